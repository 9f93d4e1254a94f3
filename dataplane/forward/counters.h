/*
 * The core's counters, each declared once as X(name, meaning). A worker is the only writer of its
 * own; readers add up the workers'.
 */
#pragma once

#include "common/basics.h"

/* Every received frame ends as exactly one of these two lists' outcomes. */
#define HANDLED_OUTCOMES(X)                                                        \
	X(interest_answered, "Interests answered from the cache")                  \
	X(interest_merged, "Interests that joined a pending one")                  \
	X(interest_forwarded, "Interests sent upstream")                           \
	X(data_accepted, "Data that satisfied a pending Interest")                 \
	X(unsolicited_offered, "Data that nobody asked for, offered to the cache") \
	X(nack_accepted, "Nacks for a pending Interest")                           \
	X(search_message, "Probes and replies of searches among peers")            \
	X(fragment_held, "Fragments kept until the rest of their packet arrives")  \
	X(idle_frame, "Frames with no packet, sent to keep a link alive")

#define DROP_OUTCOMES(X)                                                                       \
	X(malformed_frame, "The NDNLPv2 frame is invalid or holds neither Interest nor Data")  \
	X(malformed_interest, "The Interest breaks the packet format")                         \
	X(malformed_data, "The Data breaks the packet format")                                 \
	X(packet_too_large, "The packet is over 8800 bytes")                                   \
	X(name_too_deep, "The name has over 128 components")                                   \
	X(bad_fragment, "The fragment repeats or contradicts others of its packet")            \
	X(face_gone, "The face closed while its packet waited")                                \
	X(hop_limit, "The Interest ran out of hops")                                           \
	X(scope_violation, "A /localhost packet came from a face that is not local")           \
	X(local_fields_off, "NextHopFaceId came from a face without local fields")             \
	X(duplicate_nonce, "The Interest has looped")                                          \
	X(no_route, "No usable next hop for the Interest")                                     \
	X(pit_full, "The table of pending Interests is full")                                  \
	X(pit_share, "The face holds more than its share of the table of pending Interests")   \
	X(reader_queue_full, "The reader has too many Interests waiting for a busy upstream")  \
	X(unsolicited_data, "No Interest for this Data went to its face")                      \
	X(unsolicited_nack, "No Interest with this name and Nonce went to the Nack's face")    \
	X(disk_busy, "The disk is stalled or too far behind, and there is no upstream to ask") \
	X(handoff_full, "The queue to the worker that owns the name is full")

#define EVENT_COUNTERS(X)                                                                      \
	X(frames_received, "Frames given to the forwarder")                                    \
	X(handoffs, "Packets passed to another worker")                                        \
	X(hits, "Interests that the cache answered")                                           \
	X(hit_bytes, "Bytes of Data served from the cache")                                    \
	X(relayed_bytes, "Bytes of fetched Data passed to consumers that waited for it")       \
	X(fetched_bytes, "Bytes of Data fetched from upstream, prefetches included")           \
	X(delay_saved_us, "Microseconds that the Data of all hits had taken to fetch")         \
	X(misses, "Interests outside /localhost that the cache could not answer")              \
	X(disk_hits, "Hits that came from a disk")                                             \
	X(disk_hit_bytes, "Bytes of Data served from a disk")                                  \
	X(disk_passed_by, "Interests sent upstream because the disk with their Data was slow") \
	X(disk_offers_lost, "Data not written because the disks were too far behind")          \
	X(hit_reports_lost, "Hits that the owning worker was too busy to hear of")             \
	X(deliveries_lost, "Data that a worker with a matching Interest was too busy to get")  \
	X(searches, "Searches among peers that this cache started")                            \
	X(searches_found, "Of those, searches that found a source")                            \
	X(satisfied, "Pending Interests that got their Data")                                  \
	X(unsatisfied, "Pending Interests that expired or were Nacked")                        \
	X(retries, "Interests sent again after a Nack, a timeout or the loss of a face")       \
	X(reassembly_abandoned, "Packets given up for lack of a fragment")

/* Gauges: current values, not running totals. */
#define FORWARDER_GAUGES(X)                 \
	X(pit_entries, "Pending Interests") \
	X(fib_entries, "Prefixes in this worker's copy of the FIB")

#define FACE_COUNTERS(X)                                                                      \
	X(in_interests, "Interests received")                                                 \
	X(in_data, "Data received")                                                           \
	X(in_nacks, "Nacks received")                                                         \
	X(in_bytes, "Bytes of frames received")                                               \
	X(out_interests, "Interests sent")                                                    \
	X(out_data, "Data sent")                                                              \
	X(out_nacks, "Nacks sent")                                                            \
	X(out_bytes, "Bytes of packets sent")                                                 \
	X(in_congestion_nacks, "Nacks received that gave congestion as the reason")           \
	X(in_marks, "Packets received with a congestion mark")                                \
	X(timeouts, "Interests sent that got no reply in time")                               \
	X(repairs, "Interests that this cache sent again for a reader, as they seemed lost")  \
	X(losses, "Of those, the ones that proved to be needed")                              \
	X(reader_bytes, "Bytes of Data received for readers that go in order")                \
	X(pair_bytes, "Bytes of Data that directly followed Data asked for at the same time") \
	X(pair_time, "Nanoseconds by which they followed it")                                 \
	X(pacing_waits, "Times that a reader had more to ask for than pacing allowed")        \
	X(flow_time, "Objects with Interests in flight, summed over time in nanoseconds")     \
	X(busy_time, "Nanoseconds with an Interest in flight, summed over workers")           \
	X(rtt_samples, "Round trips measured")                                                \
	X(rtt_total, "Sum of those round trips, in nanoseconds")

#include "policy/cache_counters.h"

#define COUNTER_FIELD(name, meaning) uint64_t name;

enum outcome {
#define X(name, meaning) OUTCOME_##name,
	HANDLED_OUTCOMES(X) DROP_OUTCOMES(X)
#undef X
		OUTCOME_COUNT
};

struct forwarder_counters {
	uint64_t outcomes[OUTCOME_COUNT];
	EVENT_COUNTERS(COUNTER_FIELD)
	FORWARDER_GAUGES(COUNTER_FIELD)
	uint64_t pit_room; /* free PIT heap units, at the end of the last burst */
	struct cache_counters cache;
} CACHE_ALIGNED;

/* A face is silent once this many Interests sent since its last reply have timed out. */
enum { SILENT_AFTER_TIMEOUTS = 3 };

/* One for each face slot. The worker zeroes it for a new face, so skip those with another id. */
struct face_counters {
	uint64_t face;
	FACE_COUNTERS(COUNTER_FIELD)
	uint64_t rtt_least; /* since the parameters last changed; 0 without a sample */
	/* The longest unqueued round trip of an overtaken reply; reset likewise. */
	uint64_t distance;
	uint64_t rtt_after_lull; /* the least since a recent lull; reset likewise */
	uint64_t pending; /* Interests sent and not yet answered */
	uint64_t pit_units; /* PIT heap units held by this face's Interests */
	uint64_t awaiting_disk; /* Interests received and not yet back from the disk */
	/* Times, which a sum over workers does not preserve: see page_face_unanswered. */
	uint64_t replied_at; /* of the last Data or Nack */
	uint64_t timed_out_sends[SILENT_AFTER_TIMEOUTS]; /* when the last timeouts were sent */
	uint64_t readers; /* with an Interest in flight */
} CACHE_ALIGNED;
