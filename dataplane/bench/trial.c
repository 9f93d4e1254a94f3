#include "bench/trial.h"

#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <pthread.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "bench/stand.h"
#include "common/random.h"
#include "gen/traffic.h"
#include "io/dpdk.h"

/* With an object and a segment, six components in 44 bytes. */
#define PREFIX "/bench/edge/video/clips"
#define FIRST_ROUND_TRIP (100 * MICROSECOND)

enum { UNCACHED_OBJECTS = 100000000, FRESHNESS_MS = 3600000, FEW_ROUTES = 10 };

struct run {
	const struct trial *trial;
	struct stand stand;
	struct catalog catalog;
	struct reply_spec reply;
	pthread_barrier_t passes;
};

/* One worker's share of the run. Time is virtual, so that latencies do not depend on the machine.
 */
struct driver {
	struct run *run;
	struct batch requests, answers;
	uint64_t now, random, serial;
	uint64_t elapsed, wrong, unanswered;
	bool checks_all; /* otherwise it reads the content of one reply in a burst */
	struct item asked[RING_FRAMES];
	double nanoseconds[TRIAL_PASSES_MAX];
	pthread_t thread;
} CACHE_ALIGNED;

static struct item nth_item(const struct trial *trial, uint64_t index)
{
	return (struct item){index / trial->segments, (uint32_t)(index % trial->segments)};
}

static void ask(struct driver *driver, struct item item)
{
	uint64_t token = driver->requests.count;
	struct span name;

	driver->asked[token] = item;
	driver->unanswered++;
	batch_commit(&driver->requests,
	             traffic_request(&driver->run->catalog, item, token, (uint32_t)++driver->serial,
	                             batch_reserve(&driver->requests), &name));
}

static void answer(struct driver *driver, struct span frame)
{
	uint8_t data[NDN_PACKET_MAX];
	struct lp_frame link;
	struct interest interest;

	if (lp_parse(frame, &link) != PARSE_OK ||
	    interest_parse(link.payload, &interest) != PARSE_OK) {
		driver->wrong++;
		return;
	}
	struct span reply = {data, traffic_reply(&driver->run->reply, &interest.name, data)};
	batch_commit(&driver->answers,
	             lp_put_frame(batch_reserve(&driver->answers), &link.headers, reply));
}

static bool is_right(const struct driver *driver, struct span frame, bool whole)
{
	uint8_t bytes[TRAFFIC_NAME_MAX];
	struct lp_frame link;
	struct data data;
	uint64_t token;

	if (lp_parse(frame, &link) != PARSE_OK || !traffic_token(&link.headers, &token) ||
	    token >= RING_FRAMES || link.payload.length < driver->run->reply.content_size)
		return false;
	if (!whole)
		return true;
	struct span name = traffic_name(&driver->run->catalog, driver->asked[token], bytes);
	return data_parse(link.payload, &data) == PARSE_OK &&
	       span_equal(name_span(&data.name), name) &&
	       traffic_content_is_right(traffic_name_hash(name), data.content);
}

/* Each fetch is a little slower than those before it, so that `lac` and `cac` admit every one. */
static uint64_t round_trip(const struct driver *driver)
{
	double turnovers = (double)driver->serial / (double)driver->run->trial->entries;

	return (uint64_t)fmin(FIRST_ROUND_TRIP * pow(1.25, turnovers), 2 * SECOND);
}

/* Sends the requests, and answers whatever goes upstream until all is quiet. */
static void exchange(struct driver *driver)
{
	struct worker *worker = driver->requests.worker;
	struct link_writer *up = &worker->outlets[UPSTREAM].writer;
	struct link_writer *down = &worker->outlets[DOWNSTREAM].writer;

	driver->elapsed += batch_run(&driver->requests, driver->now);
	while (up->count > 0) {
		for (unsigned i = 0; i < up->count; i++) {
			answer(driver, frame_bytes(up->frames[i]));
			rte_pktmbuf_free(up->frames[i]);
		}
		link_writer_shift(up, up->count);
		driver->now += round_trip(driver);
		driver->elapsed += batch_run(&driver->answers, driver->now);
	}
	for (unsigned i = 0; i < down->count; i++)
		driver->wrong += !is_right(driver, frame_bytes(down->frames[i]),
		                           driver->checks_all || i % BURST_MAX == 0);
	driver->unanswered -= link_writer_discard(down);
	driver->now += 10 * MICROSECOND;
}

