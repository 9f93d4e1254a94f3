#include "lab/gen/report.h"

#include <inttypes.h>
#include <stdio.h>

#include "common/units.h"
#include "ndn/uri.h"

enum { PREFIX_URI_MAX = 4 * TRAFFIC_PREFIX_MAX };

static const struct {
	const char *key, *label;
	double percent;
} percentiles[] = {{"min", "min", 0},  {"p50", "median", 50},   {"p90", "p90", 90},
                   {"p99", "p99", 99}, {"p999", "p99.9", 99.9}, {"max", "max", 100}};

static double idle_share(const struct consumer_report *report)
{
	return report->elapsed ? LESSER((double)report->idle / (double)report->elapsed, 1) : 0;
}

static void print_times(const char *label, const struct histogram *histogram)
{
	if (histogram->count == 0)
		return;
	printf("%-10s mean %s", label, format_duration((uint64_t)histogram_mean(histogram)).text);
	for (size_t i = 0; i < COUNT_OF(percentiles); i++)
		printf(", %s %s", percentiles[i].label,
		       format_duration(histogram_percentile(histogram, percentiles[i].percent))
		               .text);
	putchar('\n');
}

static void print_if_any(const char *label, uint64_t count)
{
	if (count > 0)
		printf(", %" PRIu64 " %s", count, label);
}

static void print_tally(const struct tally *tally, uint64_t elapsed, bool segmented)
{
	printf("%-10s %" PRIu64 " sent, %" PRIu64 " received, %" PRIu64 " nacked, %" PRIu64
	       " timed out, %" PRIu64 " corrupt",
	       "requests", tally->sent, tally->received, tally->nacked, tally->timeouts,
	       tally->corrupt);
	print_if_any("abandoned", tally->abandoned);
	print_if_any("retransmitted", tally->retransmitted);
	print_if_any("late", tally->late);
	printf("\n%-10s %.0f a second, %s of content, over %s\n", "rate",
	       per_second(tally->received, elapsed),
	       format_bit_rate((uint64_t)per_second(8 * tally->bytes, elapsed)).text,
	       format_duration(elapsed).text);
	print_times("latency", &tally->latency);
	if (segmented)
		print_times("download", &tally->download);
}

void report_print(const struct consumer_report *report, const struct gen_workload *workload)
{
	bool segmented = workload->prefixes[0].catalog.segments > 1;
	print_tally(&report->total, report->elapsed, segmented);
	if (report->total.received > 0)
		printf("%-10s idle %.0f%% of the time\n", "generator", 100 * idle_share(report));
	for (unsigned i = 0; workload->prefix_count > 1 && i < workload->prefix_count; i++) {
		char uri[PREFIX_URI_MAX];
		printf("\n%s\n", name_to_uri(catalog_prefix(&workload->prefixes[i].catalog), uri,
		                             sizeof(uri)));
		print_tally(&report->prefixes[i], report->elapsed, segmented);
	}
}

json_t *latency_to_json(const struct histogram *histogram)
{
	bool has_any = histogram->count > 0;
	json_t *object = json_pack("{so}", "mean",
	                           has_any ? json_real(histogram_mean(histogram) / MILLISECOND)
	                                   : json_null());
	for (size_t i = 0; i < COUNT_OF(percentiles); i++) {
		double value = (double)histogram_percentile(histogram, percentiles[i].percent) /
		               MILLISECOND;
		json_object_set_new(object, percentiles[i].key,
		                    has_any ? json_real(value) : json_null());
	}
	return object;
}

static json_t *tally_to_json(const struct tally *tally, uint64_t elapsed)
{
	json_t *object = json_object();
#define SET(name) json_object_set_new(object, #name, json_integer((json_int_t)tally->name));
	TALLY_COUNTERS(SET)
#undef SET
	json_object_update_new(
		object, json_pack("{sf sf so sI so}", "rate", per_second(tally->received, elapsed),
	                          "bits_per_second", per_second(8 * tally->bytes, elapsed),
	                          "latency_ms", latency_to_json(&tally->latency), "downloads",
	                          (json_int_t)tally->download.count, "download_ms",
	                          latency_to_json(&tally->download)));
	return object;
}

json_t *report_to_json(const struct consumer_report *report, const struct gen_workload *workload)
{
	json_t *prefixes = json_array();
	for (unsigned i = 0; i < workload->prefix_count; i++) {
		char uri[PREFIX_URI_MAX];
		json_t *part = json_pack("{ss}", "prefix",
		                         name_to_uri(catalog_prefix(&workload->prefixes[i].catalog),
		                                     uri, sizeof(uri)));
		json_object_update_new(part, tally_to_json(&report->prefixes[i], report->elapsed));
		/* These are known only for the whole run. */
		json_object_del(part, "late");
		json_object_del(part, "frame_bytes");
		json_array_append_new(prefixes, part);
	}
	json_t *object = tally_to_json(&report->total, report->elapsed);
	json_object_update_new(object,
	                       json_pack("{sf sf so}", "seconds", (double)report->elapsed / SECOND,
	                                 "idle", idle_share(report), "prefixes", prefixes));
	return object;
}

void json_print(json_t *value)
{
	json_dumpf(value, stdout, JSON_INDENT(2) | JSON_REAL_PRECISION(12));
	putchar('\n');
	json_decref(value);
}

void report_show_progress(const struct consumer_report *report)
{
	const struct tally *total = &report->total;
	fprintf(stderr,
	        "\r%" PRIu64 " received, %" PRIu64 " failed, %.0f a second, median %s\033[K",
	        total->received, total->nacked + total->timeouts + total->corrupt,
	        per_second(total->received, report->elapsed),
	        format_duration(histogram_percentile(&total->latency, 50)).text);
}

void report_clear_progress(void)
{
	fputs("\r\033[K", stderr);
}
