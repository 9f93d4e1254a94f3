/*
 * A cold download runs at the speed of the link, and is a good neighbor. Every case prints its
 * figure, and a test fails only after its last case. An argument chooses tests by a pattern such
 * as 'a_ping*', and a second one chooses the cases whose line has that text.
 */
#include <math.h>
#include <stdio.h>

#include "tests/unit/testing.h"

#include "common/random.h"
#include "lab/sim/run.h"

#define SEGMENT_BITS (8 * 8000.0)
#define STOP_AND_WAIT "window: 1, think: 50us"
#define ENDLESS "segments: 1M"

struct link {
	double mbps, rtt_ms, loss;
	unsigned seeds; /* where a case repeats; fast links take long to simulate */
	double queue_ms; /* by default a round trip, and at least 20 */
};

static const struct host {
	const char *name;
	unsigned workers;
	bool full;
} hosts[] = {{"1w empty", 1, false}, {"2w full ", 2, true}};

struct reader_kind {
	const char *name, *keys;
};

static const struct reader_kind readers[] = {{"cubic", "window: cubic"},
                                             {"stop-and-wait", STOP_AND_WAIT}};

static const struct link lossless_links[] = {{100, 50}, {40, 90}, {10, 10}, {10, 200}, {100, 10}};

/* One case: a line of output, and the runs behind it. */
struct trial {
	const struct host *host;
	struct link link;
	char label[128];
};

static const char *chosen_cases = "";
static unsigned misses;
static bool gave_up; /* a reader ran out of retries, in the case in hand */
static struct result result;

#define EACH(item, array)                         \
	__typeof__ (&(array)[0])(item) = (array); \
	(item) < (array) + COUNT_OF(array);       \
	(item)++

/* False if the command line leaves the case out. */
PRINTF_LIKE(4, 5)
static bool begin(struct trial *trial, const struct host *host, struct link link,
                  const char *format, ...)
{
	va_list arguments;

	*trial = (struct trial){host, link};
	gave_up = false;

	int used = snprintf(trial->label, sizeof(trial->label), "%s %gM/%gms/%g%% ", host->name,
	                    link.mbps, link.rtt_ms, 100 * link.loss);

	va_start(arguments, format);
	vsnprintf(trial->label + used, sizeof(trial->label) - (size_t)used, format, arguments);
	va_end(arguments);
	return strstr(trial->label, chosen_cases) != NULL;
}

enum verdict { MISSED, MET, FELL_SHORT };

/*
 * Where a round trip holds only two or three segments, some bounds are out of reach, as
 * docs/internals/congestion.md says. There, a case must still do as well as that page states.
 */
static enum verdict on_small_links(const struct trial *trial, bool meets_bound, bool is_as_stated)
{
	if (meets_bound)
		return MET;
	return is_as_stated && trial->link.mbps * trial->link.rtt_ms <= 200 ? FELL_SHORT : MISSED;
}

PRINTF_LIKE(3, 4)
static void report(const struct trial *trial, enum verdict verdict, const char *format, ...)
{
	static const char *const words[] = {"MISS", "ok", "SHORT"};
	char figures[128];
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(figures, sizeof(figures), format, arguments);
	va_end(arguments);
	if (gave_up)
		verdict = MISSED;
	print_message("%-5s %-52s %s\n", words[verdict], trial->label, figures);
	misses += verdict == MISSED;
}

static void expect_no_miss(void)
{
	unsigned count = misses;

	misses = 0;
	if (count)
		fail_msg("%u cases missed their bounds", count);
}

static double segments_in(struct link link, double seconds)
{
	return link.mbps * 1e6 * seconds / SEGMENT_BITS;
}

/* The shortest download that the bounds apply to. */
static double wire_time(struct link link)
{
	return fmax(5, 80 * link.rtt_ms / 1000);
}

/* Plain forwarders stand for NFD: before a shared bottleneck and as the edge beside Brink, or as
 * its upstream. */
enum shape { SHAPE_DIRECT, SHAPE_SHARED, SHAPE_UPSTREAM, SHAPE_NFD_ALONE };

/*
 * Brink has its default policies, and is told no capacity. A full cache holds eight round trips,
 * and at least 8 MiB. One that starts empty has four times that, up to the default size. The link's
 * queue holds one round trip.
 */
