/* `brink policy`. */
#include "daemon/policy.h"
#include "daemon/socket/face_requests.h"
#include "daemon/socket/operations.h"
#include "forward/face.h"

static enum status change(struct socket_request *request, uint32_t face)
{
	enum status status =
		policy_change(request->daemon, face, json_object_get(request->arguments, "values"),
	                      &request->error);

	return status == STATUS_OK ? show_policy(request) : status;
}

static void change_face(void *context, struct face_outcome *outcome)
{
	struct socket_request *request = context;

	if (!request_fails_with(request, outcome))
		request_finish(request, change(request, (uint32_t)get_number(outcome->face, "id")));
}

enum status request_policy_set(struct socket_request *request)
{
	if (!has_member(request->arguments, "face"))
		return change(request, FACE_NONE);
	request_find_face(request, get_text(request->arguments, "face"), change_face);
	return STATUS_PENDING;
}
