#include "policy/tuner.h"

#include <math.h>
#include <string.h>

#include "common/smoothing.h"
#include "ndn/packet.h"
#include "policy/scores.h"
#include "table/name_key.h"

enum {
	SHADOW_SLOTS = 1024,
	SHADOW_MIN_ENTRIES = 128,
	WAYS = 8,
	NAMES_PER_ENTRY = 16,
	MAX_NAMES = 8 * SHADOW_SLOTS,
	ALL_SHADOWS = (1 << TUNER_MODES) - 1,
	/* A short memory soon proves itself where it is right, whereas a long one gains slowly. */
	FIRST_MODE = 6,
	/* The covariance follows this many disagreements among the shadows, for each entry. */
	COVARIANCE_MEMORY = 8,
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
	float cost;
	uint32_t deferred; /* requests that `weights` and the shadows do not show yet */
};

struct shadow {
	float increment;
	float lead, lead_squares; /* over the shadow in force, since it last had none */
	float covariance; /* of recent gains and losses that belong to one object */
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
	tuner->deferred = arena_take(arena, SHADOW_SLOTS * sizeof(*tuner->deferred));
}

void tuner_set_capacity(struct tuner *tuner, uint32_t units, uint32_t entries)
{
	if (entries != tuner->max_entries)
		tuner->planned_entries = 0;
	tuner->max_units = units;
	tuner->max_entries = entries;
}

