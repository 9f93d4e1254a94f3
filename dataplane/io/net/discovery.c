#include "io/net/discovery.h"

#include "io/net/checksum.h"
#include "io/net/header.h"

enum {
	ARP_SIZE = 28,
	ARP_OPERATION_AT = 6,
	ARP_SENDER_MAC_AT = 8,
	ARP_SENDER_IP_AT = 14,
	ARP_TARGET_MAC_AT = 18,
	ARP_TARGET_IP_AT = 24,
	ARP_REQUEST = 1,
	ARP_REPLY = 2,

	ICMP_CHECKSUM_AT = 2,
	ICMP4_ECHO_REPLY = 0,
	ICMP4_ECHO_REQUEST = 8,
	ICMP6_ECHO_REQUEST = 128,
	ICMP6_ECHO_REPLY = 129,
	ECHO_HOP_LIMIT = 64,

	ND_SOLICITATION = 135,
	ND_ADVERTISEMENT = 136,
	ND_FLAGS_AT = 4,
	ND_TARGET_AT = 8,
	ND_SIZE = 24,
	ND_OPTION_SIZE = 8,
	ND_OPTION_SOURCE_MAC = 1,
	ND_OPTION_TARGET_MAC = 2,
	ND_SOLICITED = 0x40,
	ND_OVERRIDE = 0x20,
	ND_HOP_LIMIT = 255, /* proves that no router passed the message on */
};

static const uint8_t arp_for_ip4_on_ethernet[ARP_OPERATION_AT] = {0, 1, 8, 0, MAC_SIZE, 4};
static const struct net_end everyone_v4 = {.mac = {0xff, 0xff, 0xff, 0xff, 0xff, 0xff}};
const struct net_end discovery_all_nodes = {.ip.bytes = {0xff, 2, [15] = 1},
                                            .mac = {0x33, 0x33, 0, 0, 0, 1}};

struct net_end discovery_solicited_node(const struct ip_address *ip)
{
	const uint8_t *low = ip->bytes + 13;

	return (struct net_end){
		.ip.bytes = {0xff, 2, [11] = 1, 0xff, low[0], low[1], low[2]},
		.mac = {0x33, 0x33, 0xff, low[0], low[1], low[2]},
	};
}

static struct net_path path_from(const struct net_host *host, const struct ip_address *source,
                                 const struct net_end *remote, uint16_t vlan)
{
	struct net_path path = {
		.local.ip = *source, .remote = *remote, .vlan = vlan, .kind = net_kind_of(source)};

	memcpy(path.local.mac, host->mac, MAC_SIZE);
	return path;
}

static void note(struct sighting *sighting, const struct ip_address *ip, const uint8_t *mac)
{
	sighting->valid = ip_is_unicast(ip) && !mac_is_group(mac);
	sighting->ip = *ip;
	memcpy(sighting->mac, mac, MAC_SIZE);
}

static size_t put_arp(uint8_t *frame, const struct net_path *path, unsigned operation)
{
	size_t link = net_put_ethernet(frame, path, ETHERNET_TYPE_ARP);
	uint8_t *arp = frame + link;

	memset(arp, 0, ARP_SIZE);
	memcpy(arp, arp_for_ip4_on_ethernet, sizeof(arp_for_ip4_on_ethernet));
	store_be16(arp + ARP_OPERATION_AT, operation);
	memcpy(arp + ARP_SENDER_MAC_AT, path->local.mac, MAC_SIZE);
	memcpy(arp + ARP_SENDER_IP_AT, path->local.ip.bytes + IP_V4_AT, 4);
	if (operation == ARP_REPLY)
		memcpy(arp + ARP_TARGET_MAC_AT, path->remote.mac, MAC_SIZE);
	memcpy(arp + ARP_TARGET_IP_AT, path->remote.ip.bytes + IP_V4_AT, 4);
	return ethernet_pad(frame, link + ARP_SIZE);
}

static size_t put_arp_request(uint8_t *frame, const struct net_host *host,
                              const struct net_route *route)
{
	struct net_path path = path_from(host, &route->source, &everyone_v4, route->vlan);

	path.remote.ip = route->next_hop;
	return put_arp(frame, &path, ARP_REQUEST);
}

static size_t answer_arp(const struct net_host *host, const struct net_packet *packet,
                         uint8_t *reply, struct sighting *sighting)
{
	const uint8_t *arp = packet->payload.bytes;

	if (packet->payload.length < ARP_SIZE ||
	    memcmp(arp, arp_for_ip4_on_ethernet, sizeof(arp_for_ip4_on_ethernet)) != 0 ||
	    mac_is_group(arp + ARP_SENDER_MAC_AT))
		return 0;

	struct net_end sender = {.ip = ip_from_v4(arp + ARP_SENDER_IP_AT)};
	struct ip_address target = ip_from_v4(arp + ARP_TARGET_IP_AT);

	memcpy(sender.mac, arp + ARP_SENDER_MAC_AT, MAC_SIZE);
	note(sighting, &sender.ip, sender.mac);
	if (load_be16(arp + ARP_OPERATION_AT) != ARP_REQUEST || !net_host_owns(host, &target))
		return 0;

	struct net_path path = path_from(host, &target, &sender, packet->path.vlan);

	return put_arp(reply, &path, ARP_REPLY);
}

static size_t put_icmp(uint8_t *frame, const struct net_path *path, uint8_t type,
                       struct span message, uint8_t hop_limit)
{
	uint8_t protocol = path->kind == NET_UDP4 ? IPPROTO_ICMP : IPPROTO_ICMPV6;
	size_t at = net_put_ip(frame, path, protocol, hop_limit, message.length);
	uint8_t *icmp = memcpy(frame + at, message.bytes, message.length);

