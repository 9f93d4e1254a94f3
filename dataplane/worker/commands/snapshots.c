/* Requests about the cache's snapshot. The keeper's thread does the work. */
#include "worker/commands/request.h"
#include "worker/keeper.h"

#define LONGEST_PATIENCE (60 * SECOND)

bool serve_snapshot_load(struct request *request)
{
	struct dataplane *dataplane = request->dataplane;
	const char *path = NULL;
	uint64_t patience = 0;

	if (!request_text(request, request->arguments, "path", &path) ||
	    !request_number(request, request->arguments, "patience", 0, LONGEST_PATIENCE,
	                    &patience))
		return false;
	if (!path)
		return REFUSE(request, REQUEST_MALFORMED, "a snapshot needs a path");
	if (dataplane->keeper)
		return true;
	if (!keeper_start(dataplane, path, &request->error))
		return request_failed(request, REQUEST_FAILED);
	keeper_await(dataplane->keeper, patience);
	return true;
}

static bool has_keeper(struct request *request)
{
	return request->dataplane->keeper || REFUSE(request, REQUEST_UNSUPPORTED,
	                                            "this cache keeps no snapshot; name a file "
	                                            "with the key `snapshot`, and restart");
}

bool serve_snapshot_save(struct request *request)
{
	struct keeper *keeper = request->dataplane->keeper;

	if (!has_keeper(request))
		return false;
	if (!keeper_await(keeper, 0))
		return REFUSE(request, REQUEST_CONFLICT,
		              "a snapshot is being loaded or saved; try again when the log says "
		              "that it is done");
	return keeper_save(keeper, &request->error) || request_failed(request, REQUEST_FAILED);
}

bool serve_snapshot_result(struct request *request)
{
	struct keeper *keeper = request->dataplane->keeper;

	if (!has_keeper(request))
		return false;
	if (!keeper_await(keeper, 0))
		return true;

	const struct keeper_report *report = keeper_report(keeper);

	if (report->has_failed)
		return REFUSE(request, REQUEST_FAILED, "%s", report->error.text);
	json_object_set_new(request->reply, "saved",
	                    json_pack("{ss sI sI}", "path", report->path, "entries",
	                              (json_int_t)report->entries, "bytes",
	                              (json_int_t)report->bytes));
	return true;
}
