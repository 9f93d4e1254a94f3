/* The RIB against a model that works every answer out afresh from a plain array. */
#include <stdlib.h>

#include "common/random.h"
#include "daemon/rib.h"
#include "tests/unit/testing.h"

/* Prefixes form a binary tree, numbered as in a heap: 1 is the root, and n's parent is n / 2. */
enum { DEPTH = 4, PREFIXES = 2 << DEPTH, FACES = ROUTE_MAX_CHOICES + 8, ORIGINS = 3 };
static const uint16_t origins[ORIGINS] = {ORIGIN_APPLICATION, ORIGIN_STATIC, ORIGIN_FIB};

struct model {
	struct route routes[PREFIXES][FACES][ORIGINS]; /* absent while `expires` is 0 */
	int64_t seniority[PREFIXES][FACES][ORIGINS]; /* of equal costs, the least goes first */
	enum strategy_id choices[PREFIXES];
	struct fib_entry reported[PREFIXES];
};

static uint8_t name_bytes[PREFIXES][3 * DEPTH];

static struct span prefix_of(unsigned number)
{
	unsigned depth = 31 - __builtin_clz(number);

	for (unsigned i = 0; i < depth; i++) {
		const uint8_t component[] = {8, 1, number >> (depth - 1 - i) & 1};

		memcpy(&name_bytes[number][3 * i], component, sizeof(component));
	}
	return (struct span){name_bytes[number], 3 * depth};
}

static bool same_entry(const struct fib_entry *a, const struct fib_entry *b)
{
	return a->hop_count == b->hop_count && a->strategy == b->strategy &&
	       memcmp(a->hops, b->hops, a->hop_count * sizeof(a->hops[0])) == 0;
}

static void install(void *context, const struct fib_entry *entry)
{
	struct model *model = context;
	unsigned number = 1;

	for (size_t at = 2; at < entry->prefix.length; at += 3)
		number = 2 * number + entry->prefix.bytes[at];
	assert_false(same_entry(&model->reported[number], entry));
	model->reported[number] = *entry;
}

/* Routes of the first `origin_count` origins that have all these flags. */
static unsigned count_routes(const struct model *model, unsigned prefix, unsigned origin_count,
                             unsigned flags)
{
	unsigned count = 0;

	for (unsigned face = 0; face < FACES; face++) {
		for (unsigned origin = 0; origin < origin_count; origin++) {
			const struct route *route = &model->routes[prefix][face][origin];

			count += route->expires && (route->flags & flags) == flags;
		}
	}
	return count;
}

struct key {
	uint64_t cost; /* NEVER if the face has no route */
	unsigned depth, face;
	int64_t seniority;
};

static int compare_keys(const void *first, const void *second)
{
	const struct key *a = first, *b = second;

	if (a->cost != b->cost)
		return a->cost < b->cost ? -1 : 1;
	if (a->depth != b->depth)
		return a->depth > b->depth ? -1 : 1;
	return a->seniority < b->seniority ? -1 : 1;
}

static struct key key_of(const struct model *model, unsigned prefix, unsigned face)
{
	bool inherits = count_routes(model, prefix, ORIGINS - 1, 0) > 0;
	struct key best = {NEVER};

	for (unsigned at = prefix; at > 0 && best.cost == NEVER; at /= 2) {
		for (unsigned origin = 0; origin < ORIGINS; origin++) {
			const struct route *route = &model->routes[at][face][origin];
			struct key key = {route->cost, 31 - __builtin_clz(at), face,
			                  model->seniority[at][face][origin]};

			if (route->expires &&
			    (at == prefix || route->flags & ROUTE_CHILD_INHERIT) &&
			    compare_keys(&key, &best) < 0)
				best = key;
		}
		if (!inherits || count_routes(model, at, ORIGINS, ROUTE_CAPTURE))
			break;
	}
	return best;
}

static struct fib_entry expected_for(const struct model *model, unsigned name)
{
	struct fib_entry entry = {.strategy = STRATEGY_BEST_ROUTE};
	struct key keys[FACES];
	unsigned count = 0;
	unsigned chosen = name;
	unsigned routed = name;

