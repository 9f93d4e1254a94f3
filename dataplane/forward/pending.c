/* The life of a PIT entry: its records, its timer and its end. */
#include "forward/pipeline.h"

/* An Interest with less lifetime left than this is not worth sending again. */
#define LEAST_USEFUL_LIFETIME (10 * MILLISECOND)
/* An entry whose downstreams have all closed waits this long at most, to cache its Data. */
#define ORPHAN_LIFETIME (INTEREST_DEFAULT_LIFETIME_MS * MILLISECOND)

static void publish_pit(struct forwarder *forwarder, bool can_be_prefix)
{
	forwarder->hooks.counters->pit_entries = forwarder->pit.entries;
	if (UNLIKELY(can_be_prefix))
		atomic_store_explicit(&forwarder->node->shards[forwarder->worker].prefix_depths,
		                      forwarder->pit.prefix_depths, memory_order_relaxed);
}

struct pit_entry *pending_find_or_add(struct forwarder *forwarder, struct name_key key,
                                      const struct interest *interest)
{
	struct pit_entry *entry = pit_find_or_add(&forwarder->pit, key, interest);

	publish_pit(forwarder, interest->can_be_prefix);
	return entry;
}

void pending_remove_downstream(struct forwarder *forwarder, struct pit_entry *entry,
                               struct pit_record **link)
{
	struct face_state *face = face_accounts(forwarder, (*link)->face);

	if (face)
		face->counters->pit_units -= pit_units_held(entry, *link);
	pit_remove_downstream(&forwarder->pit, link);
}

/* A flow is an object with Interests in flight on a face. Flows that share a slot count as one. */
static struct flow *flow_of(struct forwarder *forwarder, uint64_t object, uint32_t face)
{
	return &forwarder->flows[(object + face * UINT64_C(0x9e3779b9)) % FLOW_SLOTS];
}

void pending_cpu_prefetch_flow(struct forwarder *forwarder, uint64_t object, uint32_t face)
{
	__builtin_prefetch(flow_of(forwarder, object, face), 1);
}

static void count_flows(const struct forwarder *forwarder, struct face_state *face, int change)
{
	uint64_t elapsed = forwarder->now - face->flows_changed_at;

	/* The clock is read once a burst, so for most packets no time has passed. */
	if (UNLIKELY(elapsed > 0)) {
		face->counters->flow_time += face->flows * elapsed;
		face->counters->busy_time += face->flows > 0 ? elapsed : 0;
		face->flows_changed_at = forwarder->now;
	}
	face->flows += (uint32_t)change;
}

struct pit_record *pending_add_upstream(struct forwarder *forwarder, struct pit_entry *entry,
                                        struct face_state *face)
{
	struct pit_record *record = pit_add_record(&forwarder->pit, &entry->upstreams, face->id);
	struct flow *flow = flow_of(forwarder, entry->key.object, face->id);

	if (!record)
		return NULL;
	forwarder->latest_upstream = face->id;
	record->first_sent = forwarder->now;
	face->counters->pending++;
	record->counted_prefetch = record->only_prefetched = entry->requests == 0;
	face->prefetches += record->counted_prefetch;
	if (flow->interests == 0 || flow->face == face->id) {
		record->counted_flow = true;
		flow->face = face->id;
		if (flow->interests == 0)
			flow->cost.replies = 0;
		count_flows(forwarder, face, flow->interests++ == 0);
	}
	return record;
}

float pending_cost(struct forwarder *forwarder, const struct pit_entry *entry,
                   struct face_state *face, struct timed_reply reply)
{
	uint32_t id = (uint32_t)face->counters->face; /* face->id is 0 once it has closed */
	const struct pit_record *record = entry ? pit_record_of(entry->upstreams, id) : NULL;
	struct flow alone = {.interests = 1};
	struct flow *flow =
		record && record->counted_flow ? flow_of(forwarder, entry->key.object, id) : &alone;

