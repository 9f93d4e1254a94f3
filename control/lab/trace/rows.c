#include "lab/trace/rows.h"

#include <string.h>

#include "common/blanks.h"

enum { SAMPLE_LINES = 50 };

static bool is_blank(char c)
{
	return c == ' ' || c == '\t';
}

/*
 * "# text", a directive such as "#Fields:", or the fence of a pasted code block. Other lines that
 * start with "#" are data, since an id may.
 */
static bool is_comment(const char *line)
{
	line += strspn(line, " ");
	if (strncmp(line, "```", 3) == 0)
		return true;
	if (line[0] != '#')
		return false;
	return strchr(" \t\n#", line[1]) || line[strcspn(line, ":,; \t\n")] == ':';
}

/* Whether the delimiter stands in the line, outside quotes and, if blank, between other things. */
static bool line_has(const char *line, const char *end, char delimiter)
{
	while (end > line && is_blank(end[-1]))
		end--;
	bool quoted = false;
	for (; line < end; line++) {
		quoted ^= *line == '"';
		if (!quoted && *line == delimiter)
			return true;
	}
	return false;
}

/* The mark that most lines have. Ids may hold any of them now and then, and a title has none. */
static char guess_delimiter(const char *text)
{
	static const char marks[] = {'\t', ';', ',', '|', ' '};
	unsigned counts[sizeof(marks)] = {0}, lines = 0;
	for (const char *line = text; lines < SAMPLE_LINES;) {
		line += strspn(line, " \t\n");
		if (!*line)
			break;
		const char *end = strchrnul(line, '\n');
		for (size_t i = 0; i < sizeof(marks) && !is_comment(line); i++)
			counts[i] += line_has(line, end, marks[i]);
		lines += !is_comment(line);
		line = end;
	}
	size_t best = 0, space = sizeof(marks) - 1;
	for (size_t i = 1; i < space; i++)
		if (counts[i] > counts[best])
			best = i;
	if (2 * counts[best] > lines)
		return marks[best];
	return 10 * counts[space] > 9 * lines ? ' ' : DELIMITER_NONE;
}

bool rows_start(struct rows *rows, char *text, const char *delimiter, struct error *error)
{
	*rows = (struct rows){text, 1};
	/* Excel's way to declare it. */
	if (strncasecmp(text, "sep=", 4) == 0 && text[4] && text[5] == '\n')
		*rows = (struct rows){text + 6, 2, text[4]};
	if (!delimiter) {
		if (!rows->delimiter)
			rows->delimiter = guess_delimiter(rows->rest);
	} else if (strcmp(delimiter, "tab") == 0 || strcmp(delimiter, "\\t") == 0) {
		rows->delimiter = '\t';
	} else if (strcmp(delimiter, "space") == 0) {
		rows->delimiter = ' ';
	} else if (strcmp(delimiter, "none") == 0) {
		rows->delimiter = DELIMITER_NONE;
	} else if (strlen(delimiter) == 1 && delimiter[0] != '"') {
		rows->delimiter = delimiter[0];
	} else {
		return fail(error,
		            "the delimiter must be one character, tab, space or none, not \"%s\"",
		            delimiter);
	}
	return true;
}

static bool ends_cell(const struct rows *rows, char c)
{
	return !c || c == '\n' || c == rows->delimiter || (rows->delimiter == ' ' && c == '\t');
}

/* The length of the padding at `at`: blanks, and the no-break spaces that spreadsheets leave. */
static size_t padding(const struct rows *rows, const char *at)
{
	if (odd_space_length(at))
		return odd_space_length(at);
	return is_blank(*at) && (*at != rows->delimiter || *at == ' ');
}

/* Unquotes in place, leaves rows->rest after the closing quote, and returns the cell's end. */
static char *take_quoted(struct rows *rows)
{
	char *to = rows->rest;
	for (char *from = to + 1; *from; from++) {
		/* Web servers, whose columns blanks part, escape with a backslash. */
		if (rows->delimiter == ' ' && *from == '\\' &&
		    (from[1] == '"' || from[1] == '\\')) {
			from++;
		} else if (*from == '"' && *++from != '"') {
			rows->rest = from;
			return to;
		}
		rows->next_line += *from == '\n';
		*to++ = *from;
	}
	return NULL;
}

static char *take_plain(struct rows *rows)
{
	char *end = rows->rest;
	while (!ends_cell(rows, *rows->rest)) {
		size_t blank = padding(rows, rows->rest);
		rows->rest += blank ? blank : 1;
		if (!blank)
			end = rows->rest;
	}
	return end;
}

/* *after is the character that ended the cell. */
static char *take_cell(struct rows *rows, char *after, struct error *error)
{
	for (size_t blank; (blank = padding(rows, rows->rest));)
		rows->rest += blank;
	char *cell = rows->rest, *end;
	if (*cell == '"') {
		end = take_quoted(rows);
		const char *tail = rows->rest;
		if (!end || take_plain(rows) != tail) {
			fail(error, "a quoted value must end with its closing quote; write a quote "
			            "inside it twice");
			return NULL;
		}
	} else {
		end = take_plain(rows);
	}
	*after = *rows->rest;
	rows->rest += *after != '\0';
	*end = '\0';
	return cell;
}

static bool take_row(struct rows *rows, struct row *row, struct error *error)
{
	char after = 1;
	for (unsigned column = 0; after && after != '\n'; column++) {
		char *cell = take_cell(rows, &after, error);
		if (!cell)
			return false;
		if (column < CELLS_MAX)
			row->cells[column] = cell;
		else if (*cell)
			return fail(error, "a row may have at most %d columns", CELLS_MAX);
		if (*cell)
			row->count = column + 1;
	}
	return true;
}

bool rows_next(struct rows *rows, struct row *row, struct error *error)
{
	row->count = 0;
	while (*rows->rest && row->count == 0) {
		row->line = rows->next_line++;
		if (is_comment(rows->rest)) {
			rows->rest = strchrnul(rows->rest, '\n');
			rows->rest += *rows->rest != '\0';
		} else if (!take_row(rows, row, error)) {
			return false;
		}
	}
	return true;
}
