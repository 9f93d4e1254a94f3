/* PIT storage: entries are heap blocks, and records come from a fixed pool. */
#include "table/pit.h"

/* An in-record, an out-record, and on average one more for merging and multicast. */
enum { RECORDS_PER_ENTRY = 3 };

_Static_assert(sizeof(struct pit_entry) + NDN_PACKET_MAX <= (size_t)HEAP_MAX_UNITS * HEAP_UNIT,
               "any Interest fits in a block");

void pit_layout(struct pit *pit, struct arena *arena, uint32_t capacity)
{
	*pit = (struct pit){.max_entries = capacity, .max_records = capacity * RECORDS_PER_ENTRY};
	pit->records_free = pit->max_records;
	pit->records = arena_take(arena, pit->max_records * sizeof(struct pit_record));
	index_layout(&pit->index, arena, capacity);
	heap_layout(&pit->heap, arena, 0,
	            capacity * (PIT_TYPICAL_UNITS + 1) + PIT_SPARES * PIT_TYPICAL_UNITS +
	                    HEAP_MAX_UNITS);
}

void pit_start(struct pit *pit)
{
	heap_start(&pit->heap);
}

ALWAYS_INLINE struct pit_entry *next_with_base(const struct pit *pit, struct index_probe *probe,
                                               uint64_t hash, struct span base)
{
	for (block_ref block; (block = index_next(&pit->index, probe));) {
		struct pit_entry *entry = heap_at(&pit->heap, block);

		if (entry->key.name == hash && entry->base_length == base.length &&
		    name_starts_with(pit_name(entry), base))
			return entry;
	}
	return NULL;
}

ALWAYS_INLINE struct pit_entry *find(const struct pit *pit, uint64_t hash,
                                     const struct interest *interest, unsigned *variants)
{
	struct index_probe probe = index_probe(&pit->index, hash);
	struct pit_entry *entry;

	for (*variants = 0; (entry = next_with_base(pit, &probe, hash, name_base(&interest->name)));
	     ++*variants)
		if (entry->can_be_prefix == interest->can_be_prefix &&
		    entry->must_be_fresh == interest->must_be_fresh &&
		    span_equal(pit_name(entry), name_span(&interest->name)))
			return entry;
	return NULL;
}

struct pit_entry *pit_find(const struct pit *pit, uint64_t hash, const struct interest *interest)
{
	unsigned variants;

	return find(pit, hash, interest, &variants);
}

bool pit_has_name(const struct pit *pit, uint64_t hash, struct span name)
{
	struct index_probe probe = index_probe(&pit->index, hash);

	return next_with_base(pit, &probe, hash, name) != NULL;
}

static NEVER_INLINE void count_prefix(struct pit *pit, const struct pit_entry *entry, int change)
{
	uint32_t *count = &pit->prefix_counts[LESSER(entry->depth, 63)];

	*count += (uint32_t)change;
	pit->prefix_depths &= ~pit_depth_bit(entry->depth);
	if (*count > 0)
		pit->prefix_depths |= pit_depth_bit(entry->depth);
}

struct pit_entry *pit_find_or_add(struct pit *pit, struct name_key key,
                                  const struct interest *interest)
{
	unsigned variants;
	struct pit_entry *entry = find(pit, key.name, interest, &variants);

	if (entry)
		return entry;
	if (pit->entries == pit->max_entries ||
	    (variants >= PIT_MAX_VARIANTS && name_has_digest(&interest->name)))
		return NULL;
	unsigned units = heap_units(sizeof(*entry) + interest->wire.length);
	block_ref block = units == PIT_TYPICAL_UNITS && pit->spare_count > 0
	                          ? pit->spares[--pit->spare_count]
	                          : heap_allocate(&pit->heap, units);
	if (!block)
		return NULL;
	if (pit->spare_count > 0)
		cpu_prefetch_block(&pit->heap, pit->spares[pit->spare_count - 1],
		                   PIT_TYPICAL_UNITS);

	entry = heap_at(&pit->heap, block);
	/* In two parts, since gcc would clear the whole with a slow string instruction. */
	memset(entry, 0, CACHE_LINE);
	memset((uint8_t *)entry + CACHE_LINE, 0, sizeof(*entry) - CACHE_LINE);
	entry->key = key;
	entry->retry_at = NEVER;
	entry->length = (uint16_t)interest->wire.length;
	entry->name_length = interest->name.length;
	entry->base_length = interest->name.base_length;
	entry->name_offset = (uint8_t)(interest->name.bytes - interest->wire.bytes);
	entry->depth = interest->name.depth;
	entry->units = (uint8_t)units;
	entry->can_be_prefix = interest->can_be_prefix;
	entry->must_be_fresh = interest->must_be_fresh;
	entry->has_hint = interest->hint.length > 0;
	entry->has_parameters = interest->has_parameters;
	entry->hop_limit = interest_hop_limit(interest);
	memcpy(entry->wire, interest->wire.bytes, interest->wire.length);
	index_insert(&pit->index, key.name, block);
	pit->entries++;
	if (entry->can_be_prefix)
		count_prefix(pit, entry, 1);
	return entry;
}

