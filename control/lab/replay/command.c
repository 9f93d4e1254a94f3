/* brink replay: hit ratios across sizes and policies, beside the bound. */
#include "lab/replay/command.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "common/log.h"
#include "common/units.h"
#include "config/schema.h"
#include "forward/forwarder.h"
#include "lab/replay/replay.h"
#include "lab/support/output.h"
#include "lab/support/svg_plot.h"
#include "support/memory.h"

struct replay_call {
	struct trace_format format;
	struct output_choices sizes, admissions, evictions;
	bool admission_follows, eviction_follows; /* not given, so chosen to suit the other */
	double probability;
	uint64_t seed, workers, block_bytes;
	const char *svg;
	bool json, csv;
};

/* One policy at each size. */
struct curve {
	uint32_t admission, eviction;
	char name[64];
	struct replay_result results[CHOICES_MAX];
	double ratios[CHOICES_MAX];
};

struct replay_report {
	const struct trace *trace;
	const struct output_choices *sizes;
	const struct block_layout *blocks; /* NULL when the sizes count objects, not bytes */
	double bytes;
	struct curve *curves, bound;
	size_t curve_count;
};

static const struct field admission_field = {"admission", FIELD_CHOICE, CHOICES(admission_names)};
static const struct field eviction_field = {"eviction", FIELD_CHOICE, CHOICES(eviction_names)};

static bool parse_policy(const struct field *field, const char *word, uint64_t *value,
                         struct error *error)
{
	uint32_t policy = 0;
	bool parsed = field_parse(field, word, &policy, error);
	*value = policy;
	return parsed;
}

static bool parse_admission(const char *word, uint64_t *value, struct error *error)
{
	return parse_policy(&admission_field, word, value, error);
}

static bool parse_eviction(const char *word, uint64_t *value, struct error *error)
{
	return parse_policy(&eviction_field, word, value, error);
}

static bool parse_objects(const char *word, uint64_t *objects, struct error *error)
{
	return parse_count(word, objects, error) &&
	       (*objects - 1 < UINT32_MAX ||
	        fail(error, "a size must be from 1 to %u", UINT32_MAX));
}

static bool parse_bytes(const char *word, uint64_t *bytes, struct error *error)
{
	return parse_size(word, bytes, error) &&
	       (*bytes - 1 < INT64_MAX ||
	        fail(error, "a size must be at least 1 byte, and under 8 EiB"));
}

static void choose_all(struct output_choices *choices, size_t count)
{
	for (choices->count = 0; choices->count < count; choices->count++)
		choices->values[choices->count] = choices->count;
}

/* 1, 2, 5, 10... from about a thousandth of the log's objects to all of them. */
static void choose_sizes(struct output_choices *sizes, uint64_t objects)
{
	static const unsigned steps[] = {1, 2, 5};
	for (uint64_t decade = 1; decade < objects; decade *= 10) {
		for (size_t i = 0; i < COUNT_OF(steps); i++) {
			uint64_t size = decade * steps[i];
			if (size >= objects / 1000 && size < objects)
				sizes->values[sizes->count++] = size;
		}
	}
	sizes->values[sizes->count++] = objects;
}

static bool measure_curve(const struct replay_call *call, const struct replay_report *report,
                          struct curve *curve, struct error *error)
{
	const struct trace *trace = report->trace;
	struct policy_params params;
	policy_params_defaults(&params);
	params.admission = curve->admission;
	params.eviction = curve->eviction;
	params.probability = call->probability;
	params.admit_while_room = false;
	params.prefetch_window = 0;
	snprintf(curve->name, sizeof(curve->name), "%s + %s", admission_names[curve->admission],
	         eviction_names[curve->eviction]);
	for (size_t i = 0; i < call->sizes.count; i++) {
		params.entry_limit =
			call->sizes.values[i] / (report->blocks ? report->blocks->block_bytes : 1);
		if (!replay_run(trace, report->blocks, &params, (unsigned)call->workers, call->seed,
		                &curve->results[i], error))
			return false;
		curve->ratios[i] = (double)curve->results[i].hits / (double)trace->request_count;
	}
	return true;
}

