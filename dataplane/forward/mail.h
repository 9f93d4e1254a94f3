/*
 * A queue of letters from one thread to another, without a lock. Letters are copies, so the core
 * keeps no receive buffer and needs no pool that the workers share.
 */
#pragma once

#include <stdatomic.h>

#include "table/arena.h"

/* Positions only grow. The fields are grouped by who writes them. */
struct mailbox {
	uint8_t *bytes;
	uint32_t size; /* a power of two */

	struct {
		uint64_t written, released_seen;
	} sender CACHE_ALIGNED;
	_Atomic uint64_t posted CACHE_ALIGNED;

	struct {
		uint64_t read;
	} receiver CACHE_ALIGNED;
	_Atomic uint64_t released CACHE_ALIGNED;
};

/* Room for a letter, aligned to 8 bytes, or NULL when full. It is unseen until mailbox_post. */
void *mailbox_write(struct mailbox *mailbox, size_t size);
/* Whether the next letter is sure to fit if it is no larger than this. */
bool mailbox_has_room(struct mailbox *mailbox, size_t size);
void mailbox_post(struct mailbox *mailbox);

/* The next letter, or NULL. Letters stay readable until mailbox_release. */
void *mailbox_read(struct mailbox *mailbox);
void mailbox_release(struct mailbox *mailbox);
/* Releases only the letters before a position that `receiver.read` once had. */
void mailbox_release_to(struct mailbox *mailbox, uint64_t position);

/* For the sender: the bytes that are yet to be released. */
static inline uint64_t mailbox_fill(const struct mailbox *mailbox)
{
	return mailbox->sender.written -
	       atomic_load_explicit(&mailbox->released, memory_order_relaxed);
}

static inline bool mailbox_has_mail(const struct mailbox *mailbox)
{
	/* Pairs with mailbox_post: the letters are complete. */
	return atomic_load_explicit(&mailbox->posted, memory_order_acquire) !=
	       mailbox->receiver.read;
}
