/* Sends Interests for the segments after one that a downstream asked for. */
#include "forward/pipeline.h"
#include "forward/scope.h"

enum { LATENCIES_OF_PATIENCE = 4, LOOKUPS_PER_CALL = 256 };

#define LEAST_PREFETCH_LIFETIME SECOND
/* Data that is fresh for less than this counts as live: it may change before it is read. */
enum { LEAST_LASTING_FRESHNESS_MS = 1000 };

/* Where an object's prefetches go. */
struct prefetch_route {
	struct face_state *face;
	struct search *trail;
	uint64_t latency; /* the object's recent latency; 0 if unknown */
	bool is_measured; /* the strategy measures, so it must see each prefetch */
};

static struct prefetch_route find_way(struct forwarder *forwarder, const struct trigger *trigger)
{
	struct interest_request request = {
		.interest = {.name = *trigger->name, .hint = trigger->hint},
		.ingress = face_by_id(forwarder, trigger->downstream),
	};
	struct search *trail = search_with_source(forwarder, trigger->key.object);

	if (trail)
		return (struct prefetch_route){face_if_up(forwarder, trail->best.face), trail};

	if (search_is_under_way(forwarder, trigger->key.object))
		return (struct prefetch_route){0};
	request_find_route(forwarder, &request, trigger->key.object);
	if (request.strategy->floods || request.strategy->scatters)
		return (struct prefetch_route){0};
	return (struct prefetch_route){preferred_face(forwarder, &request),
	                               .is_measured = request.strategy->measure != NULL};
}

/* Demand comes first, so prefetch stops when the PIT is half full. */
static bool has_budget(const struct forwarder *forwarder, const struct face_state *face)
{
	return face->prefetches < face->params.prefetch_budget &&
	       pit_is_under_half_full(&forwarder->pit);
}

/* Segments of one object to fetch ahead. */
struct range {
	struct reader *reader; /* NULL under a fixed window */
	uint64_t done; /* segments up to this one are cached or pending */
	uint64_t last, final;
	unsigned sent, limit;
};

static uint16_t segments_after(const struct range *range, uint64_t segment)
{
	if (range->final == FINAL_UNKNOWN)
		return SEGMENTS_UNKNOWN;
	return (uint16_t)LESSER(range->final - segment, SEGMENTS_UNKNOWN - 1);
}

static bool send_prefetch(struct forwarder *forwarder, const struct trigger *trigger,
                          struct prefetch_route way, struct span name, struct name_key key,
                          const struct range *range)
{
	uint8_t wire[NDN_PACKET_MAX];
	struct tlv_writer writer = tlv_writer_on(wire, sizeof(wire));
	struct interest_request request = {.ingress = face_by_id(forwarder, trigger->downstream),
	                                   .needs_copy = true};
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
	request.entry->segments_after = segments_after(range, range->done + 1);
	if (trigger->hint.length > 0 || way.is_measured)
		request_find_route(forwarder, &request, key.object); /* it may drop the hint */

	bool sent = way.trail         ? search_follow(forwarder, &request, way.trail)
	            : way.is_measured ? forward_to_one(forwarder, &request) == FORWARD_SENT
	                              : forward_to_face(forwarder, &request, way.face) != NULL;
	forwarder->hooks.counters->cache.prefetch_sent += sent;
	if (sent)
		request.entry->upstreams->usual_latency_us =
			(uint32_t)LESSER(way.latency / MICROSECOND, UINT32_MAX);
	if (sent && range->reader)
		flight_join(forwarder, range->reader, request.entry, STAGE_SENT);
	pending_schedule(forwarder, request.entry);
	return sent;
}

/* A segment of the trigger's object. */
struct prefetch_segment {
	struct span name;
	struct name_key key;
	uint8_t bytes[NDN_PACKET_MAX];
};

static NEVER_INLINE enum disk_holding holding_on_disk(const struct forwarder *forwarder,
                                                      const struct trigger *trigger,
                                                      struct name_key key)
{
	const struct disk_hooks *disk = &forwarder->hooks.disk;
	struct disk_query query = {.key = key, .must_be_fresh = trigger->must_be_fresh};

	return disk->holds(disk->context, &query, forwarder->now);
}

/*
 * Advances `range->done` past cached and pending segments. Returns whether there is one to fetch,
 * in `next`.
 */
static bool find_missing(const struct forwarder *forwarder, const struct trigger *trigger,
                         struct range *range, struct prefetch_segment *next)
{
	const struct name *from = trigger->name;

	for (; range->done < range->last; range->done++) {
		uint64_t segment = range->done + 1;
		struct tlv_writer name = tlv_writer_on(next->bytes, sizeof(next->bytes));

		name.length = from->object_length;
		name_put_segment(&name, from->segment_style, segment);
		if (name.overflow)
			return false;
		next->name = tlv_written(&name);
		next->key.name = hash_segment(&forwarder->node->hasher, trigger->key.object,
		                              from->segment_style, segment);

		const struct entry *held = store_find(&cache_store(&forwarder->cache)->view,
		                                      next->key.name, next->name);
		if (held && held->segments_after == 0)
			return false;
		/* Skip a cached segment, even a prefetch that went stale unread. */
		if (held && (!trigger->must_be_fresh || forwarder->now < held->fresh_until ||
		             cache_is_on_probation(held)))
			continue;
		if (pit_has_name(&forwarder->pit, next->key.name, next->name))
			continue;

		enum disk_holding holding = has_disk(forwarder)
		                                    ? holding_on_disk(forwarder, trigger, next->key)
		                                    : DISK_LACKS;

		/* Skip a segment that is on disk, since the disk tier has its own readahead. */
		if (holding != DISK_HOLDS)
			return holding != DISK_UNSURE;
	}
	return false;
}

