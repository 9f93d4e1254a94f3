#include "lab/oracle/instance.h"

#include <math.h>
#include <stdlib.h>

#include "common/random.h"
#include "lab/sim/network.h"
#include "support/memory.h"

enum { NODES_MAX = 2000, REQUESTS_MAX = 10000000, PLACES_MAX = 500000000, DRAWS_PER_PLACE = 20 };

static bool check_roles(const struct network *network, struct error *error)
{
	const struct topology *topology = network->topology;
	if (network->setup->mobility.clusters)
		return fail(error,
		            "the oracle needs a network that stands still; remove `mobility`");
	if (network->setup->readers.count > 0 || network->setup->loss > 0 ||
	    network->setup->link_changes.count > 0 || network->setup->service_time > 0)
		return fail(error,
		            "the oracle models a workload on steady links; remove `readers`, "
		            "`loss`, `link_changes` and `service_time`");
	if (topology->node_count > NODES_MAX)
		return fail(error, "the oracle takes at most %d nodes", NODES_MAX);
	for (uint32_t i = 0; i < network->origin_count; i++) {
		uint32_t node = network->origins[i]->node;
		if (network->origin_count > 1 && topology->nodes[node].degree > 1)
			return fail(
				error,
				"the oracle's origins relay nothing, so where there are several, "
				"each needs a node with one link; %s has more",
				topology->nodes[node].name);
		for (uint32_t j = 0; j < network->consumer_count; j++)
			if (network->consumers[j]->node == node)
				return fail(error,
				            "node %s is both origin and consumer, which the oracle "
				            "does not model; list the consumers by name",
				            topology->nodes[node].name);
	}
	const struct cache_setup *cache = &network->setup->cache;
	return !cache->settings.size ||
	       fail(error,
	            "the oracle's items have no size; replace cache.size with cache.objects or "
	            "cache.max_entries");
}

/* Segments for each consumer, so that all together make about workload.requests downloads. */
static double requests_each(const struct network *network)
{
	const struct traffic_setup *traffic = &network->setup->traffic;
	double least = traffic->segments, most = traffic->segments_max;
	double mean = most > least ? (most - least) / log(most / least) : least;
	return ceil((double)traffic->requests * mean / network->consumer_count);
}

/* Consumers draw in turn, since some patterns change as the requests of all go by. */
static struct item_name *draw_requests(const struct network *network, struct workload *workload,
                                       uint32_t each)
{
	uint32_t consumers = network->consumer_count;
	struct item_name *requests = allocate((size_t)each * consumers, sizeof(*requests));
	for (uint32_t index = 0; index < each; index++) {
		for (uint32_t consumer = 0; consumer < consumers; consumer++) {
			struct item_name *request = &requests[(size_t)consumer * each + index];
			if (index > 0 && request[-1].segment + 1 < request[-1].segments) {
				*request = request[-1];
				request->segment++;
				continue;
			}
			uint64_t object = workload_next_for(workload, consumer);
			*request = (struct item_name){object, 0, object_segments(network, object)};
		}
	}
	return requests;
}

static int by_name(const void *first, const void *second)
{
	const struct item_name *a = first, *b = second;
	if (a->object != b->object)
		return a->object < b->object ? -1 : 1;
	return (a->segment > b->segment) - (a->segment < b->segment);
}

static uint32_t find_item(const struct problem *problem, const struct item_name *name)
{
	const struct item_name *found =
		bsearch(name, problem->item_names, problem->item_count, sizeof(*name), by_name);
	return found ? (uint32_t)(found - problem->item_names) : NO_ITEM;
}

static bool number_items(struct problem *problem, const struct network *network,
                         const struct item_name *requests, uint32_t each, struct error *error)
{
	size_t total = (size_t)each * network->consumer_count;
	struct item_name *names = allocate(total, sizeof(*names));
	memcpy(names, requests, total * sizeof(*names));
	qsort(names, total, sizeof(*names), by_name);
	uint32_t items = 1;
	for (size_t i = 1; i < total; i++)
		if (by_name(&names[items - 1], &names[i]) != 0)
			names[items++] = names[i];

	bool fits = (uint64_t)items * network->topology->node_count <= PLACES_MAX;
	if (fits) {
		problem_init(problem, network->topology, items, network->consumer_count, each);
		memcpy(problem->item_names, names, items * sizeof(*names));
		for (uint32_t item = 0; item < items; item++)
			problem->item_origins[item] =
				network->origins[origin_of(network, names[item].object)]->node;
		for (size_t i = 0; i < total; i++)
			problem->requests[i] = find_item(problem, &requests[i]);
	}
	free(names);
	return fits ||
	       fail(error, "%u items on this many nodes are too many; lower workload.requests",
	            items);
}

