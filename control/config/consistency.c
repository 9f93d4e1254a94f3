#include "config/consistency.h"

#include <stdlib.h>
#include <string.h>

#include "common/endpoint.h"
#include "common/spelling.h"
#include "common/units.h"
#include "config/values.h"
#include "forward/forwarder.h"

/* A worker's store numbers its cache lines in 32 bits, and would leave more than this unused. */
#define SHARD_BYTES_MAX (255 * GIB)

/* One text member of every item of a list. */
struct column {
	const char *first;
	size_t count, stride;
};

#define COLUMN(list, type, member)                                                          \
	((struct column){(list).count ? (const char *)(list).items + offsetof(type, member) \
	                              : NULL,                                               \
	                 (list).count, sizeof(type)})
#define TEXTS(list) ((struct column){(const char *)(list).items, (list).count, sizeof(char *)})

static const char *const *cell(struct column column, size_t row)
{
	return (const char *const *)(column.first + row * column.stride);
}

static bool same_text(const char *a, const char *b)
{
	return a && b ? strcmp(a, b) == 0 : a == b;
}

static bool check_unique(const struct document *document, struct column column,
                         bool (*same)(const char *, const char *), struct error *error)
{
	for (size_t i = 0; i < column.count; i++)
		for (size_t j = 0; j < i; j++)
			if (same(*cell(column, i), *cell(column, j)))
				return document_fail(document, cell(column, i), error,
				                     "'%s' is already on line %u; each must differ",
				                     *cell(column, i),
				                     document_line(document, cell(column, j)));
	return true;
}

/* Finds the row that *reference names. `section` is "ports" or "faces". */
static bool look_up(const struct document *document, const char *const *reference,
                    struct column names, const char *section, size_t *row, struct error *error)
{
	const char *nearest = NULL;
	for (*row = 0; *row < names.count; ++*row) {
		const char *name = *cell(names, *row);
		if (strcmp(name, *reference) == 0)
			return true;
		const char *const rivals[] = {nearest ? nearest : name, name};
		nearest = nearest_spelling(*reference, rivals, COUNT_OF(rivals));
	}
	if (nearest)
		return document_fail(document, reference, error,
		                     "nothing under '%s:' is named '%.100s'; did you mean '%s'?",
		                     section, *reference, nearest);
	return document_fail(document, reference, error,
	                     "nothing under '%s:' is named '%.100s'; declare it there, with a name",
	                     section, *reference);
}

static struct endpoint parsed(const char *uri)
{
	struct endpoint endpoint = {0};
	struct error ignored;
	endpoint_parse(uri, &endpoint, &ignored);
	return endpoint;
}

static bool check_workers(const struct config *config, struct error *error)
{
	const struct document *document = config->document;
	if (config->cores.count && config->cores.count != config->workers)
		return document_fail(
			document, &config->cores, error,
			"lists %zu, but 'workers' is %u; give one core for each worker",
			config->cores.count, config->workers);
	for (size_t i = 0; i < config->cores.count; i++)
		for (size_t j = 0; j < i; j++)
			if (config->cores.items[i] == config->cores.items[j])
				return document_fail(
					document, &config->cores.items[i], error,
					"core %u is listed twice; give each worker its own",
					config->cores.items[i]);
	uint64_t least = config->workers * CACHE_BYTES_MIN;
	if (config->cache.size < least)
		return document_fail(document, &config->cache.size, error,
		                     "%s is too small for %u workers; the least is %s",
		                     format_size(config->cache.size).text, config->workers,
		                     format_size(least).text);
	if (config->cache.size > config->workers * SHARD_BYTES_MAX)
		return document_fail(document, &config->cache.size, error,
		                     "one worker holds at most %s; lower this or raise 'workers'",
		                     format_size(SHARD_BYTES_MAX).text);
	return true;
}

static bool has_address(const struct port_config *port, int family)
{
	for (size_t i = 0; i < port->addresses.count; i++)
		if (family == AF_UNSPEC || address_family(port->addresses.items[i]) == family)
			return true;
	return false;
}

