/* The state of brink-control. One thread owns it; only the resolver has others. */
#pragma once

#include <limits.h>
#include <sys/queue.h>

#include "config/config.h"
#include "daemon/loop.h"
#include "support/json.h"
#include "support/status.h"

struct daemon {
	struct event_base *base;
	struct config *config; /* a reload replaces it, so keep no pointer into it */
	const char *config_source, *config_copy, *run_dir_option; /* from the command line */
	bool is_reloading;
	int64_t admin_gid;
	struct trust *trust;
	struct resolver *resolver;
	struct session *session;
	struct http *http; /* NULL while there is no HTTP server */
	bool is_serving, has_served;
	int exit_status;

	/* These last as long as one connection to the data plane. */
	struct dataplane_link *link;
	struct page *page;
	uint64_t dataplane_pid;
	uint64_t started; /* Unix time at which the data plane was configured */
	struct journal *journal;
	struct rib *rib;
	json_t *refused_routes; /* FIB entries that the workers may not have */
	json_t *listed_prefixes; /* see prefixes.c */
	struct face_records *faces;
	struct face_events *face_events;
	LIST_HEAD(, face_setup) face_setups;
	struct configured *configured;
	struct multicast *multicast; /* NULL unless the configuration has groups */
	struct policy *policy;
	json_t *policy_state; /* see policy.c */
	struct management *management;
	struct readvertise *readvertise;
	struct pending_save *pending_save;
};

struct run_path {
	char text[PATH_MAX];
};

struct run_path run_dir_path(const struct daemon *daemon, const char *file);

/* Logs the error and ends the process, with a status that asks not to be restarted. */
void daemon_give_up(struct daemon *daemon, const struct error *error);
