#include "daemon/socket/operations.h"

#include "common/spelling.h"
#include "daemon/access.h"
#include "daemon/reload.h"
#include "daemon/snapshot.h"

enum argument_kind {
	ARGUMENT_TEXT,
	ARGUMENT_FLAG,
	ARGUMENT_NUMBER,
	ARGUMENT_OBJECT,
	ARGUMENT_LIST
};

struct argument {
	const char *key; /* NULL ends a table */
	enum argument_kind kind;
	bool required;
	uint64_t max; /* 0 for none */
};

struct operation {
	const char *name;
	enum status (*run)(struct socket_request *request);
	bool needs_admin;
	const struct argument *arguments;
};

/* clang-format off */
#define ARGUMENTS(...) (const struct argument[]){__VA_ARGS__, {0}}
#define PREFIX {"prefix", ARGUMENT_TEXT, .required = true}
#define FACE {"face", ARGUMENT_TEXT, .required = true}
#define ORIGIN {"origin", ARGUMENT_NUMBER, .max = ORIGIN_FIB}
#define LIMIT {"limit", ARGUMENT_NUMBER}
#define SETTINGS                                                                                 \
	{"name", ARGUMENT_TEXT}, {"persistency", ARGUMENT_TEXT},                                 \
	{"mtu", ARGUMENT_NUMBER, .max = UINT32_MAX}, {"peer", ARGUMENT_FLAG},                    \
	{"costly", ARGUMENT_FLAG}, {"congestion_marking", ARGUMENT_FLAG},                        \
	{"reliability", ARGUMENT_FLAG},                                                          \
	{"capacity_bps", ARGUMENT_NUMBER}, {"other_addresses", ARGUMENT_LIST}

static const struct operation operations[] = {
	{"show status", show_status},
	{"show cache", show_cache},
	{"show faces", show_faces},
	{"show routes", show_routes},
	{"show workers", show_workers},
	{"show prefixes", show_prefixes},
	{"show drops", show_drops},
	{"show policy", show_policy},
	{"show strategies", show_strategies},
	{"face add", request_face_add, true,
	 ARGUMENTS({"remote", ARGUMENT_TEXT}, {"port", ARGUMENT_TEXT}, SETTINGS)},
	{"face set", request_face_set, true, ARGUMENTS(FACE, SETTINGS)},
	{"face remove", request_face_remove, true, ARGUMENTS(FACE)},
	{"route add", request_route_add, true,
	 ARGUMENTS(PREFIX, {"via", ARGUMENT_TEXT, .required = true}, ORIGIN,
	           {"cost", ARGUMENT_NUMBER, .max = UINT32_MAX}, {"child_inherit", ARGUMENT_FLAG},
	           {"capture", ARGUMENT_FLAG}, {"expires_in_ns", ARGUMENT_NUMBER})},
	{"route remove", request_route_remove, true,
	 ARGUMENTS(PREFIX, {"via", ARGUMENT_TEXT}, ORIGIN)},
	{"strategy set", request_strategy_set, true,
	 ARGUMENTS(PREFIX, {"strategy", ARGUMENT_TEXT, .required = true}, {"parameters", ARGUMENT_TEXT})},
	{"strategy unset", request_strategy_unset, true, ARGUMENTS(PREFIX)},
	{"explain", request_explain, true,
	 ARGUMENTS({"name", ARGUMENT_TEXT, .required = true}, {"can_be_prefix", ARGUMENT_FLAG},
	           {"must_be_fresh", ARGUMENT_FLAG})},
	{"cache list", request_cache_list, true, ARGUMENTS({"prefix", ARGUMENT_TEXT}, LIMIT)},
	{"cache erase", request_cache_erase, true, ARGUMENTS(PREFIX, LIMIT)},
	{"policy set", request_policy_set, true,
	 ARGUMENTS({"face", ARGUMENT_TEXT}, {"values", ARGUMENT_OBJECT, .required = true})},
	{"cache save", request_cache_save, true},
	{"reload", request_reload, true},
	{"limit set", request_limit_set, true,
	 ARGUMENTS({"source", ARGUMENT_TEXT}, {"rate", ARGUMENT_NUMBER, .required = true},
	           {"burst", ARGUMENT_NUMBER})},
	{"limit remove", request_limit_remove, true, ARGUMENTS({"source", ARGUMENT_TEXT})},
	{"limit list", request_limit_list},
	{"watch", request_watch, true,
	 ARGUMENTS({"face", ARGUMENT_TEXT}, {"prefix", ARGUMENT_TEXT}, {"drops", ARGUMENT_FLAG})},
};
/* clang-format on */

