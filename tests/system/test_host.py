"""`brink check` and `brink setup-host`. Devices and hugepages are always those of a mock."""

import lzma
import re
import shlex

import pytest

from harness.brink import BRINK
from harness.mock_host import MockHost

NIC, TWIN = "0000:d8:00.0", "0000:d8:00.1"
PCI_PORT = {"ports": [{"name": "wan", "device": f"pci://{NIC}"}], "hugepages": "auto"}


@pytest.fixture
def host(bed):
    return MockHost(bed.new_directory("host"))


def findings(cache, host, status, namespace=None):
    command = "check", "-c", cache.config_path, "--json"
    report = cache.bed.brink(*command, env=host.env, status=status, namespace=namespace).json()
    assert report["ok"] == (status == 0)
    return [finding for finding in report["findings"] if finding["level"] != "ok"]


def fixes(found):
    return [command.removeprefix("sudo ") for finding in found for command in finding["fix"]]


def setup_host(bed, host, *words, **options):
    return bed.brink("setup-host", *words, env=host.env, **options)


def test_the_printed_fixes_make_a_pci_port_pass(bed, host):
    host.add_nic(NIC, "mock0")
    host.add_nic(TWIN, "mock1")
    cache = bed.prepare(cores=[1], **PCI_PORT)
    commands = fixes(findings(cache, host, 1))
    assert commands[0].startswith(f"{BRINK} setup-host hugepages ")
    assert commands[1:] == [f"{BRINK} setup-host bind {address}" for address in (TWIN, NIC)]
    text = bed.brink("check", "-c", cache.config_path, env=host.env, status=1).stdout
    assert all(command in text for command in commands)
    for command in commands:
        bed.run(*shlex.split(command), env=host.env)
    assert findings(cache, host, 0) == []


def test_missing_hugepages_are_a_warning_unless_required(bed, host):
    host.set_hugepages(100, free=0)
    (warning,) = findings(bed.prepare(hugepages="auto"), host, 0)
    assert "ordinary memory" in warning["message"]
    assert int(warning["fix"][0].split()[-1]) > 100 + 16 // 2
    (problem,) = findings(bed.prepare(hugepages="on"), host, 1)
    assert problem["subject"] == "hugepages"


def test_too_little_memory_names_what_is_needed_and_found(bed, host):
    (problem,) = findings(bed.prepare(workers=8, cache={"size": "2000GiB"}), host, 1)
    assert "TiB of memory are needed and" in problem["message"]


@pytest.mark.parametrize(("workers", "ports"), [(1, 0), (2, 1)])
def test_the_memory_needed_is_what_the_cache_then_takes(bed, workers, ports):
    memif = {"name": "lan", "device": f"memif://{bed.directory}/memif.sock"}
    cache = bed.prepare(workers=workers, ports=[memif] * ports)
    report = bed.brink("check", "-c", cache.config_path).stdout
    needed = float(re.search(r"the ([\d.]+) ?MiB needed", report)[1])
    taken = cache.start().show("status")["memory_bytes"] / 2**20
    assert taken - 1 <= needed <= 1.15 * taken


def test_cores_and_numa(bed, host):
    host.set_hugepages(512)
    host.add_nic(NIC, driver="vfio-pci", node=1)
    assert "from 0-7" in findings(bed.prepare(cores=[8]), host, 1)[0]["message"]
    assert "'workers: 8'" in findings(bed.prepare(workers=9), host, 0)[0]["message"]
    assert "from 4-7" in findings(bed.prepare(cores=[1], **PCI_PORT), host, 0)[0]["message"]
    assert findings(bed.prepare(cores=[5], **PCI_PORT), host, 0) == []


