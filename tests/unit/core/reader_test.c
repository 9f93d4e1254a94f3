/* Repair and pacing of sequential readers under `window: auto`. */
#include "common/random.h"
#include "forward/pipeline.h"
#include "rig.h"

#define MS MILLISECOND
#define RTT (20 * MS)
#define STEP (MS / 2)

enum { OBJECTS = 8, SEGMENTS = 512, REPLIES_MAX = 4096, CONTENT = 1000 };

struct segment {
	unsigned sends, losses; /* the path drops that many of the first sends */
	unsigned order; /* of its first send, among all */
	uint32_t nonces[2], face;
	uint64_t sent_at[2], extra_delay, got_at;
	enum nack_reason nack;
};

/* The network and the producers beyond the rig, and what the consumers have had. */
static struct world {
	struct rig *rig;
	struct segment segments[OBJECTS][SEGMENTS];
	int final; /* negative if the Data does not say */
	unsigned sends, marks, nacks;
	unsigned trouble; /* the percentage lost; as many are late, and a fifth as many Nacked */
	uint64_t random;
	unsigned reply_count;
	struct reply_due {
		uint64_t at;
		uint32_t face;
		int object, segment;
	} replies[REPLIES_MAX];
} world;

static struct segment *const first = world.segments[0];

static unsigned below(unsigned bound)
{
	return (unsigned)random_below(&world.random, bound);
}

static struct span segment_name(int object, int segment)
{
	return name_of("/p/%d/seg=%d", object, segment);
}

static struct span segment_data(int object, int segment)
{
	static const uint8_t content[CONTENT];

	return data_from((struct data_spec){
		.name = segment_name(object, segment),
		.content = {content, CONTENT},
		.final_block = world.final < 0 ? (struct span){0} : name_of("/seg=%d", world.final),
	});
}

static int object_of(const struct name *name)
{
	return name->bytes[5] - '0';
}

static struct segment *segment_of(const struct name *name)
{
	assert_in_range(object_of(name), 0, OBJECTS - 1);
	assert_in_range(name->segment, 0, SEGMENTS - 1);
	return &world.segments[object_of(name)][name->segment];
}

static void carry(const struct sent *sent)
{
	const struct name *name = &sent->interest.name;
	struct segment *segment = segment_of(name);
	uint64_t now = world.rig->now;

	if (segment->sends == 0)
		segment->order = world.sends;
	if (segment->sends < 2) {
		segment->nonces[segment->sends] = sent->interest.nonce;
		segment->sent_at[segment->sends] = now;
	}
	segment->face = sent->face;
	world.sends++;
	if (segment->sends++ < segment->losses || below(100) < world.trouble ||
	    (world.final >= 0 && name->segment > (uint64_t)world.final))
		return;
	if (below(500) < world.trouble) {
		rig_nack(world.rig, sent, below(2) ? NACK_CONGESTION : NACK_NO_ROUTE);
		return;
	}
	assert_true(world.reply_count < REPLIES_MAX);
	world.replies[world.reply_count++] =
		(struct reply_due){now + RTT + segment->extra_delay +
	                                   (below(100) < world.trouble ? below(60) * MS : 0),
	                           sent->face, object_of(name), (int)name->segment};
}

static void take_sends(void)
{
	for (const struct sent *sent; (sent = rig_take(world.rig, FACE_NONE));) {
		if (sent->kind == PACKET_INTEREST) {
			carry(sent);
		} else if (sent->kind == PACKET_DATA) {
			segment_of(&sent->data.name)->got_at = world.rig->now;
			world.marks += (sent->headers.fields & LP_CONGESTION_MARK) != 0;
		} else {
			segment_of(&sent->interest.name)->nack = sent->headers.nack_reason;
			world.nacks++;
		}
	}
}

static void run(uint64_t duration)
{
	struct rig *rig = world.rig;

	for (uint64_t end = rig->now + duration; rig->now < end;) {
		unsigned kept = 0;

		rig_wait(rig, STEP);
		take_sends();
		for (unsigned i = 0; i < world.reply_count; i++) {
			struct reply_due reply = world.replies[i];

			if (reply.at > rig->now) {
				world.replies[kept++] = reply;
				continue;
			}
			rig_packet(rig, reply.face, segment_data(reply.object, reply.segment),
			           NULL);
			take_sends();
		}
		world.reply_count = kept;
	}
}

