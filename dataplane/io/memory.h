/* Large allocations: in hugepages when there are some, and never more than the host can give. */
#pragma once

#include "common/error.h"

enum hugepage_use { HUGEPAGES_AUTO, HUGEPAGES_ON, HUGEPAGES_OFF };

uint64_t hugepage_size(void);

/* Whether hugepages of the default size could be had for this much right now. */
bool hugepages_suffice(size_t bytes);

/* Reports a lack of hugepages: how many are needed and free, the fix, and then `alternative`. */
bool fail_for_hugepages(struct error *error, size_t bytes, const char *alternative);

/*
 * Holds `bytes` of ordinary memory against the host's, the cgroup's and the process's limits.
 * `setting` is the configuration key that a failure advises lowering.
 */
bool memory_check(size_t bytes, const char *setting, struct error *error);

/* Zeroed memory, or NULL. Ordinary memory is resident only once it is touched. */
void *memory_map(size_t bytes, bool hugepages);
/* The same in small pages, for memory of which little may ever be touched. */
void *memory_map_sparse(size_t bytes);

/* Where to place the tables' memory, taken as equal consecutive parts, one per worker. */
struct memory_place {
	bool hugepages;
	bool is_low; /* at addresses that any IOMMU can map */
	unsigned parts;
	const unsigned
		*cores; /* a part prefers the NUMA node of its core; NULL for no preference */
};

/* Like memory_map. The address and NUMA preferences are ignored if they cannot be met. */
void *memory_map_placed(size_t bytes, const struct memory_place *place);

/* Whether this machine has more than one NUMA node. */
bool has_numa_nodes(void);

/* For anything with a CACHE_ALIGNED part, which calloc would misplace. Release it with free. */
void *calloc_aligned(size_t bytes);
