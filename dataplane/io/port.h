/*
 * A device that moves bursts of mbufs. Each kind of device is a driver, and a row in port.c.
 *
 * The order of calls is port_prepare for every port, dpdk_start, then port_open. One thread at a
 * time may receive on a queue, and one may send on it.
 */
#pragma once

#include <stdatomic.h>

#include "common/endpoint.h"
#include "io/net/host.h"

/* DPDK's headers are slow to compile, so only code that looks inside these includes them. */
struct rte_device;
struct rte_mbuf;
struct rte_mempool;

enum {
	PORT_QUEUES_MAX = 64,
	PORT_MTU_MAX = 9216,
	PORT_BURST = 32,
	PORT_DISPATCH_RING = 256, /* received frames on their way from one thread to another */
	PORT_BACKLOG = 1024, /* frames that a thread may hold for a device that is not ready */
};

struct port_config {
	struct endpoint device;
	const struct port_driver *driver; /* NULL for the device's own */
	bool copies; /* copy every packet, even where zero-copy is possible */
	unsigned mtu; /* without the Ethernet header; 0 for the device's own */
	bool client; /* memif: connect instead of listening */
	bool is_forced; /* pci: open a NIC that the kernel shares and needs */
	const char *devargs; /* pci: driver arguments, or NULL; must last as `addresses` do */
	unsigned threads; /* that will use the port, and the most queues that it gets */
	/*
	 * Prefixes such as 192.0.2.1/24, and routers. The text must last until port_open returns.
	 */
	unsigned address_count, gateway_count;
	const char *addresses[NET_ADDRESSES_MAX], *gateways[2];
	/*
	 * Optional. Called on any thread when port_link_up or port_resolve may have changed. Poll
	 * them too.
	 */
	void (*link_changed)(void *context);
	void *context;
};

struct port_queue {
	struct rte_mempool *pool; /* any thread may allocate from it */
	int descriptor; /* readable when frames wait; -1 if the queue must be polled */
};

/* How a device gets DMA access to memory that DPDK did not allocate. */
enum dma_kind {
	DMA_NONE, /* no DMA: the CPU copies */
	DMA_PHYSICAL, /* by physical address: UIO, or VFIO without an IOMMU */
	DMA_IOMMU, /* once VFIO has mapped it, for all such devices together */
	DMA_REGISTERED, /* by virtual address, once it is registered with the kernel's driver */
};

struct port {
	const struct port_driver *driver;
	void *state; /* the driver's */
	uint16_t ethdev;
	uint8_t mac[MAC_SIZE];
	bool shares_mac; /* with an interface of the kernel's, which has IP addresses of its own */
	unsigned mtu;
	unsigned queue_count;
	/* Threads without a receive queue send too, passing their rank as the queue. */
	bool all_send;
	const char *xdp_mode; /* NULL on other ports */
	unsigned buffer_room; /* bytes of frame in an mbuf */
	unsigned device_buffers; /* mbufs that the device keeps for each queue */
	uint16_t receive_descriptors; /* in each queue of an ethdev; 0 asks for the usual number */
	uint8_t offloads[NET_UDP6 + 1]; /* enum net_offload, by enum net_kind */
	bool gathers; /* supports scatter-gather: sends chains of mbufs */
	enum dma_kind dma;
	struct rte_device *dma_device; /* unless DMA_NONE */
	const struct lender *lender; /* NULL while replies are copied */
	int numa_node; /* of the device, or SOCKET_ID_ANY */
	struct port *pool_owner, *next_in_pool; /* see port_share_pool */
	struct port_ip *ip; /* NULL unless the port has addresses of its own */
	/* The longest sleep that a polled queue can buffer; 0 if unknown. */
	_Atomic uint64_t longest_nap;
	struct port_queue queues[PORT_QUEUES_MAX];
	struct port_config config;
};

enum device_state {
	DEVICE_PRESENT,
	DEVICE_MISSING, /* a new data plane could not open the port */
	DEVICE_REPLACED, /* only a new data plane can use the device */
};

