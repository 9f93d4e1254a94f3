/* AF_XDP sockets: their UMEM, and the fill, receive, transmit and completion rings. */
#include "io/xsk.h"

#include <errno.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <sys/utsname.h>
#include <unistd.h>
#include <xdp/xsk.h>

#include <rte_errno.h>
#include <rte_malloc.h>

#include "common/clock.h"
#include "io/dpdk.h"
#include "io/memory.h"
#include "io/net/header.h"
#include "io/pool.h"

enum {
	SMALL_CHUNK = 2048,
	LARGE_CHUNK = 4096, /* a chunk may not exceed a page */
	/* A chunk holds the pool's header, the mbuf, the kernel's headroom and then the frame. */
	MBUF_AT = RTE_CACHE_LINE_SIZE,
	BUFFER_AT = MBUF_AT + sizeof(struct rte_mbuf),
	FRAME_AT = BUFFER_AT + XDP_PACKET_HEADROOM,
	RING_SIZE = 2048,
	FILL_TOTAL = 4096, /* a group's many sockets share this many buffers... */
	FILL_LEAST = 1024, /* ...but each has enough for a NIC's own ring */
	SEND_RING_SIZE = 1024,
};

/* The kernel frees a queue some time after its socket has closed. */
#define BIND_PATIENCE (3 * SECOND)

struct xsk {
	struct xsk_socket *socket;
	struct xsk_ring_cons received;
	struct xsk_ring_cons unused; /* completions, which every queue must have a ring for */
	struct xsk_ring_prod fill;
	unsigned owed; /* buffers that the fill ring lacks */
};

struct sender {
	struct xsk_socket *socket;
	struct xsk_ring_prod ring;
} CACHE_ALIGNED;

struct xsk_group {
	struct rte_mempool *pool;
	uint8_t *memory;
	uint64_t chunk_mask;
	struct xsk_umem *umem;
	int epoll;
	unsigned queue, count, sender_count;
	struct sender senders[PORT_QUEUES_MAX]; /* the first has the first receiving socket */

	/* The kernel keeps one completion ring per queue, which any sender may drain. */
	atomic_flag is_collecting CACHE_ALIGNED;
	struct xsk_ring_cons completed;

	unsigned turn CACHE_ALIGNED;
	struct xsk sockets[];
};

unsigned xsk_mtu_max(void)
{
	return LARGE_CHUNK - FRAME_AT - NET_HEADER_MAX;
}

unsigned xsk_buffer_room(unsigned mtu)
{
	return (mtu + NET_HEADER_MAX <= SMALL_CHUNK - FRAME_AT ? SMALL_CHUNK : LARGE_CHUNK) -
	       FRAME_AT;
}

_Static_assert((int)SEND_RING_SIZE <= (int)PORT_BACKLOG, "see xsk_buffers_kept");

static unsigned fill_level(unsigned sockets)
{
	return LESSER(GREATER(FILL_TOTAL / sockets, FILL_LEAST), RING_SIZE);
}

unsigned xsk_buffers_kept(unsigned sockets)
{
	/*
	 * Sent frames wait in one ring for the kernel, and then in another for us. A further
	 * sender's ring holds the buffers that its tx ring would.
	 */
	return sockets * fill_level(sockets) + 2 * SEND_RING_SIZE;
}

static struct rte_mbuf *mbuf_at(const struct xsk_group *group, uint64_t address)
{
	return (struct rte_mbuf *)(group->memory + (address & group->chunk_mask) + MBUF_AT);
}

static bool create_pool(struct xsk_group *group, const struct port *port, struct error *error)
{
	/* The kernel takes only whole pages, which on arm64 may have 64 KiB. */
	unsigned page = (unsigned)getpagesize(), chunk = port->buffer_room + FRAME_AT;
	unsigned count = RTE_ALIGN_CEIL(port_pool_size(port), page / chunk);
	struct rte_pktmbuf_pool_private layout = {.mbuf_data_room_size =
	                                                  (uint16_t)(chunk - BUFFER_AT)};
	size_t size = (size_t)count * chunk;
	char name[RTE_MEMPOOL_NAMESIZE];

	snprintf(name, sizeof(name), "xsk%p", (void *)group);
	group->chunk_mask = ~(uint64_t)(chunk - 1);
	group->memory = rte_malloc_socket(NULL, size, page, port->numa_node);
	if (!group->memory)
		group->memory = rte_malloc(NULL, size, page);
	if (!group->memory)
		return dpdk_fail(error, ENOMEM, "allocate packet buffers");
	group->pool = rte_mempool_create_empty(
		name, count, chunk - MBUF_AT, PORT_POOL_CACHE, sizeof(layout), SOCKET_ID_ANY,
		RTE_MEMPOOL_F_NO_SPREAD | RTE_MEMPOOL_F_NO_IOVA_CONTIG);
	if (!group->pool)
		return dpdk_fail(error, rte_errno, "allocate packet buffers");
	if (group->pool->header_size != MBUF_AT || group->pool->trailer_size != 0)
		return fail(error, "xdp:// needs a DPDK that was built without mempool debugging");
	rte_pktmbuf_pool_init(group->pool, &layout);

	int placed = rte_mempool_populate_iova(group->pool, (char *)group->memory, RTE_BAD_IOVA,
	                                       size, NULL, NULL);

	if (placed != (int)count)
		return dpdk_fail(error, placed < 0 ? placed : ENOMEM, "lay out packet buffers");
	rte_mempool_obj_iter(group->pool, rte_pktmbuf_init, NULL);
	return true;
}

