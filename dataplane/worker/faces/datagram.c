/* Sets up UDP listeners and faces, and the receivers and senders that serve them. */
#include "worker/faces/datagram.h"

#include <linux/sock_diag.h>
#include <sys/random.h>
#include <unistd.h>

#include "io/interface.h"
#include "io/privileges.h"
#include "worker/worker.h"

/* A feed holds a few turns' input, and those to one worker no more than this together. */
#define FEED_BYTES (256 * KIB)
#define ALL_FEEDS_BYTES (2 * MIB)

_Static_assert(ALL_FEEDS_BYTES / WORKERS_MAX >= 2 * (size_t)LP_FRAME_MAX, "any frame fits a feed");

enum { PATH_CHECKS_IN_A_TICK = 16 };

/* What fits an MTU of 1280, below which no path is likely to go. */
enum { UNFRAGMENTED_MAX = 1280 - 28 };

struct net_end end_of(const struct sockaddr_storage *address)
{
	struct net_end end = {0};

	net_end_from_socket(&end, (const struct sockaddr *)address);
	return end;
}

bool ip_is_unspecified(struct ip_address ip)
{
	struct ip_address any_v4 = ip_from_v4(&in6addr_any);

	return ip_equal(&ip, &any_v4) || memcmp(&ip, &in6addr_any, sizeof(ip)) == 0;
}

void udp_socket_set_receive_buffer(struct udp_socket *udp, int bytes)
{
	udp->receive_buffer = bytes;
	if (!set_socket_option(udp->watch.descriptor, SOL_SOCKET, SO_RCVBUFFORCE, bytes))
		set_socket_option(udp->watch.descriptor, SOL_SOCKET, SO_RCVBUF, bytes);
}

static void tune(struct udp_socket *udp)
{
	int descriptor = udp->watch.descriptor;

	udp_socket_set_receive_buffer(udp, SOCKET_BUFFER);
	if (!set_socket_option(descriptor, SOL_SOCKET, SO_SNDBUFFORCE, SOCKET_BUFFER))
		set_socket_option(descriptor, SOL_SOCKET, SO_SNDBUF, SOCKET_BUFFER);
	udp_accept_batches(descriptor);
	if (udp->address.ss_family == AF_INET) {
		set_socket_option(descriptor, IPPROTO_IP, IP_MTU_DISCOVER, IP_PMTUDISC_DONT);
		set_socket_option(descriptor, IPPROTO_IP, IP_PKTINFO, udp->is_wildcard);
	} else {
		set_socket_option(descriptor, IPPROTO_IPV6, IPV6_RECVPKTINFO, udp->is_wildcard);
	}
}

static bool is_granted_to_anyone(int buffer_option)
{
	int probe = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
	int granted = 0;
	socklen_t size = sizeof(granted);

	if (probe < 0)
		return true;
	set_socket_option(probe, SOL_SOCKET, buffer_option, SOCKET_BUFFER);
	getsockopt(probe, SOL_SOCKET, buffer_option, &granted, &size);
	close(probe);
	return granted >= SOCKET_BUFFER;
}

uint64_t datagram_privileges(const struct sockets *sockets)
{
	uint64_t needed = is_granted_to_anyone(SO_RCVBUF) && is_granted_to_anyone(SO_SNDBUF)
	                          ? 0
	                          : CAPABILITY(CAP_NET_ADMIN);
	const struct udp_socket *udp;

	LIST_FOREACH(udp, &sockets->datagrams->shared, next)
		if (end_of(&udp->address).port < IPPORT_RESERVED)
			needed |= CAPABILITY(CAP_NET_BIND_SERVICE);
	return needed;
}

bool datagrams_create(struct sockets *sockets)
{
	sockets->datagrams = calloc(1, sizeof(*sockets->datagrams));
	if (sockets->datagrams)
		datagram_sender_init(&sockets->datagrams->sender, sockets->counters);
	return sockets->datagrams != NULL;
}

static unsigned count_receivers(unsigned workers, unsigned ports)
{
	return ports > 0 ? 1 : workers;
}

