/* brink top */
#include <signal.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "cli/client.h"
#include "cli/commands.h"
#include "cli/rates.h"
#include "cli/report.h"
#include "common/clock.h"
#include "common/log.h"
#include "common/units.h"

#define SHORTEST_INTERVAL (100 * MILLISECOND)
#define PATIENCE (5 * SECOND)

/* Long lines are cut rather than wrapped, for the length of one frame. */
#define FRAME_START "\033[H\033[J\033[?7l"
#define FRAME_END "\033[?7h"

/* The lines of a frame that are neither a face nor a drop, with one for the cursor. */
enum { FIXED_LINES = 11, DEFAULT_LINES = 24 };

struct top {
	struct control_call call;
	uint64_t interval, count;
	bool redraws;
};

static reading *take_reading(const struct top *top, struct error *error)
{
	static const char *const reports[] = {"cache", "faces", "drops", "policy", "status"};
	reading *taken = json_pack("{sI}", "time_ns", (json_int_t)clock_now());

	for (size_t i = 0; i < COUNT_OF(reports); i++) {
		json_t *report =
			control_ask(call_run_dir(&top->call),
		                    json_pack("{ss+}", "op", "show ", reports[i]), PATIENCE, error);

		if (!report) {
			json_decref(taken);
			return NULL;
		}
		json_object_set_new(taken, reports[i], report);
	}
	return taken;
}

static void print_totals(const json_t *rates)
{
	printf("Up %s, holding %s of %s in %lld entries\n",
	       format_duration((uint64_t)number_at(rates, "uptime_ns")).text,
	       format_size((uint64_t)number_at(rates, "bytes")).text,
	       format_size((uint64_t)number_at(rates, "capacity_bytes")).text,
	       number_at(rates, "entries"));
	printf("Interests  %lld/s, %lld pending\n", number_at(rates, "interest_rate"),
	       number_at(rates, "pit_entries"));
	if (value_at(rates, "hit_ratio"))
		printf("Hits       %.1f%%, serving %s and saving the mean Interest %s\n",
		       100 * json_number_value(value_at(rates, "hit_ratio")),
		       format_bit_rate((uint64_t)number_at(rates, "hit_bps")).text,
		       format_duration((uint64_t)number_at(rates, "delay_saved_ns")).text);
	else
		puts("Hits       -");
	printf("Prefetch   %lld/s fetched, %lld/s used\n\n", number_at(rates, "prefetched_rate"),
	       number_at(rates, "prefetch_used_rate"));
}

static size_t room_for_faces(size_t drop_lines)
{
	struct winsize window = {0};

	ioctl(STDOUT_FILENO, TIOCGWINSZ, &window);
	size_t lines = window.ws_row ? window.ws_row : DEFAULT_LINES;

	return lines > FIXED_LINES + drop_lines ? lines - FIXED_LINES - drop_lines : 1;
}

static void print_frame(const struct top *top, json_t *rates)
{
	static const struct report_item drop_columns[] = {
		{"DROPPED", "count", AS_NUMBER}, {"REASON", "reason"}, {"MEANING", "meaning"}, {0}};
	static const struct report_item face_columns[] = {
		{"FACE", "id", AS_NUMBER},
		{"NAME", "name"},
		{"UP", "up"},
		{"INT IN/S", "in_interest_rate", AS_NUMBER},
		{"INT OUT/S", "out_interest_rate", AS_NUMBER},
		{"IN", "in_bps", AS_BIT_RATE},
		{"OUT", "out_bps", AS_BIT_RATE},
		{"RTT", "rtt_ns", AS_DURATION},
		{"CONGESTION", "congestion", AS_PERCENT},
		{"NACKS/S", "in_nack_rate", AS_NUMBER},
		{"TIMEOUTS/S", "timeout_rate", AS_NUMBER},
		{"REMOTE", "remote"},
		{0},
	};
	const json_t *drops = value_at(rates, "drops");
	json_t *faces = json_object_get(rates, "faces");
	size_t room = top->redraws ? room_for_faces(json_array_size(drops)) : SIZE_MAX;
	size_t hidden = 0;

	for (; json_array_size(faces) > room; hidden++)
		json_array_remove(faces, json_array_size(faces) - 1);
	fputs(top->redraws ? FRAME_START : "", stdout);
	print_totals(rates);
	print_table(drops, drop_columns, "No drops.");
	putchar('\n');
	print_table(faces, face_columns, "No faces.");
	if (hidden)
		printf("and %zu quieter faces\n", hidden);
	fputs(top->redraws ? FRAME_END : "\n", stdout);
}

static void show_change(const struct top *top, const reading *before, const reading *after)
{
	json_t *rates = rates_between(before, after);

	if (top->call.json) {
		json_dumpf(rates, stdout, JSON_ENSURE_ASCII | JSON_REAL_PRECISION(12));
		putchar('\n');
	} else {
		print_frame(top, rates);
	}
	fflush(stdout);
	json_decref(rates);
}

/* False if SIGINT or SIGTERM came. They are taken only here, so a frame is never cut short. */
static bool pause_for(uint64_t duration)
{
	struct timespec pause = timespec_of(duration);
	sigset_t endings;

	sigemptyset(&endings);
	sigaddset(&endings, SIGINT);
	sigaddset(&endings, SIGTERM);
	sigprocmask(SIG_BLOCK, &endings, NULL);
	return sigtimedwait(&endings, NULL, &pause) < 0;
}

/* A screen waits for the cache to come back; a script is told at once. */
static bool follow(const struct top *top, struct error *error)
{
	reading *before = take_reading(top, error);
	bool is_good = before != NULL;
	uint64_t shown = 0;

	while (is_good && (!top->count || shown < top->count) && !ferror(stdout) &&
	       pause_for(top->interval)) {
		reading *after = take_reading(top, error);

		if (after && number_at(before, "status.dataplane_pid") ==
		                     number_at(after, "status.dataplane_pid")) {
			show_change(top, before, after);
			shown++;
		} else if (!after && top->redraws) {
			fputs(FRAME_START FRAME_END, stdout);
			print_line("Waiting: %s", error->text);
			fflush(stdout);
		}
		is_good = after || top->redraws;
		json_decref(before);
		before = after;
	}
	json_decref(before);
	return is_good;
}

int command_top(int argc, char **argv)
{
	struct top top = {.interval = SECOND};
	const struct option_spec options[] = {
		{"interval", OPTION_DURATION, &top.interval, "TIME",
	         "the time between frames (1s)"},
		{"count", OPTION_COUNT, &top.count, "N", "stop after this many frames", 'n'},
		CALL_OPTIONS(&top.call),
		{0},
	};
	const struct command_spec command = {
		"brink top [OPTIONS]",
		"Shows the rates, hits, drops and busiest faces of a running cache, until Ctrl-C.",
		"brink top --interval 2s", options};
	struct error error;

	options_parse(&command, argc, argv);
	if (top.interval < SHORTEST_INTERVAL)
		usage_error(&command, "--interval must be at least 100ms");
	top.redraws = !top.call.json && top.count != 1 && isatty(STDOUT_FILENO);
	setvbuf(stdout, NULL, _IOFBF, 0);
	if (follow(&top, &error))
		return EXIT_SUCCESS;
	log_error("%s", error.text);
	return EXIT_FAILURE;
}
