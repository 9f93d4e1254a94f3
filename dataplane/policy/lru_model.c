/* Eviction and the end of a period, in the model of plain LRU. */
#include "policy/lru_model.h"

static void drop_oldest_period(struct lru_model *model, uint32_t now)
{
	struct load *oldest = &model->periods[(now - model->span--) % PERIODS_KEPT];

	load_add(&model->held, -oldest->units, -oldest->entries);
	*oldest = (struct load){0};
}

bool lru_model_evict(struct lru_model *model, uint32_t now)
{
	while (load_exceeds(model->held, model->capacity)) {
		struct load *oldest = &model->periods[(now - model->span) % PERIODS_KEPT];

		if (oldest->entries > 0) {
			int64_t each = oldest->units / oldest->entries;
			int64_t excess =
				(model->held.units - model->capacity.units) / GREATER(each, 1);
			int64_t count =
				GREATER(excess, model->held.entries - model->capacity.entries);

			count = LESSER(GREATER(count, 1), oldest->entries);
			load_add(oldest, -each * count, -count);
			load_add(&model->held, -each * count, -count);
		} else if (model->span > 0) {
			drop_oldest_period(model, now);
		} else {
			break;
		}
	}

	if (model->fetched.units * PERIODS_PER_TURNOVER < model->capacity.units &&
	    model->fetched.entries * PERIODS_PER_TURNOVER < model->capacity.entries)
		return false;
	if (model->span == PERIODS_KEPT - 1)
		drop_oldest_period(model, now);
	model->span++;
	model->fetched = (struct load){0};
	return true;
}
