/* `brink route` and `brink strategy`, and their reports. */
#include "common/spelling.h"
#include "daemon/readvertise/readvertise.h"
#include "daemon/routes.h"
#include "daemon/socket/face_requests.h"
#include "daemon/socket/operations.h"
#include "forward/face.h"

static enum status read_prefix(struct socket_request *request, struct name_buffer *prefix)
{
	if (!name_buffer_parse(prefix, get_text(request->arguments, "prefix"), &request->error))
		return STATUS_MALFORMED;
	return prefix_check(prefix->name, &request->error);
}

static json_t *describe_route(const struct daemon *daemon, struct span prefix,
                              const struct route *route, const json_t *face)
{
	json_t *item = json_object();

	set_name(item, "prefix", prefix);
	set_number(item, "face", route->face);
	if (*get_text(face, "name"))
		set_text(item, "face_name", get_text(face, "name"));
	set_text(item, "remote", get_text(face, "remote"));
	copy_members(item, face, (const char *const[]){"pid", "process", NULL});
	set_number(item, "cost", route->cost);
	set_number(item, "origin", route->origin);
	set_flag(item, "child_inherit", route->flags & ROUTE_CHILD_INHERIT);
	set_flag(item, "capture", route->flags & ROUTE_CAPTURE);
	set_text(item, "strategy", strategy_names[rib_strategy_at(daemon->rib, prefix)]);
	if (route->expires != NEVER)
		set_number(item, "expires_in_ns", route_time_left(route));
	return item;
}

struct route_listing {
	const struct daemon *daemon;
	json_t *faces_by_id, *items;
};

static void list_routes(void *context, const struct rib_entry *entry)
{
	struct route_listing *listing = context;

	RIB_FOREACH_ROUTE(route, entry) {
		const json_t *face =
			json_object_get(listing->faces_by_id, face_key(route->face).text);

		/* A face that has just closed is gone before its event arrives. */
		if (face && route->face != FACE_MANAGEMENT)
			json_array_append_new(
				listing->items,
				describe_route(listing->daemon, rib_prefix(entry), route, face));
	}
}

enum status show_routes(struct socket_request *request)
{
	struct route_listing listing = {request->daemon, json_object(), json_array()};
	json_t *faces;
	json_t *face;
	size_t index;
	enum status status = faces_list(request->daemon, &faces, &request->error);

	json_array_foreach(faces, index, face)
		json_object_set(listing.faces_by_id, face_key(get_number(face, "id")).text, face);
	rib_walk(request->daemon->rib, list_routes, &listing);
	json_object_set_new(request->result, "routes", listing.items);
	json_object_set_new(request->result, "readvertise", readvertise_describe(request->daemon));
	json_decref(listing.faces_by_id);
	json_decref(faces);
	return status;
}

static struct route requested_route(const json_t *arguments, const json_t *face)
{
	bool inherits = !json_is_false(json_object_get(arguments, "child_inherit"));

	return (struct route){
		.face = (uint32_t)get_number(face, "id"),
		.cost = (uint32_t)get_number(arguments, "cost"),
		.origin = has_member(arguments, "origin")
	                          ? (uint16_t)get_number(arguments, "origin")
	                          : ORIGIN_STATIC,
		.flags = (inherits ? ROUTE_CHILD_INHERIT : 0) |
	                 (get_flag(arguments, "capture") ? ROUTE_CAPTURE : 0),
		.expires = has_member(arguments, "expires_in_ns")
	                           ? route_expiry(get_number(arguments, "expires_in_ns"), 1)
	                           : NEVER,
	};
}

static void add_route_via(void *context, struct face_outcome *outcome)
{
	struct socket_request *request = context;
	const struct route route = requested_route(request->arguments, outcome->face);
	struct name_buffer prefix;

	if (request_fails_with(request, outcome))
		return;
	read_prefix(request, &prefix);
	enum status status = route_add(request->daemon, prefix.name, &route, &request->error);

	if (status == STATUS_OK)
		json_object_set_new(
			request->result, "route",
			describe_route(request->daemon, prefix.name, &route, outcome->face));
	else if (!outcome->existed)
		face_destroy(request->daemon, route.face, &outcome->error);
	request_finish(request, status);
}

