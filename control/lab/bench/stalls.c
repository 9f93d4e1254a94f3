#include "lab/bench/stalls.h"

#include <errno.h>
#include <sys/resource.h>
#include <unistd.h>

#include "common/clock.h"
#include "io/dpdk.h"
#include "lab/bench/fixture.h"
#include "lab/gen/traffic.h"
#include "ndn/uri.h"
#include "worker/commands/request.h"
#include "worker/snapshotter.h"

/* Faces that only the core knows, so the worker drops what it sends to them. */
enum { READER = 512, ORIGIN, BACKUP, MEMBER, FIRST_WAITER, WAITERS = 8 };
enum { LONG_MS = 3600000, NEW_ROUTES = 1000, PIT_ROOM_LEFT = 2 * BURST_MAX };

struct scene {
	const struct trial *trial;
	struct fixture fixture;
	struct worker *worker;
	struct catalog catalog;
	struct reply_spec reply;
	struct policy_params params;
	uint64_t serial;
	char directory[64], snapshot[128];
	_Atomic bool is_done;
	bool succeeded;
	struct error error;
};

static void receive(struct scene *scene, uint32_t face, const uint8_t *bytes, size_t length)
{
	forwarder_receive(scene->worker->forwarder, &(struct frame){bytes, (uint32_t)length, face},
	                  1, clock_now());
}

/* A miss, with its Data. */
static void fetch_new(struct scene *scene)
{
	uint64_t number = scene->serial++;
	struct traffic_item item = {number / scene->trial->segments,
	                            (uint32_t)(number % scene->trial->segments)};
	uint8_t bytes[NDN_PACKET_MAX];
	struct span name;

	receive(scene, READER, bytes,
	        traffic_request(&scene->catalog, item, 0, (uint32_t)number, bytes, &name));
	receive(scene, ORIGIN, bytes,
	        traffic_reply_to_item(&scene->reply, &scene->catalog, item, bytes));
}

/* Half of it under multicast. When one face has had its share, the next goes on. */
static void fill_pit(struct scene *scene)
{
	const struct forwarder_counters *counters =
		page_forwarder_counters(scene->fixture.dataplane->page, 0);
	uint32_t wanted = scene->fixture.dataplane->config.node.pit_entries - PIT_ROOM_LEFT;
	uint32_t waiter = 0;

	for (uint32_t i = 0; counters->pit_entries < wanted && i < 2 * wanted; i++) {
		uint8_t name_bytes[64], bytes[128];
		struct tlv_writer name = tlv_writer_on(name_bytes, sizeof(name_bytes));
		struct tlv_writer interest = tlv_writer_on(bytes, sizeof(bytes));

		name_from_uri(&name, i % 2 ? "/group" : "/bench/waiting");
		tlv_put_number(&name, TLV_GENERIC_COMPONENT, i + UINT64_C(0x1000000));
		interest_encode(&interest, &(struct interest_spec){.name = tlv_written(&name),
		                                                   .nonce = i,
		                                                   .lifetime_ms = LONG_MS});
		waiter += counters->outcomes[OUTCOME_pit_share] > waiter;
		receive(scene, FIRST_WAITER + waiter, bytes, interest.length);
	}
}

/* Takes `arguments` over. */
static bool command(struct scene *scene, bool (*serve)(struct command_request *), json_t *arguments)
{
	struct command_request request = {scene->fixture.dataplane, arguments, -1, json_object()};
	bool succeeded = serve(&request);

	scene->error = request.error;
	json_decref(request.reply);
	json_decref(arguments);
	return succeeded;
}

static json_t *route_to(const char *prefix, const char *strategy, int first, int second)
{
	json_t *hops = json_pack("[[ii]]", first, 0);

	if (second != FACE_NONE)
		json_array_append_new(hops, json_pack("[ii]", second, 1));
	return json_pack("{ss ss so}", "prefix", prefix, "strategy", strategy, "hops", hops);
}

static bool set_routes(struct scene *scene, json_t *routes)
{
	return command(scene, serve_routes_set, json_pack("{so}", "routes", routes));
}

