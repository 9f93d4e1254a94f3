#include "io/dpdk.h"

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

static ssize_t keep_log_line(void *level, const char *text, size_t length)
{
	int shown = (int)(length > 0 && text[length - 1] == '\n' ? length - 1 : length);

	snprintf(last_complaint, sizeof(last_complaint), "%.*s", shown, text);
	if (level)
		log_info("DPDK: %s", last_complaint);
	return (ssize_t)length;
}

bool dpdk_fail(struct error *error, int code, const char *action)
{
	return fail(error, "cannot %s: %s (DPDK says: %s)", action, rte_strerror(abs(code)),
	            last_complaint[0] ? last_complaint : "nothing more");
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

	char *arguments[] = {"brink",
	                     cores,
	                     memory,
	                     level,
	                     hugepages ? "--in-memory" : "--no-huge",
	                     "--no-shconf",
	                     "--no-telemetry",
	                     "--no-pci",
	                     "--iova-mode=va",
	                     NULL};

	/* Even with nothing to keep there, the EAL makes a directory if it can. */
	setenv("RUNTIME_DIRECTORY", "/dev/null", 1);
	return rte_eal_init((int)COUNT_OF(arguments) - 1, arguments);
}

bool dpdk_start(size_t port_bytes, enum hugepage_use hugepages, struct error *error)
{
	size_t bytes = DPDK_BASE_MEMORY + port_bytes;
	bool huge = hugepages != HUGEPAGES_OFF && !has_address_limit() && hugepages_suffice(bytes);
	char *log_level = getenv("BRINK_DPDK_LOG");
	cpu_set_t affinity;

	if (hugepages == HUGEPAGES_ON && !huge)
		return fail_for_hugepages(error, bytes);
	if (!huge && !memory_check(bytes, error))
		return false;
	signal(SIGPIPE, SIG_IGN);
	rte_openlog_stream(
		fopencookie(log_level, "w", (cookie_io_functions_t){.write = keep_log_line}));
	pthread_getaffinity_np(pthread_self(), sizeof(affinity), &affinity);

	int result = start_eal(bytes, huge, log_level);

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