PRINTF_LIKE(4, 5)
static void run(const struct trial *trial, enum shape shape, unsigned seed, const char *format, ...)
{
	static const struct {
		const char *bottleneck, *other_links, *plain;
	} shapes[] = {
		[SHAPE_DIRECT] = {"from: origin, to: brink", "", ""},
		[SHAPE_SHARED] = {"from: origin, to: join",
	                          ", {from: join, to: brink}, {from: join, to: neighbor}",
	                          "join, neighbor"},
		[SHAPE_UPSTREAM] = {"from: upstream, to: brink", ", {from: origin, to: upstream}",
	                            "upstream"},
		[SHAPE_NFD_ALONE] = {"from: upstream, to: brink", ", {from: origin, to: upstream}",
	                             "upstream, brink"},
	};
	struct link link = trial->link;
	double full_size = fmax(8 * MIB, link.mbps * 1e6 * link.rtt_ms / 1000);
	struct sim_progress progress = {0};
	struct setup setup;
	struct error error;
	char text[2048];
	va_list arguments;
	int used = snprintf(
		text, sizeof(text),
		"topology: {kind: custom, delay: 0ms, links: [{%s, capacity: %gMbps, delay: "
		"%gms}%s]}\n"
		"origins: origin\nloss: %g\nqueue_time: %gms\n"
		"routers: {workers: %u, plain: [%s], measure_capacity: true}\n"
		"cache: {size: %.0f, start_full: %s}\nsearch: {mode: auto, scope: 3}\n",
		shapes[shape].bottleneck, link.mbps, link.rtt_ms / 2, shapes[shape].other_links,
		link.loss, link.queue_ms ?: fmax(link.rtt_ms, 20), trial->host->workers,
		shapes[shape].plain, trial->host->full ? full_size : fmin(4 * full_size, 256 * MIB),
		trial->host->full ? "true" : "false");

	va_start(arguments, format);
	vsnprintf(text + used, sizeof(text) - (size_t)used, format, arguments);
	va_end(arguments);
	setup_defaults(&setup);

	struct document *document = document_parse("test", text, setup_fields, &setup, &error);

	if (!document || !setup_check(&setup, &error) ||
	    !sim_run(&setup, mix64(seed), &progress, &result, &error))
		fail_msg("%s", error.text);
	gave_up |= result.metrics[METRIC_FAILED] > 0;
	document_free(document);
}

static double rate_of(unsigned reader)
{
	return result.readers[reader][READER_RATE];
}

/* A download is cut off at twice the wire's time, and then judged by its rate so far. */
static void download(const struct trial *trial, const struct reader_kind *reader)
{
	struct link link = trial->link;
	double mean = 0;
	double worst = 0;
	double excess = 0;

	for (unsigned seed = 1; seed <= link.seeds; seed++) {
		run(trial, SHAPE_DIRECT, seed,
		    "readers: {name: a, at: brink, segments: %.0f, %s}\nmeasure: {until: %gs}",
		    ceil(segments_in(link, wire_time(link))), reader->keys, 2 * wire_time(link));

		double times = link.mbps / rate_of(0);
		double sent = result.metrics[METRIC_ORIGIN_PACKETS];

		mean += times / link.seeds;
		worst = fmax(worst, times);
		excess += (sent / result.readers[0][READER_SEGMENTS] - 1) / link.seeds;
	}
	report(trial, mean <= 1.25 && worst <= 1.5 && excess <= link.loss + 0.03,
	       "mean %.2f, worst %.2f of the wire's time; %.1f%% more fetched", mean, worst,
	       100 * excess);
}

TEST(a_download_takes_the_wires_time_and_fetches_little_more)
{
	static const struct link links[] = {
		{100, 50, 0, 5},   {100, 50, 0.002, 5}, {100, 50, 0.01, 5},  {40, 90, 0.005, 5},
		{10, 10, 0.01, 5}, {10, 200, 0.01, 5},  {500, 10, 0.005, 1}, {500, 200, 0.002, 1},
	};
	struct trial trial;

	for (EACH(host, hosts))
		for (EACH(link, links))
			for (EACH(reader, readers))
				if (begin(&trial, host, *link, "%s", reader->name))
					download(&trial, reader);
	expect_no_miss();
}

static double mean_time(const struct trial *trial, enum shape shape, const char *reader,
                        const char *sources)
{
	struct link link = trial->link;
	double mean = 0;

	for (unsigned seed = 1; seed <= link.seeds; seed++) {
		run(trial, shape, seed,
		    "readers: {name: a, at: brink, segments: %.0f, retries: 100, %s, %s}\n"
		    "measure: {until: %gs}",
		    ceil(segments_in(link, wire_time(link))), reader, sources, 4 * wire_time(link));
		mean += link.mbps / rate_of(0) / link.seeds;
	}
	return mean;
}

