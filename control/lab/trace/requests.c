#include "lab/trace/requests.h"

#include <string.h>

#include "common/units.h"
#include "lab/trace/headings.h"
#include "support/memory.h"

bool requests_add(struct request_list *list, const char *id, const char *size, struct error *error)
{
	struct trace *trace = list->trace;
	size_t at = trace->request_count++;
	if (!numbering_find(&list->objects, id, &trace->objects[at]))
		trace->objects[at] = numbering_add(&list->objects, copy_text(id));
	/* Web servers write "-" for a reply without a body. */
	return !size || strcmp(size, "-") == 0 || parse_size(size, &trace->sizes[at], error);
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
