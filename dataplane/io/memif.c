/*
 * memif:///PATH: rings in memory shared with one peer, through DPDK's memif driver.
 *
 * When a peer leaves, that driver unmaps the rings at once, even under a thread in mid-burst. So
 * the driver never talks to the peer itself. A thread here holds the real socket and relays the
 * handshake over a private one, and passes a departure on only when no burst is under way.
 */
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "common/clock.h"
#include "io/ethdev.h"
#include "io/memif_relay.h"
#include "io/net/header.h"
#include "io/privileges.h"
#include "io/socket_file.h"

enum { DEFAULT_BUFFER = 2048, RETRY_MS = 50 };

struct memif {
	_Atomic bool connected;
	struct {
		_Atomic bool active;
	} CACHE_ALIGNED receiving, sending;

	struct socket_file file;
	int listener; /* a server listens for peers, a client for the driver */
	int directory, driver_socket; /* server only: O_PATH handles, as the files are unlinked */
	int stop;
	pthread_t thread;
	bool has_thread;
};

/* Sequentially consistent, as is suspend_bursts: at least one of the two sees the other's store. */
static bool begin_burst(struct memif *memif, _Atomic bool *active)
{
	atomic_store(active, true);
	return atomic_load(&memif->connected);
}

static unsigned memif_receive(struct port *port, unsigned queue, struct rte_mbuf **frames,
                              unsigned count)
{
	struct memif *memif = port->state;
	bool connected = begin_burst(memif, &memif->receiving.active);

	count = connected ? ethdev_receive(port, queue, frames, count) : 0;
	atomic_store_explicit(&memif->receiving.active, false, memory_order_release);
	return count;
}

static unsigned memif_send(struct port *port, unsigned queue, struct rte_mbuf **frames,
                           unsigned count)
{
	struct memif *memif = port->state;
	bool connected = begin_burst(memif, &memif->sending.active);

	count = connected ? ethdev_send(port, queue, frames, count) : 0;
	atomic_store_explicit(&memif->sending.active, false, memory_order_release);
	return count;
}

static void set_connected(struct port *port, bool connected)
{
	struct memif *memif = port->state;

	atomic_store(&memif->connected, connected);
	if (port->config.link_changed)
		port->config.link_changed(port->config.context);
}

static void suspend_bursts(struct port *port)
{
	struct memif *memif = port->state;

	set_connected(port, false);
	while (atomic_load(&memif->receiving.active))
		usleep(10);
	while (atomic_load(&memif->sending.active))
		usleep(10);
}

static int connect_to(const struct sockaddr_un *address)
{
	int connection = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);

	if (connection >= 0 && connect(connection, (const void *)address, sizeof(*address)) < 0) {
		close(connection);
		return -1;
	}
	return connection;
}

/*
 * Starts the driver and accepts its connection. Anyone can reach an abstract socket, so check the
 * pid.
 */
static int accept_driver(struct port *port)
{
	const struct memif *memif = port->state;
	int connection;

	if (rte_eth_dev_start(port->ethdev) < 0)
		return -1;
	while ((connection = accept4(memif->listener, NULL, NULL, SOCK_CLOEXEC)) >= 0) {
		struct ucred caller;
		socklen_t size = sizeof(caller);

		if (getsockopt(connection, SOL_SOCKET, SO_PEERCRED, &caller, &size) == 0 &&
		    caller.pid == getpid())
			break;
		close(connection);
	}
	return connection;
}

static int call_driver(const struct memif *memif)
{
	struct sockaddr_un address = {.sun_family = AF_UNIX};

	snprintf(address.sun_path, sizeof(address.sun_path), "/proc/self/fd/%d",
	         memif->driver_socket);
	return connect_to(&address);
}

/* A client's driver finishes connecting a moment after the relay has. */
static bool await_driver(const struct port *port)
{
	uint64_t deadline = clock_now() + 5 * SECOND;
	struct rte_eth_link link;

	while (rte_eth_link_get_nowait(port->ethdev, &link) == 0 && clock_now() < deadline) {
		if (link.link_status == RTE_ETH_LINK_UP)
			return true;
		usleep(100);
	}
	return false;
}

/* Returns whether the peer got as far as a connection. */
static bool serve_peer(struct port *port, int peer)
{
	struct memif *memif = port->state;
	struct memif_relay relay = {.peer = peer,
	                            .driver = port->config.client ? accept_driver(port)
	                                                          : call_driver(memif),
	                            .stop = memif->stop};
	bool connected = relay.driver >= 0 && memif_relay_handshake(&relay) && await_driver(port);

	if (connected) {
		set_connected(port, true);
		memif_relay_await_end(&relay);
		suspend_bursts(port);
	}
	if (relay.driver >= 0)
		memif_relay_close(&relay);
	else
		close(peer);
	if (port->config.client)
		rte_eth_dev_stop(port->ethdev);
	return connected;
}

/* Waits for `descriptor`, which may be -1. False when the port is closing. */
static bool wait_for(const struct memif *memif, int descriptor, int timeout_ms)
{
	struct pollfd watched[] = {{memif->stop, POLLIN}, {descriptor, POLLIN}};

	poll(watched, 2, timeout_ms);
	return watched[0].revents == 0;
}

