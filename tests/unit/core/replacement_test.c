/* What the default policy lets go first, and that it lets go a few entries at a time. */
#include "forward/state.h"
#include "rig.h"

enum { ROOM = 200, FILE_SEGMENTS = 30, READERS = 6 };

static struct rig *with_defaults(void **state)
{
	struct rig *rig = *state;

	policy_params_defaults(&rig->params);
	rig->params.entry_limit = ROOM;
	rig->params.prefetch_window = 0;
	rig_apply(rig);
	return rig;
}

/* Returns the misses. */
static unsigned read_all(struct rig *rig, const char *prefix, int count, size_t size)
{
	unsigned misses = 0;

	for (int i = 0; i < count; i++)
		misses += !rig_fetch(rig, name_of("%s/seg=%d", prefix, i), size, MILLISECOND);
	return misses;
}

static unsigned count_held(struct rig *rig, const char *prefix, int count)
{
	unsigned held = 0;

	for (int i = 0; i < count; i++) {
		ASK(rig, CONSUMER_2, .name = name_of("%s/seg=%d", prefix, i));
		held += rig_take(rig, FACE_NONE)->kind == PACKET_DATA;
	}
	return held;
}

static void a_new_file_is_fetched_once_at_a_full_cache(void **state)
{
	struct rig *rig = with_defaults(state);
	unsigned misses = 0;

	for (int round = 0; round < 20; round++)
		read_all(rig, "/p/favourites", ROOM, 10);
	for (int reader = 0; reader < READERS; reader++)
		misses += read_all(rig, "/p/file", FILE_SEGMENTS, 8000);
	assert_int_equal(misses, FILE_SEGMENTS);
}

/* These push the window's earlier contents out, and leave nothing of their own worth keeping. */
static void scan(struct rig *rig, const char *prefix)
{
	read_all(rig, prefix, 2 * ROOM, 10);
}

static void a_superseded_version_leaves_before_what_is_less_popular(void **state)
{
	struct rig *rig = with_defaults(state);

	for (int round = 0; round < 8; round++) {
		read_all(rig, "/p/app/v=1", FILE_SEGMENTS, 10);
		read_all(rig, "/p/other/v=1", FILE_SEGMENTS, 10);
	}
	scan(rig, "/p/first");
	read_all(rig, "/p/app/v=2", 1, 10);
	scan(rig, "/p/second");
	assert_int_equal(count_held(rig, "/p/app/v=1", FILE_SEGMENTS), 0);
	assert_int_equal(count_held(rig, "/p/other/v=1", FILE_SEGMENTS), FILE_SEGMENTS);
}

static void read_briefly_fresh(struct rig *rig, const char *prefix, bool must_be_fresh)
{
	for (int i = 0; i < 3 * FILE_SEGMENTS; i++) {
		struct span name = name_of("%s/seg=%d", prefix, i % FILE_SEGMENTS);

		ASK(rig, CONSUMER, .name = name, .must_be_fresh = must_be_fresh);
		if (rig_take(rig, PRODUCER)) {
			rig_wait(rig, MILLISECOND);
			ANSWER(rig, PRODUCER, .name = name, .freshness_ms = 2000);
		}
		rig_expect(rig, CONSUMER, PACKET_DATA, name);
	}
}

static void stale_data_leaves_if_its_readers_want_it_fresh(void **state)
{
	struct rig *rig = with_defaults(state);

	read_briefly_fresh(rig, "/p/news", true);
	read_briefly_fresh(rig, "/p/archive", false);
	scan(rig, "/p/first");
	rig_wait(rig, 2 * SECOND);
	scan(rig, "/p/second");
	assert_int_equal(count_held(rig, "/p/news", FILE_SEGMENTS), 0);
	assert_int_equal(count_held(rig, "/p/archive", FILE_SEGMENTS), FILE_SEGMENTS);
}

static void a_lower_capacity_is_reached_in_steps(void **state)
{
	struct rig *rig = with_defaults(state);
	struct forwarder *forwarder = rig->forwarders[0];
	unsigned steps = 0;

	read_all(rig, "/p/file", ROOM, 10);
	rig->params.entry_limit = ROOM / 4;
	forwarder_set_params(forwarder, &rig->params);
	while (forwarder_maintain(forwarder))
		steps++;
	assert_true(steps >= 10);
	assert_int_equal(TOTAL(rig, cache.entries), ROOM / 4);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		RIG_TEST_ON(a_new_file_is_fetched_once_at_a_full_cache, 1),
		RIG_TEST_ON(a_superseded_version_leaves_before_what_is_less_popular, 1),
		RIG_TEST_ON(stale_data_leaves_if_its_readers_want_it_fresh, 1),
		RIG_TEST_ON(a_lower_capacity_is_reached_in_steps, 1),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
