#include "forward/mail.h"

/* A letter never wraps: an envelope of size 0 sends the reader back to the start. */
struct envelope {
	uint64_t size;
	uint8_t letter[];
};

static struct envelope *envelope_at(const struct mailbox *mailbox, uint64_t position)
{
	return (struct envelope *)(mailbox->bytes + (position & (mailbox->size - 1)));
}

static uint64_t until_end(const struct mailbox *mailbox, uint64_t position)
{
	return mailbox->size - (position & (mailbox->size - 1));
}

static size_t envelope_size(size_t letter_size)
{
	return (sizeof(struct envelope) + letter_size + CACHE_LINE - 1) & ~(size_t)(CACHE_LINE - 1);
}

static bool is_free_to(struct mailbox *mailbox, uint64_t end)
{
	/* Pairs with mailbox_release: the reader is done with that space. */
	if (end - mailbox->sender.released_seen > mailbox->size)
		mailbox->sender.released_seen =
			atomic_load_explicit(&mailbox->released, memory_order_acquire);
	return end - mailbox->sender.released_seen <= mailbox->size;
}

bool mailbox_has_room(struct mailbox *mailbox, size_t size)
{
	return is_free_to(mailbox, mailbox->sender.written + 2 * envelope_size(size));
}

void *mailbox_write(struct mailbox *mailbox, size_t size)
{
	uint64_t at = mailbox->sender.written;

	size = envelope_size(size);
	uint64_t skipped = until_end(mailbox, at) < size ? until_end(mailbox, at) : 0;
	uint64_t end = at + skipped + size;

	if (!is_free_to(mailbox, end))
		return NULL;
	envelope_at(mailbox, at)->size = 0;
	struct envelope *envelope = envelope_at(mailbox, at + skipped);
	envelope->size = size;
	mailbox->sender.written = end;
	return envelope->letter;
}

void mailbox_post(struct mailbox *mailbox)
{
	atomic_store_explicit(&mailbox->posted, mailbox->sender.written, memory_order_release);
}

void *mailbox_read(struct mailbox *mailbox)
{
	if (!mailbox_has_mail(mailbox))
		return NULL;
	if (envelope_at(mailbox, mailbox->receiver.read)->size == 0)
		mailbox->receiver.read += until_end(mailbox, mailbox->receiver.read);

	struct envelope *envelope = envelope_at(mailbox, mailbox->receiver.read);
	mailbox->receiver.read += envelope->size;
	return envelope->letter;
}

void mailbox_release_to(struct mailbox *mailbox, uint64_t position)
{
	atomic_store_explicit(&mailbox->released, position, memory_order_release);
}

void mailbox_release(struct mailbox *mailbox)
{
	mailbox_release_to(mailbox, mailbox->receiver.read);
}
