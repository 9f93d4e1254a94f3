/* Runs whose outcome can be worked out by hand. */
#include <math.h>

#include "tests/unit/testing.h"

#include "common/random.h"
#include "lab/sim/events.h"
#include "lab/sim/experiment.h"

#define LINE "topology: {kind: line, nodes: 3, delay: 10ms}\n"
#define LRU "admission: always, eviction: lru"

static struct result result;

/* Without prefetch, unless `text` asks for it. */
static void run(const char *text)
{
	struct progress progress = {0};
	struct setup setup;
	struct error error;

	setup_defaults(&setup);
	setup.cache.settings.params.prefetch_window = 0;

	struct document *document = document_parse("test", text, setup_fields, &setup, &error);

	if (!document || !setup_check(&setup, &error) ||
	    !sim_run(&setup, 1, &progress, &result, &error))
		fail_msg("%s", error.text);
	assert_int_equal(progress.downloads, setup.traffic.warmup + setup.traffic.requests);
	document_free(document);
}

static void expect(enum metric metric, double value, double tolerance)
{
	if (!(fabs(result.metrics[metric] - value) <= tolerance))
		fail_msg("metric %d is %g, not %g", metric, result.metrics[metric], value);
}

TEST(events_come_in_order)
{
	struct arena arena = {0};
	struct events events = {0};
	struct event last = {0};
	uint64_t random = 1;

	for (unsigned i = 0; i < 5000 || events.count > 0; i++) {
		for (uint64_t n = i < 5000 ? 1 + random_below(&random, 2) : 0; n > 0; n--)
			events_push(&events, &arena,
			            (struct event){last.time + 1 + random_below(&random, 50),
			                           random_below(&random, 9)});

		struct event next = events_pop(&events);

		assert_true(next.time > last.time ||
		            (next.time == last.time && next.source >= last.source));
		last = next;
	}
	arena_free(&arena);
}

TEST(intervals_follow_students_t)
{
	double values[31];
	struct estimate estimate = estimate_from((const double[]){1, NAN, 2, 3}, 4);

	assert_float_equal(estimate.mean, 2, 1e-6);
	assert_float_equal(estimate.ci95, (4.303 / sqrt(3)), 1e-4);
	assert_true(isnan(estimate_from((const double[]){1}, 1).ci95));
	for (int i = 0; i < 31; i++)
		values[i] = i;
	assert_float_equal(estimate_from(values, 31).ci95, (2.042 * sqrt(32 / 12.0)), 0.005);
}

TEST(a_miss_and_then_hits)
{
	run(LINE "workload: {objects: 1, requests: 4, parallel: 1}\ncache: {objects: 1, " LRU "}");
	expect(METRIC_HIT_RATIO, 0.75, 0);
	expect(METRIC_DELAY_MEAN, (40 + 3 * 20) / 4.0, 1e-9);
	expect(METRIC_HOPS, (2 + 3) / 4.0, 0);
	expect(METRIC_PACKETS, 4 + 3 * 2, 0);
}

TEST(the_warm_up_is_not_measured)
{
	run(LINE
	    "workload: {objects: 1, warmup: 1, requests: 3, parallel: 1}\ncache: {objects: 1, " LRU
	    "}");
	expect(METRIC_HIT_RATIO, 1, 0);
	expect(METRIC_ORIGIN_RATE, 0, 0);
	assert_float_equal(result.levels[1][LEVEL_HIT_RATIO], 1, 0);
}

TEST(users_behind_one_link_share_one_fetch)
{
	run(LINE "workload: {objects: 1, requests: 5, parallel: 5}\ncache: {objects: 1, " LRU "}");
	expect(METRIC_DELAY_MEAN, 40, 1e-9);
	expect(METRIC_PACKETS, 5 * 2 + 2, 0);
}

TEST(a_window_overlaps_round_trips)
{
	run(LINE "workload: {requests: 1, segments: 12}\nconsumer: {window: 4}\ncache: {placement: "
	         "none}");
	expect(METRIC_DELAY_MEAN, 3 * 40, 1e-9);
	expect(METRIC_SEGMENT_DELAY, 40, 1e-9);
}