static size_t feed_size(unsigned receivers)
{
	size_t size = FEED_BYTES;

	while (size * receivers > ALL_FEEDS_BYTES)
		size /= 2;
	return size;
}

size_t datagram_memory(unsigned workers, unsigned ports)
{
	unsigned receivers = count_receivers(workers, ports);

	return receivers *
	               (sizeof(struct packet_queue) + packet_queue_memory(feed_size(receivers))) +
	       sizeof(struct datagram_sender) + sizeof(struct datagram_receiver) +
	       packet_queue_memory(STRANGERS_BYTES);
}

/* The bell of the thread that has this receiver. */
static struct doorbell *bell_of(struct dataplane *dataplane, unsigned receiver)
{
	return dataplane->port_count > 0 ? &dataplane->sockets_bell
	                                 : &dataplane->workers[receiver]->bell;
}

static bool make_feeds(struct worker *worker, unsigned count)
{
	size_t size = feed_size(count);

	worker->feeds = memory_map_sparse(
		count * (sizeof(struct packet_queue) + packet_queue_memory(size)));
	if (!worker->feeds)
		return false;

	uint8_t *rings = (uint8_t *)(worker->feeds + count);

	worker->feed_count = count;
	for (unsigned i = 0; i < count; i++)
		packet_queue_init(&worker->feeds[i], rings + i * packet_queue_memory(size), size,
		                  bell_of(worker->dataplane, i), &worker->bell);
	return true;
}

static struct datagram_receiver *add_receiver(struct sockets *sockets, struct io_counters *counters)
{
	struct datagrams *datagrams = sockets->datagrams;
	struct datagram_receiver *receiver =
		memory_map_sparse(sizeof(*receiver) + packet_queue_memory(STRANGERS_BYTES));

	if (!receiver)
		return NULL;
	receiver->dataplane = sockets->dataplane;
	receiver->counters = counters;
	receiver->index = datagrams->receiver_count++;
	packet_queue_init(&receiver->strangers, receiver + 1, STRANGERS_BYTES,
	                  bell_of(sockets->dataplane, receiver->index),
	                  &sockets->dataplane->sockets_bell);
	datagrams->receivers[receiver->index] = receiver;
	receiver->epoll = epoll_create1(EPOLL_CLOEXEC);
	return receiver->epoll < 0 ? NULL : receiver;
}

static bool serve_from_worker(struct sockets *sockets, struct worker *worker)
{
	worker->udp_sender = memory_map_sparse(sizeof(*worker->udp_sender));
	if (!worker->udp_sender)
		return false;
	datagram_sender_init(worker->udp_sender, worker->counters);
	worker->udp_receiver = add_receiver(sockets, worker->counters);
	return worker->udp_receiver != NULL;
}

static void on_receiver_ready(struct sockets *sockets, struct epoll_watch *watch, uint32_t events)
{
	(void)watch;
	(void)events;
	sockets->datagrams->receiver_may_have_input = true;
}

static bool serve_from_socket_thread(struct sockets *sockets)
{
	const struct datagram_receiver *receiver = add_receiver(sockets, sockets->counters);
	struct epoll_watch *watch = &sockets->datagrams->receiver_watch;

	if (!receiver)
		return false;
	*watch = (struct epoll_watch){receiver->epoll, on_receiver_ready};
	return sockets_watch(sockets, watch, EPOLLIN);
}

bool datagrams_build(struct sockets *sockets, struct error *error)
{
	const struct dataplane *dataplane = sockets->dataplane;
	unsigned workers = dataplane->config.node.workers;
	unsigned ports = dataplane->port_count;
	bool is_built = ports == 0 || serve_from_socket_thread(sockets);

	for (unsigned i = 0; is_built && i < workers; i++)
		is_built = make_feeds(dataplane->workers[i], count_receivers(workers, ports)) &&
		           (ports > 0 || serve_from_worker(sockets, dataplane->workers[i]));
	return is_built || fail(error, "cannot set up UDP for the workers: %s", strerror(errno));
}

struct udp_socket *udp_socket_adopt(int descriptor, const struct sockaddr_storage *address)
{
	struct udp_socket *udp = calloc_aligned(sizeof(*udp));

