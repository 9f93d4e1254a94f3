#include "cli/watch/pcapng.h"

enum block_type {
	BLOCK_INTERFACE = 1,
	BLOCK_STATISTICS = 5,
	BLOCK_PACKET = 6,
	BLOCK_SECTION = 0x0A0D0D0A,
};

/* Apart from the first two, a code's meaning depends on its block. */
enum option_code {
	END_OF_OPTIONS = 0,
	COMMENT = 1,
	SECTION_APPLICATION = 4,
	INTERFACE_NAME = 2,
	INTERFACE_DESCRIPTION = 3,
	INTERFACE_TIME_RESOLUTION = 9,
	PACKET_FLAGS = 2,
	PACKET_DROP_COUNT = 4,
	STATISTICS_DROPPED = 7,
};

enum { BYTE_ORDER_MAGIC = 0x1A2B3C4D, LINK_ETHERNET = 1, INBOUND = 1, OUTBOUND = 2 };
enum { TEXT_MAX = 512, BODY_MAX = 16 * KIB + PCAPNG_OVERHEAD_MAX };

#define PUT(body, type, ...) \
	put_padded(body, (const type[]){__VA_ARGS__}, sizeof((const type[]){__VA_ARGS__}))

static struct tlv_writer begin_block(void)
{
	static uint8_t bytes[BODY_MAX];

	return tlv_writer_on(bytes, sizeof(bytes));
}

static void put_padded(struct tlv_writer *body, const void *bytes, size_t length)
{
	tlv_put_raw(body, bytes, length);
	tlv_put_raw(body, "\0\0\0", -length % 4);
}

static void put_option(struct tlv_writer *body, enum option_code code, const void *value,
                       size_t length)
{
	PUT(body, uint16_t, code, (uint16_t)length);
	put_padded(body, value, length);
}

static void put_text(struct tlv_writer *body, enum option_code code, const char *text)
{
	char plain[TEXT_MAX];
	size_t length = 0;

	for (; length < sizeof(plain) && text[length]; length++)
		plain[length] =
			(char)(text[length] >= ' ' && text[length] <= '~' ? text[length] : '?');
	if (length > 0)
		put_option(body, code, plain, length);
}

static void end_block(struct pcapng *out, enum block_type type, struct tlv_writer *body)
{
	PUT(body, uint16_t, END_OF_OPTIONS, 0);

	struct span written = tlv_written(body);
	uint32_t length = (uint32_t)(written.length + 3 * sizeof(uint32_t));

	fwrite((const uint32_t[]){type, length}, sizeof(uint32_t), 2, out->file);
	fwrite(written.bytes, 1, written.length, out->file);
	fwrite(&length, sizeof(length), 1, out->file);
	out->bytes += length;
}

void pcapng_begin(struct pcapng *out, const char *application)
{
	struct tlv_writer body = begin_block();

	PUT(&body, uint32_t, BYTE_ORDER_MAGIC);
	PUT(&body, uint16_t, 1, 0); /* the version */
	PUT(&body, int64_t, -1); /* the section's length is not known */
	put_text(&body, SECTION_APPLICATION, application);
	end_block(out, BLOCK_SECTION, &body);
}

uint32_t pcapng_add_interface(struct pcapng *out, const char *name, const char *description)
{
	const uint8_t decimals = 9;
	struct tlv_writer body = begin_block();

	PUT(&body, uint16_t, LINK_ETHERNET, 0);
	PUT(&body, uint32_t, 0); /* no limit on a packet's length */
	put_text(&body, INTERFACE_NAME, name);
	put_text(&body, INTERFACE_DESCRIPTION, description);
	put_option(&body, INTERFACE_TIME_RESOLUTION, &decimals, sizeof(decimals));
	end_block(out, BLOCK_INTERFACE, &body);
	return out->interfaces++;
}

void pcapng_add_packet(struct pcapng *out, const struct pcapng_packet *packet)
{
	const uint32_t flags = packet->is_outbound ? OUTBOUND : INBOUND;
	struct tlv_writer body = begin_block();

	PUT(&body, uint32_t, packet->interface, (uint32_t)(packet->time >> 32),
	    (uint32_t)packet->time, (uint32_t)packet->frame.length,
	    (uint32_t)(packet->frame.length + packet->cut));
	put_padded(&body, packet->frame.bytes, packet->frame.length);
	put_option(&body, PACKET_FLAGS, &flags, sizeof(flags));
	if (packet->lost_before)
		put_option(&body, PACKET_DROP_COUNT, &packet->lost_before, sizeof(uint64_t));
	put_text(&body, COMMENT, packet->comment);
	end_block(out, BLOCK_PACKET, &body);
}

void pcapng_end(struct pcapng *out, uint64_t time, uint64_t lost)
{
	struct tlv_writer body = begin_block();

	if (out->interfaces == 0)
		return;
	PUT(&body, uint32_t, 0, (uint32_t)(time >> 32), (uint32_t)time);
	put_option(&body, STATISTICS_DROPPED, &lost, sizeof(lost));
	end_block(out, BLOCK_STATISTICS, &body);
}
