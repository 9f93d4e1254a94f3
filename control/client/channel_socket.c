/* What stream and datagram channels share. */
#include "client/channel_kinds.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "common/clock.h"

#define CONNECT_TIMEOUT_SECONDS 5
/* Bounds how long a stop request that just misses a sleep goes unseen. */
#define SLEEP_MAX (100 * MILLISECOND)

static bool attach(int fd, const struct channel_spec *spec, const struct sockaddr *address,
                   socklen_t length)
{
	const struct endpoint *endpoint = &spec->endpoint;
	if (!spec->listen) {
		struct timeval timeout = {.tv_sec = CONNECT_TIMEOUT_SECONDS};
		setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &timeout, sizeof(timeout));
		return connect(fd, address, length) == 0;
	}
	if (endpoint->kind == ENDPOINT_TCP)
		setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int));
	return bind(fd, address, length) == 0 &&
	       (endpoint->kind == ENDPOINT_UDP || listen(fd, SOMAXCONN) == 0);
}

static void explain(const struct channel_spec *spec, int cause, struct error *error)
{
	char uri[ENDPOINT_TEXT_MAX];
	endpoint_format(&spec->endpoint, uri);
	bool is_absent = !spec->listen && (cause == ENOENT || cause == ECONNREFUSED);
	fail(error, "cannot %s %s: %s%s", spec->listen ? "listen on" : "connect to", uri,
	     strerror(cause == EINPROGRESS ? ETIMEDOUT : cause),
	     is_absent ? "; start the cache first, or add --listen to wait for a connection" : "");
}

int channel_socket(const struct channel_spec *spec, struct error *error)
{
	struct sockaddr_storage address;
	socklen_t length;
	if (!endpoint_resolve(&spec->endpoint, &address, &length, error)) {
		errno = EINVAL;
		return -1;
	}
	int type = spec->endpoint.kind == ENDPOINT_UDP ? SOCK_DGRAM : SOCK_STREAM;
	int fd = socket(address.ss_family, type | SOCK_CLOEXEC, 0);
	if (fd >= 0 && attach(fd, spec, (struct sockaddr *)&address, length) &&
	    fcntl(fd, F_SETFL, O_NONBLOCK) == 0)
		return fd;

	int cause = errno;
	if (fd >= 0)
		close(fd);
	explain(spec, cause, error);
	errno = cause;
	return -1;
}

void channel_poll(struct pollfd *sockets, size_t count, uint64_t until)
{
	uint64_t now = clock_now();
	struct timespec timeout = timespec_of(until > now ? LESSER(until - now, SLEEP_MAX) : 0);
	ppoll(sockets, count, &timeout, NULL);
}
