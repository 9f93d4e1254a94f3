/* The run directory and the listeners. */
#include <errno.h>
#include <netinet/in.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include "cli/host/inspection.h"
#include "cli/report.h"

/* Whether we could make a file in this directory, making the directory first if need be. */
static bool inspect_directory(struct inspection *inspection, const char *path, size_t length)
{
	char existing[ENDPOINT_TEXT_MAX];
	snprintf(existing, sizeof(existing), "%.*s/", (int)length, path);
	while (access(existing, F_OK) != 0 && errno == ENOENT && strlen(existing) > 1) {
		existing[strlen(existing) - 1] = '\0';
		strrchr(existing, '/')[1] = '\0';
	}
	if (access(existing, W_OK | X_OK) == 0)
		return true;
	bool forbidden = errno == EACCES;
	find(inspection, LEVEL_PROBLEM, "cannot write in %s: %s", existing, strerror(errno));
	/* Nobody should be told to take over a directory that is already there, such as /run. */
	if (forbidden && strlen(existing) <= length && !memchr(path, '\'', length))
		suggest(inspection, "install -d -o %u '%.*s'", geteuid(), (int)length, path);
	return false;
}

static bool someone_listens(const char *path)
{
	struct sockaddr_un address = {.sun_family = AF_UNIX};
	memcpy(address.sun_path, path, strnlen(path, sizeof(address.sun_path) - 1));
	int probe = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	if (probe < 0)
		return false;
	bool live = connect(probe, (struct sockaddr *)&address, sizeof(address)) == 0 ||
	            errno == EAGAIN || errno == EPROTOTYPE;
	close(probe);
	return live;
}

/* Whether the running cache has this listener or memif socket. */
static bool is_ours(const struct inspection *inspection, const struct endpoint *endpoint)
{
	char uri[ENDPOINT_TEXT_MAX];
	endpoint_format(endpoint, uri);
	const json_t *channels = value_at(inspection->running, "channels");
	const json_t *ports = value_at(inspection->running, "ports");
	for (size_t i = 0; i < json_array_size(channels); i++) {
		const char *channel = json_string_value(json_array_get(channels, i));
		if (channel && strcmp(channel, uri) == 0)
			return true;
	}
	for (size_t i = 0; i < json_array_size(ports); i++)
		if (strcmp(text_at(json_array_get(ports, i), "device"), uri) == 0)
			return true;
	return false;
}

void inspect_socket_file(struct inspection *inspection, const struct endpoint *endpoint)
{
	const char *path = endpoint->location;
	struct stat status;
	bool exists = lstat(path, &status) == 0;
	if (is_ours(inspection, endpoint)) {
		find(inspection, LEVEL_OK, "%s is held by the running cache", path);
	} else if (exists && !S_ISSOCK(status.st_mode)) {
		find(inspection, LEVEL_PROBLEM,
		     "%s is not a socket; move it away or choose another path", path);
	} else if (exists && someone_listens(path)) {
		find(inspection, LEVEL_PROBLEM,
		     "%s is in use; stop its owner, which this names, or choose another path",
		     path);
		if (!strchr(path, '\''))
			suggest(inspection, "ss -xlp src '%s'", path);
	} else if (inspect_directory(inspection, path, (size_t)(strrchr(path, '/') - path))) {
		find(inspection, LEVEL_OK, "%s is free", path);
	}
}

/* 0 or an errno. */
static int try_bind(const struct sockaddr_storage *address, socklen_t length, bool tcp)
{
	int probe = socket(address->ss_family, (tcp ? SOCK_STREAM : SOCK_DGRAM) | SOCK_CLOEXEC, 0);
	if (probe < 0)
		return errno;
	const int on = 1;
	if (tcp)
		setsockopt(probe, SOL_SOCKET, SO_REUSEADDR, &on, sizeof(on));
	if (address->ss_family == AF_INET6)
		setsockopt(probe, IPPROTO_IPV6, IPV6_V6ONLY, &on, sizeof(on));
	int failure = bind(probe, (const struct sockaddr *)address, length) == 0 ? 0 : errno;
	close(probe);
	return failure;
}

static void inspect_ip_listener(struct inspection *inspection, const char *uri,
                                const struct endpoint *endpoint, enum level if_unusable)
{
	struct sockaddr_storage address;
	socklen_t length = 0;
	struct error error;
	if (!endpoint_resolve(endpoint, &address, &length, &error)) {
		find(inspection, if_unusable, "%s", error.text);
		return;
	}
	struct endpoint resolved;
	endpoint_from_address(&resolved, endpoint->kind, (struct sockaddr *)&address);
	if (is_ours(inspection, &resolved)) {
		find(inspection, LEVEL_OK, "%s is held by the running cache", uri);
		return;
	}
	bool tcp = endpoint->kind != ENDPOINT_UDP;
	int failure = try_bind(&address, length, tcp);
	if (failure == 0) {
		find(inspection, LEVEL_OK, "%s is free", uri);
	} else if (failure == EADDRINUSE) {
		find(inspection, if_unusable,
		     "%s is in use; stop its owner, which this names, or choose another port", uri);
		suggest(inspection, "ss -%clnp sport = :%u", tcp ? 't' : 'u', endpoint->port);
	} else if (failure == EADDRNOTAVAIL) {
		find(inspection, if_unusable,
		     "%s is not an address of this host; choose one that this lists", uri);
		suggest(inspection, "ip -brief address");
	} else {
		find(inspection, if_unusable, "cannot listen on %s: %s", uri, strerror(failure));
	}
}

static void inspect_http(struct inspection *inspection)
{
	const struct config *config = inspection->config;
	char uri[ENDPOINT_TEXT_MAX];
	struct endpoint endpoint;
	struct error error;
	snprintf(uri, sizeof(uri), "tcp://%s", config->http);
	inspection->subject = "http";
	if (strcmp(text_at(inspection->running, "http"), config->http) == 0)
		find(inspection, LEVEL_OK, "%s is held by the running cache", uri);
	else if (endpoint_parse(uri, &endpoint, &error))
		inspect_ip_listener(inspection, uri, &endpoint,
		                    config->http_is_default ? LEVEL_WARNING : LEVEL_PROBLEM);
}

void inspect_sockets(struct inspection *inspection)
{
	const struct config *config = inspection->config;
	inspection->subject = "run directory";
	if (inspection->running)
		find(inspection, LEVEL_OK, "a cache is running in %s", config->run_dir);
	else if (inspect_directory(inspection, config->run_dir, strlen(config->run_dir)))
		find(inspection, LEVEL_OK, "%s can be used", config->run_dir);

	inspection->subject = "listen";
	for (size_t i = 0; i < config->listen.count; i++) {
		struct endpoint endpoint;
		struct error error;
		if (!endpoint_parse(config->listen.items[i], &endpoint, &error))
			find(inspection, LEVEL_PROBLEM, "%s", error.text);
		else if (!endpoint_has_host(&endpoint))
			inspect_socket_file(inspection, &endpoint);
		else
			inspect_ip_listener(inspection, config->listen.items[i], &endpoint,
			                    LEVEL_PROBLEM);
	}
	if (config->http)
		inspect_http(inspection);
}
