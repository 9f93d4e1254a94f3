#include "lab/sim/network.h"

enum { EVENTS_BETWEEN_CHECKS = 1 << 14 };

static void dispatch(struct network *network, struct event event)
{
	uint32_t index = (uint32_t)event.source;

	network->now = event.time;
	switch ((enum event_kind)(event.source >> 32)) {
	case EVENT_DATA:
	case EVENT_PACKET:
		link_deliver(network, &network->directions[index]);
		break;
	case EVENT_ROUTER_TIMER:
		router_wake(&network->stations[index]);
		break;
	case EVENT_CONSUMER_TIMER:
		consumers_wake(network);
		break;
	case EVENT_REQUEST:
		consumers_request(network);
		break;
	case EVENT_MOVE:
		mobility_step(network);
		break;
	case EVENT_LINK_CHANGE:
		link_change(network, index);
		break;
	case EVENT_SERVED:
		origin_wake(network, network->origins[index]);
		break;
	case EVENT_FETCHED:
		origin_take_fetched(network, network->origins[index]);
		break;
	case EVENT_READER_WAKE:
		reader_wake(network, index);
		break;
	case EVENT_READER_CHECK:
		reader_check(network, index);
		break;
	case EVENT_MEASURE_FROM:
		measure_begin(network);
		break;
	case EVENT_MEASURE_UNTIL:
		network->out_of_time = true;
		break;
	}
}

static bool is_over(const struct network *network, uint64_t downloads)
{
	return network->finished >= downloads || network->out_of_time;
}

/* A download that is not finished always has a timer, so the events cannot run out first. */
static bool run_events(struct network *network, struct sim_progress *progress, struct error *error)
{
	const struct setup *setup = network->setup;
	uint64_t total = setup->measure.until == NEVER ? setup_downloads(setup) : NEVER;
	uint64_t reported = 0;

	while (!is_over(network, total)) {
		for (unsigned i = 0; i < EVENTS_BETWEEN_CHECKS && !is_over(network, total); i++)
			dispatch(network, events_pop(&network->events));
		atomic_fetch_add_explicit(&progress->downloads, network->finished - reported,
		                          memory_order_relaxed);
		reported = network->finished;
		if (atomic_load_explicit(&progress->cancelled, memory_order_relaxed))
			return fail(error, "cancelled");
		if (network->in_flight > IN_FLIGHT_MAX)
			return fail(error,
			            "over %d packets and Interests are waiting at once; lower "
			            "workload.rate, or raise the links' capacity",
			            IN_FLIGHT_MAX);
	}
	return network->now >= setup->measure.from ||
	       fail(error, "the readers were done before measuring began; lower measure.from");
}

static bool start_load(struct network *network, struct error *error)
{
	const struct setup *setup = network->setup;

	if (setup->readers.count == 0)
		return consumers_start(network, error);
	readers_start(network);
	schedule(network, setup->measure.from, EVENT_MEASURE_FROM, 0);
	if (setup->measure.until != NEVER)
		schedule(network, setup->measure.until, EVENT_MEASURE_UNTIL, 0);
	return true;
}

bool sim_run(const struct setup *setup, uint64_t seed, struct sim_progress *progress,
             struct result *result, struct error *error)
{
	struct network network = {.setup = setup, .seed = seed, .result = result};
	bool done = false;

	memset(result, 0, sizeof(*result));
	if (layout_build(&network, error) && links_start(&network, error)) {
		origins_start(&network);
		if (network.mobility)
			mobility_start(&network);
		done = routers_start(&network, error) && start_load(&network, error) &&
		       run_events(&network, progress, error);
	}
	if (done)
		measure_end(&network);
	consumers_stop(&network);
	routers_stop(&network);
	topology_free(network.topology);
	arena_free(&network.arena);
	return done;
}
