#include "policy/search.h"

#include "table/name_key.h"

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
	/* A new download starts where the last did, and deserves a fresh look in time. */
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
