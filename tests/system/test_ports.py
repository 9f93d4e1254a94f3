"""memif:// and packet:// ports."""

import os
import re
import signal
import socket
from pathlib import Path

import pytest

from harness import ndn
from harness.brink import BRINK, WITHOUT_HUGEPAGES, flags
from harness.client import ETHER_MULTICAST
from harness.ports import check_sizes
from harness.process import descriptor_count
from harness.wait import wait_for_value, wait_until


def memif_uri(bed, name):
    return f"memif://{bed.directory}/{name}.sock"


def wait_for_link(brink, name, is_up=True):
    def read():
        return next(p["link_up"] for p in brink.show("status")["ports"] if p["name"] == name)

    wait_for_value(read, is_up, f"the link of {name}")


def wait_for_free_buffers(brink):
    wait_for_value(lambda: brink.show("status")["buffers_in_use"], 0, "the buffers in use")


def assert_all_fetched(report, count):
    assert (report["received"], report["corrupt"]) == (count, 0), report


def between_memifs(bed, role="server", **config):
    lan, wan = memif_uri(bed, "lan"), memif_uri(bed, "wan")
    brink = bed.prepare(
        ports=[{"name": "lan", "device": lan}, {"name": "wan", "device": wan, "role": role}],
        faces=[{"name": "origin", "port": "wan"}],
        routes=[{"prefix": "/a", "via": "origin"}],
        **config,
    )
    return brink, lan, wan


@pytest.mark.sanitized
@pytest.mark.parametrize(("workers", "size"), [(1, 1024), (3, 8000)])
def test_memif_carries_misses_and_hits_whichever_worker_sends(bed, workers, size):
    brink, lan, wan = between_memifs(bed, workers=workers)
    brink.start()
    bed.produce(wan, "/a", size=size)
    wait_for_link(brink, "wan")
    assert_all_fetched(bed.consume(lan, "/a", objects=500, count=20_000, window=64), 20_000)
    counters = brink.counters()
    assert counters["hits"] > 15_000
    assert (counters["packets_fragmented"] > 0) == (size > 2048)
    wait_for_free_buffers(brink)


@pytest.mark.sanitized
@pytest.mark.parametrize("workers", [1, 3])
def test_lent_replies_outlast_erase_and_eviction_behind_a_stopped_peer(bed, workers):
    brink, lan, wan = between_memifs(bed, workers=workers, cache={"size": "32MiB"})
    brink.start()
    bed.produce(wan, "/a", size=8000)
    wait_for_link(brink, "wan")
    assert_all_fetched(bed.consume(lan, "/a/kept", objects=400, count=8000, window=32), 8000)
    wait_for_free_buffers(brink)
    load = flags(prefix="/a/kept", objects=400, count=10**9, window=450, timeout="60s", json=True)
    reader = bed.spawn(BRINK, "gen", "consume", lan, *load)

    def stops_with_replies_waiting():
        reader.send_signal(signal.SIGCONT)
        enough = brink.counters()["hits"] + 2000
        wait_until(lambda: brink.counters()["hits"] > enough, "load")
        reader.send_signal(signal.SIGSTOP)
        return min(brink.show("status")["buffers_lent"] for _ in range(3)) > 100

    wait_until(stops_with_replies_waiting, "replies to wait for the stopped reader")
    brink.cli("cache", "erase", "/")
    churn = brink.consume("/a/other", objects=10**8, count=12_000, window=32)
    assert_all_fetched(churn, 12_000)
    assert brink.show("cache")["evicted"] > 4000
    assert brink.show("cache")["entries"] > 0.7 * 32 * 2**20 / 8200
    assert brink.show("status")["buffers_lent"] > 100
    enough = brink.counters()["hits"] + 2000
    reader.send_signal(signal.SIGCONT)
    wait_until(lambda: brink.counters()["hits"] > enough, "the reader to go on")
    reader.send_signal(signal.SIGINT)
    assert reader.wait().json()["corrupt"] == 0
    wait_for_value(lambda: brink.show("status")["buffers_lent"], 0, "the loans")


def test_two_ports_are_read_by_different_workers(bed):
    """Idle polling shows it: a worker without a queue sleeps for long."""
    brink, lan, wan = between_memifs(bed, workers=2)
    threads = Path(f"/proc/{brink.start().show('status')['dataplane_pid']}/task").iterdir()
    workers = [path for path in threads if "worker" in (path / "comm").read_text()]

    def count_naps():
        texts = ((path / "status").read_text() for path in workers)
        return [int(re.search(r"\nvoluntary\w+:\s+(\d+)", text)[1]) for text in texts]

    for name, uri in ("lan", lan), ("wan", wan):
        bed.produce(uri, f"/{name}")
        wait_for_link(brink, name)
    before = count_naps()
    wait_until(lambda: max(map(int.__sub__, count_naps(), before)) > 200, "a worker to poll")
    assert min(map(int.__sub__, count_naps(), before)) > 20


