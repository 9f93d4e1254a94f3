/* The networks that are made from a few numbers. */
#include <math.h>
#include <stdlib.h>

#include "common/random.h"
#include "lab/topology/draft.h"
#include "support/memory.h"

enum { ATTEMPTS = 200 };

static bool check_size(double nodes, double links, struct error *error)
{
	if (nodes < 2)
		return fail(error, "a topology needs at least 2 nodes");
	if (nodes > TOPOLOGY_NODES_MAX || links > TOPOLOGY_LINKS_MAX)
		return fail(error,
		            "%.6g nodes and %.6g links are too many; the limits are %d and %d",
		            nodes, links, TOPOLOGY_NODES_MAX, TOPOLOGY_LINKS_MAX);
	return true;
}

static void begin_graph(struct topology_draft *draft)
{
	graph_lock();
	igraph_rng_seed(igraph_rng_default(), random_next(&draft->random));
}

/* Moves the graph into the draft and gives the lock back. */
static void take_graph(struct topology_draft *draft, igraph_t *graph)
{
	for (igraph_integer_t i = 0; i < igraph_vcount(graph); i++)
		draft_add_node(draft, NULL);
	for (igraph_integer_t i = 0; i < igraph_ecount(graph); i++)
		draft_add_link(draft, IGRAPH_FROM(graph, i), IGRAPH_TO(graph, i));
	igraph_destroy(graph);
	graph_unlock();
}

static bool make_tree(struct topology_draft *draft, double nodes, uint64_t degree,
                      struct error *error)
{
	if (!check_size(nodes, nodes - 1, error))
		return false;
	igraph_t graph;
	begin_graph(draft);
	igraph_kary_tree(&graph, llround(nodes), (igraph_integer_t)degree, IGRAPH_TREE_UNDIRECTED);
	take_graph(draft, &graph);
	return true;
}

static double tree_size(double degree, double depth)
{
	return degree == 1 ? depth + 1 : (pow(degree, depth + 1) - 1) / (degree - 1);
}

static bool make_grid(struct topology_draft *draft, struct error *error)
{
	const struct topology_spec *spec = draft->spec;
	double nodes = (double)spec->rows * (double)spec->columns;
	if (!check_size(nodes, 2 * nodes, error))
		return false;
	const igraph_integer_t sides[] = {(igraph_integer_t)spec->columns,
	                                  (igraph_integer_t)spec->rows};
	igraph_vector_int_t view;
	igraph_t graph;
	begin_graph(draft);
	igraph_square_lattice(&graph, igraph_vector_int_view(&view, sides, 2), 1, false, false,
	                      NULL);
	take_graph(draft, &graph);

	struct topology *topology = draft->topology;
	for (uint32_t i = 0; i < topology->node_count; i++) {
		uint32_t row = i / spec->columns, column = i % spec->columns;
		topology->nodes[i].x = (column + 0.5) / (double)spec->columns;
		topology->nodes[i].y = (row + 0.5) / (double)spec->rows;
	}
	uint64_t lower_half = spec->rows / 2 * spec->columns;
	for (uint32_t i = 0; i < topology->link_count && spec->low_capacity; i++) {
		struct topology_link *link = &topology->links[i];
		if ((link->ends[0] < lower_half) != (link->ends[1] < lower_half))
			link->capacity = spec->low_capacity;
	}
	return true;
}

static bool make_scale_free(struct topology_draft *draft, struct error *error)
{
	const struct topology_spec *spec = draft->spec;
	if (!check_size((double)spec->nodes, (double)spec->nodes * (double)spec->degree, error))
		return false;
	igraph_t graph;
	begin_graph(draft);
	/* Undirected, with no extra appeal: attachment is in proportion to the degree alone. */
	igraph_barabasi_game(&graph, (igraph_integer_t)spec->nodes, 1,
	                     (igraph_integer_t)spec->degree, NULL, true, 0, false,
	                     IGRAPH_BARABASI_PSUMTREE, NULL);
	take_graph(draft, &graph);
	return true;
}

/* The distance within which two points of the unit square lie with this chance. */
static double radius_for(double chance)
{
	double low = 0, high = 1;
	for (int i = 0; i < 50; i++) {
		double r = (low + high) / 2;
		if (r * r * (M_PI - 8 * r / 3 + r * r / 2) < chance)
			low = r;
		else
			high = r;
	}
	return high;
}

