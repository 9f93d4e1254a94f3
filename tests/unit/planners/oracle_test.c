#include "scratch.h"

#include <stdlib.h>

#include "common/random.h"
#include "lab/oracle/check.h"
#include "lab/oracle/exact.h"
#include "lab/oracle/gravity.h"

static struct error error;

static struct topology *build(struct topology_spec spec, uint64_t seed)
{
	struct topology *topology = topology_build(&spec, seed, &error);
	assert_non_null(topology);
	return topology;
}

/* The origin is node 0, and the last nodes are the clients. */
static struct problem draw_problem(const struct topology *topology, uint32_t items,
                                   uint32_t clients, uint32_t requests, uint64_t *random)
{
	struct problem problem;
	problem_init(&problem, topology, items, clients, requests);
	problem.window = 1 + random_below(random, 2);
	for (uint32_t node = 1; node < topology->node_count; node++) {
		problem.capacities[node] = 1 + random_below(random, 2);
		if (random_below(random, 2))
			problem_add_start(&problem, node, random_below(random, items));
	}
	for (uint32_t client = 0; client < clients; client++)
		problem.clients[client] = topology->node_count - 1 - client;
	for (uint32_t i = 0; i < clients * requests; i++)
		problem.requests[i] = random_below(random, items);
	return problem;
}

static struct schedule_score checked(const struct problem *problem, struct schedule *schedule)
{
	struct schedule_score score;
	if (!schedule_check(problem, schedule, &score, &error))
		assert_string_equal(error.text, "");
	schedule_clear(schedule);
	return score;
}

static struct schedule_score heuristic(const struct problem *problem, uint32_t lookahead)
{
	struct schedule schedule;
	gravity_schedule(problem, &(struct gravity_settings){lookahead, 0.25, 1}, &schedule);
	return checked(problem, &schedule);
}

/*
 * Exhaustive search, breadth first, by the paper's rules to the letter: an item leaves a store only
 * when another replaces it. A state is a set of items for each store, then each client's progress.
 */
enum { NODES = 5, ITEMS = 3, SETS = 1 << ITEMS, CLIENTS = 2, REQUESTS = 3 };
enum { PROGRESS_AT = ITEMS * (NODES - 1), STATES = 1 << (PROGRESS_AT + 2 * CLIENTS) };

static unsigned set_at(unsigned state, uint32_t node)
{
	return node == 0 ? SETS - 1 : state >> ITEMS * (node - 1) & (SETS - 1);
}

/* Bit s of the result: the node can hold set s after one more slot. */
static unsigned next_sets(const struct problem *problem, unsigned state, uint32_t node)
{
	const struct topology_node *ends = &problem->topology->nodes[node];
	unsigned deliveries = 1, old = set_at(state, node), result = 0;
	for (uint32_t i = 0; i < ends->degree; i++) {
		unsigned before = deliveries, offered = set_at(state, ends->neighbors[i].node);
		for (unsigned set = 0; set < SETS; set++)
			for (unsigned item = 1; item < SETS; item <<= 1)
				if ((before >> set & 1) && (offered & item))
					deliveries |= 1U << (set | item);
	}
	for (unsigned set = 0; set < SETS; set++)
		if ((deliveries >> (set & ~old) & 1) &&
		    __builtin_popcount(set) >= __builtin_popcount(old) &&
		    __builtin_popcount(set) <= (int)problem->capacities[node])
			result |= 1U << set;
	return result;
}

static unsigned served(const struct problem *problem, unsigned stores, unsigned state)
{
	for (uint32_t client = 0; client < CLIENTS; client++) {
		unsigned taken = state >> (PROGRESS_AT + 2 * client) & 3;
		unsigned end = LESSER(taken + problem->window, REQUESTS);
		while (taken < end && set_at(stores, problem->clients[client]) >>
		                                      problem->requests[client * REQUESTS + taken] &
		                              1)
			taken++;
		stores |= taken << (PROGRESS_AT + 2 * client);
	}
	return stores;
}

