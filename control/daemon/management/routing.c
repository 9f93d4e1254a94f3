/* The rib and fib modules. */
#include "common/clock.h"
#include "daemon/management/command.h"
#include "daemon/management/datasets.h"
#include "daemon/routes.h"

/* NFD's numbers. */
enum { ORIGIN_ANNOUNCEMENT = 129, ANNOUNCEMENT_COST = 2048 };

/* Fills in what every reply here starts with. */
static void reply_with_target(struct command *command)
{
	parameters_set_bytes(&command->reply, PARAMETER_NAME,
	                     command->request.bytes[PARAMETER_NAME]);
	parameters_set(&command->reply, PARAMETER_FACE_ID, command_target(command));
}

/* Remote keys leave an eighth of the table to this host's own applications. */
static bool has_room_for_remote(const struct daemon *daemon, struct span prefix,
                                const struct route *route)
{
	uint32_t limit = daemon->config->limits.routes;

	return rib_size(daemon->rib) < ROUTES_BUILT_IN + limit - limit / 8 ||
	       rib_find_route(daemon->rib, prefix, route->face, route->origin);
}

static enum status add(struct command *command, struct route route)
{
	struct span prefix = command->request.bytes[PARAMETER_NAME];
	uint64_t target = command_target(command);
	json_t *face = NULL;

	/* A local command's own face needs no check: authorization has just looked it up. */
	if (target != command->face || command->is_remote) {
		enum status status = face_get(command->daemon, target, &face, &command->error);

		json_decref(face);
		if (status != STATUS_OK)
			return status == STATUS_NOT_FOUND ? STATUS_FACE_GONE : status;
	}
	route.face = (uint32_t)target;
	if (command->is_remote && !has_room_for_remote(command->daemon, prefix, &route))
		return REFUSE(STATUS_FULL, &command->error,
		              "the table has no more room for remote routes; raise limits.routes");
	if (command->request.present & HAS(COST))
		route.cost = (uint32_t)LESSER(command->request.numbers[PARAMETER_COST], UINT32_MAX);
	reply_with_target(command);
	parameters_set(&command->reply, PARAMETER_COST, route.cost);
	return route_add(command->daemon, prefix, &route, &command->error);
}

static enum status take_away(struct command *command, uint64_t origin)
{
	uint64_t face =
		LESSER(command_target(command), UINT32_MAX + UINT64_C(1)); /* not ROUTE_ANY */
	size_t removed;

	reply_with_target(command);
	return route_remove(command->daemon, command->request.bytes[PARAMETER_NAME], face, origin,
	                    &removed, &command->error);
}

static bool read_origin(struct command *command, uint16_t *origin)
{
	uint64_t number = command->request.numbers[PARAMETER_ORIGIN];

	*origin = (uint16_t)number;
	if (number >= ORIGIN_FIB)
		return fail(&command->error, "the Origin must be below %d", ORIGIN_FIB);
	parameters_set(&command->reply, PARAMETER_ORIGIN, number);
	return true;
}

enum status command_rib_register(struct command *command)
{
	const struct parameters *request = &command->request;
	struct route route = {.flags = ROUTE_CHILD_INHERIT, .expires = NEVER};

	if (!read_origin(command, &route.origin))
		return STATUS_MALFORMED;
	if (request->present & HAS(FLAGS))
		route.flags =
			request->numbers[PARAMETER_FLAGS] & (ROUTE_CHILD_INHERIT | ROUTE_CAPTURE);
	parameters_set(&command->reply, PARAMETER_FLAGS, route.flags);
	if (request->present & HAS(EXPIRATION)) {
		route.expires = route_expiry(request->numbers[PARAMETER_EXPIRATION], MILLISECOND);
		parameters_set(&command->reply, PARAMETER_EXPIRATION,
		               request->numbers[PARAMETER_EXPIRATION]);
	}
	return add(command, route);
}

enum status command_rib_unregister(struct command *command)
{
	uint16_t origin;

	return read_origin(command, &origin) ? take_away(command, origin) : STATUS_MALFORMED;
}

enum status command_rib_announce(struct command *command)
{
	uint64_t lifetime_ms =
		announcement_lifetime_ms(&command->announcement, clock_unix() / MILLISECOND);
	const struct route route = {.cost = ANNOUNCEMENT_COST,
	                            .origin = ORIGIN_ANNOUNCEMENT,
	                            .flags = ROUTE_CHILD_INHERIT,
	                            .expires = route_expiry(lifetime_ms, MILLISECOND)};

	if (lifetime_ms == 0)
		command_log_shortfall(command,
		                      "the announcement is not valid now, so its route ends "
		                      "at once");
	parameters_set(&command->reply, PARAMETER_ORIGIN, route.origin);
	parameters_set(&command->reply, PARAMETER_FLAGS, route.flags);
	parameters_set(&command->reply, PARAMETER_EXPIRATION, lifetime_ms);
	return add(command, route);
}

enum status command_fib_add(struct command *command)
{
	return add(command, (struct route){.origin = ORIGIN_FIB, .expires = NEVER});
}

enum status command_fib_remove(struct command *command)
{
	return take_away(command, ORIGIN_FIB);
}

static void put_route(struct tlv_writer *writer, const struct route *route)
{
	size_t opened = tlv_open(writer, NFD_ROUTE);

	tlv_put_number(writer, NFD_FACE_ID, route->face);
	tlv_put_number(writer, NFD_ORIGIN, route->origin);
	tlv_put_number(writer, NFD_COST, route->cost);
	tlv_put_number(writer, NFD_FLAGS, route->flags);
	if (route->expires != NEVER)
		tlv_put_number(writer, NFD_EXPIRATION, route_time_left(route) / MILLISECOND);
	tlv_close(writer, opened);
}

static void put_rib_entry(void *context, const struct rib_entry *entry)
{
	struct dataset_output *output = context;
	struct tlv_writer *writer = &output->record;
	size_t record = tlv_open(writer, NFD_RECORD);
	bool has_routes = false;

	tlv_put_span(writer, TLV_NAME, rib_prefix(entry));
	RIB_FOREACH_ROUTE(route, entry) {
		if (route->origin != ORIGIN_FIB) {
			put_route(writer, route);
			has_routes = true;
		}
	}
	tlv_close(writer, record);
	if (!has_routes)
		writer->length = 0;
	dataset_commit(output);
}

bool dataset_rib(struct dataset_output *output)
{
	rib_walk(output->daemon->rib, put_rib_entry, output);
	return true;
}

static void put_fib_entry(void *context, const struct rib_entry *entry)
{
	struct dataset_output *output = context;
	struct tlv_writer *writer = &output->record;
	struct fib_entry flat;

	if (!rib_first_route(entry)) /* a copy, there only to carry a strategy */
		return;
	size_t record = tlv_open(writer, NFD_RECORD);

	rib_flatten(entry, &flat);
	tlv_put_span(writer, TLV_NAME, flat.prefix);
	for (unsigned i = 0; i < flat.hop_count; i++) {
		size_t hop = tlv_open(writer, NFD_NEXT_HOP);

		tlv_put_number(writer, NFD_FACE_ID, flat.hops[i].face);
		tlv_put_number(writer, NFD_COST, flat.hops[i].cost);
		tlv_close(writer, hop);
	}
	tlv_close(writer, record);
	dataset_commit(output);
}

bool dataset_fib(struct dataset_output *output)
{
	rib_walk(output->daemon->rib, put_fib_entry, output);
	return true;
}