enum resolution { RESOLVED, RESOLVING, UNREACHABLE };

struct port_driver {
	bool has_ethernet; /* otherwise a frame is bare NDNLPv2, to the only peer */
	bool has_own_pools;
	bool reads_frames; /* the CPU reads every frame sent, even a chained one */
	unsigned receive_hints; /* enum net_hint */

	/* Before the EAL starts: checks the device, and sets `mtu` and whatever sizes differ. */
	bool (*prepare)(struct port *port, struct error *error);
	bool (*open)(struct port *port, struct error *error);
	/* Optional. Follows `open`, once the port has its IP addresses. */
	bool (*start)(struct port *port, struct error *error);
	/* Follows any call of `prepare`, even if that or `open` failed. */
	void (*close)(struct port *port);

	unsigned (*receive)(struct port *port, unsigned queue, struct rte_mbuf **frames,
	                    unsigned count);
	unsigned (*send)(struct port *port, unsigned queue, struct rte_mbuf **frames,
	                 unsigned count);
	/*
	 * Optional. Kicks the device to transmit what `send` took. True while some frames still
	 * wait.
	 */
	bool (*push)(struct port *port, unsigned queue);
	bool (*link_up)(struct port *port);
	/* Optional, while the link is down. */
	enum device_state (*device_state)(struct port *port);
	/* Frames lost so far for lack of room. Optional. */
	uint64_t (*overflows)(struct port *port);
	/* Frames that the device found damaged or too long. Optional. */
	uint64_t (*errors)(struct port *port);
	/* Optional. See port_maintain. */
	void (*maintain)(struct port *port);
	/* Only where the kernel owns the addresses. See port_resolve. */
	enum resolution (*resolve)(struct port *port, struct net_path *path, struct error *error);
};

#define X(id, name, form, driver) extern const struct port_driver driver;
SCHEMES(SKIP_SCHEME, X)
#undef X

/* `port` must stay where it is until port_close. */
bool port_prepare(struct port *port, const struct port_config *config, struct error *error);
size_t port_memory(const struct port *port);
/*
 * Lets `port` draw on the pool of `earlier`, which opens before it, so that a packet can pass
 * between the two in one buffer. The pool grows by the port's part. False if their buffers differ.
 */
bool port_share_pool(struct port *port, struct port *earlier);
/* A memif client opens without its server, and connects whenever there is one. */
bool port_open(struct port *port, struct error *error);
/* Once no thread uses the port, and shortly before the process ends. */
void port_close(struct port *port);

/* For drivers: gives every queue the pool, which is on the NUMA node of the port if it can be. */
bool port_attach_pool(struct port *port, struct error *error);
/* The buffers that one queue needs. */
unsigned port_pool_size(const struct port *port);

/* Buffers that are neither free nor kept by a device. A shared pool counts at its first port. */
unsigned port_buffers_in_use(const struct port *port);

static inline unsigned port_receive(struct port *port, unsigned queue, struct rte_mbuf **frames,
                                    unsigned count)
{
	return port->driver->receive(port, queue, frames, count);
}

/* Returns how many it took. The rest are still the caller's. */
static inline unsigned port_send(struct port *port, unsigned queue, struct rte_mbuf **frames,
                                 unsigned count)
{
	return port->driver->send(port, queue, frames, count);
}

/* Housekeeping that may make system calls: from one thread, several times a second. */
static inline void port_maintain(struct port *port)
{
	if (port->driver->maintain)
		port->driver->maintain(port);
}

/* Shortens a sleep during which the port's receive queues could overflow. */
static inline uint64_t port_limit_nap(const struct port *port, uint64_t nap)
{
	uint64_t longest = atomic_load_explicit(&port->longest_nap, memory_order_relaxed);

	return longest ? LESSER(nap, longest) : nap;
}

/* May make a system call, so not for every burst. */
static inline bool port_link_up(struct port *port)
{
	return port->driver->link_up(port);
}
