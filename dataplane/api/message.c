#include "api/protocol.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

union descriptor_space {
	struct cmsghdr header;
	char bytes[CMSG_SPACE(sizeof(int))];
};

static bool fail_with_errno(struct error *error, int cause, const char *action)
{
	fail(error, "cannot %s a message between Brink's processes: %s", action, strerror(cause));
	errno = cause;
	return false;
}

static void attach_descriptor(struct msghdr *envelope, union descriptor_space *space,
                              int descriptor)
{
	envelope->msg_control = space;
	envelope->msg_controllen = sizeof(*space);
	space->header.cmsg_level = SOL_SOCKET;
	space->header.cmsg_type = SCM_RIGHTS;
	space->header.cmsg_len = CMSG_LEN(sizeof(descriptor));
	memcpy(CMSG_DATA(&space->header), &descriptor, sizeof(descriptor));
}

bool message_send(int connection, const json_t *message, int descriptor, struct error *error)
{
	char *text = json_dumps(message, JSON_COMPACT);

	if (!text)
		return fail_with_errno(error, EINVAL, "encode");

	struct iovec body = {text, strlen(text)};
	struct msghdr envelope = {.msg_iov = &body, .msg_iovlen = 1};
	union descriptor_space space = {.bytes = {0}};
	int cause = body.iov_len > MESSAGE_MAX ? EMSGSIZE : 0;

	if (descriptor >= 0)
		attach_descriptor(&envelope, &space, descriptor);
	while (cause == 0 && sendmsg(connection, &envelope, MSG_NOSIGNAL) < 0)
		cause = errno == EINTR ? 0 : errno;
	free(text);
	return cause == 0 || fail_with_errno(error, cause, "send");
}

/* Returns the first descriptor that came, or -1, and closes any others. */
static int take_descriptor(struct msghdr *envelope)
{
	struct cmsghdr *header = CMSG_FIRSTHDR(envelope);
	int first = -1;

	if (!header || header->cmsg_level != SOL_SOCKET || header->cmsg_type != SCM_RIGHTS)
		return -1;
	for (size_t at = 0; CMSG_LEN(at + sizeof(int)) <= header->cmsg_len; at += sizeof(int)) {
		int descriptor;

		memcpy(&descriptor, CMSG_DATA(header) + at, sizeof(descriptor));
		if (first < 0)
			first = descriptor;
		else
			close(descriptor);
	}
	return first;
}

static json_t *decode(const char *text, size_t length, struct error *error)
{
	json_t *message = json_loadb(text, length, 0, NULL);

	if (json_is_object(message))
		return message;
	json_decref(message);
	fail_with_errno(error, EBADMSG, "decode");
	return NULL;
}

static json_t *receive_into(char *text, int connection, int *descriptor, struct error *error)
{
	union descriptor_space space;
	struct iovec body = {text, MESSAGE_MAX};
	struct msghdr envelope = {.msg_iov = &body,
	                          .msg_iovlen = 1,
	                          .msg_control = &space,
	                          .msg_controllen = sizeof(space)};
	ssize_t length;

	do
		length = recvmsg(connection, &envelope, MSG_CMSG_CLOEXEC);
	while (length < 0 && errno == EINTR);
	if (length < 0) {
		fail_with_errno(error, errno, "receive");
		return NULL;
	}
	*descriptor = take_descriptor(&envelope);
	if (length == 0 || (envelope.msg_flags & MSG_TRUNC)) {
		fail_with_errno(error, length == 0 ? ECONNRESET : EMSGSIZE, "receive");
		return NULL;
	}
	return decode(text, (size_t)length, error);
}

json_t *message_receive(int connection, int *descriptor, struct error *error)
{
	char *text = malloc(MESSAGE_MAX);
	int received = -1;

	if (descriptor)
		*descriptor = -1;
	if (!text) {
		fail_with_errno(error, ENOMEM, "receive");
		return NULL;
	}

	json_t *message = receive_into(text, connection, &received, error);
	int cause = errno;

	free(text);
	if (message && descriptor)
		*descriptor = received;
	else if (received >= 0)
		close(received);
	errno = cause;
	return message;
}
