#include "lab/gen/preload.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <unistd.h>

#include "common/stop.h"
#include "common/units.h"
#include "lab/gen/report.h"
#include "lab/gen/search.h"
#include "lab/support/svg_plot.h"

enum { SIZES_MAX = 32, GUESS_WINDOW = 256 };
#define TRIAL_TIMEOUT (500 * MILLISECOND)
/* How far a trial may fall behind its schedule, which is what queues along the way can hide. */
#define LAG_ALLOWED(trial) ((trial) / 100 + 5 * MILLISECOND)

struct search_row {
	uint64_t size;
	char prefix[4 * TRAFFIC_PREFIX_MAX];
	struct search_result found;
	struct histogram latency; /* at the rate found */
};

struct search_run {
	struct channel_spec link, origin;
	struct workload_options catalog;
	uint64_t trial, ceiling;
	double resolution_percent;
	struct search_row rows[SIZES_MAX], *current;
	size_t row_count;
	struct channel *channel;
	struct gen_workload workload;
	struct consumer_report report;
	struct error error;
};

static const char *const limit_names[] = {
	[TRIAL_PASSED] = "max-rate", [TRIAL_LOST] = "loss", [TRIAL_FELL_BEHIND] = "pace"};

static bool run_trial(struct search_run *search, double rate, uint32_t window)
{
	struct consumer_spec spec = {.duration = search->trial,
	                             .rate = rate,
	                             .readers = 1,
	                             .window = window,
	                             .timeout = TRIAL_TIMEOUT};
	if (!consumer_run(search->channel, &search->workload, &spec, &search->report,
	                  &search->error))
		return false;
	if (search->report.total.corrupt > 0)
		return fail(&search->error, "%" PRIu64 " replies were corrupt",
		            search->report.total.corrupt);
	return !stop_requested() || fail(&search->error, "interrupted");
}

static enum trial_result try_rate(void *context, double rate)
{
	struct search_run *search = context;
	if (isatty(STDERR_FILENO))
		fprintf(stderr, "\r%" PRIu64 " bytes: trying %.0f a second\033[K",
		        search->current->size, rate);
	if (!run_trial(search, rate, OPEN_LOOP_WINDOW))
		return TRIAL_ABORTED;

	/* Every request is a hit, so each must have a reply of its own, if out of order. */
	const struct tally *total = &search->report.total;
	if (total->received < total->sent || total->merged > total->late)
		return TRIAL_LOST;
	uint64_t scheduled = (uint64_t)((double)total->sent * SECOND / rate);
	if (GREATER(search->report.elapsed, search->trial) > scheduled + LAG_ALLOWED(search->trial))
		return TRIAL_FELL_BEHIND;
	search->current->latency = total->latency;
	return TRIAL_PASSED;
}

/* Each size has names of its own, since the cache keeps the earlier ones. */
static struct reply_spec select_size(const struct command_spec *command, struct search_run *search,
                                     struct search_row *row)
{
	struct workload_options catalog = search->catalog;
	const char *base = catalog.prefixes.items[0];
	bool has_slash = *base && base[strlen(base) - 1] == '/';
	snprintf(row->prefix, sizeof(row->prefix), "%s%s%" PRIu64 "B", base, has_slash ? "" : "/",
	         row->size);
	catalog.prefixes.items[0] = row->prefix;
	workload_from_options(command, &catalog, TRIAL_TIMEOUT, &search->workload);
	search->current = row;

	struct reply_options sizes = REPLY_DEFAULTS;
	struct reply_spec reply = {.packet_size = GREATER(row->size, 1),
	                           .freshness_ms = (uint32_t)(sizes.freshness / MILLISECOND)};
	if (!traffic_reply_check(&reply, &search->workload.prefixes[0].catalog, &search->error))
		usage_error(command, "--sizes: %s", search->error.text);
	return reply;
}

static bool search_size(struct search_run *search, const struct reply_spec *reply)
{
	struct preload_result loaded;
	if (!preload(search->channel, &search->origin, &search->workload, reply, &loaded,
	             &search->error))
		return false;
	double guess = (double)search->ceiling;
	if (guess == 0) {
		if (!run_trial(search, 0, GUESS_WINDOW))
			return false;
		guess = GREATER(per_second(search->report.total.received, search->report.elapsed),
		                1);
	}
	struct search_spec spec = {guess, (double)search->ceiling, search->resolution_percent / 100,
	                           try_rate, search};
	search->current->found = search_rate(&spec);
	if (isatty(STDERR_FILENO))
		report_clear_progress();
	return search->current->found.limit != TRIAL_ABORTED;
}

static double bits_per_second(const struct search_row *row)
{
	return row->found.rate * 8 * (double)row->size;
}

static void print_row(const struct search_row *row, bool is_first)
{
	if (is_first)
		printf("%10s %14s %11s %10s %10s %7s  %s\n", "Data bytes", "Hits a second",
		       "Data rate", "Median", "p99", "Trials", "Limit");
	printf("%10" PRIu64 " %14.0f %11s %10s %10s %7u  %s\n", row->size, row->found.rate,
	       format_bit_rate((uint64_t)bits_per_second(row)).text,
	       format_duration(histogram_percentile(&row->latency, 50)).text,
	       format_duration(histogram_percentile(&row->latency, 99)).text, row->found.trials,
	       limit_names[row->found.limit]);
	fflush(stdout);
}

