/* Links: first in, first out, with a capacity, a delay and a drop-tail queue. */
#include "lab/sim/network.h"

enum { SMALL_FRAME_MAX = LP_OVERHEAD_MAX + EMPTY_PACKET_MAX };

static struct packet *packet_make(struct network *network, const struct send *send)
{
	bool large = send->packet.length > EMPTY_PACKET_MAX;
	struct packet *packet = pool_take(
		large ? &network->large_packets : &network->small_packets, &network->arena,
		sizeof(*packet) + (large ? LP_FRAME_MAX : SMALL_FRAME_MAX));

	packet->next = NULL;
	packet->large = large;
	packet->kind = send->kind;
	packet->length = (uint16_t)lp_put_frame(packet->bytes, &send->headers, send->packet);
	network->in_flight++;
	return packet;
}

static void packet_free(struct network *network, struct packet *packet)
{
	network->in_flight--;
	pool_give(packet->large ? &network->large_packets : &network->small_packets, packet);
}

/* The payload that an empty Data packet stands for. */
static uint64_t absent_payload(const struct network *network, const struct send *send)
{
	const struct traffic_setup *traffic = &network->setup->traffic;
	struct segment_id id;
	struct data data;

	if (send->kind != PACKET_DATA || setup_has_payloads(network->setup))
		return 0;
	if (traffic->segment_size_max && data_parse(send->packet, &data) == PARSE_OK &&
	    read_segment_id(&data.name, &id))
		return object_segment_size(network, id.object);
	return traffic->segment_size;
}

static void schedule_first(struct network *network, const struct channel *channel)
{
	schedule(network, channel->first->arrival,
	         channel->first->kind == PACKET_DATA ? EVENT_DATA : EVENT_PACKET,
	         (uint32_t)(channel - network->channels));
}

void link_send(struct network *network, struct channel *channel, const struct send *send,
               struct journey journey)
{
	uint64_t start = GREATER(network->now, channel->busy_until);
	uint64_t queue = network->setup->queue;

	if (queue && (double)(start - network->now) > (double)queue * channel->byte_time) {
		network->queue_drops++;
		return;
	}

	struct packet *packet = packet_make(network, send);
	uint64_t size = packet->length + absent_payload(network, send);

	channel->bytes += size;
	channel->busy_until = start + (uint64_t)((double)size * channel->byte_time);
	packet->arrival = channel->busy_until + channel->delay;
	packet->journey = journey;
	packet->journey.hops += channel->link != TOPOLOGY_NONE;
	if (channel->first) {
		channel->last->next = packet;
	} else {
		channel->first = packet;
		schedule_first(network, channel);
	}
	channel->last = packet;
}

void link_deliver(struct network *network, struct channel *channel)
{
	struct packet *packet = channel->first;
	struct station *station = channel->to;

	channel->first = packet->next;
	if (channel->first)
		schedule_first(network, channel);
	network->packets++;
	if (station->role == ROLE_CONSUMER) {
		consumer_receive(network, packet);
	} else {
		if (packet->journey.fetch)
			consumer_interest_arrived(network, packet->journey);
		if (station->role == ROLE_ROUTER)
			router_receive(station, channel->to_port, packet);
		else
			origin_receive(network, station, packet);
	}
	packet_free(network, packet);
}

void station_send(struct network *network, const struct station *station, uint32_t port,
                  const struct send *send, struct journey journey)
{
	struct channel *channel = station->ports[port];

	if (channel->to->role == ROLE_CONSUMER)
		consumer_send_replies(network, channel, send, journey);
	else
		link_send(network, channel, send, journey);
}
