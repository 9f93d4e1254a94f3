#include "daemon/cache.h"

#include "daemon/link.h"

static enum status walk_cache(struct daemon *daemon, const char *op, struct span prefix,
                              uint64_t limit, json_t **result, struct error *error)
{
	json_t *arguments = json_object();

	set_name(arguments, "prefix", prefix);
	if (limit != UINT64_MAX)
		set_number(arguments, "limit", limit);
	enum status status = link_call(daemon->link, op, arguments, result, error);

	json_object_del(*result, "ok");
	return status;
}

enum status erase_cached(struct daemon *daemon, struct span prefix, uint64_t limit, json_t **result,
                         struct error *error)
{
	return walk_cache(daemon, "cache_erase", prefix, limit, result, error);
}

enum status list_cached(struct daemon *daemon, struct span prefix, uint64_t limit, json_t **result,
                        struct error *error)
{
	return walk_cache(daemon, "cache_list", prefix, limit, result, error);
}
