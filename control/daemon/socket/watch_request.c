/* `brink capture` and `brink trace`. Control admits the client; the data plane then serves it. */
#include "daemon/link.h"
#include "daemon/socket/face_requests.h"
#include "daemon/socket/operations.h"

/* Takes over `filter`. */
static void start_watch(struct socket_request *request, json_t *filter)
{
	int stream = request_socket(request);

	copy_members(filter, request->arguments, (const char *const[]){"prefix", "drops", NULL});
	enum status status = link_exchange(request->daemon->link, "watch", filter, NULL, &stream,
	                                   &request->error);

	if (status == STATUS_OK)
		request_let_go(request);
	else
		request_finish(request, status);
}

static void on_face_found(void *context, struct face_outcome *outcome)
{
	if (!request_fails_with(context, outcome))
		start_watch(context,
		            json_pack("{sO}", "face", json_object_get(outcome->face, "id")));
}

enum status request_watch(struct socket_request *request)
{
	if (has_member(request->arguments, "face"))
		request_find_face(request, get_text(request->arguments, "face"), on_face_found);
	else
		start_watch(request, json_object());
	return STATUS_PENDING;
}
