/* Network interfaces and PCI devices. */
#include <glob.h>
#include <inttypes.h>
#include <linux/capability.h>
#include <net/if.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cli/host/inspection.h"
#include "common/spelling.h"
#include "io/shared_nic.h"

/* A frame and its headroom must fit in 4 KiB. The headroom includes one of DPDK's cache lines. */
#ifdef __aarch64__
enum { XDP_MTU_MAX = 3518 };
#else
enum { XDP_MTU_MAX = 3582 };
#endif
enum { PCI_CLASS_NETWORK = 0x02, PCI_CLASS_BRIDGE = 0x06 };

/* Names, without their directory. */
struct nic_listing {
	glob_t paths;
	const char *names[256];
	size_t count;
};

static void list(struct nic_listing *listing, struct host_text pattern)
{
	*listing = (struct nic_listing){0};
	glob(pattern.text, 0, NULL, &listing->paths);
	listing->count = LESSER(listing->paths.gl_pathc, COUNT_OF(listing->names));
	for (size_t i = 0; i < listing->count; i++)
		listing->names[i] = basename(listing->paths.gl_pathv[i]);
}

static bool has_capability(const struct inspection *inspection, unsigned capability)
{
	struct host_text set = host_line(host_path(inspection, "/proc/self/status"), "CapEff:");
	return strtoull(set.text, NULL, 16) >> capability & 1;
}

static void inspect_privileges(struct inspection *inspection, bool xdp)
{
	bool can_load =
		has_capability(inspection, CAP_NET_ADMIN) &&
		((has_capability(inspection, CAP_BPF) && has_capability(inspection, CAP_PERFMON)) ||
	         has_capability(inspection, CAP_SYS_ADMIN));
	if (!has_capability(inspection, CAP_NET_RAW) || (xdp && !can_load))
		find(inspection, LEVEL_PROBLEM, "this port needs root, or %s; run brink with sudo",
		     xdp ? "CAP_NET_RAW, CAP_NET_ADMIN, CAP_BPF and CAP_PERFMON" : "CAP_NET_RAW");
}

static void report_missing_interface(struct inspection *inspection, const char *name)
{
	if (!*inspection->root && if_nametoindex(name)) {
		find(inspection, LEVEL_WARNING,
		     "%s exists, but cannot be inspected: /sys shows another network namespace",
		     name);
		return;
	}
	struct nic_listing interfaces;
	list(&interfaces, host_path(inspection, "/sys/class/net/*"));
	find(inspection, LEVEL_PROBLEM, "there is no interface %s; %s", name,
	     spelling_advice(name, interfaces.names, interfaces.count).text);
	globfree(&interfaces.paths);
}

static void inspect_link(struct inspection *inspection, const char *name)
{
	int64_t flags = host_number(host_path(inspection, "/sys/class/net/%s/flags", name), "");
	if (!(flags & IFF_UP)) {
		find(inspection, LEVEL_WARNING, "%s is down", name);
		suggest(inspection, "ip link set %s up", name);
	} else if (host_number(host_path(inspection, "/sys/class/net/%s/carrier", name), "") == 0) {
		find(inspection, LEVEL_WARNING,
		     "%s has no carrier; check its cable and the far end", name);
	}
}

static void inspect_mtu(struct inspection *inspection, const struct configured_port *port,
                        const char *name, bool xdp)
{
	int64_t mtu = host_number(host_path(inspection, "/sys/class/net/%s/mtu", name), "");
	if (xdp && port->mtu > XDP_MTU_MAX) {
		find(inspection, LEVEL_PROBLEM,
		     "xdp:// carries an MTU of at most %d; lower 'mtu', or use packet:// or pci://",
		     XDP_MTU_MAX);
	} else if (xdp && mtu > XDP_MTU_MAX) {
		find(inspection, LEVEL_PROBLEM,
		     "%s has an MTU of %" PRId64 ", and xdp:// carries at most %d", name, mtu,
		     XDP_MTU_MAX);
		suggest(inspection, "ip link set %s mtu %u", name, port->mtu ? port->mtu : 1500);
	} else if (port->mtu > mtu) {
		find(inspection, LEVEL_PROBLEM, "%s has an MTU of %" PRId64 ", below the port's %u",
		     name, mtu, port->mtu);
		suggest(inspection, "ip link set %s mtu %u", name, port->mtu);
	} else {
		struct host_text driver =
			host_link(host_path(inspection, "/sys/class/net/%s/device/driver", name));
		find(inspection, LEVEL_OK, "%s has an MTU of %" PRId64 "%s%s", name, mtu,
		     *driver.text ? " and the driver " : "", driver.text);
	}
}

