/*
 * Workers go in rounds. Untimed, each thread plays the network: it answers and checks what its
 * worker sent, and makes requests. Then all run the worker's loop until those frames are handled.
 */
#include "lab/bench/trial.h"

#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <pthread.h>
#include <rte_mbuf.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "common/clock.h"
#include "io/dpdk.h"
#include "lab/bench/requests.h"

/* With an object and a segment, six components in 44 bytes. */
#define PREFIX "/bench/edge/video/clips"
/* For the largest content, beside which that would not fit a packet. */
#define SHORT_PREFIX "/b/e/v/c"
#define FIRST_ROUND_TRIP (100 * MICROSECOND)

enum {
	FRESHNESS_MS = 3600000,
	LARGE_CONTENT = 8650,
	/* After the first pass. Checking loads the content, which a NIC would not. */
	ROUNDS_PER_CHECK = 32,
	SPINS_BEFORE_YIELDING = 20000,
};

struct run {
	const struct trial *trial;
	struct fixture fixture;
	struct catalog catalog;
	struct reply_spec reply;
	struct forwarder_counters before;
	uint64_t lent_before, frames_before;
	double best;
	_Atomic uint64_t arrivals CACHE_ALIGNED; /* at the barrier, ever */
	_Atomic uint64_t emptied CACHE_ALIGNED; /* workers that have had all their frames, ever */
};

/* One worker's thread. */
struct driver {
	struct run *run;
	struct station *station;
	struct far_ends *ends;
	struct requests requests;
	uint64_t barriers, rounds, frames_sent;
	uint64_t elapsed;
	double turnovers;
	pthread_t thread;
} CACHE_ALIGNED;

static struct driver drivers[WORKERS_MAX];

/* Time is virtual, so that latencies do not depend on the machine. */
static _Thread_local uint64_t virtual_now;

static uint64_t virtual_clock(void)
{
	clock_now(); /* for its cost */
	return virtual_now;
}

/* It spins, since a thread that woke late would have its delay timed. */
static void await_all(struct driver *driver)
{
	struct run *run = driver->run;
	uint64_t all = ++driver->barriers * run->trial->workers;

	atomic_fetch_add(&run->arrivals, 1);
	for (unsigned spins = 0; atomic_load(&run->arrivals) < all; spins++)
		if (spins > SPINS_BEFORE_YIELDING)
			sched_yield();
}

/* Callgrind counts the instructions within this function, by its name. */
static __attribute__((noipa)) void work_round(struct driver *driver)
{
	struct run *run = driver->run;
	struct worker *worker = driver->station->worker;
	uint64_t all = ++driver->rounds * run->trial->workers;

	for (unsigned port = 0; port < FIXTURE_PORTS; port++) {
		struct mbuf_batch *sent = &driver->station->sent[port];

		rte_pktmbuf_free_bulk(sent->frames, sent->count);
		sent->count = 0;
	}
	while (fixture_has_arrivals(&run->fixture, worker->index))
		worker_turn(worker);
	atomic_fetch_add(&run->emptied, 1);
	for (unsigned idle = 0; run->trial->workers > 1;) {
		bool is_last_turn = atomic_load(&run->emptied) >= all;

		if (worker_turn(worker) != TURN_IDLE)
			idle = 0;
		else if (is_last_turn)
			break;
		else if (++idle > SPINS_BEFORE_YIELDING / 64)
			sched_yield();
	}
}

static void play_round(struct driver *driver, uint64_t duration, bool checks)
{
	virtual_now += duration;
	await_all(driver);

	uint64_t start = clock_now();

	work_round(driver);
	await_all(driver);
	driver->elapsed += clock_now() - start;
	driver->frames_sent += driver->station->sent[DOWNSTREAM].count;
	far_ends_respond(driver->ends, checks);
}

/* Each fetch is a little slower than those before it, so that `lac` and `cac` admit every one. */
static uint64_t round_trip(const struct driver *driver)
{
	return (uint64_t)fmin(FIRST_ROUND_TRIP * pow(1.25, driver->turnovers), SECOND);
}

/* Every thread goes through the same rounds, for `total` requests among them. */
static void play(struct driver *driver, struct wish (*next)(struct requests *), uint64_t total,
                 bool checks_all)
{
	const struct trial *trial = driver->run->trial;
	unsigned index = driver->station->worker->index;
	unsigned sources = driver->requests.sources;
	bool fetches = next == requests_to_fill || trial->load == LOAD_MISSES;

	for (uint64_t left = total, count; left > 0; left -= count) {
		count = LESSER(left, trial->workers * ROUND_REQUESTS);
		for (uint64_t i = index; index < sources && i < count; i += sources) {
			struct wish wish = next(&driver->requests);

			far_ends_ask(driver->ends, wish.consumer, wish.segment);
		}
		driver->turnovers += fetches ? (double)count / (double)trial->entries : 0;
		play_round(driver,
		           fetches || trial->load == LOAD_MIXED ? round_trip(driver)
		                                                : 10 * MICROSECOND,
		           checks_all || driver->rounds % ROUNDS_PER_CHECK == 0);
	}
}

