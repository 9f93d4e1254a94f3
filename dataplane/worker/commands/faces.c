/* Requests about faces and ports, which the socket thread serves. */
#include "worker/commands/request.h"
#include "worker/faces/sockets.h"
#include "worker/reliability/reliability.h"

enum { NO_PORT = -1, FACES_IN_A_REPLY = 128 };

/* A face's settings, apart from the face so that a request changes all of them or none. */
struct face_settings {
	const char *name;
	unsigned persistency, flags;
	uint64_t mtu; /* 0 if not asked for */
	struct marking marking;
	struct other_addresses others;
	bool reliability;
};

static bool read_flags(struct command_request *request, unsigned *flags)
{
	static const struct {
		const char *key;
		unsigned flag;
	} rows[] = {
		{"peer", FACE_PEER}, {"costly", FACE_COSTLY}, {"local_fields", FACE_LOCAL_FIELDS}};

	for (size_t i = 0; i < COUNT_OF(rows); i++) {
		bool is_set = *flags & rows[i].flag;

		if (!request_flag(request, request->arguments, rows[i].key, &is_set))
			return false;
		*flags = is_set ? *flags | rows[i].flag : *flags & ~rows[i].flag;
	}
	return true;
}

static bool read_other_addresses(struct command_request *request, struct other_addresses *others)
{
	const json_t *list = json_object_get(request->arguments, "other_addresses");
	size_t index;
	json_t *item;

	if (!list)
		return true;
	if (!json_is_array(list) || json_array_size(list) > OTHER_ADDRESSES_MAX)
		return REFUSE(request, REQUEST_MALFORMED,
		              "other_addresses must be a list of at most %d; a prefix covers more",
		              OTHER_ADDRESSES_MAX);
	*others = (struct other_addresses){.count = (uint8_t)json_array_size(list)};
	json_array_foreach(list, index, item)
		if (!other_address_parse(json_is_string(item) ? json_string_value(item) : "",
		                         &others->prefixes[index], &request->error))
			return request_failed(request, REQUEST_MALFORMED);
	return true;
}

static bool read_settings(struct command_request *request, const struct face *face,
                          struct face_settings *settings)
{
	const json_t *arguments = request->arguments;
	struct marking *marking = &settings->marking;

	*settings = (struct face_settings){NULL,
	                                   face->persistency,
	                                   face->flags,
	                                   0,
	                                   face->marking,
	                                   face->other_addresses,
	                                   face_reliable_link(face) != NULL};
	return request_text(request, arguments, "name", &settings->name) &&
	       request_choice(request, arguments, "persistency", persistency_names,
	                      COUNT_OF(persistency_names), &settings->persistency) &&
	       read_flags(request, &settings->flags) &&
	       read_other_addresses(request, &settings->others) &&
	       request_number(request, arguments, "mtu", LP_MTU_MIN, INT64_MAX, &settings->mtu) &&
	       request_flag(request, arguments, "reliability", &settings->reliability) &&
	       request_flag(request, arguments, "congestion_marking", &marking->enabled) &&
	       request_number(request, arguments, "marking_interval", 0, INT64_MAX,
	                      &marking->interval) &&
	       request_number(request, arguments, "marking_threshold", 0, INT64_MAX,
	                      &marking->threshold);
}

static bool is_ports_own(const struct face *face)
{
	return face->transport == &port_transport && !face->is_indexed;
}

/* One is enough, since a host name may resolve to either IP version. */
static bool any_has_ip_version_of(const struct other_addresses *others, const struct face *face)
{
	bool is_v4 = face->transport == &port_transport ? face->on_port.path.kind == NET_UDP4
	                                                : face->address.ss_family == AF_INET;

	for (unsigned i = 0; i < others->count; i++)
		if (ip_is_v4(&others->prefixes[i].address) == is_v4)
			return true;
	return false;
}

