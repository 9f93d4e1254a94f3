/* One shard of the pending Interest table (PIT). Only the worker that owns the shard uses it. */
#pragma once

#include <sys/queue.h>

#include "ndn/lp.h"
#include "table/index.h"
#include "table/timers.h"

/*
 * Variants are entries whose names differ only in implicit digest or flags. They share a hash, so
 * their number is limited to keep lookups short.
 */
enum { PIT_MAX_VARIANTS = 32, PIT_TYPICAL_UNITS = 3, PIT_SPARES = 256 };

/*
 * An in-record (a downstream face that asked) or an out-record (an upstream face that was asked).
 * The union holds the in-record's fields first.
 */
struct pit_record {
	struct pit_record *next;
	uint64_t expiry;
	uint32_t face, nonce;
	union {
		struct {
			uint8_t token_length;
			uint8_t token[LP_TOKEN_MAX];
			bool was_sent; /* its Interest was forwarded on arrival */
			/* A copy of its Interest, if not the entry's with another Nonce. */
			uint16_t own_length;
			block_ref own_interest;
		};
		struct {
			uint64_t first_sent, last_sent;
			uint32_t usual_latency_us; /* the prefetched object's; 0 if unknown */
			uint32_t fib_version; /* at the last send */
			uint16_t measurement; /* 1 + its index in `measurements`; or 0 */
			uint8_t sends; /* saturates */
			uint8_t repeats; /* as pit_entry.repeats, per face, for multicast */
			uint8_t nack_reason; /* 0 until it Nacks */
			bool given_up; /* timed out, though a reply is still accepted */
			bool sibling; /* that face caches the Data, so we need not */
			bool followed_search;
			/* Management named the face; only management may use the reply. */
			bool for_management;
			bool stands_in; /* replaces a suspect hop, so its Nack is not final */
			bool counted_flow, counted_prefetch;
			bool only_prefetched; /* it got our prefetch, but no consumer's Interest */
			/* Copied here: failover needs them after the face and route are gone. */
			bool is_application;
			uint8_t prefix_depth;
		};
	};
} CACHE_ALIGNED;
_Static_assert(sizeof(struct pit_record) == CACHE_LINE, "a record is one line");

struct pit_entry {
	struct timer timer; /* first, so that a timer converts to its entry */
	struct name_key key;
	struct pit_record *downstreams, *upstreams; /* the latest first */
	uint64_t retry_at; /* when to give up on the latest upstream, or NEVER */
	TAILQ_ENTRY(pit_entry) of_reader;
	uint32_t reader; /* the slot of the reader whose flight holds this entry, or 0 */
	uint32_t down_share, centrality; /* the greatest reported by any downstream */
	uint16_t requests; /* Interests received; 0 for a pure prefetch; saturates */
	uint16_t segments_after; /* of a prefetch, as in struct data */
	uint16_t length, name_length, base_length;
	uint8_t name_offset, depth, units;
	uint8_t hop_limit; /* 0 without one */
	uint8_t repeats : 3; /* retransmissions forwarded; each lengthens suppression */
	bool can_be_prefix : 1, must_be_fresh : 1, has_hint : 1, has_parameters : 1;
	bool flooded : 1; /* multicast: sent to every next hop, and Nacks are not passed down */
	bool deferred : 1; /* a merged Interest is forwarded if the reply becomes overdue */
	bool holds_nack : 1; /* pass a Nack down if the failover hop is overdue too */
	bool prefetch : 1; /* created by a prefetch */
	bool may_open_download : 1; /* retry_at is for opening_overdue */
	bool is_predictable : 1; /* the reader's next Interests can be predicted */
	bool pinned : 1; /* the latest Interest had a NextHopFaceId */
	bool searching : 1; /* parked until a search ends */
	bool guided : 1; /* only relayed along the trail of other caches' searches */
	/* Flight state, while `reader` is set: see readahead/reader.h. */
	uint8_t stage : 3;
	uint8_t repairs : 3;
	bool is_awaited : 1;
	bool was_overtaken : 1; /* at any time, even if sent again since */
	uint8_t wire[]; /* the first Interest */
};

