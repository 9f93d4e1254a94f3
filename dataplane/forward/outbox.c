/* Flushes the outbox, and lends out its scratch space. */
#include "forward/outbox.h"

NEVER_INLINE void outbox_flush(struct forwarder *forwarder)
{
	struct outbox *outbox = &forwarder->outbox;

	if (outbox->count > 0)
		forwarder->hooks.transmit(forwarder->hooks.context, outbox->sends, outbox->count);
	outbox->count = 0;
	outbox->scratch_used = 0;
	outbox->last_from_frame = NULL;
}

struct tlv_writer outbox_writer(struct forwarder *forwarder)
{
	struct outbox *outbox = &forwarder->outbox;

	if (outbox->count == BURST_MAX ||
	    sizeof(outbox->scratch) - outbox->scratch_used < LP_FRAME_MAX)
		outbox_flush(forwarder);
	/* Adding a Nonce and a lifetime may take a packet a little over the limit; the next hop
	 * decides. */
	return tlv_writer_on(outbox->scratch + outbox->scratch_used, LP_FRAME_MAX);
}

struct span outbox_keep(struct forwarder *forwarder, const struct tlv_writer *writer)
{
	forwarder->outbox.scratch_used += writer->length;
	return tlv_written(writer);
}
