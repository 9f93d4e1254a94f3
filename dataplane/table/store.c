/* Content store storage: lookup, the prefix table, deferred freeing and compaction. */
#include "table/store.h"

enum {
	/* Sizes the index. A Data packet with a 100-byte payload about fills such a block. */
	SMALLEST_AVERAGE_BLOCK = 256,
	/* 1/32 of the heap stays free, for removed entries not yet freed and for fragmentation. */
	SLACK_DIVISOR = 32,
	MIN_DESCENDANT_SLOTS = 4096,
	DESCENDANT_WAYS = 8,
	/* Readers leave within a burst, so a short wait beats losing the packet. */
	RECLAIM_ATTEMPTS = 256,
	STRETCH_SEARCH_BLOCKS = 512,
	/* Per call, since a descheduled reader may have held up a great many entries. */
	MAX_FREED = 256,
	/* Per call. More than one, so that the list drains faster than it grows. */
	LOANS_CHECKED = 4,
};

_Static_assert(sizeof(struct entry) + NDN_PACKET_MAX <= (size_t)HEAP_MAX_UNITS * HEAP_UNIT,
               "any packet fits in a block");

void store_layout(struct store *store, struct arena *arena, uint64_t bytes, uint32_t reserved)
{
	const uint32_t most_units = UINT32_MAX - 2 * (reserved + HEAP_MAX_UNITS);

	*store = (struct store){0};
	bytes = LESSER(bytes, (uint64_t)most_units * HEAP_UNIT);
	store->max_entries = (uint32_t)(bytes / SMALLEST_AVERAGE_BLOCK);
	index_layout(&store->view.index, arena, store->max_entries);

	/*
	 * The floor on this table, like the reserved blocks, is a fixed cost beside the given size.
	 */
	uint32_t slots = store->view.index.bucket_count / 2;
	uint64_t left = bytes - store->view.index.bucket_count * sizeof(struct bucket) -
	                slots * sizeof(uint64_t);
	store->view.descendant_slots = GREATER(slots, MIN_DESCENDANT_SLOTS);
	store->view.descendants =
		arena_take(arena, store->view.descendant_slots * sizeof(uint64_t));

	uint32_t units = (uint32_t)(left * 8 / (HEAP_UNIT * 8 + 1));
	heap_layout(&store->heap, arena, reserved, units);
	store->view.blocks = store->heap.base;
	store->max_units = units - units / SLACK_DIVISOR;
}

void store_start(struct store *store, const struct epochs *epochs)
{
	store->epochs = epochs;
	heap_start(&store->heap);
}

struct entry *store_find(const struct store_view *view, uint64_t hash, struct span name)
{
	struct index_probe probe = index_probe(&view->index, hash);

	for (block_ref block; (block = index_next(&view->index, &probe));) {
		struct entry *entry = store_entry(view, block);
		if (entry->hash == hash && span_equal(entry_name(entry), name))
			return entry;
	}
	return NULL;
}

/* The index ignores these hash bits, so a prefix table slot keeps its prefix's tag in them. */
#define PREFIX_TAG_BITS UINT64_C(0xffff00000000)

/* The prefix's slot in its set; otherwise an empty slot, or an arbitrary one to overwrite. */
static _Atomic uint64_t *descendant_slot(const struct store_view *view, uint64_t prefix_hash)
{
	uint32_t sets = view->descendant_slots / DESCENDANT_WAYS;
	_Atomic uint64_t *set =
		&view->descendants[(size_t)hash_range(prefix_hash, sets) * DESCENDANT_WAYS];

	for (unsigned way = 0; way < DESCENDANT_WAYS; way++) {
		uint64_t slot = atomic_load_explicit(&set[way], memory_order_relaxed);
		if (slot == 0 || ((slot ^ prefix_hash) & PREFIX_TAG_BITS) == 0)
			return &set[way];
	}
	return &set[(prefix_hash >> 48) % DESCENDANT_WAYS];
}

struct entry *store_find_under(const struct store_view *view, uint64_t prefix_hash,
                               struct span prefix)
{
	uint64_t hash =
		atomic_load_explicit(descendant_slot(view, prefix_hash), memory_order_relaxed);
	struct index_probe probe = index_probe(&view->index, hash);

	for (block_ref block; (block = index_next(&view->index, &probe));) {
		struct entry *entry = store_entry(view, block);
		if (name_starts_with(entry_name(entry), prefix))
			return entry;
	}
	return NULL;
}

