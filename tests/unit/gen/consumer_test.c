/* The consumer's accounting, against a scripted peer that answers a window at a time. */
#include "tests/unit/testing.h"

#include "lab/gen/consumer.h"

enum { WINDOW = 8, COUNT = 5 * WINDOW };

enum manner {
	ANSWERS_EACH,
	ANSWERS_BACKWARDS,
	ANSWERS_LAST_ONLY, /* as a forwarder does for one pending name */
	ANSWERS_SECOND_LAST_ONLY, /* as it does once the last two have swapped */
	DROPS_TOKENS,
	IGNORES_FIRST_WINDOW,
	NACKS_LAST_ONLY,
	FLIPS_A_BIT,
	ANSWERS_ANOTHER_NAME,
};

static struct {
	struct channel channel;
	enum manner manner;
	unsigned asked, windows;
	size_t lengths[CHANNEL_BURST];
	uint8_t requests[CHANNEL_BURST][TRAFFIC_REQUEST_MAX];
	uint8_t replies[CHANNEL_BURST][LP_FRAME_MAX];
} peer;

static struct span answer(unsigned index)
{
	struct lp_frame frame;
	struct interest interest;
	uint8_t packet[NDN_PACKET_MAX], *out = peer.replies[index];
	assert_int_equal(lp_parse((struct span){peer.requests[index], peer.lengths[index]}, &frame),
	                 PARSE_OK);
	assert_int_equal(interest_parse(frame.payload, &interest), PARSE_OK);
	if (peer.manner == NACKS_LAST_ONLY)
		return (struct span){
			out, lp_put_frame(out, &(struct lp_headers){LP_NACK, 0, NACK_NO_ROUTE},
		                          frame.payload)};

	if (peer.manner == ANSWERS_ANOTHER_NAME)
		peer.requests[index][interest.name.bytes + 2 - peer.requests[index]] ^= 1;
	size_t length = traffic_reply(&(struct reply_spec){100}, &interest.name, packet);
	if (peer.manner == FLIPS_A_BIT)
		packet[length / 2] ^= 4;
	if (peer.manner == DROPS_TOKENS)
		frame.headers.token_length = 0;
	return (struct span){out, lp_put_frame(out, &frame.headers, (struct span){packet, length})};
}

static size_t receive(struct channel *channel, struct channel_arrival arrivals[CHANNEL_BURST],
                      uint64_t now)
{
	(void)channel;
	(void)now;
	unsigned asked = peer.asked, count = 0;
	peer.asked = 0;
	if (asked == 0 || (peer.windows++ == 0 && peer.manner == IGNORES_FIRST_WINDOW))
		return 0;
	bool last_only = peer.manner == ANSWERS_LAST_ONLY || peer.manner == NACKS_LAST_ONLY;
	if (peer.manner == ANSWERS_SECOND_LAST_ONLY) {
		arrivals[0].wire = answer(GREATER(asked, 2) - 2);
		return 1;
	}
	for (unsigned i = last_only ? asked - 1 : 0; i < asked; i++)
		arrivals[count++].wire =
			answer(peer.manner == ANSWERS_BACKWARDS ? asked - 1 - i : i);
	return count;
}

static bool has_room(struct channel *channel, const struct peer *to, unsigned frames)
{
	return channel && !to && peer.asked + frames <= CHANNEL_BURST;
}

static uint8_t *reserve(struct channel *channel, const struct peer *to)
{
	assert_true(has_room(channel, to, 1));
	return peer.requests[peer.asked];
}

static void commit(struct channel *channel, size_t length)
{
	(void)channel;
	peer.lengths[peer.asked++] = length;
}

static void flush(struct channel *channel)
{
	(void)channel;
}

static void wait_not(struct channel *channel, uint64_t until)
{
	(void)channel;
	(void)until;
}

static const struct tally *run(enum manner manner, uint64_t objects, uint32_t segments,
                               uint32_t retries)
{
	static const struct channel_ops ops = {receive, has_room, reserve, commit, flush, wait_not};
	static struct gen_workload workload;
	static struct consumer_report report;
	struct error error;
	memset(&peer, 0, sizeof(peer));
	peer.channel.ops = &ops;
	peer.manner = manner;
	workload_init(&workload, objects, 0, 1);
	workload.sequential = true;
	assert_true(
		workload_add_prefix(&workload, &(struct catalog_spec){"/p", segments}, 1, &error));

	struct consumer_spec spec = {.count = COUNT,
	                             .readers = 1,
	                             .window = WINDOW,
	                             .timeout = 10 * MILLISECOND,
	                             .retries = retries};
	assert_true(consumer_run(&peer.channel, &workload, &spec, &report, &error));
	const struct tally *total = &report.total;
	assert_int_equal(total->sent, COUNT);
	assert_int_equal(total->received + total->nacked + total->timeouts + total->corrupt, COUNT);
	return total;
}

TEST(one_hot_name_fills_the_window)
{
	const struct tally *total = run(ANSWERS_EACH, 1, 1, 0);
	assert_true(total->received == COUNT && total->merged == 0 && total->late == 0);
	assert_int_equal(peer.windows, COUNT / WINDOW);
}

TEST(one_reply_settles_the_earlier_requests_for_its_name)
{
	const struct tally *total = run(ANSWERS_LAST_ONLY, 1, 1, 0);
	assert_true(total->received == COUNT && total->merged == COUNT - COUNT / WINDOW);
	assert_int_equal(run(NACKS_LAST_ONLY, 1, 1, 0)->nacked, COUNT);
	assert_int_equal(run(ANSWERS_SECOND_LAST_ONLY, 1, 1, 0)->received, COUNT);
}

TEST(a_reply_settles_no_other_name)
{
	assert_int_equal(run(ANSWERS_LAST_ONLY, 1000, 1, 0)->merged, 0);
	assert_true(run(ANSWERS_LAST_ONLY, 1000, 1, 0)->timeouts >= WINDOW - 1);
}

TEST(order_and_tokens_are_not_needed)
{
	const struct tally *total = run(ANSWERS_BACKWARDS, 3, 1, 0);
	assert_true(total->received == COUNT && total->merged == total->late);
	assert_int_equal(run(DROPS_TOKENS, 3, 1, 0)->received, COUNT);
}

TEST(lost_requests_time_out_or_go_again)
{
	const struct tally *total = run(IGNORES_FIRST_WINDOW, 1000, 5, 0);
	assert_int_equal(total->timeouts, WINDOW);
	assert_int_equal(total->download.count, COUNT / 5 - 2);

	total = run(IGNORES_FIRST_WINDOW, 1000, 5, 1);
	assert_true(total->received == COUNT && total->retransmitted == WINDOW);
	assert_int_equal(total->download.count, COUNT / 5);
	assert_true(total->latency.max >= 10 * MILLISECOND);
}

TEST(wrong_replies_are_corrupt)
{
	assert_int_equal(run(FLIPS_A_BIT, 1000, 1, 0)->corrupt, COUNT);
	assert_int_equal(run(ANSWERS_ANOTHER_NAME, 1000, 1, 0)->corrupt, COUNT);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(one_hot_name_fills_the_window),
		cmocka_unit_test(one_reply_settles_the_earlier_requests_for_its_name),
		cmocka_unit_test(a_reply_settles_no_other_name),
		cmocka_unit_test(order_and_tokens_are_not_needed),
		cmocka_unit_test(lost_requests_time_out_or_go_again),
		cmocka_unit_test(wrong_replies_are_corrupt),
	};
	return cmocka_run_group_tests(tests, NULL, NULL);
}
