#include "io/net/ip_reassembly.h"

_Static_assert(IP_REASSEMBLY_KEPT < IP_REASSEMBLY_SLOTS, "some slot is always free to take");

static void abandon(struct ip_datagram *datagram, uint64_t *dropped)
{
	*dropped += datagram->fragments;
	datagram->fragments = 0;
}

void ip_reassembly_sweep(struct ip_reassembly *reassembly, uint64_t now, uint64_t *dropped)
{
	reassembly->next_deadline = NEVER;
	for (unsigned i = 0; i < IP_REASSEMBLY_SLOTS; i++) {
		struct ip_datagram *datagram = &reassembly->datagrams[i];

		if (now >= datagram->deadline)
			abandon(datagram, dropped);
		else if (datagram->fragments)
			reassembly->next_deadline =
				LESSER(reassembly->next_deadline, datagram->deadline);
	}
}

static bool holds(const struct ip_datagram *datagram, const struct net_packet *packet)
{
	return datagram->fragments && datagram->id == packet->fragment_id &&
	       datagram->vlan == packet->path.vlan &&
	       ip_equal(&datagram->source, &packet->path.remote.ip) &&
	       ip_equal(&datagram->destination, &packet->path.local.ip);
}

static struct ip_datagram *slot_for(struct ip_reassembly *reassembly,
                                    const struct net_packet *packet, uint64_t now,
                                    uint64_t *dropped)
{
	struct ip_datagram *idle = NULL, *oldest = reassembly->datagrams;

	for (unsigned i = 0; i < IP_REASSEMBLY_SLOTS; i++) {
		struct ip_datagram *datagram = &reassembly->datagrams[i];

		if (holds(datagram, packet))
			return datagram;
		if (!idle && !datagram->fragments &&
		    reassembly->calls - datagram->last_call > IP_REASSEMBLY_KEPT)
			idle = datagram;
		if (datagram->last_call < oldest->last_call)
			oldest = datagram;
	}

	struct ip_datagram *taken = idle ? idle : oldest;

	abandon(taken, dropped);
	*taken = (struct ip_datagram){.source = packet->path.remote.ip,
	                              .destination = packet->path.local.ip,
	                              .id = packet->fragment_id,
	                              .vlan = packet->path.vlan,
	                              .deadline = now + IP_REASSEMBLY_TIMEOUT};
	reassembly->next_deadline = LESSER(reassembly->next_deadline, taken->deadline);
	return taken;
}

/* False when the range overlaps or contradicts earlier ones, which spoils them too (RFC 5722). */
static bool record(struct ip_datagram *datagram, size_t start, size_t end, bool last)
{
	if ((datagram->length && (last || end > datagram->length)) ||
	    (last && end < datagram->reach))
		return false;
	for (size_t unit = start / 8; unit < (end + 7) / 8; unit++) {
		uint8_t bit = (uint8_t)(1U << unit % 8);

		if (datagram->seen[unit / 8] & bit)
			return false;
		datagram->seen[unit / 8] |= bit;
	}
	datagram->received += (uint16_t)(end - start);
	datagram->reach = (uint16_t)GREATER(datagram->reach, end);
	if (last)
		datagram->length = (uint16_t)end;
	return true;
}

bool ip_reassembly_add(struct ip_reassembly *reassembly, struct net_packet *packet, uint64_t now,
                       uint64_t *dropped)
{
	size_t start = packet->fragment_offset, end = start + packet->payload.length;

	if (end == start || end > IP_DATAGRAM_MAX || (packet->more_fragments && end % 8)) {
		++*dropped;
		return false;
	}
	ip_reassembly_expire(reassembly, now, dropped);
	reassembly->calls++;

	struct ip_datagram *datagram = slot_for(reassembly, packet, now, dropped);
	uint8_t *bytes = reassembly->bytes[datagram - reassembly->datagrams];

	datagram->last_call = reassembly->calls;
	datagram->fragments++;
	if (!record(datagram, start, end, !packet->more_fragments)) {
		abandon(datagram, dropped);
		return false;
	}
	memcpy(bytes + start, packet->payload.bytes, packet->payload.length);
	if (datagram->received != datagram->length)
		return false;
	datagram->fragments = 0;
	packet->payload = (struct span){bytes, datagram->length};
	return true;
}
