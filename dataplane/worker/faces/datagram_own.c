/* The life of a face's own socket: connected beside its listener, handed over, and retired. */
#include <unistd.h>

#include "common/log.h"
#include "worker/faces/datagram.h"
#include "worker/worker.h"

/*
 * Before Linux 6.13, every datagram for a port is compared with each socket on it. Strangers get
 * fewer, since each socket's buffers may fill.
 */
enum { CONFIGURED_SOCKETS_MAX = 256, ON_DEMAND_SOCKETS_MAX = 64 };

/* Linux's default, and so what NFD has. */
enum { LEAST_RECEIVE_BUFFER = 208 << 10 };

/* The least that the kernel charges a buffer for a datagram or a batch, beside its bytes. */
enum { KERNEL_OVERHEAD = 512 };

#define RETRY_INTERVAL (10 * SECOND)
/* An on-demand face gives its socket up after this long at under a quarter of the busy rate. */
#define QUIET_TIME (10 * SECOND)

static void allow_sharing(const struct datagrams *datagrams, const struct udp_socket *listener,
                          bool is_allowed)
{
	const struct udp_socket *lists[] = {LIST_FIRST(&datagrams->shared),
	                                    LIST_FIRST(&datagrams->own)};

	for (size_t i = 0; i < COUNT_OF(lists); i++)
		for (const struct udp_socket *udp = lists[i]; udp; udp = LIST_NEXT(udp, next))
			if (udp->listener == listener)
				set_socket_option(udp->watch.descriptor, SOL_SOCKET, SO_REUSEPORT,
				                  is_allowed);
}

/* Of a wildcard listener's addresses, the one that the peer writes to, if that is known. */
static struct sockaddr_storage local_address(const struct face *face)
{
	struct sockaddr_storage address = face->peer.listener->address;
	struct net_end end = end_of(&address);

	end.ip = datagram_source(face);
	if (ip_is_unspecified(end.ip))
		return address;
	net_end_to_socket(&end, &address);
	if (address.ss_family == AF_INET6)
		((struct sockaddr_in6 *)&address)->sin6_scope_id = face->key.scope;
	return address;
}

/*
 * The port may be shared only for the moment of this bind. Otherwise any process of the same user
 * could bind it too, and take datagrams. On failure errno says why.
 */
static bool connect_beside(const struct datagrams *datagrams, const struct face *face,
                           struct udp_socket *udp)
{
	int descriptor = udp->watch.descriptor;
	struct sockaddr_storage local = local_address(face);
	socklen_t size = address_size(&local);

	if (local.ss_family == AF_INET6)
		set_socket_option(descriptor, IPPROTO_IPV6, IPV6_V6ONLY, 1);
	allow_sharing(datagrams, face->peer.listener, true);
	set_socket_option(descriptor, SOL_SOCKET, SO_REUSEPORT, 1);

	bool is_connected =
		bind(descriptor, (const struct sockaddr *)&local, size) == 0 &&
		connect(descriptor, (const struct sockaddr *)&face->address, size) == 0 &&
		getsockname(descriptor, (struct sockaddr *)&local, &size) == 0;

	udp->source = end_of(&local).ip;
	set_socket_option(descriptor, SOL_SOCKET, SO_REUSEPORT, 0);
	allow_sharing(datagrams, face->peer.listener, false);
	return is_connected;
}

static unsigned count_beside_listeners(const struct datagrams *datagrams, bool is_on_demand)
{
	const struct udp_socket *udp;
	unsigned count = 0;

	LIST_FOREACH(udp, &datagrams->own, next)
		count += udp->listener && (udp->owner->persistency == ON_DEMAND) == is_on_demand;
	return count;
}