static bool set_first_routes(struct scene *scene)
{
	return set_routes(scene,
	                  json_pack("[ooo]", route_to("/bench", "best-route", ORIGIN, FACE_NONE),
	                            route_to("/bench/waiting", "best-route", BACKUP, ORIGIN),
	                            route_to("/group", "multicast", ORIGIN, FACE_NONE)));
}

static bool wait_a_second(struct scene *scene)
{
	(void)scene;
	sleep(1);
	return true;
}

static bool list(struct scene *scene)
{
	return command(scene, serve_cache_list, json_pack("{ss}", "prefix", "/")) &&
	       command(scene, serve_cache_list, json_pack("{ss}", "prefix", "/nothing"));
}

static bool await_snapshotter(struct snapshotter *snapshotter)
{
	while (!snapshotter_is_idle(snapshotter))
		usleep(1000);
	return !snapshotter_report(snapshotter)->has_failed;
}

static bool load_snapshot(struct scene *scene)
{
	struct dataplane *dataplane = scene->fixture.dataplane;

	/* The earlier snapshot thread is let go, since stopping it would save again. */
	free(dataplane->snapshotter);
	dataplane->snapshotter = NULL;
	return snapshotter_start(dataplane, scene->snapshot, &scene->error) &&
	       await_snapshotter(dataplane->snapshotter);
}

static bool save_snapshot(struct scene *scene)
{
	if (!load_snapshot(scene) ||
	    !snapshotter_save(scene->fixture.dataplane->snapshotter, &scene->error))
		return false;

	bool is_saved = await_snapshotter(scene->fixture.dataplane->snapshotter);
	scene->error = snapshotter_report(scene->fixture.dataplane->snapshotter)->error;
	return is_saved;
}

static bool join_group(struct scene *scene)
{
	return set_routes(scene, json_pack("[o]", route_to("/group", "multicast", ORIGIN, MEMBER)));
}

static bool publish_params(struct scene *scene)
{
	page_write_params(scene->fixture.dataplane->page, &scene->params);
	usleep(10000); /* for the worker to take them up */
	return true;
}

static bool reload(struct scene *scene)
{
	json_t *routes = json_array();
	uint32_t eviction = scene->params.eviction;
	char prefix[32];

	for (int i = 0; i < NEW_ROUTES; i++) {
		snprintf(prefix, sizeof(prefix), "/reloaded/%d", i);
		json_array_append_new(routes, route_to(prefix, "best-route", ORIGIN, BACKUP));
	}
	scene->params.eviction = eviction == EVICTION_LRU ? EVICTION_AUTO : EVICTION_LRU;
	publish_params(scene);
	scene->params.eviction = eviction;
	return publish_params(scene) && set_routes(scene, routes);
}

static bool close_faces(struct scene *scene)
{
	node_remove_face(scene->fixture.dataplane->node, BACKUP);
	node_remove_face(scene->fixture.dataplane->node, FIRST_WAITER);
	usleep(10000);
	return true;
}

static bool shrink(struct scene *scene)
{
	scene->params.entry_limit = scene->trial->entries / 2;
	return publish_params(scene);
}

static bool erase(struct scene *scene)
{
	scene->params.entry_limit = scene->trial->entries;
	return publish_params(scene) &&
	       command(scene, serve_cache_erase, json_pack("{ss}", "prefix", "/"));
}

static const struct operation {
	const char *key, *title;
	bool (*run)(struct scene *scene);
} operations[] = {
	{"none", "packets alone", wait_a_second},
	{"list", "listing", list},
	{"save", "saving a snapshot", save_snapshot},
	{"route", "a new multicast hop", join_group},
	{"reload", "a reload", reload},
	{"close", "closing faces", close_faces},
	{"shrink", "halving the capacity", shrink},
	{"erase", "erasing everything", erase},
	{"load", "loading a snapshot", load_snapshot},
};

struct stall_task {
	struct scene *scene;
	bool (*run)(struct scene *scene);
};

static void *run_task(void *argument)
{
	const struct stall_task *task = argument;

	task->scene->succeeded = task->run(task->scene);
	atomic_store(&task->scene->is_done, true);
	return NULL;
}

