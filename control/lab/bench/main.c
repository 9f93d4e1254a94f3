/* brink bench: what a packet costs one core, on the path that ships. */
#include <jansson.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/log.h"
#include "common/options.h"
#include "common/spelling.h"
#include "common/units.h"
#include "forward/forwarder.h"
#include "lab/bench/stalls.h"

/* STALLS runs only when it is named. */
enum { HOT, COLD, MISS, MIXED, CASES, STALLS = CASES, ALL };

enum { CONTENT_MAX = 8700, ETHERNET_MTU = 1500, PASSES_MAX = 100 };

#define NOT_GIVEN UINT_MAX

static const char *const case_names[] = {"hot", "cold", "miss", "mixed", "stalls"};
static const char *const json_keys[CASES] = {"hit_hot_ns", "hit_cold_ns", "miss_ns", "mixed_ns"};
static const char *const titles[CASES] = {"hit", "hit", "miss with eviction", "mixed"};
static const enum trial_load loads[CASES] = {LOAD_HITS, LOAD_HITS, LOAD_MISSES, LOAD_MIXED};
static const char *const framing_names[FRAMING_COUNT] = {"none", "ether", "udp4", "udp6"};
static const char *const queue_names[] = {"each", "one"};

struct bench_options {
	struct trial trial;
	uint64_t hot_entries;
	unsigned only, framing, queues; /* the last two may be NOT_GIVEN */
	bool json;
};

static unsigned choose(const struct command_spec *command, const char *option, const char *word,
                       const char *const *names, unsigned count)
{
	for (unsigned i = 0; i < count; i++)
		if (strcmp(word, names[i]) == 0)
			return i;
	usage_error(command, "--%s has no choice '%s'; %s", option, word,
	            spelling_advice(word, names, count).text);
}

static void require_range(const struct command_spec *command, const char *option, uint64_t value,
                          uint64_t most)
{
	if (value == 0 || value > most)
		usage_error(command, "--%s must be from 1 to %llu", option,
		            (unsigned long long)most);
}

static void read_call(struct bench_options *call, int argc, char **argv)
{
	struct trial *trial = &call->trial;
	struct policy_params *params = &trial->params;
	const char *only = NULL;
	const char *framing = NULL;
	const char *queues = NULL;
	const char *admission = NULL;
	const char *eviction = NULL;
	uint64_t window = UINT64_MAX;
	const struct option_spec options[] = {
		{"only", OPTION_TEXT, &only, "CASE",
	         "hot, cold, miss or mixed (default all four); or stalls, for bulk work"},
		{"hot-entries", OPTION_COUNT, &call->hot_entries, "N",
	         "cached packets in the hot case (default 1,000)"},
		{"entries", OPTION_COUNT, &trial->entries, "N",
	         "and in the others (default 1,000,000)"},
		{"size", OPTION_SIZE, &trial->content_size, "BYTES",
	         "content of each Data, up to 8,700 (default 1 KiB)"},
		{"framing", OPTION_TEXT, &framing, "KIND",
	         "none, ether, udp4 or udp6 (default udp4 if mixed, else none)"},
		{"mtu", OPTION_COUNT, &trial->mtu, "BYTES",
	         "larger Data is fragmented (default 1,500 with a framing)"},
		{"copy", OPTION_FLAG, &trial->copies, NULL,
	         "copy replies, as ports that cannot gather do"},
		{"segments", OPTION_COUNT, &trial->segments, "N",
	         "of each object; with 1, names have no segment (default 100)"},
		{"routes", OPTION_COUNT, &trial->routes, "N", "prefixes in the FIB (default 10)"},
		{"workers", OPTION_COUNT, &trial->workers, "N", "run at once (default 1)"},
		{"queues", OPTION_TEXT, &queues, "WHICH",
	         "one for all workers, or one for each (default one if mixed)"},
		{"admission", OPTION_TEXT, &admission, "POLICY", "as in cache.admission"},
		{"eviction", OPTION_TEXT, &eviction, "POLICY", "as in cache.eviction"},
		{"window", OPTION_COUNT, &window, "N", "a fixed prefetch window (default auto)"},
		{"requests", OPTION_COUNT, &trial->requests, "N",
	         "in each pass (default 1,000,000)"},
		{"passes", OPTION_COUNT, &trial->passes, "N",
	         "of which the best counts (default 5)"},
		{"json", OPTION_FLAG, &call->json, NULL, "print JSON"},
		{0},
	};
	const struct command_spec command = {
		.usage = "brink bench [OPTIONS]",
		.summary = "Measures a worker's cost for a request, from receiving a buffer to\n"
			   "freeing the one that it sent. It needs about 1.5 GB and no network.",
		.example = "brink bench --only cold --entries 150k --size 8000 --framing udp4",
		.options = options,
	};

	options_parse(&command, argc, argv);
	call->only = only ? choose(&command, "only", only, case_names, COUNT_OF(case_names)) : ALL;
	call->framing = framing ? choose(&command, "framing", framing, framing_names, FRAMING_COUNT)
	                        : NOT_GIVEN;
	call->queues =
		queues ? choose(&command, "queues", queues, queue_names, COUNT_OF(queue_names))
		       : NOT_GIVEN;
	if (trial->mtu && (trial->mtu < FIXTURE_MTU_MIN || trial->mtu > PORT_MTU_MAX))
		usage_error(&command, "--mtu must be from %d to %d", FIXTURE_MTU_MIN, PORT_MTU_MAX);
	if (admission)
		params->admission =
			choose(&command, "admission", admission, admission_names, ADMISSION_COUNT);
	if (eviction)
		params->eviction =
			choose(&command, "eviction", eviction, eviction_names, EVICTION_COUNT);
	if (!admission)
		params->admission = admission_to_suit(params->eviction);
	if (!eviction)
		params->eviction = eviction_to_suit(params->admission);
	if (window != UINT64_MAX) {
		require_range(&command, "window", GREATER(window, 1), PREFETCH_WINDOW_MAX);
		params->prefetch_window = (uint32_t)window;
		params->prefetch_adapts = false;
	}
	require_range(&command, "hot-entries", call->hot_entries, 100000000);
	require_range(&command, "entries", trial->entries, 100000000);
	require_range(&command, "size", trial->content_size, CONTENT_MAX);
	require_range(&command, "segments", trial->segments, 1000000);
	require_range(&command, "routes", trial->routes, 10000000);
	require_range(&command, "workers", trial->workers, WORKERS_MAX);
	require_range(&command, "requests", trial->requests, UINT32_MAX);
	require_range(&command, "passes", trial->passes, PASSES_MAX);
	if (trial->workers > 1 && call->only == STALLS)
		usage_error(&command, "stalls are measured with one worker; leave out --workers");
}