MIB = 2**20
# Each leaves 20 MiB: how the process is placed, and the files.
MEMORY_LIMITS = {
    "own": ((2, "/a"), {"a/memory.max": 30 * MIB, "a/memory.stat": f"file 9\nanon {10 * MIB}"}),
    "ancestor": ((2, "/a/b"), {"a/b/memory.max": "max", "a/memory.max": 20 * MIB}),
    "namespace": ((2,), {"memory.max": 24 * MIB, "memory.stat": f"shmem {4 * MIB}"}),
    "v1": ((1, "/a/b"), {"memory/a/memory.limit_in_bytes": 20 * MIB}),
    "v1 hidden ancestor": ((1,), {"memory/memory.stat": f"hierarchical_memory_limit {20 * MIB}"}),
    "v1 container": (
        (1, "/pod\\x2d1/b", "/pod\\134x2d1"),
        {"memory/b/memory.limit_in_bytes": 20 * MIB},
    ),
}
HUGEPAGE_LIMITS = {
    "ancestor": ((2, "/a/b"), {"a/hugetlb.2MB.max": 6 * MIB, "a/hugetlb.2MB.current": 2 * MIB}),
    "reserved": ((2,), {"hugetlb.2MB.max": "max", "hugetlb.2MB.rsvd.max": 4 * MIB}),
    "v1": ((1, "/a"), {"hugetlb/a/hugetlb.2MB.limit_in_bytes": 4 * MIB}),
}


def refusal(cache, host):
    return cache.bed.brink("run", "-c", cache.config_path, env=host.env, status=1).stderr


@pytest.mark.parametrize(("place", "files"), MEMORY_LIMITS.values(), ids=MEMORY_LIMITS)
def test_a_cgroups_memory_limit(bed, host, place, files):
    cache = bed.prepare()
    host.join_cgroup(*place)
    assert findings(cache, host, 0) == []
    host.write_cgroup(files)
    for message in findings(cache, host, 1)[0]["message"], refusal(cache, host):
        assert "20MiB are available under this cgroup's memory limit" in message
        assert any(f"/sys/fs/cgroup/{path})" in message for path in files)


@pytest.mark.parametrize(("place", "files"), HUGEPAGE_LIMITS.values(), ids=HUGEPAGE_LIMITS)
def test_a_cgroups_hugepage_limit(bed, host, place, files):
    host.set_hugepages(512)
    host.join_cgroup(*place)
    required, optional = bed.prepare(hugepages="on"), bed.prepare(hugepages="auto")
    assert findings(required, host, 0) == []
    host.write_cgroup(files)
    assert "leaves 4MiB" in findings(required, host, 1)[0]["message"]
    assert "the cgroup's limit leaves 4MiB" in refusal(required, host)
    assert "ordinary memory" in findings(optional, host, 0)[0]["message"]
    assert not optional.start(env=host.env).show("status")["hugepages"]


def test_hugepages_may_count_as_memory(bed, host):
    host.set_hugepages(512)
    host.write_cgroup({"memory.max": 128 * MIB})
    cache = bed.prepare(hugepages="on", cache={"size": "256MiB"})
    host.join_cgroup(2)
    assert findings(cache, host, 0) == []
    host.join_cgroup(2, options="rw,memory_hugetlb_accounting")
    assert "memory.max) leaves 128MiB" in findings(cache, host, 1)[0]["message"]


def test_a_cache_on_hugepages_still_needs_some_ordinary_memory(bed, host):
    host.set_hugepages(512)
    host.join_cgroup(2)
    host.write_cgroup({"memory.max": 8 * MIB})
    assert findings(bed.prepare(hugepages="on"), host, 1)[0]["subject"] == "memory"


@pytest.mark.parametrize(
    ("version", "files"),
    [
        (2, {"a/cpuset.cpus.effective": "2-3,6", "a/cpu.max": "150000 100000"}),
        (
            1,
            {
                "cpuset/a/b/cpuset.effective_cpus": "2-3,6",
                "cpu,cpuacct/a/cpu.cfs_quota_us": 75000,
                "cpu,cpuacct/a/cpu.cfs_period_us": 50000,
            },
        ),
    ],
)
def test_a_cpuset_and_a_quota(bed, host, version, files):
    host.join_cgroup(version, "/a/b")
    host.write_cgroup(files)
    outside, crowded = bed.prepare(cores=[2, 4]), bed.prepare(workers=4)
    for message in findings(outside, host, 1)[0]["message"], refusal(outside, host):
        assert "core 4 is outside this process's cpuset; choose 'cores' from 2-3,6" in message
    assert "'workers: 3'" in findings(crowded, host, 0)[0]["message"]
    assert "'workers: 3'" in crowded.start(env=host.env).log
    assert "quota of 1.5" in findings(bed.prepare(workers=2, poll="busy"), host, 0)[0]["message"]
    assert findings(bed.prepare(cores=[6], poll="busy"), host, 0) == []