	if (!udp) {
		close(descriptor);
		return NULL;
	}
	udp->watch = (struct epoll_watch){descriptor, datagram_on_readable};
	udp->address = *address;
	udp->local_end = PORTS_MAX + (uint32_t)descriptor;
	udp->is_wildcard = ip_is_unspecified(end_of(address).ip);
	udp->batches_at_once = UDP_READER_BATCHES;
	tune(udp);
	return udp;
}

static struct udp_socket *open_socket(struct sockaddr_storage address, struct error *error)
{
	int descriptor = bind_ip_socket(SOCK_DGRAM, &address, error);

	if (descriptor < 0)
		return NULL;

	struct udp_socket *udp = udp_socket_adopt(descriptor, &address);

	if (!udp)
		fail(error, "out of memory");
	return udp;
}

bool datagram_listen(struct sockets *sockets, const struct endpoint *endpoint,
                     char uri[ENDPOINT_TEXT_MAX], struct error *error)
{
	struct sockaddr_storage address;
	socklen_t size;
	struct udp_socket *udp = endpoint_resolve(endpoint, &address, &size, error)
	                                 ? open_socket(address, error)
	                                 : NULL;

	if (!udp)
		return false;
	udp->is_listener = true;
	udp->listener = udp;
	LIST_INSERT_HEAD(&sockets->datagrams->shared, udp, next);
	face_format_address(uri, ENDPOINT_UDP, &udp->address);
	return sockets_watch(sockets, &udp->watch, EPOLLIN) ||
	       fail(error, "cannot watch a UDP socket: %s", strerror(errno));
}

struct face_key datagram_key(uint32_t local_end, const struct sockaddr_in6 *sender)
{
	struct face_key key = {.local_end = local_end};

	net_end_from_socket(&key.path.remote, (const struct sockaddr *)sender);
	if (sender->sin6_family == AF_INET6)
		key.scope = sender->sin6_scope_id;
	return key;
}

/*
 * A kernel that takes one IPv4 identification for a batch repeats them in the next. If a router
 * fragmented those datagrams, one lost fragment would spoil several. So large ones go singly,
 * unless the face's MTU vouches for the path.
 */
static void limit_batches(struct face *face)
{
	uint16_t single_from = 0;

	if (face->peer.path != PATH_CUTS_BATCHES)
		single_from = 1;
	else if (face->address.ss_family == AF_INET && face->mtu == NDN_PACKET_MAX &&
	         !socket_address_is_loopback(&face->address))
		single_from = UNFRAGMENTED_MAX + 1;
	if (atomic_load_explicit(&face->peer.single_from, memory_order_relaxed) != single_from)
		atomic_store(&face->peer.single_from, single_from);
}

void datagram_bind_face(struct face *face, struct udp_socket *udp)
{
	uint64_t sequence;

	face->peer.listener = udp->listener;
	if (!udp->listener)
		atomic_store(&face->peer.own, udp);
	face->key = datagram_key(udp->local_end, (const struct sockaddr_in6 *)&face->address);
	face->is_indexed = true;
	if (getrandom(&sequence, sizeof(sequence), 0) < 0)
		sequence = atomic_load(&face->last_heard);
	atomic_store(&face->peer.sequence, sequence);
	if (socket_address_is_loopback(&face->address))
		face->peer.path = PATH_CUTS_BATCHES;
	limit_batches(face);
	face_format_address(face->remote, ENDPOINT_UDP, &face->address);
	face_format_address(face->local, ENDPOINT_UDP, &udp->address);
}

/* Asks the kernel which of our addresses leads to the peer. Nothing is sent. */
static bool find_source(const struct sockaddr_storage *remote, struct ip_address *source)
{
	int prober = socket(remote->ss_family, SOCK_DGRAM | SOCK_CLOEXEC, 0);
	struct sockaddr_storage local = {0};
	socklen_t size = sizeof(local);

	if (prober < 0)
		return false;

	bool found = connect(prober, (const struct sockaddr *)remote, address_size(remote)) == 0 &&
	             getsockname(prober, (struct sockaddr *)&local, &size) == 0;
	int cause = errno;

	close(prober);
	*source = end_of(&local).ip;
	errno = cause;
	return found;
}

