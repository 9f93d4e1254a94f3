/* Loads and attaches the XDP program, and updates its maps. */
#include "io/steering.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <errno.h>
#include <libgen.h>
#include <limits.h>
#include <linux/if_link.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "common/clock.h"

#define OBJECT_NAME "brink-xdp.bpf.o"
#define PROGRAM_NAME "brink_steer"
#define PRIVILEGES "run as root, or with CAP_BPF, CAP_PERFMON, CAP_NET_ADMIN and CAP_NET_RAW"
/* A killed predecessor's program goes only once the kernel has closed its files. */
#define PREDECESSOR_PATIENCE (2 * SECOND)

_Static_assert(sizeof(struct ip_address) == sizeof(struct steer_address), "one is the other's key");
_Static_assert((int)INTEREST_LIMITS_MAX <= (int)STEER_LIMITS_MAX, "the map holds every limit");

struct steering {
	struct bpf_object *object;
	int program, link;
	int settings, sockets, addresses, limits, outcomes;
	struct steer_settings in_force;
};

/* libbpf passes on the kernel's own words for a refusal only through its log. */
static _Thread_local char last_warning[256];

static int keep_warning(enum libbpf_print_level level, const char *format, va_list arguments)
{
	if (level == LIBBPF_WARN && !last_warning[0]) {
		vsnprintf(last_warning, sizeof(last_warning), format, arguments);
		last_warning[strcspn(last_warning, "\n")] = '\0';
	}
	return 0;
}

static bool find_object(char path[PATH_MAX], struct error *error)
{
	static const char *const places[] = {"", "/ebpf" /* in the build tree */};
	char executable[PATH_MAX / 2] = "";

	if (readlink("/proc/self/exe", executable, sizeof(executable) - 1) < 0)
		return fail(error, "cannot find the XDP program without /proc; mount it");

	const char *directory = dirname(executable);

	for (size_t i = 0; i < COUNT_OF(places); i++) {
		snprintf(path, PATH_MAX, "%s%s/" OBJECT_NAME, directory, places[i]);
		if (access(path, R_OK) == 0)
			return true;
	}
	return fail(error,
	            "the XDP program %s/" OBJECT_NAME " is missing; build or install Brink again",
	            directory);
}

static bool write_settings(struct steering *steering, struct error *error)
{
	if (bpf_map_update_elem(steering->settings, &(uint32_t){0}, &steering->in_force, BPF_ANY) <
	    0)
		return fail(error, "cannot configure the XDP program: %s", strerror(errno));
	return true;
}

static bool load(struct steering *steering, const char *path, struct error *error)
{
	libbpf_set_print(keep_warning);
	last_warning[0] = '\0';
	steering->object = bpf_object__open_file(path, NULL);
	if (!steering->object)
		return fail(error,
		            "cannot read the XDP program %s (%s); build or install Brink again",
		            path, last_warning);

	int status = bpf_object__load(steering->object);

	if (status == -EACCES)
		return fail(error,
		            "the kernel's verifier refuses the XDP program, as it does to anyone "
		            "without CAP_PERFMON; " PRIVILEGES ", on Linux 6.1 or later");
	if (status == -EPERM)
		return fail(error, "not allowed to load the XDP program; " PRIVILEGES);
	if (status < 0)
		return fail(error,
		            "the kernel refuses the XDP program (%s); it needs Linux 6.1 or later "
		            "with CONFIG_XDP_SOCKETS, while packet:// works on any",
		            last_warning);

	struct bpf_object *object = steering->object;

	steering->program = bpf_program__fd(bpf_object__next_program(object, NULL));
	steering->settings = bpf_object__find_map_fd_by_name(object, "settings");
	steering->sockets = bpf_object__find_map_fd_by_name(object, "sockets");
	steering->addresses = bpf_object__find_map_fd_by_name(object, "addresses");
	steering->limits = bpf_object__find_map_fd_by_name(object, "limits");
	steering->outcomes = bpf_object__find_map_fd_by_name(object, "outcomes");
	return write_settings(steering, error);
}

