/* A run of frames from a link: Ethernet, IP, UDP, ARP, ICMP, NDNLPv2, both kinds of fragment, and
 * link reliability. */
#include "fuzz.h"
#include "io/net/batch.h"
#include "io/net/discovery.h"
#include "io/net/ip_reassembly.h"
#include "io/net/too_big.h"
#include "ndn/reassembly.h"
#include "worker/reliability/arq.h"

enum { UDP_PORT = 6363, SLOTS = 2 };
enum { HINTS = 7, IS_BARE = 8, SENDER = 16, IS_LATE = 32 };

struct link {
	struct net_host host;
	struct ip_reassembly *datagrams;
	struct reassembly *packets;
	struct arq *arq;
	uint64_t now;
};

static void check_rewriting(const struct lp_frame *frame)
{
	uint8_t out[LP_FRAME_MAX];
	struct lp_frame again;
	struct interest interest;
	struct data data;

	if (interest_parse(frame->payload, &interest) != PARSE_OK &&
	    data_parse(frame->payload, &data) != PARSE_OK)
		return;
	size_t length = lp_put_frame(out, &frame->headers, frame->payload);

	REQUIRE(lp_parse((struct span){out, length}, &again) == PARSE_OK);
	REQUIRE(span_equal(again.payload, frame->payload));
	REQUIRE(again.headers.token_length == frame->headers.token_length);
}

static void check_transmitted(void *context, struct span wire)
{
	struct lp_numbers numbers;
	struct lp_frame frame;

	(void)context;
	REQUIRE(wire.length <= LP_MTU_MIN);
	REQUIRE(lp_parse(wire, &frame) == PARSE_OK);
	REQUIRE(lp_read_numbers(wire, &numbers));
	REQUIRE(numbers.has_tx_sequence == (frame.payload.length > 0));
}

/* Each payload is sent back, so that later frames have something to acknowledge. */
static void keep_reliably(struct link *link, struct span wire)
{
	struct io_counters counters = {0};
	struct arq_link way = {check_transmitted, NULL, &counters, LP_MTU_MIN, link->now};
	struct lp_numbers numbers;
	struct lp_frame frame;

	if (lp_read_numbers(wire, &numbers))
		arq_receive(link->arq, &way, &numbers);
	if (lp_parse(wire, &frame) == PARSE_OK && frame.payload.length - 1 < NDN_PACKET_MAX)
		arq_send(link->arq, &way, &frame.headers, frame.payload);
	arq_poll(link->arq, &way);
}

static void read_ndn(struct link *link, struct span wire, uint32_t sender)
{
	uint8_t whole[NDN_PACKET_MAX];
	struct lp_frame frame;

	lp_stream_frame_size(wire);
	keep_reliably(link, wire);
	if (lp_parse(wire, &frame) != PARSE_OK)
		return;
	REQUIRE(lies_within(frame.payload, wire));
	if (frame.fragment_count <= 1 ||
	    reassembly_add(link->packets, sender, &frame, whole, link->now) == REASSEMBLY_COMPLETE)
		check_rewriting(&frame);
}

static void read_ethernet(struct link *link, struct span frame, unsigned choices)
{
	struct net_packet packet;
	struct sighting sighting;
	uint64_t dropped = 0;
	enum net_class class = net_classify(frame, UDP_PORT, choices & HINTS, &packet);

	REQUIRE(class >= NET_FOREIGN || lies_within(packet.payload, frame));
	if (class == NET_ARP || class == NET_ICMP) {
		uint8_t *reply = malloc(GREATER(frame.length, DISCOVERY_FRAME_MAX));

		discovery_answer(&link->host, class, &packet, reply, &sighting);
		free(reply);
		too_big_read(&packet, UDP_PORT, &(struct too_big){0});
	}
	for (struct segment_batch batch = class == NET_BATCH ? batch_of(packet.payload)
	                                                     : (struct segment_batch){0};
	     batch.rest.length > 0;)
		read_ndn(link, batch_next(&batch), choices & SENDER);
	if (class == NET_FRAGMENT &&
	    ip_reassembly_add(link->datagrams, &packet, link->now, &dropped))
		class = net_classify_udp(&packet, UDP_PORT, choices & HINTS);
	if (class == NET_NDN)
		read_ndn(link, packet.payload, choices & SENDER);
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length)
{
	static struct ip_reassembly datagrams;
	void *memory = calloc(1, reassembly_memory(SLOTS));
	struct arq_config config = {.buffer_bytes = 32 * KIB};
	void *arq = memset(aligned_alloc(CACHE_LINE, arq_memory(&config)), 0, arq_memory(&config));
	struct link link = {{{2, 0, 0, 0, 0, 1}},
	                    &datagrams,
	                    reassembly_init(memory, SLOTS),
	                    arq_init(arq, &config),
	                    SECOND};
	struct error error;

	memset(&datagrams, 0, offsetof(struct ip_reassembly, bytes));
	REQUIRE(net_host_add_address(&link.host, "192.0.2.1/24", &error));
	REQUIRE(net_host_add_address(&link.host, "2001:db8::1/64", &error));
	for (struct span input = {bytes, length}; input.length > 0;) {
		unsigned choices = take_byte(&input);
		struct span frame = take_piece(&input);

		link.now += choices & IS_LATE ? 600 * MILLISECOND : 1;
		reassembly_expire(link.packets, link.now);
		if (choices & IS_BARE)
			read_ndn(&link, frame, choices & SENDER);
		else
			read_ethernet(&link, frame, choices);
		free_piece(frame);
	}
	free(arq);
	free(memory);
	return 0;
}
