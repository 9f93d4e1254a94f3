/* Any DPDK port. The caller polls every queue, and sends on the first. */
#include "gen/channel_kinds.h"

#include <stdlib.h>

#include "common/clock.h"
#include "gen/stop.h"
#include "gen/traffic.h"
#include "io/dpdk.h"
#include "io/link.h"

#define LINK_CHECK_INTERVAL (10 * MILLISECOND)
/* Poll flat out for this long after the last frame, then nap; after a second, nap for longer. */
#define SPIN_TIME (200 * MICROSECOND)
#define SHORT_NAP (50 * MICROSECOND)
#define LONG_NAP MILLISECOND
/* A NIC can take seconds to negotiate its link. */
#define WIRED_PATIENCE (10 * SECOND)

struct port_channel {
	struct channel channel;
	struct port port;
	struct link_writer writer;
	struct link remote, reply;
	struct net_path reply_path; /* that `reply` was built for */
	const struct link *writing;
	bool is_up;
	uint64_t next_link_check, last_activity;
	unsigned next_queue, held_count;
	struct rte_mbuf *held[CHANNEL_BURST];
	struct peer peers[CHANNEL_BURST];
	uint8_t outgoing[LP_FRAME_MAX];
	uint8_t scratch[CHANNEL_BURST][LINK_FRAME_MAX];
};

static struct port_channel *port_of(struct channel *channel)
{
	return (struct port_channel *)channel;
}

static void check_link(struct port_channel *self, uint64_t now)
{
	self->is_up = port_link_up(&self->port);
	self->next_link_check = now + LINK_CHECK_INTERVAL;
	if (!self->is_up)
		self->channel.unsent += link_writer_discard(&self->writer);
}

static bool unwrap_frame(struct port_channel *self, unsigned index, struct arrival *arrival)
{
	struct peer *peer = &self->peers[index];
	struct net_packet packet;
	if (link_unwrap(&self->port, self->held[index], self->scratch[index], &packet) != NET_NDN)
		return false;
	if (self->port.driver->has_ethernet) {
		peer->path = link_ethernet_path(&self->port, packet.path.remote.mac);
		peer->path.vlan = packet.path.vlan;
		peer->id =
			(uint32_t)traffic_name_hash((struct span){peer->path.remote.mac, MAC_SIZE});
	}
	*arrival = (struct arrival){packet.payload, peer};
	return true;
}

static size_t port_channel_receive(struct channel *channel, struct arrival arrivals[CHANNEL_BURST],
                                   uint64_t now)
{
	struct port_channel *self = port_of(channel);
	if (UNLIKELY(now >= self->next_link_check))
		check_link(self, now);
	rte_pktmbuf_free_bulk(self->held, self->held_count);
	self->held_count = 0;
	for (unsigned tried = 0; tried < self->port.queue_count && self->held_count == 0; tried++)
		self->held_count =
			port_receive(&self->port, self->next_queue++ % self->port.queue_count,
		                     self->held, CHANNEL_BURST);

	size_t count = 0;
	for (unsigned i = 0; i < self->held_count; i++)
		count += unwrap_frame(self, i, &arrivals[count]);
	if (count > 0)
		self->last_activity = 0;
	return count;
}

static void port_channel_flush(struct channel *channel)
{
	struct port_channel *self = port_of(channel);
	if (link_flush(&self->writer) > 0)
		self->last_activity = 0;
}

/* A short backlog, so that a request counts as sent only just before it is. */
static bool port_channel_has_room(struct channel *channel, const struct peer *to, unsigned frames)
{
	(void)to;
	const struct port_channel *self = port_of(channel);
	return self->is_up && self->writer.count + frames <= 2 * CHANNEL_BURST;
}

static uint8_t *port_channel_reserve(struct channel *channel, const struct peer *to)
{
	struct port_channel *self = port_of(channel);
	self->writing = to && self->port.driver->has_ethernet ? &self->reply : &self->remote;
	if (to && self->writing == &self->reply &&
	    memcmp(&to->path, &self->reply_path, sizeof(to->path)) != 0) {
		self->reply_path = to->path;
		link_init(&self->reply, &self->port, &to->path, 0);
	}
	return self->outgoing;
}

