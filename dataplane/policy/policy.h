/* What an admission or eviction policy provides, and may use. */
#pragma once

#include "policy/cache.h"

/* Data that has been asked for, and may stay. */
struct candidate {
	float count; /* aged requests, the present ones included */
	float cost; /* seconds that a hit would save, for each byte */
	uint64_t latency; /* 0 if unknown */
	bool central;
	bool fits; /* without an eviction */
	bool is_filling; /* the store has yet to fill */
};

/* Work that is done only while a policy in force asks for it. */
enum policy_need {
	NEEDS_HISTORY = 1 << 0, /* counts for names outside the store */
	NEEDS_SHARES = 1 << 1, /* the least fair share, in link headers */
	NEEDS_CENTRALITY = 1 << 2, /* the greatest centrality, in link headers */
	NEEDS_TUNING = 1 << 3, /* counts age as the tuner says, not as the parameters do */
};

struct admission_policy {
	bool (*admit)(struct cache *cache, const struct candidate *candidate);
	/* NULL for latency over size. */
	float (*cost)(const struct arrival *arrival);
	unsigned needs;
};

struct eviction_policy {
	/* Puts a new resident in a queue. */
	void (*insert)(struct cache *cache, struct entry *entry);
	/* Residents were hit; their counts are up to date. May be NULL. */
	void (*touch)(struct cache *cache, struct entry *const *entries, unsigned count);
	/* The resident to evict next, left in place; NULL if there is none. */
	struct entry *(*victim)(struct cache *cache);
	unsigned needs;
};

#define X(id, name, table) extern const struct admission_policy table;
ADMISSION_POLICIES(X)
#undef X
extern const struct admission_policy admission_lac_as_printed;
#define X(id, name, table) extern const struct eviction_policy table;
EVICTION_POLICIES(X)
#undef X

/* Seconds of delay that a byte of this resident is worth: aged cost times aged count. */
float entry_utility(const struct cache *cache, const struct entry *entry);

/* The oldest resident of the lowest rank. */
struct entry *first_in_line(struct cache *cache);
