/* `brink face`. */
#include "daemon/socket/face_requests.h"
#include "config/values.h"
#include "daemon/socket/operations.h"

json_t *describe_face(const json_t *face)
{
	static const char *const keys[] = {"id",
	                                   "name",
	                                   "remote",
	                                   "local",
	                                   "port",
	                                   "persistency",
	                                   "mtu",
	                                   "up",
	                                   "is_local",
	                                   "multi_access",
	                                   "ad_hoc",
	                                   "peer",
	                                   "costly",
	                                   "local_fields",
	                                   "reliability",
	                                   "congestion_marking",
	                                   "capacity_bps",
	                                   "uid",
	                                   "pid",
	                                   "process",
	                                   "origin",
	                                   "other_addresses",
	                                   NULL};
	json_t *described = json_object();

	copy_members(described, face, keys);
	if (!*get_text(face, "name"))
		json_object_del(described, "name");
	if (has_member(face, "expires_in"))
		set_number(described, "expires_in_ns", get_number(face, "expires_in"));
	return described;
}

void request_find_face(struct socket_request *request, const char *reference, face_setup_done *done)
{
	struct face_outcome outcome = {.existed = true};

	outcome.status = face_find(request->daemon, reference, &outcome.face, &outcome.error);
	if (outcome.status == STATUS_NOT_FOUND && strstr(reference, "://"))
		face_setup_start(request->daemon, SETUP_FIND,
		                 json_pack("{ss}", "remote", reference), done, request);
	else
		done(request, &outcome);
	json_decref(outcome.face);
}

bool request_fails_with(struct socket_request *request, const struct face_outcome *outcome)
{
	if (outcome->status == STATUS_OK)
		return false;
	request->error = outcome->error;
	request_finish(request, outcome->status);
	return true;
}

static bool check_settings(const json_t *settings, struct error *error)
{
	return !has_member(settings, "name") ||
	       check_label(get_text(settings, "name"), NULL, error);
}

static void on_face_added(void *context, struct face_outcome *outcome)
{
	struct socket_request *request = context;

	if (request_fails_with(request, outcome))
		return;
	json_object_set_new(request->result, "face", describe_face(outcome->face));
	set_flag(request->result, "existed", outcome->existed);
	request_finish(request, STATUS_OK);
}

enum status request_face_add(struct socket_request *request)
{
	json_t *settings = request->arguments;

	if (!has_member(settings, "remote") && !has_member(settings, "port"))
		return REFUSE(STATUS_MALFORMED, &request->error,
		              "a face needs a remote URI or a port");
	if (!check_settings(settings, &request->error) ||
	    (has_member(settings, "remote") &&
	     !check_remote(get_text(settings, "remote"), NULL, &request->error)))
		return STATUS_MALFORMED;
	face_setup_start(request->daemon, SETUP_ADOPT, json_incref(settings), on_face_added,
	                 request);
	return STATUS_PENDING;
}

static void set_found_face(void *context, struct face_outcome *outcome)
{
	struct socket_request *request = context;
	json_t *face;

	if (request_fails_with(request, outcome))
		return;
	enum status status = face_update(request->daemon, get_number(outcome->face, "id"),
	                                 request->arguments, &face, &request->error);

	json_object_set_new(request->result, "face", describe_face(face));
	json_decref(face);
	request_finish(request, status);
}

enum status request_face_set(struct socket_request *request)
{
	if (!check_settings(request->arguments, &request->error))
		return STATUS_MALFORMED;
	request_find_face(request, get_text(request->arguments, "face"), set_found_face);
	return STATUS_PENDING;
}

static void remove_found_face(void *context, struct face_outcome *outcome)
{
	struct socket_request *request = context;

	if (request_fails_with(request, outcome))
		return;
	json_object_set_new(request->result, "face", describe_face(outcome->face));
	request_finish(request, face_destroy(request->daemon, get_number(outcome->face, "id"),
	                                     &request->error));
}

enum status request_face_remove(struct socket_request *request)
{
	request_find_face(request, get_text(request->arguments, "face"), remove_found_face);
	return STATUS_PENDING;
}
