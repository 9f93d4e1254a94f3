/*
 * The receive path. A burst goes through one stage at a time, so that each stage can CPU-prefetch
 * the memory that the next one needs.
 */
#include "forward/pipeline.h"
#include "forward/scope.h"

ALWAYS_INLINE bool refuse(struct forwarder *forwarder, const struct packet *packet,
                          enum outcome outcome)
{
	settle(forwarder, packet, outcome);
	return false;
}

static NEVER_INLINE bool refuse_unparsed(struct forwarder *forwarder, const struct packet *packet,
                                         enum parse_status status, enum outcome malformed)
{
	if (status == PARSE_TOO_LARGE)
		return refuse(forwarder, packet, OUTCOME_packet_too_large);
	return refuse(forwarder, packet,
	              status == PARSE_NAME_TOO_DEEP ? OUTCOME_name_too_deep : malformed);
}

ALWAYS_INLINE bool parse(struct forwarder *forwarder, struct packet *packet)
{
	struct span payload = packet->link.payload;
	bool is_nack = packet->link.headers.fields & LP_NACK;
	const struct name *name;
	enum parse_status status;

	if (UNLIKELY(payload.length == 0))
		return refuse(forwarder, packet, OUTCOME_idle_frame);
	if (payload.bytes[0] == TLV_INTEREST) {
		packet->kind = is_nack ? PACKET_NACK : PACKET_INTEREST;
		name = &packet->interest.name;
		status = interest_parse(payload, &packet->interest);
		if (UNLIKELY(status != PARSE_OK))
			return refuse_unparsed(forwarder, packet, status,
			                       OUTCOME_malformed_interest);
	} else if (payload.bytes[0] == TLV_DATA && !is_nack) {
		packet->kind = PACKET_DATA;
		name = &packet->data.name;
		status = data_parse(payload, &packet->data);
		if (UNLIKELY(status != PARSE_OK))
			return refuse_unparsed(forwarder, packet, status, OUTCOME_malformed_data);
	} else {
		return refuse(forwarder, packet, OUTCOME_malformed_frame);
	}

	const struct node *node = forwarder->node;
	packet->key = name_key(&node->hasher, name);
	packet->owner = (uint8_t)shard_of(packet->key.object, forwarder->workers);
	packet->bucket = index_home(&node->shards[packet->owner].store.index, packet->key.name);
	return true;
}

bool parse_packet(struct forwarder *forwarder, struct packet *packet)
{
	return parse(forwarder, packet);
}

ALWAYS_INLINE bool is_search_message(const struct packet *packet)
{
	const struct lp_headers *headers = &packet->link.headers;

	return UNLIKELY(headers->fields & LP_SEARCH) && packet->kind != PACKET_DATA &&
	       !(headers->search & SEARCH_FOLLOW);
}

static NEVER_INLINE bool headers_are_allowed(struct forwarder *forwarder, struct packet *packet)
{
	struct lp_headers *headers = &packet->link.headers;
	struct face_state *face = packet->face;

	if (!(face->flags & FACE_PEER))
		headers->fields &= ~LP_PEER_FIELDS;
	if ((headers->fields & LP_NEXT_HOP_FACE) && !(face->flags & FACE_LOCAL_FIELDS))
		return refuse(forwarder, packet, OUTCOME_local_fields_off);
	face->counters->in_marks += (headers->fields & LP_CONGESTION_MARK) != 0;
	return true;
}

/* The checks that are made once, by the worker that a packet first reaches. */
ALWAYS_INLINE bool accept_packet(struct forwarder *forwarder, struct packet *packet)
{
	struct face_state *face = packet->face;

	if (!parse(forwarder, packet) ||
	    (UNLIKELY(packet->link.headers.fields != 0) && !headers_are_allowed(forwarder, packet)))
		return false;

	const struct name *name = &packet->interest.name;
	if (packet->kind == PACKET_INTEREST) {
		const struct interest *interest = &packet->interest;

		face->counters->in_interests += !is_search_message(packet);
		if (UNLIKELY(interest->hop_limit_at) &&
		    interest->wire.bytes[interest->hop_limit_at] == 0)
			return refuse(forwarder, packet, OUTCOME_hop_limit);
	} else if (packet->kind == PACKET_DATA) {
		face->counters->in_data++;
		face->counters->replied_at = forwarder->now;
		name = &packet->data.name;
		packet->journey.stage = DATA_ARRIVED;
	} else {
		face->counters->in_nacks += !is_search_message(packet);
		face->counters->replied_at = forwarder->now;
	}
	if (!(face->flags & FACE_LOCAL) && UNLIKELY(is_localhost(name_span(name))))
		return refuse(forwarder, packet, OUTCOME_scope_violation);
	return true;
}

