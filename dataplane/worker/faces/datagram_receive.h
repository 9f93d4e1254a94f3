/*
 * Reads a share of the faces' own sockets in turn, and feeds each datagram to its worker. When that
 * worker is behind, it waits. So a flood overflows only the kernel buffer that it came to.
 */
#pragma once

#include <sys/epoll.h>

#include "io/udp_batch.h"
#include "worker/dataplane.h"
#include "worker/packet_queue.h"

#define STRANGERS_BYTES (64 * KIB)

enum { RECEIVER_EVENTS = 32 };

/* One thread's. Between calls it knows sockets only by their faces' ids, since they may close. */
struct datagram_receiver {
	struct dataplane *dataplane;
	struct io_counters *counters;
	unsigned index; /* of its feed at each worker */
	int epoll;
	_Atomic unsigned socket_count; /* the socket thread writes it */

	unsigned ready_count, ready_taken;
	struct epoll_event ready[RECEIVER_EVENTS];
	uint32_t owner, local_end; /* of the socket that was last read */
	uint64_t owed; /* datagrams left in that socket's turn */
	const struct udp_datagram *waiting; /* for room in `full_feed` */
	struct packet_queue *full_feed;

	struct packet_queue strangers; /* to the socket thread, which alone makes faces */
	struct udp_reader reader;
};

/* One turn, of bounded work. False if it read and passed on nothing. */
bool datagram_receive(struct datagram_receiver *receiver, uint64_t now);

/* Whether room has come for what waits. If it has not, the thread's bell will ring. */
static inline bool datagram_receiver_can_resume(struct datagram_receiver *receiver)
{
	return receiver->waiting &&
	       packet_queue_has_room(receiver->full_feed,
	                             queued_packet_size(receiver->waiting->bytes.length));
}

/* To sleep on; -1 while input could not be passed on. */
static inline int datagram_receiver_descriptor(const struct datagram_receiver *receiver)
{
	return receiver->waiting ? -1 : receiver->epoll;
}
