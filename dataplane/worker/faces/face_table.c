#include "worker/faces/face_table.h"

#include <xxhash.h>

#include "io/memory.h"

struct face_table *face_table_create(uint32_t slots, unsigned readers, uint64_t seed)
{
	struct face_table *table = calloc_aligned(sizeof(*table));

	if (!table)
		return NULL;
	*table = (struct face_table){.mask = slots - 1, .seed = seed, .next_id = FACE_FIRST};
	TAILQ_INIT(&table->all);
	table->slots = calloc_aligned(slots * sizeof(*table->slots));
	table->buckets = calloc(slots, sizeof(*table->buckets));
	table->readers_memory = calloc_aligned(epochs_memory(readers));
	if (!table->slots || !table->buckets || !table->readers_memory) {
		face_table_destroy(table);
		return NULL;
	}
	epochs_layout(&table->readers, &(struct arena){(uintptr_t)table->readers_memory}, readers);
	return table;
}

void face_table_destroy(struct face_table *table)
{
	if (!table)
		return;
	free(table->slots);
	free((void *)table->buckets);
	free(table->readers_memory);
	free(table);
}

static bool is_free(const struct face_table *table, const struct face *slot)
{
	return face_id(slot) == FACE_NONE &&
	       (slot->retired == 0 || epoch_passed(&table->readers, slot->retired));
}

static uint32_t next_free_id(struct face_table *table)
{
	if (table->count > table->mask)
		return FACE_NONE;
	for (uint32_t id = table->next_id, tries = 0; tries <= table->mask; id++, tries++) {
		id = GREATER(id, FACE_FIRST); /* after 2^32 faces */
		if ((id & table->mask) != FACE_MANAGEMENT &&
		    is_free(table, &table->slots[id & table->mask]))
			return id;
	}
	return FACE_NONE;
}

struct face *face_table_reserve(struct face_table *table, bool for_management, uint32_t *id)
{
	*id = for_management ? FACE_MANAGEMENT : next_free_id(table);
	if (*id == FACE_NONE)
		return NULL;

	struct face *face = &table->slots[*id & table->mask];
	size_t first = offsetof(struct face, transport); /* workers may be reading the id */

	memset((char *)face + first, 0, sizeof(*face) - first);
	return face;
}

static _Atomic(struct face *) *bucket_of(const struct face_table *table, const struct face_key *key)
{
	return &table->buckets[XXH3_64bits_withSeed(key, sizeof(*key), table->seed) & table->mask];
}

void face_table_add(struct face_table *table, struct face *face, uint32_t id)
{
	struct face *before = TAILQ_LAST(&table->all, face_list);

	while (before && face_id(before) > id)
		before = TAILQ_PREV(before, face_list, in_table);
	if (before)
		TAILQ_INSERT_AFTER(&table->all, before, face, in_table);
	else
		TAILQ_INSERT_HEAD(&table->all, face, in_table);
	table->count++;
	if (id != FACE_MANAGEMENT)
		table->next_id = id + 1;
	atomic_store_explicit(&face->id, id, memory_order_release);
	if (face->is_indexed) {
		_Atomic(struct face *) *bucket = bucket_of(table, &face->key);

		atomic_store(&face->next_in_bucket, atomic_load(bucket));
		atomic_store(bucket, face);
	}
}

/* The face keeps its own link, so that a worker standing on it can walk on. */
void face_table_remove(struct face_table *table, struct face *face)
{
	if (face->is_indexed) {
		_Atomic(struct face *) *link = bucket_of(table, &face->key);

		while (atomic_load(link) != face)
			link = &atomic_load(link)->next_in_bucket;
		atomic_store(link, atomic_load(&face->next_in_bucket));
	}
	atomic_store(&face->id, FACE_NONE);
	TAILQ_REMOVE(&table->all, face, in_table);
	table->count--;
	face->retired = epoch_advance(&table->readers);
}

struct face *face_table_find(const struct face_table *table, const struct face_key *key)
{
	struct face *face = atomic_load(bucket_of(table, key));

	while (face && memcmp(&face->key, key, sizeof(*key)) != 0)
		face = atomic_load(&face->next_in_bucket);
	return face;
}