static bool check_port(const struct document *document, const struct port_config *port,
                       struct error *error)
{
	enum endpoint_kind kind = parsed(port->device).kind;
	bool memif = kind == ENDPOINT_MEMIF;
	if (kind == ENDPOINT_XDP && port->gateways.count)
		return document_fail(document, &port->gateways, error,
		                     "an xdp:// port follows the kernel's routes; remove it");
	if (!memif && document_line(document, &port->role))
		return document_fail(document, &port->role, error,
		                     "only a memif:// port has a role; remove it");
	if (memif && port->addresses.count)
		return document_fail(document, &port->addresses, error,
		                     "a memif:// port carries no IP; remove the address");
	for (size_t i = 0; i < port->gateways.count; i++)
		if (!has_address(port, address_family(port->gateways.items[i])))
			return document_fail(document, &port->gateways.items[i], error,
			                     "the port needs an 'address' of the same IP version");
	return true;
}

static bool same_device(const char *a, const char *b)
{
	return strcmp(parsed(a).location, parsed(b).location) == 0;
}

static bool check_ports(const struct config *config, struct error *error)
{
	const struct document *document = config->document;
	for (size_t i = 0; i < config->ports.count; i++)
		if (!check_port(document, &config->ports.items[i], error))
			return false;
	return check_unique(document, COLUMN(config->ports, struct port_config, name), same_text,
	                    error) &&
	       check_unique(document, COLUMN(config->ports, struct port_config, device),
	                    same_device, error);
}

static bool check_interest_limits(const struct config *config, struct error *error)
{
	const struct document *document = config->document;
	const struct interest_limit_config *limits = config->interest_limits.items;
	bool has_xdp = false;
	for (size_t i = 0; i < config->ports.count; i++)
		has_xdp |= parsed(config->ports.items[i].device).kind == ENDPOINT_XDP;
	if (config->interest_limits.count && !has_xdp)
		return document_fail(document, &config->interest_limits, error,
		                     "only xdp:// ports limit Interests; add one, or remove this");
	for (size_t i = 0; i < config->interest_limits.count; i++)
		for (size_t j = 0; j < i; j++)
			if (same_source(limits[i].source, limits[j].source))
				return document_fail(
					document, &limits[i].rate, error,
					"these sources already have a limit on line %u; keep one",
					document_line(document, &limits[j].rate));
	return true;
}

static bool check_face_on_port(const struct document *document, const struct face_config *face,
                               const struct port_config *port, struct error *error)
{
	enum endpoint_kind device = parsed(port->device).kind, remote = parsed(face->remote).kind;
	if (device == ENDPOINT_MEMIF)
		return document_fail(document, &face->remote, error,
		                     "a memif:// port has only its one peer; remove 'remote'");
	if (remote == ENDPOINT_TCP)
		return document_fail(document, &face->port, error,
		                     "TCP goes through the kernel, not a port; remove 'port'");
	if (remote == ENDPOINT_UDP && device != ENDPOINT_XDP && !has_address(port, AF_UNSPEC))
		return document_fail(document, &face->remote, error,
		                     "UDP needs an IP address; add 'address' to port '%s'",
		                     port->name);
	return true;
}

static bool check_face(const struct config *config, const struct face_config *face,
                       struct error *error)
{
	const struct document *document = config->document;
	if (!face->port && !face->remote)
		return document_fail(
			document, &face->name, error,
			"face '%s' leads nowhere; give it a 'remote', a 'port' or both",
			face->name);
	if (face->remote && parsed(face->remote).kind == ENDPOINT_TCP && face->mtu &&
	    face->mtu < NDN_PACKET_MAX)
		return document_fail(document, &face->mtu, error,
		                     "a TCP face never fragments; remove it");
	if (!face->port)
		return parsed(face->remote).kind != ENDPOINT_ETHER ||
		       document_fail(document, &face->remote, error,
		                     "an ether:// face needs a 'port' to send through");
	size_t row = 0;
	if (!look_up(document, &face->port, COLUMN(config->ports, struct port_config, name),
	             "ports", &row, error))
		return false;
	return !face->remote ||
	       check_face_on_port(document, face, &config->ports.items[row], error);
}

