#include "config/consistency.h"

#include <stdlib.h>
#include <string.h>

#include "common/endpoint.h"
#include "common/spelling.h"
#include "common/units.h"
#include "config/document.h"
#include "config/values.h"
#include "disk/format.h"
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

static struct endpoint parsed(const char *uri)
{
	struct endpoint endpoint = {0};
	struct error ignored;
	endpoint_parse(uri, &endpoint, &ignored);
	return endpoint;
}

/* Each gives the one spelling of a checked text. */
typedef const char *key_maker(struct document *document, const char *text);

static const char *uri_key(struct document *document, const char *text)
{
	char uri[PREFIX_URI_MAX];
	return document_format(document, "%s", canonical_prefix(text, uri));
}

static const char *endpoint_key(struct document *document, const char *text)
{
	struct endpoint endpoint = parsed(text);
	char uri[ENDPOINT_TEXT_MAX];
	endpoint_format(&endpoint, uri);
	return document_format(document, "%s", uri);
}

static const char *device_key(struct document *document, const char *text)
{
	return document_format(document, "%s", parsed(text).location);
}

/* Lists may be long, so repeats are found by sorting. */
struct keyed_row {
	const char *key;
	size_t row;
};

static int by_key(const void *left, const void *right)
{
	const struct keyed_row *a = left, *b = right;
	int order = strcmp(a->key, b->key);
	return order ? order : (a->row > b->row) - (a->row < b->row);
}

/* Without `make_key`, the texts are the keys. */
static struct keyed_row *sorted_rows(struct document *document, struct column column,
                                     key_maker *make_key)
{
	struct keyed_row *rows = document_allocate(document, column.count * sizeof(*rows));
	for (size_t i = 0; i < column.count; i++) {
		const char *text = *cell(column, i);
		rows[i] = (struct keyed_row){make_key ? make_key(document, text) : text, i};
	}
	qsort(rows, column.count, sizeof(*rows), by_key);
	return rows;
}

static bool find_repeat(struct document *document, struct column column, key_maker *make_key,
                        size_t *earlier, size_t *later)
{
	const struct keyed_row *rows = sorted_rows(document, column, make_key);
	for (size_t i = 1; i < column.count; i++) {
		*earlier = rows[i - 1].row;
		*later = rows[i].row;
		if (strcmp(rows[i - 1].key, rows[i].key) == 0)
			return true;
	}
	return false;
}

static bool check_unique(struct document *document, struct column column, key_maker *make_key,
                         struct error *error)
{
	size_t earlier, later;
	return !find_repeat(document, column, make_key, &earlier, &later) ||
	       document_fail(document, cell(column, later), error,
	                     "'%s' is already on line %u; each must differ", *cell(column, later),
	                     document_line(document, cell(column, earlier)));
}

