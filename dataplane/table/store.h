/*
 * One shard of the content store: Data by name, in a fixed amount of memory. This is storage only;
 * policy/cache.h decides what to keep.
 *
 * Any worker may use a store_view between epoch_enter and epoch_leave, and the entries that it
 * finds stay valid until it leaves. Everything else is for the owning worker, which needs no epoch
 * to read its own shard. An entry's packet never changes. A removed entry's memory is reused only
 * once all readers have left and any loan to a device has ended: see entry.h.
 */
#pragma once

#include "ndn/packet.h"
#include "table/entry.h"
#include "table/epoch.h"
#include "table/index.h"

/* What other workers read. It is constant after start-up, so it stays in their CPU caches. */
struct store_view {
	struct index index;
	uint8_t *blocks;
	/*
	 * The prefix table, for CanBePrefix: maps a prefix's hash to the hash of one recent name
	 * under it. It is lossy, since newer names overwrite older ones.
	 */
	_Atomic uint64_t *descendants;
	uint32_t descendant_slots;
};

struct store {
	struct store_view view;
	const struct epochs *epochs; /* NULL when the owner is the only reader */
	uint32_t entries, max_entries;
	uint32_t units, max_units; /* of live entries, and of removed ones still lent */
	block_ref retired; /* removed since the last epoch began */
	block_ref waiting; /* removed before `waiting_epoch` */
	uint64_t waiting_epoch;
	block_ref first_lent, last_lent; /* removed, and waiting only for loans to end */
	struct heap heap;
};

/* Units 1 to `reserved` of the heap are set aside for the caller, in addition to `bytes`. */
void store_layout(struct store *store, struct arena *arena, uint64_t bytes, uint32_t reserved);
void store_start(struct store *store, const struct epochs *epochs);

ALWAYS_INLINE struct entry *store_entry(const struct store_view *view, block_ref block)
{
	return (struct entry *)(view->blocks + (size_t)block * HEAP_UNIT);
}

/*
 * The first entry whose tag matches, or NULL; the caller must check its name. The entry is not
 * read, so it can be CPU-prefetched first. `home` is the hash's index_home.
 */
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
/* Points the prefix table at this entry for each of its proper prefixes. */
void store_note_prefixes(struct store *store, const struct name_hasher *hasher,
                         const struct entry *entry, bool only_if_fresher);

/* Whether an entry that another worker found earlier is still indexed, at the same address. */
bool store_still_holds(const struct store *store, uint64_t hash, const struct entry *entry);

static inline bool store_fits(const struct store *store, size_t wire_length)
{
	return store->entries < store->max_entries &&
	       store->units + entry_units(wire_length) <= store->max_units;
}

/*
 * Copies Data in and publishes it to readers. It must pass store_fits, and its name must be absent.
 * Returns NULL if free memory is too fragmented, or is still visible to readers.
 */
struct entry *store_add(struct store *store, uint64_t hash, const struct data *data,
                        uint64_t latency, unsigned account, uint64_t now);

/* The owner may still read the entry, except its policy area, until store_add or store_reclaim. */
void store_remove(struct store *store, struct entry *entry);

/* Frees removed entries that nobody can see. True when none is left waiting for readers. */
bool store_reclaim(struct store *store);

struct store_owner {
	void (*moved)(void *context, struct entry *entry); /* called with the entry's new address */
	void (*evict)(void *context,
	              struct entry *entry); /* must remove the entry: no hole fits it */
	void *context;
};

/*
 * Compaction: frees a contiguous stretch for a packet of this length, by moving entries into holes
 * elsewhere. Call it when store_add fails and store_reclaim has nothing left to free. Without
 * `may_evict`, it acts only on a stretch whose entries all look small enough to move.
 */
void store_vacate(struct store *store, size_t wire_length, bool may_evict,
                  const struct store_owner *owner);
