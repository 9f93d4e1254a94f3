/* The life of a face, whatever its transport: keeps the table, the core and control in step. */
#include "worker/faces/sockets.h"
#include "worker/reliability/reliability.h"

struct new_face face_begin(struct sockets *sockets, const struct transport_ops *transport,
                           enum persistency persistency, unsigned flags)
{
	struct face_table *table = sockets->faces;
	bool is_stranger = persistency == ON_DEMAND && !(flags & FACE_LOCAL);
	struct new_face made = {0};

	if (is_stranger && table->count >= table->mask - table->mask / 8)
		return made;
	made.is_callers = persistency == ON_DEMAND;
	made.face = face_table_reserve(table, false, &made.id);
	if (made.face)
		face_init(sockets, made.face, transport, persistency, flags);
	return made;
}

void face_init(const struct sockets *sockets, struct face *face,
               const struct transport_ops *transport, enum persistency persistency, unsigned flags)
{
	face->transport = transport;
	face->persistency = persistency;
	face->flags = flags;
	face->marking = MARKING_DEFAULTS;
	face->mtu = NDN_PACKET_MAX;
	atomic_store(&face->last_heard, sockets->now);
}

void face_set_mtu(struct sockets *sockets, struct face *face, uint64_t mtu)
{
	if (face->transport->adjust)
		face->transport->adjust(sockets, face, mtu);
	else if (mtu != 0)
		face->mtu = (uint16_t)LESSER(mtu, NDN_PACKET_MAX);
}

/* Applications, on Unix sockets and in browsers, have no link reliability. */
static bool may_be_a_forwarder(const struct face *face)
{
	return face->transport != &stream_transport || strncmp(face->remote, "tcp", 3) == 0;
}

static void apply_on_demand_settings(struct sockets *sockets, struct new_face made)
{
	const struct on_demand_settings *settings = &sockets->on_demand;
	struct error ignored;

	made.face->marking.enabled = !settings->lacks_marking;
	if (settings->mtu != 0 && face_is_udp(made.face))
		face_set_mtu(sockets, made.face, settings->mtu);
	if (settings->reliability && may_be_a_forwarder(made.face) &&
	    !reliability_turn_on(sockets, made.face, made.id, true, &ignored))
		sockets->counters->reliability_refused++;
}

struct face *face_publish(struct sockets *sockets, struct new_face made)
{
	if (made.is_callers)
		apply_on_demand_settings(sockets, made);
	/* The core first: a worker that finds the face at once hands the core its frames. */
	node_set_face(sockets->dataplane->node, made.id, made.face->flags,
	              face_identity(made.face->remote));
	face_table_add(sockets->faces, made.face, made.id);
	if (made.face->transport->start)
		made.face->transport->start(sockets, made.face);
	events_announce(sockets, "created", made.face);
	return made.face;
}

void face_refresh(struct sockets *sockets, struct face *face)
{
	node_set_face(sockets->dataplane->node, face_id(face), face->flags,
	              face_identity(face->remote));
}

void face_set_up(struct sockets *sockets, struct face *face, bool is_up)
{
	if (is_up == !(face->flags & FACE_DOWN))
		return;
	face->flags ^= FACE_DOWN;
	face_refresh(sockets, face);
	if (!is_up)
		dataplane_wake_workers(sockets->dataplane);
	events_announce(sockets, is_up ? "up" : "down", face);
}

void face_destroy(struct sockets *sockets, struct face *face)
{
	if (face->transport->detach)
		face->transport->detach(sockets, face);
	reliability_turn_off(sockets, face);
	node_remove_face(sockets->dataplane->node, face_id(face));
	dataplane_wake_workers(sockets->dataplane);
	events_announce(sockets, "destroyed", face);
	json_decref(face->credentials);
	face->credentials = NULL;
	sockets->claims_are_outdated |= face->other_addresses.count > 0;
	face_table_remove(sockets->faces, face);
}

uint64_t face_expiry(const struct sockets *sockets, const struct face *face)
{
	if (face->persistency != ON_DEMAND || face->transport->has_connections)
		return NEVER;
	return atomic_load_explicit(&face->last_heard, memory_order_relaxed) +
	       sockets->dataplane->config.idle_timeout;
}

void face_format_address(char uri[ENDPOINT_TEXT_MAX], enum endpoint_kind kind,
                         const struct sockaddr_storage *address)
{
	struct endpoint endpoint;

	endpoint_from_address(&endpoint, kind, (const struct sockaddr *)address);
	endpoint_format(&endpoint, uri);
}
