/* The disk's index, against a plain array. */
#include "tests/unit/testing.h"

#include <pthread.h>
#include <stdlib.h>

#include "disk/index.h"

enum { REGIONS = 64, NAMES = 30000 };

static void assert_holds(const struct disk_index *index, uint64_t hash, struct disk_place expected)
{
	struct disk_place found;

	assert_int_equal(disk_index_find(index, hash, &found),
	                 expected.region ? DISK_HOLDS : DISK_LACKS);
	if (expected.region) {
		assert_int_equal(found.region, expected.region);
		assert_int_equal(found.offset, expected.offset);
	}
}

TEST(agrees_with_an_array_over_many_laps)
{
	struct disk_place *model = calloc(NAMES, sizeof(*model));
	struct disk_index index;
	uint64_t random = 1;

	assert_true(disk_index_create(&index, REGIONS, 4 * NAMES));
	for (unsigned turn = 0; turn < 12 * REGIONS; turn++) {
		uint32_t region = 1 + turn % REGIONS;
		/* Few names after many, so that only the sweep can remove the hidden ones. */
		unsigned puts = turn / REGIONS % 6 == 0 ? 800 : 2;

		disk_index_retire(&index, region);
		for (unsigned name = 0; name < NAMES; name++)
			if (model[name].region == region)
				model[name].region = 0;
		for (unsigned i = 0; i < puts; i++) {
			uint64_t name = random_below(&random, NAMES);
			uint64_t gone = random_below(&random, NAMES);

			model[name] = (struct disk_place){
				region, (uint32_t)random_below(&random, REGION_SIZE / 16) * 16};
			assert_true(disk_index_put(&index, mix64(name), model[name]));
			if (i % 4 == 0) {
				disk_index_remove(&index, mix64(gone));
				model[gone].region = 0;
			}
		}
		for (unsigned name = turn % 16; name < NAMES; name += 16)
			assert_holds(&index, mix64(name), model[name]);
	}
	disk_index_destroy(&index);
	free(model);
}

TEST(takes_under_16_bytes_a_name_as_it_grows_and_turns_over)
{
	enum { PER_REGION = 4000 };
	struct disk_index index;
	uint64_t name = 0;

	assert_true(disk_index_create(&index, REGIONS, 16 * REGIONS * PER_REGION));
	for (unsigned turn = 0; turn < 3 * REGIONS; turn++) {
		if (turn >= REGIONS)
			disk_index_retire(&index, 1 + turn % REGIONS);
		for (unsigned i = 0; i < PER_REGION; i++)
			assert_true(disk_index_put(&index, mix64(name++),
			                           (struct disk_place){1 + turn % REGIONS}));
		if (turn >= REGIONS / 4)
			assert_in_range(index.bytes / (LESSER(turn + 1, REGIONS) * PER_REGION), 12,
			                15);
	}
	for (uint32_t region = 0; region < 2 * REGIONS; region++)
		disk_index_retire(&index, 1 + region % REGIONS);
	assert_int_equal(index.bytes, 0);
	disk_index_destroy(&index);
}

TEST(refuses_at_its_bound_and_recovers)
{
	struct disk_index index;
	unsigned taken = 0;

	assert_true(disk_index_create(&index, REGIONS, NAMES));
	for (uint64_t name = 0; name < 2 * NAMES; name++)
		taken += disk_index_put(&index, mix64(name), (struct disk_place){1});
	assert_in_range(taken, NAMES * 99 / 100, NAMES * 101 / 100);
	assert_true(disk_index_put(&index, mix64(0), (struct disk_place){REGIONS, 16}));
	for (uint32_t region = 1; region < REGIONS; region++)
		disk_index_retire(&index, region);
	assert_holds(&index, mix64(0), (struct disk_place){REGIONS, 16});
	for (uint64_t name = 0; name < NAMES / 2; name++)
		assert_true(disk_index_put(&index, mix64(~name), (struct disk_place){1}));
	disk_index_destroy(&index);
}

TEST(rounds_freshness_up_and_only_a_little)
{
	struct disk_index index;
	struct disk_place found;

	assert_true(disk_index_create(&index, REGIONS, NAMES));
	for (uint64_t time = 0; time < UINT64_C(500) << 30; time += 1 + time / 300) {
		disk_index_put(&index, 1, (struct disk_place){1, REGION_SIZE - 16, time});
		disk_index_find(&index, 1, &found);
		assert_in_range(found.fresh_for, time, time + time / 256);
		assert_int_equal(found.offset, REGION_SIZE - 16);
	}
	disk_index_put(&index, 1, (struct disk_place){1, 0, UINT64_MAX});
	disk_index_find(&index, 1, &found);
	assert_true(found.fresh_for > UINT64_C(500) << 30 && found.offset == 0);
	disk_index_destroy(&index);
}

struct race {
	struct disk_index index;
	_Atomic uint64_t names; /* that have been put */
	_Atomic bool is_over;
	uint64_t wrong, found;
};

static struct disk_place place_of(uint64_t name)
{
	return (struct disk_place){1 + name % REGIONS, (uint32_t)(name % 1000) * 16};
}

static void *look(void *argument)
{
	struct race *race = argument;
	uint64_t random = 2;

	while (!race->is_over || race->found == 0) {
		uint64_t name = random_below(&random, race->names);
		struct disk_place place;
		enum disk_holding holding = disk_index_find(&race->index, mix64(name), &place);

		race->found += holding == DISK_HOLDS;
		race->wrong += holding == DISK_LACKS ||
		               (holding == DISK_HOLDS && (place.region != place_of(name).region ||
		                                          place.offset != place_of(name).offset));
	}
	return NULL;
}

TEST(never_misleads_a_reader_while_it_grows)
{
	struct race race = {0};
	pthread_t reader;

	assert_true(disk_index_create(&race.index, REGIONS, 20 * NAMES));
	for (uint64_t name = 0; name < 10 * NAMES; name++) {
		disk_index_put(&race.index, mix64(name), place_of(name));
		race.names = name + 1;
		if (name == 0)
			pthread_create(&reader, NULL, look, &race);
	}
	race.is_over = true;
	pthread_join(reader, NULL);
	assert_int_equal(race.wrong, 0);
	disk_index_destroy(&race.index);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(agrees_with_an_array_over_many_laps),
		cmocka_unit_test(takes_under_16_bytes_a_name_as_it_grows_and_turns_over),
		cmocka_unit_test(refuses_at_its_bound_and_recovers),
		cmocka_unit_test(rounds_freshness_up_and_only_a_little),
		cmocka_unit_test(never_misleads_a_reader_while_it_grows),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
