/* What a node and its forwarders hold. Private to this directory. */
#pragma once

#include "common/ring.h"
#include "forward/forwarder.h"
#include "forward/measurements.h"
#include "ndn/reassembly.h"
#include "policy/cache.h"
#include "policy/search.h"
#include "readahead/readahead.h"
#include "table/dead_nonces.h"
#include "table/fib.h"
#include "table/pit.h"

enum { REGION_MAX_LENGTH = 256, FLOW_SLOTS = 4096 };

struct shared_face {
	_Atomic uint64_t id_and_flags;
	_Atomic uint64_t identity;
	_Atomic uint64_t paced_to; /* the face's virtual clock: see pacing.c */
};

/* What other workers may read of a shard. */
struct shard {
	struct store_view store;
	struct forwarder *forwarder;
	_Atomic uint64_t prefix_depths CACHE_ALIGNED; /* a copy of the PIT's */
	_Atomic uint32_t early_intervals CACHE_ALIGNED; /* see report_interval */
};

struct node {
	struct node_config config;
	struct name_hasher hasher;
	struct epochs epochs;
	struct versions versions;
	struct shared_face *faces;
	struct shard *shards;
	struct ring *rings; /* [to * workers + from] */
	unsigned region_count;
	struct {
		size_t length;
		uint8_t bytes[REGION_MAX_LENGTH];
	} regions[NODE_REGIONS_MAX];
	_Atomic uint64_t face_changes CACHE_ALIGNED;
};

/* One worker's knowledge of a face. */
struct face_state {
	uint32_t id, flags; /* the id is FACE_NONE once the face is gone */
	struct face_counters *counters;
	uint64_t identity;
	uint64_t smoothed_rtt, rtt_variation; /* 0 until measured */
	struct face_cost cost;
	uint64_t probe_at; /* when a suspect face gets its next trial Interest */
	uint64_t flows_changed_at;
	uint32_t timeouts_in_a_row;
	uint32_t joined_at; /* the FIB's version when a route last gained this face */
	uint32_t flows, prefetches;
	struct recent_max rtt_after_lull, overtaken_rtt;
	uint32_t reply_size; /* smoothed */
	struct face_params params; /* `face` is 0 when control has sent no row */

	/* Scratch: this face's out-record in the multicast entry being handled. */
	struct pit_record *record_in_hand;
	uint64_t mark; /* scratch: marked if equal to the forwarder's `face_marks` */

	/* Kept last, since other workers read it. */
	struct face_load {
		_Atomic uint64_t bytes,
			readers; /* bytes in flight for readers, and readers with any */
		_Atomic uint64_t replied_at;
	} load;
};

/* Sends gather here, so that the caller gets them in bursts. */
struct outbox {
	unsigned count;
	size_t scratch_used;
	struct send *last_from_frame; /* the latest queued send of the current packet */
	struct send sends[BURST_MAX];
	uint8_t scratch[2 * LP_FRAME_MAX];
};

/* An incremental pass over the PIT, which applies face and route changes to pending entries. */
struct review {
	struct review_reasons {
		bool lost_faces, new_hops;
	} running, waiting; /* `waiting`: changes since this pass began */
	uint64_t cursor;
	uint32_t reviewed_version, target_version; /* of the FIB, before this pass and after it */
};

struct forwarder {
	struct node *node;
	unsigned worker, workers;
	uint64_t now, random;
	struct forwarder_hooks hooks;
	frame_watcher *watcher;
	void *watcher_context;
	struct face_state *faces;
	uint32_t face_mask, used_slots;
	uint32_t *slots_in_use;
	uint32_t usual_hit_length, latest_upstream; /* guesses, for CPU prefetch */
	uint64_t face_changes_seen, fetches_before_interval;
	uint64_t face_marks;
	uint32_t flooded_entries; /* in the PIT */
	uint64_t unpublished; /* workers with messages that have yet to be published */
	struct outbox outbox;
	struct cache cache;
	struct fib fib;
	struct pit pit;
	struct review review;
	struct dead_nonces dead_nonces;
	struct searches searches;
	struct measurement *measurements;
	struct readahead readahead;
	struct reassembly *reassembly;
	uint64_t reassembly_due;
	unsigned peer_count;
	uint32_t peers[NODE_PEERS_MAX]; /* that a search may probe */
	struct flow {
		uint32_t face, interests;
		struct flow_cost cost;
	} flows[FLOW_SLOTS];
	struct policy_params params;
};