static bool register_memory(struct xsk_group *group, struct error *error)
{
	struct xsk_umem_config config = {.fill_size = RING_SIZE,
	                                 .comp_size = SEND_RING_SIZE,
	                                 .frame_size = (uint32_t)~group->chunk_mask + 1,
	                                 .frame_headroom = BUFFER_AT};
	uint64_t size = (uint64_t)group->pool->size * config.frame_size;
	int cause = -xsk_umem__create(&group->umem, group->memory, size, &group->sockets[0].fill,
	                              &group->completed, &config);

	if (cause == EPERM)
		return fail(
			error,
			"not allowed to open an AF_XDP socket; run as root or with CAP_NET_RAW");
	if (cause == ENOBUFS || cause == ENOMEM)
		return fail(
			error,
			"cannot lock %u MiB of packet buffers; run with CAP_IPC_LOCK, or raise the "
			"limit with `ulimit -l unlimited`",
			(unsigned)(size / MIB) + 1);
	if (cause)
		return fail(error,
		            "cannot open an AF_XDP socket (%s); the kernel needs "
		            "CONFIG_XDP_SOCKETS, while packet:// works on any",
		            strerror(cause));
	return true;
}

static void refill(struct xsk_group *group, struct xsk *xsk)
{
	void *buffers[PORT_BURST];
	uint32_t at;

	while (xsk->owed >= PORT_BURST && xsk_prod_nb_free(&xsk->fill, PORT_BURST) >= PORT_BURST &&
	       rte_mempool_get_bulk(group->pool, buffers, PORT_BURST) == 0) {
		at = xsk->fill.cached_prod;
		xsk_ring_prod__reserve(&xsk->fill, PORT_BURST, &at);
		for (unsigned i = 0; i < PORT_BURST; i++)
			*xsk_ring_prod__fill_addr(&xsk->fill, at + i) =
				(uint64_t)((uint8_t *)buffers[i] - group->memory) - MBUF_AT;
		xsk_ring_prod__submit(&xsk->fill, PORT_BURST);
		xsk->owed -= PORT_BURST;
	}
}

static bool explain_bind(const char *name, unsigned queue, int cause, struct error *error)
{
	if (cause == EBUSY)
		return fail(error,
		            "another AF_XDP socket holds queue %u of %s; `ss -p --xdp` shows whose "
		            "it is",
		            queue, name);
	if (cause == ENETDOWN)
		return fail(error, "%s is down; run `ip link set dev %s up`", name, name);
	return fail(
		error,
		"cannot bind to queue %u of %s (%s), and every queue must be served; reduce them "
		"with `ethtool -L %s combined %u`, or use packet://%s",
		queue, name, strerror(cause), name, GREATER(queue, 1), name);
}

static bool open_socket(struct xsk_group *group, const struct port *port, unsigned index,
                        const char *name, struct error *error)
{
	unsigned queue = group->queue + index * port->queue_count;
	struct xsk *xsk = &group->sockets[index];
	struct xsk_socket_config config = {.rx_size = RING_SIZE,
	                                   .tx_size = SEND_RING_SIZE,
	                                   .libxdp_flags = XSK_LIBXDP_FLAGS__INHIBIT_PROG_LOAD,
	                                   .bind_flags = XDP_USE_NEED_WAKEUP |
	                                                 (port->config.copies ? XDP_COPY : 0)};
	uint64_t deadline = clock_now() + BIND_PATIENCE;
	int cause;

	while ((cause = -xsk_socket__create_shared(
			&xsk->socket, name, queue, group->umem, &xsk->received,
			index ? NULL : &group->senders[0].ring, &xsk->fill,
			index ? &xsk->unused : &group->completed, &config)) == EBUSY &&
	       clock_now() < deadline)
		usleep(20 * 1000);
	if (cause)
		return explain_bind(name, queue, cause, error);
	xsk->owed = fill_level(group->count);
	refill(group, xsk);
	if (group->count > 1 && epoll_ctl(group->epoll, EPOLL_CTL_ADD, xsk_socket__fd(xsk->socket),
	                                  &(struct epoll_event){.events = EPOLLIN}) < 0)
		return fail(error, "cannot wait on queue %u of %s (%s); raise `ulimit -n`", queue,
		            name, strerror(errno));
	return true;
}