static void report(json_t *json, unsigned which, const struct trial *trial,
                   const struct trial_result *result)
{
	double holding_data = (double)result->data_bytes / (double)result->cache_bytes;

	if (json) {
		json_object_set_new(json, json_keys[which], json_real(result->nanoseconds));
		if (which == MIXED)
			json_object_set_new(json, "mixed_hit_share", json_real(result->hit_share));
		if (which == COLD)
			json_object_set_new(json, "cold_lent_share", json_real(result->lent_share));
		if (which == MISS) {
			json_object_set_new(json, "miss_evicting_share",
			                    json_real(result->evicting_share));
			json_object_set_new(json, "data_share_of_cache", json_real(holding_data));
		}
		return;
	}
	printf("%-19s %10llu entries %8.1f ns %7.2f million a second\n", titles[which],
	       (unsigned long long)trial->entries, result->nanoseconds, 1000 / result->nanoseconds);
	if (which == MISS)
		printf("%.0f%% of misses evicted an entry. Data filled %.0f%% of the cache's %s.\n",
		       100 * result->evicting_share, 100 * holding_data,
		       format_size(result->cache_bytes).text);
	if (which == MIXED)
		printf("%.0f%% of requests cost no fetch. %.0f%% of frames left without a copy.\n",
		       100 * result->hit_share, 100 * result->lent_share);
	fflush(stdout);
}

static bool run_trials(const struct bench_options *call, json_t *json, struct error *error)
{
	for (unsigned which = 0; which < CASES; which++) {
		struct trial trial = call->trial;
		struct trial_result result;

		if (call->only != ALL && call->only != which)
			continue;
		trial.load = loads[which];
		trial.framing = which == MIXED ? FRAMING_UDP4 : FRAMING_NONE;
		if (call->framing != NOT_GIVEN)
			trial.framing = call->framing;
		if (trial.framing != FRAMING_NONE && trial.mtu == 0)
			trial.mtu = ETHERNET_MTU;
		trial.has_one_queue = call->queues == NOT_GIVEN ? which == MIXED : call->queues;
		if (which == HOT)
			trial.entries = call->hot_entries;
		if (!trial_run(&trial, &result, error))
			return false;
		report(json, which, &trial, &result);
	}
	return true;
}

static void report_stall(void *json, const struct stall *stall)
{
	if (json)
		json_object_set_new(json, stall->key,
		                    json_pack("{sI sI sI}", "longest_turn_ns",
		                              (json_int_t)stall->longest, "faulting_turns",
		                              (json_int_t)stall->faulting_turns, "duration_ns",
		                              (json_int_t)stall->duration));
	else
		printf("%-21s longest turn %6.0f us, in %s; %lu turns with a page fault left out\n",
		       stall->title, (double)stall->longest / MICROSECOND,
		       format_duration(stall->duration).text, stall->faulting_turns);
	fflush(stdout);
}

int main(int argc, char **argv)
{
	struct bench_options call = {
		.trial = {.entries = 1000000,
	                  .routes = 10,
	                  .content_size = KIB,
	                  .segments = 100,
	                  .workers = 1,
	                  .requests = 1000000,
	                  .passes = 5},
		.hot_entries = 1000,
	};

	policy_params_defaults(&call.trial.params);
	read_call(&call, argc, argv);

	json_t *json = call.json ? json_object() : NULL;
	struct error error;

	if (!(call.only == STALLS ? stalls_measure(&call.trial, report_stall, json, &error)
	                          : run_trials(&call, json, &error))) {
		log_error("%s", error.text);
		json_decref(json);
		return EXIT_FAILURE;
	}
	if (json) {
		json_dumpf(json, stdout, JSON_INDENT(2) | JSON_REAL_PRECISION(5));
		putchar('\n');
		json_decref(json);
	}
	return EXIT_SUCCESS;
}
