/* The short way must never accept a frame that net_classify would judge otherwise. */
#include "frames.h"
#include "io/net/known_paths.h"

static struct known_paths paths;

static bool is_known(const struct test_frame *frame, unsigned port, uint64_t now,
                     struct span *payload)
{
	return known_path_fits(known_path_slot(&paths, frame->bytes), port, span_of(frame), 0, now,
	                       payload);
}

static void agree_on(const struct test_frame *frame, const struct net_path *learnt, unsigned hints)
{
	struct net_packet packet;
	struct span payload;

	if (!known_path_fits(known_path_slot(&paths, frame->bytes), 1, span_of(frame), hints, 0,
	                     &payload))
		return;
	assert_int_equal(net_classify(span_of(frame), OUR_PORT, hints, &packet), NET_NDN);
	assert_memory_equal(&packet.path, learnt, sizeof(*learnt));
	assert_ptr_equal(payload.bytes, packet.payload.bytes);
	assert_int_equal(payload.length, packet.payload.length);
}

static void check_path(enum net_kind kind, uint16_t vlan)
{
	static const uint8_t content[700] = {5, 3, 7, 1, 9, [300] = 77};
	struct net_path path = inbound(kind, vlan);
	struct test_frame first = frame_on(&path, (struct span){content, 5}, 0);
	struct test_frame next = frame_on(&path, (struct span){content, 333}, 0);
	struct net_packet packet;
	struct span payload;

	assert_false(is_known(&next, 1, 0, &payload));
	assert_int_equal(net_classify(span_of(&first), OUR_PORT, 0, &packet), NET_NDN);
	known_path_learn(known_path_slot(&paths, first.bytes), 1, span_of(&first), &packet, 256, 0);
	assert_true(is_known(&next, 1, 0, &payload));
	assert_true(span_equal(payload, (struct span){content, 333}));
	assert_false(is_known(&next, 2, 0, &payload));
	assert_false(is_known(&next, 1, KNOWN_PATH_MEMORY, &payload));

	/* Where the device vouches for the checksums, only the comparison stands in the way. */
	for (size_t bit = 0; bit < 8 * next.length; bit++) {
		next.bytes[bit / 8] ^= 1 << bit % 8;
		agree_on(&next, &packet.path, 0);
		agree_on(&next, &packet.path, NET_IP4_VERIFIED | NET_UDP_VERIFIED);
		next.bytes[bit / 8] ^= 1 << bit % 8;
	}
	while (next.length-- > 0)
		agree_on(&next, &packet.path, NET_IP4_VERIFIED | NET_UDP_VERIFIED);
}

TEST(no_changed_bit_or_cut_passes_for_a_known_path)
{
	for (enum net_kind kind = NET_ETHER; kind <= NET_UDP6; kind++) {
		check_path(kind, 0);
		check_path(kind, 100);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(no_changed_bit_or_cut_passes_for_a_known_path),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
