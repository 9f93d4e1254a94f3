/* faces/create, update and destroy. */
#include "common/endpoint.h"
#include "daemon/face_setup.h"
#include "daemon/management/command.h"
#include "daemon/management/face_fields.h"
#include "forward/face.h"

static enum status read_settings(struct command *command, json_t *settings)
{
	const struct parameters *request = &command->request;
	const uint64_t *numbers = request->numbers;
	uint64_t flags = numbers[PARAMETER_FLAGS];
	uint64_t mask = numbers[PARAMETER_MASK];

	if (numbers[PARAMETER_PERSISTENCY] >= PERSISTENCY_KINDS)
		return REFUSE(STATUS_MALFORMED, &command->error, "the FacePersistency is unknown");
	if (request->present & HAS(PERSISTENCY))
		set_text(settings, "persistency",
		         persistency_names[numbers[PARAMETER_PERSISTENCY]]);
	if (request->present & HAS(MTU))
		set_number(settings, "mtu", LESSER(numbers[PARAMETER_MTU], NDN_PACKET_MAX));
	if (request->present & HAS(MARKING_INTERVAL))
		set_number(settings, "marking_interval", numbers[PARAMETER_MARKING_INTERVAL]);
	if (request->present & HAS(MARKING_THRESHOLD))
		set_number(settings, "marking_threshold", numbers[PARAMETER_MARKING_THRESHOLD]);
	if (mask & NFD_LOCAL_FIELDS)
		set_flag(settings, "local_fields", flags & NFD_LOCAL_FIELDS);
	if (mask & NFD_CONGESTION_MARKING)
		set_flag(settings, "congestion_marking", flags & NFD_CONGESTION_MARKING);
	if (mask & NFD_RELIABILITY)
		set_flag(settings, "reliability", flags & NFD_RELIABILITY);
	return STATUS_OK;
}

static void reply_with_settings(struct command *command, const json_t *face)
{
	struct parameters *reply = &command->reply;

	parameters_set(reply, PARAMETER_FACE_ID, get_number(face, "id"));
	parameters_set(reply, PARAMETER_FLAGS, face_flags(face));
	parameters_set(reply, PARAMETER_PERSISTENCY, face_persistency(face));
	parameters_set(reply, PARAMETER_MARKING_INTERVAL, get_number(face, "marking_interval"));
	parameters_set(reply, PARAMETER_MARKING_THRESHOLD, get_number(face, "marking_threshold"));
	parameters_set(reply, PARAMETER_MTU, face_mtu(face));
}

static void on_face_created(void *context, struct face_outcome *outcome)
{
	struct command *command = context;
	const json_t *face = outcome->face;

	if (outcome->status != STATUS_OK) {
		command->error = outcome->error;
		/*
		 * nfdc takes 409 to mean that the face exists and is in the reply, so use another
		 * status.
		 */
		command_finish(command, outcome->status == STATUS_CONFLICT ? STATUS_UNSUPPORTED
		                                                           : outcome->status);
		return;
	}
	reply_with_settings(command, face);
	parameters_set_bytes(&command->reply, PARAMETER_URI, text_span(get_text(face, "remote")));
	parameters_set_bytes(&command->reply, PARAMETER_LOCAL_URI,
	                     text_span(get_text(face, "local")));
	command_finish(command, outcome->existed ? REFUSE(STATUS_CONFLICT, &command->error,
	                                                  "a face to this address exists")
	                                         : STATUS_OK);
}

static enum status read_endpoint(struct command *command, enum parameter which,
                                 struct endpoint *endpoint)
{
	struct span value = command->request.bytes[which];
	char uri[ENDPOINT_TEXT_MAX];

	if (value.length >= sizeof(uri))
		return REFUSE(STATUS_MALFORMED, &command->error, "the URI is too long");
	snprintf(uri, sizeof(uri), "%.*s", (int)value.length, (const char *)value.bytes);
	return endpoint_parse(uri, endpoint, &command->error) ? STATUS_OK : STATUS_MALFORMED;
}

/* dev:// may name a port, or the interface under it as it would in NFD. */
static const char *port_called(const struct config *config, const char *name)
{
	for (size_t i = 0; i < config->ports.count; i++) {
		const struct configured_port *port = &config->ports.items[i];
		struct endpoint device;
		struct error ignored;

		if (strcmp(port->name, name) == 0 ||
		    (endpoint_parse(port->device, &device, &ignored) &&
		     strcmp(device.location, name) == 0))
			return port->name;
	}
	return NULL;
}

static enum status read_addresses(struct command *command, json_t *settings)
{
	struct endpoint remote;
	struct endpoint local;
	char uri[ENDPOINT_TEXT_MAX];
	enum status status = read_endpoint(command, PARAMETER_URI, &remote);

	if (status != STATUS_OK)
		return status;
	if (!endpoint_has_use(&remote, USE_REMOTE))
		return REFUSE(STATUS_UNSUPPORTED, &command->error, "a face can be made to %s",
		              list_schemes_for(USE_REMOTE, uri));
	endpoint_format(&remote, uri);
	set_text(settings, "remote", uri);
	if (!(command->request.present & HAS(LOCAL_URI)))
		return STATUS_OK;
	status = read_endpoint(command, PARAMETER_LOCAL_URI, &local);
	if (status != STATUS_OK)
		return status;
	const char *port = local.kind == ENDPOINT_DEV
	                           ? port_called(command->daemon->config, local.location)
	                           : NULL;

	if (!port)
		return REFUSE(STATUS_UNSUPPORTED, &command->error,
		              "LocalUri must be dev:// and one of the configured ports");
	set_text(settings, "port", port);
	return STATUS_OK;
}

enum status command_face_create(struct command *command)
{
	json_t *settings = command->settings = json_pack("{ss}", "persistency", "persistent");
	enum status status = read_settings(command, settings);

	if (status == STATUS_OK)
		status = read_addresses(command, settings);
	if (status != STATUS_OK)
		return status;
	if (strcmp(get_text(settings, "persistency"), "on-demand") == 0)
		return REFUSE(STATUS_UNSUPPORTED, &command->error,
		              "a face that is asked for must be persistent or permanent");
	face_setup_start(command->daemon, SETUP_CREATE, json_incref(settings), on_face_created,
	                 command);
	return STATUS_PENDING;
}

enum status command_face_update(struct command *command)
{
	json_t *settings = command->settings = json_object();
	json_t *face = NULL;
	enum status status = read_settings(command, settings);

	if (status != STATUS_OK)
		return status;
	status = face_update(command->daemon, command_target(command), settings, &face,
	                     &command->error);
	if (status == STATUS_OK)
		reply_with_settings(command, face);
	json_decref(face);
	return status == STATUS_MALFORMED || status == STATUS_UNSUPPORTED ? STATUS_CONFLICT
	                                                                  : status;
}

enum status command_face_destroy(struct command *command)
{
	uint64_t id = command->request.numbers[PARAMETER_FACE_ID];

	if (id == FACE_NONE)
		return REFUSE(STATUS_MALFORMED, &command->error, "the FaceId must not be 0");
	enum status status = face_destroy(command->daemon, id, &command->error);

	return status == STATUS_NOT_FOUND ? STATUS_OK : status;
}
