/* The PIT, the FIB and the timers against plain arrays, under seeded random operations. */
#include <signal.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "table/fib.h"
#include "table/pit.h"
#include "tests/unit/testing.h"

/* Name n is the path from the root to node n of a tree in which each node has three children. */
enum { NAMES = 1 + 3 + 9 + 27 + 81, STEPS = 20000, MEMORY = 1 << 20 };

static uint64_t random_state;
static struct name_hasher hasher;
static struct arena arena;

static unsigned below(unsigned bound)
{
	return (unsigned)random_below(&random_state, bound);
}

static int set_up(void **state)
{
	name_hasher_init(&hasher, 3, *state != NULL);
	random_state = 17;
	*state = memset(aligned_alloc(CACHE_LINE, MEMORY), 0, MEMORY);
	arena.next = (uintptr_t)*state;
	return 0;
}

static int tear_down(void **state)
{
	assert_true(arena.next - (uintptr_t)*state <= MEMORY);
	free(*state);
	return 0;
}

static unsigned parent(unsigned id)
{
	return (id - 1) / 3;
}

static struct span name_of(unsigned id, uint8_t bytes[16])
{
	uint8_t *start = bytes + 16;

	for (; id != 0; id = parent(id)) {
		*--start = id % 3;
		*--start = 1;
		*--start = id % 3 == 0 ? TLV_SEGMENT : TLV_GENERIC_COMPONENT;
	}
	return (struct span){start, (size_t)(bytes + 16 - start)};
}

static void fib_agrees(void **state)
{
	enum { CAPACITY = 50 };
	struct fib fib;
	uint32_t cheapest[NAMES] = {0};
	unsigned routes = 0;
	uint8_t bytes[16];

	(void)state;
	fib_layout(&fib, &arena, CAPACITY);
	fib_start(&fib, &hasher);
	for (unsigned step = 1; step <= STEPS; step++) {
		unsigned id = below(NAMES);
		unsigned count = below(2) ? 0 : 3;
		const struct next_hop hops[] = {{1, 9}, {step, 2}, {2, 2}};
		bool fits = count == 0 || cheapest[id] != 0 || routes < CAPACITY;

		if (count == 0)
			fib_remove(&fib, name_of(id, bytes));
		else
			assert_int_equal(fib_set(&fib, name_of(id, bytes), 0, hops, count), fits);
		if (fits) {
			routes += (count > 0) - (cheapest[id] != 0);
			cheapest[id] = count > 0 ? step : 0;
		}

		id = below(NAMES);
		const struct fib_route *route = fib_match_bytes(&fib, name_of(id, bytes));
		while (id != 0 && cheapest[id] == 0)
			id = parent(id);
		assert_int_equal(route ? route->hops[0].face : 0, cheapest[id]);
	}
	for (uint64_t cursor = 0; fib_clear_some(&fib, &cursor);)
		;
	assert_null(fib_match_bytes(&fib, name_of(NAMES - 1, bytes)));
}

enum { CAN_BE_PREFIX = 1, MUST_BE_FRESH = 2, FLAG_SETS = 4 };

static void check_matches(const struct pit *pit, struct pit_entry *model[NAMES][FLAG_SETS],
                          unsigned id)
{
	uint8_t bytes[16];
	struct data data = {0};
	struct pit_entry *matches[32];
	uint16_t ends[8];
	unsigned count = 0;

	name_parse(name_of(id, bytes), &data.name);
	for (unsigned depth = name_prefix_lengths(name_span(&data.name), ends, 7); depth > 0;
	     depth--)
		if (depth == data.name.depth || (pit->prefix_depths & pit_depth_bit(depth)))
			count = pit_match(pit,
			                  prefix_key(&hasher, data.name.bytes, ends, depth).name,
			                  &data, ends[depth], matches, count, COUNT_OF(matches));

	unsigned expected = 0;
	for (unsigned prefix = id; prefix != 0; prefix = parent(prefix)) {
		for (unsigned flags = 0; flags < FLAG_SETS; flags++) {
			bool satisfied =
				model[prefix][flags] && (prefix == id || (flags & CAN_BE_PREFIX));
			unsigned found = 0;

			for (unsigned i = 0; i < count; i++)
				found += matches[i] == model[prefix][flags];
			assert_int_equal(found, satisfied);
			expected += satisfied;
		}
	}
	assert_int_equal(count, expected);
}

