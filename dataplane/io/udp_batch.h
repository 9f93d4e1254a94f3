/*
 * UDP through the kernel, many datagrams to a system call.
 *
 * Most of a datagram's cost is its walk through the network stack. So a writer joins datagrams of
 * one size for one peer into a batch, which walks once and is cut up by the device or just before
 * it (UDP_SEGMENT). A reader takes batches whole (UDP_GRO) and cuts them up itself. The wire
 * carries the same datagrams either way. A reader or writer belongs to one thread.
 */
#pragma once

#include <netinet/in.h>
#include <stdatomic.h>
#include <sys/socket.h>

#include "io/net/address.h"
#include "ndn/lp.h"

enum {
	UDP_BATCH_DATAGRAMS = 64, /* the limit of kernels before 6.9 */
	UDP_BATCH_BYTES = 65507, /* what one IPv4 packet holds */
	UDP_WRITER_BATCHES = 128,
	UDP_WRITER_BYTES = 512 * 1024,
	UDP_READER_BATCHES = 64,
};

/* Control message space for a local address and a batch's datagram size. */
struct udp_control {
	_Alignas(struct cmsghdr) char bytes[CMSG_SPACE(sizeof(struct in6_pktinfo)) +
	                                    CMSG_SPACE(sizeof(int))];
};

struct udp_target {
	int descriptor;
	uint32_t id; /* equal for equal targets, and seldom for others */
	struct sockaddr_in6 address; /* or a sockaddr_in; zero for a connected socket's peer */
	struct ip_address source; /* zero leaves it to the kernel */
	uint32_t zero; /* in place of padding, since targets are compared as bytes */
	/*
	 * Datagrams of this size or more go singly; 0 for none. The writer lowers it when the
	 * kernel refuses a batch. It must last until the next flush.
	 */
	_Atomic uint16_t *single_from;
};

struct udp_batch {
	struct udp_target target;
	uint16_t size; /* of every datagram but the last, which may be shorter */
	uint16_t count; /* of those still to send */
	uint16_t first_piece, pieces;
	uint32_t bytes;
	struct udp_control control;
	struct iovec piece[UDP_BATCH_DATAGRAMS]; /* each is a run of whole datagrams */
};

/* In datagrams, except `refusals`. The writer's owner reads and clears it. */
struct udp_tally {
	uint64_t batched, no_room, failed;
	uint64_t refusals; /* of batches, whose datagrams then went singly */
	bool found_port_closed; /* on a connected socket */
};

struct udp_writer {
	bool makes_batches;
	bool waits; /* when the socket is full, keep datagrams rather than drop them */
	unsigned count, sent; /* batches */
	size_t used;
	struct udp_tally tally;
	uint8_t latest[256]; /* by a target's id: its last batch, unless that has another target */
	struct mmsghdr messages[UDP_WRITER_BATCHES];
	struct udp_batch batches[UDP_WRITER_BATCHES];
	uint8_t bytes[UDP_WRITER_BYTES];
};

/* Whether UDP_SEGMENT works. Kernels before 4.18 would send a batch as one datagram. */
bool udp_kernel_cuts_batches(void);

/* Whether this many datagrams, of this many bytes in all, can be added. A writer starts zeroed. */
static inline bool udp_writer_has_room(const struct udp_writer *writer, unsigned count,
                                       size_t bytes)
{
	return writer->count + count <= UDP_WRITER_BATCHES &&
	       writer->used + bytes <= UDP_WRITER_BYTES;
}

/* Where to write the next datagram, which udp_writer_commit then queues. */
static inline uint8_t *udp_writer_space(struct udp_writer *writer)
{
	return writer->bytes + writer->used;
}

/* One target's datagrams keep their order. */
void udp_writer_commit(struct udp_writer *writer, const struct udp_target *target, size_t length);
/* Never blocks. Leaves the writer empty, unless `waits` is set and a socket is full. */
void udp_writer_flush(struct udp_writer *writer);

struct udp_origin {
	struct sockaddr_in6 sender; /* or a sockaddr_in */
	struct ip_address destination; /* zero unless the socket asked for it, and it is unicast */
};

struct udp_datagram {
	struct span bytes;
	const struct udp_origin *origin;
	bool is_first; /* of its batch, whose datagrams share their origin */
};

struct udp_arrival {
	struct udp_origin origin;
	size_t size; /* of every datagram but the last */
	struct iovec body;
	struct udp_control control;
	uint8_t bytes[UINT16_MAX + 1];
};

struct udp_reader {
	unsigned count, taken; /* batches */
	unsigned datagrams; /* in all of them */
	size_t left; /* bytes after the current datagram in its batch */
	struct udp_datagram current;
	struct mmsghdr messages[UDP_READER_BATCHES];
	struct udp_arrival arrivals[UDP_READER_BATCHES];
};

/* Turns on UDP_GRO. On a kernel without it, each datagram comes as a batch of one. */
void udp_accept_batches(int descriptor);
/*
 * Replaces what the reader holds with up to `most` batches, and returns how many, or -1 with errno.
 * A reader starts zeroed.
 */
int udp_reader_fill(struct udp_reader *reader, int descriptor, unsigned most);
/* The next datagram, or NULL. Its bytes and its origin stay valid until the next fill. */
const struct udp_datagram *udp_reader_next(struct udp_reader *reader);

static inline bool udp_reader_is_empty(const struct udp_reader *reader)
{
	return reader->left == 0 && reader->taken == reader->count;
}
