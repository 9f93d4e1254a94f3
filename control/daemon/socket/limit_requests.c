/* `brink limit`. The data plane keeps the limits. */
#include "daemon/link.h"
#include "daemon/socket/operations.h"

static enum status pass_on(struct socket_request *request, const char *op)
{
	json_t *reply;
	enum status status = link_call(request->daemon->link, op, json_copy(request->arguments),
	                               &reply, &request->error);

	if (status == STATUS_OK) {
		json_object_set(request->result, "limits", json_object_get(reply, "limits"));
		json_decref(reply);
	}
	return status;
}

enum status request_limit_set(struct socket_request *request)
{
	return pass_on(request, "limit_set");
}

enum status request_limit_remove(struct socket_request *request)
{
	return pass_on(request, "limit_remove");
}

enum status request_limit_list(struct socket_request *request)
{
	return pass_on(request, "limit_list");
}
