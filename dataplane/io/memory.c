/* Maps large allocations, places them on NUMA nodes, and checks memory limits. */
#include "io/memory.h"

#include <errno.h>
#include <glob.h>
#include <limits.h>
#include <linux/mempolicy.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "common/cgroup.h"
#include "common/kernel_file.h"
#include "common/units.h"
#include "io/shared_nic.h"

#define UNKNOWN UINT64_MAX

/* The range searched for low addresses. Many IOMMUs take 39 bits, and most of the rest 46. */
#define LOW_START (4 * GIB)
#define LOW_END (UINT64_C(1) << 46)
#define LOW_STEP GIB

/* Taking more hugepages than this, only to see if they can be had, would slow the start. */
#define TRIAL_MAX GIB

enum { NUMA_NODES_MAX = 1024 };

uint64_t hugepage_size(void)
{
	return kernel_number("/proc/meminfo", "Hugepagesize:", KIB, 2 * MIB);
}

static size_t whole_hugepages(size_t bytes)
{
	uint64_t page = hugepage_size();

	return (bytes + page - 1) / page * page;
}

static void *map_anonymous(size_t bytes, int flags)
{
	void *memory = mmap(NULL, bytes, PROT_READ | PROT_WRITE,
	                    MAP_PRIVATE | MAP_ANONYMOUS | flags, -1, 0);

	return memory == MAP_FAILED ? NULL : memory;
}

/* The first free place, which is beyond what DPDK has reserved. NULL if there is none. */
static void *map_low(size_t bytes, int flags)
{
	for (uint64_t start = LOW_START; start + bytes <= LOW_END; start += LOW_STEP) {
		void *wanted = (void *)start; /* NOLINT(performance-no-int-to-ptr) */
		void *memory =
			mmap(wanted, bytes, PROT_READ | PROT_WRITE,
		             MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED_NOREPLACE | flags, -1, 0);

		if (memory != MAP_FAILED)
			return memory;
		if (errno != EEXIST)
			break;
	}
	return NULL;
}

bool has_numa_nodes(void)
{
	return access("/sys/devices/system/node/node1", F_OK) == 0;
}

/* NUMA_NODES_MAX if it has none. */
static unsigned long node_of_core(unsigned core)
{
	char pattern[64];
	glob_t found = {0};
	unsigned long node = NUMA_NODES_MAX;

	snprintf(pattern, sizeof(pattern), "/sys/devices/system/cpu/cpu%u/node[0-9]*", core);
	if (glob(pattern, 0, NULL, &found) == 0)
		node = strtoul(basename(found.gl_pathv[0]) + strlen("node"), NULL, 10);
	globfree(&found);
	return node;
}

/* Prefers, rather than binds to, each node: with binding, a full node would kill the process. */
static void prefer_nodes(uint8_t *memory, size_t bytes, const struct memory_place *place)
{
	size_t page = place->hugepages ? hugepage_size() : (size_t)getpagesize();
	size_t pages = (bytes + page - 1) / page;

	for (unsigned part = 0; part < place->parts; part++) {
		size_t first = pages * part / place->parts, end = pages * (part + 1) / place->parts;
		unsigned long node = node_of_core(place->cores[part]);
		unsigned long nodes[NUMA_NODES_MAX / LONG_BIT] = {0};

		if (node >= NUMA_NODES_MAX)
			continue;
		nodes[node / LONG_BIT] = 1UL << node % LONG_BIT;
		(void)syscall(SYS_mbind, memory + first * page, (end - first) * page,
		              MPOL_PREFERRED, nodes, NUMA_NODES_MAX + 1UL, 0);
	}
}

/* Faulting the pages in now turns a cgroup's limit into an error instead of a later SIGBUS. */
static bool take_hugepages(void *memory, size_t bytes)
{
	return madvise(memory, bytes, MADV_POPULATE_WRITE) == 0 || errno == EINVAL;
}

void *memory_map_placed(size_t bytes, const struct memory_place *place)
{
	size_t size = place->hugepages ? whole_hugepages(bytes) : bytes;
	int flags = place->hugepages ? MAP_HUGETLB : MAP_NORESERVE;
	void *memory = place->is_low ? map_low(size, flags) : NULL;

	if (!memory)
		memory = map_anonymous(size, flags);
	if (!memory)
		return NULL;
	if (place->cores && has_numa_nodes())
		prefer_nodes(memory, size, place);
	if (!place->hugepages) {
		madvise(memory, size, MADV_HUGEPAGE);
		return memory;
	}
	if (!take_hugepages(memory, size)) {
		munmap(memory, size);
		return NULL;
	}
	return memory;
}

