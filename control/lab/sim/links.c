/* Links: first in, first out, with random loss, a drop-tail queue, a capacity and a delay. */
#include "common/random.h"
#include "lab/sim/network.h"

/* Most packets fit two cache lines, which matters when many are on their way. */
static const size_t packet_sizes[PACKET_SIZE_CLASSES] = {2 * (size_t)CACHE_LINE, 2 * KIB,
                                                         sizeof(struct sim_packet) + LP_FRAME_MAX};

static struct sim_packet *packet_make(struct network *network, const struct send *send)
{
	uint8_t prefix[LP_OVERHEAD_MAX];
	size_t prefix_length = lp_put_prefix(prefix, &send->headers, send->packet.length);
	size_t length = prefix_length + send->packet.length;
	uint8_t size_class = 0;

	while (size_class + 1 < PACKET_SIZE_CLASSES &&
	       sizeof(struct sim_packet) + length > packet_sizes[size_class])
		size_class++;

	struct sim_packet *packet = pool_take(&network->packet_pools[size_class], &network->arena,
	                                      packet_sizes[size_class]);

	packet->next = NULL;
	packet->size_class = size_class;
	packet->kind = send->kind;
	packet->length = (uint16_t)length;
	memcpy(packet->bytes, prefix, prefix_length);
	memcpy(packet->bytes + prefix_length, send->packet.bytes, send->packet.length);
	network->in_flight++;
	return packet;
}

void packet_free(struct network *network, struct sim_packet *packet)
{
	network->in_flight--;
	pool_give(&network->packet_pools[packet->size_class], packet);
}

/* The payload that an empty Data packet stands for. */
static uint64_t absent_payload(const struct network *network, const struct send *send)
{
	const struct traffic_setup *traffic = &network->setup->traffic;
	struct segment_id id;
	struct data data;

	if (send->kind != PACKET_DATA || setup_has_payloads(network->setup))
		return 0;
	if ((traffic->segment_size_max || network->readers) &&
	    data_parse(send->packet, &data) == PARSE_OK && read_segment_id(&data.name, &id))
		return object_segment_size(network, id.object);
	return traffic->segment_size;
}

ALWAYS_INLINE bool queue_is_full(const struct setup *setup, const struct sim_direction *direction,
                                 uint64_t wait)
{
	return (setup->queue && (double)wait > (double)setup->queue * direction->byte_time) ||
	       (setup->queue_time && wait > setup->queue_time);
}

void link_send(struct network *network, struct sim_direction *direction, const struct send *send,
               struct sim_journey journey)
{
	uint64_t start = GREATER(network->now, direction->busy_until);

	if (direction->loss > 0 && random_unit(&network->loss_random) < direction->loss) {
		network->link_losses++;
		return;
	}
	if (queue_is_full(network->setup, direction, start - network->now)) {
		network->queue_drops++;
		return;
	}

	struct sim_packet *packet = packet_make(network, send);
	uint64_t size = packet->length + absent_payload(network, send);

	direction->bytes += size;
	direction->busy_until = start + (uint64_t)((double)size * direction->byte_time);
	packet->journey = journey;
	packet->journey.hops += direction->link != TOPOLOGY_NONE;

	struct event arrival = make_event(direction->busy_until + direction->delay,
	                                  send->kind == PACKET_DATA ? EVENT_DATA : EVENT_PACKET,
	                                  (uint32_t)(direction - network->directions));

	if (direction->first) {
		direction->last->next = packet;
		direction->last->next_event = arrival;
	} else {
		direction->first = packet;
		events_push(&network->events, &network->arena, arrival);
	}
	direction->last = packet;
}

void link_deliver(struct network *network, struct sim_direction *direction)
{
	struct sim_packet *packet = direction->first;
	struct sim_station *station = direction->to;

	direction->first = packet->next;
	if (direction->first) {
		__builtin_prefetch(direction->first);
		__builtin_prefetch((char *)direction->first + CACHE_LINE);
		events_push(&network->events, &network->arena, packet->next_event);
	}
	network->packets++;
	if (station->role != ROLE_CONSUMER && packet->journey.fetch)
		consumer_interest_arrived(network, packet->journey);
	if (station->role == ROLE_ROUTER) {
		router_receive(station, direction->to_port, packet);
	} else if (station->role == ROLE_CONSUMER) {
		consumer_receive(network, packet);
	} else if (station->role == ROLE_READER) {
		reader_receive(network, station->number, packet);
	} else {
		origin_receive(network, station, direction->to_port, packet);
		return;
	}
	packet_free(network, packet);
}

void station_send(struct network *network, const struct sim_station *station, uint32_t port,
                  const struct send *send, struct sim_journey journey)
{
	struct sim_direction *direction = station->ports[port];

	if (direction->to->role == ROLE_CONSUMER) {
		consumer_send_replies(network, direction, send, journey);
	} else if (network->setup->cache.placement == PLACEMENT_LOCAL &&
	           send->kind == PACKET_DATA && !consumers_want(network, direction->to, send)) {
		struct send in_transit = *send;

		in_transit.headers.fields |= LP_NO_CACHE;
		link_send(network, direction, &in_transit, journey);
	} else {
		link_send(network, direction, send, journey);
	}
}

void link_set_capacity(struct sim_direction *direction, uint64_t capacity)
{
	direction->capacity = capacity;
	direction->byte_time = capacity ? 8.0 * SECOND / (double)capacity : 0;
}

/* Packets that wait already keep their times. */
void link_change(struct network *network, uint32_t index)
{
	const struct link_change *change = &network->setup->link_changes.items[index];
	struct sim_direction *pair =
		&network->directions[2 * (size_t)network->changed_links[index]];
	double seconds = (double)(network->now - network->measured_from) / SECOND;

	for (struct sim_direction *direction = pair; direction < pair + 2; direction++) {
		if (change->loss >= 0)
			direction->loss = (float)change->loss;
		if (!change->capacity)
			continue;
		if (direction->capacity)
			direction->past_excess +=
				((double)direction->capacity - (double)change->capacity) * seconds;
		link_set_capacity(direction, change->capacity);
	}
}

static bool find_link(const struct topology *topology, const struct link_change *change,
                      uint32_t *link, struct error *error)
{
	uint32_t from;
	uint32_t to;

	if (!topology_find(topology, change->from, &from, error) ||
	    !topology_find(topology, change->to, &to, error))
		return false;
	*link = topology_link_between(topology, from, to);
	return *link != TOPOLOGY_NONE ||
	       fail(error, "no link joins %s and %s; name two neighbors", change->from, change->to);
}

bool links_start(struct network *network, struct error *error)
{
	const struct setup *setup = network->setup;

	network->loss_random = mix64(network->seed + 3);
	for (size_t i = 0; i < 2 * (size_t)network->topology->link_count; i++)
		network->directions[i].loss = (float)setup->loss;
	network->changed_links =
		arena_take(&network->arena, setup->link_changes.count * sizeof(uint32_t));
	for (uint32_t i = 0; i < setup->link_changes.count; i++) {
		const struct link_change *change = &setup->link_changes.items[i];

		if (!find_link(network->topology, change, &network->changed_links[i], error))
			return fail_within(error, "link_changes");
		if (change->at == 0)
			link_change(network, i);
		else
			schedule(network, change->at, EVENT_LINK_CHANGE, i);
	}
	return true;
}
