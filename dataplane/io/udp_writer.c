/* Joins datagrams into batches, and sends them with sendmmsg and UDP_SEGMENT. */
#include <errno.h>
#include <netinet/udp.h>
#include <unistd.h>

#include "io/udp_batch.h"

_Static_assert(UDP_WRITER_BATCHES <= UINT8_MAX + 1, "`latest` holds a batch's index in a byte");

bool udp_kernel_cuts_batches(void)
{
	int probe = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);

	if (probe < 0)
		return false;

	bool is_known = setsockopt(probe, SOL_UDP, UDP_SEGMENT, &(int){0}, sizeof(int)) == 0;

	close(probe);
	return is_known;
}

static bool can_join(const struct udp_batch *batch, const struct udp_target *target, size_t length)
{
	uint16_t single_from = atomic_load_explicit(target->single_from, memory_order_relaxed);

	return length > 0 && length <= batch->size && (!single_from || batch->size < single_from) &&
	       batch->bytes == (uint32_t)batch->count * batch->size &&
	       batch->pieces < UDP_BATCH_DATAGRAMS && batch->count < UDP_BATCH_DATAGRAMS &&
	       batch->bytes + length <= UDP_BATCH_BYTES &&
	       memcmp(&batch->target, target, sizeof(*target)) == 0;
}

void udp_writer_commit(struct udp_writer *writer, const struct udp_target *target, size_t length)
{
	uint8_t *latest = &writer->latest[target->id % COUNT_OF(writer->latest)];
	struct udp_batch *batch = &writer->batches[*latest];
	uint8_t *bytes = udp_writer_space(writer);

	if (!writer->makes_batches || *latest < writer->sent || *latest >= writer->count ||
	    !can_join(batch, target, length)) {
		*latest = (uint8_t)writer->count++;
		batch = &writer->batches[*latest];
		batch->target = *target;
		batch->size = (uint16_t)length;
		batch->bytes = batch->count = batch->first_piece = 0;
		batch->pieces = 1;
		batch->piece[0] = (struct iovec){bytes, 0};
	}

	struct iovec *last = &batch->piece[batch->pieces - 1];

	if ((uint8_t *)last->iov_base + last->iov_len == bytes)
		last->iov_len += length;
	else
		batch->piece[batch->pieces++] = (struct iovec){bytes, length};
	batch->count++;
	batch->bytes += (uint32_t)length;
	writer->used += length;
}

static void add_control(struct msghdr *message, int level, int type, const void *data, size_t size)
{
	struct cmsghdr *control = (void *)((char *)message->msg_control + message->msg_controllen);

	memset(control, 0, CMSG_SPACE(size));
	control->cmsg_len = CMSG_LEN(size);
	control->cmsg_level = level;
	control->cmsg_type = type;
	memcpy(CMSG_DATA(control), data, size);
	message->msg_controllen += CMSG_SPACE(size);
}

static void choose_source(struct msghdr *message, const struct ip_address *source)
{
	struct in_pktinfo v4 = {0};
	struct in6_pktinfo v6 = {0};

	memcpy(&v4.ipi_spec_dst, source->bytes + IP_V4_AT, sizeof(v4.ipi_spec_dst));
	memcpy(&v6.ipi6_addr, source->bytes, sizeof(v6.ipi6_addr));
	if (ip_is_v4(source))
		add_control(message, IPPROTO_IP, IP_PKTINFO, &v4, sizeof(v4));
	else if (!IN6_IS_ADDR_UNSPECIFIED(&v6.ipi6_addr))
		add_control(message, IPPROTO_IPV6, IPV6_PKTINFO, &v6, sizeof(v6));
}

