/*
 * A ring of bytes from one producer thread to one consumer thread, without a lock.
 *
 *     released <= consumer.read <= published <= producer.written <= released + size
 *
 * These positions count bytes for ever; only their low bits index the ring. Each side works
 * privately and tells the other once a batch. An entry that starts near the end runs on into spare
 * room behind the ring, so it is always in one piece and can be parsed where it lies.
 *
 * Entries are whole cache lines. Either they tell their own size (worker/packet_queue.h), or they
 * are messages, whose size the ring records.
 */
#pragma once

#include <stdatomic.h>

#include "common/basics.h"

/* The fields are grouped by who writes them. */
struct ring {
	uint8_t *bytes; /* ring_memory() of them, aligned to a cache line */
	size_t size; /* a power of two */
	size_t spare; /* behind the ring, and so the size of the largest entry */

	struct {
		uint64_t written, released_seen;
	} CACHE_ALIGNED producer;
	struct {
		uint64_t read, published_seen;
	} CACHE_ALIGNED consumer;

	_Atomic uint64_t published CACHE_ALIGNED;
	_Atomic uint64_t released CACHE_ALIGNED;
};

static inline size_t ring_entry_size(size_t bytes)
{
	return (bytes + CACHE_LINE - 1) & ~(size_t)(CACHE_LINE - 1);
}

static inline size_t ring_memory(const struct ring *ring)
{
	return ring->size + ring->spare;
}

static inline void *ring_at(const struct ring *ring, uint64_t position)
{
	return ring->bytes + (position & (ring->size - 1));
}

/* For the producer. */

static inline bool ring_released_to(struct ring *ring, uint64_t position)
{
	uint64_t *seen = &ring->producer.released_seen;

	if (LIKELY((int64_t)(*seen - position) >= 0))
		return true;
	/* Pairs with ring_release_to: the consumer has finished reading what lies before. */
	*seen = atomic_load_explicit(&ring->released, memory_order_acquire);
	return (int64_t)(*seen - position) >= 0;
}

/* How far the consumer must have released for this many more bytes to fit. */
static inline uint64_t ring_position_for_room(const struct ring *ring, size_t bytes)
{
	return ring->producer.written + bytes - ring->size;
}

/* Adds an entry, for which there must be room. It is unseen until ring_publish. */
static inline void *ring_append(struct ring *ring, size_t entry_size)
{
	void *entry = ring_at(ring, ring->producer.written);

	ring->producer.written += entry_size;
	return entry;
}

/* False if there was nothing new. */
static inline bool ring_publish(struct ring *ring)
{
	uint64_t written = ring->producer.written;

	if (atomic_load_explicit(&ring->published, memory_order_relaxed) == written)
		return false;
	atomic_store_explicit(&ring->published, written, memory_order_release);
	return true;
}

/* The bytes that are yet to be released. */
static inline uint64_t ring_fill(const struct ring *ring)
{
	return ring->producer.written - atomic_load_explicit(&ring->released, memory_order_relaxed);
}

/* For the consumer. */

static inline bool ring_has_entries(const struct ring *ring)
{
	return ring->consumer.read != ring->consumer.published_seen ||
	       ring->consumer.read != atomic_load_explicit(&ring->published, memory_order_acquire);
}

/* The next entry, or NULL. */
static inline void *ring_peek(struct ring *ring)
{
	if (ring->consumer.read == ring->consumer.published_seen) {
		/* Pairs with ring_publish: the entries before this position are whole. */
		ring->consumer.published_seen =
			atomic_load_explicit(&ring->published, memory_order_acquire);
		if (ring->consumer.read == ring->consumer.published_seen)
			return NULL;
	}
	return ring_at(ring, ring->consumer.read);
}

/* Moves past the entry that ring_peek gave, which stays readable until it is released. */
static inline void ring_advance(struct ring *ring, size_t entry_size)
{
	ring->consumer.read += entry_size;
}

/* Releases only the entries before a position that `consumer.read` once had. */
static inline void ring_release_to(struct ring *ring, uint64_t position)
{
	atomic_store_explicit(&ring->released, position, memory_order_release);
}

static inline void ring_release(struct ring *ring)
{
	ring_release_to(ring, ring->consumer.read);
}

/* Messages. */

struct ring_message {
	uint64_t entry_size;
	uint8_t body[];
};

static inline size_t ring_message_size(size_t length)
{
	return ring_entry_size(sizeof(struct ring_message) + length);
}

/* An empty ring for messages of up to `longest` bytes. The caller then sets its `bytes`. */
static inline struct ring ring_of(size_t size, size_t longest)
{
	return (struct ring){.size = size, .spare = ring_message_size(longest)};
}

static inline bool ring_fits_message(struct ring *ring, size_t length)
{
	size_t size = ring_message_size(length);

	return size <= ring->spare && ring_released_to(ring, ring_position_for_room(ring, size));
}

/* Room for a message, aligned to 8 bytes, or NULL if it does not fit. */
static inline void *ring_write_message(struct ring *ring, size_t length)
{
	if (!ring_fits_message(ring, length))
		return NULL;

	struct ring_message *message = ring_append(ring, ring_message_size(length));

	message->entry_size = ring_message_size(length);
	return message->body;
}

/* The next message, or NULL. */
static inline void *ring_read_message(struct ring *ring)
{
	struct ring_message *message = ring_peek(ring);

	if (!message)
		return NULL;
	ring_advance(ring, message->entry_size);
	return message->body;
}
