/* The URIs of listeners, remote ends and devices. */
#pragma once

#include <sys/socket.h>

#include "common/error.h"

enum { NDN_PORT = 6363, NDN_WEBSOCKET_PORT = 9696, ENDPOINT_TEXT_MAX = 288, MAC_TEXT_MAX = 18 };
enum { PCI_DEVARGS_MAX = 400 }; /* characters of arguments for a pci:// device's driver */

enum endpoint_kind {
	ENDPOINT_UNIX, /* unix:///PATH */
	ENDPOINT_TCP, /* tcp://HOST[:PORT], tcp4://, tcp6://; an IPv6 address in brackets */
	ENDPOINT_UDP, /* likewise */
	ENDPOINT_WS, /* ws://HOST[:PORT], only to listen on */
	ENDPOINT_ETHER, /* ether://[MAC], with or without the brackets */
	ENDPOINT_DEV, /* dev://NAME: the local end of an Ethernet face */
	ENDPOINT_MEMIF, /* memif:///PATH */
	ENDPOINT_PACKET, /* packet://IFACE */
	ENDPOINT_XDP, /* xdp://IFACE */
	ENDPOINT_PCI, /* pci://0000:04:00.0 */
};

struct endpoint {
	enum endpoint_kind kind;
	int family; /* AF_INET or AF_INET6 where the scheme says so, else AF_UNSPEC */
	char location[256]; /* the path, host, interface or PCI address */
	uint16_t port;
	uint8_t mac[6];
};

bool endpoint_parse(const char *uri, struct endpoint *endpoint, struct error *error);
bool mac_parse(const char *text, uint8_t mac[6], struct error *error);
/* Returns `text`. */
const char *mac_format(const uint8_t mac[6], char text[MAC_TEXT_MAX]);

/* For Unix, TCP, UDP and WebSocket. Blocks on the resolver when the host is a name. */
bool endpoint_resolve(const struct endpoint *endpoint, struct sockaddr_storage *address,
                      socklen_t *length, struct error *error);

/* The canonical forms that NFD prints: udp4://192.0.2.1:6363, tcp6://[::1]:6363, ether://[MAC]. */
void endpoint_format(const struct endpoint *endpoint, char text[ENDPOINT_TEXT_MAX]);
void endpoint_from_address(struct endpoint *endpoint, enum endpoint_kind kind,
                           const struct sockaddr *address);
