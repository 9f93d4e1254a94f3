#include "common/error.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

/* Formats into a copy, since an argument may be the error's own text. */
static struct error format_error(const char *format, va_list arguments)
{
	struct error error;
	vsnprintf(error.text, sizeof(error.text), format, arguments);
	return error;
}

bool fail(struct error *error, const char *format, ...)
{
	va_list arguments;
	va_start(arguments, format);
	*error = format_error(format, arguments);
	va_end(arguments);
	return false;
}

bool fail_within(struct error *error, const char *format, ...)
{
	va_list arguments;
	va_start(arguments, format);
	struct error context = format_error(format, arguments);
	va_end(arguments);

	size_t length = strlen(context.text);
	bool separated = length == 0 || context.text[length - 1] == ' ';
	return fail(error, "%s%s%s", context.text, separated ? "" : ": ", error->text);
}
