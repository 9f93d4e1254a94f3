/* The HTTP request that opens a WebSocket (RFC 6455, section 4), and what it says of the client. */
#pragma once

#include "common/web_origin.h"
#include "io/net/address.h"
#include "ndn/tlv.h"

/* Browsers send their cookies along, and a host's ports all share those. */
enum { WEBSOCKET_REQUEST_MAX = 16 * 1024, WEBSOCKET_RESPONSE_MAX = 320 };

struct websocket_access {
	unsigned origin_count, proxy_count;
	char origins[WEB_ORIGINS_MAX][WEB_ORIGIN_MAX]; /* as web_origin_parse spells them */
	struct ip_prefix proxies[WEB_PROXIES_MAX]; /* without any, loopback */
};

enum websocket_verdict { WEBSOCKET_INCOMPLETE, WEBSOCKET_ACCEPTED, WEBSOCKET_REFUSED };

struct websocket_answer {
	size_t request_length;
	char response[WEBSOCKET_RESPONSE_MAX];

	/* Once accepted. */
	struct ip_address client; /* the caller, or the one that its proxies name */
	char origin[WEB_ORIGIN_MAX]; /* empty if it gave none that is well formed */
	bool is_local;
};

/* `received` is all that `caller` has sent so far. */
enum websocket_verdict websocket_answer_request(const struct websocket_access *access,
                                                const struct ip_address *caller,
                                                struct span received,
                                                struct websocket_answer *answer);
