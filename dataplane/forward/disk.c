/* Sends misses and new Data to the disk tier, and handles the Interests that come back from it. */
#include "forward/pipeline.h"
#include "forward/scope.h"

/* By a prefix's rule. What a disk took before the rule was made is not served either. */
static bool is_kept_out(const struct forwarder *forwarder, const struct name *name)
{
	return accounts_forbid_cache(cache_accounts(&forwarder->cache), name_span(name));
}

static bool has_upstream(struct forwarder *forwarder, const struct packet *packet)
{
	struct interest_request request = {.interest = packet->interest, .ingress = packet->face};

	request_find_route(forwarder, &request, packet->key.object);

	const struct face_state *face = preferred_face(forwarder, &request);

	return face && !face_is_suspect(forwarder, face);
}

/*
 * Whether to go upstream instead of to a slow disk. Not if the Interest is already pending: the
 * upstream has yet to answer it, so the disk may be faster.
 */
static bool passes_disk_by(struct forwarder *forwarder, const struct packet *packet)
{
	bool passes = has_upstream(forwarder, packet) &&
	              !pit_find(&forwarder->pit, packet->key.name, &packet->interest);

	forwarder->hooks.counters->disk_passed_by += passes;
	return passes;
}

static bool ask_disk(struct forwarder *forwarder, const struct packet *packet,
                     struct disk_query query, bool is_patient)
{
	const struct disk_hooks *disk = &forwarder->hooks.disk;
	struct disk_request request = {query, packet->link.headers, packet->face_id,
	                               packet->interest.wire, is_patient};
	bool is_taken = disk->read(disk->context, &request);

	packet->face->counters->awaiting_disk += is_taken;
	return is_taken;
}

/*
 * Handles an Interest that the disk was too busy for. Returns false if it should go upstream. With
 * no upstream, it is retried or dropped, but not Nacked: a Nack would end a download that a
 * retransmission can still save.
 */
static bool stays_with_busy_disk(struct forwarder *forwarder, const struct packet *packet,
                                 struct disk_query query, bool may_ask_again)
{
	if (has_upstream(forwarder, packet)) {
		forwarder->hooks.counters->disk_passed_by++;
		return false;
	}
	if (!may_ask_again || !ask_disk(forwarder, packet, query, true))
		settle(forwarder, packet, OUTCOME_disk_busy);
	return true;
}

NEVER_INLINE bool disk_takes_miss(struct forwarder *forwarder, const struct packet *packet)
{
	const struct disk_hooks *disk = &forwarder->hooks.disk;
	const struct interest *interest = &packet->interest;
	struct disk_query query = disk_query_for(packet->key, &interest->name);

	if (!forwarder->params.store_serves || is_kept_out(forwarder, &interest->name))
		return false;
	query.can_be_prefix = interest->can_be_prefix;
	query.must_be_fresh = interest->must_be_fresh;

	enum disk_holding holding = disk->holds(disk->context, &query, forwarder->now);

	if (holding == DISK_LACKS ||
	    (holding == DISK_HOLDS_SLOWLY && passes_disk_by(forwarder, packet)))
		return false;
	return ask_disk(forwarder, packet, query, false) ||
	       stays_with_busy_disk(forwarder, packet, query, false);
}

NEVER_INLINE void disk_offer_data(struct forwarder *forwarder, const struct packet *packet,
                                  const struct arrival *arrival, const struct pit_entry *asker)
{
	const struct disk_hooks *disk = &forwarder->hooks.disk;
	const struct data *data = &packet->data;
	struct span name = name_span(&data->name);

	if (!forwarder->params.store_admits || data->is_nack || is_localhost(name) ||
	    is_localhop(name) || is_kept_out(forwarder, &data->name))
		return;

	struct disk_offer offer = {
		.key = packet->key,
		.data = data,
		.cost = {(uint32_t)LESSER(arrival->latency / MICROSECOND, UINT32_MAX),
	                 (uint32_t)LESSER(arrival->delay, 4e9F)},
		.prefix_length = packet->journey.stage == DATA_CONFIRMED
	                                 ? packet->journey.prefix_length
	                         : asker ? asker->base_length
	                                 : 0,
		.was_shared = arrival->requests > 1,
	};

	if (offer.prefix_length == name.length)
		offer.prefix_length = 0;
	forwarder->hooks.counters->disk_offers_lost +=
		!disk->write(disk->context, &offer, forwarder->now);
}

/* Whether the disk's Data really satisfies the Interest. The disk matched only hashes. */
static bool answers(const struct forwarder *forwarder, const struct disk_reply *reply,
                    const struct interest *interest, struct data *data)
{
	struct span wanted = name_base(&interest->name);

	if (reply->result != DISK_FOUND || data_parse(reply->wire, data) != PARSE_OK ||
	    is_kept_out(forwarder, &data->name) ||
	    (interest->must_be_fresh && forwarder->now >= reply->fresh_until))
		return false;
	if (span_equal(name_span(&data->name), wanted))
		return !name_has_digest(&interest->name) ||
		       digest_matches(&interest->name, data->wire);
	return interest->can_be_prefix && !name_has_digest(&interest->name) &&
	       name_starts_with(name_span(&data->name), wanted);
}