/* Distance is no queue, and a segment that nearer ones overtake is not lost. */
TEST(a_partly_filled_upstream_cache_is_no_slower_than_through_nfd)
{
	static const struct link links[] = {
		{128, 1, 0, 3, 80}, {50, 20, 0, 3}, {20, 5, 0, 3, 200}, {100, 30, 0.005, 2}};
	static const struct reader_kind windows[] = {{"cubic", "window: cubic"},
	                                             {"window of 100", "window: 100"}};
	static const struct reader_kind sources[] = {
		{"long runs", "far_delay: 80ms, far_share: 0.5, far_run: 1500"},
		{"short runs", "far_delay: 60ms, far_share: 0.5, far_run: 200"},
		{"tiny runs", "far_delay: 20ms, far_delay_max: 150ms, far_share: 0.3, far_run: 20"},
		{"half far", "far_delay: 80ms, far_share: 0.5"},
		{"a tenth far", "far_delay: 80ms, far_share: 0.1"},
		{"rarely far", "far_delay: 150ms, far_share: 0.01"},
		{"30 to 60 ms", "far_delay: 30ms, far_delay_max: 60ms"},
	};
	struct trial trial;

	for (EACH(link, links))
		for (EACH(source, sources))
			for (EACH(window, windows)) {
				if (!begin(&trial, hosts, *link, "%s, %s", source->name,
				           window->name))
					continue;

				double nfd = mean_time(&trial, SHAPE_NFD_ALONE, window->keys,
				                       source->keys);
				double brink = mean_time(&trial, SHAPE_UPSTREAM, window->keys,
				                         source->keys);

				report(&trial, brink <= 1.05 * nfd,
				       "%.2f of the wire's time; NFD %.2f", brink, nfd);
			}
	expect_no_miss();
}

/* Who starts when, in parts of the wire's time. */
struct order {
	const char *name;
	double brink, neighbor;
};

static const struct reader_kind neighbors[] = {{"NFD", "window: cubic"},
                                               {"TCP", "window: tcp, segment_size: 1448"}};

/*
 * Both run together for twice the wire's time. The neighbor has retries to spare, since its own
 * bursts can lose one segment many times running.
 */
static void share(const struct host *host, struct link link, const struct reader_kind *neighbor,
                  struct order order)
{
	double time = wire_time(link);
	double both = time * fmax(order.brink, order.neighbor);
	struct trial trial;

	if (!begin(&trial, host, link, "beside %s, %s at %gs", neighbor->name, order.name, both))
		return;
	run(&trial, SHAPE_SHARED, 1,
	    "readers: [{name: a, at: brink, start: %gs, " ENDLESS "},\n"
	    "  {name: b, at: neighbor, start: %gs, retries: 100, " ENDLESS ", %s}]\n"
	    "measure: {from: %gs, until: %gs}",
	    time * order.brink, time * order.neighbor, neighbor->keys, both, both + 2 * time);

	double least = fmin(rate_of(0), rate_of(1)) / link.mbps;

	report(&trial, on_small_links(&trial, least >= 1.0 / 3, least >= 0.25),
	       "Brink has %.0f%% of the link, the neighbor %.0f%%", 100 * rate_of(0) / link.mbps,
	       100 * rate_of(1) / link.mbps);
}

TEST(each_side_gets_a_third_of_a_shared_link)
{
	static const struct link links[] = {{100, 50}, {40, 90}, {100, 10}, {20, 10}, {10, 200}};
	static const struct order orders[] = {
		{"both", 0, 0}, {"it joins", 0, 0.5}, {"Brink joins", 0.5, 0}};

	for (EACH(host, hosts))
		for (EACH(link, links))
			for (EACH(neighbor, neighbors))
				for (EACH(order, orders))
					share(host, *link, neighbor, *order);
	expect_no_miss();
}

/* Brink may never see the link without the neighbor's queue, which swings over several seconds. */
TEST(a_neighbor_keeps_its_third_whenever_brink_joins)
{
	static const struct link links[] = {{40, 90}, {30, 30}};

	for (EACH(link, links))
		for (EACH(neighbor, neighbors))
			for (unsigned step = 0; step < 16; step++)
				share(hosts + 1, *link, neighbor,
				      (struct order){"Brink joins", 0.3 + 0.037 * step});
	expect_no_miss();
}

