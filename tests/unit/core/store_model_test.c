/* The store against a plain array, under seeded random operations. */
#include <stdlib.h>

#include "policy/queues.h"
#include "table/store.h"
#include "tests/unit/testing.h"

enum { NAMES = 700, STEPS = 30000 };

struct model {
	struct store store;
	struct queues queues;
	struct name_hasher hasher;
	uint64_t random, clock;
	struct item {
		uint16_t size;
		uint8_t fill;
		uint64_t queued_at; /* 0 while absent */
	} items[NAMES];
};

static void encode(const struct model *model, unsigned id, uint8_t *wire, struct data *data)
{
	const uint8_t name[] = {TLV_GENERIC_COMPONENT, 1, (uint8_t)(id / 16),
	                        TLV_SEGMENT,           1, id % 16};
	uint8_t content[NDN_PACKET_MAX];
	struct tlv_writer writer = tlv_writer_on(wire, NDN_PACKET_MAX);

	memset(content, model->items[id].fill, model->items[id].size);
	data_encode(&writer, &(struct data_spec){.name = {name, sizeof(name)},
	                                         .content = {content, model->items[id].size},
	                                         .skip_signature = true});
	assert_int_equal(data_parse(tlv_written(&writer), data), PARSE_OK);
}

static unsigned id_of(const struct entry *entry)
{
	return entry_name(entry).bytes[2] * 16U + entry_name(entry).bytes[5];
}

static struct entry *check_one(struct model *model, unsigned id)
{
	uint8_t wire[NDN_PACKET_MAX];
	struct data data;

	encode(model, id, wire, &data);
	struct entry *entry =
		store_find(&model->store.view, name_key(&model->hasher, &data.name).name,
	                   name_span(&data.name));
	assert_int_equal(entry != NULL, model->items[id].queued_at != 0);
	assert_true(!entry || span_equal(entry_wire(entry), data.wire));
	return entry;
}

static void take_out(void *context, struct entry *entry)
{
	struct model *model = context;

	model->items[id_of(entry)].queued_at = 0;
	queue_unlink(&model->queues, entry);
	store_remove(&model->store, entry);
}

static void relink(void *context, struct entry *entry)
{
	queue_relink(&((struct model *)context)->queues, entry);
}

static void evict_oldest(struct model *model)
{
	struct entry *victim = queue_lowest(&model->queues);

	for (unsigned id = 0; id < NAMES; id++)
		assert_true(model->items[id].queued_at == 0 ||
		            model->items[id].queued_at >= model->items[id_of(victim)].queued_at);
	take_out(model, victim);
}

static bool add(struct model *model, unsigned id, unsigned largest)
{
	struct store *store = &model->store;
	uint8_t wire[NDN_PACKET_MAX];
	struct data data;

	model->items[id].size = (uint16_t)random_below(&model->random, largest);
	model->items[id].fill = (uint8_t)random_next(&model->random);
	encode(model, id, wire, &data);
	while (!store_fits(store, data.wire.length))
		evict_oldest(model);

	uint64_t hash = name_key(&model->hasher, &data.name).name;
	struct entry *entry = store_add(store, hash, &data, 0, 0, 0);
	bool fragmented = !entry;
	if (fragmented) {
		store_vacate(store, data.wire.length, true,
		             &(struct store_owner){relink, take_out, model});
		entry = store_add(store, hash, &data, 0, 0, 0);
	}
	assert_non_null(entry);
	queue_push(&model->queues, 0, entry);
	model->items[id].queued_at = ++model->clock;
	return fragmented;
}

/* Returns the memory. */
static void *start(struct model *model, uint64_t bytes, bool colliding)
{
	struct arena arena = {0};

	*model = (struct model){.random = 11};
	name_hasher_init(&model->hasher, 5, colliding);
	store_layout(&model->store, &arena, bytes, QUEUE_HEADS);
	void *memory = memset(aligned_alloc(CACHE_LINE, arena.next), 0, arena.next);
	arena.next = (uintptr_t)memory;
	store_layout(&model->store, &arena, bytes, QUEUE_HEADS);
	store_start(&model->store, NULL);
	queues_start(&model->queues, &model->store.heap);
	return memory;
}

