/* The requests that list prefixes for accounting, and that read their accounts. */
#include "ndn/uri.h"
#include "policy/accounts.h"
#include "worker/commands/request.h"
#include "worker/worker.h"

struct prefix_list {
	unsigned count;
	struct listed_prefix items[LISTED_PREFIXES_MAX];
	uint8_t bytes[LISTED_PREFIXES_MAX][LISTED_PREFIX_MAX_BYTES];
};

static bool read_rule(struct command_request *request, const json_t *item, const char *key,
                      enum prefix_rule *rule)
{
	bool allows = true;

	if (!request_flag(request, item, key, &allows))
		return false;
	if (json_object_get(item, key))
		*rule = allows ? RULE_ALLOWS : RULE_FORBIDS;
	return true;
}

static bool read_item(struct command_request *request, const json_t *item, struct prefix_list *list)
{
	uint8_t buffer[NDN_PACKET_MAX];
	struct listed_prefix listed = {0};

	if (!request_name(request, json_object_get(item, "prefix"), buffer, &listed.prefix) ||
	    !request_number(request, item, "quota_bytes", 0, INT64_MAX, &listed.quota) ||
	    !read_rule(request, item, "cache", &listed.cache) ||
	    !read_rule(request, item, "prefetch", &listed.prefetch))
		return false;
	if (list->count == LISTED_PREFIXES_MAX || listed.prefix.length > LISTED_PREFIX_MAX_BYTES)
		return REFUSE(request, REQUEST_TOO_LONG,
		              "at most %d prefixes of %d bytes each can be listed",
		              LISTED_PREFIXES_MAX, LISTED_PREFIX_MAX_BYTES);
	for (unsigned i = 0; i < list->count; i++)
		if (span_equal(list->items[i].prefix, listed.prefix))
			return REFUSE(request, REQUEST_MALFORMED, "a prefix is listed twice");
	listed.prefix.bytes = memcpy(list->bytes[list->count], buffer, listed.prefix.length);
	list->items[list->count++] = listed;
	return true;
}

static void apply_list(void *runner, void *argument)
{
	const struct worker *worker = runner;
	const struct prefix_list *list = argument;

	forwarder_list_prefixes(worker->forwarder, list->items, list->count);
}

bool serve_prefixes_set(struct command_request *request)
{
	const json_t *items = json_object_get(request->arguments, "prefixes");
	struct worker **workers = request->dataplane->workers;
	unsigned worker_count = request->dataplane->config.node.workers;
	struct prefix_list list = {0};

	for (size_t i = 0; i < json_array_size(items); i++)
		if (!read_item(request, json_array_get(items, i), &list))
			return false;
	for (unsigned i = 0; i < worker_count; i++)
		thread_call_post(&workers[i]->thread_call, &workers[i]->bell, apply_list, &list);
	for (unsigned i = 0; i < worker_count; i++)
		thread_call_wait(&workers[i]->thread_call);
	return true;
}

static uint64_t read_counter(const uint64_t *counter)
{
	return __atomic_load_n(counter, __ATOMIC_RELAXED);
}

static void add_account(struct account_counters *total, const struct account_counters *part)
{
	total->hits += read_counter(&part->hits);
	total->misses += read_counter(&part->misses);
	total->upstream_bytes += read_counter(&part->upstream_bytes);
	total->entries += read_counter(&part->entries);
	total->bytes += read_counter(&part->bytes);
}

static json_t *describe_counters(const struct account_counters *total)
{
	uint64_t requests = total->hits + total->misses;

	return json_pack("{sI sI sI sI sI}", "bytes", (json_int_t)total->bytes, "entries",
	                 (json_int_t)total->entries, "requests", (json_int_t)requests, "hits",
	                 (json_int_t)total->hits, "upstream_bytes",
	                 (json_int_t)total->upstream_bytes);
}

static json_t *prefix_uri(const struct accounts *accounts, unsigned number)
{
	char uri[NAME_URI_MAX];

	return json_string(name_to_uri(account_prefix(accounts, number), uri, sizeof(uri)));
}

static json_t *describe_account(const struct accounts *accounts, unsigned number,
                                const struct account_counters *total, uint64_t quota_used)
{
	const struct account *account = &accounts->all[number];
	json_t *row = describe_counters(total);

	json_object_set_new(row, "prefix", prefix_uri(accounts, number));
	json_object_set_new(row, "cache", json_boolean(!account->forbids_cache));
	json_object_set_new(row, "prefetch",
	                    json_boolean(!account->forbids_cache && !account->forbids_prefetch));
	if (account->quota > 0) {
		json_object_set_new(row, "quota_bytes", json_integer((json_int_t)account->quota));
		json_object_set_new(row, "quota_used_bytes", json_integer((json_int_t)quota_used));
	} else if (account->quota_owner) {
		json_object_set_new(row, "quota_of", prefix_uri(accounts, account->quota_owner));
	}
	return row;
}

/* The list changes only while this thread waits for that, so it can be read from here. */
bool serve_prefix_list(struct command_request *request)
{
	const struct dataplane *dataplane = request->dataplane;
	const struct accounts *first = forwarder_accounts(dataplane->workers[0]->forwarder);
	struct account_counters totals[ACCOUNTS] = {0};
	uint64_t quotas_used[ACCOUNTS] = {0};
	json_t *rows = json_array();
	bool is_recounting = false;

	for (unsigned i = 0; i < dataplane->config.node.workers; i++) {
		const struct accounts *accounts =
			forwarder_accounts(dataplane->workers[i]->forwarder);

		is_recounting |= read_counter(&accounts->recount.positions_left) > 0;
		for (unsigned number = 0; number < ACCOUNTS; number++) {
			add_account(&totals[first->all[number].is_open ? number : ACCOUNT_OTHER],
			            &accounts->all[number].counters);
			quotas_used[number] +=
				read_counter(&accounts->quotas[number].held) * HEAP_UNIT;
		}
	}
	for (const uint8_t *number = first->sorted; number < first->sorted + first->count; number++)
		json_array_append_new(rows, describe_account(first, *number, &totals[*number],
		                                             quotas_used[*number]));
	json_object_set_new(request->reply, "prefixes", rows);
	json_object_set_new(request->reply, "other", describe_counters(&totals[ACCOUNT_OTHER]));
	json_object_set_new(request->reply, "recounting", json_boolean(is_recounting));
	return true;
}