def test_hugepages_are_counted_on_the_nodes_of_the_nic_and_of_the_workers(bed, host):
    host.add_nic(NIC, driver="vfio-pci", node=1)
    cache = bed.prepare(cores=[5], **PCI_PORT)
    pool = "sys/devices/system/node/node1/hugepages/hugepages-2048kB"
    for pages, outcome in (1, "its NIC may fail to open"), (12, "on another node"):
        host.spread_hugepages(500, pages)
        (warning,) = findings(cache, host, 0)
        assert warning["message"].startswith("NUMA node 1 needs")
        assert outcome in warning["message"]
    bed.run(*shlex.split(fixes([warning])[0]))
    host.spread_hugepages(0, int(host.read(f"{pool}/nr_hugepages")))
    host.set_hugepages(512)
    assert findings(cache, host, 0) == []


def test_an_e810_needs_its_package_uncompressed(bed, host):
    host.set_hugepages(512)
    host.add_nic(NIC, driver="vfio-pci")
    host.write(f"sys/bus/pci/devices/{NIC}/vendor", "0x8086")
    host.write(f"sys/bus/pci/devices/{NIC}/device", "0x1889")
    cache = bed.prepare(cores=[1], **PCI_PORT)
    assert findings(cache, host, 0) == [], "a virtual function needs none"
    host.write(f"sys/bus/pci/devices/{NIC}/device", "0x1592")
    versioned = host.write("lib/firmware/intel/ice/ddp/ice-1.3.30.0.pkg", "package")
    assert fixes(findings(cache, host, 1)) == ["apt-get install firmware-misc-nonfree"]

    safe_port = PCI_PORT["ports"][0] | {"devargs": "safe-mode-support=1"}
    safe = bed.prepare(cores=[1], **PCI_PORT | {"ports": [safe_port]})
    assert "safe mode" in findings(safe, host, 0)[0]["message"]

    versioned.with_name("ice.pkg.xz").write_bytes(lzma.compress(b"package"))
    bed.run(*shlex.split(fixes(findings(cache, host, 1))[0]))
    assert host.read("lib/firmware/intel/ice/ddp/ice.pkg") == "package"
    assert findings(cache, host, 0) == []


@pytest.mark.root
def test_a_mellanox_nic_that_the_host_needs_is_guarded_in_check_and_at_start(bed, host):
    here, there = bed.namespace(), bed.namespace()
    uplink, _ = bed.veth(here, there, addresses=(True, False))
    upper, _ = bed.veth(here, there)
    host.set_hugepages(512)
    host.add_nic(NIC, uplink.name, driver="mlx5_core")
    del host.env["PATH"]  # entering a namespace takes the real `ip`

    def prepare(**port):
        return bed.prepare(here, cores=[1], hugepages="auto", ports=[PCI_PORT["ports"][0] | port])

    def complaints(status, **port):
        found = findings(prepare(**port), host, status, here)
        return " ".join(each["message"] for each in found if each["subject"] == "port wan")

    def refusal(**port):
        """With `hugepages: off`, a start that passes the guard still ends before DPDK's."""
        cache = prepare(**port)
        cache.configure(hugepages="off")
        text = cache.launch(env=host.env).wait(status=1).stderr
        cache.process = None
        return text

    assert complaints(0) == ""
    assert "needs hugepages" in refusal()
    assert "whose ARP the port would take" in complaints(1, address="192.0.2.1/24")
    assert "an IPv6 address" in complaints(1, address="2001:db8::1/64")
    here.ip("-6", "address", "flush", "dev", uplink.name, "scope", "global")
    assert complaints(0, address="2001:db8::1/64") == ""

    here.ip("route", "add", "default", "via", "198.18.2.2")
    assert complaints(0) == ""
    host.link(f"sys/class/net/{uplink.name}/upper_{upper.name}", f"sys/class/net/{upper.name}")
    assert f"{upper.name} has the default route" in complaints(1)
    here.ip("route", "delete", "default")
    next_hops = ["nexthop", "via", "198.18.2.2", "nexthop", "via", "198.18.2.3"]
    here.ip(*["route", "add", "default", "table", 9], *next_hops)
    assert f"default route; use xdp://{uplink.name}" in refusal()
    assert "'force' overrides" in complaints(0, force=True)
    assert "needs hugepages" in refusal(force=True)


