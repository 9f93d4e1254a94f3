#include "lab/trace/requests.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/units.h"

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

bool requests_add(struct request_list *list, const struct id_columns *columns, char **id_parts,
                  const char *size, struct error *error)
{
	struct trace *trace = list->trace;
	size_t at = trace->request_count++;
	char *id = id_join(columns, id_parts);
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
