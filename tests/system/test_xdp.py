"""What is special to xdp:// ports: sharing with the kernel, limits, queues and attachment."""

import dataclasses
import json
import os
import signal

import pytest

from harness import ndn
from harness.client import ETHER_MULTICAST
from harness.disguise import disguise
from harness.mock_host import MockHost
from harness.ports import ping, send_batch, udp_uri
from harness.wait import wait_for_value, wait_until


@pytest.fixture
def ends(bed):
    return bed.veth(bed.namespace(), bed.namespace())


def prepare(bed, near, port=None, **config):
    port = {"name": "lan", "device": f"xdp://{near.name}"} | (port or {})
    return bed.prepare(near.namespace, ports=[port], **config)


def program_ids(interface):
    xdp = json.loads(interface.namespace.ip("-j", "link", "show", interface.name))[0].get("xdp", {})
    return [attached["prog"]["id"] for attached in xdp.get("attached", [])]


def refusal(cache, prefix=()):
    process, cache.process = cache.launch(prefix), None
    return process.wait(status=1).output


@pytest.mark.sanitized
def test_ndn_goes_to_brink_and_the_rest_to_the_kernel(bed, ends, workers):
    near, far = ends
    cache = prepare(bed, near, workers=workers).start()
    cache.serve("/a")
    for number, remote in enumerate([near.ipv4, near.ipv6, ETHER_MULTICAST, near.mac]):
        is_udp = number < 2
        client = (
            bed.connect(udp_uri(remote), far.namespace) if is_udp else bed.ethernet(far, remote)
        )
        fetched = client.fetch_all(f"/a/{number}/{item}" for item in range(50))
        assert all(packet.content == name.encode() for name, packet in fetched.items())
        client.close()

    for address in near.ipv4, near.ipv6:
        ping(far, address, "-s", "4000")
        for uri in udp_uri(address).replace("udp", "tcp"), udp_uri(address, 6364):
            listener = bed.listen(uri, near.namespace)
            bed.connect(uri, far.namespace).send(ndn.data("/for/the/kernel", bytes(5000)))
            listener.accept().expect("data", "/for/the/kernel")

    remotes = {face["remote"].partition(":")[0] for face in cache.faces() if face.get("port")}
    assert remotes == {"udp4", "udp6", "ether"}
    wait_for_value(lambda: cache.counters()["xdp_to_workers"], 200, "frames steered to workers")
    assert cache.counters()["xdp_to_kernel"] > 0
    assert cache.drops() == {}


def test_an_address_that_is_added_later_is_served(bed, ends):
    near, far = ends
    prepare(bed, near).start().serve("/a")
    added = near.ipv4.removesuffix("1") + "77"
    near.namespace.ip("address", "add", f"{added}/24", "dev", near.name)
    client = bed.connect(udp_uri(added), far.namespace)

    def answered():
        try:
            client.ask("/a/b")
            return client.receive(0.1)
        except ConnectionRefusedError:
            return None

    assert wait_until(answered, "an answer from the new address").kind == "data"


def test_the_kernel_drops_junk_and_a_greedy_source_alone(bed, ends):
    near, far = ends
    cache = prepare(bed, near, interest_limits={"rate": 1, "burst": 20}).start()
    cache.serve("/a")
    greedy, modest = (bed.connect(udp_uri(ip), far.namespace) for ip in (near.ipv4, near.ipv6))
    greedy.send(b"not NDN")
    for number in range(20):
        greedy.send(*(ndn.interest(f"/a/greedy/{number}/{item}") for item in range(10)))
        modest.fetch(f"/a/modest/{number}")

    def judged():
        counters = cache.counters()
        return counters["xdp_rate_limited"] + counters["xdp_to_workers"]

    wait_for_value(judged, 220, "Interests that the XDP program saw")
    drops = cache.drops()
    assert drops.pop("xdp_rate_limited") in range(160, 181)
    assert drops == {"xdp_malformed": 1}

    everyone, exempt = {"rate": 1, "burst": 20}, {"source": "198.18.0.0/16", "rate": 0}
    assert cache.json("limit", "set", 0, "--source", f"{far.ipv4}/16")["limits"] == [
        everyone,
        exempt,
    ]
    freed = bed.connect(udp_uri(near.ipv4), far.namespace)
    assert len(freed.fetch_all(f"/a/freed/{number}" for number in range(200))) == 200
    assert cache.json("limit", "remove")["limits"] == [exempt]
    assert "no such limit" in cache.cli("limit", "remove", status=1).stderr
    assert "unlimited" in cache.cli("limit", "list").stdout
    assert cache.json("limit", "remove", "--source", "198.18.0.0/16")["limits"] == []


def test_a_limit_needs_an_xdp_port(bed, brink):
    assert "only xdp:// ports" in brink.cli("limit", "set", 100, status=1).stderr
    assert "only xdp:// ports" in refusal(bed.prepare(interest_limits={"rate": 100}))


