#include "policy/popularity.h"

#include <math.h>

enum {
	HALF_LIVES_PER_ERA = 32,
	/* Levels wrap round. One that reads as over this count is in truth long out of date. */
	MAX_COUNT_BITS = 24,
};

static const int16_t places[REMEMBERED_WAYS] = {0, 1, 2,  3,  4,  5,  6,  7,
                                                8, 9, 10, 11, 12, 13, 14, 15};

void popularity_init(struct popularity *popularity, const struct index *host)
{
	*popularity = (struct popularity){.increment = 1, .host = *host};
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
	uint16_t eras = popularity->era - ranking_of(entry)->era;

	return ldexpf(ranking_of(entry)->weight, -HALF_LIVES_PER_ERA * eras);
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

/* Written without branches over 16-bit lanes, so that the compiler uses vector instructions. */
float popularity_recall(struct popularity *popularity, uint64_t hash)
{
	struct remembered_set *set = popularity_set_of(popularity, hash);
	uint16_t tag = tag_of(hash);
	int16_t found = 0;

#pragma GCC unroll 1
	for (unsigned slot = 0; slot < REMEMBERED_WAYS; slot++) {
		int16_t place = (int16_t)(set->tags[slot] == tag ? places[slot] + 1 : 0);
		found = GREATER(found, place);
	}
	if (found-- == 0)
		return 0;
	set->tags[found] = 0;
	return exp2f(MAX_COUNT_BITS -
	             (float)depth_of(popularity, set->levels[found]) / LEVELS_PER_HALF_LIFE);
}

void popularity_remember(struct popularity *popularity, uint64_t hash, float count,
                         uint64_t *random)
{
	struct remembered_set *set = popularity_set_of(popularity, hash);
	uint64_t chance = random_next(random);
	int16_t shuffle = (int16_t)(chance % REMEMBERED_WAYS);
	uint16_t shallowest = depth_of(popularity, 0);
	int16_t deepest = 0;

	/* The low bits carry the slot, and break near ties at random. */
#pragma GCC unroll 1
	for (unsigned slot = 0; slot < REMEMBERED_WAYS; slot++) {
		uint16_t depth = (uint16_t)(shallowest - set->levels[slot]) |
		                 (set->tags[slot] ? 0 : UINT16_MAX);
		int16_t choice =
			(int16_t)((depth >> 1 & -REMEMBERED_WAYS) | (places[slot] ^ shuffle));
		deepest = GREATER(deepest, choice);
	}
	unsigned slot = (unsigned)(deepest ^ shuffle) % REMEMBERED_WAYS;

	/* Rounding at random keeps large counts rising, though one request is less than a level. */
	float bits = log2f(count);
	bits = GREATER(bits, -2 * MAX_COUNT_BITS);
	bits = LESSER(bits, MAX_COUNT_BITS - 1) + 2 * MAX_COUNT_BITS;
	uint32_t above = (uint32_t)(bits * LEVELS_PER_HALF_LIFE + (float)(chance >> 56) / 256);
	set->tags[slot] = tag_of(hash);
	set->levels[slot] =
		(uint16_t)(popularity->level + above - 2 * MAX_COUNT_BITS * LEVELS_PER_HALF_LIFE);
}
