/* What the parts of an inspection share. */
#pragma once

#include <sched.h>

#include "cli/host/host.h"
#include "common/endpoint.h"

struct inspection {
	const struct config *config;
	const char *root; /* "" for this machine */
	json_t *findings;
	json_t *running; /* the status of the cache that serves in this run directory, or NULL */
	const char *subject; /* of the findings to come */
};

void find(struct inspection *inspection, enum level level, const char *format, ...)
	PRINTF_LIKE(3, 4);
/* Adds a command, which needs root, to the latest finding. */
void suggest(struct inspection *inspection, const char *format, ...) PRINTF_LIKE(2, 3);
/* The same for `brink setup-host ...`. */
void suggest_setup(struct inspection *inspection, const char *format, ...) PRINTF_LIKE(2, 3);

struct host_text {
	char text[1024];
};

/* The path of one of the kernel's files, which the functions below take. */
struct host_text host_path(const struct inspection *inspection, const char *format, ...)
	PRINTF_LIKE(2, 3);
bool host_has(struct host_text path);
/* What follows `key` on the first line that starts with it; "" if there is none. */
struct host_text host_line(struct host_text path, const char *key);
/* That line as a number; -1 if it is not one. */
int64_t host_number(struct host_text path, const char *key);
/* The last part of a symbolic link's target; "" if there is no link. */
struct host_text host_link(struct host_text path);
/* A list such as 0-3,8, and that line as one. */
cpu_set_t cpus_in(const char *list);
cpu_set_t host_cpus(struct host_text path, const char *key);

void inspect_memory(struct inspection *inspection);
void inspect_cores(struct inspection *inspection);
void inspect_disk(struct inspection *inspection, const struct disk_config *disk);
void inspect_trust(struct inspection *inspection);
void inspect_gateway_key(struct inspection *inspection);
void inspect_sockets(struct inspection *inspection);
void inspect_socket_file(struct inspection *inspection, const struct endpoint *endpoint);
void inspect_interface(struct inspection *inspection, const struct configured_port *port,
                       const char *name, bool xdp);
void inspect_vlans(struct inspection *inspection, const char *name);
void inspect_pci(struct inspection *inspection, const struct configured_port *port,
                 const char *address);
/* `device` is its directory under /sys. */
void inspect_firmware(struct inspection *inspection, const struct configured_port *port,
                      const char *device);
void inspect_numa(struct inspection *inspection, const char *device);
