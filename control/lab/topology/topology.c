/* From a spec to a finished network. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/spelling.h"
#include "lab/support/numbering.h"
#include "lab/topology/draft.h"
#include "support/memory.h"

uint32_t draft_add_node(struct topology_draft *draft, const char *name)
{
	struct topology *topology = draft->topology;
	char number[16];
	snprintf(number, sizeof(number), "%u", topology->node_count);
	topology->nodes = make_room(topology->nodes, topology->node_count, &draft->node_room,
	                            sizeof(*topology->nodes));
	topology->nodes[topology->node_count] =
		(struct topology_node){.name = copy_text(name ? name : number)};
	return topology->node_count++;
}

struct topology_link *draft_add_link(struct topology_draft *draft, uint32_t a, uint32_t b)
{
	struct topology *topology = draft->topology;
	topology->links = make_room(topology->links, topology->link_count, &draft->link_room,
	                            sizeof(*topology->links));
	struct topology_link *link = &topology->links[topology->link_count++];
	*link = (struct topology_link){
		{LESSER(a, b), GREATER(a, b)}, draft->spec->capacity, draft->spec->delay, 1};
	return link;
}

static int by_ends(const void *first, const void *second)
{
	const uint32_t *a = ((const struct topology_link *)first)->ends;
	const uint32_t *b = ((const struct topology_link *)second)->ends;
	int end = a[0] == b[0];
	return (a[end] > b[end]) - (a[end] < b[end]);
}

/* Sorts the links, drops loops, and keeps the best values among parallel ones. */
static void merge_links(struct topology *topology)
{
	qsort(topology->links, topology->link_count, sizeof(*topology->links), by_ends);
	uint32_t kept = 0;
	for (uint32_t i = 0; i < topology->link_count; i++) {
		struct topology_link link = topology->links[i];
		if (link.ends[0] == link.ends[1])
			continue;
		if (kept == 0 || by_ends(&topology->links[kept - 1], &link) != 0) {
			topology->links[kept++] = link;
			continue;
		}
		struct topology_link *twin = &topology->links[kept - 1];
		twin->capacity = GREATER(twin->capacity, link.capacity);
		twin->delay = LESSER(twin->delay, link.delay);
		twin->weight = LESSER(twin->weight, link.weight);
	}
	topology->link_count = kept;
}

static void keep_largest_part(struct topology *topology)
{
	uint32_t *numbers = allocate(topology->node_count, sizeof(*numbers));
	uint32_t largest = graph_parts(topology, numbers), nodes = 0, links = 0;
	for (uint32_t i = 0; i < topology->node_count; i++) {
		if (numbers[i] == largest) {
			topology->nodes[nodes] = topology->nodes[i];
			numbers[i] = nodes++;
		} else {
			free(topology->nodes[i].name);
			numbers[i] = TOPOLOGY_NONE;
		}
	}
	for (uint32_t i = 0; i < topology->link_count; i++) {
		struct topology_link link = topology->links[i];
		link.ends[0] = numbers[link.ends[0]];
		link.ends[1] = numbers[link.ends[1]];
		if (link.ends[0] != TOPOLOGY_NONE)
			topology->links[links++] = link;
	}
	topology->nodes_left_out = topology->node_count - nodes;
	topology->node_count = nodes;
	topology->link_count = links;
	free(numbers);
}

static void list_neighbors(struct topology *topology)
{
	for (uint32_t i = 0; i < topology->node_count; i++)
		topology->nodes[i].degree = 0;
	for (size_t i = 0; i < 2 * (size_t)topology->link_count; i++)
		topology->nodes[topology->links[i / 2].ends[i % 2]].degree++;
	for (uint32_t i = 0; i < topology->node_count; i++) {
		struct topology_node *node = &topology->nodes[i];
		free(node->neighbors);
		node->neighbors = allocate(node->degree, sizeof(*node->neighbors));
		node->degree = 0;
	}
	/* The links are sorted, so each list comes out sorted. */
	for (uint32_t i = 0; i < topology->link_count; i++) {
		const uint32_t *ends = topology->links[i].ends;
		for (int end = 0; end < 2; end++) {
			struct topology_node *node = &topology->nodes[ends[end]];
			node->neighbors[node->degree++] = (struct topology_neighbor){ends[!end], i};
		}
	}
}

static void draft_custom(struct topology_draft *draft)
{
	struct numbering names = {0};
	for (size_t i = 0; i < draft->spec->links.count; i++) {
		const struct link_spec *given = &draft->spec->links.items[i];
		uint32_t from = numbering_add(&names, given->from);
		draft_add_link(draft, from, numbering_add(&names, given->to));
	}
	for (uint32_t i = 0; i < names.count; i++)
		draft_add_node(draft, names.texts[i]);
	numbering_clear(&names);
}

static bool draft_shape(struct topology_draft *draft, struct error *error)
{
	switch (draft->spec->kind) {
	case TOPOLOGY_ROCKETFUEL:
		return draft_read_rocketfuel(draft, error);
	case TOPOLOGY_GRAPHML:
		return draft_read_graphml(draft, error);
	case TOPOLOGY_CUSTOM:
		draft_custom(draft);
		return true;
	default:
		return draft_generate(draft, error);
	}
}

