/*
 * The limits of this process's cgroups, of either version, and of their ancestors as far as those
 * can be seen. `root` is what comes before /proc and /sys: "", or a mock.
 */
#pragma once

#include "common/basics.h"

enum { CGROUP_PATH_MAX = 768 };

/* What the tightest limit leaves. */
struct cgroup_room {
	uint64_t bytes; /* UINT64_MAX without a limit */
	char limit_file[CGROUP_PATH_MAX];
};

struct cgroup_room cgroup_memory_room(const char *root);
struct cgroup_room cgroup_hugepage_room(const char *root, uint64_t page_size);

struct cgroup_cpus {
	char list[512]; /* the cpuset, such as 0-3,8; "" without one */
	double quota; /* in cores; infinite without one */
};

struct cgroup_cpus cgroup_cpus(const char *root);
