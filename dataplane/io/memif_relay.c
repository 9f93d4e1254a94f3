/* Relays memif's control messages, with their descriptors, between two sockets. */
#include "io/memif_relay.h"

#include <poll.h>
#include <stdint.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

enum { MESSAGE_SIZE = 128, MESSAGE_CONNECTED = 7, PATIENCE_MS = 5000 };

/* Returns the socket that has something to read, or -1 on a timeout or when told to stop. */
static int await_message(const struct memif_relay *relay, int timeout_ms)
{
	struct pollfd watched[] = {
		{relay->stop, POLLIN}, {relay->peer, POLLIN}, {relay->driver, POLLIN}};

	if (poll(watched, 3, timeout_ms) <= 0 || watched[0].revents)
		return -1;
	return watched[1].revents ? relay->peer : relay->driver;
}

/* Moves one message with its descriptor, if it has one. Returns its type, or -1. */
static int pass_message(int from, int to)
{
	uint16_t message[MESSAGE_SIZE / sizeof(uint16_t)];
	union {
		struct cmsghdr header;
		char bytes[CMSG_SPACE(sizeof(int))];
	} control;
	struct iovec body = {message, sizeof(message)};
	struct msghdr envelope = {.msg_iov = &body,
	                          .msg_iovlen = 1,
	                          .msg_control = &control,
	                          .msg_controllen = CMSG_LEN(sizeof(int))};
	ssize_t length = recvmsg(from, &envelope, MSG_CMSG_CLOEXEC | MSG_DONTWAIT);

	if (length < 0)
		return -1;

	bool passed = length == MESSAGE_SIZE &&
	              sendmsg(to, &envelope, MSG_NOSIGNAL | MSG_DONTWAIT) == MESSAGE_SIZE;

	if (envelope.msg_controllen >= CMSG_LEN(sizeof(int)) &&
	    control.header.cmsg_type == SCM_RIGHTS) {
		int descriptor;

		memcpy(&descriptor, CMSG_DATA(&control.header), sizeof(descriptor));
		close(descriptor);
	}
	return passed ? message[0] : -1;
}

bool memif_relay_handshake(const struct memif_relay *relay)
{
	for (;;) {
		int from = await_message(relay, PATIENCE_MS);

		if (from < 0)
			return false;

		int type = pass_message(from, from == relay->peer ? relay->driver : relay->peer);

		if (type < 0 || type == MESSAGE_CONNECTED)
			return type == MESSAGE_CONNECTED;
	}
}

void memif_relay_await_end(const struct memif_relay *relay)
{
	await_message(relay, -1);
}

/* The driver closes its end last of all, and mishandles a message that it cannot send. */
void memif_relay_close(const struct memif_relay *relay)
{
	struct pollfd driver = {relay->driver, POLLIN};
	char ignored[MESSAGE_SIZE];

	close(relay->peer);
	shutdown(relay->driver, SHUT_WR);
	while (poll(&driver, 1, PATIENCE_MS) > 0 &&
	       recv(driver.fd, ignored, sizeof(ignored), 0) > 0)
		;
	close(relay->driver);
}
