#include "lab/trace/requests.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/units.h"
#include "lab/trace/id_columns.h"

void requests_take_sizes_from(struct request_list *list, const char *heading)
{
	char one_unit[8];
	struct error ignored;
	snprintf(list->trace->size_column, TRACE_LABEL_MAX, "%s", heading);
	snprintf(one_unit, sizeof(one_unit), "1%s", unit_in_heading(heading) ?: "B");
	parse_size(one_unit, &list->size_unit, &ignored);
}

static bool read_size(const struct request_list *list, const char *text, uint64_t *size,
                      struct error *error)
{
	double units;
	if (list->size_unit == 1 || !parse_real(text, &units, error))
		return parse_size(text, size, error);
	double bytes = round(units * (double)list->size_unit);
	if (bytes < 0 || bytes >= 0x1p64)
		return fail(error, "'%.64s' is not a size", text);
	*size = (uint64_t)bytes;
	return true;
}

bool requests_add(struct request_list *list, char *const *id_parts, unsigned count,
                  const char *size, struct error *error)
{
	struct trace *trace = list->trace;
	size_t at = trace->request_count++;
	char *id = id_join(id_parts, count);
	if (numbering_find(&list->objects, id, &trace->objects[at]))
		free(id);
	else
		trace->objects[at] = numbering_add(&list->objects, id);
	/* Web servers write "-" for a reply without a body. */
	return !size || strcmp(size, "-") == 0 || read_size(list, size, &trace->sizes[at], error);
}

void requests_skip(struct request_list *list)
{
	if (list->trace->skipped_lines++ == 0)
		list->trace->first_skipped_line = list->line;
}

bool heads_request_lines(const char *heading)
{
	return same_heading(heading, "request") || same_heading(heading, "request_line");
}

char *url_in_request_line(char *text)
{
	size_t method = strspn(text, "ABCDEFGHIJKLMNOPQRSTUVWXYZ");
	if (method == 0 || text[method] != ' ')
		return text;
	char *url = text + method + strspn(text + method, " "), *last = strrchr(url, ' ');
	if (last && strncmp(last, " HTTP/", 6) == 0)
		*last = '\0';
	else if (*url != '/')
		return text;
	return url;
}
