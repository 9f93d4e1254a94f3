/* The default policies. docs/scenarios has the comparisons at full size. */
#include <stdlib.h>

#include "common/random.h"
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

int main(void)
{
	const struct CMUnitTest tests[] = {
		RIG_TEST_ON(keeps_what_is_slow_to_fetch, 1),
		RIG_TEST_ON(holds_most_of_a_loop_and_then_follows_recency, 1),
		RIG_TEST(a_cold_reader_gets_far_ahead_and_stops_at_the_end),
		RIG_TEST(short_objects_take_few_round_trips_and_no_overshoot),
		RIG_TEST_ON(readers_that_give_up_waste_under_a_tenth, 1),
		RIG_TEST(random_access_is_not_prefetched_for),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