static bool check_argument(const struct argument *argument, const json_t *value,
                           struct error *error)
{
	json_int_t max = argument->max ? (json_int_t)argument->max : INT64_MAX;

	if (!value)
		return !argument->required || fail(error, "\"%s\" is missing", argument->key);
	if (argument->kind == ARGUMENT_TEXT && !json_is_string(value))
		return fail(error, "\"%s\" must be a string", argument->key);
	if (argument->kind == ARGUMENT_OBJECT && !json_is_object(value))
		return fail(error, "\"%s\" must be an object", argument->key);
	if (argument->kind == ARGUMENT_LIST && !json_is_array(value))
		return fail(error, "\"%s\" must be a list", argument->key);
	if (argument->kind == ARGUMENT_FLAG && !json_is_boolean(value))
		return fail(error, "\"%s\" must be true or false", argument->key);
	if (argument->kind == ARGUMENT_NUMBER &&
	    (!json_is_integer(value) || json_integer_value(value) < 0 ||
	     json_integer_value(value) > max))
		return fail(error, "\"%s\" must be a whole number from 0 to %lld", argument->key,
		            max);
	return true;
}

static bool takes(const struct operation *operation, const char *key)
{
	for (const struct argument *at = operation->arguments; at && at->key; at++)
		if (strcmp(at->key, key) == 0)
			return true;
	return strcmp(key, "op") == 0;
}

static bool check_arguments(const struct operation *operation, json_t *arguments,
                            struct error *error)
{
	const char *key;
	json_t *value;

	json_object_foreach(arguments, key, value)
		if (!takes(operation, key))
			return fail(error, "%s takes no \"%.100s\"", operation->name, key);
	for (const struct argument *at = operation->arguments; at && at->key; at++)
		if (!check_argument(at, json_object_get(arguments, at->key), error))
			return false;
	return true;
}

static enum status run_checked(const struct operation *operation, struct socket_request *request)
{
	if (!request->daemon->is_serving)
		return REFUSE(STATUS_NOT_SERVING, &request->error,
		              "the cache is not serving yet; try again in a moment");
	if (operation->needs_admin && !request->is_admin)
		return access_refuse(operation->name, &request->error);
	if (!check_arguments(operation, request->arguments, &request->error))
		return STATUS_MALFORMED;
	return operation->run(request);
}

static enum status dispatch(struct socket_request *request)
{
	const char *name = get_text(request->arguments, "op");
	const char *names[COUNT_OF(operations)];

	for (size_t i = 0; i < COUNT_OF(operations); i++) {
		if (strcmp(operations[i].name, name) == 0)
			return run_checked(&operations[i], request);
		names[i] = operations[i].name;
	}
	char typed[64];

	snprintf(typed, sizeof(typed), "%s", name);
	return REFUSE(STATUS_UNKNOWN_COMMAND, &request->error, "there is no operation '%s'; %s",
	              typed, spelling_advice(typed, names, COUNT_OF(names)).text);
}

void operation_run(struct socket_request *request)
{
	enum status status = dispatch(request);

	if (status != STATUS_PENDING)
		request_finish(request, status);
}

json_t *operation_report(struct daemon *daemon, const char *op, struct error *error)
{
	struct socket_request request = {.daemon = daemon,
	                                 .arguments = json_pack("{ss}", "op", op),
	                                 .result = json_object()};
	enum status status = dispatch(&request);

	json_decref(request.arguments);
	if (status == STATUS_OK)
		return request.result;
	*error = request.error;
	json_decref(request.result);
	return NULL;
}
