/* A content store entry: one cache line of metadata and then the Data packet, in one heap block. */
#pragma once

#include <stdatomic.h>

#include "ndn/tlv.h"
#include "table/heap.h"

/* The loan limit leaves room in a uint8_t for 64 workers that each add a loan at the same time. */
enum { ENTRY_POLICY_BYTES = 28, ENTRY_LOANS_MAX = UINT8_MAX - 64 };

/* The bits of `state`. For accounts, see policy/accounts.h. */
enum { ENTRY_ACCOUNT_MASK = 0x7f, ENTRY_REMOVED = 0x80 };

/*
 * The life of an entry:
 *
 *   store_add ──► indexed ──store_remove──► removed ──store_reclaim──► free
 *                                              │                        ▲
 *                                              └──► lent to a device ───┘
 *
 * A removed entry stays readable until every worker that could have found it has left its epoch. If
 * a device is still sending from it, a later store_reclaim frees it once the loans have ended.
 * store_vacate moves an entry by indexing a copy and removing the original.
 */
struct entry {
	/* Fixed once published, so that any worker may read them. */
	uint64_t hash;
	uint64_t fresh_until;
	uint16_t length, name_length;
	uint16_t segments_after; /* as in struct data */
	uint8_t name_offset;
	uint8_t units;
	uint32_t latency_us; /* how long the fetch took; 0 if unknown */

	/*
	 * The report interval of the last hit that the owner recorded. Other workers read it, and
	 * report no further hits in that interval: see forward/hits.c.
	 */
	_Atomic uint16_t reported_in;

	/* Any worker that sends the packet may write these. */
	_Atomic uint16_t checksum; /* the packet's Internet checksum sum; 0 until first needed */
	_Atomic uint8_t loans; /* unsent transmit buffers that point into this entry */

	/* The owner writes this; any worker reads the account's number in it, to count a hit. */
	_Atomic uint8_t state;

	/*
	 * The owner's alone. The store zeroes the two areas and moves them, but never reads them.
	 */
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

ALWAYS_INLINE struct entry *entry_of_wire(const uint8_t *wire)
{
	return (struct entry *)(wire - offsetof(struct entry, wire));
}

ALWAYS_INLINE unsigned entry_account(const struct entry *entry)
{
	return atomic_load_explicit(&entry->state, memory_order_relaxed) & ENTRY_ACCOUNT_MASK;
}

/* For an entry that has not been removed. */
ALWAYS_INLINE void entry_set_account(struct entry *entry, unsigned account)
{
	atomic_store_explicit(&entry->state, (uint8_t)account, memory_order_relaxed);
}

ALWAYS_INLINE bool entry_is_removed(const struct entry *entry)
{
	return atomic_load_explicit(&entry->state, memory_order_relaxed) & ENTRY_REMOVED;
}

ALWAYS_INLINE bool entry_is_lent(const struct entry *entry)
{
	/* Pairs with the release that ends a loan, so the device's reads are complete. */
	return atomic_load_explicit(&entry->loans, memory_order_acquire) != 0;
}

ALWAYS_INLINE unsigned entry_units(size_t wire_length)
{
	return heap_units(sizeof(struct entry) + wire_length);
}
