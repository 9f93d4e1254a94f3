/* The request that configures and starts the data plane. */
#include <sched.h>
#include <unistd.h>

#include "api/protocol.h"
#include "disk/format.h"
#include "io/privileges.h"
#include "worker/commands/request.h"
#include "worker/faces/sockets.h"

static bool read_node(struct command_request *request, struct node_config *node)
{
	const json_t *arguments = request->arguments;

	node_config_defaults(node);

	uint64_t workers = node->workers;
	uint64_t pit_entries = node->pit_entries;
	uint64_t routes = node->routes;
	uint64_t face_slots = node->face_slots;

	if (!request_number(request, arguments, "workers", 1, WORKERS_MAX, &workers) ||
	    !request_number(request, arguments, "cache_bytes", workers * CACHE_BYTES_MIN, INT64_MAX,
	                    &node->cache_bytes) ||
	    !request_number(request, arguments, "pit_entries", 1, INT32_MAX, &pit_entries) ||
	    !request_number(request, arguments, "routes", 1, INT32_MAX, &routes) ||
	    !request_number(request, arguments, "face_slots", 2, 1 << 20, &face_slots))
		return false;
	node->workers = (unsigned)workers;
	node->pit_entries = (uint32_t)pit_entries;
	node->routes = (uint32_t)routes;
	node->face_slots = 1;
	while (node->face_slots < face_slots)
		node->face_slots *= 2;
	return true;
}

static bool read_cores(struct command_request *request, struct dataplane_config *config)
{
	size_t index;
	json_t *core;

	json_array_foreach(json_object_get(request->arguments, "cores"), index, core) {
		json_int_t number = json_is_integer(core) ? json_integer_value(core) : -1;

		if (index >= config->node.workers || number < 0 || number >= CPU_SETSIZE)
			return REFUSE(request, REQUEST_MALFORMED,
			              "cores must hold one number below %d for each worker",
			              CPU_SETSIZE);
		config->cores[config->core_count++] = (unsigned)number;
	}
	return true;
}

static bool read_disks(struct command_request *request, struct disk_tier_config *config)
{
	uint64_t room = DISK_SIZE_MAX;
	size_t index;
	json_t *disk;

	json_array_foreach(json_object_get(request->arguments, "disks"), index, disk) {
		if (index == DISKS_MAX || !json_object_get(disk, "path") ||
		    !json_object_get(disk, "size"))
			return REFUSE(request, REQUEST_MALFORMED,
			              "disks must hold at most %d, each with a path and a size",
			              DISKS_MAX);
		if (!request_text(request, disk, "path", &config->disks[index].path) ||
		    !request_number(request, disk, "size", DISK_SIZE_MIN, room,
		                    &config->disks[index].size))
			return false;
		room -= config->disks[config->disk_count++].size;
	}
	return request_number(request, request->arguments, "disk_writes_per_day", 0, INT64_MAX,
	                      &config->daily_limit);
}

static bool read_config(struct command_request *request, struct dataplane_config *config)
{
	static const char *const uses[] = {
		[HUGEPAGES_AUTO] = "auto", [HUGEPAGES_ON] = "on", [HUGEPAGES_OFF] = "off"};
	const json_t *arguments = request->arguments;
	unsigned use = HUGEPAGES_AUTO;

	*config = (struct dataplane_config){.idle_timeout = DEFAULT_IDLE_TIMEOUT};
	if (!read_node(request, &config->node) || !read_cores(request, config) ||
	    !read_disks(request, &config->disks) ||
	    !request_choice(request, arguments, "hugepages", uses, COUNT_OF(uses), &use) ||
	    !request_flag(request, arguments, "busy_poll", &config->busy_poll) ||
	    !request_number(request, arguments, "idle_timeout", 1, INT64_MAX,
	                    &config->idle_timeout))
		return false;
	config->hugepages = use;
	return true;
}

static bool add_listeners(struct command_request *request)
{
	struct endpoint endpoint;
	size_t index;
	json_t *uri;

	json_array_foreach(json_object_get(request->arguments, "listen"), index, uri) {
		if (!json_is_string(uri))
			return REFUSE(request, REQUEST_MALFORMED, "listen must hold URIs");
		if (!endpoint_parse(json_string_value(uri), &endpoint, &request->error) ||
		    !sockets_listen(request->dataplane->sockets, &endpoint, &request->error))
			return request_failed(request, REQUEST_FAILED);
	}
	return true;
}

static bool read_texts(struct command_request *request, const json_t *object, const char *key,
                       const char **texts, size_t room, unsigned *count)
{
	size_t index;
	json_t *text;

	json_array_foreach(json_object_get(object, key), index, text) {
		if (index == room || !json_is_string(text))
			return REFUSE(request, REQUEST_MALFORMED, "%s must hold at most %zu texts",
			              key, room);
		texts[(*count)++] = json_string_value(text);
	}
	return true;
}

