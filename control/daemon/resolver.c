#include "daemon/resolver.h"

#include <arpa/inet.h>
#include <errno.h>
#include <pthread.h>
#include <string.h>
#include <sys/queue.h>
#include <unistd.h>

#include "common/endpoint.h"
#include "support/memory.h"

enum { THREADS_MAX = 16 };

struct lookup {
	STAILQ_ENTRY(lookup) of_queue;
	struct event *finished;
	lookup_done *done; /* NULL once cancelled */
	void *context;

	/* A thread owns these while it runs. */
	struct endpoint endpoint;
	bool failed;
	struct error error;
	int report_to;
};

struct resolver {
	struct event_base *base;
	int sockets[2]; /* threads send their finished lookups from the second to the first */
	struct event *reported;
	unsigned threads, waiting;
	STAILQ_HEAD(, lookup) queue;
};

static void resolve(struct lookup *lookup)
{
	struct sockaddr_storage address;
	socklen_t length;

	lookup->failed = !endpoint_resolve(&lookup->endpoint, &address, &length, &lookup->error);
	if (!lookup->failed)
		endpoint_from_address(&lookup->endpoint, lookup->endpoint.kind,
		                      (struct sockaddr *)&address);
}

static void *run_thread(void *lookup)
{
	resolve(lookup);
	send(((struct lookup *)lookup)->report_to, &lookup, sizeof(lookup), MSG_NOSIGNAL);
	return NULL;
}

static void start_threads(struct resolver *resolver)
{
	while (resolver->threads < THREADS_MAX && !STAILQ_EMPTY(&resolver->queue)) {
		struct lookup *lookup = STAILQ_FIRST(&resolver->queue);
		pthread_t thread;

		STAILQ_REMOVE_HEAD(&resolver->queue, of_queue);
		resolver->waiting--;
		if (lookup->done && pthread_create(&thread, NULL, run_thread, lookup) == 0) {
			pthread_detach(thread);
			resolver->threads++;
		} else {
			lookup->failed =
				!fail(&lookup->error, "cannot start a thread to look up %s",
			              lookup->endpoint.location);
			event_active(lookup->finished, 0, 0);
		}
	}
}

static void on_reported(evutil_socket_t socket, short what UNUSED, void *context)
{
	struct resolver *resolver = context;
	void *lookup;

	while (recv(socket, &lookup, sizeof(lookup), MSG_DONTWAIT) == sizeof(lookup)) {
		resolver->threads--;
		event_active(((struct lookup *)lookup)->finished, 0, 0);
	}
	start_threads(resolver);
}

static void on_finished(evutil_socket_t socket UNUSED, short what UNUSED, void *context)
{
	struct lookup *lookup = context;
	char uri[ENDPOINT_TEXT_MAX];

	if (!lookup->failed)
		endpoint_format(&lookup->endpoint, uri);
	if (lookup->done)
		lookup->done(lookup->context, lookup->failed ? NULL : uri, &lookup->error);
	event_free(lookup->finished);
	free(lookup);
}

struct resolver *resolver_create(struct event_base *base, struct error *error)
{
	struct resolver *resolver = allocate_zeroed(sizeof(*resolver));

	if (socketpair(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0, resolver->sockets) != 0) {
		fail(error, "cannot make the resolver's sockets: %s", strerror(errno));
		free(resolver);
		return NULL;
	}
	resolver->base = base;
	STAILQ_INIT(&resolver->queue);
	resolver->reported = must_have(
		event_new(base, resolver->sockets[0], EV_READ | EV_PERSIST, on_reported, resolver));
	event_add(resolver->reported, NULL);
	return resolver;
}

void resolver_destroy(struct resolver *resolver)
{
	if (!resolver)
		return;
	event_free(resolver->reported);
	close(resolver->sockets[0]);
	if (resolver->threads == 0) /* else one is still going to send on it */
		close(resolver->sockets[1]);
	free(resolver);
}

static bool is_numeric(const char *host)
{
	struct in_addr address;

	return strchr(host, ':') || inet_pton(AF_INET, host, &address) == 1;
}

static bool enqueue(struct resolver *resolver, struct lookup *lookup)
{
	lookup->failed = resolver->threads + resolver->waiting >= LOOKUPS_MAX;
	if (lookup->failed)
		return fail(&lookup->error,
		            "%d host names are being looked up; try again, or give an address",
		            LOOKUPS_MAX);
	STAILQ_INSERT_TAIL(&resolver->queue, lookup, of_queue);
	resolver->waiting++;
	start_threads(resolver);
	return true;
}

struct lookup *lookup_start(struct resolver *resolver, const char *uri, lookup_done *done,
                            void *context)
{
	struct lookup *lookup = allocate_zeroed(sizeof(*lookup));
	struct endpoint *endpoint = &lookup->endpoint;

	lookup->done = done;
	lookup->context = context;
	lookup->report_to = resolver->sockets[1];
	lookup->finished = must_have(event_new(resolver->base, -1, 0, on_finished, lookup));
	lookup->failed = !endpoint_parse(uri, endpoint, &lookup->error);
	if (!lookup->failed && endpoint_has_use(endpoint, USE_REMOTE) &&
	    endpoint_has_host(endpoint)) {
		if (is_numeric(endpoint->location))
			resolve(lookup);
		else if (enqueue(resolver, lookup))
			return lookup;
	}
	event_active(lookup->finished, 0, 0);
	return lookup;
}

void lookup_cancel(struct lookup *lookup)
{
	if (lookup)
		lookup->done = NULL;
}
