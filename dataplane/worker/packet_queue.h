/*
 * Carries packets, by copy, from one thread to one other. It is a ring with a doorbell at each end:
 * the consumer is woken when there are packets, and the producer when there is room again.
 */
#pragma once

#include "api/trace_record.h"
#include "common/doorbell.h"
#include "common/ring.h"
#include "io/net/address.h"
#include "io/udp_batch.h"
#include "ndn/lp.h"

struct queued_packet {
	uint32_t face; /* FACE_NONE for a frame from a sender that has no face yet */
	uint16_t length;
	uint8_t kind; /* of a packet to send: enum packet_kind */
	uint8_t port; /* of a frame without a face */
	union {
		struct lp_headers headers; /* of a packet to send */
		struct net_path path; /* of a frame without a face */
		struct udp_origin origin; /* of a stranger's datagram, at the socket of `face` */
		struct trace_record record; /* of a packet that is watched */
	};
	uint8_t bytes[] CACHE_ALIGNED;
};

struct packet_queue {
	struct ring ring;
	struct doorbell *producer_bell, *consumer_bell;
	_Atomic bool producer_waits;
};

static inline size_t queued_packet_size(size_t length)
{
	return ring_entry_size(sizeof(struct queued_packet) + length);
}

static inline struct span queued_packet_span(const struct queued_packet *queued)
{
	return (struct span){queued->bytes, queued->length};
}

static inline size_t packet_queue_memory(size_t size)
{
	return size + queued_packet_size(LP_FRAME_MAX);
}

/* `size` is a power of two; `memory` has packet_queue_memory(size) bytes, cache-aligned. */
static inline void packet_queue_init(struct packet_queue *queue, void *memory, size_t size,
                                     struct doorbell *producer, struct doorbell *consumer)
{
	*queue = (struct packet_queue){
		.ring = {.bytes = memory, .size = size, .spare = queued_packet_size(LP_FRAME_MAX)},
		.producer_bell = producer,
		.consumer_bell = consumer,
	};
}

/* For the producer. If not, its bell will ring when the consumer next makes progress. */
static inline bool packet_queue_released_to(struct packet_queue *queue, uint64_t position)
{
	struct ring *ring = &queue->ring;

	if (LIKELY(ring_released_to(ring, position)))
		return true;
	/* Sequentially consistent, as in packet_queue_release: one side sees the other's store. */
	atomic_store(&queue->producer_waits, true);
	ring->producer.released_seen = atomic_load(&ring->released);
	return (int64_t)(ring->producer.released_seen - position) >= 0;
}

static inline bool packet_queue_has_room(struct packet_queue *queue, size_t bytes)
{
	return packet_queue_released_to(queue, ring_position_for_room(&queue->ring, bytes));
}

/* Adds at most LP_FRAME_MAX bytes if `reserve` more stay free. Otherwise returns NULL. */
static inline struct queued_packet *packet_queue_put(struct packet_queue *queue, uint32_t face,
                                                     struct span bytes, size_t reserve)
{
	size_t size = queued_packet_size(bytes.length);

	if (UNLIKELY(!packet_queue_has_room(queue, size + reserve)))
		return NULL;

	struct queued_packet *queued = ring_append(&queue->ring, size);

	queued->face = face;
	queued->length = (uint16_t)bytes.length;
	memcpy(queued->bytes, bytes.bytes, bytes.length);
	return queued;
}

static inline void packet_queue_publish(struct packet_queue *queue)
{
	if (ring_publish(&queue->ring))
		doorbell_ring(queue->consumer_bell);
}

/* For the consumer. */
static inline struct queued_packet *packet_queue_peek(struct packet_queue *queue)
{
	return ring_peek(&queue->ring);
}

static inline bool packet_queue_has_packets(struct packet_queue *queue)
{
	return packet_queue_peek(queue) != NULL;
}

/* The next packet, or NULL. It is the consumer's until packet_queue_release. */
static inline struct queued_packet *packet_queue_take(struct packet_queue *queue)
{
	struct queued_packet *queued = packet_queue_peek(queue);

	if (queued)
		ring_advance(&queue->ring, queued_packet_size(queued->length));
	return queued;
}

/* ring_release, but sequentially consistent, to pair with packet_queue_released_to. */
static inline void packet_queue_release(struct packet_queue *queue)
{
	atomic_store(&queue->ring.released, queue->ring.consumer.read);
	if (atomic_load(&queue->producer_waits) && atomic_exchange(&queue->producer_waits, false))
		doorbell_ring(queue->producer_bell);
}
