/* The strategy-choice module. */
#include "daemon/management/commands.h"
#include "daemon/management/datasets.h"
#include "daemon/routes.h"

/* Those of NFD 24.07, for the strategies that it has too. */
static uint64_t version_of(enum strategy_id strategy)
{
	return strategy == STRATEGY_BEST_ROUTE || strategy == STRATEGY_MULTICAST ? 5 : 1;
}

static void put_unversioned_name(struct tlv_writer *writer, enum strategy_id strategy)
{
	tlv_put_raw(writer, management_prefix.bytes, management_prefix.length);
	tlv_put_span(writer, TLV_GENERIC_COMPONENT, text_span("strategy"));
	tlv_put_span(writer, TLV_GENERIC_COMPONENT, text_span(strategy_names[strategy]));
}

static enum status check_version(struct command *command, enum strategy_id strategy,
                                 struct span rest)
{
	struct tlv component;
	uint64_t version;

	if (!tlv_next(&rest, &component))
		return STATUS_OK;
	if (component.type != TLV_VERSION || !tlv_number(component.value, &version) ||
	    version > version_of(strategy))
		return REFUSE(STATUS_NOT_FOUND, &command->error, "%s is at version %" PRIu64,
		              strategy_names[strategy], version_of(strategy));
	if (rest.length > 0)
		return REFUSE(STATUS_CONFLICT, &command->error, "Brink's %s takes no parameters",
		              strategy_names[strategy]);
	return STATUS_OK;
}

enum status command_strategy_set(struct command *command)
{
	struct span wanted = command->request.bytes[PARAMETER_STRATEGY];
	struct span prefix = command->request.bytes[PARAMETER_NAME];

	for (enum strategy_id strategy = 0; strategy < STRATEGY_COUNT; strategy++) {
		struct tlv_writer name = tlv_writer_on(command->scratch, sizeof(command->scratch));

		put_unversioned_name(&name, strategy);
		if (!name_starts_with(wanted, tlv_written(&name)))
			continue;
		enum status status = check_version(
			command, strategy,
			(struct span){wanted.bytes + name.length, wanted.length - name.length});

		if (status != STATUS_OK)
			return status;
		tlv_put_number(&name, TLV_VERSION, version_of(strategy));
		parameters_set_bytes(&command->reply, PARAMETER_NAME, prefix);
		parameters_set_bytes(&command->reply, PARAMETER_STRATEGY, tlv_written(&name));
		return strategy_choose(command->daemon, prefix, strategy, &command->error);
	}
	return REFUSE(STATUS_NOT_FOUND, &command->error,
	              "Brink has no such strategy; `brink show strategies` lists them");
}

enum status command_strategy_unset(struct command *command)
{
	return strategy_choose(command->daemon, command->request.bytes[PARAMETER_NAME], NO_STRATEGY,
	                       &command->error);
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

	put_unversioned_name(writer, strategy);
	tlv_put_number(writer, TLV_VERSION, version_of(strategy));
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