struct steering *steering_load(const char *object, uint16_t udp_port, struct error *error)
{
	char found[PATH_MAX];

	if (!object && !find_object(found, error))
		return NULL;

	struct steering *steering = malloc(sizeof(*steering));

	if (!steering) {
		fail(error, "out of memory");
		return NULL;
	}
	*steering = (struct steering){.link = -1, .in_force.udp_port = udp_port};
	if (load(steering, object ? object : found, error))
		return steering;
	steering_close(steering);
	return NULL;
}

void steering_close(struct steering *steering)
{
	if (!steering)
		return;
	if (steering->link >= 0)
		close(steering->link);
	bpf_object__close(steering->object);
	free(steering);
}

/* Its id is 0 when the interface has none, and its name is empty when we may not look. */
static struct bpf_prog_info attached_program(const struct interface *interface)
{
	struct bpf_prog_info info = {0};
	uint32_t size = sizeof(info);

	if (bpf_xdp_query_id(interface->index, 0, &info.id) < 0 || !info.id)
		return info;

	int program = bpf_prog_get_fd_by_id(info.id);

	if (program >= 0) {
		bpf_obj_get_info_by_fd(program, &info, &size);
		close(program);
	}
	return info;
}

static bool explain_refusal(const struct interface *interface, int cause, struct error *error)
{
	struct bpf_prog_info other = attached_program(interface);
	const char *name = interface->name;

	if (strcmp(other.name, PROGRAM_NAME) == 0)
		return fail(error, "another Brink is serving %s (XDP program %u); stop it first",
		            name, other.id);
	if (other.id)
		return fail(error,
		            "%s already has an XDP program (id %u %s), which Brink leaves alone; "
		            "stop its owner, remove it with `ip link set dev %s xdp off`, or use "
		            "packet://%s",
		            name, other.id, other.name, name, name);
	if (cause == EPERM)
		return fail(error, "not allowed to attach an XDP program to %s; " PRIVILEGES, name);
	if (cause == ERANGE)
		return fail(
			error,
			"the MTU of %s, or of its veth peer, is too large for XDP; lower it with "
			"`ip link set dev %s mtu 1500`, or use packet://%s",
			name, name, name);
	if (cause == ENOSPC || cause == ENOMEM)
		return fail(error,
		            "%s lacks the queues that XDP needs (a veth needs one to receive for "
		            "each on which its peer sends); see `ethtool -l %s` and change them "
		            "with `ethtool -L`",
		            name, name);
	return fail(
		error,
		"the driver of %s refuses XDP (%s); `dmesg` may say why. Try `ethtool -K %s lro "
		"off` and an MTU of 1500, or use packet://%s",
		name, strerror(cause), name, name);
}

/*
 * These drivers pass an XDP program down to their members, or on Azure to the accelerated NIC. An
 * AF_XDP socket receives only from the device that it is bound to, so those frames would be lost.
 */
static bool delegates_xdp(const struct interface *interface)
{
	return interface_has_driver(interface, "bonding") ||
	       interface_has_driver(interface, "hv_netvsc");
}

bool steering_attach(struct steering *steering, const struct interface *interface,
                     struct error *error)
{
	uint64_t deadline = clock_now() + PREDECESSOR_PATIENCE;
	struct bpf_link_create_opts options;

	memset(&options, 0, sizeof(options)); /* libbpf checks the padding too */
	options.sz = sizeof(options);
	options.flags = delegates_xdp(interface) ? XDP_FLAGS_SKB_MODE : 0;

	for (;;) {
		steering->link =
			bpf_link_create(steering->program, interface->index, BPF_XDP, &options);
		if (steering->link >= 0)
			return true;

		int cause = errno;
		struct bpf_prog_info other = attached_program(interface);
		bool is_foreign = other.name[0] && strcmp(other.name, PROGRAM_NAME) != 0;

		if (cause != EBUSY || is_foreign || clock_now() > deadline)
			return explain_refusal(interface, cause, error);
		usleep(20 * 1000);
	}
}

