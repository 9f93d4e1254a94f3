#include "lab/sim/network.h"

enum { EVENTS_BETWEEN_CHECKS = 1 << 14 };

static void dispatch(struct network *network, struct event event)
{
	uint32_t index = (uint32_t)event.source;

	network->now = event.time;
	switch ((enum event_kind)(event.source >> 32)) {
	case EVENT_DATA:
	case EVENT_PACKET:
		link_deliver(network, &network->channels[index]);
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
	}
}

/* A download that is not finished always has a timer, so the events cannot run out first. */
static bool run_events(struct network *network, struct progress *progress, struct error *error)
{
	const struct traffic_setup *traffic = &network->setup->traffic;
	uint64_t total = traffic->warmup + traffic->requests;
	uint64_t reported = 0;

	while (reported < total) {
		for (unsigned i = 0; i < EVENTS_BETWEEN_CHECKS && network->finished < total; i++)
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
	return true;
}

bool sim_run(const struct setup *setup, uint64_t seed, struct progress *progress,
             struct result *result, struct error *error)
{
	struct network network = {.setup = setup, .seed = seed, .result = result};
	bool done = false;

	memset(result, 0, sizeof(*result));
	if (layout_build(&network, error)) {
		if (network.mobility)
			mobility_start(&network);
		done = routers_start(&network, error) && consumers_start(&network, error) &&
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
