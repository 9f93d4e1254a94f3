#include "daemon/routes.h"

#include "api/protocol.h"
#include "common/clock.h"
#include "common/log.h"
#include "daemon/link.h"
#include "daemon/prefixes.h"
#include "daemon/state.h"
#include "forward/face.h"

/*
 * Estimated bytes of JSON for an entry and for each hop. A batch is sent once it is half a message,
 * which leaves room for the largest entry.
 */
enum { ENTRY_TEXT = 64, HOP_TEXT = 30, BATCH_TEXT = MESSAGE_MAX / 2 };

static const uint8_t remote_rib_bytes[] = "\x08\x08localhop\x08\x03nfd\x08\x03rib";
const struct span remote_rib_prefix = {remote_rib_bytes, sizeof(remote_rib_bytes) - 1};

enum status prefix_check(struct span prefix, struct error *error)
{
	uint16_t ends[ROUTE_MAX_DEPTH + 2];

	if (prefix.length > PREFIX_MAX_BYTES ||
	    name_prefix_lengths(prefix, ends, ROUTE_MAX_DEPTH + 1) > ROUTE_MAX_DEPTH)
		return REFUSE(STATUS_TOO_LONG, error,
		              "a prefix may have at most %d components and %d bytes",
		              ROUTE_MAX_DEPTH, PREFIX_MAX_BYTES);
	return STATUS_OK;
}

enum strategy_id strategy_named(const char *name)
{
	enum strategy_id strategy = 0;

	while (strategy < STRATEGY_COUNT && strcmp(strategy_names[strategy], name) != 0)
		strategy++;
	return strategy;
}

uint64_t route_expiry(uint64_t lifetime, uint64_t unit)
{
	return lifetime > INT64_MAX / 2 / unit ? NEVER : clock_now() + lifetime * unit;
}

uint64_t route_time_left(const struct route *route)
{
	uint64_t now = clock_now();

	return route->expires - LESSER(route->expires, now);
}

struct delivery {
	struct daemon *daemon;
	json_t *batch;
	size_t batch_text;
	enum status status;
	struct error *error;
	bool has_changes;
};

static void send_batch(struct delivery *delivery)
{
	if (json_array_size(delivery->batch) == 0)
		return;
	enum status status =
		link_call(delivery->daemon->link, "routes_set",
	                  json_pack("{sO}", "routes", delivery->batch), NULL, delivery->error);

	if (status != STATUS_OK) {
		delivery->status = status;
		json_array_extend(delivery->daemon->refused_routes, delivery->batch);
	}
	json_array_clear(delivery->batch);
	delivery->batch_text = 0;
}

static json_t *hops_as_json(const struct fib_entry *entry)
{
	json_t *hops = json_array();

	for (const struct next_hop *hop = entry->hops; hop < entry->hops + entry->hop_count; hop++)
		json_array_append_new(hops, json_pack("[IIi]", (json_int_t)hop->face,
		                                      (json_int_t)hop->cost, hop->prefix_depth));
	return hops;
}

static void add_to_batch(void *context, const struct fib_entry *entry)
{
	struct delivery *delivery = context;
	json_t *item =
		entry->strategy == NO_STRATEGY
			? json_object()
			: json_pack("{ss ss* so}", "strategy", strategy_names[entry->strategy],
	                            "parameters", entry->parameters, "hops", hops_as_json(entry));

	delivery->has_changes = true;
	set_name(item, "prefix", entry->prefix);
	if (entry->is_cut_short && entry->strategy == STRATEGY_MULTICAST)
		log_warning(
			"multicast under %s reaches only %d of its next hops, the inherited ones "
			"counted; register the group with Capture, or split it",
			get_text(item, "prefix"), ROUTE_MAX_HOPS);
	delivery->batch_text += ENTRY_TEXT + strlen(get_text(item, "prefix")) +
	                        strlen(get_text(item, "parameters")) +
	                        (size_t)HOP_TEXT * entry->hop_count;
	json_array_append_new(delivery->batch, item);
	if (delivery->batch_text > BATCH_TEXT)
		send_batch(delivery);
}

enum status routes_flush(struct daemon *daemon, struct error *error)
{
	struct delivery delivery = {daemon, json_array(), 0, STATUS_OK, error};

	rib_flush(daemon->rib, add_to_batch, &delivery);
	send_batch(&delivery);
	json_decref(delivery.batch);
	if (delivery.has_changes)
		prefixes_update(daemon);
	return delivery.status;
}

