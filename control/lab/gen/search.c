#include "lab/gen/search.h"

#include <math.h>

enum { TRIALS_MAX = 40 };
#define GROWTH 1.5
/* When even this share of the guess fails, the loss does not come from the load. */
#define HOPELESS_SHARE 0.001

struct search_result search_rate(const struct search_spec *spec)
{
	struct search_result result = {0};
	double ceiling = spec->ceiling > 0 ? spec->ceiling : INFINITY, failed = INFINITY;
	double rate = fmin(spec->guess, ceiling), hopeless = rate * HOPELESS_SHARE;
	while (result.trials < TRIALS_MAX) {
		enum trial_result outcome = spec->try_rate(spec->context, rate);
		result.trials++;
		if (outcome == TRIAL_PASSED) {
			result.rate = rate;
		} else {
			failed = rate;
			result.limit = outcome;
		}
		if (outcome == TRIAL_ABORTED || result.rate == ceiling || failed < hopeless ||
		    failed - result.rate <= result.rate * spec->resolution)
			break;
		rate = isinf(failed) ? fmin(rate * GROWTH, ceiling) : (result.rate + failed) / 2;
	}
	return result;
}
