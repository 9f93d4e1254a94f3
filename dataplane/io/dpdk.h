/* Starts DPDK's EAL so that it leaves no files and shares a machine with other instances. */
#pragma once

#include "io/memory.h"

/* What the EAL needs for itself, beside the ports' memory. */
#define DPDK_BASE_MEMORY (12 * MIB)

/* Before dpdk_start, which then needs hugepages. No other PCI device is touched. */
bool dpdk_allow_pci(const char *address, struct error *error);

/*
 * Once in a process, with the sum of port_memory() over its ports. The caller keeps its CPU
 * affinity and may use ports; SIGPIPE is ignored from then on.
 */
bool dpdk_start(size_t port_bytes, enum hugepage_use hugepages, struct error *error);

/* Gives any other thread that handles mbufs a cache of them. */
void dpdk_enter_thread(void);

/*
 * Like fail(), followed by the reason that DPDK last logged. Its log is otherwise shown only
 * with BRINK_DPDK_LOG set to one of its levels, such as "info".
 */
bool dpdk_fail(struct error *error, int code, const char *action);
