/* Link reliability on one link, with the test for its peer. */
#include "tests/unit/testing.h"

#include "worker/reliability/arq.h"

enum { MTU = 300, SENT_MAX = 512, BUFFER_BYTES = 32 * 1024 };

/* So that the numbers wrap in every test. */
#define FIRST (UINT64_MAX - 1)

static struct sent {
	uint8_t bytes[MTU];
	struct lp_frame frame;
	struct lp_numbers numbers;
} sent[SENT_MAX];
static unsigned sent_count;
static struct io_counters counters;
static struct arq_link way;
static struct arq *arq;

static void record(void *context __attribute__((unused)), struct span wire)
{
	struct sent *last = &sent[sent_count++];

	assert_in_range(wire.length, 2, way.mtu);
	wire.bytes = memcpy(last->bytes, wire.bytes, wire.length);
	assert_int_equal(lp_parse(wire, &last->frame), PARSE_OK);
	assert_true(lp_read_numbers(wire, &last->numbers));
}

static void start(bool doubts_peer)
{
	static uint8_t memory[4 * BUFFER_BYTES] CACHE_ALIGNED;
	struct arq_config config = {BUFFER_BYTES, FIRST, doubts_peer};

	assert_true(arq_memory(&config) <= sizeof(memory));
	arq = arq_init(memset(memory, 0, sizeof(memory)), &config);
	way = (struct arq_link){record, NULL, &counters, MTU, SECOND};
	counters = (struct io_counters){0};
	sent_count = 0;
}

static void send_packets(unsigned count, size_t length)
{
	static const uint8_t packet[NDN_PACKET_MAX] = {TLV_DATA};

	while (count-- > 0)
		arq_send(arq, &way, &(struct lp_headers){0}, (struct span){packet, length});
}

static void pass(uint64_t time)
{
	way.now += time;
	arq_poll(arq, &way);
}

static void acknowledge(uint64_t tx_sequence)
{
	uint8_t wire[MTU];
	struct span idle = {(const uint8_t[]){LP_TYPE_PACKET, 0}, 2};
	size_t length = lp_put_numbered(wire, idle, &tx_sequence, 1, NULL);
	struct lp_numbers numbers;

	assert_true(lp_read_numbers((struct span){wire, length}, &numbers));
	assert_true(arq_receive(arq, &way, &numbers));
	pass(0);
}

static bool arrives(uint64_t sequence, uint64_t tx_sequence)
{
	return arq_receive(arq, &way, &(struct lp_numbers){true, true, sequence, tx_sequence});
}

static unsigned acks_sent(void)
{
	unsigned count = 0;
	uint64_t ack;

	for (unsigned i = 0; i < sent_count; i++)
		for (struct span acks = sent[i].numbers.acks; lp_next_ack(&acks, &ack);)
			assert_int_equal(ack, count++);
	return count;
}

TEST(numbers_go_between_the_standard_headers_and_ours)
{
	struct lp_headers headers = {LP_CONGESTION_MARK | LP_SOURCE_HOPS, 6, .source_hops = 3};

	start(false);
	arrives(0, 0);
	arq_send(arq, &way, &headers, (struct span){(const uint8_t[]){TLV_DATA, 0}, 2});
	assert_int_equal(sent_count, 1);
	assert_int_equal(acks_sent(), 1);
	assert_int_equal(sent[0].frame.headers.fields, headers.fields);
	assert_int_equal(sent[0].numbers.tx_sequence, FIRST);
	assert_true(sent[0].numbers.has_sequence);
}

TEST(packets_of_any_size_fit_the_mtu_with_acks_waiting)
{
	for (size_t length = 1; length < 3 * (size_t)MTU; length++) {
		size_t carried = 0;

		start(false);
		for (unsigned i = 0; i < 40; i++)
			arrives(i, i);
		send_packets(1, length);
		pass(ARQ_ACK_DELAY);
		for (unsigned i = 0; i < sent_count; i++)
			carried += sent[i].frame.payload.length;
		assert_int_equal(carried, length);
		assert_int_equal(acks_sent(), 40);
	}
}

TEST(acks_wait_a_moment_but_never_pile_up)
{
	start(false);
	arrives(0, 0);
	pass(ARQ_ACK_DELAY - 1);
	assert_int_equal(sent_count, 0);
	for (unsigned i = 1; i < 1000; i++)
		arrives(i, i);
	assert_in_range(acks_sent(), 900, 999);
	pass(ARQ_ACK_DELAY);
	assert_int_equal(acks_sent(), 1000);
	assert_int_equal(arq_deadline(arq), NEVER);
}