static void ask_range(uint32_t face, int object, int from, int to, uint32_t lifetime_ms)
{
	for (int segment = from; segment <= to; segment++) {
		ASK(world.rig, face, .name = segment_name(object, segment),
		    .lifetime_ms = lifetime_ms);
		take_sends();
	}
}

static void ask(int from, int to)
{
	ask_range(CONSUMER, 0, from, to, 0);
}

/* Two network faces, with no budget for prefetch, so that a test knows every Interest. */
static struct rig *begin(struct rig *rig, int final)
{
	memset(&world, 0, sizeof(world));
	world.rig = rig;
	world.final = final;
	policy_params_defaults(&rig->params);
	rig->params.search = SEARCH_OFF;
	for (uint32_t face = PRODUCER; face <= PRODUCER_2; face++) {
		rig_face(rig, face, 0);
		rig->params.faces[rig->params.face_count++] =
			(struct face_params){.face = face, .prefetch_window = PREFETCH_WINDOW_MAX};
	}
	rig_apply(rig);
	return rig;
}

/* Segment 0, from which the cache learns the round trip and the end. */
static void open_object(int object)
{
	ask_range(CONSUMER, object, 0, 0, 0);
	run(RTT + MS);
	assert_true(world.segments[object][0].got_at > 0);
}

static struct rig *begin_reading(void **state, int final)
{
	begin(*state, final);
	open_object(0);
	return world.rig;
}

/* Both in segments. */
static void pace(unsigned rate, unsigned flight_limit, uint64_t duration)
{
	struct policy_params *params = &world.rig->params;
	uint64_t size = segment_data(0, 0).length;

	params->faces[0].pacing_rate = rate * size;
	params->faces[0].flight_limit = flight_limit * size;
	params->paced_until = world.rig->now + duration;
	rig_apply(world.rig);
}

static unsigned count_got(int object)
{
	unsigned got = 0;

	for (int segment = 0; segment < SEGMENTS; segment++)
		got += world.segments[object][segment].got_at > 0;
	return got;
}

static uint64_t repairs(void)
{
	uint64_t sum = 0;

	for (unsigned worker = 0; worker < world.rig->config.workers; worker++)
		sum += world.rig->face_counters[worker][PRODUCER % RIG_FACES].repairs;
	return sum;
}

static void an_overtaken_segment_is_repeated_after_a_round_trip(void **state)
{
	begin_reading(state, 8);
	first[3].losses = 1;
	ask(1, 8);
	run(3 * RTT);
	assert_int_equal(first[3].sends, 2);
	assert_in_range(first[3].sent_at[1] - first[3].sent_at[0], RTT, RTT + 3 * MS);
	assert_int_not_equal(first[3].nonces[0], first[3].nonces[1]);
	assert_int_equal(count_got(0), 9);
	assert_int_equal(world.sends, 10);
	assert_int_equal(repairs(), 1);
}

static void a_lost_last_segment_is_repeated_after_a_timeout(void **state)
{
	begin_reading(state, 4);
	first[4].losses = 1;
	ask(1, 4);
	run(10 * RTT);
	assert_int_equal(first[4].sends, 2);
	assert_in_range(first[4].sent_at[1] - first[4].sent_at[0], 2 * RTT, 6 * RTT);
	assert_int_equal(count_got(0), 5);
}

static void repairs_of_one_segment_are_bounded(void **state)
{
	begin_reading(state, 4);
	first[2].losses = 100;
	ask_range(CONSUMER, 0, 1, 4, 20000);
	run(10 * SECOND);
	assert_int_equal(first[2].sends, 5);
}

static void expect_no_repeat_of_a_loss(void)
{
	open_object(0);
	first[2].losses = first[6].losses = 1;
	ask(1, 6);
	run(5 * SECOND);
	assert_int_equal(count_got(0), 5);
	assert_int_equal(world.sends, 7);
}

static void nothing_is_repeated_to_an_application(void **state)
{
	rig_face(begin(*state, 6), PRODUCER, FACE_LOCAL);
	expect_no_repeat_of_a_loss();
}

