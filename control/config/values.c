#include "config/values.h"

#include <arpa/inet.h>
#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <strings.h>
#include <sys/un.h>

#include "common/endpoint.h"
#include "common/spelling.h"
#include "common/web_origin.h"
#include "config/document.h"
#include "io/net/interest_limit.h"
#include "io/net/other_addresses.h"
#include "ndn/uri.h"
#include "table/route.h"

#define SOCKET_PATH_MAX (sizeof(((struct sockaddr_un *)0)->sun_path) - 1)

/* RUN_DIR_ROOM is for the longest name of a socket in the run directory. */
enum { LABEL_MAX = 31, RUN_DIR_ROOM = sizeof("/dataplane.sock") - 1 };
enum { FILE_PATH_MAX = 512 };

static const uint8_t management_bytes[] = "\x08\x09localhost\x08\x03nfd";
const struct span management_prefix = {management_bytes, sizeof(management_bytes) - 1};

bool check_label(const char *text, void *member, struct error *error)
{
	(void)member;
	size_t length = strlen(text);
	bool plain = length > 0 && length <= LABEL_MAX && strspn(text, "0123456789") < length;
	for (size_t i = 0; plain && i < length; i++)
		plain = isalnum((unsigned char)text[i]) || strchr("-_.", text[i]);
	return plain ||
	       fail(error,
	            "'%.100s' cannot be a name; use up to %d letters, digits, '-', '_' and "
	            "'.', and not digits alone",
	            text, LABEL_MAX);
}

static bool encode_prefix(const char *text, uint8_t bytes[NDN_PACKET_MAX], struct name *name,
                          struct error *error)
{
	struct tlv_writer writer = tlv_writer_on(bytes, NDN_PACKET_MAX);
	const char *problem = name_from_uri(&writer, text);
	if (problem)
		return fail(error, "'%.100s' is not an NDN name such as /video: %s", text, problem);
	if (name_parse(tlv_written(&writer), name) != PARSE_OK)
		return fail(error, "'%.100s' has more than %d components", text, NAME_MAX_DEPTH);
	return true;
}

bool check_name(const char *text, void *member, struct error *error)
{
	(void)member;
	uint8_t bytes[NDN_PACKET_MAX];
	struct name name;
	return encode_prefix(text, bytes, &name, error);
}

bool check_prefix(const char *text, void *member, struct error *error)
{
	(void)member;
	uint8_t bytes[NDN_PACKET_MAX];
	struct name name = {0};
	if (!encode_prefix(text, bytes, &name, error))
		return false;
	if (name.depth + name_has_digest(&name) > ROUTE_MAX_DEPTH)
		return fail(error, "'%.100s' has more than %d components", text, ROUTE_MAX_DEPTH);
	return name.length <= PREFIX_MAX_BYTES ||
	       fail(error, "'%.100s' has more than %d bytes; shorten it", text, PREFIX_MAX_BYTES);
}

bool check_route_prefix(const char *text, void *member, struct error *error)
{
	uint8_t bytes[NDN_PACKET_MAX];
	struct name name = {0};
	return check_prefix(text, member, error) && encode_prefix(text, bytes, &name, error) &&
	       (!name_starts_with(name_span(&name), management_prefix) ||
	        fail(error, "/localhost/nfd belongs to management; remove this route"));
}

const char *canonical_prefix(const char *text, char uri[PREFIX_URI_MAX])
{
	uint8_t bytes[NDN_PACKET_MAX];
	struct name name = {0};
	struct error ignored;
	encode_prefix(text, bytes, &name, &ignored);
	return name_to_uri(name_span(&name), uri, PREFIX_URI_MAX);
}

bool same_prefix(const char *a, const char *b)
{
	char first[PREFIX_URI_MAX], second[PREFIX_URI_MAX];
	return strcmp(canonical_prefix(a, first), canonical_prefix(b, second)) == 0;
}

