/* A router is the real core, steered by the real estimator. */
#include "lab/sim/router.h"

#include <unistd.h>

#include "api/page.h"
#include "common/random.h"

/* What an estimator that is told capacities hears of a link without one. */
#define UNLIMITED_CAPACITY UINT64_C(1000000000000)

enum {
	/*
	 * Far more than empty Data needs, but it sizes the history of requests as in a real cache.
	 */
	ENTRY_BYTES = 1024,
	PIT_ENTRIES_IN_ALL = 1 << 18,
	PIT_ENTRIES_MIN = 1 << 11,
	PIT_ENTRIES_MAX = 1 << 16,
};

static void transmit(void *context, struct send *sends, unsigned count)
{
	struct router *router = context;

	for (const struct send *send = sends; send < sends + count; send++) {
		if (UNLIKELY(router->preloading))
			router->preload_face = send->face;
		else
			station_send(router->network, router->station,
			             send->face - router->first_face, send, router->journey);
	}
}

static void note_messages(void *context, unsigned worker)
{
	((struct router *)context)->with_messages |= UINT64_C(1) << worker;
}

ALWAYS_INLINE void deliver_messages(struct router *router)
{
	while (UNLIKELY(router->with_messages)) {
		struct forwarder *forwarder =
			router->forwarders[__builtin_ctzll(router->with_messages)];

		router->with_messages &= router->with_messages - 1;
		forwarder_serve(forwarder, router->network->now);
	}
}

/* Each link's packets arrive at one worker, whoever owns their names, as they do from a NIC. */
void router_take_frame(struct router *router, struct frame frame)
{
	uint32_t worker = router->page ? frame.face % router->workers : 0;

	forwarder_receive(router->forwarders[worker], &frame, 1, router->network->now);
	deliver_messages(router);
}

void router_set_params(struct router *router, const struct policy_params *params)
{
	for (uint32_t i = 0; i < router->workers; i++)
		forwarder_set_params(router->forwarders[i], params);
}

ALWAYS_INLINE uint64_t router_deadline(const struct router *router)
{
	uint64_t first = forwarder_deadline(router->forwarders[0]);

	for (uint32_t i = 1; i < router->workers; i++) {
		uint64_t deadline = forwarder_deadline(router->forwarders[i]);

		first = LESSER(first, deadline);
	}
	return first;
}

static void sum_counters(struct router *router)
{
	if (!router->page)
		return;
	page_sum_forwarders(router->page, &router->counters);
	for (uint32_t port = 0; port < router->station->port_count; port++)
		page_sum_face(router->page, router->first_face + port,
		              &router->face_counters[port]);
}

static void estimate(struct router *router, uint64_t time)
{
	struct measurements measurements = {
		.forwarder = &router->counters,
		.faces = router->face_counters,
		.capacities = router->capacities,
		.face_count = router->station->port_count,
	};

	sum_counters(router);
	estimator_update(router->estimator, &measurements, time, &router->params);
}

/*
 * Counters change and parameters matter only while the router works, so the estimator's ticks can
 * wait until then. Of a run of idle ticks, only the last is made.
 */
static void catch_up(struct router *router, uint64_t now)
{
	if (LIKELY(now < router->next_estimate))
		return;

	uint64_t last = now - now % ESTIMATOR_INTERVAL;

	estimate(router, router->next_estimate);
	if (last > router->next_estimate)
		estimate(router, last);
	router->next_estimate = last + ESTIMATOR_INTERVAL;
	router_set_params(router, &router->params);
}

/* An event for a later time stays in the queue, and is ignored when it comes. */
static void set_timer(struct router *router)
{
	struct network *network = router->network;
	uint64_t deadline = router_deadline(router);

	if (deadline >= router->timer)
		return;
	router->timer = GREATER(deadline, network->now);
	schedule(network, router->timer, EVENT_ROUTER_TIMER,
	         (uint32_t)(router->station - network->stations));
}

static struct sim_journey journey_from_cache(const struct sim_station *station)
{
	return (struct sim_journey){.source_level = (uint16_t)LESSER(station->level, LEVELS_MAX)};
}

FLATTEN void router_receive(struct sim_station *station, uint32_t port,
                            const struct sim_packet *packet)
{
	struct router *router = station->router;
	struct frame frame = {packet->bytes, packet->length, router->first_face + port};

	catch_up(router, router->network->now);
	router->journey =
		packet->kind == PACKET_DATA ? packet->journey : journey_from_cache(station);
	router_take_frame(router, frame);
	set_timer(router);
}

static void poll_router(struct router *router)
{
	catch_up(router, router->network->now);
	router->journey = journey_from_cache(router->station);
	for (uint32_t i = 0; i < router->workers; i++)
		forwarder_poll(router->forwarders[i], router->network->now);
	deliver_messages(router);
	set_timer(router);
}

