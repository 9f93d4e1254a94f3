/*
 * A model of plain LRU at this cache's size: would LRU still hold a given name?
 *
 * Time is divided into periods. One ends when LRU would have fetched 1/32 of the cache, and
 * advances the popularity clock by one level. The model totals the Data last requested in each
 * period, and drops the oldest beyond the capacity. So a name needs only the period of its last
 * request, and the answer is right to about 3% of the capacity (as in Mimir: Saemundsson and
 * others, 2014).
 */
#pragma once

#include "common/basics.h"

enum { PERIODS_PER_TURNOVER = 32, PERIODS_KEPT = 64 };

/* An amount of Data, in both of the measures that limit a cache. */
struct load {
	int64_t units, entries;
};

struct lru_model {
	struct load capacity, held;
	struct load fetched; /* in this period */
	uint32_t span; /* the age of the oldest period that LRU still holds */
	struct load periods[PERIODS_KEPT];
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

/* Records a request, `age` periods after the name's last. Returns whether LRU would have hit. */
static inline bool lru_model_request(struct lru_model *model, uint32_t now, uint32_t age,
                                     unsigned units)
{
	struct load *last = &model->periods[(now - age) % PERIODS_KEPT];
	bool is_hit = age <= model->span && last->entries > 0;

	if (is_hit) {
		load_add(last, -(int64_t)units, -1);
	} else {
		load_add(&model->held, units, 1);
		load_add(&model->fetched, units, 1);
	}
	load_add(&model->periods[now % PERIODS_KEPT], units, 1);
	return is_hit;
}

/* Call after each modelled miss. Returns true if the caller must start the next period. */
bool lru_model_evict(struct lru_model *model, uint32_t now);
