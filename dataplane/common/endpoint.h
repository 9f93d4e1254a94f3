/* The URIs of listeners, remote ends and devices. */
#pragma once

#include <sys/socket.h>

#include "common/error.h"
#include "common/schemes.h"

enum { ENDPOINT_TEXT_MAX = 288, MAC_TEXT_MAX = 18, SCHEME_LIST_MAX = 128 };
enum { PCI_DEVARGS_MAX = 400 }; /* characters of arguments for a pci:// device's driver */

struct endpoint {
	enum endpoint_kind kind;
	int family; /* AF_INET or AF_INET6 where the scheme says so, else AF_UNSPEC */
	char location[256]; /* the path, host, interface or PCI address */
	uint16_t port;
	uint8_t mac[6];
};

bool endpoint_parse(const char *uri, struct endpoint *endpoint, struct error *error);
bool endpoint_has_use(const struct endpoint *endpoint, enum scheme_use use);
bool endpoint_has_host(const struct endpoint *endpoint);
/* The schemes for that use, as "udp://" and the like. Returns how many. */
size_t schemes_for(enum scheme_use use, const char *names[ENDPOINT_KINDS]);
/* The same as one phrase, for a message. Returns `text`. */
const char *list_schemes_for(enum scheme_use use, char text[SCHEME_LIST_MAX]);

bool mac_parse(const char *text, uint8_t mac[6], struct error *error);
/* Returns `text`. */
const char *mac_format(const uint8_t mac[6], char text[MAC_TEXT_MAX]);

/* For a host or a socket path. Blocks on the resolver when the host is a name. */
bool endpoint_resolve(const struct endpoint *endpoint, struct sockaddr_storage *address,
                      socklen_t *length, struct error *error);

/* The canonical forms that NFD prints: udp4://192.0.2.1:6363, tcp6://[::1]:6363, ether://[MAC]. */
void endpoint_format(const struct endpoint *endpoint, char text[ENDPOINT_TEXT_MAX]);
void endpoint_from_address(struct endpoint *endpoint, enum endpoint_kind kind,
                           const struct sockaddr *address);
