/* Runs whose outcome can be worked out by hand. */
#include <math.h>

#include "tests/unit/testing.h"

#include "client/cubic.h"
#include "common/random.h"
#include "lab/sim/events.h"
#include "lab/sim/experiment.h"

#define LINE "topology: {kind: line, nodes: 3, delay: 10ms}\n"
#define LRU "admission: always, eviction: lru"

static struct result result;

/* Without prefetch, unless `text` asks for it. */
static bool try_run(const char *text, struct error *error)
{
	struct sim_progress progress = {0};
	struct setup setup;

	setup_defaults(&setup);
	setup.cache.settings.params.prefetch_window = 0;

	struct document *document = document_parse("test", text, setup_fields, &setup, error);
	bool done = document && setup_check(&setup, error) &&
	            sim_run(&setup, 1, &progress, &result, error);

	if (done && setup.measure.until == NEVER)
		assert_int_equal(progress.downloads, setup_downloads(&setup));
	document_free(document);
	return done;
}

static void run(const char *text)
{
	struct error error;

	if (!try_run(text, &error))
		fail_msg("%s", error.text);
}

static void expect(enum metric metric, double value, double tolerance)
{
	if (!(fabs(result.metrics[metric] - value) <= tolerance))
		fail_msg("metric %d is %g, not %g", metric, result.metrics[metric], value);
}

static void expect_reader(unsigned reader, enum reader_metric metric, double value,
                          double tolerance)
{
	double found = result.readers[reader][metric];

	if (!(fabs(found - value) <= tolerance))
		fail_msg("metric %d of reader %u is %g, not %g", metric, reader, found, value);
}

