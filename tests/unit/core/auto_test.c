/* The default policies. docs/scenarios has the comparisons at full size. */
#include <stdlib.h>
#include <string.h>

#include "common/random.h"
#include "forward/state.h"
#include "rig.h"

#define SEGMENT(object, number) name_of("/p/%d/seg=%d", object, number)

static void use_defaults(struct rig *rig, uint64_t entries)
{
	policy_params_defaults(&rig->params);
	rig->params.entry_limit = entries;
	rig_apply(rig);
}

static void keeps_what_is_slow_to_fetch(void **state)
{
	struct rig *rig = *state;
	uint64_t random = 1;
	unsigned far_hits = 0;

	use_defaults(rig, 100);
	rig_route(rig, "/p/far", STRATEGY_BEST_ROUTE, HOPS({PRODUCER_2}));
	for (int i = 0; i < 3000; i++) {
		rig_fetch(rig, name_of("/p/near/%d", (int)random_below(&random, 90)), 10,
		          MILLISECOND);
		far_hits += rig_fetch(rig, name_of("/p/far/%d", (int)random_below(&random, 90)), 10,
		                      100 * MILLISECOND);
	}
	assert_true(far_hits > 2800);
}

/* Asks for every segment at once, of a link that brings one each `spacing`. Returns the misses. */
static unsigned download(struct rig *rig, const char *object, uint32_t producer, uint64_t spacing)
{
	enum { SEGMENTS = 20 };
	int missing[SEGMENTS];
	unsigned misses = 0;

	for (int segment = 0; segment < SEGMENTS; segment++) {
		ASK(rig, CONSUMER, .name = name_of("%s/seg=%d", object, segment));
		if (rig_take(rig, FACE_NONE)->face == producer)
			missing[misses++] = segment;
	}
	for (unsigned i = 0; i < misses; i++) {
		rig_wait(rig, spacing);
		ANSWER(rig, producer, .name = name_of("%s/seg=%d", object, missing[i]),
		       .final_block = name_of("/seg=%d", SEGMENTS - 1));
		assert_non_null(rig_take(rig, CONSUMER));
	}
	return misses;
}

/*
 * The popular object would come hardly faster from the store, since the consumer's link limits it.
 */
static void keeps_a_rare_object_if_its_link_is_the_bottleneck(void **state)
{
	static const struct face_params shares[] = {
		{.face = CONSUMER, .fair_share = 100000},
		{.face = PRODUCER, .fair_share = 90000},
		{.face = PRODUCER_2, .fair_share = 10000},
	};
	struct rig *rig = *state;
	uint64_t random = 1;
	unsigned slow_misses = 0;
	unsigned slow_downloads = 0;

	use_defaults(rig, 20);
	rig->params.prefetch_window = 0;
	rig->params.face_count = COUNT_OF(shares);
	memcpy(rig->params.faces, shares, sizeof(shares));
	rig_apply(rig);
	rig_route(rig, "/p/slow", STRATEGY_BEST_ROUTE, HOPS({PRODUCER_2}));
	for (int i = 0; i < 600; i++) {
		if (random_below(&random, 10) == 0) {
			slow_misses +=
				download(rig, "/p/slow", PRODUCER_2, 9 * MILLISECOND) * (i > 100);
			slow_downloads += i > 100;
		} else {
			download(rig, "/p/fast", PRODUCER, MILLISECOND);
		}
	}
	/* It fills the cache, so the window's entries, one to three of twenty, come out of it. */
	assert_in_range(slow_misses, slow_downloads, 3 * slow_downloads);
}

static void tells_a_far_source_from_chance_behind_one_face(void **state)
{
	struct face_cost face = {.lead = 100 * MILLISECOND};
	struct timed_reply reply = {150 * MILLISECOND, 1, SHARE_UNKNOWN, SHARE_UNKNOWN};

	(void)state;
	assert_in_range(cost_of_reply(&face, &(struct flow_cost){0}, &reply), 100 * MILLISECOND,
	                115 * MILLISECOND);
	reply.latency = MILLISECOND;
	assert_in_range(cost_of_reply(&face, &(struct flow_cost){0}, &reply), MILLISECOND,
	                5 * MILLISECOND);
}

static void holds_most_of_a_loop_and_then_follows_recency(void **state)
{
	struct rig *rig = *state;
	unsigned hits = 0;

	use_defaults(rig, 100);
	for (int i = 0; i < 6000; i++)
		hits += rig_fetch(rig, name_of("/p/loop/%d", i % 150), 10, MILLISECOND) &&
		        i >= 3000;
	assert_true(hits > 3000 * 6 / 10);

	/* Each new name is asked for once more, 30 names later. */
	hits = 0;
	for (int i = 30; i < 2000; i++) {
		rig_fetch(rig, name_of("/p/new/%d", i), 10, MILLISECOND);
		hits += rig_fetch(rig, name_of("/p/new/%d", i - 30), 10, MILLISECOND) && i >= 1000;
	}
	assert_true(hits > 950);
}