	/* Interests that pacing holds back are part of the reader's window too. */
	reply.in_flight = flow->interests +
	                  (entry && entry->reader != 0
	                           ? flight_reader(forwarder, entry)->flight.counts[STAGE_HELD]
	                           : 0);
	return cost_of_reply(&face->cost, &flow->cost, &reply);
}

void pending_remove_upstream(struct forwarder *forwarder, struct pit_entry *entry,
                             struct pit_record **link)
{
	const struct pit_record *record = *link;
	struct face_state *face = face_accounts(forwarder, record->face);
	bool flow_ends = record->counted_flow &&
	                 --flow_of(forwarder, entry->key.object, record->face)->interests == 0;

	flight_leave(forwarder, entry);
	if (face) {
		face->counters->pending--;
		face->prefetches -= record->counted_prefetch;
		count_flows(forwarder, face, -(int)flow_ends);
	}
	pit_remove_record(&forwarder->pit, link);
}

struct pit_record *pending_live_upstream(const struct forwarder *forwarder,
                                         const struct pit_entry *entry, uint32_t except)
{
	for (struct pit_record *record = entry->upstreams; record; record = record->next)
		if (record->face != except && upstream_is_live(forwarder, record))
			return record;
	return NULL;
}

NEVER_INLINE void pending_give_up_on(struct forwarder *forwarder, const struct pit_entry *entry,
                                     struct pit_record *upstream)
{
	struct face_state *face = face_by_id(forwarder, upstream->face);

	/*
	 * Count no timeout against the face after a short wait, a multicast that few will answer,
	 * or a prefetch for a segment that may not exist.
	 */
	if (face && !upstream->given_up && upstream->nack_reason == 0 && !entry->flooded &&
	    !upstream_is_prefetch(upstream) &&
	    forwarder->now - upstream->last_sent >=
	            LESSER(face_timeout(face, 0), forwarder->params.min_timeout)) {
		face_add_timeout(forwarder, face, upstream->last_sent);
		if (upstream->measurement != 0)
			strategy_tell(forwarder, upstream, NEWS_OVERDUE, false);
	}
	upstream->given_up = true;
}

void pending_set_flooded(struct forwarder *forwarder, struct pit_entry *entry, bool flooded)
{
	if (LIKELY(entry->flooded == flooded))
		return;
	forwarder->flooded_entries += flooded ? 1 : -1;
	entry->flooded = flooded;
}

void pending_bury_nonce(struct forwarder *forwarder, const struct pit_entry *entry,
                        const struct pit_record *downstream)
{
	dead_nonces_add(&forwarder->dead_nonces, entry->key.name, downstream->nonce,
	                downstream->face, forwarder->now);
}

void pending_end(struct forwarder *forwarder, struct pit_entry *entry, enum ending ending)
{
	bool can_be_prefix = entry->can_be_prefix;

	flight_leave(forwarder, entry);
	while (entry->downstreams) {
		/* Multicast routinely loops, so record its Nonces even when the Data is cached. */
		if (UNLIKELY(ending == ENDING_UNCACHED || entry->flooded))
			pending_bury_nonce(forwarder, entry, entry->downstreams);
		pending_remove_downstream(forwarder, entry, &entry->downstreams);
	}
	while (entry->upstreams) {
		if (UNLIKELY(ending == ENDING_UNSATISFIED) &&
		    face_by_id(forwarder, entry->upstreams->face))
			dead_nonces_add(&forwarder->dead_nonces, entry->key.name,
			                entry->upstreams->nonce, FACE_NONE, forwarder->now);
		pending_remove_upstream(forwarder, entry, &entry->upstreams);
	}
	pending_set_flooded(forwarder, entry, false);
	pit_erase(&forwarder->pit, entry);
	publish_pit(forwarder, can_be_prefix);
}

static uint64_t latest_expiry(const struct pit_record *record)
{
	uint64_t latest = 0;

	for (; record; record = record->next)
		latest = GREATER(latest, record->expiry);
	return latest;
}

