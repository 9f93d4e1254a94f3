#include "scratch.h"

#include <pthread.h>

#include "common/random.h"
#include "lab/topology/topology.h"

static struct error error;

/* Takes the body of a `topology:` block. */
static struct topology *try_block(const char *text, uint64_t seed, struct error *why)
{
	struct topology_spec spec;
	topology_spec_defaults(&spec);
	struct document *document = document_parse("t.yaml", text, topology_fields, &spec, why);
	struct topology *topology = document && topology_spec_check_keys(&spec, document, why)
	                                    ? topology_build(&spec, seed, why)
	                                    : NULL;
	document_free(document);
	return topology;
}

static struct topology *block(const char *text, uint32_t nodes, uint32_t links)
{
	struct topology *topology = try_block(text, 1, &error);
	assert_made(topology, error.text);
	assert_int_equal(topology->node_count, nodes);
	assert_int_equal(topology->link_count, links);
	return topology;
}

static const struct topology_link *link_of(const struct topology *topology, const char *a,
                                           const char *b)
{
	uint32_t from, to;
	assert_true(topology_find(topology, a, &from, &error));
	assert_true(topology_find(topology, b, &to, &error));
	assert_int_not_equal(topology_link_between(topology, from, to), TOPOLOGY_NONE);
	return &topology->links[topology_link_between(topology, from, to)];
}

TEST(shapes_have_their_sizes_and_capacities)
{
	topology_free(block("{kind: line, nodes: 5}", 5, 4));
	topology_free(block("{kind: scale-free, nodes: 100, degree: 2}", 100, 197));

	struct topology *tree = block(
		"{kind: tree, degree: 2, depth: 3, capacity: 1Mbps, level_capacities: [9Mbps],"
		" links: [{from: 7, to: 8, delay: 5ms}]}",
		15, 15);
	assert_int_equal(link_of(tree, "0", "2")->capacity, 9000000);
	assert_int_equal(link_of(tree, "2", "6")->capacity, 1000000);
	assert_int_equal(link_of(tree, "8", "7")->delay, 5 * MILLISECOND);
	topology_free(tree);

	struct topology *grid = block(
		"{kind: grid, rows: 4, columns: 5, capacity: 10Mbps, low_capacity: 2Mbps}", 20, 31);
	assert_int_equal(link_of(grid, "7", "12")->capacity, 2000000);
	assert_int_equal(link_of(grid, "2", "7")->capacity, 10000000);
	assert_int_equal(topology_max_flow(grid, (uint32_t[]){6}, 1, 13), 4);
	assert_int_equal(topology_max_flow(grid, (uint32_t[]){0}, 1, 13), 2);
	assert_int_equal(topology_max_flow(grid, (uint32_t[]){0, 4}, 2, 13), 4);
	topology_free(grid);
}

TEST(random_graphs_meet_their_spec)
{
	double links = 0;
	for (uint64_t seed = 0; seed < 20; seed++) {
		struct topology *topology = try_block(
			"{kind: random, nodes: 22, link_count: 33, depth: 6}", seed, &error);
		assert_int_equal(topology->node_count, 22);
		assert_int_equal(topology->link_count, 33);
		struct path_step steps[22];
		topology_paths_to(topology, 0, PATH_HOPS, steps);
		for (int node = 0; node < 22; node++)
			assert_true(steps[node].hops <= 6);
		assert_int_equal(steps[21].hops, 6);
		topology_free(topology);

		topology =
			try_block("{kind: geometric, nodes: 200, mean_degree: 8.9}", seed, &error);
		assert_int_equal(topology->node_count, 200);
		links += topology->link_count;
		topology_free(topology);
	}
	assert_float_equal(2 * links / 20 / 200, 8.9, 0.25);
}

TEST(paths_follow_the_metric)
{
	struct topology *topology = block(
		"{kind: custom, links: [{from: a, to: d, delay: 9ms}, {from: a, to: b, delay: 0},"
		" {from: b, to: c, delay: 0}, {from: c, to: d}, {from: d, to: e}]}",
		5, 5);
	enum { A, D, B, C, E };
	struct path_step steps[5];
	topology_paths_to(topology, E, PATH_HOPS, steps);
	assert_int_equal(steps[A].next, D);
	assert_int_equal(steps[B].next, A);
	assert_int_equal(steps[E].next, TOPOLOGY_NONE);
	topology_paths_to(topology, E, PATH_DELAY, steps);
	assert_int_equal(steps[A].next, B);
	assert_int_equal(steps[A].hops, 4);
	assert_true(steps[A].distance == 2e6);

	double scores[5];
	topology_betweenness(topology, scores);
	assert_float_equal(scores[D], 3.5, 1e-6);
	assert_float_equal(scores[E], 0, 1e-6);
	topology_free(topology);
}

static void *fingerprint(void *argument)
{
	uint64_t *print = argument, seed = *print;
	for (int i = 0; i < 20; i++) {
		struct error why;
		struct topology *topology =
			try_block("{kind: scale-free, nodes: 200, degree: 2}", seed + i, &why);
		double scores[200];
		topology_betweenness(topology, scores);
		for (int node = 0; node < 200; node++)
			*print = mix64(*print + (uint64_t)scores[node]);
		topology_free(topology);
	}
	return NULL;
}