/* An origin at a fixed distance, which answers any name. */
struct origin {
	uint64_t delay, fetches;
	int final;
	unsigned first, end;
	struct {
		uint64_t due;
		int object, segment;
	} queue[512];
};

/* Returns how long the reader waited. */
static uint64_t read_segment(struct rig *rig, struct origin *origin, int object, int segment)
{
	uint64_t asked = rig->now;

	ASK(rig, CONSUMER, .name = SEGMENT(object, segment));
	for (bool answered = false;;) {
		for (const struct sent *sent; (sent = rig_take(rig, FACE_NONE));) {
			answered |= sent->face == CONSUMER;
			if (sent->face == CONSUMER)
				continue;
			unsigned at = origin->end++ % COUNT_OF(origin->queue);
			char uri[64];
			origin->queue[at].due = rig->now + origin->delay;
			origin->queue[at].segment = (int)sent->interest.name.segment;
			origin->queue[at].object = (int)strtol(
				name_to_uri(name_span(&sent->interest.name), uri, sizeof(uri)) + 3,
				NULL, 10);
			origin->fetches++;
		}
		unsigned next = origin->first % COUNT_OF(origin->queue);
		if (answered &&
		    (origin->first == origin->end || origin->queue[next].due > rig->now))
			return rig->now - asked;
		rig_wait(rig, GREATER(origin->queue[next].due, rig->now) - rig->now);
		origin->first++;
		ANSWER(rig, PRODUCER,
		       .name = SEGMENT(origin->queue[next].object, origin->queue[next].segment),
		       .final_block = name_of("/seg=%d", origin->final));
	}
}

static uint64_t read_object(struct rig *rig, struct origin *origin, int object, int segments)
{
	uint64_t waited = 0;

	for (int segment = 0; segment < segments; segment++) {
		waited += read_segment(rig, origin, object, segment);
		rig_wait(rig, 100 * MICROSECOND);
	}
	return waited;
}

static void a_cold_reader_gets_far_ahead_and_stops_at_the_end(void **state)
{
	struct rig *rig = *state;
	struct origin origin = {.delay = 20 * MILLISECOND, .final = 1999};

	use_defaults(rig, UINT64_MAX);
	assert_true(read_object(rig, &origin, 0, 2000) < 2000 * origin.delay / 40);
	assert_int_equal(origin.fetches, 2000);
}

static void short_objects_take_few_round_trips_and_no_overshoot(void **state)
{
	struct rig *rig = *state;
	struct origin origin = {.delay = 20 * MILLISECOND, .final = 4};

	use_defaults(rig, UINT64_MAX);
	for (int object = 0; object < 50; object++)
		read_object(rig, &origin, object, 5);
	assert_true(read_object(rig, &origin, 50, 5) <= origin.delay);
	assert_int_equal(origin.fetches, 51 * 5);
}

static void readers_that_give_up_waste_under_a_tenth(void **state)
{
	static const int longest[] = {3, 30, 400};
	struct rig *rig = *state;
	uint64_t random = 1;
	int object = 0;

	use_defaults(rig, UINT64_MAX);
	for (size_t i = 0; i < COUNT_OF(longest); i++) {
		struct origin origin = {.delay = 20 * MILLISECOND, .final = 999};
		uint64_t wanted = 0;

		while (wanted < 6000) {
			int segments = 1 + (int)random_below(&random, (uint64_t)longest[i]);

			read_object(rig, &origin, object++, segments);
			wanted += (uint64_t)segments;
		}
		assert_in_range(origin.fetches, wanted, wanted * 10 / 9);
	}
}

static void random_access_is_not_prefetched_for(void **state)
{
	struct rig *rig = *state;
	struct origin origin = {.delay = MILLISECOND, .final = 999999};
	uint64_t random = 1;

	use_defaults(rig, UINT64_MAX);
	for (int i = 0; i < 1000; i++)
		read_segment(rig, &origin, 0, 1 + (int)random_below(&random, 999999));
	assert_in_range(origin.fetches, 1000, 1020);
}

static void a_reader_may_start_in_the_middle(void **state)
{
	struct rig *rig = *state;
	struct origin origin = {.delay = 20 * MILLISECOND, .final = 699};
	uint64_t waited = 0;

	use_defaults(rig, UINT64_MAX);
	for (int segment = 500; segment <= origin.final; segment++) {
		waited += read_segment(rig, &origin, 0, segment);
		rig_wait(rig, 100 * MICROSECOND);
	}
	assert_true(waited < 200 * origin.delay / 10);
	assert_int_equal(origin.fetches, 200);
}

