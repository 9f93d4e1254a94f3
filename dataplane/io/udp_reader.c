/* Receives UDP batches with recvmmsg and UDP_GRO, and splits them into datagrams. */
#include <netinet/udp.h>

#include "io/udp_batch.h"

void udp_accept_batches(int descriptor)
{
	setsockopt(descriptor, SOL_UDP, UDP_GRO, &(int){1}, sizeof(int));
}

static void read_control(struct udp_arrival *arrival, const struct cmsghdr *control)
{
	const uint8_t *data = CMSG_DATA(control);
	int size;

	if (control->cmsg_level == SOL_UDP && control->cmsg_type == UDP_GRO) {
		memcpy(&size, data, sizeof(size));
		arrival->size = size > 0 ? (size_t)size : arrival->size;
	} else if (control->cmsg_level == IPPROTO_IP && control->cmsg_type == IP_PKTINFO) {
		arrival->origin.destination =
			ip_from_v4(data + offsetof(struct in_pktinfo, ipi_spec_dst));
	} else if (control->cmsg_level == IPPROTO_IPV6 && control->cmsg_type == IPV6_PKTINFO &&
	           data[0] != 0xff) { /* not a multicast address */
		arrival->origin.destination = ip_from_v6(data);
	}
}

/* Returns its number of datagrams. */
static unsigned inspect(struct udp_arrival *arrival, struct mmsghdr *message)
{
	size_t length = message->msg_len;

	arrival->size = length;
	arrival->origin.destination = (struct ip_address){0};
	for (struct cmsghdr *control = CMSG_FIRSTHDR(&message->msg_hdr); control;
	     control = CMSG_NXTHDR(&message->msg_hdr, control))
		read_control(arrival, control);
	return length > arrival->size ? (unsigned)((length - 1) / arrival->size) + 1 : 1;
}

static void prepare(struct udp_arrival *arrival, struct msghdr *message)
{
	arrival->body = (struct iovec){arrival->bytes, sizeof(arrival->bytes)};
	*message = (struct msghdr){.msg_name = &arrival->origin.sender,
	                           .msg_namelen = sizeof(arrival->origin.sender),
	                           .msg_iov = &arrival->body,
	                           .msg_iovlen = 1,
	                           .msg_control = &arrival->control,
	                           .msg_controllen = sizeof(arrival->control)};
}

int udp_reader_fill(struct udp_reader *reader, int descriptor, unsigned most)
{
	/* Reset only the messages that the kernel filled last time. */
	unsigned stale = reader->messages[0].msg_hdr.msg_iov ? reader->count : UDP_READER_BATCHES;

	for (unsigned i = 0; i < stale; i++)
		prepare(&reader->arrivals[i], &reader->messages[i].msg_hdr);

	int count = recvmmsg(descriptor, reader->messages, most, MSG_DONTWAIT, NULL);

	reader->count = count > 0 ? (unsigned)count : 0;
	reader->left = reader->taken = reader->datagrams = 0;
	for (unsigned i = 0; i < reader->count; i++)
		reader->datagrams += inspect(&reader->arrivals[i], &reader->messages[i]);
	return count;
}

const struct udp_datagram *udp_reader_next(struct udp_reader *reader)
{
	struct udp_datagram *current = &reader->current;

	if (udp_reader_is_empty(reader))
		return NULL;
	current->is_first = reader->left == 0;
	if (current->is_first)
		reader->left = reader->messages[reader->taken++].msg_len;

	const struct udp_arrival *arrival = &reader->arrivals[reader->taken - 1];
	size_t offset = reader->messages[reader->taken - 1].msg_len - reader->left;

	current->origin = &arrival->origin;
	current->bytes =
		(struct span){arrival->bytes + offset, LESSER(arrival->size, reader->left)};
	reader->left -= current->bytes.length;
	return current;
}
