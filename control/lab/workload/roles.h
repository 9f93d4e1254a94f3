/* Which nodes of a topology are origins and which are consumers. */
#pragma once

#include "config/schema.h"
#include "lab/topology/topology.h"

/* Node names, or one of the words root (node 0), leaves (nodes with one link) and all. */
typedef LIST_OF(const char *) node_list;

#define NODE_LIST_VALUES VALUES(const char *, FIELD_TEXT)

bool node_list_is(const node_list *list, const char *word);

/*
 * Fills nodes[node_count] and returns how many there are, each once; 0 on failure. `leaves` and
 * `all` skip the `skipped_count` nodes in `skipped`.
 */
uint32_t node_list_resolve(const node_list *list, const struct topology *topology,
                           const uint32_t *skipped, uint32_t skipped_count, uint32_t *nodes,
                           struct error *error);