/* Finds the row that *reference names. `section` is "ports" or "faces". */
static bool look_up(struct document *document, const char *const *reference, struct column names,
                    const char *section, size_t *row, struct error *error)
{
	for (*row = 0; *row < names.count; ++*row)
		if (strcmp(*cell(names, *row), *reference) == 0)
			return true;
	if (names.count == 0)
		return document_fail(
			document, reference, error,
			"nothing under '%s:' is named '%.100s'; declare it there, with a name",
			section, *reference);
	const char **all = document_allocate(document, names.count * sizeof(*all));
	for (size_t i = 0; i < names.count; i++)
		all[i] = *cell(names, i);
	return document_fail(document, reference, error,
	                     "nothing under '%s:' is named '%.100s'; %s", section, *reference,
	                     spelling_advice(*reference, all, names.count).text);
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

static bool has_address(const struct configured_port *port, int family)
{
	for (size_t i = 0; i < port->addresses.count; i++)
		if (family == AF_UNSPEC || address_family(port->addresses.items[i]) == family)
			return true;
	return false;
}

static bool check_port(const struct document *document, const struct configured_port *port,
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
	if (kind != ENDPOINT_PCI && port->devargs)
		return document_fail(document, &port->devargs, error,
		                     "only a pci:// port has driver arguments; remove it");
	if (kind != ENDPOINT_PCI && port->force)
		return document_fail(document, &port->force, error,
		                     "only a pci:// port has a guard to override; remove it");
	if (memif && port->addresses.count)
		return document_fail(document, &port->addresses, error,
		                     "a memif:// port carries no IP; remove the address");
	for (size_t i = 0; i < port->gateways.count; i++)
		if (!has_address(port, address_family(port->gateways.items[i])))
			return document_fail(document, &port->gateways.items[i], error,
			                     "the port needs an 'address' of the same IP version");
	return true;
}

static bool check_ports(const struct config *config, struct error *error)
{
	struct document *document = config->document;
	for (size_t i = 0; i < config->ports.count; i++)
		if (!check_port(document, &config->ports.items[i], error))
			return false;
	return check_unique(document, COLUMN(config->ports, struct configured_port, name), NULL,
	                    error) &&
	       check_unique(document, COLUMN(config->ports, struct configured_port, device),
	                    device_key, error);
}

static bool check_disks(const struct config *config, struct error *error)
{
	struct document *document = config->document;
	uint64_t total = 0;
	if (config->disk_writes_per_day && !config->disks.count)
		return document_fail(document, &config->disk_writes_per_day, error,
		                     "there is no disk to write to; add 'disk', or remove this");
	for (size_t i = 0; i < config->disks.count; i++) {
		const struct disk_config *disk = &config->disks.items[i];
		if (same_text(disk->path, config->snapshot))
			return document_fail(document, &disk->path, error,
			                     "that is the snapshot; give each a file of its own");
		if ((total += disk->size) > DISK_SIZE_MAX)
			return document_fail(document, &disk->size, error,
			                     "the disks may have %s in all; lower a size",
			                     format_size(DISK_SIZE_MAX).text);
	}
	return check_unique(document, COLUMN(config->disks, struct disk_config, path), NULL, error);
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
                               const struct configured_port *port, struct error *error)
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

static bool check_other_addresses(const struct document *document, const struct face_config *face,
                                  struct error *error)
{
	const text_list *others = &face->other_addresses;
	if (!face->remote || parsed(face->remote).kind != ENDPOINT_UDP)
		return document_fail(document, others, error,
		                     "only a udp:// face can have other addresses; remove them");
	int family = address_family(parsed(face->remote).location);
	for (size_t i = 0; i < others->count; i++)
		if (family == AF_UNSPEC || address_family(others->items[i]) == family)
			return true;
	return document_fail(document, others, error,
	                     "none has the IP version of 'remote'; give an IPv%d address",
	                     family == AF_INET ? 4 : 6);
}

static bool check_face(const struct config *config, const struct face_config *face,
                       struct error *error)
{
	struct document *document = config->document;
	if (!face->port && !face->remote)
		return document_fail(
			document, &face->name, error,
			"face '%s' leads nowhere; give it a 'remote', a 'port' or both",
			face->name);
	if (face->remote && parsed(face->remote).kind == ENDPOINT_TCP && face->mtu &&
	    face->mtu < NDN_PACKET_MAX)
		return document_fail(document, &face->mtu, error,
		                     "a TCP face never fragments; remove it");
	if (face->other_addresses.count && !check_other_addresses(document, face, error))
		return false;
	if (!face->port)
		return parsed(face->remote).kind != ENDPOINT_ETHER ||
		       document_fail(document, &face->remote, error,
		                     "an ether:// face needs a 'port' to send through");
	size_t row = 0;
	if (!look_up(document, &face->port, COLUMN(config->ports, struct configured_port, name),
	             "ports", &row, error))
		return false;
	if (face->reliability && !face->remote &&
	    parsed(config->ports.items[row].device).kind != ENDPOINT_MEMIF)
		return document_fail(
			document, &face->reliability, error,
			"a multicast face has no one peer to acknowledge; give the face "
			"a 'remote', or remove this");
	return !face->remote ||
	       check_face_on_port(document, face, &config->ports.items[row], error);
}

bool config_same_face(const struct face_config *a, const struct face_config *b)
{
	return same_text(a->port, b->port) &&
	       (a->remote && b->remote ? same_endpoint(a->remote, b->remote)
	                               : a->remote == b->remote);
}

static bool check_faces_differ(const struct config *config, struct error *error)
{
	struct document *document = config->document;
	const struct face_config *faces = config->faces.items;
	text_list ways = {document_allocate(document, config->faces.count * sizeof(char *)),
	                  config->faces.count};
	for (size_t i = 0; i < ways.count; i++)
		ways.items[i] = document_format(
			document, "%s %s", faces[i].port ? faces[i].port : "",
			faces[i].remote ? endpoint_key(document, faces[i].remote) : "");
	size_t earlier, later;
	return !find_repeat(document, TEXTS(ways), NULL, &earlier, &later) ||
	       document_fail(document, &faces[later].name, error,
	                     "'%s' is the same face as '%s' on line %u; keep one of them",
	                     faces[later].name, faces[earlier].name,
	                     document_line(document, &faces[earlier].name));
}

static bool check_faces(const struct config *config, struct error *error)
{
	struct document *document = config->document;
	if (!check_unique(document, COLUMN(config->faces, struct face_config, name), NULL, error))
		return false;
	/* Management and each port's own face take a slot too. */
	if (config->faces.count + config->ports.count + 1 > config->limits.faces)
		return document_fail(document, &config->faces, error,
		                     "these do not fit in %u; raise 'limits.faces'",
		                     config->limits.faces);
	for (size_t i = 0; i < config->faces.count; i++)
		if (!check_face(config, &config->faces.items[i], error))
			return false;
	return check_faces_differ(config, error);
}

static bool check_routes_differ(const struct config *config, struct error *error)
{
	struct document *document = config->document;
	const struct route_config *routes = config->routes.items;
	const struct keyed_row *sorted =
		sorted_rows(document, COLUMN(config->routes, struct route_config, prefix), uri_key);
	size_t first = 0;
	for (size_t i = 1; i < config->routes.count; i++) {
		const struct route_config *route = &routes[sorted[i].row];
		if (strcmp(sorted[i].key, sorted[first].key) != 0)
			first = i;
		if (i - first == ROUTE_MAX_HOPS)
			return document_fail(document, &route->prefix, error,
			                     "a prefix can have at most %d routes", ROUTE_MAX_HOPS);
		for (size_t j = first; j < i; j++) {
			const struct route_config *other = &routes[sorted[j].row];
			if (strcmp(route->via, other->via) == 0)
				return document_fail(document, &route->prefix, error,
				                     "%s via %s is already on line %u; keep one",
				                     route->prefix, route->via,
				                     document_line(document, &other->prefix));
		}
	}
	return true;
}

/* What a route may go via: the faces, and then the multicast groups. */
static struct column way_names(const struct config *config)
{
	size_t faces = config->faces.count, count = faces + config->multicast.count;
	text_list names = {document_allocate(config->document, count * sizeof(char *)), count};
	for (size_t i = 0; i < count; i++)
		names.items[i] = i < faces ? config->faces.items[i].name
		                           : config->multicast.items[i - faces].name;
	return TEXTS(names);
}

static bool check_multicast(const struct config *config, struct error *error)
{
	struct document *document = config->document;
	for (size_t i = 0; i < config->multicast.count; i++) {
		const char *const *name = &config->multicast.items[i].name;
		for (size_t j = 0; j < config->faces.count; j++)
			if (strcmp(*name, config->faces.items[j].name) == 0)
				return document_fail(
					document, name, error,
					"'%s' is also the face on line %u; rename one of them",
					*name,
					document_line(document, &config->faces.items[j].name));
	}
	return check_unique(document, COLUMN(config->multicast, struct multicast_config, name),
	                    NULL, error);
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
	struct column ways = way_names(config);
	for (size_t i = 0; i < count; i++)
		if (!look_up(config->document, &config->routes.items[i].via, ways, "faces", &row,
		             error))
			return false;
	return check_routes_differ(config, error);
}

static bool check_strategies(const struct config *config, struct error *error)
{
	for (size_t i = 0; i < config->strategies.count; i++) {
		const struct strategy_config *choice = &config->strategies.items[i];
		struct strategy_tuning tuning;
		struct error cause;
		if (!strategy_tuning_parse(choice->strategy, choice->parameters, false, &tuning,
		                           &cause))
			return document_fail(config->document, &choice->parameters, error, "%s",
			                     cause.text);
	}
	return check_unique(config->document,
	                    COLUMN(config->strategies, struct strategy_config, prefix), uri_key,
	                    error);
}

bool config_check_consistency(const struct config *config, struct error *error)
{
	struct document *document = config->document;
	return check_workers(config, error) &&
	       check_unique(document, TEXTS(config->listen), endpoint_key, error) &&
	       check_disks(config, error) && check_ports(config, error) &&
	       check_interest_limits(config, error) && check_faces(config, error) &&
	       check_multicast(config, error) && check_routes(config, error) &&
	       check_strategies(config, error) &&
	       check_unique(document, COLUMN(config->prefixes, struct prefix_config, prefix),
	                    uri_key, error) &&
	       prefix_settings_check(config, error);
}