/*
 * Data may satisfy CanBePrefix Interests on other shards, so it may visit several workers. Its
 * owner offers it to the cache before any shard delivers it.
 */
enum data_stage {
	DATA_ARRIVED, /* at the owner of its name */
	DATA_UNCONFIRMED, /* the owner did not ask for it; this shard checks whether it did */
	DATA_CONFIRMED, /* back at the owner, since another shard did */
	DATA_UNSOLICITED, /* back at the owner, to be cached although no shard did */
	DATA_DELIVERY, /* accepted by the owner; this shard only delivers it */
};

struct journey {
	uint64_t shards_left;
	uint64_t latency;
	uint16_t prefix_length; /* of the name that another shard asked for */
	uint8_t stage;
};

/* A parsed packet on its way through a burst. */
struct packet {
	struct lp_frame link;
	union {
		struct interest interest; /* of a Nack too */
		struct data data;
	};
	struct name_key key;
	struct face_state *face;
	const struct bucket *bucket; /* its home bucket in the store's index */
	struct journey journey;
	uint32_t face_id;
	uint16_t content_bytes; /* what Data adds to the traffic counters */
	uint8_t kind;
	uint8_t owner;
	int8_t frame; /* its place in the caller's burst, or -1 */
} CACHE_ALIGNED;

ALWAYS_INLINE unsigned shard_of(uint64_t object_hash, unsigned workers)
{
	return hash_range(object_hash >> 32, workers);
}

/* A whole packet with its link headers, or a batch of hit reports. */
enum { WORKER_MESSAGE_MAX = 12 << 10 };

ALWAYS_INLINE struct ring *ring_between(const struct node *node, unsigned from, unsigned to)
{
	return &node->rings[to * node->config.workers + from];
}

/* NULL once the face is gone. */
ALWAYS_INLINE struct face_state *face_by_id(const struct forwarder *forwarder, uint32_t id)
{
	struct face_state *face = &forwarder->faces[id & forwarder->face_mask];

	return LIKELY(face->id == id && id != FACE_NONE) ? face : NULL;
}

/* Also finds a face that is gone, until another takes its slot, so that its counts return to 0. */
ALWAYS_INLINE struct face_state *face_accounts(const struct forwarder *forwarder, uint32_t id)
{
	struct face_state *face = &forwarder->faces[id & forwarder->face_mask];

	return LIKELY(face->counters && face->counters->face == id) ? face : NULL;
}

ALWAYS_INLINE struct face_state *face_if_up(const struct forwarder *forwarder, uint32_t id)
{
	struct face_state *face = face_by_id(forwarder, id);

	return face && !(face->flags & FACE_DOWN) ? face : NULL;
}

/*
 * What the cache had to do with that outcome. It is worked out afterwards, and only for a watcher.
 */
enum cache_status cache_status_of(struct forwarder *forwarder, const struct packet *packet,
                                  enum outcome outcome);

ALWAYS_INLINE void show_watcher(struct forwarder *forwarder, const struct packet *packet,
                                enum outcome outcome)
{
	if (UNLIKELY(forwarder->watcher))
		forwarder->watcher(forwarder->watcher_context, packet->face_id,
		                   &packet->link.headers, packet->link.payload, outcome,
		                   cache_status_of(forwarder, packet, outcome));
}

/*
 * Counts a frame's outcome. Each frame is settled exactly once, except hits, which are counted per
 * burst.
 */
ALWAYS_INLINE void settle(struct forwarder *forwarder, const struct packet *packet,
                          enum outcome outcome)
{
	forwarder->hooks.counters->outcomes[outcome]++;
	show_watcher(forwarder, packet, outcome);
}
