/* Notices that a NIC has been reset under its port, as by a virtual function's host. */
#pragma once

#include <stdatomic.h>

#include "io/port.h"

/* Starts zeroed. */
struct pci_reset {
	const struct port *port;
	_Atomic bool has_happened;
	bool was_announced;
};

/* `reset` must stay where it is until pci_reset_forget. */
bool pci_reset_watch(struct pci_reset *reset, const struct port *port, struct error *error);
/* Safe on a `reset` that was never watched. */
void pci_reset_forget(struct pci_reset *reset);

/* For port_driver.maintain. ENA reports a reset from a timer, which DPDK leaves to us to run. */
void pci_reset_run_watchdogs(struct port *port);

/* For port_driver.device_state: one that was reset has forgotten its queues. */
enum device_state pci_reset_state(struct pci_reset *reset);