static void port_channel_commit(struct channel *channel, size_t length)
{
	static const struct lp_headers none;
	struct port_channel *self = port_of(channel);
	channel->unsent += link_write(&self->writer, self->writing, &none,
	                              (struct span){self->outgoing, length}, NULL) != LINK_WRITTEN;
}

static void port_channel_wait(struct channel *channel, uint64_t until)
{
	struct port_channel *self = port_of(channel);
	uint64_t now = clock_now();
	if (self->last_activity == 0)
		self->last_activity = now;
	uint64_t quiet = now - self->last_activity;
	if (quiet < SPIN_TIME)
		return;

	struct pollfd queues[PORT_QUEUES_MAX];
	for (unsigned i = 0; i < self->port.queue_count; i++)
		queues[i] = (struct pollfd){self->port.queues[i].descriptor, POLLIN};
	channel_poll(queues, self->port.queue_count,
	             LESSER(until, now + (quiet < SECOND ? SHORT_NAP : LONG_NAP)));
}

static void port_channel_close(struct channel *channel)
{
	port_close(&port_of(channel)->port);
	free(channel);
}

static bool await_link(struct port_channel *self, const struct channel_spec *spec,
                       struct error *error)
{
	bool is_wired = self->port.driver->has_ethernet;
	uint64_t deadline =
		clock_now() + (is_wired ? GREATER(spec->patience, WIRED_PATIENCE) : spec->patience);
	for (uint64_t now;
	     (now = clock_now()) < deadline && !stop_requested() && !port_link_up(&self->port);)
		channel_poll(NULL, 0, now + MILLISECOND);
	if (port_link_up(&self->port))
		return true;
	if (is_wired)
		return fail(error, "the link of %s is down; bring it up, or check the cable",
		            spec->endpoint.location);
	return fail(error,
	            "no memif server took the connection at %s; start the cache with that port, "
	            "see that nothing else is connected to it, or add --listen to be the server",
	            spec->endpoint.location);
}

static bool choose_remote(struct port_channel *self, const char *uri, struct error *error)
{
	struct endpoint remote;
	if (uri && !endpoint_parse(uri, &remote, error))
		return false;
	if (uri && remote.kind != ENDPOINT_ETHER)
		return fail(error, "--remote takes ether://MAC");
	struct net_path path = link_ethernet_path(&self->port, uri ? remote.mac : NULL);
	link_init(&self->remote, &self->port, &path, 0);
	self->channel.mtu = LESSER(self->remote.room, LP_FRAME_MAX);
	return true;
}

static bool start_port(struct port_channel *self, const struct channel_spec *spec,
                       struct error *error)
{
	struct port_config config = {.device = spec->endpoint,
	                             .mtu = (unsigned)LESSER(spec->mtu, UINT32_MAX),
	                             .client = !spec->listen,
	                             .threads = 1};
	if (!port_prepare(&self->port, &config, error) ||
	    !dpdk_start(port_memory(&self->port), HUGEPAGES_AUTO, error) ||
	    !port_open(&self->port, error))
		return false;
	link_writer_init(&self->writer, &self->port, 0);
	return choose_remote(self, spec->remote, error) &&
	       (spec->listen || await_link(self, spec, error));
}

struct channel *port_channel_open(const struct channel_spec *spec, struct error *error)
{
	static const struct channel_ops ops = {port_channel_receive, port_channel_has_room,
	                                       port_channel_reserve, port_channel_commit,
	                                       port_channel_flush,   port_channel_wait,
	                                       port_channel_close};
	struct port_channel *self = calloc(1, sizeof(*self));
	if (!self) {
		fail(error, "out of memory");
		return NULL;
	}
	self->channel.ops = &ops;
	if (start_port(self, spec, error))
		return &self->channel;
	port_channel_close(&self->channel);
	return NULL;
}