/* At load 1/2, the wait in an M/D/1 queue is half the service time. */
TEST(a_link_is_an_m_d_1_queue)
{
	run("topology: {kind: line, nodes: 2, delay: 0ms, capacity: 80Mbps}\n"
	    "workload: {objects: 1e9, zipf: 0, rate: 5, requests: 50000, segment_size: 1MB}\n"
	    "cache: {placement: none}");
	expect(METRIC_ORIGIN_LOAD, 0.5, 0.01);
	expect(METRIC_DELAY_MEAN, 150, 3);
}

TEST(a_full_queue_drops_and_consumers_ask_again)
{
	run("topology: {kind: line, nodes: 3, level_capacities: [1Mbps]}\nqueue: 4500\n"
	    "workload: {requests: 1, segments: 10, segment_size: 1KB}\n"
	    "consumer: {window: 10, lifetime: 1s}\ncache: {placement: none}");
	expect(METRIC_QUEUE_DROPS, 5, 0);
	expect(METRIC_RETRANSMISSIONS, 5, 0);
	expect(METRIC_FAILED, 0, 0);
	expect(METRIC_DELAY_MEAN, 1050, 10);
}

TEST(downloads_fail_when_their_retries_run_out)
{
	run(LINE "workload: {requests: 3}\nconsumer: {lifetime: 5ms, retries: 1}\ncache: "
	         "{placement: none}");
	expect(METRIC_FAILED, 3, 0);
	expect(METRIC_RETRANSMISSIONS, 3, 0);
	assert_true(isnan(result.metrics[METRIC_DELAY_MEAN]));
}

TEST(prefetch_is_measured)
{
	run(LINE "workload: {requests: 1, segments: 10}\nprefetch: {window: 1}\ncache: {objects: "
	         "10, " LRU "}");
	expect(METRIC_DELAY_MEAN, 40 + 9 * 20, 1e-9);
	expect(METRIC_PREFETCH_ACCURACY, 1, 0);
	expect(METRIC_PREFETCH_COVERAGE, 0.9, 1e-9);
	expect(METRIC_PREFETCH_TIMELINESS, 1, 0);
}

TEST(readers_who_give_up_waste_prefetches)
{
	run(LINE "workload: {objects: 1e9, zipf: 0, requests: 2000, segments: 2}\n"
	         "consumer: {give_up: 1}\nprefetch: {window: 1}\ncache: {objects: 100, " LRU "}");
	expect(METRIC_PREFETCH_ACCURACY, 0.5, 0.05);
	expect(METRIC_PREFETCH_WASTE, 0.25, 0.03);
}

TEST(prefetch_starts_next_to_a_sole_origin_with_several_links)
{
	run("topology: {kind: tree, degree: 2, depth: 2, delay: 10ms}\n"
	    "workload: {requests: 1, segments: 10}\nprefetch: {window: 1}\ncache: {objects: "
	    "10, " LRU "}");
	expect(METRIC_DELAY_MEAN, 40 + 9 * 20, 1e-9);
}

/* Each download outlasts a thousand arrivals, which must not thin the load at the end. */
TEST(the_load_holds_until_the_last_measured_download_ends)
{
	run("topology: {kind: line, nodes: 2, delay: 500ms, capacity: 160Mbps}\n"
	    "workload: {objects: 1e9, zipf: 0, rate: 1000, warmup: 2000, requests: 1000, "
	    "segment_size: 10KB}\n"
	    "cache: {placement: none}");
	expect(METRIC_ORIGIN_LOAD, 0.5, 0.04);
	expect(METRIC_DOWNLOADS, 1000, 0);
}

/* A loop of 8 objects always hits in room for 8, and never in room for 7. */
#define LOOP "workload: {pattern: loop, objects: 8, warmup: 80, requests: 80, parallel: 1}\n"