static bool measure(const struct replay_call *call, struct replay_report *report,
                    struct error *error)
{
	const struct trace *trace = report->trace;
	for (size_t i = 0; trace->sizes && i < trace->request_count; i++)
		report->bytes += (double)trace->sizes[i];
	for (size_t i = 0; i < call->sizes.count && !report->blocks; i++) {
		uint64_t hits = belady_hits(trace, call->sizes.values[i]);
		report->bound.results[i].hits = hits;
		report->bound.ratios[i] = (double)hits / (double)trace->request_count;
	}
	report->curve_count = call->admissions.count * call->evictions.count;
	report->curves = allocate(report->curve_count, sizeof(struct curve));
	for (size_t i = 0; i < report->curve_count; i++) {
		struct curve *curve = &report->curves[i];
		curve->admission = call->admissions.values[i / call->evictions.count];
		curve->eviction = call->evictions.values[i % call->evictions.count];
		if (call->admission_follows)
			curve->admission = call->eviction_follows
			                           ? ADMISSION_ALWAYS
			                           : admission_to_suit(curve->eviction);
		if (call->eviction_follows)
			curve->eviction = eviction_to_suit(curve->admission);
		if (!measure_curve(call, report, curve, error))
			return false;
	}
	return true;
}

static double byte_ratio(const struct replay_report *report, const struct curve *curve, size_t size)
{
	return report->bytes > 0 ? curve->results[size].hit_bytes / report->bytes : 0;
}

static const char *size_key(const struct replay_report *report)
{
	return report->blocks ? "size_bytes" : "objects";
}

static json_t *result_json(const struct replay_report *report, const struct curve *curve,
                           size_t size)
{
	json_t *json = json_pack(
		"{sI ss ss sI sf}", size_key(report), (json_int_t)report->sizes->values[size],
		"admission", admission_names[curve->admission], "eviction",
		eviction_names[curve->eviction], "hits", (json_int_t)curve->results[size].hits,
		"hit_ratio", curve->ratios[size]);
	if (!report->blocks)
		json_object_set_new(json, "belady_hits",
		                    json_integer((json_int_t)report->bound.results[size].hits));
	if (report->trace->sizes)
		json_object_set_new(json, "byte_hit_ratio",
		                    json_real(byte_ratio(report, curve, size)));
	return json;
}

/* The first result also stands at the top, for callers that asked for one. */
static void print_json(const struct replay_report *report)
{
	json_t *results = json_array();
	for (size_t size = 0; size < report->sizes->count; size++)
		for (size_t i = 0; i < report->curve_count; i++)
			json_array_append_new(results,
			                      result_json(report, &report->curves[i], size));
	json_t *json = json_pack("{sI sI}", "requests", (json_int_t)report->trace->request_count,
	                         "distinct_objects", (json_int_t)report->trace->object_count);
	json_object_set_new(json, "format", json_string(report->trace->format_name));
	json_object_set_new(json, "id_column", json_string(report->trace->id_column));
	if (report->trace->sizes)
		json_object_set_new(json, "size_column", json_string(report->trace->size_column));
	json_object_set_new(json, "skipped_lines",
	                    json_integer((json_int_t)report->trace->skipped_lines));
	if (report->blocks)
		json_object_set_new(json, "block_bytes",
		                    json_integer((json_int_t)report->blocks->block_bytes));
	json_object_update(json, json_array_get(results, 0));
	json_object_set_new(json, "results", results);
	output_json(json);
}

static void print_csv(const struct replay_report *report)
{
	printf("%s,admission,eviction,requests,hits,hit_ratio%s%s\n", size_key(report),
	       report->blocks ? "" : ",belady_hits", report->trace->sizes ? ",byte_hit_ratio" : "");
	for (size_t size = 0; size < report->sizes->count; size++) {
		for (size_t i = 0; i < report->curve_count; i++) {
			const struct curve *curve = &report->curves[i];
			printf("%" PRIu64 ",%s,%s,%zu,%" PRIu64 ",%.6f",
			       report->sizes->values[size], admission_names[curve->admission],
			       eviction_names[curve->eviction], report->trace->request_count,
			       curve->results[size].hits, curve->ratios[size]);
			if (!report->blocks)
				printf(",%" PRIu64, report->bound.results[size].hits);
			if (report->trace->sizes)
				printf(",%.6f", byte_ratio(report, curve, size));
			putchar('\n');
		}
	}
}

static void print_row(const struct replay_report *report, const struct curve *curve, size_t size)
{
	if (report->blocks)
		printf("%10s", format_size(report->sizes->values[size]).text);
	else
		printf("%10" PRIu64, report->sizes->values[size]);
	printf("  %-24s %10" PRIu64 " %9.2f%%", curve->name, curve->results[size].hits,
	       100 * curve->ratios[size]);
	if (report->trace->sizes && curve != &report->bound)
		printf(" %8.2f%%", 100 * byte_ratio(report, curve, size));
	putchar('\n');
}

