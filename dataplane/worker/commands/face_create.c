/* The request that makes a face: on a socket, in a multicast group or on a port. */
#include "worker/commands/faces.h"
#include "worker/reliability/reliability.h"

enum { NO_PORT = -1 };

static bool reply_to_create(struct command_request *request, const struct face *face, bool existed)
{
	json_object_set_new(request->reply, "existed", json_boolean(existed));
	return face_reply_after_change(request, face);
}

static struct face *find_face(const struct sockets *sockets, const char *remote, int port)
{
	struct face *face;

	TAILQ_FOREACH(face, &sockets->faces->all, in_table)
		if (strcmp(face->remote, remote) == 0 &&
		    (face->transport == &port_transport ? face->port : NO_PORT) == port)
			return face;
	return NULL;
}

static bool begin(struct command_request *request, const struct transport_ops *transport,
                  unsigned flags, struct new_face *made)
{
	struct sockets *sockets = request->dataplane->sockets;

	*made = face_begin(sockets, transport, PERSISTENT, flags);
	return made->face || REFUSE(request, REQUEST_FAILED,
	                            "all %u faces are in use; remove one or raise limits.faces",
	                            sockets->faces->mask);
}

static bool is_one_peer(const struct sockaddr_storage *address)
{
	struct net_end end;

	if (address->ss_family == AF_UNIX)
		return true;
	return net_end_from_socket(&end, (const struct sockaddr *)address) && end.port != 0 &&
	       (ip_is_unicast(&end.ip) || socket_address_is_loopback(address));
}

static bool read_peer(struct command_request *request, const struct endpoint *remote,
                      struct sockaddr_storage *address, char uri[ENDPOINT_TEXT_MAX])
{
	socklen_t size;

	if (!endpoint_resolve(remote, address, &size, &request->error))
		return request_failed(request, REQUEST_MALFORMED);
	face_format_address(uri, remote->kind, address);
	return is_one_peer(address) || REFUSE(request, REQUEST_UNSUPPORTED,
	                                      "%s is not one peer; give a unicast address and a "
	                                      "port, or list a group under `multicast`",
	                                      uri);
}

static bool create_on_socket(struct command_request *request, const struct endpoint *remote)
{
	struct sockets *sockets = request->dataplane->sockets;
	const struct transport_ops *transport = transport_of(remote->kind);
	struct sockaddr_storage address;
	char uri[ENDPOINT_TEXT_MAX];
	struct new_face made = {0};

	if (!read_peer(request, remote, &address, uri))
		return false;

	const struct face *existing = find_face(sockets, uri, NO_PORT);

	if (existing)
		return reply_to_create(request, existing, true);
	if (!begin(request, transport, 0, &made))
		return false;
	made.face->address = address;
	if (transport->aim)
		transport->aim(made.face);
	if (!face_apply_settings(request, made.face, made.id, REQUEST_UNSUPPORTED))
		return false;
	if (!transport->connect(sockets, made.face, &request->error)) {
		reliability_turn_off(sockets, made.face);
		fail_within(&request->error, "cannot reach %s", uri);
		return request_failed(request, REQUEST_UNREACHABLE);
	}
	return reply_to_create(request, face_publish(sockets, made), false);
}

/* One group on one interface. */
struct membership {
	struct sockaddr_storage group, local;
	uint64_t interface;
	bool is_ad_hoc;
};

static bool read_membership(struct command_request *request, const struct endpoint *remote,
                            const json_t *given, struct membership *membership)
{
	const char *address = "";
	struct net_end group, local = {.port = remote->port};
	socklen_t size;

	*membership = (struct membership){0};
	if (!request_number(request, given, "interface", 1, INT32_MAX, &membership->interface) ||
	    !request_flag(request, given, "ad_hoc", &membership->is_ad_hoc) ||
	    !request_text(request, given, "address", &address))
		return false;
	if (!ip_parse(address, &local.ip, &request->error) ||
	    !endpoint_resolve(remote, &membership->group, &size, &request->error))
		return request_failed(request, REQUEST_MALFORMED);
	if (membership->interface == 0 ||
	    !net_end_from_socket(&group, (const struct sockaddr *)&membership->group) ||
	    !ip_is_multicast(&group.ip))
		return REFUSE(request, REQUEST_MALFORMED,
		              "a multicast face needs a group and an interface");
	net_end_to_socket(&local, &membership->local);
	if (!ip_is_v4(&group.ip))
		((struct sockaddr_in6 *)&membership->group)->sin6_scope_id =
			(uint32_t)membership->interface;
	return true;
}

