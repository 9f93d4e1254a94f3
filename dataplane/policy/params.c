/* The policies' names and default parameters. */
#include "policy/params.h"

#define X(id, name, implementation) name,
const char *const admission_names[ADMISSION_COUNT] = {ADMISSION_POLICIES(X)};
const char *const eviction_names[EVICTION_COUNT] = {EVICTION_POLICIES(X)};
#undef X
const char *const unsolicited_names[] = {"none", "local", "network", "all"};
const char *const search_names[SEARCH_MODE_COUNT] = {"off", "hops", "congestion", "auto"};

void policy_params_defaults(struct policy_params *params)
{
	*params = (struct policy_params){
		.admission = ADMISSION_AUTO,
		.eviction = EVICTION_AUTO,
		.admit_while_room = true,
		.store_admits = true,
		.store_serves = true,
		.entry_limit = UINT64_MAX,
		.probability = 0.1,
		.lac_beta = 5,
		.lac_gamma = 5,
		.lac_scale = 1,
		.ageing = 16,
		.ageing_floor = 20000,
		.search = SEARCH_AUTO,
		.search_scope = 3,
		.search_wait = 20 * MILLISECOND,
		.prefetch_window = PREFETCH_WINDOW_MAX,
		.prefetch_adapts = true,
		.probation_share = 0.9,
		.probation_time = 10 * SECOND,
		.suppression = 10 * MILLISECOND,
		.min_timeout = 200 * MILLISECOND,
	};
}

enum eviction eviction_to_suit(enum admission admission)
{
	if (admission == ADMISSION_CAC_UP || admission == ADMISSION_CAC_E2E)
		return EVICTION_UTILITY;
	return admission == ADMISSION_AUTO ? EVICTION_AUTO : EVICTION_LRU;
}

enum admission admission_to_suit(enum eviction eviction)
{
	if (eviction == EVICTION_UTILITY)
		return ADMISSION_CAC_E2E;
	return eviction == EVICTION_AUTO ? ADMISSION_AUTO : ADMISSION_ALWAYS;
}
