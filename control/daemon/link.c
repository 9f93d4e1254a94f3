#include "daemon/link.h"

#include <errno.h>
#include <poll.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "api/protocol.h"
#include "support/memory.h"

/* Long enough to fault in a large cache at the start, or to walk one. */
enum { REPLY_TIMEOUT_MS = 120 * 1000 };

struct dataplane_link {
	int socket;
	bool is_broken;
	void (*on_break)(void *context);
	void *context;
};

struct dataplane_link *link_open(const char *path, void (*on_break)(void *context), void *context)
{
	struct sockaddr_un address = {.sun_family = AF_UNIX};
	int connection = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);

	if (connection < 0)
		return NULL;
	strncpy(address.sun_path, path, sizeof(address.sun_path) - 1);
	if (connect(connection, (struct sockaddr *)&address, sizeof(address)) != 0) {
		close(connection);
		return NULL;
	}
	struct dataplane_link *link = allocate_zeroed(sizeof(*link));

	*link = (struct dataplane_link){
		.socket = connection, .on_break = on_break, .context = context};
	return link;
}

void link_close(struct dataplane_link *link)
{
	if (link)
		close(link->socket);
	free(link);
}

int link_socket(const struct dataplane_link *link)
{
	return link->socket;
}

void link_break(struct dataplane_link *link)
{
	if (!link->is_broken && link->on_break)
		link->on_break(link->context);
	link->is_broken = true;
}

bool link_is_broken(const struct dataplane_link *link)
{
	return link->is_broken;
}

static json_t *await_reply(const struct dataplane_link *link, int *descriptor, struct error *error)
{
	struct pollfd readable = {.fd = link->socket, .events = POLLIN};
	int ready;

	do
		ready = poll(&readable, 1, REPLY_TIMEOUT_MS);
	while (ready < 0 && errno == EINTR);
	return ready > 0 ? message_receive(link->socket, descriptor, error) : NULL;
}

static enum status status_of(const json_t *reply, struct error *error)
{
	uint64_t status = get_number(reply, "status");

	if (get_flag(reply, "ok"))
		return STATUS_OK;
	fail(error, "%s", get_text(reply, "error"));
	return status >= STATUS_MALFORMED ? (enum status)status : STATUS_FAILED;
}

enum status link_exchange(struct dataplane_link *link, const char *op, json_t *arguments,
                          json_t **reply, int *descriptor, struct error *error)
{
	json_t *request = arguments ? arguments : json_object();
	json_t *answer = NULL;
	int outgoing = descriptor ? *descriptor : -1;

	if (descriptor)
		*descriptor = -1;
	if (reply)
		*reply = NULL;
	set_text(request, "op", op);
	if (!link->is_broken && message_send(link->socket, request, outgoing, error))
		answer = await_reply(link, descriptor, error);
	json_decref(request);
	if (!answer) {
		link_break(link);
		return REFUSE(STATUS_NOT_SERVING, error,
		              "the data plane has stopped answering; try again once it is back");
	}
	enum status status = status_of(answer, error);

	if (status == STATUS_OK && reply)
		*reply = answer;
	else
		json_decref(answer);
	return status;
}

enum status link_call(struct dataplane_link *link, const char *op, json_t *arguments,
                      json_t **reply, struct error *error)
{
	return link_exchange(link, op, arguments, reply, NULL, error);
}