/* The face works on through its listener. */
static struct udp_socket *do_without(const struct sockets *sockets, struct face *face,
                                     const char *reason, const char *advice)
{
	if (face->persistency != ON_DEMAND && face->peer.next_attempt == 0)
		log_warning(
			"%s shares its listener's socket, so a flood there can cost it packets: "
			"%s; %s",
			face->remote, reason, advice);
	face->peer.next_attempt = sockets->now + RETRY_INTERVAL;
	return NULL;
}

static struct udp_socket *open_connected(struct sockets *sockets, struct face *face)
{
	struct udp_socket *listener = face->peer.listener;
	bool is_on_demand = face->persistency == ON_DEMAND;
	unsigned others = count_beside_listeners(sockets->datagrams, is_on_demand);

	if (others >= (is_on_demand ? ON_DEMAND_SOCKETS_MAX : CONFIGURED_SOCKETS_MAX))
		return do_without(sockets, face, "no more faces can have their own",
		                  "remove those that are not needed");

	int descriptor =
		socket(face->address.ss_family, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);

	if (descriptor >= sockets->descriptor_limit) {
		close(descriptor);
		descriptor = -1;
	}

	/* It takes its options first, since datagrams may come as soon as it is bound. */
	struct udp_socket *udp =
		descriptor < 0 ? NULL : udp_socket_adopt(descriptor, &listener->address);

	if (!udp)
		return do_without(sockets, face, "no socket can be opened",
		                  "raise the limit on open files");
	/* So that strangers can fill no more than 48 MiB of the kernel's memory. */
	if (is_on_demand)
		udp_socket_set_receive_buffer(
			udp, GREATER(SOCKET_BUFFER / (int)(others + 1), LEAST_RECEIVE_BUFFER));
	if (!connect_beside(sockets->datagrams, face, udp)) {
		do_without(sockets, face, strerror(errno),
		           errno == EACCES ? "listen on a port above 1023" : "check `ip route`");
		close(descriptor);
		free(udp);
		return NULL;
	}
	udp->listener = listener;
	udp->local_end = listener->local_end;
	udp->owner = face;
	udp->last_busy = sockets->now;
	LIST_INSERT_HEAD(&sockets->datagrams->own, udp, next);
	atomic_store_explicit(&face->peer.own, udp, memory_order_release);
	return udp;
}

/* Gives it to the receiver that has the fewest. If that fails, the next tick tries again. */
static void start_reading(const struct datagrams *datagrams, struct udp_socket *udp)
{
	struct epoll_event event = {.events = EPOLLIN, .data.u32 = face_id(udp->owner)};
	struct datagram_receiver *receiver = datagrams->receivers[0];

	for (unsigned i = 1; i < datagrams->receiver_count; i++)
		if (datagrams->receivers[i]->socket_count < receiver->socket_count)
			receiver = datagrams->receivers[i];
	receiver->socket_count++;
	if (epoll_ctl(receiver->epoll, EPOLL_CTL_ADD, udp->watch.descriptor, &event) == 0)
		udp->receiver = receiver;
	else
		receiver->socket_count--;
}

void datagram_start(struct sockets *sockets, struct face *face)
{
	struct udp_socket *udp = datagram_own_socket(face);

	if (!udp && face->persistency != ON_DEMAND)
		udp = open_connected(sockets, face);
	if (udp)
		start_reading(sockets->datagrams, udp);
}

void datagram_separate(struct sockets *sockets, struct face *face)
{
	struct handover *handover = &sockets->datagrams->handover;

	if (handover->socket || datagram_own_socket(face) || sockets->now < face->peer.next_attempt)
		return;
	*handover = (struct handover){open_connected(sockets, face), 2 * (size_t)SOCKET_BUFFER};
	face->peer.listener->may_have_input = true;
}

/* Under a flood, a listener may never be empty. */
void datagrams_note_read(struct datagrams *datagrams, const struct udp_socket *udp)
{
	struct handover *handover = &datagrams->handover;
	const struct udp_reader *reader = &datagrams->reader;

	if (!handover->socket || handover->socket->listener != udp)
		return;
	for (unsigned i = 0; i < reader->count; i++)
		handover->unread -= LESSER(handover->unread,
		                           reader->messages[i].msg_len + (size_t)KERNEL_OVERHEAD);
}