	while (chosen > 0 && model->choices[chosen] == NO_STRATEGY)
		chosen /= 2;
	if (chosen > 0)
		entry.strategy = model->choices[chosen];
	while (routed > 0 && count_routes(model, routed, ORIGINS, 0) == 0)
		routed /= 2;
	for (unsigned face = 0; routed > 0 && face < FACES; face++)
		if (key_of(model, routed, face).cost != NEVER)
			keys[count++] = key_of(model, routed, face);
	qsort(keys, count, sizeof(keys[0]), compare_keys);
	entry.hop_count =
		entry.strategy == STRATEGY_MULTICAST ? count : LESSER(count, ROUTE_MAX_CHOICES);
	for (unsigned i = 0; i < entry.hop_count; i++)
		entry.hops[i] = (struct next_hop){keys[i].face, (uint32_t)keys[i].cost,
		                                  (uint8_t)keys[i].depth};
	return entry;
}

/* For every name, the longest match among the reported entries is what the model expects. */
static void check(struct rib *rib, struct model *model)
{
	size_t routes = 0;

	rib_flush(rib, install, model);
	for (unsigned name = 1; name < PREFIXES; name++) {
		struct fib_entry expected = expected_for(model, name);
		unsigned match = name;

		while (match > 0 && model->reported[match].strategy == NO_STRATEGY)
			match /= 2;
		assert_true(same_entry(&model->reported[match], &expected));
		assert_int_equal(rib_strategy_at(rib, prefix_of(name)), expected.strategy);
		routes += count_routes(model, name, ORIGINS, 0);
	}
	assert_int_equal(rib_route_count(rib), routes);
}

static size_t model_remove(struct model *model, uint32_t face, uint64_t expired_by)
{
	size_t removed = 0;

	for (unsigned i = 0; i < PREFIXES * FACES * ORIGINS; i++) {
		struct route *route =
			&model->routes[i / ORIGINS / FACES][i / ORIGINS % FACES][i % ORIGINS];

		if (route->expires && (route->face == face || route->expires <= expired_by)) {
			route->expires = 0;
			removed++;
		}
	}
	return removed;
}

static int64_t seniority_of(const struct model *model, unsigned prefix, unsigned face,
                            const struct route *before, uint32_t cost, int64_t now)
{
	int64_t seniority = before->expires && cost > before->cost ? -now : now;

	for (unsigned origin = 0; origin < ORIGINS && !before->expires; origin++) {
		const struct route *twin = &model->routes[prefix][face][origin];

		if (twin->expires && twin->cost == cost)
			seniority = LESSER(seniority, model->seniority[prefix][face][origin]);
	}
	return seniority;
}

static void change_at_random(struct rib *rib, struct model *model, uint64_t *random, unsigned faces,
                             unsigned prefixes, uint64_t now)
{
	unsigned prefix = 1 + random_below(random, prefixes - 1);
	unsigned face = random_below(random, faces);
	unsigned origin = random_below(random, ORIGINS);
	struct route *route = &model->routes[prefix][face][origin];
	unsigned action = random_below(random, 100);

	if (action < 50) {
		unsigned flags = random_below(random, 2) |
		                 (random_below(random, 4 * faces) ? 0 : ROUTE_CAPTURE);

		uint32_t cost = random_below(random, 5);

		if (!route->expires || cost != route->cost)
			model->seniority[prefix][face][origin] =
				seniority_of(model, prefix, face, route, cost, (int64_t)now);
		*route = (struct route){
			face, cost, origins[origin], origins[origin] == ORIGIN_FIB ? 0 : flags,
			random_below(random, 3) ? NEVER : now + 1 + random_below(random, 99)};
		rib_add(rib, prefix_of(prefix), route);
	} else if (action < 75) {
		assert_int_equal(rib_remove(rib, prefix_of(prefix), face, origins[origin]),
		                 route->expires != 0);
		route->expires = 0;
	} else if (action < 88) {
		model->choices[prefix] = random_below(random, 2)
		                                 ? NO_STRATEGY
		                                 : random_below(random, STRATEGY_COUNT);
		rib_choose(rib, prefix_of(prefix), model->choices[prefix], NULL);
	} else if (action < 92) {
		assert_int_equal(rib_remove_face(rib, face), model_remove(model, face, 0));
	} else {
		assert_int_equal(rib_expire(rib, now), model_remove(model, UINT32_MAX, now));
	}
}