TEST(threads_do_not_disturb_a_seed)
{
	uint64_t alone = 7, prints[] = {7, 7, 7, 8};
	fingerprint(&alone);
	pthread_t threads[4];
	for (int i = 0; i < 4; i++)
		assert_int_equal(pthread_create(&threads[i], NULL, fingerprint, &prints[i]), 0);
	for (int i = 0; i < 4; i++) {
		pthread_join(threads[i], NULL);
		assert_int_equal(prints[i] == alone, i < 3);
	}
}

TEST(wrong_blocks_say_why)
{
	static const char *const cases[][2] = {
		{"kind: tree\ndegree: 2", "needs the key \"depth\""},
		{"kind: line\nnodes: 3\nrows: 2", "t.yaml:3"},
		{"{kind: tree, degree: 100, depth: 100}", "too many"},
		{"{kind: random, nodes: 5, link_count: 9, depth: 4}", "do not fit"},
		{"{kind: geometric, nodes: 100, mean_degree: 1}", "raise mean_degree"},
		{"{kind: line, nodes: 3, links: [{from: 0, to: 3}]}", "no node 3"},
		{"{kind: line, nodes: 2, level_capacities: [1Mbps, 1Mbps]}", "2 entries"},
		{"{kind: custom, links: [{from: a, to: b}, {from: c, to: d}]}", "no path"},
		{"{kind: custom}", "no link"},
	};
	for (size_t i = 0; i < COUNT_OF(cases); i++) {
		assert_null(try_block(cases[i][0], 1, &error));
		assert_contains(error.text, cases[i][1]);
	}
}

static struct topology *from_files(uint32_t kind, const char *text, const char *latencies)
{
	struct scratch file = scratch_file(text), second = scratch_file(latencies ? latencies : "");
	struct topology_spec spec = {kind,
	                             .file = file.path,
	                             .latency_file = latencies ? second.path : NULL,
	                             .capacity = 100,
	                             .low_capacity = 10,
	                             .delay = 7};
	return topology_build(&spec, 0, &error);
}

TEST(rocketfuel_files)
{
	static const char *const weights[] = {
		"X,+Y1 B2 1\nB2 X,+Y1 1\nB2 C3 4\nFar Off 2",
		"\xef\xbb\xbf"
		"from;to;weight\r\n\r\nX,+Y1;B2;1\r\n# note\r\n\"B2\"\tC3  4.0 \r\nFar;Off;2\r\n",
	};
	for (size_t i = 0; i < COUNT_OF(weights); i++) {
		struct topology *topology = from_files(TOPOLOGY_ROCKETFUEL, weights[i],
		                                       "B2 X,+Y1 3\nB2 C3 0.5\nFar Off 1");
		assert_made(topology, error.text);
		assert_int_equal(topology->link_count, 2);
		assert_int_equal(topology->nodes_left_out, 2);
		assert_int_equal(link_of(topology, "X,+Y1", "B2")->capacity, 100);
		assert_int_equal(link_of(topology, "X,+Y1", "B2")->delay, 3 * MILLISECOND);
		assert_int_equal(link_of(topology, "B2", "C3")->capacity, 10);
		topology_free(topology);
	}
	assert_null(from_files(TOPOLOGY_ROCKETFUEL, "a b 1\n\na c\n", NULL));
	assert_contains(error.text, ":3: expected");
	assert_null(from_files(TOPOLOGY_ROCKETFUEL, "a b 1\na c -1\n", NULL));
	assert_contains(error.text, ":2: ");
	assert_null(from_files(TOPOLOGY_ROCKETFUEL, "a b 1\na c 1\n", "a b 1"));
	assert_contains(error.text, "from a to c");
}

#define GRAPHML(edges)                                                                           \
	"\n<?xml version='1.0' encoding='UTF-16'?>\n<graphml><key id='a' attr.name='Latitude'/>" \
	"<key id='o' attr.name='Longitude'/><key id='s' attr.name='LinkSpeedRaw'/><graph>\n"     \
	"<node id='p'><data key='a'>0</data><data key='o'>0</data></node>\n"                     \
	"<node id='q'><data key='a'>0</data><data key='o'>9</data></node><node id='r'/>\n" edges \
	"</graph></graphml>"

TEST(graphml_files)
{
	struct topology *topology =
		from_files(TOPOLOGY_GRAPHML,
	                   GRAPHML("<edge source='p' target='q'><data key='s'>1e9</data></edge>"
	                           "<edge source='q' target='r'/><edge source='r' target='q'/>"),
	                   NULL);
	assert_made(topology, error.text);
	assert_int_equal(topology->link_count, 2);
	assert_int_equal(link_of(topology, "p", "q")->capacity, 1000000000);
	assert_in_range(link_of(topology, "p", "q")->delay, 5000000, 5010000); /* 1,001 km */
	assert_int_equal(link_of(topology, "q", "r")->delay, 7);
	topology_free(topology);

	assert_null(from_files(TOPOLOGY_GRAPHML, GRAPHML("<edge source='p' target='z'/>"), NULL));
	assert_contains(error.text, ":6: no node has the id \"z\"");
	assert_null(from_files(TOPOLOGY_GRAPHML, GRAPHML("<edge source=p/>"), NULL));
	assert_contains(error.text, ":6: this is not well-formed");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(shapes_have_their_sizes_and_capacities),
		cmocka_unit_test(random_graphs_meet_their_spec),
		cmocka_unit_test(paths_follow_the_metric),
		cmocka_unit_test(threads_do_not_disturb_a_seed),
		cmocka_unit_test(wrong_blocks_say_why),
		cmocka_unit_test(rocketfuel_files),
		cmocka_unit_test(graphml_files),
	};
	return cmocka_run_group_tests(tests, NULL, NULL);
}
