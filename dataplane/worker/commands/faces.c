/* Requests about existing faces and ports, which the socket thread serves. */
#include "worker/commands/faces.h"

enum { FACES_IN_A_REPLY = 128 };

static bool reply_with_face(struct command_request *request, const struct face *face)
{
	json_object_set_new(request->reply, "face",
	                    face_to_json(request->dataplane->sockets, face));
	return true;
}

/* In this order, since a face that has lost its other addresses may go with the update. */
bool face_reply_after_change(struct command_request *request, const struct face *face)
{
	reply_with_face(request, face);
	other_addresses_update(request->dataplane->sockets);
	return true;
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

	if (!face || !face_apply_settings(request, face, face_id(face), REQUEST_CONFLICT))
		return false;
	face_refresh(request->dataplane->sockets, face);
	return face_reply_after_change(request, face);
}

/* As in NFD, removing a face that is not there succeeds. */
bool serve_face_destroy(struct command_request *request)
{
	struct sockets *sockets = request->dataplane->sockets;
	struct face *face = requested_face(request, true);

	if (!face)
		return request->status == REQUEST_NOT_FOUND;
	if (!face_is_ports_own(face))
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
