/*
 * Failover: the Interests that this cache sends by itself, on behalf of a waiting downstream.
 *
 * Two cases are never retried. An Interest with parameters may be a command that has already run,
 * so only its consumer may repeat it. And an application's silence is not a failure: it may be
 * working on the reply, or holding a long poll.
 */
#include "forward/pipeline.h"

/*
 * The downstream whose Interest to send. One not yet forwarded is preferred, since the others'
 * Nonces may be in an upstream's Dead Nonce List.
 */
static const struct pit_record *next_to_send(const struct forwarder *forwarder,
                                             const struct pit_entry *entry)
{
	for (const struct pit_record *record = entry->downstreams; entry->deferred && record;
	     record = record->next)
		if (!record->was_sent && downstream_is_waiting(forwarder, record))
			return record;
	return last_to_expire(forwarder, entry);
}

static bool resume(struct forwarder *forwarder, struct pit_entry *entry,
                   struct interest_request *request)
{
	/*
	 * Not for a relayed search trail, where the searching cache falls back, nor a named next
	 * hop.
	 */
	return !entry->guided && !entry->pinned &&
	       request_for(forwarder, entry, next_to_send(forwarder, entry), request);
}

NEVER_INLINE bool forward_afresh(struct forwarder *forwarder, struct pit_entry *entry)
{
	struct interest_request request;

	if (!resume(forwarder, entry, &request))
		return false;
	pending_set_flooded(forwarder, entry, request.strategy->floods);
	if (entry->flooded)
		return forward_to_all(forwarder, &request) != FORWARD_PIT_FULL;

	bool is_retry = entry->upstreams != NULL;
	if (forward_to_one(forwarder, &request) != FORWARD_SENT)
		return false;
	forwarder->hooks.counters->retries += is_retry;
	return true;
}

static bool move_on(struct forwarder *forwarder, struct pit_entry *entry, enum attempt attempt,
                    const struct pit_record *failed)
{
	struct interest_request request;

	if (entry->has_parameters || entry->flooded || !resume(forwarder, entry, &request))
		return false;
	request.attempt = attempt;
	request.failed = failed;
	if (forward_to_one(forwarder, &request) != FORWARD_SENT)
		return false;
	forwarder->hooks.counters->retries++;
	return true;
}

NEVER_INLINE bool fail_over(struct forwarder *forwarder, struct pit_entry *entry,
                            const struct pit_record *failed)
{
	if (upstream_is_prefetch(failed) || failed->followed_search)
		return forward_afresh(forwarder, entry);
	entry->holds_nack |= failed->nack_reason != 0 && !failed->stands_in;
	return move_on(forwarder, entry, ATTEMPT_AFTER_REFUSAL, failed);
}

/* Forwards a merged Interest that has outlived the one sent upstream. */
static void renew(struct forwarder *forwarder, struct pit_entry *entry)
{
	const struct pit_record *upstream = entry->upstreams;
	const struct pit_record *waiting = last_to_expire(forwarder, entry);
	struct face_state *face = face_if_up(forwarder, upstream->face);
	struct interest_request request;

	/*
	 * An application needs no repeat of an Interest that it was sent: it holds each one,
	 * whereas a forwarder goes by the latest lifetime.
	 */
	if (!face || !waiting || (waiting->was_sent && upstream->is_application) ||
	    entry->has_parameters || upstream->nack_reason != 0)
		return;
	if (resume(forwarder, entry, &request) && may_cross(&request, face) &&
	    forward_to_face(forwarder, &request, face))
		forwarder->hooks.counters->retries++;
}

NEVER_INLINE bool act_on_silence(struct forwarder *forwarder, struct pit_entry *entry)
{
	struct pit_record *latest = entry->upstreams;

	if (entry->flooded)
		return true;
	if (!latest || upstream_is_prefetch(latest)) {
		if (latest)
			prefetch_abandon(forwarder, entry, latest);
		forward_afresh(forwarder, entry);
		return true;
	}
	if (silence_may_move(entry, latest) &&
	    move_on(forwarder, entry, ATTEMPT_AFTER_SILENCE, latest))
		return true;
	if (entry->holds_nack && mildest_nack(entry) != 0) {
		nack_entry(forwarder, entry, mildest_nack(entry));
		return false;
	}
	if (!pending_live_upstream(forwarder, entry, FACE_NONE))
		renew(forwarder, entry);
	return true;
}
