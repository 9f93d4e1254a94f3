/* Requests about the cache's snapshot. The snapshot thread does the work. */
#include "worker/commands/request.h"
#include "worker/snapshotter.h"

bool serve_snapshot_load(struct command_request *request)
{
	struct dataplane *dataplane = request->dataplane;
	const char *path = NULL;

	if (!request_text(request, request->arguments, "path", &path))
		return false;
	if (!path)
		return REFUSE(request, REQUEST_MALFORMED, "a snapshot needs a path");
	if (!dataplane->snapshotter && !snapshotter_start(dataplane, path, &request->error))
		return request_failed(request, REQUEST_FAILED);
	json_object_set_new(request->reply, "loading",
	                    json_boolean(snapshotter_is_loading(dataplane->snapshotter)));
	return true;
}

static bool has_snapshotter(struct command_request *request)
{
	return request->dataplane->snapshotter ||
	       REFUSE(request, REQUEST_UNSUPPORTED,
	              "this cache keeps no snapshot; name a file "
	              "with the key `snapshot`, and restart");
}

bool serve_snapshot_save(struct command_request *request)
{
	struct snapshotter *snapshotter = request->dataplane->snapshotter;

	if (!has_snapshotter(request))
		return false;
	if (!snapshotter_is_idle(snapshotter))
		return REFUSE(request, REQUEST_CONFLICT,
		              "a snapshot is being loaded or saved; try again when the log says "
		              "that it is done");
	return snapshotter_save(snapshotter, &request->error) ||
	       request_failed(request, REQUEST_FAILED);
}

bool serve_snapshot_result(struct command_request *request)
{
	struct snapshotter *snapshotter = request->dataplane->snapshotter;

	if (!has_snapshotter(request))
		return false;
	if (!snapshotter_is_idle(snapshotter))
		return true;

	const struct snapshotter_report *report = snapshotter_report(snapshotter);

	if (report->has_failed)
		return REFUSE(request, REQUEST_FAILED, "%s", report->error.text);
	json_object_set_new(request->reply, "saved",
	                    json_pack("{ss sI sI}", "path", report->path, "entries",
	                              (json_int_t)report->entries, "bytes",
	                              (json_int_t)report->bytes));
	return true;
}
