/* Reads a strategy's parameters, for control and the data plane alike. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "forward/strategies.h"

#define X(id, name, table, version, tunes) tunes,
static const uint8_t groups_of[STRATEGY_COUNT] = {STRATEGIES(X)};
#undef X

#define TUNING(member) offsetof(struct strategy_tuning, member)
static const struct parameter {
	const char *name;
	unsigned group;
	size_t offset;
	float least;
	bool is_whole;
} known[] = {
	{"retx-suppression-initial", TUNES_SUPPRESSION, TUNING(suppression_initial_ms), 1, true},
	{"retx-suppression-max", TUNES_SUPPRESSION, TUNING(suppression_max_ms), 1, true},
	{"retx-suppression-multiplier", TUNES_SUPPRESSION, TUNING(suppression_multiplier), 1},
	{"probing-interval", TUNES_PROBING, TUNING(probing_interval_ms), 1000, true},
	{"max-timeouts", TUNES_PROBING, TUNING(max_timeouts), 0, true},
};

static bool read_value(const struct parameter *parameter, const char *text,
                       struct strategy_tuning *tuning, struct error *error)
{
	char *end;
	float value = strtof(text, &end);

	if (text[strspn(text, parameter->is_whole ? "0123456789" : "0123456789.")] || *end ||
	    value < parameter->least || value > 1e9F)
		return fail(error, "%s must be a %snumber of at least %g", parameter->name,
		            parameter->is_whole ? "whole " : "", (double)parameter->least);
	/* max-timeouts~0 acts like 1, and is stored so, since 0 would select the default. */
	*(float *)((char *)tuning + parameter->offset) = GREATER(value, 1);
	return true;
}

static bool read_parameter(enum strategy_id strategy, char *text, bool skips_unknown,
                           struct strategy_tuning *tuning, struct error *error)
{
	const char *name = strsep(&text, "~");

	if (!*name || !text || !*text)
		return fail(error, "'%s' is not a parameter; write NAME~VALUE", name);
	for (const struct parameter *each = known; each < known + COUNT_OF(known); each++)
		if ((each->group & groups_of[strategy]) && strcmp(each->name, name) == 0)
			return read_value(each, text, tuning, error);
	return skips_unknown ||
	       fail(error, "%s has no parameter '%s'; the manual's page on strategies lists them",
	            strategy_names[strategy], name);
}

bool strategy_tuning_parse(enum strategy_id strategy, const char *parameters, bool skips_unknown,
                           struct strategy_tuning *tuning, struct error *error)
{
	char copy[STRATEGY_PARAMETERS_MAX];

	*tuning = (struct strategy_tuning){0};
	if (!parameters || !*parameters)
		return true;
	if (groups_of[strategy] == 0)
		return fail(error, "%s takes no parameters", strategy_names[strategy]);
	if (snprintf(copy, sizeof(copy), "%s", parameters) >= (int)sizeof(copy))
		return fail(error, "the parameters may have %zu bytes in all", sizeof(copy) - 1);
	for (char *rest = copy; rest;)
		if (!read_parameter(strategy, strsep(&rest, "/"), skips_unknown, tuning, error))
			return false;
	return (tuning->suppression_max_ms ?: SUPPRESSION_MAX_MS) >=
	               (tuning->suppression_initial_ms ?: SUPPRESSION_INITIAL_MS) ||
	       fail(error, "retx-suppression-max may not be less than retx-suppression-initial");
}
