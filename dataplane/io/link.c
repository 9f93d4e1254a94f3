/* Classifies received frames, and answers ARP, neighbour discovery and ping. */
#include "io/link.h"

#include "io/mbuf.h"
#include "io/port_ip.h"

struct net_path link_ethernet_path(const struct port *port, const uint8_t *mac)
{
	struct net_path path = {.kind = NET_ETHER};

	memcpy(path.local.mac, port->mac, MAC_SIZE);
	memcpy(path.remote.mac, mac ? mac : ndn_multicast_mac, MAC_SIZE);
	return path;
}

void link_init(struct link *link, const struct port *port, const struct net_path *path,
               unsigned mtu)
{
	*link = (struct link){0};
	if (port->driver->has_ethernet)
		net_header_build(&link->header, path);

	size_t room = net_header_room(&link->header, port->mtu);

	link->mtu = (uint16_t)port->mtu;
	link->room = (uint16_t)(mtu ? LESSER(mtu, room) : room);
	if (link->header.kind != NET_ETHER)
		link->datagram_room =
			(uint16_t)(mtu ? LESSER(mtu, NDN_PACKET_MAX) : NDN_PACKET_MAX);
}

void link_narrow(struct link *link, unsigned path_mtu)
{
	if (path_mtu == 0 || path_mtu >= link->mtu)
		return;
	link->mtu = (uint16_t)path_mtu;
	link->room = (uint16_t)LESSER(link->room, net_header_room(&link->header, path_mtu));
}

static bool speaks_ip(const struct port *port)
{
	return port->ip || port->driver->resolve;
}

static bool is_for_port(const struct port *port, enum net_class class, const struct net_path *path)
{
	bool to_us = memcmp(path->local.mac, port->mac, MAC_SIZE) == 0;

	if (mac_is_group(path->remote.mac) || memcmp(path->remote.mac, port->mac, MAC_SIZE) == 0)
		return false;
	if (class == NET_ARP || class == NET_ICMP)
		return speaks_ip(port) && (to_us || mac_is_group(path->local.mac));
	if (path->kind == NET_ETHER)
		return to_us || memcmp(path->local.mac, ndn_multicast_mac, MAC_SIZE) == 0;
	return to_us && port_ip_owns(port, &path->local.ip) && ip_is_unicast(&path->remote.ip);
}

/*
 * Classifies a frame for another address. A packet socket also sees its own host's frames, which
 * are not errors.
 */
static enum net_class class_of_stray(const struct port *port, enum net_class class,
                                     const struct net_path *path)
{
	bool is_ndn = class == NET_NDN || class == NET_BATCH;

	return is_ndn && memcmp(path->remote.mac, port->mac, MAC_SIZE) != 0 ? NET_WRONG_ADDRESS
	                                                                    : NET_FOREIGN;
}

enum net_class link_classify(const struct port *port, const struct rte_mbuf *frame,
                             uint8_t scratch[LINK_FRAME_MAX], struct net_packet *packet)
{
	if (UNLIKELY(frame->pkt_len > LINK_FRAME_MAX))
		return NET_MALFORMED;

	struct span bytes = {rte_pktmbuf_read(frame, 0, frame->pkt_len, scratch), frame->pkt_len};

	if (!port->driver->has_ethernet) {
		packet->payload = bytes;
		return NET_NDN;
	}

	enum net_class class = net_classify(bytes, NDN_PORT, link_hints(port, frame), packet);

	if (class >= NET_FOREIGN) /* without IP, bad IP traffic is only foreign */
		return speaks_ip(port) ? class : NET_FOREIGN;
	if (frame->ol_flags & RTE_MBUF_F_RX_VLAN_STRIPPED)
		packet->path.vlan = frame->vlan_tci & VLAN_ID_MASK;
	return is_for_port(port, class, &packet->path) ? class
	                                               : class_of_stray(port, class, &packet->path);
}

/* NULL when the frame would have no place in the backlog either. */
static struct rte_mbuf *empty_frame(struct link_writer *writer)
{
	return writer->count < PORT_BACKLOG ? rte_pktmbuf_alloc(writer->pool) : NULL;
}

static bool append_unless_empty(struct link_writer *writer, struct rte_mbuf *frame, size_t length)
{
	if (length)
		link_writer_append(writer, frame, length);
	else
		rte_pktmbuf_free(frame);
	return length;
}

static void answer(struct link_writer *writer, enum net_class class,
                   const struct net_packet *packet, uint64_t now, struct io_counters *counters)
{
	if (packet->payload.length > writer->port->mtu) {
		counters->frame_too_large++;
		return;
	}

	struct rte_mbuf *frame = empty_frame(writer);

	if (!frame) {
		++*(writer->count == PORT_BACKLOG ? &counters->send_queue_full
		                                  : &counters->send_no_buffer);
		return;
	}
	counters->discovery_frames++;
	append_unless_empty(writer, frame,
	                    port_ip_answer(writer->port, class, packet, now,
	                                   rte_pktmbuf_mtod(frame, uint8_t *)));
}

bool link_attend(struct link_writer *writer, struct ip_reassembly *reassembly, enum net_class class,
                 struct net_packet *packet, uint64_t now, struct io_counters *counters)
{
	if (class == NET_FRAGMENT) {
		if (!ip_reassembly_add(reassembly, packet, now, &counters->ip_fragment_lost))
			return false;
		class = net_classify_udp(packet, NDN_PORT, 0);
	}
	if (class == NET_ICMP && !writer->port->ip)
		class = NET_FOREIGN;
	if (class == NET_ARP || class == NET_ICMP)
		answer(writer, class, packet, now, counters);
	counters->not_ndn += class == NET_FOREIGN;
	counters->wrong_address += class == NET_WRONG_ADDRESS;
	counters->malformed_ip += class == NET_MALFORMED;
	counters->bad_checksum += class == NET_BAD_CHECKSUM;
	return class == NET_NDN;
}

void link_solicit(struct link_writer *writer, uint64_t now)
{
	struct rte_mbuf *frame;

	while (writer->port->ip && (frame = empty_frame(writer)) &&
	       append_unless_empty(
		       writer, frame,
		       port_ip_next_frame(writer->port, now, rte_pktmbuf_mtod(frame, uint8_t *))))
		continue;
}
