/* Advances the popularity clock, and rescales weights from earlier eras. */
#include "policy/popularity.h"

#include <math.h>

enum { HALF_LIVES_PER_ERA = 32 };

void popularity_advance(struct popularity *popularity, uint32_t levels)
{
	const uint32_t era_levels = HALF_LIVES_PER_ERA * LEVELS_PER_HALF_LIFE;

	popularity->level += levels;
	popularity->era = (uint8_t)(popularity->level / era_levels);
	popularity->increment =
		exp2f((float)(popularity->level % era_levels) / LEVELS_PER_HALF_LIFE);
}

float popularity_weight_now(const struct popularity *popularity, const struct entry *entry)
{
	uint8_t eras = popularity->era - ranking_of(entry)->era;

	return ldexpf(ranking_of(entry)->weight, -HALF_LIVES_PER_ERA * eras);
}
