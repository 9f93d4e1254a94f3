/*
 * Search among peers, on this network. Every cache has its own route to the origin.
 *
 *     consumer - EDGE -(narrow)- NEAR
 *                  |               |
 *                MIDDLE -------- FAR
 */
#include "rig.h"

enum { EDGE, NEAR, MIDDLE, FAR, CACHES, TO_CACHE = 300 };

#define SEGMENT(number) name_of("/p/o/seg=%d", number)

struct network {
	struct rig *caches[CACHES];
	bool cut[CACHES];
};

static void link_caches(struct network *network, unsigned one, unsigned other, uint32_t share)
{
	for (int side = 0; side < 2; side++) {
		struct rig *rig = network->caches[side ? one : other];
		uint32_t face = TO_CACHE + (side ? other : one);

		rig_face(rig, face, FACE_PEER);
		rig->params.faces[rig->params.face_count++] =
			(struct face_params){.face = face, .fair_share = share};
		rig_apply(rig);
	}
}

static int set_up(void **state)
{
	static struct network network;

	network = (struct network){0};
	for (unsigned cache = 0; cache < CACHES; cache++)
		network.caches[cache] = rig_new(1 + cache % 2 * 2, 0);
	link_caches(&network, EDGE, NEAR, 1000);
	link_caches(&network, EDGE, MIDDLE, 50000);
	link_caches(&network, MIDDLE, FAR, 50000);
	link_caches(&network, NEAR, FAR, 1000);
	*state = &network;
	return 0;
}

static int tear_down(void **state)
{
	struct network *network = *state;

	for (unsigned cache = 0; cache < CACHES; cache++)
		rig_free(network->caches[cache]);
	return 0;
}

static void run(struct network *network)
{
	for (bool moved = true; moved;) {
		moved = false;
		for (unsigned from = 0; from < CACHES; from++) {
			for (unsigned to = 0; to < CACHES; to++) {
				const struct sent *sent =
					rig_take(network->caches[from], TO_CACHE + to);

				moved |= sent != NULL;
				if (sent && !network->cut[to])
					rig_frame(network->caches[to], TO_CACHE + from,
					          sent->frame.bytes, sent->frame.length);
			}
		}
	}
}

static void hold(struct network *network, unsigned cache, int segments)
{
	for (int segment = 0; segment < segments; segment++)
		rig_fetch(network->caches[cache], SEGMENT(segment), 10, 0);
}

static struct rig *search_by(struct network *network, enum search_mode mode)
{
	struct rig *edge = network->caches[EDGE];

	edge->params.search = mode;
	rig_apply(edge);
	return edge;
}

static void fetch_from(struct network *network, enum search_mode mode, unsigned source)
{
	hold(network, NEAR, 3);
	hold(network, FAR, 3);
	struct rig *edge = search_by(network, mode);
	ASK(edge, CONSUMER, .name = SEGMENT(0));
	ASK(edge, CONSUMER, .name = SEGMENT(1));
	run(network);
	ASK(edge, CONSUMER, .name = SEGMENT(2));
	run(network);
	for (int segment = 0; segment < 3; segment++)
		rig_expect(edge, CONSUMER, PACKET_DATA, SEGMENT(segment));
	EXPECT_SILENCE(edge);
	assert_int_equal(TOTAL(network->caches[source], hits), 3);
	assert_int_equal(TOTAL(edge, searches), 1);
	assert_int_equal(TOTAL(edge, searches_found), 1);
}

static void congestion_picks_the_wider_path(void **state)
{
	fetch_from(*state, SEARCH_BY_CONGESTION, FAR);
}

static void hops_pick_the_nearer_peer(void **state)
{
	fetch_from(*state, SEARCH_BY_HOPS, NEAR);
}

static void a_costly_peer_is_not_probed(void **state)
{
	struct network *network = *state;

	rig_face(network->caches[EDGE], TO_CACHE + NEAR, FACE_PEER | FACE_COSTLY);
	fetch_from(network, SEARCH_BY_HOPS, FAR);
	assert_int_equal(TOTAL(network->caches[NEAR], frames_received), 6);
}

static void an_empty_search_ends_when_all_have_answered(void **state)
{
	struct network *network = *state;

	hold(network, FAR, 1);
	network->caches[EDGE]->params.search_scope = 1;
	struct rig *edge = search_by(network, SEARCH_BY_HOPS);
	ASK(edge, CONSUMER, .name = SEGMENT(0));
	run(network);
	rig_expect(edge, PRODUCER, PACKET_INTEREST, SEGMENT(0));
}

