/*
 * Workers on real threads ask for and answer the same few names in a cache that is far too small,
 * so each reads entries while their owners replace, move and evict them. Run it under
 * ThreadSanitizer.
 */
#include <pthread.h>
#include <sched.h>
#include <stdlib.h>

#include "common/random.h"
#include "forward/forwarder.h"
#include "tests/unit/testing.h"

enum {
	WORKERS = 3,
	OBJECTS = 40,
	SEGMENTS = 8,
	ROUNDS = 2500,
	CONSUMER = 256,
	PRODUCER = 300,
	SLOTS = 64
};

struct worker {
	struct forwarder_counters counters;
	struct face_counters face_counters[SLOTS];
	struct forwarder *forwarder;
	uint64_t random, verified, damaged;
	unsigned index, frame_count;
	struct frame frames[BURST_MAX];
	uint8_t buffers[2][BURST_MAX][NDN_PACKET_MAX];
	unsigned filling;
};

static _Atomic uint64_t virtual_time = SECOND;
static _Atomic unsigned running = WORKERS;

static struct tlv_writer next_frame(struct worker *worker)
{
	return tlv_writer_on(worker->buffers[worker->filling][worker->frame_count], NDN_PACKET_MAX);
}

static void queue_frame(struct worker *worker, const struct tlv_writer *writer, uint32_t face)
{
	worker->frames[worker->frame_count++] =
		(struct frame){writer->bytes, (uint32_t)writer->length, face};
}

/* Each copy of a name has its own size and fill, and starts with the name's own bytes. */
static void answer(struct worker *worker, const struct interest *interest)
{
	uint8_t content[6000];
	struct span name = name_span(&interest->name);
	size_t size =
		8 + random_below(&worker->random, random_below(&worker->random, 4) ? 500 : 5900);
	struct tlv_writer writer = next_frame(worker);

	memset(content, (int)size, size);
	memcpy(content, name.bytes, name.length);
	data_encode(&writer, &(struct data_spec){.name = name,
	                                         .content = {content, size},
	                                         .skip_signature = true});
	queue_frame(worker, &writer, PRODUCER);
}

static bool is_whole(struct span wire)
{
	struct data data;

	if (data_parse(wire, &data) != PARSE_OK ||
	    !name_starts_with(data.content, name_span(&data.name)))
		return false;
	for (size_t i = data.name.length; i < data.content.length; i++)
		if (data.content.bytes[i] != (uint8_t)data.content.length)
			return false;
	return true;
}

static void transmit(void *context, struct send *sends, unsigned count)
{
	struct worker *worker = context;

	/* Stalls in the middle of reading, now and then, so that owners overtake this thread. */
	if (random_below(&worker->random, 16) == 0)
		sched_yield();
	for (const struct send *send = sends; send < sends + count; send++) {
		struct interest interest;

		if (send->kind == PACKET_DATA)
			++*(is_whole(send->packet) ? &worker->verified : &worker->damaged);
		else if (send->kind == PACKET_INTEREST && worker->frame_count < BURST_MAX &&
		         interest_parse(send->packet, &interest) == PARSE_OK)
			answer(worker, &interest);
	}
}

static void ignore_wake(void *context, unsigned worker)
{
	(void)context;
	(void)worker;
}

static void ask(struct worker *worker)
{
	uint64_t pick = random_next(&worker->random);
	const uint8_t name[] = {TLV_GENERIC_COMPONENT, 1, pick % OBJECTS,
	                        TLV_SEGMENT,           1, (pick >> 8) % SEGMENTS};
	bool by_prefix = (pick >> 16) % 16 == 0;
	struct tlv_writer writer = next_frame(worker);

	interest_encode(&writer, &(struct interest_spec){
					 .name = {name, by_prefix ? 3 : sizeof(name)},
					 .nonce = (uint32_t)(pick >> 32),
					 .lifetime_ms = 20,
					 .can_be_prefix = by_prefix,
					 .must_be_fresh = (pick >> 20) % 8 == 0,
				 });
	queue_frame(worker, &writer, CONSUMER + worker->index);
}

static void *work(void *context)
{
	struct worker *worker = context;

	/* Every worker keeps going until the slowest is done, so that they overlap throughout. */
	for (unsigned round = 0; atomic_load_explicit(&running, memory_order_relaxed) > 0;
	     round++) {
		uint64_t now = atomic_fetch_add_explicit(&virtual_time, 200 * MICROSECOND,
		                                         memory_order_relaxed);
		struct frame frames[BURST_MAX];

		while (worker->frame_count < BURST_MAX / 2)
			ask(worker);
		unsigned count = worker->frame_count;
		memcpy(frames, worker->frames, sizeof(frames));
		worker->frame_count = 0;
		worker->filling ^= 1;
		forwarder_receive(worker->forwarder, frames, count, now);
		while (forwarder_poll(worker->forwarder, now) &&
		       worker->frame_count < BURST_MAX / 2)
			;
		sched_yield();
		if (round == ROUNDS)
			atomic_fetch_sub_explicit(&running, 1, memory_order_relaxed);
	}
	return NULL;
}

static void readers_see_only_whole_data(void **state)
{
	static struct worker workers[WORKERS];
	const struct node_config config = {WORKERS, WORKERS * CACHE_BYTES_MIN, 1024, 4, SLOTS};
	size_t size = node_memory(&config);
	struct node *node = node_init(memset(aligned_alloc(CACHE_LINE, size), 0, size), &config);
	pthread_t threads[WORKERS];
	struct policy_params params;

	(void)state;
	policy_params_defaults(&params);
	params.admission = ADMISSION_ALWAYS;
	node_set_face(node, PRODUCER, 0, 0);
	for (unsigned i = 0; i < WORKERS; i++) {
		struct worker *worker = &workers[i];

		worker->index = i;
		worker->random = i;
		worker->forwarder = node_attach(node, i,
		                                &(struct forwarder_hooks){transmit, ignore_wake,
		                                                          worker, &worker->counters,
		                                                          worker->face_counters});
		node_set_face(node, CONSUMER + i, 0, 0);
		forwarder_set_params(worker->forwarder, &params);
		forwarder_set_route(worker->forwarder, (struct span){0}, STRATEGY_BEST_ROUTE,
		                    &(struct next_hop){PRODUCER}, 1, 0);
	}
	for (unsigned i = 0; i < WORKERS; i++)
		assert_int_equal(pthread_create(&threads[i], NULL, work, &workers[i]), 0);
	for (unsigned i = 0; i < WORKERS; i++)
		pthread_join(threads[i], NULL);

	for (const struct worker *worker = workers; worker < workers + WORKERS; worker++) {
		assert_int_equal(worker->damaged, 0);
		assert_true(worker->verified >= worker->counters.hits);
		assert_true(worker->counters.hits > ROUNDS);
		assert_true(worker->counters.cache.evicted > ROUNDS / 10);
	}
	free(node);
}

int main(void)
{
	const struct CMUnitTest tests[] = {cmocka_unit_test(readers_see_only_whole_data)};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