/* Returns why the face cannot have these settings, or NULL. */
static const char *objection_to(const struct face *face, const struct face_settings *settings)
{
	bool is_stream = face->transport == &stream_transport;

	if (settings->name && strlen(settings->name) >= FACE_NAME_MAX)
		return "a face's name may have at most 127 bytes";
	if ((settings->flags & FACE_LOCAL_FIELDS) && !(settings->flags & FACE_LOCAL))
		return "local fields are for Unix and loopback TCP faces only";
	if (is_stream && settings->mtu != 0 && settings->mtu < NDN_PACKET_MAX)
		return "a Unix or TCP face never fragments; leave out the MTU";
	if (is_stream && !face->stream.is_outgoing && settings->persistency != face->persistency)
		return "a face that the other end opened cannot be reconnected, so it stays "
		       "on-demand";
	if (is_ports_own(face) && settings->persistency == ON_DEMAND)
		return "a port's own face lasts as long as the port, so it cannot be on-demand";
	if ((face->flags & FACE_MULTI_ACCESS) && settings->persistency == ON_DEMAND)
		return "a multicast face lasts as long as its interface, so it cannot be on-demand";
	if (settings->reliability && (face->flags & FACE_MULTI_ACCESS))
		return "reliability needs one peer to acknowledge; use a unicast face";
	if (settings->others.count > 0 && !face_is_udp(face))
		return "only a udp:// face can have other addresses; leave them out";
	if (settings->others.count > 0 && !any_has_ip_version_of(&settings->others, face))
		return "none of the other addresses has the remote's IP version; give one that has";
	return NULL;
}

/* `id` is the face's, or will be. A new face that is not published must give its reliability up. */
static bool apply_settings(struct command_request *request, struct face *face, uint32_t id,
                           enum request_status refusal)
{
	struct sockets *sockets = request->dataplane->sockets;
	struct face_settings settings;

	if (!read_settings(request, face, &settings))
		return false;

	const char *objection = objection_to(face, &settings);

	if (objection)
		return REFUSE(request, refusal, "%s", objection);
	if (!settings.reliability)
		reliability_turn_off(sockets, face);
	else if (!reliability_turn_on(sockets, face, id, false, &request->error))
		return request_failed(request, refusal);
	if (settings.name)
		snprintf(face->name, sizeof(face->name), "%s", settings.name);
	if (settings.persistency != face->persistency)
		face_note_heard(face, sockets->now);
	face->persistency = settings.persistency;
	face->flags = settings.flags;
	face->marking = settings.marking;
	if (memcmp(&face->other_addresses, &settings.others, sizeof(settings.others)) != 0)
		sockets->claims_are_outdated = true;
	face->other_addresses = settings.others;
	face_set_mtu(sockets, face, settings.mtu);
	return true;
}

static bool reply_with_face(struct command_request *request, const struct face *face)
{
	json_object_set_new(request->reply, "face",
	                    face_to_json(request->dataplane->sockets, face));
	return true;
}

/* In this order, since a face that has lost its other addresses may go with the update. */
static bool reply_after_change(struct command_request *request, const struct face *face)
{
	reply_with_face(request, face);
	other_addresses_update(request->dataplane->sockets);
	return true;
}

static bool reply_to_create(struct command_request *request, const struct face *face, bool existed)
{
	json_object_set_new(request->reply, "existed", json_boolean(existed));
	return reply_after_change(request, face);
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
	if (!apply_settings(request, made.face, made.id, REQUEST_UNSUPPORTED))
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
	if (!apply_settings(request, made.face, made.id, REQUEST_UNSUPPORTED))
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
	return apply_settings(request, made.face, made.id, REQUEST_UNSUPPORTED) &&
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
	return apply_settings(request, made.face, made.id, REQUEST_UNSUPPORTED) &&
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
	return REFUSE(request, REQUEST_UNSUPPORTED,
	              "cannot make a face to %s; give udp:// or tcp://, or ether:// with a port",
	              uri);
}

static struct face *requested_face(struct command_request *request, bool to_change)
{
	uint64_t id = FACE_NONE;

	if (!request_number(request, request->arguments, "id", 0, UINT32_MAX, &id))
		return NULL;

	struct face *face = face_table_get(request->dataplane->faces, (uint32_t)id);

