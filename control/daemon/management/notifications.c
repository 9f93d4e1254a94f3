#include "daemon/management/notifications.h"

#include "common/clock.h"
#include "common/endpoint.h"
#include "daemon/management/face_fields.h"
#include "daemon/routes.h"
#include "support/memory.h"

enum {
	HISTORY = 1024, /* how far a subscriber may fall behind */
	EVENT_MAX = 2 * ENDPOINT_TEXT_MAX + 64,
	/*
	 * The PIT merges identical Interests, so one slot for each combination of flags is enough.
	 */
	WAITING_MAX = 8,
};

/* The PIT may have extended the Interest for a subscriber that it merged. */
#define LIFETIME_SLACK SECOND

struct notification {
	size_t length;
	uint8_t bytes[EVENT_MAX];
};

struct waiting_interest {
	struct lp_headers headers;
	uint64_t until; /* 0 for none */
};

struct notifications {
	uint64_t next_sequence;
	struct waiting_interest waiting[WAITING_MAX]; /* all want the next notification */
	struct notification history[HISTORY];
};

struct notifications *notifications_create(void)
{
	return allocate_zeroed(sizeof(struct notifications));
}

void notifications_destroy(struct notifications *notifications)
{
	free(notifications);
}

static void send_notification(struct management *management, const struct lp_headers *asked,
                              uint64_t sequence)
{
	const struct notification *notification =
		&management->notifications->history[sequence % HISTORY];
	uint8_t bytes[64];
	struct tlv_writer name = tlv_writer_on(bytes, sizeof(bytes));

	tlv_put_raw(&name, management_prefix.bytes, management_prefix.length);
	tlv_put_span(&name, TLV_GENERIC_COMPONENT, text_span("faces"));
	tlv_put_span(&name, TLV_GENERIC_COMPONENT, text_span("events"));
	tlv_put_number(&name, TLV_SEQUENCE_NUMBER, sequence);
	reply_data(management, asked,
	           (struct data_spec){tlv_written(&name),
	                              {notification->bytes, notification->length}});
}

static void wait_for_next(struct notifications *notifications, const struct query *query)
{
	const struct interest *interest = &query->interest;
	struct waiting_interest *waiting =
		&notifications->waiting[(query->rest.length > 0) << 2 |
	                                interest->can_be_prefix << 1 | interest->must_be_fresh];
	uint64_t until = clock_now() + interest->lifetime_ms * MILLISECOND + LIFETIME_SLACK;

	waiting->headers = query->headers;
	waiting->until = GREATER(waiting->until, until);
}

void notifications_serve(struct management *management, const struct query *query)
{
	struct notifications *notifications = management->notifications;
	uint64_t next = notifications->next_sequence;
	uint64_t wanted = next;
	struct span rest = query->rest;
	struct tlv component;
	bool is_understood = tlv_next(&rest, &component)
	                             ? component.type == TLV_SEQUENCE_NUMBER && rest.length == 0 &&
	                                       tlv_number(component.value, &wanted)
	                             : query->interest.can_be_prefix;

	/* After a Nack, a subscriber that is out of step starts afresh. */
	if (!is_understood || wanted > next || next - wanted > HISTORY)
		reply_nack(management, query);
	else if (wanted == next)
		wait_for_next(notifications, query);
	else
		send_notification(management, &query->headers, wanted);
}

void notifications_announce(struct management *management, enum face_event event,
                            const json_t *face)
{
	struct notifications *notifications = management->notifications;
	uint64_t sequence = notifications->next_sequence++;
	struct notification *notification = &notifications->history[sequence % HISTORY];
	struct tlv_writer writer = tlv_writer_on(notification->bytes, sizeof(notification->bytes));
	size_t opened = tlv_open(&writer, NFD_FACE_EVENT);
	uint64_t now = clock_now();

	tlv_put_number(&writer, NFD_FACE_EVENT_KIND, event);
	put_face_addresses(&writer, face);
	put_face_kind(&writer, face);
	tlv_put_number(&writer, NFD_FLAGS, face_flags(face));
	tlv_close(&writer, opened);
	notification->length = writer.length;

	for (size_t i = 0; i < WAITING_MAX; i++) {
		if (notifications->waiting[i].until > now)
			send_notification(management, &notifications->waiting[i].headers, sequence);
		notifications->waiting[i].until = 0;
	}
}
