/*
 * Faces by id and by sender. The socket thread writes; workers read without a lock.
 *
 * Slots are never freed, and one is not used again until every worker has paused since its face was
 * removed. So a worker may keep what it found until its next pause.
 */
#pragma once

#include "forward/face.h"
#include "table/epoch.h"
#include "worker/faces/face.h"

struct face_table {
	struct face *slots;
	_Atomic(struct face *) *buckets;
	_Atomic(struct address_claims *) claims; /* NULL until a face has `other_addresses` */
	uint32_t mask;
	uint64_t seed;
	struct epochs readers; /* the workers; it guards whatever they reach through a face */
	void *readers_memory;

	struct face_list all CACHE_ALIGNED; /* in the order of their ids */
	uint32_t count, next_id;
};

/* `slots` is a power of two. */
struct face_table *face_table_create(uint32_t slots, unsigned readers, uint64_t seed);
void face_table_destroy(struct face_table *table);

/*
 * Returns a zeroed slot to fill in and give to face_table_add before the next call, and its id.
 * NULL when the table is full. The management face has a slot that no other gets.
 */
struct face *face_table_reserve(struct face_table *table, bool for_management, uint32_t *id);
/* With `is_indexed` set, the face can be found by its key. */
void face_table_add(struct face_table *table, struct face *face, uint32_t id);
void face_table_remove(struct face_table *table, struct face *face);

struct face *face_table_find(const struct face_table *table, const struct face_key *key);
/* For a sender without a face: the one with the longest match in `other_addresses`, or NULL. */
struct face *face_table_find_claimant(const struct face_table *table, const struct face_key *key);

static inline struct face *face_table_get(const struct face_table *table, uint32_t id)
{
	struct face *face = &table->slots[id & table->mask];

	return id != FACE_NONE && face_id(face) == id ? face : NULL;
}

static inline void face_table_reader_enters(struct face_table *table, unsigned reader)
{
	epoch_enter(&table->readers, reader);
}

static inline void face_table_reader_pauses(struct face_table *table, unsigned reader)
{
	epoch_renew(&table->readers, reader);
}

static inline void face_table_reader_leaves(struct face_table *table, unsigned reader)
{
	epoch_leave(&table->readers, reader);
}
