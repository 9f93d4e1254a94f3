/* `brink explain`: the data plane's answer, with the faces described. */
#include "daemon/face_health.h"
#include "daemon/faces.h"
#include "daemon/link.h"
#include "daemon/socket/face_requests.h"
#include "daemon/socket/operations.h"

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
	return STATUS_OK;
}
