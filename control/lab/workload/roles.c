#include "lab/workload/roles.h"

#include <stdlib.h>
#include <strings.h>

#include "support/memory.h"

bool node_list_is(const node_list *list, const char *word)
{
	return list->count == 1 && strcasecmp(list->items[0], word) == 0;
}

static uint32_t find_named(const node_list *list, const struct topology *topology, bool *taken,
                           uint32_t *nodes, struct error *error)
{
	uint32_t count = 0;

	for (size_t i = 0; i < list->count; i++) {
		uint32_t node = 0;

		if (!node_list_is(list, "root") &&
		    !topology_find(topology, list->items[i], &node, error))
			return 0;
		if (!taken[node])
			nodes[count++] = node;
		taken[node] = true;
	}
	return count;
}

uint32_t node_list_resolve(const node_list *list, const struct topology *topology,
                           const uint32_t *skipped, uint32_t skipped_count, uint32_t *nodes,
                           struct error *error)
{
	bool *taken = allocate(topology->node_count, sizeof(*taken));
	bool all = node_list_is(list, "all");
	uint32_t count = 0;

	fail(error, "no node of this topology fits; name some nodes, or write `all`");
	if (all || node_list_is(list, "leaves")) {
		for (uint32_t i = 0; i < skipped_count; i++)
			taken[skipped[i]] = true;
		for (uint32_t i = 0; i < topology->node_count; i++)
			if (!taken[i] && (all || topology->nodes[i].degree == 1))
				nodes[count++] = i;
	} else {
		count = find_named(list, topology, taken, nodes, error);
	}
	free(taken);
	return count;
}
