/*
 * The core's public interface. The core is given memory, the time and bursts of frames, and says
 * what to send. It does no I/O, reads no clock and has no globals.
 *
 * A node is one cache. It has a forwarder for each worker, which owns one shard of the names. Only
 * that worker's thread may call forwarder_*; each node_* call says who may make it. Forwarders pass
 * packets to each other by copying, so no frame is kept after a call returns.
 */
#pragma once

#include "forward/counters.h"
#include "forward/disk.h"
#include "forward/face.h"
#include "forward/strategies.h"
#include "ndn/lp.h"
#include "policy/cache_status.h"
#include "policy/cached_data.h"
#include "policy/params.h"
#include "table/route.h"

enum { BURST_MAX = 32, WORKERS_MAX = 64, NODE_REGIONS_MAX = 8, NODE_PEERS_MAX = 64 };

struct node;
struct forwarder;
struct accounts;
struct listed_prefix;

struct node_config {
	unsigned workers;
	uint64_t cache_bytes; /* over all workers, bookkeeping included */
	uint32_t pit_entries; /* for each worker */
	uint32_t routes;
	uint32_t face_slots; /* a power of two */
	uint32_t reassembly_slots; /* for each worker; 0 rejects fragments */
	uint64_t seed; /* keys the name hash and starts the random numbers */
	bool colliding_hash; /* for tests: every name hashes alike */
};

/* The least cache_bytes for each worker. */
#define CACHE_BYTES_MIN (64 * KIB)

/* One NDNLPv2 frame or bare packet, without Ethernet, IP or UDP headers. */
struct frame {
	const uint8_t *bytes;
	uint32_t length;
	uint32_t face;
};

enum packet_kind { PACKET_INTEREST, PACKET_DATA, PACKET_NACK };

/* A whole packet for one face. The caller frames it (lp_put_frame) or fragments it. */
struct send {
	struct span packet;
	uint32_t face;
	uint8_t kind;
	bool is_stored; /* `packet` is in the store, and may be lent: see table/entry.h */
	bool is_cold; /* probably not in the CPU cache */
	bool was_unread; /* set by the caller if the CPU never read the packet */
	/*
	 * The index in the current burst of a frame whose buffer may be reused for this send, or
	 * -1. `packet` may lie inside that frame.
	 */
	int8_t spent_frame;
	struct lp_headers headers;
};

struct forwarder_hooks {
	/* At most BURST_MAX sends, valid only during the call. It must not call the forwarder. */
	void (*transmit)(void *context, struct send *sends, unsigned count);
	/* That worker has messages, so it should call forwarder_poll soon. NULL with one worker. */
	void (*wake)(void *context, unsigned worker);
	void *context;
	struct forwarder_counters *counters; /* zeroed */
	struct face_counters *face_counters; /* zeroed; one for each face slot */
	/*
	 * Called before hits are answered, to do any waiting for transmit room. Their transmit must
	 * not wait, since that would keep other workers from freeing memory. May be NULL.
	 */
	void (*make_room)(void *context);
	struct disk_hooks disk;
};

/* Sizes are in proportion to a default cache; the seed is 0. */
void node_config_defaults(struct node_config *config);

/* The bytes that a node needs. Pages are touched only as tables fill, so an idle node uses few. */
size_t node_memory(const struct node_config *config);
/* `memory` is zeroed, aligned to a cache line, and has node_memory(config) bytes. */
struct node *node_init(void *memory, const struct node_config *config);

/* Call once for each worker before any of them runs. It starts with the default parameters. */
struct forwarder *node_attach(struct node *node, unsigned worker,
                              const struct forwarder_hooks *hooks);

/*
 * Adds a producer region: a forwarding hint that names it is dropped here. Call before the workers
 * run.
 */
bool node_add_region(struct node *node, struct span name);

/*
 * Any thread, but one at a time for a slot. node_set_face adds a face or changes its flags. After
 * FACE_DOWN or removal, each forwarder fails its pending Interests over as maintenance.
 */
void node_set_face(struct node *node, uint32_t face, unsigned flags, uint64_t identity);
void node_remove_face(struct node *node, uint32_t face);

struct placement {
	bool has_owner; /* false for a fragment, for example */
	bool is_interest;
	uint8_t owner;
};

/* Finds the worker that owns a frame's name. Any thread. It parses only as far as the name. */
struct placement node_place(const struct node *node, struct span frame);

