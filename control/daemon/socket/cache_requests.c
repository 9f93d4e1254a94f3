/* `brink cache`. */
#include "daemon/cache.h"
#include "daemon/socket/operations.h"

enum { DEFAULT_LISTED = 100 };

typedef enum status cache_walk(struct daemon *daemon, struct span prefix, uint64_t limit,
                               json_t **result, struct error *error);

static enum status run_walk(struct socket_request *request, cache_walk *walk,
                            uint64_t default_limit)
{
	const json_t *arguments = request->arguments;
	const char *uri = has_member(arguments, "prefix") ? get_text(arguments, "prefix") : "/";
	uint64_t limit =
		has_member(arguments, "limit") ? get_number(arguments, "limit") : default_limit;
	struct name_buffer prefix;
	json_t *result;

	if (!name_buffer_parse(&prefix, uri, &request->error))
		return STATUS_MALFORMED;
	if (limit == 0)
		return REFUSE(STATUS_MALFORMED, &request->error, "the limit must be at least 1");
	enum status status = walk(request->daemon, prefix.name, limit, &result, &request->error);

	json_object_update_new(request->result, result);
	return status;
}

enum status request_cache_list(struct socket_request *request)
{
	return run_walk(request, list_cached, DEFAULT_LISTED);
}

enum status request_cache_erase(struct socket_request *request)
{
	return run_walk(request, erase_cached, UINT64_MAX);
}
