/*
 * UDP multicast faces. Each has one socket, which hears and speaks to one group on one interface.
 */
#include <unistd.h>

#include "worker/faces/datagram.h"

static bool change_membership(const struct udp_socket *udp, int change)
{
	struct group_req request = {udp->group_interface, udp->address};
	int level = udp->address.ss_family == AF_INET ? IPPROTO_IP : IPPROTO_IPV6;

	return setsockopt(udp->watch.descriptor, level, change, &request, sizeof(request)) == 0;
}

/* By default a socket hears its own datagrams, and its group on every interface that has joined. */
static bool keep_to_interface(const struct udp_socket *udp)
{
	const struct in6_addr *group = &((const struct sockaddr_in6 *)&udp->address)->sin6_addr;
	struct ip_mreqn way = {.imr_ifindex = (int)udp->group_interface};
	int descriptor = udp->watch.descriptor;

	if (udp->address.ss_family == AF_INET)
		return set_socket_option(descriptor, IPPROTO_IP, IP_MULTICAST_LOOP, 0) &&
		       set_socket_option(descriptor, IPPROTO_IP, IP_MULTICAST_ALL, 0) &&
		       setsockopt(descriptor, IPPROTO_IP, IP_MULTICAST_IF, &way, sizeof(way)) == 0;
	/* Binding to a link-local group binds to its interface, even on kernels before 5.7. */
	return set_socket_option(descriptor, IPPROTO_IPV6, IPV6_MULTICAST_LOOP, 0) &&
	       set_socket_option(descriptor, IPPROTO_IPV6, IPV6_MULTICAST_IF, way.imr_ifindex) &&
	       (IN6_IS_ADDR_MC_LINKLOCAL(group) ||
	        set_socket_option(descriptor, SOL_SOCKET, SO_BINDTOIFINDEX, way.imr_ifindex));
}

/* Other interfaces' faces, and other forwarders on this host, bind the same address. */
static bool join(const struct udp_socket *udp)
{
	return keep_to_interface(udp) &&
	       set_socket_option(udp->watch.descriptor, SOL_SOCKET, SO_REUSEADDR, 1) &&
	       bind(udp->watch.descriptor, (const struct sockaddr *)&udp->address,
	            address_size(&udp->address)) == 0 &&
	       change_membership(udp, MCAST_JOIN_GROUP);
}

bool datagram_join(struct sockets *sockets, struct face *face, unsigned interface,
                   struct error *error)
{
	int descriptor =
		socket(face->address.ss_family, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	struct udp_socket *udp =
		descriptor < 0 ? NULL : udp_socket_adopt(descriptor, &face->address);

	if (!udp)
		return fail(error, "%s; raise the limit on open files", strerror(errno));
	udp->group_interface = interface;
	if (!join(udp)) {
		fail(error, "%s; %s", strerror(errno),
		     errno == EADDRINUSE || errno == EACCES ? "give the group another port"
		                                            : "check `ip link`");
		close(descriptor);
		free(udp);
		return false;
	}
	udp->owner = face;
	LIST_INSERT_HEAD(&sockets->datagrams->own, udp, next);
	/* Any member may be a reader of raw frames on this host. */
	face->peer.path = PATH_KEEPS_BATCHES_WHOLE;
	datagram_bind_face(face, udp);
	return true;
}

unsigned datagram_group_interface(const struct face *face)
{
	const struct udp_socket *udp =
		face->transport == &datagram_transport ? datagram_own_socket(face) : NULL;

	return udp ? udp->group_interface : 0;
}

void datagram_leave(const struct udp_socket *udp)
{
	change_membership(udp, MCAST_LEAVE_GROUP);
}
