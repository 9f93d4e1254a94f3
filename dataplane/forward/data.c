/* The pipeline for Data: match it to pending Interests, offer it to the cache, pass it down. */
#include "forward/pipeline.h"
#include "forward/scope.h"
#include "forward/token.h"

/* Entries that one Data packet satisfies on one shard. Any beyond these are left to expire. */
enum { MAX_MATCHES = 64 };

struct matches {
	unsigned count;
	uint64_t other_shards; /* a bitmap of shards that may hold a match too */
	struct pit_entry *entries[MAX_MATCHES];
};

static uint64_t prefix_depths_of(const struct forwarder *forwarder, unsigned shard)
{
	/* Relaxed is enough: publish_pit stored this before the Interest was sent. */
	return atomic_load_explicit(&forwarder->node->shards[shard].prefix_depths,
	                            memory_order_relaxed);
}

static NEVER_INLINE void match_prefixes(struct forwarder *forwarder, const struct data *data,
                                        uint64_t depths, struct matches *matches)
{
	uint16_t ends[NAME_MAX_DEPTH + 1];
	unsigned depth = name_prefix_lengths(name_span(&data->name), ends, NAME_MAX_DEPTH);

	for (unsigned at = 1; at < depth; at++) {
		if (!(depths & pit_depth_bit(at)))
			continue;
		struct name_key key =
			prefix_key(&forwarder->node->hasher, data->name.bytes, ends, at);
		unsigned shard = shard_of(key.object, forwarder->workers);

		if (shard == forwarder->worker)
			matches->count = pit_match(&forwarder->pit, key.name, data, ends[at],
			                           matches->entries, matches->count, MAX_MATCHES);
		else if (prefix_depths_of(forwarder, shard) & pit_depth_bit(at))
			matches->other_shards |= UINT64_C(1) << shard;
	}
}

static void find_matches(struct forwarder *forwarder, const struct packet *packet,
                         struct matches *matches)
{
	const struct data *data = &packet->data;
	uint64_t depths = 0;

	matches->other_shards = 0;
	matches->count = pit_match(&forwarder->pit, packet->key.name, data, data->name.length,
	                           matches->entries, 0, MAX_MATCHES);
	for (unsigned shard = 0; shard < forwarder->workers; shard++)
		depths |= prefix_depths_of(forwarder, shard);
	if (UNLIKELY(depths != 0))
		match_prefixes(forwarder, data, depths, matches);
}

/* The round trip, or 0 if it is unclear which transmission the Data answers (Karn's rule). */
static uint64_t round_trip(const struct forwarder *forwarder, const struct packet *packet,
                           const struct pit_record *upstream)
{
	struct token token;

	/*
	 * An upstream that merges Interests echoes the latest token, so trust only the first
	 * send's.
	 */
	if (upstream->sends > 1 && !(token_read(&packet->link.headers, &token) && token.send == 1))
		return 0;
	return GREATER(forwarder->now - upstream->first_sent, 1);
}

/* What the matching PIT entries say about the fetch. */
struct fetch {
	/* An entry that accepts Data from this face; NULL if the Data is unsolicited here. */
	struct pit_entry *asker;
	uint64_t latency;
	unsigned requests;
	uint32_t down_share, centrality;
	bool prefetch, from_sibling, by_prefix, cached;
	bool is_measured; /* the strategy wants to hear of the reply */
	bool answers_prefetch; /* only our prefetch went to this face */
};

/*
 * As in NFD, an application may answer an Interest that was sent elsewhere, since it could have
 * registered the prefix anyway. Interests sent to management are the exception.
 */
static NEVER_INLINE struct pit_entry *open_to_application(const struct matches *matches)
{
	for (unsigned i = 0; i < matches->count; i++)
		if (pit_record_of(matches->entries[i]->upstreams, FACE_MANAGEMENT))
			return NULL;
	return matches->count > 0 ? matches->entries[0] : NULL;
}

static struct fetch sum_up(const struct forwarder *forwarder, const struct packet *packet,
                           const struct matches *matches)
{
	struct fetch fetch = {.by_prefix = matches->other_shards != 0};

	for (unsigned i = 0; i < matches->count; i++) {
		struct pit_entry *entry = matches->entries[i];
		const struct pit_record *upstream =
			pit_record_of(entry->upstreams, packet->face_id);

		fetch.requests += entry->requests;
		fetch.down_share = GREATER(fetch.down_share, entry->down_share);
		fetch.centrality = GREATER(fetch.centrality, entry->centrality);
		fetch.prefetch |= entry->prefetch;
		fetch.by_prefix |= entry->can_be_prefix;
		if (upstream && !upstream->for_management &&
		    (!fetch.asker || fetch.answers_prefetch)) {
			fetch.asker = entry;
			fetch.answers_prefetch = upstream_is_prefetch(upstream);
			fetch.latency = round_trip(forwarder, packet, upstream);
			fetch.from_sibling = upstream->sibling;
			fetch.is_measured = upstream->measurement != 0;
		}
	}
	if (UNLIKELY(!fetch.asker) && face_is_application(packet->face))
		fetch.asker = open_to_application(matches);
	return fetch;
}

