#include "daemon/management/commands.h"

#include "common/clock.h"
#include "common/log.h"
#include "daemon/access.h"
#include "daemon/memory.h"
#include "forward/face.h"
#include "ndn/uri.h"

#define FACE_SETTINGS                                                        \
	(HAS(PERSISTENCY) | HAS(FLAGS) | HAS(MASK) | HAS(MARKING_INTERVAL) | \
	 HAS(MARKING_THRESHOLD) | HAS(MTU))

const struct command_kind command_kinds[] = {
	{"rib", "register", command_rib_register, ANYONE_FOR_OWN_FACE, HAS(NAME),
         HAS(FACE_ID) | HAS(ORIGIN) | HAS(COST) | HAS(FLAGS) | HAS(EXPIRATION)},
	{"rib", "unregister", command_rib_unregister, ANYONE_FOR_OWN_FACE, HAS(NAME),
         HAS(FACE_ID) | HAS(ORIGIN)},
	{"fib", "add-nexthop", command_fib_add, ADMIN_ONLY, HAS(NAME), HAS(FACE_ID) | HAS(COST)},
	{"fib", "remove-nexthop", command_fib_remove, ADMIN_ONLY, HAS(NAME), HAS(FACE_ID)},
	{"strategy-choice", "set", command_strategy_set, ADMIN_ONLY, HAS(NAME) | HAS(STRATEGY)},
	{"strategy-choice", "unset", command_strategy_unset, ADMIN_ONLY, HAS(NAME)},
	{"faces", "create", command_face_create, ADMIN_ONLY, HAS(URI),
         HAS(LOCAL_URI) | FACE_SETTINGS},
	{"faces", "update", command_face_update, ADMIN_ONLY, 0, HAS(FACE_ID) | FACE_SETTINGS},
	{"faces", "destroy", command_face_destroy, ADMIN_ONLY, HAS(FACE_ID)},
	{"cs", "config", command_cs_config, ADMIN_ONLY, 0, HAS(CAPACITY) | HAS(FLAGS) | HAS(MASK)},
	{"cs", "erase", command_cs_erase, ADMIN_ONLY, HAS(NAME), HAS(COUNT)},
	{0},
};

enum { LOG_LINES_PER_SECOND = 20 };

uint64_t command_target(const struct command *command)
{
	uint64_t named = command->request.numbers[PARAMETER_FACE_ID];

	return named != FACE_NONE ? named : command->face;
}

static bool send_response(struct command *command, enum status status,
                          const struct parameters *body)
{
	uint8_t content[NDN_PACKET_MAX];
	struct tlv_writer writer = tlv_writer_on(content, sizeof(content));

	response_encode(&writer, status, status == STATUS_OK ? "OK" : command->error.text, body);
	return !writer.overflow &&
	       reply_data(command->management, &command->headers,
	                  (struct data_spec){.name = {command->name, command->name_length},
	                                     .content = tlv_written(&writer)});
}

/* Any local user can send commands, so the log is limited. */
void command_log_shortfall(const struct command *command, const char *what)
{
	static uint64_t second;
	static unsigned lines;
	struct span subject = command->request.bytes[PARAMETER_NAME];
	uint16_t ends[5];
	char verb[128], name[256] = "";
	unsigned depth =
		name_prefix_lengths((struct span){command->name, command->name_length}, ends, 4);

	lines = clock_now() / SECOND == second ? lines + 1 : 1;
	second = clock_now() / SECOND;
	if (lines == LOG_LINES_PER_SECOND + 1)
		log_warning("more commands fell short in this second, and are not logged");
	if (lines > LOG_LINES_PER_SECOND)
		return;
	name_to_uri((struct span){command->name, ends[depth]}, verb, sizeof(verb));
	if (command->request.present & HAS(NAME))
		name_to_uri(subject, name, sizeof(name));
	log_warning("%s%s%s from face %u: %s", verb, *name ? " for " : "", name, command->face,
	            what);
}

void command_finish(struct command *command, enum status status)
{
	unsigned present = command->request.present;
	const uint64_t *numbers = command->request.numbers;

	if (status != STATUS_OK)
		command_log_shortfall(command, command->error.text);
	else if ((present & HAS(COST)) && numbers[PARAMETER_COST] > UINT32_MAX)
		command_log_shortfall(command, "the cost counts as 4294967295, the most there is");
	/* python-ndn cannot read a response without a body. */
	if (!send_response(command, status,
	                   command->reply.present ? &command->reply : &command->request))
		send_response(command, status, NULL);
	json_decref(command->settings);
	free(command);
}

static enum status authorize(struct command *command, const struct command_kind *kind)
{
	json_t *sender;
	enum status status = face_get(command->daemon, command->face, &sender, &command->error);
	bool is_local = get_flag(sender, "is_local");
	bool is_admin = access_is_admin(sender, command->daemon->admin_gid);

	json_decref(sender);
	if (status != STATUS_OK)
		return status;
	if (!is_local)
		return REFUSE(STATUS_FORBIDDEN, &command->error,
		              "management is for local faces only");
	if (is_admin)
		return STATUS_OK;
	if (kind->permission == ADMIN_ONLY)
		return access_refuse("this command", &command->error);
	if (command_target(command) != command->face)
		return access_refuse("changing another face's routes", &command->error);
	return STATUS_OK;
}

static enum status run(struct command *command, const struct command_kind *kind,
                       const struct query *query)
{
	size_t offset = (size_t)(query->rest.bytes - query->interest.name.bytes);
	struct span rest = {command->name + offset, query->rest.length};
	struct tlv component;

	if (!tlv_next(&rest, &component) || !parameters_parse(component.value, &command->request)) {
		command->request.present = 0;
		return REFUSE(STATUS_MALFORMED, &command->error,
		              "the ControlParameters are malformed");
	}
	if (!kind->run)
		return REFUSE(STATUS_UNKNOWN_COMMAND, &command->error, "Brink has no such command");
	if (!command_is_signed(&query->interest, rest))
		return REFUSE(
			STATUS_FORBIDDEN, &command->error,
			"a command must be a signed Interest; any key or a plain digest will do");
	enum status status = authorize(command, kind);
	unsigned present = command->request.present;

	if (status != STATUS_OK)
		return status;
	if (kind->required & ~present)
		return REFUSE(STATUS_MALFORMED, &command->error, "%s/%s lacks a required field",
		              kind->module, kind->verb);
	if (present & ~(kind->required | kind->optional))
		return REFUSE(STATUS_MALFORMED, &command->error,
		              "%s/%s has a field that it does not take", kind->module, kind->verb);
	if ((kind->optional & HAS(MASK)) && !(present & HAS(FLAGS)) != !(present & HAS(MASK)))
		return REFUSE(STATUS_MALFORMED, &command->error,
		              "Flags and Mask must come together");
	return kind->run(command);
}

void command_serve(struct management *management, const struct command_kind *kind,
                   const struct query *query)
{
	struct span name = name_span(&query->interest.name);

	if (query->rest.length == 0 || !(query->headers.fields & LP_INCOMING_FACE)) {
		reply_nack(management, query);
		return;
	}
	struct command *command = allocate_zeroed(sizeof(*command) + name.length);

	command->daemon = management->daemon;
	command->management = management;
	command->face = query->headers.incoming_face;
	command->headers = query->headers;
	command->name_length = name.length;
	memcpy(command->name, name.bytes, name.length);

	enum status status = run(command, kind, query);

	if (status != STATUS_PENDING)
		command_finish(command, status);
}
