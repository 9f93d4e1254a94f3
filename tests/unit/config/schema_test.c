#include "tests/unit/testing.h"

#include "common/random.h"
#include "config/schema.h"

struct style {
	uint32_t colour;
	double weight;
};

struct link {
	const char *to;
	uint64_t delay;
	struct style style;
};

struct sample {
	bool flag;
	uint32_t small;
	uint64_t large, size, rate;
	struct style style;
	LIST_OF(uint64_t) numbers;
	LIST_OF(struct link) links;
};

static const char *const colours[] = {"red", "green", "blue"};
static const struct field style_fields[] = {
	{"colour", FIELD_CHOICE, offsetof(struct style, colour), CHOICES(colours)},
	{"weight", FIELD_REAL, offsetof(struct style, weight), .min = -1, .max = 1},
	{0},
};
static const struct field link_fields[] = {
	{"to", FIELD_TEXT, offsetof(struct link, to), .required = true},
	{"delay", FIELD_DURATION, offsetof(struct link, delay), .max = 10 * SECOND},
	{"", FIELD_SECTION, offsetof(struct link, style), .fields = style_fields},
	{0},
};
static const struct link link_defaults = {.delay = 7};
static const struct field sample_fields[] = {
	{"flag", FIELD_FLAG, offsetof(struct sample, flag)},
	{"small", FIELD_COUNT32, offsetof(struct sample, small), .min = 2},
	{"large", FIELD_COUNT, offsetof(struct sample, large)},
	{"size", FIELD_SIZE, offsetof(struct sample, size)},
	{"rate", FIELD_BIT_RATE, offsetof(struct sample, rate)},
	{"style", FIELD_SECTION, offsetof(struct sample, style), .fields = style_fields},
	{"numbers", FIELD_LIST, offsetof(struct sample, numbers), .max = 3,
         VALUES(uint64_t, FIELD_COUNT)},
	{"links", FIELD_LIST, offsetof(struct sample, links), ITEMS(struct link, link_fields),
         .item_defaults = &link_defaults},
	{0},
};

static const char every_kind[] = "flag: Yes\n"
				 "small: 3\n"
				 "large: 5000000000\n"
				 "size: 2kib\n"
				 "rate: 1Gbps\n"
				 "style: {colour: Blue, weight: -0.5}\n"
				 "numbers: [1, 2]\n"
				 "links:\n"
				 "  - {to: a, delay: 20ms, colour: green}\n"
				 "  - to: b\n";

static struct document *parse(const char *text, struct sample *sample)
{
	struct error error;
	struct document *document = document_parse("f", text, sample_fields, sample, &error);
	if (!document)
		fail_msg("%s", error.text);
	return document;
}

TEST(reads_every_kind)
{
	struct sample sample = {0};
	struct document *document = parse(every_kind, &sample);
	assert_true(sample.flag);
	assert_int_equal(sample.small, 3);
	assert_int_equal(sample.large, 5000000000);
	assert_int_equal(sample.size, 2048);
	assert_int_equal(sample.rate, 1000000000);
	assert_int_equal(sample.style.colour, 2);
	assert_true(sample.style.weight == -0.5);
	assert_int_equal(sample.numbers.count, 2);
	assert_int_equal(sample.numbers.items[1], 2);
	assert_int_equal(sample.links.count, 2);
	assert_int_equal(sample.links.items[0].delay, 20 * MILLISECOND);
	assert_int_equal(sample.links.items[0].style.colour, 1);
	assert_string_equal(sample.links.items[1].to, "b");
	assert_int_equal(sample.links.items[1].delay, 7);
	document_free(document);
}

TEST(nothing_keeps_the_defaults)
{
	static const char *const texts[] = {"",   "# only a comment\n", "---\n",
	                                    "{}", "small:\nstyle: ~\n", "flag: no\n---\n"};
	for (size_t i = 0; i < COUNT_OF(texts); i++) {
		struct sample sample = {.small = 9};
		document_free(parse(texts[i], &sample));
		assert_int_equal(sample.small, 9);
	}
}

TEST(a_lone_item_is_a_list)
{
	struct sample sample = {0};
	struct document *document = parse("numbers: 4\nlinks: {to: a}", &sample);
	assert_int_equal(sample.numbers.count, 1);
	assert_int_equal(sample.numbers.items[0], 4);
	assert_string_equal(sample.links.items[0].to, "a");
	document_free(document);
}

TEST(remembers_lines)
{
	struct sample sample = {0};
	struct error error;
	struct document *document = parse(every_kind, &sample);
	assert_int_equal(document_line(document, &sample.size), 4);
	assert_int_equal(document_line(document, &sample.links.items[1].delay), 0);
	assert_false(document_fail(document, &sample.links.items[1].to, &error, "no %s", "good"));
	assert_string_equal(error.text, "f:10: links.to: no good");
	document_free(document);
}

