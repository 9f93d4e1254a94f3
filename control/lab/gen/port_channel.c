/* Any DPDK port. The caller polls every queue, and sends on the first. */
#include "client/channel_kinds.h"

#include <stdlib.h>

#include "common/clock.h"
#include "common/stop.h"
#include "io/dpdk.h"
#include "io/link.h"
#include "io/mbuf.h"
#include "io/net/batch.h"
#include "io/port_ip.h"
#include "lab/gen/traffic.h"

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
	struct net_path remote_path; /* of a udp:// remote; otherwise zero */
	const struct link *writing;
	bool is_up, is_resolved;
	uint64_t next_resolution, next_link_check, last_activity;
	unsigned next_queue, held_count, unwrapped;
	struct segment_batch batch; /* the rest of the frame that was unwrapped last */
	struct rte_mbuf *held[CHANNEL_BURST];
	struct peer peers[CHANNEL_BURST];
	struct io_counters counters;
	struct ip_reassembly ip_reassembly;
	uint8_t outgoing[LP_FRAME_MAX];
	uint8_t scratch[CHANNEL_BURST][LINK_FRAME_MAX];
};

static struct port_channel *port_of(struct channel *channel)
{
	return (struct port_channel *)channel;
}

static enum resolution resolve_remote(struct port_channel *self, uint64_t now, struct error *error)
{
	enum resolution result = port_resolve(&self->port, &self->remote_path, now, error);
	self->is_resolved = result == RESOLVED;
	self->next_resolution = self->is_resolved ? now + SECOND : now;
	link_init(&self->remote, &self->port, &self->remote_path, 0);
	return result;
}

static void check_link(struct port_channel *self, uint64_t now)
{
	self->is_up = port_link_up(&self->port);
	self->next_link_check = now + LINK_CHECK_INTERVAL;
	port_maintain(&self->port);
	if (!self->is_up) {
		self->channel.unsent += link_writer_discard(&self->writer);
		port_ip_announce(&self->port);
		return;
	}
	if (self->remote_path.kind != NET_ETHER && now >= self->next_resolution)
		resolve_remote(self, now, &(struct error){0});
	link_solicit(&self->writer, now);
	link_flush(&self->writer);
}

static bool unwrap_frame(struct port_channel *self, unsigned index, struct channel_arrival *arrival,
                         uint64_t now)
{
	struct peer *peer = &self->peers[index];
	struct net_packet packet;
	enum net_class class =
		link_unwrap(&self->port, self->held[index], self->scratch[index], &packet);
	if (UNLIKELY(class == NET_BATCH)) {
		self->batch = batch_of(packet.payload);
		packet.payload = batch_next(&self->batch);
	} else if (UNLIKELY(class != NET_NDN)) {
		if (!link_attend(&self->writer, &self->ip_reassembly, class, &packet, now,
		                 &self->counters))
			return false;
		/* Our bursts are longer than reassembly keeps a datagram for. */
		packet.payload.bytes =
			memcpy(self->scratch[index], packet.payload.bytes, packet.payload.length);
	}
	if (self->port.driver->has_ethernet) {
		peer->path = packet.path;
		memcpy(peer->path.local.mac, self->port.mac, MAC_SIZE);
		peer->id = (uint32_t)traffic_name_hash((struct span){
			(const uint8_t *)&peer->path.remote, sizeof(peer->path.remote)});
	}
	*arrival = (struct channel_arrival){packet.payload, peer};
	return true;
}

static void receive_burst(struct port_channel *self)
{
	rte_pktmbuf_free_bulk(self->held, self->held_count);
	self->held_count = self->unwrapped = 0;
	for (unsigned tried = 0; tried < self->port.queue_count && self->held_count == 0; tried++)
		self->held_count =
			port_receive(&self->port, self->next_queue++ % self->port.queue_count,
		                     self->held, CHANNEL_BURST);
}

/* Batches can make more arrivals of a burst than one call returns. */
static bool has_unread(const struct port_channel *self)
{
	return self->unwrapped < self->held_count || self->batch.rest.length > 0;
}

static size_t port_channel_receive(struct channel *channel,
                                   struct channel_arrival arrivals[CHANNEL_BURST], uint64_t now)
{
	struct port_channel *self = port_of(channel);
	if (UNLIKELY(now >= self->next_link_check))
		check_link(self, now);
	if (LIKELY(!has_unread(self)))
		receive_burst(self);

