/* One cached Data packet: a line of bookkeeping, then the packet, in one block of the heap. */
#pragma once

#include <stdatomic.h>

#include "ndn/tlv.h"
#include "table/heap.h"

enum { ENTRY_POLICY_BYTES = 28 };

/*
 *   store_add ──► in the index ──store_remove──► removed, but readers ──store_reclaim──► free
 *                                                may still see it
 */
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

	/* The owner's alone. The store zeroes the two areas and moves them, but never reads them.
	 */
	bool is_removed;
	uint16_t readahead_area;
	union {
		uint8_t policy_area[ENTRY_POLICY_BYTES];
		block_ref next_removed;
	};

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