/* Builds the message for a whole batch or, if `single` is set, for that one datagram of it. */
static void describe(struct msghdr *message, struct udp_batch *batch, struct iovec *single)
{
	struct sockaddr_in6 *address = &batch->target.address;

	*message = (struct msghdr){
		.msg_name = address->sin6_family ? address : NULL,
		.msg_namelen = address->sin6_family ? sizeof(*address) : 0,
		.msg_iov = single ?: batch->piece + batch->first_piece,
		.msg_iovlen = single ? 1 : batch->pieces - batch->first_piece,
		.msg_control = &batch->control,
	};
	choose_source(message, &batch->target.source);
	if (!single && batch->count > 1)
		add_control(message, SOL_UDP, UDP_SEGMENT, &batch->size, sizeof(batch->size));
}

static bool is_full(int cause)
{
	return cause == EAGAIN || cause == ENOBUFS;
}

/*
 * A connected socket reports an ICMP error by failing its next call, whatever that was to send. So
 * only a second failure is the message's own.
 */
static int send_messages(struct udp_writer *writer, int descriptor, struct mmsghdr *messages,
                         unsigned count)
{
	int sent = sendmmsg(descriptor, messages, count, MSG_DONTWAIT);

	if (sent >= 0 || is_full(errno))
		return sent;
	writer->tally.found_port_closed |= errno == ECONNREFUSED;
	return sendmmsg(descriptor, messages, count, MSG_DONTWAIT);
}

/* Counts datagrams as dropped after a failed send. Returns false if they should be kept instead. */
static bool give_up(struct udp_writer *writer, unsigned count)
{
	if (errno == EAGAIN && writer->waits)
		return false;
	*(is_full(errno) ? &writer->tally.no_room : &writer->tally.failed) += count;
	return true;
}

/* False if some are kept. */
static bool send_singly(struct udp_writer *writer, struct udp_batch *batch)
{
	for (; batch->count > 0; batch->count--) {
		struct iovec *piece = &batch->piece[batch->first_piece];
		struct iovec single = {piece->iov_base, LESSER(piece->iov_len, batch->size)};
		struct mmsghdr message;

		describe(&message.msg_hdr, batch, &single);
		if (send_messages(writer, batch->target.descriptor, &message, 1) < 0 &&
		    !give_up(writer, 1))
			return false;
		piece->iov_base = (uint8_t *)piece->iov_base + single.iov_len;
		piece->iov_len -= single.iov_len;
		batch->first_piece += piece->iov_len == 0;
		batch->bytes -= (uint32_t)single.iov_len;
	}
	return true;
}

/*
 * The kernel will not cut a batch into datagrams that need IP fragments (EMSGSIZE, and EINVAL in
 * older ones), nor on a route with IPsec or without checksum offload (EIO).
 */
static bool recover(struct udp_writer *writer, struct udp_batch *batch)
{
	if (batch->count == 1 || (errno != EMSGSIZE && errno != EINVAL && errno != EIO))
		return give_up(writer, batch->count);
	atomic_store_explicit(batch->target.single_from, errno == EIO ? 1 : batch->size,
	                      memory_order_relaxed);
	writer->tally.refusals++;
	return send_singly(writer, batch);
}

void udp_writer_flush(struct udp_writer *writer)
{
	for (unsigned i = writer->sent; i < writer->count; i++)
		describe(&writer->messages[i].msg_hdr, &writer->batches[i], NULL);
	while (writer->sent < writer->count) {
		struct udp_batch *batches = &writer->batches[writer->sent];
		int descriptor = batches->target.descriptor;
		unsigned count = 1;

		while (writer->sent + count < writer->count &&
		       batches[count].target.descriptor == descriptor)
			count++;

		int sent =
			send_messages(writer, descriptor, writer->messages + writer->sent, count);

		if (sent < 0 && !recover(writer, batches))
			return;
		for (int i = 0; i < sent; i++)
			writer->tally.batched += batches[i].count > 1 ? batches[i].count : 0;
		writer->sent += sent > 0 ? (unsigned)sent : 1;
	}
	writer->used = writer->count = writer->sent = 0;
}
