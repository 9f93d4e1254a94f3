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

#include "common/units.h"

#define UNKNOWN UINT64_MAX

/* Where the search for low addresses runs. Many IOMMUs take 39 bits, and most of the rest 46. */
#define LOW_START (4 * GIB)
#define LOW_END (UINT64_C(1) << 46)
#define LOW_STEP GIB

enum { NUMA_NODES_MAX = 1024 };

/* Copies what follows `key` on the first line that has it. An empty key matches the first line. */
static bool read_field(const char *path, const char *key, char value[PATH_MAX])
{
	FILE *file = fopen(path, "re");
	char line[PATH_MAX];
	const char *found = NULL;

	if (!file)
		return false;
	while (!found && fgets(line, sizeof(line), file))
		found = strstr(line, key);
	fclose(file);
	if (found) {
		line[strcspn(line, "\n")] = '\0';
		snprintf(value, PATH_MAX, "%s", found + strlen(key));
	}
	return found != NULL;
}

static uint64_t read_number(const char *path, const char *key, uint64_t unit, uint64_t otherwise)
{
	char value[PATH_MAX];
	char *end;

	if (!read_field(path, key, value))
		return otherwise;

	uint64_t number = strtoull(value, &end, 10);

	return end == value ? otherwise : number * unit;
}

uint64_t hugepage_size(void)
{
	return read_number("/proc/meminfo", "Hugepagesize:", KIB, 2 * MIB);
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

/* A preference, since a page that a full node could not give would end the process. */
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
	/* Taking the pages now turns a container's limit into an error instead of a later SIGBUS.
	 */
	if (madvise(memory, size, MADV_POPULATE_WRITE) < 0 && errno != EINVAL) {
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
	void *reserved = map_anonymous(size, MAP_HUGETLB);

	if (reserved)
		munmap(reserved, size);
	return reserved != NULL;
}

bool fail_for_hugepages(struct error *error, size_t bytes, const char *alternative)
{
	uint64_t page = hugepage_size();
	uint64_t found = read_number("/proc/meminfo", "HugePages_Free:", page, 0) -
	                 read_number("/proc/meminfo", "HugePages_Rsvd:", page, 0);
	uint64_t total = read_number("/proc/meminfo", "HugePages_Total:", page, 0);
	uint64_t needed = whole_hugepages(bytes);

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

/* Where each version of cgroups keeps its figures. */
static const struct cgroup_layout {
	const char *membership, *root, *limit, *anonymous;
} cgroup_layouts[] = {
	{"0::", "/sys/fs/cgroup", "memory.max", "anon "},
	{":memory:", "/sys/fs/cgroup/memory", "memory.limit_in_bytes", "total_rss "},
};

/* Page cache gives way under pressure, so only anonymous memory counts as used. */
static uint64_t cgroup_room(const struct cgroup_layout *layout, const char *group)
{
	char path[2 * PATH_MAX];

	snprintf(path, sizeof(path), "%s%s/%s", layout->root, group, layout->limit);

	uint64_t limit = read_number(path, "", 1, UNKNOWN);

	snprintf(path, sizeof(path), "%s%s/memory.stat", layout->root, group);

	uint64_t used = read_number(path, layout->anonymous, 1, 0);

	return limit - LESSER(used, limit);
}

static uint64_t least_cgroup_room(void)
{
	uint64_t least = UNKNOWN;
	char group[PATH_MAX];

	for (size_t i = 0; i < COUNT_OF(cgroup_layouts); i++) {
		if (!read_field("/proc/self/cgroup", cgroup_layouts[i].membership, group))
			continue;
		for (char *cut = strchr(group, '\0'); cut; cut = strrchr(group, '/')) {
			*cut = '\0';

			uint64_t room = cgroup_room(&cgroup_layouts[i], group);

			least = LESSER(least, room);
		}
	}
	return least;
}

static uint64_t address_space_room(void)
{
	struct rlimit limit;
	uint64_t used = read_number("/proc/self/status", "VmSize:", KIB, 0);

	if (getrlimit(RLIMIT_AS, &limit) < 0 || limit.rlim_cur == RLIM_INFINITY)
		return UNKNOWN;
	return limit.rlim_cur - LESSER(used, limit.rlim_cur);
}

bool memory_check(size_t bytes, struct error *error)
{
	const struct {
		uint64_t room;
		const char *where, *fix;
	} limits[] = {
		{address_space_room(), "under this process's address-space limit",
	         "raise `ulimit -v`"},
		{least_cgroup_room(), "under this cgroup's memory limit", "raise the limit"},
		{read_number("/proc/meminfo", "MemAvailable:", KIB, UNKNOWN), "on this machine",
	         "free some memory"},
	};

	for (size_t i = 0; i < COUNT_OF(limits); i++)
		if (bytes > limits[i].room)
			return fail(error,
			            "%s of memory are needed and %s are available %s; lower "
			            "cache.size or %s",
			            format_size(bytes).text, format_size(limits[i].room).text,
			            limits[i].where, limits[i].fix);
	return true;
}
