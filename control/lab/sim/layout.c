/* From a topology to stations and links: who asks, who serves, and where the caches are. */
#include <math.h>

#include "common/random.h"
#include "lab/sim/network.h"

/* What a node was chosen for. SHARED: it stays a router even if it has only one link. */
enum { IS_CONSUMER = 1, IS_ORIGIN = 2, SHARED = 4 };

struct layout_selection {
	uint32_t *nodes;
	uint32_t count;
};

/* Consumers are chosen last, and the leaves that are origins are not among them. */
static bool select_nodes(struct network *network, unsigned use, uint8_t *uses,
                         struct layout_selection *chosen, const struct layout_selection *earlier,
                         struct error *error)
{
	static uint32_t base_station[] = {BASE_STATION};
	const node_list *list =
		use == IS_ORIGIN ? &network->setup->origins : &network->setup->consumers;
	bool all = node_list_is(list, "all");
	struct layout_selection skipped =
		all ? (struct layout_selection){base_station, network->mobility != NULL} : *earlier;

	chosen->nodes =
		arena_take(&network->arena, network->topology->node_count * sizeof(uint32_t));
	chosen->count = node_list_resolve(list, network->topology, skipped.nodes, skipped.count,
	                                  chosen->nodes, error);
	for (uint32_t i = 0; i < chosen->count; i++)
		uses[chosen->nodes[i]] |= use | (all ? SHARED : 0);
	return chosen->count > 0 || fail_within(error, use == IS_ORIGIN ? "origins" : "consumers");
}

/* A reader is always attached to a router, so that several can share a node. */
static bool locate_readers(struct network *network, uint8_t *uses, struct layout_selection *chosen,
                           struct error *error)
{
	chosen->count = (uint32_t)network->setup->readers.count;
	chosen->nodes = arena_take(&network->arena, chosen->count * sizeof(uint32_t));
	for (uint32_t i = 0; i < chosen->count; i++) {
		const struct reader_setup *reader = &network->setup->readers.items[i];

		if (!topology_find(network->topology, reader->at, &chosen->nodes[i], error))
			return fail_within(error, "reader %s", reader->name);
		uses[chosen->nodes[i]] |= IS_CONSUMER | SHARED;
	}
	return true;
}

static void shuffle(struct layout_selection *chosen, uint64_t random)
{
	for (uint32_t i = chosen->count; i > 1; i--) {
		uint64_t other = random_below(&random, i);
		uint32_t node = chosen->nodes[other];

		chosen->nodes[other] = chosen->nodes[i - 1];
		chosen->nodes[i - 1] = node;
	}
}

static struct sim_station *add_station(struct network *network, uint32_t node, uint32_t ports)
{
	struct sim_station *station = &network->stations[network->station_count++];

	station->node = node;
	station->ports = arena_take(&network->arena, ports * sizeof(struct sim_direction *));
	return station;
}

static void add_direction(struct network *network, struct sim_station *from, uint32_t port,
                          struct sim_station *to, uint32_t to_port, uint32_t link)
{
	struct sim_direction *direction = &network->directions[network->direction_count++];

	*direction = (struct sim_direction){.to = to, .to_port = to_port, .link = link};
	if (link != TOPOLOGY_NONE) {
		link_set_capacity(direction, network->topology->links[link].capacity);
		direction->delay = network->topology->links[link].delay;
	}
	from->ports[port] = direction;
}

static void connect_stations(struct network *network, struct sim_station *a, struct sim_station *b,
                             uint32_t link)
{
	add_direction(network, a, a->port_count, b, b->port_count, link);
	add_direction(network, b, b->port_count, a, a->port_count, link);
	a->port_count++;
	b->port_count++;
}

/* The directions of topology link i are 2i and 2i + 1. */
static void copy_topology(struct network *network)
{
	const struct topology *topology = network->topology;
	size_t nodes = topology->node_count;
	enum { ADDED_MAX = 3 }; /* a consumer, its cache and an origin at each node */
	uint32_t readers = (uint32_t)network->setup->readers.count;
	size_t added = ADDED_MAX * nodes + readers;

	network->stations =
		arena_take(&network->arena, (nodes + added) * sizeof(struct sim_station));
	network->directions = arena_take(&network->arena, 2 * (topology->link_count + added) *
	                                                          sizeof(struct sim_direction));
	for (uint32_t i = 0; i < nodes; i++)
		add_station(network, i, topology->nodes[i].degree + 2 + readers);
	for (uint32_t i = 0; i < topology->link_count; i++)
		connect_stations(network, &network->stations[topology->links[i].ends[0]],
		                 &network->stations[topology->links[i].ends[1]], i);
}

static struct sim_station *attach(struct network *network, struct sim_station *to)
{
	struct sim_station *station = add_station(network, to->node, 2);

	connect_stations(network, station, to, TOPOLOGY_NONE);
	return station;
}

/*
 * A node with one use is a host, unless packets may have to pass through it. Elsewhere the
 * application is attached to the router; under edge placement a consumer's cache stands between the
 * two, clear of the traffic in transit.
 */
