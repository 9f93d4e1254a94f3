/* Faces on ports. Workers move their frames; this is the part that may take its time. */
#include <signal.h>
#include <unistd.h>

#include "common/log.h"
#include "io/port_ip.h"
#include "io/xdp.h"
#include "worker/faces/path_mtu.h"
#include "worker/faces/sockets.h"
#include "worker/worker.h"

/* How often the way to a UDP peer is looked up again, and the most often that it may move. */
#define PATH_INTERVAL SECOND
/* The kernel does not tell us when it has found a neighbour, so a new face looks this soon. */
#define FIRST_LOOK (5 * MILLISECOND)

static struct port *port_of(const struct sockets *sockets, const struct face *face)
{
	return &sockets->dataplane->ports[face->port]->port;
}

/* Otherwise a UDP face retraces its peer's frames. */
static bool finds_own_way(const struct face *face)
{
	return face_is_udp(face) && (face->on_port.is_requested || face->persistency != ON_DEMAND);
}

static uint16_t largest_mtu(const struct sockets *sockets, const struct face *face)
{
	struct link link;

	link_init(&link, port_of(sockets, face), &face->on_port.path, 0);
	return GREATER(link.room, link.datagram_room);
}

static void format_udp(char uri[ENDPOINT_TEXT_MAX], const struct net_end *end)
{
	struct sockaddr_storage address;

	net_end_to_socket(end, &address);
	face_format_address(uri, ENDPOINT_UDP, &address);
}

/*
 * Brings the workers' way up to date, or leaves that to a tick while they may still read the other.
 */
static void renew_way(struct sockets *sockets, struct face *face)
{
	struct port_peer *peer = &face->on_port;
	const struct epochs *readers = &sockets->faces->readers;
	struct way *way = &face->ways[face_way(face) == face->ways];

	peer->is_outdated = peer->way_left && !epoch_passed(readers, peer->way_left);
	if (peer->is_outdated)
		return;
	link_init(&way->link, port_of(sockets, face), &peer->path, face->mtu);
	link_narrow(&way->link, peer->path_mtu.in_force);
	way->path = peer->path;
	way->follow_from =
		face_is_udp(face) && !finds_own_way(face) ? sockets->now + PATH_INTERVAL : NEVER;
	atomic_store_explicit(&face->way, way, memory_order_release);
	if (face_id(face) != FACE_NONE)
		peer->way_left = epoch_advance(readers);
	if (face_is_udp(face))
		format_udp(face->local, &peer->path.local);
}

static void move(struct sockets *sockets, struct face *face, const struct net_path *path)
{
	if (memcmp(&face->on_port.path, path, sizeof(*path)) == 0)
		return;
	face->on_port.path = *path;
	renew_way(sockets, face);
}

static void attach(struct sockets *sockets, struct face *face, unsigned port,
                   const struct net_path *path)
{
	const struct served_port *served = sockets->dataplane->ports[port];
	struct endpoint remote = served->port.config.device;
	struct endpoint local = remote;

	face->port = (uint8_t)port;
	face->key = face_key_on_port(port, path);
	face->on_port.path = *path;
	memcpy(face->on_port.path.local.mac, served->port.mac, MAC_SIZE);
	face->mtu = largest_mtu(sockets, face);
	if (!served_port_is_up(served) || face->on_port.lacks_neighbour)
		face->flags |= FACE_DOWN;
	if (face_is_udp(face))
		path_mtu_follow(sockets, face);
	renew_way(sockets, face);
	if (face_is_udp(face)) {
		format_udp(face->remote, &path->remote);
		return;
	}
	if (served->port.driver->has_ethernet) {
		local.kind = ENDPOINT_DEV;
		remote.kind = ENDPOINT_ETHER;
		memcpy(remote.mac, path->remote.mac, MAC_SIZE);
	}
	endpoint_format(&remote, face->remote);
	endpoint_format(&local, face->local);
}

void port_face_attach(struct sockets *sockets, struct face *face, unsigned port,
                      const struct net_path *path)
{
	attach(sockets, face, port, path);
	face->is_indexed = true;
}

