/* The strategy-choice module. */
#include "daemon/management/command.h"
#include "daemon/management/datasets.h"
#include "daemon/routes.h"

static void put_unversioned_name(struct tlv_writer *writer, enum strategy_id strategy)
{
	tlv_put_raw(writer, management_prefix.bytes, management_prefix.length);
	tlv_put_span(writer, TLV_GENERIC_COMPONENT, text_span("strategy"));
	tlv_put_span(writer, TLV_GENERIC_COMPONENT, text_span(strategy_names[strategy]));
}

static void put_instance_name(struct tlv_writer *writer, enum strategy_id strategy,
                              const char *parameters)
{
	put_unversioned_name(writer, strategy);
	tlv_put_number(writer, TLV_VERSION, strategy_versions[strategy]);
	for (const char *at = parameters; at && *at; at += *at == '/') {
		size_t length = strcspn(at, "/");

		tlv_put(writer, TLV_GENERIC_COMPONENT, at, length);
		at += length;
	}
}

/* Also reads the older form of a version, with a marker byte, which start-up scripts still use. */
static bool read_version(struct tlv component, uint64_t *version)
{
	struct span value = component.value;

	if (component.type == TLV_GENERIC_COMPONENT && value.length > 1 && value.bytes[0] == 0xfd)
		return tlv_number((struct span){value.bytes + 1, value.length - 1}, version);
	return component.type == TLV_VERSION && tlv_number(value, version);
}

static bool join_parameters(struct span components, char text[STRATEGY_PARAMETERS_MAX],
                            struct error *error)
{
	size_t length = 0;

	for (struct tlv component; tlv_next(&components, &component);) {
		struct span value = component.value;
		bool is_plain = value.length > 0;

		for (size_t i = 0; i < value.length; i++)
			is_plain &= value.bytes[i] > ' ' && value.bytes[i] <= '~' &&
			            value.bytes[i] != '/';
		if (!is_plain || length + value.length + 1 >= STRATEGY_PARAMETERS_MAX)
			return fail(error,
			            "parameters are NAME~VALUE in plain text, %d bytes in all",
			            STRATEGY_PARAMETERS_MAX - 1);
		length += (size_t)sprintf(text + length, "%s%.*s", length ? "/" : "",
		                          (int)value.length, value.bytes);
	}
	return true;
}

/* `rest` is what follows the strategy's name. */
static enum status choose(struct command *command, enum strategy_id strategy, struct span rest)
{
	struct tlv_writer name = tlv_writer_on(command->scratch, sizeof(command->scratch));
	struct span prefix = command->request.bytes[PARAMETER_NAME];
	char parameters[STRATEGY_PARAMETERS_MAX] = "";
	struct strategy_tuning tuning;
	struct error unknown;
	struct tlv component;
	uint64_t version = strategy_versions[strategy];

	if (tlv_next(&rest, &component) &&
	    (!read_version(component, &version) || version > strategy_versions[strategy]))
		return REFUSE(STATUS_NOT_FOUND, &command->error,
		              "%s is at version %u, and any parameters follow that",
		              strategy_names[strategy], strategy_versions[strategy]);
	if (!join_parameters(rest, parameters, &command->error) ||
	    !strategy_tuning_parse(strategy, parameters, true, &tuning, &command->error))
		return STATUS_CONFLICT;
	if (!strategy_tuning_parse(strategy, parameters, false, &tuning, &unknown))
		command_log_shortfall(command, unknown.text);
	if (version < strategy_versions[strategy])
		command_log_shortfall(command, "that version is gone, so the current one is used");
	put_instance_name(&name, strategy, parameters);
	parameters_set_bytes(&command->reply, PARAMETER_NAME, prefix);
	parameters_set_bytes(&command->reply, PARAMETER_STRATEGY, tlv_written(&name));
	return strategy_choose(command->daemon, prefix, strategy, parameters, &command->error);
}

enum status command_strategy_set(struct command *command)
{
	struct span wanted = command->request.bytes[PARAMETER_STRATEGY];

	for (enum strategy_id strategy = 0; strategy < STRATEGY_COUNT; strategy++) {
		struct tlv_writer name = tlv_writer_on(command->scratch, sizeof(command->scratch));

		put_unversioned_name(&name, strategy);
		if (name_starts_with(wanted, tlv_written(&name)))
			return choose(command, strategy,
			              (struct span){wanted.bytes + name.length,
			                            wanted.length - name.length});
	}
	return REFUSE(STATUS_NOT_FOUND, &command->error,
	              "Brink has no such strategy; `brink show strategies` lists them");
}

enum status command_strategy_unset(struct command *command)
{
	return strategy_choose(command->daemon, command->request.bytes[PARAMETER_NAME], NO_STRATEGY,
	                       NULL, &command->error);
}

static void put_choice(void *context, const struct rib_entry *entry)
{
	struct dataset_output *output = context;
	struct tlv_writer *writer = &output->record;
	enum strategy_id strategy = rib_choice(entry);

	if (strategy == NO_STRATEGY)
		return;
	size_t record = tlv_open(writer, NFD_RECORD);

	tlv_put_span(writer, TLV_NAME, rib_prefix(entry));
	size_t wrapper = tlv_open(writer, NFD_STRATEGY);
	size_t name = tlv_open(writer, TLV_NAME);

	put_instance_name(writer, strategy, rib_parameters(entry));
	tlv_close(writer, name);
	tlv_close(writer, wrapper);
	tlv_close(writer, record);
	dataset_commit(output);
}

bool dataset_strategies(struct dataset_output *output)
{
	rib_walk(output->daemon->rib, put_choice, output);
	return true;
}
