/* The `topology:` block of a scenario file. */
#include "lab/topology/topology.h"

#include <string.h>

#define AT(member) offsetof(struct topology_spec, member)
#define KIND(name) (1U << TOPOLOGY_##name)
#define NEEDS_KEY "a %s topology needs the key \"%s\""
#define DELAY_MAX (3600.0 * SECOND)

const char *const topology_kind_names[TOPOLOGY_KIND_COUNT] = {
	[TOPOLOGY_LINE] = "line",
	[TOPOLOGY_TREE] = "tree",
	[TOPOLOGY_GRID] = "grid",
	[TOPOLOGY_SCALE_FREE] = "scale-free",
	[TOPOLOGY_GEOMETRIC] = "geometric",
	[TOPOLOGY_RANDOM] = "random",
	[TOPOLOGY_ROCKETFUEL] = "rocketfuel",
	[TOPOLOGY_GRAPHML] = "graphml",
	[TOPOLOGY_CUSTOM] = "custom",
};

static const struct link_spec unchanged_link = {.capacity = NEVER, .delay = NEVER};

static const struct field link_fields[] = {
	{"from", FIELD_TEXT, offsetof(struct link_spec, from), .required = true},
	{"to", FIELD_TEXT, offsetof(struct link_spec, to), .required = true},
	{"capacity", FIELD_BIT_RATE, offsetof(struct link_spec, capacity)},
	{"delay", FIELD_DURATION, offsetof(struct link_spec, delay), .max = DELAY_MAX},
	{0},
};

const struct field topology_fields[] = {
	{"kind", FIELD_CHOICE, AT(kind), .required = true, CHOICES(topology_kind_names)},
	{"nodes", FIELD_COUNT, AT(nodes), .min = 2, .max = TOPOLOGY_NODES_MAX},
	{"degree", FIELD_COUNT, AT(degree), .min = 1, .max = TOPOLOGY_NODES_MAX},
	{"depth", FIELD_COUNT, AT(depth), .min = 1, .max = TOPOLOGY_NODES_MAX},
	{"rows", FIELD_COUNT, AT(rows), .min = 1, .max = TOPOLOGY_NODES_MAX},
	{"columns", FIELD_COUNT, AT(columns), .min = 1, .max = TOPOLOGY_NODES_MAX},
	{"link_count", FIELD_COUNT, AT(link_count), .min = 1, .max = TOPOLOGY_LINKS_MAX},
	{"mean_degree", FIELD_REAL, AT(mean_degree), .min = 1},
	{"file", FIELD_TEXT, AT(file)},
	{"latency_file", FIELD_TEXT, AT(latency_file)},
	{"capacity", FIELD_BIT_RATE, AT(capacity)},
	{"delay", FIELD_DURATION, AT(delay), .max = DELAY_MAX},
	{"low_capacity", FIELD_BIT_RATE, AT(low_capacity), .min = 1},
	{"level_capacities", FIELD_LIST, AT(level_capacities), VALUES(uint64_t, FIELD_BIT_RATE)},
	{"links", FIELD_LIST, AT(links), ITEMS(struct link_spec, link_fields),
         .item_defaults = &unchanged_link},
	{0},
};

/* The keys that only some kinds take. */
static const struct {
	const char *key;
	size_t offset;
	unsigned needed_by, allowed_for;
} uses[] = {
	{"nodes", AT(nodes), KIND(LINE) | KIND(SCALE_FREE) | KIND(GEOMETRIC) | KIND(RANDOM)},
	{"degree", AT(degree), KIND(TREE) | KIND(SCALE_FREE)},
	{"depth", AT(depth), KIND(TREE) | KIND(RANDOM)},
	{"rows", AT(rows), KIND(GRID)},
	{"columns", AT(columns), KIND(GRID)},
	{"link_count", AT(link_count), KIND(RANDOM)},
	{"mean_degree", AT(mean_degree), KIND(GEOMETRIC)},
	{"file", AT(file), KIND(ROCKETFUEL) | KIND(GRAPHML)},
	{"latency_file", AT(latency_file), 0, KIND(ROCKETFUEL)},
	{"low_capacity", AT(low_capacity), 0, KIND(GRID) | KIND(ROCKETFUEL)},
};

void topology_spec_defaults(struct topology_spec *spec)
{
	*spec = (struct topology_spec){.kind = TOPOLOGY_LINE, .delay = MILLISECOND};
}

bool topology_spec_check_keys(const struct topology_spec *spec, const struct document *document,
                              struct error *error)
{
	const char *kind = topology_kind_names[spec->kind];
	unsigned bit = 1U << spec->kind;
	for (size_t i = 0; i < COUNT_OF(uses); i++) {
		const void *member = (const char *)spec + uses[i].offset;
		bool given = document_line(document, member) != 0;
		if (given && !((uses[i].needed_by | uses[i].allowed_for) & bit))
			return document_fail(document, member, error,
			                     "a %s topology has no use for this key; remove it",
			                     kind);
		if (!given && (uses[i].needed_by & bit))
			return document_fail(document, &spec->kind, error, NEEDS_KEY, kind,
			                     uses[i].key);
	}
	if (spec->kind == TOPOLOGY_ROCKETFUEL && spec->low_capacity > spec->capacity)
		return document_fail(document, &spec->low_capacity, error,
		                     "set capacity too, to at least this much");
	return true;
}

bool topology_spec_is_complete(const struct topology_spec *spec, struct error *error)
{
	static const char unset[sizeof(uint64_t)]; /* each such key is 0 or NULL until given */
	for (size_t i = 0; i < COUNT_OF(uses); i++)
		if ((uses[i].needed_by & 1U << spec->kind) &&
		    memcmp((const char *)spec + uses[i].offset, unset, sizeof(unset)) == 0)
			return fail(error, NEEDS_KEY, topology_kind_names[spec->kind], uses[i].key);
	return true;
}
