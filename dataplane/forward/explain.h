/* What an Interest would meet now. Asking changes nothing, not even a counter. */
#pragma once

#include "forward/forwarder.h"
#include "policy/departures.h"

struct explanation {
	enum outcome outcome;
	enum cache_status status; /* kept, stale, prefix_rule or absent */
	bool serves; /* false after `nfdc cs config serve off` */
	bool is_in_memory, is_on_disk, is_fresh_on_disk;
	struct cached_data cached; /* if it is in memory; its bytes are in `wire` */

	bool has_route;
	struct span route_prefix; /* within the Interest's name */
	enum strategy_id strategy;
	unsigned hop_count;
	struct explained_hop {
		uint32_t face, cost;
		bool is_up, is_chosen;
	} hops[ROUTE_MAX_CHOICES]; /* the cheapest */

	uint8_t wire[NDN_PACKET_MAX];
};

/* At the owner of its name, for a valid Interest, as if a local application had sent it. */
void forwarder_explain(struct forwarder *forwarder, struct span interest, uint64_t now,
                       struct explanation *explanation);

/* Any worker may know of one, since an object's versions fall on different shards. */
struct departure forwarder_find_departure(const struct forwarder *forwarder,
                                          const struct name *name);
