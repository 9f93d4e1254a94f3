/* The W3C extended format of IIS and CloudFront. Each "#Fields:" names the columns below it. */
#include <string.h>
#include <strings.h>

#include "lab/trace/records.h"

#define DIRECTIVE "#Fields:"

static void split(char *line, const char *delimiters, struct row *cells)
{
	while (*(line += strspn(line, delimiters))) {
		char *quote = *line == '"' ? strchr(line + 1, '"') : NULL;
		while (quote && quote[1] == '"')
			quote = strchr(quote + 2, '"');
		char *end = quote ? quote : line + strcspn(line, delimiters);
		bool is_last = !*end;
		*end = '\0';
		cells_add(cells, line + (quote != NULL));
		line = end + !is_last;
	}
}

static enum line_kind parse(char *line, struct log_record *record)
{
	if (strncasecmp(line, DIRECTIVE, strlen(DIRECTIVE)) == 0) {
		cells_clear(&record->names);
		split(line + strlen(DIRECTIVE), " \t", &record->names);
		return LINE_DIRECTIVE;
	}
	split(line, strchr(line, '\t') ? "\t" : " ", &record->values);
	bool fits = record->names.count > 1 && record->values.count == record->names.count;
	return fits ? LINE_RECORD : LINE_FOREIGN;
}

const struct record_format w3c_log_format = {"W3C log", parse};