static void have_worker_solicit(struct sockets *sockets, unsigned port)
{
	const struct dataplane *dataplane = sockets->dataplane;
	const struct served_port *served = dataplane->ports[port];
	struct worker *worker =
		dataplane->workers[served->first_worker % dataplane->config.node.workers];

	if (!served->port.ip || !served_port_is_up(served))
		return;
	atomic_store(&worker->tx_queues[port].must_solicit, true);
	doorbell_ring(&worker->bell);
}

bool port_face_aim(struct sockets *sockets, struct face *face, unsigned port,
                   const struct sockaddr_storage *address, struct error *error)
{
	struct net_path path = {0};

	net_end_from_socket(&path.remote, (const struct sockaddr *)address);

	enum resolution result =
		port_resolve(&sockets->dataplane->ports[port]->port, &path, sockets->now, error);

	if (result == UNREACHABLE)
		return false;
	face->on_port.is_requested = true;
	face->on_port.lacks_neighbour = result == RESOLVING;
	port_face_attach(sockets, face, port, &path);
	have_worker_solicit(sockets, port);
	sockets->next_tick = LESSER(sockets->next_tick, sockets->now + FIRST_LOOK);
	return true;
}

void port_face_adjust(struct sockets *sockets, struct face *face, uint64_t mtu)
{
	uint16_t most = largest_mtu(sockets, face);

	if (mtu != 0)
		face->mtu = (uint16_t)LESSER(mtu, most);
	renew_way(sockets, face);
}

bool port_face_renew(struct sockets *sockets, unsigned port)
{
	struct served_port *served = sockets->dataplane->ports[port];
	struct face *old = face_table_get(sockets->faces, atomic_load(&served->face));
	struct net_path path = link_ethernet_path(&served->port, NULL);
	struct new_face made =
		face_begin(sockets, &port_transport, PERMANENT,
	                   served->port.driver->has_ethernet ? FACE_MULTI_ACCESS : 0);

	if (!made.face)
		return false;
	attach(sockets, made.face, port, &path);
	face_publish(sockets, made);
	atomic_store(&served->face, made.id);
	if (old)
		face_destroy(sockets, old);
	return true;
}

bool port_faces_create(struct sockets *sockets, struct error *error)
{
	for (unsigned port = 0; port < sockets->dataplane->port_count; port++)
		if (!port_face_renew(sockets, port))
			return fail(error, "every port needs a face; raise the limit on faces");
	return true;
}

void port_face_welcome(struct sockets *sockets, unsigned worker, const struct queued_packet *queued)
{
	struct face_key key = face_key_on_port(queued->port, &queued->path);
	struct face *face = face_table_find(sockets->faces, &key);

	if (face && face_is_udp(face) && !finds_own_way(face))
		move(sockets, face, &queued->path);
	if (!face)
		face = face_table_find_claimant(sockets->faces, &key);
	if (!face) {
		struct new_face made = face_begin(sockets, &port_transport, ON_DEMAND, 0);

		if (!made.face) {
			sockets->counters->face_table_full++;
			return;
		}
		port_face_attach(sockets, made.face, queued->port, &queued->path);
		face = face_publish(sockets, made);
	}
	/* To the worker that received it, which will get the rest of its fragments. */
	if (!packet_queue_put(&sockets->dataplane->workers[worker]->inbound, face_id(face),
	                      queued_packet_span(queued), 0))
		sockets->counters->receive_queue_full++;
}

static void set_link(struct sockets *sockets, unsigned port, bool is_up)
{
	struct served_port *served = sockets->dataplane->ports[port];
	struct face *face;

	atomic_store(&served->state, PORT_CHANGING);
	if (is_up)
		port_ip_announce(&served->port);
	TAILQ_FOREACH(face, &sockets->faces->all, in_table)
		if (face->transport == &port_transport && face->port == port)
			face_set_up(sockets, face, is_up && !face->on_port.lacks_neighbour);
	atomic_store(&served->state, is_up ? PORT_UP : PORT_DOWN);
	dataplane_wake_workers(sockets->dataplane);
	log_info("port %s is %s", served->name, is_up ? "up" : "down");
}

static void follow_neighbour(struct sockets *sockets, struct face *face)
{
	struct port_peer *peer = &face->on_port;
	struct net_path path = peer->path;
	struct error reason;
	enum resolution result = port_resolve(port_of(sockets, face), &path, sockets->now, &reason);

	if (result == UNREACHABLE && !(face->flags & FACE_DOWN))
		log_warning("the face to %s is down: %s", face->remote, reason.text);
	if (result == RESOLVED)
		move(sockets, face, &path);
	peer->lacks_neighbour = result != RESOLVED || peer->is_outdated;
	peer->next_resolution = peer->lacks_neighbour ? 0 : sockets->now + PATH_INTERVAL;
	face_set_up(sockets, face, !peer->lacks_neighbour);
}