static void nothing_is_repeated_without_prefetch(void **state)
{
	struct rig *rig = begin(*state, 6);

	rig->params.prefetch_window = 0;
	rig_apply(rig);
	expect_no_repeat_of_a_loss();
}

static void nothing_is_repeated_past_the_end(void **state)
{
	begin_reading(state, 3);
	ask(1, 6);
	run(5 * SECOND);
	assert_int_equal(count_got(0), 4);
	assert_int_equal(world.sends, 7);
}

static void without_an_end_only_a_later_segment_proves_one_to_exist(void **state)
{
	begin_reading(state, -1);
	first[2].losses = first[4].losses = 1;
	ask(1, 4);
	run(5 * SECOND);
	assert_int_equal(first[2].sends, 2);
	assert_int_equal(first[4].sends, 1);
}

/* Lets whatever has been asked go unanswered until it expires. */
static unsigned sends_into_silence(struct rig *rig)
{
	unsigned sends = 0;

	rig_wait(rig, 30 * SECOND);
	while (rig_take(rig, PRODUCER))
		sends++;
	EXPECT_SILENCE(rig);
	return sends;
}

static void nothing_with_parameters_is_repeated(void **state)
{
	struct rig *rig = begin(*state, 3);

	for (int segment = 0; segment <= 3; segment++) {
		char suffix[] = "/v=1/seg=0";

		suffix[sizeof(suffix) - 2] = (char)('0' + segment);
		rig_packet(rig, CONSUMER, command_from(rig, suffix), NULL);

		struct span name = name_of("/p/params-sha256=%064d%s", 0, suffix);
		rig_expect(rig, PRODUCER, PACKET_INTEREST, name);
		if (segment % 2 == 0)
			continue;
		rig_wait(rig, RTT);
		ANSWER(rig, PRODUCER, .name = name, .final_block = name_of("/seg=3"));
		rig_expect(rig, CONSUMER, PACKET_DATA, name);
	}
	assert_int_equal(sends_into_silence(rig), 0);
}

static unsigned sends_of(struct rig *rig, const char *uri, bool discovers)
{
	ASK(rig, CONSUMER, .name = name_of("%s", uri), .lifetime_ms = 20000,
	    .can_be_prefix = discovers, .must_be_fresh = discovers);
	return sends_into_silence(rig);
}

static void only_what_opens_a_download_is_repeated_unprompted(void **state)
{
	struct rig *rig = begin(*state, -1);

	assert_int_equal(sends_of(rig, "/p/a/32=metadata", true), 3);
	assert_int_equal(sends_of(rig, "/p/a/v=1/seg=0", false), 3);
	assert_int_equal(sends_of(rig, "/p/sync/digest", true), 1);
	assert_int_equal(sends_of(rig, "/p/a/metadata", true), 1);
	assert_int_equal(sends_of(rig, "/p/live/seg=0", false), 1);
	assert_int_equal(sends_of(rig, "/p/b/v=1/seg=7", false), 1);

	rig_face(rig, PRODUCER, FACE_LOCAL);
	assert_int_equal(sends_of(rig, "/p/c/32=metadata", true), 1);
	assert_int_equal(sends_of(rig, "/p/c/v=1/seg=0", false), 1);

	rig_face(rig, PRODUCER, 0);
	rig->params.prefetch_window = 0;
	rig_apply(rig);
	assert_int_equal(sends_of(rig, "/p/d/32=metadata", true), 1);
	assert_int_equal(sends_of(rig, "/p/d/v=1/seg=0", false), 1);
}

static void an_early_retransmission_waits_for_the_repair(void **state)
{
	struct rig *rig = begin_reading(state, 8);

	first[3].losses = 1;
	ask(1, 8);
	run(RTT * 7 / 4);
	assert_int_equal(first[3].sends, 2);
	assert_true(rig->now - first[3].sent_at[1] > rig->params.suppression);
	ask(3, 3);
	assert_int_equal(OUTCOMES(rig, interest_merged), 1);
	run(SECOND);
	assert_int_equal(first[3].sends, 2);
	assert_int_equal(count_got(0), 9);
}

