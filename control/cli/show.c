/* brink show: each report is one request and a table of how to print its result. */
#include <stdio.h>
#include <string.h>

#include "cli/client.h"
#include "cli/commands.h"
#include "cli/report.h"
#include "cli/show_prefixes.h"

static void print_status(const json_t *status)
{
	static const struct report_item items[] = {
		{"version", "version"},
		{"uptime", "uptime_ns", AS_DURATION},
		{"data plane pid", "dataplane_pid"},
		{"control pid", "control_pid"},
		{"workers", "workers"},
		{"memory", "memory_bytes", AS_SIZE},
		{"in hugepages", "hugepages"},
		{"listening on", "channels"},
		{"HTTP on", "http"},
		{"faces", "faces"},
		{"faces not yet resolved", "unresolved_faces"},
		{"routes", "routes"},
		{"Interests in", "counters.in_interests"},
		{"Interests out", "counters.out_interests"},
		{"Data in", "counters.in_data"},
		{"Data out", "counters.out_data"},
		{"Nacks in", "counters.in_nacks"},
		{"Nacks out", "counters.out_nacks"},
		{0},
	};
	static const struct report_item ports[] = {
		{"PORT", "name"},         {"DEVICE", "device"},
		{"MAC", "mac"},           {"MTU", "mtu", AS_NUMBER},
		{"LINK UP", "link_up"},   {"FACE", "face", AS_NUMBER},
		{"XDP MODE", "xdp_mode"}, {0},
	};
	print_record(status, items);
	if (json_array_size(value_at(status, "ports")) > 0) {
		putchar('\n');
		print_table(value_at(status, "ports"), ports, "");
	}
}

static void print_tiers(const json_t *cache)
{
	static const struct report_item tiers[] = {
		{"TIER", "name"},
		{"CAPACITY", "tier.capacity_bytes", AS_SIZE},
		{"HELD", "tier.bytes", AS_SIZE},
		{"ENTRIES", "tier.entries", AS_NUMBER},
		{"HITS", "tier.hits", AS_NUMBER},
		{"SERVED", "tier.hit_bytes", AS_SIZE},
		{"WRITES", "tier.stored", AS_NUMBER},
		{"STORED", "tier.stored_bytes", AS_SIZE},
		{0},
	};
	static const struct report_item details[] = {
		{"written to the disks", "disk.written_bytes", AS_SIZE},
		{"  Data left out as they were behind", "disk.offers_lost"},
		{"  Data left out for the daily limit", "disk.over_daily_limit"},
		{"read from the disks", "disk.read_bytes", AS_SIZE},
		{"  reads", "disk.reads"},
		{"  refused", "disk.read_errors"},
		{"  Data found corrupt", "disk.corrupt"},
		{"Interests that passed a slow disk by", "disk.passed_by"},
		{"memory for the index", "disk.index_bytes", AS_SIZE},
		{0},
	};
	static const struct report_item disks[] = {
		{"DISK", "path"},           {"CAPACITY", "capacity_bytes", AS_SIZE},
		{"HELD", "bytes", AS_SIZE}, {"ENTRIES", "entries", AS_NUMBER},
		{"STATE", "state"},         {"SLOW", "slow"},
		{"FAULT", "fault"},         {0},
	};
	json_t *rows =
		json_pack("[{ss sO} {ss sO}]", "name", "memory", "tier", value_at(cache, "memory"),
	                  "name", "disk", "tier", value_at(cache, "disk"));
	putchar('\n');
	print_table(rows, tiers, "");
	putchar('\n');
	print_record(cache, details);
	putchar('\n');
	print_table(value_at(cache, "disks"), disks, "");
	json_decref(rows);
}

static void print_cache(const json_t *cache)
{
	static const struct report_item items[] = {
		{"capacity", "capacity_bytes", AS_SIZE},
		{"held", "bytes", AS_SIZE},
		{"entries", "entries"},
		{"hits", "hits"},
		{"misses", "misses"},
		{"hit ratio", "hit_ratio", AS_PERCENT},
		{"upstream traffic saved", "traffic_saved", AS_PERCENT},
		{"  delivered to consumers", "delivered_bytes", AS_SIZE},
		{"  fetched from upstream", "fetched_bytes", AS_SIZE},
		{"served from the cache", "hit_bytes", AS_SIZE},
		{"admitted", "admitted"},
		{"turned away", "rejected"},
		{"evicted", "evicted"},
		{"not stored for lack of room", "store_failures"},
		{"prefetched", "prefetched"},
		{"  used", "prefetch_used"},
		{"  wasted", "prefetch_wasted"},
		{"  waiting to be asked for", "probation_entries"},
		{0},
	};
	print_record(cache, items);
	if (value_at(cache, "disk"))
		print_tiers(cache);
}

