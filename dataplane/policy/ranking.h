/* What replacement keeps in an entry's policy area. Private to this directory. */
#pragma once

#include "table/entry.h"

struct ranking {
	block_ref previous, next; /* in its queue */
	block_ref follower; /* a guess at one that leaves a little later: see scout.h */
	float weight; /* aged requests: see popularity.h */
	float cost; /* of a miss, as the admission policy reckons it */
	union {
		uint32_t arrived_ms; /* on probation */
		uint32_t cost_level; /* once resident: the popularity clock when `cost` was measured
		                      */
	};
	uint16_t era; /* of `weight` */
	bool on_probation : 1;
	bool central : 1; /* this cache was the most central on its path */
	bool hit_since_ranked : 1;
} __attribute__((may_alias));
_Static_assert(sizeof(struct ranking) <= ENTRY_POLICY_BYTES, "it fits the policy area");

ALWAYS_INLINE struct ranking *ranking_of(const struct entry *entry)
{
	return (struct ranking *)entry->policy_area;
}
