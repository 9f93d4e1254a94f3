#include "lab/gen/echo.h"

#include <endian.h>
#include <stdlib.h>

#include "io/net/address.h"

#define ECHO_MEMORY_MAX GIB

struct echo_frame {
	uint64_t name_hash;
	uint32_t length, token_at;
	uint8_t bytes[];
};

struct echo {
	uint64_t first;
	size_t stride;
	bool swaps_payload;
	uint64_t frames[];
};

static void build_frame(struct echo_frame *frame, const struct catalog *catalog,
                        const struct reply_spec *reply, uint64_t object)
{
	uint8_t name[TRAFFIC_NAME_MAX], packet[NDN_PACKET_MAX];
	struct traffic_item item = {.object = object};
	struct span data = {packet, traffic_reply_to_item(reply, catalog, item, packet)};
	frame->name_hash = traffic_name_hash(traffic_name(catalog, item, name));
	frame->length = (uint32_t)lp_put_frame(
		frame->bytes, &(struct lp_headers){.token_length = TRAFFIC_TOKEN_SIZE}, data);

	struct span rest = {frame->bytes, frame->length}, token = rest;
	struct tlv outer;
	if (tlv_next(&rest, &outer))
		tlv_find(outer.value, LP_TYPE_PIT_TOKEN, &token);
	frame->token_at = (uint32_t)(token.bytes - frame->bytes);
}

struct echo *echo_create(const struct gen_workload *workload, const struct reply_spec *reply,
                         size_t mtu, bool swaps_payload, struct error *error)
{
	const struct catalog *catalog = &workload->prefixes[0].catalog;
	uint8_t packet[NDN_PACKET_MAX], prefix[LP_OVERHEAD_MAX];
	struct traffic_item last = {.object = workload->first + workload->objects - 1};
	size_t largest = traffic_reply_to_item(reply, catalog, last, packet);
	if (largest == 0 ||
	    largest + lp_put_prefix(prefix,
	                            &(struct lp_headers){.token_length = TRAFFIC_TOKEN_SIZE},
	                            largest) >
	            mtu) {
		fail(error, "reflected Data must fit one frame of %zu bytes; ask for less", mtu);
		return NULL;
	}
	size_t stride = (sizeof(struct echo_frame) + largest + LP_OVERHEAD_MAX + 7) / 8 * 8;
	struct echo *echo = workload->objects <= ECHO_MEMORY_MAX / stride
	                            ? malloc(sizeof(*echo) + workload->objects * stride)
	                            : NULL;
	if (!echo) {
		fail(error,
		     "that many ready-made packets do not fit in memory; ask for fewer objects");
		return NULL;
	}
	*echo = (struct echo){workload->first, stride / 8, swaps_payload};
	for (uint64_t i = 0; i < workload->objects; i++)
		build_frame((struct echo_frame *)&echo->frames[i * echo->stride], catalog, reply,
		            echo->first + i);
	return echo;
}

void echo_destroy(struct echo *echo)
{
	free(echo);
}

size_t echo_write(const struct echo *echo, uint64_t object, uint64_t token, uint8_t *out,
                  uint64_t *name_hash)
{
	const struct echo_frame *frame =
		(const void *)&echo->frames[(object - echo->first) * echo->stride];
	memcpy(out, frame->bytes, frame->length);
	memcpy(out + frame->token_at, &(uint64_t){htole64(token)}, TRAFFIC_TOKEN_SIZE);
	if (echo->swaps_payload) {
		uint8_t head[2 * MAC_SIZE];
		memcpy(head, out, sizeof(head));
		memcpy(mempcpy(out, head + MAC_SIZE, MAC_SIZE), head, MAC_SIZE);
	}
	*name_hash = frame->name_hash;
	return frame->length;
}