static void *serve_peers(void *argument)
{
	struct port *port = argument;
	const struct memif *memif = port->state;
	bool client = port->config.client;
	sigset_t all;

	sigfillset(&all);
	sigdelset(&all, PRIVILEGES_SIGNAL);
	pthread_sigmask(SIG_BLOCK, &all, NULL);
	while (client ? wait_for(memif, -1, 0) : wait_for(memif, memif->listener, -1)) {
		int peer = client ? connect_to(&memif->file.address)
		                  : accept4(memif->listener, NULL, NULL, SOCK_CLOEXEC);

		if (peer < 0 || (!serve_peer(port, peer) && client))
			wait_for(memif, -1, RETRY_MS);
	}
	return NULL;
}

static bool add_device(struct port *port, const char *socket_name, struct error *error)
{
	bool client = port->config.client;
	char arguments[256];

	snprintf(arguments, sizeof(arguments), "role=%s,socket=%s,socket-abstract=%s,bsize=%u",
	         client ? "client" : "server", socket_name, client ? "yes" : "no",
	         GREATER(RTE_ALIGN_CEIL(port->mtu, CACHE_LINE), DEFAULT_BUFFER));
	return ethdev_add_virtual(port, "net_memif", arguments, error) &&
	       ethdev_configure(port, &(struct rte_eth_conf){0}, error);
}

static bool open_client(struct port *port, struct error *error)
{
	struct memif *memif = port->state;
	struct sockaddr_un address = {.sun_family = AF_UNIX};
	socklen_t size = sizeof(address);

	/* Bound without a name, a socket gets an unused abstract one. */
	memif->listener = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	if (memif->listener < 0 ||
	    bind(memif->listener, (const void *)&address, sizeof(address.sun_family)) < 0 ||
	    listen(memif->listener, SOMAXCONN) < 0 ||
	    getsockname(memif->listener, (void *)&address, &size) < 0)
		return fail(error, "cannot open a socket: %s", strerror(errno));
	return add_device(port, address.sun_path + 1, error);
}

/* The driver's socket is unlinked as soon as it exists, so nobody else can ever reach it. */
static bool open_server(struct port *port, struct error *error)
{
	struct memif *memif = port->state;
	char directory[PATH_MAX];
	char socket_path[64];

	snprintf(directory, sizeof(directory), "%s.XXXXXX", port->config.device.location);
	if (!mkdtemp(directory))
		return fail(error, "cannot create %s: %s", directory, strerror(errno));
	memif->directory = open(directory, O_PATH | O_CLOEXEC);
	snprintf(socket_path, sizeof(socket_path), "/proc/self/fd/%d/driver", memif->directory);

	bool added = add_device(port, socket_path, error);

	memif->driver_socket = open(socket_path, O_PATH | O_CLOEXEC);
	if (added && memif->driver_socket < 0)
		added = fail(error, "cannot open the driver's socket: %s", strerror(errno));
	unlink(socket_path);
	rmdir(directory);
	return added && ethdev_start(port, error);
}

static bool memif_prepare(struct port *port, struct error *error)
{
	const char *path = port->config.device.location;
	struct memif *memif = aligned_alloc(CACHE_LINE, sizeof(*memif));

	if (!memif)
		return fail(error, "out of memory");
	*memif = (struct memif){.listener = -1, .directory = -1, .driver_socket = -1, .stop = -1};
	port->state = memif;
	port->mtu = port->config.mtu ? port->config.mtu : DEFAULT_BUFFER;
	/* Exceed the ring's buffer size, or the driver would deliver a chained frame in pieces. */
	port->buffer_room = DEFAULT_BUFFER + NET_HEADER_MAX;
	port->gathers = !port->config.copies;
	if (port->config.client)
		return socket_file_address(path, &memif->file.address, error);
	/* Only our user and group may connect: a peer can make the driver read any address. */
	memif->listener = socket_file_listen(&memif->file, path, SOCK_SEQPACKET, 0660, error);
	return memif->listener >= 0;
}

static bool memif_open(struct port *port, struct error *error)
{
	struct memif *memif = port->state;

	if (!(port->config.client ? open_client(port, error) : open_server(port, error)))
		return false;
	memif->stop = eventfd(0, EFD_CLOEXEC);

	int cause =
		memif->stop < 0 ? errno : pthread_create(&memif->thread, NULL, serve_peers, port);

	if (cause != 0)
		return fail(error, "cannot start the port's thread: %s", strerror(cause));
	pthread_setname_np(memif->thread, "brink-memif");
	memif->has_thread = true;
	return true;
}

/* The ethdev stays open: closing a server leaves the driver with a callback on freed memory. */
static void memif_close(struct port *port)
{
	struct memif *memif = port->state;

	if (!memif)
		return;
	if (memif->has_thread) {
		eventfd_write(memif->stop, 1);
		pthread_join(memif->thread, NULL);
	}
	socket_file_remove(&memif->file);

	int descriptors[] = {memif->listener, memif->directory, memif->driver_socket, memif->stop};

	for (size_t i = 0; i < COUNT_OF(descriptors); i++)
		if (descriptors[i] >= 0)
			close(descriptors[i]);
	free(memif);
}

static bool memif_link_up(struct port *port)
{
	const struct memif *memif = port->state;

	return atomic_load(&memif->connected);
}

const struct port_driver memif_driver = {
	.reads_frames = true,
	.prepare = memif_prepare,
	.open = memif_open,
	.close = memif_close,
	.receive = memif_receive,
	.send = memif_send,
	.link_up = memif_link_up,
};
