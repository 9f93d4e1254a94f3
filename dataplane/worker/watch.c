#include "worker/watch.h"

#include "common/clock.h"
#include "worker/worker.h"

static bool covers(const struct watch_filter *filter, uint32_t face, struct span packet)
{
	struct span name;

	if (filter->face != FACE_NONE && filter->face != face)
		return false;
	return filter->prefix.length == 0 ||
	       (traced_name(packet, &name) && name_starts_with(name, filter->prefix));
}

static void record(struct tap *tap, uint32_t face, const struct lp_headers *headers,
                   struct span packet, unsigned outcome, enum cache_status status)
{
	struct span kept = {packet.length ? packet.bytes : (const uint8_t *)"",
	                    LESSER(packet.length, LP_FRAME_MAX)};
	struct queued_packet *queued = packet_queue_put(&tap->queue, face, kept, 0);

	if (!queued) {
		tap->lost++;
		return;
	}
	queued->record = (struct trace_record){
		.time = clock_unix(),
		.lost = tap->lost,
		.face = face,
		.length = (uint32_t)packet.length,
		.kept = (uint16_t)kept.length,
		.outcome = (uint8_t)outcome,
		.cache_status = (uint8_t)status,
		.headers = *headers,
	};
	tap->lost = 0;
	packet_queue_publish(&tap->queue);
}

static void show_taps(const struct worker *worker, uint32_t face, const struct lp_headers *headers,
                      struct span packet, unsigned outcome, enum cache_status status)
{
	for (unsigned i = 0; i < worker->tap_count; i++) {
		struct tap *tap = worker->taps[i];

		if ((!tap->filter->drops_only || trace_outcomes[outcome].is_drop) &&
		    covers(tap->filter, face, packet))
			record(tap, face, headers, packet, outcome, status);
	}
}

static void on_settled(void *worker, uint32_t face, const struct lp_headers *headers,
                       struct span packet, enum outcome outcome, enum cache_status status)
{
	show_taps(worker, face, headers, packet, outcome, status);
}

static bool is_covered(const struct worker *worker, const struct send *send)
{
	for (unsigned i = 0; i < worker->tap_count; i++)
		if (covers(worker->taps[i]->filter, send->face, send->packet))
			return true;
	return false;
}

/* The counter that moved tells the outcome, so the unwatched path need not report one. */
static enum trace_outcome send_and_tell(struct worker *worker, struct send *send)
{
	struct io_counters before = *worker->counters;

	worker_send(worker, send, 1);
#define X(name, meaning)                           \
	if (worker->counters->name != before.name) \
		return TRACE_OUTCOME_##name;
	IO_SEND_DROPS(X)
#undef X
	return TRACE_OUTCOME_sent;
}

void worker_send_watched(struct worker *worker, struct send *sends, unsigned count)
{
	/* Sending may move a packet within the buffer that it came in. */
	uint8_t copy[LP_FRAME_MAX];

	for (struct send *send = sends; send < sends + count; send++) {
		if (!is_covered(worker, send)) {
			worker_send(worker, send, 1);
			continue;
		}

		struct span packet = {copy, LESSER(send->packet.length, sizeof(copy))};

		memcpy(copy, send->packet.bytes, packet.length);

		enum trace_outcome outcome = send_and_tell(worker, send);

		show_taps(worker, send->face, &send->headers, packet, outcome, CACHE_NOT_CONSULTED);
	}
}

void tap_attach(void *worker, void *tap)
{
	struct worker *watched = worker;

	watched->taps[watched->tap_count++] = tap;
	forwarder_watch(watched->forwarder, on_settled, watched);
}

void tap_detach(void *worker, void *tap)
{
	struct worker *watched = worker;
	unsigned at = 0;

	while (watched->taps[at] != tap)
		at++;
	watched->taps[at] = watched->taps[--watched->tap_count];
	if (watched->tap_count == 0)
		forwarder_watch(watched->forwarder, NULL, NULL);
}
