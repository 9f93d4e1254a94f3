#include "worker/commands/server.h"

#include <inttypes.h>
#include <limits.h>
#include <poll.h>
#include <signal.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include "common/clock.h"
#include "common/log.h"
#include "worker/commands/request.h"
#include "worker/commands/watches.h"
#include "worker/faces/sockets.h"
#include "worker/snapshotter.h"

enum {
	SIGNALS,
	LISTENER,
	FIRST_WATCH,
	FIRST_CLIENT = FIRST_WATCH + WATCHES_MAX,
	WATCHED_MAX = FIRST_CLIENT + 16,
};
enum { REPLY_PATIENCE_MS = 1000, ACCEPT_PAUSE_MS = 50 };

struct command_server {
	struct pollfd watched[WATCHED_MAX];
	struct socket_file file;
	struct dataplane *dataplane;
	char instance[48];
	bool has_failed;
};

static const struct operation {
	const char *name;
	bool (*serve)(struct command_request *request);
	bool is_for_socket_thread;
} operations[] = {
	{"status", serve_status, true},
	{"management", serve_management, true},
	{"face_create", serve_face_create, true},
	{"face_update", serve_face_update, true},
	{"face_destroy", serve_face_destroy, true},
	{"face_get", serve_face_get, true},
	{"face_list", serve_face_list, true},
	{"routes_set", serve_routes_set, false},
	{"prefixes_set", serve_prefixes_set, false},
	{"prefix_list", serve_prefix_list, false},
	{"cache_list", serve_cache_list, false},
	{"cache_erase", serve_cache_erase, false},
	{"explain", serve_explain, false},
	{"disk_list", serve_disk_list, false},
	{"snapshot_load", serve_snapshot_load, false},
	{"snapshot_save", serve_snapshot_save, false},
	{"snapshot_result", serve_snapshot_result, false},
	{"limit_set", serve_limit_set, false},
	{"limit_remove", serve_limit_remove, false},
	{"limit_replace", start_limits, false},
	{"limit_list", serve_limit_list, false},
	{"watch", serve_watch, false},
};

struct delegation {
	const struct operation *operation;
	struct command_request *request;
	bool succeeded;
};

static void serve_delegated(void *runner, void *argument)
{
	struct delegation *delegation = argument;

	(void)runner;
	delegation->succeeded = delegation->operation->serve(delegation->request);
}

static void adopt_subscriber(void *runner, void *argument)
{
	events_subscribe(runner, *(int *)argument);
}

static void on_socket_thread(struct dataplane *dataplane, void (*run)(void *, void *),
                             void *argument)
{
	thread_call_and_wait(&dataplane->sockets->thread_call, &dataplane->sockets_bell, run,
	                     argument);
}

static bool serve_hello(const struct command_server *server, struct command_request *request)
{
	json_decref(request->reply);
	request->reply =
		json_pack("{si si ss sb}", "protocol", PROTOCOL_VERSION, "pid", getpid(),
	                  "instance", server->instance, "started", server->dataplane != NULL);
	return true;
}

static bool serve_first_start(struct command_server *server, struct command_request *request)
{
	if (server->dataplane)
		return REFUSE(request, REQUEST_CONFLICT, "the data plane has already started");
	server->has_failed = !serve_start(request);
	server->dataplane = request->dataplane;
	return !server->has_failed;
}

static bool perform(struct command_server *server, const char *name,
                    struct command_request *request)
{
	if (strcmp(name, "hello") == 0)
		return serve_hello(server, request);
	if (strcmp(name, "start") == 0)
		return serve_first_start(server, request);
	if (!server->dataplane)
		return REFUSE(request, REQUEST_CONFLICT, "the data plane has not been started");
	if (strcmp(name, "subscribe") == 0)
		return true;
	for (size_t i = 0; i < COUNT_OF(operations); i++) {
		struct delegation delegation = {&operations[i], request};

		if (strcmp(name, operations[i].name) != 0)
			continue;
		if (!operations[i].is_for_socket_thread)
			return operations[i].serve(request);
		on_socket_thread(server->dataplane, serve_delegated, &delegation);
		return delegation.succeeded;
	}
	return REFUSE(request, REQUEST_MALFORMED, "there is no operation \"%.100s\"", name);
}

/* JSON holds only UTF-8, and a text may have been cut inside a character. */
static json_t *error_to_json(struct error *error)
{
	json_t *text = json_string(error->text);

	for (char *at = error->text; !text && *at; at++)
		if (*at & 0x80)
			*at = '?';
	return text ? text : json_string(error->text);
}

