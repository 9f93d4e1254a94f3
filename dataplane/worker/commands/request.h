/* One request of api/protocol.h on its way through the data plane, and those who serve them. */
#pragma once

#include <jansson.h>

#include "api/protocol.h"
#include "worker/dataplane.h"

/* As NFD numbers them. */
enum request_status {
	REQUEST_OK = 200,
	REQUEST_MALFORMED = 400,
	REQUEST_FORBIDDEN = 403,
	REQUEST_NOT_FOUND = 404,
	REQUEST_UNSUPPORTED = 406,
	REQUEST_CONFLICT = 409,
	REQUEST_TOO_LONG = 414,
	REQUEST_FAILED = 500,
	REQUEST_UNREACHABLE = 504,
};

/* What a list in a reply may take of a message. */
enum { REPLY_LIST_BYTES = MESSAGE_MAX - 4096 };

struct command_request {
	struct dataplane *dataplane; /* NULL until `start` makes it */
	const json_t *arguments;
	int descriptor; /* that came with it, or -1; whoever keeps it sets -1 */
	json_t *reply;
	enum request_status status;
	struct error error;
};

/* Sets the status and the error, and is false. */
#define REFUSE(request, code, ...) \
	((request)->status = (code), fail(&(request)->error, __VA_ARGS__), false)

/* For a failure whose text is already in request->error. */
static inline bool request_failed(struct command_request *request, enum request_status status)
{
	request->status = status;
	return false;
}

/* Each leaves the value alone if `object` lacks the key, and refuses one of the wrong kind. */
bool request_number(struct command_request *request, const json_t *object, const char *key,
                    uint64_t least, uint64_t most, uint64_t *value);
bool request_flag(struct command_request *request, const json_t *object, const char *key,
                  bool *value);
bool request_text(struct command_request *request, const json_t *object, const char *key,
                  const char **value);
bool request_choice(struct command_request *request, const json_t *object, const char *key,
                    const char *const *choices, unsigned count, unsigned *value);

/* Reads a URI into a name that lies in `buffer`. */
bool request_name(struct command_request *request, const json_t *uri,
                  uint8_t buffer[NDN_PACKET_MAX], struct span *name);

/* Takes `item` over, and adds it unless that would spend more than is left of the budget. */
bool list_append(json_t *list, json_t *item, size_t *budget);

/* Adds `hugepages` and `memory_bytes` to the reply. */
void describe_memory(struct command_request *request);

/* On the command thread. */
bool serve_start(struct command_request *request);
bool start_limits(struct command_request *request);
bool serve_limit_set(struct command_request *request);
bool serve_limit_remove(struct command_request *request);
bool serve_limit_list(struct command_request *request);
bool serve_routes_set(struct command_request *request);
bool serve_prefixes_set(struct command_request *request);
bool serve_prefix_list(struct command_request *request);
bool serve_cache_list(struct command_request *request);
bool serve_cache_erase(struct command_request *request);
bool serve_explain(struct command_request *request);
bool serve_disk_list(struct command_request *request);
bool serve_snapshot_load(struct command_request *request);
bool serve_snapshot_save(struct command_request *request);
bool serve_snapshot_result(struct command_request *request);

/* On the socket thread. */
bool serve_status(struct command_request *request);
bool serve_management(struct command_request *request);
bool serve_face_create(struct command_request *request);
bool serve_face_update(struct command_request *request);
bool serve_face_destroy(struct command_request *request);
bool serve_face_get(struct command_request *request);
bool serve_face_list(struct command_request *request);
