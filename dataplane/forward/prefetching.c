/* Sends Interests for the segments after one that a downstream asked for. */
#include "forward/pipeline.h"

enum { DEEP_PIPELINE = 32, LATENCIES_OF_PATIENCE = 4 };

#define LEAST_PREFETCH_LIFETIME SECOND
/* Data that is fresh for less than this is live, and may say something else by the time it is read.
 */
enum { LEAST_LASTING_FRESHNESS_MS = 1000 };

/* Where an object's prefetches go. */
struct way {
	struct face *face;
	struct search *trail;
	uint64_t latency; /* of its segments lately; 0 if unknown */
};

static struct way find_way(struct forwarder *forwarder, const struct trigger *trigger)
{
	struct request request = {
		.interest = {.name = *trigger->name, .hint = trigger->hint},
		.ingress = face_by_id(forwarder, trigger->downstream),
	};
	struct search *trail = search_with_source(forwarder, trigger->key.object);

	if (trail)
		return (struct way){face_if_up(forwarder, trail->best.face), trail};

	if (search_is_under_way(forwarder, trigger->key.object))
		return (struct way){0};
	request_find_route(forwarder, &request);
	return (struct way){request.strategy->floods ? NULL : preferred_face(forwarder, &request)};
}

/* Demand comes first: prefetches take none of the PIT's second half. */
static bool has_budget(const struct forwarder *forwarder, const struct face *face)
{
	return face->prefetches < face->params.prefetch_budget &&
	       pit_is_under_half_full(&forwarder->pit);
}

/* A prefetch that pushed an earlier one out of probation would waste both. */
static bool has_credit(struct forwarder *forwarder, struct reader *reader)
{
	return cache_has_probation_room(&forwarder->cache) &&
	       readahead_charge(&forwarder->readahead, reader);
}

static uint64_t hash_of(const struct forwarder *forwarder, const struct trigger *trigger,
                        uint64_t segment)
{
	return hash_segment(&forwarder->node->hasher, trigger->key.object,
	                    trigger->name->segment_style, segment);
}

static bool send_prefetch(struct forwarder *forwarder, const struct trigger *trigger,
                          struct way way, struct span name, struct name_key key,
                          uint16_t segments_after)
{
	uint8_t wire[NDN_PACKET_MAX];
	struct tlv_writer writer = tlv_writer_on(wire, sizeof(wire));
	struct request request = {.ingress = face_by_id(forwarder, trigger->downstream),
	                          .needs_rewrite = true};
	uint64_t lifetime = 2 * face_timeout(way.face, forwarder->params.min_timeout);

	interest_encode(&writer,
	                &(struct interest_spec){
				.name = name,
				.hint = trigger->hint,
				.nonce = (uint32_t)random_next(&forwarder->random),
				.lifetime_ms = (uint32_t)LESSER(
					GREATER(lifetime, LEAST_PREFETCH_LIFETIME) / MILLISECOND,
					UINT32_MAX),
				.hop_limit = trigger->hop_limit,
				.must_be_fresh = trigger->must_be_fresh,
			});
	if (writer.overflow || interest_parse(tlv_written(&writer), &request.interest) != PARSE_OK)
		return false;
	request.entry = pending_find_or_add(forwarder, key, &request.interest);
	if (!request.entry)
		return false;
	request.entry->prefetch = true;
	request.entry->segments_after = segments_after;
	if (trigger->hint.length > 0)
		request_find_route(forwarder, &request); /* it drops a hint that has arrived */

	bool sent = way.trail ? search_follow(forwarder, &request, way.trail)
	                      : forward_to_face(forwarder, &request, way.face) != NULL;
	forwarder->hooks.counters->cache.prefetch_sent += sent;
	if (sent)
		request.entry->upstreams->usual_latency_us =
			(uint32_t)LESSER(way.latency / MICROSECOND, UINT32_MAX);
	pending_schedule(forwarder, request.entry);
	return sent;
}

/* Returns how far past the trigger every segment is now held or on its way. */
static unsigned fetch_range(struct forwarder *forwarder, const struct trigger *trigger,
                            struct way way, struct readahead_plan plan)
{
	struct reader *reader = plan.reader;
	unsigned done = reader ? reader->ahead : 0;
	const struct name *from = trigger->name;
	uint8_t bytes[NDN_PACKET_MAX];
	uint16_t after = plan.segments_after;
	unsigned window = LESSER(plan.window, way.face->params.prefetch_window);

	window = (unsigned)LESSER(LESSER(window, after), UINT64_MAX - from->segment);
	window = readahead_clear_run(&forwarder->readahead, trigger->key.object, from->segment,
	                             window);
	memcpy(bytes, from->bytes, from->object_length);
	for (; done < window; done++) {
		uint64_t segment = from->segment + done + 1;
		struct tlv_writer name = tlv_writer_on(bytes, sizeof(bytes));
		struct name_key key = {trigger->key.object, hash_of(forwarder, trigger, segment)};

		name.length = from->object_length;
		name_put_segment(&name, from->segment_style, segment);
		if (name.overflow)
			break;

		const struct entry *held = store_find(&cache_store(&forwarder->cache)->view,
		                                      key.name, tlv_written(&name));
		if (held && held->segments_after == 0)
			break;
		/* A prefetch that went stale unread is not repeated. */
		if ((held && (!trigger->must_be_fresh || forwarder->now < held->fresh_until ||
		              cache_is_on_probation(held))) ||
		    pit_has_name(&forwarder->pit, key.name, tlv_written(&name)))
			continue;
		if (!has_budget(forwarder, way.face) ||
		    (reader && !has_credit(forwarder, reader)) ||
		    !send_prefetch(forwarder, trigger, way, tlv_written(&name), key,
		                   after == SEGMENTS_UNKNOWN ? after
		                                             : (uint16_t)(after - done - 1)))
			break;
	}
	return done;
}