/* The route for prefetches. Its face is NULL if none may be sent. */
static struct prefetch_route open_way(struct forwarder *forwarder, const struct trigger *trigger,
                                      const struct reader *reader)
{
	struct span name = name_span(trigger->name);
	struct span digest;

	/* A name with a parameters digest is valid only beside those parameters. */
	if (is_localhost(name) || is_localhop(name) ||
	    tlv_find(name, TLV_PARAMETERS_DIGEST, &digest))
		return (struct prefetch_route){0};

	struct prefetch_route way = find_way(forwarder, trigger);

	if (!way.face || (trigger->hop_limit == 1 && !(way.face->flags & FACE_LOCAL)))
		return (struct prefetch_route){0};
	way.latency =
		reader && reader->round_trip > 0 ? (uint64_t)reader->round_trip : trigger->latency;
	return way;
}

/* Prefetches the missing segments, up to `lead` after `position`. */
static NEVER_INLINE void fetch_ahead(struct forwarder *forwarder, const struct trigger *trigger,
                                     uint64_t position, unsigned lead, struct range *range)
{
	const struct reader *reader = range->reader;
	struct prefetch_segment next;

	lead = (unsigned)LESSER(LESSER(lead, range->final - LESSER(position, range->final)),
	                        range->done - position + LOOKUPS_PER_CALL);
	range->last = position + readahead_clear_run(&forwarder->readahead, trigger->key.object,
	                                             position, lead);
	next.key = trigger->key;
	memcpy(next.bytes, trigger->name->bytes, trigger->name->object_length);
	/* If all the segments are here already, skip the route lookup. */
	if (reader && !find_missing(forwarder, trigger, range, &next))
		return;

	struct prefetch_route way = open_way(forwarder, trigger, reader);

	if (!way.face)
		return;
	/* Under `auto`, PREFETCH_WINDOW_MAX means no limit. */
	if (!reader || way.face->params.prefetch_window < PREFETCH_WINDOW_MAX)
		range->last =
			position + LESSER(range->last - position, way.face->params.prefetch_window);

	bool is_missing =
		reader ? range->done < range->last : find_missing(forwarder, trigger, range, &next);

	/* A prefetch would be wasted if it found probation full. */
	while (is_missing && range->sent < range->limit && has_budget(forwarder, way.face) &&
	       (!reader || cache_has_probation_room(&forwarder->cache)) &&
	       send_prefetch(forwarder, trigger, way, next.name, next.key, range)) {
		range->done++;
		is_missing = ++range->sent < range->limit &&
		             find_missing(forwarder, trigger, range, &next);
	}
}

void prefetch_after(struct forwarder *forwarder, const struct trigger *trigger)
{
	uint64_t segment = trigger->name->segment;
	uint16_t after = trigger->segments_after;

	if (after > 0)
		fetch_ahead(forwarder, trigger, segment, PREFETCH_WINDOW_MAX,
		            &(struct range){
				    .done = segment,
				    .final = after == SEGMENTS_UNKNOWN ? FINAL_UNKNOWN
		                                                       : segment + after,
				    .limit = PREFETCH_WINDOW_MAX,
			    });
}

unsigned prefetch_for(struct forwarder *forwarder, struct reader *reader,
                      const struct trigger *trigger, unsigned limit)
{
	struct range range = {reader, reader->frontier, .final = reader->final, .limit = limit};

	if (!face_by_id(forwarder, trigger->downstream) || !forwarder->params.prefetch_adapts ||
	    !prefetch_is_on(forwarder, trigger->name))
		return 0;
	fetch_ahead(forwarder, trigger, reader->position, reader->lead, &range);
	reader->frontier = range.done;
	reader->unused += range.sent;
	return range.sent;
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

/*
 * Whether silence may mean that the segment does not exist yet, rather than loss. A live producer
 * ignores Interests for future segments.
 */
static bool may_be_ignored(const struct pit_entry *entry, const struct pit_record *upstream)
{
	return upstream->is_application || entry->segments_after == SEGMENTS_UNKNOWN;
}

uint64_t prefetch_patience(const struct forwarder *forwarder, const struct pit_entry *entry,
                           const struct pit_record *upstream)
{
	const struct policy_params *params = &forwarder->params;
	const struct face_state *face = face_by_id(forwarder, upstream->face);
	uint64_t by_face = face_timeout(face, params->suppression);
	uint64_t by_object = upstream->usual_latency_us * MICROSECOND * LATENCIES_OF_PATIENCE;
	struct name name;

	if (!may_be_ignored(entry, upstream))
		return face_timeout(face, params->min_timeout);
	name_parse(pit_name(entry), &name);
	if (readahead_clear_run(&forwarder->readahead, entry->key.object, name.segment - 1, 1) == 0)
		return 0;
	/* Prefer the object's own latency, since the face's round trips include any long polls. */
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

void prefetch_hear_removal(void *context, uint64_t hash, bool found_no_room)
{
	struct forwarder *forwarder = context;
	struct readahead *readahead = &forwarder->readahead;

	if (UNLIKELY(found_no_room))
		readahead_note_loss(readahead);
	readahead_note_removal(readahead, hash);
}