/* The lead of a reader that takes a segment each millisecond, 10 ms from its source. */
static unsigned window_after(struct readahead *readahead, uint64_t segment, enum demand demand,
                             uint64_t pause)
{
	struct reading reading = {
		.demand = demand,
		.now = (segment + 1) * MILLISECOND + pause,
		.latency = 10 * MILLISECOND,
		.segment = segment,
		.segments_after = 1000,
	};
	struct reader *reader = readahead_note_request(readahead, &reading);

	reader->peak_replies = 10;
	reader->flight.awaited = demand == DEMAND_MISS;
	readahead_set_lead(readahead, reader, reading.now);
	return reader->lead;
}

static unsigned window_at(struct readahead *readahead, uint64_t segment, enum demand demand)
{
	return window_after(readahead, segment, demand, 0);
}

/* The window after replies at one a millisecond, a lull, and a reply that took `later_rtt`. */
static uint32_t window_after_a_move(uint64_t later_rtt)
{
	struct reader reader = {0};
	uint64_t now = SECOND;

	for (int i = 0; i < 100; i++)
		reader_count_reply(&reader, 10 * MILLISECOND, 0, now += MILLISECOND);
	reader_count_reply(&reader, later_rtt, 0, now + later_rtt);
	return reader_window(&reader);
}

TEST(a_move_to_a_far_source_sends_one_round_trips_worth_not_two)
{
	assert_in_range(window_after_a_move(20 * MILLISECOND), 2 * 16, 2 * 20);
	assert_in_range(window_after_a_move(80 * MILLISECOND), 64, 80);
}

static void windows_shrink_while_prefetches_displace_each_other(void **state)
{
	struct readahead *readahead = &((struct rig *)*state)->forwarders[0]->readahead;
	uint64_t segment = 0;

	while (segment < 50)
		window_at(readahead, segment++, DEMAND_PREFETCHED);
	assert_int_equal(window_at(readahead, segment++, DEMAND_PREFETCHED), 12);
	assert_int_equal(window_at(readahead, segment++, DEMAND_MISS), 11);

	for (int i = 0; i < 5; i++) {
		readahead_note_loss(readahead);
		assert_int_equal(window_at(readahead, segment++, DEMAND_PREFETCHED), 6);
	}
	while (segment < 200) {
		readahead_note_loss(readahead);
		window_at(readahead, segment++, DEMAND_PREFETCHED);
	}
	assert_int_equal(window_at(readahead, segment++, DEMAND_PREFETCHED), 1);
	assert_int_equal(window_at(readahead, segment++, DEMAND_MISS), 0);

	while (segment < 2000)
		window_at(readahead, segment++, DEMAND_PREFETCHED);
	assert_int_equal(window_at(readahead, segment, DEMAND_PREFETCHED), 12);
}

static void a_window_soon_recovers_from_a_pause(void **state)
{
	struct readahead *readahead = &((struct rig *)*state)->forwarders[0]->readahead;
	uint64_t segment = 0;

	while (segment < 50)
		window_at(readahead, segment++, DEMAND_PREFETCHED);
	while (segment < 65)
		window_after(readahead, segment++, DEMAND_PREFETCHED, 5 * SECOND);
	assert_in_range(window_after(readahead, segment, DEMAND_PREFETCHED, 5 * SECOND), 8, 12);
}

static void a_deep_pipeline_is_left_to_itself(void **state)
{
	struct rig *rig = *state;
	struct origin origin = {.delay = 20 * MILLISECOND, .final = 999};

	use_defaults(rig, UINT64_MAX);
	read_object(rig, &origin, 0, 1000);
	read_segment(rig, &origin, 1, 0);
	for (int segment = 1; segment < 500; segment++) {
		uint64_t before = TOTAL(rig, cache.prefetch_sent);

		ASK(rig, CONSUMER, .name = SEGMENT(1, segment));
		assert_true(segment < 50 || TOTAL(rig, cache.prefetch_sent) == before);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		RIG_TEST_ON(keeps_what_is_slow_to_fetch, 1),
		RIG_TEST_ON(keeps_a_rare_object_if_its_link_is_the_bottleneck, 1),
		cmocka_unit_test(tells_a_far_source_from_chance_behind_one_face),
		RIG_TEST_ON(holds_most_of_a_loop_and_then_follows_recency, 1),
		RIG_TEST(a_cold_reader_gets_far_ahead_and_stops_at_the_end),
		RIG_TEST(short_objects_take_few_round_trips_and_no_overshoot),
		RIG_TEST_ON(readers_that_give_up_waste_under_a_tenth, 1),
		RIG_TEST(random_access_is_not_prefetched_for),
		RIG_TEST(a_deep_pipeline_is_left_to_itself),
		RIG_TEST(a_reader_may_start_in_the_middle),
		cmocka_unit_test(a_move_to_a_far_source_sends_one_round_trips_worth_not_two),
		RIG_TEST_ON(windows_shrink_while_prefetches_displace_each_other, 1),
		RIG_TEST_ON(a_window_soon_recovers_from_a_pause, 1),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
