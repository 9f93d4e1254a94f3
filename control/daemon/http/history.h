/* The last five minutes, a sample each second, so that the page has its plots when it opens. */
#pragma once

#include "daemon/daemon.h"

struct rate_history;

struct rate_history *history_start(const struct daemon *daemon);
void history_stop(struct rate_history *history);

/*
 * {span_ns, samples: [{age_ns, hits, misses, delay_saved_us, prefetched, prefetch_used,
 *                      prefetch_wasted, congestion: {FACE_ID: 0 to 1}}]}
 * The oldest sample is first, and its counters are totals. Only the page reads this.
 */
json_t *history_describe(const struct rate_history *history);