/* Gives each face one cell for its many flags. */
static void add_flags(json_t *face)
{
	static const char *const keys[][2] = {
		{"is_local", "local"}, {"multi_access", "multi-access"},
		{"ad_hoc", "ad-hoc"},  {"peer", "peer"},
		{"costly", "costly"},  {"reliability", "reliable"},
	};
	json_t *flags = json_array();
	if (face_trouble(face))
		json_array_append_new(flags, json_string(face_trouble(face)));
	json_array_append_new(flags, json_string(text_at(face, "persistency")));
	for (size_t i = 0; i < COUNT_OF(keys); i++)
		if (json_is_true(value_at(face, keys[i][0])))
			json_array_append_new(flags, json_string(keys[i][1]));
	json_object_set_new(face, "flags", flags);
}

static void print_faces(const json_t *result)
{
	static const struct report_item columns[] = {
		{"ID", "id", AS_NUMBER},
		{"NAME", "name"},
		{"REMOTE", "remote"},
		{"OTHER ADDRESSES", "other_addresses"},
		{"PORT", "port"},
		{"INT IN", "counters.in_interests", AS_NUMBER},
		{"INT OUT", "counters.out_interests", AS_NUMBER},
		{"DATA IN", "counters.in_data", AS_NUMBER},
		{"DATA OUT", "counters.out_data", AS_NUMBER},
		{"CAPACITY", "capacity_bps", AS_BIT_RATE},
		{"FLAGS", "flags"},
		{0},
	};
	const json_t *faces = value_at(result, "faces");
	for (size_t i = 0; i < json_array_size(faces); i++)
		add_flags(json_array_get(faces, i));
	name_applications(faces);
	print_table(faces, columns, "No faces.");
}

static void name_origin(json_t *route)
{
	static const struct {
		long long number;
		const char *name;
	} origins[] = {{0, "app"},    {64, "autoreg"},    {65, "client"}, {66, "autoconf"},
	               {128, "nlsr"}, {129, "prefixann"}, {255, "static"}};
	for (size_t i = 0; i < COUNT_OF(origins); i++) {
		if (number_at(route, "origin") == origins[i].number) {
			json_object_set_new(route, "origin", json_string(origins[i].name));
			return;
		}
	}
}

static void print_readvertised(const json_t *destination, const char *title)
{
	static const struct report_item columns[] = {
		{"PREFIX", "prefix"},
		{"STATE", "state"},
		{"PROBLEM", "problem"},
		{0},
	};
	if (!destination)
		return;
	putchar('\n');
	if (value_at(destination, "face"))
		print_line("Passed on to %s, on face %lld:", title, number_at(destination, "face"));
	else
		print_line("To be passed on to %s, once a route leads there:", title);
	print_table(value_at(destination, "prefixes"), columns, "No prefixes.");
	if (value_at(destination, "identity"))
		print_line("Only routes under %s count.", text_at(destination, "identity"));
}

static void print_routes(const json_t *result)
{
	static const struct report_item columns[] = {
		{"PREFIX", "prefix"},
		{"FACE", "face", AS_NUMBER},
		{"NAME", "face_name"},
		{"REMOTE", "remote"},
		{"COST", "cost", AS_NUMBER},
		{"ORIGIN", "origin"},
		{"STRATEGY", "strategy"},
		{"EXPIRES", "expires_in_ns", AS_DURATION},
		{0},
	};
	const json_t *routes = value_at(result, "routes");
	for (size_t i = 0; i < json_array_size(routes); i++)
		name_origin(json_array_get(routes, i));
	name_applications(routes);
	print_table(routes, columns, "No routes.");
	print_readvertised(value_at(result, "readvertise.nlsr"), "NLSR");
	print_readvertised(value_at(result, "readvertise.gateway"), "the gateway");
}

