#include "cli/warm/fetch.h"

#include "common/clock.h"
#include "common/random.h"

/* How much time the pace may make up for, so that a late wake-up costs no rate. */
#define PACE_SLACK (20 * MILLISECOND)

/* No face has this id, so an Interest sent to it gets a hit or a Nack and fetches nothing. */
enum { NOWHERE = 255 };

struct warm_slot {
	struct object *object; /* NULL while free */
	uint64_t packet, deadline, token;
	size_t charged; /* bytes that the pace has counted for its reply */
	unsigned retries;
};

struct pass {
	struct connection *connection;
	const struct warm_spec *spec;
	bool checks; /* the second pass, which only asks the cache */
	struct object *objects;
	size_t count, first_open;
	struct warm_progress *progress;
	uint64_t serial;
	uint64_t paid_until; /* the pace allows the next Interest then */
	size_t last_size;
	struct warm_slot slots[WARM_WINDOW_MAX];
};

static void charge(struct pass *pass, double bytes)
{
	if (pass->spec->rate && !pass->checks)
		pass->paid_until +=
			(uint64_t)(int64_t)(bytes * 8 * SECOND / (double)pass->spec->rate);
}

static void send_interest(struct pass *pass, struct warm_slot *slot, uint64_t now)
{
	uint8_t name_bytes[NDN_PACKET_MAX], wire[NDN_PACKET_MAX];
	struct tlv_writer name = tlv_writer_on(name_bytes, sizeof(name_bytes));
	struct tlv_writer writer = tlv_writer_on(wire, sizeof(wire));
	struct interest_spec spec =
		discovery_interest(&slot->object->discovery, slot->packet, &name);
	struct lp_headers headers = {.fields = pass->checks ? LP_NEXT_HOP_FACE : 0,
	                             .next_hop_face = NOWHERE,
	                             .token_length = sizeof(slot->token)};

	slot->token = ++pass->serial * WARM_WINDOW_MAX + (uint64_t)(slot - pass->slots);
	slot->deadline = now + pass->spec->timeout;
	memcpy(headers.token, &slot->token, sizeof(slot->token));
	spec.nonce = (uint32_t)mix64(now + slot->token);
	spec.lifetime_ms = (uint32_t)(pass->spec->timeout / MILLISECOND);
	interest_encode(&writer, &spec);
	connection_send(pass->connection, &headers, tlv_written(&writer));
}

static bool has_more(const struct pass *pass, const struct object *object)
{
	if (pass->checks)
		return object->next > 0;
	return discovery_is_over(&object->discovery) ? object->next < object_limit(object)
	                                             : object->in_flight == 0;
}

/* Earlier objects go first, and later ones use what they leave of the window. */
static struct object *next_object(struct pass *pass)
{
	for (size_t i = pass->first_open; i < pass->count; i++) {
		struct object *object = &pass->objects[i];

		if (has_more(pass, object))
			return object;
		if (i == pass->first_open && object->in_flight == 0)
			pass->first_open++;
	}
	return NULL;
}

/* Checking goes backwards, or the cache would take it for a reader and prefetch what it lacks. */
static uint64_t take_packet(const struct pass *pass, struct object *object)
{
	if (pass->checks)
		return --object->next;
	return discovery_is_over(&object->discovery) ? object->next++ : 0;
}

static void release(struct warm_slot *slot)
{
	slot->object->in_flight--;
	slot->object = NULL;
}

static void give_up(struct pass *pass, struct warm_slot *slot, const char *why)
{
	charge(pass, -(double)slot->charged);
	if (pass->checks)
		slot->object->lost++;
	else
		object_take_failure(slot->object, slot->packet, why);
	release(slot);
}

static void retry(struct pass *pass, struct warm_slot *slot, uint64_t now)
{
	if (slot->retries++ < pass->spec->retries)
		send_interest(pass, slot, now);
	else
		give_up(pass, slot, "no reply");
}