static bool send_reply(int client, struct command_request *request, bool succeeded, int descriptor)
{
	struct pollfd writable = {client, POLLOUT};
	struct error error;

	if (!succeeded) {
		json_decref(request->reply);
		request->reply = json_pack("{si so}", "status", request->status, "error",
		                           error_to_json(&request->error));
	}
	json_object_set_new(request->reply, "ok", json_boolean(succeeded));
	return poll(&writable, 1, REPLY_PATIENCE_MS) > 0 &&
	       message_send(client, request->reply, descriptor, &error);
}

/* Returns whether the client is still this thread's to watch. */
static bool answer(struct command_server *server, int client, struct command_request *request)
{
	const char *op = json_string_value(json_object_get(request->arguments, "op"));
	const char *name = op ? op : "";
	bool succeeded = perform(server, name, request);
	bool has_page = succeeded && server->dataplane &&
	                (strcmp(name, "hello") == 0 || strcmp(name, "start") == 0);

	if (!send_reply(client, request, succeeded,
	                has_page ? server->dataplane->page_descriptor : -1)) {
		if (server->has_failed)
			log_error("%s", request->error.text);
		close(client);
		return false;
	}
	if (!succeeded || strcmp(name, "subscribe") != 0)
		return true;
	on_socket_thread(server->dataplane, adopt_subscriber, &client);
	return false;
}

static void serve_client(struct command_server *server, struct pollfd *client)
{
	struct command_request request = {.dataplane = server->dataplane, .status = REQUEST_OK};
	json_t *arguments = message_receive(client->fd, &request.descriptor, &request.error);

	if (!arguments) {
		if (errno != EAGAIN) {
			close(client->fd);
			client->fd = -1;
		}
		return;
	}
	request.arguments = arguments;
	request.reply = json_object();
	if (!answer(server, client->fd, &request))
		client->fd = -1;
	if (request.descriptor >= 0)
		close(request.descriptor);
	json_decref(request.reply);
	json_decref(arguments);
}

static void accept_client(struct command_server *server)
{
	int client =
		accept4(server->watched[LISTENER].fd, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);

	if (client < 0) {
		poll(&server->watched[SIGNALS], 1, ACCEPT_PAUSE_MS);
		return;
	}
	set_socket_option(client, SOL_SOCKET, SO_SNDBUF, 2 * MESSAGE_MAX);
	for (unsigned i = FIRST_CLIENT; i < WATCHED_MAX; i++) {
		if (server->watched[i].fd < 0) {
			server->watched[i] = (struct pollfd){client, POLLIN};
			return;
		}
	}
	close(client);
}

static bool open_server(struct command_server *server, const char *run_dir, struct error *error)
{
	char path[PATH_MAX];
	sigset_t endings;

	for (unsigned i = 0; i < WATCHED_MAX; i++)
		server->watched[i] = (struct pollfd){-1, POLLIN};
	snprintf(server->instance, sizeof(server->instance), "%x-%" PRIx64, getpid(), clock_unix());
	/* Reloading is control's business, even when the whole process group is signalled. */
	signal(SIGHUP, SIG_IGN);
	signal(SIGPIPE, SIG_IGN);
	signal(SIGXFSZ, SIG_IGN);
	sigemptyset(&endings);
	sigaddset(&endings, SIGTERM);
	sigaddset(&endings, SIGINT);
	sigprocmask(SIG_BLOCK, &endings, NULL);
	server->watched[SIGNALS].fd = signalfd(-1, &endings, SFD_CLOEXEC);
	if (server->watched[SIGNALS].fd < 0)
		return fail(error, "cannot watch for signals: %s", strerror(errno));
	snprintf(path, sizeof(path), "%s/%s", run_dir, DATAPLANE_SOCKET);
	server->watched[LISTENER].fd =
		socket_file_listen(&server->file, path, SOCK_SEQPACKET, 0600, error);
	return server->watched[LISTENER].fd >= 0;
}

int serve_commands(const char *run_dir)
{
	static struct command_server server;
	struct error error;

	if (!open_server(&server, run_dir, &error)) {
		log_error("%s", error.text);
		return EXIT_FAILURE;
	}
	while (!server.has_failed && !server.watched[SIGNALS].revents) {
		int timeout = watches_prepare(server.dataplane, &server.watched[FIRST_WATCH]);

		if (poll(server.watched, WATCHED_MAX, timeout) < 0)
			continue;
		watches_serve(server.dataplane, &server.watched[FIRST_WATCH]);
		for (unsigned i = FIRST_CLIENT; i < WATCHED_MAX && !server.has_failed; i++)
			if (server.watched[i].revents)
				serve_client(&server, &server.watched[i]);
		if (server.watched[LISTENER].revents)
			accept_client(&server);
	}
	socket_file_remove(&server.file);
	if (server.dataplane)
		snapshotter_stop(server.dataplane->snapshotter);
	dataplane_stop(server.dataplane);
	return server.has_failed ? EXIT_FAILURE : EXIT_SUCCESS;
}