	size_t count = 0;
	while (count < CHANNEL_BURST && has_unread(self)) {
		if (UNLIKELY(self->batch.rest.length > 0))
			arrivals[count++] = (struct channel_arrival){
				batch_next(&self->batch), &self->peers[self->unwrapped - 1]};
		else
			count += unwrap_frame(self, self->unwrapped++, &arrivals[count], now);
	}
	if (UNLIKELY(count < self->held_count))
		link_flush(&self->writer); /* replies to ARP and the like */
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
	channel->unsent +=
		link_write(&self->writer, self->writing, &none,
	                   (struct span){self->outgoing, length}, NULL) > LINK_FRAGMENTED;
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
	if (stop_requested())
		return fail(error, "interrupted before the link was up");
	if (is_wired)
		return fail(error, "the link of %s is down; bring it up, or check the cable",
		            spec->endpoint.location);
	return fail(error,
	            "no memif server took the connection at %s; start the cache with that port, "
	            "see that nothing else is connected to it, or add --listen to be the server",
	            spec->endpoint.location);
}

static bool await_neighbour(struct port_channel *self, const struct channel_spec *spec,
                            struct error *error)
{
	struct channel_arrival ignored[CHANNEL_BURST];
	uint64_t deadline = clock_now() + GREATER(spec->patience, SECOND);
	if (resolve_remote(self, clock_now(), error) == UNREACHABLE)
		return false;
	for (uint64_t now;
	     !self->is_resolved && (now = clock_now()) < deadline && !stop_requested();) {
		port_channel_receive(&self->channel, ignored, now);
		channel_poll(NULL, 0, now + MILLISECOND);
	}
	return self->is_resolved ||
	       fail(error,
	            "the next hop to %s answers no ARP or neighbour solicitation; check the "
	            "address, or allow longer with --wait",
	            spec->remote);
}

static bool choose_udp_remote(struct port_channel *self, const struct channel_spec *spec,
                              const struct endpoint *remote, struct error *error)
{
	struct sockaddr_storage address;
	socklen_t length;
	if (!self->port.ip && !self->port.driver->resolve)
		return fail(error,
		            "a udp:// remote needs the port's own --address, such as 192.0.2.2/24");
	return endpoint_resolve(remote, &address, &length, error) &&
	       net_end_from_socket(&self->remote_path.remote, (struct sockaddr *)&address) &&
	       await_neighbour(self, spec, error);
}

static bool choose_remote(struct port_channel *self, const struct channel_spec *spec,
                          struct error *error)
{
	struct endpoint remote = {.kind = ENDPOINT_ETHER};
	if (spec->remote && !endpoint_parse(spec->remote, &remote, error))
		return false;
	if (remote.kind == ENDPOINT_ETHER) {
		struct net_path path =
			link_ethernet_path(&self->port, spec->remote ? remote.mac : NULL);
		link_init(&self->remote, &self->port, &path, 0);
	} else if (remote.kind != ENDPOINT_UDP) {
		return fail(error, "--remote takes ether://MAC or udp://HOST");
	} else if (!choose_udp_remote(self, spec, &remote, error)) {
		return false;
	}
	self->channel.mtu = LESSER(self->remote.room, LP_FRAME_MAX);
	return true;
}

static bool start_port(struct port_channel *self, const struct channel_spec *spec,
                       struct error *error)
{
	struct port_config config = {.device = spec->endpoint,
	                             .mtu = (unsigned)LESSER(spec->mtu, UINT32_MAX),
	                             .client = !spec->listen,
	                             .threads = 1,
	                             .address_count = spec->address != NULL,
	                             .addresses = {spec->address},
	                             .gateway_count = spec->gateway != NULL,
	                             .gateways = {spec->gateway}};
	if (!port_prepare(&self->port, &config, error) ||
	    !dpdk_start(port_memory(&self->port), HUGEPAGES_AUTO, error) ||
	    !port_open(&self->port, error))
		return false;
	link_writer_init(&self->writer, &self->port, 0);
	return (spec->listen || await_link(self, spec, error)) && choose_remote(self, spec, error);
}

struct channel *port_channel_open(const struct channel_spec *spec, struct error *error)
{
	static const struct channel_ops ops = {port_channel_receive, port_channel_has_room,
	                                       port_channel_reserve, port_channel_commit,
	                                       port_channel_flush,   port_channel_wait,
	                                       port_channel_close};
	struct port_channel *self = calloc_aligned(sizeof(*self));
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
