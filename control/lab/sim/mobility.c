/*
 * Node 0 is a base station that every node can reach, over a slow link that routing avoids. The
 * others form clusters: rings in which each node also hears its second neighbor. Every two clusters
 * have a link that is up while their centers are in range. Mobile ones go from waypoint to
 * waypoint.
 */
#include <math.h>
#include <stdio.h>

#include "common/random.h"
#include "lab/sim/network.h"

#define STEP SECOND
#define BASE_WEIGHT 5.0
#define DOWN_WEIGHT 1e9

enum { NODE_NAME_MAX = 12 };

struct cluster {
	struct workload_place at, waypoint;
};

struct mobility {
	struct cluster *clusters;
	uint64_t random;
};

struct link_list {
	struct link_spec *links;
	size_t count;
	char (*names)[NODE_NAME_MAX];
};

static void add_link(struct link_list *list, uint32_t from, uint32_t to, uint64_t capacity)
{
	list->links[list->count++] =
		(struct link_spec){list->names[from], list->names[to], capacity, NEVER};
}

static uint32_t member(const struct mobility_setup *setup, uint32_t cluster, uint32_t index)
{
	return 1 + cluster * setup->cluster_size + index % GREATER(setup->cluster_size, 1);
}

static struct workload_place random_place(struct mobility *mobility)
{
	double x = random_unit(&mobility->random);

	return (struct workload_place){x, random_unit(&mobility->random)};
}

struct topology *mobility_build(struct network *network, struct error *error)
{
	const struct mobility_setup *setup = &network->setup->mobility;
	size_t nodes = 1 + (size_t)setup->clusters * setup->cluster_size;
	size_t most = 3 * nodes + (size_t)setup->clusters * setup->clusters;
	struct link_list list = {.links = arena_take(&network->arena, most * sizeof(*list.links)),
	                         .names = arena_take(&network->arena, nodes * NODE_NAME_MAX)};
	struct topology_spec spec = {
		.kind = TOPOLOGY_CUSTOM, .capacity = setup->capacity, .delay = setup->delay};
	struct mobility *mobility = arena_take(&network->arena, sizeof(*mobility));

	for (uint32_t i = 0; i < nodes; i++)
		snprintf(list.names[i], NODE_NAME_MAX, "%u", i);
	for (uint32_t i = 1; i < nodes; i++)
		add_link(&list, BASE_STATION, i, setup->base_capacity);
	mobility->random = mix64(network->seed + 2);
	mobility->clusters = arena_take(&network->arena, setup->clusters * sizeof(struct cluster));
	for (uint32_t c = 0; c < setup->clusters; c++) {
		for (uint32_t i = 0; i < setup->cluster_size; i++)
			for (uint32_t k = i + 1; k < setup->cluster_size; k++)
				if (k - i <= 2 || i + setup->cluster_size - k <= 2)
					add_link(&list, member(setup, c, i), member(setup, c, k),
					         NEVER);
		for (uint32_t other = 0; other < c; other++)
			add_link(&list, member(setup, c, other), member(setup, other, c), NEVER);
		mobility->clusters[c].at = random_place(mobility);
		mobility->clusters[c].waypoint = random_place(mobility);
	}
	network->mobility = mobility;
	spec.links.items = list.links;
	spec.links.count = list.count;
	return topology_build(&spec, network->seed, error);
}

static void move(struct mobility *mobility, struct cluster *cluster, double stride)
{
	double dx = cluster->waypoint.x - cluster->at.x;
	double dy = cluster->waypoint.y - cluster->at.y;
	double distance = hypot(dx, dy);

	if (distance <= stride) {
		cluster->at = cluster->waypoint;
		cluster->waypoint = random_place(mobility);
	} else {
		cluster->at.x += dx * stride / distance;
		cluster->at.y += dy * stride / distance;
	}
}

static bool out_of_range(const struct network *network, const struct topology_link *link)
{
	const struct mobility_setup *setup = &network->setup->mobility;
	const struct cluster *clusters = network->mobility->clusters;
	struct workload_place a = clusters[(link->ends[0] - 1) / setup->cluster_size].at;
	struct workload_place b = clusters[(link->ends[1] - 1) / setup->cluster_size].at;

	return hypot(a.x - b.x, a.y - b.y) > setup->range;
}

/* Returns whether any link came or went. */
static bool update_links(struct network *network)
{
	bool changed = false;

	for (size_t i = 0; i < network->topology->link_count; i++) {
		struct topology_link *link = &network->topology->links[i];
		struct sim_direction *pair = &network->directions[2 * i];
		bool base = link->ends[0] == BASE_STATION || link->ends[1] == BASE_STATION;
		bool down = !base && out_of_range(network, link);

		changed |= down != pair[0].down;
		pair[0].down = pair[1].down = down;
		pair[0].costly = pair[1].costly = base;
		link->weight = base ? BASE_WEIGHT : down ? DOWN_WEIGHT : 1;
	}
	return changed;
}

void mobility_start(struct network *network)
{
	update_links(network);
	schedule(network, STEP, EVENT_MOVE, 0);
}

void mobility_step(struct network *network)
{
	const struct mobility_setup *setup = &network->setup->mobility;

	for (uint32_t i = 0; i < setup->mobile_clusters; i++)
		move(network->mobility, &network->mobility->clusters[i],
		     setup->speed * STEP / SECOND);
	if (update_links(network))
		routers_follow_links(network);
	schedule(network, network->now + STEP, EVENT_MOVE, 0);
}