void pit_erase(struct pit *pit, struct pit_entry *entry)
{
	block_ref block = heap_ref(&pit->heap, entry);

	INVARIANT(!entry->downstreams && !entry->upstreams);
	if (entry->can_be_prefix)
		count_prefix(pit, entry, -1);
	timer_cancel(&pit->timers, &entry->timer);
	index_remove(&pit->index, entry->key.name, block);
	if (entry->units == PIT_TYPICAL_UNITS && pit->spare_count < PIT_SPARES)
		pit->spares[pit->spare_count++] = block;
	else
		heap_free(&pit->heap, block, entry->units);
	pit->entries--;
}

static bool is_satisfied_by(const struct pit_entry *entry, const struct data *data)
{
	bool same_name = entry->base_length == data->name.length;

	if (LIKELY(entry->name_length == entry->base_length))
		return same_name || entry->can_be_prefix;

	struct name full = {.bytes = pit_name(entry).bytes, .length = entry->name_length};
	return same_name && digest_matches(&full, data->wire);
}

unsigned pit_match(const struct pit *pit, uint64_t hash, const struct data *data, size_t length,
                   struct pit_entry **matches, unsigned count, unsigned limit)
{
	struct index_probe probe = index_probe(&pit->index, hash);
	struct span base = {data->name.bytes, length};

	for (struct pit_entry *entry;
	     count < limit && (entry = next_with_base(pit, &probe, hash, base));)
		if (is_satisfied_by(entry, data))
			matches[count++] = entry;
	return count;
}

struct pit_record *pit_add_record(struct pit *pit, struct pit_record **list, uint32_t face)
{
	struct pit_record *record = pit->free_records;

	if (pit->records_free == 0)
		return NULL;
	pit->records_free--;
	if (record)
		pit->free_records = record->next;
	else
		record = &pit->records[pit->records_touched++];
	__builtin_prefetch(pit->free_records, 1);
	*record = (struct pit_record){.next = *list, .face = face};
	*list = record;
	return record;
}

void pit_remove_record(struct pit *pit, struct pit_record **link)
{
	struct pit_record *record = *link;

	INVARIANT(pit->records_free < pit->max_records);
	*link = record->next;
	record->next = pit->free_records;
	pit->free_records = record;
	pit->records_free++;
}

uint32_t pit_room(const struct pit *pit)
{
	uint32_t entries = LESSER(pit->max_entries - pit->entries, pit->records_free / 2);

	return LESSER(entries * PIT_TYPICAL_UNITS, pit->heap.free_units);
}

static bool differs_only_in_nonce(const struct pit_entry *entry, const struct interest *interest)
{
	const uint8_t *bytes = interest->wire.bytes;
	size_t after = interest->nonce_at ? interest->nonce_at + sizeof(interest->nonce) : 0;

	return entry->length == interest->wire.length &&
	       memcmp(entry->wire, bytes, interest->nonce_at) == 0 &&
	       memcmp(entry->wire + after, bytes + after, entry->length - after) == 0;
}

NEVER_INLINE bool pit_keep_interest(struct pit *pit, const struct pit_entry *entry,
                                    struct pit_record *downstream, const struct interest *interest)
{
	if (differs_only_in_nonce(entry, interest))
		return true;
	downstream->own_interest = heap_allocate(&pit->heap, heap_units(interest->wire.length));
	if (!downstream->own_interest)
		return false;
	downstream->own_length = (uint16_t)interest->wire.length;
	memcpy(heap_at(&pit->heap, downstream->own_interest), interest->wire.bytes,
	       interest->wire.length);
	return true;
}

void pit_remove_downstream(struct pit *pit, struct pit_record **link)
{
	if (UNLIKELY((*link)->own_interest))
		heap_free(&pit->heap, (*link)->own_interest, heap_units((*link)->own_length));
	pit_remove_record(pit, link);
}

NEVER_INLINE void pit_interest(const struct pit *pit, const struct pit_entry *entry,
                               const struct pit_record *downstream, struct interest *interest)
{
	struct span wire = {entry->wire, entry->length};

	if (downstream->own_interest)
		wire = (struct span){heap_at(&pit->heap, downstream->own_interest),
		                     downstream->own_length};
	interest_parse(wire, interest);
}

static NEVER_INLINE struct span parsed_hint(const struct pit_entry *entry)
{
	struct interest interest = {0};

	interest_parse((struct span){entry->wire, entry->length}, &interest);
	return interest.hint;
}

struct span pit_hint(const struct pit_entry *entry)
{
	return UNLIKELY(entry->has_hint) ? parsed_hint(entry) : (struct span){0};
}
