#include "lab/gen/preload.h"

#include <inttypes.h>
#include <pthread.h>

#include "client/channel_kinds.h"
#include "common/clock.h"
#include "common/stop.h"
#include "lab/gen/consumer.h"
#include "lab/gen/producer.h"

/* Several passes, since a policy may admit a packet only by chance or on a second request. */
enum { PASSES_MAX = 20, WINDOW = 32 };
#define START_LIMIT (10 * SECOND)

struct responder {
	struct producer_spec spec;
	struct producer_state state;
	atomic_bool has_failed; /* publishes `error` */
	struct error error;
};

struct channel_spec origin_from_options(const struct command_spec *command,
                                        const struct origin_options *options,
                                        const struct channel_spec *consumer)
{
	struct channel_spec origin = {consumer->endpoint, options->listen, consumer->patience};
	if (options->uri)
		channel_from_uri(command, options->uri, &origin);
	if (!endpoint_is_socket(&origin.endpoint) ||
	    (!options->uri && (options->listen || consumer->listen)))
		usage_error(command, "the responder needs a socket of its own; add, say, --origin "
		                     "unix:///run/nfd/nfd.sock");
	return origin;
}

static void *respond(void *argument)
{
	struct responder *responder = argument;
	responder->has_failed =
		!producer_run(&responder->spec, &responder->state, &responder->error);
	return NULL;
}

static bool await_responder(struct responder *responder, struct error *error)
{
	uint64_t deadline = clock_now() + responder->spec.channel.patience + START_LIMIT;
	while (!responder->state.is_serving) {
		if (responder->has_failed)
			return fail(error, "%s", responder->error.text);
		if (clock_now() > deadline || stop_requested())
			return fail(error, "the responder could not register; give --origin the "
			                   "cache's Unix socket");
		channel_poll(NULL, 0, clock_now() + MILLISECOND);
	}
	return true;
}

/* Nacked requests are added to `nacked`. If that is NULL, they are a failure. */
static bool read_prefix(struct channel *channel, const struct gen_workload *all, unsigned index,
                        uint64_t *nacked, struct error *error)
{
	static struct gen_workload one;
	static struct consumer_report report;
	workload_init(&one, all->objects, 0, 0);
	one.first = all->first;
	one.sequential = true;
	one.prefixes[one.prefix_count++] = all->prefixes[index];

	struct consumer_spec spec = {.count = all->objects * one.prefixes[0].catalog.segments,
	                             .readers = 1,
	                             .window = WINDOW,
	                             .timeout = SECOND,
	                             .retries = 2};
	if (!consumer_run(channel, &one, &spec, &report, error))
		return false;
	if (stop_requested())
		return fail(error, "interrupted");
	const struct tally *total = &report.total;
	if (nacked)
		*nacked += total->nacked;
	if (total->received + (nacked ? total->nacked : 0) == spec.count && total->corrupt == 0)
		return true;
	return fail(error,
	            "of %" PRIu64 " requests for %s, %" PRIu64 " were nacked, %" PRIu64
	            " timed out and %" PRIu64 " came back corrupt; "
	            "check that the cache's route for it leads to the responder",
	            total->sent, one.prefixes[0].uri, total->nacked, total->timeouts,
	            total->corrupt);
}

static bool read_until_cached(struct channel *channel, struct responder *responder,
                              struct preload_result *result, struct error *error)
{
	const struct gen_workload *workload = responder->spec.names;
	uint64_t missing = 0;
	while (result->passes++ < PASSES_MAX) {
		uint64_t asked_before = responder->state.interests;
		/* NFD confirms a route before it takes effect, so the first pass may be nacked. */
		uint64_t nacked = 0, *forgiven = result->passes == 1 ? &nacked : NULL;
		for (unsigned i = 0; i < workload->prefix_count; i++) {
			if (!read_prefix(channel, workload, i, forgiven, error))
				return false;
		}
		missing = responder->state.interests - asked_before;
		result->fetched += missing;
		if (missing == 0 && nacked == 0)
			return true;
	}
	return fail(error,
	            "after %d passes the cache still lacks %" PRIu64 " of %" PRIu64
	            " packets; raise cache.size, set cache.admission to always, or ask for fewer "
	            "objects",
	            PASSES_MAX, missing, result->packets);
}

bool preload(struct channel *channel, const struct channel_spec *origin,
             struct gen_workload *workload, const struct reply_spec *reply,
             struct preload_result *result, struct error *error)
{
	*result = (struct preload_result){0};
	if (__builtin_mul_overflow(workload->objects * workload->prefix_count,
	                           workload->prefixes[0].catalog.segments, &result->packets))
		return fail(error, "no cache holds that many packets; ask for fewer objects");

	struct responder responder = {.spec = {*origin, workload, *reply,
	                                       .registers = !origin->listen, .is_quiet = true}};
	pthread_t thread;
	int cause = pthread_create(&thread, NULL, respond, &responder);
	if (cause != 0)
		return fail(error, "cannot start the responder: %s", strerror(cause));
	bool is_loaded = await_responder(&responder, error) &&
	                 read_until_cached(channel, &responder, result, error);
	responder.state.should_stop = true;
	pthread_join(thread, NULL);
	return is_loaded;
}
