"""UDP through the kernel: faces' own sockets, and batches."""

import errno
import os
import re
import signal
import socket
from pathlib import Path

import pytest

from harness import ndn
from harness.client import Client
from harness.floods import blind_flood, client_on_listener
from harness.ports import data_of_size, send_batch, udp_uri
from harness.process import descriptor_count, stat_fields
from harness.wait import wait_for_value, wait_until


def dataplane_pid(cache):
    return cache.show("status")["dataplane_pid"]


def start_with(bed, size, namespace=None, listen=None, **config):
    """A cache that holds /big/x, of that size."""
    cache = bed.prepare(namespace, cache={"admission": "always"}, **config)
    cache.configure(listen=[cache.unix, listen or cache.udp])
    cache.start().serve("/big", lambda asked: data_of_size(asked.name, size))
    cache.connect().fetch("/big/x")
    return cache


def configured_client(cache):
    """Returns the face's id too."""
    uri = f"udp://127.0.0.1:{cache.bed.free_port()}"
    client = Client(cache.bed.listen(uri).socket)
    client.socket.connect(("127.0.0.1", cache.port))
    cache.cli("face", "add", uri)
    return client, face_of(cache, client)["id"]


def face_of(cache, client):
    port = client.socket.getsockname()[1]
    return next(face for face in cache.faces() if face["remote"].endswith(f":{port}"))


def own_socket_drops(pid, client):
    """Of the socket that is connected to the client; None if there is none."""
    table = "udp6" if client.socket.family == socket.AF_INET6 else "udp"
    for line in Path(f"/proc/{pid}/net/{table}").read_text().splitlines()[1:]:
        fields = line.split()
        if int(fields[2].partition(":")[2], 16) == client.socket.getsockname()[1]:
            return int(fields[-1])
    return None


def fetch_batch(client, count=16):
    send_batch(client, [ndn.interest("/big/x") for _ in range(count)])
    return {client.expect("data").wire for _ in range(count)}


def keep_busy_until(client, condition, what):
    def holds():
        for _ in range(20):
            fetch_batch(client)
        return condition()

    wait_until(holds, what)


@pytest.mark.sanitized
@pytest.mark.parametrize("readers", ["one worker", "two workers", "the socket thread"])
def test_floods_cost_configured_faces_nothing(bed, readers):
    config = {"workers": 1 if readers == "one worker" else 2}
    if readers == "the socket thread":
        config["ports"] = [{"name": "lan", "device": f"memif://{bed.directory}/memif.sock"}]
    cache = start_with(bed, 8000, **config)
    pid, shared = dataplane_pid(cache), client_on_listener(cache)
    (flooder, _), (consumer, _), (origin, via) = (configured_client(cache) for _ in range(3))
    cache.cli("route", "add", "/far", via)
    bed.serve(origin)

    def losses():
        return cache.drops().get("receive_queue_full", 0), own_socket_drops(pid, flooder)

    def wait_for_losses():
        before = losses()
        wait_until(lambda: all(map(int.__gt__, losses(), before)), "both floods to overflow")

    request = ndn.interest("/big/x")
    with blind_flood(shared, request), blind_flood(flooder, request):
        wait_for_losses()
        consumer.fetch_all((f"/far/{number}" for number in range(200)), window=50)
        wait_for_losses()
    assert own_socket_drops(pid, consumer) == own_socket_drops(pid, origin) == 0
    assert cache.drops()["socket_overflow"]


def test_the_replies_that_a_face_owes_are_read_before_a_flood(bed):
    cache = start_with(bed, 100, prefetch={"window": 0})
    (client, _), (origin, via) = (configured_client(cache) for _ in range(2))
    client.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
    cache.cli("route", "add", "/far", via)
    names = [f"/far/{number:03}" for number in range(192)]
    for name in names:
        client.ask(name, lifetime=60_000)
        origin.expect("interest", name)
    os.kill(pid := dataplane_pid(cache), signal.SIGSTOP)
    wait_until(lambda: stat_fields(pid)[0] == "T", "the data plane to stop")
    origin.send(*(ndn.data(name) for name in names))
    client.send(*(ndn.interest("/big/x") for _ in names))
    os.kill(pid, signal.SIGCONT)
    replies = [client.expect("data").name for _ in range(2 * len(names))]
    assert "/big/x" not in replies[replies.index(names[0]) : replies.index(names[-1])]