TEST(a_budget_goes_where_the_placement_says)
{
	run("topology: {kind: line, nodes: 5}\n" LOOP "cache: {budget: 8, placement: edge, " LRU
	    "}");
	expect(METRIC_HOPS, 1, 0);
	run("topology: {kind: line, nodes: 5}\n" LOOP "cache: {budget: 21, placement: all, " LRU
	    "}");
	expect(METRIC_HIT_RATIO, 0, 0);
	/* The routers' betweenness is 3, 4 and 3. */
	run("topology: {kind: line, nodes: 5}\n" LOOP
	    "cache: {budget: 20, placement: betweenness, " LRU "}");
	expect(METRIC_HOPS, 2, 0);
	assert_float_equal(result.levels[2][LEVEL_SERVED], 1, 0);
}

/*
 * Two objects, room for one, and a consumer at each of two routers in a row. A miss at the far one
 * is a hit at the near one half the time, unless that cache stands off the path.
 */
TEST(local_caches_answer_interests_in_transit)
{
#define TWO_SITES                                               \
	"topology: {kind: line, nodes: 4}\nconsumers: [1, 3]\n" \
	"workload: {objects: 2, zipf: 0, requests: 20000}\n"
	run(TWO_SITES "cache: {objects: 1, placement: local, " LRU "}");
	expect(METRIC_HIT_RATIO, (0.5 + 0.75) / 2, 0.015);
	run(TWO_SITES "cache: {objects: 1, placement: edge, " LRU "}");
	expect(METRIC_HIT_RATIO, 0.5, 0.015);
}

TEST(preloaded_levels_hold_different_objects)
{
	run("topology: {kind: line, nodes: 5}\n" LOOP
	    "cache: {objects: 2, preload: 0, admission: never}");
	expect(METRIC_HOPS, (1 + 2 + 3 + 4) / 4.0, 0);
}

TEST(a_cache_sized_in_bytes_sees_true_sizes)
{
	run(LINE "workload: {pattern: loop, objects: 200, warmup: 200, requests: 200, "
	         "segment_size: 1KB}\n"
	         "cache: {size: 1MiB, " LRU "}");
	expect(METRIC_HIT_RATIO, 1, 0);
	run(LINE "workload: {pattern: loop, objects: 200, warmup: 200, requests: 200, "
	         "segment_size: 8KB}\n"
	         "cache: {size: 1MiB, " LRU "}");
	expect(METRIC_HIT_RATIO, 0, 0);
}

#define CLUSTERS                                                                               \
	"origins: all\nconsumers: all\nworkload: {requests: 3000}\ncache: {placement: none}\n" \
	"mobility: {clusters: 4, cluster_size: 1, mobile_clusters: 4, speed: 0.1, "

/* A quarter of the objects are local. The others are one link away, or two by the base station. */
TEST(clusters_meet_and_part)
{
	run(CLUSTERS "range: 2}");
	expect(METRIC_HOPS, 0.75, 0.03);
	run(CLUSTERS "range: 0}");
	expect(METRIC_HOPS, 1.5, 0.06);
	run(CLUSTERS "range: 0.4}");
	expect(METRIC_HOPS, 1.15, 0.2);
	expect(METRIC_FAILED, 0, 0);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(events_come_in_order),
		cmocka_unit_test(intervals_follow_students_t),
		cmocka_unit_test(a_miss_and_then_hits),
		cmocka_unit_test(the_warm_up_is_not_measured),
		cmocka_unit_test(users_behind_one_link_share_one_fetch),
		cmocka_unit_test(a_window_overlaps_round_trips),
		cmocka_unit_test(a_link_is_an_m_d_1_queue),
		cmocka_unit_test(a_full_queue_drops_and_consumers_ask_again),
		cmocka_unit_test(downloads_fail_when_their_retries_run_out),
		cmocka_unit_test(prefetch_is_measured),
		cmocka_unit_test(readers_who_give_up_waste_prefetches),
		cmocka_unit_test(prefetch_starts_next_to_a_sole_origin_with_several_links),
		cmocka_unit_test(the_load_holds_until_the_last_measured_download_ends),
		cmocka_unit_test(a_budget_goes_where_the_placement_says),
		cmocka_unit_test(local_caches_answer_interests_in_transit),
		cmocka_unit_test(preloaded_levels_hold_different_objects),
		cmocka_unit_test(a_cache_sized_in_bytes_sees_true_sizes),
		cmocka_unit_test(clusters_meet_and_part),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