void routes_stage_refused(struct daemon *daemon)
{
	struct name_buffer prefix;
	struct error error;
	size_t index;
	json_t *item;

	json_array_foreach(daemon->refused_routes, index, item)
		if (name_buffer_parse(&prefix, get_text(item, "prefix"), &error))
			rib_doubt(daemon->rib, prefix.name);
	json_array_clear(daemon->refused_routes);
}

/* Sends the undoing of a refused change, of which the workers may have accepted a part. */
static void flush_reversal(struct daemon *daemon)
{
	struct error ignored;

	routes_stage_refused(daemon);
	routes_flush(daemon, &ignored);
}

static enum status check_room(const struct daemon *daemon, struct span prefix, struct error *error)
{
	const struct rib_entry *entry = rib_find(daemon->rib, prefix);
	size_t routes = 0;

	if (rib_size(daemon->rib) >= daemon->config->limits.routes + ROUTES_BUILT_IN)
		return REFUSE(STATUS_FULL, error,
		              "the table holds its %u routes and strategy choices; remove some or "
		              "raise limits.routes",
		              daemon->config->limits.routes);
	if (entry)
		RIB_FOREACH_ROUTE(route, entry)
			routes++;
	if (routes >= PREFIX_MAX_ROUTES)
		return REFUSE(STATUS_FULL, error, "a prefix may have at most %d routes",
		              PREFIX_MAX_ROUTES);
	return STATUS_OK;
}

static enum status check_changeable(struct span prefix, struct error *error)
{
	if (name_starts_with(prefix, management_prefix))
		return REFUSE(STATUS_FORBIDDEN, error, "/localhost/nfd belongs to management");
	return prefix_check(prefix, error);
}

static void put_route(struct daemon *daemon, struct span prefix, const struct route *route)
{
	state_note_route(daemon, prefix, route);
	rib_add(daemon->rib, prefix, route);
}

void route_stage_removal(struct daemon *daemon, struct span prefix, const struct route *route)
{
	state_note_removal(daemon, prefix, route);
	rib_remove(daemon->rib, prefix, route->face, route->origin);
}

static void put_choice(struct daemon *daemon, struct span prefix, enum strategy_id strategy,
                       const char *parameters)
{
	state_note_choice(daemon, prefix, strategy, parameters);
	rib_choose(daemon->rib, prefix, strategy, parameters);
}

enum status route_stage(struct daemon *daemon, struct span prefix, const struct route *route,
                        struct error *error)
{
	enum status status = check_changeable(prefix, error);

	if (daemon->config->trust.anchors.count > 0 && name_starts_with(prefix, remote_rib_prefix))
		status = REFUSE(STATUS_FORBIDDEN, error, "/localhop/nfd/rib belongs to management");
	if (status == STATUS_OK && route->face < FACE_FIRST)
		status = REFUSE(STATUS_FORBIDDEN, error, "face %u is internal and takes no routes",
		                route->face);
	if (status == STATUS_OK && !rib_find_route(daemon->rib, prefix, route->face, route->origin))
		status = check_room(daemon, prefix, error);
	if (status == STATUS_OK)
		put_route(daemon, prefix, route);
	return status;
}

enum status route_add(struct daemon *daemon, struct span prefix, const struct route *route,
                      struct error *error)
{
	const struct route *existing =
		rib_find_route(daemon->rib, prefix, route->face, route->origin);
	const struct route before = existing ? *existing : (struct route){.face = FACE_NONE};
	enum status status = route_stage(daemon, prefix, route, error);

	if (status != STATUS_OK)
		return status;
	status = routes_flush(daemon, error);
	if (status == STATUS_OK)
		return status;
	if (before.face != FACE_NONE)
		put_route(daemon, prefix, &before);
	else
		route_stage_removal(daemon, prefix, route);
	flush_reversal(daemon);
	return status;
}

enum status route_remove(struct daemon *daemon, struct span prefix, uint64_t face, uint64_t origin,
                         size_t *removed, struct error *error)
{
	const struct rib_entry *entry = rib_find(daemon->rib, prefix);

	*removed = 0;
	if (name_starts_with(prefix, management_prefix))
		return check_changeable(prefix, error);
	for (const struct route *route = entry ? rib_first_route(entry) : NULL, *next; route;
	     route = next) {
		next = rib_next_route(route);
		if (route->face != FACE_MANAGEMENT && (face == ROUTE_ANY || face == route->face) &&
		    (origin == ROUTE_ANY || origin == route->origin)) {
			route_stage_removal(daemon, prefix, route);
			++*removed;
		}
	}
	return routes_flush(daemon, error);
}