def test_five_kills_leave_one_program_and_a_stop_leaves_none(bed, ends):
    near, far = ends
    cache = prepare(bed, near, interest_limits={"rate": 1, "burst": 1}).start()
    seen = set()
    for number in range(6):
        cache.serve("/a")
        bed.connect(udp_uri(near.ipv4), far.namespace).fetch(f"/a/{number}")
        (program,) = program_ids(near)
        assert program not in seen
        seen.add(program)
        if number < 5 and number % 2 == 0:
            cache.kill()
            cache.start()
        elif number < 5:
            killed = cache.show("status")["dataplane_pid"]
            os.kill(killed, signal.SIGKILL)

            def replaced(killed=killed):
                status = cache.cli("show", "status", "--json", status=None)
                return status.returncode == 0 and status.json()["dataplane_pid"] != killed

            wait_until(replaced, "a new data plane")

    bed.connect(udp_uri(near.ipv4), far.namespace).send(*[ndn.interest("/a/b")] * 30)
    wait_until(lambda: cache.drops().get("xdp_rate_limited"), "the limit to outlive the restarts")
    cache.stop()
    assert program_ids(near) == []


@pytest.mark.parametrize("mode", ["xdpdrv", "xdpgeneric"])
def test_another_owners_program_is_left_alone(bed, ends, mode):
    near, _ = ends
    source, other = bed.directory / "other.c", bed.directory / "other.o"
    source.write_text('__attribute__((section("xdp"))) int other(void *frame) { return 2; }')
    bed.run("clang", "-target", "bpf", "-O2", "-c", source, "-o", other)
    near.namespace.ip("link", "set", near.name, mode, "object", other, "section", "xdp")
    (program,) = program_ids(near)
    assert f"already has an XDP program (id {program} other)" in refusal(prepare(bed, near))
    assert program_ids(near) == [program]


def test_a_second_brink_is_refused(bed, ends):
    near, far = ends
    prepare(bed, near).start().serve("/a")
    assert "another Brink is serving" in refusal(prepare(bed, near))
    bed.ethernet(far).fetch("/a/b")


def remake_with_queues(ends, count):
    near, far = ends
    near.namespace.ip("link", "delete", near.name)
    queues = ["numrxqueues", count, "numtxqueues", count]
    near.namespace.ip(
        *["link", "add", near.name, *queues, "type", "veth", "peer", far.name, *queues],
        *["netns", far.namespace.name],
    )
    for end in ends:
        end.namespace.ip("address", "add", f"{end.ipv4}/24", "dev", end.name)
        end.namespace.ip("link", "set", end.name, "up")


def xdp_mode(cache):
    return cache.show("status")["ports"][0]["xdp_mode"]


def test_every_queue_of_a_veth_is_served(bed, ends, workers):
    near, far = ends
    remake_with_queues(ends, 5)
    cache = prepare(bed, near, workers=workers).start()
    cache.serve("/a")
    for number in range(100):
        bed.connect(udp_uri(near.ipv4), far.namespace).fetch(f"/a/{number}")
    statistics = near.namespace.run("ethtool", "--statistics", near.name).splitlines()
    redirected = [int(line.split()[-1]) for line in statistics if "xdp_redirect" in line]
    assert len(redirected) == 5
    assert all(redirected)
    assert xdp_mode(cache) == "native"


@pytest.mark.parametrize(
    ("release", "sockets"), [("5.14.0-503.el9", 1), ("6.1.0-9", 3), ("6.12.4", 1), ("6.17.0", 3)]
)
def test_workers_on_one_queue_send_by_themselves_where_that_is_safe(bed, ends, release, sockets):
    if sockets > 1 and (6, 6) <= tuple(map(int, os.uname().release.split(".")[:2])) < (6, 17):
        pytest.skip("this kernel confuses the completions of sockets that share a queue")
    near, far = ends
    cache = prepare(bed, near, workers=3).start(env=disguise(bed, release=release))
    assert f"1 receive queue, copied by the kernel, {sockets} sending socket" in cache.log
    cache.produce("/a", size=4000)
    # Far more frames than there are buffers, so each must come back from whoever sent it.
    load = {"objects": 2000, "count": 8000, "window": 48}
    report = bed.consume(f"packet://{far.name}", "/a", far.namespace, **load)
    assert (report["received"], report["corrupt"]) == (8000, 0)


def test_generic_mode_is_shown_and_takes_batches(bed):
    lower, far = bed.veth(bed.namespace(), bed.namespace(), addresses=(False, True))
    near = dataclasses.replace(lower, name="upper")
    near.namespace.ip("link", "add", near.name, "link", lower.name, "up", "type", "macvlan")
    near.namespace.ip("address", "add", f"{near.ipv4}/24", "dev", near.name)
    lower.namespace.ip("link", "set", lower.name, "arp", "off")
    far.namespace.run("ethtool", "--offload", far.name, "tx", "on")
    cache = prepare(bed, near).start()
    assert "XDP runs in generic mode" in cache.log
    assert "generic" in cache.cli("show", "status").stdout
    cache.serve("/a")
    client = bed.connect(udp_uri(near.ipv4), far.namespace)
    names = {f"/a/{number:02}" for number in range(60)}
    send_batch(client, [ndn.interest(name) for name in names])
    assert {client.expect("data").name for _ in names} == names
    send_batch(client, [ndn.interest(f"/a/{'x' * 1000}")] * 4)
    wait_for_value(cache.drops, {"xdp_too_large": 1}, "the drops")