void router_wake(struct sim_station *station)
{
	struct router *router = station->router;

	if (router->timer != router->network->now)
		return;
	router->timer = NEVER;
	if (router_deadline(router) <= router->network->now)
		poll_router(router);
	else
		set_timer(router);
}

static void set_faces(struct router *router)
{
	for (uint32_t port = 0; port < router->station->port_count; port++) {
		const struct sim_direction *direction = router->station->ports[port];
		uint32_t face = router->first_face + port;
		unsigned flags = direction->down ? FACE_DOWN : 0;

		if (direction->to->role == ROLE_ROUTER)
			flags |= (router->station->plain || direction->to->plain ? 0 : FACE_PEER) |
			         (direction->costly ? FACE_COSTLY : 0);
		else if (direction->link == TOPOLOGY_NONE)
			flags |= FACE_LOCAL |
			         (direction->to->role == ROLE_ORIGIN ? FACE_LOCAL_FIELDS : 0);
		node_set_face(router->node, face, flags,
		              mix64((uint64_t)(direction->to - router->network->stations)));
	}
}

static uint32_t port_toward(const struct network *network, const struct sim_station *station,
                            const struct sim_station *origin, const struct path_step *steps)
{
	if (station != &network->stations[station->node])
		return 0;
	if (station->node == origin->node)
		return origin->ports[0]->to_port;

	const struct sim_direction *pair =
		&network->directions[2 * (size_t)steps[station->node].link];

	return pair[pair[0].to != station].to_port;
}

static void set_routes(struct network *network)
{
	for (uint32_t i = 0; i < network->origin_count; i++) {
		const struct sim_station *origin = network->origins[i];
		uint8_t bytes[ORIGIN_PREFIX_SIZE];
		struct tlv_writer prefix = tlv_writer_on(bytes, sizeof(bytes));

		put_origin_prefix(&prefix, i);
		topology_paths_to(network->topology, origin->node, network->setup->routing,
		                  network->steps);
		for (uint32_t k = 0; k < network->station_count; k++) {
			const struct sim_station *station = &network->stations[k];
			struct router *router = station->router;

			if (!router)
				continue;

			struct next_hop hop = {router->first_face + port_toward(network, station,
			                                                        origin,
			                                                        network->steps)};

			for (uint32_t worker = 0; worker < router->workers; worker++)
				forwarder_set_route(router->forwarders[worker],
				                    tlv_written(&prefix), STRATEGY_BEST_ROUTE, &hop,
				                    1, network->now);
		}
	}
}

void routers_follow_links(struct network *network)
{
	for (uint32_t i = 0; i < network->station_count; i++)
		if (network->stations[i].router)
			set_faces(network->stations[i].router);
	set_routes(network);
	for (uint32_t i = 0; i < network->station_count; i++)
		if (network->stations[i].router)
			poll_router(network->stations[i].router);
}

static void configure_node(const struct network *network, const struct sim_station *station,
                           struct node_config *config)
{
	uint32_t pit_entries = PIT_ENTRIES_IN_ALL / network->station_count;

	node_config_defaults(config);
	config->workers = station->plain ? 1 : network->setup->routers.workers;
	if (station->entry_limit && setup_has_payloads(network->setup))
		config->cache_bytes = network->setup->cache.settings.size;
	else
		config->cache_bytes = 4 * CACHE_BYTES_MIN + station->entry_limit * ENTRY_BYTES;
	config->pit_entries = LESSER(GREATER(pit_entries, PIT_ENTRIES_MIN), PIT_ENTRIES_MAX);
	config->routes = network->origin_count;
	config->reassembly_slots = 0;
	config->seed = mix64(network->seed ^ mix64((uint64_t)(station - network->stations)));
	for (config->face_slots = 2; config->face_slots < station->port_count;)
		config->face_slots *= 2;
}

/*
 * Betweenness as a share of all pairs of nodes, in billionths. A router without a cache has none.
 */
static uint32_t centrality_of(const struct network *network, const struct sim_station *station)
{
	double nodes = network->topology->node_count;

	if (!network->betweenness || station->entry_limit == 0)
		return 0;
	return 1 + (uint32_t)(1e9 * network->betweenness[station->node] / (nodes * nodes));
}

static void choose_params(struct router *router)
{
	const struct setup *setup = router->network->setup;
	struct policy_params *params = &router->params;

	struct cache_settings settings = setup->cache.settings;
	cache_settings_finish(&settings);
	*params = settings.params;
	params->entry_limit = router->station->entry_limit;
	params->centrality = centrality_of(router->network, router->station);
	if (params->entry_limit == 0) {
		params->store_admits = false;
		params->store_serves = false;
		params->prefetch_window = 0;
	}
	if (router->station->plain) {
		params->admission = ADMISSION_NEVER;
		params->eviction = EVICTION_LRU;
		params->search = SEARCH_OFF;
	}
	if (setup->readers.count)
		return;
	/* Users behind one face ask for the same name; only a timeout is a retransmission. */
	params->suppression = setup->consumer.lifetime / 2;
	params->min_timeout = setup->consumer.lifetime;
}

