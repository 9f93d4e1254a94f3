/*
 * UDP faces. They share the listeners' sockets, so that peers see the well-known port. A face whose
 * peer no listener can reach has a socket of its own.
 */
#include <linux/sock_diag.h>
#include <sys/epoll.h>
#include <sys/random.h>
#include <unistd.h>

#include "worker/faces/sockets.h"

enum { BATCH = 64, SOCKET_BUFFER = 4 << 20 };

struct udp_socket {
	struct epoll_watch watch;
	struct sockaddr_storage address;
	bool is_listener, is_wildcard;
	bool may_have_input;
	struct face *owner; /* unless it is a listener */
	uint32_t overflows;
	size_t backlog; /* in the kernel's send queue, when last measured */
	uint64_t measured;
	LIST_ENTRY(udp_socket) next;
};

struct datagram {
	struct sockaddr_storage address;
	struct iovec body;
	_Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(struct in6_pktinfo))];
	uint8_t bytes[LP_FRAME_MAX];
};

struct batch {
	struct mmsghdr messages[BATCH];
	struct datagram datagrams[BATCH];
};

struct datagram_batches {
	struct batch in, out;
	struct udp_socket *sender; /* of everything in `out` */
	unsigned out_count;
};

static struct ip_address ip_of(const struct sockaddr_storage *address)
{
	struct net_end end = {0};

	net_end_from_socket(&end, (const struct sockaddr *)address);
	return end.ip;
}

static bool is_unspecified(struct ip_address ip)
{
	struct ip_address any_v4 = ip_from_v4(&in6addr_any);

	return ip_equal(&ip, &any_v4) || memcmp(&ip, &in6addr_any, sizeof(ip)) == 0;
}

static void on_readable(struct sockets *sockets, struct epoll_watch *watch, uint32_t events)
{
	(void)sockets;
	(void)events;
	OWNER_OF(watch, struct udp_socket, watch)->may_have_input = true;
}

static void tune(const struct udp_socket *udp)
{
	int descriptor = udp->watch.descriptor;

	if (!set_socket_option(descriptor, SOL_SOCKET, SO_RCVBUFFORCE, SOCKET_BUFFER))
		set_socket_option(descriptor, SOL_SOCKET, SO_RCVBUF, SOCKET_BUFFER);
	if (!set_socket_option(descriptor, SOL_SOCKET, SO_SNDBUFFORCE, SOCKET_BUFFER))
		set_socket_option(descriptor, SOL_SOCKET, SO_SNDBUF, SOCKET_BUFFER);
	if (udp->address.ss_family == AF_INET) {
		set_socket_option(descriptor, IPPROTO_IP, IP_MTU_DISCOVER, IP_PMTUDISC_DONT);
		set_socket_option(descriptor, IPPROTO_IP, IP_PKTINFO, udp->is_wildcard);
	} else {
		set_socket_option(descriptor, IPPROTO_IPV6, IPV6_RECVPKTINFO, udp->is_wildcard);
	}
}

bool datagram_buffers_are_allowed(void)
{
	int probe = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
	int granted = 0;
	socklen_t size = sizeof(granted);

	if (probe < 0)
		return true;
	set_socket_option(probe, SOL_SOCKET, SO_RCVBUF, SOCKET_BUFFER);
	getsockopt(probe, SOL_SOCKET, SO_RCVBUF, &granted, &size);
	close(probe);
	return granted >= SOCKET_BUFFER;
}

static struct udp_socket *open_socket(struct sockets *sockets, struct sockaddr_storage address,
                                      struct error *error)
{
	struct udp_socket *udp = calloc(1, sizeof(*udp));

	if (!sockets->datagrams)
		sockets->datagrams = calloc(1, sizeof(*sockets->datagrams));
	if (!udp || !sockets->datagrams) {
		free(udp);
		fail(error, "out of memory");
		return NULL;
	}
	udp->watch = (struct epoll_watch){bind_ip_socket(SOCK_DGRAM, &address, error), on_readable};
	if (udp->watch.descriptor >= 0 && sockets_watch(sockets, &udp->watch, EPOLLIN)) {
		udp->address = address;
		udp->is_wildcard = is_unspecified(ip_of(&address));
		tune(udp);
		LIST_INSERT_HEAD(&sockets->udp_sockets, udp, next);
		return udp;
	}
	if (udp->watch.descriptor >= 0) {
		fail(error, "cannot watch a UDP socket: %s", strerror(errno));
		close(udp->watch.descriptor);
	}
	free(udp);
	return NULL;
}

bool datagram_listen(struct sockets *sockets, const struct endpoint *endpoint,
                     char uri[ENDPOINT_TEXT_MAX], struct error *error)
{
	struct sockaddr_storage address;
	socklen_t size;
	struct udp_socket *udp = endpoint_resolve(endpoint, &address, &size, error)
	                                 ? open_socket(sockets, address, error)
	                                 : NULL;

	if (!udp)
		return false;
	udp->is_listener = true;
	face_format_address(uri, ENDPOINT_UDP, &udp->address);
	return true;
}