static enum strategy_id choice_at(const struct daemon *daemon, struct span prefix)
{
	const struct rib_entry *entry = rib_find(daemon->rib, prefix);

	return entry ? rib_choice(entry) : NO_STRATEGY;
}

static enum status stage_choice(struct daemon *daemon, struct span prefix,
                                enum strategy_id strategy, const char *parameters,
                                struct error *error)
{
	enum status status = prefix_check(prefix, error);

	if (strategy == NO_STRATEGY && prefix.length == 0)
		return REFUSE(STATUS_MALFORMED, error,
		              "/ must have a strategy; set another instead");
	if (status == STATUS_OK && strategy != NO_STRATEGY &&
	    choice_at(daemon, prefix) == NO_STRATEGY)
		status = check_room(daemon, prefix, error);
	if (status == STATUS_OK)
		put_choice(daemon, prefix, strategy, parameters);
	return status;
}

enum status strategy_choose(struct daemon *daemon, struct span prefix, enum strategy_id strategy,
                            const char *parameters, struct error *error)
{
	enum strategy_id before = choice_at(daemon, prefix);
	char earlier[STRATEGY_PARAMETERS_MAX];

	snprintf(earlier, sizeof(earlier), "%s",
	         rib_parameters(rib_find(daemon->rib, prefix)) ?: "");

	enum status status = stage_choice(daemon, prefix, strategy, parameters, error);

	if (status != STATUS_OK)
		return status;
	status = routes_flush(daemon, error);
	if (status == STATUS_OK)
		return status;
	put_choice(daemon, prefix, before, earlier);
	flush_reversal(daemon);
	return status;
}

static enum status stage_choices(struct daemon *daemon, const struct strategy_config *choices,
                                 size_t count, struct error *error)
{
	struct name_buffer prefix;
	enum status status = STATUS_OK;

	for (size_t i = 0; i < count && status == STATUS_OK; i++)
		status = name_buffer_parse(&prefix, choices[i].prefix, error)
		                 ? stage_choice(daemon, prefix.name, choices[i].strategy,
		                                choices[i].parameters, error)
		                 : STATUS_MALFORMED;
	return status;
}

static const struct strategy_config defaults[] = {
	{"/", STRATEGY_BEST_ROUTE},
	{"/localhost", STRATEGY_MULTICAST},
	{"/localhost/nfd", STRATEGY_BEST_ROUTE},
	{"/ndn/broadcast", STRATEGY_MULTICAST},
};

enum status routes_stage_strategies(struct daemon *daemon, struct error *error)
{
	const struct config *config = daemon->config;
	enum status status = stage_choices(daemon, defaults, COUNT_OF(defaults), error);

	_Static_assert(COUNT_OF(defaults) + 1 == ROUTES_BUILT_IN, "these and management's route");
	if (status != STATUS_OK)
		return status;
	return stage_choices(daemon, config->strategies.items, config->strategies.count, error);
}

static enum strategy_id default_at(const char *prefix)
{
	for (size_t i = 0; i < COUNT_OF(defaults); i++)
		if (same_prefix(defaults[i].prefix, prefix))
			return defaults[i].strategy;
	return NO_STRATEGY;
}

enum status routes_restage_strategies(struct daemon *daemon, const struct config *before,
                                      struct error *error)
{
	const struct config *config = daemon->config;
	struct name_buffer prefix;

	for (size_t i = 0; i < before->strategies.count; i++) {
		const char *uri = before->strategies.items[i].prefix;

		if (name_buffer_parse(&prefix, uri, error))
			put_choice(daemon, prefix.name, default_at(uri), NULL);
	}
	return stage_choices(daemon, config->strategies.items, config->strategies.count, error);
}

size_t routes_count_new_choices(const struct daemon *daemon, const struct config *config)
{
	struct name_buffer prefix;
	struct error ignored;
	size_t count = 0;

	for (size_t i = 0; i < config->strategies.count; i++)
		count += name_buffer_parse(&prefix, config->strategies.items[i].prefix, &ignored) &&
		         choice_at(daemon, prefix.name) == NO_STRATEGY;
	return count;
}

void routes_stage_management(struct daemon *daemon)
{
	const struct route route = {
		.face = FACE_MANAGEMENT, .origin = ORIGIN_FIB, .expires = NEVER};

	rib_add(daemon->rib, management_prefix, &route);
	if (daemon->config->trust.anchors.count > 0)
		rib_add(daemon->rib, remote_rib_prefix, &route);
	else
		rib_remove(daemon->rib, remote_rib_prefix, route.face, route.origin);
}