/* Hands the packet to its owner. Returns false if this worker is the owner. */
ALWAYS_INLINE bool went_to_owner(struct forwarder *forwarder, const struct packet *packet)
{
	if (LIKELY(packet->owner == forwarder->worker))
		return false;
	if (!hand_off(forwarder, packet, packet->owner))
		settle(forwarder, packet, OUTCOME_handoff_full);
	return true;
}

/* Lets the last send of a forwarded packet take over the buffer that it came in. */
static void handle_in_place(struct forwarder *forwarder, struct packet *packet,
                            void (*handle)(struct forwarder *, struct packet *))
{
	forwarder->outbox.last_from_frame = NULL;
	handle(forwarder, packet);
	if (forwarder->outbox.last_from_frame)
		forwarder->outbox.last_from_frame->spent_frame = packet->frame;
}

static void handle_other(struct forwarder *forwarder, struct packet *packet)
{
	bool visiting = packet->kind == PACKET_DATA && packet->journey.stage != DATA_ARRIVED;

	if (!visiting && went_to_owner(forwarder, packet))
		return;
	if (packet->kind == PACKET_DATA)
		handle_in_place(forwarder, packet, handle_data);
	else if (is_search_message(packet))
		handle_search_message(forwarder, packet);
	else
		handle_nack(forwarder, packet);
}

ALWAYS_INLINE void cpu_prefetch_reader(const struct forwarder *forwarder,
                                       const struct packet *packet)
{
	const struct name *name = &packet->interest.name;

	if (forwarder->params.prefetch_adapts && name->segment_style != SEGMENT_NONE)
		readahead_cpu_prefetch(&forwarder->readahead, packet->key.object, name->segment);
}

static void handle_others(struct forwarder *forwarder, struct packet **packets, unsigned count)
{
	const struct pit *pit = &forwarder->pit;
	block_ref guesses[BURST_MAX];

	for (unsigned i = 0; i < count; i++) {
		__builtin_prefetch(index_home(&pit->index, packets[i]->key.name), 1);
		cache_cpu_prefetch(&forwarder->cache, packets[i]->key.name);
	}
	for (unsigned i = 0; i < count; i++) {
		guesses[i] = index_guess(&pit->index, packets[i]->key.name);
		cpu_prefetch_block(&pit->heap, guesses[i], PIT_TYPICAL_UNITS);
		pending_cpu_prefetch_flow(forwarder, packets[i]->key.object, packets[i]->face_id);
		readahead_cpu_prefetch_end(&forwarder->readahead, packets[i]->key.object);
	}
	for (unsigned i = 0; i < count; i++) {
		const struct pit_entry *entry = heap_at(&pit->heap, guesses[i]);

		if (guesses[i]) {
			__builtin_prefetch(entry->downstreams, 1);
			__builtin_prefetch(entry->upstreams, 1);
		}
	}
	for (unsigned i = 0; i < count; i++)
		handle_other(forwarder, packets[i]);
}

static void cpu_prefetch_routes(const struct fib *fib, struct packet *const *misses, unsigned count)
{
	uint64_t hashes[BURST_MAX];

	for (unsigned i = 0; i < count; i++)
		hashes[i] = fib_first_hash(fib, &misses[i]->interest.name, misses[i]->key.object);
	for (unsigned i = 0; i < count; i++)
		__builtin_prefetch(index_home(&fib->index, hashes[i]));
	for (unsigned i = 0; i < count; i++)
		cpu_prefetch_block(&fib->heap, index_guess(&fib->index, hashes[i]), 2);
}