TEST(events_come_in_order)
{
	struct sim_arena arena = {0};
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

#define NO_CACHE "cache: {placement: none}\n"
#define ONE_TRY "workload: {objects: 1e9, zipf: 0, requests: 20000}\nconsumer: {retries: 0}\n"

/* A fetch crosses each link twice. */
TEST(links_lose_packets_both_ways)
{
	run(LINE NO_CACHE ONE_TRY "loss: 0.1");
	expect(METRIC_FAILED, 20000 * (1 - pow(0.9, 4)), 250);
	expect(METRIC_LINK_LOSSES, result.metrics[METRIC_FAILED], 1);
	run(LINE NO_CACHE ONE_TRY "link_changes: {from: 0, to: 1, loss: 0.1}");
	expect(METRIC_FAILED, 20000 * (1 - pow(0.9, 2)), 200);
	expect(METRIC_ORIGIN_PACKETS, 20000 * 0.9, 150);
}

/* A segment takes a little over 8 ms, so the fifth waits under 36 ms and the sixth over that. */
TEST(a_queue_can_be_bounded_in_time)
{
	run("topology: {kind: line, nodes: 3, level_capacities: [1Mbps]}\nqueue_time: 36ms\n"
	    "workload: {requests: 1, segments: 10, segment_size: 1KB}\n"
	    "consumer: {window: 10, lifetime: 1s}\n" NO_CACHE);
	expect(METRIC_QUEUE_DROPS, 5, 0);
}

/* A round trip of 50 ms from a plain forwarder to the origin. */
#define PLAIN "topology: {kind: line, nodes: 2, delay: 25ms}\n" NO_CACHE
#define WAN                                                                              \
	"topology: {kind: line, nodes: 2, delay: 25ms, capacity: 100Mbps}\nqueue_time: " \
	"50ms\n" NO_CACHE

TEST(a_link_changes_its_capacity)
{
#define SLOWED                                                                        \
	"topology: {kind: line, nodes: 2, delay: 25ms, capacity: 100Mbps}\n" NO_CACHE \
	"readers: {name: a, at: 1, segments: 1M, window: 100}\n"                      \
	"link_changes: {from: 0, to: 1, at: 5s, capacity: 70Mbps}\n"
	run(SLOWED "measure: {from: 6s, until: 8s}");
	expect_reader(0, READER_RATE, 70, 1);
	run(SLOWED "measure: {from: 4s, until: 6s}");
	expect_reader(0, READER_RATE, 85, 1.5);
	/* Bytes count as they join the queue, which grows by 24 segments: 1% of the 170 Mbit. */
	expect(METRIC_ORIGIN_LOAD, 1.01, 0.005);
}

TEST(a_slow_origin_serves_in_turn)
{
	run(PLAIN "service_time: 10ms\nreaders: {name: a, at: 1, segments: 8, window: 8}");
	expect(METRIC_DELAY_MEAN, 50 + 8 * 10, 1e-9);
	expect(METRIC_BACKLOG_MAX, 8, 0);
	expect(METRIC_BACKLOG_MEAN, 4.5, 0);
	expect(METRIC_ORIGIN_PACKETS, 8, 0);
}

TEST(readers_have_their_own_ways_and_results)
{
	run(PLAIN "readers:\n"
	          "- {name: thinks, at: 1, segments: 10, window: 1, think: 5ms}\n"
	          "- {name: quits, at: 1, start: 1s, segments: 99, quit_after: 8, window: 4,"
	          " segment_size: 1000}\n"
	          "- {name: pings, at: 1, downloads: 21, interval: 100ms}");
	expect_reader(0, READER_DOWNLOAD_TIME, 10 * 0.05 + 9 * 0.005, 1e-9);
	expect_reader(1, READER_SEGMENTS, 8, 0);
	expect_reader(1, READER_RATE, 8 * 8000 / 0.1 / 1e6, 1e-9);
	expect_reader(2, READER_SEGMENT_DELAY, 50, 0.5);
	expect(METRIC_DURATION, 20 * 0.1 + 0.05, 1e-9);
	expect(METRIC_ORIGIN_PACKETS, 10 + 8 + 21, 0);
}

TEST(a_reader_reads_runs_of_random_length)
{
	run(PLAIN "readers: {name: a, at: 1, downloads: 2000, segments: 8, quit_after: 1, "
	          "quit_after_max: 8, random_start: true}");
	expect_reader(0, READER_SEGMENTS, 2000 * 4.5, 400);
	expect_reader(0, READER_FAILED, 0, 0);
}

/* The timer starts at 1 s and doubles once, since all the timeouts are of one window. */
TEST(a_reader_gives_up_on_a_dead_link)
{
	run(PLAIN "loss: 1\nreaders: {name: a, at: 1}");
	expect_reader(0, READER_RETRANSMISSIONS, 15, 0);
	expect_reader(0, READER_FAILED, 1, 0);
	expect(METRIC_DURATION, 1 + 15 * 2, 1e-9);
}

/* From 70, the curve is back at 100 after the cube root of 30 / 0.4 seconds. */
TEST(cubic_returns_to_its_peak)
{
	struct cubic cubic;

	cubic_start(&cubic, 0);
	cubic_sample(&cubic, 100 * MILLISECOND, 1);
	assert_int_equal(cubic.timeout, (100 + 8 * 50) * MILLISECOND);
	while (cubic.window < 100)
		cubic_increase(&cubic, 0);
	cubic_decrease(&cubic, 0);
	assert_float_equal(cubic.window, 70, 1e-6);
	for (uint64_t now = 0; now < 4217 * MILLISECOND; now += MILLISECOND)
		cubic_increase(&cubic, now);
	assert_float_equal(cubic.window, 100, 0.1);
}

TEST(slow_start_doubles_the_window)
{
	run(PLAIN "readers: {name: a, at: 1, segments: 62}");
	expect(METRIC_DELAY_MEAN, 5 * 50, 1e-9);
}

/*
 * 60 MB take 4.8 s on the wire. Through NFD, ndncatchunks took 1.1 times that without loss, and
 * 4.6 to 7.2 times with 1%.
 */
TEST(cubic_fills_a_clean_link_and_collapses_on_a_lossy_one)
{
	run(WAN "readers: {name: a, at: 1, segments: 7500}");
	expect_reader(0, READER_DOWNLOAD_TIME, 1.1 * 4.8, 0.1 * 4.8);
	run(WAN "readers: {name: a, at: 1, segments: 7500}\nloss: 0.01");
	expect_reader(0, READER_DOWNLOAD_TIME, 6 * 4.8, 2 * 4.8);
}

/* Each gets at least a third. */
TEST(two_cubic_readers_share_a_link)
{
	run(WAN
	    "readers: [{name: a, at: 1, segments: 1M}, {name: b, at: 1, segments: 1M, start: 1s}]\n"
	    "measure: {from: 20s, until: 60s}");
	expect_reader(0, READER_RATE, 50, 100 / 6.0);
	expect_reader(1, READER_RATE, 50, 100 / 6.0);
	expect(METRIC_ORIGIN_LOAD, 1, 0.01);
}

/* Of the rounds of 2, 4 and 8 Interests, the last loses its first two. */
TEST(tcp_repairs_a_loss_before_its_timer)
{
#define OUTAGE                                                                                \
	"topology: {kind: line, nodes: 2, delay: 25ms, capacity: 64Mbps}\n" NO_CACHE          \
	"link_changes: [{from: 0, to: 1, at: 100ms, loss: 1}, {from: 0, to: 1, at: 102.5ms, " \
	"loss: 0}]\n"
	run(OUTAGE "readers: {name: a, at: 1, segments: 14, window: tcp}");
	expect_reader(0, READER_RETRANSMISSIONS, 2, 0);
	expect(METRIC_DELAY_MEAN, 4 * 50 + 10, 10);
	run(OUTAGE "readers: {name: a, at: 1, segments: 14, window: cubic}");
	expect_reader(0, READER_RETRANSMISSIONS, 2, 0);
	assert_true(result.metrics[METRIC_DELAY_MEAN] > 3 * 50 + 200);
}

TEST(a_plain_router_neither_caches_nor_prefetches)
{
	run(LINE "workload: {objects: 1, requests: 4, parallel: 1, segments: 5}\n"
	         "routers: {plain: 1}\nprefetch: {window: 4}\ncache: {objects: 10, " LRU "}");
	expect(METRIC_DELAY_MEAN, 5 * 40, 1e-9);
	expect(METRIC_ORIGIN_PACKETS, 4 * 5, 0);
}

TEST(workers_pass_packets_at_once_and_add_up_their_counters)
{
	run(LINE "workload: {pattern: loop, objects: 20, requests: 80, parallel: 1}\n"
	         "routers: {workers: 2}\ncache: {size: 1MiB, " LRU "}");
	expect(METRIC_DELAY_MEAN, (40 + 3 * 20) / 4.0, 1e-9);
	assert_float_equal(result.levels[1][LEVEL_HIT_RATIO], 0.75, 0);
	assert_int_equal(result.outcomes[OUTCOME_data_accepted], 20);
}

/* This policy admits everything while there is room, and then nothing. */
TEST(a_cache_can_start_full)
{
#define WHILE_ROOM                                                                              \
	LINE "workload: {pattern: loop, objects: 20, requests: 40, parallel: 1, segment_size: " \
	     "8KB}\n"                                                                           \
	     "routers: {workers: 2}\ncache: {size: 1MiB, admission: lac, lac: {scale: 0}"
	run(WHILE_ROOM "}");
	expect(METRIC_HIT_RATIO, 0.5, 0);
	run(WHILE_ROOM ", start_full: true}");
	expect(METRIC_HIT_RATIO, 0, 0.1);
}

TEST(mistakes_are_explained)
{
#define READER "readers: {name: a, at: 1"
	static const char *const cases[][2] = {
		{PLAIN READER ", window: reno}", "write cubic, tcp, or a number"},
		{PLAIN READER ", quit_after: 2}", "raise `segments`"},
		{PLAIN READER ", quit_after_max: 1}", "set quit_after"},
		{PLAIN READER ", random_start: true}", "set quit_after"},
		{PLAIN READER ", start: 2s}\nmeasure: {until: 1s}", "raise measure.until"},
		{PLAIN READER "}\nmeasure: {from: 1s, until: 1s}", "after measure.from"},
		{PLAIN READER "}\nmeasure: {from: 1s}", "lower measure.from"},
		{PLAIN READER "}\nrouters: {plain: 7}", "routers.plain: there is no node 7"},
		{PLAIN READER "}\nrouters: {measure_capacity: true}", "set cache.size"},
		{PLAIN READER "}\nlink_changes: {from: 0, to: 1}", "give a capacity or a loss"},
		{PLAIN "readers: {name: a, at: 7}", "reader a: there is no node 7"},
		{PLAIN "readers: [{name: a, at: 1}, {name: a, at: 1}]", "rename one"},
		{PLAIN "measure: {until: 1s}", "is for `readers`"},
		{LINE NO_CACHE READER "}\nlink_changes: {from: 0, to: 2, loss: 1}",
	         "no link joins"},
		{LINE READER "}\ncache: {objects: 1}", "use cache.size"},
		{LINE READER ", segment_size: 9KB}\ncache: {size: 1MiB}", "must fit a packet"},
	};
	struct error error;

	for (size_t i = 0; i < COUNT_OF(cases); i++) {
		assert_false(try_run(cases[i][0], &error));
		assert_contains(error.text, cases[i][1]);
	}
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
		cmocka_unit_test(links_lose_packets_both_ways),
		cmocka_unit_test(a_queue_can_be_bounded_in_time),
		cmocka_unit_test(a_link_changes_its_capacity),
		cmocka_unit_test(a_slow_origin_serves_in_turn),
		cmocka_unit_test(readers_have_their_own_ways_and_results),
		cmocka_unit_test(a_reader_reads_runs_of_random_length),
		cmocka_unit_test(a_reader_gives_up_on_a_dead_link),
		cmocka_unit_test(cubic_returns_to_its_peak),
		cmocka_unit_test(slow_start_doubles_the_window),
		cmocka_unit_test(cubic_fills_a_clean_link_and_collapses_on_a_lossy_one),
		cmocka_unit_test(two_cubic_readers_share_a_link),
		cmocka_unit_test(tcp_repairs_a_loss_before_its_timer),
		cmocka_unit_test(a_plain_router_neither_caches_nor_prefetches),
		cmocka_unit_test(workers_pass_packets_at_once_and_add_up_their_counters),
		cmocka_unit_test(a_cache_can_start_full),
		cmocka_unit_test(mistakes_are_explained),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
