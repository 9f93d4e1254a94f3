/* The tables of searches, and how `auto` learns whether searching saves time. */
#include "policy/search.h"

#include "common/smoothing.h"
#include "table/name_key.h"

enum {
	/*
	 * Samples in the latency averages. Few, since a cache in the papers' simulated networks
	 * sees only about 25 misses before measurement starts.
	 */
	MEMORY = 8,
	/* At 8, lucky finds turn waiting on in the edge paper's random network, which costs 3%. */
	SAVING_MEMORY = 32,
	/*
	 * The wait counts double: it is certain, and the gain is not. At 1, that network loses 4%.
	 */
	WAIT_WEIGHT = 2,
	/* The most objects between trials. A trial forgoes a search's saving, or probes in vain. */
	TRIAL_INTERVAL = 64,
};

void searches_layout(struct searches *searches, struct arena *arena, uint32_t slots)
{
	searches->own = arena_take(arena, slots * sizeof(struct search));
	searches->relayed = arena_take(arena, slots * sizeof(struct search));
	searches->slots = slots;
}

struct search *search_own_slot(const struct searches *searches, uint64_t object)
{
	return &searches->own[hash_range(object, searches->slots)];
}

struct search *search_relayed_slot(const struct searches *searches, uint64_t object, uint32_t id)
{
	return &searches->relayed[hash_range(mix64(object + id), searches->slots)];
}

struct search *search_find(const struct searches *searches, uint64_t object, uint32_t id)
{
	struct search *search = search_own_slot(searches, object);

	if (search->id != id || search->object != object)
		search = search_relayed_slot(searches, object, id);
	return id != 0 && search->id == id && search->object == object ? search : NULL;
}

bool search_is_current(const struct search *search, uint64_t object, uint64_t name, uint64_t now)
{
	if (search->id == 0 || search->object != object)
		return false;
	if (search->branches > 0)
		return true;
	/*
	 * A request for the probed name is a new download, so time it from the search's start.
	 * Otherwise repeated downloads would keep an old result alive.
	 */
	return now - (name == search->probed_name ? search->started_at : search->used_at) <
	       SEARCH_MEMORY;
}

static bool is_better(enum search_mode mode, struct source one, struct source other)
{
	if (mode == SEARCH_BY_CONGESTION && one.share != other.share)
		return one.share > other.share;
	return one.hops < other.hops;
}

bool search_consider(struct search *search, struct source source)
{
	if (search->best.face != 0 && !is_better(search->mode, source, search->best))
		return false;
	search->best = source;
	return true;
}

enum search_plan search_plan(struct searches *searches)
{
	bool pays = searches->saving > 0;
	uint32_t interval =
		pays ? TRIAL_INTERVAL : LESSER(searches->fruitless / MEMORY, TRIAL_INTERVAL);

	if (searches->since_trial++ < interval)
		return pays ? PLAN_WAIT : PLAN_NO_SEARCH;
	searches->since_trial = 0;
	return PLAN_TRIAL;
}

void search_judge(struct searches *searches, struct search *search, uint64_t latency, uint64_t now)
{
	bool has_ended = search->branches == 0;
	float wait = (float)(has_ended ? search->duration : now - search->started_at);
	float saved = -WAIT_WEIGHT * wait;

	if (has_ended && search->best.face != 0) {
		smooth(search->is_trial ? &searches->by_route : &searches->by_trail, (float)latency,
		       MEMORY);
		if (search->is_trial)
			saved += (float)latency - GREATER(searches->by_trail, wait);
		else
			saved += searches->by_route - (float)latency;
	}
	searches->saving += (saved - searches->saving) / SAVING_MEMORY;
	searches->fruitless =
		saved > 0 ? 0 : searches->fruitless + (searches->fruitless < UINT32_MAX);
	search->awaits_verdict = false;
}