static struct face_key key_of(const struct udp_socket *udp, const struct sockaddr_storage *remote)
{
	struct face_key key = {.channel = PORTS_MAX + (uint32_t)udp->watch.descriptor};

	net_end_from_socket(&key.path.remote, (const struct sockaddr *)remote);
	if (remote->ss_family == AF_INET6)
		key.scope = ((const struct sockaddr_in6 *)remote)->sin6_scope_id;
	return key;
}

static void bind_face(struct face *face, struct udp_socket *udp)
{
	face->peer.socket = udp;
	if (!udp->is_listener)
		udp->owner = face;
	face->key = key_of(udp, &face->address);
	face->is_indexed = true;
	if (getrandom(&face->peer.sequence, sizeof(face->peer.sequence), 0) < 0)
		face->peer.sequence = atomic_load(&face->last_heard);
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
	*source = ip_of(&local);
	errno = cause;
	return found;
}

static struct udp_socket *listener_at(struct sockets *sockets, int family, struct ip_address source)
{
	struct udp_socket *earliest = NULL;
	struct udp_socket *udp;

	LIST_FOREACH(udp, &sockets->udp_sockets, next) {
		struct ip_address own = ip_of(&udp->address);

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

	if (!udp && socket_address_is_loopback(&face->address))
		net_end_to_socket(&source, &own);
	if (!udp)
		udp = open_socket(sockets, own, error);
	if (udp)
		bind_face(face, udp);
	return udp != NULL;
}

static void measure(struct sockets *sockets, struct udp_socket *udp)
{
	uint32_t figures[SK_MEMINFO_VARS];
	socklen_t size = sizeof(figures);

	udp->measured = sockets->now;
	if (getsockopt(udp->watch.descriptor, SOL_SOCKET, SO_MEMINFO, figures, &size) < 0)
		return;
	udp->backlog = figures[SK_MEMINFO_WMEM_ALLOC];
	sockets->counters->socket_overflow += figures[SK_MEMINFO_DROPS] - udp->overflows;
	udp->overflows = figures[SK_MEMINFO_DROPS];
}

void datagram_detach(struct sockets *sockets, struct face *face)
{
	struct udp_socket *udp = face->peer.socket;

	if (udp->is_listener)
		return;
	datagrams_write(sockets);
	measure(sockets, udp);
	LIST_REMOVE(udp, next);
	close(udp->watch.descriptor);
	free(udp);
}

static struct face *face_of_sender(struct sockets *sockets, struct udp_socket *udp,
                                   const struct sockaddr_storage *sender)
{
	struct face_key key = key_of(udp, sender);
	struct face *face = face_table_find(sockets->faces, &key);

	if (UNLIKELY(!face))
		face = face_table_find_claimant(sockets->faces, &key);
	if (LIKELY(face))
		return face;
	if (!udp->is_listener) {
		sockets->counters->unknown_sender++;
		stray_replies_hint(sockets, udp->owner, &key);
		return NULL;
	}

	struct new_face made = face_begin(sockets, TRANSPORT_DATAGRAM, ON_DEMAND, 0);

	if (!made.face) {
		sockets->counters->face_table_full++;
		return NULL;
	}
	memcpy(&made.face->address, sender, address_size(sender));
	bind_face(made.face, udp);
	return face_publish(sockets, made);
}

/* Replies must come from the address that the peer wrote to, of which there may be several. */
static void note_destination(struct face *face, const struct msghdr *message)
{
	const struct cmsghdr *control = CMSG_FIRSTHDR(message);

	if (!control)
		return;
	if (control->cmsg_level == IPPROTO_IP)
		face->peer.source =
			ip_from_v4(CMSG_DATA(control) + offsetof(struct in_pktinfo, ipi_spec_dst));
	else if (CMSG_DATA(control)[0] != 0xff) /* not a multicast address */
		face->peer.source = ip_from_v6(CMSG_DATA(control));
}

static void choose_source(struct msghdr *message, const struct ip_address *source)
{
	struct in_pktinfo v4 = {0};
	struct in6_pktinfo v6 = {0};
	bool is_v4 = ip_is_v4(source);
	size_t size = is_v4 ? sizeof(v4) : sizeof(v6);
	struct cmsghdr *control = message->msg_control;

	memcpy(&v4.ipi_spec_dst, source->bytes + IP_V4_AT, sizeof(v4.ipi_spec_dst));
	memcpy(&v6.ipi6_addr, source->bytes, sizeof(v6.ipi6_addr));
	control->cmsg_len = CMSG_LEN(size);
	control->cmsg_level = is_v4 ? IPPROTO_IP : IPPROTO_IPV6;
	control->cmsg_type = is_v4 ? IP_PKTINFO : IPV6_PKTINFO;
	memcpy(CMSG_DATA(control), is_v4 ? (void *)&v4 : (void *)&v6, size);
	message->msg_controllen = CMSG_SPACE(size);
}

static struct msghdr *prepare_message(struct batch *batch, unsigned index)
{
	struct datagram *datagram = &batch->datagrams[index];

