/* Faces on ports. Workers move their frames; this is the part that may take its time. */
#include "common/log.h"
#include "worker/faces/sockets.h"
#include "worker/worker.h"

static void attach(struct sockets *sockets, struct face *face, unsigned port,
                   const struct net_path *path)
{
	const struct served_port *served = sockets->dataplane->ports[port];
	struct endpoint remote = served->port.config.device;
	struct endpoint local = remote;

	face->port = (uint8_t)port;
	face->key = face_key_on_port(port, path);
	if (!served_port_is_up(served))
		face->flags |= FACE_DOWN;
	link_init(&face->link, &served->port, path, 0);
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

bool port_face_renew(struct sockets *sockets, unsigned port)
{
	struct served_port *served = sockets->dataplane->ports[port];
	struct face *old = face_table_get(sockets->faces, atomic_load(&served->face));
	struct net_path path = link_ethernet_path(&served->port, NULL);
	struct new_face made =
		face_begin(sockets, TRANSPORT_PORT, PERMANENT,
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

void port_face_welcome(struct sockets *sockets, unsigned worker, const struct parcel *parcel)
{
	struct face_key key = face_key_on_port(parcel->port, &parcel->path);
	struct face *face = face_table_find(sockets->faces, &key);

	if (!face) {
		struct new_face made = face_begin(sockets, TRANSPORT_PORT, ON_DEMAND, 0);

		if (!made.face) {
			sockets->counters->face_table_full++;
			return;
		}
		port_face_attach(sockets, made.face, parcel->port, &parcel->path);
		face = face_publish(sockets, made);
	}
	/* To the worker that received it, which will get the rest of its fragments. */
	if (!channel_put(&sockets->dataplane->workers[worker]->inbound, face_id(face),
	                 parcel_span(parcel), 0))
		sockets->counters->receive_queue_full++;
}

static void set_link(struct sockets *sockets, unsigned port, bool is_up)
{
	struct served_port *served = sockets->dataplane->ports[port];
	struct face *face;

	atomic_store(&served->state, PORT_CHANGING);
	TAILQ_FOREACH(face, &sockets->faces->all, in_table)
		if (face->transport == TRANSPORT_PORT && face->port == port)
			face_set_up(sockets, face, is_up);
	atomic_store(&served->state, is_up ? PORT_UP : PORT_DOWN);
	dataplane_wake_workers(sockets->dataplane);
	log_info("port %s is %s", served->name, is_up ? "up" : "down");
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
		if (port->driver->overflows) {
			uint64_t overflows = port->driver->overflows(port);

			sockets->counters->port_overflow += overflows - sockets->port_overflows[i];
			sockets->port_overflows[i] = overflows;
		}
	}
}
