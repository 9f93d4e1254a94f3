#include "worker/faces/websocket_request.h"

#include <openssl/evp.h>
#include <openssl/sha.h>
#include <stdio.h>
#include <strings.h>

#define ACCEPT_GUID "258EAFA5-E914-47DA-95CA-C5AB0DC85B11"

enum { KEY_LENGTH = 24, ACCEPT_LENGTH = 28 };

/* The texts lie in a copy of the request. */
struct headers {
	bool asks_upgrade, names_websocket;
	const char *key, *version, *origin;
	unsigned origins;
	bool is_forwarded; /* by any of the headers that proxies use */
	bool names_client; /* X-Forwarded-For does, readably */
	struct ip_address client;
};

static bool is_loopback(const struct ip_address *ip)
{
	struct sockaddr_storage address;

	net_end_to_socket(&(struct net_end){.ip = *ip}, &address);
	return socket_address_is_loopback(&address);
}

static bool is_proxy(const struct websocket_access *access, const struct ip_address *ip)
{
	for (unsigned i = 0; i < access->proxy_count; i++)
		if (ip_prefix_contains(&access->proxies[i], ip))
			return true;
	return access->proxy_count == 0 && is_loopback(ip);
}

static bool is_listed(const struct websocket_access *access, const char *origin)
{
	for (unsigned i = 0; i < access->origin_count; i++)
		if (strcmp(access->origins[i], origin) == 0)
			return true;
	return false;
}

static char *trimmed(char *text)
{
	text += strspn(text, " \t");
	for (size_t end = strlen(text); end > 0 && strchr(" \t\r", text[end - 1]);)
		text[--end] = '\0';
	return text;
}

static bool lists_token(char *list, const char *token)
{
	while (list)
		if (strcasecmp(trimmed(strsep(&list, ",")), token) == 0)
			return true;
	return false;
}

/* Some proxies add the port: 192.0.2.1:50000, [2001:db8::1]:50000. */
static bool parse_hop(char *text, struct ip_address *ip)
{
	struct error ignored;

	if (*text == '[')
		text[1 + strcspn(text + 1, "]")] = '\0';
	else if (strchr(text, ':') == strrchr(text, ':'))
		text[strcspn(text, ":")] = '\0';
	return ip_parse(text + (*text == '['), ip, &ignored);
}

/*
 * Each proxy appends the address that called it, and whatever stands before the last stranger is
 * that stranger's own claim. So the client is the last hop that is no proxy, or else the first.
 */
static void read_hops(const struct websocket_access *access, char *list, struct headers *headers)
{
	for (bool is_first = !headers->is_forwarded; list; is_first = false) {
		struct ip_address hop;

		if (!parse_hop(trimmed(strsep(&list, ",")), &hop)) {
			headers->names_client = false;
		} else if (is_first || !is_proxy(access, &hop)) {
			headers->client = hop;
			headers->names_client = true;
		}
	}
}

static void read_headers(const struct websocket_access *access, char *lines,
                         struct headers *headers)
{
	bool has_other_proxy_header = false;

	while (lines) {
		char *value = strsep(&lines, "\n");
		const char *name = strsep(&value, ":");

		if (!value)
			continue;
		value = trimmed(value);
		if (strcasecmp(name, "Connection") == 0) {
			headers->asks_upgrade |= lists_token(value, "upgrade");
		} else if (strcasecmp(name, "Upgrade") == 0) {
			headers->names_websocket |= lists_token(value, "websocket");
		} else if (strcasecmp(name, "Sec-WebSocket-Key") == 0) {
			headers->key = value;
		} else if (strcasecmp(name, "Sec-WebSocket-Version") == 0) {
			headers->version = value;
		} else if (strcasecmp(name, "Origin") == 0) {
			headers->origin = value;
			headers->origins++;
		} else if (strcasecmp(name, "X-Forwarded-For") == 0) {
			read_hops(access, value, headers);
			headers->is_forwarded = true;
		} else if (strcasecmp(name, "Forwarded") == 0 ||
		           strcasecmp(name, "X-Real-IP") == 0) {
			has_other_proxy_header = true;
		}
	}
	headers->is_forwarded |= has_other_proxy_header;
}