	icmp[0] = type;
	store_be16(icmp + ICMP_CHECKSUM_AT, 0);

	uint32_t sum = checksum_of(icmp, message.length);

	if (protocol == IPPROTO_ICMPV6)
		sum += checksum_of_pseudo_header(path, protocol, message.length);
	store_be16(icmp + ICMP_CHECKSUM_AT, checksum_field(sum));
	return ethernet_pad(frame, at + message.length);
}

static size_t put_nd(uint8_t *frame, const struct net_path *path, uint8_t type, uint8_t flags,
                     const struct ip_address *target)
{
	uint8_t message[ND_SIZE + ND_OPTION_SIZE] = {
		[ND_FLAGS_AT] = flags,
		[ND_SIZE] = type == ND_SOLICITATION ? ND_OPTION_SOURCE_MAC : ND_OPTION_TARGET_MAC,
		[ND_SIZE + 1] = 1,
	};

	memcpy(message + ND_TARGET_AT, target, sizeof(*target));
	memcpy(message + ND_SIZE + 2, path->local.mac, MAC_SIZE);
	return put_icmp(frame, path, type, (struct span){message, sizeof(message)}, ND_HOP_LIMIT);
}

/* False when the message is invalid. *mac keeps its value when the option is absent. */
static bool read_nd(const struct net_packet *packet, uint8_t option, const uint8_t **mac)
{
	const uint8_t *message = packet->payload.bytes;
	size_t length = packet->payload.length;

	if (packet->hop_limit != ND_HOP_LIMIT || length < ND_SIZE || length % ND_OPTION_SIZE)
		return false;
	for (size_t at = ND_SIZE, size; at < length; at += size) {
		size = (size_t)message[at + 1] * ND_OPTION_SIZE;
		if (size == 0 || size > length - at)
			return false;
		if (message[at] == option)
			*mac = message + at + 2;
	}
	return true;
}

static size_t answer_nd(const struct net_host *host, const struct net_packet *packet,
                        uint8_t *reply, struct sighting *sighting)
{
	bool asks = packet->payload.bytes[0] == ND_SOLICITATION;
	const struct net_end *sender = &packet->path.remote;
	const uint8_t *mac = sender->mac;

	if (!read_nd(packet, asks ? ND_OPTION_SOURCE_MAC : ND_OPTION_TARGET_MAC, &mac))
		return 0;

	struct ip_address target = ip_from_v6(packet->payload.bytes + ND_TARGET_AT);

	if (ip_is_v4(&target))
		return 0;
	note(sighting, asks ? &sender->ip : &target, mac);
	if (!asks || !net_host_owns(host, &target))
		return 0;

	/* A sender with no address is checking for duplicates, and hears only multicast. */
	bool probing = !ip_is_unicast(&sender->ip);
	struct net_path path = path_from(host, &target, probing ? &discovery_all_nodes : sender,
	                                 packet->path.vlan);

	return put_nd(reply, &path, ND_ADVERTISEMENT, ND_OVERRIDE | (probing ? 0 : ND_SOLICITED),
	              &target);
}

static size_t answer_echo(const struct net_host *host, const struct net_packet *packet,
                          uint8_t reply_type, uint8_t *reply)
{
	const struct net_path *asked = &packet->path;

	if (!net_host_owns(host, &asked->local.ip) || !ip_is_unicast(&asked->remote.ip))
		return 0;

	struct net_path path = path_from(host, &asked->local.ip, &asked->remote, asked->vlan);

	return put_icmp(reply, &path, reply_type, packet->payload, ECHO_HOP_LIMIT);
}

size_t discovery_answer(const struct net_host *host, enum net_class class,
                        const struct net_packet *packet, uint8_t *reply, struct sighting *sighting)
{
	sighting->valid = false;
	if (mac_is_group(packet->path.remote.mac))
		return 0;
	if (class == NET_ARP)
		return answer_arp(host, packet, reply, sighting);

	uint8_t type = packet->payload.bytes[0], code = packet->payload.bytes[1];

	if (code != 0)
		return 0;
	if (packet->path.kind == NET_UDP4)
		return type == ICMP4_ECHO_REQUEST
		               ? answer_echo(host, packet, ICMP4_ECHO_REPLY, reply)
		               : 0;
	if (type == ICMP6_ECHO_REQUEST)
		return answer_echo(host, packet, ICMP6_ECHO_REPLY, reply);
	if (type == ND_SOLICITATION || type == ND_ADVERTISEMENT)
		return answer_nd(host, packet, reply, sighting);
	return 0;
}

size_t discovery_solicit(const struct net_host *host, const struct net_route *route,
                         uint8_t frame[DISCOVERY_FRAME_MAX])
{
	if (ip_is_v4(&route->next_hop))
		return put_arp_request(frame, host, route);

	struct net_end solicited_node = discovery_solicited_node(&route->next_hop);
	struct net_path path = path_from(host, &route->source, &solicited_node, route->vlan);

	return put_nd(frame, &path, ND_SOLICITATION, 0, &route->next_hop);
}

size_t discovery_announce(const struct net_host *host, const struct ip_address *address,
                          uint8_t frame[DISCOVERY_FRAME_MAX])
{
	if (ip_is_v4(address))
		return put_arp_request(frame, host, &(struct net_route){*address, *address});

	struct net_path path = path_from(host, address, &discovery_all_nodes, 0);

	return put_nd(frame, &path, ND_ADVERTISEMENT, ND_OVERRIDE, address);
}
