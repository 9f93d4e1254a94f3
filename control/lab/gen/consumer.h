/* Sends requests, checks every reply and keeps the figures. */
#pragma once

#include "client/channel.h"
#include "lab/gen/workload.h"
#include "lab/support/histogram.h"

/* Once a run is over, sent = received + nacked + timeouts + corrupt + abandoned, but for strays. */
#define TALLY_COUNTERS(X)                                                                     \
	X(sent) /* requests, each counted once however often it went out */                   \
	X(received) /* requests answered with the right Data */                               \
	X(nacked)                                                                             \
	X(timeouts)                                                                           \
	X(corrupt) /* wrong replies, and stray frames that were not NDN */                    \
	X(abandoned) /* in flight when the run was cut short */                               \
	X(merged) /* of `received`: answered by the reply to a later request for that name */ \
	X(late) /* right replies that no request was waiting for */                           \
	X(retransmitted)                                                                      \
	X(bytes) /* of content, in `received` */                                              \
	X(frame_bytes) /* of the NDNLPv2 frames that arrived */

struct tally {
#define DECLARE(name) uint64_t name;
	TALLY_COUNTERS(DECLARE)
#undef DECLARE
	struct histogram latency; /* from a request's first sending */
	struct histogram download; /* of whole objects */
};

struct consumer_report {
	struct tally total;
	struct tally prefixes[WORKLOAD_PREFIXES_MAX];
	uint64_t elapsed; /* from the first request to the last answer */
	uint64_t sending; /* from the first request to the last */
	uint64_t idle; /* with nothing to receive and nothing that could be sent */
};

/* A window that does not hold back a consumer which sends at a set rate. */
enum { OPEN_LOOP_WINDOW = 65536 };

struct consumer_spec {
	uint64_t count, duration; /* 0 is no limit */
	double rate; /* requests a second; 0 sends whenever a window has room */
	uint32_t readers, window; /* each reader takes one object after another */
	uint64_t timeout;
	uint32_t retries;
	/* For a peer that only swaps MAC addresses: send it this Data in place of each request. */
	const struct reply_spec *echo;
	bool echo_swaps_payload; /* the channel has no Ethernet header to take the swap */
	/* Called about twice a second, with the figures so far. */
	void (*show_progress)(const struct consumer_report *report);
};

/* False when the channel broke or memory ran out. The report is filled in either way. */
bool consumer_run(struct channel *channel, struct gen_workload *workload,
                  const struct consumer_spec *spec, struct consumer_report *report,
                  struct error *error);

static inline double per_second(uint64_t count, uint64_t nanoseconds)
{
	return nanoseconds ? (double)count * (double)SECOND / (double)nanoseconds : 0;
}
