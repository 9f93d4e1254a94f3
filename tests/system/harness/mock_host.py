"""A made-up server under BRINK_HOST_ROOT, with stand-ins for the tools that would change it."""

# What the kernel does when sysfs is written. It refuses any path outside the mock.
TEE = """
value=$(cat)
case $1 in "$BRINK_HOST_ROOT"/*) ;; *) exit 99 ;; esac
device=$BRINK_HOST_ROOT/sys/bus/pci/devices/$value
case $1 in
*/unbind) rm "$device/driver" ;;
*/drivers_probe)
    driver=$(cat "$device/driver_override")
    [ -e "$device/refuses-$driver" ] || [ -z "$driver" ] ||
        ln -s "../../drivers/$driver" "$device/driver" ;;
*) echo "$value" >"$1" ;;
esac
"""
HUGEADM = """
cd "$BRINK_HOST_ROOT/proc" || exit
case $1 in
--pool-pages-min)
    [ -e fragmented ] && exit
    wanted=${2#DEFAULT:} surplus=sys/vm/nr_overcommit_hugepages
    most=$(($(sed -n 's/HugePages_Total://p' meminfo) + $(cat $surplus)))
    echo $((most > wanted ? most - wanted : 0)) >$surplus
    sed -Ei "s/(HugePages_(Total|Free):).*/\\1 $wanted/" meminfo ;;
--create-mounts) echo "none /var/lib/hugetlbfs/pagesize-2MB hugetlbfs rw 0 0" >>mounts ;;
*) exit 99 ;;
esac
"""
TOOLS = {
    "tee": TEE,
    "hugeadm": HUGEADM,
    "umount": 'sed -i "\\| $1 |d" "$BRINK_HOST_ROOT/proc/mounts"',
    "modprobe": 'mkdir "$BRINK_HOST_ROOT/sys/bus/pci/drivers/$1"',
    "ip": 'cat "$BRINK_HOST_ROOT/routes"',
}


class MockHost:
    """Eight cores on two NUMA nodes, 16 GiB free, no hugepages, no NIC and no routes."""

    def __init__(self, root):
        self.root = root
        self.set_hugepages(0)
        self.write("proc/self/status", "CapEff:\t000001ffffffffff\nCpus_allowed_list:\t0-7")
        self.write("proc/cpuinfo", "vendor_id\t: GenuineIntel")
        self.write("proc/mounts", "proc /proc proc rw 0 0")
        self.write("proc/sys/vm/nr_overcommit_hugepages", 0)
        self.write("routes", "")
        self.write("sys/devices/system/cpu/online", "0-7")
        self.write("sys/devices/system/node/online", "0-1")
        self.write("sys/devices/system/node/node0/cpulist", "0-3")
        self.write("sys/devices/system/node/node1/cpulist", "4-7")
        self.write("sys/module/vfio/parameters/enable_unsafe_noiommu_mode", "N")
        for name, script in TOOLS.items():
            self.write(f"tools/{name}", f"#!/bin/sh\n{script}").chmod(0o755)
        self.env = {"BRINK_HOST_ROOT": root, "PATH": f"{root}/tools:/usr/bin:/bin"}

    def write(self, path, text):
        file = self.root / path
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(f"{text}\n")
        return file

    def read(self, path):
        return (self.root / path).read_text().strip()

    def link(self, path, target):
        (self.root / path).parent.mkdir(parents=True, exist_ok=True)
        (self.root / target).mkdir(parents=True, exist_ok=True)
        (self.root / path).symlink_to(self.root / target)

    def set_hugepages(self, total, free=None):
        lines = {"MemAvailable": f"{16 << 20} kB", "HugePages_Total": total}
        lines |= {"HugePages_Free": total if free is None else free, "Hugepagesize": "2048 kB"}
        self.write("proc/meminfo", "\n".join(f"{key}: {value}" for key, value in lines.items()))

    def spread_hugepages(self, *counts):
        """So many free pages on each node."""
        self.set_hugepages(sum(counts))
        for node, count in enumerate(counts):
            pool = f"sys/devices/system/node/node{node}/hugepages/hugepages-2048kB"
            for name in "nr_hugepages", "free_hugepages":
                self.write(f"{pool}/{name}", count)

    def join_cgroup(self, version, name="/", mounted="/", options="rw"):
        """`mounted` is the cgroup at the top of each mount."""
        if version == 2:
            mounts = {"": ("sys/fs/cgroup", "cgroup2", options)}
        else:
            mounts = {
                controllers: (f"sys/fs/cgroup/{controllers}", "cgroup", f"rw,{controllers}")
                for controllers in ("cpu,cpuacct", "cpuset", "hugetlb", "memory")
            }
        self.write("proc/self/cgroup", "\n".join(f"0:{key}:{name}" for key in mounts))
        lines = (
            f"30 20 0:30 {mounted} /{point} rw shared:4 - {kind} {kind} {flags}"
            for point, kind, flags in mounts.values()
        )
        self.write("proc/self/mountinfo", "\n".join(lines))

    def write_cgroup(self, files):
        for path, text in files.items():
            self.write(f"sys/fs/cgroup/{path}", text)

    def add_nic(self, address, interface=None, driver="ixgbe", group=7, node=0, **settings):
        device = f"sys/bus/pci/devices/{address}"
        self.write(f"{device}/class", "0x020000")
        self.write(f"{device}/numa_node", node)
        self.link(f"{device}/driver", f"sys/bus/pci/drivers/{driver}")
        if group is not None:
            self.link(f"{device}/iommu_group", f"sys/kernel/iommu_groups/{group}")
            self.link(f"sys/kernel/iommu_groups/{group}/devices/{address}", device)
            self.write(f"dev/vfio/{group}", "")
        if interface:
            self._add_interface(device, interface, **settings)

    def _add_interface(self, device, name, mtu=1500, queues=1, up=True):
        self.link(f"sys/class/net/{name}", f"{device}/net/{name}")
        self.link(f"sys/class/net/{name}/device", device)
        self.write(f"sys/class/net/{name}/mtu", mtu)
        self.write(f"sys/class/net/{name}/flags", "0x1003" if up else "0x1002")
        for queue in range(queues):
            self.write(f"sys/class/net/{name}/queues/rx-{queue}/rps_cpus", 0)

    def driver(self, address):
        link = self.root / f"sys/bus/pci/devices/{address}/driver"
        return link.readlink().name if link.is_symlink() else None
