/* The cs module. */
#include "api/page.h"
#include "daemon/cache.h"
#include "daemon/management/command.h"
#include "daemon/management/datasets.h"
#include "daemon/policy.h"

/* NFD's capacity is in packets. Without cache.max_entries, it is the cache's size in KiB. */
static uint64_t capacity_of(const struct daemon *daemon)
{
	uint64_t limit = policy_params(daemon)->entry_limit;

	return limit != UINT64_MAX ? limit : daemon->config->cache.size / KIB;
}

static uint64_t flags_of(const struct policy_params *params)
{
	return (params->store_admits ? NFD_CS_ADMIT : 0) |
	       (params->store_serves ? NFD_CS_SERVE : 0);
}

enum status command_cs_config(struct command *command)
{
	const uint64_t *numbers = command->request.numbers;
	struct policy_params *params = policy_params(command->daemon);
	uint64_t mask = numbers[PARAMETER_MASK];
	uint64_t flags = (flags_of(params) & ~mask) | (numbers[PARAMETER_FLAGS] & mask);

	if (command->request.present & HAS(CAPACITY))
		params->entry_limit = numbers[PARAMETER_CAPACITY];
	params->store_admits = flags & NFD_CS_ADMIT;
	params->store_serves = flags & NFD_CS_SERVE;
	policy_push(command->daemon);
	parameters_set(&command->reply, PARAMETER_CAPACITY, capacity_of(command->daemon));
	parameters_set(&command->reply, PARAMETER_FLAGS, flags_of(params));
	return STATUS_OK;
}

enum status command_cs_erase(struct command *command)
{
	const struct parameters *request = &command->request;
	uint64_t limit =
		request->present & HAS(COUNT) ? request->numbers[PARAMETER_COUNT] : UINT64_MAX;
	json_t *result;

	if (limit == 0)
		return REFUSE(STATUS_MALFORMED, &command->error, "the Count must be at least 1");
	enum status status = erase_cached(command->daemon, request->bytes[PARAMETER_NAME], limit,
	                                  &result, &command->error);

	parameters_set_bytes(&command->reply, PARAMETER_NAME, request->bytes[PARAMETER_NAME]);
	parameters_set(&command->reply, PARAMETER_COUNT, get_number(result, "erased"));
	json_decref(result);
	return status;
}

bool dataset_cs(struct dataset_output *output)
{
	struct tlv_writer *writer = &output->record;
	size_t record = tlv_open(writer, NFD_RECORD);
	struct forwarder_counters counters;

	page_sum_forwarders(output->daemon->page, &counters);
	tlv_put_number(writer, NFD_CAPACITY, capacity_of(output->daemon));
	tlv_put_number(writer, NFD_FLAGS, flags_of(policy_params(output->daemon)));
	tlv_put_number(writer, NFD_CS_ENTRIES, cache_holdings(output->daemon).entries);
	tlv_put_number(writer, NFD_HITS, counters.hits);
	tlv_put_number(writer, NFD_MISSES, counters.misses);
	tlv_close(writer, record);
	dataset_commit(output);
	return true;
}
