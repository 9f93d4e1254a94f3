#include "config/config.h"

#include <errno.h>
#include <fcntl.h>
#include <grp.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "api/protocol.h"
#include "common/web_origin.h"
#include "config/consistency.h"
#include "config/document.h"
#include "config/values.h"
#include "disk/format.h"
#include "disk/tier.h"
#include "estimator/estimator.h"
#include "forward/forwarder.h"
#include "io/net/interest_limit.h"
#include "io/net/other_addresses.h"
#include "policy/accounts.h"

#define NFD_DIRECTORY "/run/nfd"

const char *const poll_mode_names[POLL_MODE_COUNT] = {"adaptive", "busy"};
const char *const hugepage_use_names[] = {
	[HUGEPAGES_AUTO] = "auto", [HUGEPAGES_ON] = "on", [HUGEPAGES_OFF] = "off"};
const char *const memif_role_names[MEMIF_ROLE_COUNT] = {"server", "client"};

enum { PORTS_MAX = 32, LISTENERS_MAX = 32, PORT_ADDRESSES_MAX = 8, CORE_MAX = 1023 };
/* A sync group of 1,000 applications must leave room for its consumers. */
enum { DEFAULT_FACES = 4096 };

#define PORT(member) offsetof(struct configured_port, member)
static const struct field port_fields[] = {
	{"name", FIELD_TEXT, PORT(name), .required = true, .parse = check_label},
	{"device", FIELD_TEXT, PORT(device), .required = true, .parse = check_device},
	{"mtu", FIELD_COUNT32, PORT(mtu), .min = 576, .max = 9216},
	{"role", FIELD_CHOICE, PORT(role), CHOICES(memif_role_names)},
	{"copy", FIELD_FLAG, PORT(copy)},
	{"force", FIELD_FLAG, PORT(force)},
	{"devargs", FIELD_TEXT, PORT(devargs), .parse = check_devargs},
	{"address", FIELD_LIST, PORT(addresses), .max = PORT_ADDRESSES_MAX,
         VALUES(char *, FIELD_TEXT, .parse = check_address)},
	{"gateway", FIELD_LIST, PORT(gateways), .max = 2,
         VALUES(char *, FIELD_TEXT, .parse = check_gateway)},
	{0},
};

#define INTERESTS(member) offsetof(struct interest_limit_config, member)
static const struct field interest_limit_fields[] = {
	{"source", FIELD_TEXT, INTERESTS(source), .parse = check_source},
	{"rate", FIELD_COUNT32, INTERESTS(rate), .required = true, .max = INTEREST_RATE_MAX},
	{"burst", FIELD_COUNT32, INTERESTS(burst), .min = 1, .max = INTEREST_BURST_MAX},
	{0},
};

#define FACE(member) offsetof(struct face_config, member)
static const struct field face_fields[] = {
	{"name", FIELD_TEXT, FACE(name), .required = true, .parse = check_label},
	{"port", FIELD_TEXT, FACE(port)},
	{"remote", FIELD_TEXT, FACE(remote), .parse = check_remote},
	{"other_addresses", FIELD_LIST, FACE(other_addresses), .max = OTHER_ADDRESSES_MAX,
         VALUES(char *, FIELD_TEXT, .parse = check_other_address)},
	{"capacity", FIELD_BIT_RATE, FACE(capacity), .min = 1000},
	{"mtu", FIELD_COUNT32, FACE(mtu), .min = FACE_MTU_MIN, .max = UINT16_MAX},
	{"peer", FIELD_FLAG, FACE(peer)},
	{"costly", FIELD_FLAG, FACE(costly)},
	{"reliability", FIELD_FLAG, FACE(reliability)},
	{"congestion_marking", FIELD_FLAG, FACE(congestion_marking)},
	{"marking_interval", FIELD_DURATION, FACE(marking_interval), .min = MILLISECOND},
	{"marking_threshold", FIELD_SIZE, FACE(marking_threshold), .min = 1, .max = GIB},
	{0},
};
static const struct face_config face_defaults = {.congestion_marking = true};

#define ROUTE(member) offsetof(struct route_config, member)
static const struct field route_fields[] = {
	{"prefix", FIELD_TEXT, ROUTE(prefix), .required = true, .parse = check_route_prefix},
	{"via", FIELD_TEXT, ROUTE(via), .required = true},
	{"cost", FIELD_COUNT32, ROUTE(cost)},
	{0},
};

#define STRATEGY(member) offsetof(struct strategy_config, member)
static const struct field strategy_fields[] = {
	{"prefix", FIELD_TEXT, STRATEGY(prefix), .required = true, .parse = check_prefix},
	{"strategy", FIELD_CHOICE, STRATEGY(strategy), .required = true, CHOICES(strategy_names)},
	{"parameters", FIELD_TEXT, STRATEGY(parameters)},
	{0},
};