static uint32_t source_hops(const struct packet *packet)
{
	const struct lp_headers *headers = &packet->link.headers;

	return headers->fields & LP_SOURCE_HOPS ? LESSER(headers->source_hops, UINT8_MAX) : 1;
}

/*
 * Hops to the source. It counts as far unless the Data came from a peer on a link that is not
 * costly.
 */
static unsigned distance_of(const struct packet *packet)
{
	bool is_near = (packet->face->flags & (FACE_PEER | FACE_COSTLY)) == FACE_PEER;

	return is_near ? LESSER(GREATER(source_hops(packet), 1), DISTANCE_FAR) : DISTANCE_FAR;
}

/* The link headers that Data carries to every downstream. */
struct onward {
	uint32_t fields, source_hops, path_share, centrality;
};

/* Returns the number of the Data's account. */
static unsigned count_upstream_bytes(struct forwarder *forwarder, const struct packet *packet)
{
	struct accounts *accounts = cache_accounts(&forwarder->cache);
	unsigned account = accounts_match(accounts, name_span(&packet->data.name));

	accounts->all[account].counters.upstream_bytes += packet->content_bytes;
	return account;
}

/* Offers the Data to the cache, which decides some of the headers. */
static struct onward offer(struct forwarder *forwarder, const struct packet *packet,
                           struct fetch *fetch)
{
	const struct lp_headers *headers = &packet->link.headers;
	const struct data *data = &packet->data;
	uint32_t own_centrality = forwarder->params.centrality;
	uint32_t centrality = GREATER(fetch->centrality, own_centrality);
	uint32_t share = face_share(packet->face);
	unsigned account = count_upstream_bytes(forwarder, packet);

	if (headers->fields & LP_PATH_SHARE)
		share = LESSER(share, headers->path_share);
	if (headers->fields & LP_CENTRALITY)
		centrality = GREATER(centrality, headers->centrality);

	struct timed_reply reply = {
		.latency = fetch->latency ? fetch->latency : packet->face->smoothed_rtt,
		.up_share = share,
		.down_share = fetch->down_share ? fetch->down_share : SHARE_UNKNOWN,
	};
	struct entry *entry = NULL;
	if (!(headers->fields & LP_NO_CACHE) && !fetch->from_sibling) {
		struct arrival arrival = {
			.data = data,
			.hash = packet->key.name,
			.latency = reply.latency,
			.delay = pending_cost(forwarder, fetch->asker, packet->face, reply),
			.up_share = reply.up_share,
			.down_share = reply.down_share,
			.requests = fetch->requests,
			.by_prefix = fetch->by_prefix,
			.must_be_fresh = fetch->asker && fetch->asker->must_be_fresh,
			.upstream = packet->face_id,
			.distance = distance_of(packet),
			.account = account,
			.central = own_centrality == centrality,
		};

		entry = cache_offer(&forwarder->cache, &arrival);
		if (has_disk(forwarder))
			disk_offer_data(forwarder, packet, &arrival, fetch->asker);
	} else {
		cache_note_not_kept(&forwarder->cache, packet->key.name, data,
		                    fetch->from_sibling ? CACHE_left_to_sibling : CACHE_no_cache);
	}
	fetch->cached = entry != NULL;
	if (entry && fetch->requests == 0)
		readahead_note_prefetched(entry);

	struct onward onward = {.path_share = share, .centrality = centrality};
	/* Once it is cached here, the path upstream no longer matters to caches below. */
	if (cache_needs(&forwarder->cache, NEEDS_SHARES) && !entry && share != SHARE_UNKNOWN)
		onward.fields |= LP_PATH_SHARE;
	if (cache_needs(&forwarder->cache, NEEDS_CENTRALITY))
		onward.fields |= LP_CENTRALITY;
	return onward;
}

/*
 * Whether to send Brink's own link headers. A Brink that takes us for its peer sends a PIT token; a
 * library too old to skip unknown headers does not.
 */
static bool takes_peer_fields(const struct face_state *face, const struct pit_record *downstream)
{
	return (face->flags & FACE_PEER) ||
	       (!face_is_application(face) && downstream->token_length > 0);
}

