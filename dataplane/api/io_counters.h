/* Counters of the threads around the core, each declared once as X(name, meaning). */
#pragma once

#include "forward/counters.h"

/* Frames lost before the forwarder saw them. */
#define IO_RECEIVE_DROPS(X)                                                                       \
	X(not_ndn, "The frame is not NDN traffic")                                                \
	X(wrong_address, "The frame is NDN, but for an address that the port does not have")      \
	X(malformed_ip, "The Ethernet, IP or UDP header contradicts the frame's length")          \
	X(bad_checksum, "The IP, UDP or ICMP checksum is wrong")                                  \
	X(ip_fragment_lost, "The rest of an IP fragment's datagram never came, or overlapped it") \
	X(xdp_malformed, "The XDP program found no NDN packet in a frame addressed to Brink")     \
	X(xdp_rate_limited, "The XDP program held the Interest's source to its limit")            \
	X(xdp_too_large, "The XDP program found the frame larger than the port's buffers")        \
	X(xdp_no_socket, "The frame came while the port was opening, or on a queue added since")  \
	X(frame_too_large, "The frame is larger than any NDN packet with its headers")            \
	X(broken_stream, "A stream ended inside a frame, or held something else")                 \
	X(stream_backlog, "The Interest expired while its stream had earlier replies to read")    \
	X(unknown_sender, "The datagram came to a face's own socket from someone else")           \
	X(duplicate_frame, "A peer with link reliability sent the frame again, needlessly")       \
	X(face_table_full, "The frame is from a new sender and no more faces fit")                \
	X(receive_queue_full, "The thread that was to take the frame is too far behind")          \
	X(socket_overflow, "The kernel's buffer for a UDP socket was full")                       \
	X(port_overflow, "The device had no room or no buffer for the frame")                     \
	X(port_error, "The device found the frame damaged or too long")

/* Packets that the forwarder sent and that never left. */
#define IO_SEND_DROPS(X)                                                                       \
	X(send_queue_full, "The face's send queue is full")                                    \
	X(send_no_buffer, "No packet buffer was free")                                         \
	X(send_face_down, "The face closed or went down while its packet waited")              \
	X(send_too_large, "The Nack would be too large for a stream")                          \
	X(path_too_narrow, "A router reported that the datagram was too big for its next hop") \
	X(never_acknowledged, "Link reliability gave the frame up, with no Ack for any try")   \
	X(send_failed, "The kernel refused the datagram")

#define IO_COUNTERS(X)                                                                           \
	X(sleeps, "Times that the thread went to sleep for lack of work")                        \
	X(discovery_frames, "ARP, neighbour discovery and ping frames that a port handled")      \
	X(xdp_to_workers, "Frames that the XDP program steered to a worker")                     \
	X(xdp_to_kernel, "Frames that the XDP program left to the kernel")                       \
	X(batches_split, "Batches of datagrams that reached a port as one frame")                \
	X(marks_set, "Packets given a congestion mark because their send queue is long")         \
	X(packets_fragmented, "Packets cut into fragments to fit their face's MTU")              \
	X(frames_resent, "Frames that link reliability sent again")                              \
	X(resend_buffer_full, "Frames that could not be kept until their Ack, for lack of room") \
	X(reliability_refused, "Callers' faces that got no reliability, as too many have it")    \
	X(frames_lent, "Frames sent from the cache's own memory, without a copy")                \
	X(frames_dispatched, "Frames passed from a busy receive queue to another worker")        \
	X(udp_offloaded, "Datagrams given to the kernel in batches for it to cut up")            \
	X(udp_offload_refused, "Batches that the kernel refused, and that went one by one")      \
	X(headers_omitted, "Packets sent without headers that would have made them too large")   \
	X(interests_held, "Interests that waited for the reply to their face's registration")    \
	X(interests_delayed, "Interests that waited for their stream to take earlier replies")   \
	X(websocket_requests_refused, "Callers at ws:// whose request was wrong or never came")  \
	X(connections_refused, "Connections turned away for lack of a descriptor or a face")

enum { LOAD_LONG_SECONDS = 10 };

/* How busy a worker is; see worker/load_meter.h. A sum over workers means nothing. */
struct worker_load {
	uint64_t busy_time; /* nanoseconds since the start */
	uint64_t measured_at; /* while this is 0, those below are not known */
	uint64_t busy_ppm, frame_rate; /* over the last second */
	uint64_t long_busy_ppm; /* over the last LOAD_LONG_SECONDS */
};

/*
 * A stuck worker measures nothing, and its last figures would pass for current. This counts the
 * time since they were taken as busy, and returns it; 0 for a worker that is turning.
 */
static inline uint64_t worker_load_count_stall(struct worker_load *load, uint64_t now)
{
	/* A measurement is due each second, and a sleeping worker is up to 250 ms late. */
	if (load->measured_at == 0 || now < load->measured_at + 2 * SECOND)
		return 0;

	uint64_t stall = now - load->measured_at, span = LOAD_LONG_SECONDS * SECOND;

	load->long_busy_ppm += (1000000 - load->long_busy_ppm) * LESSER(stall, span) / span;
	load->busy_ppm = 1000000;
	load->frame_rate = 0;
	return stall;
}

struct io_counters {
	IO_RECEIVE_DROPS(COUNTER_FIELD)
	IO_SEND_DROPS(COUNTER_FIELD)
	IO_COUNTERS(COUNTER_FIELD)
	struct worker_load load;
} CACHE_ALIGNED;
