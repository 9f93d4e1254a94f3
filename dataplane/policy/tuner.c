#include "policy/tuner.h"

#include <math.h>
#include <string.h>

#include "policy/scores.h"
#include "table/name_key.h"

enum {
	SHADOW_SLOTS = 1024,
	SHADOW_MIN_ENTRIES = 128,
	WAYS = 8,
	NAMES_PER_ENTRY = 16,
	MAX_NAMES = 8 * SHADOW_SLOTS,
	FIRST_MODE = 3,
};

/* Half-lives, in misses for each entry held. */
static const float half_lives[TUNER_MODES] = {1 / 32.F, 1 / 4.F, 1, 3, 8, 24, 96, 512};

/* Standard deviations by which a shadow must lead. */
#define CONFIDENCE 3.0F
/* And hits for each entry, since a change of mind turns part of the cache over. */
#define LEAST_LEAD 0.3F
#define RESCALE_AT 0x1p32F

struct sampled_name {
	uint32_t tag;
	uint16_t units;
	uint8_t held_by; /* a bit for each shadow */
	float weights[TUNER_MODES];
	uint16_t slots[TUNER_MODES];
};

struct shadow {
	float increment;
	float lead, lead_squares; /* over the shadow in force, since it last had none */
	uint32_t entries, units;
	int32_t lowest; /* the least of `keys`, or -1 when that is unknown */
	/* A score's bits, which sort as integers, with the slot in place of the lowest ten. */
	int32_t keys[SHADOW_SLOTS];
	uint16_t names[SHADOW_SLOTS];
};

void tuner_layout(struct tuner *tuner, struct arena *arena)
{
	*tuner = (struct tuner){.mode = FIRST_MODE};
	tuner->shadows = arena_take(arena, TUNER_MODES * sizeof(struct shadow));
	tuner->names = arena_take(arena, MAX_NAMES * sizeof(struct sampled_name));
}

void tuner_set_capacity(struct tuner *tuner, uint32_t units, uint32_t entries)
{
	if (entries != tuner->max_entries)
		tuner->planned_entries = 0;
	tuner->max_units = units;
	tuner->max_entries = entries;
}

/* A shadow's miss scans its entries, so its size follows the square root of the cache's. */
static void plan(struct tuner *tuner, float entries)
{
	float wanted = GREATER(sqrtf(32 * entries), SHADOW_MIN_ENTRIES);
	float shadow_entries = LESSER(LESSER(wanted, entries), SHADOW_SLOTS / 2.F);
	double rate = shadow_entries / entries;

	tuner->planned_entries = entries;
	tuner->threshold = (uint32_t)(rate * UINT32_MAX);
	tuner->shadow_units = (uint32_t)(rate * tuner->max_units);
	tuner->shadow_entries = (uint32_t)LESSER(rate * tuner->max_entries + 0.5, SHADOW_SLOTS);
	tuner->set_count =
		(uint32_t)GREATER(shadow_entries, SHADOW_MIN_ENTRIES) * NAMES_PER_ENTRY / WAYS;
	memset(tuner->names, 0, (size_t)tuner->set_count * WAYS * sizeof(*tuner->names));
	for (unsigned mode = 0; mode < TUNER_MODES; mode++) {
		struct shadow *shadow = &tuner->shadows[mode];
		/* Telling popular from more popular takes many requests, however small the cache.
		 */
		float scale =
			half_lives[mode] > 1 ? GREATER(entries, half_lives[mode] / 8) : entries;

		memset(shadow, 0, offsetof(struct shadow, keys));
		shadow->increment = 1;
		shadow->lowest = -1;
		tuner->half_lives_per_miss[mode] = LESSER(1 / (half_lives[mode] * scale), 4);
	}
}

float tuner_note_miss(struct tuner *tuner, unsigned units, bool is_full)
{
	tuner->mean_units +=
		((float)units - tuner->mean_units) / (tuner->mean_units > 0 ? 1024 : 1);

	float entries =
		LESSER((float)tuner->max_units / tuner->mean_units, (float)tuner->max_entries);
	entries = GREATER(entries, 1);
	if (UNLIKELY(entries > 2 * tuner->planned_entries || entries < tuner->planned_entries / 2))
		plan(tuner, entries);
	tuner->misses += is_full;
	return is_full ? tuner->half_lives_per_miss[tuner->mode] : 0;
}

static int32_t key_of(float score, unsigned slot)
{
	int32_t bits;

	memcpy(&bits, &score, sizeof(bits));
	return (bits & -SHADOW_SLOTS) | (int32_t)slot;
}

static float score_of(int32_t key)
{
	float score;

	key &= -SHADOW_SLOTS;
	memcpy(&score, &key, sizeof(score));
	return score;
}

/* Stops short of the denormal numbers, which are slow. */
static float scaled_down(float weight)
{
	return weight > 0x1p-80F ? weight / RESCALE_AT : 0;
}

static void age(struct tuner *tuner, unsigned mode)
{
	struct shadow *shadow = &tuner->shadows[mode];
	float doublings = (float)tuner->misses * tuner->half_lives_per_miss[mode];

	shadow->increment *= exp2f(LESSER(doublings, 32));
	if (shadow->increment < RESCALE_AT)
		return;
	shadow->increment /= RESCALE_AT;
	shadow->lowest = -1;
	for (unsigned slot = 0; slot < shadow->entries; slot++)
		shadow->keys[slot] = key_of(scaled_down(score_of(shadow->keys[slot])), slot);
	for (unsigned i = 0; i < tuner->set_count * WAYS; i++)
		tuner->names[i].weights[mode] = scaled_down(tuner->names[i].weights[mode]);
}