def test_a_busy_queue_feeds_the_other_workers(bed):
    brink, lan, wan = between_memifs(bed, workers=2)
    brink.start()
    bed.produce(wan, "/a")
    wait_for_link(brink, "wan")
    assert_all_fetched(bed.consume(lan, "/a", objects=100, count=2000, window=8), 2000)
    assert brink.counters()["frames_dispatched"] == 0
    assert_all_fetched(bed.consume(lan, "/a", objects=100, count=200_000, window=512), 200_000)
    assert brink.counters()["frames_dispatched"] > 1000
    wait_for_free_buffers(brink)


@pytest.mark.sanitized
def test_memif_peers_may_be_killed_under_load(bed):
    lan = memif_uri(bed, "lan")
    brink = bed.start(workers=2, ports=[{"name": "lan", "device": lan}])
    brink.produce("/a")
    pid = brink.show("status")["dataplane_pid"]
    descriptors = descriptor_count(pid)
    load = flags(prefix="/a", objects=100, count=10**9, window=512)
    for _ in range(int(os.environ.get("BRINK_TEST_KILLS", "4"))):
        enough = brink.counters()["hits"] + 5000
        consumer = bed.spawn(BRINK, "gen", "consume", lan, *load)
        consumer.wait_until(lambda least=enough: brink.counters()["hits"] > least, "load")
        consumer.kill()
    for _ in range(20):
        with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as fickle:
            fickle.connect(lan.removeprefix("memif://"))
    assert_all_fetched(bed.consume(lan, "/a", objects=100, count=1000), 1000)
    assert brink.show("status")["dataplane_pid"] == pid
    wait_for_value(lambda: descriptor_count(pid), descriptors, "the number of descriptors")
    wait_for_free_buffers(brink)


@pytest.mark.sanitized
def test_memif_carries_every_size_around_the_mtu(bed):
    port = {"name": "wire", "device": memif_uri(bed, "wire"), "mtu": 1500}
    upstream = bed.start(ports=[port])
    downstream = bed.start(
        ports=[port | {"role": "client"}],
        faces=[{"name": "up", "port": "wire"}],
        routes=[{"prefix": "/a", "via": "up"}],
    )
    for brink in upstream, downstream:
        wait_for_link(brink, "wire")
    check_sizes(downstream.connect(), upstream.registered("/a"), "/a")


@pytest.mark.sanitized
def test_a_memif_client_port_waits_for_its_server_and_reconnects(bed):
    brink, _, wan = between_memifs(bed, role="client")
    consumer = brink.start().connect()
    consumer.ask("/a/early")
    assert consumer.expect("nack").nack_reason == ndn.NO_ROUTE
    for attempt in range(2):
        origin = bed.produce(wan, "/a", listen=True)
        wait_for_link(brink, "wan")
        assert consumer.fetch(f"/a/{attempt}")
        origin.kill()
        wait_for_link(brink, "wan", False)


@pytest.mark.peers("dpdk-testpmd")
@pytest.mark.parametrize("role", ["server", "client"])
def test_memif_is_understood_by_dpdk(bed, role):
    path = bed.directory / "wire.sock"
    load = flags(prefix="/a", macswap=1000, count=3000, json=True, wait="20s", timeout="20s")
    listen = flags(listen=role == "client")
    consumer = bed.spawn(BRINK, "gen", "consume", f"memif://{path}", *load, *listen)
    if listen:
        consumer.wait_until(path.exists, "the generator's socket")
    eal = ["--no-huge", "--no-shconf", "--no-pci", "--no-telemetry", "-m128"]
    eal += [f"--lcores=(0,1)@{min(os.sched_getaffinity(0))}"]
    eal += [f"--vdev=net_memif,role={role},socket={path},socket-abstract=no"]
    own = ["--forward-mode=macswap", "--total-num-mbufs=2048", "--no-mlockall", "--stats-period=60"]
    own += ["--no-flush-rx"]  # the first frames may come before it starts to forward
    peer = bed.spawn("dpdk-testpmd", *eal, "--", *own, env={"RUNTIME_DIRECTORY": bed.directory})
    assert_all_fetched(consumer.wait().json(), 3000)
    peer.kill()


def test_a_stopped_memif_peer_gets_marks_and_holds_nobody_up(bed):
    brink, _, wan = between_memifs(bed, workers=2)
    brink.start().serve("/b")
    origin = bed.produce(wan, "/a")
    wait_for_link(brink, "wan")
    origin.send_signal(signal.SIGSTOP)
    flooder, names = brink.connect(), (f"/a/{'x' * 200}/{i}" for i in range(10**6))

    def is_marked_and_full():
        flooder.send(b"".join(ndn.interest(next(names)) for _ in range(500)))
        counters = brink.counters()
        return counters["marks_set"] and counters["send_queue_full"]

    wait_until(is_marked_and_full, "marks and a full queue")
    assert brink.connect().fetch("/b/c")
    origin.kill()
    wait_for_free_buffers(brink)