static void print_workers(const json_t *result)
{
	static const struct report_item columns[] = {
		{"WORKER", "id", AS_NUMBER},
		{"BUSY", "busy", AS_PERCENT},
		{"OVER 10S", "busy_10s", AS_PERCENT},
		{"FRAMES/S", "frame_rate", AS_NUMBER},
		{"FRAMES", "frames_received", AS_NUMBER},
		{"HANDOFFS", "handoffs", AS_NUMBER},
		{"PENDING", "pit_entries", AS_NUMBER},
		{"SLEEPS", "sleeps", AS_NUMBER},
		{0},
	};
	const json_t *workers = value_at(result, "workers");

	print_table(workers, columns, "No workers.");
	for (size_t i = 0; i < json_array_size(workers); i++) {
		const json_t *stall = value_at(json_array_get(workers, i), "stalled_ns");

		if (stall)
			printf("Worker %zu has been stuck, or without a core, for %.0f s.\n", i,
			       json_number_value(stall) / SECOND);
	}
}

static void print_drops(const json_t *result)
{
	static const struct report_item columns[] = {
		{"COUNT", "count", AS_NUMBER}, {"REASON", "reason"}, {"MEANING", "meaning"}, {0}};
	const json_t *drops = value_at(result, "drops");
	json_t *seen = json_array();
	for (size_t i = 0; i < json_array_size(drops); i++)
		if (number_at(json_array_get(drops, i), "count") > 0)
			json_array_append(seen, json_array_get(drops, i));
	print_table(seen, columns, "Nothing has been dropped.");
	json_decref(seen);
}

/* Without replies to time, the figures that come from them are zeros or out of date. */
static void hide_unmeasured(json_t *face)
{
	static const char *const from_replies[] = {
		"rtt_ns",    "min_rtt_ns", "queue_delay_ns", "delivery_rate_bps",
		"mark_rate", "congestion", "congested",      "phase"};
	const char *trouble = face_trouble(face);
	json_object_set_new(face, "state", json_string(trouble ? trouble : "up"));
	if (!trouble && number_at(face, "rtt_samples") > 0)
		return;
	for (size_t i = 0; i < COUNT_OF(from_replies); i++)
		json_object_del(face, from_replies[i]);
	/* These fade to 0 once nothing is being asked. */
	if (json_number_value(value_at(face, "loss_rate")) +
	            json_number_value(value_at(face, "nack_rate")) ==
	    0) {
		json_object_del(face, "loss_rate");
		json_object_del(face, "nack_rate");
	}
}

static void print_policy(const json_t *policy)
{
	static const struct report_item items[] = {
		{"admission", "admission"},
		{"  all while there is room", "admit_while_room"},
		{"  probability", "probability"},
		{"eviction", "eviction"},
		{"entry limit", "entry_limit"},
		{"store admits", "store_admits"},
		{"store serves", "store_serves"},
		{"counts halve after, per entry", "ageing"},
		{"  but no sooner than", "ageing_floor"},
		{"  under auto, in misses", "count_half_life"},
		{"centrality", "centrality"},
		{"prefetch window", "window"},
		{"  probation share", "probation_share", AS_PERCENT},
		{"  probation time", "probation_time_ns", AS_DURATION},
		{"search", "search.mode"},
		{"  scope", "search.scope"},
		{"  wait", "search.wait_ns", AS_DURATION},
		{"LAC reference latency", "lac.reference_ns", AS_DURATION},
		{"  basis", "lac.basis"},
		{"  mean", "lac.mean"},
		{"  window", "lac.window_ns", AS_DURATION},
		{"  admitted Data timed", "lac.admitted_samples"},
		{"  their mean latency", "lac.admitted_latency_ns", AS_DURATION},
		{"  all Data timed", "lac.fetched_samples"},
		{"  their mean latency", "lac.fetched_latency_ns", AS_DURATION},
		{"  beta", "lac.beta"},
		{"  gamma", "lac.gamma"},
		{"  scale", "lac.scale"},
		{0},
	};
	static const struct report_item faces[] = {
		{"FACE", "id", AS_NUMBER},
		{"NAME", "name"},
		{"REMOTE", "remote"},
		{"STATE", "state"},
		{"ROUND TRIP", "rtt_ns", AS_DURATION},
		{"LEAST", "min_rtt_ns", AS_DURATION},
		{"QUEUE", "queue_delay_ns", AS_DURATION},
		{"DELIVERY", "delivery_rate_bps", AS_BIT_RATE},
		{"LOSS", "loss_rate", AS_PERCENT},
		{"NACKS", "nack_rate", AS_PERCENT},
		{"MARKS", "mark_rate", AS_PERCENT},
		{"SAMPLES", "rtt_samples", AS_NUMBER},
		{0},
	};
	static const struct report_item conclusions[] = {
		{"FACE", "id", AS_NUMBER},
		{"CAPACITY", "capacity_bps", AS_BIT_RATE},
		{"BASIS", "capacity_basis"},
		{"FLOWS", "flows", AS_NUMBER},
		{"FAIR SHARE", "fair_share_bps", AS_BIT_RATE},
		{"LEVEL", "congestion", AS_PERCENT},
		{"CONGESTED", "congested"},
		{"PHASE", "phase"},
		{"PACING", "pacing_rate_bps", AS_BIT_RATE},
		{"PREFETCH WINDOW", "prefetch_window", AS_NUMBER},
		{"BUDGET", "prefetch_budget", AS_NUMBER},
		{0},
	};
	json_t *shown = json_deep_copy(policy);
	json_object_set_new(shown, "window",
	                    json_is_true(value_at(policy, "prefetch_adapts"))
	                            ? json_string("auto")
	                            : json_integer(number_at(policy, "prefetch_window")));
	print_record(shown, items);
	print_policy_changes(policy);
	putchar('\n');
	for (size_t i = 0; i < json_array_size(value_at(policy, "faces")); i++)
		hide_unmeasured(json_array_get(value_at(policy, "faces"), i));
	name_applications(value_at(policy, "faces"));
	print_table(value_at(policy, "faces"), faces, "No face has been timed yet.");
	if (json_array_size(value_at(policy, "faces")) > 0) {
		putchar('\n');
		print_table(value_at(policy, "faces"), conclusions, "");
	}
	if (json_array_size(value_at(policy, "interest_limits")) > 0) {
		putchar('\n');
		print_limit_table(value_at(shown, "interest_limits"));
	}
	json_decref(shown);
}