static void reordered_replies_stop_causing_repairs(void **state)
{
	uint64_t early = 0;

	begin_reading(state, 400);
	for (int segment = 1; segment <= 400; segment++) {
		first[segment].extra_delay = segment % 5 == 0 ? RTT / 2 : 0;
		ask(segment, segment);
		run(2 * MS);
		if (segment == 50)
			early = repairs();
	}
	run(3 * RTT);
	assert_in_range(early, 1, 5);
	assert_int_equal(repairs(), early);
	assert_int_equal(count_got(0), 401);
}

static void held_interests_go_in_order_at_the_rate(void **state)
{
	begin_reading(state, 200);
	pace(500, 1000, 10 * SECOND);
	ask(1, 200);
	assert_in_range(world.sends, 2, 10);
	run(SECOND);
	for (unsigned segment = 1; segment <= 200; segment++)
		assert_int_equal(first[segment].order, segment);
	assert_in_range(first[200].sent_at[0] - first[1].sent_at[0], 380 * MS, 410 * MS);
	assert_int_equal(count_got(0), 201);
}

static void held_interests_go_before_prefetches(void **state)
{
	struct rig *rig = begin_reading(state, 200);

	rig->params.faces[0].prefetch_budget = UINT32_MAX;
	pace(500, 1000, 10 * SECOND);
	for (int segment = 1; segment <= 60; segment++) {
		ask(segment, segment);
		run(MS);
	}
	/* A consumer that keeps in step with the replies again is prefetched for. */
	for (int segment = 61; segment <= 100; segment++) {
		run(segment == 61 ? 100 * MS : 4 * MS);
		ask(segment, segment);
	}
	assert_true(first[101].sends > 0);
	for (unsigned segment = 1; segment <= 101; segment++)
		assert_int_equal(first[segment].order, segment);
}

static void other_interests_never_wait(void **state)
{
	struct rig *rig = begin_reading(state, 200);

	pace(10, 2, 10 * SECOND);
	ask(1, 50);
	assert_in_range(world.sends, 2, 4);
	ASK(rig, CONSUMER, .name = name_of("/p/ping/1"));
	rig_expect(rig, PRODUCER, PACKET_INTEREST, name_of("/p/ping/1"));
	ASK(rig, CONSUMER, .name = segment_name(1, 77));
	rig_expect(rig, PRODUCER, PACKET_INTEREST, segment_name(1, 77));
}

static void an_application_is_never_paced(void **state)
{
	rig_face(begin_reading(state, 200), PRODUCER, FACE_LOCAL);
	pace(10, 2, 10 * SECOND);
	ask(1, 50);
	assert_int_equal(world.sends, 51);
}

/* Opens the object, and sees which worker takes its Interest. */
static unsigned owner_of(int object)
{
	unsigned worker = 0;

	ask_range(CONSUMER, object, 0, 0, 0);
	while (world.rig->counters[worker].pit_entries == 0)
		worker++;
	run(RTT + MS);
	return worker;
}

static void two_readers_share_the_rate(void **state)
{
	struct rig *rig = begin(*state, 300);
	unsigned owner = owner_of(0);
	int other = 1;

	while (owner_of(other) == owner && rig->config.workers > 1)
		assert_true(++other < OBJECTS);
	pace(1000, 1000, 10 * SECOND);
	ask(1, 300);
	ask_range(CONSUMER_2, other, 1, 300, 0);
	run(400 * MS + RTT);
	assert_in_range(count_got(0), 180, 220);
	assert_in_range(count_got(other), 180, 220);
	assert_in_range(count_got(0) + count_got(other), 390, 420);
}

static void only_a_reader_with_a_queue_is_marked(void **state)
{
	begin_reading(state, 200);
	pace(500, 1000, 10 * SECOND);
	for (int segment = 1; segment <= 50; segment++) {
		ask(segment, segment);
		run(4 * MS);
	}
	assert_int_equal(world.marks, 0);
	/* That is 15 round trips of queue, and each has at most one mark. */
	ask(51, 200);
	run(SECOND);
	assert_in_range(world.marks, 10, 16);
}

