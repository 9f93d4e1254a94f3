#include "lab/gen/commands.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "common/log.h"
#include "common/units.h"

#define OBJECTS_MAX UINT64_C(1000000000000000)
#define PERIOD_MAX (UINT32_MAX * MILLISECOND)
enum { ZIPF_EXPONENT_MAX = 100 };

int command_failed(const struct error *error)
{
	log_error("%s", error->text);
	return EXIT_FAILURE;
}

void require_range(const struct command_spec *command, const char *option, uint64_t value,
                   uint64_t least, uint64_t most)
{
	if (value < least || value > most)
		usage_error(command, "--%s must be from %" PRIu64 " to %" PRIu64, option, least,
		            most);
}

bool list_next(const char **rest, char item[LIST_ITEM_MAX])
{
	if (!*rest)
		return false;
	size_t length = strcspn(*rest, ",:");
	snprintf(item, LIST_ITEM_MAX, "%.*s", (int)length, *rest);
	*rest = (*rest)[length] ? *rest + length + 1 : NULL;
	return true;
}

void channel_from_uri(const struct command_spec *command, const char *uri,
                      struct channel_spec *spec)
{
	struct error error;
	if (!endpoint_parse(uri, &spec->endpoint, &error))
		usage_error(command, "%s", error.text);
	enum endpoint_kind kind = spec->endpoint.kind;
	if (kind == ENDPOINT_ETHER || kind == ENDPOINT_DEV)
		usage_error(command, "for Ethernet, give a port and its peer: packet://IFACE "
		                     "--remote ether://MAC");
	if ((spec->remote || spec->address || spec->gateway) &&
	    (endpoint_is_socket(&spec->endpoint) || kind == ENDPOINT_MEMIF))
		usage_error(command, "--remote, --address and --gateway are for packet://, xdp:// "
		                     "and pci:// ports");
	if (spec->mtu && endpoint_is_socket(&spec->endpoint))
		usage_error(command, "--mtu is for DPDK ports");
}

static void read_weights(const struct command_spec *command, const struct workload_options *options,
                         double weights[WORKLOAD_PREFIXES_MAX])
{
	size_t count = 0, wanted = options->prefixes.count;
	const char *rest = options->weights;
	char item[LIST_ITEM_MAX];
	double total = 0;
	for (; count < wanted && list_next(&rest, item); count++) {
		struct error error;
		if (!parse_real(item, &weights[count], &error))
			usage_error(command, "--weights: %s", error.text);
		if (weights[count] < 0 || weights[count] > (double)OBJECTS_MAX)
			usage_error(command,
			            "--weights: %s is not a share; give numbers such as 10,90",
			            item);
		total += weights[count];
	}
	if (count < wanted || rest || total == 0)
		usage_error(command, "--weights needs one number for each --prefix, and not all 0");
}

static uint32_t whole_milliseconds(const struct command_spec *command, const char *option,
                                   uint64_t duration)
{
	if (duration > PERIOD_MAX)
		usage_error(command, "--%s must be under 49 days", option);
	return (uint32_t)((duration + MILLISECOND - 1) / MILLISECOND);
}

void workload_from_options(const struct command_spec *command,
                           const struct workload_options *options, uint64_t lifetime,
                           struct gen_workload *workload)
{
	require_range(command, "objects", options->objects, 1, OBJECTS_MAX);
	require_range(command, "first", options->first, 0, OBJECTS_MAX);
	require_range(command, "segments", options->segments, 1, UINT32_MAX);
	if (options->zipf < 0 || options->zipf > ZIPF_EXPONENT_MAX)
		usage_error(command, "--zipf must be from 0 to %d; web traffic is near 0.8",
		            ZIPF_EXPONENT_MAX);
	if (options->zipf > 0 && options->sequential)
		usage_error(command, "give --zipf or --sequential, not both");
	double weights[WORKLOAD_PREFIXES_MAX] = {0};
	if (options->weights)
		read_weights(command, options, weights);

	workload_init(workload, options->objects, options->zipf, options->seed);
	workload->first = options->first;
	workload->sequential = options->sequential;
	for (size_t i = 0; i < options->prefixes.count; i++) {
		struct catalog_spec spec = {options->prefixes.items[i], (uint32_t)options->segments,
		                            whole_milliseconds(command, "timeout", lifetime),
		                            options->must_be_fresh};
		struct error error;
		if (!workload_add_prefix(workload, &spec, options->weights ? weights[i] : 1,
		                         &error))
			usage_error(command, "--prefix: %s", error.text);
	}
}

struct reply_spec reply_from_options(const struct command_spec *command,
                                     const struct reply_options *options,
                                     const struct gen_workload *workload)
{
	bool by_packet = options->packet_size != SIZE_NOT_GIVEN;
	if (by_packet && options->size != SIZE_NOT_GIVEN)
		usage_error(command, "give --size or --packet-size, not both");
	struct reply_spec reply = {
		.content_size = options->size == SIZE_NOT_GIVEN ? KIB : options->size,
		.packet_size = by_packet ? GREATER(options->packet_size, 1) : 0,
		.freshness_ms = whole_milliseconds(command, "freshness", options->freshness),
	};
	for (unsigned i = 0; i < workload->prefix_count; i++) {
		struct error error;
		if (!traffic_reply_check(&reply, &workload->prefixes[i].catalog, &error))
			usage_error(command, "--%s: %s", by_packet ? "packet-size" : "size",
			            error.text);
	}
	return reply;
}
