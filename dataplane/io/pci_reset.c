/* Watches for a NIC's reset event, and runs its driver's watchdog timers. */
#include "io/pci_reset.h"

#include <rte_ethdev.h>
#include <rte_timer.h>

#include "common/log.h"
#include "io/dpdk.h"

enum { DEFAULT_TIMER_LIST = 0 };

static int note_reset(uint16_t ethdev, enum rte_eth_event_type event, void *argument, void *detail)
{
	struct pci_reset *reset = argument;
	const struct port_config *config = &reset->port->config;

	(void)ethdev, (void)event, (void)detail;
	atomic_store(&reset->has_happened, true);
	if (config->link_changed)
		config->link_changed(config->context);
	return 0;
}

bool pci_reset_watch(struct pci_reset *reset, const struct port *port, struct error *error)
{
	reset->port = port;

	int result = rte_eth_dev_callback_register(port->ethdev, RTE_ETH_EVENT_INTR_RESET,
	                                           note_reset, reset);

	return result == 0 || dpdk_fail(error, result, "watch for resets of the device");
}

void pci_reset_forget(struct pci_reset *reset)
{
	while (reset->port &&
	       rte_eth_dev_callback_unregister(reset->port->ethdev, RTE_ETH_EVENT_INTR_RESET,
	                                       note_reset, reset) == -EAGAIN)
		sched_yield(); /* the callback is running */
}

static void run_timer(struct rte_timer *timer)
{
	timer->f(timer, timer->arg);
}

/* A timer starts on the thread that started the port, and then moves to the one that ran it. */
void pci_reset_run_watchdogs(struct port *port)
{
	(void)port;
	if (rte_lcore_id() == LCORE_ID_ANY)
		dpdk_enter_thread();

	unsigned lcores[] = {rte_lcore_id(), rte_get_main_lcore()};

	if (lcores[0] != LCORE_ID_ANY)
		(void)rte_timer_alt_manage(DEFAULT_TIMER_LIST, lcores,
		                           lcores[0] == lcores[1] ? 1 : 2, run_timer);
}

enum device_state pci_reset_state(struct pci_reset *reset)
{
	if (!atomic_load(&reset->has_happened))
		return DEVICE_PRESENT;
	if (!reset->was_announced)
		log_warning("pci://%s has been reset by its host or its driver",
		            reset->port->config.device.location);
	reset->was_announced = true;
	return DEVICE_REPLACED;
}