/* Such a reader fills the path by itself, and running ahead of it would only lengthen the queue. */
static bool keeps_own_window(struct forwarder *forwarder, const struct trigger *trigger,
                             const struct face *face, const struct reader *reader)
{
	return pending_for_object(forwarder, trigger->key.object, face->id) >=
	       (uint32_t)reader->unused + DEEP_PIPELINE;
}

static NEVER_INLINE void carry_out(struct forwarder *forwarder, const struct trigger *trigger,
                                   struct readahead_plan plan)
{
	struct span name = name_span(trigger->name);
	struct span digest;

	/* A name with a parameters digest is valid only beside those parameters. */
	if (is_localhost(name) || is_localhop(name) ||
	    tlv_find(name, TLV_PARAMETERS_DIGEST, &digest))
		return;

	struct way way = find_way(forwarder, trigger);
	if (!way.face || (trigger->hop_limit == 1 && !(way.face->flags & FACE_LOCAL)) ||
	    (plan.reader && keeps_own_window(forwarder, trigger, way.face, plan.reader)))
		return;
	way.latency = plan.reader && plan.reader->round_trip > 0 ? (uint64_t)plan.reader->round_trip
	                                                         : trigger->latency;
	unsigned ahead = fetch_range(forwarder, trigger, way, plan);
	if (plan.reader)
		plan.reader->ahead = (uint16_t)ahead;
}

static struct readahead_plan adaptive_plan(struct forwarder *forwarder,
                                           const struct trigger *trigger)
{
	uint64_t segment = trigger->name->segment;

	return readahead_note(&forwarder->readahead,
	                      &(struct reading){
				      .demand = trigger->demand,
				      .now = forwarder->now,
				      .latency = trigger->latency,
				      .object = trigger->key.object,
				      .segment = segment,
				      .hash = trigger->key.name,
				      .next_hash = hash_of(forwarder, trigger, segment + 1),
				      .segments_after = trigger->segments_after,
			      });
}

bool prefetch_after(struct forwarder *forwarder, const struct trigger *trigger)
{
	const struct policy_params *params = &forwarder->params;
	struct readahead_plan plan = {.window = PREFETCH_WINDOW_MAX,
	                              .segments_after = trigger->segments_after};

	if (trigger->name->segment_style == SEGMENT_NONE || params->prefetch_window == 0 ||
	    !params->store_admits)
		return false;
	if (params->prefetch_adapts)
		plan = adaptive_plan(forwarder, trigger);
	if (plan.segments_after > 0 && (plan.reader || !params->prefetch_adapts))
		carry_out(forwarder, trigger, plan);
	return plan.has_reader;
}

static NEVER_INLINE bool went_stale_unread(const struct forwarder *forwarder,
                                           const struct packet *packet)
{
	const struct entry *held = store_find(&cache_store(&forwarder->cache)->view,
	                                      packet->key.name, name_span(&packet->data.name));

	return held && cache_is_on_probation(held);
}

bool prefetch_suits(struct forwarder *forwarder, const struct packet *packet,
                    const struct pit_entry *asker)
{
	const struct data *data = &packet->data;
	bool must_be_fresh = asker && asker->must_be_fresh;
	bool lasts = data->freshness_ms >= LEAST_LASTING_FRESHNESS_MS ||
	             (data->freshness_ms == 0 && !must_be_fresh);

	return lasts && !data->is_nack && !(packet->link.headers.fields & LP_NO_CACHE) &&
	       !(must_be_fresh && went_stale_unread(forwarder, packet));
}

/* A live producer ignores an Interest for a segment that is yet to come. Other silence is loss. */
static bool may_be_ignored(const struct pit_entry *entry, const struct pit_record *upstream)
{
	return upstream->is_application || entry->segments_after == SEGMENTS_UNKNOWN;
}

uint64_t prefetch_patience(const struct forwarder *forwarder, const struct pit_entry *entry,
                           const struct pit_record *upstream)
{
	const struct policy_params *params = &forwarder->params;
	const struct face *face = face_by_id(forwarder, upstream->face);
	uint64_t by_face = face_timeout(face, params->suppression);
	uint64_t by_object = upstream->usual_latency_us * MICROSECOND * LATENCIES_OF_PATIENCE;
	struct name name;

	if (!may_be_ignored(entry, upstream))
		return face_timeout(face, params->min_timeout);
	name_parse(pit_name(entry), &name);
	if (readahead_clear_run(&forwarder->readahead, entry->key.object, name.segment - 1, 1) == 0)
		return 0;
	/* The face's round trips include any long polls, so the object's own say more. */
	return by_object > 0 ? GREATER(LESSER(by_object, by_face), params->suppression) : by_face;
}

NEVER_INLINE void prefetch_abandon(struct forwarder *forwarder, const struct pit_entry *entry,
                                   struct pit_record *upstream)
{
	struct name name;

	upstream->expiry = LESSER(upstream->expiry, forwarder->now);
	if (upstream->nack_reason == 0 && !may_be_ignored(entry, upstream))
		return;
	name_parse(pit_name(entry), &name);
	readahead_pause(&forwarder->readahead, entry->key.object, name.segment);
}

void prefetch_hear_removal(void *context, enum removal removal)
{
	struct forwarder *forwarder = context;
	struct readahead *readahead = &forwarder->readahead;

	if (UNLIKELY(removal == REMOVAL_ERASED))
		readahead_look_again(readahead);
	if (UNLIKELY(removal == REMOVAL_CROWDED_OUT) && forwarder->params.prefetch_adapts)
		readahead_note_loss(readahead);
	readahead_note_removal(readahead, cache_store(&forwarder->cache)->entries);
}
