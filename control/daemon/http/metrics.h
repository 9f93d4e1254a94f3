/* Prometheus's text format, from the declarations of the counters. */
#pragma once

#include <event2/buffer.h>

#include "daemon/daemon.h"

void metrics_write(struct daemon *daemon, struct evbuffer *out);