void *memory_map(size_t bytes, bool hugepages)
{
	return memory_map_placed(bytes, &(struct memory_place){.hugepages = hugepages});
}

void *calloc_aligned(size_t bytes)
{
	void *memory =
		aligned_alloc(CACHE_LINE, (bytes + CACHE_LINE - 1) / CACHE_LINE * CACHE_LINE);

	return memory ? memset(memory, 0, bytes) : NULL;
}

bool hugepages_suffice(size_t bytes)
{
	size_t size = whole_hugepages(bytes);

	if (size > cgroup_hugepage_room(host_root(), hugepage_size()).bytes)
		return false;

	void *reserved = map_anonymous(size, MAP_HUGETLB);

	if (!reserved)
		return false;

	/*
	 * Try the pages: a cgroup namespace hides outer limits, and DPDK cannot fall back once
	 * started.
	 */
	bool suffice = size > TRIAL_MAX || take_hugepages(reserved, size);

	munmap(reserved, size);
	return suffice;
}

bool fail_for_hugepages(struct error *error, size_t bytes, const char *alternative)
{
	uint64_t page = hugepage_size();
	uint64_t found = kernel_number("/proc/meminfo", "HugePages_Free:", page, 0) -
	                 kernel_number("/proc/meminfo", "HugePages_Rsvd:", page, 0);
	uint64_t total = kernel_number("/proc/meminfo", "HugePages_Total:", page, 0);
	uint64_t needed = whole_hugepages(bytes);
	struct cgroup_room room = cgroup_hugepage_room(host_root(), page);

	if (room.bytes < needed)
		return fail(
			error,
			"%s of hugepages are needed and the cgroup's limit leaves %s; raise the "
			"container's limit (%s), or %s",
			format_size(needed).text, format_size(room.bytes).text, room.limit_file,
			alternative);
	if (found >= needed)
		return fail(
			error,
			"%s of hugepages are needed and %s are free, but this process may not have "
			"them; raise its hugetlb or address-space limit, or %s",
			format_size(needed).text, format_size(found).text, alternative);
	return fail(error,
	            "%s of hugepages are needed and %s are free; reserve more with "
	            "`sysctl vm.nr_hugepages=%llu`, or %s",
	            format_size(needed).text, format_size(found).text,
	            (unsigned long long)((total + needed - found) / page), alternative);
}

static uint64_t address_space_room(void)
{
	struct rlimit limit;
	uint64_t used = kernel_number("/proc/self/status", "VmSize:", KIB, 0);

	if (getrlimit(RLIMIT_AS, &limit) < 0 || limit.rlim_cur == RLIM_INFINITY)
		return UNKNOWN;
	return limit.rlim_cur - LESSER(used, limit.rlim_cur);
}

bool memory_check(size_t bytes, const char *setting, struct error *error)
{
	struct cgroup_room cgroup = cgroup_memory_room(host_root());
	char raise_cgroup[sizeof(cgroup.limit_file) + 64];

	snprintf(raise_cgroup, sizeof(raise_cgroup), "raise the container's or the service's (%s)",
	         cgroup.limit_file);

	const struct {
		uint64_t room;
		const char *where, *fix;
	} limits[] = {
		{address_space_room(), "under this process's address-space limit",
	         "raise `ulimit -v`"},
		{cgroup.bytes, "under this cgroup's memory limit", raise_cgroup},
		{kernel_number("/proc/meminfo", "MemAvailable:", KIB, UNKNOWN), "on this machine",
	         "free some memory"},
	};

	for (size_t i = 0; i < COUNT_OF(limits); i++)
		if (bytes > limits[i].room)
			return fail(error,
			            "%s of memory are needed and %s are available %s; lower "
			            "%s or %s",
			            format_size(bytes).text, format_size(limits[i].room).text,
			            limits[i].where, setting, limits[i].fix);
	return true;
}

void *memory_map_sparse(size_t bytes)
{
	void *memory = memory_map(bytes, false);

	if (memory)
		madvise(memory, bytes, MADV_NOHUGEPAGE);
	return memory;
}
