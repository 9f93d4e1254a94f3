#include "lab/replay/blocks.h"

#include <math.h>

#include "support/memory.h"

/* Rounding up to 16 blocks for the mean request adds about 3%. A short log can afford more. */
enum { BLOCKS_PER_REQUEST = 16, BLOCKS_PER_SHORT_RUN = 500000 };

static uint64_t common_divisor(uint64_t a, uint64_t b)
{
	while (b) {
		uint64_t rest = a % b;
		a = b;
		b = rest;
	}
	return a;
}

static uint64_t choose_block(const struct trace *trace, const uint64_t *sizes, double requested)
{
	uint64_t exact = 0;
	for (uint32_t i = 0; i < trace->object_count; i++)
		exact = common_divisor(exact, GREATER(sizes[i], 1));
	size_t blocks =
		GREATER(trace->request_count * BLOCKS_PER_REQUEST, (size_t)BLOCKS_PER_SHORT_RUN);
	return GREATER(exact, (uint64_t)ceil(requested / (double)blocks));
}

bool block_layout_make(const struct trace *trace, uint64_t block_bytes, struct block_layout *layout,
                       struct error *error)
{
	uint64_t *sizes = allocate(trace->object_count, sizeof(*sizes));
	double requested = 0;
	for (size_t i = 0; i < trace->request_count; i++)
		sizes[trace->objects[i]] = GREATER(sizes[trace->objects[i]], trace->sizes[i]);
	for (size_t i = 0; i < trace->request_count; i++)
		requested += (double)sizes[trace->objects[i]];
	*layout = (struct block_layout){
		block_bytes ? block_bytes : choose_block(trace, sizes, requested), sizes};
	if (requested == 0)
		return fail(error, "every size in \"%s\" is 0; choose another --size-column",
		            trace->size_column);
	if (requested / (double)layout->block_bytes > UINT32_MAX)
		return fail(error, "the log asks for more than %u blocks; raise --block-size",
		            UINT32_MAX);
	for (uint32_t i = 0; i < trace->object_count; i++) {
		layout->counts[i] = sizes[i] ? (sizes[i] - 1) / layout->block_bytes + 1 : 1;
		layout->total += layout->counts[i];
	}
	return true;
}
