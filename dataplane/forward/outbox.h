/* Gathers sends into bursts. Private to this directory. */
#pragma once

#include "forward/state.h"

void outbox_flush(struct forwarder *forwarder);

/*
 * A writer for a packet that the core builds itself. Pass it to outbox_keep, and pass the result to
 * the very next outbox_add.
 */
struct tlv_writer outbox_writer(struct forwarder *forwarder);
struct span outbox_keep(struct forwarder *forwarder, const struct tlv_writer *writer);

/* Queues a send. The packet must stay valid until the next flush. The caller may add headers. */
ALWAYS_INLINE struct send *outbox_add_uncounted(struct forwarder *forwarder,
                                                struct face_state *face, enum packet_kind kind,
                                                struct span packet)
{
	struct outbox *outbox = &forwarder->outbox;

	if (UNLIKELY(outbox->count == BURST_MAX))
		outbox_flush(forwarder);

	struct send *send = &outbox->sends[outbox->count++];
	send->packet = packet;
	send->face = face->id;
	send->kind = kind;
	send->is_stored = send->is_cold = send->was_unread = false;
	send->spent_frame = -1;
	send->headers.fields = 0;
	send->headers.token_length = 0;
	face->counters->out_bytes += packet.length;
	return send;
}

ALWAYS_INLINE struct send *outbox_add(struct forwarder *forwarder, struct face_state *face,
                                      enum packet_kind kind, struct span packet)
{
	face->counters->out_interests += kind == PACKET_INTEREST;
	face->counters->out_data += kind == PACKET_DATA;
	face->counters->out_nacks += kind == PACKET_NACK;
	return outbox_add_uncounted(forwarder, face, kind, packet);
}

/* `token` must point to LP_TOKEN_MAX readable bytes, whatever `length` is. */
ALWAYS_INLINE void send_set_token(struct send *send, const uint8_t *token, uint8_t length)
{
	send->headers.token_length = length;
	memcpy(send->headers.token, token, LP_TOKEN_MAX);
}

/* NFD and ndn-cxx count link headers towards the 8800 bytes, and close a stream beyond that. */
enum { LARGEST_WITH_HEADERS = NDN_PACKET_MAX - 80 };

ALWAYS_INLINE bool send_has_room_for_headers(const struct send *send)
{
	return send->packet.length <= LARGEST_WITH_HEADERS;
}

ALWAYS_INLINE void send_set_incoming_face(struct send *send, const struct face_state *to,
                                          uint32_t from)
{
	if (UNLIKELY(to->flags & FACE_LOCAL_FIELDS) && send_has_room_for_headers(send)) {
		send->headers.fields |= LP_INCOMING_FACE;
		send->headers.incoming_face = from;
	}
}
