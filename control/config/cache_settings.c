#include "config/cache_settings.h"

#include <strings.h>

#include "estimator/estimator.h"
#include "forward/forwarder.h"

#define SETTING(member) offsetof(struct cache_settings, member)

#define UNCHOSEN UINT32_MAX

void cache_settings_defaults(struct cache_settings *settings)
{
	struct node_config node;

	node_config_defaults(&node);
	*settings = (struct cache_settings){.size = node.cache_bytes,
	                                    .lac_window = ESTIMATOR_LAC_WINDOW};
	policy_params_defaults(&settings->params);
	settings->params.admission = settings->params.eviction = UNCHOSEN;
	settings->params.probation_share = -1;
}

void cache_settings_finish(struct cache_settings *settings)
{
	struct policy_params *params = &settings->params;
	struct policy_params defaults;

	policy_params_defaults(&defaults);
	if (params->admission == UNCHOSEN)
		params->admission = params->eviction == UNCHOSEN
		                            ? defaults.admission
		                            : admission_to_suit(params->eviction);
	if (params->eviction == UNCHOSEN)
		params->eviction = eviction_to_suit(params->admission);
	params->lac_as_printed = settings->lac_window == 0;
	/* Nothing bounds the waste of a fixed window, so it gets less of the store. */
	if (params->probation_share < 0)
		params->probation_share =
			params->prefetch_adapts ? defaults.probation_share : 0.125;
}

static bool parse_prefetch_window(const char *text, void *member, struct error *error)
{
	static const struct field count = {"window", FIELD_COUNT32, .max = PREFETCH_WINDOW_MAX};
	struct policy_params *params =
		(void *)((char *)member - offsetof(struct policy_params, prefetch_window));

	params->prefetch_adapts = strcasecmp(text, "auto") == 0;
	params->prefetch_window = PREFETCH_WINDOW_MAX;
	return params->prefetch_adapts || field_parse(&count, text, member, error) ||
	       fail(error, "'%s' is not a window; write auto, or a number from 0 (off) to %d", text,
	            PREFETCH_WINDOW_MAX);
}

static bool parse_lac_window(const char *text, void *member, struct error *error)
{
	static const struct field duration = {"window", FIELD_DURATION, .min = MILLISECOND};
	if (strcasecmp(text, "all-time") != 0)
		return field_parse(&duration, text, member, error);
	*(uint64_t *)member = 0;
	return true;
}

static const struct field lac_fields[] = {
	{"beta", FIELD_REAL, SETTING(params.lac_beta), .max = 64},
	{"gamma", FIELD_REAL, SETTING(params.lac_gamma), .max = 64},
	{"scale", FIELD_REAL, SETTING(params.lac_scale)},
	{"window", FIELD_CUSTOM, SETTING(lac_window), .parse = parse_lac_window},
	{0},
};

const struct field cache_fields[] = {
	{"size", FIELD_SIZE, SETTING(size), .min = CACHE_BYTES_MIN, .max = 16384.0 * GIB},
	{"max_entries", FIELD_COUNT, SETTING(params.entry_limit)},
	{"admission", FIELD_CHOICE, SETTING(params.admission), CHOICES(admission_names)},
	{"eviction", FIELD_CHOICE, SETTING(params.eviction), CHOICES(eviction_names)},
	{"admit_while_room", FIELD_FLAG, SETTING(params.admit_while_room)},
	{"probability", FIELD_REAL, SETTING(params.probability), .max = 1},
	{"ageing", FIELD_REAL, SETTING(params.ageing), .max = 1e6},
	{"ageing_floor", FIELD_COUNT, SETTING(params.ageing_floor), .max = 1e15},
	{"centrality", FIELD_COUNT32, SETTING(params.centrality)},
	{"unsolicited", FIELD_CHOICE, SETTING(params.unsolicited), CHOICES(unsolicited_names)},
	{"lac", FIELD_SECTION, 0, .fields = lac_fields},
	{0},
};

const struct field prefetch_fields[] = {
	{"window", FIELD_CUSTOM, SETTING(params.prefetch_window), .parse = parse_prefetch_window},
	{"probation_share", FIELD_REAL, SETTING(params.probation_share), .max = 1},
	{"probation_time", FIELD_DURATION, SETTING(params.probation_time), .min = MILLISECOND},
	{0},
};

const struct field search_fields[] = {
	{"mode", FIELD_CHOICE, SETTING(params.search), CHOICES(search_names)},
	{"scope", FIELD_COUNT32, SETTING(params.search_scope), .min = 1, .max = SEARCH_SCOPE_MAX},
	{"wait", FIELD_DURATION, SETTING(params.search_wait), .min = 100 * MICROSECOND,
         .max = 60 * SECOND},
	{0},
};
