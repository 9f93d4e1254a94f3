#include "common/endpoint.h"

#include <arpa/inet.h>
#include <ctype.h>
#include <net/if.h>
#include <netdb.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <sys/un.h>

#include "common/spelling.h"

enum { SOCKET_PATH_MAX = sizeof(((struct sockaddr_un *)0)->sun_path) - 1 };

#define FACE(id, name, form, uses, port, transport) {name, name "://", form, uses, port},
#define PORT(id, name, form, driver) {name, name "://", form, USE_DEVICE},
static const struct scheme {
	const char *name, *written;
	enum address_form form;
	unsigned uses;
	uint16_t default_port;
} schemes[] = {SCHEMES(FACE, PORT)};
#undef FACE
#undef PORT

bool endpoint_has_use(const struct endpoint *endpoint, enum scheme_use use)
{
	return schemes[endpoint->kind].uses & use;
}

bool endpoint_has_host(const struct endpoint *endpoint)
{
	return schemes[endpoint->kind].form == FORM_HOST || schemes[endpoint->kind].form == FORM_IP;
}

size_t schemes_for(enum scheme_use use, const char *names[ENDPOINT_KINDS])
{
	size_t count = 0;

	for (size_t i = 0; i < ENDPOINT_KINDS; i++)
		if (schemes[i].uses & use)
			names[count++] = schemes[i].written;
	return count;
}

const char *list_schemes_for(enum scheme_use use, char text[SCHEME_LIST_MAX])
{
	const char *names[ENDPOINT_KINDS];

	join_words(names, schemes_for(use, names), " or ", text, SCHEME_LIST_MAX);
	return text;
}

static bool set_location(struct endpoint *endpoint, const char *text, size_t length, size_t limit,
                         const char *noun, struct error *error)
{
	if (length == 0)
		return fail(error, "the %s is missing", noun);
	if (length > limit)
		return fail(error, "the %s is longer than %zu bytes; use a shorter one", noun,
		            limit);
	memcpy(endpoint->location, text, length);
	endpoint->location[length] = '\0';
	return true;
}

static size_t length_without_slash(const char *text)
{
	size_t length = strlen(text);
	return length - (length > 0 && text[length - 1] == '/');
}

static int literal_family(const char *host)
{
	struct in_addr address;
	if (strchr(host, ':'))
		return AF_INET6;
	return inet_pton(AF_INET, host, &address) == 1 ? AF_INET : AF_UNSPEC;
}

static bool check_host(const struct endpoint *endpoint, struct error *error)
{
	const char *host = endpoint->location;
	int family = literal_family(host);
	if (family == AF_INET6) {
		char bare[INET6_ADDRSTRLEN + 1];
		struct in6_addr address;
		snprintf(bare, sizeof(bare), "%.*s", (int)strcspn(host, "%"), host);
		if (inet_pton(AF_INET6, bare, &address) != 1)
			return fail(error, "'%s' is not an IPv6 address", host);
	} else if (family == AF_UNSPEC) {
		if (!host[strspn(host, "0123456789.")])
			return fail(error, "'%s' is not an IPv4 address", host);
		for (const char *at = host; *at; at++) {
			if (!isalnum((unsigned char)*at) && !strchr("-._", *at))
				return fail(error, "'%s' is not a host name or address", host);
		}
	}
	if (family != AF_UNSPEC && endpoint->family != AF_UNSPEC && family != endpoint->family)
		return fail(error, "the scheme and the address differ in IP version");
	return true;
}

static bool parse_host_and_port(const char *text, struct endpoint *endpoint, struct error *error)
{
	bool bracketed = *text == '[';
	const char *end = text + length_without_slash(text), *host = text + bracketed;
	const char *host_end = host + strcspn(host, bracketed ? "]" : ":/");
	if (bracketed ? *host_end != ']' : strchr(text, ':') != strrchr(text, ':'))
		return fail(error, "an IPv6 address goes in brackets, as in udp://[::1]:6363");
	if (!set_location(endpoint, host, (size_t)(host_end - host), sizeof(endpoint->location) - 1,
	                  "host", error))
		return false;

	const char *rest = host_end + bracketed;
	endpoint->port = schemes[endpoint->kind].default_port;
	if (rest < end) {
		char *port_end = NULL;
		bool has_digits = *rest == ':' && isdigit((unsigned char)rest[1]);
		unsigned long port = has_digits ? strtoul(rest + 1, &port_end, 10) : 0;
		if (port_end != end || port == 0 || port > UINT16_MAX)
			return fail(error,
			            "only a port from 1 to 65535 may follow the host, as in :6363");
		endpoint->port = (uint16_t)port;
	}
	return check_host(endpoint, error);
}

