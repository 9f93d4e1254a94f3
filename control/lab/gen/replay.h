/*
 * The lightest load, for when the consumer would be the limit: ready-made Interests go round in a
 * loop, and replies are counted and sampled, not matched to requests. Nonces repeat, so it suits
 * only hits, and each reply must fit one frame.
 */
#pragma once

#include "lab/gen/consumer.h"

enum { REPLAY_REQUESTS = 4096, REPLAY_CHECK_EVERY = 61 /* a prime, out of step with bursts */ };

/* As consumer_run, for a closed loop of one reader. One prefix, and no latencies. */
bool replay_run(struct channel *channel, struct gen_workload *workload,
                const struct consumer_spec *spec, struct consumer_report *report,
                struct error *error);
