/* Ready-made Data for a peer that reflects frames, so that it can stand in for a cache. */
#pragma once

#include "lab/gen/workload.h"

struct echo;

/* Builds a frame for every object of the first prefix. NULL on failure. */
struct echo *echo_create(const struct gen_workload *workload, const struct reply_spec *reply,
                         size_t mtu, bool swaps_payload, struct error *error);
void echo_destroy(struct echo *echo);

/* Writes the frame that will come back as a cache's reply, and returns its size. */
size_t echo_write(const struct echo *echo, uint64_t object, uint64_t token, uint8_t *out,
                  uint64_t *name_hash);
