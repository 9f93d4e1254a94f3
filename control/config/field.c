/* Plain values: one text to one member. */
#include <stdio.h>
#include <string.h>
#include <strings.h>

#include "common/blanks.h"
#include "common/spelling.h"
#include "common/units.h"
#include "config/document.h"

static bool parse_choice(const char *const *words, size_t count, const char *text, uint32_t *index,
                         struct error *error)
{
	for (size_t i = 0; i < count; i++) {
		if (strcasecmp(text, words[i]) == 0) {
			*index = (uint32_t)i;
			return true;
		}
	}
	return fail(error, "unknown value '%.100s'; %s", text,
	            spelling_advice(text, words, count).text);
}

static bool parse_flag(const char *text, bool *flag, struct error *error)
{
	static const char *const words[] = {"true", "false", "yes", "no", "on", "off"};
	uint32_t index = 0;
	if (!parse_choice(words, COUNT_OF(words), text, &index, error))
		return false;
	*flag = index % 2 == 0;
	return true;
}

static struct quantity format_bound(enum field_kind kind, double bound)
{
	struct quantity number;
	switch (kind) {
	case FIELD_SIZE:
		return format_size((uint64_t)bound);
	case FIELD_DURATION:
		return format_duration((uint64_t)bound);
	case FIELD_BIT_RATE:
		return format_bit_rate((uint64_t)bound);
	default:
		snprintf(number.text, sizeof(number.text), "%.15g", bound);
		return number;
	}
}

static bool check_range(const struct field *field, const char *text, double value,
                        struct error *error)
{
	double max = field->max == 0 && field->kind == FIELD_COUNT32 ? UINT32_MAX : field->max;
	if (value < field->min)
		return fail(error, "%.100s is too small; the least is %s", text,
		            format_bound(field->kind, field->min).text);
	if (max != 0 && value > max)
		return fail(error, "%.100s is too large; the most is %s", text,
		            format_bound(field->kind, max).text);
	return true;
}

static bool parse_whole(const struct field *field, const char *text, void *member,
                        struct error *error)
{
	static bool (*const parsers[])(const char *, uint64_t *, struct error *) = {
		[FIELD_COUNT] = parse_count,       [FIELD_COUNT32] = parse_count,
		[FIELD_SIZE] = parse_size,         [FIELD_DURATION] = parse_duration,
		[FIELD_BIT_RATE] = parse_bit_rate,
	};
	uint64_t value = 0;
	if (!parsers[field->kind](text, &value, error) ||
	    !check_range(field, text, (double)value, error))
		return false;
	if (field->kind == FIELD_COUNT32)
		*(uint32_t *)member = (uint32_t)value;
	else
		*(uint64_t *)member = value;
	return true;
}

bool field_parse(const struct field *field, const char *text, void *member, struct error *error)
{
	bool is_word = field->kind == FIELD_FLAG || field->kind == FIELD_TEXT ||
	               field->kind == FIELD_CHOICE;
	if (is_word && has_odd_space(text))
		return fail(error, "'%.100s' has a no-break or invisible space; type it again",
		            text);
	switch (field->kind) {
	case FIELD_FLAG:
		return parse_flag(text, member, error);
	case FIELD_TEXT:
		*(const char **)member = text;
		return !field->parse || field->parse(text, member, error);
	case FIELD_COUNT:
	case FIELD_COUNT32:
	case FIELD_SIZE:
	case FIELD_DURATION:
	case FIELD_BIT_RATE:
		return parse_whole(field, text, member, error);
	case FIELD_REAL:
		return parse_real(text, member, error) &&
		       check_range(field, text, *(double *)member, error);
	case FIELD_CHOICE:
		return parse_choice(field->choices, field->choice_count, text, member, error);
	case FIELD_CUSTOM:
		return field->parse(text, member, error);
	case FIELD_SECTION:
	case FIELD_LIST:
		break;
	}
	return fail(error, "'%s' does not take a plain value", field->key);
}
