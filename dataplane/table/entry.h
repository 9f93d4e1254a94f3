/* One cached Data packet: a line of bookkeeping, then the packet, in one block of the heap. */
#pragma once

#include <stdatomic.h>

#include "ndn/tlv.h"
#include "table/heap.h"

enum entry_state { ENTRY_RESIDENT, ENTRY_PROBATION, ENTRY_RETIRED };

struct entry {
	/* Fixed once published, so that any worker may read them. */
	uint64_t hash;
	uint64_t fresh_until;
	uint16_t length, name_length;
	uint16_t segments_after; /* see data_segments_after */
	uint8_t name_offset;
	uint8_t units;
	uint32_t latency_us; /* of the fetch; 0 if unknown */

	/* The owner writes this; other workers read it to report a hot entry less often. */
	_Atomic uint32_t heard_at;

	/* The owner's alone. */
	block_ref previous, next;
	uint8_t state;
	bool central : 1; /* this cache was the most central on its path */
	bool hit_since_ranked : 1;
	bool unread_prefetch : 1; /* until prefetch has heard of its first hit */
	uint16_t era; /* of `weight` */
	float weight; /* aged requests: see popularity.h */
	float cost; /* seconds saved for each byte of a hit */

	union {
		uint32_t arrived_ms; /* on probation */
		uint32_t cost_level; /* once resident: the popularity clock when `cost` was measured
		                      */
	};
	uint32_t successors_seen; /* cache->removals when prefetch last looked past this segment */
	block_ref follower; /* a guess at one that leaves a little later: see scout.h */

	uint8_t wire[] CACHE_ALIGNED;
};
_Static_assert(sizeof(struct entry) == CACHE_LINE, "bookkeeping is one line");

ALWAYS_INLINE struct span entry_wire(const struct entry *entry)
{
	return (struct span){entry->wire, entry->length};
}

ALWAYS_INLINE struct span entry_name(const struct entry *entry)
{
	return (struct span){entry->wire + entry->name_offset, entry->name_length};
}

ALWAYS_INLINE unsigned entry_units(size_t wire_length)
{
	return heap_units(sizeof(struct entry) + wire_length);
}
