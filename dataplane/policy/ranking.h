/* The policies' per-entry state, kept in the entry's policy area. Private to this directory. */
#pragma once

#include "table/entry.h"

struct ranking {
	block_ref previous, next; /* in its queue */
	block_ref follower; /* probably evicted a little later: see victim_lookahead.h */
	float weight; /* aged requests: see popularity.h */
	float cost; /* of a miss, as the admission policy reckons it */
	union {
		uint32_t arrived_ms; /* while on probation */
		uint32_t level; /* popularity clock on arrival; `auto`: at the last request */
	};
	uint8_t era; /* of `weight` */
	uint8_t upstream; /* the low bits of the face that it came from */
	uint8_t distance : 6; /* see struct arrival; 0 once it is spent */
	bool under_quota : 1; /* in a quota's queue, not the eviction policy's */
	bool lacked_share : 1; /* its cost was a guess, for want of its face's fair share */
	bool on_probation : 1;
	bool central : 1; /* this cache was the most central on its path */
	bool hit_since_ranked : 1;
	bool in_window : 1;
	bool is_reread : 1; /* asked for more than once, and not found spent since */
	bool wanted_fresh : 1; /* its readers set MustBeFresh: see spent.c */
	bool outlives_version : 1; /* unversioned, or requested though superseded */
	bool is_perishable : 1;
} __attribute__((may_alias));
_Static_assert(sizeof(struct ranking) <= ENTRY_POLICY_BYTES, "it fits the policy area");

ALWAYS_INLINE struct ranking *ranking_of(const struct entry *entry)
{
	return (struct ranking *)entry->policy_area;
}
