/* brink top */
#include <signal.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "cli/client.h"
#include "cli/commands.h"
#include "cli/rates.h"
#include "cli/report.h"
#include "cli/top_frame.h"
#include "common/clock.h"
#include "common/log.h"

#define SHORTEST_INTERVAL (100 * MILLISECOND)
#define PATIENCE (5 * SECOND)

/* Long lines are cut rather than wrapped, for the length of one frame. */
#define FRAME_START "\033[H\033[J\033[?7l"
#define FRAME_END "\033[?7h"

enum { LEAST_COLUMNS = 80, DEFAULT_LINES = 24 };

struct top {
	struct control_call call;
	uint64_t interval, count;
	bool redraws;
};

static reading *take_reading(const struct top *top, struct error *error)
{
	static const char *const reports[] = {"cache",  "faces",   "drops",
	                                      "policy", "workers", "status"};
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

struct screen_size {
	size_t columns, lines;
};

/* A pipe gets every face, in the usual width. */
static struct screen_size screen_size(const struct top *top)
{
	struct winsize window = {0};

	ioctl(STDOUT_FILENO, TIOCGWINSZ, &window);
	size_t lines = window.ws_row ? window.ws_row : DEFAULT_LINES;

	return (struct screen_size){GREATER((size_t)window.ws_col, LEAST_COLUMNS),
	                            top->redraws ? lines : SIZE_MAX};
}

static void print_frame(const struct top *top, const json_t *rates)
{
	struct screen_size size = screen_size(top);

	fputs(top->redraws ? FRAME_START : "", stdout);
	print_top_frame(rates, size.columns, size.lines);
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
			print_cut(screen_size(top).columns, "Waiting: %s", error->text);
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