static void inspect_queues(struct inspection *inspection, const char *name, bool physical)
{
	unsigned workers = inspection->config->workers;
	struct nic_listing queues;
	list(&queues, host_path(inspection, "/sys/class/net/%s/queues/rx-*", name));
	globfree(&queues.paths);
	if (!physical || queues.count == workers) {
		find(inspection, LEVEL_OK, "%s has %zu receive queue%s", name, queues.count,
		     queues.count == 1 ? "" : "s");
		return;
	}
	find(inspection, LEVEL_WARNING, "%s has %zu receive queue%s for %u worker%s; %s", name,
	     queues.count, queues.count == 1 ? "" : "s", workers, workers == 1 ? "" : "s",
	     queues.count < workers ? "some workers will receive nothing from it"
	                            : "each extra queue costs memory and polling");
	suggest(inspection, "ethtool -L %s combined %u", name, workers);
}

void inspect_interface(struct inspection *inspection, const struct configured_port *port,
                       const char *name, bool xdp)
{
	inspect_privileges(inspection, xdp);
	if (!host_has(host_path(inspection, "/sys/class/net/%s", name))) {
		report_missing_interface(inspection, name);
		return;
	}
	char device[64];
	snprintf(device, sizeof(device), "/sys/class/net/%s/device", name);
	inspect_link(inspection, name);
	inspect_mtu(inspection, port, name, xdp);
	if (xdp)
		inspect_vlans(inspection, name);
	if (xdp)
		inspect_queues(inspection, name, host_has(host_path(inspection, "%s", device)));
	inspect_numa(inspection, device);
}

static struct host_text pci_path(const struct inspection *inspection, const char *address,
                                 const char *file)
{
	return host_path(inspection, "/sys/bus/pci/devices/%s/%s", address, file);
}

static int64_t pci_class(const struct inspection *inspection, const char *address)
{
	int64_t code = host_number(pci_path(inspection, address, "class"), "");
	return code < 0 ? code : code >> 16;
}

static void report_no_iommu(struct inspection *inspection)
{
	bool intel = strstr(host_line(host_path(inspection, "/proc/cpuinfo"), "vendor_id").text,
	                    "Intel") != NULL;
	find(inspection, LEVEL_PROBLEM,
	     "VFIO needs the IOMMU, which is off; enable %s in the firmware and run these, or use "
	     "xdp://. A virtual machine without one can bind with --no-iommu",
	     intel ? "VT-d" : "it");
	suggest(inspection, "sed -i 's/^GRUB_CMDLINE_LINUX=\"/&%siommu=pt /' /etc/default/grub",
	        intel ? "intel_iommu=on " : "");
	suggest(inspection, "update-grub");
	suggest(inspection, "reboot");
}

/* VFIO hands out a group only when no kernel driver holds any device in it. */
static void inspect_iommu_group(struct inspection *inspection, const char *address,
                                const char *group)
{
	struct nic_listing members;
	list(&members, pci_path(inspection, address, "iommu_group/devices/*"));
	for (size_t i = 0; i < members.count; i++) {
		const char *other = members.names[i];
		struct host_text driver = host_link(pci_path(inspection, other, "driver"));
		int64_t class = pci_class(inspection, other);
		if (strcmp(other, address) == 0 || !*driver.text || class == PCI_CLASS_BRIDGE ||
		    strcmp(driver.text, "vfio-pci") == 0 || strcmp(driver.text, "pci-stub") == 0)
			continue;
		find(inspection, LEVEL_PROBLEM,
		     "%s shares IOMMU group %s and is held by %s; bind it too, or use another slot",
		     other, group, driver.text);
		if (class == PCI_CLASS_NETWORK)
			suggest_setup(inspection, "bind %s", other);
	}
	globfree(&members.paths);
}