bool steering_is_generic(const struct interface *interface)
{
	uint32_t id = 0;

	return bpf_xdp_query_id(interface->index, XDP_FLAGS_SKB_MODE, &id) == 0 && id != 0;
}

bool steering_set_frame_room(struct steering *steering, unsigned room, struct error *error)
{
	steering->in_force.frame_room = room;
	return write_settings(steering, error);
}

bool steering_set_socket(struct steering *steering, unsigned queue, int socket, struct error *error)
{
	if (bpf_map_update_elem(steering->sockets, &queue, &socket, BPF_ANY) < 0)
		return fail(error, "cannot steer queue %u to its socket: %s", queue,
		            strerror(errno));
	return true;
}

/* Deletes every entry of a map whose key is not among `kept`. */
static void prune(int map, const void *kept, unsigned count, size_t key_size)
{
	struct steer_source_prefix key, previous; /* the largest kind of key */
	bool started = false;

	while (bpf_map_get_next_key(map, started ? &previous : NULL, &key) == 0) {
		unsigned i = 0;

		while (i < count && memcmp((const char *)kept + i * key_size, &key, key_size) != 0)
			i++;
		if (i == count && bpf_map_delete_elem(map, &key) == 0)
			continue;
		previous = key;
		started = true;
	}
}

bool steering_set_addresses(struct steering *steering, const struct ip_address *addresses,
                            unsigned count, struct error *error)
{
	prune(steering->addresses, addresses, count, sizeof(*addresses));
	for (unsigned i = 0; i < count; i++)
		if (bpf_map_update_elem(steering->addresses, &addresses[i], &(uint8_t){1},
		                        BPF_ANY) < 0)
			return fail(error, "cannot tell the XDP program this host's addresses: %s",
			            strerror(errno));
	return true;
}

static struct steer_source_prefix key_of(const struct interest_source *source)
{
	struct steer_source_prefix key = {0};

	if (source->kind == SOURCE_ANY)
		return key;
	key.bits = 8 * sizeof(key.source.is_mac) + source->bits;
	key.source.is_mac = source->kind == SOURCE_MAC;
	memcpy(&key.source.address, source->bytes, sizeof(source->bytes));
	return key;
}

static struct steer_limit value_of(const struct interest_limit *limit)
{
	uint64_t interval = limit->rate ? SECOND / limit->rate : 0;

	return (struct steer_limit){interval, interval * (interest_limit_burst(limit) - 1)};
}

bool steering_set_limits(struct steering *steering, const struct interest_limit *limits,
                         unsigned count, struct error *error)
{
	struct steer_source_prefix keys[INTEREST_LIMITS_MAX];
	bool has_limits = false;

	if (count > INTEREST_LIMITS_MAX)
		return fail(error, "there can be at most %d Interest limits", INTEREST_LIMITS_MAX);
	for (unsigned i = 0; i < count; i++) {
		struct steer_limit value = value_of(&limits[i]);

		keys[i] = key_of(&limits[i].source);
		has_limits |= value.interval != 0;
		if (bpf_map_update_elem(steering->limits, &keys[i], &value, BPF_ANY) < 0)
			return fail(error, "cannot give the XDP program its limits: %s",
			            strerror(errno));
	}
	prune(steering->limits, keys, count, sizeof(*keys));
	steering->in_force.has_limits = has_limits;
	return write_settings(steering, error);
}

void steering_read_outcomes(const struct steering *steering, uint64_t outcomes[STEER_OUTCOMES])
{
	int cpus = GREATER(libbpf_num_possible_cpus(), 1);
	uint64_t per_cpu[cpus];

	for (uint32_t outcome = 0; outcome < STEER_OUTCOMES; outcome++) {
		outcomes[outcome] = 0;
		if (bpf_map_lookup_elem(steering->outcomes, &outcome, per_cpu) < 0)
			continue;
		for (int cpu = 0; cpu < cpus; cpu++)
			outcomes[outcome] += per_cpu[cpu];
	}
}

int steering_program(const struct steering *steering)
{
	return steering->program;
}