/* They come one after another, and one has no window to speak of. */
static void four_readers(const struct trial *trial)
{
	double least = INFINITY;
	double most = 0;

	run(trial, SHAPE_DIRECT, 1,
	    "readers: [{name: a, at: brink, " ENDLESS "},\n"
	    "  {name: b, at: brink, start: 100ms, " ENDLESS "},\n"
	    "  {name: c, at: brink, start: 500ms, " ENDLESS ", " STOP_AND_WAIT "},\n"
	    "  {name: d, at: brink, start: 1s, " ENDLESS "}]\n"
	    "measure: {from: 1s, until: %gs}",
	    1 + 2 * wire_time(trial->link));
	for (unsigned i = 0; i < 4; i++) {
		least = fmin(least, rate_of(i));
		most = fmax(most, rate_of(i));
	}
	report(trial, least > 0 && most <= 1.2 * least, "%.1f, %.1f, %.1f and %.1f Mbit/s",
	       rate_of(0), rate_of(1), rate_of(2), rate_of(3));
}

TEST(four_readers_get_the_same)
{
	struct trial trial;

	for (EACH(host, hosts))
		for (EACH(link, lossless_links))
			if (begin(&trial, host, *link, "four readers"))
				four_readers(&trial);
	expect_no_miss();
}

#define PING "{name: ping, at: brink, downloads: 1k, interval: 100ms, segment_size: 32, window: 1}"

static void ping(const struct trial *trial)
{
	run(trial, SHAPE_DIRECT, 1, "readers: " PING "\nmeasure: {until: 2s}");

	double idle = result.readers[0][READER_SEGMENT_DELAY];

	run(trial, SHAPE_DIRECT, 1,
	    "readers: [" PING ", {name: a, at: brink, " ENDLESS "}]\nmeasure: {until: %gs}",
	    wire_time(trial->link));

	double busy = result.readers[0][READER_SEGMENT_DELAY];

	report(trial, on_small_links(trial, busy <= 1.5 * idle, busy <= 1.6 * idle),
	       "%.2f times the idle %.0f ms, at %.0f%% of the link", busy / idle, idle,
	       100 * rate_of(1) / trial->link.mbps);
}

TEST(a_ping_is_not_held_up)
{
	struct trial trial;

	for (EACH(host, hosts))
		for (EACH(link, lossless_links))
			if (begin(&trial, host, *link, "ping"))
				ping(&trial);
	expect_no_miss();
}

static void follow(const struct host *host, struct link link, const struct reader_kind *reader)
{
	static const double factors[] = {0.5, 2};
	double at = wire_time(link) / 2;
	struct trial trial;

	for (EACH(factor, factors)) {
		double mbps = link.mbps * *factor;

		if (!begin(&trial, host, link, "%s, to %gM", reader->name, mbps))
			continue;
		run(&trial, SHAPE_DIRECT, 1,
		    "readers: {name: a, at: brink, " ENDLESS ", %s}\n"
		    "link_changes: {from: origin, to: brink, at: %gs, capacity: %gMbps}\n"
		    "measure: {from: %gs, until: %gs}",
		    reader->keys, at, mbps, at + 2, at + 4);
		report(&trial, rate_of(0) >= 0.8 * mbps && result.metrics[METRIC_QUEUE_DROPS] == 0,
		       "%.0f%% of the new rate, %.0f queue drops", 100 * rate_of(0) / mbps,
		       result.metrics[METRIC_QUEUE_DROPS]);
	}
}

TEST(a_change_of_rate_is_followed_within_two_seconds)
{
	for (EACH(host, hosts))
		for (EACH(link, lossless_links))
			for (EACH(reader, readers))
				follow(host, *link, reader);
	expect_no_miss();
}

/* The first two seconds are for finding its rate. */
static void spare(const struct host *host, double service_ms, const struct reader_kind *reader)
{
	struct trial trial;

	if (!begin(&trial, host, (struct link){100, 50}, "%s, %g ms each", reader->name,
	           service_ms))
		return;
	run(&trial, SHAPE_UPSTREAM, 1,
	    "readers: {name: a, at: brink, " ENDLESS ", %s}\nservice_time: %gms\n"
	    "measure: {from: 2s, until: 12s}",
	    reader->keys, service_ms);

	double busy = rate_of(0) * 1e6 / SEGMENT_BITS * service_ms / 1000;

	report(&trial, result.metrics[METRIC_BACKLOG_MAX] <= 24 && busy >= 0.8,
	       "backlog %.1f, at most %.0f; %.0f%% of its rate",
	       result.metrics[METRIC_BACKLOG_MEAN], result.metrics[METRIC_BACKLOG_MAX], 100 * busy);
}

