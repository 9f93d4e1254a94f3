/* Requests about the cache's snapshot. The keeper's thread does the work. */
#include "worker/commands/request.h"
#include "worker/keeper.h"

bool serve_snapshot_load(struct request *request)
{
	struct dataplane *dataplane = request->dataplane;
	const char *path = NULL;

	if (!request_text(request, request->arguments, "path", &path))
		return false;
	if (!path)
		return REFUSE(request, REQUEST_MALFORMED, "a snapshot needs a path");
	if (!dataplane->keeper && !keeper_start(dataplane, path, &request->error))
		return request_failed(request, REQUEST_FAILED);
	json_object_set_new(request->reply, "loading",
	                    json_boolean(keeper_is_loading(dataplane->keeper)));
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
	if (!keeper_is_idle(keeper))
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
	if (!keeper_is_idle(keeper))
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
