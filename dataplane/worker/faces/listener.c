/* Unix, TCP and WebSocket listeners, and the faces of those who call. */
#include <fcntl.h>
#include <sys/epoll.h>
#include <unistd.h>

#include "worker/faces/sockets.h"

enum { CALLERS_AT_ONCE = 16, GROUPS_MAX = 1024 };

static const char *advice_for_bind(int cause)
{
	switch (cause) {
	case EADDRINUSE:
		return "stop the program that has it, perhaps NFD or another Brink, or change "
		       "`listen`";
	case EACCES:
		return "ports below 1024 need root or CAP_NET_BIND_SERVICE";
	case EMFILE:
	case ENFILE:
		return "close some faces, or raise the limit on open files";
	case EAFNOSUPPORT:
		return "this host has no IPv6, so use an IPv4 address";
	default:
		return "give `listen` an address of this machine; `ip address` lists them";
	}
}

int bind_ip_socket(int type, struct sockaddr_storage *address, struct error *error)
{
	int descriptor = socket(address->ss_family, type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	socklen_t size = address_size(address);
	char uri[ENDPOINT_TEXT_MAX];

	if (descriptor >= 0) {
		if (type == SOCK_STREAM)
			set_socket_option(descriptor, SOL_SOCKET, SO_REUSEADDR, 1);
		if (address->ss_family == AF_INET6)
			set_socket_option(descriptor, IPPROTO_IPV6, IPV6_V6ONLY, 1);
		if (bind(descriptor, (const struct sockaddr *)address, size) == 0 &&
		    (type != SOCK_STREAM || listen(descriptor, SOMAXCONN) == 0) &&
		    getsockname(descriptor, (struct sockaddr *)address, &size) == 0)
			return descriptor;
	}

	int cause = errno;

	face_format_address(uri, type == SOCK_STREAM ? ENDPOINT_TCP : ENDPOINT_UDP, address);
	fail(error, "cannot listen on %s: %s; %s", uri, strerror(cause), advice_for_bind(cause));
	if (descriptor >= 0)
		close(descriptor);
	return -1;
}

static void on_caller(struct sockets *sockets, struct epoll_watch *watch, uint32_t events)
{
	(void)sockets;
	(void)events;
	OWNER_OF(watch, struct listener, watch)->has_callers = true;
}

static int open_socket(struct listener *listener, const struct endpoint *endpoint,
                       char uri[ENDPOINT_TEXT_MAX], struct error *error)
{
	struct sockaddr_storage address;
	socklen_t size;

	endpoint_format(endpoint, uri);
	if (endpoint->kind == ENDPOINT_UNIX)
		return socket_file_listen(&listener->file, endpoint->location, SOCK_STREAM, 0666,
		                          error);
	if (!endpoint_resolve(endpoint, &address, &size, error))
		return -1;

	int descriptor = bind_ip_socket(SOCK_STREAM, &address, error);

	face_format_address(uri, endpoint->kind, &address);
	return descriptor;
}

bool listener_open(struct sockets *sockets, const struct endpoint *endpoint,
                   char uri[ENDPOINT_TEXT_MAX], struct error *error)
{
	struct listener *listener = calloc(1, sizeof(*listener));

	if (!listener || (endpoint->kind == ENDPOINT_WS && !websocket_server_create(sockets))) {
		free(listener);
		return fail(error, "out of memory");
	}
	SLIST_INSERT_HEAD(&sockets->listeners, listener, next);
	listener->kind = endpoint->kind;
	listener->watch =
		(struct epoll_watch){open_socket(listener, endpoint, uri, error), on_caller};
	if (listener->watch.descriptor < 0)
		return false;
	return sockets_watch(sockets, &listener->watch, EPOLLIN) ||
	       fail(error, "cannot watch %s: %s", uri, strerror(errno));
}

/*
 * Adds the name that the kernel has for the process, unless it has exited or /proc hides it.
 * A process chooses its own name, so anything but printable ASCII becomes a question mark.
 */
static void add_process_name(json_t *credentials, pid_t pid)
{
	char path[32], name[64];

	snprintf(path, sizeof(path), "/proc/%d/comm", (int)pid);
	int file = open(path, O_RDONLY | O_CLOEXEC);

	if (file < 0)
		return;
	ssize_t length = read(file, name, sizeof(name)) - 1; /* without the newline */

	close(file);
	for (ssize_t i = 0; i < length; i++)
		if (name[i] < ' ' || name[i] > '~')
			name[i] = '?';
	if (length > 0)
		json_object_set_new(credentials, "process", json_stringn(name, (size_t)length));
}

static json_t *read_credentials(int connection)
{
	struct ucred peer;
	gid_t groups[GROUPS_MAX];
	socklen_t size = sizeof(peer);

	if (getsockopt(connection, SOL_SOCKET, SO_PEERCRED, &peer, &size) < 0)
		return NULL;

	json_t *list = json_array();

	size = sizeof(groups);
	if (getsockopt(connection, SOL_SOCKET, SO_PEERGROUPS, groups, &size) == 0)
		for (size_t i = 0; i < size / sizeof(groups[0]); i++)
			json_array_append_new(list, json_integer(groups[i]));

	json_t *credentials =
		json_pack("{sI sI sI so}", "uid", (json_int_t)peer.uid, "gid", (json_int_t)peer.gid,
	                  "pid", (json_int_t)peer.pid, "groups", list);

	add_process_name(credentials, peer.pid);
	return credentials;
}

/* Takes the connection over. */
static bool admit(struct sockets *sockets, const struct listener *listener, int connection,
                  const struct sockaddr_storage *caller)
{
	bool is_unix = listener->kind == ENDPOINT_UNIX;
	struct new_face made = {0};

	if (connection < sockets->descriptor_limit)
		made = face_begin(sockets, &stream_transport, ON_DEMAND,
		                  is_unix || socket_address_is_loopback(caller) ? FACE_LOCAL : 0);
	if (!made.face) {
		close(connection);
		return false;
	}
	made.face->address = *caller;
	if (!stream_attach(sockets, made.face, connection))
		return false;
	if (is_unix) {
		snprintf(made.face->remote, ENDPOINT_TEXT_MAX, "fd://%d", connection);
		snprintf(made.face->local, ENDPOINT_TEXT_MAX, "unix://%s",
		         listener->file.address.sun_path);
		made.face->credentials = read_credentials(connection);
	} else {
		face_format_address(made.face->remote, ENDPOINT_TCP, caller);
	}
	face_publish(sockets, made);
	return true;
}

static void accept_one(struct sockets *sockets, struct listener *listener)
{
	struct sockaddr_storage caller = {0};
	socklen_t size = sizeof(caller);
	int connection = accept4(listener->watch.descriptor, (struct sockaddr *)&caller, &size,
	                         SOCK_NONBLOCK | SOCK_CLOEXEC);

	if (connection < 0) {
		listener->has_callers = errno == ECONNABORTED;
		listener->is_starved = errno != EAGAIN;
	} else if (listener->kind == ENDPOINT_WS) {
		websocket_server_greet(sockets, connection, &caller);
	} else if (!admit(sockets, listener, connection, &caller)) {
		sockets->counters->connections_refused++;
	}
}

bool listeners_accept(struct sockets *sockets)
{
	struct listener *listener;
	bool any = false;

	/* An application's first act is to register, so it waits in the backlog until it can. */
	if (!face_table_get(sockets->faces, FACE_MANAGEMENT))
		return false;
	SLIST_FOREACH(listener, &sockets->listeners, next)
	{
		for (unsigned i = 0; i < CALLERS_AT_ONCE && listener->has_callers; i++)
			accept_one(sockets, listener);
		any |= listener->has_callers;
	}
	if (sockets->websocket_server)
		websocket_server_answer(sockets);
	return any;
}

void listeners_tick(struct sockets *sockets)
{
	struct listener *listener;

	SLIST_FOREACH(listener, &sockets->listeners, next)
	listener->has_callers |= listener->is_starved;
	if (sockets->websocket_server)
		websocket_server_tick(sockets);
}

void listeners_close(struct sockets *sockets)
{
	while (!SLIST_EMPTY(&sockets->listeners)) {
		struct listener *listener = SLIST_FIRST(&sockets->listeners);

		SLIST_REMOVE_HEAD(&sockets->listeners, next);
		socket_file_remove(&listener->file);
		if (listener->watch.descriptor >= 0)
			close(listener->watch.descriptor);
		free(listener);
	}
}