TEST(a_frame_goes_again_once_it_is_overtaken_by_three)
{
	start(false);
	send_packets(4, 100);
	acknowledge(FIRST + 1);
	acknowledge(FIRST + 2);
	assert_int_equal(sent_count, 4);
	acknowledge(FIRST + 3);
	assert_int_equal(sent_count, 5);
	assert_int_equal(sent[4].numbers.sequence, sent[0].numbers.sequence);
	assert_int_equal(sent[4].numbers.tx_sequence, FIRST + 4);
	acknowledge(FIRST + 4);
	assert_int_equal(arq_deadline(arq), NEVER);
}

TEST(silence_brings_three_more_tries_ever_later)
{
	start(false);
	send_packets(1, 100);
	for (unsigned try = 0; try <= ARQ_RESENDS_MAX; try++) {
		assert_int_equal(arq_deadline(arq), way.now + (ARQ_FIRST_TIMEOUT << try));
		pass(ARQ_FIRST_TIMEOUT << try);
	}
	assert_int_equal(sent_count, 4);
	assert_int_equal(counters.frames_resent, 3);
	assert_int_equal(counters.never_acknowledged, 1);
	assert_int_equal(arq_deadline(arq), NEVER);
}

TEST(a_late_ack_ends_the_resending_and_lengthens_the_timeout)
{
	start(false);
	send_packets(1, 100);
	pass(ARQ_FIRST_TIMEOUT);
	pass(ARQ_FIRST_TIMEOUT / 2);
	acknowledge(FIRST);
	assert_int_equal(arq_deadline(arq), NEVER);
	send_packets(1, 100);
	assert_true(arq_deadline(arq) > way.now + 3 * ARQ_FIRST_TIMEOUT / 2);
}

TEST(acks_for_frames_never_sent_change_nothing)
{
	start(false);
	send_packets(1, 100);
	acknowledge(FIRST - 1);
	acknowledge(FIRST + 5);
	acknowledge(FIRST + BUFFER_BYTES / ARQ_BYTES_PER_FRAME);
	assert_int_equal(arq_deadline(arq), way.now + ARQ_FIRST_TIMEOUT);
}

TEST(a_duplicate_is_recognised_for_a_while)
{
	start(false);
	assert_true(arrives(0, 0));
	assert_false(arrives(0, 1));
	pass(ARQ_DUPLICATE_MEMORY);
	assert_true(arrives(0, 2));
}

TEST(a_full_buffer_forgets_the_oldest_and_still_sends)
{
	start(false);
	send_packets(100, 200);
	assert_int_equal(sent_count, 100);
	assert_int_equal(counters.resend_buffer_full, 100 - BUFFER_BYTES / ARQ_BYTES_PER_FRAME);
	pass(ARQ_FIRST_TIMEOUT);
	assert_int_equal(sent[100].numbers.sequence, FIRST + counters.resend_buffer_full);
}

TEST(a_frame_that_no_longer_fits_is_given_up)
{
	start(false);
	send_packets(1, 250);
	way.mtu = LP_MTU_MIN;
	pass(ARQ_FIRST_TIMEOUT);
	assert_int_equal(counters.never_acknowledged, 1);
}

TEST(a_doubted_peer_gets_nothing_twice_until_it_takes_part)
{
	start(true);
	send_packets(1, 100);
	pass(ARQ_FIRST_TIMEOUT);
	assert_int_equal(counters.frames_resent + counters.never_acknowledged, 0);
	arrives(0, 0);
	send_packets(1, 100);
	pass(ARQ_FIRST_TIMEOUT);
	assert_int_equal(counters.frames_resent, 1);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(numbers_go_between_the_standard_headers_and_ours),
		cmocka_unit_test(packets_of_any_size_fit_the_mtu_with_acks_waiting),
		cmocka_unit_test(acks_wait_a_moment_but_never_pile_up),
		cmocka_unit_test(a_frame_goes_again_once_it_is_overtaken_by_three),
		cmocka_unit_test(silence_brings_three_more_tries_ever_later),
		cmocka_unit_test(a_late_ack_ends_the_resending_and_lengthens_the_timeout),
		cmocka_unit_test(acks_for_frames_never_sent_change_nothing),
		cmocka_unit_test(a_duplicate_is_recognised_for_a_while),
		cmocka_unit_test(a_full_buffer_forgets_the_oldest_and_still_sends),
		cmocka_unit_test(a_frame_that_no_longer_fits_is_given_up),
		cmocka_unit_test(a_doubted_peer_gets_nothing_twice_until_it_takes_part),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