static void a_silent_peer_costs_the_bound_once(void **state)
{
	struct network *network = *state;
	struct rig *edge = search_by(network, SEARCH_BY_CONGESTION);

	network->cut[MIDDLE] = true;
	ASK(edge, CONSUMER, .name = SEGMENT(0));
	run(network);
	EXPECT_SILENCE(edge);
	rig_wait(edge, edge->params.search_wait);
	rig_expect(edge, PRODUCER, PACKET_INTEREST, SEGMENT(0));
	ASK(edge, CONSUMER, .name = SEGMENT(1));
	rig_expect(edge, PRODUCER, PACKET_INTEREST, SEGMENT(1));
}

static void a_source_with_a_gap_gives_way_to_the_route(void **state)
{
	struct network *network = *state;

	hold(network, FAR, 1);
	struct rig *edge = search_by(network, SEARCH_BY_CONGESTION);
	for (int segment = 0; segment < 3; segment++) {
		ASK(edge, CONSUMER, .name = SEGMENT(segment));
		run(network);
		if (segment == 0)
			rig_expect(edge, CONSUMER, PACKET_DATA, SEGMENT(0));
		else
			rig_expect(edge, PRODUCER, PACKET_INTEREST, SEGMENT(segment));
	}
	EXPECT_SILENCE(network->caches[MIDDLE]);
	EXPECT_SILENCE(network->caches[FAR]);
	assert_int_equal(TOTAL(network->caches[FAR], misses), 2);
}

#define ORIGIN_DELAY (50 * MILLISECOND)

/* Fetches these objects of one segment in turn, and returns the time that took. */
static uint64_t fetch_objects(struct network *network, int first, int count)
{
	struct rig *edge = network->caches[EDGE];
	uint64_t start = edge->now;

	for (int object = first; object < first + count; object++) {
		ASK(edge, CONSUMER, .name = name_of("/p/%d/seg=0", object));
		for (run(network); !rig_take(edge, CONSUMER); run(network)) {
			bool went_to_origin = rig_take(edge, PRODUCER) != NULL;

			rig_wait(edge, went_to_origin ? ORIGIN_DELAY : MILLISECOND);
			if (went_to_origin)
				ANSWER(edge, PRODUCER, .name = name_of("/p/%d/seg=0", object));
		}
	}
	return edge->now - start;
}

static void by_default_a_silent_peer_costs_nothing_and_is_seldom_probed(void **state)
{
	struct network *network = *state;
	struct rig *edge = search_by(network, SEARCH_AUTO);

	network->cut[MIDDLE] = true;
	assert_int_equal(fetch_objects(network, 0, 2000), 2000 * ORIGIN_DELAY);
	assert_in_range(TOTAL(edge, searches), 1, 200);
}

static void by_default_search_is_used_while_it_pays(void **state)
{
	struct network *network = *state;

	search_by(network, SEARCH_AUTO);
	for (int object = 0; object < 200; object++)
		rig_fetch(network->caches[FAR], name_of("/p/%d/seg=0", object), 10, 0);
	assert_true(fetch_objects(network, 0, 200) < 10 * ORIGIN_DELAY);

	network->cut[MIDDLE] = network->cut[NEAR] = true;
	fetch_objects(network, 200, 100);
	assert_int_equal(fetch_objects(network, 300, 500), 500 * ORIGIN_DELAY);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test_setup_teardown(congestion_picks_the_wider_path, set_up, tear_down),
		cmocka_unit_test_setup_teardown(hops_pick_the_nearer_peer, set_up, tear_down),
		cmocka_unit_test_setup_teardown(a_costly_peer_is_not_probed, set_up, tear_down),
		cmocka_unit_test_setup_teardown(an_empty_search_ends_when_all_have_answered, set_up,
	                                        tear_down),
		cmocka_unit_test_setup_teardown(a_silent_peer_costs_the_bound_once, set_up,
	                                        tear_down),
		cmocka_unit_test_setup_teardown(a_source_with_a_gap_gives_way_to_the_route, set_up,
	                                        tear_down),
		cmocka_unit_test_setup_teardown(
			by_default_a_silent_peer_costs_nothing_and_is_seldom_probed, set_up,
			tear_down),
		cmocka_unit_test_setup_teardown(by_default_search_is_used_while_it_pays, set_up,
	                                        tear_down),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
