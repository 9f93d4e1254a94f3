#include "scratch.h"

#include <math.h>

#include "lab/plan/prefetch_model.h"

static struct zipf_bands bands;

TEST(one_cache)
{
	zipf_bands_init(&bands, 10000, 0.8);
	assert_float_equal(che_hit_ratio(&bands, 500), 0.331, 0.0005);
	assert_float_equal(zipf_bands_top_share(&bands, 500), 0.476, 0.0005);
	assert_float_equal(che_hit_ratio(&bands, 0), 0, 1e-6);
	assert_float_equal(che_hit_ratio(&bands, 10000), 1, 1e-6);
	zipf_bands_init(&bands, CATALOG_MAX, 0);
	assert_float_equal(che_hit_ratio(&bands, CATALOG_MAX / 4.0), 0.25, 1e-6);
}

TEST(reference_splits)
{
	static const struct {
		uint64_t degree, budget;
		double optimal, edge;
	} cases[] = {
		{2, 100000, 2.581, 2.587},
		{3, 100000, 2.843, 2.977},
		{5, 10000, 3.842, 4.158},
		{5, 1000000, 2.371, 2.732},
	};
	zipf_bands_init(&bands, 1000000, 1);
	for (size_t i = 0; i < COUNT_OF(cases); i++) {
		const struct hierarchy tree = {&bands, 4, cases[i].degree};
		assert_float_equal(hierarchy_best_split(&tree, cases[i].budget).hops,
		                   cases[i].optimal, 0.002);
		assert_float_equal(hierarchy_edge_only(&tree, cases[i].budget).hops, cases[i].edge,
		                   0.002);
	}
}

TEST(search_matches_trying_every_split)
{
	zipf_bands_init(&bands, 60, 0.9);
	const struct hierarchy tree = {&bands, 3, 3};
	for (int budget = 0; budget < 130; budget += 7) {
		double least = INFINITY;
		for (int edge = 0; 9 * edge <= budget; edge++) {
			for (int middle = 0; 9 * edge + 3 * middle <= budget; middle++) {
				struct split split = {
					{edge, middle, budget - 9 * edge - 3 * middle}};
				hierarchy_evaluate(&tree, &split);
				least = fmin(least, split.hops);
			}
		}
		struct split best = hierarchy_best_split(&tree, budget);
		assert_true(9 * best.capacity[0] + 3 * best.capacity[1] + best.capacity[2] <=
		            budget);
		assert_float_equal(best.hops, least, 0.002 * least);
	}
}

TEST(extremes_stay_in_range)
{
	static const uint64_t sizes[] = {1, 1000, CATALOG_MAX};
	for (unsigned i = 0; i < 3 * 3 * 2 * 2; i++) {
		zipf_bands_init(&bands, sizes[i % 3], i / 9 % 2 ? 10 : 0);
		const struct hierarchy tree = {&bands, 2, 10, {i / 18 ? 0.99 : 0, 1000, 0.02}};
		struct split best = hierarchy_best_split(&tree, sizes[i / 3 % 3]);
		assert_true(best.hops >= 1 && best.hops <= 3);
		assert_true(best.hops <= hierarchy_edge_only(&tree, sizes[i / 3 % 3]).hops);
	}
}

/* Repeats that come at once and from the same place always hit; the rest are as before. */
TEST(tight_locality_removes_its_share_of_misses)
{
	zipf_bands_init(&bands, 10000, 0.8);
	struct hierarchy tree = {&bands, 3, 2};
	struct split independent = {{100, 200, 300}}, local = independent;
	hierarchy_evaluate(&tree, &independent);
	tree.locality = (struct locality){0.6, 0.001, 0};
	hierarchy_evaluate(&tree, &local);
	assert_float_equal(local.hops - 1, 0.4 * (independent.hops - 1), 1e-4);
	tree.locality.memory = 1e12;
	hierarchy_evaluate(&tree, &local);
	assert_float_equal(local.hops, independent.hops, 1e-4);
}

TEST(prefetch_table)
{
	static const double cases[][2] = {
		{100, 67.4}, {500, 55.4}, {1000, 48.4}, {10, 77.0}, {50, 71.1}};
	zipf_bands_init(&bands, 10000, 0.8);
	for (size_t i = 0; i < COUNT_OF(cases); i++) {
		struct prefetch_delays trips =
			prefetch_model(&(struct prefetch_line){&bands, 3, 10, cases[i][0]});
		assert_float_equal(20 * trips.without, cases[i][1], 0.06);
		assert_true(trips.best < trips.worst && trips.worst < trips.without);
	}
	/* Three empty caches: 12 + 2 Nc hops against 8 Nc. */
	struct prefetch_delays empty = prefetch_model(&(struct prefetch_line){&bands, 3, 50, 0});
	assert_float_equal(2 * 50 * empty.best, 12 + 2 * 50, 1e-3);
	assert_float_equal(2 * 50 * empty.without, 8 * 50, 1e-3);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(one_cache),
		cmocka_unit_test(reference_splits),
		cmocka_unit_test(search_matches_trying_every_split),
		cmocka_unit_test(extremes_stay_in_range),
		cmocka_unit_test(tight_locality_removes_its_share_of_misses),
		cmocka_unit_test(prefetch_table),
	};
	return cmocka_run_group_tests(tests, NULL, NULL);
}