/* Returns the most hops that an entry had, multicast aside. */
static unsigned run_against_model(uint64_t random, unsigned faces, unsigned prefixes,
                                  unsigned steps)
{
	struct model *model = test_calloc(1, sizeof(*model));
	struct rib *rib = rib_create();
	unsigned most_hops = 0;

	for (unsigned i = 0; i < PREFIXES; i++) {
		model->choices[i] = NO_STRATEGY;
		model->reported[i].strategy = i > 0 ? NO_STRATEGY : STRATEGY_BEST_ROUTE;
	}
	for (uint64_t now = 1; now <= steps; now++) {
		change_at_random(rib, model, &random, faces, prefixes, now);
		if (random_below(&random, 8) == 0)
			check(rib, model);
		const struct fib_entry *last = &model->reported[prefixes - 1];
		if (last->strategy != STRATEGY_MULTICAST)
			most_hops = GREATER(most_hops, last->hop_count);
	}
	for (unsigned face = 0; face < faces; face++)
		assert_int_equal(rib_remove_face(rib, face), model_remove(model, face, 0));
	for (unsigned i = 1; i < PREFIXES; i++)
		rib_choose(rib, prefix_of(i), model->choices[i] = NO_STRATEGY, NULL);
	check(rib, model);
	assert_int_equal(rib_size(rib), 0);
	for (unsigned i = 2; i < PREFIXES; i++)
		assert_null(rib_find(rib, prefix_of(i)));
	rib_destroy(rib);
	test_free(model);
	return most_hops;
}

static void agrees_with_the_model(void **state)
{
	(void)state;
	run_against_model(1, 1, PREFIXES, 1000);
	run_against_model(2, 4, PREFIXES, 1500);
}

static void keeps_the_cheapest_of_too_many_hops(void **state)
{
	(void)state;
	assert_int_equal(run_against_model(3, FACES, 3, 1500), ROUTE_MAX_CHOICES);
}

static void count_report(void *reports, const struct fib_entry *entry)
{
	(void)entry;
	++*(size_t *)reports;
}

static size_t flush(struct rib *rib)
{
	size_t reports = 0;

	rib_flush(rib, count_report, &reports);
	return reports;
}

/* Quadratic work would run into the test's time limit. */
static void reports_only_what_changed_among_many_routes(void **state)
{
	enum { ROUTES = 100000 };
	struct rib *rib = rib_create();
	const struct span root = {0};

	(void)state;
	for (uint32_t i = 0; i < ROUTES; i++) {
		uint8_t name[9] = {8, 1, 'a', 8, 4};

		memcpy(name + 5, &i, sizeof(i));
		rib_add(rib, (struct span){name, sizeof(name)},
		        &(struct route){300, .expires = NEVER});
		assert_int_equal(flush(rib), 1);
	}
	rib_add(rib, root, &(struct route){301, .expires = NEVER});
	assert_int_equal(flush(rib), 1);
	rib_add(rib, root, &(struct route){301, .flags = ROUTE_CHILD_INHERIT, .expires = NEVER});
	assert_int_equal(flush(rib), ROUTES);
	assert_int_equal(rib_remove_face(rib, 300), ROUTES);
	assert_int_equal(flush(rib), ROUTES);
	rib_destroy(rib);
}

static void a_group_keeps_all_its_members_and_its_uplink(void **state)
{
	enum { MEMBERS = 1000, UPLINK = 2000 };
	struct rib *rib = rib_create();
	struct fib_entry flat;

	(void)state;
	rib_choose(rib, prefix_of(2), STRATEGY_MULTICAST, NULL);
	rib_add(rib, prefix_of(1),
	        &(struct route){UPLINK, 100, .flags = ROUTE_CHILD_INHERIT, .expires = NEVER});
	for (uint32_t face = 1; face <= MEMBERS; face++)
		rib_add(rib, prefix_of(2), &(struct route){face, .expires = NEVER});
	rib_flatten(rib_find(rib, prefix_of(2)), &flat);
	assert_int_equal(flat.hop_count, MEMBERS + 1);
	assert_int_equal(flat.hops[MEMBERS].face, UPLINK);
	assert_false(flat.is_cut_short);
	rib_destroy(rib);
}

static void reports_a_doubted_prefix_even_if_empty(void **state)
{
	struct rib *rib = rib_create();

	(void)state;
	rib_doubt(rib, prefix_of(9));
	assert_int_equal(flush(rib), 1);
	assert_int_equal(flush(rib), 0);
	assert_null(rib_find(rib, prefix_of(9)));
	rib_destroy(rib);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(agrees_with_the_model),
		cmocka_unit_test(keeps_the_cheapest_of_too_many_hops),
		cmocka_unit_test(reports_only_what_changed_among_many_routes),
		cmocka_unit_test(a_group_keeps_all_its_members_and_its_uplink),
		cmocka_unit_test(reports_a_doubted_prefix_even_if_empty),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