static long page_faults(void)
{
	struct rusage usage;

	getrusage(RUSAGE_THREAD, &usage);
	return usage.ru_minflt + usage.ru_majflt;
}

/* This thread is the worker, and has a miss at every turn if `has_packets`. */
static bool time_operation(struct scene *scene, bool (*run)(struct scene *), bool has_packets,
                           struct stall *stall)
{
	struct stall_task task = {scene, run};
	struct thread thread = {0};
	uint64_t start = clock_now();

	atomic_store(&scene->is_done, false);
	if (!thread_start(&thread, "brink-command", -1, run_task, &task, &scene->error))
		return false;
	while (!atomic_load(&scene->is_done) || stall->longest == 0 ||
	       forwarder_deadline(scene->worker->forwarder) == 0) {
		long faults = page_faults();
		uint64_t before = clock_read(CLOCK_THREAD_CPUTIME_ID);

		if (has_packets)
			fetch_new(scene);
		worker_turn(scene->worker);

		uint64_t held = clock_read(CLOCK_THREAD_CPUTIME_ID) - before;
		if (page_faults() != faults)
			stall->faulting_turns++;
		else
			stall->longest = GREATER(stall->longest, held);
	}
	thread_join(&thread);
	stall->duration = clock_now() - start;
	return scene->succeeded;
}

static bool set_scene(struct scene *scene)
{
	const struct trial *trial = scene->trial;
	struct node_config node;

	scene->params = trial->params;
	scene->params.entry_limit = trial->entries;
	scene->params.prefetch_window = 0;
	scene->reply =
		(struct reply_spec){.content_size = trial->content_size, .freshness_ms = LONG_MS};
	node_config_defaults(&node);
	node.cache_bytes = trial->entries * (trial->content_size + 6 * CACHE_LINE) * 11 / 10 + MIB;
	if (!catalog_init(&scene->catalog,
	                  &(struct catalog_spec){"/bench/cached", (uint32_t)trial->segments},
	                  &scene->error) ||
	    !fixture_open(&scene->fixture, &(struct fixture_spec){node, .mtu = FIXTURE_MTU_MIN},
	                  &scene->params, &scene->error))
		return false;
	strcpy(scene->directory, "/tmp/brink-bench-XXXXXX");
	if (!mkdtemp(scene->directory))
		return fail(&scene->error, "cannot make a directory in /tmp: %s", strerror(errno));
	dpdk_enter_thread();
	scene->worker = scene->fixture.dataplane->workers[0];
	snprintf(scene->snapshot, sizeof(scene->snapshot), "%s/snapshot", scene->directory);
	publish_params(scene);
	for (uint32_t face = READER; face < FIRST_WAITER + WAITERS; face++)
		node_set_face(scene->fixture.dataplane->node, face, 0, 0);
	if (!time_operation(scene, set_first_routes, false, &(struct stall){0}))
		return false;
	/* Twice over, so that the first touch of each page of the tables is behind us. */
	while (scene->serial < 2 * trial->entries)
		fetch_new(scene);
	fill_pit(scene);

	const struct forwarder_counters *counters =
		page_forwarder_counters(scene->fixture.dataplane->page, 0);
	return (counters->cache.entries == trial->entries &&
	        counters->pit_entries >= node.pit_entries - PIT_ROOM_LEFT) ||
	       fail(&scene->error, "the cache or the PIT did not fill; try another admission");
}

bool stalls_measure(const struct trial *trial, void (*report)(void *context, const struct stall *),
                    void *context, struct error *error)
{
	/* A data plane's memory, like DPDK's, lasts as long as the process. */
	static struct scene scene;

	scene.trial = trial;
	bool is_good = set_scene(&scene);

	for (size_t i = 0; is_good && i < COUNT_OF(operations); i++) {
		struct stall stall = {operations[i].key, operations[i].title};

		is_good = time_operation(&scene, operations[i].run, true, &stall);
		if (is_good)
			report(context, &stall);
	}
	*error = scene.error;
	unlink(scene.snapshot);
	rmdir(scene.directory);
	fixture_close(&scene.fixture);
	return is_good;
}
