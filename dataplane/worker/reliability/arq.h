/*
 * NDNLPv2 link reliability for one link: numbers frames, acknowledges the peer's, sends lost ones
 * again and recognises duplicates. It does no I/O and belongs to one thread.
 *
 * A frame keeps its Sequence for good, and gets a new TxSequence each time that it is sent. So an
 * Ack names one attempt, and always measures a round trip.
 */
#pragma once

#include "api/io_counters.h"
#include "ndn/lp.h"

enum { ARQ_RESENDS_MAX = 3, ARQ_BYTES_PER_FRAME = 512 };

/* An Ack waits this long for a frame to ride on. */
#define ARQ_ACK_DELAY (2 * MILLISECOND)
#define ARQ_FIRST_TIMEOUT (200 * MILLISECOND)
/* Longer than NFD's first timeout, which is 1 s. */
#define ARQ_DUPLICATE_MEMORY (2 * SECOND)

struct arq;

struct arq_config {
	/* For frames that await an Ack: a power of two, and at least 32 KiB. */
	size_t buffer_bytes;
	uint64_t first_sequence;
	/* Resends nothing until the peer shows that it has reliability on too. */
	bool doubts_peer;
};

/* The link as it is during one call. */
struct arq_link {
	/* Is given whole frames, which last only during the call. */
	void (*transmit)(void *context, struct span frame);
	void *context;
	struct io_counters *counters;
	size_t mtu;
	uint64_t now;
};

size_t arq_memory(const struct arq_config *config);
/* `memory` is zeroed, aligned to a cache line, and has arq_memory(config) bytes. */
struct arq *arq_init(void *memory, const struct arq_config *config);

/* Always sends at once. If the buffer is full, the oldest frames lose their place in it. */
void arq_send(struct arq *arq, const struct arq_link *link, const struct lp_headers *headers,
              struct span packet);

/* Takes note of a received frame. False if it is a duplicate. */
bool arq_receive(struct arq *arq, const struct arq_link *link, const struct lp_numbers *numbers);

/* Sends a bounded share of the Acks and frames that are due. */
void arq_poll(struct arq *arq, const struct arq_link *link);
/* When arq_poll is next needed, or NEVER. Any other call may bring that forward. */
uint64_t arq_deadline(const struct arq *arq);
