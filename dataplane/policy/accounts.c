/* The list of prefixes: finding a name's account, and replacing the list. */
#include "policy/accounts.h"

/* A prefix sorts directly before the names under it. */
static int compare_names(struct span a, struct span b)
{
	size_t shared = LESSER(a.length, b.length);
	int order = shared > 0 ? memcmp(a.bytes, b.bytes, shared) : 0;

	return order != 0 ? order : (a.length > b.length) - (a.length < b.length);
}

/* How many listed prefixes sort no later than the name. */
static unsigned place_of(const struct accounts *accounts, struct span name)
{
	unsigned low = 0;

	for (unsigned high = accounts->count; low < high;) {
		unsigned middle = (low + high) / 2;

		if (compare_names(account_prefix(accounts, accounts->sorted[middle]), name) <= 0)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

/* The longest match is the last prefix before `place`, or else one of that one's own prefixes. */
static unsigned match_before(const struct accounts *accounts, unsigned place, struct span name)
{
	unsigned number = place > 0 ? accounts->sorted[place - 1] : ACCOUNT_OTHER;

	while (number != ACCOUNT_OTHER && !name_starts_with(name, account_prefix(accounts, number)))
		number = accounts->all[number].parent;
	return number;
}

static void set_recent(struct accounts *accounts, unsigned number)
{
	accounts->recent = (uint8_t)number;
	accounts->recent_prefix = account_prefix(accounts, number);
	if (accounts->all[number].has_children)
		accounts->recent_prefix.length = SIZE_MAX;
}

unsigned accounts_search(struct accounts *accounts, struct span name)
{
	set_recent(accounts, match_before(accounts, place_of(accounts, name), name));
	return accounts->recent;
}

static void pass_totals_to_other(struct accounts *accounts, struct account_counters *counters)
{
	struct account_counters *other = &accounts->all[ACCOUNT_OTHER].counters;

	other->hits += counters->hits;
	other->misses += counters->misses;
	other->upstream_bytes += counters->upstream_bytes;
	counters->hits = counters->misses = counters->upstream_bytes = 0;
}

/* Numbers are taken in turn, so that a closed account's entries have usually left it by then. */
static unsigned open_account(struct accounts *accounts, struct span prefix)
{
	unsigned number = accounts->last_opened;

	do
		number = number % LISTED_PREFIXES_MAX + 1;
	while (accounts->all[number].is_open);
	accounts->last_opened = (uint8_t)number;
	pass_totals_to_other(accounts, &accounts->all[number].counters);
	accounts->all[number].is_open = true;
	accounts->all[number].prefix_length = (uint16_t)prefix.length;
	if (prefix.length > 0)
		memcpy(accounts->prefixes[number], prefix.bytes, prefix.length);
	return number;
}

static void suspect(struct accounts *accounts, unsigned number)
{
	if (accounts->all[number].counters.entries == 0)
		return;
	accounts->recount.is_suspect[number] = true;
	accounts->recount.positions_left = UINT64_MAX;
}

/* Sets listed[n] to account n's item, or leaves it NULL. `sorted` is of no use afterwards. */
static void assign_numbers(struct accounts *accounts, const struct listed_prefix *list,
                           unsigned count, const struct listed_prefix **listed)
{
	bool is_new[LISTED_PREFIXES_MAX];

	for (unsigned i = 0; i < count; i++) {
		unsigned number = accounts_search(accounts, list[i].prefix);

		is_new[i] = number == ACCOUNT_OTHER ||
		            accounts->all[number].prefix_length != list[i].prefix.length;
		if (is_new[i])
			suspect(accounts, number);
		else
			listed[number] = &list[i];
	}
	for (unsigned number = 1; number < ACCOUNTS; number++) {
		if (accounts->all[number].is_open && !listed[number]) {
			accounts->all[number].is_open = false;
			suspect(accounts, number);
		}
	}
	for (unsigned i = 0; i < count; i++)
		if (is_new[i])
			listed[open_account(accounts, list[i].prefix)] = &list[i];
}

static void sort_accounts(struct accounts *accounts)
{
	accounts->count = 0;
	for (unsigned number = 1; number < ACCOUNTS; number++) {
		if (!accounts->all[number].is_open)
			continue;

		unsigned place = place_of(accounts, account_prefix(accounts, number));

		memmove(&accounts->sorted[place + 1], &accounts->sorted[place],
		        accounts->count++ - place);
		accounts->sorted[place] = (uint8_t)number;
	}
}

static bool forbids(enum prefix_rule rule, bool parent_forbids)
{
	return rule == RULE_INHERITED ? parent_forbids : rule == RULE_FORBIDS;
}

/* After its parent's. */
static void set_rules(struct accounts *accounts, unsigned number, const struct listed_prefix *item)
{
	struct account *account = &accounts->all[number];
	const struct account *parent = &accounts->all[account->parent];
	uint8_t quota_owner = item->quota ? (uint8_t)number : parent->quota_owner;
	bool forbids_cache = forbids(item->cache, parent->forbids_cache);
	bool quota_moves = quota_owner != account->quota_owner;

	if (quota_moves || forbids_cache != account->forbids_cache) {
		suspect(accounts, number);
		accounts->recount.quotas_moved |= quota_moves && account->counters.entries > 0;
		accounts->recount.rules_changed |= item->quota || item->cache != RULE_INHERITED ||
		                                   account->counters.entries > 0;
	}
	account->quota = item->quota;
	account->quota_owner = quota_owner;
	account->forbids_cache = forbids_cache;
	account->forbids_prefetch = forbids(item->prefetch, parent->forbids_prefetch);
	accounts->any_forbids |= account->forbids_cache || account->forbids_prefetch;
}

static void sum_quotas(struct accounts *accounts, unsigned shards)
{
	accounts->quota_count = 0;
	for (unsigned number = 1; number < ACCOUNTS; number++) {
		const struct account *account = &accounts->all[number];
		bool has_quota = account->is_open && account->quota > 0;

		accounts->quotas[number] = (struct quota_use){
			.limit = has_quota ? account->quota / shards / HEAP_UNIT : UINT32_MAX};
		if (has_quota)
			accounts->quota_owners[accounts->quota_count++] = (uint8_t)number;
	}
	for (const struct account *account = accounts->all; account < accounts->all + ACCOUNTS;
	     account++)
		if (account->quota_owner)
			accounts->quotas[account->quota_owner].held += account->counters.units;
	accounts->may_exceed_quota = accounts->quota_count > 0;
}

void accounts_set(struct accounts *accounts, const struct listed_prefix *list, unsigned count,
                  unsigned shards)
{
	const struct listed_prefix *listed[ACCOUNTS] = {0};

	INVARIANT(count <= LISTED_PREFIXES_MAX);
	assign_numbers(accounts, list, count, listed);
	sort_accounts(accounts);
	accounts->any_forbids = false;
	accounts->all[ACCOUNT_OTHER].has_children = false;
	for (unsigned place = 0; place < accounts->count; place++) {
		unsigned number = accounts->sorted[place];
		struct account *account = &accounts->all[number];

		account->parent =
			(uint8_t)match_before(accounts, place, account_prefix(accounts, number));
		account->has_children = false;
		accounts->all[account->parent].has_children = true;
		set_rules(accounts, number, listed[number]);
	}
	set_recent(accounts, ACCOUNT_OTHER);
	sum_quotas(accounts, shards);
	accounts->recount.rules_changed &= accounts->recount.positions_left > 0;
}