static enum websocket_verdict refuse(struct websocket_answer *answer, const char *status,
                                     const char *reason)
{
	snprintf(answer->response, sizeof(answer->response),
	         "HTTP/1.1 %s\r\nConnection: close\r\nSec-WebSocket-Version: 13\r\n"
	         "Content-Type: text/plain\r\nContent-Length: %zu\r\n\r\n%s\n",
	         status, strlen(reason) + 1, reason);
	return WEBSOCKET_REFUSED;
}

static void put_acceptance(struct websocket_answer *answer, const char *key)
{
	char salted[KEY_LENGTH + sizeof(ACCEPT_GUID)];
	uint8_t digest[SHA_DIGEST_LENGTH], accept[ACCEPT_LENGTH + 1];

	snprintf(salted, sizeof(salted), "%.*s" ACCEPT_GUID, KEY_LENGTH, key);
	SHA1((const uint8_t *)salted, strlen(salted), digest);
	EVP_EncodeBlock(accept, digest, sizeof(digest));
	snprintf(answer->response, sizeof(answer->response),
	         "HTTP/1.1 101 Switching Protocols\r\nUpgrade: websocket\r\n"
	         "Connection: Upgrade\r\nSec-WebSocket-Accept: %s\r\n\r\n",
	         accept);
}

/* Only a browser vouches for an Origin, so it counts only from this host. */
static void identify(const struct websocket_access *access, const struct ip_address *caller,
                     const struct headers *headers, struct websocket_answer *answer)
{
	bool is_believed = headers->names_client && is_proxy(access, caller);
	struct error ignored;

	answer->client = is_believed ? headers->client : *caller;
	if (headers->origins != 1 || !web_origin_parse(headers->origin, answer->origin, &ignored))
		answer->origin[0] = '\0';
	answer->is_local = is_listed(access, answer->origin) && is_loopback(caller) &&
	                   is_loopback(&answer->client) && (is_believed || !headers->is_forwarded);
}

enum websocket_verdict websocket_answer_request(const struct websocket_access *access,
                                                const struct ip_address *caller,
                                                struct span received,
                                                struct websocket_answer *answer)
{
	size_t length = LESSER(received.length, WEBSOCKET_REQUEST_MAX);
	const uint8_t *end = memmem(received.bytes, length, "\r\n\r\n", 4);
	char request[WEBSOCKET_REQUEST_MAX + 1];
	struct headers headers = {0};

	*answer = (struct websocket_answer){
		.request_length = end ? (size_t)(end + 4 - received.bytes) : length};
	if (memcmp(received.bytes, "GET ", LESSER(length, 4)) != 0 ||
	    memchr(received.bytes, '\0', answer->request_length))
		return refuse(
			answer, "400 Bad Request",
			"This port speaks NDN over ws://. For wss://, put a proxy before it.");
	if (!end)
		return length < WEBSOCKET_REQUEST_MAX
		               ? WEBSOCKET_INCOMPLETE
		               : refuse(answer, "431 Request Header Fields Too Large",
		                        "The request has more than 16 KiB; send fewer cookies.");
	memcpy(request, received.bytes, answer->request_length);
	request[answer->request_length] = '\0';
	read_headers(access, strchr(request, '\n') + 1, &headers);
	if (!headers.asks_upgrade || !headers.names_websocket)
		return refuse(answer, "426 Upgrade Required",
		              "This port speaks NDN over WebSocket. A proxy must pass the Upgrade "
		              "and Connection headers on.");
	if (!headers.version || strcmp(headers.version, "13") != 0)
		return refuse(answer, "426 Upgrade Required", "Use version 13 of WebSocket.");
	if (!headers.key || strlen(headers.key) != KEY_LENGTH)
		return refuse(answer, "400 Bad Request",
		              "Sec-WebSocket-Key must be 16 bytes in base64.");
	put_acceptance(answer, headers.key);
	identify(access, caller, &headers, answer);
	return WEBSOCKET_ACCEPTED;
}
