/* The `cache:`, `prefetch:` and `search:` sections, which the configuration and scenarios share. */
#pragma once

#include "config/schema.h"
#include "policy/params.h"

struct cache_settings {
	uint64_t size; /* bytes, bookkeeping included */
	uint64_t lac_window; /* how long LAC's reference latency remembers; 0: as in the paper */
	struct policy_params params;
};

void cache_settings_defaults(struct cache_settings *settings);
/* Call after reading: a policy that the file left out is chosen to suit the other. */
void cache_settings_finish(struct cache_settings *settings);

/* Each describes a struct cache_settings, so give the sections the same offset. */
extern const struct field cache_fields[];
extern const struct field prefetch_fields[];
extern const struct field search_fields[];
