/*
 * The core's interface to a disk tier. An Interest that misses in memory but is in the disk's index
 * is handed over whole, and comes back with or without its Data. Meanwhile it has no PIT entry, so
 * a reader's window takes no room in the PIT.
 */
#pragma once

#include "ndn/lp.h"
#include "table/name_key.h"

struct disk_query {
	struct name_key key;
	uint64_t segment;
	uint8_t segment_style;
	bool can_be_prefix, must_be_fresh;
};

/* The result of a lookup by hash alone, so a read may still find nothing. */
enum disk_holding {
	DISK_LACKS,
	DISK_HOLDS,
	DISK_HOLDS_SLOWLY, /* on a disk that has lately been slower than the upstream */
	DISK_UNSURE, /* the index is being updated */
};

struct disk_request {
	struct disk_query query;
	struct lp_headers headers;
	uint32_t face;
	struct span interest;
	bool is_patient; /* wait even for a stalled disk, as there is no upstream */
};

/* The cost of the original fetch, kept for the memory tier's policies. */
struct fetch_cost {
	uint32_t latency_us;
	uint32_t delay; /* that a hit saves, in nanoseconds: see policy/cost.h */
};

struct disk_offer {
	struct name_key key;
	const struct data *data;
	struct fetch_cost cost;
	uint16_t prefix_length; /* of the CanBePrefix name that fetched it; 0 if its own did */
	bool was_shared; /* several requests waited for it */
};

enum disk_result { DISK_FOUND, DISK_MISSING, DISK_STALLED };

struct disk_reply {
	struct disk_request request;
	enum disk_result result;
	/* With DISK_FOUND. */
	struct span wire;
	uint64_t fresh_until;
	struct fetch_cost cost;
	bool is_for_memory; /* it is read often enough to be offered to the memory tier */
};

/* No hook may block or call the forwarder. `read` and `write` copy, and fail when full. */
struct disk_hooks {
	enum disk_holding (*holds)(void *context, const struct disk_query *query, uint64_t now);
	bool (*read)(void *context, const struct disk_request *request);
	bool (*write)(void *context, const struct disk_offer *offer, uint64_t now);
	void *context; /* NULL without a disk */
};

static inline struct disk_query disk_query_for(struct name_key key, const struct name *name)
{
	return (struct disk_query){key, name->segment, name->segment_style};
}
