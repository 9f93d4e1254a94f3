/* UDP through the kernel, a burst to a system call. */
#include "client/channel_kinds.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>
#include <xxhash.h>

#include "io/udp_batch.h"

enum { SOCKET_BUFFER_SIZE = 16 << 20 };

struct datagram_channel {
	struct channel channel;
	int fd;
	bool listening, has_heard;
	struct peer last_sender; /* the remote end of a listening channel */
	struct peer senders[CHANNEL_BURST];
	struct udp_target target; /* of the frame that is reserved */
	_Atomic uint16_t single_from;
	struct udp_reader in;
	struct udp_writer out;
};

static struct datagram_channel *datagram_of(struct channel *channel)
{
	return (struct datagram_channel *)channel;
}

/* A refusal after the first reply is a restart, which costs some requests and no more. */
static void note_refusal(struct datagram_channel *datagram)
{
	if (datagram->has_heard)
		return;
	datagram->channel.is_broken = true;
	fail(&datagram->channel.failure, "nothing listens on that UDP port; start the cache first");
}

static struct peer peer_at(const struct sockaddr_in6 *address)
{
	struct span bytes = {(const uint8_t *)address, sizeof(*address)};
	return (struct peer){(uint32_t)XXH3_64bits(bytes.bytes, bytes.length), .address = *address};
}

static size_t datagram_receive(struct channel *channel,
                               struct channel_arrival arrivals[CHANNEL_BURST], uint64_t now)
{
	(void)now;
	struct datagram_channel *datagram = datagram_of(channel);
	const struct udp_datagram *next;
	size_t count = 0;
	if (udp_reader_is_empty(&datagram->in) &&
	    udp_reader_fill(&datagram->in, datagram->fd, UDP_READER_BATCHES) < 0 &&
	    errno == ECONNREFUSED)
		note_refusal(datagram);
	for (; count < CHANNEL_BURST && (next = udp_reader_next(&datagram->in)); count++) {
		if (next->is_first && datagram->listening)
			datagram->last_sender = peer_at(&next->origin->sender);
		datagram->senders[count] = datagram->last_sender;
		arrivals[count] = (struct channel_arrival){next->bytes, &datagram->senders[count]};
		datagram->has_heard = true;
	}
	return count;
}

static void datagram_flush(struct channel *channel)
{
	struct datagram_channel *datagram = datagram_of(channel);
	struct udp_tally *tally = &datagram->out.tally;
	udp_writer_flush(&datagram->out);
	if (tally->found_port_closed)
		note_refusal(datagram);
	channel->unsent += tally->no_room + tally->failed;
	*tally = (struct udp_tally){0};
}

static bool datagram_has_room(struct channel *channel, const struct peer *to, unsigned frames)
{
	struct datagram_channel *datagram = datagram_of(channel);
	size_t bytes = LP_FRAME_MAX + (size_t)frames * LP_OVERHEAD_MAX;
	if (!to && datagram->listening && !datagram->has_heard)
		return false;
	if (!udp_writer_has_room(&datagram->out, frames, bytes))
		datagram_flush(channel);
	return udp_writer_has_room(&datagram->out, frames, bytes);
}

static uint8_t *datagram_reserve(struct channel *channel, const struct peer *to)
{
	struct datagram_channel *datagram = datagram_of(channel);
	to = to ?: &datagram->last_sender;
	datagram->target.id = to->id;
	datagram->target.address = to->address;
	return udp_writer_space(&datagram->out);
}

static void datagram_commit(struct channel *channel, size_t length)
{
	struct datagram_channel *datagram = datagram_of(channel);
	udp_writer_commit(&datagram->out, &datagram->target, length);
}

static void datagram_wait(struct channel *channel, uint64_t until)
{
	const struct datagram_channel *datagram = datagram_of(channel);
	short events = datagram->out.count ? POLLIN | POLLOUT : POLLIN;
	if (udp_reader_is_empty(&datagram->in))
		channel_poll(&(struct pollfd){datagram->fd, events}, 1, until);
}

static void datagram_close(struct channel *channel)
{
	close(datagram_of(channel)->fd);
	free(channel);
}

struct channel *datagram_channel_open(const struct channel_spec *spec, struct error *error)
{
	static const struct channel_ops ops = {
		datagram_receive, datagram_has_room, datagram_reserve, datagram_commit,
		datagram_flush,   datagram_wait,     datagram_close};
	int fd = channel_socket(spec, error);
	if (fd < 0)
		return NULL;
	struct datagram_channel *datagram = calloc(1, sizeof(*datagram));
	if (!datagram) {
		close(fd);
		fail(error, "out of memory");
		return NULL;
	}
	/* A whole window of replies may arrive at once. Only root may pass the system's limit. */
	int size = SOCKET_BUFFER_SIZE;
	if (setsockopt(fd, SOL_SOCKET, SO_RCVBUFFORCE, &size, sizeof(size)) != 0)
		setsockopt(fd, SOL_SOCKET, SO_RCVBUF, &size, sizeof(size));

	datagram->channel = (struct channel){.ops = &ops, .mtu = NDN_PACKET_MAX};
	datagram->fd = fd;
	datagram->listening = spec->listen;
	datagram->target =
		(struct udp_target){.descriptor = fd, .single_from = &datagram->single_from};
	datagram->out.waits = true;
	datagram->out.makes_batches = spec->offload && udp_kernel_cuts_batches();
	if (spec->offload)
		udp_accept_batches(fd);
	return &datagram->channel;
}