static json_t *rows_to_json(const struct search_run *search)
{
	json_t *rows = json_array();
	for (const struct search_row *row = search->rows; row < search->rows + search->row_count;
	     row++)
		json_array_append_new(
			rows,
			json_pack("{sI sf sf so si ss}", "packet_size", (json_int_t)row->size,
		                  "rate", row->found.rate, "bits_per_second", bits_per_second(row),
		                  "latency_ms", latency_to_json(&row->latency), "trials",
		                  (int)row->found.trials, "limit", limit_names[row->found.limit]));
	return json_pack("{sf so}", "trial_seconds", (double)search->trial / SECOND, "sizes", rows);
}

static bool write_plot(struct search_run *search, const char *path)
{
	double sizes[SIZES_MAX], rates[SIZES_MAX];
	for (size_t i = 0; i < search->row_count; i++) {
		sizes[i] = (double)search->rows[i].size;
		rates[i] = search->rows[i].found.rate;
	}
	FILE *file = fopen(path, "we");
	if (file)
		svg_plot_write(
			file,
			&(struct plot){PLOT_LINES, "Highest rate without loss",
		                       "Data packet (bytes)", "Hits a second",
		                       .series = &(struct plot_series){NULL, search->row_count,
		                                                       sizes, rates},
		                       .series_count = 1});
	return (file && fclose(file) == 0) ||
	       fail(&search->error, "cannot write %s: %s", path, strerror(errno));
}

static void read_sizes(const struct command_spec *command, struct search_run *search,
                       const char *list)
{
	char item[LIST_ITEM_MAX];
	while (list_next(&list, item)) {
		if (search->row_count == SIZES_MAX)
			usage_error(command, "--sizes takes at most %d sizes", SIZES_MAX);
		struct search_row *row = &search->rows[search->row_count++];
		if (!parse_size(item, &row->size, &search->error))
			usage_error(command, "--sizes: %s", search->error.text);
		select_size(command, search,
		            row); /* so that a wrong size is found before any trial */
	}
}

/* An interrupted search still reports the sizes that it finished. */
static int search_all(const struct command_spec *command, struct search_run *search,
                      const char *plot, bool json)
{
	search->channel = channel_open(&search->link, &search->error);
	size_t done = 0;
	for (; search->channel && done < search->row_count; done++) {
		struct reply_spec reply = select_size(command, search, &search->rows[done]);
		if (!search_size(search, &reply))
			break;
		if (!json)
			print_row(&search->rows[done], done == 0);
	}
	channel_close(search->channel);

	bool is_complete = done == search->row_count;
	search->row_count = done;
	if (json && done > 0)
		json_print(rows_to_json(search));
	bool is_drawn = !plot || done == 0 || write_plot(search, plot);
	return is_complete && is_drawn ? EXIT_SUCCESS : command_failed(&search->error);
}

int command_search(int argc, char **argv)
{
	static struct search_run search;
	search.link = (struct channel_spec)CHANNEL_DEFAULTS;
	search.catalog = (struct workload_options)WORKLOAD_DEFAULTS;
	search.catalog.prefixes = (struct text_list){{"/example/brink/search/hits"}, 1};
	search.trial = 2 * SECOND;
	search.resolution_percent = 2;
	struct origin_options origin = {0};
	const char *sizes = "128,256,512,1024,1400,4096,8192", *plot = NULL;
	bool json = false;
	const struct option_spec table[] = {
		{"sizes", OPTION_TEXT, &sizes, "B,B",
	         "of whole Data packets (128,256,512,1024,1400,4096,8192)"},
		{"trial", OPTION_DURATION, &search.trial, "TIME",
	         "of each trial (2s; RFC 2544 asks for 60s)"},
		{"resolution", OPTION_REAL, &search.resolution_percent, "PERCENT",
	         "stop this close to the limit (2)"},
		{"max-rate", OPTION_COUNT, &search.ceiling, "N",
	         "try no more requests a second than this"},
		{"prefix", OPTION_TEXT, &search.catalog.prefixes.items[0], "NAME",
	         "where the objects go (/example/brink/search/hits)"},
		{"objects", OPTION_COUNT, &search.catalog.objects, "N",
	         "of each size, requested uniformly (1000)"},
		{"plot", OPTION_TEXT, &plot, "FILE", "also draw the result as SVG"},
		ORIGIN_OPTIONS(origin),
		CHANNEL_OPTIONS(search.link),
		JSON_OPTION(json),
		{0},
	};
	const struct command_spec command = {
		"brink gen search URI [OPTIONS]",
		"For each packet size, preloads a cache and finds the highest rate of hits that\n"
		"loses nothing, in the manner of RFC 2544.\n" URI_HELP,
		"brink gen search memif:///run/brink/lan.sock --origin "
		"unix:///run/nfd/nfd.sock --plot rates.svg",
		table,
		1,
		1,
	};
	options_parse(&command, argc, argv);

	channel_from_uri(&command, argv[0], &search.link);
	search.origin = origin_from_options(&command, &origin, &search.link);
	if (search.trial < 10 * MILLISECOND)
		usage_error(&command, "--trial must be 10ms or more");
	if (search.resolution_percent < 0.01 || search.resolution_percent > 100)
		usage_error(&command, "--resolution must be from 0.01 to 100 percent");
	read_sizes(&command, &search, sizes);
	return search_all(&command, &search, plot, json);
}
