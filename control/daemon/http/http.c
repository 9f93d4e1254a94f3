#include "daemon/http/http.h"

#include <errno.h>
#include <event2/buffer.h>
#include <event2/http.h>
#include <event2/listener.h>

#include "common/endpoint.h"
#include "daemon/http/connections.h"
#include "daemon/http/history.h"
#include "daemon/http/metrics.h"
#include "daemon/http/page_files.h"
#include "daemon/link.h"
#include "daemon/socket/operations.h"
#include "support/memory.h"

enum { BACKLOG = 64, HTTP_METHOD_NOT_ALLOWED = 405 };

#define TEXT "text/plain; charset=utf-8"
#define JSON "application/json"

struct http {
	struct daemon *daemon;
	struct evhttp *server;
	struct http_connections *connections;
	struct rate_history *history;
};

struct http_reply {
	int code;
	const char *type;
	struct evbuffer *body;
};

struct resource {
	const char *path, *type;
	void (*write)(const struct http *http, const struct resource *resource,
	              struct http_reply *reply);
	const char *text; /* a file's content, or a report's operation */
};

static void refuse(struct http_reply *reply, int code, const char *text)
{
	reply->code = code;
	reply->type = TEXT;
	evbuffer_add_printf(reply->body, "%s\n", text);
}

static void write_file(const struct http *http UNUSED, const struct resource *resource,
                       struct http_reply *reply)
{
	evbuffer_add(reply->body, resource->text, strlen(resource->text));
}

static void write_metrics(const struct http *http, const struct resource *resource UNUSED,
                          struct http_reply *reply)
{
	metrics_write(http->daemon, reply->body);
}

/* Healthy means that the data plane answers now, not that it did at the last look. */
static void write_health(const struct http *http, const struct resource *resource UNUSED,
                         struct http_reply *reply)
{
	struct error error;

	if (http->daemon->is_serving &&
	    link_call(http->daemon->link, "status", NULL, NULL, &error) == STATUS_OK)
		evbuffer_add_printf(reply->body, "ok\n");
	else
		refuse(reply, HTTP_SERVUNAVAIL, "the cache is not serving");
}

static void put_json(struct http_reply *reply, json_t *value)
{
	char *text = must_have(
		json_dumps(value, JSON_COMPACT | JSON_ENSURE_ASCII | JSON_REAL_PRECISION(12)));

	evbuffer_add_printf(reply->body, "%s\n", text);
	free(text);
	json_decref(value);
}

static void write_history(const struct http *http, const struct resource *resource UNUSED,
                          struct http_reply *reply)
{
	put_json(reply, history_describe(http->history));
}

static void write_report(const struct http *http, const struct resource *resource,
                         struct http_reply *reply)
{
	struct error error;
	json_t *report = operation_report(http->daemon, resource->text, &error);

	if (report)
		put_json(reply, report);
	else
		refuse(reply, HTTP_SERVUNAVAIL, error.text);
}

static const struct resource resources[] = {
	{"/", "text/html; charset=utf-8", write_file, PAGE_HTML},
	{"/page.css", "text/css; charset=utf-8", write_file, PAGE_CSS},
	{"/page.js", "text/javascript; charset=utf-8", write_file, PAGE_JS},
	{"/page/history", JSON, write_history},
	{"/metrics", "text/plain; version=0.0.4; charset=utf-8", write_metrics},
	{"/health", TEXT, write_health},
	{"/show/status", JSON, write_report, "show status"},
	{"/show/cache", JSON, write_report, "show cache"},
	{"/show/faces", JSON, write_report, "show faces"},
	{"/show/routes", JSON, write_report, "show routes"},
	{"/show/workers", JSON, write_report, "show workers"},
	{"/show/prefixes", JSON, write_report, "show prefixes"},
	{"/show/drops", JSON, write_report, "show drops"},
	{"/show/policy", JSON, write_report, "show policy"},
	{"/show/strategies", JSON, write_report, "show strategies"},
};