#define LIMIT(member) offsetof(struct limits_config, member)
static const struct field limits_fields[] = {
	{"pit_entries", FIELD_COUNT32, LIMIT(pit_entries), .min = 64, .max = 1 << 24},
	{"routes", FIELD_COUNT32, LIMIT(routes), .min = 16, .max = 1 << 24},
	{"faces", FIELD_COUNT32, LIMIT(faces), .min = 16, .max = 1 << 16},
	{"idle_timeout", FIELD_DURATION, LIMIT(idle_timeout), .min = 100 * MILLISECOND},
	{0},
};

#define DISK(member) offsetof(struct disk_config, member)
static const struct field disk_fields[] = {
	{"path", FIELD_TEXT, DISK(path), .required = true, .parse = check_file_path},
	{"size", FIELD_SIZE, DISK(size), .required = true, .min = DISK_SIZE_MIN,
         .max = DISK_SIZE_MAX},
	{0},
};

#define WEBSOCKET(member) offsetof(struct websocket_config, member)
static const struct field websocket_fields[] = {
	{"origins", FIELD_LIST, WEBSOCKET(origins), .max = WEB_ORIGINS_MAX,
         VALUES(char *, FIELD_TEXT, .parse = check_web_origin)},
	{"proxies", FIELD_LIST, WEBSOCKET(proxies), .max = WEB_PROXIES_MAX,
         VALUES(char *, FIELD_TEXT, .parse = check_other_address)},
	{0},
};

#define TOP(member) offsetof(struct config, member)
/* A simulated cache has no disk. */
static const struct field cache_and_disk_fields[] = {
	{"", FIELD_SECTION, 0, .fields = cache_fields},
	{"disk", FIELD_LIST, TOP(disks) - TOP(cache), .max = DISKS_MAX,
         ITEMS(struct disk_config, disk_fields)},
	{"disk_writes_per_day", FIELD_SIZE, TOP(disk_writes_per_day) - TOP(cache), .min = MIB,
         .max = 1e18},
	{0},
};

const struct field config_fields[] = {
	{"workers", FIELD_COUNT32, TOP(workers), .min = 1, .max = WORKERS_MAX},
	{"run_dir", FIELD_TEXT, TOP(run_dir), .parse = check_run_dir},
	{"cores", FIELD_LIST, TOP(cores), .max = WORKERS_MAX, .has_ranges = true,
         VALUES(uint32_t, FIELD_COUNT32, .max = CORE_MAX)},
	{"poll", FIELD_CHOICE, TOP(poll), CHOICES(poll_mode_names)},
	{"hugepages", FIELD_CHOICE, TOP(hugepages), CHOICES(hugepage_use_names)},
	{"listen", FIELD_LIST, TOP(listen), .max = LISTENERS_MAX,
         VALUES(char *, FIELD_TEXT, .parse = check_listener)},
	{"websocket", FIELD_SECTION, TOP(websocket), .fields = websocket_fields},
	{"on_demand", FIELD_SECTION, TOP(on_demand), .fields = on_demand_fields},
	{"multicast", FIELD_LIST, TOP(multicast), .max = MULTICAST_GROUPS_MAX,
         ITEMS(struct multicast_config, multicast_fields), .item_defaults = &multicast_defaults},
	{"default_hop_limit", FIELD_COUNT32, TOP(cache.params.default_hop_limit), .max = UINT8_MAX},
	{"trust", FIELD_SECTION, TOP(trust), .fields = trust_fields},
	{"readvertise", FIELD_SECTION, TOP(readvertise), .fields = readvertise_fields},
	{"http", FIELD_CUSTOM, TOP(http), .parse = parse_http},
	{"estimate_interval", FIELD_DURATION, TOP(estimate_interval), .min = 10 * MILLISECOND,
         .max = SECOND},
	{"admin_group", FIELD_TEXT, TOP(admin_group)},
	{"snapshot", FIELD_TEXT, TOP(snapshot), .parse = check_file_path},
	{"regions", FIELD_LIST, TOP(regions), .max = NODE_REGIONS_MAX,
         VALUES(char *, FIELD_TEXT, .parse = check_prefix)},
	{"sibling", FIELD_TEXT, TOP(sibling), .parse = check_remote},
	{"limits", FIELD_SECTION, TOP(limits), .fields = limits_fields},
	{"ports", FIELD_LIST, TOP(ports), .max = PORTS_MAX,
         ITEMS(struct configured_port, port_fields)},
	{"interest_limits", FIELD_LIST, TOP(interest_limits), .max = INTEREST_LIMITS_MAX,
         ITEMS(struct interest_limit_config, interest_limit_fields)},
	{"faces", FIELD_LIST, TOP(faces), ITEMS(struct face_config, face_fields),
         .item_defaults = &face_defaults},
	{"routes", FIELD_LIST, TOP(routes), ITEMS(struct route_config, route_fields)},
	{"strategies", FIELD_LIST, TOP(strategies), ITEMS(struct strategy_config, strategy_fields)},
	{"prefixes", FIELD_LIST, TOP(prefixes), .max = LISTED_PREFIXES_MAX,
         ITEMS(struct prefix_config, prefix_fields)},
	{"cache", FIELD_SECTION, TOP(cache), .fields = cache_and_disk_fields},
	{"prefetch", FIELD_SECTION, TOP(cache), .fields = prefetch_fields},
	{"search", FIELD_SECTION, TOP(cache), .fields = search_fields},
	{0},
};

