#include "client/channel_kinds.h"

#include <errno.h>
#include <stdlib.h>

#include "common/clock.h"
#include "common/stop.h"

enum { REASSEMBLY_SLOTS = 256 };
#define RETRY_INTERVAL (20 * MILLISECOND)

static struct channel *open_when_there(const struct channel_spec *spec, struct error *error)
{
	if (spec->endpoint.kind == ENDPOINT_UDP)
		return datagram_channel_open(spec, error);

	uint64_t deadline = clock_now() + spec->patience;
	for (;;) {
		struct channel *channel = stream_channel_open(spec, error);
		bool may_yet_come = !spec->listen && (errno == ENOENT || errno == ECONNREFUSED);
		if (channel || !may_yet_come || stop_requested() || clock_now() >= deadline)
			return channel;
		channel_poll(NULL, 0, clock_now() + RETRY_INTERVAL);
	}
}

struct channel *channel_add_reassembly(struct channel *channel, struct error *error)
{
	if (!channel)
		return NULL;
	void *memory = calloc(1, reassembly_memory(REASSEMBLY_SLOTS));
	if (!memory) {
		channel->ops->close(channel);
		fail(error, "out of memory");
		return NULL;
	}
	channel->reassembly = reassembly_init(memory, REASSEMBLY_SLOTS);
	channel->next_sequence = clock_unix();
	return channel;
}

struct channel *channel_open_socket(const struct channel_spec *spec, struct error *error)
{
	return channel_add_reassembly(open_when_there(spec, error), error);
}

void channel_close(struct channel *channel)
{
	if (!channel)
		return;
	channel->ops->flush(channel);
	free(channel->reassembly);
	channel->ops->close(channel);
}

bool channel_unwrap(struct channel *channel, const struct channel_arrival *arrival,
                    struct lp_frame *frame, uint64_t now)
{
	if (UNLIKELY(lp_parse(arrival->wire, frame) != PARSE_OK)) {
		channel->malformed++;
		return false;
	}
	if (LIKELY(frame->fragment_count <= 1))
		return frame->payload.length > 0;

	reassembly_expire(channel->reassembly, now);
	enum reassembly_result result =
		reassembly_add(channel->reassembly, arrival->from->id, frame, channel->joined, now);
	channel->malformed += result == REASSEMBLY_REJECTED;
	return result == REASSEMBLY_COMPLETE;
}

bool channel_send(struct channel *channel, const struct peer *to, const struct lp_headers *headers,
                  struct span packet)
{
	uint8_t prefix[LP_OVERHEAD_MAX];
	size_t prefix_length = lp_put_prefix(prefix, headers, packet.length);
	if (prefix_length + packet.length <= channel->mtu) {
		if (!channel->ops->has_room(channel, to, 1))
			return false;
		uint8_t *frame = channel->ops->reserve(channel, to);
		memcpy(mempcpy(frame, prefix, prefix_length), packet.bytes, packet.length);
		channel->ops->commit(channel, prefix_length + packet.length);
		return true;
	}

	struct lp_fragmenter fragmenter;
	lp_fragmenter_init(&fragmenter, headers, packet, channel->mtu, channel->next_sequence);
	if (!channel->ops->has_room(channel, to, fragmenter.count))
		return false;
	channel->next_sequence += fragmenter.count;
	for (unsigned i = 0; i < fragmenter.count; i++)
		channel->ops->commit(
			channel,
			lp_fragmenter_next(&fragmenter, channel->ops->reserve(channel, to)));
	return true;
}
