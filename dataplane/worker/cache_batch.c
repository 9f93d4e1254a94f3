#include "worker/cache_batch.h"

void cache_batch_add(struct cache_batch *batch, const struct cached_data *cached)
{
	struct cached_data *copy = &batch->entries[batch->count++];

	*copy = *cached;
	copy->wire.bytes =
		memcpy(batch->bytes + batch->used, cached->wire.bytes, cached->wire.length);
	if (cached->name.bytes)
		copy->name.bytes = copy->wire.bytes + (cached->name.bytes - cached->wire.bytes);
	batch->used += cached->wire.length;
}

static enum visit copy_entry(void *batch, const struct cached_data *cached)
{
	if (cache_batch_is_full(batch))
		return VISIT_STOP;
	cache_batch_add(batch, cached);
	return VISIT_KEEP;
}

struct refill {
	struct cache_batch *batch;
	struct span prefix;
	uint64_t cursor;
	bool has_more;
};

static bool refill_step(void *runner, void *argument)
{
	const struct worker *worker = runner;
	struct refill *refill = argument;

	refill->has_more = forwarder_walk_cache(worker->forwarder, refill->prefix, &refill->cursor,
	                                        copy_entry, refill->batch);
	return refill->has_more && !cache_batch_is_full(refill->batch);
}

bool cache_batch_fetch(struct cache_batch *batch, struct worker *worker, struct span prefix,
                       uint64_t *cursor)
{
	struct refill refill = {batch, prefix, *cursor};

	cache_batch_clear(batch);
	worker_take_steps(worker, refill_step, &refill);
	*cursor = refill.cursor;
	return refill.has_more;
}
