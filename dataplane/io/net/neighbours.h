/*
 * The MAC addresses of the next hops that faces use. Only a look-up adds an entry, so nothing on
 * the wire can fill the table. A consumer needs none: replies retrace the path of its frames.
 */
#pragma once

#include "io/net/discovery.h"

enum { NEIGHBOURS_MAX = 256 };

#define NEIGHBOUR_FRESH (30 * SECOND) /* after which it is asked again */
#define NEIGHBOUR_LOST (35 * SECOND)
#define NEIGHBOUR_UNWANTED (10 * SECOND) /* without a look-up, after which its entry is free */

struct neighbour {
	struct net_route route;
	uint8_t mac[MAC_SIZE];
	unsigned unanswered;
	uint64_t wanted_until, known_until, ask_at;
};

/* Starts zeroed. */
struct neighbours {
	unsigned count;
	struct neighbour entries[NEIGHBOURS_MAX];
};

enum neighbour_state { NEIGHBOUR_KNOWN, NEIGHBOUR_UNKNOWN, NEIGHBOUR_TABLE_FULL };

/* To be repeated for as long as the next hop is in use. */
enum neighbour_state neighbours_find(struct neighbours *table, const struct net_route *route,
                                     uint64_t now, uint8_t mac[MAC_SIZE]);

/* True when a look-up would now give another answer. */
bool neighbours_learn(struct neighbours *table, const struct sighting *sighting, uint64_t now);

/* A next hop that is due to be solicited, which is taken as done; or NULL. */
const struct net_route *neighbours_next_question(struct neighbours *table, uint64_t now);
