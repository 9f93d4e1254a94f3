/* Starts DPDK's EAL so that it leaves no files and shares a machine with other instances. */
#pragma once

#include "common/endpoint.h"
#include "io/memory.h"

/* What the EAL needs for itself, beside the ports' memory. */
#define DPDK_BASE_MEMORY (12 * MIB)

/*
 * Allows DPDK to take this PCI device, and no others. Call it before dpdk_start, which then needs
 * hugepages. `devargs` may be NULL.
 */
bool dpdk_allow_pci(const char *address, const char *devargs, struct error *error);

/*
 * Starts the EAL, once per process. `port_bytes` is the sum of port_memory() over the ports. The
 * calling thread keeps its CPU affinity and may use ports. SIGPIPE is ignored from then on.
 */
bool dpdk_start(size_t port_bytes, enum hugepage_use hugepages, struct error *error);

/* The errors that DPDK logged in dpdk_start, which is when drivers take their devices. */
const char *dpdk_start_complaints(void);

/* Registers another thread with DPDK, which gives it a per-thread mbuf cache. */
void dpdk_enter_thread(void);

/*
 * Like fail(), followed by the reason that DPDK last logged. Its log is otherwise shown only
 * with BRINK_DPDK_LOG set to one of its levels, such as "info".
 */
bool dpdk_fail(struct error *error, int code, const char *action);
