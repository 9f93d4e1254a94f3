/* Which content uses the cache. The data plane keeps the accounts. */
#include "daemon/link.h"
#include "daemon/socket/operations.h"
#include "policy/accounts.h"

enum status show_prefixes(struct socket_request *request)
{
	json_t *reply;
	enum status status =
		link_call(request->daemon->link, "prefix_list", NULL, &reply, &request->error);

	if (status != STATUS_OK)
		return status;
	copy_members(request->result, reply,
	             (const char *const[]){"prefixes", "other", "recounting", NULL});
	set_number(request->result, "max_prefixes", LISTED_PREFIXES_MAX);
	json_decref(reply);
	return STATUS_OK;
}
