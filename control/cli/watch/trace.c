/* brink trace */
#include <inttypes.h>
#include <stdlib.h>
#include <time.h>

#include "cli/commands.h"
#include "cli/rates.h"
#include "cli/report.h"
#include "cli/watch/watch.h"
#include "common/log.h"

enum { DEFAULT_COUNT = 20 };

struct trace_output {
	const struct watch_options *watch;
	uint64_t by_trace_outcome[TRACE_OUTCOME_END];
};

static const char *nack_reason(const struct watched_packet *packet)
{
	if (strcmp(packet->kind, "nack") != 0)
		return NULL;
	switch (packet->record.headers.nack_reason) {
	case NACK_CONGESTION:
		return "congestion";
	case NACK_DUPLICATE:
		return "duplicate";
	case NACK_NO_ROUTE:
		return "no-route";
	default:
		return "unspecified";
	}
}

static const char *direction(const struct trace_record *record)
{
	return trace_outcome_is_outbound(record->outcome) ? "out" : "in";
}

static const char *unless_empty(const char *text)
{
	return *text ? text : NULL;
}

static void print_as_json(const struct watched_packet *packet, bool is_first)
{
	const struct trace_record *record = &packet->record;
	const struct trace_outcome_text *trace_outcome = &trace_outcomes[record->outcome];
	json_t *object = json_pack(
		"{sI ss sI ss* ss* ss ss* ss* sI ss sb ss ss*}", "time_ns",
		(json_int_t)record->time, "direction", direction(record), "face",
		(json_int_t)record->face, "face_name", unless_empty(packet->face_name), "remote",
		unless_empty(packet->remote), "kind", packet->kind, "name", packet->name,
		"nack_reason", nack_reason(packet), "bytes", (json_int_t)record->length, "outcome",
		trace_outcome->name, "dropped", trace_outcome->is_drop, "meaning",
		trace_outcome->meaning, "cache", cache_statuses[record->cache_status].name);

	printf("%s\n  ", is_first ? "" : ",");
	json_dumpf(object, stdout, JSON_ENSURE_ASCII);
	json_decref(object);
}

static void print_as_text(const struct watched_packet *packet, bool is_first)
{
	const struct trace_record *record = &packet->record;
	const struct trace_outcome_text *trace_outcome = &trace_outcomes[record->outcome];
	const char *reason = nack_reason(packet),
		   *status = cache_statuses[record->cache_status].name;
	time_t seconds = (time_t)(record->time / SECOND);
	struct tm local;
	char clock[16], face[96], outcome[64];

	if (is_first)
		printf("%-15s  %-3s  %-28s  %-8s  %5s  %-26s  NAME\n", "TIME", "WAY", "FACE",
		       "PACKET", "BYTES", "OUTCOME");
	if (record->lost)
		printf("(%" PRIu64 " packets not shown)\n", record->lost);
	strftime(clock, sizeof(clock), "%T", localtime_r(&seconds, &local));
	snprintf(face, sizeof(face), "%" PRIu32 " %s", record->face,
	         *packet->face_name ? packet->face_name : packet->other_end);
	snprintf(outcome, sizeof(outcome), "%s%s%s%s", trace_outcome->is_drop ? "DROP " : "",
	         trace_outcome->name, status ? ", " : "", status ?: "");
	print_line("%s.%06" PRIu64 "  %-3s  %-28s  %-8s  %5" PRIu32 "  %-26s  %s%s%s", clock,
	           record->time % SECOND / MICROSECOND, direction(record), face, packet->kind,
	           record->length, outcome, packet->name ? packet->name : "-",
	           reason ? "  reason: " : "", reason ? reason : "");
}

static bool print_packet(void *context, const struct watched_packet *packet)
{
	struct trace_output *trace = context;

	trace->by_trace_outcome[packet->record.outcome]++;
	(trace->watch->call.json ? print_as_json : print_as_text)(packet, trace->watch->seen == 0);
	return true;
}

static json_t *ask_for_drops(const struct watch_options *watch)
{
	struct error ignored;

	return control_ask(call_run_dir(&watch->call), json_pack("{ss}", "op", "show drops"),
	                   SECOND, &ignored);
}

/* Drops outside the workers' sight, such as a bad checksum's, show only in the counters. */
static json_t *drops_since(const struct watch_options *watch, const json_t *before)
{
	json_t *after = ask_for_drops(watch);
	json_t *risen = drops_between(before, after);

	json_decref(after);
	return risen;
}

static void print_summary(const struct trace_output *trace, const json_t *drops)
{
	static const struct report_item columns[] = {
		{"COUNT", "count", AS_NUMBER}, {"OUTCOME", "reason"}, {"MEANING", "meaning"}, {0}};
	json_t *outcomes = json_array();

	for (unsigned trace_outcome = 0; trace_outcome < TRACE_OUTCOME_END; trace_outcome++)
		if (trace->by_trace_outcome[trace_outcome])
			json_array_append_new(
				outcomes,
				json_pack("{sI ss ss}", "count",
			                  (json_int_t)trace->by_trace_outcome[trace_outcome],
			                  "reason", trace_outcomes[trace_outcome].name, "meaning",
			                  trace_outcomes[trace_outcome].meaning));
	if (trace->watch->seen)
		putchar('\n');
	print_table(outcomes, columns, "No packet matched.");
	json_decref(outcomes);
	if (trace->watch->lost)
		printf("\n%" PRIu64 " more packets matched, but came too fast to be shown.\n",
		       trace->watch->lost);
	if (json_array_size(drops)) {
		puts("\nDropped meanwhile in the whole cache, whether shown or not:");
		print_table(drops, columns, "");
	}
}

static bool trace_packets(struct watch_options *watch, const json_t *drops_before)
{
	struct trace_output trace = {watch};

	if (watch->call.json)
		printf("{\"packets\": [");
	bool is_whole = watch_run(watch, print_packet, &trace, stdout);

	watch_close(watch);
	json_t *drops = drops_since(watch, drops_before);

	if (watch->call.json) {
		printf("],\n \"lost\": %" PRIu64 ",\n \"drops\": ", watch->lost);
		json_dumpf(drops, stdout, JSON_ENSURE_ASCII);
		puts("}");
	} else {
		print_summary(&trace, drops);
	}
	json_decref(drops);
	return is_whole;
}

int command_trace(int argc, char **argv)
{
	struct watch_options watch = {.count = DEFAULT_COUNT};
	const struct option_spec options[] = {
		{"count", OPTION_COUNT, &watch.count, "N",
	         "stop after this many packets (20); 0 for no limit", 'n'},
		WATCH_OPTIONS(&watch),
		{0},
	};
	const struct command_spec command = {
		"brink trace [OPTIONS]",
		"Shows the next packets in and out of a running cache, and what became of each.",
		"brink trace --prefix /video --count 10", options};

	options_parse(&command, argc, argv);
	json_t *drops_before = ask_for_drops(&watch);
	bool succeeded = watch_start(&watch, &command);

	if (succeeded) {
		log_info("tracing; Ctrl-C stops");
		succeeded = trace_packets(&watch, drops_before);
	}
	json_decref(drops_before);
	return succeeded ? EXIT_SUCCESS : EXIT_FAILURE;
}