static void write_resource(const struct http *http, const char *path, struct http_reply *reply)
{
	for (size_t i = 0; path && i < COUNT_OF(resources); i++) {
		if (strcmp(path, resources[i].path) == 0) {
			reply->type = resources[i].type;
			resources[i].write(http, &resources[i], reply);
			return;
		}
	}
	refuse(reply, HTTP_NOTFOUND, "there is no such page; try /, /metrics or /health");
}

static void add_headers(struct evkeyvalq *headers, const char *type)
{
	evhttp_add_header(headers, "Content-Type", type);
	evhttp_add_header(headers, "Allow", "GET, HEAD");
	evhttp_add_header(headers, "Cache-Control", "no-store");
	evhttp_add_header(headers, "X-Content-Type-Options", "nosniff");
	evhttp_add_header(headers, "Content-Security-Policy",
	                  "default-src 'none'; script-src 'self'; style-src 'self'; "
	                  "connect-src 'self'; img-src data:");
	/* One request for each connection, so that a connection's lifetime bounds a request's. */
	evhttp_add_header(headers, "Connection", "close");
}

static void on_request(struct evhttp_request *request, void *http)
{
	enum evhttp_cmd_type method = evhttp_request_get_command(request);
	struct http_reply reply = {HTTP_OK, TEXT, must_have(evbuffer_new())};

	if (method == EVHTTP_REQ_GET || method == EVHTTP_REQ_HEAD)
		write_resource(http, evhttp_uri_get_path(evhttp_request_get_evhttp_uri(request)),
		               &reply);
	else
		refuse(&reply, HTTP_METHOD_NOT_ALLOWED,
		       "this server is read-only; make changes with the brink command");
	add_headers(evhttp_request_get_output_headers(request), reply.type);
	evhttp_send_reply(request, reply.code, NULL, method == EVHTTP_REQ_HEAD ? NULL : reply.body);
	evbuffer_free(reply.body);
}

static struct evconnlistener *listen_on(const struct daemon *daemon, struct error *error)
{
	const char *text = daemon->config->http;
	char uri[ENDPOINT_TEXT_MAX];
	struct endpoint endpoint;
	struct sockaddr_storage address;
	socklen_t length;

	snprintf(uri, sizeof(uri), "tcp://%s", text);
	if (!endpoint_parse(uri, &endpoint, error) ||
	    !endpoint_resolve(&endpoint, &address, &length, error))
		return NULL;
	struct evconnlistener *listener = evconnlistener_new_bind(
		daemon->base, NULL, NULL,
		LEV_OPT_CLOSE_ON_FREE | LEV_OPT_CLOSE_ON_EXEC | LEV_OPT_REUSEABLE, BACKLOG,
		(struct sockaddr *)&address, (int)length);

	if (!listener)
		fail(error,
		     "cannot serve HTTP on %s: %s; set `http` to another HOST:PORT, or to off",
		     text, strerror(errno));
	return listener;
}

bool http_start(struct daemon *daemon, struct error *error)
{
	if (!daemon->config->http)
		return true;
	struct evconnlistener *listener = listen_on(daemon, error);

	if (!listener) {
		if (!daemon->config->http_is_default)
			return false;
		log_warning("running without metrics or a status page: %s", error->text);
		return true;
	}
	struct http *http = allocate_zeroed(sizeof(*http));

	http->daemon = daemon;
	http->server = must_have(evhttp_new(daemon->base));
	http->connections = http_connections_bound(http->server);
	http->history = history_start(daemon);
	evhttp_set_gencb(http->server, on_request, http);
	must_have(evhttp_bind_listener(http->server, listener));
	daemon->http = http;
	log_info("metrics and the status page are at http://%s/", daemon->config->http);
	return true;
}

void http_stop(struct daemon *daemon)
{
	struct http *http = daemon->http;

	if (!http)
		return;
	evhttp_free(http->server);
	http_connections_free(http->connections);
	history_stop(http->history);
	free(http);
	daemon->http = NULL;
}