static void handle_misses(struct forwarder *forwarder, struct packet **misses, unsigned count)
{
	for (unsigned i = 0; i < count; i++) {
		__builtin_prefetch(index_home(&forwarder->pit.index, misses[i]->key.name), 1);
		pending_cpu_prefetch_flow(forwarder, misses[i]->key.object,
		                          forwarder->latest_upstream);
		cpu_prefetch_reader(forwarder, misses[i]);
	}
	if (forwarder->fib.routes > FIB_CACHED_ROUTES)
		cpu_prefetch_routes(&forwarder->fib, misses, count);
	for (unsigned i = 0; i < count; i++)
		if (!went_to_owner(forwarder, misses[i]) &&
		    !(has_disk(forwarder) && disk_takes_miss(forwarder, misses[i])))
			handle_in_place(forwarder, misses[i], handle_miss);
}

NEVER_INLINE void process_packets(struct forwarder *forwarder, struct packet *packets,
                                  unsigned count)
{
	struct packet *interests[BURST_MAX];
	struct packet *others[BURST_MAX];
	unsigned interest_count = 0;
	unsigned other_count = 0;

	/* In a loop of their own, the CPU prefetches overlap their page walks. */
	for (unsigned i = 0; i < count; i++)
		__builtin_prefetch(packets[i].bucket);
	for (struct packet *packet = packets; packet < packets + count; packet++) {
		if (LIKELY(packet->kind == PACKET_INTEREST) && !is_search_message(packet))
			interests[interest_count++] = packet;
		else
			others[other_count++] = packet;
	}
	/* Data goes first, so that an Interest in the same burst finds it cached. */
	if (other_count > 0)
		handle_others(forwarder, others, other_count);
	if (interest_count > 0)
		handle_misses(forwarder, interests,
		              answer_from_store(forwarder, interests, interest_count));
}

/* A reassembled packet lives on this function's stack, so it is processed at once, by itself. */
static NEVER_INLINE void take_fragment(struct forwarder *forwarder, struct packet *packet)
{
	uint8_t whole[NDN_PACKET_MAX];
	enum reassembly_result result = reassembly_add(forwarder->reassembly, packet->face->id,
	                                               &packet->link, whole, forwarder->now);

	forwarder->reassembly_due =
		LESSER(forwarder->reassembly_due, forwarder->now + REASSEMBLY_TIMEOUT);
	if (result != REASSEMBLY_COMPLETE) {
		settle(forwarder, packet,
		       result == REASSEMBLY_HELD ? OUTCOME_fragment_held : OUTCOME_bad_fragment);
		return;
	}
	packet->frame = -1;
	if (accept_packet(forwarder, packet)) {
		process_packets(forwarder, packet, 1);
		outbox_flush(forwarder);
	}
}

static NEVER_INLINE void refuse_frame(struct forwarder *forwarder, struct packet *packet,
                                      const struct frame *frame)
{
	packet->link = (struct lp_frame){.payload = {frame->bytes, frame->length}};
	settle(forwarder, packet, packet->face ? OUTCOME_malformed_frame : OUTCOME_face_gone);
}

FLATTEN void forwarder_receive(struct forwarder *forwarder, const struct frame *frames,
                               unsigned count, uint64_t now)
{
	struct packet packets[BURST_MAX];
	struct packet *packet = packets;

	for (unsigned i = 0; i < count; i++) {
		__builtin_prefetch(frames[i].bytes);
		__builtin_prefetch(frames[i].bytes + CACHE_LINE);
		/* The frame's tail, where Data has its signature. */
		__builtin_prefetch(frames[i].bytes + frames[i].length -
		                   LESSER(frames[i].length, 40));
	}
	catch_up(forwarder, now);

	forwarder->hooks.counters->frames_received += count;
	for (unsigned i = 0; i < count; i++) {
		packet->frame = (int8_t)i;
		packet->face_id = frames[i].face;
		packet->face = face_by_id(forwarder, frames[i].face);
		if (LIKELY(packet->face))
			packet->face->counters->in_bytes += frames[i].length;
		if (UNLIKELY(!packet->face ||
		             lp_parse((struct span){frames[i].bytes, frames[i].length},
		                      &packet->link) != PARSE_OK))
			refuse_frame(forwarder, packet, &frames[i]);
		else if (UNLIKELY(packet->link.fragment_count > 1))
			take_fragment(forwarder, packet);
		else
			packet += accept_packet(forwarder, packet);
	}
	process_packets(forwarder, packets, (unsigned)(packet - packets));
	finish_burst(forwarder);
}
