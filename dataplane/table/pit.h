/* One shard of the pending Interest table, for its owner alone. */
#pragma once

#include <sys/queue.h>

#include "ndn/lp.h"
#include "table/index.h"
#include "table/timers.h"

/* Entries may share a name but for digest and flags. Digests beyond this many would make lookups
 * slow.
 */
enum { PIT_MAX_VARIANTS = 32, PIT_TYPICAL_UNITS = 3, PIT_SPARES = 256 };

/* A face that asked (downstream) or was asked (upstream). */
struct pit_record {
	struct pit_record *next;
	uint64_t expiry;
	uint32_t face, nonce;
	union {
		struct {
			uint8_t token_length;
			uint8_t token[LP_TOKEN_MAX];
			bool was_sent; /* its Interest went upstream when it came */
			/* Its Interest, if that differs from the entry's in more than the Nonce. */
			uint16_t own_length;
			block_ref own_interest;
		};
		struct {
			uint64_t first_sent, last_sent;
			uint32_t usual_latency_us; /* of a prefetch's object; 0 if unknown */
			uint32_t fib_version; /* at the last send */
			uint16_t measurement; /* its strategy's, counted from 1; or 0 */
			uint8_t sends; /* saturates */
			uint8_t repeats; /* under multicast, what the entry's are otherwise */
			uint8_t nack_reason; /* 0 until it Nacks */
			bool given_up; /* counted as a timeout, though a reply is still welcome */
			bool sibling; /* that cache keeps the Data, so this one need not */
			bool followed_search;
			bool for_management; /* which chose the face, so nobody else may trust it */
			bool stands_in; /* for a better hop that was suspect, so its Nack proves
			                   nothing */
			bool counted_flow, counted_prefetch;
			bool only_prefetched; /* no consumer's Interest has gone to that face */
			/* Kept here, since failover needs them once the face and its route are
			 * gone. */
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
	uint32_t reader; /* the slot of the reader whose flight it is part of, or 0 */
	uint32_t down_share, centrality; /* of the paths that Interests took here */
	uint16_t requests; /* saturates */
	uint16_t segments_after; /* of a prefetch, see data_segments_after */
	uint16_t length, name_length, base_length;
	uint8_t name_offset, depth, units;
	uint8_t hop_limit; /* 0 without one */
	uint8_t repeats : 3; /* retransmissions sent on, each of which doubles the suppression */
	bool can_be_prefix : 1, must_be_fresh : 1, has_hint : 1, has_parameters : 1;
	bool flooded : 1; /* its strategy sends to every next hop, and passes on no Nack */
	bool deferred : 1; /* a merged Interest goes upstream if the reply becomes overdue */
	bool holds_nack : 1; /* a Nack comes down if the hop that took over is overdue */
	bool prefetch : 1; /* this cache asked first */
	bool may_open_download : 1; /* retry_at is for opening_overdue */
	bool is_predictable : 1; /* its Data may be followed by prefetches */
	bool pinned : 1; /* the latest Interest named its own next hop */
	bool searching : 1; /* parked until a search ends */
	bool guided : 1; /* only passing through, on other caches' searches */
	/* While it has a reader. */
	uint8_t stage : 3;
	uint8_t repairs : 3;
	bool is_awaited : 1;
	bool was_overtaken : 1; /* ever */
	uint8_t wire[]; /* the first Interest */
};

struct pit {
	struct index index;
	uint32_t entries, max_entries;
	struct pit_record *records, *free_records;
	uint32_t records_touched, records_free, max_records;
	/* Bit d: entries with CanBePrefix have names of d components, the top bit standing for
	 * more. */
	uint64_t prefix_depths;
	uint32_t prefix_counts[64];
	unsigned spare_count;
	block_ref spares[PIT_SPARES]; /* of the typical size, kept from the heap for the next
	                                 entries */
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

/* Its records must have been removed. */
void pit_erase(struct pit *pit, struct pit_entry *entry);

/*
 * Appends the entries that Data satisfies and whose name, digest aside, is its first `length`
 * bytes. Returns the new count, at most `limit`.
 */
unsigned pit_match(const struct pit *pit, uint64_t hash, const struct data *data, size_t length,
                   struct pit_entry **matches, unsigned count, unsigned limit);

/* A zeroed record at the front of the list, or NULL when there is no room. */
struct pit_record *pit_add_record(struct pit *pit, struct pit_record **list, uint32_t face);
void pit_remove_record(struct pit *pit, struct pit_record **link);

/* Room left, in units of the heap, by whichever limit is nearest. */
uint32_t pit_room(const struct pit *pit);

/* The second half is kept for what cannot do without it. */
static inline bool pit_is_under_half_full(const struct pit *pit)
{
	return pit_room(pit) > pit->max_entries / 2 * PIT_TYPICAL_UNITS;
}

/* Lets a downstream keep an Interest other than the entry's first. False when there is no room. */
bool pit_keep_interest(struct pit *pit, const struct pit_entry *entry,
                       struct pit_record *downstream, const struct interest *interest);
void pit_remove_downstream(struct pit *pit, struct pit_record **link);

/* Parses the downstream's Interest again. Its Nonce may be another's. */
void pit_interest(const struct pit *pit, const struct pit_entry *entry,
                  const struct pit_record *downstream, struct interest *interest);
/* The forwarding hint of the entry's first Interest; empty without one. */
struct span pit_hint(const struct pit_entry *entry);

/* Where the face's record is linked from; the list's end if it has none. */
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

/* What a downstream is charged for, in units of the heap. */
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
