/*
 * The common and combined formats of Apache and nginx:
 *
 *	[vhost] client ident user [time] "GET /url HTTP/1.1" status bytes ...
 */
#include <ctype.h>
#include <string.h>

#include "lab/trace/headings.h"
#include "lab/trace/records.h"

static char *closing_quote(char *text)
{
	for (; *text && *text != '"'; text++)
		text += text[0] == '\\' && text[1];
	return *text ? text : NULL;
}

/* A port or a domain name tells a site from a client that a proxy forwarded. */
static bool is_site(const char *word)
{
	const char *colon = strchr(word, ':'), *dot = strrchr(word, '.');
	if (colon)
		return is_whole_number(colon + 1);
	return dot && isalpha((unsigned char)dot[1]) &&
	       isalnum((unsigned char)word[strlen(word) - 1]);
}

static enum line_kind parse(char *line, struct log_record *record)
{
	/* Syslog's summary of repeats, which is not one request. */
	if (strstr(line, ": message repeated "))
		return LINE_FOREIGN;
	line = after_collector_prefix(line);

	char *time = strstr(line, " ["), *time_end = time ? strstr(time, "] \"") : NULL;
	char *request = time_end ? time_end + 3 : NULL;
	char *quote = request ? closing_quote(request) : NULL, *rest = NULL;
	if (!quote || quote[1] != ' ')
		return LINE_FOREIGN;
	*time = *time_end = *quote = '\0';
	const char *status = strtok_r(quote + 1, " ", &rest), *bytes = strtok_r(NULL, " ", &rest);
	if (!bytes || !is_whole_number(status) ||
	    !(is_whole_number(bytes) || strcmp(bytes, "-") == 0))
		return LINE_FOREIGN;

	cells_clear(&record->names);
	const char *first = strtok_r(line, " ", &rest), *second = strtok_r(NULL, " ", &rest);
	bool has_site = second && is_site(first) && strcmp(second, "-") != 0;
	if (has_site)
		record_add(record, "vhost", first);
	record_add(record, "client", has_site ? second : first);
	record_add(record, "time", time + 2);
	/* A connection that sent nothing, or no HTTP, is logged too. */
	const char *url = url_in_request_line(request);
	record_add(record, "url", url == request ? "" : url);
	record_add(record, "status", status);
	record_add(record, "bytes", bytes);
	return LINE_RECORD;
}

const struct record_format access_log_format = {"Apache or nginx log", parse};