static bool create_multicast(struct command_request *request, const struct endpoint *remote,
                             const json_t *given)
{
	struct sockets *sockets = request->dataplane->sockets;
	struct membership wanted;
	struct new_face made = {0};
	struct face *face;

	if (!read_membership(request, remote, given, &wanted))
		return false;
	TAILQ_FOREACH(face, &sockets->faces->all, in_table)
		if (datagram_group_interface(face) == wanted.interface &&
		    memcmp(&face->address, &wanted.group, address_size(&wanted.group)) == 0)
			return reply_to_create(request, face, true);
	if (!begin(request, &datagram_transport,
	           FACE_MULTI_ACCESS | (wanted.is_ad_hoc ? FACE_AD_HOC : 0), &made))
		return false;
	made.face->address = wanted.group;
	if (!face_apply_settings(request, made.face, made.id, REQUEST_UNSUPPORTED))
		return false;
	if (!datagram_join(sockets, made.face, (unsigned)wanted.interface, &request->error)) {
		fail_within(&request->error, "cannot join %s", remote->location);
		return request_failed(request, REQUEST_UNREACHABLE);
	}
	face_format_address(made.face->local, ENDPOINT_UDP, &wanted.local);
	return reply_to_create(request, face_publish(sockets, made), false);
}

static bool create_udp_on_port(struct command_request *request, int port,
                               const struct endpoint *remote)
{
	struct sockets *sockets = request->dataplane->sockets;
	const struct served_port *served = request->dataplane->ports[port];
	struct sockaddr_storage address;
	char uri[ENDPOINT_TEXT_MAX];
	struct new_face made = {0};

	if (!read_peer(request, remote, &address, uri))
		return false;

	const struct face *existing = find_face(sockets, uri, port);

	if (existing)
		return reply_to_create(request, existing, true);
	if (!begin(request, &port_transport, 0, &made))
		return false;
	if (!port_face_aim(sockets, made.face, (unsigned)port, &address, &request->error)) {
		fail_within(&request->error, "port %s", served->name);
		/* The kernel's routes may yet change; a port's own cannot. */
		return request_failed(request, served->port.driver->resolve ? REQUEST_UNREACHABLE
		                                                            : REQUEST_UNSUPPORTED);
	}
	return face_apply_settings(request, made.face, made.id, REQUEST_UNSUPPORTED) &&
	       reply_to_create(request, face_publish(sockets, made), false);
}

static bool create_on_port(struct command_request *request, int port, const struct endpoint *remote)
{
	struct sockets *sockets = request->dataplane->sockets;
	const struct served_port *served = request->dataplane->ports[port];
	char uri[ENDPOINT_TEXT_MAX];
	struct new_face made = {0};

	if (!remote)
		return reply_to_create(
			request, face_table_get(sockets->faces, atomic_load(&served->face)), true);
	if (remote->kind == ENDPOINT_UDP)
		return create_udp_on_port(request, port, remote);
	endpoint_format(remote, uri);

	const struct face *existing = find_face(sockets, uri, port);

	if (existing)
		return reply_to_create(request, existing, true);
	if (!served->port.driver->has_ethernet)
		return REFUSE(request, REQUEST_UNSUPPORTED,
		              "port %s has only one peer; leave out the remote address",
		              served->name);
	if (remote->kind != ENDPOINT_ETHER || mac_is_group(remote->mac))
		return REFUSE(request, REQUEST_UNSUPPORTED,
		              "port %s cannot reach %s; give a unicast ether:// or udp:// address",
		              served->name, uri);
	if (!begin(request, &port_transport, 0, &made))
		return false;

	struct net_path path = link_ethernet_path(&served->port, remote->mac);

	port_face_attach(sockets, made.face, (unsigned)port, &path);
	return face_apply_settings(request, made.face, made.id, REQUEST_UNSUPPORTED) &&
	       reply_to_create(request, face_publish(sockets, made), false);
}

static int port_called(const struct dataplane *dataplane, const char *name)
{
	for (unsigned i = 0; i < dataplane->port_count; i++)
		if (strcmp(dataplane->ports[i]->name, name) == 0)
			return (int)i;
	return NO_PORT;
}

bool serve_face_create(struct command_request *request)
{
	const char *uri = NULL;
	const char *port_name = NULL;
	const json_t *multicast = json_object_get(request->arguments, "multicast");
	struct endpoint remote;

	if (!request_text(request, request->arguments, "remote", &uri) ||
	    !request_text(request, request->arguments, "port", &port_name))
		return false;
	if (uri && !endpoint_parse(uri, &remote, &request->error))
		return request_failed(request, REQUEST_MALFORMED);
	if (port_name) {
		int port = port_called(request->dataplane, port_name);

		if (port == NO_PORT)
			return REFUSE(request, REQUEST_UNSUPPORTED,
			              "there is no port \"%.200s\"; add it under `ports`",
			              port_name);
		return create_on_port(request, port, uri ? &remote : NULL);
	}
	if (!uri)
		return REFUSE(request, REQUEST_MALFORMED,
		              "a face needs a remote address or a port");
	if (multicast && remote.kind == ENDPOINT_UDP)
		return create_multicast(request, &remote, multicast);
	if (endpoint_has_use(&remote, USE_REMOTE) && transport_of(remote.kind)->connect)
		return create_on_socket(request, &remote);

	char schemes[SCHEME_LIST_MAX];

	return REFUSE(request, REQUEST_UNSUPPORTED,
	              "cannot make a face to %s; give %s, with a port for ether://", uri,
	              list_schemes_for(USE_REMOTE, schemes));
}