struct xsk_group *xsk_group_open(struct port *port, unsigned queue,
                                 const struct interface *interface, struct error *error)
{
	unsigned stride = port->queue_count,
		 count = (interface->queues - queue + stride - 1) / stride;
	struct xsk_group *group = calloc_aligned(sizeof(*group) + count * sizeof(struct xsk));

	if (!group) {
		fail(error, "out of memory");
		return NULL;
	}
	group->queue = queue;
	group->count = count;
	group->epoll = count > 1 ? epoll_create1(EPOLL_CLOEXEC) : -1;

	bool open = create_pool(group, port, error) && register_memory(group, error);

	for (unsigned i = 0; open && i < count; i++)
		open = open_socket(group, port, i, interface->name, error);
	if (!open) {
		xsk_group_close(group);
		return NULL;
	}
	group->senders[group->sender_count++].socket = group->sockets[0].socket;
	port->queues[queue].pool = group->pool;
	port->queues[queue].descriptor = count > 1 ? group->epoll : xsk_group_socket(group, 0);
	return group;
}

/*
 * These kernels record a frame's address when they take it from a ring, and complete the oldest
 * recorded address whenever any frame has left. With two senders, that can free a buffer before it
 * is read. Vendors have backported this behaviour to kernels before 6.1.
 */
static bool kernel_confuses_completions(void)
{
	struct utsname kernel;

	return uname(&kernel) < 0 || strverscmp(kernel.release, "6.1") < 0 ||
	       (strverscmp(kernel.release, "6.6") >= 0 && strverscmp(kernel.release, "6.17") < 0);
}

/*
 * Where the kernel copies, sending is most of a worker's time. With zero-copy the driver does that
 * work, and a second socket would only stop it from taking descriptors in batches.
 */
bool xsk_group_suits_senders(const struct xsk_group *group)
{
	return !xsk_group_is_zero_copy(group) && !kernel_confuses_completions();
}

bool xsk_group_add_sender(struct xsk_group *group, const struct interface *interface,
                          struct error *error)
{
	struct sender *sender = &group->senders[group->sender_count];
	struct xsk_socket_config config = {.tx_size = SEND_RING_SIZE,
	                                   .libxdp_flags = XSK_LIBXDP_FLAGS__INHIBIT_PROG_LOAD};
	int cause = -xsk_socket__create_shared(&sender->socket, interface->name, group->queue,
	                                       group->umem, NULL, &sender->ring,
	                                       &group->sockets[0].fill, &group->completed, &config);

	if (cause)
		return fail(error,
		            "cannot open another socket on queue %u of %s (%s); raise `ulimit -n`, "
		            "or lower `workers`",
		            group->queue, interface->name, strerror(cause));
	group->sender_count++;
	return true;
}

void xsk_group_close(struct xsk_group *group)
{
	if (!group)
		return;
	for (unsigned i = 1; i < group->sender_count; i++)
		xsk_socket__delete(group->senders[i].socket);
	for (unsigned i = group->count; i-- > 0;)
		xsk_socket__delete(group->sockets[i].socket);
	xsk_umem__delete(group->umem);
	if (group->epoll >= 0)
		close(group->epoll);
	free(group);
}

int xsk_group_socket(const struct xsk_group *group, unsigned index)
{
	return xsk_socket__fd(group->sockets[index].socket);
}

bool xsk_group_is_zero_copy(const struct xsk_group *group)
{
	struct xdp_options options = {0};
	socklen_t size = sizeof(options);

	getsockopt(xsk_group_socket(group, 0), SOL_XDP, XDP_OPTIONS, &options, &size);
	return options.flags & XDP_OPTIONS_ZEROCOPY;
}