/* A node without a cache still holds an item in passing, and a consumer its window. */
static void set_stores(struct problem *problem, const struct network *network)
{
	problem->window = network->setup->consumer.window;
	for (uint32_t i = 0; i < network->station_count; i++) {
		const struct sim_station *station = &network->stations[i];
		uint64_t room = station->role == ROLE_CONSUMER ? problem->window
		                                               : GREATER(station->entry_limit, 1);
		uint32_t *capacity = &problem->capacities[station->node];
		*capacity = GREATER(*capacity, LESSER(room, problem->item_count));
	}
	for (uint32_t i = 0; i < network->origin_count; i++)
		problem->capacities[network->origins[i]->node] = 0;
	for (uint32_t i = 0; i < network->consumer_count; i++)
		problem->clients[i] = network->consumers[i]->node;
}

/*
 * From a second sample of the workload, as the requests themselves would give the future away. An
 * item that nobody will ask for leaves its place empty, which comes to the same.
 */
static void fill_stores(struct problem *problem, const struct network *network,
                        struct workload *workload)
{
	struct item_name *sample = draw_requests(network, workload, problem->request_count);
	size_t total = (size_t)problem->client_count * problem->request_count;
	uint32_t *last_holder = allocate(problem->item_count, sizeof(uint32_t)); /* plus 1 */
	uint64_t random = mix64(network->seed + 2);
	for (uint32_t node = 0; node < problem->topology->node_count; node++) {
		uint64_t room = network->stations[node].entry_limit ? problem->capacities[node] : 0;
		for (uint64_t draws = room * DRAWS_PER_PLACE; draws > 0 && room > 0; draws--) {
			uint32_t item = find_item(problem, &sample[random_below(&random, total)]);
			room -= item == NO_ITEM;
			if (item == NO_ITEM || last_holder[item] == node + 1)
				continue;
			last_holder[item] = node + 1;
			problem_add_start(problem, node, item);
			room--;
		}
	}
	free(last_holder);
	free(sample);
}

static void measure_network(struct instance *instance, const struct network *network)
{
	const struct problem *problem = &instance->problem;
	uint32_t *origins = allocate(network->origin_count, sizeof(*origins));
	for (uint32_t i = 0; i < network->origin_count; i++)
		origins[i] = network->origins[i]->node;
	instance->max_flow = UINT32_MAX;
	for (uint32_t client = 0; client < problem->client_count; client++) {
		uint32_t node = problem->clients[client];
		uint32_t flow =
			topology_max_flow(problem->topology, origins, network->origin_count, node);
		instance->max_flow = LESSER(instance->max_flow, flow);
		for (uint32_t index = 0; index < problem->request_count; index++) {
			uint32_t item = problem->requests[request_at(problem, client, index)];
			uint32_t hops = problem_hops(problem, node, problem->item_origins[item]);
			instance->horizon = GREATER(instance->horizon, hops);
			instance->origin_hops += hops;
		}
	}
	instance->origin_hops /= (double)problem->client_count * problem->request_count;
	free(origins);
}

static bool make_problem(struct problem *problem, const struct network *network, bool cold,
                         struct error *error)
{
	double each = requests_each(network);
	if (each * network->consumer_count > REQUESTS_MAX)
		return fail(error,
		            "the oracle takes at most %d segments in all; lower workload.requests",
		            REQUESTS_MAX);
	struct workload *workload = workload_open(&network->setup->traffic.spec,
	                                          network->consumer_count, NULL, network->seed);
	if (!workload)
		return fail(error, "no memory for the workload; lower workload.memory");
	struct item_name *requests = draw_requests(network, workload, (uint32_t)each);
	bool made = number_items(problem, network, requests, (uint32_t)each, error);
	free(requests);
	if (made)
		set_stores(problem, network);
	if (made && !cold)
		fill_stores(problem, network, workload);
	workload_close(workload);
	return made;
}

bool instance_build(struct instance *instance, const struct setup *setup, uint64_t seed, bool cold,
                    struct error *error)
{
	struct network network = {.setup = setup, .seed = seed};
	*instance = (struct instance){0};
	bool built = layout_build(&network, error) && check_roles(&network, error) &&
	             make_problem(&instance->problem, &network, cold, error);
	instance->topology = network.topology;
	if (built)
		measure_network(instance, &network);
	else
		instance_clear(instance);
	arena_free(&network.arena);
	return built;
}

void instance_clear(struct instance *instance)
{
	problem_clear(&instance->problem);
	topology_free(instance->topology);
	instance->topology = NULL;
}