static void tend_slot(struct pass *pass, struct warm_slot *slot, uint64_t now)
{
	if (slot->object && slot->packet >= slot->object->end) {
		charge(pass, -(double)slot->charged);
		release(slot);
	}
	if (slot->object && now >= slot->deadline)
		retry(pass, slot, now);
	if (slot->object || now < pass->paid_until)
		return;

	struct object *object = next_object(pass);

	if (!object)
		return;
	*slot = (struct warm_slot){object, take_packet(pass, object), .charged = pass->last_size};
	object->in_flight++;
	pass->paid_until = GREATER(pass->paid_until, now - PACE_SLACK);
	charge(pass, (double)slot->charged);
	send_interest(pass, slot, now);
}

static void take_data(struct pass *pass, struct warm_slot *slot, const struct data *data)
{
	struct object *object = slot->object;
	uint64_t packets = object->packets, bytes = object->bytes;

	pass->last_size = data->wire.length;
	charge(pass, (double)data->wire.length - (double)slot->charged);
	if (!pass->checks)
		object_take_data(object, slot->packet, data);
	if (object->bytes > bytes && object->bytes > pass->spec->capacity)
		object_take_failure(object, object->next, "it is larger than the cache");
	pass->progress->packets += object->packets - packets;
	pass->progress->bytes += object->bytes - bytes;
	release(slot);
}

static void take_reply(struct pass *pass, const struct lp_frame *frame)
{
	const struct lp_headers *headers = &frame->headers;
	struct data data;
	uint64_t token;

	memcpy(&token, headers->token, sizeof(token));
	struct warm_slot *slot = &pass->slots[token % WARM_WINDOW_MAX];

	if (headers->token_length != sizeof(token) || !slot->object || slot->token != token)
		return;
	if (!(headers->fields & LP_NACK)) {
		if (data_parse(frame->payload, &data) == PARSE_OK)
			take_data(pass, slot, &data);
	} else if (pass->checks || headers->nack_reason != NACK_CONGESTION) {
		give_up(pass, slot, headers->nack_reason == NACK_NO_ROUTE ? "no route" : "refused");
	} /* Congestion is left to the timeout, which is the pause that it asks for. */
}

static uint64_t next_wake(struct pass *pass, uint64_t latest, uint64_t now)
{
	if (!connection_has_room(pass->connection))
		return latest;
	for (const struct warm_slot *slot = pass->slots; slot < pass->slots + pass->spec->window;
	     slot++)
		if (slot->object)
			latest = LESSER(latest, slot->deadline);
		else if (pass->paid_until > now || next_object(pass))
			latest = LESSER(latest, pass->paid_until);
	return latest;
}

static bool run_pass(struct pass *pass, struct error *error)
{
	uint64_t start = clock_now(), report_at = start + SECOND;

	pass->paid_until = start;
	for (;;) {
		uint64_t now = clock_now();
		struct lp_frame frame;

		for (uint64_t i = 0;
		     i < pass->spec->window && connection_has_room(pass->connection); i++)
			tend_slot(pass, &pass->slots[i], now);
		next_object(pass);
		if (!pass->checks) {
			pass->progress->objects_done = pass->first_open;
			pass->progress->elapsed = now - start;
		}
		if (pass->first_open == pass->count)
			return true;
		if (now >= report_at) {
			if (pass->spec->on_progress && !pass->checks)
				pass->spec->on_progress(pass->progress);
			report_at = now + SECOND;
		}

		enum receipt receipt = connection_receive(
			pass->connection, next_wake(pass, report_at, now), &frame, error);

		if (receipt == RECEIPT_FAILURE)
			return false;
		if (receipt == RECEIPT_FRAME)
			take_reply(pass, &frame);
	}
}

bool warm_objects(struct connection *connection, const struct warm_spec *spec,
                  struct object *objects, size_t count, struct warm_progress *progress,
                  struct error *error)
{
	struct pass pass = {connection,           spec,
	                    .objects = objects,   .count = count,
	                    .progress = progress, .last_size = NDN_PACKET_MAX};

	*progress = (struct warm_progress){.objects = count};
	if (!run_pass(&pass, error))
		return false;
	for (size_t i = 0; i < count; i++)
		objects[i].next = object_limit(&objects[i]);
	pass.checks = true;
	pass.first_open = 0;
	return run_pass(&pass, error);
}
