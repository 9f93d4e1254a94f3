/* Questions about a network that igraph answers. Its failures, all for lack of memory, abort. */
#include <math.h>
#include <pthread.h>
#include <stdlib.h>

#include "lab/topology/draft.h"
#include "support/memory.h"

/* Added to each link, so that free links make no loops. A power of two keeps sums exact. */
#define HOP_PENALTY 0x1p-12

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

void graph_lock(void)
{
	pthread_mutex_lock(&lock);
}

void graph_unlock(void)
{
	pthread_mutex_unlock(&lock);
}

/* Takes the lock, which graph_close gives back. Edges have the numbers of the links. */
static void graph_open(igraph_t *graph, const struct topology *topology)
{
	graph_lock();
	igraph_vector_int_t ends;
	igraph_vector_int_init(&ends, 2 * (igraph_integer_t)topology->link_count);
	for (size_t i = 0; i < 2 * (size_t)topology->link_count; i++)
		VECTOR(ends)[i] = topology->links[i / 2].ends[i % 2];
	igraph_create(graph, &ends, topology->node_count, IGRAPH_UNDIRECTED);
	igraph_vector_int_destroy(&ends);
}

static void graph_close(igraph_t *graph)
{
	igraph_destroy(graph);
	graph_unlock();
}

uint32_t graph_parts(const struct topology *topology, uint32_t *parts)
{
	igraph_t graph;
	graph_open(&graph, topology);
	igraph_vector_int_t membership, sizes;
	igraph_vector_int_init(&membership, 0);
	igraph_vector_int_init(&sizes, 0);
	igraph_connected_components(&graph, &membership, &sizes, NULL, IGRAPH_WEAK);
	for (uint32_t node = 0; node < topology->node_count; node++)
		parts[node] = VECTOR(membership)[node];
	uint32_t largest = igraph_vector_int_which_max(&sizes);
	igraph_vector_int_destroy(&membership);
	igraph_vector_int_destroy(&sizes);
	graph_close(&graph);
	return largest;
}

static double link_length(const struct topology_link *link, enum path_metric metric)
{
	return metric == PATH_DELAY    ? (double)link->delay
	       : metric == PATH_WEIGHT ? link->weight
	                               : 1;
}

static void measure_distances(const struct topology *topology, uint32_t target,
                              enum path_metric metric, struct path_step *steps)
{
	igraph_t graph;
	graph_open(&graph, topology);
	igraph_vector_t lengths;
	igraph_vector_init(&lengths, topology->link_count);
	for (uint32_t i = 0; i < topology->link_count; i++)
		VECTOR(lengths)[i] = link_length(&topology->links[i], metric) + HOP_PENALTY;
	igraph_matrix_t distances;
	igraph_matrix_init(&distances, 0, 0);
	igraph_distances_dijkstra(&graph, &distances, igraph_vss_1(target), igraph_vss_all(),
	                          &lengths, IGRAPH_ALL);
	for (uint32_t node = 0; node < topology->node_count; node++)
		steps[node] = (struct path_step){TOPOLOGY_NONE, TOPOLOGY_NONE, 0,
		                                 MATRIX(distances, 0, node)};
	igraph_matrix_destroy(&distances);
	igraph_vector_destroy(&lengths);
	graph_close(&graph);
}

static void choose_step(const struct topology *topology, uint32_t node, enum path_metric metric,
                        struct path_step *steps)
{
	double best = INFINITY;
	for (uint32_t i = 0; i < topology->nodes[node].degree; i++) {
		struct topology_neighbor neighbor = topology->nodes[node].neighbors[i];
		double beyond = steps[neighbor.node].distance;
		double total = beyond + link_length(&topology->links[neighbor.link], metric);
		if (beyond < steps[node].distance && total < best) {
			best = total;
			steps[node].next = neighbor.node;
			steps[node].link = neighbor.link;
		}
	}
}

static int by_distance(const void *a, const void *b, void *context)
{
	const struct path_step *steps = context;
	double first = steps[*(const uint32_t *)a].distance;
	double second = steps[*(const uint32_t *)b].distance;
	return (first > second) - (first < second);
}

void topology_paths_to(const struct topology *topology, uint32_t target, enum path_metric metric,
                       struct path_step *steps)
{
	measure_distances(topology, target, metric, steps);
	uint32_t *order = allocate(topology->node_count, sizeof(*order));
	for (uint32_t node = 0; node < topology->node_count; node++) {
		choose_step(topology, node, metric, steps);
		order[node] = node;
	}
	/* Outwards from the target, which takes the penalties out again. */
	qsort_r(order, topology->node_count, sizeof(*order), by_distance, steps);
	for (uint32_t i = 0; i < topology->node_count; i++) {
		struct path_step *step = &steps[order[i]];
		if (step->next == TOPOLOGY_NONE)
			continue;
		step->hops = steps[step->next].hops + 1;
		step->distance = steps[step->next].distance +
		                 link_length(&topology->links[step->link], metric);
	}
	free(order);
}

void topology_betweenness(const struct topology *topology, double *scores)
{
	igraph_t graph;
	graph_open(&graph, topology);
	igraph_vector_t result;
	igraph_vector_init(&result, 0);
	igraph_betweenness(&graph, &result, igraph_vss_all(), false, NULL);
	igraph_vector_copy_to(&result, scores);
	igraph_vector_destroy(&result);
	graph_close(&graph);
}

uint32_t topology_max_flow(const struct topology *topology, const uint32_t *sources,
                           uint32_t source_count, uint32_t sink)
{
	igraph_t graph;
	graph_open(&graph, topology);
	igraph_vector_t capacities;
	igraph_vector_init(&capacities, (igraph_integer_t)topology->link_count + source_count);
	igraph_vector_fill(&capacities, 1);
	/* One more node feeds all the sources, by links that never limit the flow. */
	igraph_add_vertices(&graph, 1, NULL);
	for (uint32_t i = 0; i < source_count; i++) {
		igraph_add_edge(&graph, topology->node_count, sources[i]);
		VECTOR(capacities)[topology->link_count + i] = topology->link_count;
	}
	igraph_real_t flow;
	igraph_maxflow_value(&graph, &flow, topology->node_count, sink, &capacities, NULL);
	igraph_vector_destroy(&capacities);
	graph_close(&graph);
	return lround(flow);
}
