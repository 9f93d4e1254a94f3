/* UDP through the kernel, a burst to a system call. */
#include "gen/channel_kinds.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "gen/traffic.h"

enum { SOCKET_BUFFER_SIZE = 16 << 20 };

struct batch {
	struct mmsghdr messages[CHANNEL_BURST];
	struct iovec vectors[CHANNEL_BURST];
	struct peer peers[CHANNEL_BURST];
	uint8_t frames[CHANNEL_BURST][LP_FRAME_MAX];
};

struct datagram_channel {
	struct channel channel;
	int fd;
	bool listening, has_heard;
	struct peer last_sender; /* the remote end of a listening channel */
	unsigned queued, sent;
	struct batch in, out;
};

static struct datagram_channel *datagram_of(struct channel *channel)
{
	return (struct datagram_channel *)channel;
}

/* A refusal after the first reply is a restart, which costs some requests and no more. */
static void note_refusal(struct datagram_channel *datagram)
{
	if (errno != ECONNREFUSED || datagram->has_heard)
		return;
	datagram->channel.is_broken = true;
	fail(&datagram->channel.failure, "nothing listens on that UDP port; start the cache first");
}

static size_t datagram_receive(struct channel *channel, struct arrival arrivals[CHANNEL_BURST],
                               uint64_t now)
{
	(void)now;
	struct datagram_channel *datagram = datagram_of(channel);
	struct batch *in = &datagram->in;
	int count = recvmmsg(datagram->fd, in->messages, CHANNEL_BURST, 0, NULL);
	if (count <= 0) {
		note_refusal(datagram);
		return 0;
	}
	for (int i = 0; i < count; i++) {
		struct peer *peer = &in->peers[i];
		peer->id = (uint32_t)traffic_name_hash(
			(struct span){(const uint8_t *)&peer->address, sizeof(peer->address)});
		arrivals[i] = (struct arrival){{in->frames[i], in->messages[i].msg_len}, peer};
	}
	datagram->has_heard = true;
	datagram->last_sender = in->peers[count - 1];
	return (size_t)count;
}

static void datagram_flush(struct channel *channel)
{
	struct datagram_channel *datagram = datagram_of(channel);
	while (datagram->sent < datagram->queued) {
		int count = sendmmsg(datagram->fd, datagram->out.messages + datagram->sent,
		                     datagram->queued - datagram->sent, 0);
		if (count < 0 && (errno == EAGAIN || errno == EINTR))
			return;
		if (count < 0) {
			note_refusal(datagram);
			channel->unsent++;
			count = 1;
		}
		datagram->sent += (unsigned)count;
	}
	datagram->sent = datagram->queued = 0;
}

static bool datagram_has_room(struct channel *channel, const struct peer *to, unsigned frames)
{
	struct datagram_channel *datagram = datagram_of(channel);
	if (!to && datagram->listening && !datagram->has_heard)
		return false;
	if (datagram->queued + frames > CHANNEL_BURST)
		datagram_flush(channel);
	return datagram->queued + frames <= CHANNEL_BURST;
}

static uint8_t *datagram_reserve(struct channel *channel, const struct peer *to)
{
	struct datagram_channel *datagram = datagram_of(channel);
	datagram->out.peers[datagram->queued] = to ? *to : datagram->last_sender;
	return datagram->out.frames[datagram->queued];
}

static void datagram_commit(struct channel *channel, size_t length)
{
	struct datagram_channel *datagram = datagram_of(channel);
	datagram->out.vectors[datagram->queued++].iov_len = length;
}

static void datagram_wait(struct channel *channel, uint64_t until)
{
	const struct datagram_channel *datagram = datagram_of(channel);
	channel_poll(&(struct pollfd){datagram->fd, datagram->queued ? POLLIN | POLLOUT : POLLIN},
	             1, until);
}

static void datagram_close(struct channel *channel)
{
	close(datagram_of(channel)->fd);
	free(channel);
}

static void batch_init(struct batch *batch, bool with_addresses)
{
	for (size_t i = 0; i < CHANNEL_BURST; i++) {
		batch->vectors[i] = (struct iovec){batch->frames[i], LP_FRAME_MAX};
		batch->messages[i].msg_hdr = (struct msghdr){
			.msg_name = with_addresses ? &batch->peers[i].address : NULL,
			.msg_namelen = with_addresses ? sizeof(batch->peers[i].address) : 0,
			.msg_iov = &batch->vectors[i],
			.msg_iovlen = 1,
		};
	}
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
	batch_init(&datagram->in, spec->listen);
	batch_init(&datagram->out, spec->listen);
	return &datagram->channel;
}