static void send_down(struct forwarder *forwarder, const struct packet *packet,
                      const struct pit_record *downstream, const struct onward *onward)
{
	struct face_state *face = face_if_up(forwarder, downstream->face);

	if (!face || (face == packet->face && !(face->flags & FACE_AD_HOC)) ||
	    downstream->expiry < forwarder->now)
		return;
	/*
	 * A face without tokens applies one Data packet to all its Interests, so it gets only one.
	 */
	if (downstream->token_length == 0) {
		if (face->mark == forwarder->face_marks)
			return;
		face->mark = forwarder->face_marks;
	}

	struct send *send = outbox_add(forwarder, face, PACKET_DATA, packet->data.wire);
	if (face->id != FACE_MANAGEMENT)
		forwarder->hooks.counters->relayed_bytes += packet->content_bytes;
	if (send_has_room_for_headers(send)) {
		send->headers.fields = (uint16_t)(takes_peer_fields(face, downstream)
		                                          ? onward->fields
		                                          : onward->fields & ~LP_PEER_FIELDS);
		send->headers.source_hops = onward->source_hops;
		send->headers.path_share = onward->path_share;
		send->headers.centrality = onward->centrality;
	}
	send_set_token(send, downstream->token, downstream->token_length);
	send_set_incoming_face(send, face, packet->face_id);
	forwarder->outbox.last_from_frame = send;
}

static void deliver(struct forwarder *forwarder, const struct packet *packet,
                    const struct matches *matches, const struct fetch *fetch, struct onward *onward)
{
	onward->fields |= packet->link.headers.fields & LP_CONGESTION_MARK;
	/* Prefetched Data gets no hop count: to its requester, this cache is the source. */
	if (!fetch->prefetch) {
		onward->fields |= LP_SOURCE_HOPS;
		onward->source_hops = source_hops(packet) + 1;
	}
	if (fetch->latency > 0 && fetch->asker)
		face_add_rtt(forwarder, packet->face, fetch->latency,
		             (uint32_t)packet->data.wire.length);
	packet->face->timeouts_in_a_row = 0;
	if (UNLIKELY(fetch->is_measured))
		strategy_tell_of_reply(forwarder, fetch->asker, packet->face_id);

	forwarder->face_marks++;
	for (unsigned i = 0; i < matches->count; i++)
		for (const struct pit_record *downstream = matches->entries[i]->downstreams;
		     downstream; downstream = downstream->next)
			send_down(forwarder, packet, downstream, onward);
}

static void end_entries(struct forwarder *forwarder, const struct packet *packet,
                        const struct matches *matches, bool cached)
{
	enum ending usual =
		cached && forwarder->params.store_serves ? ENDING_CACHED : ENDING_UNCACHED;
	bool soon_stale = packet->data.freshness_ms * MILLISECOND < DEAD_NONCE_LIFETIME;

	for (unsigned i = 0; i < matches->count; i++) {
		struct pit_entry *entry = matches->entries[i];

		forwarder->hooks.counters->satisfied += entry->requests > 0;
		pending_end(forwarder, entry,
		            entry->must_be_fresh && soon_stale ? ENDING_UNSATISFIED : usual);
	}
}

static void count_prefetch(struct forwarder *forwarder, const struct data *data, bool is_awaited)
{
	struct cache_counters *counters = &forwarder->hooks.counters->cache;

	counters->prefetched++;
	counters->prefetched_bytes += data->wire.length;
	counters->prefetch_used += is_awaited;
	counters->prefetch_late += is_awaited;
}

/*
 * Whether this Data triggers prefetch. With a fixed window, only the cache next to the source
 * prefetches. Under `auto`, segment 0 starts a reader if its Interest did not.
 */
static bool starts_prefetch(const struct forwarder *forwarder, const struct packet *packet,
                            const struct fetch *fetch)
{
	const struct pit_entry *asker = fetch->asker;

	if (!asker || !asker->downstreams || !asker->is_predictable || fetch->from_sibling ||
	    packet->data.segments_after == 0)
		return false;
	return forwarder->params.prefetch_adapts ? packet->data.name.segment == 0
	                                         : !fetch->prefetch && source_hops(packet) <= 1;
}

static NEVER_INLINE void fetch_more(struct forwarder *forwarder, const struct packet *packet,
                                    const struct fetch *fetch, struct reader *reader)
{
	struct trigger trigger = trigger_of_data(packet, fetch->asker, fetch->latency);

	trigger.downstream = reader ? reader->downstream : fetch->asker->downstreams->face;
	if (reader)
		reader_proceed(forwarder, reader, &trigger);
	else
		reader_follow(forwarder, &trigger);
}