static void print_strategies(const json_t *result)
{
	static const struct report_item columns[] = {
		{"PREFIX", "prefix"}, {"STRATEGY", "strategy"}, {"PARAMETERS", "parameters"}, {0}};
	static const struct report_item available[] = {{"Available:", "available"}, {0}};
	print_table(value_at(result, "strategies"), columns, "No strategies.");
	putchar('\n');
	print_record(result, available);
}

static const struct report {
	const char *name, *summary;
	void (*print)(const json_t *result);
} reports[] = {
	{"status", "processes, listeners and ports; fails until the cache is serving",
         print_status},
	{"cache", "size, hits, admission and prefetching", print_cache},
	{"faces", "every face, with its traffic", print_faces},
	{"routes", "every route, with its origin and strategy", print_routes},
	{"workers", "how busy each worker is", print_workers},
	{"prefixes", "bytes held, requests, hits and upstream bytes of each prefix",
         print_prefixes},
	{"drops", "dropped packets, by reason", print_drops},
	{"policy", "the values that steer caching, and the measurements behind them", print_policy},
	{"strategies", "the forwarding strategy of each prefix", print_strategies},
};

static int show(const char *name, int argc, char **argv)
{
	const struct report *report = reports;
	while (strcmp(report->name, name) != 0)
		report++;
	char op[32], usage[64], summary[128], example[96];
	snprintf(op, sizeof(op), "show %s", name);
	snprintf(usage, sizeof(usage), "brink %s [OPTIONS]", op);
	snprintf(summary, sizeof(summary), "Shows %s.", report->summary);
	snprintf(example, sizeof(example), "brink %s --run-dir /run/brink --json", op);

	struct control_call call = {0};
	const struct option_spec options[] = {CALL_OPTIONS(&call), {0}};
	options_parse(&(struct command_spec){usage, summary, example, options}, argc, argv);
	return call_control(&call, json_pack("{ss}", "op", op), report->print);
}

static int show_named(int argc, char **argv)
{
	return show(argv[0], argc, argv);
}

int show_faces(int argc, char **argv)
{
	return show("faces", argc, argv);
}

int show_routes(int argc, char **argv)
{
	return show("routes", argc, argv);
}

int show_strategies(int argc, char **argv)
{
	return show("strategies", argc, argv);
}

int command_show(int argc, char **argv)
{
	struct subcommand table[COUNT_OF(reports) + 1] = {0};
	for (size_t i = 0; i < COUNT_OF(reports); i++)
		table[i] = (struct subcommand){reports[i].name, reports[i].summary, show_named};
	return subcommand_run("brink show", "brink show cache --json", table, argc, argv);
}
