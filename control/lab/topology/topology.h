/*
 * Connected, undirected networks, generated or read from a file. Every call is safe from any
 * thread: igraph is not, so it runs under a lock, and a built topology is plain read-only arrays.
 */
#pragma once

#include "config/schema.h"

#define TOPOLOGY_NONE UINT32_MAX
enum { TOPOLOGY_NODES_MAX = 100000, TOPOLOGY_LINKS_MAX = 1000000 };

/* The comment gives the fields of topology_spec that shape each kind. */
enum topology_kind {
	TOPOLOGY_LINE, /* nodes; numbered from one end */
	TOPOLOGY_TREE, /* degree, depth; numbered level by level from the root */
	TOPOLOGY_GRID, /* rows, columns; numbered row by row */
	TOPOLOGY_SCALE_FREE, /* nodes, degree: the links that each new node brings */
	TOPOLOGY_GEOMETRIC, /* nodes, mean_degree; points in the unit square */
	TOPOLOGY_RANDOM, /* nodes, link_count, depth: hops from node 0 to the farthest */
	TOPOLOGY_ROCKETFUEL, /* file: weights; latency_file, if any: delays in milliseconds */
	TOPOLOGY_GRAPHML, /* file; link speeds and coordinates are used where it has them */
	TOPOLOGY_CUSTOM, /* links alone */
	TOPOLOGY_KIND_COUNT
};

extern const char *const topology_kind_names[TOPOLOGY_KIND_COUNT];

/* Changes the link between two nodes, named as topology_find takes them, or adds it. */
struct link_spec {
	const char *from, *to;
	uint64_t capacity, delay; /* NEVER leaves it as it is */
};

struct topology_spec {
	uint32_t kind;
	uint64_t nodes, degree, depth, rows, columns, link_count;
	double mean_degree;
	const char *file, *latency_file;

	/* For every link of which nothing more is known. */
	uint64_t capacity; /* bit/s in each direction; 0 is unlimited */
	uint64_t delay; /* one way */

	/*
	 * If not 0. Grid: of the links between the upper and lower half. Rocketfuel: of the
	 * heaviest link, the others rising with 1/weight to `capacity`.
	 */
	uint64_t low_capacity;
	/* Entry i is for the links from nodes i hops from node 0 to those i + 1 hops from it. */
	LIST_OF(uint64_t) level_capacities;
	LIST_OF(struct link_spec) links;
};

struct topology_link {
	uint32_t ends[2];
	uint64_t capacity, delay;
	double weight; /* Rocketfuel's routing weight; else 1 */
};

struct topology_neighbor {
	uint32_t node, link;
};

struct topology_node {
	char *name; /* the file's name for it; else its number */
	uint32_t degree;
	struct topology_neighbor *neighbors; /* by rising node number */
	double x, y; /* geometric graphs and grids; else 0 */
};

struct topology {
	uint32_t node_count, link_count;
	struct topology_node *nodes;
	struct topology_link *links;
	uint32_t nodes_left_out; /* of a file: those outside its largest connected part */
};

/* A line with no size yet, and unlimited links of 1 ms. */
void topology_spec_defaults(struct topology_spec *spec);

/* The `topology:` block of a scenario: a FIELD_SECTION over a struct topology_spec. */
extern const struct field topology_fields[];

/* Call after reading a scenario. It refuses keys that mean nothing to the chosen kind. */
bool topology_spec_check_keys(const struct topology_spec *spec, const struct document *document,
                              struct error *error);
/* For a spec whose kind a policy, a sweep or the command line may have changed since. */
bool topology_spec_is_complete(const struct topology_spec *spec, struct error *error);

/* The same spec and seed give the same network. NULL on failure. */
struct topology *topology_build(const struct topology_spec *spec, uint64_t seed,
                                struct error *error);
void topology_free(struct topology *topology);

/* By name, else by number. */
bool topology_find(const struct topology *topology, const char *name, uint32_t *node,
                   struct error *error);
/* TOPOLOGY_NONE when they are not neighbors. */
uint32_t topology_link_between(const struct topology *topology, uint32_t a, uint32_t b);

enum path_metric { PATH_HOPS, PATH_DELAY, PATH_WEIGHT };

/* A node's first step on a shortest path. At the target, `next` and `link` are TOPOLOGY_NONE. */
struct path_step {
	uint32_t next, link, hops;
	double distance;
};

/* Fills steps[node_count] with a tree of shortest paths to `target`. Ties go to the lowest node. */
void topology_paths_to(const struct topology *topology, uint32_t target, enum path_metric metric,
                       struct path_step *steps);

/* Fills scores[node_count]: how many shortest paths, in hops, pass through each node. */
void topology_betweenness(const struct topology *topology, double *scores);

/* The most paths from any of `sources` to `sink` that share no link. */
uint32_t topology_max_flow(const struct topology *topology, const uint32_t *sources,
                           uint32_t source_count, uint32_t sink);