def test_a_missing_iommu_or_device(bed, host):
    host.set_hugepages(512)
    cache = bed.prepare(cores=[1], **PCI_PORT)
    assert "not on the PCI bus" in findings(cache, host, 1)[0]["message"]
    host.add_nic(NIC, group=None)
    assert "intel_iommu=on" in fixes(findings(cache, host, 1))[0]


def test_an_interface_gets_its_link_mtu_and_queues_fixed(bed, host):
    host.add_nic(NIC, "mock0", mtu=9000, queues=8, up=False)
    cache = bed.prepare(cores=[1, 2], ports=[{"name": "lan", "device": "xdp://mock0"}])
    assert fixes(findings(cache, host, 1)) == [
        "ip link set mock0 up",
        "ip link set mock0 mtu 1500",
        "ethtool -L mock0 combined 2",
    ]
    cache.configure(ports=[{"name": "lan", "device": "packet://mock0", "mtu": 9100}])
    assert "ip link set mock0 mtu 9100" in fixes(findings(cache, host, 1))
    cache.configure(ports=[{"name": "lan", "device": "packet://mokc0"}])
    host.write("proc/self/status", "CapEff:\t0\nCpus_allowed_list:\t0-7")
    privileges, spelling = findings(cache, host, 1)
    assert "CAP_NET_RAW" in privileges["message"]
    assert "did you mean 'mock0'?" in spelling["message"]


def test_listeners_in_use_are_problems(bed, host):
    cache = bed.prepare()
    assert findings(cache, host, 0) == []
    bed.listen(cache.unix)
    bed.listen(cache.tcp)
    assert fixes(findings(cache, host, 1)) == [
        f"ss -xlp src '{cache.socket_path}'",
        f"ss -tlnp sport = :{cache.port}",
    ]
    cache = bed.prepare()
    cache.socket_path.write_text("precious")
    assert "is not a socket" in findings(cache, host, 1)[0]["message"]


def test_a_running_cache_does_not_stand_in_its_own_way(brink, host):
    assert findings(brink, host, 0) == []


def test_hugepages_are_reserved_mounted_and_given_back(bed, host):
    host.set_hugepages(10)
    before = host.read("proc/meminfo"), host.read("proc/mounts")
    assert (
        "hugeadm --pool-pages-min" in setup_host(bed, host, "hugepages", "64", "--dry-run").stdout
    )
    assert (host.read("proc/meminfo"), host.read("proc/mounts")) == before
    for asked, held in (64, 64), (128, 128), (32, 128):
        setup_host(bed, host, "hugepages", asked)
        assert f"HugePages_Total: {held}\n" in host.read("proc/meminfo")
    assert host.read("proc/mounts").count("hugetlbfs rw") == 1
    setup_host(bed, host, "undo")
    assert (host.read("proc/meminfo"), host.read("proc/mounts")) == before
    assert host.read("proc/sys/vm/nr_overcommit_hugepages") == "0"