static NEVER_INLINE void pass_on(struct forwarder *forwarder, struct packet *packet,
                                 enum data_stage stage, unsigned shard)
{
	packet->journey.stage = stage;
	if (hand_off(forwarder, packet, shard))
		return;
	if (stage == DATA_DELIVERY)
		forwarder->hooks.counters->deliveries_lost++;
	else
		settle(forwarder, packet, OUTCOME_handoff_full);
}

/* Never cache unsolicited /localhost or /localhop Data, which could forge a management reply. */
static bool caches_unsolicited(const struct forwarder *forwarder, const struct packet *packet)
{
	struct span name = name_span(&packet->data.name);

	return (forwarder->params.unsolicited &
	        (packet->face->flags & FACE_LOCAL ? UNSOLICITED_LOCAL : UNSOLICITED_NETWORK)) &&
	       !is_localhost(name) && !is_localhop(name);
}

static void take_unsolicited(struct forwarder *forwarder, struct packet *packet)
{
	if (!caches_unsolicited(forwarder, packet)) {
		settle(forwarder, packet, OUTCOME_unsolicited_data);
	} else if (packet->owner != forwarder->worker) {
		pass_on(forwarder, packet, DATA_UNSOLICITED, packet->owner);
	} else {
		/*
		 * Count one request, or the Data would go on probation as a prefetch, and soon be
		 * dropped.
		 */
		offer(forwarder, packet, &(struct fetch){.requests = 1});
		settle(forwarder, packet, OUTCOME_unsolicited_offered);
	}
}

static NEVER_INLINE void ask_other_shards(struct forwarder *forwarder, struct packet *packet,
                                          uint64_t shards)
{
	struct token token;

	if (shards == 0) {
		take_unsolicited(forwarder, packet);
		return;
	}
	unsigned shard = (unsigned)__builtin_ctzll(shards);
	if (token_read(&packet->link.headers, &token) && token.shard < WORKERS_MAX &&
	    (shards >> token.shard & 1))
		shard = token.shard;
	packet->journey.shards_left = shards & ~(UINT64_C(1) << shard);
	pass_on(forwarder, packet, DATA_UNCONFIRMED, shard);
}

/*
 * Drops an application Nack (ContentType NACK) that answers a prefetch. If a consumer has asked
 * meanwhile, its own Interest is forwarded, since the producer may have the segment by now.
 */
static NEVER_INLINE void discard_prefetched(struct forwarder *forwarder,
                                            const struct packet *packet, struct pit_entry *entry)
{
	struct cache_counters *counters = &forwarder->hooks.counters->cache;

	count_prefetch(forwarder, &packet->data, false);
	count_upstream_bytes(forwarder, packet);
	counters->prefetch_wasted++;
	counters->prefetch_wasted_bytes += packet->data.wire.length;
	pending_remove_upstream(forwarder, entry,
	                        pit_record_link(&entry->upstreams, packet->face_id));
	if (entry->upstreams || !entry->downstreams || forward_afresh(forwarder, entry))
		pending_schedule(forwarder, entry);
	else
		nack_entry(forwarder, entry, NACK_NO_ROUTE);
}

static void accept_data(struct forwarder *forwarder, struct packet *packet,
                        const struct matches *matches, struct fetch *fetch)
{
	const struct data *data = &packet->data;
	bool may_prefetch =
		forwarder->params.prefetch_window > 0 && data->name.segment_style != SEGMENT_NONE;
	bool suits = may_prefetch && prefetch_suits(forwarder, packet, fetch->asker);

	forwarder->hooks.counters->fetched_bytes += packet->content_bytes;
	if (may_prefetch)
		readahead_note_data(&forwarder->readahead, packet->key.object, data, suits);
	if (UNLIKELY(data->is_nack) && fetch->answers_prefetch) {
		/*
		 * If another shard also asked for this Data, that shard must get the chance to
		 * accept it.
		 */
		discard_prefetched(forwarder, packet, fetch->asker);
		if (matches->other_shards != 0)
			ask_other_shards(forwarder, packet, matches->other_shards);
		else
			settle(forwarder, packet, OUTCOME_data_accepted);
		return;
	}
	if (fetch->prefetch)
		count_prefetch(forwarder, data, fetch->requests > 0);
	struct onward onward = offer(forwarder, packet, fetch);
	struct reader *reader =
		fetch->asker && fetch->asker->reader != 0
			? reader_take_reply(forwarder, fetch->asker, packet, fetch->latency)
			: NULL;

	if (reader && fetch->requests > 0 && reader_takes_mark(forwarder, reader))
		onward.fields |= LP_CONGESTION_MARK;
	settle(forwarder, packet, OUTCOME_data_accepted);
	deliver(forwarder, packet, matches, fetch, &onward);
	for (uint64_t shards = matches->other_shards; shards != 0; shards &= shards - 1)
		pass_on(forwarder, packet, DATA_DELIVERY, (unsigned)__builtin_ctzll(shards));
	if (UNLIKELY(may_search(forwarder)))
		search_note_data(forwarder, packet->key, fetch->latency);
	if (reader || (suits && starts_prefetch(forwarder, packet, fetch))) {
		/* Leave the flight first, or fetch_more could resend or end these entries. */
		for (unsigned i = 0; i < matches->count; i++)
			flight_leave(forwarder, matches->entries[i]);
		fetch_more(forwarder, packet, fetch, reader);
	}
	end_entries(forwarder, packet, matches, fetch->cached);
}