TEST(a_slow_producer_is_not_flooded)
{
	static const double service_ms[] = {5, 20, 100};

	for (EACH(host, hosts))
		for (EACH(service, service_ms))
			for (EACH(reader, readers))
				spare(host, *service, reader);
	expect_no_miss();
}

/* At several points: while the rate still rises, and after it has settled. */
static void quit(const struct trial *trial, const struct reader_kind *reader)
{
	static const double round_trips[] = {1, 5, 30};
	double each = segments_in(trial->link, trial->link.rtt_ms / 1000);
	double wasted[COUNT_OF(round_trips)];
	double most = 0;
	bool read_all = true;

	for (size_t i = 0; i < COUNT_OF(round_trips); i++) {
		double read = ceil(round_trips[i] * each);

		run(trial, SHAPE_DIRECT, 1,
		    "readers: {name: a, at: brink, " ENDLESS ", quit_after: %.0f, %s}\n"
		    "measure: {until: 60s}",
		    read, reader->keys);
		/* What overflowed the queue never crossed the link. */
		wasted[i] = (result.metrics[METRIC_ORIGIN_PACKETS] -
		             result.metrics[METRIC_QUEUE_DROPS] - read) /
		            each;
		most = fmax(most, wasted[i]);
		read_all &= result.readers[0][READER_SEGMENTS] == read;
	}
	report(trial, on_small_links(trial, read_all && most <= 2, read_all && most <= 3),
	       "%.2f, %.2f and %.2f round trips wasted", wasted[0], wasted[1], wasted[2]);
}

TEST(a_reader_that_quits_wastes_two_round_trips)
{
	struct trial trial;

	for (EACH(host, hosts))
		for (EACH(link, lossless_links))
			for (EACH(reader, readers))
				if (begin(&trial, host, *link, "%s quits", reader->name))
					quit(&trial, reader);
	expect_no_miss();
}

/* The `waste` workloads of tests/bench/congestion.py: about 5,000 segments, from a near origin. */
TEST(little_prefetch_goes_unused)
{
	static const struct reader_kind workloads[] = {
		{"random segments", "downloads: 5000, quit_after: 1, random_start: true"},
		{"random runs of 1-8",
	         "downloads: 1100, quit_after: 1, quit_after_max: 8, random_start: true"},
		{"give up after 1-10", "downloads: 900, quit_after: 1, quit_after_max: 10"},
		{"give up after 1-200", "downloads: 50, quit_after: 1, quit_after_max: 200"},
	};
	struct trial trial;

	for (EACH(host, hosts)) {
		for (EACH(workload, workloads)) {
			if (!begin(&trial, host, (struct link){10000, 1}, "%s", workload->name))
				continue;
			run(&trial, SHAPE_DIRECT, 1,
			    "readers: {name: a, at: brink, segments: 1000, " STOP_AND_WAIT ", %s}\n"
			    "measure: {until: 60s}",
			    workload->keys);

			double unused = 1 - result.readers[0][READER_SEGMENTS] /
			                            result.metrics[METRIC_ORIGIN_PACKETS];

			report(&trial, unused < 0.1, "%.1f%% of fetches unused", 100 * unused);
		}
	}
	expect_no_miss();
}

int main(int argc, char **argv)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_download_takes_the_wires_time_and_fetches_little_more),
		cmocka_unit_test(a_partly_filled_upstream_cache_is_no_slower_than_through_nfd),
		cmocka_unit_test(each_side_gets_a_third_of_a_shared_link),
		cmocka_unit_test(a_neighbor_keeps_its_third_whenever_brink_joins),
		cmocka_unit_test(four_readers_get_the_same),
		cmocka_unit_test(a_ping_is_not_held_up),
		cmocka_unit_test(a_change_of_rate_is_followed_within_two_seconds),
		cmocka_unit_test(a_slow_producer_is_not_flooded),
		cmocka_unit_test(a_reader_that_quits_wastes_two_round_trips),
		cmocka_unit_test(little_prefetch_goes_unused),
	};

	if (argc > 1)
		cmocka_set_test_filter(argv[1]);
	if (argc > 2)
		chosen_cases = argv[2];
	return cmocka_run_group_tests(tests, NULL, NULL);
}
