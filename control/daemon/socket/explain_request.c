/*
 * `brink explain`: the data plane's answer, with the faces described and the longer names counted.
 */
#include <string.h>

#include "api/trace_record.h"
#include "daemon/cache.h"
#include "daemon/face_health.h"
#include "daemon/faces.h"
#include "daemon/link.h"
#include "daemon/socket/face_requests.h"
#include "daemon/socket/operations.h"

/* Counting holds control up, so it stops here. */
enum { COUNTED_MAX = 100000 };

static void describe_next_hops(struct daemon *daemon, const json_t *route)
{
	json_t *hop;
	size_t index;

	json_array_foreach(json_object_get(route, "next_hops"), index, hop) {
		struct error ignored;
		json_t *face;

		if (face_get(daemon, get_number(hop, "face"), &face, &ignored) != STATUS_OK)
			continue;

		json_t *described = describe_face(face);

		copy_members(hop, described,
		             (const char *const[]){"name", "remote", "process", "pid", NULL});
		set_flag(hop, "silent", face_is_silent(daemon, face));
		json_decref(described);
		json_decref(face);
	}
}

/* The data plane's reason is then only why a part has left memory. */
static void say_held_under(json_t *result)
{
	const struct cache_status_text *status = &cache_statuses[CACHE_held_under];

	if (strcmp(get_text(result, "cache"), cache_statuses[CACHE_prefix_rule].name) == 0)
		return;
	if (json_object_get(result, "since_ns"))
		json_object_set(result, "part_left", json_object_get(result, "cache"));
	json_object_set_new(result, "cache", json_string(status->name));
	json_object_set_new(result, "meaning", json_string(status->meaning));
}

/* People ask for a file by its name, whereas the cache holds its segments. */
static enum status count_longer_names(struct socket_request *request, struct span prefix)
{
	struct name name;
	json_t *count;

	if (name_parse(prefix, &name) != PARSE_OK || name.segment_style != SEGMENT_NONE ||
	    name_has_digest(&name))
		return STATUS_OK;

	enum status status =
		list_cached(request->daemon, prefix, COUNTED_MAX, -1, &count, &request->error);

	if (status != STATUS_OK)
		return status;
	if (get_number(count, "entries") > 0)
		say_held_under(request->result);
	json_object_set_new(request->result, "under", count);
	return STATUS_OK;
}

enum status request_explain(struct socket_request *request)
{
	struct name_buffer name;
	json_t *answer;

	if (!name_buffer_parse(&name, get_text(request->arguments, "name"), &request->error))
		return STATUS_MALFORMED;

	enum status status = link_call(request->daemon->link, "explain",
	                               json_copy(request->arguments), &answer, &request->error);

	if (status != STATUS_OK)
		return status;
	json_object_del(answer, "ok");
	json_object_update_new(request->result, answer);
	describe_next_hops(request->daemon, json_object_get(request->result, "route"));
	return get_flag(request->result, "held") ? STATUS_OK
	                                         : count_longer_names(request, name.name);
}
