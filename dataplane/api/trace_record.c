#include "api/trace_record.h"

#define HANDLED(name, meaning) {#name, meaning, false},
#define DROPPED(name, meaning) {#name, meaning, true},

/* clang-format off */
const struct trace_outcome_text trace_outcomes[TRACE_OUTCOME_END] = {
	HANDLED_OUTCOMES(HANDLED)
	DROP_OUTCOMES(DROPPED)
	HANDLED(sent, "Packets put in their face's send queue")
	IO_SEND_DROPS(DROPPED)
};
/* clang-format on */

#define X(name, meaning) [CACHE_##name] = {#name, meaning},
const struct cache_status_text cache_statuses[CACHE_STATUS_COUNT] = {CACHE_STATUSES(X)};
#undef X

bool traced_name(struct span packet, struct span *name)
{
	uint64_t type, length;
	size_t header = tlv_read_header(packet, &type, &length);
	struct tlv element;

	if (header == 0 || (type != TLV_INTEREST && type != TLV_DATA))
		return false;

	struct span rest = {packet.bytes + header, packet.length - header};

	if (!tlv_next(&rest, &element) || element.type != TLV_NAME)
		return false;
	*name = rest = element.value;
	while (tlv_next(&rest, &element))
		;
	return rest.length == 0;
}
