#include "tests/unit/testing.h"

#include "worker/faces/face_table.h"

enum { SLOTS = 16 };

static uint32_t add(struct face_table *table, uint32_t sender)
{
	uint32_t id;
	struct face *face = face_table_reserve(table, false, &id);

	if (!face)
		return FACE_NONE;
	face->key.scope = sender;
	face->is_indexed = true;
	face_table_add(table, face, id);
	return id;
}

TEST(faces_agree_with_a_plain_array_and_ids_only_rise)
{
	struct face_table *table = face_table_create(SLOTS, 1, 7);
	uint32_t ids[2 * SLOTS] = {0};
	uint32_t last = FACE_FIRST - 1;

	for (uint32_t round = 0, seed = 1; round < 20000; round++) {
		seed = seed * 1664525 + 1013904223;

		uint32_t sender = (seed >> 16) % COUNT_OF(ids);
		struct face *found = face_table_find(table, &(struct face_key){.scope = sender});

		assert_int_equal(found ? face_id(found) : FACE_NONE, ids[sender]);
		if (found) {
			assert_ptr_equal(face_table_get(table, ids[sender]), found);
			face_table_remove(table, found);
			assert_null(face_table_get(table, ids[sender]));
			ids[sender] = FACE_NONE;
		} else if ((ids[sender] = add(table, sender)) != FACE_NONE) {
			assert_true(ids[sender] > last);
			last = ids[sender];
		} else {
			assert_int_equal(table->count, SLOTS - 1);
		}
	}
	face_table_destroy(table);
}

TEST(a_slot_waits_for_every_reader_to_pause)
{
	struct face_table *table = face_table_create(SLOTS, 2, 7);
	uint32_t first = add(table, 0);

	for (uint32_t sender = 1; add(table, sender) != FACE_NONE; sender++)
		continue;
	face_table_reader_enters(table, 0);
	face_table_reader_enters(table, 1);
	face_table_remove(table, face_table_get(table, first));
	face_table_reader_pauses(table, 0);
	assert_int_equal(add(table, 99), FACE_NONE);
	face_table_reader_leaves(table, 1);
	assert_int_equal(add(table, 99) % SLOTS, first % SLOTS);
	face_table_destroy(table);
}

TEST(a_full_table_still_takes_the_management_face_and_lists_it_first)
{
	struct face_table *table = face_table_create(SLOTS, 1, 7);
	uint32_t id;

	for (uint32_t sender = 0; add(table, sender) != FACE_NONE; sender++)
		continue;

	struct face *management = face_table_reserve(table, true, &id);

	assert_int_equal(face_id(management), FACE_NONE);
	face_table_add(table, management, id);
	assert_int_equal(face_id(TAILQ_FIRST(&table->all)), FACE_MANAGEMENT);
	face_table_destroy(table);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(faces_agree_with_a_plain_array_and_ids_only_rise),
		cmocka_unit_test(a_slot_waits_for_every_reader_to_pause),
		cmocka_unit_test(a_full_table_still_takes_the_management_face_and_lists_it_first),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
