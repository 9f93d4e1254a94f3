/* Private to trace/: a log of one id a line, or of delimited columns such as CSV. */
#pragma once

#include "lab/trace/requests.h"

/* Cuts `text` up. */
bool table_read(char *text, const struct trace_format *format, struct request_list *list,
                struct error *error);
