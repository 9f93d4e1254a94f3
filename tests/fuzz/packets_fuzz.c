/* A run of frames through the forwarder, from several faces, with time passing between them. */
#include "ndn/uri.h"
#include "node_rig.h"

/* Logs, the command line and the messages between the processes all carry names as text. */
static void check_uri(struct span wire)
{
	static char uri[NAME_URI_MAX];
	uint8_t bytes[NDN_PACKET_MAX];
	struct tlv_writer writer = tlv_writer_on(bytes, sizeof(bytes));
	struct interest interest;

	if (interest_parse(wire, &interest) != PARSE_OK)
		return;
	name_to_uri(name_span(&interest.name), uri, sizeof(uri));
	for (const char *at = uri; *at; at++)
		REQUIRE(*at > ' ' && *at <= '~');
	REQUIRE(name_from_uri(&writer, uri) == NULL);
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length)
{
	static const uint64_t pauses[] = {0, MILLISECOND, 100 * MILLISECOND, 5 * SECOND};
	struct span input = {bytes, length};
	struct rig *rig = rig_start(&input);

	while (input.length > 0) {
		unsigned choices = take_byte(&input);
		struct span wire = take_piece(&input);
		struct frame frame = {wire.bytes, (uint32_t)wire.length, FACE_FIRST + choices % 4};

		check_uri(wire);
		forwarder_receive(rig->forwarders[choices / 4 % rig->workers], &frame, 1, rig->now);
		free_piece(wire);
		rig_wait(rig, pauses[choices / 8 % COUNT_OF(pauses)]);
	}
	rig_finish(rig);
	return 0;
}
