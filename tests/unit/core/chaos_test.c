/* Seeded random traffic, damage and reconfiguration. Freeing the rig checks that nothing leaked. */
#include "common/random.h"
#include "rig.h"

static uint64_t random_state;

static unsigned below(unsigned bound)
{
	return (unsigned)random_below(&random_state, bound);
}

static uint32_t any_face(void)
{
	return CONSUMER + below(6);
}

static struct span any_name(void)
{
	switch (below(8)) {
	case 0:
		return name_of("/p/%u", below(12));
	case 1:
		return name_of("/p/%u/%u", below(12), below(3));
	default:
		return name_of("/p/%u/%u/seg=%u", below(12), below(3), below(12));
	}
}

static struct lp_headers any_headers(void)
{
	return (struct lp_headers){
		.fields = below(4) ? 0 : (uint16_t)(below(512) & ~LP_NACK),
		.token_length = (uint8_t)below(9),
		.next_hop_face = any_face(),
		.source_hops = below(3),
		.path_share = below(1000),
		.search = below(1024),
	};
}

static void send_maybe_damaged(struct rig *rig, uint32_t face, struct span packet,
                               struct lp_headers headers)
{
	struct wire frame;

	frame.length = lp_put_frame(frame.bytes, &headers, packet);
	if (below(8) == 0)
		frame.bytes[below((unsigned)LESSER(frame.length, 80))] = (uint8_t)below(256);
	if (below(50) == 0)
		frame.length = below((unsigned)frame.length);
	rig_frame(rig, face, frame.bytes, frame.length);
}

static void reconfigure(struct rig *rig)
{
	char prefix[16] = "/p/0";

	prefix[3] = (char)('0' + below(4));
	rig_route(rig, prefix, below(STRATEGY_COUNT),
	          (struct next_hop[]){
			  {PRODUCER, below(2)}, {PRODUCER_2, below(2)}, {CONSUMER, below(2)}},
	          below(4));
	if (below(8) == 0)
		rig_unroute(rig, prefix);
	rig_face(rig, any_face(), below(3) ? FACE_PEER : below(64));
	if (below(4) == 0)
		node_remove_face(rig->node, any_face());
	rig->params.admission = below(ADMISSION_COUNT);
	rig->params.eviction = below(EVICTION_COUNT);
	rig->params.search = below(SEARCH_MODE_COUNT);
	rig->params.prefetch_window = below(4) * below(4);
	rig->params.prefetch_adapts = below(2);
	rig->params.entry_limit = below(3) ? UINT64_MAX : below(40);
	rig->params.ageing = below(3);
	rig->params.ageing_floor = below(50);
	rig_apply(rig);
}

static void react(struct rig *rig, const struct sent *sent)
{
	static const uint8_t content[8000];
	struct lp_headers headers = sent->headers;
	struct span name = name_span(&sent->interest.name);

	if (sent->kind != PACKET_INTEREST || below(4) == 0)
		return;
	if (below(4) == 0 || (headers.fields & LP_SEARCH)) {
		headers.fields |= LP_NACK | LP_PATH_SHARE | LP_SOURCE_HOPS;
		headers.nack_reason = NACK_CONGESTION;
		headers.search = (headers.search & ~15U) | below(16);
		send_maybe_damaged(rig, sent->face, sent->interest.wire, headers);
		return;
	}
	send_maybe_damaged(rig, sent->face,
	                   data_from((struct data_spec){
				   .name = sent->interest.can_be_prefix ? any_name() : name,
				   .content = {content, below(3) ? below(300) : below(8000)},
				   .freshness_ms = below(3) * 600,
				   .is_nack = below(10) == 0,
			   }),
	                   any_headers());
}

static void nothing_leaks_or_breaks(void **state)
{
	(void)state;
	for (unsigned seed = 0; seed < 4; seed++) {
		struct rig *rig = rig_new(1 + seed % 4, 256 * KIB);

		random_state = seed;
		for (int step = 0; step < 15000; step++) {
			struct span interest = interest_from(
				rig, (struct interest_spec){
					     .name = any_name(),
					     .hint = below(8) ? (struct span){0}
			                                      : hint_to(below(2) ? "/p/0" : "/p/1"),
					     .nonce = below(10) ? 0 : below(4),
					     .lifetime_ms = below(3) * 300,
					     .hop_limit = below(4) ? 0 : (uint8_t)below(3),
					     .can_be_prefix = below(5) == 0,
					     .must_be_fresh = below(3) == 0,
				     });

			send_maybe_damaged(rig, any_face(), interest, any_headers());
			for (unsigned keep = below(8); rig->queued > keep;)
				react(rig, rig_take(rig, FACE_NONE));
			rig_wait(rig, below(4) ? 0 : below(30) * MILLISECOND);
			if (below(100) == 0)
				reconfigure(rig);
		}
		assert_true(TOTAL(rig, hits) > 100 && TOTAL(rig, cache.evicted) > 100);
		assert_true(OUTCOMES(rig, malformed_interest) > 100 && TOTAL(rig, searches) > 10);
		rig_free(rig);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {cmocka_unit_test(nothing_leaks_or_breaks)};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