def receive_buffers(namespace):
    """Of the connected sockets, in KiB."""
    return sorted(int(size) // 1024 for size in re.findall(r"rb(\d+)", namespace.run("ss", "-unm")))


def test_busy_strangers_get_ever_smaller_buffers_until_they_are_configured(bed):
    namespace = bed.namespace()
    cache = start_with(bed, 100, namespace)
    pid, clients = dataplane_pid(cache), [cache.connect("udp") for _ in range(4)]
    theirs = receive_buffers(namespace)
    for client in clients:
        keep_busy_until(client, lambda c=client: own_socket_drops(pid, c) == 0, "its own socket")
    assert receive_buffers(namespace) == sorted([*theirs, 2048, 2730, 4096, 8192])
    cache.cli("face", "add", face_of(cache, clients[-1])["remote"])
    expected = sorted([*theirs, 2730, 4096, 8192, 8192])
    wait_for_value(lambda: receive_buffers(namespace), expected, "the receive buffers")


def test_a_faces_socket_follows_its_peer_to_another_address_even_on_a_low_port(bed):
    namespace = bed.namespace()
    cache = start_with(bed, 100, namespace, "udp://0.0.0.0:443")
    client = Client(bed.listen("udp://127.0.0.1:7000", namespace).socket)
    cache.cli("face", "add", "udp://127.0.0.1:7000")
    for address in "127.0.0.1", "127.0.0.77":
        client.socket.connect((address, 443))
        assert client.fetch("/big/x")
        ours = re.compile(rf"{address}:443\s+127.0.0.1:7000")
        wait_until(lambda ours=ours: ours.search(namespace.run("ss", "-un")), ours.pattern)
        assert client.fetch("/big/x")


def test_a_flood_from_a_stranger_soon_costs_the_listener_nothing(bed):
    cache = start_with(bed, 8000)
    pid, flooder = dataplane_pid(cache), cache.connect("udp")
    with blind_flood(flooder, ndn.interest("/big/x")):
        wait_until(lambda: own_socket_drops(pid, flooder), "its own socket to overflow")
        # It begins to be read once the listener has none of the flood left.
        hits = cache.counters()["hits"]
        wait_until(lambda: cache.counters()["hits"] > hits + 20_000, "the flood to be answered")
        cache.connect("udp").fetch_all((f"/big/{number}" for number in range(100)), window=50)


@pytest.mark.sanitized
def test_a_busy_peer_keeps_its_order_as_it_gets_a_socket(bed):
    cache = bed.start(prefetch={"window": 0})
    producer, client = cache.registered("/a"), cache.connect("udp")
    names = [f"/a/{number:04}" for number in range(4096)]
    requests = [ndn.interest(name, lifetime=60_000) for name in names]
    for start in range(0, len(names), 64):
        send_batch(client, requests[start : start + 64])
    assert [producer.expect("interest").name for _ in names] == names
    assert own_socket_drops(dataplane_pid(cache), client) == 0


def test_the_socket_thread_sleeps_through_a_configured_faces_traffic(bed, workers):
    cache = start_with(bed, 1100, workers=workers)
    threads = Path(f"/proc/{dataplane_pid(cache)}/task").iterdir()
    thread = next(path for path in threads if (path / "comm").read_text() == "brink-sockets\n")
    clients = [configured_client(cache)[0] for _ in range(2)]

    def sleeps():
        return int(re.search(r"\nvoluntary\w+:\s+(\d+)", (thread / "status").read_text())[1])

    before = sleeps()
    for client in clients * 1000:
        client.fetch("/big/x")
    assert sleeps() - before < 1000


def test_nobody_else_can_bind_a_port_that_faces_share(bed, brink):
    clients = [configured_client(brink)[0] for _ in range(3)]
    assert all(own_socket_drops(dataplane_pid(brink), client) == 0 for client in clients)
    with socket.socket(type=socket.SOCK_DGRAM) as intruder:
        for option in socket.SO_REUSEPORT, socket.SO_REUSEADDR:
            intruder.setsockopt(socket.SOL_SOCKET, option, 1)
        with pytest.raises(OSError, match=f"Errno {errno.EADDRINUSE}"):
            intruder.bind(("127.0.0.1", brink.port))
    second = bed.prepare(listen=[brink.udp])
    assert "in use" in bed.brink("run", "-c", second.config_path, status=1).stderr


@pytest.mark.sanitized
def test_faces_come_and_go_while_workers_serve_them(bed):
    cache = start_with(bed, 1100, workers=2)
    pid = dataplane_pid(cache)
    client, _ = configured_client(cache)
    remote, other = face_of(cache, client)["remote"], cache.connect("udp")
    other.fetch("/big/x")
    descriptors = descriptor_count(pid)
    with blind_flood(client, ndn.interest("/big/x")):
        for _ in range(10):
            cache.cli("face", "remove", remote)
            cache.cli("face", "add", remote)
    wait_until(lambda: descriptor_count(pid) <= descriptors, "the old sockets to close")
    assert cache.connect().fetch("/big/x")


@pytest.mark.sanitized
def test_a_removed_faces_peer_is_heard_at_once(bed, workers):
    cache = start_with(bed, 1100, workers=workers)
    (client, face), manager = configured_client(cache), cache.connect()
    assert manager.command("faces/destroy", face_id=face).status == 200
    assert client.fetch("/big/x")
    assert face_of(cache, client)["persistency"] == "on-demand"
    cache.cli("face", "add", face_of(cache, client)["remote"])
    pid = dataplane_pid(cache)
    wait_for_value(lambda: own_socket_drops(pid, client), 0, "the drops of its new socket")
    assert client.fetch("/big/x")


def test_port_unreachable_costs_no_later_packet(bed):
    namespace = bed.namespace()
    uri = "udp://127.0.0.1:7000"
    cache = bed.start(
        namespace, faces=[{"name": "up", "remote": uri}], routes=[{"prefix": "/far", "via": "up"}]
    )
    consumer = cache.connect()
    consumer.send(b"".join(ndn.interest("/far/" + "x" * size) for size in range(1, 9)))
    wait_until(lambda: re.search(r"UdpNoPorts\s+8\b", namespace.run("nstat", "-asz")), "8 errors")
    origin = bed.listen(uri, namespace).accept()
    consumer.ask("/far/later")
    assert origin.expect("interest", "/far/later")
    assert origin.peer[1] == cache.port
    assert cache.face("up")["up"] and "send_failed" not in cache.drops()


@pytest.mark.parametrize(("wildcard", "host"), [("0.0.0.0", "127.0.0.77"), ("::", "::1")])
@pytest.mark.parametrize("size", [1100, 4000])
def test_replies_go_in_batches_unless_they_need_ip_fragments(bed, wildcard, host, size):
    namespace = bed.namespace()
    namespace.ip("link", "set", "lo", "mtu", 1280)
    cache = start_with(bed, size, namespace, udp_uri(wildcard))
    pid, client = dataplane_pid(cache), bed.connect(udp_uri(host), namespace)
    assert fetch_batch(client) == {data_of_size("/big/x", size)}
    keep_busy_until(client, lambda: own_socket_drops(pid, client) == 0, "a socket of its own")
    assert fetch_batch(client) == {data_of_size("/big/x", size)}
    assert set(client.frame_sizes) == {size}
    counters = cache.counters()
    assert bool(counters["udp_offloaded"]) == (size < 1280) != bool(counters["udp_offload_refused"])
    assert not cache.drops()


def test_a_neighbour_on_a_virtual_link_gets_no_batches(bed):
    """It may read raw frames, as a port does. A router would pass them on to a socket."""
    near, far = bed.veth(bed.namespace(), bed.namespace())
    far.namespace.ip("address", "add", "198.19.0.1/32", "dev", "lo")
    near.namespace.ip("route", "add", "198.19.0.1", "via", far.ipv4)
    cache = start_with(bed, 1100, near.namespace, udp_uri(near.ipv4))
    neighbour = bed.connect(udp_uri(near.ipv4), far.namespace)
    distant = Client(bed.listen(udp_uri("198.19.0.1"), far.namespace).socket)
    distant.socket.connect((near.ipv4, 6363))
    neighbour.fetch("/big/x")
    keep_busy_until(distant, lambda: cache.counters()["udp_offloaded"], "batches")
    distant.fetch("/big/x")  # after which the last batch has been counted
    offloaded = cache.counters()["udp_offloaded"]
    fetch_batch(neighbour)
    neighbour.fetch("/big/x")
    assert cache.counters()["udp_offloaded"] == offloaded


@pytest.mark.sanitized
def test_the_generator_uses_offloads_when_told(bed, workers):
    uri = f"udp://127.0.0.1:{bed.free_port()}"
    bed.produce(uri, "/a", size=4000, offload=True).wait_for_output("serving")
    cache = bed.start(
        workers=workers,
        faces=[{"name": "up", "remote": uri, "mtu": 1400}],
        routes=[{"prefix": "/a", "via": "up"}],
    )
    report = bed.consume(cache.udp, "/a", objects=500, count=5000, window=64, offload=True)
    assert (report["received"], report["corrupt"]) == (5000, 0)