static void expand(const struct problem *problem, unsigned state, uint8_t *steps)
{
	static unsigned partial[1 << PROGRESS_AT];
	unsigned count = 1;
	partial[0] = 0;
	for (uint32_t node = 1; node < NODES; node++) {
		unsigned sets = next_sets(problem, state, node), before = count;
		unsigned shift = ITEMS * (node - 1), first = __builtin_ctz(sets);
		for (unsigned set = first + 1; set < SETS; set++)
			for (unsigned i = 0; i < before && (sets >> set & 1); i++)
				partial[count++] = partial[i] | set << shift;
		for (unsigned i = 0; i < before; i++)
			partial[i] |= first << shift;
	}
	for (unsigned i = 0; i < count; i++) {
		unsigned next = served(problem, partial[i], state);
		if (!steps[next])
			steps[next] = steps[state] + 1;
	}
}

static uint32_t search(const struct problem *problem)
{
	static uint8_t steps[STATES]; /* slots to reach each, plus 1 */
	memset(steps, 0, sizeof(steps));
	unsigned start = 0;
	for (size_t i = 0; i < problem->start_count; i++)
		start |= 1U << (ITEMS * (problem->start[i].node - 1) + problem->start[i].item);
	steps[start] = 1;
	for (uint32_t slots = 0;; slots++) {
		for (unsigned state = STATES; state-- > 0;) {
			if (steps[state] != slots + 1)
				continue;
			if (state >> PROGRESS_AT == (REQUESTS << 2 | REQUESTS))
				return slots;
			expand(problem, state, steps);
		}
	}
}

TEST(program_agrees_with_search_and_heuristic_never_wins)
{
	unsigned heuristic_lost = 0;
	for (uint64_t seed = 0; seed < 40; seed++) {
		uint64_t random = seed;
		struct topology *topology =
			build((struct topology_spec){TOPOLOGY_RANDOM, .nodes = NODES,
		                                     .link_count = 4 + seed % 2,
		                                     .depth = 2 + seed / 2 % 2},
		              seed);
		struct problem problem = draw_problem(topology, ITEMS, CLIENTS, REQUESTS, &random);
		uint32_t best = search(&problem);

		struct exact_result result;
		assert_true(exact_schedule(&problem, best + 2, 100 * SECOND, &result, &error));
		assert_true(result.found);
		assert_int_equal(result.least_slots, best);
		assert_int_equal(checked(&problem, &result.schedule).slots, best);
		assert_true(exact_schedule(&problem, best - 1, 100 * SECOND, &result, &error));
		assert_false(result.found);
		assert_int_equal(result.least_slots, best);

		for (uint32_t lookahead = 0; lookahead < 3; lookahead++)
			assert_true(heuristic(&problem, lookahead).slots >= best);
		heuristic_lost += heuristic(&problem, 2).slots > best;
		problem_clear(&problem);
		topology_free(topology);
	}
	assert_true(heuristic_lost > 0);
}

TEST(heuristic_finishes_in_tiny_stores)
{
	for (uint64_t seed = 0; seed < 300; seed++) {
		uint64_t random = seed;
		struct topology *topology =
			build((struct topology_spec){TOPOLOGY_RANDOM, .nodes = 12,
		                                     .link_count = 11 + seed % 5, .depth = 4},
		              seed);
		struct problem problem = draw_problem(topology, 8, 1 + seed % 11, 30, &random);
		assert_true(heuristic(&problem, seed % 7).slots >= 30 / problem.window);
		problem_clear(&problem);
		topology_free(topology);
	}
}

static struct problem stream_down_a_line(const struct topology *topology, uint32_t items)
{
	struct problem problem;
	problem_init(&problem, topology, items, 1, items);
	problem.clients[0] = topology->node_count - 1;
	for (uint32_t node = 1; node < topology->node_count; node++)
		problem.capacities[node] = 2;
	for (uint32_t item = 0; item < items; item++)
		problem.requests[item] = item;
	return problem;
}