static void follow_paths(struct sockets *sockets)
{
	struct face *face;

	TAILQ_FOREACH(face, &sockets->faces->all, in_table) {
		if (face->transport != &port_transport)
			continue;
		if ((face_is_udp(face) && path_mtu_follow(sockets, face)) ||
		    face->on_port.is_outdated)
			renew_way(sockets, face);
		if ((finds_own_way(face) || face->on_port.lacks_neighbour) &&
		    sockets->now >= face->on_port.next_resolution &&
		    served_port_is_up(sockets->dataplane->ports[face->port]))
			follow_neighbour(sockets, face);
	}
	for (unsigned port = 0; port < sockets->dataplane->port_count; port++)
		have_worker_solicit(sockets, port);
}

static void count_xdp_outcomes(struct sockets *sockets)
{
	uint64_t total[STEER_OUTCOMES] = {0};

	for (unsigned i = 0; i < sockets->dataplane->port_count; i++) {
		const struct steering *steering = xdp_steering(&sockets->dataplane->ports[i]->port);
		uint64_t outcomes[STEER_OUTCOMES];

		if (!steering)
			continue;
		steering_read_outcomes(steering, outcomes);
		for (unsigned outcome = 0; outcome < STEER_OUTCOMES; outcome++)
			total[outcome] += outcomes[outcome];
	}
	sockets->counters->xdp_to_workers = total[STEER_TO_WORKER];
	sockets->counters->xdp_to_kernel = total[STEER_TO_KERNEL];
	sockets->counters->xdp_malformed = total[STEER_MALFORMED];
	sockets->counters->xdp_rate_limited = total[STEER_RATE_LIMITED];
	sockets->counters->xdp_too_large = total[STEER_TOO_LARGE];
	sockets->counters->xdp_no_socket = total[STEER_NO_SOCKET];
}

/* A device that cannot be asked just now says 0, and the count must not fall. */
static void follow_count(struct port *port, uint64_t (*ask)(struct port *), uint64_t *seen,
                         uint64_t *counter)
{
	uint64_t count = ask ? ask(port) : 0;

	if (count > *seen) {
		*counter += count - *seen;
		*seen = count;
	}
}

/*
 * Opening a device takes privileges that are gone, so a new process must do it. That one serves
 * nothing unless it can open every port.
 */
static void take_up_new_devices(struct sockets *sockets)
{
	const struct served_port *replaced = NULL;
	bool any_is_missing = false;

	for (unsigned i = 0; i < sockets->dataplane->port_count; i++) {
		struct served_port *served = sockets->dataplane->ports[i];
		struct port *port = &served->port;

		if (served_port_is_up(served) || !port->driver->device_state)
			continue;

		enum device_state state = port->driver->device_state(port);

		any_is_missing |= state == DEVICE_MISSING;
		replaced = state == DEVICE_REPLACED ? served : replaced;
	}
	if (!replaced || any_is_missing || sockets->is_restarting)
		return;
	log_warning("port %s: %s has been made anew, so the data plane restarts to take it up",
	            replaced->name, replaced->port.config.device.location);
	sockets->is_restarting = true;
	kill(getpid(), SIGTERM);
}

void port_faces_follow_links(struct sockets *sockets)
{
	for (unsigned i = 0; i < sockets->dataplane->port_count; i++) {
		struct served_port *served = sockets->dataplane->ports[i];
		struct port *port = &served->port;
		bool is_up = port_link_up(port);

		if (is_up != served_port_is_up(served))
			set_link(sockets, i, is_up);
		port_maintain(port);
		follow_count(port, port->driver->overflows, &sockets->port_overflows[i],
		             &sockets->counters->port_overflow);
		follow_count(port, port->driver->errors, &sockets->port_errors[i],
		             &sockets->counters->port_error);
	}
	take_up_new_devices(sockets);
	follow_paths(sockets);
	count_xdp_outcomes(sockets);
}

const struct transport_ops port_transport = {.adjust = port_face_adjust};