static void promote(struct forwarder *forwarder, const struct disk_reply *reply, struct data data,
                    unsigned account)
{
	struct name_key key = name_key(&forwarder->node->hasher, &data.name);
	uint64_t time_left = reply->fresh_until - LESSER(reply->fresh_until, forwarder->now);

	/* A CanBePrefix match may be another shard's, or memory may have a newer copy by now. */
	if (shard_of(key.object, forwarder->workers) != forwarder->worker ||
	    store_find(&cache_store(&forwarder->cache)->view, key.name, name_span(&data.name)))
		return;
	data.freshness_ms = (uint32_t)LESSER(data.freshness_ms, time_left / MILLISECOND);
	/* Use the original fetch's cost. At a disk read's, it could never displace other Data. */
	cache_offer(&forwarder->cache, &(struct arrival){
					       .data = &data,
					       .hash = key.name,
					       .latency = reply->cost.latency_us * MICROSECOND,
					       .delay = (float)GREATER(reply->cost.delay, 1),
					       .up_share = SHARE_UNKNOWN,
					       .down_share = SHARE_UNKNOWN,
					       .distance = DISTANCE_FAR,
					       .requests = 1,
					       .account = account,
					       .central = true,
					       .must_be_fresh = reply->request.query.must_be_fresh,
					       .by_prefix = reply->request.query.can_be_prefix,
				       });
}

/* Tells readahead of a disk hit, so that prefetch fills the gaps of a partly stored object. */
static void follow_reader(struct forwarder *forwarder, const struct packet *packet,
                          const struct disk_reply *reply, const struct data *data)
{
	const struct interest *interest = &packet->interest;

	if (!may_prefetch_after(forwarder, packet))
		return;
	reader_follow(forwarder, &(struct trigger){
					 .demand = DEMAND_HIT,
					 .downstream = packet->face_id,
					 .name = &interest->name,
					 .key = packet->key,
					 .latency = reply->cost.latency_us * MICROSECOND,
					 .segments_after = data->segments_after,
					 .must_be_fresh = interest->must_be_fresh,
					 .hop_limit = interest_hop_limit(interest),
					 .hint = interest->hint,
				 });
}

static void send_disk_hit(struct forwarder *forwarder, const struct packet *packet,
                          const struct disk_reply *reply)
{
	struct forwarder_counters *counters = forwarder->hooks.counters;

	settle(forwarder, packet, OUTCOME_interest_answered);
	counters->hits++;
	counters->disk_hits++;
	counters->hit_bytes += reply->wire.length;
	counters->disk_hit_bytes += reply->wire.length;
	counters->delay_saved_us += reply->cost.latency_us;
	send_cached(forwarder, packet, reply->wire);
}

static void take_reply(struct forwarder *forwarder, const struct disk_reply *reply)
{
	const struct disk_request *request = &reply->request;
	struct face_state *accounts = face_accounts(forwarder, request->face);
	struct packet packet = {
		.link = {.headers = request->headers, .payload = request->interest},
		.face = face_by_id(forwarder, request->face),
		.face_id = request->face,
		.frame = -1,
	};
	struct packet *missed = &packet;
	struct data data;

	if (accounts)
		accounts->counters->awaiting_disk--;
	if (!packet.face) {
		settle(forwarder, &packet, OUTCOME_face_gone);
		return;
	}
	if (!parse_packet(forwarder, &packet))
		return;
	if (answers(forwarder, reply, &packet.interest, &data)) {
		struct accounts *prefixes = cache_accounts(&forwarder->cache);
		unsigned account = accounts_match(prefixes, name_span(&data.name));

		prefixes->all[account].counters.hits++;
		send_disk_hit(forwarder, &packet, reply);
		if (reply->is_for_memory)
			promote(forwarder, reply, data, account);
		follow_reader(forwarder, &packet, reply, &data);
	} else if (answer_from_store(forwarder, &missed, 1) > 0 &&
	           !(reply->result == DISK_STALLED &&
	             stays_with_busy_disk(forwarder, missed, request->query,
	                                  !request->is_patient))) {
		handle_miss(forwarder, missed);
	}
}

void forwarder_take_from_disk(struct forwarder *forwarder, const struct disk_reply *replies,
                              unsigned count, uint64_t now)
{
	catch_up(forwarder, now);
	for (unsigned i = 0; i < count; i++)
		take_reply(forwarder, &replies[i]);
	finish_burst(forwarder);
}
