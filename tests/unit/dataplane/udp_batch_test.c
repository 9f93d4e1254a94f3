/* Batches of datagrams, through real sockets on loopback. */
#include "tests/unit/testing.h"

#include <poll.h>
#include <unistd.h>

#include "common/random.h"
#include "io/udp_batch.h"

enum { PEERS = 3, PATIENCE_MS = 20000 };

static struct udp_writer writer;
static struct udp_reader reader;
static int sender;
static struct peer {
	int descriptor;
	struct udp_target target;
	_Atomic uint16_t single_from;
	unsigned sent, received;
	uint16_t lengths[UDP_WRITER_BATCHES];
} peers[PEERS];

static int set_up(void **state __attribute__((unused)))
{
	memset(&writer, 0, sizeof(writer));
	writer.makes_batches = udp_kernel_cuts_batches();
	sender = socket(AF_INET, SOCK_DGRAM, 0);
	for (unsigned i = 0; i < PEERS; i++) {
		struct peer *peer = &peers[i];
		struct sockaddr_in address = {AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
		socklen_t size = sizeof(address);

		/* The last two share a place in `latest`. */
		*peer = (struct peer){
			socket(AF_INET, SOCK_DGRAM, 0),
			{sender, i == 0 ? 1 : 256 * i, .single_from = &peer->single_from}};
		if (bind(peer->descriptor, (struct sockaddr *)&address, size) < 0 ||
		    getsockname(peer->descriptor, (struct sockaddr *)&address, &size) < 0)
			return -1;
		memcpy(&peer->target.address, &address, size);
	}
	return 0;
}

static int tear_down(void **state __attribute__((unused)))
{
	close(sender);
	for (unsigned i = 0; i < PEERS; i++)
		close(peers[i].descriptor);
	return 0;
}

static void write_to(struct peer *peer, size_t length)
{
	assert_true(udp_writer_has_room(&writer, 1, length));
	memset(udp_writer_space(&writer), (uint8_t)peer->sent, length);
	peer->lengths[peer->sent++ % COUNT_OF(peer->lengths)] = (uint16_t)length;
	udp_writer_commit(&writer, &peer->target, length);
}

/* All that was written to it comes, whole and in order. */
static void expect_all(struct peer *peer)
{
	while (peer->received < peer->sent) {
		assert_int_equal(poll(&(struct pollfd){peer->descriptor, POLLIN}, 1, PATIENCE_MS),
		                 1);
		assert_true(udp_reader_fill(&reader, peer->descriptor, UDP_READER_BATCHES) > 0);

		unsigned count = 0;

		for (const struct udp_datagram *next; (next = udp_reader_next(&reader)); count++) {
			assert_int_equal(next->bytes.length,
			                 peer->lengths[peer->received % COUNT_OF(peer->lengths)]);
			for (size_t i = 0; i < next->bytes.length; i++)
				assert_int_equal(next->bytes.bytes[i], (uint8_t)peer->received);
			peer->received++;
		}
		assert_int_equal(count, reader.datagrams);
	}
	assert_int_equal(peer->received, peer->sent);
}

TEST(each_peer_gets_its_datagrams_in_order_whatever_their_sizes)
{
	static const size_t lengths[] = {1000, 1000, 1000, 1000, 1000, 999, 1001, 60, 1, 0};
	uint64_t random = 1;

	udp_accept_batches(peers[0].descriptor);
	udp_accept_batches(peers[1].descriptor);
	for (unsigned round = 0; round < 200; round++) {
		for (unsigned i = 0; i < 60; i++) {
			struct peer *peer = &peers[random_below(&random, PEERS)];

			write_to(peer, lengths[random_below(&random, COUNT_OF(lengths))]);
		}
		udp_writer_flush(&writer);
		for (unsigned i = 0; i < PEERS; i++)
			expect_all(&peers[i]);
	}
	assert_int_equal(writer.tally.no_room + writer.tally.failed + writer.tally.refusals, 0);
	assert_int_equal(writer.tally.batched > 0, writer.makes_batches);
}

TEST(a_batch_keeps_within_the_kernels_limits)
{
	if (!writer.makes_batches)
		skip();
	for (unsigned i = 0; i < UDP_BATCH_DATAGRAMS + 2; i++)
		write_to(&peers[0], 10);
	for (unsigned i = 0; i < UDP_BATCH_BYTES / 8000 + 2; i++)
		write_to(&peers[1], 8000);
	assert_int_equal(writer.count, 4);
	udp_writer_flush(&writer);
	assert_int_equal(writer.tally.batched, peers[0].sent + peers[1].sent);
	expect_all(&peers[0]);
	expect_all(&peers[1]);
}

TEST(a_refused_batch_goes_singly_and_so_do_later_ones)
{
	if (!writer.makes_batches)
		skip();
	/* The kernel cuts up nothing that is to have no checksum. */
	setsockopt(sender, SOL_SOCKET, SO_NO_CHECK, &(int){1}, sizeof(int));
	for (unsigned round = 0; round < 2; round++) {
		for (unsigned i = 0; i < 20; i++)
			write_to(&peers[i % 4 == 3], i == 19 ? 7 : 500);
		udp_writer_flush(&writer);
		expect_all(&peers[0]);
		expect_all(&peers[1]);
		assert_int_equal(writer.tally.refusals, 2);
	}
	assert_int_equal(peers[0].single_from, 500);
	assert_int_equal(writer.tally.batched + writer.tally.failed, 0);
}

TEST(a_failure_is_counted_for_each_datagram_and_spares_the_others)
{
	peers[0].target.descriptor = -1;
	for (unsigned i = 0; i < 10; i++)
		write_to(&peers[i % 2], 100);
	udp_writer_flush(&writer);
	assert_int_equal(writer.tally.failed, 5);
	expect_all(&peers[1]);
}

TEST(an_icmp_error_costs_the_next_datagram_nothing)
{
	const struct sockaddr *address = (const struct sockaddr *)&peers[0].target.address;

	/* Connected to another, the first peer holds its port but takes nothing from the sender. */
	assert_int_equal(connect(peers[0].descriptor, address, sizeof(struct sockaddr_in)), 0);
	assert_int_equal(connect(sender, address, sizeof(struct sockaddr_in)), 0);
	write_to(&peers[0], 100);
	udp_writer_flush(&writer);
	assert_int_equal(poll(&(struct pollfd){sender, 0}, 1, PATIENCE_MS), 1);
	write_to(&peers[1], 100);
	udp_writer_flush(&writer);
	assert_true(writer.tally.found_port_closed);
	expect_all(&peers[1]);
}

#define WITH_SOCKETS(test) cmocka_unit_test_setup_teardown(test, set_up, tear_down)

int main(void)
{
	const struct CMUnitTest tests[] = {
		WITH_SOCKETS(each_peer_gets_its_datagrams_in_order_whatever_their_sizes),
		WITH_SOCKETS(a_batch_keeps_within_the_kernels_limits),
		WITH_SOCKETS(a_refused_batch_goes_singly_and_so_do_later_ones),
		WITH_SOCKETS(a_failure_is_counted_for_each_datagram_and_spares_the_others),
		WITH_SOCKETS(an_icmp_error_costs_the_next_datagram_nothing),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
