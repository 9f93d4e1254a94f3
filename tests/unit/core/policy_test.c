/* Admission and eviction, through a whole node. */
#include "common/random.h"
#include "rig.h"

static void set_policies(struct rig *rig, enum admission admission, enum eviction eviction,
                         uint64_t entries)
{
	rig->params.admission = admission;
	rig->params.eviction = eviction;
	rig->params.entry_limit = entries;
	rig_apply(rig);
}

/* One letter for each request; the result has 'h' for each hit and '.' for each miss. */
static const char *play(struct rig *rig, const char *requests)
{
	static char result[64];
	size_t i = 0;

	for (; requests[i] != '\0'; i++)
		result[i] =
			rig_fetch(rig, name_of("/p/%c", requests[i]), 10, MILLISECOND) ? 'h' : '.';
	result[i] = '\0';
	return result;
}

static void lru_keeps_what_was_used_last(void **state)
{
	set_policies(*state, ADMISSION_ALWAYS, EVICTION_LRU, 3);
	assert_string_equal(play(*state, "abcadacb"), "...h.hh.");
}

static void fifo_ignores_hits(void **state)
{
	set_policies(*state, ADMISSION_ALWAYS, EVICTION_FIFO, 3);
	assert_string_equal(play(*state, "abcadcab"), "...h.h..");
}

static void lfu_counts_requests_from_before_an_eviction(void **state)
{
	set_policies(*state, ADMISSION_ALWAYS, EVICTION_LFU, 2);
	assert_string_equal(play(*state, "aaabcbcbcbdba"), ".hh......h.h.");
}

static void random_eviction_beats_lru_on_a_loop(void **state)
{
	struct rig *rig = *state;

	set_policies(rig, ADMISSION_ALWAYS, EVICTION_RANDOM, 900);
	for (int i = 0; i < 10000; i++)
		rig_fetch(rig, name_of("/p/%d", i % 1000), 10, 0);
	assert_in_range(TOTAL(rig, hits), 6000, 8100);
	assert_int_equal(TOTAL(rig, cache.entries), 900);
}

static void probability_admits_its_share_and_never_nothing(void **state)
{
	struct rig *rig = *state;

	rig->params.probability = 0.25;
	set_policies(rig, ADMISSION_PROBABILITY, EVICTION_LRU, UINT64_MAX);
	for (int i = 0; i < 2000; i++)
		rig_fetch(rig, name_of("/p/%d", i), 10, 0);
	uint64_t entries = TOTAL(rig, cache.entries);
	assert_in_range(entries, 430, 570);
	set_policies(rig, ADMISSION_NEVER, EVICTION_LRU, UINT64_MAX);
	assert_string_equal(play(rig, "aa"), "..");
	assert_int_equal(TOTAL(rig, cache.entries), entries);
}

static uint64_t admitted_of(struct rig *rig, int count, uint64_t delay)
{
	uint64_t before = TOTAL(rig, cache.admitted);

	for (int i = 0; i < count; i++)
		rig_fetch(rig, name_of("/p/%u", rig->nonce), 10, delay);
	return TOTAL(rig, cache.admitted) - before;
}

static void lac_follows_equation_six_once_the_store_is_full(void **state)
{
	struct rig *rig = *state;

	rig->params.lac_reference = 20 * MILLISECOND;
	rig->params.lac_beta = rig->params.lac_gamma = 2;
	set_policies(rig, ADMISSION_LAC, EVICTION_LRU, 100);
	assert_int_equal(admitted_of(rig, 100, MICROSECOND), 100);
	assert_int_equal(admitted_of(rig, 100, MICROSECOND), 0);
	assert_int_equal(admitted_of(rig, 100, 20 * MILLISECOND), 100);
	assert_in_range(admitted_of(rig, 2000, 10 * MILLISECOND), 430, 570);
}

/* The misses that a name takes to get into a cache full of Data 20 times as far away. */
static unsigned misses_of_a_near_name(struct rig *rig, unsigned most)
{
	unsigned misses = 0;

	rig->params.lac_reference = 20 * MILLISECOND;
	set_policies(rig, ADMISSION_LAC, EVICTION_LRU, 40);
	admitted_of(rig, 60, 20 * MILLISECOND);
	while (misses < most && !rig_fetch(rig, name_of("/p/hot"), 10, MILLISECOND)) {
		misses++;
		admitted_of(rig, 1, 20 * MILLISECOND);
	}
	return misses;
}

/* After 20 misses it has cost as much as one far fetch. */
static void lac_admits_a_near_name_once_its_misses_add_up(void **state)
{
	assert_in_range(misses_of_a_near_name(*state, 200), 8, 24);
}

static void lac_as_printed_ignores_popularity(void **state)
{
	struct rig *rig = *state;

	rig->params.lac_as_printed = true;
	assert_int_equal(misses_of_a_near_name(rig, 200), 200);
}