def test_hugepages_that_cannot_be_had_are_reported(bed, host):
    assert (
        "only 16384 MiB is available" in setup_host(bed, host, "hugepages", 9000, status=1).stderr
    )
    host.write("proc/fragmented", "")
    assert "got only 0 of 64" in setup_host(bed, host, "hugepages", 64, status=1).stderr
    setup_host(bed, host, "hugepages", "lots", status=2)


def test_a_nic_is_bound_and_given_back(bed, host):
    host.add_nic(NIC, "mock0")
    setup_host(bed, host, "bind", "mock0", "--dry-run")
    assert host.driver(NIC) == "ixgbe"
    setup_host(bed, host, "bind", "mock0")
    setup_host(bed, host, "bind", "D8:00.0")
    assert f"pci://{NIC}  vfio-pci" in setup_host(bed, host, "status").stdout

    (host.root / "proc/42/fd").mkdir(parents=True)
    (host.root / "proc/42/fd/9").symlink_to("/dev/vfio/7")
    assert "process 42 is using" in setup_host(bed, host, "undo", status=1).stderr
    (host.root / "proc/42/fd/9").unlink()
    setup_host(bed, host, "undo", NIC)
    assert host.driver(NIC) == "ixgbe"
    assert host.read(f"sys/bus/pci/devices/{NIC}/driver_override") == ""


def test_a_failed_bind_leaves_the_nic_with_its_driver(bed, host):
    host.add_nic(NIC, "mock0")
    host.write(f"sys/bus/pci/devices/{NIC}/refuses-vfio-pci", "")
    assert "would not take" in setup_host(bed, host, "bind", NIC, status=1).stderr
    assert host.driver(NIC) == "ixgbe"


def test_binding_without_an_iommu_must_be_asked_for(bed, host):
    unsafe = "sys/module/vfio/parameters/enable_unsafe_noiommu_mode"
    host.add_nic(NIC, group=None)
    assert "--no-iommu" in setup_host(bed, host, "bind", NIC, status=1).stderr
    setup_host(bed, host, "bind", NIC, "--no-iommu")
    assert (host.driver(NIC), host.read(unsafe)) == ("vfio-pci", "Y")
    setup_host(bed, host, "undo")
    assert (host.driver(NIC), host.read(unsafe)) == ("ixgbe", "N")


def test_the_default_route_is_guarded_through_a_bond_and_when_unreadable(bed, host):
    host.add_nic(NIC, "mock0")
    host.add_nic(TWIN, "mock1")
    host.link("sys/class/net/mock0/upper_bond0", "sys/class/net/bond0")
    host.link("sys/class/net/bond0/upper_bond0.5", "sys/class/net/bond0.5")
    host.write("routes", "default via 192.0.2.1 dev bond0.5 proto static")
    assert "default route" in setup_host(bed, host, "bind", TWIN, NIC, status=1).stderr
    (host.root / "routes").unlink()
    assert "cannot read the routes" in setup_host(bed, host, "bind", TWIN, status=1).stderr
    assert (host.driver(NIC), host.driver(TWIN)) == ("ixgbe", "ixgbe")


@pytest.mark.root
@pytest.mark.parametrize(
    "route",
    [
        "-4 route add default via 198.18.1.2",
        "-6 route add default via fd00:1::2",
        "-4 route add default table 9 nexthop via 198.18.2.2 nexthop via 198.18.1.2",
    ],
)
def test_a_real_default_route_is_guarded_unless_forced(bed, host, route):
    here, there = bed.namespace(), bed.namespace()
    uplink, _ = bed.veth(here, there)
    bed.veth(here, there)
    here.ip(*route.split())
    host.add_nic(NIC, uplink.name)
    host.add_nic(TWIN, "mock1")
    (host.root / "tools/ip").unlink()

    assert "default route" in setup_host(bed, host, "bind", NIC, namespace=here, status=1).stderr
    assert host.driver(NIC) == "ixgbe"
    setup_host(bed, host, "bind", TWIN, namespace=here)
    setup_host(bed, host, "bind", NIC, "--force", namespace=here)
    assert (host.driver(NIC), host.driver(TWIN)) == ("vfio-pci", "vfio-pci")
