#include "lab/gen/preload.h"

#include <inttypes.h>
#include <stdlib.h>

#include "lab/gen/report.h"

int command_preload(int argc, char **argv)
{
	struct channel_spec spec = CHANNEL_DEFAULTS;
	struct workload_options catalog = WORKLOAD_DEFAULTS;
	struct reply_options sizes = REPLY_DEFAULTS;
	struct origin_options origin_options = {0};
	bool json = false;
	const struct option_spec table[] = {
		CATALOG_OPTIONS(catalog), REPLY_OPTIONS(sizes), ORIGIN_OPTIONS(origin_options),
		CHANNEL_OPTIONS(spec),    JSON_OPTION(json),    {0},
	};
	const struct command_spec command = {
		"brink gen preload URI --prefix NAME [OPTIONS]",
		"Fills a cache with generated objects, as both their consumer and their\n"
		"responder. It succeeds once the cache has answered all of them by "
		"itself.\n" URI_HELP,
		"brink gen preload unix:///run/nfd/nfd.sock --prefix /video --objects 10k "
		"--size 1024",
		table,
		1,
		1,
	};
	options_parse(&command, argc, argv);

	static struct gen_workload workload;
	channel_from_uri(&command, argv[0], &spec);
	workload_from_options(&command, &catalog, SECOND, &workload);
	struct reply_spec reply = reply_from_options(&command, &sizes, &workload);
	struct channel_spec origin = origin_from_options(&command, &origin_options, &spec);

	struct error error;
	struct preload_result result;
	struct channel *channel = channel_open(&spec, &error);
	bool is_loaded = channel && preload(channel, &origin, &workload, &reply, &result, &error);
	channel_close(channel);
	if (!is_loaded)
		return command_failed(&error);
	if (json)
		json_print(json_pack("{sI sI si}", "packets", (json_int_t)result.packets, "fetched",
		                     (json_int_t)result.fetched, "passes", (int)result.passes));
	else
		printf("The cache holds all %" PRIu64 " packets; it fetched %" PRIu64 ".\n",
		       result.packets, result.fetched);
	return EXIT_SUCCESS;
}
