#include "lab/bench/far_ends.h"

#include <rte_mbuf.h>

#include "ndn/reassembly.h"

enum { REASSEMBLY_SLOTS = 4 };

struct far_ends {
	struct far_ends_spec spec;
	struct station *station;
	struct bench_tally tally;
	uint32_t nonce;
	struct link_writer writer;
	struct link consumers[CONSUMERS_MAX], origin;
	struct ip_reassembly ip_reassembly;
	struct reassembly *reassembly;
	uint8_t frame[LINK_FRAME_MAX], packet[NDN_PACKET_MAX];
	uint8_t reassembly_memory[] CACHE_ALIGNED;
};

static void aim(const struct fixture *fixture, struct link *link, unsigned port, unsigned neighbour)
{
	struct net_path path = fixture_path(fixture, port, neighbour);
	struct net_path back = {.local = path.remote, .remote = path.local, .kind = path.kind};

	link_init(link, &fixture->dataplane->ports[port]->port, &back, 0);
}

struct far_ends *far_ends_create(const struct far_ends_spec *spec, unsigned worker)
{
	const struct fixture *fixture = spec->fixture;
	struct far_ends *ends =
		memory_map(sizeof(*ends) + reassembly_memory(REASSEMBLY_SLOTS), false);

	if (!ends)
		return NULL;
	ends->spec = *spec;
	ends->station = &fixture->stations[worker];
	ends->nonce = worker << 26;
	ends->reassembly = reassembly_init(ends->reassembly_memory, REASSEMBLY_SLOTS);
	link_writer_init(&ends->writer, &fixture->dataplane->ports[DOWNSTREAM]->port, worker);
	aim(fixture, &ends->origin, UPSTREAM, 0);
	for (unsigned consumer = 0; consumer < fixture->spec.consumers; consumer++)
		aim(fixture, &ends->consumers[consumer], DOWNSTREAM, consumer);
	return ends;
}

/* A device puts each frame at the end of its buffer's headroom. */
static void arrive(struct far_ends *ends, unsigned port, const struct link *link,
                   const struct lp_headers *headers, struct span packet)
{
	struct mbuf_batch *batch = &ends->station->arriving[port];
	struct link_writer *writer = &ends->writer;

	if (batch->taken == batch->count)
		batch->taken = batch->count = 0;
	if (link_write(writer, link, headers, packet, NULL) > LINK_FRAGMENTED ||
	    batch->count + writer->count > BATCH_MAX) {
		ends->tally.wrong++;
		link_writer_discard(writer);
	}
	for (unsigned i = 0; i < writer->count; i++) {
		struct rte_mbuf *frame = batch->frames[batch->count++] = writer->frames[i];

		memmove((uint8_t *)frame->buf_addr + RTE_PKTMBUF_HEADROOM,
		        rte_pktmbuf_mtod(frame, uint8_t *), frame->data_len);
		frame->data_off = RTE_PKTMBUF_HEADROOM;
	}
	link_writer_shift(writer, writer->count);
}

static struct traffic_item item_of(const struct far_ends *ends, uint64_t segment)
{
	uint32_t segments = ends->spec.catalog->segments;

	return (struct traffic_item){segment / segments, (uint32_t)(segment % segments)};
}

void far_ends_ask(struct far_ends *ends, unsigned consumer, uint64_t segment)
{
	uint8_t bytes[TRAFFIC_REQUEST_MAX];
	struct span name;
	struct lp_frame request;
	size_t length = traffic_request(ends->spec.catalog, item_of(ends, segment), segment,
	                                ++ends->nonce, bytes, &name);

	ends->tally.asked++;
	if (lp_parse((struct span){bytes, length}, &request) == PARSE_OK)
		arrive(ends, DOWNSTREAM, &ends->consumers[consumer], &request.headers,
		       request.payload);
}

/* True when the mbuf completes a packet. A frame that cannot be read counts as wrong. */
static bool unwrap(struct far_ends *ends, const struct rte_mbuf *mbuf, struct lp_frame *frame)
{
	struct span bytes = {rte_pktmbuf_read(mbuf, 0, mbuf->pkt_len, ends->frame), mbuf->pkt_len};
	struct net_packet packet = {.payload = bytes};
	enum net_class class = ends->spec.fixture->spec.framing == FRAMING_NONE
	                               ? NET_NDN
	                               : net_classify(bytes, NDN_PORT, 0, &packet);

	if (class == NET_FRAGMENT) {
		if (!ip_reassembly_add(&ends->ip_reassembly, &packet, 0, &ends->tally.wrong))
			return false;
		class = net_classify_udp(&packet, NDN_PORT, 0);
	}
	if (class != NET_NDN || lp_parse(packet.payload, frame) != PARSE_OK) {
		ends->tally.wrong++;
		return false;
	}
	if (frame->fragment_count == 1)
		return true;

	enum reassembly_result result = reassembly_add(ends->reassembly, 1, frame, ends->packet, 0);

	ends->tally.wrong +=
		(result == REASSEMBLY_REJECTED) + reassembly_take_abandoned(ends->reassembly);
	return result == REASSEMBLY_COMPLETE;
}

static void answer(struct far_ends *ends, const struct lp_frame *frame)
{
	uint8_t data[NDN_PACKET_MAX];
	struct interest interest;

	if (interest_parse(frame->payload, &interest) != PARSE_OK) {
		ends->tally.wrong++;
		return;
	}
	ends->tally.fetched++;
	arrive(ends, UPSTREAM, &ends->origin, &frame->headers,
	       (struct span){data, traffic_reply(ends->spec.reply, &interest.name, data)});
}

static bool is_right(const struct far_ends *ends, const struct lp_frame *frame)
{
	uint8_t bytes[TRAFFIC_NAME_MAX];
	struct data data;
	uint64_t token;

	if (!traffic_token(&frame->headers, &token) ||
	    data_parse(frame->payload, &data) != PARSE_OK)
		return false;

	struct span name = traffic_name(ends->spec.catalog, item_of(ends, token), bytes);

	return span_equal(name_span(&data.name), name) &&
	       data.content.length == ends->spec.reply->content_size &&
	       traffic_content_is_right(traffic_name_hash(name), data.content);
}

void far_ends_respond(struct far_ends *ends, bool checks)
{
	const struct mbuf_batch *up = &ends->station->sent[UPSTREAM];
	const struct mbuf_batch *down = &ends->station->sent[DOWNSTREAM];
	struct lp_frame frame;

	for (unsigned i = 0; i < up->count; i++)
		if (unwrap(ends, up->frames[i], &frame))
			answer(ends, &frame);
	for (unsigned i = 0; i < down->count; i++) {
		ends->tally.reply_bytes += down->frames[i]->pkt_len;
		if (checks && unwrap(ends, down->frames[i], &frame))
			ends->tally.wrong += !is_right(ends, &frame);
	}
}

const struct bench_tally *far_ends_tally(const struct far_ends *ends)
{
	return &ends->tally;
}
