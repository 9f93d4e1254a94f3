#include "daemon/management/query.h"

#include <event2/bufferevent.h>

#include "forward/face.h"

enum { REPLY_FRESHNESS_MS = 1000 };

static void send_frame(struct management *management, const struct lp_headers *asked,
                       enum lp_field field, struct span packet)
{
	struct lp_headers headers = *asked; /* for its PIT token */
	uint8_t frame[LP_FRAME_MAX];

	headers.fields = field;
	headers.nack_reason = NACK_NO_ROUTE;
	bufferevent_write(management->stream, frame, lp_put_frame(frame, &headers, packet));
}

bool reply_data(struct management *management, const struct lp_headers *asked,
                struct data_spec data)
{
	uint8_t packet[NDN_PACKET_MAX];
	struct tlv_writer writer = tlv_writer_on(packet, sizeof(packet));

	data.freshness_ms = REPLY_FRESHNESS_MS;
	data_encode(&writer, &data);
	if (!writer.overflow)
		send_frame(management, asked, LP_NO_CACHE, tlv_written(&writer));
	return !writer.overflow;
}

void reply_encoded_data(struct management *management, const struct query *query, struct span data)
{
	send_frame(management, &query->headers, 0, data);
}

void reply_nack(struct management *management, const struct query *query)
{
	send_frame(management, &query->headers, LP_NACK, query->interest.wire);
}

void express_interest(struct management *management, const struct interest_spec *interest,
                      uint32_t face)
{
	uint8_t packet[NDN_PACKET_MAX];
	struct tlv_writer writer = tlv_writer_on(packet, sizeof(packet));

	interest_encode(&writer, interest);
	if (!writer.overflow)
		express_encoded_interest(management, tlv_written(&writer), face);
}

void express_encoded_interest(struct management *management, struct span interest, uint32_t face)
{
	send_frame(management, &(struct lp_headers){.next_hop_face = face},
	           face == FACE_NONE ? 0 : LP_NEXT_HOP_FACE, interest);
}