static unsigned receive_from(struct xsk_group *group, struct xsk *xsk, struct rte_mbuf **frames,
                             unsigned room)
{
	uint32_t at = 0;
	unsigned count = xsk_ring_cons__peek(&xsk->received, room, &at);

	for (unsigned i = 0; i < count; i++) {
		const struct xdp_desc *descriptor = xsk_ring_cons__rx_desc(&xsk->received, at + i);
		struct rte_mbuf *frame = mbuf_at(group, descriptor->addr);

		rte_prefetch0(group->memory + descriptor->addr);
		frame->data_off = (uint16_t)((descriptor->addr & ~group->chunk_mask) - BUFFER_AT);
		frame->data_len = (uint16_t)descriptor->len;
		frame->pkt_len = descriptor->len;
		frame->ol_flags = 0;
		frames[i] = frame;
	}
	if (count)
		xsk_ring_cons__release(&xsk->received, count);
	xsk->owed += count;
	refill(group, xsk);
	/* A driver that ran out of buffers, or has nothing to do, stops until it is told. */
	if (!count && xsk_ring_prod__needs_wakeup(&xsk->fill))
		recv(xsk_socket__fd(xsk->socket), NULL, 0, MSG_DONTWAIT);
	return count;
}

unsigned xsk_group_receive(struct xsk_group *group, struct rte_mbuf **frames, unsigned count)
{
	unsigned received = 0;

	for (unsigned tried = 0; tried < group->count && received < count; tried++) {
		group->turn = group->turn + 1 < group->count ? group->turn + 1 : 0;
		received += receive_from(group, &group->sockets[group->turn], frames + received,
		                         count - received);
	}
	/* Otherwise the tail of a burst would stay in its ring until the next is sent. */
	if (received == 0)
		xsk_group_push(group, 0);
	return received;
}

static uint32_t position(const uint32_t *shared)
{
	return __atomic_load_n(shared, __ATOMIC_RELAXED);
}

/* Frees sent buffers. If another thread is doing so, returns at once: it frees ours too. */
static void free_sent(struct xsk_group *group)
{
	struct xsk_ring_cons *completed = &group->completed;
	void *buffers[2 * PORT_BURST];
	uint32_t at;

	/* Pairs with the release below, and so guards the ring's cached positions. */
	if (position(completed->producer) == position(completed->consumer) ||
	    atomic_flag_test_and_set_explicit(&group->is_collecting, memory_order_acquire))
		return;
	for (unsigned left = SEND_RING_SIZE, count;
	     (count = xsk_ring_cons__peek(completed, LESSER(left, COUNT_OF(buffers)), &at));
	     left -= count) {
		for (unsigned i = 0; i < count; i++)
			buffers[i] = mbuf_at(group, *xsk_ring_cons__comp_addr(completed, at + i));
		xsk_ring_cons__release(completed, count);
		rte_mempool_put_bulk(group->pool, buffers, count);
	}
	atomic_flag_clear_explicit(&group->is_collecting, memory_order_release);
}

bool xsk_group_push(struct xsk_group *group, unsigned sender)
{
	const struct xsk_ring_prod *ring = &group->senders[sender].ring;
	uint32_t taken = position(ring->consumer), end = position(ring->producer), before;

	/*
	 * Without zero-copy the kernel sends 32 frames a call, and stops at one that is dropped. In
	 * either mode it stops while the ring of completions is full.
	 */
	while ((int32_t)(end - taken) > 0) {
		free_sent(group);
		if (xsk_ring_prod__needs_wakeup(ring))
			send(xsk_socket__fd(group->senders[sender].socket), NULL, 0, MSG_DONTWAIT);
		before = taken;
		taken = position(ring->consumer);
		if (taken == before)
			return true;
	}
	return false;
}

unsigned xsk_group_send(struct xsk_group *group, unsigned sender, struct rte_mbuf **frames,
                        unsigned count)
{
	struct xsk_ring_prod *ring = &group->senders[sender].ring;
	unsigned room = xsk_prod_nb_free(ring, count);
	uint32_t at = 0;

	count = xsk_ring_prod__reserve(ring, LESSER(count, room), &at);
	for (unsigned i = 0; i < count; i++)
		*xsk_ring_prod__tx_desc(ring, at + i) = (struct xdp_desc){
			.addr = (uint64_t)(rte_pktmbuf_mtod(frames[i], uint8_t *) - group->memory),
			.len = frames[i]->data_len,
		};
	xsk_ring_prod__submit(ring, count);
	xsk_group_push(group, sender);
	return count;
}

uint64_t xsk_group_overflows(const struct xsk_group *group)
{
	uint64_t total = 0;

	for (unsigned i = 0; i < group->count; i++) {
		struct xdp_statistics statistics = {0};
		socklen_t size = sizeof(statistics);

		getsockopt(xsk_group_socket(group, i), SOL_XDP, XDP_STATISTICS, &statistics, &size);
		total += statistics.rx_dropped + statistics.rx_ring_full;
	}
	return total;
}