static void print_table(const struct replay_report *report)
{
	const struct trace *trace = report->trace;
	printf("%zu requests for %u objects", trace->request_count, trace->object_count);
	if (trace->header_line)
		printf("; line %zu is the header", trace->header_line);
	if (report->blocks)
		printf("; sizes are rounded up to blocks of %s",
		       format_size(report->blocks->block_bytes).text);
	printf("\n\n%10s  %-24s %10s %10s%s\n", report->blocks ? "Size" : "Objects",
	       "Admission + eviction", "Hits", "Hit ratio", trace->sizes ? "  By bytes" : "");
	for (size_t size = 0; size < report->sizes->count; size++) {
		for (size_t i = 0; i < report->curve_count; i++)
			print_row(report, &report->curves[i], size);
		if (!report->blocks)
			print_row(report, &report->bound, size);
	}
}

static bool write_svg(const struct replay_report *report, const char *path, struct error *error)
{
	FILE *file = output_open(path, error);
	if (!file)
		return false;
	double sizes[CHOICES_MAX];
	for (size_t i = 0; i < report->sizes->count; i++)
		sizes[i] = (double)report->sizes->values[i];
	struct plot_series *series = allocate(report->curve_count + 1, sizeof(*series));
	for (size_t i = 0; i <= report->curve_count; i++) {
		const struct curve *curve =
			i < report->curve_count ? &report->curves[i] : &report->bound;
		series[i] = (struct plot_series){curve->name, report->sizes->count, sizes,
		                                 curve->ratios};
	}
	svg_plot_write(file, &(struct plot){PLOT_LINES, "Hit ratio by cache size",
	                                    report->blocks ? "Bytes held" : "Objects held",
	                                    "Hit ratio", .log_x = true, .series = series,
	                                    .series_count = report->curve_count + !report->blocks});
	free(series);
	return output_close(file, path, error);
}

/* On standard error, so that it is seen beside CSV and JSON too. */
static void explain_reading(const struct trace *trace)
{
	log_info("%s: ids are from column \"%s\"%s%s%s", trace->format_name, trace->id_column,
	         trace->sizes ? ", sizes from \"" : "", trace->size_column,
	         trace->sizes ? "\"" : "");
	if (trace->skipped_lines)
		log_warning("left out %zu line%s with no object or in another format, the first at "
		            "line %zu",
		            trace->skipped_lines, trace->skipped_lines == 1 ? "" : "s",
		            trace->first_skipped_line);
	if (trace->object_count == trace->request_count || trace->object_count == 1)
		log_warning(
			"%s; if column \"%s\" is not the object, choose another with --id-column",
			trace->object_count == trace->request_count
				? "no id repeats, so no cache can hit"
				: "every request has the same id",
			trace->id_column);
	if (*trace->unused_host_column)
		log_warning("column \"%s\" is no part of the id; if it names the site, give "
		            "--id-column '%s + %s'",
		            trace->unused_host_column, trace->unused_host_column, trace->id_column);
}

static bool make_blocks(const struct replay_call *call, const struct trace *trace,
                        struct block_layout *blocks, struct error *error)
{
	uint64_t least = call->sizes.values[0];
	if (!block_layout_make(trace, call->block_bytes, least, blocks, error))
		return false;
	if (least < KIB && call->sizes.count > 1)
		log_warning("one cache has only %s; commas part the sizes, so write decimals as in "
		            "1.5GB",
		            format_size(least).text);
	if (blocks->padding > 0.1)
		log_warning("blocks of %s add %.0f%% to the objects that fit in %s; a smaller "
		            "--block-size is slower, but nearer the truth",
		            format_size(blocks->block_bytes).text, 100 * blocks->padding,
		            format_size(least).text);
	return true;
}

static bool replay(struct replay_call *call, const char *path, struct error *error)
{
	struct trace *trace = trace_read(path, &call->format, error);
	if (!trace)
		return false;
	explain_reading(trace);
	if (call->sizes.count == 0)
		choose_sizes(&call->sizes, trace->object_count);
	struct replay_report report = {trace, &call->sizes, .bound.name = "Belady's bound"};
	struct block_layout blocks = {0};
	if (call->format.needs_sizes)
		report.blocks = &blocks;
	bool done = (!report.blocks || make_blocks(call, trace, &blocks, error)) &&
	            measure(call, &report, error);
	if (done)
		(call->json ? print_json : call->csv ? print_csv : print_table)(&report);
	done = done && (!call->svg || write_svg(&report, call->svg, error));
	free(blocks.counts);
	free(report.curves);
	trace_free(trace);
	return done;
}

