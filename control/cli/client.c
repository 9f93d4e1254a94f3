#include "cli/client.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "cli/report.h"
#include "common/log.h"
#include "common/units.h"
#include "config/config.h"
#include "support/requests.h"

/* Erasing from a large cache is the slowest request. */
#define CALL_PATIENCE (60 * SECOND)

static bool control_address(const char *run_dir, struct sockaddr_un *address)
{
	*address = (struct sockaddr_un){.sun_family = AF_UNIX};
	return snprintf(address->sun_path, sizeof(address->sun_path), "%s/" CONTROL_SOCKET,
	                run_dir) < (int)sizeof(address->sun_path);
}

static bool connect_to_control(int connection, const char *run_dir, uint64_t patience,
                               struct error *error)
{
	struct sockaddr_un address;
	if (!control_address(run_dir, &address))
		return fail(error, "the path %s is too long to be a run directory", run_dir);
	struct timeval limit = {(time_t)(patience / SECOND),
	                        (long)(patience % SECOND / MICROSECOND)};
	setsockopt(connection, SOL_SOCKET, SO_SNDTIMEO, &limit, sizeof(limit));
	setsockopt(connection, SOL_SOCKET, SO_RCVTIMEO, &limit, sizeof(limit));
	if (connect(connection, (struct sockaddr *)&address, sizeof(address)) == 0)
		return true;
	if (errno == ENOENT || errno == ECONNREFUSED)
		return fail(error,
		            "no cache is running in %s; start one with `brink run`, or name its "
		            "directory with --run-dir",
		            run_dir);
	return fail(error, "cannot reach %s: %s%s", address.sun_path, strerror(errno),
	            errno == EACCES ? "; run this as root or as the cache's user" : "");
}

static bool send_request(int connection, const json_t *request, struct error *error)
{
	char line[REQUEST_MAX];
	size_t length = json_dumpb(request, line, sizeof(line), JSON_COMPACT);
	if (length == 0 || length >= sizeof(line))
		return fail(error, "the arguments must be UTF-8, and under %d bytes", REQUEST_MAX);
	line[length++] = '\n';
	/* When it is busy it answers and hangs up without reading, and that answer says more. */
	return send(connection, line, length, MSG_NOSIGNAL) == (ssize_t)length || errno == EPIPE ||
	       fail(error, "cannot send to brink-control: %s", strerror(errno));
}

struct reply_reader {
	int connection;
	int failure; /* errno */
};

static size_t read_some(void *buffer, size_t size, void *context)
{
	struct reply_reader *reader = context;
	ssize_t length = recv(reader->connection, buffer, size, 0);
	if (length < 0)
		reader->failure = errno;
	return (size_t)length;
}

static json_t *receive_result(int connection, uint64_t patience, struct error *error)
{
	struct reply_reader reader = {connection};
	json_t *reply = json_load_callback(read_some, &reader, JSON_DISABLE_EOF_CHECK, NULL);
	json_t *result = json_incref(json_object_get(reply, "result"));
	if (!reply && reader.failure == EAGAIN)
		fail(error, "brink-control gave no answer in %s; see the cache's log",
		     format_duration(patience).text);
	else if (!reply)
		fail(error, "brink-control hung up without an answer; see the cache's log");
	else if (!result)
		fail(error, "%s", text_at(reply, "error"));
	json_decref(reply);
	return result;
}

/* Returns the connection on which `request` has gone, or -1. */
static int deliver(const char *run_dir, json_t *request, uint64_t patience, struct error *error)
{
	int connection = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
	if (connection < 0) {
		fail(error, "cannot make a socket: %s", strerror(errno));
	} else if (!connect_to_control(connection, run_dir, patience, error) ||
	           !send_request(connection, request, error)) {
		close(connection);
		connection = -1;
	}
	json_decref(request);
	return connection;
}

json_t *control_ask(const char *run_dir, json_t *request, uint64_t patience, struct error *error)
{
	int connection = deliver(run_dir, request, patience, error);
	if (connection < 0)
		return NULL;
	json_t *result = receive_result(connection, patience, error);
	close(connection);
	return result;
}

int control_stream(const char *run_dir, json_t *request, struct error *error)
{
	int connection = deliver(run_dir, request, CALL_PATIENCE, error);
	char first;
	if (connection < 0 || (recv(connection, &first, 1, MSG_PEEK) == 1 && first != '{'))
		return connection;
	json_decref(receive_result(connection, CALL_PATIENCE, error));
	close(connection);
	return -1;
}

json_t *control_status(const char *run_dir)
{
	struct error ignored;
	return control_ask(run_dir, json_pack("{ss}", "op", "show status"), SECOND, &ignored);
}

static bool has_socket(const char *run_dir)
{
	struct sockaddr_un address;
	return control_address(run_dir, &address) && access(address.sun_path, F_OK) == 0;
}

/* Someone with no cache of their own means the system's. */
const char *call_run_dir(const struct control_call *call)
{
	if (call->run_dir)
		return call->run_dir;
	const char *own = config_default_run_dir();
	if (getenv("BRINK_RUN_DIR") || has_socket(own) || !has_socket(CONFIG_SYSTEM_RUN_DIR))
		return own;
	return CONFIG_SYSTEM_RUN_DIR;
}

json_t *call_ask(const struct control_call *call, json_t *request, struct error *error)
{
	return control_ask(call_run_dir(call), request,
	                   call->patience ? call->patience : CALL_PATIENCE, error);
}

int call_control(const struct control_call *call, json_t *request,
                 void (*print)(const json_t *result))
{
	struct error error;
	json_t *result = call_ask(call, request, &error);
	if (!result) {
		log_error("%s", error.text);
		return EXIT_FAILURE;
	}
	(call->json ? print_json : print)(result);
	json_decref(result);
	return EXIT_SUCCESS;
}