/* These baselines read nothing that the estimator writes, so they are spared its time. */
static bool needs_estimates(const struct policy_params *params)
{
	bool blind_admission = params->admission == ADMISSION_ALWAYS ||
	                       params->admission == ADMISSION_NEVER ||
	                       params->admission == ADMISSION_PROBABILITY ||
	                       params->admission == ADMISSION_BETWEENNESS;
	bool blind_eviction =
		params->eviction == EVICTION_LRU || params->eviction == EVICTION_FIFO ||
		params->eviction == EVICTION_RANDOM || params->eviction == EVICTION_LFU;

	return !blind_admission || !blind_eviction || params->prefetch_window != 0 ||
	       params->search != SEARCH_OFF;
}

static bool attach_workers(struct router *router, const struct node_config *config,
                           struct error *error)
{
	struct forwarder_hooks hooks = {
		.transmit = transmit,
		.wake = note_messages,
		.context = router,
		.counters = &router->counters,
		.face_counters = router->face_counters,
	};

	if (config->workers > 1) {
		int descriptor;

		router->page = page_create(config->workers, config->face_slots, &descriptor, error);
		if (!router->page)
			return false;
		close(descriptor);
	}
	router->workers = config->workers;
	for (uint32_t i = 0; i < router->workers; i++) {
		if (router->page) {
			hooks.counters = page_forwarder_counters(router->page, i);
			hooks.face_counters = page_face_counters(router->page, i);
		}
		router->forwarders[i] = node_attach(router->node, i, &hooks);
	}
	return true;
}

static uint64_t *list_capacities(struct network *network, const struct sim_station *station)
{
	uint64_t *capacities = arena_take(&network->arena, station->port_count * sizeof(uint64_t));

	for (uint32_t port = 0; port < station->port_count; port++) {
		uint64_t capacity = station->ports[port]->capacity;

		capacities[port] = capacity ? capacity : UNLIMITED_CAPACITY;
	}
	return capacities;
}

/* Page faults would take most of the time of a cache that stores true payloads. */
static void *take_node_memory(struct network *network, const struct sim_station *station,
                              const struct node_config *config)
{
	if (station->entry_limit && setup_has_payloads(network->setup))
		return arena_take_dense(&network->arena, node_memory(config));
	return arena_take(&network->arena, node_memory(config));
}

static bool start_router(struct network *network, struct sim_station *station, struct error *error)
{
	struct router *router = arena_take(&network->arena, sizeof(*router));
	struct node_config config;

	station->router = router;
	router->network = network;
	router->station = station;
	router->timer = NEVER;
	configure_node(network, station, &config);
	router->first_face = GREATER(config.face_slots, FACE_FIRST); /* so that slot = port */
	router->face_counters =
		arena_take(&network->arena, config.face_slots * sizeof(struct face_counters));
	for (uint32_t port = 0; port < station->port_count; port++)
		router->face_counters[port].face = router->first_face + port;
	if (!network->setup->routers.measure_capacity)
		router->capacities = list_capacities(network, station);
	router->node = node_init(take_node_memory(network, station, &config), &config);
	if (!attach_workers(router, &config, error))
		return false;
	choose_params(router);
	router->next_estimate = needs_estimates(&router->params) ? 0 : NEVER;
	router_set_params(router, &router->params);
	set_faces(router);
	router->estimator = estimator_create(&(struct estimator_settings){
		.lac_window = network->setup->cache.settings.lac_window});
	return router->estimator ||
	       fail(error, "no memory for the routers; use fewer nodes or --jobs");
}

bool routers_start(struct network *network, struct error *error)
{
	for (uint32_t i = 0; i < network->station_count; i++)
		if (network->stations[i].role == ROLE_ROUTER &&
		    !start_router(network, &network->stations[i], error))
			return false;
	network->steps = arena_take(&network->arena,
	                            network->topology->node_count * sizeof(*network->steps));
	set_routes(network);
	preload_caches(network);
	return true;
}

void routers_stop(struct network *network)
{
	for (uint32_t i = 0; i < network->station_count; i++) {
		struct router *router = network->stations[i].router;

		if (router) {
			estimator_destroy(router->estimator);
			page_close(router->page);
		}
	}
}

void router_begin_measuring(struct sim_station *station)
{
	sum_counters(station->router);
	station->router->at_start = station->router->counters;
}

struct forwarder_counters router_counters(const struct sim_station *station)
{
	sum_counters(station->router);

	const struct forwarder_counters *start = &station->router->at_start;
	struct forwarder_counters since = station->router->counters;

	for (size_t i = 0; i < OUTCOME_COUNT; i++)
		since.outcomes[i] -= start->outcomes[i];
#define X(name, meaning) since.name -= start->name;
	EVENT_COUNTERS(X)
#undef X
#define X(name, meaning) since.cache.name -= start->cache.name;
	CACHE_COUNTERS(X)
#undef X
	return since;
}
