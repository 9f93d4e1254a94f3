/*
 * The disk tier: a log of regions on each disk, and one index of them all.
 *
 *   workers ── offers, requests ──► disk thread ──► io_queue ──► disks
 *           ◄────── replies ───────      ▲ thread calls                 ▲ blocking calls
 *                                        └─── survey thread, and the command thread
 *
 * The disk thread owns the tier's state and never blocks. Workers only read the index. Whatever
 * must wait for a disk, such as rebuilding the index or erasing, does so on its own thread.
 */
#pragma once

#include "common/doorbell.h"
#include "common/error.h"
#include "disk/counters.h"
#include "forward/forwarder.h"
#include "policy/departures.h"

enum { DISKS_MAX = 16 };

struct disk_tier_config {
	unsigned disk_count;
	struct {
		const char *path;
		uint64_t size;
	} disks[DISKS_MAX];
	uint64_t daily_limit; /* bytes written; 0 for none */
};

struct disk_tier;
struct disk_port;

/* The most memory that the tier's buffers take, not counting the index. */
size_t disk_tier_memory(unsigned disks, unsigned workers);

/* Opens the disks. An unusable disk is logged and left out, which is not a failure. */
struct disk_tier *disk_tier_create(const struct disk_tier_config *config, const struct node *node,
                                   struct disk_counters *counters, struct error *error);
/* Call once every worker has its port. The disks come into service as they are surveyed. */
bool disk_tier_start(struct disk_tier *tier, struct error *error);
/* After the workers have stopped: writes what is waiting, and frees the tier. Accepts NULL. */
void disk_tier_stop(struct disk_tier *tier);

/* A worker's side of the tier. These calls are for that worker alone, and never wait. */
struct disk_port *disk_port_open(struct disk_tier *tier, unsigned worker, struct doorbell *bell);
struct disk_hooks disk_port_hooks(struct disk_port *port);
bool disk_port_has_replies(const struct disk_port *port);
/* Hands a burst of replies to the forwarder. */
void disk_port_deliver(struct disk_port *port, struct forwarder *forwarder, uint64_t now);
/* At the end of each turn. */
void disk_port_flush(struct disk_port *port);
enum disk_holding disk_port_holds_name(struct disk_port *port, struct span name);

/* The rest is for the command thread, and may wait. */

#define DISK_STATES(X) X(opening) X(indexing) X(serving) X(failed)

enum disk_state {
#define X(name) DISK_##name,
	DISK_STATES(X)
#undef X
};

struct disk_report {
	const char *path;
	struct error fault; /* empty without one; it follows the path in a sentence */
	enum disk_state state;
	bool is_slow;
	uint64_t size, entries, bytes;
};

/* Returns the number of disks. */
unsigned disk_tier_report(struct disk_tier *tier, struct disk_report reports[DISKS_MAX]);

/*
 * Shows `visit` the Data under the prefix, oldest first and without its bytes, on another thread.
 */
bool disk_tier_list(struct disk_tier *tier, struct span prefix, cache_visitor *visit, void *context,
                    struct error *error);

/*
 * Between these two calls nothing is promoted from disk to memory, so the caller can erase memory.
 * The second durably erases what `visit` chooses, and fails if a disk might still bring any back.
 */
void disk_tier_begin_erase(struct disk_tier *tier);
bool disk_tier_erase(struct disk_tier *tier, struct span prefix, cache_visitor *visit,
                     void *context, struct error *error);
/* The latest erasure of that name or of a segment under it, among the last DEPARTURES_MAX. */
struct departure disk_tier_find_erasure(const struct disk_tier *tier, const struct name *name);