static void pit_agrees(void **state)
{
	enum { CAPACITY = 240 };
	static struct pit pit;
	struct pit_entry *model[NAMES][FLAG_SETS] = {0};
	unsigned entries = 0;

	(void)state;
	pit_layout(&pit, &arena, CAPACITY);
	pit_start(&pit);
	for (unsigned step = 0; step < STEPS; step++) {
		unsigned id = 1 + below(NAMES - 1);
		unsigned flags = below(FLAG_SETS);
		struct pit_entry **slot = &model[id][flags];
		uint8_t bytes[16];
		uint8_t wire[64];
		struct tlv_writer writer = tlv_writer_on(wire, sizeof(wire));
		struct interest interest;

		interest_encode(&writer,
		                &(struct interest_spec){.name = name_of(id, bytes),
		                                        .can_be_prefix = flags & CAN_BE_PREFIX,
		                                        .must_be_fresh = flags & MUST_BE_FRESH});
		interest_parse(tlv_written(&writer), &interest);
		struct name_key key = name_key(&hasher, &interest.name);
		assert_ptr_equal(pit_find(&pit, key.name, &interest), *slot);

		if (*slot) {
			assert_ptr_equal(pit_find_or_add(&pit, key, &interest), *slot);
			assert_int_equal((*slot)->downstreams->face, id);
			pit_remove_record(&pit, &(*slot)->downstreams);
			pit_erase(&pit, *slot);
			*slot = NULL;
			entries--;
		} else {
			*slot = pit_find_or_add(&pit, key, &interest);
			assert_int_equal(*slot != NULL, entries < CAPACITY);
			entries += *slot && pit_add_record(&pit, &(*slot)->downstreams, id);
		}
		assert_int_equal(pit.entries, entries);
		check_matches(&pit, model, 1 + below(NAMES - 1));
	}
}

static void timers_fire_once_and_on_time(void **state)
{
	const uint64_t tick = UINT64_C(1) << TIMER_TICK_BITS;
	static struct timers timers;
	static struct timer all[200];
	uint64_t due[COUNT_OF(all)] = {0};
	uint64_t now = 12345 * SECOND;

	(void)state;
	for (unsigned step = 0; step < STEPS; step++) {
		for (struct timer *timer; (timer = timers_take_due(&timers, now));) {
			assert_in_range(due[timer - all], 1, now);
			due[timer - all] = 0;
		}
		unsigned id = below(COUNT_OF(all));
		due[id] = below(4) ? now + random_below(&random_state,
		                                        below(2) ? 20 * SECOND : 20 * tick)
		                   : 0;
		if (due[id])
			timer_set(&timers, &all[id], due[id]);
		else
			timer_cancel(&timers, &all[id]);

		assert_true(timers_next(&timers) > now);
		for (id = 0; id < COUNT_OF(all); id++)
			assert_true(due[id] == 0 || timers_next(&timers) <= due[id] + tick);
		now += random_below(&random_state, below(100) ? 5 * tick : 9 * SECOND);
	}
}

static void distant_timers_go_round_a_few_at_a_time(void **state)
{
	static struct timers timers;
	static struct timer all[10000];
	unsigned calls = 0;

	(void)state;
	for (size_t i = 0; i < COUNT_OF(all); i++)
		timer_set(&timers, &all[i], 60 * SECOND);
	for (; timers_next(&timers) <= 5 * SECOND; calls++)
		assert_null(timers_take_due(&timers, 5 * SECOND));
	assert_in_range(calls, 10, 100);
}

static void removing_what_an_index_lacks_aborts(void **state)
{
	struct index index;
	int status;

	(void)state;
	index_layout(&index, &arena, 100);
	index_insert(&index, 1, 1);

	pid_t child = fork();
	if (child == 0) {
		setrlimit(RLIMIT_CORE, &(struct rlimit){0});
		alarm(10);
		index_remove(&index, 1, 2);
		_exit(0);
	}
	assert_int_equal(waitpid(child, &status, 0), child);
	assert_true(WIFSIGNALED(status) && WTERMSIG(status) == SIGABRT);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		{"fib_agrees", fib_agrees, set_up, tear_down, NULL},
		{"fib_agrees_when_every_hash_collides", fib_agrees, set_up, tear_down, &hasher},
		{"pit_agrees", pit_agrees, set_up, tear_down, NULL},
		{"pit_agrees_when_every_hash_collides", pit_agrees, set_up, tear_down, &hasher},
		cmocka_unit_test(timers_fire_once_and_on_time),
		cmocka_unit_test(distant_timers_go_round_a_few_at_a_time),
		cmocka_unit_test_setup_teardown(removing_what_an_index_lacks_aborts, set_up,
	                                        tear_down),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