static int32_t lowest_key(struct shadow *shadow)
{
	if (shadow->lowest < 0) {
		int32_t lowest = INT32_MAX;

		for (unsigned slot = 0; slot < shadow->entries; slot++)
			lowest = LESSER(lowest, shadow->keys[slot]);
		shadow->lowest = lowest;
	}
	return shadow->lowest;
}

static void drop(struct tuner *tuner, unsigned mode, unsigned slot)
{
	struct shadow *shadow = &tuner->shadows[mode];
	struct sampled_name *name = &tuner->names[shadow->names[slot]];
	unsigned last = --shadow->entries;

	name->held_by &= ~(1U << mode);
	shadow->units -= name->units;
	shadow->lowest = -1;
	shadow->keys[slot] = key_of(score_of(shadow->keys[last]), slot);
	shadow->names[slot] = shadow->names[last];
	tuner->names[shadow->names[slot]].slots[mode] = (uint16_t)slot;
}

static bool has_room(const struct tuner *tuner, const struct shadow *shadow, unsigned units)
{
	return shadow->entries < tuner->shadow_entries &&
	       shadow->units + units <= tuner->shadow_units;
}

/* The rules of auto.c, on scores alone. */
static void offer(struct tuner *tuner, unsigned mode, struct sampled_name *name, float score)
{
	struct shadow *shadow = &tuner->shadows[mode];

	if (!has_room(tuner, shadow, name->units) &&
	    (shadow->entries == 0 || !beats(score, score_of(lowest_key(shadow)))))
		return;
	while (!has_room(tuner, shadow, name->units)) {
		if (shadow->entries == 0)
			return;
		drop(tuner, mode, lowest_key(shadow) % SHADOW_SLOTS);
	}
	unsigned slot = shadow->entries++;
	shadow->units += name->units;
	shadow->lowest = -1;
	shadow->keys[slot] = key_of(score, slot);
	shadow->names[slot] = (uint16_t)(name - tuner->names);
	name->slots[mode] = (uint16_t)slot;
	name->held_by |= 1U << mode;
}

static bool is_less_worth_keeping(const struct sampled_name *one, const struct sampled_name *other)
{
	if ((one->held_by != 0) != (other->held_by != 0))
		return one->held_by == 0;
	return one->weights[TUNER_MODES - 1] < other->weights[TUNER_MODES - 1];
}

static struct sampled_name *find_or_add(struct tuner *tuner, uint64_t hash, unsigned units)
{
	uint64_t mixed = mix64(hash);
	uint32_t tag = (uint32_t)(mixed >> 32) | 1;
	struct sampled_name *set =
		&tuner->names[(size_t)hash_range(mixed, tuner->set_count) * WAYS];
	struct sampled_name *name = set;

	for (unsigned way = 0; way < WAYS; way++)
		if (set[way].tag == tag)
			return &set[way];
	for (unsigned way = 1; way < WAYS; way++)
		if (is_less_worth_keeping(&set[way], name))
			name = &set[way];
	for (unsigned mode = 0; mode < TUNER_MODES; mode++)
		if (name->held_by >> mode & 1)
			drop(tuner, mode, name->slots[mode]);
	*name = (struct sampled_name){.tag = tag, .units = (uint16_t)units};
	return name;
}

/* Page's cumulative sum test, of each shadow against the one in force. */
static void keep_score(struct tuner *tuner, unsigned hits, float delay)
{
	float own = hits >> tuner->mode & 1 ? delay : 0;
	unsigned winner = tuner->mode;

	tuner->mean_delay += (delay - tuner->mean_delay) / (tuner->mean_delay > 0 ? 64 : 1);
	float best = LEAST_LEAD * tuner->mean_delay * (float)tuner->shadows[tuner->mode].entries;

	for (unsigned mode = 0; mode < TUNER_MODES; mode++) {
		struct shadow *shadow = &tuner->shadows[mode];
		float gain = (hits >> mode & 1 ? delay : 0) - own;

		shadow->lead += gain;
		shadow->lead_squares += gain * gain;
		if (shadow->lead <= 0)
			shadow->lead = shadow->lead_squares = 0;
		if (shadow->lead > best &&
		    shadow->lead * shadow->lead > CONFIDENCE * CONFIDENCE * shadow->lead_squares) {
			best = shadow->lead;
			winner = mode;
		}
	}
	if (winner == tuner->mode)
		return;
	tuner->mode = winner;
	for (unsigned mode = 0; mode < TUNER_MODES; mode++)
		tuner->shadows[mode].lead = tuner->shadows[mode].lead_squares = 0;
}

void tuner_observe(struct tuner *tuner, uint64_t hash, unsigned units, float cost,
                   unsigned requests)
{
	if (tuner->planned_entries == 0)
		return;
	if (tuner->misses > 0)
		for (unsigned mode = 0; mode < TUNER_MODES; mode++)
			age(tuner, mode);
	tuner->misses = 0;

	struct sampled_name *name = find_or_add(tuner, hash, units);
	unsigned hits = name->held_by;
	for (unsigned mode = 0; mode < TUNER_MODES; mode++) {
		struct shadow *shadow = &tuner->shadows[mode];

		name->weights[mode] += (float)requests * shadow->increment;
		if (!(hits >> mode & 1)) {
			offer(tuner, mode, name, name->weights[mode] * cost);
			continue;
		}
		unsigned slot = name->slots[mode];
		shadow->keys[slot] = key_of(name->weights[mode] * cost, slot);
		if (shadow->lowest % SHADOW_SLOTS == (int32_t)slot ||
		    shadow->keys[slot] < shadow->lowest)
			shadow->lowest = -1;
	}
	if (hits != 0 && hits != (1U << TUNER_MODES) - 1)
		keep_score(tuner, hits, cost * (float)(units * requests));
}
