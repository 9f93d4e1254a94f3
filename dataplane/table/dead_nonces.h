/*
 * The Dead Nonce List: (name, Nonce) pairs of finished PIT records, kept to detect loops that
 * outlast the PIT entry.
 *
 * The table is direct-mapped, so a new pair may overwrite an older one. A loop missed that way is
 * still ended by HopLimit or the Interest's lifetime.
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
/* If the pair returns from face `sender`, it is a retransmission, not a loop. 0 exempts no face. */
void dead_nonces_add(struct dead_nonces *list, uint64_t name_hash, uint32_t nonce, uint32_t sender,
                     uint64_t now);
bool dead_nonces_has(const struct dead_nonces *list, uint64_t name_hash, uint32_t nonce,
                     uint32_t face, uint64_t now);
