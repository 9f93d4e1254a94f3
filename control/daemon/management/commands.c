#include "daemon/management/commands.h"

#include "daemon/access.h"
#include "daemon/management/signed_commands.h"
#include "daemon/trust.h"
#include "support/memory.h"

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
	{"rib", "announce", command_rib_announce, ANYONE_FOR_OWN_FACE, HAS(NAME)},
	{0},
};

static enum status authorize_local(struct command *command)
{
	json_t *sender;
	enum status status = face_get(command->daemon, command->face, &sender, &command->error);
	bool is_local = get_flag(sender, "is_local");
	bool is_admin = access_is_admin(sender, command->daemon->admin_gid);
	bool is_open = command->kind->permission == ANYONE_FOR_OWN_FACE;

	json_decref(sender);
	if (status != STATUS_OK)
		return status;
	if (!is_local)
		return REFUSE(STATUS_FORBIDDEN, &command->error,
		              "management is for local faces only");
	if (is_admin || (is_open && command_target(command) == command->face))
		return STATUS_OK;
	if (command_claims_operator(command))
		return operator_authorize(command);
	return access_refuse(is_open ? "changing another face's routes" : "this command",
	                     &command->error);
}

/* `rest` is the name after the verb, and is left at what follows the parameters. */
static bool read_request(struct command *command, struct span *rest)
{
	struct tlv component;

	if (command->kind->run == command_rib_announce) {
		if (!announcement_parse(&command->interest, &command->announcement,
		                        &command->error))
			return false;
		parameters_set_bytes(&command->request, PARAMETER_NAME,
		                     command->announcement.prefix);
		return true;
	}
	if (tlv_next(rest, &component) && parameters_parse(component.value, &command->request))
		return true;
	command->request.present = 0;
	return fail(&command->error, "the ControlParameters are malformed");
}

static bool check_fields(struct command *command)
{
	const struct command_kind *kind = command->kind;
	unsigned present = command->request.present;

	if (kind->required & ~present)
		return fail(&command->error, "%s/%s lacks a required field", kind->module,
		            kind->verb);
	if (present & ~(kind->required | kind->optional))
		return fail(&command->error, "%s/%s has a field that it does not take",
		            kind->module, kind->verb);
	if ((kind->optional & HAS(MASK)) && !(present & HAS(FLAGS)) != !(present & HAS(MASK)))
		return fail(&command->error, "Flags and Mask must come together");
	return true;
}

static enum status run(struct command *command, struct span rest)
{
	if (!read_request(command, &rest))
		return STATUS_MALFORMED;
	if (!command->kind->run)
		return REFUSE(STATUS_UNKNOWN_COMMAND, &command->error, "Brink has no such command");
	if (!command_is_signed(&command->interest, rest))
		return command->is_remote
		               ? trust_conclude(command->daemon,
		                                REJECT(bad_signature, &command->error,
		                                       "a command must be a signed Interest"))
		               : REFUSE(STATUS_FORBIDDEN, &command->error,
		                        "a command must be a signed Interest; any key or a plain "
		                        "digest will do");
	enum status status = command->is_remote ? STATUS_OK : authorize_local(command);

	if (status != STATUS_OK)
		return status;
	if (!check_fields(command))
		return STATUS_MALFORMED;
	return command->is_remote ? remote_command_start(command) : command->kind->run(command);
}

void command_serve(struct management *management, const struct command_kind *kind,
                   const struct query *query)
{
	struct span wire = query->interest.wire;

	if (query->rest.length == 0 || !(query->headers.fields & LP_INCOMING_FACE)) {
		reply_nack(management, query);
		return;
	}
	struct command *command = allocate_zeroed(sizeof(*command) + wire.length);

	command->daemon = management->daemon;
	command->management = management;
	command->kind = kind;
	command->face = query->headers.incoming_face;
	command->is_remote = query->is_remote;
	command->headers = query->headers;
	memcpy(command->wire, wire.bytes, wire.length);
	interest_parse((struct span){command->wire, wire.length}, &command->interest);

	enum status status =
		run(command, (struct span){command->wire + (query->rest.bytes - wire.bytes),
	                                   query->rest.length});

	if (status != STATUS_PENDING)
		command_finish(command, status);
}