/* In `shape`, x stands for a hexadecimal digit. */
static bool has_shape(const char *text, size_t length, const char *shape)
{
	if (length != strlen(shape))
		return false;
	for (size_t i = 0; i < length; i++) {
		if (shape[i] == 'x' ? !isxdigit((unsigned char)text[i]) : text[i] != shape[i])
			return false;
	}
	return true;
}

bool mac_parse(const char *text, uint8_t mac[6], struct error *error)
{
	size_t length = length_without_slash(text);
	if (length >= 2 && text[0] == '[' && text[length - 1] == ']') {
		text++;
		length -= 2;
	}
	if (!has_shape(text, length, "xx:xx:xx:xx:xx:xx") &&
	    !has_shape(text, length, "xx-xx-xx-xx-xx-xx"))
		return fail(error, "write a MAC address like 02:00:00:00:00:01");
	for (size_t i = 0; i < 6; i++)
		mac[i] = (uint8_t)strtoul(text + 3 * i, NULL, 16);
	return true;
}

const char *mac_format(const uint8_t mac[6], char text[MAC_TEXT_MAX])
{
	snprintf(text, MAC_TEXT_MAX, "%02x:%02x:%02x:%02x:%02x:%02x", mac[0], mac[1], mac[2],
	         mac[3], mac[4], mac[5]);
	return text;
}

static bool parse_pci(const char *text, struct endpoint *endpoint, struct error *error)
{
	size_t length = length_without_slash(text);
	bool is_short = has_shape(text, length, "xx:xx.x");
	if (!is_short && !has_shape(text, length, "xxxx:xx:xx.x") &&
	    !has_shape(text, length, "xxxxx:xx:xx.x"))
		return fail(error,
		            "write a PCI address like 0000:04:00.0, as `lspci -D` prints it");
	snprintf(endpoint->location, sizeof(endpoint->location), "%s%.*s", is_short ? "0000:" : "",
	         (int)length, text);
	for (char *at = endpoint->location; *at; at++)
		*at = (char)tolower((unsigned char)*at);
	return true;
}

static bool parse_location(const char *text, struct endpoint *endpoint, struct error *error)
{
	size_t length = length_without_slash(text);
	switch (schemes[endpoint->kind].form) {
	case FORM_PATH:
		if (*text != '/')
			return fail(error, "the path must be absolute, which makes three slashes "
			                   "after the colon");
		return set_location(endpoint, text, length, SOCKET_PATH_MAX, "socket path", error);
	case FORM_HOST:
	case FORM_IP:
		return parse_host_and_port(text, endpoint, error);
	case FORM_MAC:
		return mac_parse(text, endpoint->mac, error);
	case FORM_PCI:
		return parse_pci(text, endpoint, error);
	case FORM_DEVICE:
		return set_location(endpoint, text, length, sizeof(endpoint->location) - 1,
		                    "device", error);
	case FORM_INTERFACE:
		/* A comma or an equals sign would end up in DPDK's device arguments. */
		if (strcspn(text, "/ \t,=") < length)
			return fail(error, "give an interface name, as `ip link` prints it");
		return set_location(endpoint, text, length, IFNAMSIZ - 1, "interface name", error);
	}
	abort();
}

static const char *version_suffix(int family)
{
	return family == AF_INET ? "4" : family == AF_INET6 ? "6" : "";
}

bool endpoint_parse(const char *uri, struct endpoint *endpoint, struct error *error)
{
	static const int families[] = {AF_UNSPEC, AF_INET, AF_INET6};
	const char *separator = strstr(uri, "://");
	if (!separator)
		return fail(error,
		            "'%s' is not a URI; write it like unix:///run/nfd/nfd.sock or "
		            "udp://192.0.2.1:6363",
		            uri);
	char name[16];
	snprintf(name, sizeof(name), "%.*s", (int)(separator - uri), uri);

	/* Each scheme's name, then its names with an IP version. */
	char spellings[ENDPOINT_KINDS * COUNT_OF(families)][sizeof(name)];
	const char *names[COUNT_OF(spellings)];
	size_t count = 0;
	for (enum endpoint_kind kind = 0; kind < ENDPOINT_KINDS; kind++) {
		size_t versions = schemes[kind].form == FORM_IP ? COUNT_OF(families) : 1;

		for (size_t i = 0; i < versions; i++, count++) {
			snprintf(spellings[count], sizeof(name), "%s%s", schemes[kind].name,
			         version_suffix(families[i]));
			names[count] = spellings[count];
			if (strcasecmp(name, names[count]) != 0)
				continue;
			*endpoint = (struct endpoint){.kind = kind, .family = families[i]};
			return parse_location(separator + 3, endpoint, error) ||
			       fail_within(error, "'%.300s'", uri);
		}
	}
	return fail(error, "'%.300s' has an unknown scheme; %s", uri,
	            spelling_advice(name, names, count).text);
}

