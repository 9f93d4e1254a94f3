#include "common/cgroup.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/kernel_file.h"

#define UNLIMITED UINT64_MAX

enum { FILE_NAME_MAX = 64 };

struct cgroup_path {
	char text[CGROUP_PATH_MAX];
};

/* A place on the way from our own cgroup up to where its hierarchy is mounted. */
struct cgroup {
	char directory[CGROUP_PATH_MAX - FILE_NAME_MAX];
	size_t mount_length;
	bool is_v1;
	bool charges_hugepages; /* to the memory limit as well */
};

static bool lists(const char *words, const char *word)
{
	for (size_t length; *words; words += length + (words[length] == ',')) {
		length = strcspn(words, ",");
		if (length == strlen(word) && memcmp(words, word, length) == 0)
			return true;
	}
	return false;
}

static FILE *open_own(const char *root, const char *name)
{
	struct cgroup_path path;

	snprintf(path.text, sizeof(path.text), "%s/proc/self/%s", root, name);
	return fopen(path.text, "re");
}

/* A controller that no hierarchy of version 1 has claimed is in the one of version 2. */
static bool find_membership(const char *root, const char *controller, struct cgroup_path *name,
                            bool *is_v1)
{
	FILE *file = open_own(root, "cgroup");
	char line[2 * CGROUP_PATH_MAX];
	bool found = false;

	*is_v1 = false;
	while (file && !*is_v1 && fgets(line, sizeof(line), file)) {
		char *rest = line;

		strsep(&rest, ":");

		const char *controllers = strsep(&rest, ":");

		if (!rest || (*controllers && !lists(controllers, controller)))
			continue;
		snprintf(name->text, sizeof(name->text), "%.*s", (int)strcspn(rest, "\n"), rest);
		*is_v1 = *controllers;
		found = true;
	}
	if (file)
		fclose(file);
	return found;
}

/* mountinfo writes a space or a backslash in octal, and systemd's unit names have backslashes. */
static void unescape(char *path)
{
	char *out = path;

	for (const char *in = path; *in; in++) {
		bool is_octal = *in == '\\' && strspn(in + 1, "01234567") >= 3;

		*out++ = (char)(is_octal ? (in[1] & 7) << 6 | (in[2] & 7) << 3 | (in[3] & 7) : *in);
		in += is_octal ? 3 : 0;
	}
	*out = '\0';
}

/* A container's mount starts at its own cgroup, which need not be the / of /proc/self/cgroup. */
static bool read_mount(char *line, const char *root, const char *controller, const char *name,
                       struct cgroup *group)
{
	char top[CGROUP_PATH_MAX], point[CGROUP_PATH_MAX], type[16], options[256];
	const char *tail = strstr(line, " - ");

	if (!tail || sscanf(line, "%*s %*s %*s %767s %767s", top, point) != 2 ||
	    sscanf(tail, " - %15s %*s %255s", type, options) != 2 ||
	    strcmp(type, group->is_v1 ? "cgroup" : "cgroup2") != 0 ||
	    (group->is_v1 && !lists(options, controller)))
		return false;
	unescape(top);
	unescape(point);

	size_t skipped = strcmp(top, "/") == 0 ? 0 : strlen(top);

	if (strncmp(name, top, skipped) != 0 || !strchr("/", name[skipped]))
		return false;

	const char *below = strcmp(name, "/") == 0 ? "" : name + skipped;

	group->mount_length = strlen(root) + strlen(point);
	group->charges_hugepages = lists(options, "memory_hugetlb_accounting");
	return strncmp(below, "/..", 3) != 0 &&
	       snprintf(group->directory, sizeof(group->directory), "%s%s%s", root, point, below) <
	               (int)sizeof(group->directory);
}

static bool find_cgroup(const char *root, const char *controller, struct cgroup *group)
{
	struct cgroup_path name;
	FILE *mounts = find_membership(root, controller, &name, &group->is_v1)
	                       ? open_own(root, "mountinfo")
	                       : NULL;
	char *line = NULL;
	size_t size = 0;
	bool found = false;

	if (!mounts)
		return false;
	/* A later mount may cover an earlier one. */
	for (struct cgroup mounted = *group; getline(&line, &size, mounts) > 0;) {
		if (read_mount(line, root, controller, name.text, &mounted)) {
			*group = mounted;
			found = true;
		}
	}
	free(line);
	fclose(mounts);
	return found;
}

static bool go_to_parent(struct cgroup *group)
{
	char *last = strrchr(group->directory + group->mount_length, '/');

	if (last)
		*last = '\0';
	return last;
}