static struct udp_socket *listener_at(struct sockets *sockets, int family, struct ip_address source)
{
	struct udp_socket *earliest = NULL;
	struct udp_socket *udp;

	LIST_FOREACH(udp, &sockets->datagrams->shared, next) {
		struct ip_address own = end_of(&udp->address).ip;

		if (udp->is_listener && udp->address.ss_family == family &&
		    (udp->is_wildcard || ip_equal(&own, &source)))
			earliest = udp;
	}
	return earliest;
}

bool datagram_attach(struct sockets *sockets, struct face *face, struct error *error)
{
	struct sockaddr_storage own = {.ss_family = face->address.ss_family};
	struct net_end source = {0};

	if (!find_source(&face->address, &source.ip))
		return fail(error, "%s; check `ip route`", strerror(errno));

	struct udp_socket *udp = listener_at(sockets, own.ss_family, source.ip);

	if (!udp) {
		if (socket_address_is_loopback(&face->address))
			net_end_to_socket(&source, &own);
		udp = open_socket(own, error);
		if (!udp)
			return false;
		udp->owner = face;
		LIST_INSERT_HEAD(&sockets->datagrams->own, udp, next);
	}
	datagram_bind_face(face, udp);
	return true;
}

/* A virtual link may hand a batch to its other end whole, where only a socket would cut it up. */
static void check_path(struct datagrams *datagrams, struct face *face)
{
	if (face->peer.path != PATH_UNKNOWN || datagrams->path_checks_left == 0)
		return;
	datagrams->path_checks_left--;
	face->peer.path = interface_is_virtual_neighbour(&face->key.path.remote.ip, face->key.scope)
	                          ? PATH_KEEPS_BATCHES_WHOLE
	                          : PATH_CUTS_BATCHES;
}

void datagram_tick(struct sockets *sockets, struct face *face)
{
	face->peer.heard_at_listener = 0;
	check_path(sockets->datagrams, face);
	/* This forgets a refusal too: the route may have changed, and asking costs one call. */
	limit_batches(face);
	datagram_tend_socket(sockets, face);
}

static void count_overflows(struct sockets *sockets, struct udp_socket *udp)
{
	uint32_t figures[SK_MEMINFO_VARS];
	socklen_t size = sizeof(figures);

	if (getsockopt(udp->watch.descriptor, SOL_SOCKET, SO_MEMINFO, figures, &size) < 0)
		return;
	sockets->counters->socket_overflow += figures[SK_MEMINFO_DROPS] - udp->overflows;
	udp->overflows = figures[SK_MEMINFO_DROPS];
}

static bool is_unused(const struct sockets *sockets, const struct udp_socket *udp)
{
	return udp->retired && !udp->may_have_input &&
	       epoch_passed(&sockets->faces->readers, udp->retired);
}

void datagrams_tick(struct sockets *sockets)
{
	struct datagrams *datagrams = sockets->datagrams;
	struct udp_socket *udp, *next;

	datagrams->path_checks_left = PATH_CHECKS_IN_A_TICK;
	LIST_FOREACH(udp, &datagrams->own, next)
		count_overflows(sockets, udp);
	for (udp = LIST_FIRST(&datagrams->shared); udp; udp = next) {
		next = LIST_NEXT(udp, next);
		count_overflows(sockets, udp);
		if (is_unused(sockets, udp)) {
			LIST_REMOVE(udp, next);
			close(udp->watch.descriptor);
			free(udp);
		}
	}
}

void datagrams_write(struct sockets *sockets)
{
	datagram_flush(&sockets->datagrams->sender);
}

static void send_queued(struct sockets *sockets, struct face *face, struct queued_packet *queued)
{
	datagram_send(&sockets->datagrams->sender, face, &queued->headers,
	              queued_packet_span(queued), sockets->now);
}

const struct transport_ops datagram_transport = {
	.listen = datagram_listen,
	.connect = datagram_attach,
	.send = send_queued,
	.start = datagram_start,
	.tick = datagram_tick,
	.detach = datagram_detach,
};