struct pit {
	struct index index;
	uint32_t entries, max_entries;
	struct pit_record *records, *free_records;
	uint32_t records_touched, records_free, max_records;
	/* Bit d is set if a CanBePrefix entry's name has d components; bit 63 means 63 or more. */
	uint64_t prefix_depths;
	uint32_t prefix_counts[64];
	unsigned spare_count;
	block_ref spares[PIT_SPARES]; /* freed blocks of the typical size, for quick reuse */
	struct heap heap;
	struct timers timers;
};

void pit_layout(struct pit *pit, struct arena *arena, uint32_t capacity);
void pit_start(struct pit *pit);

/* Finds or adds the entry for an Interest. A new one has no records. NULL when there is no room. */
struct pit_entry *pit_find_or_add(struct pit *pit, struct name_key key,
                                  const struct interest *interest);
struct pit_entry *pit_find(const struct pit *pit, uint64_t hash, const struct interest *interest);
/* Whether any Interest for this name is pending, whatever its flags. */
bool pit_has_name(const struct pit *pit, uint64_t hash, struct span name);

/* The caller must first remove the entry's records. */
void pit_erase(struct pit *pit, struct pit_entry *entry);

/*
 * Appends to `matches` the entries that the Data satisfies and whose name, without any digest, is
 * the first `length` bytes of the Data's name. Returns the new count, at most `limit`.
 */
unsigned pit_match(const struct pit *pit, uint64_t hash, const struct data *data, size_t length,
                   struct pit_entry **matches, unsigned count, unsigned limit);

/* A zeroed record at the front of the list, or NULL when there is no room. */
struct pit_record *pit_add_record(struct pit *pit, struct pit_record **list, uint32_t face);
void pit_remove_record(struct pit *pit, struct pit_record **link);

/* Free room in heap units, by the tightest of the limits on entries, records and memory. */
uint32_t pit_room(const struct pit *pit);

/* Optional work, such as prefetch, stops at half full, to leave room for consumers' Interests. */
static inline bool pit_is_under_half_full(const struct pit *pit)
{
	return pit_room(pit) > pit->max_entries / 2 * PIT_TYPICAL_UNITS;
}

/*
 * Copies a downstream's Interest if it differs from the entry's in more than the Nonce. Returns
 * false if there is no room.
 */
bool pit_keep_interest(struct pit *pit, const struct pit_entry *entry,
                       struct pit_record *downstream, const struct interest *interest);
void pit_remove_downstream(struct pit *pit, struct pit_record **link);

/* Parses the Interest kept for a downstream. Take the Nonce from the record, not from this. */
void pit_interest(const struct pit *pit, const struct pit_entry *entry,
                  const struct pit_record *downstream, struct interest *interest);
/* The forwarding hint of the entry's first Interest; empty without one. */
struct span pit_hint(const struct pit_entry *entry);

/* The pointer that links to the face's record, or the list's final NULL pointer if it has none. */
ALWAYS_INLINE struct pit_record **pit_record_link(struct pit_record **list, uint32_t face)
{
	while (*list && (*list)->face != face)
		list = &(*list)->next;
	return list;
}

ALWAYS_INLINE struct pit_record *pit_record_of(struct pit_record *list, uint32_t face)
{
	return *pit_record_link(&list, face);
}

/* The heap units that count against a downstream face's share of the PIT. */
ALWAYS_INLINE unsigned pit_units_held(const struct pit_entry *entry,
                                      const struct pit_record *downstream)
{
	return entry->units + heap_units(downstream->own_length);
}

ALWAYS_INLINE uint64_t pit_depth_bit(unsigned depth)
{
	return UINT64_C(1) << LESSER(depth, 63);
}

ALWAYS_INLINE struct span pit_name(const struct pit_entry *entry)
{
	return (struct span){entry->wire + entry->name_offset, entry->name_length};
}
