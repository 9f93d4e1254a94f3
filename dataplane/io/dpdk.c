/* Builds the EAL's arguments, starts it, and keeps its log lines for error messages. */
#include "io/dpdk.h"

#include <glob.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>

#include <rte_eal.h>
#include <rte_errno.h>
#include <rte_lcore.h>
#include <rte_log.h>

#include "common/log.h"

static _Thread_local char last_complaint[256];

/* A driver's reason for refusing a device comes before the EAL's own, vaguer lines. */
static char start_complaints[400];
static _Thread_local bool is_starting;

static char pci_options[RTE_MAX_ETHPORTS][32 + PCI_DEVARGS_MAX];
static unsigned pci_count;

static ssize_t keep_log_line(void *level, const char *text, size_t length)
{
	int shown = (int)(length > 0 && text[length - 1] == '\n' ? length - 1 : length);

	snprintf(last_complaint, sizeof(last_complaint), "%.*s", shown, text);
	if (level) {
		log_info("DPDK: %s", last_complaint);
	} else if (is_starting) {
		size_t used = strlen(start_complaints);

		snprintf(start_complaints + used, sizeof(start_complaints) - used, "%s%.*s",
		         used ? "; " : "", shown, text);
	}
	return (ssize_t)length;
}

const char *dpdk_start_complaints(void)
{
	return start_complaints[0] ? start_complaints : "nothing; try BRINK_DPDK_LOG=info";
}

bool dpdk_fail(struct error *error, int code, const char *action)
{
	return fail(error, "cannot %s: %s (DPDK says: %s)", action, rte_strerror(abs(code)),
	            last_complaint[0] ? last_complaint : "nothing more");
}

bool dpdk_allow_pci(const char *address, const char *devargs, struct error *error)
{
	if (pci_count == RTE_MAX_ETHPORTS)
		return fail(error, "DPDK takes at most %d devices", RTE_MAX_ETHPORTS);
	if (devargs && strlen(devargs) > PCI_DEVARGS_MAX)
		return fail(error, "`devargs` may have at most %d characters", PCI_DEVARGS_MAX);
	snprintf(pci_options[pci_count++], sizeof(*pci_options), "--allow=%s%s%s", address,
	         devargs ? "," : "", devargs ?: "");
	return true;
}

/* The EAL refuses an option for a driver that it lacks. */
static bool has_netvsc_driver(void)
{
	glob_t found = {0};
	bool exists = glob(RTE_EAL_PMD_PATH "/librte_net_vdev_netvsc.so*", 0, NULL, &found) == 0;

	globfree(&found);
	return exists;
}

/* With hugepages the EAL reserves many gigabytes of addresses, however few it will use. */
static bool has_address_limit(void)
{
	struct rlimit limit;

	return getrlimit(RLIMIT_AS, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY;
}

static int start_eal(size_t bytes, bool hugepages, const char *log_level)
{
	char cores[32];
	char memory[32];
	char level[64];

	snprintf(cores, sizeof(cores), "--lcores=0@%d", sched_getcpu());
	snprintf(memory, sizeof(memory), "-m%zu", (size_t)((bytes + MIB - 1) / MIB));
	snprintf(level, sizeof(level), "--log-level=*:%s", log_level ? log_level : "error");

	char *arguments[16 + RTE_MAX_ETHPORTS] = {"brink",
	                                          cores,
	                                          memory,
	                                          level,
	                                          hugepages ? "--in-memory" : "--no-huge",
	                                          "--no-shconf",
	                                          "--no-telemetry"};
	int count = 0;

	while (arguments[count])
		count++;
	for (unsigned i = 0; i < pci_count; i++)
		arguments[count++] = pci_options[i];
	/* A NIC without an IOMMU needs physical addresses, which the EAL finds out for itself. */
	if (pci_count == 0) {
		arguments[count++] = "--no-pci";
		arguments[count++] = "--iova-mode=va";
	}
	/* On Hyper-V this driver would load itself, and divert every interface without a route. */
	if (has_netvsc_driver())
		arguments[count++] = "--vdev=net_vdev_netvsc,ignore=1";
	/* Stop the EAL from creating a runtime directory that it does not need. */
	setenv("RUNTIME_DIRECTORY", "/dev/null", 1);
	return rte_eal_init(count, arguments);
}

bool dpdk_start(size_t port_bytes, enum hugepage_use hugepages, struct error *error)
{
	size_t bytes = DPDK_BASE_MEMORY + port_bytes;
	bool huge = hugepages != HUGEPAGES_OFF && !has_address_limit() && hugepages_suffice(bytes);
	char *log_level = getenv("BRINK_DPDK_LOG");
	cpu_set_t affinity;

	if (pci_count > 0 && (hugepages == HUGEPAGES_OFF || has_address_limit()))
		return fail(error, "a pci:// port needs hugepages; remove `hugepages: off` and any "
		                   "`ulimit -v`");
	if ((hugepages == HUGEPAGES_ON || pci_count > 0) && !huge)
		return fail_for_hugepages(error, bytes,
		                          pci_count ? "use xdp:// in place of pci://"
		                                    : "set hugepages to auto");
	if (!huge && !memory_check(bytes, "workers", error))
		return false;
	signal(SIGPIPE, SIG_IGN);
	rte_openlog_stream(
		fopencookie(log_level, "w", (cookie_io_functions_t){.write = keep_log_line}));
	pthread_getaffinity_np(pthread_self(), sizeof(affinity), &affinity);

	/*
	 * Memory taken now comes from this thread's NUMA node, so leave the rest until it is
	 * needed.
	 */
	is_starting = true;
	int result =
		start_eal(huge && has_numa_nodes() ? DPDK_BASE_MEMORY : bytes, huge, log_level);

	is_starting = false;
	pthread_setaffinity_np(pthread_self(), sizeof(affinity), &affinity);
	if (result < 0)
		return dpdk_fail(error, rte_errno, "start DPDK");
	last_complaint[0] = '\0';
	return true;
}

void dpdk_enter_thread(void)
{
	/* Without an lcore id a thread still works, only more slowly. */
	(void)rte_thread_register();
}