static void the_queue_is_bounded(void **state)
{
	struct rig *rig = begin(rig_new_with_pit(1, 0, 4 * HELD_MAX), 2 * HELD_MAX);

	(void)state;
	open_object(0);
	pace(10, 2, 10 * SECOND);
	ask(1, 10);

	int last = (int)world.sends - 1 + HELD_MAX;
	for (int segment = 11; segment <= last; segment++)
		ASK(rig, CONSUMER, .name = segment_name(0, segment));
	EXPECT_SILENCE(rig);
	ASK(rig, CONSUMER, .name = segment_name(0, last + 1));
	assert_int_equal(rig_expect(rig, CONSUMER, PACKET_NACK, segment_name(0, last + 1))
	                         ->headers.nack_reason,
	                 NACK_CONGESTION);
	assert_int_equal(OUTCOMES(rig, reader_queue_full), 1);
	node_remove_face(rig->node, CONSUMER);
	rig_free(rig);
}

static void held_interests_go_once_control_is_gone(void **state)
{
	begin_reading(state, 100);
	pace(10, 1000, 100 * MS);
	ask(1, 100);
	run(99 * MS);
	assert_in_range(world.sends, 2, 10);
	run(RTT + 3 * MS);
	assert_int_equal(world.sends, 101);
}

static void held_interests_move_when_their_upstream_goes_down(void **state)
{
	struct rig *rig = begin_reading(state, 100);

	rig_route(rig, "/p", STRATEGY_BEST_ROUTE, HOPS({PRODUCER, 0}, {PRODUCER_2, 1}));
	pace(10, 1000, 10 * SECOND);
	ask(1, 100);
	world.reply_count = 0;
	rig_face(rig, PRODUCER, FACE_DOWN);
	run(7 * RTT);
	assert_int_equal(count_got(0), 101);
	assert_int_equal(first[100].face, PRODUCER_2);
}

static void held_interests_end_with_their_consumer(void **state)
{
	struct rig *rig = begin_reading(state, 100);

	pace(10, 1000, 10 * SECOND);
	ask(1, 100);

	unsigned sends = world.sends;
	assert_in_range(sends, 2, 10);
	node_remove_face(rig->node, CONSUMER);
	run(2 * RTT);
	assert_int_equal(TOTAL(rig, pit_entries), 0);
	assert_int_equal(world.sends, sends);
}

/* Clients give up a whole download at a NoRoute. */
static void a_held_interest_that_runs_out_is_not_nacked(void **state)
{
	begin_reading(state, 300);
	pace(2000, 1000, 10 * SECOND);
	ask_range(CONSUMER, 0, 1, 300, 100);
	run(SECOND);
	assert_in_range(world.sends, 150, 250);
	assert_int_equal(world.nacks, 0);
}

static void a_long_queue_sends_only_what_can_be_answered_in_time(void **state)
{
	begin_reading(state, SEGMENTS - 1);
	pace(500, 100, 10 * SECOND);
	for (int segment = 1; segment < 500; segment++) {
		ask_range(CONSUMER, 0, segment, segment, 100);
		run(MS);
	}
	run(SECOND);
	assert_in_range(count_got(0), 250, 320);
	assert_int_equal(count_got(0), world.sends);
}

static void segments_that_may_be_yet_to_come_are_not_held(void **state)
{
	begin_reading(state, -1);
	pace(10, 2, SECOND);
	ask(1, 50);
	assert_int_equal(world.sends, 51);
}

static void a_reader_that_passes_the_end_is_not_prefetched_for(void **state)
{
	struct rig *rig = begin_reading(state, 20);

	rig->params.faces[0].prefetch_budget = UINT32_MAX;
	rig_apply(rig);
	ask(1, 23);
	run(4 * RTT);
	ask(24, 24);
	run(4 * RTT);
	assert_int_equal(first[24].sends, 1);
	assert_int_equal(first[25].sends, 0);
}

static void the_flight_limit_gives_way_in_a_lull(void **state)
{
	begin_reading(state, 400);
	pace(1000, 4, 10 * SECOND);
	for (int segment = 1; segment <= 400; segment++)
		first[segment].extra_delay = segment > 40 ? 10 * RTT : 0;
	ask(1, 400);
	run(5 * RTT);
	/* While replies keep coming, it binds: the rate alone would have let 100 go. */
	assert_in_range(world.sends, 10, 90);
	run(SECOND);
	/* Four in each of the longer round trips would be fewer than 70 by now. */
	assert_in_range(count_got(0), 250, 401);
}

