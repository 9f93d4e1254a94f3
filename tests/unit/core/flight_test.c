/* Readers' lists and counts, through random losses and changes of faces, routes and policy. */
#include "world.h"

/* Every count of a flight, and of a face, must be what the lists hold. Returns the entries. */
static unsigned check_counts(const struct forwarder *forwarder)
{
	uint64_t bytes[RIG_FACES] = {0};
	uint64_t readers[RIG_FACES] = {0};
	unsigned entries = 0;

	for (uint32_t slot = 1; slot <= forwarder->readahead.capacity; slot++) {
		const struct reader *reader = &forwarder->readahead.readers[slot];
		const struct flight *flight = &reader->flight;
		unsigned awaited = 0;
		unsigned awaited_repairs = 0;

		for (unsigned stage = 0; stage < STAGE_COUNT; stage++) {
			const struct pit_entry *entry;
			unsigned count = 0;

			TAILQ_FOREACH(entry, &flight->lists[stage], of_reader) {
				assert_true(entry->reader == slot && entry->stage == stage);
				assert_true(stage == STAGE_HELD
				                    ? !entry->upstreams
				                    : entry->upstreams->face == flight->upstream);
				count++;
				awaited += entry->is_awaited;
				awaited_repairs += entry->is_awaited &&
				                   (stage == STAGE_LOST || entry->repairs > 0);
			}
			if (count != flight->counts[stage])
				fail_msg("%u entries count as %u", count, flight->counts[stage]);
			entries += count;
		}
		if (awaited != flight->awaited || awaited_repairs != flight->awaited_repairs)
			fail_msg("the awaited entries of reader %u are miscounted", slot);
		if (reader_has_pending(reader))
			assert_true(reader->seen_at != 0 && reader->timer.link);
		if (flight->bytes > 0 && face_accounts(forwarder, flight->upstream)) {
			bytes[flight->upstream % RIG_FACES] += flight->bytes;
			readers[flight->upstream % RIG_FACES]++;
		}
	}
	for (unsigned slot = 0; slot < RIG_FACES; slot++) {
		assert_int_equal(atomic_load(&forwarder->faces[slot].load.bytes), bytes[slot]);
		assert_int_equal(atomic_load(&forwarder->faces[slot].load.readers), readers[slot]);
		assert_int_equal(forwarder->hooks.face_counters[slot].readers, readers[slot]);
	}
	return entries;
}

static unsigned check_all_counts(void)
{
	unsigned entries = 0;

	for (unsigned worker = 0; worker < world.rig->config.workers; worker++)
		entries += check_counts(world.rig->forwarders[worker]);
	return entries;
}

/* The next face in the same slot. */
static void replace_face(uint32_t *face, unsigned flags)
{
	node_remove_face(world.rig->node, *face);
	*face += RIG_FACES;
	rig_face(world.rig, *face, flags);
}

static void route_to_upstreams(enum strategy_id strategy, unsigned count)
{
	const struct face_params *rows = world.rig->params.faces;

	rig_route(world.rig, "/p", strategy,
	          (struct next_hop[]){{rows[0].face, below(2)}, {rows[1].face, below(2)}}, count);
}

static void upset(uint32_t *consumers)
{
	struct policy_params *params = &world.rig->params;
	struct face_params *row = &params->faces[below(2)];

	switch (below(8)) {
	case 0:
		replace_face(&consumers[below(3)], FACE_LOCAL);
		break;
	case 1:
		replace_face(&row->face, 0);
		route_to_upstreams(STRATEGY_BEST_ROUTE, 2);
		break;
	case 2:
		rig_face(world.rig, row->face,
		         (unsigned[]){0, 0, FACE_DOWN, FACE_LOCAL, FACE_PEER}[below(5)]);
		break;
	case 3:
		route_to_upstreams(below(STRATEGY_COUNT), below(8) ? 1 + below(2) : 0);
		break;
	case 4:
		params->prefetch_adapts = below(6) > 0;
		params->prefetch_window = below(6) ? PREFETCH_WINDOW_MAX : 0;
		params->search = below(4) ? SEARCH_OFF : below(SEARCH_MODE_COUNT);
		break;
	default:
		row->pacing_rate = below(4) ? (1 + below(500)) * CONTENT : 0;
		row->flight_limit = below(30) * CONTENT;
		row->prefetch_budget = below(2) ? UINT32_MAX : below(8);
		params->paced_until = world.rig->now + below(2000) * MS;
	}
	rig_apply(world.rig);
}

static void read_through_trouble(unsigned seed)
{
	enum { FINAL = 399, WINDOW = 24, TROUBLED_OBJECTS = 4 };
	struct rig *rig = begin(rig_new(seed % 2 ? 3 : 1, 0), FINAL);
	uint32_t consumers[] = {CONSUMER, CONSUMER_2, CONSUMER_3};
	int next[TROUBLED_OBJECTS + 1] = {0}; /* the last reader follows the first */
	unsigned seen = 0;

	world.random = seed;
	world.trouble = 2 + seed % 10;
	for (int step = 0; step < 400; step++) {
		unsigned reader = below(COUNT_OF(next));
		int object = (int)(reader % TROUBLED_OBJECTS);
		int from = next[reader];
		int to = from + (int)below(8);

		if (below(8) == 0 && from > WINDOW) {
			from = to = from - 1 - (int)below(WINDOW);
		} else {
			to = LESSER(to, FINAL + 4);
			next[reader] = to + 1;
		}
		ask_range(consumers[reader % 3], object, from, to,
		          below(4) ? 1000 : 1 + below(100));
		run(below(8) * MS);
		if (below(8) == 0)
			upset(consumers);
		if (step % 8 == 0)
			seen += check_all_counts();
	}
	assert_true(seen > 0);

	/* Once the path is well again, one more request for each segment is enough. */
	world.trouble = 0;
	for (unsigned i = 0; i < 2; i++)
		rig_face(rig, rig->params.faces[i].face, 0);
	route_to_upstreams(STRATEGY_BEST_ROUTE, 2);
	pace(2000, 40, 10 * SECOND);
	run(1100 * MS);
	for (int object = 0; object < TROUBLED_OBJECTS; object++) {
		for (int segment = 0; segment <= FINAL; segment++) {
			if (world.segments[object][segment].got_at == 0)
				ask_range(consumers[0], object, segment, segment, 30000);
		}
		for (int waits = 0; waits < 100 && count_got(object) <= FINAL; waits++)
			run(100 * MS);
		assert_int_equal(count_got(object), FINAL + 1);
	}
	rig_wait(rig, 60 * SECOND);
	assert_int_equal(check_all_counts(), 0);
	rig_free(rig);
}

static void counts_hold_and_readers_finish_whatever_happens(void **state)
{
	(void)state;
	for (unsigned seed = 0; seed < 12; seed++)
		read_through_trouble(seed);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(counts_hold_and_readers_finish_whatever_happens),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
