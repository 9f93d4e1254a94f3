/* After the list of prefixes has changed, brings what is held into line with it, step by step. */
#include "policy/policy.h"

/* Routes may come and go all day, so a recount that changes no rule takes a few % of a core. */
enum { RECOUNTED_PER_STEP = 128, WORK_OF_A_MOVE = 8 };
#define RECOUNT_PAUSE (500 * MICROSECOND)

/* True if the entry had to leave the store or its queue. */
static bool recount_entry(struct cache *cache, struct entry *entry)
{
	struct accounts *accounts = cache->accounts;
	unsigned old_owner = account_of_entry(accounts, entry)->quota_owner;
	struct ranking *ranking = ranking_of(entry);

	accounts_remove_entry(accounts, entry);
	entry_set_account(entry, accounts_match(accounts, entry_name(entry)));
	accounts_add_entry(accounts, entry);

	const struct account *account = account_of_entry(accounts, entry);

	if (account->forbids_cache) {
		cache_discard(cache, entry, CACHE_prefix_rule);
		return true;
	}
	bool is_in_place = ranking->under_quota ? account->quota_owner == old_owner &&
	                                                  !accounts->recount.quotas_moved
	                                        : account->quota_owner == 0;

	if (is_in_place || ranking->on_probation)
		return false;
	victim_lookahead_note_removal(&cache->victim_lookahead, entry);
	cache_dequeue(cache, entry);
	ranking->level = cache->popularity.level;
	if (!quota_take_resident(cache, entry))
		(cache->eviction->restore ?: cache->eviction->insert)(cache, entry);
	return true;
}

/* It goes on from where it is, so that a stream of changes cannot keep it from any entry. */
static void recount_some(struct cache *cache)
{
	const struct store_view *view = &cache->store.view;
	struct recount *recount = &cache->accounts->recount;
	uint64_t positions = index_positions(&view->index);
	uint64_t start = recount->cursor;
	uint64_t end = LESSER(start + INDEX_POSITIONS_PER_STEP, positions);
	unsigned work = 0;

	for (block_ref block;
	     work < RECOUNTED_PER_STEP && (block = index_seek(&view->index, &recount->cursor, end));
	     recount->cursor++) {
		struct entry *entry = store_entry(view, block);

		work++;
		if (recount->is_suspect[entry_account(entry)] && recount_entry(cache, entry))
			work += WORK_OF_A_MOVE;
	}

	uint64_t left = LESSER(recount->positions_left, positions);

	recount->positions_left = left - LESSER(left, recount->cursor - start);
	recount->cursor %= positions;
	recount->not_before = recount->rules_changed ? 0 : cache->now + RECOUNT_PAUSE;
	if (recount->positions_left == 0) {
		*recount = (struct recount){0};
		cache->accounts->may_exceed_quota = cache->accounts->quota_count > 0;
	}
}

/* While rules are being applied, a quota's queue may hold what is not its own. */
static bool must_shrink(const struct accounts *accounts)
{
	return accounts->may_exceed_quota &&
	       !(accounts->recount.rules_changed && accounts->recount.positions_left > 0);
}

uint64_t recount_due(const struct cache *cache)
{
	const struct recount *recount = &cache->accounts->recount;

	if (must_shrink(cache->accounts))
		return 0;
	return recount->positions_left > 0 ? recount->not_before : NEVER;
}

void recount_step(struct cache *cache)
{
	if (must_shrink(cache->accounts))
		quota_shrink_some(cache);
	else
		recount_some(cache);
}
