/* asf, access and random, and the parameters of strategies. */
#include "rig.h"

/* PRODUCER, PRODUCER_2 and PRODUCER_3 answer after these times, or never. */
struct hops {
	uint64_t delays[3];
	unsigned asked[3];
};

static void tune(struct rig *rig, enum strategy_id strategy, const char *parameters)
{
	struct strategy_tuning tuning;
	struct error error;

	for (uint32_t face = PRODUCER; face <= PRODUCER_3; face++)
		rig_face(rig, face, 0);
	rig_route(rig, "/p", strategy, HOPS({PRODUCER, 1}, {PRODUCER_2, 2}, {PRODUCER_3, 3}));
	assert_true(strategy_tuning_parse(strategy, parameters, false, &tuning, &error));
	for (unsigned worker = 0; worker < rig->config.workers; worker++)
		forwarder_tune_route(rig->forwarders[worker], name_of("/p"), &tuning);
}

/* One Interest, to its end. Returns the hop whose Data came first, or -1. */
static int fetch(struct rig *rig, struct hops *hops, const char *directory, unsigned number)
{
	uint64_t due[3] = {NEVER, NEVER, NEVER};
	int winner = -1;

	ASK(rig, CONSUMER, .name = name_of("/p/%s/%u", directory, number), .lifetime_ms = 3000);
	for (unsigned step = 0; step < 3000 && winner < 0; step++) {
		for (int i = 0; i < 3; i++) {
			if (rig_take(rig, PRODUCER + i)) {
				hops->asked[i]++;
				due[i] = hops->delays[i] == NEVER ? NEVER
				                                  : rig->now + hops->delays[i];
			}
			if (due[i] <= rig->now && winner < 0)
				winner = i;
		}
		if (winner < 0)
			rig_wait(rig, MILLISECOND);
	}
	if (winner >= 0) {
		ANSWER(rig, PRODUCER + winner, name_of("/p/%s/%u", directory, number));
		rig_expect(rig, CONSUMER, PACKET_DATA, name_of("/p/%s/%u", directory, number));
	}
	return winner;
}

/* Fetches for a while, and then expects nearly everything to go to this hop alone. */
static void expect_to_settle_on(struct rig *rig, struct hops *hops, int best)
{
	static unsigned number;

	for (uint64_t end = rig->now + 20 * SECOND; rig->now < end;)
		fetch(rig, hops, "a", number++);
	memset(hops->asked, 0, sizeof(hops->asked));
	for (unsigned i = 0; i < 100; i++)
		assert_int_equal(fetch(rig, hops, "a", number++), best);
	assert_in_range(hops->asked[0] + hops->asked[1] + hops->asked[2], 100,
	                100 + 3 * rig->config.workers);
}

static void asf_moves_to_the_fastest_hop_and_back(void **state)
{
	struct rig *rig = *state;
	struct hops hops = {{80 * MILLISECOND, 10 * MILLISECOND, 40 * MILLISECOND}};

	tune(rig, STRATEGY_ASF, "probing-interval~1000");
	expect_to_settle_on(rig, &hops, 1);
	hops.delays[0] = 10 * MILLISECOND;
	hops.delays[1] = 80 * MILLISECOND;
	expect_to_settle_on(rig, &hops, 0);
	/* Only a probe can find this. */
	hops.delays[2] = 5 * MILLISECOND;
	expect_to_settle_on(rig, &hops, 2);
	hops.delays[2] = NEVER;
	expect_to_settle_on(rig, &hops, 0);
}

static void asf_probes_with_a_new_nonce_and_never_with_a_command(void **state)
{
	struct rig *rig = *state;

	tune(rig, STRATEGY_ASF, NULL);
	rig_packet(rig, CONSUMER, command_from(rig, "/x"), NULL);
	assert_int_equal(rig_take(rig, FACE_NONE)->face, PRODUCER);
	EXPECT_SILENCE(rig);
	ASK(rig, CONSUMER, .name = name_of("/p/a"), .nonce = 77);
	assert_int_equal(
		rig_expect(rig, PRODUCER, PACKET_INTEREST, name_of("/p/a"))->interest.nonce, 77);
	assert_int_not_equal(
		rig_expect(rig, PRODUCER_2, PACKET_INTEREST, name_of("/p/a"))->interest.nonce, 77);
	EXPECT_SILENCE(rig);
}