bool config_same_face(const struct face_config *a, const struct face_config *b)
{
	return same_text(a->port, b->port) &&
	       (a->remote && b->remote ? same_endpoint(a->remote, b->remote)
	                               : a->remote == b->remote);
}

static bool check_faces(const struct config *config, struct error *error)
{
	const struct document *document = config->document;
	if (!check_unique(document, COLUMN(config->faces, struct face_config, name), same_text,
	                  error))
		return false;
	/* Management and each port's own face take a slot too. */
	if (config->faces.count + config->ports.count + 1 > config->limits.faces)
		return document_fail(document, &config->faces, error,
		                     "these do not fit in %u; raise 'limits.faces'",
		                     config->limits.faces);
	for (size_t i = 0; i < config->faces.count; i++) {
		const struct face_config *face = &config->faces.items[i];
		if (!check_face(config, face, error))
			return false;
		for (const struct face_config *other = config->faces.items; other < face; other++)
			if (config_same_face(face, other))
				return document_fail(document, &face->name, error,
				                     "'%s' is the same face as '%s' on line %u; "
				                     "keep one of them",
				                     face->name, other->name,
				                     document_line(document, &other->name));
	}
	return true;
}

struct sorted_route {
	const struct route_config *route;
	char *prefix; /* canonical */
};

static int by_prefix(const void *left, const void *right)
{
	const struct sorted_route *a = left, *b = right;
	int order = strcmp(a->prefix, b->prefix);
	return order ? order : (a->route > b->route) - (a->route < b->route);
}

static bool check_sorted_routes(const struct config *config, const struct sorted_route *sorted,
                                struct error *error)
{
	const struct document *document = config->document;
	size_t first = 0;
	for (size_t i = 1; i < config->routes.count; i++) {
		const struct route_config *route = sorted[i].route;
		if (strcmp(sorted[i].prefix, sorted[first].prefix) != 0)
			first = i;
		if (i - first == ROUTE_MAX_HOPS)
			return document_fail(document, &route->prefix, error,
			                     "a prefix can have at most %d routes", ROUTE_MAX_HOPS);
		for (size_t j = first; j < i; j++)
			if (strcmp(route->via, sorted[j].route->via) == 0)
				return document_fail(
					document, &route->prefix, error,
					"%s via %s is already on line %u; keep one", route->prefix,
					route->via,
					document_line(document, &sorted[j].route->prefix));
	}
	return true;
}

static bool check_routes(const struct config *config, struct error *error)
{
	size_t count = config->routes.count, row = 0;
	if (count + config->strategies.count > config->limits.routes)
		return document_fail(
			config->document,
			count ? (const void *)&config->routes : &config->strategies, error,
			"%zu routes and %zu strategies do not fit in %u; raise 'limits.routes'",
			count, config->strategies.count, config->limits.routes);
	for (size_t i = 0; i < count; i++)
		if (!look_up(config->document, &config->routes.items[i].via,
		             COLUMN(config->faces, struct face_config, name), "faces", &row, error))
			return false;
	if (count == 0)
		return true;

	struct sorted_route *sorted = calloc(count, sizeof(*sorted));
	bool ok = sorted != NULL;
	for (size_t i = 0; ok && i < count; i++) {
		sorted[i].route = &config->routes.items[i];
		sorted[i].prefix = canonical_prefix(sorted[i].route->prefix);
		ok = sorted[i].prefix != NULL;
	}
	if (ok) {
		qsort(sorted, count, sizeof(*sorted), by_prefix);
		ok = check_sorted_routes(config, sorted, error);
	} else {
		fail(error, "out of memory while checking %zu routes", count);
	}
	for (size_t i = 0; sorted && i < count; i++)
		free(sorted[i].prefix);
	free(sorted);
	return ok;
}

bool config_check_consistency(const struct config *config, struct error *error)
{
	const struct document *document = config->document;
	return check_workers(config, error) &&
	       check_unique(document, TEXTS(config->listen), same_endpoint, error) &&
	       check_ports(config, error) && check_interest_limits(config, error) &&
	       check_faces(config, error) && check_routes(config, error) &&
	       check_unique(document, COLUMN(config->strategies, struct strategy_config, prefix),
	                    same_prefix, error);
}