/* The best worker for a frame. Any thread. All fragments from one face go to the same worker. */
unsigned node_worker_for(const struct node *node, struct frame frame);

/* Whether the face holds so much of a PIT that a few more bursts could be refused. Any thread. */
bool node_face_nears_its_share(const struct node *node, uint32_t face);

/* Handles up to BURST_MAX frames. `now` never goes back. */
void forwarder_receive(struct forwarder *forwarder, const struct frame *frames, unsigned count,
                       uint64_t now);

/* Handles Interests that return from the `disk.read` hook. */
void forwarder_take_from_disk(struct forwarder *forwarder, const struct disk_reply *replies,
                              unsigned count, uint64_t now);

/*
 * Handles messages from other workers and timers that are due. Cheap when idle; true if it worked.
 */
bool forwarder_serve(struct forwarder *forwarder, uint64_t now);

/*
 * One step, some tens of microseconds long, of background work, such as evicting down to a lower
 * limit or failing over from a lost face. Returns false if there was none to do.
 */
bool forwarder_maintain(struct forwarder *forwarder);

/* Serves and maintains, for a caller that does not budget its time. */
static inline bool forwarder_poll(struct forwarder *forwarder, uint64_t now)
{
	bool worked = forwarder_serve(forwarder, now);

	return forwarder_maintain(forwarder) || worked;
}

/* When forwarder_poll is next needed: 0 while messages wait, NEVER when nothing is pending. */
uint64_t forwarder_deadline(const struct forwarder *forwarder);

void forwarder_set_params(struct forwarder *forwarder, const struct policy_params *params);

/*
 * Is shown each received frame once, by the worker that settles it. `packet` is what the frame
 * holds, or the frame itself if that could not be read. It is valid only during the call, and the
 * sends that it caused may come before or after. The watcher must not call the forwarder.
 */
typedef void frame_watcher(void *context, uint32_t face, const struct lp_headers *headers,
                           struct span packet, enum outcome outcome, enum cache_status status);

/* NULL turns it off. */
void forwarder_watch(struct forwarder *forwarder, frame_watcher *watcher, void *context);

enum route_status { ROUTE_OK, ROUTE_INVALID, ROUTE_TABLE_FULL };

/*
 * Sets a prefix's strategy and all its next hops, which may be none. Among equal costs, the earlier
 * hop is preferred. Each worker has its own FIB, so call this on each. Only the longest match is
 * used, so control must include inherited hops.
 */
enum route_status forwarder_set_route(struct forwarder *forwarder, struct span prefix,
                                      enum strategy_id strategy, const struct next_hop *hops,
                                      unsigned count, uint64_t now);
/* Sets strategy parameters. Call it after forwarder_set_route, which resets them. */
void forwarder_tune_route(struct forwarder *forwarder, struct span prefix,
                          const struct strategy_tuning *tuning);
void forwarder_remove_route(struct forwarder *forwarder, struct span prefix);
/* Removes a batch of routes, and returns whether any are left. Start with *cursor at 0. */
bool forwarder_clear_routes(struct forwarder *forwarder, uint64_t *cursor);

/* Call this on each worker with the same list: see accounts_set in policy/accounts.h. */
void forwarder_list_prefixes(struct forwarder *forwarder, const struct listed_prefix *list,
                             unsigned count);
/* Any thread, while the list is not being changed. */
const struct accounts *forwarder_accounts(const struct forwarder *forwarder);

/*
 * Calls `visit` for the entries under `prefix` in a short slice of this worker's shard, so that a
 * long walk can alternate with forwarding. After VISIT_STOP, the next call starts with the same
 * entry. Start with *cursor at 0. Returns false when the walk is over.
 */
bool forwarder_walk_cache(struct forwarder *forwarder, struct span prefix, uint64_t *cursor,
                          cache_visitor *visit, void *context);

/* Any thread. */
unsigned node_owner_of(const struct node *node, const struct name *name);
const struct name_hasher *node_hasher(const struct node *node);
const struct node_config *node_config_of(const struct node *node);

/*
 * Loads one entry of a snapshot. Call it on the name's owner, with the most valuable entries first.
 * It bypasses admission and evicts nothing: it fails if there is no room or the name is cached.
 */
bool forwarder_restore(struct forwarder *forwarder, const struct cached_data *cached, uint64_t now);
