/*
 * A run of NFD management Interests and certificates, through the real commands, validator,
 * datasets and routes. The first piece may be an anchor's file.
 */
#include "control_rig.h"
#include "daemon/management/commands.h"
#include "daemon/routes.h"
#include "daemon/trust.h"

enum { PIECES_MAX = 8, IS_BARE = 128, IS_ANCHOR = 255 };

/* Puts the parameters in a command whose lengths are right, which mutation would seldom keep. */
static struct span command_with(unsigned choice, struct span fields, uint8_t out[NDN_PACKET_MAX])
{
	static const char signature[] =
		"\x08\x01t\x08\x01r\x08\x05\x16\x03\x1b\x01\x00\x08\x02\x17\x00";
	uint8_t parameter_bytes[NDN_PACKET_MAX], name_bytes[NDN_PACKET_MAX];
	struct tlv_writer parameters = tlv_writer_on(parameter_bytes, sizeof(parameter_bytes));
	struct tlv_writer name = tlv_writer_on(name_bytes, sizeof(name_bytes));
	struct tlv_writer packet = tlv_writer_on(out, NDN_PACKET_MAX);
	const struct command_kind *kind = command_kinds;

	while (choice-- > 0)
		kind = kind[1].module ? kind + 1 : command_kinds;
	tlv_put_span(&parameters, NFD_CONTROL_PARAMETERS, fields);
	tlv_put_raw(&name, management_prefix.bytes, management_prefix.length);
	tlv_put_span(&name, TLV_GENERIC_COMPONENT, text_span(kind->module));
	tlv_put_span(&name, TLV_GENERIC_COMPONENT, text_span(kind->verb));
	tlv_put_span(&name, TLV_GENERIC_COMPONENT, tlv_written(&parameters));
	tlv_put_raw(&name, signature, sizeof(signature) - 1);
	interest_encode(&packet, &(struct interest_spec){.name = tlv_written(&name)});
	return tlv_written(&packet);
}

static void trust_anchor(struct daemon *daemon, struct span file)
{
	struct error error;
	struct certificate *anchor = certificate_decode(file, &error);

	if (anchor && certificate_load_key(anchor, &error))
		trust_store_add_anchor(daemon->trust->store, anchor);
	else
		certificate_free(anchor);
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length)
{
	const struct lp_headers headers = {.fields = LP_INCOMING_FACE, .incoming_face = RIG_FACE};
	struct daemon *daemon = rig_start();
	struct span input = {bytes, length};

	daemon->config->trust.anchors.count = 1; /* which opens /localhop/nfd/rib */
	for (unsigned i = 0; i < PIECES_MAX && input.length > 0; i++) {
		uint8_t command[NDN_PACKET_MAX], frame[LP_FRAME_MAX];
		unsigned choice = take_byte(&input);
		struct span piece = take_piece(&input);
		struct span packet =
			choice & IS_BARE ? piece : command_with(choice, piece, command);

		if (i == 0 && choice == IS_ANCHOR)
			trust_anchor(daemon, piece);
		else if (packet.length <= NDN_PACKET_MAX)
			rig_manage((struct span){frame, lp_put_frame(frame, &headers, packet)});
		free_piece(piece);
	}
	rig_finish(daemon);
	daemon->config->trust.anchors.count = 0; /* since it lists no file */
	return 0;
}