static bool resolve_host(const struct endpoint *endpoint, struct sockaddr_storage *address,
                         socklen_t *length, struct error *error)
{
	struct addrinfo hints = {.ai_family = endpoint->family,
	                         .ai_socktype = SOCK_DGRAM,
	                         .ai_flags = AI_NUMERICSERV};
	struct addrinfo *found;
	char port[8];
	snprintf(port, sizeof(port), "%u", endpoint->port);
	int status = getaddrinfo(endpoint->location, port, &hints, &found);
	if (status != 0)
		return fail(error, "cannot resolve '%s': %s", endpoint->location,
		            gai_strerror(status));

	/* IPv4 first, so that "localhost" reaches a listener on 127.0.0.1. */
	const struct addrinfo *chosen = found;
	while (chosen->ai_family != AF_INET && chosen->ai_next)
		chosen = chosen->ai_next;
	if (chosen->ai_family != AF_INET)
		chosen = found;
	memcpy(address, chosen->ai_addr, chosen->ai_addrlen);
	*length = chosen->ai_addrlen;
	freeaddrinfo(found);
	return true;
}

bool endpoint_resolve(const struct endpoint *endpoint, struct sockaddr_storage *address,
                      socklen_t *length, struct error *error)
{
	memset(address, 0, sizeof(*address));
	if (endpoint_has_host(endpoint))
		return resolve_host(endpoint, address, length, error);
	if (schemes[endpoint->kind].form != FORM_PATH)
		return fail(error, "this needs a unix://, tcp:// or udp:// address");

	struct sockaddr_un *local = (struct sockaddr_un *)address;
	local->sun_family = AF_UNIX;
	memcpy(local->sun_path, endpoint->location, strnlen(endpoint->location, SOCKET_PATH_MAX));
	*length = sizeof(*local);
	return true;
}

void endpoint_format(const struct endpoint *endpoint, char text[ENDPOINT_TEXT_MAX])
{
	const char *location = endpoint->location;
	const struct scheme *scheme = &schemes[endpoint->kind];
	char mac[MAC_TEXT_MAX];

	if (!endpoint_has_host(endpoint)) {
		if (scheme->form == FORM_MAC)
			snprintf(text, ENDPOINT_TEXT_MAX, "%s[%s]", scheme->written,
			         mac_format(endpoint->mac, mac));
		else
			snprintf(text, ENDPOINT_TEXT_MAX, "%s%s", scheme->written, location);
		return;
	}

	int literal = literal_family(location);
	int family = literal == AF_UNSPEC ? endpoint->family : literal;

	snprintf(text, ENDPOINT_TEXT_MAX, literal == AF_INET6 ? "%s%s://[%s]:%u" : "%s%s://%s:%u",
	         scheme->name, scheme->form == FORM_IP ? version_suffix(family) : "", location,
	         endpoint->port);
}

static void set_ip(struct endpoint *endpoint, int family, const void *address, in_port_t port)
{
	endpoint->family = family;
	endpoint->port = ntohs(port);
	inet_ntop(family, address, endpoint->location, sizeof(endpoint->location));
}

void endpoint_from_address(struct endpoint *endpoint, enum endpoint_kind kind,
                           const struct sockaddr *address)
{
	*endpoint = (struct endpoint){.kind = kind};
	if (address->sa_family == AF_UNIX) {
		const char *path = ((const struct sockaddr_un *)address)->sun_path;
		memcpy(endpoint->location, path, strnlen(path, SOCKET_PATH_MAX));
	} else if (address->sa_family == AF_INET) {
		const struct sockaddr_in *ipv4 = (const struct sockaddr_in *)address;
		set_ip(endpoint, AF_INET, &ipv4->sin_addr, ipv4->sin_port);
	} else if (address->sa_family == AF_INET6) {
		const struct sockaddr_in6 *ipv6 = (const struct sockaddr_in6 *)address;
		if (IN6_IS_ADDR_V4MAPPED(&ipv6->sin6_addr))
			set_ip(endpoint, AF_INET, &ipv6->sin6_addr.s6_addr[12], ipv6->sin6_port);
		else
			set_ip(endpoint, AF_INET6, &ipv6->sin6_addr, ipv6->sin6_port);

		char interface[IF_NAMESIZE];
		size_t used = strlen(endpoint->location);
		if (ipv6->sin6_scope_id && if_indextoname(ipv6->sin6_scope_id, interface))
			snprintf(endpoint->location + used, sizeof(endpoint->location) - used,
			         "%%%s", interface);
	}
}
