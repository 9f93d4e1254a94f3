/* Counters of the threads around the core, each declared once as X(name, meaning). */
#pragma once

#include "forward/counters.h"

/* Frames lost before the forwarder saw them. */
#define IO_RECEIVE_DROPS(X) X(not_ndn, "The frame is not NDN traffic for this port")

/* Packets that the forwarder sent and that never left. */
#define IO_SEND_DROPS(X) X(send_queue_full, "The face's send queue is full")

#define IO_COUNTERS(X) X(sleeps, "Times that the thread went to sleep for lack of work")

struct io_counters {
	IO_RECEIVE_DROPS(COUNTER_FIELD)
	IO_SEND_DROPS(COUNTER_FIELD)
	IO_COUNTERS(COUNTER_FIELD)
} CACHE_ALIGNED;