static bool connect_draft(struct topology_draft *draft, struct error *error)
{
	struct topology *topology = draft->topology;
	if (topology->link_count)
		merge_links(topology);
	if (topology->link_count == 0)
		return fail(error, "%s has no link between two nodes",
		            draft->spec->file ? draft->spec->file : "the topology");
	if (topology->node_count > TOPOLOGY_NODES_MAX || topology->link_count > TOPOLOGY_LINKS_MAX)
		return fail(error,
		            "the topology is too large; the limits are %d nodes and %d links",
		            TOPOLOGY_NODES_MAX, TOPOLOGY_LINKS_MAX);
	keep_largest_part(topology);
	if (topology->nodes_left_out && !draft->spec->file)
		return fail(error, "%u nodes have no path to %s; add links that join them",
		            topology->nodes_left_out, topology->nodes[0].name);
	list_neighbors(topology);
	return true;
}

static bool set_level_capacities(struct topology_draft *draft, struct error *error)
{
	struct topology *topology = draft->topology;
	size_t count = draft->spec->level_capacities.count, levels = 0;
	if (count == 0)
		return true;
	struct path_step *steps = allocate(topology->node_count, sizeof(*steps));
	topology_paths_to(topology, 0, PATH_HOPS, steps);
	for (uint32_t i = 0; i < topology->link_count; i++) {
		struct topology_link *link = &topology->links[i];
		uint32_t a = steps[link->ends[0]].hops, b = steps[link->ends[1]].hops;
		if (a != b && LESSER(a, b) < count)
			link->capacity = draft->spec->level_capacities.items[LESSER(a, b)];
		levels = GREATER(levels, GREATER(a, b));
	}
	free(steps);
	return count <= levels ||
	       fail(error, "level_capacities has %zu entries, but there are %zu levels of links",
	            count, levels);
}

static bool apply_link(struct topology_draft *draft, const struct link_spec *given,
                       struct error *error)
{
	struct topology *topology = draft->topology;
	uint32_t from, to;
	if (!topology_find(topology, given->from, &from, error) ||
	    !topology_find(topology, given->to, &to, error))
		return false;
	if (from == to)
		return fail(error, "a link needs two different nodes");
	if (topology_link_between(topology, from, to) == TOPOLOGY_NONE) {
		draft_add_link(draft, from, to);
		merge_links(topology);
		list_neighbors(topology);
	}
	struct topology_link *link = &topology->links[topology_link_between(topology, from, to)];
	if (given->capacity != NEVER)
		link->capacity = given->capacity;
	if (given->delay != NEVER)
		link->delay = given->delay;
	return true;
}

struct topology *topology_build(const struct topology_spec *spec, uint64_t seed,
                                struct error *error)
{
	struct topology_draft draft = {spec, allocate(1, sizeof(struct topology)), .random = seed};
	bool built = draft_shape(&draft, error) && connect_draft(&draft, error) &&
	             set_level_capacities(&draft, error);
	for (size_t i = 0; built && i < spec->links.count; i++) {
		const struct link_spec *given = &spec->links.items[i];
		built = apply_link(&draft, given, error) ||
		        fail_within(error, "the link from %s to %s", given->from, given->to);
	}
	if (built)
		return draft.topology;
	topology_free(draft.topology);
	return NULL;
}

void topology_free(struct topology *topology)
{
	if (!topology)
		return;
	for (uint32_t i = 0; i < topology->node_count; i++) {
		free(topology->nodes[i].name);
		free(topology->nodes[i].neighbors);
	}
	free(topology->nodes);
	free(topology->links);
	free(topology);
}

bool topology_find(const struct topology *topology, const char *name, uint32_t *node,
                   struct error *error)
{
	for (*node = 0; *node < topology->node_count; ++*node)
		if (strcmp(topology->nodes[*node].name, name) == 0)
			return true;
	if (name[0] && name[strspn(name, "0123456789")] == '\0') {
		unsigned long number = strtoul(name, NULL, 10);
		*node = number;
		return number < topology->node_count ||
		       fail(error, "there is no node %s; the numbers run from 0 to %u", name,
		            topology->node_count - 1);
	}
	const char **names = allocate(topology->node_count, sizeof(*names));
	for (uint32_t i = 0; i < topology->node_count; i++)
		names[i] = topology->nodes[i].name;
	fail(error, "there is no node \"%s\"; %s", name,
	     spelling_advice(name, names, topology->node_count).text);
	free(names);
	return false;
}

uint32_t topology_link_between(const struct topology *topology, uint32_t a, uint32_t b)
{
	const struct topology_link key = {.ends = {LESSER(a, b), GREATER(a, b)}};
	const struct topology_link *link =
		bsearch(&key, topology->links, topology->link_count, sizeof(key), by_ends);
	return link ? (uint32_t)(link - topology->links) : TOPOLOGY_NONE;
}
