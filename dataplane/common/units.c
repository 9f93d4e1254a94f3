#include "common/units.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "common/blanks.h"

struct unit {
	const char *name; /* NULL ends a table */
	uint64_t scale;
};

#define KILO UINT64_C(1000)
#define MEGA (1000 * KILO)
#define GIGA (1000 * MEGA)
#define TERA (1000 * GIGA)
#define TIB (1024 * GIB)
#define SEPARATOR_ADVICE "write no separators between digits, and a point for decimals"
#define DIGITS "0123456789"

struct dimension {
	const char *noun, *examples;
	const struct unit *units;
	bool rounds; /* 0.1KiB is taken to the nearest byte; 1.5 is no count */
};

static const struct dimension counts = {
	"a whole number", "1000, 10k or 1e6",
	(const struct unit[]){{"", 1}, {"k", KILO}, {"M", MEGA}, {"G", GIGA}, {"T", TERA}, {0}}};

/* A bare K, M or G is binary, as in dd and DPDK. */
static const struct dimension sizes = {
	"a size", "1024, 8KB or 256MiB",
	(const struct unit[]){{"", 1},      {"B", 1},     {"byte", 1},  {"bytes", 1}, {"KB", KILO},
                              {"MB", MEGA}, {"GB", GIGA}, {"TB", TERA}, {"KiB", KIB}, {"MiB", MIB},
                              {"GiB", GIB}, {"TiB", TIB}, {"Ki", KIB},  {"Mi", MIB},  {"Gi", GIB},
                              {"Ti", TIB},  {"K", KIB},   {"M", MIB},   {"G", GIB},   {"T", TIB},
                              {0}},
	true};

static const struct dimension durations = {"a duration", "250us, 20ms, 1.5s or 2min",
                                           (const struct unit[]){{"ns", 1},
                                                                 {"us", MICROSECOND},
                                                                 {"\u00b5s", MICROSECOND},
                                                                 {"\u03bcs", MICROSECOND},
                                                                 {"ms", MILLISECOND},
                                                                 {"s", SECOND},
                                                                 {"sec", SECOND},
                                                                 {"m", 60 * SECOND},
                                                                 {"min", 60 * SECOND},
                                                                 {"h", 3600 * SECOND},
                                                                 {"d", 86400 * SECOND},
                                                                 {0}},
                                           true};

static const struct dimension bit_rates = {
	"a bit rate", "500kbps, 100Mbps or 1Gbps",
	(const struct unit[]){
		{"", 1},          {"bps", 1},       {"kbps", KILO},   {"Mbps", MEGA},
		{"Gbps", GIGA},   {"Tbps", TERA},   {"bit/s", 1},     {"kbit/s", KILO},
		{"Mbit/s", MEGA}, {"Gbit/s", GIGA}, {"Tbit/s", TERA}, {"bit", 1},
		{"kbit", KILO},   {"Mbit", MEGA},   {"Gbit", GIGA},   {"k", KILO},
		{"M", MEGA},      {"G", GIGA},      {"T", TERA},      {0}},
	true};

/* Decimal only: strtold alone would also take hexadecimal, "inf" and "nan". */
static bool read_number(const char *text, long double *value, const char **rest)
{
	text = skip_blanks(text);
	char *end;
	*value = strtold(text, &end);
	*rest = skip_blanks(end);
	return end > text && (size_t)(end - text) <= strspn(text, "0123456789+-.eE");
}

static const struct unit *find_unit(const struct unit *units, const char *text)
{
	for (; units->name; units++) {
		size_t length = strlen(units->name);
		if (strncasecmp(text, units->name, length) == 0 && !*skip_blanks(text + length))
			return units;
	}
	return NULL;
}

/*
 * Much of the world writes 65000 as 65.000. Before a unit, as in 1.544Mbps, the point is taken as a
 * decimal one, unless only zeros follow it or the quantity is a size, where 1.024MB is as likely.
 */
static bool may_group_thousands(const struct dimension *dimension, const char *number,
                                const struct unit *unit)
{
	number += *number == '+';
	size_t digits = strspn(number, DIGITS);
	const char *point = number + digits;
	if (digits < 1 || digits > 3 || *number == '0' || *point != '.' ||
	    strspn(point + 1, DIGITS) != 3 || point[4] == 'e' || point[4] == 'E')
		return false;
	return unit->scale == 1 || dimension == &sizes || strncmp(point, ".000", 4) == 0;
}

static bool has_separator(const char *rest)
{
	rest += *rest && strchr(",.'_", *rest);
	return strspn(rest, DIGITS) > 0;
}

