/* Stores and recalls uncached names' request counts, in 16-bit logarithmic form. */
#include "policy/history.h"

#include <math.h>

enum {
	/* A count's "depth" is its distance in levels below 2^24. The least count is 2^-48. */
	TOP = 24 * LEVELS_PER_HALF_LIFE,
	MAX_DEPTH = 72 * LEVELS_PER_HALF_LIFE,
	RENEWAL_INTERVAL = 8192,
	/*
	 * The loops cover the ten slots as two overlapping runs of eight, so that they vectorise.
	 */
	LANES = 8,
	SECOND_RUN = HISTORY_WAYS - LANES,
};
_Static_assert(MAX_DEPTH + RENEWAL_INTERVAL <= UINT16_MAX, "no depth wraps between renewals");

static const int16_t places[HISTORY_WAYS] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9};

void history_layout(struct history *history, struct arena *arena, uint32_t sets)
{
	*history = (struct history){arena_take(arena, sets * sizeof(struct history_set)), sets};
}

static uint16_t tag_of(uint64_t hash)
{
	return (uint16_t)(hash >> 32) | 1;
}

static NEVER_INLINE void renew(struct history_set *set, uint32_t now)
{
	uint32_t last_write = set->renewed_at + RENEWAL_INTERVAL; /* at the latest */
	uint64_t since = now - last_write;

	for (unsigned slot = 0; slot < HISTORY_WAYS; slot++) {
		if ((uint16_t)(last_write + TOP - set->counts[slot]) + since > MAX_DEPTH)
			set->tags[slot] = 0;
		if ((uint16_t)(last_write - set->asked_at[slot]) + since > AGE_LONG_AGO)
			set->asked_at[slot] = (uint16_t)(now - AGE_LONG_AGO);
	}
	set->renewed_at = now;
}

static struct history_set *open_set(struct history *history, uint64_t hash, uint32_t now)
{
	struct history_set *set = history_set_of(history, hash);

	if (UNLIKELY(now - set->renewed_at > RENEWAL_INTERVAL))
		renew(set, now);
	return set;
}

/* 1 + the slot if it has the tag, or else 0. */
ALWAYS_INLINE int16_t place_if_tagged(const struct history_set *set, unsigned slot, uint16_t tag)
{
	return (int16_t)(-(set->tags[slot] == tag) & (places[slot] + 1));
}

struct recollection history_recall(struct history *history, uint64_t hash, uint32_t now)
{
	struct history_set *set = open_set(history, hash, now);
	uint16_t tag = tag_of(hash);
	int16_t found = 0;

#pragma GCC unroll 1
	for (unsigned lane = 0; lane < LANES; lane++) {
		int16_t first = place_if_tagged(set, lane, tag);
		int16_t second = place_if_tagged(set, SECOND_RUN + lane, tag);
		int16_t place = GREATER(first, second);

		found = GREATER(found, place);
	}
	if (found-- == 0)
		return (struct recollection){0, AGE_UNKNOWN};
	set->tags[found] = 0;

	uint16_t depth = (uint16_t)(now + TOP - set->counts[found]);
	return (struct recollection){exp2f((float)(TOP - depth) / LEVELS_PER_HALF_LIFE),
	                             (uint16_t)(now - set->asked_at[found])};
}

/* Rounds at random, so that a large count still grows when one request is less than a level. */
static uint16_t depth_of(float count, uint64_t hash, uint32_t now)
{
	if (count == 0)
		return MAX_DEPTH / 2 + TOP;

	float depth = TOP - log2f(count) * LEVELS_PER_HALF_LIFE;
	depth = LESSER(GREATER(depth, 1), MAX_DEPTH);
	return (uint16_t)(depth + (float)(mix64(hash + now + (uint64_t)count) >> 56) / 256);
}

/* The greatest is replaced. The low four bits are the slot's number, shuffled. */
ALWAYS_INLINE int16_t expendability(const struct history_set *set, unsigned slot, uint16_t now,
                                    uint16_t spared_age, int16_t shuffle)
{
	uint16_t age = (uint16_t)(now - set->asked_at[slot]);
	uint16_t depth = (uint16_t)(now + TOP - set->counts[slot]);
	uint16_t spent = age < spared_age ? (uint16_t)(age << 4) : 0x2000 + (depth >> 2);

	return (int16_t)(((set->tags[slot] ? spent : INT16_MAX) & -16) | (places[slot] ^ shuffle));
}

void history_remember(struct history *history, uint64_t hash, struct recollection name,
                      uint32_t now, uint16_t spared_age)
{
	struct history_set *set = open_set(history, hash, now);
	/* Break near ties by hash, or names requested in a cycle would replace each other. */
	int16_t shuffle = (int16_t)(hash >> 60);
	int16_t worst = 0;

#pragma GCC unroll 1
	for (unsigned lane = 0; lane < LANES; lane++) {
		int16_t first = expendability(set, lane, (uint16_t)now, spared_age, shuffle);
		int16_t second =
			expendability(set, SECOND_RUN + lane, (uint16_t)now, spared_age, shuffle);
		int16_t choice = GREATER(first, second);

		worst = GREATER(worst, choice);
	}

	unsigned slot = (unsigned)(worst ^ shuffle) % 16;
	set->tags[slot] = tag_of(hash);
	set->counts[slot] = (uint16_t)(now + TOP - depth_of(name.count, hash, now));
	set->asked_at[slot] = (uint16_t)(now - LESSER(name.age, AGE_LONG_AGO));
}