static void asf_leaves_a_hop_that_refuses(void **state)
{
	struct rig *rig = *state;
	struct hops hops = {{10 * MILLISECOND, 50 * MILLISECOND, 90 * MILLISECOND}};

	tune(rig, STRATEGY_ASF, NULL);
	expect_to_settle_on(rig, &hops, 0);
	ASK(rig, CONSUMER, .name = name_of("/p/b"));
	rig_nack(rig, rig_expect(rig, PRODUCER, PACKET_INTEREST, name_of("/p/b")), NACK_NO_ROUTE);
	rig_expect(rig, PRODUCER_2, PACKET_INTEREST, name_of("/p/b"));
	assert_int_equal(fetch(rig, &hops, "c", 0), 1);
}

static void access_asks_all_and_then_the_hop_that_answered(void **state)
{
	struct rig *rig = *state;
	struct hops first = {{NEVER, MILLISECOND, NEVER}};
	struct hops second = {{NEVER, NEVER, MILLISECOND}};

	tune(rig, STRATEGY_ACCESS, NULL);
	for (unsigned i = 0; i < 30; i++) {
		assert_int_equal(fetch(rig, &first, "laptop", i), 1);
		assert_int_equal(fetch(rig, &second, "phone", i), 2);
	}
	assert_in_range(first.asked[0], 1, rig->config.workers);
	assert_in_range(second.asked[1], 1, rig->config.workers);

	/* The laptop moves, which its silence shows. */
	for (unsigned i = 30; i < 60; i++)
		assert_int_equal(fetch(rig, &second, "laptop", i), 2);
	assert_in_range(second.asked[1], 2, 2 * rig->config.workers);
	rig_wait(rig, 9 * SECOND);
	first.asked[0] = 0;
	fetch(rig, &first, "laptop", 60);
	assert_int_equal(first.asked[0], 1);
}

static void random_spreads_evenly_whatever_the_costs(void **state)
{
	struct rig *rig = *state;
	struct hops hops = {{0, 0, 0}};

	tune(rig, STRATEGY_RANDOM, NULL);
	for (unsigned i = 0; i < 900; i++)
		assert_true(fetch(rig, &hops, "a", i) >= 0);
	assert_int_equal(hops.asked[0] + hops.asked[1] + hops.asked[2], 900);
	for (int i = 0; i < 3; i++)
		assert_in_range(hops.asked[i], 240, 360);
}

static void suppression_follows_its_parameters(void **state)
{
	static const unsigned gaps_ms[] = {20, 60, 100, 100};
	struct rig *rig = *state;

	tune(rig, STRATEGY_MULTICAST,
	     "retx-suppression-initial~20/retx-suppression-multiplier~3.0/"
	     "retx-suppression-max~100");
	ASK(rig, CONSUMER, .name = name_of("/p/a"));
	for (unsigned i = 0; i < COUNT_OF(gaps_ms); i++) {
		assert_int_equal(rig->queued, 3 * (i + 1));
		rig_wait(rig, (gaps_ms[i] - 1) * MILLISECOND);
		ASK(rig, CONSUMER, .name = name_of("/p/a"));
		assert_int_equal(rig->queued, 3 * (i + 1));
		rig_wait(rig, MILLISECOND);
		ASK(rig, CONSUMER, .name = name_of("/p/a"));
	}
}

TEST(wrong_parameters_are_named)
{
	static const char *const cases[][2] = {
		{"max-timeouts", "write NAME~VALUE"},
		{"~3", "write NAME~VALUE"},
		{"max-timeouts~", "write NAME~VALUE"},
		{"max-timeouts~-1", "whole number"},
		{"max-timeouts~1.5", "whole number"},
		{"max-timeouts~nan", "whole number"},
		{"probing-interval~999", "at least 1000"},
		{"retx-suppression-multiplier~1.2.3", "a number"},
		{"retx-suppression-initial~300", "may not be less"},
		{"max-timeout~3", "has no parameter 'max-timeout'"},
	};
	struct strategy_tuning tuning;
	struct error error;

	for (unsigned i = 0; i < COUNT_OF(cases); i++) {
		assert_false(
			strategy_tuning_parse(STRATEGY_ASF, cases[i][0], false, &tuning, &error));
		assert_contains(error.text, cases[i][1]);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		RIG_TEST(asf_moves_to_the_fastest_hop_and_back),
		RIG_TEST_ON(asf_probes_with_a_new_nonce_and_never_with_a_command, 1),
		RIG_TEST_ON(asf_leaves_a_hop_that_refuses, 1),
		RIG_TEST(access_asks_all_and_then_the_hop_that_answered),
		RIG_TEST(random_spreads_evenly_whatever_the_costs),
		RIG_TEST(suppression_follows_its_parameters),
		cmocka_unit_test(wrong_parameters_are_named),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