static struct driver *owner_of(struct driver *drivers, struct item item)
{
	const struct run *run = drivers->run;
	uint8_t request[TRAFFIC_REQUEST_MAX];
	struct span name;
	size_t length = traffic_request(&run->catalog, item, 0, 0, request, &name);

	return &drivers[node_worker_for(run->stand.dataplane->node,
	                                (struct frame){request, (uint32_t)length})];
}

static void fill(struct driver *drivers)
{
	const struct trial *trial = drivers->run->trial;

	for (uint64_t index = 0; index < trial->entries; index++) {
		struct driver *driver = owner_of(drivers, nth_item(trial, index));

		ask(driver, nth_item(trial, index));
		if (driver->requests.count == RING_FRAMES)
			exchange(driver);
	}
	for (unsigned worker = 0; worker < trial->workers; worker++)
		exchange(&drivers[worker]);
}

static void send_random_requests(struct driver *driver, uint64_t count)
{
	const struct trial *trial = driver->run->trial;
	/* With many routes, each has an object of its own, and every request goes to one of them.
	 */
	uint64_t objects = trial->routes > FEW_ROUTES ? trial->routes : UNCACHED_OBJECTS;
	uint64_t names = trial->misses ? objects * trial->segments : trial->entries;

	for (uint64_t sent = 1; sent <= count; sent++) {
		ask(driver, nth_item(trial, random_below(&driver->random, names)));
		if (driver->requests.count == RING_FRAMES || sent == count)
			exchange(driver);
	}
}

static uint64_t count_of(const struct driver *driver, bool misses)
{
	const struct worker *worker = driver->requests.worker;
	const struct forwarder_counters *counters =
		page_forwarder_counters(worker->dataplane->page, worker->index);

	return misses ? counters->misses : counters->hits;
}

static void *drive(void *context)
{
	struct driver *driver = context;
	const struct trial *trial = driver->run->trial;

	dpdk_enter_thread();
	for (uint64_t pass = 0; pass < trial->passes; pass++) {
		uint64_t before = count_of(driver, trial->misses);

		pthread_barrier_wait(&driver->run->passes);
		driver->elapsed = 0;
		send_random_requests(driver, trial->requests);
		/* The few hits among random misses add to the time but not to the count. */
		driver->nanoseconds[pass] = (double)driver->elapsed /
		                            (double)(count_of(driver, trial->misses) - before);
		driver->checks_all = false;
	}
	return NULL;
}

static bool add_routes(struct run *run, struct error *error)
{
	for (uint64_t object = 1; object < run->trial->routes; object++) {
		uint8_t bytes[TRAFFIC_NAME_MAX];
		struct name name;

		name_parse(traffic_name(&run->catalog, (struct item){object}, bytes), &name);
		if (!stand_route(&run->stand, name_object(&name), error))
			return false;
	}
	return stand_route(&run->stand, catalog_prefix(&run->catalog), error);
}

static bool prepare(struct run *run, struct error *error)
{
	const struct trial *trial = run->trial;
	uint8_t data[NDN_PACKET_MAX];
	struct node_config node;

	run->reply = (struct reply_spec){.content_size = trial->content_size,
	                                 .freshness_ms = FRESHNESS_MS};
	if (!catalog_init(&run->catalog, &(struct catalog_spec){PREFIX, (uint32_t)trial->segments},
	                  error) ||
	    !traffic_reply_check(&run->reply, &run->catalog, error))
		return false;

	/* Room for the entries and their bookkeeping, however objects fall on the shards. */
	uint64_t entry =
		traffic_reply_to_item(&run->reply, &run->catalog, nth_item(trial, 0), data);
	entry = (entry + CACHE_LINE - 1) / CACHE_LINE * CACHE_LINE + CACHE_LINE;
	node_config_defaults(&node);
	node.workers = (unsigned)trial->workers;
	node.routes = (uint32_t)GREATER(trial->routes, node.routes);
	node.cache_bytes = trial->entries * GREATER(entry, 256) * 110 / 100;
	if (!trial->misses)
		node.cache_bytes += node.cache_bytes / 16 + trial->workers * 2 * MIB;
	return stand_open(&run->stand, &node, &trial->params, error) && add_routes(run, error);
}

