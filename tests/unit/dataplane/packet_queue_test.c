#include "tests/unit/testing.h"

#include <poll.h>
#include <pthread.h>
#include <stdlib.h>

#include "io/byte_queue.h"
#include "worker/packet_queue.h"

enum { RING = 32768, PACKETS = 20000, PATIENCE_MS = 20000 };

static struct packet_queue queue;
static struct doorbell producer_bell, consumer_bell;
static uint8_t pattern[LP_FRAME_MAX + 256];

static int set_up(void **state)
{
	*state = aligned_alloc(CACHE_LINE, packet_queue_memory(RING));
	for (size_t i = 0; i < sizeof(pattern); i++)
		pattern[i] = (uint8_t)(i * 7 + i / 256);
	packet_queue_init(&queue, *state, RING, &producer_bell, &consumer_bell);
	return !doorbell_init(&producer_bell) || !doorbell_init(&consumer_bell);
}

static int tear_down(void **state)
{
	free(*state);
	return 0;
}

static struct span content_of(uint32_t number)
{
	size_t length = number % 16 ? number % 200 : number * 977 % (LP_FRAME_MAX + 1);

	return (struct span){pattern + number % 256, length};
}

/* A wake-up that was lost shows as the timeout. */
static void sleep_on(const struct doorbell *bell)
{
	struct pollfd watched = {bell->descriptor, POLLIN};
	eventfd_t rings;

	if (poll(&watched, 1, PATIENCE_MS) != 1)
		abort();
	eventfd_read(bell->descriptor, &rings);
}

static void *produce(void *unused)
{
	for (uint32_t number = 0; number < PACKETS; number++) {
		for (doorbell_arm(&producer_bell);
		     !packet_queue_put(&queue, number, content_of(number), 0);
		     doorbell_arm(&producer_bell))
			sleep_on(&producer_bell);
		doorbell_disarm(&producer_bell);
		packet_queue_publish(&queue);
	}
	return unused;
}

TEST(packets_arrive_whole_and_in_order_while_both_sides_sleep)
{
	pthread_t producer;

	pthread_create(&producer, NULL, produce, NULL);
	for (uint32_t number = 0; number < PACKETS; number++) {
		const struct queued_packet *queued;

		for (doorbell_arm(&consumer_bell); !(queued = packet_queue_take(&queue));
		     doorbell_arm(&consumer_bell))
			sleep_on(&consumer_bell);
		doorbell_disarm(&consumer_bell);
		assert_int_equal(queued->face, number);
		assert_true(span_equal(queued_packet_span(queued), content_of(number)));
		packet_queue_release(&queue);
	}
	pthread_join(producer, NULL);
}

TEST(a_reserve_stays_free_for_others)
{
	struct span small = {pattern, CACHE_LINE};
	unsigned count = 0;

	while (packet_queue_put(&queue, 1, small, RING / 2))
		count++;
	assert_int_equal(count, RING / 2 / queued_packet_size(small.length));
	assert_non_null(packet_queue_put(&queue, 1, small, 0));
	assert_null(packet_queue_take(&queue));
	packet_queue_publish(&queue);
	assert_non_null(packet_queue_take(&queue));
}

TEST(messages_stay_whole_across_the_end_of_a_ring_and_within_its_memory)
{
	enum { LONGEST = 1000, GUARD = 0xa5 };
	struct ring ring = ring_of(4096, LONGEST);
	uint32_t written = 0;

	ring.bytes = memset(*state, GUARD, RING);
	assert_null(ring_write_message(&ring, LONGEST + CACHE_LINE));
	for (uint32_t read = 0; read < 5000; read++) {
		for (void *body; (body = ring_write_message(&ring, written * 37 % (LONGEST + 1)));
		     written++)
			memcpy(body, pattern + written % 256, written * 37 % (LONGEST + 1));
		assert_in_range(ring_fill(&ring), ring.size - ring.spare, ring.size);
		ring_publish(&ring);
		assert_memory_equal(ring_read_message(&ring), pattern + read % 256,
		                    read * 37 % (LONGEST + 1));
		ring_release(&ring);
	}
	for (size_t i = ring_memory(&ring); i < RING; i++)
		assert_int_equal(ring.bytes[i], GUARD);
}

TEST(a_byte_queue_keeps_order_and_stays_near_its_length)
{
	struct byte_queue bytes = {0};
	size_t written = 0;
	size_t read = 0;

	for (size_t round = 0; round < 5000; round++) {
		size_t count = round * 31 % 500 + 1;
		uint8_t *tail = byte_queue_tail(&bytes, count);

		for (size_t i = 0; i < count; i++)
			tail[i] = (uint8_t)(written++ % 251);
		bytes.end += count;
		for (; written - read > 2000; byte_queue_drop(&bytes, 1))
			assert_int_equal(byte_queue_span(&bytes).bytes[0], read++ % 251);
	}
	assert_in_range(bytes.capacity, 2000, 10000);
	byte_queue_free(&bytes);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test_setup_teardown(
			packets_arrive_whole_and_in_order_while_both_sides_sleep, set_up,
			tear_down),
		cmocka_unit_test_setup_teardown(a_reserve_stays_free_for_others, set_up, tear_down),
		cmocka_unit_test_setup_teardown(
			messages_stay_whole_across_the_end_of_a_ring_and_within_its_memory, set_up,
			tear_down),
		cmocka_unit_test(a_byte_queue_keeps_order_and_stays_near_its_length),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