NEVER_INLINE void store_note_prefixes(struct store *store, const struct name_hasher *hasher,
                                      const struct entry *entry, bool only_if_fresher)
{
	struct span name = entry_name(entry);
	uint16_t ends[NAME_MAX_DEPTH + 1];
	unsigned depth = name_prefix_lengths(name, ends, NAME_MAX_DEPTH);

	for (unsigned at = 1; at < depth; at++) {
		uint64_t hash = prefix_key(hasher, name.bytes, ends, at).name;
		struct span prefix = {name.bytes, ends[at]};
		const struct entry *rival =
			only_if_fresher ? store_find_under(&store->view, hash, prefix) : NULL;

		if (!rival || rival->fresh_until < entry->fresh_until)
			atomic_store_explicit(descendant_slot(&store->view, hash),
			                      (entry->hash & ~PREFIX_TAG_BITS) |
			                              (hash & PREFIX_TAG_BITS),
			                      memory_order_relaxed);
	}
}

bool store_still_holds(const struct store *store, uint64_t hash, const struct entry *entry)
{
	struct index_probe probe = index_probe(&store->view.index, hash);

	for (block_ref block; (block = index_next(&store->view.index, &probe));)
		if (store_entry(&store->view, block) == entry)
			return entry->hash == hash;
	return false;
}

static void retire(struct store *store, struct entry *entry)
{
	atomic_store_explicit(&entry->state, (uint8_t)(entry_account(entry) | ENTRY_REMOVED),
	                      memory_order_relaxed);
	entry->next_removed = store->retired;
	store->retired = heap_ref(&store->heap, entry);
}

/*
 * Queues a removed entry that a device still reads. Its memory counts as used again, so that other
 * entries are evicted to make up for it.
 */
static NEVER_INLINE void await_loans(struct store *store, block_ref block)
{
	struct entry *entry = store_entry(&store->view, block);

	entry->next_removed = 0;
	if (store->first_lent)
		store_entry(&store->view, store->last_lent)->next_removed = block;
	else
		store->first_lent = block;
	store->last_lent = block;
	store->units += entry->units;
}

static void free_first(struct store *store, block_ref *list)
{
	block_ref block = *list;
	const struct entry *entry = store_entry(&store->view, block);

	*list = entry->next_removed;
	if (UNLIKELY(entry_is_lent(entry)))
		await_loans(store, block);
	else
		heap_free(&store->heap, block, entry->units);
}

/*
 * Frees entries whose loans have ended. The others go to the back of the list, so that one stalled
 * device does not hold up entries lent to another.
 */
static NEVER_INLINE void check_loans(struct store *store)
{
	for (unsigned checked = 0; store->first_lent && checked < LOANS_CHECKED; checked++) {
		store->units -= store_entry(&store->view, store->first_lent)->units;
		free_first(store, &store->first_lent);
	}
}

/* Frees a bounded batch from the list. Returns whether the list is now empty. */
static bool free_some(struct store *store, block_ref *list)
{
	for (unsigned freed = 0; *list && freed < MAX_FREED; freed++)
		free_first(store, list);
	return *list == 0;
}

NEVER_INLINE bool store_reclaim(struct store *store)
{
	if (store->first_lent)
		check_loans(store);
	if (!store->epochs)
		return free_some(store, &store->retired);
	while (store->waiting || store->retired) {
		if (!store->waiting) {
			store->waiting = store->retired;
			store->retired = 0;
			store->waiting_epoch = epoch_advance(store->epochs);
		}
		if (!epoch_passed(store->epochs, store->waiting_epoch) ||
		    !free_some(store, &store->waiting))
			return false;
	}
	return true;
}

static block_ref allocate(struct store *store, unsigned units)
{
	if (!store->epochs) {
		block_ref victim = store->retired;

		/* Fast path: a packet usually replaces one of its own size, so reuse that block. */
		if (victim && store_entry(&store->view, victim)->units == units &&
		    !store->first_lent && !entry_is_lent(store_entry(&store->view, victim))) {
			store->retired = store_entry(&store->view, victim)->next_removed;
			return victim;
		}
		store_reclaim(store);
	}

	block_ref block = heap_allocate(&store->heap, units);
	for (unsigned attempt = 0;
	     !block && (store->waiting || store->retired) && attempt < RECLAIM_ATTEMPTS;
	     attempt++) {
		store_reclaim(store);
		block = heap_allocate(&store->heap, units);
	}
	return block;
}