/* A path may hold any byte, so these slips would quietly make a file with an odd name. */
static bool check_one_path(const char *text, struct error *error)
{
	if (strstr(text, " /") || strstr(text, ",/") || strstr(text, ";/") || strchr(text, '*'))
		return fail(error, "'%.100s' looks like a list or a pattern; give one path", text);
	if (*text == '$' || strstr(text, "/$"))
		return fail(error, "variables are not expanded in '%.100s'; write the path in full",
		            text);
	return !*text || !isspace((unsigned char)text[strlen(text) - 1]) ||
	       fail(error, "'%.100s' ends with a blank; remove it", text);
}

bool check_file_path(const char *text, void *member, struct error *error)
{
	(void)member;
	size_t length = strlen(text);
	if (!check_one_path(text, error))
		return false;
	if (text[0] != '/' || text[length - 1] == '/')
		return fail(error, "'%.100s' is not a file's full path, such as %s", text,
		            "/var/lib/brink/cache");
	return length <= FILE_PATH_MAX ||
	       fail(error, "the path has %zu bytes; choose one of at most %d", length,
	            FILE_PATH_MAX);
}

bool check_run_dir(const char *text, void *member, struct error *error)
{
	(void)member;
	if (!check_one_path(text, error))
		return false;
	if (!*text || *text == '~')
		return fail(error, "'%s' is not a directory; write its path in full", text);
	if (strlen(text) + RUN_DIR_ROOM > SOCKET_PATH_MAX)
		return fail(
			error,
			"the run directory's path has %zu bytes, too long for the sockets in it; "
			"choose one of at most %zu",
			strlen(text), SOCKET_PATH_MAX - RUN_DIR_ROOM);
	return true;
}

/* The family that a scheme may end with is not part of its name here. */
static bool check_scheme(const char *text, enum scheme_use use, struct error *error)
{
	const char *end = strstr(text, "://"), *schemes[ENDPOINT_KINDS];
	size_t count = schemes_for(use, schemes);
	char scheme[32] = "", choices[SCHEME_LIST_MAX];
	list_schemes_for(use, choices);
	if (!end)
		return fail(error, "'%.100s' is not a URI; it must start with %s", text, choices);
	if (strstr(end + 1, "://"))
		return fail(error,
		            "'%.100s' is more than one URI; give one, or a list in [ ] where the "
		            "key takes several",
		            text);
	if (end[3] == '/' && !check_one_path(end + 3, error))
		return false;
	int length = (int)LESSER(end - text, 20);
	if (length > 0 && (end[-1] == '4' || end[-1] == '6'))
		length--;
	snprintf(scheme, sizeof(scheme), "%.*s://", length, text);
	for (size_t i = 0; i < count; i++)
		if (strcasecmp(scheme, schemes[i]) == 0)
			return true;
	return fail(error, "'%.100s' has a scheme that is not for here; %s", text,
	            spelling_advice(scheme, schemes, count).text);
}

static bool check_endpoint(const char *text, enum scheme_use use, struct error *error)
{
	struct endpoint endpoint;
	return check_scheme(text, use, error) && endpoint_parse(text, &endpoint, error);
}

bool check_listener(const char *text, void *member, struct error *error)
{
	(void)member;
	if (strncasecmp(text, "wss://", 6) == 0)
		return fail(error, "Brink does not speak TLS; listen on ws://, behind a proxy such "
		                   "as nginx");
	return check_endpoint(text, USE_LISTEN, error);
}

bool check_device(const char *text, void *member, struct error *error)
{
	(void)member;
	return check_endpoint(text, USE_DEVICE, error);
}

/* Only the driver knows its keys. A list in brackets may hold commas of its own. */
bool check_devargs(const char *text, void *member, struct error *error)
{
	(void)member;
	size_t length = strlen(text);
	if (length > PCI_DEVARGS_MAX)
		return fail(error, "has %zu characters; the most is %d", length, PCI_DEVARGS_MAX);
	bool plain = isalpha((unsigned char)text[0]) && text[strcspn(text, "=,:")] == '=' &&
	             !strstr(text, ",,") && !strstr(text, "=,") && !strchr(",=", text[length - 1]);
	for (size_t i = 0; plain && i < length; i++)
		plain = isgraph((unsigned char)text[i]);
	return plain ||
	       fail(error,
	            "'%.100s' is not a list of driver arguments; write KEY=VALUE,KEY=VALUE "
	            "without spaces or the device's address",
	            text);
}