void datagrams_hand_over(struct sockets *sockets)
{
	struct handover *handover = &sockets->datagrams->handover;
	const struct dataplane *dataplane = sockets->dataplane;
	unsigned workers = dataplane->config.node.workers;

	if (LIKELY(!handover->socket))
		return;
	if (!handover->is_marked) {
		if (handover->socket->listener->may_have_input && handover->unread > 0)
			return;
		handover->is_marked = true;
		for (unsigned i = 0; i < workers; i++)
			handover->marks[i] = dataplane->workers[i]->inbound.ring.producer.written;
	}
	for (unsigned i = 0; i < workers; i++)
		if (!packet_queue_released_to(&dataplane->workers[i]->inbound, handover->marks[i]))
			return;
	start_reading(sockets->datagrams, handover->socket);
	handover->socket = NULL;
}

/* Connected to itself, a socket can be emptied: new datagrams go to its listener, if any. */
static void turn_away(int descriptor)
{
	struct sockaddr_storage own;
	socklen_t size = sizeof(own);

	if (getsockname(descriptor, (struct sockaddr *)&own, &size) < 0 ||
	    connect(descriptor, (const struct sockaddr *)&own, size) < 0)
		log_warning("cannot disconnect a UDP socket: %s", strerror(errno));
}

/* Until it closes, the socket thread reads what is left in it. */
void datagram_detach(struct sockets *sockets, struct face *face)
{
	struct datagrams *datagrams = sockets->datagrams;
	struct udp_socket *udp = atomic_exchange(&face->peer.own, NULL);

	datagrams_write(sockets);
	if (!udp)
		return;
	if (datagrams->handover.socket == udp)
		datagrams->handover.socket = NULL;
	if (udp->receiver) {
		epoll_ctl(udp->receiver->epoll, EPOLL_CTL_DEL, udp->watch.descriptor, NULL);
		udp->receiver->socket_count--;
	}
	if (udp->group_interface)
		datagram_leave(udp);
	else
		turn_away(udp->watch.descriptor);
	udp->owner = NULL;
	udp->may_have_input = true;
	udp->retired = epoch_advance(&sockets->faces->readers);
	LIST_REMOVE(udp, next);
	LIST_INSERT_HEAD(&datagrams->shared, udp, next);
}

/* Its datagrams then reach a wildcard listener instead. */
static bool writes_elsewhere(const struct face *face, const struct udp_socket *udp)
{
	struct ip_address written_to = datagram_source(face);

	return udp->listener && !ip_is_unspecified(written_to) &&
	       !ip_equal(&written_to, &udp->source);
}

void datagram_tend_socket(struct sockets *sockets, struct face *face)
{
	struct udp_socket *udp = datagram_own_socket(face);

	if (!udp) {
		/* It may have begun on demand. */
		if (face->persistency != ON_DEMAND)
			datagram_separate(sockets, face);
		return;
	}
	if (!udp->receiver && udp != sockets->datagrams->handover.socket)
		start_reading(sockets->datagrams, udp);
	if (atomic_exchange(&udp->heard, 0) >= BUSY_DATAGRAMS / 4)
		udp->last_busy = sockets->now;
	if (face->persistency != ON_DEMAND && udp->receive_buffer < SOCKET_BUFFER)
		udp_socket_set_receive_buffer(udp, SOCKET_BUFFER);
	if (udp->listener && face->persistency == ON_DEMAND &&
	    sockets->now > udp->last_busy + QUIET_TIME) {
		datagram_detach(sockets, face);
	} else if (writes_elsewhere(face, udp) && sockets->now >= face->peer.next_move) {
		face->peer.next_move = sockets->now + RETRY_INTERVAL;
		datagram_detach(sockets, face);
	}
}
