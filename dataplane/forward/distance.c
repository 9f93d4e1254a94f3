/*
 * Tells propagation delay ("distance") from queueing delay. Behind one face, sources may lie at
 * many distances, as when an upstream cache holds part of an object. A long round trip counts as
 * distance if it comes with something that a queue of ours never causes: a silent link (a "lull"),
 * or one reply overtaking another.
 */
#include "forward/pipeline.h"

/* A link silent for longer is probably down. By then, control has also updated its model. */
#define LONGEST_LULL (500 * MILLISECOND)

static uint64_t silence_at(const struct forwarder *forwarder, const struct face_load *load)
{
	uint64_t replied_at = atomic_load_explicit(&load->replied_at, memory_order_relaxed);

	return forwarder->now - LESSER(replied_at, forwarder->now);
}

static uint64_t silence_of(const struct forwarder *forwarder, const struct face_state *face)
{
	uint64_t silence = NEVER;

	for (unsigned worker = 0; worker < forwarder->workers; worker++)
		silence = LESSER(silence,
		                 silence_at(forwarder, face_load_at(forwarder, face, worker)));
	return silence;
}

void distance_note_reply(const struct forwarder *forwarder, struct face_state *face, uint64_t rtt)
{
	/* Require a jump in the round trip, since other hosts' bursts cause lulls too. */
	if (UNLIKELY(rtt > face->smoothed_rtt * 3 / 2) &&
	    follows_a_lull(silence_of(forwarder, face), rtt))
		face->rtt_after_lull = (struct recent_max){rtt, forwarder->now + LONGEST_LULL};
	/* Quicker replies lower the estimate again, in case the lull was only a stall. */
	face->rtt_after_lull.value = LESSER(face->rtt_after_lull.value, rtt);
	atomic_store_explicit(&face->load.replied_at, forwarder->now, memory_order_relaxed);
	face->counters->distance = recent_max_at(face->overtaken_rtt, forwarder->now);
	face->counters->rtt_after_lull = recent_max_at(face->rtt_after_lull, forwarder->now);
}

void distance_note_overtaken(const struct forwarder *forwarder, struct face_state *face,
                             uint64_t rtt)
{
	recent_max_add(&face->overtaken_rtt, rtt, forwarder->now, OVERTAKING_MEMORY);
}

uint64_t distance_shown(const struct forwarder *forwarder, const struct face_state *face)
{
	uint64_t silence = silence_of(forwarder, face);
	uint64_t by_replies = GREATER(recent_max_at(face->rtt_after_lull, forwarder->now),
	                              recent_max_at(face->overtaken_rtt, forwarder->now));

	return GREATER(LESSER(silence, LONGEST_LULL), by_replies);
}
