#include "daemon/cache.h"

#include "api/page.h"
#include "daemon/link.h"

static enum status walk_cache(struct daemon *daemon, const char *op, struct span prefix,
                              uint64_t limit, int file, json_t **result, struct error *error)
{
	json_t *arguments = json_object();

	set_name(arguments, "prefix", prefix);
	if (limit != UINT64_MAX)
		set_number(arguments, "limit", limit);
	enum status status = link_exchange(daemon->link, op, arguments, result, &file, error);

	json_object_del(*result, "ok");
	return status;
}

enum status erase_cached(struct daemon *daemon, struct span prefix, uint64_t limit, json_t **result,
                         struct error *error)
{
	return walk_cache(daemon, "cache_erase", prefix, limit, -1, result, error);
}

enum status list_cached(struct daemon *daemon, struct span prefix, uint64_t limit, int file,
                        struct error *error)
{
	json_t *count;
	enum status status = walk_cache(daemon, "cache_list", prefix, limit, file, &count, error);

	json_decref(count);
	return status;
}

enum status describe_disks(struct daemon *daemon, json_t *result, struct error *error)
{
	json_t *reply;

	if (daemon->config->disks.count == 0)
		return STATUS_OK;

	enum status status = link_call(daemon->link, "disk_list", NULL, &reply, error);

	copy_members(result, reply, (const char *const[]){"disks", NULL});
	json_decref(reply);
	return status;
}

struct holdings cache_holdings(const struct daemon *daemon)
{
	struct forwarder_counters memory;
	struct disk_counters disk;

	page_sum_forwarders(daemon->page, &memory);
	page_read_disk(daemon->page, &disk);
	return (struct holdings){GREATER(memory.cache.entries, disk.entries),
	                         GREATER(memory.cache.bytes, disk.bytes),
	                         GREATER(daemon->config->cache.size, disk.capacity_bytes)};
}