static struct cgroup_path file_in(const struct cgroup *group, const char *name)
{
	struct cgroup_path path;

	snprintf(path.text, sizeof(path.text), "%s/%.*s", group->directory, FILE_NAME_MAX - 1,
	         name);
	return path;
}

static void tighten(struct cgroup_room *room, struct cgroup_path file, const char *key,
                    uint64_t used)
{
	uint64_t limit = kernel_number(file.text, key, 1, UNLIMITED);
	uint64_t left = limit - LESSER(used, limit);

	if (limit != UNLIMITED && left < room->bytes) {
		room->bytes = left;
		memcpy(room->limit_file, file.text, sizeof(file.text));
	}
}

struct cgroup_room cgroup_memory_room(const char *root)
{
	struct cgroup_room room = {UNLIMITED};
	struct cgroup group = {0};

	for (bool more = find_cgroup(root, "memory", &group); more;) {
		struct cgroup_path stat = file_in(&group, "memory.stat");
		/* Page cache gives way under pressure, so it does not count as used. */
		uint64_t used =
			kernel_number(stat.text, group.is_v1 ? "total_rss " : "anon ", 1, 0) +
			kernel_number(stat.text, group.is_v1 ? "total_shmem " : "shmem ", 1, 0);

		if (group.charges_hugepages)
			used += kernel_number(stat.text, "hugetlb ", 1, 0);
		tighten(&room,
		        file_in(&group, group.is_v1 ? "memory.limit_in_bytes" : "memory.max"), "",
		        used);
		more = go_to_parent(&group);
		/* Version 1 also tells of the ancestors that cannot be seen. */
		if (!more && group.is_v1)
			tighten(&room, stat, "hierarchical_memory_limit ", used);
	}
	return room;
}

static struct cgroup_path hugetlb_file(const struct cgroup *group, uint64_t page,
                                       const char *counter, const char *figure)
{
	uint64_t unit = page >= GIB ? GIB : page >= MIB ? MIB : KIB;
	char name[FILE_NAME_MAX];

	snprintf(name, sizeof(name), "hugetlb.%" PRIu64 "%cB.%s%s", page / unit,
	         unit == GIB   ? 'G'
	         : unit == MIB ? 'M'
	                       : 'K',
	         counter, figure);
	return file_in(group, name);
}

struct cgroup_room cgroup_hugepage_room(const char *root, uint64_t page_size)
{
	/* Pages that have been touched, and pages that have been reserved. */
	static const char *const counters[] = {"", "rsvd."};
	struct cgroup_room room = {UNLIMITED};
	struct cgroup group = {0};

	if (find_cgroup(root, "memory", &group) && group.charges_hugepages)
		room = cgroup_memory_room(root);
	for (bool more = find_cgroup(root, "hugetlb", &group); more; more = go_to_parent(&group)) {
		for (size_t i = 0; i < COUNT_OF(counters); i++) {
			struct cgroup_path usage =
				hugetlb_file(&group, page_size, counters[i],
			                     group.is_v1 ? "usage_in_bytes" : "current");

			tighten(&room,
			        hugetlb_file(&group, page_size, counters[i],
			                     group.is_v1 ? "limit_in_bytes" : "max"),
			        "", kernel_number(usage.text, "", 1, 0));
		}
	}
	return room;
}

static double quota_of(const struct cgroup *group)
{
	char text[64], *rest;

	kernel_field(file_in(group, group->is_v1 ? "cpu.cfs_quota_us" : "cpu.max").text, "", text,
	             sizeof(text));

	double quota = strtod(text, &rest);
	double period =
		group->is_v1
			? (double)kernel_number(file_in(group, "cpu.cfs_period_us").text, "", 1, 0)
			: strtod(rest, NULL);

	return quota > 0 && period > 0 ? quota / period : INFINITY;
}

struct cgroup_cpus cgroup_cpus(const char *root)
{
	struct cgroup_cpus cpus = {.quota = INFINITY};
	struct cgroup group = {0};

	/* The nearest cpuset has those above it worked in. */
	for (bool more = find_cgroup(root, "cpuset", &group); more && !cpus.list[0];
	     more = go_to_parent(&group)) {
		const char *name = group.is_v1 ? "cpuset.effective_cpus" : "cpuset.cpus.effective";

		kernel_field(file_in(&group, name).text, "", cpus.list, sizeof(cpus.list));
	}
	for (bool more = find_cgroup(root, "cpu", &group); more; more = go_to_parent(&group))
		cpus.quota = fmin(cpus.quota, quota_of(&group));
	return cpus;
}