static double best_pass(const struct driver *drivers)
{
	const struct trial *trial = drivers->run->trial;
	double best_rate = 0;

	for (uint64_t pass = 0; pass < trial->passes; pass++) {
		double rate = 0;

		for (unsigned worker = 0; worker < trial->workers; worker++)
			rate += 1 / drivers[worker].nanoseconds[pass];
		best_rate = GREATER(best_rate, rate);
	}
	return 1 / best_rate;
}

static bool check(const struct driver *drivers, const struct forwarder_counters *before,
                  const struct forwarder_counters *after, struct error *error)
{
	const struct trial *trial = drivers->run->trial;
	uint64_t wrong = 0;
	uint64_t unanswered = 0;

	for (unsigned worker = 0; worker < trial->workers; worker++) {
		wrong += drivers[worker].wrong;
		unanswered += drivers[worker].unanswered;
	}
	/* Two requests for one name in a batch share a reply. */
	unanswered -= after->outcomes[OUTCOME_interest_merged] - after->cache.prefetch_late;
	if (wrong > 0 || unanswered > 0)
		return fail(error, "%" PRIu64 " replies were wrong and %" PRIu64 " missing", wrong,
		            unanswered);
	if (!trial->misses && after->misses > before->misses)
		return fail(error,
		            "the policy did not keep all the entries; try another admission");
	return true;
}

static bool measure(struct run *run, struct trial_result *result, struct error *error)
{
	static struct driver drivers[WORKERS_MAX];
	const struct trial *trial = run->trial;
	struct dataplane *dataplane = run->stand.dataplane;
	struct forwarder_counters before;
	struct forwarder_counters after;

	for (unsigned i = 0; i < trial->workers; i++)
		drivers[i] = (struct driver){
			.run = run,
			.requests = {dataplane->workers[i], DOWNSTREAM},
			.answers = {dataplane->workers[i], UPSTREAM},
			.now = SECOND,
			.random = mix64(i),
			.checks_all = true,
		};
	fill(drivers);
	/* One turnover, so that memory and policy are as they stay in a full cache. */
	if (trial->misses)
		send_random_requests(drivers, trial->entries);

	page_sum_forwarders(dataplane->page, &before);
	pthread_barrier_init(&run->passes, NULL, (unsigned)trial->workers);
	for (unsigned i = 0; i < trial->workers; i++)
		if ((errno = pthread_create(&drivers[i].thread, NULL, drive, &drivers[i])) != 0)
			return fail(error, "cannot start a thread: %s", strerror(errno));
	for (unsigned i = 0; i < trial->workers; i++)
		pthread_join(drivers[i].thread, NULL);
	page_sum_forwarders(dataplane->page, &after);

	*result = (struct trial_result){
		.nanoseconds = best_pass(drivers),
		.evicting_share = (double)(after.cache.evicted - before.cache.evicted) /
	                          (double)GREATER(after.misses - before.misses, 1),
		.cache_bytes = dataplane->config.node.cache_bytes,
		.data_bytes = after.cache.bytes,
		.entries = after.cache.entries,
	};
	return check(drivers, &before, &after, error);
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
		struct run run = {.trial = trial};

		fail(&verdict->error,
		     "the measuring process was killed; too little memory is the usual cause");
		bool measured = prepare(&run, &verdict->error) &&
		                measure(&run, &verdict->result, &verdict->error);
		stand_close(&run.stand);
		_exit(!measured);
	}
	waitpid(child, &status, 0);
	*result = verdict->result;
	*error = verdict->error;
	munmap(verdict, sizeof(*verdict));
	return status == 0;
}
