/* brink get */
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

#include "cli/application/forwarder.h"
#include "cli/commands.h"
#include "cli/get/download.h"
#include "cli/get/pipeline.h"
#include "cli/report.h"
#include "common/clock.h"
#include "common/log.h"
#include "common/stop.h"
#include "common/units.h"
#include "ndn/uri.h"

#define WINDOW_NOT_GIVEN UINT64_MAX

struct get_options {
	struct control_call call;
	const char *path, *forwarder;
	uint64_t window, timeout;
	bool is_quiet;
};

static json_t *describe(const struct discovery *object, const struct download_result *result,
                        const struct requester *requester, uint64_t elapsed)
{
	char uri[NAME_URI_MAX];

	return json_pack("{ss sI sI sI sI sI sI sI sI sb}", "name",
	                 name_to_uri(discovery_name(object), uri, sizeof(uri)), "bytes",
	                 (json_int_t)result->bytes, "segments", (json_int_t)result->segments,
	                 "elapsed_ns", (json_int_t)elapsed, "rate_bps",
	                 (json_int_t)(8.0 * SECOND * (double)result->bytes / (double)elapsed),
	                 "retransmissions", (json_int_t)result->retransmissions, "nacks",
	                 (json_int_t)result->nacks, "congestion_marks", (json_int_t)result->marks,
	                 "reconnections", (json_int_t)requester->reconnections, "verified",
	                 !requester->has_unverified_data);
}

/* NULL on failure. */
static json_t *get(const struct get_options *options, const struct endpoint *forwarder,
                   const char *uri, struct discovery *object, struct error *error)
{
	static struct output output;
	struct requester requester = {0};
	struct download_result result;
	uint64_t start = clock_now();
	bool is_whole = output_open(&output, options->path, error) &&
	                requester_open(&requester, forwarder, options->timeout, error);

	if (is_whole) {
		struct download_spec spec = {
			uri, options->window == WINDOW_NOT_GIVEN ? 0 : (uint32_t)options->window,
			!options->is_quiet && isatty(STDERR_FILENO) && !isatty(output.descriptor)};

		is_whole = download_object(&spec, &requester, object, &output, &result, error)
		                   ? output_commit(&output, error)
		                   : fail_within(error, "cannot get %.300s", uri);
	}
	requester_close(&requester);
	output_close(&output);
	return is_whole ? describe(object, &result, &requester, clock_now() - start) : NULL;
}

static void report(const struct get_options *options, const json_t *result)
{
	if (!options->is_quiet && !json_is_true(value_at(result, "verified")))
		log_warning("the Data is signed with a key, and such signatures are not verified");
	if (options->call.json)
		print_json(result);
	else if (!options->is_quiet && !output_is_standard(options->path))
		print_line("Fetched %s: %s in %s, at %s/s.", text_at(result, "name"),
		           format_size((uint64_t)number_at(result, "bytes")).text,
		           format_duration((uint64_t)number_at(result, "elapsed_ns")).text,
		           format_size((uint64_t)number_at(result, "rate_bps") / 8).text);
}

static void check_options(const struct command_spec *command, const struct get_options *options)
{
	if (options->window != WINDOW_NOT_GIVEN &&
	    (options->window < 1 || options->window > PIPELINE_WINDOW_MAX))
		usage_error(command, "--window must be from 1 to %d", PIPELINE_WINDOW_MAX);
	if (options->timeout < 100 * MILLISECOND || options->timeout > 3600 * SECOND)
		usage_error(command, "--timeout must be from 100ms to 1h");
	if (options->path && !*options->path)
		usage_error(command, "--output needs a file's name");
	if (options->call.json && output_is_standard(options->path))
		usage_error(command, "--json needs standard output, so name a file with -o");
}

int command_get(int argc, char **argv)
{
	struct get_options given = {.window = WINDOW_NOT_GIVEN, .timeout = 10 * SECOND};
	const struct option_spec options[] = {
		{"output", OPTION_TEXT, &given.path, "FILE",
	         "made or replaced once all has come (standard output)", 'o'},
		{"window", OPTION_COUNT, &given.window, "N",
	         "a fixed number of Interests in flight (it adapts)"},
		{"timeout", OPTION_DURATION, &given.timeout, "TIME",
	         "give up after this long without progress (10s)"},
		{"quiet", OPTION_FLAG, &given.is_quiet, NULL, "print only errors", 'q'},
		FORWARDER_OPTION(&given.forwarder),
		CALL_OPTIONS(&given.call),
		{0},
	};
	const struct command_spec command = {
		"brink get NAME [-o FILE] [OPTIONS]",
		"Fetches a file: its latest version, unless the name has one.\n"
		"DigestSha256 signatures are verified; signatures made with a key are not.",
		"brink get /films/intro.mp4 -o intro.mp4\nbrink get /films/32=ls | tr '\\0' '\\n'",
		options,
		1,
		1};
	struct discovery object;
	struct endpoint forwarder;
	struct error error;
	json_t *result = NULL;

	options_parse(&command, argc, argv);
	check_options(&command, &given);

	const char *fault = discovery_init(&object, argv[0], DISCOVER_BY_METADATA);

	if (fault)
		usage_error(&command, "'%.100s' is not a name: %s", argv[0], fault);
	if (forwarder_choose(&command, &given.call, given.forwarder, &forwarder, &error)) {
		/* Any of these signals would leave the draft behind, or end it with no message. */
		stop_on_signals();
		signal(SIGPIPE, SIG_IGN);
		signal(SIGXFSZ, SIG_IGN);
		result = get(&given, &forwarder, argv[0], &object, &error);
	}
	discovery_destroy(&object);
	if (!result) {
		log_error("%s", error.text);
		return EXIT_FAILURE;
	}
	report(&given, result);
	json_decref(result);
	return EXIT_SUCCESS;
}