/* Every count of a flight, and of a face, must be what the lists hold. Returns the entries. */
static unsigned check_counts(const struct forwarder *forwarder)
{
	uint64_t bytes[RIG_FACES] = {0};
	uint64_t readers[RIG_FACES] = {0};
	unsigned entries = 0;

	for (uint32_t slot = 1; slot <= forwarder->readahead.capacity; slot++) {
		const struct reader *reader = &forwarder->readahead.readers[slot];
		const struct flight *flight = &reader->flight;
		unsigned awaited = 0;
		unsigned awaited_repairs = 0;

		for (unsigned stage = 0; stage < STAGE_COUNT; stage++) {
			const struct pit_entry *entry;
			unsigned count = 0;

			TAILQ_FOREACH(entry, &flight->lists[stage], of_reader) {
				assert_true(entry->reader == slot && entry->stage == stage);
				assert_true(stage == STAGE_HELD
				                    ? !entry->upstreams
				                    : entry->upstreams->face == flight->upstream);
				count++;
				awaited += entry->is_awaited;
				awaited_repairs += entry->is_awaited &&
				                   (stage == STAGE_LOST || entry->repairs > 0);
			}
			if (count != flight->counts[stage])
				fail_msg("%u entries count as %u", count, flight->counts[stage]);
			entries += count;
		}
		if (awaited != flight->awaited || awaited_repairs != flight->awaited_repairs)
			fail_msg("the awaited entries of reader %u are miscounted", slot);
		if (reader_has_pending(reader))
			assert_true(reader->seen_at != 0 && reader->timer.link);
		if (flight->bytes > 0 && face_accounts(forwarder, flight->upstream)) {
			bytes[flight->upstream % RIG_FACES] += flight->bytes;
			readers[flight->upstream % RIG_FACES]++;
		}
	}
	for (unsigned slot = 0; slot < RIG_FACES; slot++) {
		assert_int_equal(atomic_load(&forwarder->faces[slot].load.bytes), bytes[slot]);
		assert_int_equal(atomic_load(&forwarder->faces[slot].load.readers), readers[slot]);
		assert_int_equal(forwarder->hooks.face_counters[slot].readers, readers[slot]);
	}
	return entries;
}

static unsigned check_all_counts(void)
{
	unsigned entries = 0;

	for (unsigned worker = 0; worker < world.rig->config.workers; worker++)
		entries += check_counts(world.rig->forwarders[worker]);
	return entries;
}

/* The next face in the same slot. */
static void replace_face(uint32_t *face, unsigned flags)
{
	node_remove_face(world.rig->node, *face);
	*face += RIG_FACES;
	rig_face(world.rig, *face, flags);
}

static void route_to_upstreams(enum strategy_id strategy, unsigned count)
{
	const struct face_params *rows = world.rig->params.faces;

	rig_route(world.rig, "/p", strategy,
	          (struct next_hop[]){{rows[0].face, below(2)}, {rows[1].face, below(2)}}, count);
}

static void upset(uint32_t *consumers)
{
	struct policy_params *params = &world.rig->params;
	struct face_params *row = &params->faces[below(2)];

	switch (below(8)) {
	case 0:
		replace_face(&consumers[below(3)], FACE_LOCAL);
		break;
	case 1:
		replace_face(&row->face, 0);
		route_to_upstreams(STRATEGY_BEST_ROUTE, 2);
		break;
	case 2:
		rig_face(world.rig, row->face,
		         (unsigned[]){0, 0, FACE_DOWN, FACE_LOCAL, FACE_PEER}[below(5)]);
		break;
	case 3:
		route_to_upstreams(below(STRATEGY_COUNT), below(8) ? 1 + below(2) : 0);
		break;
	case 4:
		params->prefetch_adapts = below(6) > 0;
		params->prefetch_window = below(6) ? PREFETCH_WINDOW_MAX : 0;
		params->search = below(4) ? SEARCH_OFF : below(SEARCH_MODE_COUNT);
		break;
	default:
		row->pacing_rate = below(4) ? (1 + below(500)) * CONTENT : 0;
		row->flight_limit = below(30) * CONTENT;
		row->prefetch_budget = below(2) ? UINT32_MAX : below(8);
		params->paced_until = world.rig->now + below(2000) * MS;
	}
	rig_apply(world.rig);
}