static void settle_all(struct driver *driver)
{
	for (unsigned round = 0; round < ROUNDS_TO_SETTLE; round++)
		play_round(driver, round_trip(driver), true);
}

static uint64_t frames_sent(const struct run *run)
{
	uint64_t total = 0;

	for (unsigned worker = 0; worker < run->trial->workers; worker++)
		total += drivers[worker].frames_sent;
	return total;
}

static void note_start(struct run *run)
{
	struct io_counters io;

	page_sum_forwarders(run->fixture.dataplane->page, &run->before);
	page_sum_io(run->fixture.dataplane->page, &io);
	run->lent_before = io.frames_lent;
	run->frames_before = frames_sent(run);
}

static void *drive(void *context)
{
	struct driver *driver = context;
	struct run *run = driver->run;
	const struct trial *trial = run->trial;
	uint64_t total = trial->requests * trial->workers;

	dpdk_enter_thread();
	virtual_now = SECOND;
	play(driver, requests_to_fill, trial->entries, true);
	/* Until memory and policy are as they stay in a full cache. */
	if (trial->load != LOAD_HITS)
		play(driver, requests_next, (trial->load == LOAD_MIXED ? 4 : 1) * trial->entries,
		     false);
	settle_all(driver);
	await_all(driver);
	if (driver == drivers)
		note_start(run);
	for (uint64_t pass = 0; pass < trial->passes; pass++) {
		driver->elapsed = 0;
		play(driver, requests_next, total, pass == 0);
		if (driver == drivers)
			run->best = fmin(run->best, (double)driver->elapsed / (double)total);
	}
	settle_all(driver);
	return NULL;
}

static bool add_routes(struct run *run, struct error *error)
{
	for (uint64_t object = 1; object < run->trial->routes; object++) {
		uint8_t bytes[TRAFFIC_NAME_MAX];
		struct name name;

		name_parse(traffic_name(&run->catalog, (struct traffic_item){object}, bytes),
		           &name);
		if (!fixture_route(&run->fixture, name_object(&name), error))
			return false;
	}
	fixture_account_for(&run->fixture, catalog_prefix(&run->catalog));
	return fixture_route(&run->fixture, catalog_prefix(&run->catalog), error);
}

static bool prepare(struct run *run, struct error *error)
{
	const struct trial *trial = run->trial;
	const char *prefix = trial->content_size > LARGE_CONTENT ? SHORT_PREFIX : PREFIX;
	uint8_t data[NDN_PACKET_MAX];

	run->reply = (struct reply_spec){.content_size = trial->content_size,
	                                 .freshness_ms = FRESHNESS_MS};
	if (!catalog_init(&run->catalog, &(struct catalog_spec){prefix, (uint32_t)trial->segments},
	                  error) ||
	    !traffic_reply_check(&run->reply, &run->catalog, error))
		return false;

	size_t length =
		traffic_reply_to_item(&run->reply, &run->catalog, (struct traffic_item){0}, data);
	unsigned frame = (unsigned)length + LP_OVERHEAD_MAX;
	struct fixture_spec spec = {
		.framing = trial->framing,
		.mtu = (unsigned)trial->mtu ?: GREATER(frame, FIXTURE_MTU_MIN),
		.consumers = trial_consumers(trial),
		.has_one_queue = trial->has_one_queue,
		.copies = trial->copies,
	};
	struct node_config *node = &spec.node;

	spec.frames_per_packet = 1 + (unsigned)length / (spec.mtu - LP_OVERHEAD_MAX + 1);
	node_config_defaults(node);
	node->workers = (unsigned)trial->workers;
	node->routes = (uint32_t)GREATER(trial->routes, node->routes);
	/* Room for the entries and their bookkeeping, however objects fall on the shards. */
	node->cache_bytes =
		trial->entries * GREATER(entry_units(length) * HEAP_UNIT, 256) * 110 / 100;
	if (trial->load == LOAD_HITS)
		node->cache_bytes += node->cache_bytes / 16 + trial->workers * 2 * MIB +
		                     (trial->workers - 1) * LESSER(node->cache_bytes, 64 * MIB);
	return fixture_open(&run->fixture, &spec, &trial->params, error) && add_routes(run, error);
}

