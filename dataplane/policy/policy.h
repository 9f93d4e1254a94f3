/*
 * The interface of admission and eviction policies, and their helpers. Private to this directory.
 *
 * A "resident" is an entry that has been admitted, as opposed to a prefetched one on probation.
 */
#pragma once

#include "policy/cache.h"

/* Requested Data that is up for admission. */
struct candidate {
	struct recollection past;
	unsigned requests; /* Interests waiting for it now */
	float count; /* past and present requests, as the eviction policy counts them */
	float cost; /* see cache_cost_of */
	uint64_t latency; /* 0 if unknown */
	unsigned units;
	uint8_t upstream;
	bool central;
	bool ends_object;
	bool replaces; /* an older copy is cached */
	bool fits; /* without an eviction */
	bool is_filling; /* the store has yet to fill */
};

struct admission_policy {
	bool (*admit)(struct cache *cache, const struct candidate *candidate);
	/* The miss cost. If NULL, the delay that a hit saves is used. */
	float (*cost)(const struct arrival *arrival);
	unsigned needs; /* NEEDS_ flags, such as NEEDS_HISTORY for the counts of names not held */
};

struct eviction_policy {
	/* Puts a new resident in a queue. */
	void (*insert)(struct cache *cache, struct entry *entry);
	/* Replaces `insert` for an entry from a snapshot. May be NULL. */
	void (*restore)(struct cache *cache, struct entry *entry);
	/* Records hits on residents. May be NULL. */
	void (*touch)(struct cache *cache, struct entry *const *entries, unsigned count);
	/* The resident to evict next, left in place; NULL if there is none. */
	struct entry *(*victim)(struct cache *cache);
	/*
	 * Optional: sets the candidate's count. A policy that provides this must also count hits
	 * and age the counts itself. Otherwise every request counts, and counts age as the
	 * parameters say.
	 */
	void (*count_miss)(struct cache *cache, struct candidate *candidate);
	unsigned needs; /* as for admission */
};

#define X(id, name, table) extern const struct admission_policy table;
ADMISSION_POLICIES(X)
#undef X
extern const struct admission_policy admission_lac_as_printed;
#define X(id, name, table) extern const struct eviction_policy table;
EVICTION_POLICIES(X)
#undef X

/* Aged cost times aged count: the seconds of delay that each byte of this resident saves. */
float entry_utility(const struct cache *cache, const struct entry *entry);

/* The oldest resident of the lowest rank. */
struct entry *first_in_line(struct cache *cache);

/* The most entries that one maintenance step removes. Each costs several TLB misses. */
enum { ENTRIES_PER_STEP = 4 };

/* cache.c */

/* The miss cost in seconds per byte. Under `auto` eviction, it ignores the packet's size. */
float cache_cost_of(const struct cache *cache, const struct arrival *arrival);
bool cache_fits(const struct cache *cache, size_t length);
/* Stores Data, evicting to make room. The caller must put the entry in a queue. */
struct entry *cache_add(struct cache *cache, const struct arrival *arrival, float cost);
/* Unlinks an entry from its queue, and subtracts it from the window's and the sweep's totals. */
void cache_dequeue(struct cache *cache, struct entry *entry);
/* Removes an entry. A resident's request count goes to the history. */
void cache_discard(struct cache *cache, struct entry *entry, enum cache_status why);

/* auto.c */

/* Resizes the window and the LRU model after a change of capacity. */
void auto_fit(struct cache *cache);

/* spent.c: Data that is stale or superseded, and so unlikely to be asked for again. */

/*
 * Call before ranking an entry. If it is spent, demotes it and returns true. If it may become
 * spent, marks it for the sweep.
 */
bool spent_or_watched(struct cache *cache, struct entry *entry);
bool spent_by_staleness(const struct cache *cache, const struct entry *entry);
/*
 * Records a request. A request for stale or superseded Data shows that its readers accept it, so
 * the entry stops counting as spent for that reason.
 */
void spent_note_request(const struct cache *cache, struct entry *entry, bool was_given_up);
void spent_sweep_some(struct cache *cache);
uint64_t spent_sweep_due(const struct cache *cache);

/* probation.c: prefetched Data waits on probation, outside the policies, until it is requested. */

struct entry *probation_add(struct cache *cache, const struct arrival *arrival, float cost);
/* Counts a prefetch that finds no room as wasted, and tells its reader. */
void probation_turn_away(struct cache *cache, const struct arrival *arrival);
/* It stays in the queue, for the caller to unlink. */
void probation_leave(struct cache *cache, struct entry *entry);
/* An unread prefetch that should be evicted before any resident, or NULL. */
struct entry *probation_forsaken(const struct cache *cache);
uint64_t probation_ends(const struct cache *cache, const struct entry *entry);

/* quota.c */

/* Puts a resident that is in no queue in its quota's. False if it is under no quota. */
bool quota_take_resident(struct cache *cache, struct entry *entry);
/* For a resident in such a queue. */
void quota_note_hit(struct cache *cache, struct entry *entry);
bool quota_fits(const struct cache *cache, unsigned account, size_t length);
/* For an arrival under a quota: evicts only what is under the same. False if it cannot stay. */
bool quota_make_room(struct cache *cache, const struct arrival *arrival);
/*
 * A quota reserves nothing. So when the whole store is full, the oldest entry of one quota leaves
 * in place of the policy's `victim` if it has had fewer requests. Either may be NULL.
 */
struct entry *quota_rival(struct cache *cache, struct entry *victim);
/* A step of evicting down to quotas that have been lowered. */
void quota_shrink_some(struct cache *cache);

/* recount.c */

uint64_t recount_due(const struct cache *cache);
void recount_step(struct cache *cache);
