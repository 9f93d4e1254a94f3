/* Which objects a consumer asks for. */
#pragma once

#include "lab/gen/traffic.h"
#include "lab/support/zipf.h"

enum { WORKLOAD_PREFIXES_MAX = 64 };

struct workload_prefix {
	const char *uri;
	struct catalog catalog;
	double weight;
	uint64_t next_in_order;
};

struct gen_workload {
	struct workload_prefix prefixes[WORKLOAD_PREFIXES_MAX];
	unsigned prefix_count;
	double total_weight;
	uint64_t first, objects; /* under each prefix */
	bool sequential;
	struct zipf popularity;
	uint64_t random;
};

/* Starts without prefixes. An exponent of 0 is uniform. */
void workload_init(struct gen_workload *workload, uint64_t objects, double zipf_exponent,
                   uint64_t seed);
bool workload_add_prefix(struct gen_workload *workload, const struct catalog_spec *spec,
                         double weight, struct error *error);

/* Returns the index of the prefix. */
unsigned workload_draw(struct gen_workload *workload, uint64_t *object);
