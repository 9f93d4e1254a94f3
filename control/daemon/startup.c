#include "daemon/startup.h"

#include "api/protocol.h"
#include "daemon/routes.h"

static json_t *text_array(text_list texts)
{
	json_t *array = json_array();

	for (size_t i = 0; i < texts.count; i++)
		json_array_append_new(array, json_string(texts.items[i]));
	return array;
}

static json_t *port_arguments(const struct configured_port *port)
{
	json_t *arguments = json_pack("{ss ss ss}", "name", port->name, "device", port->device,
	                              "role", memif_role_names[port->role]);

	if (port->mtu)
		set_number(arguments, "mtu", port->mtu);
	if (port->copy)
		set_flag(arguments, "copy", true);
	if (port->force)
		set_flag(arguments, "force", true);
	if (port->devargs)
		set_text(arguments, "devargs", port->devargs);
	if (port->addresses.count)
		json_object_set_new(arguments, "address", text_array(port->addresses));
	if (port->gateways.count)
		json_object_set_new(arguments, "gateway", text_array(port->gateways));
	return arguments;
}

static json_t *on_demand_arguments(const struct on_demand_config *on_demand)
{
	json_t *arguments = json_pack("{sb sb}", "reliability", on_demand->reliability,
	                              "congestion_marking", on_demand->congestion_marking);

	if (on_demand->mtu)
		set_number(arguments, "mtu", on_demand->mtu);
	return arguments;
}

json_t *limit_arguments(const struct config *config)
{
	json_t *limits = json_array();

	for (size_t i = 0; i < config->interest_limits.count; i++) {
		const struct interest_limit_config *limit = &config->interest_limits.items[i];

		json_array_append_new(limits,
		                      json_pack("{ss* si si}", "source", limit->source, "rate",
		                                (int)limit->rate, "burst", (int)limit->burst));
	}
	return limits;
}

json_t *startup_arguments(const struct config *config)
{
	json_t *ports = json_array();
	json_t *cores = json_array();
	json_t *disks = json_array();
	json_t *arguments =
		json_pack("{so so so}", "ports", ports, "listen", text_array(config->listen),
	                  "regions", text_array(config->regions));

	for (size_t i = 0; i < config->ports.count; i++)
		json_array_append_new(ports, port_arguments(&config->ports.items[i]));
	for (size_t i = 0; i < config->cores.count; i++)
		json_array_append_new(cores, json_integer(config->cores.items[i]));
	if (config->cores.count)
		json_object_set(arguments, "cores", cores);
	json_decref(cores);
	for (size_t i = 0; i < config->disks.count; i++)
		json_array_append_new(disks,
		                      json_pack("{ss sI}", "path", config->disks.items[i].path,
		                                "size", (json_int_t)config->disks.items[i].size));
	json_object_set_new(arguments, "disks", disks);
	set_number(arguments, "disk_writes_per_day", config->disk_writes_per_day);
	json_object_set_new(arguments, "websocket",
	                    json_pack("{so so}", "origins", text_array(config->websocket.origins),
	                              "proxies", text_array(config->websocket.proxies)));
	json_object_set_new(arguments, "on_demand", on_demand_arguments(&config->on_demand));
	json_object_set_new(arguments, "interest_limits", limit_arguments(config));
	json_object_set_new(arguments, "own_files",
	                    json_pack("[o s*]",
	                              json_sprintf("%s/" DATAPLANE_SOCKET, config->run_dir),
	                              config->snapshot));
	set_number(arguments, "workers", config->workers);
	set_flag(arguments, "busy_poll", config->poll == POLL_MODE_BUSY);
	set_text(arguments, "hugepages", hugepage_use_names[config->hugepages]);
	set_number(arguments, "cache_bytes", config->cache.size);
	set_number(arguments, "pit_entries", config->limits.pit_entries);
	set_number(arguments, "routes", config->limits.routes + ROUTES_BUILT_IN);
	set_number(arguments, "face_slots", config->limits.faces);
	set_number(arguments, "idle_timeout", config->limits.idle_timeout);
	return arguments;
}
