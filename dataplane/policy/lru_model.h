/*
 * A model of plain LRU at this cache's size: would LRU still hold a given name?
 *
 * Time is divided into epochs. One ends when LRU would have fetched
 * 1/32 of the cache, and advances the popularity clock by one level. The model totals the Data last
 * requested in each epoch, and drops the oldest beyond the capacity. So a name needs only the epoch
 * of its last request, and the answer is right to about 3% of the capacity (as in Mimir:
 * Saemundsson and others, 2014).
 */
#pragma once

#include "common/basics.h"

enum { EPOCHS_PER_TURNOVER = 32, EPOCHS_KEPT = 64 };

/* An amount of Data, in both of the measures that limit a cache. */
struct load {
	int64_t units, entries;
};

struct lru_model {
	struct load capacity, held;
	struct load fetched; /* in this epoch */
	uint32_t span; /* the age of the oldest epoch that LRU still holds */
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

/* Records a request, `age` epochs after the name's last. Returns whether LRU would have hit. */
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

/* Call after each modelled miss. Returns true if the caller must start the next epoch. */
bool lru_model_evict(struct lru_model *model, uint32_t now);