static bool try_geometric(struct topology_draft *draft, double radius)
{
	igraph_t graph;
	igraph_vector_t x, y;
	igraph_bool_t connected;
	begin_graph(draft);
	igraph_vector_init(&x, 0);
	igraph_vector_init(&y, 0);
	igraph_grg_game(&graph, (igraph_integer_t)draft->spec->nodes, radius, false, &x, &y);
	igraph_is_connected(&graph, &connected, IGRAPH_WEAK);
	if (connected) {
		take_graph(draft, &graph);
	} else {
		igraph_destroy(&graph);
		graph_unlock();
	}
	for (uint32_t i = 0; i < draft->topology->node_count; i++) {
		draft->topology->nodes[i].x = VECTOR(x)[i];
		draft->topology->nodes[i].y = VECTOR(y)[i];
	}
	igraph_vector_destroy(&x);
	igraph_vector_destroy(&y);
	return connected;
}

static bool make_geometric(struct topology_draft *draft, struct error *error)
{
	double nodes = (double)draft->spec->nodes, degree = draft->spec->mean_degree;
	if (!check_size(nodes, nodes * degree / 2, error))
		return false;
	if (degree > nodes - 1)
		return fail(error, "%.0f nodes cannot have a mean_degree of %g; lower it", nodes,
		            degree);
	double radius = radius_for(degree / (nodes - 1));
	for (int attempt = 0; attempt < ATTEMPTS; attempt++)
		if (try_geometric(draft, radius))
			return true;
	return fail(error, "none of %d geometric graphs was connected; raise mean_degree above %g",
	            ATTEMPTS, degree);
}

/*
 * Spreads the nodes over levels 0..depth, numbered level by level: level i starts at first[i].
 * Returns how many links would keep every node as far from node 0 as its level says.
 */
static uint64_t draw_levels(struct topology_draft *draft, uint64_t *first)
{
	const struct topology_spec *spec = draft->spec;
	first[0] = 0;
	for (uint64_t level = 0; level <= spec->depth; level++)
		first[level + 1] = 1;
	for (uint64_t node = spec->depth + 1; node < spec->nodes; node++)
		first[2 + random_below(&draft->random, spec->depth)]++;
	uint64_t possible = 0, above = 0;
	for (uint64_t level = 0; level <= spec->depth; level++) {
		uint64_t width = first[level + 1];
		possible += width * above + width * (width - 1) / 2;
		above = width;
		first[level + 1] += first[level];
	}
	return possible;
}

/* Each node gets a parent, then the spare links go to a uniform sample of the other pairs. */
static void link_levels(struct topology_draft *draft, const uint64_t *first, uint64_t possible)
{
	const struct topology_spec *spec = draft->spec;
	uint64_t wanted = spec->link_count - (spec->nodes - 1), left = possible - (spec->nodes - 1);
	draft_add_node(draft, NULL);
	for (uint64_t level = 1; level <= spec->depth; level++) {
		uint64_t above = first[level - 1];
		for (uint64_t node = first[level]; node < first[level + 1]; node++) {
			uint64_t parent =
				above + random_below(&draft->random, first[level] - above);
			draft_add_link(draft, parent, draft_add_node(draft, NULL));
			for (uint64_t other = above; other < node && wanted; other++) {
				if (other != parent &&
				    random_below(&draft->random, left--) < wanted) {
					draft_add_link(draft, other, node);
					wanted--;
				}
			}
		}
	}
}

static bool make_random(struct topology_draft *draft, struct error *error)
{
	const struct topology_spec *spec = draft->spec;
	double nodes = (double)spec->nodes, links = (double)spec->link_count;
	if (!check_size(nodes, links, error))
		return false;
	if (spec->depth == 0 || spec->depth >= spec->nodes)
		return fail(error, "with %.0f nodes, depth must be from 1 to %.0f", nodes,
		            nodes - 1);
	if (links < nodes - 1)
		return fail(error, "%.0f nodes need a link_count of at least %.0f to be connected",
		            nodes, nodes - 1);
	uint64_t *first = allocate(spec->depth + 2, sizeof(*first));
	uint64_t possible = 0;
	for (int attempt = 0; attempt < ATTEMPTS && possible < spec->link_count; attempt++)
		possible = draw_levels(draft, first);
	if (possible >= spec->link_count)
		link_levels(draft, first, possible);
	free(first);
	return possible >= spec->link_count ||
	       fail(error,
	            "%.0f links do not fit %.0f nodes at this depth; lower link_count or depth",
	            links, nodes);
}

bool draft_generate(struct topology_draft *draft, struct error *error)
{
	const struct topology_spec *spec = draft->spec;
	switch (spec->kind) {
	case TOPOLOGY_LINE:
		return make_tree(draft, (double)spec->nodes, 1, error);
	case TOPOLOGY_TREE:
		return make_tree(draft, tree_size((double)spec->degree, (double)spec->depth),
		                 spec->degree, error);
	case TOPOLOGY_GRID:
		return make_grid(draft, error);
	case TOPOLOGY_SCALE_FREE:
		return make_scale_free(draft, error);
	case TOPOLOGY_GEOMETRIC:
		return make_geometric(draft, error);
	default:
		return make_random(draft, error);
	}
}