TEST(lookahead_fills_the_pipe)
{
	struct topology *topology = build((struct topology_spec){TOPOLOGY_LINE, .nodes = 5}, 0);
	struct problem problem = stream_down_a_line(topology, 20);
	struct schedule_score none = heuristic(&problem, 0), full = heuristic(&problem, 3);
	assert_int_equal(none.slots, 20 * 4);
	assert_float_equal(none.latency, 4, 1e-6);
	assert_float_equal(none.links_busy, 0.25, 1e-6);
	assert_int_equal(heuristic(&problem, 1).slots, 10 * 4 + 1);
	assert_int_equal(full.slots, 4 + 19);
	assert_float_equal(full.within_one, 0.95, 1e-6);
	problem_clear(&problem);
	topology_free(topology);
}

TEST(running_out_of_time_proves_nothing)
{
	struct topology *topology = build((struct topology_spec){TOPOLOGY_LINE, .nodes = 5}, 0);
	struct problem problem = stream_down_a_line(topology, 20);
	for (uint64_t limit = MILLISECOND; limit < 300 * MILLISECOND; limit *= 2) {
		struct exact_result result;
		assert_true(exact_schedule(&problem, 30, limit, &result, &error));
		assert_in_range(result.least_slots, 20, 23);
		if (result.found)
			checked(&problem, &result.schedule);
	}
	problem_clear(&problem);
	topology_free(topology);
}

TEST(gravity_of_the_papers_example)
{
	assert_float_equal(gravity_force(0.25, 0, 0) - gravity_force(0.25, 2, 0), 0.979, 0.0005);
}

TEST(checker_names_each_broken_rule)
{
	static const struct {
		struct transfer transfers[4];
		uint32_t served[2];
		const char *complaint;
	} cases[] = {
		{{{1, 0, 1, 0, NO_ITEM},
	          {2, 1, 2, 0, NO_ITEM},
	          {2, 0, 1, 1, 0},
	          {3, 1, 2, 1, NO_ITEM}},
	         {2, 3},
	         NULL},
		{{{1, 0, 2, 0, NO_ITEM}}, {1, 2}, "no link"},
		{{{1, 0, 1, 0, NO_ITEM}, {1, 1, 2, 0, NO_ITEM}}, {1, 2}, "without having it"},
		{{{1, 0, 1, 0, NO_ITEM}, {1, 0, 1, 1, NO_ITEM}}, {2, 3}, "two items"},
		{{{1, 0, 1, 0, NO_ITEM}, {2, 0, 1, 1, NO_ITEM}}, {2, 3}, "no room"},
		{{{1, 0, 1, 0, 1}}, {2, 3}, "cannot give up"},
		{{{1, 0, 1, 0, NO_ITEM}, {2, 1, 2, 0, NO_ITEM}}, {2, 3}, "its node lacks"},
		{{{1, 0, 1, 0, NO_ITEM}, {2, 1, 2, 0, NO_ITEM}}, {2, 1}, "out of order"},
		{{{1, 0, 1, 0, NO_ITEM},
	          {2, 1, 2, 0, NO_ITEM},
	          {2, 0, 1, 1, 0},
	          {3, 1, 2, 1, NO_ITEM}},
	         {3, 3},
	         "window"},
	};
	struct topology *topology = build((struct topology_spec){TOPOLOGY_LINE, .nodes = 3}, 0);
	struct problem problem = stream_down_a_line(topology, 2);
	problem.capacities[1] = 1;
	for (size_t i = 0; i < COUNT_OF(cases); i++) {
		struct schedule schedule = {(struct transfer *)cases[i].transfers,
		                            .served = (uint32_t *)cases[i].served};
		while (schedule.count < 4 && cases[i].transfers[schedule.count].slot)
			schedule.count++;
		struct schedule_score score;
		assert_int_equal(schedule_check(&problem, &schedule, &score, &error),
		                 !cases[i].complaint);
		if (cases[i].complaint)
			assert_contains(error.text, cases[i].complaint);
	}
	problem_clear(&problem);
	topology_free(topology);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(checker_names_each_broken_rule),
		cmocka_unit_test(gravity_of_the_papers_example),
		cmocka_unit_test(lookahead_fills_the_pipe),
		cmocka_unit_test(heuristic_finishes_in_tiny_stores),
		cmocka_unit_test(program_agrees_with_search_and_heuristic_never_wins),
		cmocka_unit_test(running_out_of_time_proves_nothing),
	};
	return cmocka_run_group_tests(tests, NULL, NULL);
}