/* Each near name is asked for a hundred times, but so is each far one. */
static void lac_keeps_near_names_out_while_far_ones_are_as_popular(void **state)
{
	struct rig *rig = *state;
	unsigned near_hits = 0;

	rig->params.lac_reference = 10 * MILLISECOND;
	rig->params.admit_while_room = false;
	set_policies(rig, ADMISSION_LAC, EVICTION_LRU, 10);
	for (int i = 0; i < 100 * 20; i++) {
		rig_fetch(rig, name_of("/p/far/%d", i % 20), 10, 20 * MILLISECOND);
		for (int j = 0; j < 2 && i % 20 == 0; j++)
			near_hits += rig_fetch(rig, name_of("/p/near/%d", i % 40), 10, MILLISECOND);
	}
	assert_int_equal(near_hits, 0);
}

/* The congestion paper's Table 1: F1 behind 10 Mbit/s, F2 behind 90, users behind 100. */
static bool keeps_slow_content(enum admission admission, unsigned slow_percent, uint32_t slow_share)
{
	struct rig *rig = rig_new(1, 0);
	uint64_t random = 1;
	unsigned slow_hits = 0;
	unsigned slow_requests = 0;

	rig_route(rig, "/p/fast", STRATEGY_BEST_ROUTE, HOPS({PRODUCER_2}));
	rig->params.face_count = 3;
	rig->params.faces[0] = (struct face_params){.face = PRODUCER, .fair_share = slow_share};
	rig->params.faces[1] = (struct face_params){.face = PRODUCER_2, .fair_share = 90000};
	rig->params.faces[2] = (struct face_params){.face = CONSUMER, .fair_share = 100000};
	set_policies(rig, admission, EVICTION_UTILITY, 1);
	for (int i = 0; i < 30000; i++) {
		bool slow = random_below(&random, 100) < slow_percent;
		bool hit = rig_fetch(rig, name_of(slow ? "/p/slow" : "/p/fast"), 10, MILLISECOND);

		slow_requests += slow && i >= 15000;
		slow_hits += slow && hit && i >= 15000;
	}
	rig_free(rig);
	return 2 * slow_hits > slow_requests;
}

static void cac_keeps_what_the_paper_says(void **state)
{
	(void)state;
	assert_true(keeps_slow_content(ADMISSION_CAC_E2E, 50, 10000));
	assert_true(keeps_slow_content(ADMISSION_CAC_E2E, 10, 10000));
	assert_false(keeps_slow_content(ADMISSION_CAC_E2E, 1, 10000));
	/* Equation 2 ignores the users' link, so here the two differ. */
	assert_true(keeps_slow_content(ADMISSION_CAC_E2E, 5, 10000));
	assert_false(keeps_slow_content(ADMISSION_CAC_UP, 5, 10000));
	assert_false(keeps_slow_content(ADMISSION_CAC_E2E, 50, 95000));
}

static const struct lp_headers *relay(struct rig *rig, const char *uri, struct lp_headers on_data)
{
	ASK(rig, CONSUMER, .name = name_of("%s", uri));
	rig_take(rig, PRODUCER);
	rig_packet(rig, PRODUCER, data_from((struct data_spec){.name = name_of("%s", uri)}),
	           &on_data);
	return &rig_expect(rig, CONSUMER, PACKET_DATA, name_of("%s", uri))->headers;
}

static void shares_travel_from_peers_only_and_reset_on_caching(void **state)
{
	struct rig *rig = *state;
	const struct lp_headers narrow = {.fields = LP_PATH_SHARE, .path_share = 100};

	rig_face(rig, CONSUMER, FACE_PEER);
	rig_face(rig, PRODUCER, FACE_PEER);
	rig->params.face_count = 1;
	rig->params.faces[0] = (struct face_params){.face = PRODUCER, .fair_share = 5000};
	set_policies(rig, ADMISSION_CAC_UP, EVICTION_UTILITY, 1);
	assert_false(relay(rig, "/p/kept", narrow)->fields & LP_PATH_SHARE);
	assert_int_equal(relay(rig, "/p/equal", narrow)->path_share, 100);
	rig_face(rig, PRODUCER, 0);
	assert_int_equal(relay(rig, "/p/untrusted", narrow)->path_share, 5000);

	rig_packet(rig, CONSUMER,
	           interest_from(rig, (struct interest_spec){.name = name_of("/p/up")}), &narrow);
	assert_int_equal(rig_take(rig, PRODUCER)->headers.path_share, 100);
}

static void only_the_most_central_cache_admits(void **state)
{
	struct rig *rig = *state;

	rig_face(rig, CONSUMER, FACE_PEER);
	rig_face(rig, PRODUCER, FACE_PEER);
	rig->params.centrality = 50;
	set_policies(rig, ADMISSION_BETWEENNESS, EVICTION_LRU, UINT64_MAX);
	assert_int_equal(
		relay(rig, "/p/a", (struct lp_headers){.fields = LP_CENTRALITY, .centrality = 70})
			->centrality,
		70);
	assert_int_equal(TOTAL(rig, cache.entries), 0);
	assert_int_equal(
		relay(rig, "/p/a", (struct lp_headers){.fields = LP_CENTRALITY, .centrality = 30})
			->centrality,
		50);
	assert_int_equal(TOTAL(rig, cache.entries), 1);
}