@pytest.mark.parametrize("driver", ["bonding", "hv_netvsc"])
def test_a_driver_that_would_hand_the_program_down_gets_generic_mode(bed, ends, driver):
    near, far = ends
    remake_with_queues(ends, 4)
    cache = prepare(bed, near).start(env=disguise(bed, driver=driver))
    assert xdp_mode(cache) == "generic"
    cache.serve("/a")
    for number in range(40):
        bed.connect(udp_uri(near.ipv4), far.namespace).fetch(f"/a/{number}")


@pytest.mark.parametrize(("copy", "room"), [(False, 3648), (True, 1600)])
def test_an_82599_gets_large_buffers_and_large_pages_are_respected(bed, ends, copy, room):
    near, far = ends
    env = disguise(bed, driver="ixgbe", page=65536)
    cache = prepare(bed, near, {"copy": copy}).start(env=env)
    assert f"frames up to {room} bytes" in cache.log
    cache.serve("/a")
    bed.ethernet(far).fetch("/a/b")


def test_the_tail_of_a_burst_leaves_without_waiting_for_the_next(bed, ends):
    near, far = ends
    cache = prepare(bed, near).start(env=disguise(bed, ignored_kicks=500))
    cache.serve("/a")
    bed.ethernet(far).fetch("/a/b")


def test_check_warns_of_tags_that_xdp_would_not_see(bed, ends):
    near, _ = ends
    host, cache = MockHost(bed.new_directory("host")), prepare(bed, near)
    host.add_nic("0000:d8:00.0", near.name)

    def fixes():
        command = "check", "-c", cache.config_path, "--json"
        env = {"BRINK_HOST_ROOT": host.root}
        report = bed.brink(*command, env=env, namespace=near.namespace, status=None).json()
        return " ".join(fix for finding in report["findings"] for fix in finding["fix"])

    assert "rxvlan" not in fixes()
    host.write(f"sys/class/net/{near.name}/upper_lan/uevent", "DEVTYPE=vlan")
    assert f"ethtool -K {near.name} rxvlan off" in fixes()
    near.namespace.run("ethtool", "-K", near.name, "rxvlan", "off")
    assert "rxvlan" not in fixes()


@pytest.mark.parametrize(
    ("port", "advice"),
    [
        ({"device": "xdp://absent"}, "there is no interface absent; `ip link` lists them"),
        ({"mtu": 3000}, "ip link set eth0 mtu 3000"),
        ({"address": "198.18.9.1/24"}, "ip addr add 198.18.9.1/24 dev eth0"),
        ({"device": "packet://eth0", "address": "198.18.1.1/24"}, "is the kernel's address"),
        ({"device": "pci://ffff:ff:1f.7"}, "no such PCI device"),
    ],
)
def test_a_wrong_port_names_its_fix(bed, ends, port, advice):
    assert advice in refusal(prepare(bed, ends[0], port))


def test_the_documented_capabilities_are_enough_and_a_lack_is_named(bed, ends):
    near, far = ends
    needed = ["bpf", "perfmon", "net_admin", "net_raw", "ipc_lock"]

    def only(capabilities):
        return ["setpriv", "--bounding-set", ",".join(["-all", *(f"+{c}" for c in capabilities)])]

    assert "CAP_PERFMON" in refusal(prepare(bed, near), only(set(needed) - {"perfmon"}))
    prepare(bed, near).start(only(needed)).serve("/a")
    bed.ethernet(far).fetch("/a/b")


def test_a_jumbo_mtu_names_its_fix(bed):
    near, _ = bed.veth(bed.namespace(), bed.namespace(), mtu=9000)
    assert "ip link set dev eth0 mtu 3000" in refusal(prepare(bed, near))


def test_the_largest_mtu_of_a_veth_works(bed):
    near, far = bed.veth(bed.namespace(), bed.namespace(), mtu=3400)
    cache = prepare(bed, near).start()
    cache.serve("/a", lambda interest: ndn.data(interest.components, bytes(100)))
    client = bed.ethernet(far)
    client.fetch(f"/a/{'x' * 3200}")
    assert client.frame_sizes[0] > 3300


def test_a_start_waits_for_the_sockets_of_a_cache_that_is_still_dying(bed, ends):
    """AF_XDP sockets take a while to close, and the Unix ones may wait their turn."""
    remake_with_queues(ends, 8)
    cache = prepare(bed, ends[0]).start()
    for _ in range(5):
        cache.process.kill()
        cache.start()
