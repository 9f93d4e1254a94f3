/* What only xdp:// ports offer. */
#pragma once

#include "io/port.h"
#include "io/steering.h"

/* NULL for any other kind of port. */
struct steering *xdp_steering(const struct port *port);
