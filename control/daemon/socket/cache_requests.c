/* `brink cache`. */
#include <errno.h>
#include <sys/mman.h>
#include <unistd.h>

#include "daemon/cache.h"
#include "daemon/socket/operations.h"

enum { DEFAULT_LISTED = 100 };

/* Leaves *limit alone if none is given. */
static bool read_selection(struct socket_request *request, struct name_buffer *prefix,
                           uint64_t *limit)
{
	const json_t *arguments = request->arguments;
	const char *uri = has_member(arguments, "prefix") ? get_text(arguments, "prefix") : "/";

	if (has_member(arguments, "limit"))
		*limit = get_number(arguments, "limit");
	return name_buffer_parse(prefix, uri, &request->error) &&
	       (*limit > 0 || fail(&request->error, "the limit must be at least 1"));
}

/* The data plane writes the list into a file in memory, which goes to the client unparsed. */
enum status request_cache_list(struct socket_request *request)
{
	struct name_buffer prefix;
	uint64_t limit = DEFAULT_LISTED;

	if (!read_selection(request, &prefix, &limit))
		return STATUS_MALFORMED;

	int file = memfd_create("cache list", MFD_CLOEXEC);

	if (file < 0)
		return REFUSE(STATUS_FAILED, &request->error, "cannot hold the list: %s",
		              strerror(errno));

	enum status status =
		list_cached(request->daemon, prefix.name, limit, file, &request->error);

	if (status != STATUS_OK) {
		close(file);
		return status;
	}
	request_finish_with_file(request, file);
	return STATUS_PENDING;
}

enum status request_cache_erase(struct socket_request *request)
{
	struct name_buffer prefix;
	uint64_t limit = UINT64_MAX;
	json_t *result;

	if (!read_selection(request, &prefix, &limit))
		return STATUS_MALFORMED;

	enum status status =
		erase_cached(request->daemon, prefix.name, limit, &result, &request->error);

	json_object_update_new(request->result, result);
	return status;
}
