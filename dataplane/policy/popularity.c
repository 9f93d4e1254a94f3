#include "policy/popularity.h"

#include <math.h>

#include "table/name_key.h"

enum {
	SET_SIZE = 16,
	MIN_SETS = 1024,
	HALF_LIVES_PER_ERA = 32,
	/* Levels wrap round. One that reads as over this count is in truth long out of date. */
	MAX_COUNT_BITS = 24,
};

/* A level is the clock plus the logarithm of the count, so it too needs no sweep. */
struct remembered_set {
	uint16_t tags[SET_SIZE], levels[SET_SIZE];
};

void popularity_layout(struct popularity *popularity, struct arena *arena, uint64_t bytes)
{
	uint64_t sets = bytes / sizeof(struct remembered_set);

	*popularity = (struct popularity){.increment = 1, .set_count = GREATER(sets, MIN_SETS)};
	popularity->sets = arena_take(arena, popularity->set_count * sizeof(struct remembered_set));
}

void popularity_step(struct popularity *popularity)
{
	const uint32_t era_levels = HALF_LIVES_PER_ERA * LEVELS_PER_HALF_LIFE;

	popularity->level += LEVELS_PER_HALF_LIFE / RANKS_PER_OCTAVE;
	popularity->era = (uint16_t)(popularity->level / era_levels);
	popularity->increment =
		exp2f((float)(popularity->level % era_levels) / LEVELS_PER_HALF_LIFE);
}

float popularity_weight_now(const struct popularity *popularity, const struct entry *entry)
{
	uint16_t eras = popularity->era - entry->era;

	return ldexpf(entry->weight, -HALF_LIVES_PER_ERA * eras);
}

static struct remembered_set *set_of(const struct popularity *popularity, uint64_t hash)
{
	return &popularity->sets[hash_range(hash, popularity->set_count)];
}

static uint16_t tag_of(uint64_t hash)
{
	return (uint16_t)(hash >> 32) | 1;
}

/* How far a slot's count lies below the greatest possible, in levels. */
static uint16_t depth_of(const struct popularity *popularity, uint16_t level)
{
	return (uint16_t)(popularity->level + MAX_COUNT_BITS * LEVELS_PER_HALF_LIFE - level);
}

void popularity_prefetch(const struct popularity *popularity, uint64_t hash)
{
	__builtin_prefetch(set_of(popularity, hash), 1);
}

float popularity_recall(struct popularity *popularity, uint64_t hash)
{
	struct remembered_set *set = set_of(popularity, hash);

	for (unsigned slot = 0; slot < SET_SIZE; slot++) {
		if (set->tags[slot] == tag_of(hash)) {
			set->tags[slot] = 0;
			return exp2f(MAX_COUNT_BITS -
			             (float)depth_of(popularity, set->levels[slot]) /
			                     LEVELS_PER_HALF_LIFE);
		}
	}
	return 0;
}

void popularity_remember(struct popularity *popularity, uint64_t hash, float count,
                         uint64_t *random)
{
	struct remembered_set *set = set_of(popularity, hash);
	uint64_t chance = random_next(random);
	uint32_t deepest = 0;

	/* The low bits carry the slot, and break ties at random. */
	for (unsigned slot = 0; slot < SET_SIZE; slot++) {
		uint32_t depth =
			set->tags[slot] ? depth_of(popularity, set->levels[slot]) : UINT16_MAX;
		uint32_t choice = depth * SET_SIZE + (slot ^ chance % SET_SIZE);
		deepest = GREATER(deepest, choice);
	}
	unsigned slot = (deepest ^ chance) % SET_SIZE;

	/* Rounding at random keeps large counts rising, though one request is less than a level. */
	float bits = log2f(count);
	bits = GREATER(bits, -2 * MAX_COUNT_BITS);
	bits = LESSER(bits, MAX_COUNT_BITS - 1) + 2 * MAX_COUNT_BITS;
	uint32_t above = (uint32_t)(bits * LEVELS_PER_HALF_LIFE + (float)(chance >> 56) / 256);
	set->tags[slot] = tag_of(hash);
	set->levels[slot] =
		(uint16_t)(popularity->level + above - 2 * MAX_COUNT_BITS * LEVELS_PER_HALF_LIFE);
}
