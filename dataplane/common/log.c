#include "common/log.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>

enum { MESSAGE_MAX = 2048, ESCAPE_LENGTH = 4 };

/* UTF-8 has a second set, U+0080 to U+009F, in which U+009B starts a terminal's command. */
static bool is_control(const unsigned char *at, unsigned char previous)
{
	unsigned char first = *at == 0xc2 ? *at : previous, second = *at == 0xc2 ? at[1] : *at;
	return *at < ' ' || *at == 0x7f || (first == 0xc2 && second >= 0x80 && second <= 0x9f);
}

static void log_line(const char *level, const char *format, va_list arguments)
{
	int saved_errno = errno;
	char message[MESSAGE_MAX];
	vsnprintf(message, sizeof(message), format, arguments);

	char escaped[MESSAGE_MAX * ESCAPE_LENGTH];
	char *end = escaped;
	unsigned char previous = 0;
	for (const unsigned char *at = (const unsigned char *)message; *at; previous = *at++) {
		if (is_control(at, previous))
			end += snprintf(end, ESCAPE_LENGTH + 1, "\\x%02x", *at);
		else
			*end++ = (char)*at;
	}
	*end = '\0';
	/* One call, so that lines from several threads and processes do not interleave. */
	fprintf(stderr, "%s: %s%s\n", program_invocation_short_name, level, escaped);
	errno = saved_errno;
}

void log_info(const char *format, ...)
{
	va_list arguments;
	va_start(arguments, format);
	log_line("", format, arguments);
	va_end(arguments);
}

void log_warning(const char *format, ...)
{
	va_list arguments;
	va_start(arguments, format);
	log_line("warning: ", format, arguments);
	va_end(arguments);
}

void log_error(const char *format, ...)
{
	va_list arguments;
	va_start(arguments, format);
	log_line("error: ", format, arguments);
	va_end(arguments);
}
