/*
 * Names and Nonces that went upstream and whose PIT entry has ended, to catch loops that take
 * longer than the entry lasted. A newer pair may overwrite an older; HopLimit and lifetimes remain
 * then.
 */
#pragma once

#include "table/arena.h"

#define DEAD_NONCE_LIFETIME (6 * SECOND)

struct dead_nonces {
	struct dead_nonce {
		uint32_t check, until_ms, sender;
	} * slots;
	uint32_t slot_count;
	uint64_t empty_from;
};

void dead_nonces_layout(struct dead_nonces *list, struct arena *arena, uint32_t slots);
/* From the face `sender`, unless that is 0, the pair is a retransmission rather than a loop. */
void dead_nonces_add(struct dead_nonces *list, uint64_t name_hash, uint32_t nonce, uint32_t sender,
                     uint64_t now);
bool dead_nonces_has(const struct dead_nonces *list, uint64_t name_hash, uint32_t nonce,
                     uint32_t face, uint64_t now);