	if (!face)
		(void)REFUSE(request, REQUEST_NOT_FOUND, "there is no face %u", (unsigned)id);
	else if (to_change && id == FACE_MANAGEMENT)
		(void)REFUSE(request, REQUEST_FORBIDDEN, "the management face cannot be changed");
	else
		return face;
	return NULL;
}

bool serve_face_update(struct command_request *request)
{
	struct face *face = requested_face(request, true);

	if (!face || !apply_settings(request, face, face_id(face), REQUEST_CONFLICT))
		return false;
	face_refresh(request->dataplane->sockets, face);
	return reply_after_change(request, face);
}

/* As in NFD, removing a face that is not there succeeds. */
bool serve_face_destroy(struct command_request *request)
{
	struct sockets *sockets = request->dataplane->sockets;
	struct face *face = requested_face(request, true);

	if (!face)
		return request->status == REQUEST_NOT_FOUND;
	if (!is_ports_own(face))
		face_destroy(sockets, face);
	else if (!port_face_renew(sockets, face->port))
		return REFUSE(request, REQUEST_FAILED, "there is no room for the port's next face");
	other_addresses_update(sockets);
	return true;
}

bool serve_face_get(struct command_request *request)
{
	const struct face *face = requested_face(request, false);

	return face && reply_with_face(request, face);
}

bool serve_face_list(struct command_request *request)
{
	const struct sockets *sockets = request->dataplane->sockets;
	size_t budget = REPLY_LIST_BYTES;
	uint64_t after = FACE_NONE;
	struct face *face;

	if (!request_number(request, request->arguments, "after", 0, UINT32_MAX, &after))
		return false;

	json_t *faces = json_array();

	TAILQ_FOREACH(face, &sockets->faces->all, in_table)
		if (face_id(face) > after &&
		    (json_array_size(faces) == FACES_IN_A_REPLY ||
		     !list_append(faces, face_to_json(sockets, face), &budget)))
			break;
	json_object_set_new(request->reply, "faces", faces);
	json_object_set_new(request->reply, "more", json_boolean(face != NULL));
	return true;
}

bool serve_management(struct command_request *request)
{
	int connection = request->descriptor;

	request->descriptor = -1;
	if (connection < 0)
		return REFUSE(request, REQUEST_MALFORMED, "no socket came with the request");
	return stream_serve_management(request->dataplane->sockets, connection) ||
	       REFUSE(request, REQUEST_FAILED, "cannot watch the management socket");
}

static json_t *port_to_json(const struct served_port *served)
{
	const struct port *port = &served->port;
	char device[ENDPOINT_TEXT_MAX], mac[MAC_TEXT_MAX];

	endpoint_format(&port->config.device, device);
	return json_pack("{ss ss ss si sb sI ss*}", "name", served->name, "device", device, "mac",
	                 mac_format(port->mac, mac), "mtu", (int)port->mtu, "link_up",
	                 served_port_is_up(served), "face", (json_int_t)atomic_load(&served->face),
	                 "xdp_mode", port->xdp_mode);
}

bool serve_status(struct command_request *request)
{
	const struct dataplane *dataplane = request->dataplane;
	json_t *ports = json_array();
	json_int_t buffers = 0;
	struct face *face;

	for (unsigned i = 0; i < dataplane->port_count; i++) {
		json_array_append_new(ports, port_to_json(dataplane->ports[i]));
		buffers += port_buffers_in_use(&dataplane->ports[i]->port);
	}
	TAILQ_FOREACH(face, &dataplane->faces->all, in_table)
		if (face->transport == &stream_transport)
			buffers += (byte_queue_length(&face->stream.input) > 0) +
			           (byte_queue_length(&face->stream.output) > 0);
	describe_memory(request);
	json_object_set_new(request->reply, "channels",
	                    json_deep_copy(dataplane->sockets->listen_uris));
	json_object_set_new(request->reply, "buffers_in_use", json_integer(buffers));
	json_object_set_new(request->reply, "buffers_lent",
	                    json_integer(lender_tails_in_use(&dataplane->lender)));
	json_object_set_new(request->reply, "ports", ports);
	return true;
}
