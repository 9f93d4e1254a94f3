/* A worker's view of the faces: their flags, their parameters and how well they answer. */
#include "forward/pipeline.h"

enum { SUSPECT_AFTER_TIMEOUTS = 3 };

#define SUSPECT_PROBE_INTERVAL SECOND
#define UNMEASURED_TIMEOUT SECOND

static struct face_params params_without_row(const struct forwarder *forwarder)
{
	return (struct face_params){
		.prefetch_window = forwarder->params.prefetch_window,
		.prefetch_budget = UINT32_MAX,
	};
}

static void take_params(const struct forwarder *forwarder, struct face_state *face)
{
	const struct policy_params *params = &forwarder->params;

	face->params = params_without_row(forwarder);
	for (uint32_t row = 0; row < params->face_count; row++)
		if (params->faces[row].face == face->id)
			face->params = params->faces[row];
}

static void adopt(struct forwarder *forwarder, uint32_t slot, uint32_t id)
{
	struct face_state *face = &forwarder->faces[slot];

	face->id = id;
	/*
	 * The management face reconnects under its old id. Keep its counts: it may have PIT
	 * records.
	 */
	if (id == FACE_NONE || face_accounts(forwarder, id))
		return;
	memset(face, 0, offsetof(struct face_state, load));
	atomic_store_explicit(&face->load.bytes, 0, memory_order_relaxed);
	atomic_store_explicit(&face->load.readers, 0, memory_order_relaxed);
	atomic_store_explicit(&face->load.replied_at, 0, memory_order_relaxed);
	face->id = id;
	face->counters = &forwarder->hooks.face_counters[slot];
	*face->counters = (struct face_counters){.face = id};
}

bool faces_refresh(struct forwarder *forwarder)
{
	const struct node *node = forwarder->node;
	bool lost = false;

	forwarder->face_changes_seen =
		atomic_load_explicit(&node->face_changes, memory_order_acquire);
	forwarder->peer_count = 0;
	forwarder->used_slots = 0;
	for (uint32_t slot = 0; slot <= forwarder->face_mask; slot++) {
		struct face_state *face = &forwarder->faces[slot];
		uint64_t shared =
			atomic_load_explicit(&node->faces[slot].id_and_flags, memory_order_acquire);
		uint32_t id = (uint32_t)(shared >> 32);
		uint32_t flags = (uint32_t)shared;

		if (face->id != FACE_NONE && face->counters->pending > 0)
			lost |= id != face->id || (flags & ~face->flags & FACE_DOWN) != 0;
		lost |= face->id != FACE_NONE && id != face->id && face->counters->pit_units > 0;
		if (id != face->id) {
			adopt(forwarder, slot, id);
			take_params(forwarder, face);
		}
		if (id == FACE_NONE)
			continue;
		if (face->flags & ~flags & FACE_DOWN)
			face->timeouts_in_a_row = 0;
		face->flags = flags;
		face->identity =
			atomic_load_explicit(&node->faces[slot].identity, memory_order_relaxed);
		forwarder->slots_in_use[forwarder->used_slots++] = slot;
		if ((flags & (FACE_PEER | FACE_COSTLY | FACE_DOWN)) == FACE_PEER &&
		    forwarder->peer_count < NODE_PEERS_MAX)
			forwarder->peers[forwarder->peer_count++] = id;
	}
	return lost;
}

/* Returns true if the face's prefetch window grew. */
static bool change_params(struct face_state *face, struct face_params params)
{
	bool wider = params.prefetch_window > face->params.prefetch_window;

	face->params = params;
	return wider;
}

bool faces_apply_params(struct forwarder *forwarder)
{
	const struct policy_params *params = &forwarder->params;
	uint64_t has_row = ++forwarder->face_marks;
	bool wider = false;

	for (uint32_t row = 0; row < params->face_count; row++) {
		struct face_state *face = face_by_id(forwarder, params->faces[row].face);

		if (face) {
			wider |= change_params(face, params->faces[row]);
			face->mark = has_row;
		}
	}
	for (uint32_t i = 0; i < forwarder->used_slots; i++) {
		struct face_state *face = &forwarder->faces[forwarder->slots_in_use[i]];

		if (face->mark != has_row)
			wider |= change_params(face, params_without_row(forwarder));
		face->counters->rtt_least = face->counters->distance = 0;
		face->counters->rtt_after_lull = 0;
	}
	return wider;
}

/* Records a round trip, smoothed as in RFC 6298. */
void face_add_rtt(const struct forwarder *forwarder, struct face_state *face, uint64_t rtt,
                  uint32_t reply_size)
{
	struct face_counters *counters = face->counters;
	uint64_t smoothed = face->smoothed_rtt;

	counters->rtt_samples++;
	counters->rtt_total += rtt;
	/*
	 * Small replies cross a slow link sooner, so they would make large ones seem queued.
	 * Restart the minimum when replies grow, and leave small ones out of it.
	 */
	if (reply_size > 4 * face->reply_size) {
		face->reply_size = reply_size;
		counters->rtt_least = 0;
	}
	face->reply_size = (7 * face->reply_size + reply_size) / 8;
	if (reply_size >= face->reply_size / 2) {
		if (counters->rtt_least == 0 || rtt < counters->rtt_least)
			counters->rtt_least = rtt;
		distance_note_reply(forwarder, face, rtt);
	}
	if (smoothed == 0) {
		face->smoothed_rtt = rtt;
		face->rtt_variation = rtt / 2;
		return;
	}
	uint64_t error = rtt > smoothed ? rtt - smoothed : smoothed - rtt;
	face->rtt_variation = (3 * face->rtt_variation + error) / 4;
	face->smoothed_rtt = (7 * smoothed + rtt) / 8;
}

void face_add_timeout(const struct forwarder *forwarder, struct face_state *face, uint64_t sent_at)
{
	face->counters->timed_out_sends[face->counters->timeouts++ % SILENT_AFTER_TIMEOUTS] =
		sent_at;
	if (face->timeouts_in_a_row < SUSPECT_AFTER_TIMEOUTS &&
	    ++face->timeouts_in_a_row == SUSPECT_AFTER_TIMEOUTS)
		face->probe_at = forwarder->now + SUSPECT_PROBE_INTERVAL;
}

uint64_t face_timeout(const struct face_state *face, uint64_t least)
{
	/* Twice the mean, since an upstream cache answers some Interests far sooner than others. */
	uint64_t timeout = face->smoothed_rtt ? 2 * face->smoothed_rtt + 4 * face->rtt_variation
	                                      : UNMEASURED_TIMEOUT;

	return GREATER(timeout, least);
}

bool face_is_suspect(const struct forwarder *forwarder, const struct face_state *face)
{
	return face->timeouts_in_a_row == SUSPECT_AFTER_TIMEOUTS &&
	       forwarder->now < face->probe_at && !face_is_application(face);
}

void face_note_send(const struct forwarder *forwarder, struct face_state *face)
{
	if (UNLIKELY(face->timeouts_in_a_row == SUSPECT_AFTER_TIMEOUTS) &&
	    forwarder->now >= face->probe_at)
		face->probe_at = forwarder->now + SUSPECT_PROBE_INTERVAL;
}