static void run(bool colliding)
{
	static struct model model;
	void *memory = start(&model, 128 * KIB, colliding);
	unsigned vacations = 0;
	uint32_t all_units = model.store.heap.free_units;

	for (unsigned step = 0; step < STEPS; step++) {
		unsigned id = (unsigned)random_below(&model.random, NAMES);
		struct entry *entry = check_one(&model, id);

		if (!entry) {
			vacations += add(&model, id, step / 2500 % 3 == 2 ? 8700 : 400);
		} else if (random_below(&model.random, 4) == 0) {
			take_out(&model, entry);
		} else {
			queue_unlink(&model.queues, entry);
			queue_push(&model.queues, 0, entry);
			model.items[id].queued_at = ++model.clock;
		}
		if (step % 100 == 0)
			queues_age(&model.queues);
	}
	assert_true(vacations > 20);

	while (model.store.entries > 0)
		evict_oldest(&model);
	for (unsigned id = 0; id < NAMES; id++)
		assert_null(check_one(&model, id));
	store_reclaim(&model.store);
	store_vacate(&model.store, NDN_PACKET_MAX, true, NULL); /* has nothing to do */

	assert_int_equal(heap_claim_hole(&model.store.heap, model.store.heap.first), all_units);
	free(memory);
}

struct loan {
	struct entry *entry;
	size_t length;
	uint8_t bytes[NDN_PACKET_MAX];
};

static void end_loan(struct loan *loan)
{
	if (!loan->entry)
		return;
	assert_memory_equal(loan->entry->wire, loan->bytes, loan->length);
	loan->entry->loans--;
	loan->entry = NULL;
}

/* The first two loans last throughout, as on a stalled device. */
static void lent_entries_outlast_removal_and_moves(void **state)
{
	static struct model model;
	static struct loan loans[8];
	void *memory = start(&model, 1024 * KIB, false);
	uint32_t all_units = model.store.heap.free_units;
	unsigned vacations = 0;
	unsigned removed_on_loan = 0;

	(void)state;
	for (unsigned step = 0; step < STEPS; step++) {
		unsigned id = (unsigned)random_below(&model.random, NAMES);
		unsigned slot = (unsigned)random_below(&model.random, 20 * COUNT_OF(loans));
		struct entry *entry = check_one(&model, id);

		if (!entry) {
			vacations += add(&model, id, step / 2500 % 2 ? 8700 : 3500);
		} else if (slot < COUNT_OF(loans) && (slot >= 2 || !loans[slot].entry)) {
			removed_on_loan += loans[slot].entry && entry_is_removed(loans[slot].entry);
			end_loan(&loans[slot]);
			loans[slot].entry = entry;
			loans[slot].length = entry->length;
			memcpy(loans[slot].bytes, entry->wire, entry->length);
			entry->loans++;
		} else if (random_below(&model.random, 4) == 0) {
			take_out(&model, entry);
		}
	}
	assert_true(vacations > 20 && removed_on_loan > 20);
	while (model.store.entries > 0)
		evict_oldest(&model);
	while (!store_reclaim(&model.store))
		continue;
	assert_true(model.store.units > 0);
	for (unsigned slot = 0; slot < COUNT_OF(loans); slot++)
		end_loan(&loans[slot]);
	for (unsigned slot = 0; slot < COUNT_OF(loans); slot++)
		store_reclaim(&model.store);
	assert_int_equal(model.store.units, 0);
	assert_int_equal(heap_claim_hole(&model.store.heap, model.store.heap.first), all_units);
	free(memory);
}

static void agrees_with_the_model(void **state)
{
	(void)state;
	run(false);
}

static void agrees_when_every_hash_collides(void **state)
{
	(void)state;
	run(true);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(agrees_with_the_model),
		cmocka_unit_test(agrees_when_every_hash_collides),
		cmocka_unit_test(lent_entries_outlast_removal_and_moves),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
