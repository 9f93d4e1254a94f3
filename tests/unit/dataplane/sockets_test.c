/* How the socket thread shares a worker's queue, and what a stream's queue keeps. */
#include "tests/unit/testing.h"

#include "worker/faces/sockets.h"
#include "worker/worker.h"

enum { STREAM = 1, DATAGRAM, ROUNDS = 2000 };

static struct worker worker;
static struct dataplane dataplane = {.config.node.workers = 1, .workers = {&worker}};
static struct sockets sockets;
static struct face faces[] = {[STREAM] = {STREAM, .transport = &stream_transport},
                              [DATAGRAM] = {DATAGRAM, .transport = &datagram_transport}};

static int reset(void **state __attribute__((unused)))
{
	static uint8_t ring[2 * INBOUND_BYTES] CACHE_ALIGNED;

	sockets = (struct sockets){.dataplane = &dataplane};
	packet_queue_init(&worker.inbound, ring, INBOUND_BYTES, &dataplane.sockets_bell,
	                  &worker.bell);
	return 0;
}

/* Returns the bytes of the queue that the face got. */
static size_t flood(unsigned face, size_t length)
{
	static const uint8_t bytes[LP_FRAME_MAX];
	size_t total = 0;

	while (sockets_deliver(&sockets, &faces[face], (struct span){bytes, length}))
		total += queued_packet_size(length);
	return total;
}

static void take_a_burst(void)
{
	packet_queue_publish(&worker.inbound);
	for (unsigned i = 0; i < BURST_MAX; i++)
		packet_queue_take(&worker.inbound);
	packet_queue_release(&worker.inbound);
}

TEST(streams_alone_leave_room_for_a_burst_of_datagrams)
{
	for (unsigned round = 0; round < ROUNDS; round++) {
		take_a_burst();
		flood(STREAM, 60);
	}
	assert_true(flood(DATAGRAM, 60) > INBOUND_BYTES / 3);
}

TEST(two_floods_share_a_slow_worker_evenly)
{
	static const size_t stream_lengths[] = {60, LP_FRAME_MAX};

	for (size_t i = 0; i < COUNT_OF(stream_lengths); i++) {
		size_t streams = 0, datagrams = 0;

		flood(DATAGRAM, 60);
		for (unsigned round = 0; round < ROUNDS; round++) {
			take_a_burst();
			streams += flood(STREAM, stream_lengths[i]);
			datagrams += flood(DATAGRAM, 60);
		}
		assert_in_range(100 * streams / (streams + datagrams), 45, 55);
	}
}

TEST(a_queue_that_was_long_keeps_memory_only_for_what_is_left)
{
	struct face *face = &faces[STREAM];
	struct byte_queue *output = &face->stream.output;

	memcpy(byte_queue_tail(output, 8 * MIB) + 8 * MIB - 4, "last", 4);
	output->end += 8 * MIB;
	stream_tick(&sockets, face);
	byte_queue_drop(output, 8 * MIB - 4);
	stream_tick(&sockets, face);
	assert_int_equal(byte_queue_length(output), 4);
	assert_memory_equal(byte_queue_span(output).bytes, "last", 4);
	assert_in_range(output->capacity, 4, 16);
	byte_queue_drop(output, 4);
	stream_tick(&sockets, face);
	assert_null(output->bytes);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test_setup(streams_alone_leave_room_for_a_burst_of_datagrams, reset),
		cmocka_unit_test_setup(two_floods_share_a_slow_worker_evenly, reset),
		cmocka_unit_test_setup(a_queue_that_was_long_keeps_memory_only_for_what_is_left,
	                               reset),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
