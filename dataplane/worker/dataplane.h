/* The data plane as a whole: what its threads share, and how it starts and stops. */
#pragma once

#include "api/page.h"
#include "common/doorbell.h"
#include "disk/tier.h"
#include "forward/forwarder.h"
#include "io/lender.h"
#include "io/memory.h"
#include "io/net/interest_limit.h"
#include "io/port.h"
#include "worker/watch.h"

enum { PORTS_MAX = 32, PORT_NAME_MAX = 128 };

/* While only some of a port's faces are up, workers send on it but do not receive. */
enum port_state { PORT_DOWN, PORT_CHANGING, PORT_UP };

struct served_port {
	struct port port;
	char name[PORT_NAME_MAX];
	unsigned first_worker; /* polls queue 0; later queues go round the workers */
	/* The socket thread writes these. */
	_Atomic uint32_t face; /* the multicast or memif face */
	_Atomic enum port_state state;
};

static inline bool served_port_is_up(const struct served_port *served)
{
	/* Pairs with the socket thread's store, by which the core knows that the faces are up. */
	return atomic_load_explicit(&served->state, memory_order_acquire) == PORT_UP;
}

struct dataplane_config {
	struct node_config node;
	struct disk_tier_config disks; /* its paths last only until dataplane_build */
	enum hugepage_use hugepages;
	bool busy_poll;
	uint64_t idle_timeout;
	unsigned core_count; /* 0 leaves the workers unpinned */
	unsigned cores[WORKERS_MAX];
};

struct dataplane {
	struct dataplane_config config;
	struct node *node;
	struct disk_tier *disk_tier; /* NULL without a disk */
	struct face_table *faces;
	struct sockets *sockets;
	struct worker *workers[WORKERS_MAX];
	struct served_port *ports[PORTS_MAX];
	unsigned port_count;
	struct lender lender;

	struct interest_limits interest_limits; /* the command thread's */
	struct watch *watches[WATCHES_MAX]; /* likewise */
	struct snapshotter *snapshotter; /* the same; NULL without a snapshot */

	struct page *page;
	int page_descriptor;
	bool on_hugepages;
	size_t memory_bytes;

	_Atomic bool is_stopping;
	struct doorbell sockets_bell;
};

/* In this order: create, add listeners and ports, build, start. No thread runs before the last. */
struct dataplane *dataplane_create(const struct dataplane_config *config, struct error *error);
bool dataplane_add_port(struct dataplane *dataplane, const char *name, struct port_config config,
                        struct error *error);
bool dataplane_build(struct dataplane *dataplane, struct error *error);
/* Between those two. `kept` has the capabilities that the caller's own files need. */
bool dataplane_give_up_privileges(struct dataplane *dataplane, uint64_t kept, struct error *error);
bool dataplane_start(struct dataplane *dataplane, struct error *error);

/* At any stage. Ends the threads and removes socket files; memory goes with the process. */
void dataplane_stop(struct dataplane *dataplane);

/* After a change that the workers would otherwise sleep through. */
void dataplane_wake_workers(struct dataplane *dataplane);
