/* What the XDP program and its loader agree on. */
#pragma once

#include <linux/types.h>

enum {
	STEER_QUEUES_MAX = 256,
	STEER_ADDRESSES_MAX = 1024,
	STEER_LIMITS_MAX = 1024,
	/* These two tables forget their least recently used entry when full. */
	STEER_SOURCES_MAX = 65536,
	STEER_DATAGRAMS_MAX = 4096,
};

/* What became of a frame, and the index of its per-CPU counter. */
enum steer_outcome {
	STEER_TO_WORKER,
	STEER_TO_KERNEL,
	STEER_MALFORMED,
	STEER_RATE_LIMITED,
	STEER_NO_SOCKET,
	STEER_TOO_LARGE,
	STEER_OUTCOMES,
};

struct steer_settings {
	__u16 udp_port;
	__u16 has_limits; /* spares each Interest a look-up when there are none */
	__u32 frame_room; /* of a socket's buffers; 0 for no limit */
};

/* IPv6, or IPv4 as ::ffff:a.b.c.d. */
struct steer_address {
	__u8 bytes[16];
};

/* A sender: its IP address, or for NDN over Ethernet its MAC address followed by zeros. */
struct steer_source {
	__u32 is_mac;
	struct steer_address address;
};

/* The longest prefix decides. With 0 bits it covers every source; `is_mac` takes the first 32. */
struct steer_source_prefix {
	__u32 bits;
	struct steer_source source;
};

/* Nanoseconds: between two Interests at the steady rate (0 for no limit), and of credit beyond. */
struct steer_limit {
	__u64 interval, tolerance;
};