static void switching_policies_keeps_the_cache_and_a_lower_limit_shrinks_it(void **state)
{
	struct rig *rig = *state;

	for (unsigned step = 0; step <= EVICTION_COUNT; step++) {
		set_policies(rig, ADMISSION_ALWAYS, step % EVICTION_COUNT, UINT64_MAX);
		for (int i = 0; i < 900; i++)
			assert_int_equal(rig_fetch(rig, name_of("/p/%d", i), 10, 0), step > 0);
	}
	set_policies(rig, ADMISSION_ALWAYS, EVICTION_LRU, 30);
	rig_wait(rig, 0);
	assert_int_equal(TOTAL(rig, cache.entries), 30);
}

static void small_data_gives_way_to_large(void **state)
{
	struct rig *rig = *state;
	uint64_t random = 1;

	for (int i = 0; i < 60000; i++)
		rig_fetch(rig, name_of("/p/small/%d", (int)random_below(&random, 20000)), 150, 0);
	for (int i = 0; i < 400; i++)
		rig_fetch(rig, name_of("/p/large/%d", i), 8000, 0);
	for (int i = 0; i < 400; i++)
		assert_true(rig_fetch(rig, name_of("/p/large/%d", i), 8000, 0));
	assert_int_equal(TOTAL(rig, cache.store_failures), 0);
}

/* No time passes, so only the misses can make its owner hear of it again. */
static void a_hot_entry_outlasts_any_rate_of_misses(void **state)
{
	struct rig *rig = *state;

	set_policies(rig, ADMISSION_ALWAYS, EVICTION_LRU, 96);
	rig_fetch(rig, name_of("/p/hot"), 10, 0);
	for (int i = 0; i < 1000; i++) {
		rig_fetch(rig, name_of("/p/%d", i), 10, 0);
		assert_true(rig_fetch(rig, name_of("/p/hot"), 10, 0));
	}
}

/* The victim lookahead writes to recent entries, whose memory here soon belongs to others, or is
 * moved. */
static void no_bookkeeping_lands_in_a_packet(void **state)
{
	static const uint8_t zeros[8000];
	struct rig *rig = rig_new(1, 128 * KIB);
	uint64_t random = 1;
	unsigned hits = 0;

	(void)state;
	set_policies(rig, ADMISSION_ALWAYS, EVICTION_RANDOM, UINT64_MAX);
	for (int i = 0; i < 20000; i++) {
		int id = (int)random_below(&random, 600);
		struct span content = {zeros, id % 40 ? (size_t)id : sizeof(zeros)};

		ASK(rig, CONSUMER, .name = name_of("/p/%d", id));
		if (rig_take(rig, PRODUCER))
			ANSWER(rig, PRODUCER, .name = name_of("/p/%d", id), .content = content);
		else
			hits++;
		assert_true(span_equal(rig_take(rig, CONSUMER)->data.content, content));
	}
	assert_in_range(hits, 2000, 18000);
	rig_free(rig);
}

static void most_of_the_size_holds_data(void **state)
{
	struct rig *rig = *state;

	for (size_t size = 1024; size <= 8000; size += 8000 - 1024) {
		for (int i = 0; i < 5000; i++)
			rig_fetch(rig, name_of("/p/%zu/%d", size, i), size, 0);
		assert_in_range(TOTAL(rig, cache.bytes), rig->config.cache_bytes * 8 / 10,
		                rig->config.cache_bytes);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		RIG_TEST_ON(lru_keeps_what_was_used_last, 1),
		RIG_TEST_ON(fifo_ignores_hits, 1),
		RIG_TEST_ON(lfu_counts_requests_from_before_an_eviction, 1),
		RIG_TEST_ON(random_eviction_beats_lru_on_a_loop, 1),
		RIG_TEST(probability_admits_its_share_and_never_nothing),
		RIG_TEST_ON(lac_follows_equation_six_once_the_store_is_full, 1),
		RIG_TEST_ON(lac_admits_a_near_name_once_its_misses_add_up, 1),
		RIG_TEST_ON(lac_as_printed_ignores_popularity, 1),
		RIG_TEST_ON(lac_keeps_near_names_out_while_far_ones_are_as_popular, 1),
		cmocka_unit_test(cac_keeps_what_the_paper_says),
		RIG_TEST_ON(shares_travel_from_peers_only_and_reset_on_caching, 1),
		RIG_TEST(only_the_most_central_cache_admits),
		RIG_TEST(switching_policies_keeps_the_cache_and_a_lower_limit_shrinks_it),
		RIG_TEST_ON(small_data_gives_way_to_large, 1),
		RIG_TEST(a_hot_entry_outlasts_any_rate_of_misses),
		cmocka_unit_test(no_bookkeeping_lands_in_a_packet),
		RIG_TEST(most_of_the_size_holds_data),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
