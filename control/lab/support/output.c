#include "lab/support/output.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "common/log.h"
#include "support/memory.h"

json_t *text_or_null(const char *text)
{
	json_t *string = json_string(text);
	return string ? string : json_null();
}

json_t *real_or_null(double value)
{
	return isfinite(value) ? json_real(value) : json_null();
}

void print_plain(FILE *out, const char *text)
{
	for (const unsigned char *at = (const unsigned char *)text; *at; at++) {
		bool is_c1 = at[0] == 0xc2 && at[1] >= 0x80 && at[1] < 0xa0;
		fputc(*at < ' ' || *at == 0x7f || is_c1 ? '?' : *at, out);
		at += is_c1;
	}
}

void output_json(json_t *report)
{
	json_dumpf(report, stdout, JSON_INDENT(2) | JSON_REAL_PRECISION(10));
	putchar('\n');
	json_decref(report);
}

FILE *output_open(const char *path, struct error *error)
{
	FILE *file = fopen(path, "we");
	if (!file)
		fail(error, "cannot write %s: %s", path, strerror(errno));
	return file;
}

bool output_close(FILE *file, const char *path, struct error *error)
{
	bool written = !ferror(file);
	written &= fclose(file) == 0;
	return written || fail(error, "cannot write %s: %s", path, strerror(errno));
}

int output_status(bool succeeded, const struct error *error)
{
	if (!succeeded)
		log_error("%s", error->text);
	return succeeded ? EXIT_SUCCESS : EXIT_FAILURE;
}

static bool add_choice(char *word, bool (*parse)(const char *, uint64_t *, struct error *),
                       struct output_choices *choices, struct error *error)
{
	word += strspn(word, " ");
	if (choices->count == CHOICES_MAX)
		return fail(error, "give at most %d values", CHOICES_MAX);
	if (choices->count && word[0] == '0' && word[1])
		return fail(error, "commas part values here, so write numbers without them");
	return parse(word, &choices->values[choices->count++], error);
}

void choices_parse(const struct command_spec *command, const char *option, const char *text,
                   bool (*parse)(const char *word, uint64_t *value, struct error *error),
                   struct output_choices *choices)
{
	char *copy = copy_text(text), *rest = copy;
	struct error error;
	bool parsed = true;
	choices->count = 0;
	while (rest && parsed)
		parsed = add_choice(strsep(&rest, ","), parse, choices, &error);
	free(copy);
	if (!parsed)
		usage_error(command, "--%s: %s", option, error.text);
}
