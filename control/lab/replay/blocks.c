#include "lab/replay/blocks.h"

#include <math.h>

#include "support/memory.h"

/* Rounding up to 16 blocks for the mean request adds about 3%. A short log can afford more. */
enum { BLOCKS_PER_REQUEST = 16, BLOCKS_PER_SHORT_RUN = 500000 };
/* A few seconds' work, for a log in which objects larger than the cache have most of the bytes. */
enum { BLOCKS_PER_LONG_RUN = 8000000 };

/* Bytes asked for, in all and in objects that the smallest cache could hold. */
struct asked_bytes {
	double all, fitting;
};

static uint64_t common_divisor(uint64_t a, uint64_t b)
{
	while (b) {
		uint64_t rest = a % b;
		a = b;
		b = rest;
	}
	return a;
}

static uint64_t choose_block(const struct trace *trace, const uint64_t *sizes,
                             struct asked_bytes asked)
{
	uint64_t exact = 0;
	for (uint32_t i = 0; i < trace->object_count; i++)
		exact = common_divisor(exact, GREATER(sizes[i], 1));
	size_t blocks =
		GREATER(trace->request_count * BLOCKS_PER_REQUEST, (size_t)BLOCKS_PER_SHORT_RUN);
	double fine = (asked.fitting > 0 ? asked.fitting : asked.all) / (double)blocks;
	double affordable = asked.all / (double)GREATER(blocks, (size_t)BLOCKS_PER_LONG_RUN);
	return GREATER(exact, (uint64_t)ceil(GREATER(fine, affordable)));
}

static uint64_t blocks_for(uint64_t size, uint64_t block_bytes)
{
	return size ? (size - 1) / block_bytes + 1 : 1;
}

static double padding_bytes(const struct trace *trace, const uint64_t *sizes, uint64_t block_bytes,
                            uint64_t least_cache)
{
	double padding = 0;
	for (size_t i = 0; i < trace->request_count; i++) {
		uint64_t size = sizes[trace->objects[i]];
		if (size <= least_cache)
			padding += (double)(blocks_for(size, block_bytes) * block_bytes - size);
	}
	return padding;
}

bool block_layout_make(const struct trace *trace, uint64_t block_bytes, uint64_t least_cache,
                       struct block_layout *layout, struct error *error)
{
	uint64_t *sizes = allocate(trace->object_count, sizeof(*sizes));
	struct asked_bytes asked = {0};
	for (size_t i = 0; i < trace->request_count; i++)
		sizes[trace->objects[i]] = GREATER(sizes[trace->objects[i]], trace->sizes[i]);
	for (size_t i = 0; i < trace->request_count; i++) {
		uint64_t size = sizes[trace->objects[i]];
		asked.all += (double)size;
		asked.fitting += size <= least_cache ? (double)size : 0;
	}
	*layout = (struct block_layout){
		block_bytes ? block_bytes : choose_block(trace, sizes, asked), sizes};
	if (asked.all == 0)
		return fail(error, "every size in \"%s\" is 0; choose another --size-column",
		            trace->size_column);
	if (asked.all / (double)layout->block_bytes > UINT32_MAX)
		return fail(error, "the log asks for more than %u blocks; raise --block-size",
		            UINT32_MAX);
	if (asked.fitting > 0)
		layout->padding = padding_bytes(trace, sizes, layout->block_bytes, least_cache) /
		                  asked.fitting;
	for (uint32_t i = 0; i < trace->object_count; i++) {
		layout->counts[i] = blocks_for(sizes[i], layout->block_bytes);
		layout->total += layout->counts[i];
	}
	return true;
}
