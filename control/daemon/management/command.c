#include "daemon/management/command.h"

#include "common/clock.h"
#include "common/log.h"
#include "forward/face.h"
#include "ndn/uri.h"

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
	                  (struct data_spec){.name = name_span(&command->interest.name),
	                                     .content = tlv_written(&writer)});
}

/* Anyone can send commands, so the log is limited. Remote ones cannot crowd out local ones. */
static bool may_log(bool is_remote)
{
	static struct allowance {
		uint64_t second;
		unsigned lines;
	} allowances[2];
	struct allowance *allowance = &allowances[is_remote];
	uint64_t second = clock_now() / SECOND;

	allowance->lines = second == allowance->second ? allowance->lines + 1 : 1;
	allowance->second = second;
	if (allowance->lines == LOG_LINES_PER_SECOND + 1)
		log_warning("more commands fell short in this second, and are not logged");
	return allowance->lines <= LOG_LINES_PER_SECOND;
}

void command_log_shortfall(const struct command *command, const char *what)
{
	struct span whole = name_span(&command->interest.name);
	struct span subject = command->request.bytes[PARAMETER_NAME];
	uint16_t ends[5];
	char verb[128], name[256] = "";
	unsigned depth = name_prefix_lengths(whole, ends, 4);

	if (!may_log(command->is_remote))
		return;
	name_to_uri((struct span){whole.bytes, ends[depth]}, verb, sizeof(verb));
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