static void hand_to_management(struct forwarder *forwarder, const struct packet *packet,
                               struct pit_entry *entry)
{
	struct pit_record **asker = pit_record_link(&entry->downstreams, FACE_MANAGEMENT);

	pending_remove_upstream(forwarder, entry,
	                        pit_record_link(&entry->upstreams, packet->face_id));
	if (*asker) {
		send_down(forwarder, packet, *asker, &(struct onward){.fields = LP_NO_CACHE});
		if (!pending_live_upstream(forwarder, entry, FACE_NONE))
			pending_remove_downstream(forwarder, entry, asker);
	}
	entry->pinned = false;
	if (entry->upstreams || !entry->downstreams || forward_afresh(forwarder, entry))
		pending_schedule(forwarder, entry);
	else
		nack_entry(forwarder, entry, NACK_NO_ROUTE);
}

/*
 * Handles Data that no consumer's Interest requested from this face. It may answer management,
 * which asks a command's sender for the certificate that the command names. The sender then chooses
 * both the name and the reply, so the reply must reach neither the cache nor a consumer.
 */
static void take_unasked(struct forwarder *forwarder, struct packet *packet,
                         const struct matches *matches, uint64_t other_shards)
{
	bool is_taken = false;

	forwarder->face_marks++;
	for (unsigned i = 0; i < matches->count; i++) {
		if (pit_record_of(matches->entries[i]->upstreams, packet->face_id)) {
			hand_to_management(forwarder, packet, matches->entries[i]);
			is_taken = true;
		}
	}
	if (is_taken && other_shards == 0)
		settle(forwarder, packet, OUTCOME_data_accepted);
	else
		ask_other_shards(forwarder, packet, other_shards);
}

/*
 * Handles Data that this shard did not ask for, or that another shard passed on: see enum
 * data_stage. Returns true if the caller should accept it.
 */
static NEVER_INLINE bool continue_journey(struct forwarder *forwarder, struct packet *packet,
                                          const struct matches *matches, struct fetch *fetch)
{
	switch (packet->journey.stage) {
	case DATA_ARRIVED:
		take_unasked(forwarder, packet, matches, matches->other_shards);
		return false;
	case DATA_UNCONFIRMED:
		if (!fetch->asker) {
			take_unasked(forwarder, packet, matches, packet->journey.shards_left);
			return false;
		}
		packet->journey.latency = fetch->latency;
		packet->journey.prefix_length = fetch->asker->base_length;
		pass_on(forwarder, packet, DATA_CONFIRMED, packet->owner);
		return false;
	case DATA_UNSOLICITED:
		take_unsolicited(forwarder, packet);
		return false;
	case DATA_CONFIRMED:
		fetch->latency = packet->journey.latency;
		fetch->requests++;
		fetch->by_prefix = true;
		return true;
	default:
		deliver(forwarder, packet, matches, fetch, &(struct onward){0});
		end_entries(forwarder, packet, matches, false);
		return false;
	}
}

FLATTEN void handle_data(struct forwarder *forwarder, struct packet *packet)
{
	struct matches matches;

	packet->content_bytes = counts_as_content(packet, name_span(&packet->data.name))
	                                ? (uint16_t)packet->data.wire.length
	                                : 0;
	find_matches(forwarder, packet, &matches);
	struct fetch fetch = sum_up(forwarder, packet, &matches);

	if (LIKELY(packet->journey.stage == DATA_ARRIVED && fetch.asker) ||
	    continue_journey(forwarder, packet, &matches, &fetch))
		accept_data(forwarder, packet, &matches, &fetch);
}