static bool parse_quantity(const struct dimension *dimension, const char *text, uint64_t *result,
                           struct error *error)
{
	long double value;
	const char *rest;
	bool is_number = read_number(text, &value, &rest);
	if (is_number && value == 0 && !*rest) {
		*result = 0;
		return true;
	}
	const struct unit *unit = is_number ? find_unit(dimension->units, rest) : NULL;
	if (!unit && is_number && !*rest)
		return fail(error, "'%.64s' needs a unit, as in %s", text, dimension->examples);
	if (!unit && is_number && has_separator(rest))
		return fail(error, "'%.64s' is not %s; " SEPARATOR_ADVICE, text, dimension->noun);
	if (unit && may_group_thousands(dimension, skip_blanks(text), unit))
		return fail(error,
		            "the point in '%.64s' could mark thousands or decimals; leave it out "
		            "for thousands, or write more or fewer than three decimals",
		            text);
	if (unit && value < 0)
		return fail(error, "'%.64s' is negative; give %s of 0 or more", text,
		            dimension->noun);

	long double exact = unit ? value * (long double)unit->scale : 0, whole = roundl(exact);
	if (whole > (long double)UINT64_MAX)
		return fail(error, "'%.64s' is too large", text);
	bool may_round = dimension->rounds && unit && unit->scale > 1 && whole > 0;
	if (!unit || (!may_round && fabsl(exact - whole) > 1e-6L))
		return fail(error, "'%.64s' is not %s; write it like %s", text, dimension->noun,
		            dimension->examples);
	*result = (uint64_t)whole;
	return true;
}

bool parse_count(const char *text, uint64_t *count, struct error *error)
{
	return parse_quantity(&counts, text, count, error);
}

bool parse_size(const char *text, uint64_t *bytes, struct error *error)
{
	return parse_quantity(&sizes, text, bytes, error);
}

bool parse_duration(const char *text, uint64_t *nanoseconds, struct error *error)
{
	return parse_quantity(&durations, text, nanoseconds, error);
}

bool parse_bit_rate(const char *text, uint64_t *bits_per_second, struct error *error)
{
	/* The one place where letter case matters: B is a byte, and b a bit. */
	if (strstr(text, "Bps") || strstr(text, "B/s"))
		return fail(error,
		            "'%.64s' is in bytes a second, and rates are in bits; multiply by 8 "
		            "and write it like %s",
		            text, bit_rates.examples);
	return parse_quantity(&bit_rates, text, bits_per_second, error);
}

bool parse_real(const char *text, double *value, struct error *error)
{
	long double wide;
	const char *rest;
	bool is_number = read_number(text, &wide, &rest);
	if (is_number && has_separator(rest))
		return fail(error, "'%.64s' is not a number; " SEPARATOR_ADVICE, text);
	if (!is_number || *rest)
		return fail(error, "'%.64s' is not a number; write it like 2, 0.8 or 1e-3", text);
	/* Read again, since narrowing would round twice. */
	double number = strtod(skip_blanks(text), NULL);
	if (!isfinite(number))
		return fail(error, "'%.64s' is too large", text);
	*value = number;
	return true;
}

/* Three or four significant digits in the largest unit that fits, in a form that parses again. */
static struct quantity format_quantity(uint64_t value, const struct unit *ascending)
{
	const struct unit *unit = ascending;
	while (unit[1].name && value >= unit[1].scale)
		unit++;
	double scaled = (double)value / (double)unit->scale;
	struct quantity quantity;
	snprintf(quantity.text, sizeof(quantity.text), "%.*g%s", scaled < 999.5 ? 3 : 12,
	         scaled < 999.5 ? scaled : round(scaled), unit->name);
	return quantity;
}

struct quantity format_size(uint64_t bytes)
{
	static const struct unit units[] = {{"B", 1},     {"KiB", KIB}, {"MiB", MIB},
	                                    {"GiB", GIB}, {"TiB", TIB}, {0}};
	return format_quantity(bytes, units);
}

struct quantity format_duration(uint64_t nanoseconds)
{
	static const struct unit units[] = {{"ns", 1},
	                                    {"us", MICROSECOND},
	                                    {"ms", MILLISECOND},
	                                    {"s", SECOND},
	                                    {"min", 60 * SECOND},
	                                    {"h", 3600 * SECOND},
	                                    {0}};
	return format_quantity(nanoseconds, units);
}

struct quantity format_bit_rate(uint64_t bits_per_second)
{
	static const struct unit units[] = {{"bps", 1},     {"kbps", KILO}, {"Mbps", MEGA},
	                                    {"Gbps", GIGA}, {"Tbps", TERA}, {0}};
	return format_quantity(bits_per_second, units);
}
