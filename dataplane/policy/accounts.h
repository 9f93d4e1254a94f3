/*
 * Counters and rules by name prefix. Each listed prefix has an account, and a name belongs to the
 * account of its longest listed prefix. An entry carries its account's number, so a hit needs no
 * lookup. Every worker has its own table; given the same lists, all number the accounts alike.
 */
#pragma once

#include "ndn/name.h"
#include "table/entry.h"

enum {
	ACCOUNT_OTHER = 0, /* of names under no listed prefix */
	ACCOUNTS = ENTRY_ACCOUNT_MASK + 1,
	LISTED_PREFIXES_MAX = ACCOUNTS - 1,
	LISTED_PREFIX_MAX_BYTES = 256,
};

/* An inherited rule is that of the next shorter listed prefix; without one, it allows. */
enum prefix_rule { RULE_INHERITED, RULE_ALLOWS, RULE_FORBIDS };

struct listed_prefix {
	struct span prefix;
	uint64_t quota; /* bytes of memory over all shards, or 0 to share a shorter prefix's */
	enum prefix_rule cache, prefetch;
};

struct account_counters {
	uint64_t hits, misses, upstream_bytes; /* once it is closed, these count as "other" */
	uint64_t entries, bytes, units; /* held in memory */
};

struct account {
	struct account_counters counters;
	uint64_t quota; /* its own, as listed */
	uint16_t prefix_length;
	uint8_t parent; /* the account of the next shorter listed prefix */
	uint8_t quota_owner; /* the account whose quota it counts against, or 0 */
	bool is_open, has_children;
	bool forbids_cache, forbids_prefetch;
} CACHE_ALIGNED;

/* One shard's part of a quota, in units of the heap. */
struct quota_use {
	uint64_t held, limit;
};

/* A pass over the store, after a change of the list, that moves entries to their new accounts. */
struct recount {
	uint64_t cursor, positions_left, not_before;
	bool rules_changed; /* so it does not pause */
	bool quotas_moved; /* so an entry may be in the wrong quota's queue */
	bool is_suspect[ACCOUNTS]; /* some of its entries may belong elsewhere */
};

/* All zeroes is an empty list. */
struct accounts {
	struct account all[ACCOUNTS];
	/* Every name under it has the account `recent`. Too long to match, if that is not so. */
	struct span recent_prefix;
	uint8_t count, recent, last_opened;
	uint8_t quota_count, quota_turn;
	bool any_forbids; /* the cache or prefetch */
	bool may_exceed_quota;
	uint8_t sorted[LISTED_PREFIXES_MAX]; /* the open ones, by their prefixes' bytes */
	uint8_t quota_owners[LISTED_PREFIXES_MAX];
	struct recount recount;
	struct quota_use quotas[ACCOUNTS]; /* by owner */
	uint8_t prefixes[ACCOUNTS][LISTED_PREFIX_MAX_BYTES];
};

/*
 * Replaces the list, which is within the limits above and has no prefix twice. A prefix that stays
 * keeps its number and counters. Each of the `shards` gets an equal part of a quota.
 */
void accounts_set(struct accounts *accounts, const struct listed_prefix *list, unsigned count,
                  unsigned shards);

unsigned accounts_search(struct accounts *accounts, struct span name);

ALWAYS_INLINE struct span account_prefix(const struct accounts *accounts, unsigned number)
{
	return (struct span){accounts->prefixes[number], accounts->all[number].prefix_length};
}

/* The number of the name's account. It is most often the same as the last name's. */
ALWAYS_INLINE unsigned accounts_match(struct accounts *accounts, struct span name)
{
	return LIKELY(name_starts_with(name, accounts->recent_prefix))
	               ? accounts->recent
	               : accounts_search(accounts, name);
}

ALWAYS_INLINE struct account *account_of_name(struct accounts *accounts, struct span name)
{
	return &accounts->all[accounts_match(accounts, name)];
}

ALWAYS_INLINE struct account *account_of_entry(struct accounts *accounts, const struct entry *entry)
{
	return &accounts->all[entry_account(entry)];
}

ALWAYS_INLINE bool accounts_forbid_cache(struct accounts *accounts, struct span name)
{
	return UNLIKELY(accounts->any_forbids) && account_of_name(accounts, name)->forbids_cache;
}

/* What may not be cached is not prefetched either. */
ALWAYS_INLINE bool accounts_forbid_prefetch(struct accounts *accounts, struct span name)
{
	if (LIKELY(!accounts->any_forbids))
		return false;

	const struct account *account = account_of_name(accounts, name);

	return account->forbids_prefetch || account->forbids_cache;
}

ALWAYS_INLINE void accounts_add_entry(struct accounts *accounts, const struct entry *entry)
{
	struct account *account = account_of_entry(accounts, entry);

	account->counters.entries++;
	account->counters.bytes += entry->length;
	account->counters.units += entry->units;
	if (UNLIKELY(account->quota_owner))
		accounts->quotas[account->quota_owner].held += entry->units;
}

ALWAYS_INLINE void accounts_remove_entry(struct accounts *accounts, const struct entry *entry)
{
	struct account *account = account_of_entry(accounts, entry);

	INVARIANT(account->counters.entries > 0);
	account->counters.entries--;
	account->counters.bytes -= entry->length;
	account->counters.units -= entry->units;
	if (UNLIKELY(account->quota_owner))
		accounts->quotas[account->quota_owner].held -= entry->units;
}
