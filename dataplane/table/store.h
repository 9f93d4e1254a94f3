/*
 * One shard of the content store: Data by name, in memory of a fixed size. It holds and finds;
 * policy/cache.h decides what to hold.
 *
 * Any worker may use a store_view between epoch_enter and epoch_leave, and what it finds stays
 * whole until it leaves. Everything else is for the owner, which needs no epoch to read its own
 * shard. Entries never change their packet; a removed one is reused once all readers have moved on.
 * A reader may also lend an entry to a device, which keeps it in place until the loan ends.
 */
#pragma once

#include "ndn/packet.h"
#include "table/entry.h"
#include "table/epoch.h"
#include "table/index.h"

/* Never written after start-up, so that it stays in every reader's cache. */
struct store_view {
	struct index index;
	uint8_t *blocks;
	/* By the hash of a prefix, the hash of a recent name under it. Newer names overwrite. */
	_Atomic uint64_t *descendants;
	uint32_t descendant_slots;
};

struct store {
	struct store_view view;
	const struct epochs *epochs; /* NULL when the owner is the only reader */
	uint32_t entries, max_entries;
	uint32_t units, max_units; /* of the entries, and of the removed ones that are lent */
	block_ref retired; /* removed since the last epoch began */
	block_ref waiting; /* removed before `waiting_epoch` */
	uint64_t waiting_epoch;
	block_ref first_lent, last_lent; /* removed, and seen by no reader */
	struct heap heap;
};

/* Blocks 1 to `reserved` are the caller's, and come on top of `bytes`. */
void store_layout(struct store *store, struct arena *arena, uint64_t bytes, uint32_t reserved);
void store_start(struct store *store, const struct epochs *epochs);

ALWAYS_INLINE struct entry *store_entry(const struct store_view *view, block_ref block)
{
	return (struct entry *)(view->blocks + (size_t)block * HEAP_UNIT);
}

/* Usually the entry with this hash, found without reading it. `home` is the hash's index_home. */
ALWAYS_INLINE struct entry *store_guess(const struct store_view *view, const struct bucket *home,
                                        uint64_t hash)
{
	struct index_probe probe = index_probe_at(home, hash);
	block_ref block = index_next(&view->index, &probe);

	return block ? store_entry(view, block) : NULL;
}

struct entry *store_find(const struct store_view *view, uint64_t hash, struct span name);

/* The entry last noted under this prefix, if it is still here. */
struct entry *store_find_under(const struct store_view *view, uint64_t prefix_hash,
                               struct span prefix);
/* So that each of its prefixes finds the entry, in place of another. */
void store_note_prefixes(struct store *store, const struct name_hasher *hasher,
                         const struct entry *entry, bool only_if_fresher);

/* Whether an entry that a reader found earlier is still the one in that place. */
bool store_still_holds(const struct store *store, uint64_t hash, const struct entry *entry);

static inline bool store_fits(const struct store *store, size_t wire_length)
{
	return store->entries < store->max_entries &&
	       store->units + entry_units(wire_length) <= store->max_units;
}

/*
 * Copies in Data that fits and whose name is not here, and shows it to readers. NULL when free
 * memory is in pieces too small, or readers have yet to leave it.
 */
struct entry *store_add(struct store *store, uint64_t hash, const struct data *data,
                        uint64_t latency, unsigned account, uint64_t now);

/* The owner may read it, but for its policy area, until store_add or store_reclaim. */
void store_remove(struct store *store, struct entry *entry);

/* Frees removed entries that nobody can see. True when none is left waiting for readers. */
bool store_reclaim(struct store *store);

struct store_owner {
	void (*moved)(void *context, struct entry *entry); /* given the new place */
	void (*evict)(void *context,
	              struct entry *entry); /* it fits in no hole, and must be removed */
	void *context;
};

/*
 * Empties a stretch of memory for a packet of this length by moving entries to holes elsewhere.
 * Call it after store_add fails with nothing waiting. Without `may_evict` it does nothing unless it
 * finds a stretch of entries that look small enough to move.
 */
void store_vacate(struct store *store, size_t wire_length, bool may_evict,
                  const struct store_owner *owner);