bool check_remote(const char *text, void *member, struct error *error)
{
	(void)member;
	return check_endpoint(text, USE_REMOTE, error);
}

bool same_endpoint(const char *a, const char *b)
{
	struct endpoint first, second;
	struct error ignored;
	if (!endpoint_parse(a, &first, &ignored) || !endpoint_parse(b, &second, &ignored))
		return false;
	char first_text[ENDPOINT_TEXT_MAX], second_text[ENDPOINT_TEXT_MAX];
	endpoint_format(&first, first_text);
	endpoint_format(&second, second_text);
	return strcmp(first_text, second_text) == 0;
}

int address_family(const char *text)
{
	char host[INET6_ADDRSTRLEN + 1];
	struct in6_addr address;
	snprintf(host, sizeof(host), "%.*s", (int)LESSER(strcspn(text, "/"), INET6_ADDRSTRLEN),
	         text);
	if (inet_pton(AF_INET, host, &address) == 1)
		return AF_INET;
	return inet_pton(AF_INET6, host, &address) == 1 ? AF_INET6 : AF_UNSPEC;
}

bool check_address(const char *text, void *member, struct error *error)
{
	(void)member;
	int family = address_family(text);
	const char *slash = strchr(text, '/');
	char *end = NULL;
	if (family != AF_UNSPEC && slash && isdigit((unsigned char)slash[1]) &&
	    strtoul(slash + 1, &end, 10) <= (family == AF_INET ? 32 : 128) && !*end)
		return true;
	return fail(error,
	            "'%.100s' is not an IP address with a prefix length, such as 192.0.2.1/24",
	            text);
}

bool check_gateway(const char *text, void *member, struct error *error)
{
	(void)member;
	return (address_family(text) != AF_UNSPEC && !strchr(text, '/')) ||
	       fail(error, "'%.100s' is not an IP address such as 192.0.2.1", text);
}

bool check_other_address(const char *text, void *member, struct error *error)
{
	(void)member;
	return other_address_parse(text, &(struct ip_prefix){0}, error);
}

bool check_web_origin(const char *text, void *member, struct error *error)
{
	(void)member;
	return web_origin_parse(text, (char[WEB_ORIGIN_MAX]){0}, error);
}

bool check_source(const char *text, void *member, struct error *error)
{
	(void)member;
	return interest_source_parse(text, &(struct interest_source){0}, error);
}

bool same_source(const char *a, const char *b)
{
	struct interest_source first, second;
	struct error ignored;
	if (!a || !b)
		return a == b;
	return interest_source_parse(a, &first, &ignored) &&
	       interest_source_parse(b, &second, &ignored) &&
	       memcmp(&first, &second, sizeof(first)) == 0;
}

bool parse_http(const char *text, void *member, struct error *error)
{
	static const struct field flag = {"http", FIELD_FLAG};
	bool on = true;
	if (field_parse(&flag, text, &on, error) && !on) {
		*(const char **)member = NULL;
		return true;
	}
	char uri[ENDPOINT_TEXT_MAX];
	struct endpoint endpoint;
	const char *colon = strrchr(text, ':');
	if (!colon || strchr(colon, ']') || strchr(text, '/') ||
	    snprintf(uri, sizeof(uri), "tcp://%s", text) >= (int)sizeof(uri) ||
	    !endpoint_parse(uri, &endpoint, error))
		return fail(error,
		            "'%.100s' is neither HOST:PORT, such as 127.0.0.1:9363, nor 'off'",
		            text);
	*(const char **)member = text;
	return true;
}
