#include "lab/replay/replay.h"

#include <errno.h>
#include <stdio.h>
#include <sys/mman.h>

#include "estimator/estimator.h"
#include "forward/forwarder.h"
#include "ndn/packet.h"

enum { CONSUMER = FACE_FIRST, ORIGIN, FACE_SLOTS = 4 };

/* Far more than an empty Data packet takes, so that only the limit in entries ever binds. */
#define BYTES_PER_ENTRY KIB
#define FETCH_TIME (MILLISECOND / 2)
#define REQUEST_GAP MILLISECOND

struct bench {
	struct replay_worker {
		struct forwarder_counters counters;
		struct face_counters faces[FACE_SLOTS];
		struct forwarder *forwarder;
	} workers[WORKERS_MAX];
	unsigned worker_count, turn;
	struct estimator *estimator;
	struct policy_params params;
	bool fetching, answered, has_messages;
};

static void wake(void *context, unsigned worker)
{
	(void)worker;
	((struct bench *)context)->has_messages = true;
}

static void transmit(void *context, struct send *sends, unsigned count)
{
	struct bench *bench = context;
	for (unsigned i = 0; i < count; i++) {
		bench->fetching |= sends[i].face == ORIGIN && sends[i].kind == PACKET_INTEREST;
		bench->answered |= sends[i].face == CONSUMER && sends[i].kind == PACKET_DATA;
	}
}

static void deliver(struct bench *bench, const struct tlv_writer *packet, uint32_t face,
                    uint64_t now)
{
	struct frame frame = {packet->bytes, packet->length, face};

	forwarder_receive(bench->workers[bench->turn++ % bench->worker_count].forwarder, &frame, 1,
	                  now);
	do {
		bench->has_messages = false;
		for (unsigned i = 0; i < bench->worker_count; i++)
			forwarder_poll(bench->workers[i].forwarder, now);
	} while (bench->has_messages);
}

/* Leaves bench->fetching set after a miss. */
static void request(struct bench *bench, uint32_t object, uint64_t block, uint32_t nonce,
                    uint64_t now)
{
	char number[16];
	uint8_t name_bytes[32], packet_bytes[128];
	struct tlv_writer name = tlv_writer_on(name_bytes, sizeof(name_bytes));
	tlv_put(&name, TLV_GENERIC_COMPONENT, number,
	        snprintf(number, sizeof(number), "%u", object));
	if (block > 0)
		tlv_put_number(&name, TLV_BYTE_OFFSET, block);

	bench->fetching = bench->answered = false;
	struct tlv_writer packet = tlv_writer_on(packet_bytes, sizeof(packet_bytes));
	interest_encode(&packet,
	                &(struct interest_spec){.name = tlv_written(&name), .nonce = nonce});
	deliver(bench, &packet, CONSUMER, now);
	if (!bench->fetching)
		return;
	packet = tlv_writer_on(packet_bytes, sizeof(packet_bytes));
	data_encode(&packet,
	            &(struct data_spec){.name = tlv_written(&name), .skip_signature = true});
	deliver(bench, &packet, ORIGIN, now + FETCH_TIME);
}

static void estimate(struct bench *bench, uint64_t now)
{
	/* Every fetch is alike, so one worker's measurements speak for all. */
	const struct measurements measurements = {
		&bench->workers[0].counters, &bench->workers[0].faces[CONSUMER % FACE_SLOTS], 2};

	estimator_update(bench->estimator, &measurements, now, &bench->params);
	for (unsigned i = 0; i < bench->worker_count; i++)
		forwarder_set_params(bench->workers[i].forwarder, &bench->params);
}

static bool play(struct bench *bench, const struct trace *trace, const struct block_layout *blocks,
                 struct replay_result *result, struct error *error)
{
	*result = (struct replay_result){0};
	for (size_t i = 0, sent = 0; i < trace->request_count; i++) {
		uint64_t count = blocks ? blocks->counts[trace->objects[i]] : 1, hits = 0;
		for (uint64_t block = 0; block < count; block++) {
			uint64_t now = SECOND + sent++ * REQUEST_GAP;
			if (now % ESTIMATOR_INTERVAL == 0)
				estimate(bench, now);
			request(bench, trace->objects[i], block, sent, now);
			if (!bench->answered)
				return fail(error,
				            "the cache lost request %zu, which is a fault in Brink",
				            i + 1);
			hits += !bench->fetching;
		}
		result->hits += hits == count;
		if (trace->sizes)
			result->hit_bytes += (double)trace->sizes[i] * (double)hits / (double)count;
	}
	return true;
}

static void wire_up(struct bench *bench, struct node *node)
{
	node_set_face(node, CONSUMER, 0, 0);
	node_set_face(node, ORIGIN, 0, 0);
	for (unsigned i = 0; i < bench->worker_count; i++) {
		struct replay_worker *worker = &bench->workers[i];
		const struct forwarder_hooks hooks = {.transmit = transmit,
		                                      .wake = wake,
		                                      .context = bench,
		                                      .counters = &worker->counters,
		                                      .face_counters = worker->faces};

		worker->forwarder = node_attach(node, i, &hooks);
		forwarder_set_params(worker->forwarder, &bench->params);
		forwarder_set_route(worker->forwarder, (struct span){(const uint8_t *)"", 0},
		                    STRATEGY_BEST_ROUTE, &(struct next_hop){ORIGIN}, 1, 0);
	}
}

bool replay_run(const struct trace *trace, const struct block_layout *blocks,
                const struct policy_params *params, unsigned workers, uint64_t seed,
                struct replay_result *result, struct error *error)
{
	uint64_t entries =
		LESSER(params->entry_limit, blocks ? blocks->total : trace->object_count);
	const struct node_config config = {.workers = workers,
	                                   .cache_bytes =
	                                           workers * 4 * MIB + entries * BYTES_PER_ENTRY,
	                                   .pit_entries = 64,
	                                   .routes = 16,
	                                   .face_slots = FACE_SLOTS,
	                                   .seed = seed};
	size_t size = node_memory(&config);
	void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE,
	                    MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
	if (memory == MAP_FAILED)
		return fail(error, "no memory for a cache of that size: %s", strerror(errno));

	struct bench bench = {.worker_count = workers, .params = *params};
	bench.estimator = estimator_create(&(struct estimator_settings){ESTIMATOR_LAC_WINDOW});
	wire_up(&bench, node_init(memory, &config));
	bool played = bench.estimator ? play(&bench, trace, blocks, result, error)
	                              : fail(error, "out of memory");
	estimator_destroy(bench.estimator);
	munmap(memory, size);
	return played;
}