static void read_choices(const struct command_spec *command, struct replay_call *call,
                         const char *sizes, const char *admissions, const char *evictions)
{
	if (sizes)
		choices_parse(command, "objects", sizes, parse_objects, &call->sizes);
	qsort(call->sizes.values, call->sizes.count, sizeof(uint64_t), compare_uint64);
	if (!admissions)
		call->admissions.count = 1;
	else if (strcmp(admissions, "all") == 0)
		choose_all(&call->admissions, ADMISSION_COUNT);
	else
		choices_parse(command, "admission", admissions, parse_admission, &call->admissions);
	if (!evictions)
		call->evictions.count = 1;
	else if (strcmp(evictions, "all") == 0)
		choose_all(&call->evictions, EVICTION_COUNT);
	else
		choices_parse(command, "eviction", evictions, parse_eviction, &call->evictions);
	call->admission_follows = !admissions;
	call->eviction_follows = !evictions;
}

int replay_command(int argc, char **argv)
{
	struct replay_call call = {.probability = 0.1, .seed = 1, .workers = 1};
	const char *sizes = NULL, *bytes = NULL, *admissions = NULL, *evictions = NULL;
	const struct option_spec options[] = {
		{"objects", OPTION_TEXT, &sizes, "N[,N...]",
	         "room in the cache (default: a range of sizes)"},
		{"size", OPTION_TEXT, &bytes, "SIZE[,SIZE...]",
	         "room in bytes instead, which objects take by their sizes in the log"},
		{"block-size", OPTION_SIZE, &call.block_bytes, "SIZE",
	         "for --size: what sizes are rounded up to (default: to suit the log)"},
		{"admission", OPTION_TEXT, &admissions, "A[,A...]",
	         "policies as in cache.admission, or all (default: always, or to suit --eviction)"},
		{"eviction", OPTION_TEXT, &evictions, "E[,E...]",
	         "policies as in cache.eviction, or all (default: lru, or to suit --admission)"},
		{"probability", OPTION_REAL, &call.probability, "P",
	         "for the admission policy of that name (default 0.1)"},
		{"seed", OPTION_COUNT, &call.seed, "N", "for policies that draw lots (default 1)"},
		{"workers", OPTION_COUNT, &call.workers, "N", "that share the room (default 1)"},
		{"id-column", OPTION_TEXT, &call.format.id_column, "COLUMN",
	         "its heading, headings joined by +, or its number from 1"},
		{"size-column", OPTION_TEXT, &call.format.size_column, "COLUMN",
	         "the bytes of each request, for --size and the hit ratio by bytes"},
		{"header", OPTION_TEXT, &call.format.header, "yes|no",
	         "whether the first row names the columns (default: detected)"},
		{"delimiter", OPTION_TEXT, &call.format.delimiter, "D",
	         "a character, tab, space or none (default: detected)"},
		{"svg", OPTION_TEXT, &call.svg, "FILE", "also draw the curves"},
		{"csv", OPTION_FLAG, &call.csv, NULL, "print CSV"},
		{"json", OPTION_FLAG, &call.json, NULL, "print JSON"},
		{0},
	};
	const struct command_spec command = {
		"brink replay TRACE [--objects N | --size SIZE] [OPTIONS]",
		"Runs one cache on a request log, compressed or not: Apache, nginx, W3C,\n"
		"JSON Lines, CSV or one id a line. A TRACE of - is standard input.",
		"brink replay access.log.gz --size 1GB,10GB\n"
		"brink replay access.csv --id-column url --objects 1k,10k,100k --eviction lru,fifo",
		options,
		1,
		1,
	};
	options_parse(&command, argc, argv);
	if (sizes && bytes)
		usage_error(&command, "choose one of --objects and --size");
	if (call.block_bytes && !bytes)
		usage_error(&command, "--block-size needs --size");
	if (bytes)
		choices_parse(&command, "size", bytes, parse_bytes, &call.sizes);
	call.format.needs_sizes = bytes != NULL;
	read_choices(&command, &call, sizes, admissions, evictions);
	if (!(call.probability >= 0 && call.probability <= 1))
		usage_error(&command, "--probability must be from 0 to 1");
	if (call.workers < 1 || call.workers > WORKERS_MAX)
		usage_error(&command, "--workers must be from 1 to %d", WORKERS_MAX);
	if (call.json && call.csv)
		usage_error(&command, "choose one of --json and --csv");
	struct error error;
	return output_status(replay(&call, argv[0], &error), &error);
}