/* A shadow's miss scans its entries, so its size follows the square root of the cache's. */
static NEVER_INLINE void plan(struct tuner *tuner, float entries)
{
	float wanted = GREATER(sqrtf(32 * entries), SHADOW_MIN_ENTRIES);
	float shadow_entries = LESSER(LESSER(wanted, entries), SHADOW_SLOTS / 2.F);
	double rate = shadow_entries / entries;

	tuner->planned_entries = entries;
	tuner->deferred_count = 0;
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
	smooth(&tuner->mean_units, (float)units, 1024);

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
static float faded(float value, float factor)
{
	return value > 0x1p-80F ? value * factor : 0;
}

static float scaled_down(float weight)
{
	return faded(weight, 1 / RESCALE_AT);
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

static WIDEST_VECTORS int32_t least_of(const int32_t *keys, unsigned count)
{
	int32_t least = INT32_MAX;

	for (unsigned slot = 0; slot < count; slot++)
		least = LESSER(least, keys[slot]);
	return least;
}

static int32_t lowest_key(struct shadow *shadow)
{
	if (shadow->lowest < 0)
		shadow->lowest = least_of(shadow->keys, shadow->entries);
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

static struct sampled_name *set_of(const struct tuner *tuner, uint64_t hash)
{
	return &tuner->names[(size_t)hash_range(mix64(hash), tuner->set_count) * WAYS];
}

static uint32_t tag_of(uint64_t hash)
{
	return (uint32_t)(mix64(hash) >> 32) | 1;
}

static struct sampled_name *find(const struct tuner *tuner, uint64_t hash)
{
	struct sampled_name *set = set_of(tuner, hash);
	uint32_t tag = tag_of(hash);

	for (unsigned way = 0; way < WAYS; way++)
		if (set[way].tag == tag)
			return &set[way];
	return NULL;
}

static struct sampled_name *add(struct tuner *tuner, uint64_t hash, unsigned units)
{
	struct sampled_name *set = set_of(tuner, hash);
	struct sampled_name *name = set;

	for (unsigned way = 1; way < WAYS; way++)
		if (is_less_worth_keeping(&set[way], name))
			name = &set[way];
	for (unsigned mode = 0; mode < TUNER_MODES; mode++)
		if (name->held_by >> mode & 1)
			drop(tuner, mode, name->slots[mode]);
	*name = (struct sampled_name){.tag = tag_of(hash), .units = (uint16_t)units};
	return name;
}

/*
 * Page's cumulative sum test, of each shadow against the one in force. The segments of an object
 * win or lose together, so they are weaker evidence than as many separate names. That part of the
 * variance outlasts a lead, and always allows for the loss of one object that is held now, or a run
 * of cheap wins would hide a rare and costly loss.
 */
static void keep_score(struct tuner *tuner, unsigned hits, float delay, float followers)
{
	float own = hits >> tuner->mode & 1 ? delay : 0;
	unsigned winner = tuner->mode;

	smooth(&tuner->mean_delay, delay, 64);
	float entries = (float)tuner->shadows[tuner->mode].entries;
	float best = LEAST_LEAD * tuner->mean_delay * entries;
	float kept = 1 - 1 / (COVARIANCE_MEMORY * (entries + 1));

	for (unsigned mode = 0; mode < TUNER_MODES; mode++) {
		struct shadow *shadow = &tuner->shadows[mode];
		float gain = (hits >> mode & 1 ? delay : 0) - own;

		shadow->lead += gain;
		shadow->lead_squares += gain * gain;
		shadow->covariance = faded(shadow->covariance, kept) + 2 * followers * gain * gain;
		if (shadow->lead <= 0)
			shadow->lead = shadow->lead_squares = 0;

		float variance =
			shadow->lead_squares + shadow->covariance + tuner->stake * tuner->stake;
		if (shadow->lead > best &&
		    shadow->lead * shadow->lead > CONFIDENCE * CONFIDENCE * variance) {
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

/* How many more requests are sampled, on average, as the reader goes on to the object's end. */
static float followers_of(const struct tuner *tuner, struct observation seen)
{
	float after = seen.segments_after == SEGMENTS_UNKNOWN ? 0 : (float)seen.segments_after;

	return LESSER(after, tuner->planned_entries) * (float)tuner->threshold * 0x1p-32F;
}

static void count_requests(struct tuner *tuner, struct sampled_name *name, unsigned requests)
{
	unsigned hits = name->held_by;

	for (unsigned mode = 0; mode < TUNER_MODES; mode++) {
		struct shadow *shadow = &tuner->shadows[mode];

		name->weights[mode] += (float)requests * shadow->increment;
		if (!(hits >> mode & 1)) {
			offer(tuner, mode, name, name->weights[mode] * name->cost);
			continue;
		}
		unsigned slot = name->slots[mode];
		shadow->keys[slot] = key_of(name->weights[mode] * name->cost, slot);
		if (shadow->lowest % SHADOW_SLOTS == (int32_t)slot ||
		    shadow->keys[slot] < shadow->lowest)
			shadow->lowest = -1;
	}
}

static void catch_up(struct tuner *tuner)
{
	while (tuner->deferred_count > 0) {
		struct sampled_name *name = &tuner->names[tuner->deferred[--tuner->deferred_count]];

		count_requests(tuner, name, name->deferred);
		name->deferred = 0;
	}
	if (tuner->misses > 0)
		for (unsigned mode = 0; mode < TUNER_MODES; mode++)
			age(tuner, mode);
	tuner->misses = 0;
}

/* A hit in every shadow decides nothing, so it can wait until something ages or may be dropped. */
static void defer(struct tuner *tuner, struct sampled_name *name, struct observation seen)
{
	if (name->deferred == 0)
		tuner->deferred[tuner->deferred_count++] = (uint16_t)(name - tuner->names);
	name->deferred = LESSER(name->deferred + seen.requests, INT32_MAX);
	name->cost = seen.cost;
}

NEVER_INLINE void tuner_observe(struct tuner *tuner, struct observation seen)
{
	if (tuner->planned_entries == 0)
		return;

	struct sampled_name *name = find(tuner, seen.hash);
	unsigned hits = name ? name->held_by : 0;
	float delay = seen.cost * (float)(seen.units * seen.requests);
	float followers = followers_of(tuner, seen);

	if (hits >> tuner->mode & 1)
		tuner->stake = faded(tuner->stake, 63 / 64.F) + 2 * followers * delay / 64;
	if (hits == ALL_SHADOWS && tuner->misses == 0) {
		defer(tuner, name, seen);
		return;
	}
	catch_up(tuner);
	if (!name)
		name = add(tuner, seen.hash, seen.units);
	name->cost = seen.cost;
	count_requests(tuner, name, seen.requests);
	if (hits != 0 && hits != ALL_SHADOWS)
		keep_score(tuner, hits, delay, followers);
}