static struct sim_station **place_applications(struct network *network,
                                               const struct layout_selection *chosen,
                                               const uint8_t *uses, enum role role)
{
	struct sim_station **placed =
		arena_take(&network->arena, chosen->count * sizeof(struct sim_station *));

	for (uint32_t i = 0; i < chosen->count; i++) {
		uint32_t node = chosen->nodes[i];
		struct sim_station *station = &network->stations[node];
		bool passable = network->topology->nodes[node].degree > 1 &&
		                (role != ROLE_ORIGIN || chosen->count > 1);
		bool host = !passable && (uses[node] == IS_CONSUMER || uses[node] == IS_ORIGIN);

		if (!host && role == ROLE_CONSUMER &&
		    network->setup->cache.placement == PLACEMENT_EDGE)
			station = attach(network, station);
		if (!host)
			station = attach(network, station);
		station->role = role;
		station->number = i;
		placed[i] = station;
	}
	return placed;
}

static void assign_levels(struct network *network)
{
	struct sim_station **queue =
		arena_take(&network->arena, network->station_count * sizeof(struct sim_station *));
	uint32_t count = network->consumer_count;

	memcpy(queue, network->consumers, count * sizeof(struct sim_station *));
	for (uint32_t i = 0; i < count; i++) {
		for (uint32_t port = 0; port < queue[i]->port_count; port++) {
			struct sim_station *next = queue[i]->ports[port]->to;

			if (next->role != queue[0]->role && next->level == 0) {
				next->level = queue[i]->level + 1;
				queue[count++] = next;
			}
		}
	}
}

static bool mark_plain_routers(struct network *network, struct error *error)
{
	const node_list *list = &network->setup->routers.plain;

	if (list->count == 0)
		return true;

	uint32_t *nodes =
		arena_take(&network->arena, network->topology->node_count * sizeof(*nodes));
	uint32_t count = node_list_resolve(list, network->topology, NULL, 0, nodes, error);

	for (uint32_t i = 0; i < count; i++)
		network->stations[nodes[i]].plain = true;
	return count > 0 || fail_within(error, "routers.plain");
}

/* A router's part of the network's cache space, in any unit. */
static double cache_weight(const struct network *network, const struct sim_station *station)
{
	if (station->role != ROLE_ROUTER || station->plain ||
	    (network->mobility && station->node == BASE_STATION))
		return 0;
	switch (network->setup->cache.placement) {
	case PLACEMENT_ALL:
		return 1;
	case PLACEMENT_EDGE:
	case PLACEMENT_LOCAL:
		return station->level == 1;
	case PLACEMENT_BETWEENNESS:
		return network->betweenness[station->node];
	default:
		return 0;
	}
}

static uint64_t portion(uint64_t amount, double share, uint64_t unit)
{
	return amount == NEVER ? UINT64_MAX : (uint64_t)llround((double)amount * share) * unit;
}

/* Every limit that is given holds. Those for one cache are the mean over the routers in use. */
static void size_caches(struct network *network)
{
	const struct cache_setup *cache = &network->setup->cache;
	uint64_t segments = network->setup->traffic.segments;
	double total = 0;
	double routers = 0;

	for (uint32_t i = 0; i < network->station_count; i++) {
		total += cache_weight(network, &network->stations[i]);
		routers += network->stations[i].role == ROLE_ROUTER && !network->stations[i].plain;
	}
	for (uint32_t i = 0; i < network->station_count && total > 0; i++) {
		struct sim_station *station = &network->stations[i];
		double share = cache_weight(network, station) / total;
		double own = cache->placement == PLACEMENT_BETWEENNESS ? share * routers : 1;
		uint64_t objects = LESSER(portion(cache->objects, own, segments),
		                          portion(cache->budget, share, segments));
		uint64_t entries = portion(cache->settings.params.entry_limit, own, 1);

		station->entry_limit = share > 0 ? LESSER(objects, entries) : 0;
	}
}

bool layout_build(struct network *network, struct error *error)
{
	const struct setup *setup = network->setup;
	struct layout_selection origins = {0};
	struct layout_selection consumers = {0};
	enum role role = setup->readers.count ? ROLE_READER : ROLE_CONSUMER;

	network->topology = setup->mobility.clusters
	                            ? mobility_build(network, error)
	                            : topology_build(&setup->topology, network->seed, error);
	if (!network->topology)
		return fail_within(error, "topology");

	uint32_t nodes = network->topology->node_count;
	uint8_t *uses = arena_take(&network->arena, nodes);

	if (!select_nodes(network, IS_ORIGIN, uses, &origins, &consumers, error) ||
	    !(role == ROLE_READER
	              ? locate_readers(network, uses, &consumers, error)
	              : select_nodes(network, IS_CONSUMER, uses, &consumers, &origins, error)))
		return false;
	if (node_list_is(&setup->origins, "all"))
		shuffle(&origins, mix64(network->seed + 1));
	if (setup->cache.placement == PLACEMENT_BETWEENNESS ||
	    setup->cache.settings.params.admission == ADMISSION_BETWEENNESS) {
		network->betweenness = arena_take(&network->arena, nodes * sizeof(double));
		topology_betweenness(network->topology, network->betweenness);
	}
	copy_topology(network);
	network->origins = place_applications(network, &origins, uses, ROLE_ORIGIN);
	network->origin_count = origins.count;
	network->consumers = place_applications(network, &consumers, uses, role);
	network->consumer_count = consumers.count;
	if (!mark_plain_routers(network, error))
		return false;
	assign_levels(network);
	size_caches(network);
	return true;
}