static uint64_t wanted_until(const struct pit_entry *entry)
{
	return latest_expiry(entry->downstreams ? entry->downstreams : entry->upstreams);
}

void pending_schedule(struct forwarder *forwarder, struct pit_entry *entry)
{
	uint64_t deadline = wanted_until(entry);

	if (UNLIKELY(deadline == 0)) {
		pending_end(forwarder, entry, ENDING_UNSATISFIED);
		return;
	}
	if (UNLIKELY(entry->searching))
		return;

	uint64_t asked_until = latest_expiry(entry->upstreams);
	if (asked_until > forwarder->now)
		deadline = LESSER(deadline, asked_until);
	timer_set(&forwarder->pit.timers, &entry->timer, LESSER(deadline, entry->retry_at));
}

/*
 * Marks every upstream overdue. A search trail's record is removed, so that the normal route may
 * use the same face.
 */
static void give_up_on_all(struct forwarder *forwarder, struct pit_entry *entry)
{
	for (struct pit_record **link = &entry->upstreams; *link;) {
		pending_give_up_on(forwarder, entry, *link);
		if ((*link)->followed_search && !entry->guided) {
			search_forget_source(forwarder, entry->key.object);
			pending_remove_upstream(forwarder, entry, link);
		} else {
			link = &(*link)->next;
		}
	}
}

static bool drop_stale_downstreams(struct forwarder *forwarder, struct pit_entry *entry)
{
	bool dropped = false;

	for (struct pit_record **link = &entry->downstreams; *link;) {
		if ((*link)->expiry > forwarder->now && face_by_id(forwarder, (*link)->face)) {
			link = &(*link)->next;
			continue;
		}
		if (face_by_id(forwarder, (*link)->face))
			pending_bury_nonce(forwarder, entry, *link);
		pending_remove_downstream(forwarder, entry, link);
		dropped = true;
	}
	return dropped;
}

NEVER_INLINE void pending_timer_fired(struct forwarder *forwarder, struct pit_entry *entry)
{
	uint64_t until = wanted_until(entry);

	if (entry->may_open_download && entry->retry_at <= forwarder->now) {
		opening_overdue(forwarder, entry);
		pending_schedule(forwarder, entry);
		return;
	}
	give_up_on_all(forwarder, entry);
	if (until <= forwarder->now) {
		if (entry->requests == 0 && entry->upstreams)
			prefetch_abandon(forwarder, entry, entry->upstreams);
		forwarder->hooks.counters->unsatisfied += entry->requests > 0;
		pending_end(forwarder, entry, ENDING_UNSATISFIED);
		return;
	}
	drop_stale_downstreams(forwarder, entry);
	entry->retry_at = NEVER;
	if (until - forwarder->now < LEAST_USEFUL_LIFETIME || act_on_silence(forwarder, entry))
		pending_schedule(forwarder, entry);
}

static void orphan(struct forwarder *forwarder, struct pit_entry *entry)
{
	forwarder->hooks.counters->unsatisfied += !entry->upstreams;
	for (struct pit_record *record = entry->upstreams; record; record = record->next)
		record->expiry = LESSER(record->expiry, forwarder->now + ORPHAN_LIFETIME);
}

/* With no other hop, the entry waits without a Nack for a retransmission, as in NFD. */
bool pending_do_without_lost_faces(struct forwarder *forwarder, struct pit_entry *entry)
{
	bool dropped = drop_stale_downstreams(forwarder, entry);
	const struct pit_record *lost = NULL;

	if (dropped && !entry->downstreams)
		orphan(forwarder, entry);
	for (struct pit_record *record = entry->upstreams; record; record = record->next) {
		if (record->nack_reason == 0 && record->expiry > forwarder->now &&
		    !face_if_up(forwarder, record->face)) {
			record->expiry = forwarder->now;
			lost = lost ? lost : record;
		}
	}
	if (lost && !pending_live_upstream(forwarder, entry, FACE_NONE))
		fail_over(forwarder, entry, lost);
	return dropped || lost;
}