struct entry *store_add(struct store *store, uint64_t hash, const struct data *data,
                        uint64_t latency, unsigned account, uint64_t now)
{
	/* `units` is not checked: it may have grown since store_fits, in await_loans. */
	INVARIANT(store->entries < store->max_entries);
	INVARIANT(!store_find(&store->view, hash, name_span(&data->name)));

	unsigned units = entry_units(data->wire.length);
	block_ref block = allocate(store, units);

	if (!block)
		return NULL;
	struct entry *entry = store_entry(&store->view, block);
	*entry = (struct entry){
		.hash = hash,
		/* Never-fresh Data gets 0, not `now`: another worker's clock may lag ours. */
		.fresh_until = data->freshness_ms ? now + data->freshness_ms * MILLISECOND : 0,
		.length = (uint16_t)data->wire.length,
		.name_length = data->name.length,
		.segments_after = data->segments_after,
		.name_offset = (uint8_t)(data->name.bytes - data->wire.bytes),
		.units = (uint8_t)units,
		.state = (uint8_t)account,
		.latency_us =
			(uint32_t)LESSER((latency + MICROSECOND - 1) / MICROSECOND, UINT32_MAX),
	};
	memcpy(entry->wire, data->wire.bytes, data->wire.length);
	index_insert(&store->view.index, hash, block);
	store->entries++;
	store->units += units;
	return entry;
}

void store_remove(struct store *store, struct entry *entry)
{
	INVARIANT(!entry_is_removed(entry) && store->units >= entry->units);
	index_remove(&store->view.index, entry->hash, heap_ref(&store->heap, entry));
	store->entries--;
	store->units -= entry->units;
	retire(store, entry);
}

static bool relocate(struct store *store, struct entry *entry, const struct store_owner *owner)
{
	block_ref block = heap_allocate(&store->heap, entry->units);

	if (!block)
		return false;

	struct entry *copy = store_entry(&store->view, block);

	/* Copy all but `checksum` and `loans`, which other workers write. */
	*copy = (struct entry){0};
	memcpy(copy, entry, offsetof(struct entry, checksum));
	memcpy(&copy->readahead_area, &entry->readahead_area,
	       sizeof(*entry) - offsetof(struct entry, readahead_area) + entry->length);
	entry_set_account(copy, entry_account(entry));
	owner->moved(owner->context, copy);
	index_replace(&store->view.index, entry->hash, heap_ref(&store->heap, entry), block);
	retire(store, entry);
	return true;
}

/*
 * Finds a stretch to compact, starting from the largest hole, or returns 0. The stretch has no lent
 * entry and, if possible, no entry too large to move into a hole.
 */
static block_ref stretch_to_vacate(const struct store *store, unsigned units, bool may_evict)
{
	const struct heap *heap = &store->heap;
	block_ref start = heap_largest_hole(heap);
	uint32_t movable = start ? heap_hole_units(heap, start) : 0;
	block_ref at = start;

	for (unsigned looked = 0; start == 0 || start + units > heap->end || at < start + units;
	     looked++) {
		if (start == 0 || start + units > heap->end)
			start = at = heap->first;
		if (looked == STRETCH_SEARCH_BLOCKS * (1U + may_evict))
			return 0;
		if (looked == STRETCH_SEARCH_BLOCKS)
			movable = UINT32_MAX;

		uint32_t hole = heap_hole_units(heap, at);
		uint32_t size = hole ? hole : store_entry(&store->view, at)->units;
		bool is_lent = !hole && entry_is_lent(store_entry(&store->view, at));

		at += size;
		if (size > movable || is_lent)
			start = at;
	}
	return start;
}

void store_vacate(struct store *store, size_t wire_length, bool may_evict,
                  const struct store_owner *owner)
{
	unsigned units = entry_units(wire_length);
	block_ref largest = heap_largest_hole(&store->heap);

	/* Readers may have let go of memory since store_add failed. */
	if (largest && heap_hole_units(&store->heap, largest) >= units)
		return;
	block_ref start = stretch_to_vacate(store, units, may_evict);
	if (!start)
		return;

	/* Claim the stretch's holes as dummy removed entries, so that nothing moves into them. */
	for (block_ref at = start; at < start + units;) {
		struct entry *entry = store_entry(&store->view, at);
		uint32_t hole = heap_claim_hole(&store->heap, at);

		if (hole > 0) {
			*entry = (struct entry){.units = (uint8_t)hole};
			retire(store, entry);
		}
		at += entry->units;
	}
	for (block_ref at = start; at < start + units;) {
		struct entry *entry = store_entry(&store->view, at);

		if (!entry_is_removed(entry) && !relocate(store, entry, owner))
			owner->evict(owner->context, entry);
		at += entry->units;
	}
}
