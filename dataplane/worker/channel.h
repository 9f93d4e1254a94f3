/*
 * Carries packets, by copy, from one thread to one other: a ring of bytes with no lock.
 *
 * A parcel that starts near the end runs on into spare room behind the ring, so it is always in one
 * piece and can be parsed where it lies. Each side works privately and publishes once a batch.
 */
#pragma once

#include "api/trace_record.h"
#include "common/doorbell.h"
#include "io/net/address.h"
#include "io/udp_batch.h"
#include "ndn/lp.h"

struct parcel {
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

/* Positions count bytes for ever; only their low bits index the ring. */
struct channel {
	uint8_t *ring;
	size_t size;
	struct doorbell *producer_bell, *consumer_bell;

	struct {
		uint64_t written, consumed_seen;
	} CACHE_ALIGNED producer;
	struct {
		uint64_t read, published_seen;
	} CACHE_ALIGNED consumer;

	_Atomic uint64_t published CACHE_ALIGNED;
	_Atomic uint64_t consumed CACHE_ALIGNED;
	_Atomic bool producer_waits;
};

static inline size_t parcel_size(size_t length)
{
	return (sizeof(struct parcel) + length + CACHE_LINE - 1) & ~(size_t)(CACHE_LINE - 1);
}

static inline struct span parcel_span(const struct parcel *parcel)
{
	return (struct span){parcel->bytes, parcel->length};
}

static inline size_t channel_memory(size_t size)
{
	return size + parcel_size(LP_FRAME_MAX);
}

/* `size` is a power of two; `memory` has channel_memory(size) bytes, aligned to a cache line. */
static inline void channel_init(struct channel *channel, void *memory, size_t size,
                                struct doorbell *producer, struct doorbell *consumer)
{
	*channel = (struct channel){
		.ring = memory, .size = size, .producer_bell = producer, .consumer_bell = consumer};
}

static inline struct parcel *channel_parcel_at(const struct channel *channel, uint64_t position)
{
	return (struct parcel *)(channel->ring + (position & (channel->size - 1)));
}

/* For the producer. If not, its bell will ring when the consumer next makes progress. */
static inline bool channel_consumed_to(struct channel *channel, uint64_t position)
{
	uint64_t *seen = &channel->producer.consumed_seen;

	if (LIKELY((int64_t)(*seen - position) >= 0))
		return true;
	/* Pairs with channel_release: the consumer has finished reading what lies before. */
	*seen = atomic_load_explicit(&channel->consumed, memory_order_acquire);
	if ((int64_t)(*seen - position) >= 0)
		return true;
	atomic_store(&channel->producer_waits, true);
	*seen = atomic_load(&channel->consumed);
	return (int64_t)(*seen - position) >= 0;
}

static inline bool channel_has_room(struct channel *channel, size_t bytes)
{
	return channel_consumed_to(channel, channel->producer.written + bytes - channel->size);
}

/* Adds at most LP_FRAME_MAX bytes if `reserve` more stay free, and returns the parcel or NULL. */
static inline struct parcel *channel_put(struct channel *channel, uint32_t face, struct span bytes,
                                         size_t reserve)
{
	size_t size = parcel_size(bytes.length);

	if (UNLIKELY(!channel_has_room(channel, size + reserve)))
		return NULL;

	struct parcel *parcel = channel_parcel_at(channel, channel->producer.written);

	parcel->face = face;
	parcel->length = (uint16_t)bytes.length;
	memcpy(parcel->bytes, bytes.bytes, bytes.length);
	channel->producer.written += size;
	return parcel;
}

static inline void channel_publish(struct channel *channel)
{
	uint64_t written = channel->producer.written;

	if (atomic_load_explicit(&channel->published, memory_order_relaxed) == written)
		return;
	atomic_store_explicit(&channel->published, written, memory_order_release);
	doorbell_ring(channel->consumer_bell);
}

/* For the consumer. */
static inline bool channel_has_parcels(struct channel *channel)
{
	if (channel->consumer.read != channel->consumer.published_seen)
		return true;
	/* Pairs with channel_publish: the parcels before this position are whole. */
	channel->consumer.published_seen =
		atomic_load_explicit(&channel->published, memory_order_acquire);
	return channel->consumer.read != channel->consumer.published_seen;
}

static inline struct parcel *channel_peek(struct channel *channel)
{
	return channel_has_parcels(channel) ? channel_parcel_at(channel, channel->consumer.read)
	                                    : NULL;
}

/* The next parcel, or NULL. It is the consumer's until channel_release. */
static inline struct parcel *channel_take(struct channel *channel)
{
	struct parcel *parcel = channel_peek(channel);

	if (parcel)
		channel->consumer.read += parcel_size(parcel->length);
	return parcel;
}

/* Sequentially consistent, as in channel_consumed_to: one side sees the other's store. */
static inline void channel_release(struct channel *channel)
{
	atomic_store(&channel->consumed, channel->consumer.read);
	if (atomic_load(&channel->producer_waits) &&
	    atomic_exchange(&channel->producer_waits, false))
		doorbell_ring(channel->producer_bell);
}