const char *config_default_run_dir(void)
{
	static char own[128];
	const char *chosen = getenv("BRINK_RUN_DIR"), *runtime = getenv("XDG_RUNTIME_DIR");
	if (chosen && *chosen)
		return chosen;
	if (geteuid() == 0)
		return CONFIG_SYSTEM_RUN_DIR;
	if (runtime && access(runtime, W_OK) == 0)
		snprintf(own, sizeof(own), "%s/brink", runtime);
	else
		snprintf(own, sizeof(own), "/tmp/brink-%u", geteuid());
	return own;
}

static void set_defaults(struct config *config)
{
	struct node_config node;
	node_config_defaults(&node);
	config->run_dir = config_default_run_dir();
	config->workers = node.workers;
	config->estimate_interval = ESTIMATOR_INTERVAL;
	config->http = "127.0.0.1:9363";
	config->on_demand = on_demand_defaults;
	config->readvertise = readvertise_defaults;
	config->limits = (struct limits_config){.pit_entries = node.pit_entries,
	                                        .routes = node.routes,
	                                        .faces = DEFAULT_FACES,
	                                        .idle_timeout = DEFAULT_IDLE_TIMEOUT};
	cache_settings_defaults(&config->cache);
}

/* A user who may not write where NFD's socket belongs gets one in the run directory. */
static void set_default_listeners(struct config *config)
{
	config->socket_moved = geteuid() != 0 && access(NFD_DIRECTORY, W_OK) != 0;
	snprintf(config->default_socket, sizeof(config->default_socket), "unix://%s/nfd.sock",
	         config->socket_moved ? config->run_dir : NFD_DIRECTORY);
	config->default_listen[0] = config->default_socket;
	config->default_listen[1] = "udp://127.0.0.1:6363";
	config->default_listen[2] = "tcp://127.0.0.1:6363";
	config->listen = (text_list){config->default_listen, COUNT_OF(config->default_listen)};
}

static bool complete(struct config *config, const char *run_dir, struct error *error)
{
	config->run_dir_in_file =
		document_line(config->document, &config->run_dir) ? config->run_dir : NULL;
	if (run_dir)
		config->run_dir = run_dir;
	if (config->run_dir[0] != '/' && config->run_dir[0] != '~' && config->run_dir[0]) {
		char *here = getcwd(NULL, 0);
		config->run_dir = document_format(config->document, "%s/%s", here ? here : ".",
		                                  config->run_dir);
		free(here);
	}
	if (!check_run_dir(config->run_dir, NULL, error))
		return false;
	if (!document_line(config->document, &config->listen))
		set_default_listeners(config);
	config->http_is_default = !document_line(config->document, &config->http);
	if (config->cores.count && !document_line(config->document, &config->workers))
		config->workers = (uint32_t)config->cores.count;
	while (config->limits.faces & (config->limits.faces - 1))
		config->limits.faces++;
	cache_settings_finish(&config->cache);
	return config_check_consistency(config, error);
}

struct config *config_load(const char *path, const char *run_dir, struct error *error)
{
	struct config *config = calloc(1, sizeof(*config));
	if (!config) {
		fail(error, "out of memory while reading the configuration");
		return NULL;
	}
	set_defaults(config);
	config->document =
		path ? document_read(path, config_fields, config, error)
		     : document_parse("default configuration", "", config_fields, config, error);
	if (config->document && complete(config, run_dir, error))
		return config;
	config_free(config);
	return NULL;
}

void config_free(struct config *config)
{
	if (!config)
		return;
	document_free(config->document);
	free(config);
}

bool config_write_copy(const struct config *config, const char *path)
{
	char partial[PATH_MAX];
	snprintf(partial, sizeof(partial), "%s.partial", path);
	int file = open(partial, O_WRONLY | O_CREAT | O_TRUNC | O_NOFOLLOW | O_CLOEXEC, 0600);
	if (file < 0)
		return false;
	bool written = dprintf(file, "%s", document_text(config->document)) >= 0;
	if (close(file) == 0 && written && rename(partial, path) == 0)
		return true;
	int cause = errno;
	unlink(partial);
	errno = cause;
	return false;
}

bool config_admin_gid(const struct config *config, int64_t *gid, struct error *error)
{
	static const struct field number = {"admin_group", FIELD_COUNT32};
	*gid = -1;
	if (!config->admin_group)
		return true;
	const struct group *group = getgrnam(config->admin_group);
	uint32_t id = group ? group->gr_gid : 0;
	if (!group && !field_parse(&number, config->admin_group, &id, error))
		return document_fail(config->document, &config->admin_group, error,
		                     "this host has no group '%s'; leave the key out, or make it "
		                     "with: groupadd --system %s",
		                     config->admin_group, config->admin_group);
	*gid = id;
	return true;
}