static void read_through_trouble(unsigned seed)
{
	enum { FINAL = 399, WINDOW = 24, TROUBLED_OBJECTS = 4 };
	struct rig *rig = begin(rig_new(seed % 2 ? 3 : 1, 0), FINAL);
	uint32_t consumers[] = {CONSUMER, CONSUMER_2, CONSUMER_3};
	int next[TROUBLED_OBJECTS + 1] = {0}; /* the last reader follows the first */
	unsigned seen = 0;

	world.random = seed;
	world.trouble = 2 + seed % 10;
	for (int step = 0; step < 400; step++) {
		unsigned reader = below(COUNT_OF(next));
		int object = (int)(reader % TROUBLED_OBJECTS);
		int from = next[reader];
		int to = from + (int)below(8);

		if (below(8) == 0 && from > WINDOW) {
			from = to = from - 1 - (int)below(WINDOW);
		} else {
			to = LESSER(to, FINAL + 4);
			next[reader] = to + 1;
		}
		ask_range(consumers[reader % 3], object, from, to,
		          below(4) ? 1000 : 1 + below(100));
		run(below(8) * MS);
		if (below(8) == 0)
			upset(consumers);
		if (step % 8 == 0)
			seen += check_all_counts();
	}
	assert_true(seen > 0);

	/* Once the path is well again, one more request for each segment is enough. */
	world.trouble = 0;
	for (unsigned i = 0; i < 2; i++)
		rig_face(rig, rig->params.faces[i].face, 0);
	route_to_upstreams(STRATEGY_BEST_ROUTE, 2);
	pace(2000, 40, 10 * SECOND);
	run(1100 * MS);
	for (int object = 0; object < TROUBLED_OBJECTS; object++) {
		for (int segment = 0; segment <= FINAL; segment++) {
			if (world.segments[object][segment].got_at == 0)
				ask_range(consumers[0], object, segment, segment, 30000);
		}
		for (int waits = 0; waits < 100 && count_got(object) <= FINAL; waits++)
			run(100 * MS);
		assert_int_equal(count_got(object), FINAL + 1);
	}
	rig_wait(rig, 60 * SECOND);
	assert_int_equal(check_all_counts(), 0);
	rig_free(rig);
}

static void counts_hold_and_readers_finish_whatever_happens(void **state)
{
	(void)state;
	for (unsigned seed = 0; seed < 12; seed++)
		read_through_trouble(seed);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		RIG_TEST(an_overtaken_segment_is_repeated_after_a_round_trip),
		RIG_TEST(a_lost_last_segment_is_repeated_after_a_timeout),
		RIG_TEST(repairs_of_one_segment_are_bounded),
		RIG_TEST(nothing_is_repeated_to_an_application),
		RIG_TEST(nothing_is_repeated_without_prefetch),
		RIG_TEST(nothing_is_repeated_past_the_end),
		RIG_TEST(without_an_end_only_a_later_segment_proves_one_to_exist),
		RIG_TEST(nothing_with_parameters_is_repeated),
		RIG_TEST(only_what_opens_a_download_is_repeated_unprompted),
		RIG_TEST(an_early_retransmission_waits_for_the_repair),
		RIG_TEST(reordered_replies_stop_causing_repairs),
		RIG_TEST(held_interests_go_in_order_at_the_rate),
		RIG_TEST(held_interests_go_before_prefetches),
		RIG_TEST(other_interests_never_wait),
		RIG_TEST(an_application_is_never_paced),
		RIG_TEST(two_readers_share_the_rate),
		RIG_TEST(only_a_reader_with_a_queue_is_marked),
		cmocka_unit_test(the_queue_is_bounded),
		RIG_TEST(held_interests_go_once_control_is_gone),
		RIG_TEST(held_interests_move_when_their_upstream_goes_down),
		RIG_TEST(held_interests_end_with_their_consumer),
		RIG_TEST(a_held_interest_that_runs_out_is_not_nacked),
		RIG_TEST(a_long_queue_sends_only_what_can_be_answered_in_time),
		RIG_TEST(segments_that_may_be_yet_to_come_are_not_held),
		RIG_TEST(a_reader_that_passes_the_end_is_not_prefetched_for),
		RIG_TEST(the_flight_limit_gives_way_in_a_lull),
		cmocka_unit_test(counts_hold_and_readers_finish_whatever_happens),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
