#include "lab/gen/commands.h"

#include <inttypes.h>
#include <stdlib.h>
#include <unistd.h>

#include "lab/gen/pending.h"
#include "lab/gen/replay.h"
#include "lab/gen/report.h"

enum { DEFAULT_WINDOW = 64 };
#define NOT_GIVEN UINT64_MAX

struct consume_options {
	struct channel_spec channel;
	struct workload_options workload;
	struct consumer_spec run;
	uint64_t count, window, readers, retries, reflected_size;
	bool replay, json;
};

static void settle_pace(const struct command_spec *command, struct consume_options *options)
{
	struct consumer_spec *run = &options->run;
	if (options->count == 0)
		usage_error(command,
		            "--count must be 1 or more; leave it out to run until interrupted");
	run->count = options->count == NOT_GIVEN ? 0 : options->count;
	if (run->timeout == 0)
		usage_error(command, "--timeout must be above 0");
	require_range(command, "retries", options->retries, 0, UINT16_MAX);
	require_range(command, "readers", options->readers, 1, OPEN_LOOP_WINDOW);
	if (options->window == NOT_GIVEN)
		options->window = run->rate > 0 ? OPEN_LOOP_WINDOW / options->readers
		                                : GREATER(DEFAULT_WINDOW / options->readers, 1);
	require_range(command, "window", options->window, 1, PENDING_MAX / options->readers);
	run->window = (uint32_t)options->window;
	run->readers = (uint32_t)options->readers;
	run->retries = (uint32_t)options->retries;
}

static bool judge(const struct tally *total, struct error *error)
{
	if (total->corrupt > 0)
		return fail(error,
		            "%" PRIu64
		            " replies were corrupt, or did not come from `brink gen produce`",
		            total->corrupt);
	if (total->received == 0 && total->nacked > 0)
		return fail(error, "every answer was a Nack; start a producer for this prefix, or "
		                   "add a route to one");
	return total->received > 0 ||
	       fail(error, "nothing was received; check that a producer serves this prefix");
}

static int consume(const struct consume_options *options, struct gen_workload *workload)
{
	static struct consumer_report report;
	struct error error;
	struct channel *channel = channel_open(&options->channel, &error);
	if (!channel)
		return command_failed(&error);
	bool completed = (options->replay ? replay_run : consumer_run)(
		channel, workload, &options->run, &report, &error);
	channel_close(channel);

	if (options->run.show_progress)
		report_clear_progress();
	if (options->json)
		json_print(report_to_json(&report, workload));
	else
		report_print(&report, workload);
	fflush(stdout);
	return completed && judge(&report.total, &error) ? EXIT_SUCCESS : command_failed(&error);
}

int command_consume(int argc, char **argv)
{
	struct consume_options options = {CHANNEL_DEFAULTS,
	                                  WORKLOAD_DEFAULTS,
	                                  .run.timeout = 4 * SECOND,
	                                  .count = NOT_GIVEN,
	                                  .window = NOT_GIVEN,
	                                  .readers = 1,
	                                  .reflected_size = SIZE_NOT_GIVEN};
	uint64_t rate = 0;
	const struct option_spec table[] = {
		CATALOG_OPTIONS(options.workload),
		PATTERN_OPTIONS(options.workload),
		{"count", OPTION_COUNT, &options.count, "N", "stop after this many requests"},
		{"duration", OPTION_DURATION, &options.run.duration, "TIME",
	         "stop after this long"},
		{"window", OPTION_COUNT, &options.window, "N",
	         "requests in flight for each reader (64 in all; with --rate, 65536)"},
		{"readers", OPTION_COUNT, &options.readers, "N", "objects being read at once (1)"},
		{"rate", OPTION_COUNT, &rate, "N",
	         "requests a second, evenly spaced (as fast as the window allows)"},
		{"timeout", OPTION_DURATION, &options.run.timeout, "TIME",
	         "how long a request waits, and its InterestLifetime (4s)"},
		{"retries", OPTION_COUNT, &options.retries, "N",
	         "times to send a request again after a timeout (0)"},
		{"macswap", OPTION_SIZE, &options.reflected_size, "BYTES",
	         "the peer only reflects frames, as testpmd does: send it Data with this much "
	         "content"},
		{"replay", OPTION_FLAG, &options.replay, NULL,
	         "a lighter load, for hits: loop 4096 ready-made Interests, and check 1 reply in "
	         "61"},
		CHANNEL_OPTIONS(options.channel),
		JSON_OPTION(options.json),
		{0},
	};
	const struct command_spec command = {
		"brink gen consume URI --prefix NAME [OPTIONS]",
		"Requests the objects of `brink gen produce` and checks every reply. Without\n"
		"--count or --duration it runs until interrupted. Fails if a reply is corrupt\n"
		"or none comes.\n" URI_HELP,
		"brink gen consume unix:///run/nfd/nfd.sock --prefix /video --objects 10k "
		"--zipf 0.8 --count 1M",
		table,
		1,
		1,
	};
	options_parse(&command, argc, argv);

	static struct gen_workload workload;
	options.run.rate = (double)rate;
	channel_from_uri(&command, argv[0], &options.channel);
	settle_pace(&command, &options);
	workload_from_options(&command, &options.workload, options.run.timeout, &workload);

	if (options.replay &&
	    (workload.prefix_count > 1 || options.workload.segments > 1 || rate ||
	     options.readers > 1 || options.retries || options.reflected_size != SIZE_NOT_GIVEN))
		usage_error(&command, "--replay takes one --prefix, and no --segments, --rate, "
		                      "--readers, --retries or --macswap");

	struct reply_spec reflected;
	if (options.reflected_size != SIZE_NOT_GIVEN) {
		if (workload.prefix_count > 1 || options.workload.segments > 1)
			usage_error(&command, "--macswap takes one --prefix and no --segments");
		struct reply_options reply = REPLY_DEFAULTS;
		reply.size = options.reflected_size;
		reflected = reply_from_options(&command, &reply, &workload);
		options.run.echo = &reflected;
		options.run.echo_swaps_payload = options.channel.endpoint.kind == ENDPOINT_MEMIF;
	}
	options.run.show_progress = isatty(STDERR_FILENO) ? report_show_progress : NULL;
	return consume(&options, &workload);
}
