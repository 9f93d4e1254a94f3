/*
 * Whether LRU, at this cache's size, would hold a name.
 *
 * Time passes in epochs, each of which ends once LRU would have fetched a 32nd of the cache. The
 * model counts what was last asked for in each epoch, and drops the oldest beyond the capacity. So
 * a name needs only the epoch of its last request, and the answer is right to about 3% of the
 * capacity (as in Mimir: Saemundsson and others, 2014). An epoch is a level of the popularity
 * clock.
 */
#pragma once

#include "common/basics.h"

enum { EPOCHS_PER_TURNOVER = 32, EPOCHS_KEPT = 64 };

/* A cache is limited in both, and whichever limit is nearer counts. */
struct load {
	int64_t units, entries;
};

struct lru_model {
	struct load capacity, held;
	struct load fetched; /* in this epoch */
	uint32_t span; /* epochs before this one of which anything is held */
	struct load epochs[EPOCHS_KEPT];
};

static inline void load_add(struct load *load, int64_t units, int64_t entries)
{
	load->units += units;
	load->entries += entries;
}

static inline bool load_exceeds(struct load load, struct load limit)
{
	return load.units > limit.units || load.entries > limit.entries;
}

/* A request, `age` epochs after the name's last. True if LRU would have answered it. */
static inline bool lru_model_request(struct lru_model *model, uint32_t now, uint32_t age,
                                     unsigned units)
{
	struct load *last = &model->epochs[(now - age) % EPOCHS_KEPT];
	bool is_hit = age <= model->span && last->entries > 0;

	if (is_hit) {
		load_add(last, -(int64_t)units, -1);
	} else {
		load_add(&model->held, units, 1);
		load_add(&model->fetched, units, 1);
	}
	load_add(&model->epochs[now % EPOCHS_KEPT], units, 1);
	return is_hit;
}

/* After each request that LRU would have missed. True if the caller must start the next epoch. */
bool lru_model_evict(struct lru_model *model, uint32_t now);
