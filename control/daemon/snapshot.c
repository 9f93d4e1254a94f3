#include "daemon/snapshot.h"

#include "daemon/link.h"
#include "support/memory.h"

#define SAVE_POLL (10 * MILLISECOND)

struct pending_save {
	struct socket_request *request;
	struct event *timer;
};

enum status snapshot_load(struct daemon *daemon, bool *is_loading, struct error *error)
{
	const char *path = daemon->config->snapshot;
	json_t *reply = NULL;
	enum status status = STATUS_OK;

	if (path)
		status = link_call(daemon->link, "snapshot_load", json_pack("{ss}", "path", path),
		                   &reply, error);
	*is_loading = get_flag(reply, "loading");
	json_decref(reply);
	return status;
}

static void finish(struct daemon *daemon, enum status status)
{
	struct pending_save *save = daemon->pending_save;

	daemon->pending_save = NULL;
	request_finish(save->request, status);
	event_free(save->timer);
	free(save);
}

static void on_poll(evutil_socket_t socket UNUSED, short what UNUSED, void *context)
{
	struct daemon *daemon = context;
	struct socket_request *request = daemon->pending_save->request;
	json_t *reply;
	enum status status =
		link_call(daemon->link, "snapshot_result", NULL, &reply, &request->error);

	json_object_update(request->result, json_object_get(reply, "saved"));
	if (status != STATUS_OK || has_member(reply, "saved"))
		finish(daemon, status);
	json_decref(reply);
}

enum status request_cache_save(struct socket_request *request)
{
	struct daemon *daemon = request->daemon;

	if (daemon->pending_save)
		return REFUSE(STATUS_CONFLICT, &request->error,
		              "a snapshot is being saved; try again when it is done");
	enum status status = link_call(daemon->link, "snapshot_save", NULL, NULL, &request->error);

	if (status != STATUS_OK)
		return status;
	daemon->pending_save = allocate_zeroed(sizeof(*daemon->pending_save));
	*daemon->pending_save = (struct pending_save){
		request, must_have(event_new(daemon->base, -1, EV_PERSIST, on_poll, daemon))};
	timer_start(daemon->pending_save->timer, SAVE_POLL);
	return STATUS_PENDING;
}

void snapshot_abort(struct daemon *daemon)
{
	if (daemon->pending_save)
		finish(daemon, REFUSE(STATUS_NOT_SERVING, &daemon->pending_save->request->error,
		                      "the data plane stopped during the snapshot"));
}