TEST(overlays_only_what_the_file_set)
{
	struct sample sample = {0};
	struct error error;
	struct document *document = parse("style: {colour: green}", &sample);
	struct style other = {.colour = 2, .weight = 1};
	assert_true(document_overlay(document, &sample.style, style_fields, &other, &error));
	assert_int_equal(other.colour, 1);
	assert_true(other.weight == 1);
	document_free(document);
}

TEST(names_each_mistake)
{
	static const char *const cases[][2] = {
		{"\nsmal: 3", "f:2: smal: unknown key; did you mean 'small'?"},
		{"style:\n  color: red", "f:2: style.color: unknown key; did you mean 'colour'?"},
		{"weight: 1", "f:1: weight: unknown key here; move it under 'style:'"},
		{"style:\n  size: 1",
	         "f:2: style.size: unknown key here; move it to the top level"},
		{"style: {colour: gren}",
	         "f:1: style.colour: unknown value 'gren'; did you mean 'green'?"},
		{"flag: ture", "f:1: flag: unknown value 'ture'; did you mean 'true'?"},
		{"small: 2\nsmall: 3", "f:2: small: already set on line 1"},
		{"small: 1", "f:1: small: 1 is too small; the least is 2"},
		{"small: 4294967296", "f:1: small: 4294967296 is too large"},
		{"style: {weight: -2}", "f:1: style.weight: -2 is too small"},
		{"links: [{to: a, delay: 11s}]", "f:1: links.delay: 11s is too large"},
		{"links:\n- to: a\n- delay: 1s", "f:3: links: 'to' is missing"},
		{"links:\n- to:", "f:2: links: 'to' is missing"},
		{"links:\n- to: \"a\\0b\"", "f:2: links.to: the value has a NUL"},
		{"numbers: [1, 2, 3, 4]", "f:1: numbers: 4 entries are too many"},
		{"numbers:\n- 1\n-\n", "f:3: numbers: this entry is empty"},
		{"size: [1]", "f:1: size: expected one value, but found a list"},
		{"style: red", "f:1: style: expected keys such as 'colour: ...'"},
		{"small:3", "f:1: expected keys such as 'flag: ...', with a space after the colon"},
		{"[a]: 3", "f:1: a key must be a plain word"},
		{"style:\n\tcolour: red", "f:2: not valid YAML"},
		{"small: 3\n\xff", "f:2: invalid leading UTF-8 octet"},
		{"small: 3\n---\nsize: 1", "f:3: this is in a second YAML document"},
		{"links: &a [*a]", "f:1: links: expected keys"},
	};
	for (size_t i = 0; i < COUNT_OF(cases); i++) {
		struct sample sample = {0};
		struct error error = {""};
		assert_null(document_parse("f", cases[i][0], sample_fields, &sample, &error));
		if (strncmp(error.text, cases[i][1], strlen(cases[i][1])) != 0)
			fail_msg("expected \"%s\", got \"%s\"", cases[i][1], error.text);
	}
}

TEST(refuses_deep_nesting)
{
	char text[5000] = "numbers: ";
	memset(text + strlen(text), '[', 4000);
	struct sample sample = {0};
	struct error error;
	assert_null(document_parse("f", text, sample_fields, &sample, &error));
	assert_string_equal(error.text, "f:1: nested more than 64 deep");
}

TEST(any_damage_is_read_or_located)
{
	static const char marks[] = " \n\t:-[]{},&*!\"'#?0x~\xc3";
	uint64_t random = 1;
	for (int round = 0; round < 3000; round++) {
		char text[sizeof(every_kind)];
		memcpy(text, every_kind, sizeof(text));
		for (int i = 0; i <= round % 3; i++)
			text[random_below(&random, sizeof(text) - 1)] =
				marks[random_below(&random, sizeof(marks) - 1)];
		struct sample sample = {0};
		struct error error;
		struct document *document =
			document_parse("f", text, sample_fields, &sample, &error);
		if (!document && !(error.text[1] == ':' && strchr("123456789", error.text[2])))
			fail_msg("no line in \"%s\"", error.text);
		document_free(document);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(reads_every_kind),
		cmocka_unit_test(nothing_keeps_the_defaults),
		cmocka_unit_test(a_lone_item_is_a_list),
		cmocka_unit_test(remembers_lines),
		cmocka_unit_test(overlays_only_what_the_file_set),
		cmocka_unit_test(names_each_mistake),
		cmocka_unit_test(refuses_deep_nesting),
		cmocka_unit_test(any_damage_is_read_or_located),
	};
	return cmocka_run_group_tests(tests, NULL, NULL);
}