def test_a_restart_replaces_memif_sockets_and_nothing_is_left_behind(bed):
    brink, lan, _ = between_memifs(bed, hugepages="auto")
    had_dpdk_files = Path("/var/run/dpdk").exists()
    brink.start().kill()
    assert (bed.directory / "lan.sock").is_socket()
    brink.start(WITHOUT_HUGEPAGES).produce("/b")
    assert "ordinary memory" in brink.log
    assert_all_fetched(bed.consume(lan, "/b", objects=10, count=100), 100)
    rival = bed.prepare(ports=[{"name": "lan", "device": lan}])
    assert "in use" in rival.launch().wait(status=1).stderr
    rival.process = None
    brink.stop()
    assert list(bed.directory.glob("*.sock*")) == []
    assert Path("/var/run/dpdk").exists() == had_dpdk_files


@pytest.mark.root
def test_an_ordinary_user_can_have_memif_ports_of_both_roles(bed):
    brink, lan, wan = between_memifs(bed, role="client", hugepages="auto")
    for directory in bed.directory, brink.directory:
        directory.chmod(0o777)
    nobody = {"user": 65534, "group": 65534, "extra_groups": []}
    if bed.run("test", "-x", BRINK, status=None, **nobody).returncode != 0:
        pytest.skip("other users cannot reach the build directory")
    brink.start(**nobody)
    bed.spawn(BRINK, "gen", "produce", wan, *flags(prefix="/a", listen=True), **nobody)
    wait_for_link(brink, "wan")
    assert_all_fetched(bed.consume(lan, "/a", objects=10, count=100), 100)


def on_ethernet(bed, mtu=1500, **config):
    """A cache with a packet:// port, its interface, and the one at the far end."""
    inside, outside = bed.namespace(), bed.namespace()
    near, far = bed.veth(inside, outside, mtu=mtu, addresses=(False, False))
    brink = bed.start(inside, ports=[{"name": "lan", "device": f"packet://{near.name}"}], **config)
    wait_for_link(brink, "lan")
    return brink, near, far


def sized_answer(interest):
    size = int(interest.name.rpartition("/")[2])
    spare = len(ndn.data(interest.components, bytes(1000))) - 1000
    return ndn.data(interest.components, bytes(range(256)).ljust(size - spare, b"x"))


@pytest.mark.sanitized
@pytest.mark.parametrize(("workers", "mtu"), [(2, 1500), (1, 9000)])
def test_ethernet_carries_every_size_around_the_mtu(bed, workers, mtu):
    brink, near, far = on_ethernet(bed, mtu, workers=workers)
    brink.serve("/a", sized_answer)
    client = bed.ethernet(far, near.mac)
    for size in [*range(1400, 1521), 8800] * 2:
        assert len(client.fetch(f"/a/{size}").wire) == size
    assert max(client.frame_sizes) == min(mtu, 8800)
    assert (client.source, client.destination) == (near.mac, far.mac)
    wait_for_free_buffers(brink)


def test_ethernet_senders_get_faces_that_idle_out(bed):
    brink, near, far = on_ethernet(bed, limits={"idle_timeout": "1s"})
    brink.serve("/a", lambda interest: ndn.data(interest.components, b""))

    def remotes():
        return {face["remote"] for face in brink.faces() if face.get("port")}

    group = bed.ethernet(far)
    assert group.fetch("/a/b")
    assert group.destination == ETHER_MULTICAST
    assert remotes() == {f"ether://[{ETHER_MULTICAST}]"}

    sender = bed.ethernet(far, near.mac)
    sender.send(*ndn.fragments(ndn.interest("/a/" + "x" * 3000), 1000))
    sender.expect("data")
    sender.ask("/n")
    sender.expect("nack")
    assert f"ether://[{far.mac}]" in remotes()
    wait_for_value(remotes, {f"ether://[{ETHER_MULTICAST}]"}, "the port's faces")

    bed.ethernet(far, "02:00:00:00:99:99").ask("/a/for-another-host")
    wait_until(lambda: brink.drops().get("wrong_address"), "the stray frame to be counted")


def test_an_ethernet_upstream_follows_the_link(bed):
    upstream = {"name": "up", "port": "lan", "remote": "ether://[02:00:00:00:01:02]"}
    brink, near, far = on_ethernet(bed, faces=[upstream], routes=[{"prefix": "/a", "via": "up"}])
    consumer = brink.connect()
    for attempt in range(2):
        origin = bed.ethernet(far, near.mac)
        consumer.ask(f"/a/{attempt}")
        origin.send(ndn.data(origin.expect("interest").components))
        consumer.expect("data")
        near.namespace.ip("link", "set", near.name, "down")
        wait_for_link(brink, "lan", False)
        assert not brink.face("up")["up"]
        near.namespace.ip("link", "set", near.name, "up")
        wait_for_link(brink, "lan")


@pytest.mark.parametrize(
    ("port", "advice"),
    [
        ({"device": "packet://absent"}, "no interface absent"),
        ({"device": "packet://eth0", "mtu": 9000}, "ip link set eth0 mtu 9000"),
    ],
)
def test_a_port_that_cannot_open_says_why(bed, port, advice):
    inside = bed.namespace()
    bed.veth(inside, bed.namespace())
    brink = bed.prepare(inside, ports=[{"name": "lan"} | port])
    assert advice in brink.launch().wait(status=1).stderr
    brink.process = None
    assert not brink.socket_path.exists()