static void inspect_vfio(struct inspection *inspection, const char *address, const char *group)
{
	struct host_text unprotected = host_path(inspection, "/dev/vfio/noiommu-%s", group);
	struct host_text node = host_path(inspection, "/dev/vfio/%s", group);
	if (host_has(unprotected)) {
		find(inspection, LEVEL_WARNING,
		     "%s is bound without an IOMMU, so it can write to any memory", address);
	} else if (!host_has(node)) {
		find(inspection, LEVEL_PROBLEM,
		     "/dev/vfio/%s is missing; if this is a container, pass /dev/vfio into it",
		     group);
	} else if (access(node.text, R_OK | W_OK) != 0) {
		find(inspection, LEVEL_PROBLEM, "this user may not open /dev/vfio/%s", group);
		suggest(inspection, "chown %u /dev/vfio/%s", geteuid(), group);
	} else {
		find(inspection, LEVEL_OK, "%s is bound to vfio-pci, in IOMMU group %s", address,
		     group);
	}
}

static void inspect_sharing(struct inspection *inspection, const struct configured_port *port,
                            const char *address, enum nic_sharing sharing)
{
	struct error error;
	if (shared_nic_check(address, sharing, port->addresses.items, port->addresses.count,
	                     &error))
		find(inspection, LEVEL_OK, "%s is shared with the kernel, which can spare it",
		     address);
	else if (port->force)
		find(inspection, LEVEL_WARNING, "'force' overrides this: %s", error.text);
	else
		find(inspection, LEVEL_PROBLEM, "%s", error.text);
}

static void inspect_binding(struct inspection *inspection, const struct configured_port *port,
                            const char *address)
{
	struct host_text driver = host_link(pci_path(inspection, address, "driver"));
	struct host_text group = host_link(pci_path(inspection, address, "iommu_group"));
	enum nic_sharing sharing = nic_sharing_of(driver.text);
	if (sharing != NIC_UNSHARED) {
		inspect_sharing(inspection, port, address, sharing);
		return;
	}
	/* UIO does without an IOMMU. */
	if (strcmp(driver.text, "uio_pci_generic") == 0 || strcmp(driver.text, "igb_uio") == 0) {
		find(inspection, LEVEL_OK, "%s is bound to %s", address, driver.text);
		return;
	}
	if (*group.text)
		inspect_iommu_group(inspection, address, group.text);
	else
		report_no_iommu(inspection);
	if (strcmp(driver.text, "vfio-pci") != 0) {
		find(inspection, LEVEL_PROBLEM, "%s is bound to %s, and DPDK needs vfio-pci",
		     address, *driver.text ? driver.text : "no driver");
		suggest_setup(inspection, "bind %s", address);
	} else if (*group.text) {
		inspect_vfio(inspection, address, group.text);
	}
}

void inspect_pci(struct inspection *inspection, const struct configured_port *port,
                 const char *address)
{
	int64_t class = pci_class(inspection, address);
	if (class != PCI_CLASS_NETWORK) {
		find(inspection, LEVEL_PROBLEM, "%s %s; choose a device that this lists", address,
		     class < 0 ? "is not on the PCI bus" : "is not a network device");
		suggest_setup(inspection, "status");
		return;
	}
	char device[64];
	snprintf(device, sizeof(device), "/sys/bus/pci/devices/%s", address);
	inspect_binding(inspection, port, address);
	inspect_firmware(inspection, port, device);
	inspect_numa(inspection, device);
}
