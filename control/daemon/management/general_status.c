/* status/general. */
#include "api/page.h"
#include "common/clock.h"
#include "daemon/cache.h"
#include "daemon/management/datasets.h"
#include "daemon/management/face_fields.h"

bool dataset_general(struct dataset_output *output)
{
	const struct daemon *daemon = output->daemon;
	struct tlv_writer *writer = &output->record;
	struct forwarder_counters counters;
	struct face_counters packets;

	page_sum_forwarders(daemon->page, &counters);
	faces_sum_counters(daemon, &packets);
	tlv_put_span(writer, NFD_VERSION, text_span("brink-" BRINK_VERSION));
	tlv_put_number(writer, NFD_START_TIME, daemon->started / MILLISECOND);
	tlv_put_number(writer, NFD_CURRENT_TIME, clock_unix() / MILLISECOND);
	/* Brink has no name tree and no measurements table. */
	tlv_put_number(writer, NFD_NAME_TREE_ENTRIES, 0);
	tlv_put_number(writer, NFD_FIB_ENTRIES, counters.fib_entries);
	tlv_put_number(writer, NFD_PIT_ENTRIES, counters.pit_entries);
	tlv_put_number(writer, NFD_MEASUREMENT_ENTRIES, 0);
	tlv_put_number(writer, NFD_CS_ENTRIES, cache_holdings(daemon).entries);
	put_packet_counts(writer, &packets);
	tlv_put_number(writer, NFD_SATISFIED, counters.satisfied);
	tlv_put_number(writer, NFD_UNSATISFIED, counters.unsatisfied);
	dataset_commit(output);
	return true;
}