static uint64_t replies_sent(const struct run *run)
{
	const struct dataplane *dataplane = run->fixture.dataplane;
	uint64_t total = 0;

	for (unsigned worker = 0; worker < run->trial->workers; worker++)
		for (uint32_t slot = 0; slot < dataplane->config.node.face_slots; slot++)
			total += page_face_counters(dataplane->page, worker)[slot].out_data;
	return total;
}

static bool check(const struct run *run, const struct forwarder_counters *after,
                  const struct io_counters *io, struct error *error)
{
	const struct trial *trial = run->trial;
	struct bench_tally all = {0};
	uint64_t replies = replies_sent(run);
	uint64_t shared =
		trial_may_share_replies(trial) ? after->outcomes[OUTCOME_interest_merged] : 0;

	if (trial->load == LOAD_HITS && after->misses > run->before.misses)
		return fail(error,
		            "the policy did not keep all the entries; try another admission");
	for (unsigned worker = 0; worker < trial->workers; worker++) {
		const struct bench_tally *tally = far_ends_tally(drivers[worker].ends);

		all.asked += tally->asked;
		all.wrong += tally->wrong;
		all.reply_bytes += tally->reply_bytes;
	}

	uint64_t missing = all.asked - LESSER(all.asked, replies + shared);

#define X(name, meaning) missing += io->name;
	IO_SEND_DROPS(X)
#undef X
	if (all.wrong > 0 || missing > 0 || all.reply_bytes < replies * trial->content_size)
		return fail(error, "%" PRIu64 " replies were wrong and %" PRIu64 " missing",
		            all.wrong, missing);
	return true;
}

static bool run_drivers(struct run *run, struct error *error)
{
	const struct trial *trial = run->trial;
	unsigned workers = (unsigned)trial->workers;

	for (unsigned i = 0; i < workers; i++) {
		drivers[i] = (struct driver){
			.run = run,
			.station = &run->fixture.stations[i],
			.ends = far_ends_create(
				&(struct far_ends_spec){&run->fixture, &run->catalog, &run->reply},
				i),
		};
		if (!drivers[i].ends)
			return fail(error, "out of memory");
		drivers[i].station->worker->clock = virtual_clock;
		requests_init(&drivers[i].requests, trial, i, trial->has_one_queue ? 1 : workers);
	}
	for (unsigned i = 0; i < workers; i++)
		if ((errno = pthread_create(&drivers[i].thread, NULL, drive, &drivers[i])) != 0)
			return fail(error, "cannot start a thread: %s", strerror(errno));
	for (unsigned i = 0; i < workers; i++)
		pthread_join(drivers[i].thread, NULL);
	return true;
}

static double share(uint64_t part, uint64_t whole)
{
	return (double)part / (double)GREATER(whole, 1);
}

static bool measure(struct run *run, struct trial_result *result, struct error *error)
{
	const struct trial *trial = run->trial;
	const struct dataplane *dataplane = run->fixture.dataplane;
	struct forwarder_counters after;
	struct io_counters io;

	if (!run_drivers(run, error))
		return false;
	page_sum_forwarders(dataplane->page, &after);
	page_sum_io(dataplane->page, &io);

	uint64_t fetches =
		after.outcomes[OUTCOME_data_accepted] - run->before.outcomes[OUTCOME_data_accepted];

	*result = (struct trial_result){
		.nanoseconds = run->best,
		.hit_share = 1 - share(fetches, trial->requests * trial->workers * trial->passes),
		.evicting_share = share(after.cache.evicted - run->before.cache.evicted, fetches),
		.lent_share = share(io.frames_lent - run->lent_before,
	                            frames_sent(run) - run->frames_before),
		.cache_bytes = dataplane->config.node.cache_bytes,
		.data_bytes = after.cache.bytes,
		.entries = after.cache.entries,
	};
	return check(run, &after, &io, error);
}

bool trial_run(const struct trial *trial, struct trial_result *result, struct error *error)
{
	struct verdict {
		struct trial_result result;
		struct error error;
	} *verdict = mmap(NULL, sizeof(*verdict), PROT_READ | PROT_WRITE,
	                  MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	pid_t child = verdict == MAP_FAILED ? -1 : fork();
	int status = -1;

	if (child < 0)
		return fail(error, "cannot start a process: %s", strerror(errno));
	if (child == 0) {
		struct run run = {.trial = trial, .best = INFINITY};

		fail(&verdict->error,
		     "the measuring process was killed; too little memory is the usual cause");
		bool measured = prepare(&run, &verdict->error) &&
		                measure(&run, &verdict->result, &verdict->error);
		fixture_close(&run.fixture);
		_exit(!measured);
	}
	waitpid(child, &status, 0);
	*result = verdict->result;
	*error = verdict->error;
	munmap(verdict, sizeof(*verdict));
	return status == 0;
}
