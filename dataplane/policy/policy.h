/* What an admission or eviction policy provides, and may use. Private to this directory. */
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

/* Entries that one step of maintenance deals with, which takes some tens of microseconds. */
enum { ENTRIES_PER_STEP = 64 };

/* cache.c */

float cache_cost_of(const struct cache *cache, const struct arrival *arrival);
bool cache_fits(const struct cache *cache, size_t length);
/* Evicts to make room. The caller puts it in a queue. */
struct entry *cache_add(struct cache *cache, const struct arrival *arrival, float cost);
void cache_make_resident(struct cache *cache, struct entry *entry, float count);
/* Removes it, and remembers its requests. */
void cache_discard(struct cache *cache, struct entry *entry, enum removal removal);

/* probation.c: prefetched Data waits there, outside the policies, until it is asked for. */

struct entry *probation_add(struct cache *cache, const struct arrival *arrival, float cost);
/* It stays in the queue, for the caller to unlink. */
void probation_leave(struct cache *cache, struct entry *entry);
/* One that should go before any resident does, or NULL. */
struct entry *probation_forsaken(const struct cache *cache);
uint64_t probation_ends(const struct cache *cache, const struct entry *entry);
