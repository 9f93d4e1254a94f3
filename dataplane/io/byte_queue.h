/* A contiguous buffer of bytes going into or out of a stream. Zero it to start. */
#pragma once

#include <stdlib.h>

#include "ndn/tlv.h"

struct byte_queue {
	uint8_t *bytes;
	size_t start, end, capacity;
};

static inline struct span byte_queue_span(const struct byte_queue *queue)
{
	return (struct span){queue->bytes ? queue->bytes + queue->start : NULL,
	                     queue->end - queue->start};
}

static inline size_t byte_queue_length(const struct byte_queue *queue)
{
	return queue->end - queue->start;
}

/* Compacts only when that frees at least as many bytes as it moves. Grows by doubling. */
static inline bool byte_queue_make_room(struct byte_queue *queue, size_t room)
{
	size_t length = byte_queue_length(queue);

	if (queue->start > 0 && queue->start >= length) {
		memmove(queue->bytes, queue->bytes + queue->start, length);
		queue->start = 0;
		queue->end = length;
	}
	if (queue->capacity - queue->end >= room)
		return true;

	size_t capacity = GREATER(2 * queue->capacity, queue->end + room);
	uint8_t *bytes = realloc(queue->bytes, capacity);

	if (!bytes)
		return false;
	queue->bytes = bytes;
	queue->capacity = capacity;
	return true;
}

/* Where up to `room` bytes may be written, or NULL. Add their number to `end` afterwards. */
static inline uint8_t *byte_queue_tail(struct byte_queue *queue, size_t room)
{
	if (UNLIKELY(queue->capacity - queue->end < room) && !byte_queue_make_room(queue, room))
		return NULL;
	return queue->bytes + queue->end;
}

/* False without memory. */
static inline bool byte_queue_append(struct byte_queue *queue, struct span more)
{
	uint8_t *tail = byte_queue_tail(queue, more.length);

	if (tail)
		memcpy(tail, more.bytes, more.length);
	queue->end += tail ? more.length : 0;
	return tail || more.length == 0;
}

static inline void byte_queue_drop(struct byte_queue *queue, size_t count)
{
	queue->start += count;
	if (queue->start == queue->end)
		queue->start = queue->end = 0;
}

static inline void byte_queue_free(struct byte_queue *queue)
{
	free(queue->bytes);
	*queue = (struct byte_queue){0};
}

/* Gives memory back once three quarters of it lie idle. */
static inline void byte_queue_trim(struct byte_queue *queue)
{
	struct span left = byte_queue_span(queue);

	if (!left.bytes || left.length == 0) {
		byte_queue_free(queue);
		return;
	}

	uint8_t *bytes = left.length < queue->capacity / 4 ? malloc(left.length) : NULL;

	if (!bytes)
		return;
	memcpy(bytes, left.bytes, left.length);
	free(queue->bytes);
	*queue = (struct byte_queue){bytes, 0, left.length, left.length};
}
