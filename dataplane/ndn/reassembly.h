/* Joins NDNLPv2 fragments, in any order, in a fixed number of slots. */
#pragma once

#include "ndn/lp.h"

enum { REASSEMBLY_MAX_FRAGMENTS = 400 };
#define REASSEMBLY_TIMEOUT (500 * MILLISECOND)

struct reassembly;

enum reassembly_result { REASSEMBLY_HELD, REASSEMBLY_COMPLETE, REASSEMBLY_REJECTED };

size_t reassembly_memory(unsigned slots);
/* `memory` is zeroed and has reassembly_memory(slots) bytes. */
struct reassembly *reassembly_init(void *memory, unsigned slots);

/*
 * Adds a frame whose fragment_count is above 1. On REASSEMBLY_COMPLETE, the whole packet is in
 * `packet`, and `frame` describes it. If no slot is free, the oldest candidate is abandoned.
 */
enum reassembly_result reassembly_add(struct reassembly *reassembly, uint32_t sender,
                                      struct lp_frame *frame, uint8_t packet[NDN_PACKET_MAX],
                                      uint64_t now);

/* Gives up on packets past the timeout. Returns when the next one is due, or NEVER. */
uint64_t reassembly_expire(struct reassembly *reassembly, uint64_t now);

/* Packets given up since the last call, for lack of a fragment or of a slot. */
uint64_t reassembly_take_abandoned(struct reassembly *reassembly);