	datagram->body = (struct iovec){datagram->bytes, sizeof(datagram->bytes)};
	batch->messages[index].msg_hdr = (struct msghdr){
		.msg_name = &datagram->address,
		.msg_namelen = sizeof(datagram->address),
		.msg_iov = &datagram->body,
		.msg_iovlen = 1,
		.msg_control = datagram->control,
		.msg_controllen = sizeof(datagram->control),
	};
	return &batch->messages[index].msg_hdr;
}

static void take_datagram(struct sockets *sockets, struct udp_socket *udp,
                          const struct mmsghdr *message)
{
	struct span frame = {message->msg_hdr.msg_iov->iov_base, message->msg_len};

	if (UNLIKELY(message->msg_hdr.msg_flags & MSG_TRUNC)) {
		sockets->counters->frame_too_large++;
		return;
	}

	struct face *face = face_of_sender(sockets, udp, message->msg_hdr.msg_name);

	if (UNLIKELY(!face))
		return;
	face_note_heard(face, sockets->now);
	note_destination(face, &message->msg_hdr);
	if (UNLIKELY(!sockets_deliver(sockets, face, frame)))
		sockets->counters->receive_queue_full++;
}

bool datagrams_read(struct sockets *sockets)
{
	struct udp_socket *udp;
	bool has_more = false;

	LIST_FOREACH(udp, &sockets->udp_sockets, next) {
		struct batch *batch = &sockets->datagrams->in;

		if (!udp->may_have_input)
			continue;
		for (unsigned i = 0; i < BATCH; i++)
			prepare_message(batch, i);

		int count = recvmmsg(udp->watch.descriptor, batch->messages, BATCH, 0, NULL);

		for (int i = 0; i < count; i++)
			take_datagram(sockets, udp, &batch->messages[i]);
		udp->may_have_input = count == BATCH;
		has_more |= udp->may_have_input;
	}
	return has_more;
}

void datagrams_tick(struct sockets *sockets)
{
	struct udp_socket *udp;

	LIST_FOREACH(udp, &sockets->udp_sockets, next)
		measure(sockets, udp);
}

void datagrams_write(struct sockets *sockets)
{
	struct datagram_batches *batches = sockets->datagrams;

	if (!batches)
		return;
	for (unsigned done = 0; done < batches->out_count;) {
		int sent = sendmmsg(batches->sender->watch.descriptor, batches->out.messages + done,
		                    batches->out_count - done, 0);

		if (sent <= 0 && (errno == EAGAIN || errno == ENOBUFS))
			sockets->counters->send_queue_full++;
		else if (sent <= 0)
			sockets->counters->send_failed++;
		done += sent > 0 ? (unsigned)sent : 1;
	}
	batches->out_count = 0;
}

/* Adds a datagram for the face to the batch. Its body's length is still to be set. */
static struct iovec *add_datagram(struct sockets *sockets, const struct face *face)
{
	struct datagram_batches *batches = sockets->datagrams;

	if (batches->out_count == BATCH || batches->sender != face->peer.socket)
		datagrams_write(sockets);
	batches->sender = face->peer.socket;

	struct msghdr *message = prepare_message(&batches->out, batches->out_count++);

	message->msg_namelen = address_size(&face->address);
	memcpy(message->msg_name, &face->address, message->msg_namelen);
	message->msg_controllen = 0;
	if (!is_unspecified(face->peer.source))
		choose_source(message, &face->peer.source);
	return message->msg_iov;
}

void datagram_send(struct sockets *sockets, struct face *face, struct parcel *parcel)
{
	struct udp_socket *udp = face->peer.socket;
	struct lp_fragmenter fragmenter;

	if (sockets->now - udp->measured >= MILLISECOND)
		measure(sockets, udp);
	if (UNLIKELY(marker_is_due(&face->marker, &face->marking, udp->backlog, sockets->now))) {
		parcel->headers.fields |= LP_CONGESTION_MARK;
		sockets->counters->marks_set++;
	}

	struct iovec *body = add_datagram(sockets, face);

	body->iov_len = lp_put_frame(body->iov_base, &parcel->headers, parcel_span(parcel));
	if (LIKELY(body->iov_len <= face->mtu))
		return;
	lp_fragmenter_init(&fragmenter, &parcel->headers, parcel_span(parcel), face->mtu,
	                   face->peer.sequence);
	face->peer.sequence += fragmenter.count;
	sockets->counters->packets_fragmented++;
	for (unsigned i = 0; i < fragmenter.count; i++) {
		if (i > 0)
			body = add_datagram(sockets, face);
		body->iov_len = lp_fragmenter_next(&fragmenter, body->iov_base);
	}
}
