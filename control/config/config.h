/* Brink's configuration, parsed and checked. docs/reference/configuration.md describes each key. */
#pragma once

#include "config/cache_settings.h"
#include "config/link_settings.h"
#include "config/prefix_settings.h"
#include "config/security_settings.h"
#include "io/memory.h"

#define CONFIG_SYSTEM_RUN_DIR "/run/brink"

/* Where a choice is a uint32_t below, these give its words. The data plane takes the same ones. */
enum poll_mode { POLL_MODE_ADAPTIVE, POLL_MODE_BUSY, POLL_MODE_COUNT };
enum memif_role { MEMIF_ROLE_SERVER, MEMIF_ROLE_CLIENT, MEMIF_ROLE_COUNT };

extern const char *const poll_mode_names[POLL_MODE_COUNT];
extern const char *const hugepage_use_names[HUGEPAGES_OFF + 1];
extern const char *const memif_role_names[MEMIF_ROLE_COUNT];

/* Throughout, a text that the file leaves out is NULL. URIs and names are known to parse. */
struct configured_port {
	const char *name, *device;
	uint32_t mtu; /* 0: the device's own */
	uint32_t role; /* enum memif_role */
	bool copy, force;
	const char *devargs; /* or NULL */
	text_list addresses; /* with prefix lengths */
	text_list gateways;
};

/* Configured faces are permanent. At least one of `port` and `remote` is set. */
struct face_config {
	const char *name, *port, *remote;
	text_list other_addresses; /* of a UDP remote: addresses and prefixes */
	uint64_t capacity; /* bit/s; 0 when unknown */
	uint32_t mtu; /* 0: the transport's own */
	bool peer, costly;
	bool reliability, congestion_marking;
	uint64_t marking_interval, marking_threshold; /* 0: the data plane's default */
};

struct route_config {
	const char *prefix;
	const char *via; /* a name in `faces` or `multicast` */
	uint32_t cost;
};

struct strategy_config {
	const char *prefix;
	uint32_t strategy; /* enum strategy_id */
	const char *parameters;
};

struct interest_limit_config {
	const char *source; /* NULL: every source */
	uint32_t rate; /* 0: no limit */
	uint32_t burst; /* 0: the default */
};

struct disk_config {
	const char *path; /* absolute */
	uint64_t size;
};

struct limits_config {
	uint32_t pit_entries; /* for each worker */
	uint32_t routes;
	uint32_t faces; /* a power of two: the data plane's face_slots */
	uint64_t idle_timeout; /* of on-demand faces */
};

struct websocket_config {
	text_list origins; /* whose pages are local */
	text_list proxies; /* whose X-Forwarded-For is believed; without any, loopback */
};

struct config {
	const char *run_dir; /* never NULL */
	uint32_t workers;
	LIST_OF(uint32_t) cores; /* empty, or one for each worker */
	uint32_t poll; /* enum poll_mode */
	uint32_t hugepages; /* enum hugepage_use */
	text_list listen;
	struct websocket_config websocket;
	struct on_demand_config on_demand;
	LIST_OF(struct multicast_config) multicast;
	struct trust_config trust;
	struct readvertise_config readvertise;
	const char *http; /* "HOST:PORT"; NULL when off */
	bool http_is_default; /* then the cache runs without it if the address cannot be had */
	uint64_t estimate_interval;
	const char *admin_group; /* a name or a number; see config_admin_gid */
	const char *snapshot; /* an absolute path */
	text_list regions;
	const char *sibling; /* this cache's URI, as its siblings under `hash` write it */
	struct limits_config limits;
	LIST_OF(struct configured_port) ports;
	LIST_OF(struct interest_limit_config) interest_limits;
	LIST_OF(struct face_config) faces;
	LIST_OF(struct route_config) routes;
	LIST_OF(struct strategy_config) strategies;
	LIST_OF(struct prefix_config) prefixes;
	/* Its params are ready to push, but for sibling_identity, which needs the resolver. */
	struct cache_settings cache;
	LIST_OF(struct disk_config) disks;
	uint64_t disk_writes_per_day; /* bytes; 0 for no limit */

	struct document *document; /* for document_fail; owns the texts and lists */
	const char *run_dir_in_file; /* before any override */
	bool socket_moved; /* the default socket is in run_dir, since NFD's place is not ours to
	                      write */
	char default_socket[128];
	const char *default_listen[3];
};

/*
 * A NULL `path` gives the defaults. `run_dir`, unless NULL, overrides the file's and must outlive
 * the result. NULL on failure.
 */
struct config *config_load(const char *path, const char *run_dir, struct error *error);
void config_free(struct config *config);

/* Writes the text that was read, whole or not at all. On failure errno says why. */
bool config_write_copy(const struct config *config, const char *path);

/* Whether two faces lead to the same place. */
bool config_same_face(const struct face_config *a, const struct face_config *b);

/* The keys at the top of the file. */
extern const struct field config_fields[];

/* $BRINK_RUN_DIR; else /run/brink for root, and a directory of the user's own for anyone else. */
const char *config_default_run_dir(void);

/* Looks `admin_group` up on this host. *gid is -1 when none is configured. */
bool config_admin_gid(const struct config *config, int64_t *gid, struct error *error);
