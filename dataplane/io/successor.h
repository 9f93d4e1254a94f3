/* Notices that a port's interface has been deleted, and that another has taken its name. */
#pragma once

#include "io/interface.h"
#include "io/port.h"

/* Starts zeroed. */
struct successor {
	bool is_awaited, was_refused;
	uint64_t ready_at; /* 0 until the new interface is up and suits the port */
};

/*
 * For port_driver.device_state. A data plane that cannot open a port does not start, so the new
 * interface must first have a link and pass `suits`; a refusal is logged. `suits` must not read the
 * port's address strings, which are no longer valid.
 */
enum device_state
successor_state(struct successor *successor, const struct port *port, const struct interface *old,
                bool (*suits)(const struct port *, const struct interface *, struct error *));
