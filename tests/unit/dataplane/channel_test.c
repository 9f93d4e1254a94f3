#include "tests/unit/testing.h"

#include <poll.h>
#include <pthread.h>
#include <stdlib.h>

#include "io/byte_queue.h"
#include "worker/channel.h"

enum { RING = 32768, PARCELS = 20000, PATIENCE_MS = 20000 };

static struct channel channel;
static struct doorbell producer_bell, consumer_bell;
static uint8_t pattern[LP_FRAME_MAX + 256];

static int set_up(void **state)
{
	*state = aligned_alloc(CACHE_LINE, channel_memory(RING));
	for (size_t i = 0; i < sizeof(pattern); i++)
		pattern[i] = (uint8_t)(i * 7 + i / 256);
	channel_init(&channel, *state, RING, &producer_bell, &consumer_bell);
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
	for (uint32_t number = 0; number < PARCELS; number++) {
		for (doorbell_arm(&producer_bell);
		     !channel_put(&channel, number, content_of(number), 0);
		     doorbell_arm(&producer_bell))
			sleep_on(&producer_bell);
		doorbell_disarm(&producer_bell);
		channel_publish(&channel);
	}
	return unused;
}

TEST(parcels_arrive_whole_and_in_order_while_both_sides_sleep)
{
	pthread_t producer;

	pthread_create(&producer, NULL, produce, NULL);
	for (uint32_t number = 0; number < PARCELS; number++) {
		const struct parcel *parcel;

		for (doorbell_arm(&consumer_bell); !(parcel = channel_take(&channel));
		     doorbell_arm(&consumer_bell))
			sleep_on(&consumer_bell);
		doorbell_disarm(&consumer_bell);
		assert_int_equal(parcel->face, number);
		assert_true(span_equal(parcel_span(parcel), content_of(number)));
		channel_release(&channel);
	}
	pthread_join(producer, NULL);
}

TEST(a_reserve_stays_free_for_others)
{
	struct span small = {pattern, CACHE_LINE};
	unsigned count = 0;

	while (channel_put(&channel, 1, small, RING / 2))
		count++;
	assert_int_equal(count, RING / 2 / parcel_size(small.length));
	assert_non_null(channel_put(&channel, 1, small, 0));
	assert_null(channel_take(&channel));
	channel_publish(&channel);
	assert_non_null(channel_take(&channel));
}

TEST(a_byte_queue_keeps_order_and_stays_near_its_length)
{
	struct byte_queue queue = {0};
	size_t written = 0;
	size_t read = 0;

	for (size_t round = 0; round < 5000; round++) {
		size_t count = round * 31 % 500 + 1;
		uint8_t *tail = byte_queue_tail(&queue, count);

		for (size_t i = 0; i < count; i++)
			tail[i] = (uint8_t)(written++ % 251);
		queue.end += count;
		for (; written - read > 2000; byte_queue_drop(&queue, 1))
			assert_int_equal(byte_queue_span(&queue).bytes[0], read++ % 251);
	}
	assert_in_range(queue.capacity, 2000, 10000);
	byte_queue_free(&queue);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test_setup_teardown(
			parcels_arrive_whole_and_in_order_while_both_sides_sleep, set_up,
			tear_down),
		cmocka_unit_test_setup_teardown(a_reserve_stays_free_for_others, set_up, tear_down),
		cmocka_unit_test(a_byte_queue_keeps_order_and_stays_near_its_length),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