static bool read_websocket_access(struct command_request *request)
{
	struct websocket_access *access = &request->dataplane->sockets->websocket_access;
	const json_t *lists = json_object_get(request->arguments, "websocket");
	const char *origins[WEB_ORIGINS_MAX] = {0}, *proxies[WEB_PROXIES_MAX] = {0};

	if (!read_texts(request, lists, "origins", origins, WEB_ORIGINS_MAX,
	                &access->origin_count) ||
	    !read_texts(request, lists, "proxies", proxies, WEB_PROXIES_MAX, &access->proxy_count))
		return false;
	for (unsigned i = 0; i < access->origin_count; i++)
		if (!web_origin_parse(origins[i], access->origins[i], &request->error))
			return request_failed(request, REQUEST_MALFORMED);
	for (unsigned i = 0; i < access->proxy_count; i++)
		if (!other_address_parse(proxies[i], &access->proxies[i], &request->error))
			return request_failed(request, REQUEST_MALFORMED);
	return true;
}

static bool read_on_demand(struct command_request *request)
{
	struct on_demand_settings *settings = &request->dataplane->sockets->on_demand;
	const json_t *given = json_object_get(request->arguments, "on_demand");
	bool marks = true;

	if (!request_number(request, given, "mtu", LP_MTU_MIN, UINT16_MAX, &settings->mtu) ||
	    !request_flag(request, given, "reliability", &settings->reliability) ||
	    !request_flag(request, given, "congestion_marking", &marks))
		return false;
	settings->lacks_marking = !marks;
	return true;
}

static bool add_port(struct command_request *request, const json_t *port)
{
	static const char *const roles[] = {"server", "client"};
	struct port_config config = {0};
	const char *name = "";
	const char *device = "";
	uint64_t mtu = 0;
	unsigned role = 0;

	if (!request_text(request, port, "name", &name) ||
	    !request_text(request, port, "device", &device) ||
	    !request_number(request, port, "mtu", 0, UINT16_MAX, &mtu) ||
	    !request_flag(request, port, "copy", &config.copies) ||
	    !request_flag(request, port, "force", &config.is_forced) ||
	    !request_text(request, port, "devargs", &config.devargs) ||
	    !request_choice(request, port, "role", roles, COUNT_OF(roles), &role))
		return false;
	if (strlen(name) >= PORT_NAME_MAX)
		return REFUSE(request, REQUEST_MALFORMED, "a port's name may have at most %d bytes",
		              PORT_NAME_MAX - 1);
	if (!read_texts(request, port, "address", config.addresses, COUNT_OF(config.addresses),
	                &config.address_count) ||
	    !read_texts(request, port, "gateway", config.gateways, COUNT_OF(config.gateways),
	                &config.gateway_count))
		return false;
	config.mtu = (unsigned)mtu;
	config.client = role == 1;
	if (!endpoint_parse(device, &config.device, &request->error) ||
	    !dataplane_add_port(request->dataplane, name, config, &request->error))
		return request_failed(request, REQUEST_FAILED);
	return true;
}

static bool add_ports(struct command_request *request)
{
	size_t index;
	json_t *port;

	json_array_foreach(json_object_get(request->arguments, "ports"), index, port)
		if (!add_port(request, port))
			return false;
	return true;
}

static bool add_regions(struct command_request *request)
{
	uint8_t buffer[NDN_PACKET_MAX];
	struct span name;
	size_t index;
	json_t *uri;

	json_array_foreach(json_object_get(request->arguments, "regions"), index, uri) {
		if (!request_name(request, uri, buffer, &name))
			return false;
		if (!node_add_region(request->dataplane->node, name))
			return REFUSE(
				request, REQUEST_MALFORMED,
				"the region %.300s does not fit; give at most %d, with short names",
				json_string_value(uri), NODE_REGIONS_MAX);
	}
	return true;
}

static bool give_up_privileges(struct command_request *request)
{
	const char *own_files[4];
	unsigned count = 0;
	uint64_t kept = 0;

	if (!read_texts(request, request->arguments, "own_files", own_files, COUNT_OF(own_files),
	                &count))
		return false;
	for (unsigned i = 0; i < count; i++)
		kept |= privileges_for_file(own_files[i], W_OK);
	return dataplane_give_up_privileges(request->dataplane, kept, &request->error) ||
	       request_failed(request, REQUEST_FAILED);
}

bool serve_start(struct command_request *request)
{
	struct dataplane_config config;

	if (!read_config(request, &config))
		return false;

	struct dataplane *dataplane = dataplane_create(&config, &request->error);

	request->dataplane = dataplane;
	if (!dataplane)
		return request_failed(request, REQUEST_FAILED);
	if (!read_websocket_access(request) || !read_on_demand(request) ||
	    !add_listeners(request) || !add_ports(request) || !start_limits(request))
		return false;
	if (!dataplane_build(dataplane, &request->error))
		return request_failed(request, REQUEST_FAILED);
	if (!add_regions(request))
		return false;
	if (!give_up_privileges(request))
		return false;
	if (!dataplane_start(dataplane, &request->error))
		return request_failed(request, REQUEST_FAILED);
	describe_memory(request);
	return true;
}

void describe_memory(struct command_request *request)
{
	const struct dataplane *dataplane = request->dataplane;

	json_object_set_new(request->reply, "hugepages", json_boolean(dataplane->on_hugepages));
	json_object_set_new(request->reply, "memory_bytes",
	                    json_integer((json_int_t)dataplane->memory_bytes));
}