static void make_face_if_missing(void *context, struct face_outcome *outcome)
{
	struct socket_request *request = context;
	const char *via = get_text(request->arguments, "via");

	if (outcome->status == STATUS_NOT_FOUND && strstr(via, "://"))
		face_setup_start(request->daemon, SETUP_CREATE, json_pack("{ss}", "remote", via),
		                 add_route_via, request);
	else
		add_route_via(request, outcome);
}

enum status request_route_add(struct socket_request *request)
{
	struct name_buffer prefix;
	enum status status = read_prefix(request, &prefix);

	if (status != STATUS_OK)
		return status;
	request_find_face(request, get_text(request->arguments, "via"), make_face_if_missing);
	return STATUS_PENDING;
}

static enum status remove_routes(struct socket_request *request, uint64_t face)
{
	const json_t *arguments = request->arguments;
	uint64_t origin =
		has_member(arguments, "origin") ? get_number(arguments, "origin") : ROUTE_ANY;
	struct name_buffer prefix;
	size_t removed = 0;
	enum status status = read_prefix(request, &prefix);

	if (status == STATUS_OK)
		status = route_remove(request->daemon, prefix.name, face, origin, &removed,
		                      &request->error);
	if (status == STATUS_OK && removed == 0)
		return REFUSE(STATUS_NOT_FOUND, &request->error,
		              "%.200s has no such route; `brink show routes` lists them",
		              get_text(arguments, "prefix"));
	set_number(request->result, "removed", removed);
	return status;
}

static void remove_routes_via(void *request, struct face_outcome *outcome)
{
	if (!request_fails_with(request, outcome))
		request_finish(request, remove_routes(request, get_number(outcome->face, "id")));
}

enum status request_route_remove(struct socket_request *request)
{
	if (!has_member(request->arguments, "via"))
		return remove_routes(request, ROUTE_ANY);
	request_find_face(request, get_text(request->arguments, "via"), remove_routes_via);
	return STATUS_PENDING;
}

static void set_choice(json_t *item, struct span prefix, enum strategy_id strategy)
{
	set_name(item, "prefix", prefix);
	set_text(item, "strategy", strategy_names[strategy]);
}

static void list_choice(void *items, const struct rib_entry *entry)
{
	if (rib_choice(entry) == NO_STRATEGY)
		return;
	json_t *item = json_object();

	set_choice(item, rib_prefix(entry), rib_choice(entry));
	if (rib_parameters(entry))
		set_text(item, "parameters", rib_parameters(entry));
	json_array_append_new(items, item);
}

enum status show_strategies(struct socket_request *request)
{
	json_t *items = json_array();
	json_t *available = json_array();

	rib_walk(request->daemon->rib, list_choice, items);
	for (size_t i = 0; i < STRATEGY_COUNT; i++)
		json_array_append_new(available, json_string(strategy_names[i]));
	json_object_set_new(request->result, "strategies", items);
	json_object_set_new(request->result, "available", available);
	return STATUS_OK;
}

static enum status choose(struct socket_request *request, enum strategy_id strategy)
{
	struct name_buffer prefix;
	enum status status = read_prefix(request, &prefix);

	if (status == STATUS_OK)
		status = strategy_choose(request->daemon, prefix.name, strategy,
		                         get_text(request->arguments, "parameters"),
		                         &request->error);
	if (status == STATUS_OK)
		set_choice(request->result, prefix.name,
		           rib_strategy_at(request->daemon->rib, prefix.name));
	return status;
}

enum status request_strategy_set(struct socket_request *request)
{
	struct strategy_tuning tuning;
	char name[64];

	snprintf(name, sizeof(name), "%s", get_text(request->arguments, "strategy"));
	if (strategy_named(name) == NO_STRATEGY)
		return REFUSE(STATUS_NOT_FOUND, &request->error, "there is no strategy '%s'; %s",
		              name, spelling_advice(name, strategy_names, STRATEGY_COUNT).text);
	if (!strategy_tuning_parse(strategy_named(name), get_text(request->arguments, "parameters"),
	                           false, &tuning, &request->error))
		return STATUS_MALFORMED;
	return choose(request, strategy_named(name));
}

enum status request_strategy_unset(struct socket_request *request)
{
	return choose(request, NO_STRATEGY);
}
