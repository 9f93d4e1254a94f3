"""Unix, TCP and UDP faces."""

import os
import resource
import signal
import socket
import stat
import time

import pytest

from harness import floods, ndn
from harness.process import (
    cpu_seconds,
    descriptor_count,
    exact_resident_bytes,
    resident_bytes,
    use_small_pages,
)
from harness.wait import wait_for_value, wait_until


def dataplane_pid(brink):
    return brink.show("status")["dataplane_pid"]


def faces_to(brink, scheme):
    return [face for face in brink.faces() if face["remote"].startswith(scheme)]


def wait_for_counter(brink, name, least=1):
    wait_until(lambda: brink.counters()[name] >= least, f"{name} to reach {least}")


def data_of_size(name, size):
    content = bytes(size - len(ndn.data(name, bytes(1000))) + 1000)
    wire = ndn.data(name, content)
    assert len(wire) == size
    return wire


def large_answer(interest):
    return data_of_size(interest.components, 8000)


def upstream_at(bed, uri, **face):
    return bed.start(
        faces=[{"name": "up", "remote": uri} | face], routes=[{"prefix": "/far", "via": "up"}]
    )


@pytest.mark.sanitized
def test_a_stream_may_be_cut_anywhere(brink):
    brink.serve("/a")
    client = brink.connect("tcp")
    names = [f"/a/{'x' * length}" for length in (1, 300, 2)]
    stream = b"".join(ndn.frame(ndn.interest(name), {ndn.PIT_TOKEN: b"t"}) for name in names)
    for byte in stream:
        client.send(bytes([byte]))
        time.sleep(0.0002)
    assert {client.expect("data").name for _ in names} == set(names)


def test_data_sent_just_before_closing_is_delivered(bed, workers):
    brink = bed.start(workers=workers)
    producer, consumer = brink.registered("/a"), brink.connect()
    names = {f"/a/{i}" for i in range(100)}
    consumer.send(*map(ndn.interest, names))
    answers = [ndn.data(producer.expect("interest").components) for _ in names]
    producer.send(b"".join(answers))
    producer.close()
    assert {consumer.expect("data").name for _ in names} == names


def test_no_optional_header_takes_a_stream_frame_past_8800(brink):
    producer, plain, with_token = brink.registered("/a"), brink.connect(), brink.connect()
    assert plain.command("faces/update", flags=1, mask=1).status == 200
    wire = data_of_size("/a/b", ndn.PACKET_MAX)
    plain.ask("/a/b")
    token = producer.expect("interest").token
    producer.send(ndn.frame(wire, {ndn.PIT_TOKEN: token, ndn.CONGESTION_MARK: 1}))
    assert plain.expect("data").wire == wire
    assert plain.frame_sizes[-1] == ndn.PACKET_MAX
    with_token.send(ndn.frame(ndn.interest("/a/b"), {ndn.PIT_TOKEN: b"mine"}))
    assert with_token.expect("data").token == b"mine"


def test_a_flood_on_a_stream_is_slowed_and_not_dropped(bed, workers):
    brink = bed.start(workers=workers)
    brink.produce("/a", size=100)
    brink.consume("/a", objects=100, count=500)
    report = brink.consume(
        "/a", objects=100, count=100_000, window=20_000, timeout="20s", retries=0
    )
    assert (report["received"], report["timeouts"]) == (100_000, 0)
    assert not [reason for reason in brink.drops() if reason.endswith("_full")]


@pytest.mark.sanitized
@pytest.mark.parametrize("transport", ["unix", "tcp"])
def test_a_stalled_reader_is_marked_bounded_and_blocks_nobody(brink, transport):
    brink.serve("/a", large_answer)
    other, stalled = brink.connect(), brink.connect(transport)
    other.fetch("/a/b")
    pid = dataplane_pid(brink)
    stalled.send(b"".join(ndn.interest("/a/b") for _ in range(200)))

    def has_marked():
        stalled.ask("/a/b")
        return brink.counters()["marks_set"]

    wait_until(has_marked, "a congestion mark")
    before = resident_bytes(pid)
    stalled.send(b"".join(floods.beyond_credit("/a/b", 20_000)))
    wait_for_counter(brink, "send_queue_full", 18_000)
    assert other.fetch("/a/c").content
    assert resident_bytes(pid) - before < 64 * 2**20
    assert any(ndn.CONGESTION_MARK in stalled.expect("data").headers for _ in range(600))
    stalled.abort()
    wait_for_value(lambda: brink.show("status")["buffers_in_use"], 0, "the buffers in use")
    assert brink.drops()["send_face_down"] > 0


@pytest.mark.sanitized
def test_a_wide_window_of_hits_waits_for_its_reader_and_lets_its_data_pass(bed, workers):
    brink = bed.start(workers=workers)
    brink.serve("/a", large_answer)
    other, slow = brink.connect(), brink.registered("/slow")
    other.fetch("/a/b")
    other.ask("/slow/x")
    slow.expect("interest")
    slow.send(ndn.interest("/a/b") * 4000, ndn.data("/slow/x"))
    other.expect("data", "/slow/x")
    assert brink.counters()["interests_delayed"] > 3000
    for _ in range(4000):
        slow.expect("data")
    assert brink.drops() == {}


def test_an_interest_that_expires_while_it_waits_for_credit_is_dropped(brink):
    brink.serve("/a", large_answer)
    slow = brink.connect()
    slow.fetch("/a/b")
    slow.send(
        ndn.interest("/a/b") * 500, ndn.interest("/a/old", lifetime=50), ndn.interest("/a/new")
    )
    wait_for_counter(brink, "interests_delayed", 100)
    time.sleep(0.15)
    assert [slow.expect("data").name for _ in range(501)][-2:] == ["/a/b", "/a/new"]
    assert brink.drops() == {"stream_backlog": 1}


def test_interests_that_wait_for_credit_still_go_when_their_stream_closes(brink):
    brink.serve("/a", large_answer)
    origin, leaving = brink.registered("/last"), brink.connect()
    leaving.fetch("/a/b")
    leaving.send(ndn.interest("/a/b") * 1000, ndn.interest("/last/word"))
    wait_for_counter(brink, "interests_delayed", 500)
    leaving.close()
    origin.expect("interest", "/last/word")


def test_a_long_send_queue_gives_its_memory_back(bed):
    brink = bed.prepare().start(preexec_fn=use_small_pages)
    brink.serve("/a", large_answer)
    brink.connect().fetch("/a/b")
    pid, faces = dataplane_pid(brink), brink.show("status")["faces"]

    def memory_after_a_stall(lost):
        stalled = brink.connect()
        stalled.send(b"".join(floods.beyond_credit("/a/b", 4000)))
        wait_for_counter(brink, "send_queue_full", lost)
        stalled.abort()
        wait_for_value(lambda: brink.show("status")["faces"], faces, "the faces")
        return exact_resident_bytes(pid)

    sizes = [memory_after_a_stall(brink.counters()["send_queue_full"] + 2000) for _ in range(4)]
    assert max(sizes) - sizes[0] < 3 * 2**20


@pytest.mark.sanitized
def test_200_connections_leave_nothing_behind(bed):
    brink = bed.start(workers=2)
    brink.serve("/a", large_answer)
    pid = dataplane_pid(brink)

    def levels():
        status = brink.show("status")
        return status["faces"], status["buffers_in_use"], descriptor_count(pid)

    before = levels()
    clients = [brink.connect("tcp" if i % 4 < 2 else "unix") for i in range(200)]
    for i, client in enumerate(clients):
        client.fetch(f"/a/{i % 10}")
    assert levels()[0] == before[0] + 200
    for client in clients[::2]:
        client.send(ndn.interest("/a/1"), ndn.interest("/a/2")[:-3])
        client.abort()
    for client in clients[1::2]:
        client.close()
    wait_for_value(levels, before, "faces, buffers and descriptors")


def test_one_data_reaches_more_faces_than_a_channel_holds(brink):
    producer = brink.registered("/a")
    clients = [brink.connect() for _ in range(400)]
    for client in clients:
        client.ask("/a/b")
    wait_for_counter(brink, "misses", len(clients))
    producer.send(data_of_size("/a/b", 8800))
    assert all(len(client.expect("data").wire) == 8800 for client in clients)


def test_running_out_of_descriptors_refuses_callers_without_spinning(bed):
    brink = bed.prepare().start(
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (64, 64))
    )
    brink.serve("/a")
    clients = [brink.connect() for _ in range(80)]
    with pytest.raises(EOFError):
        clients[-1].receive()
    pid = dataplane_pid(brink)
    spent = cpu_seconds(pid)
    time.sleep(0.3)
    assert cpu_seconds(pid) - spent < 0.1
    assert clients[0].fetch("/a/b")
    assert brink.counters()["connections_refused"] >= 16
    for client in clients:
        client.close()
    wait_for_value(lambda: len(brink.faces()), 1, "the number of faces")
    assert brink.connect().fetch("/a/b")


def test_udp_senders_idle_out_and_cannot_take_every_face(bed):
    brink = bed.start(limits={"faces": 16, "idle_timeout": "1s"})
    for _ in range(64):
        brink.connect("udp").ask("/nowhere")
    wait_for_counter(brink, "face_table_full")
    brink.serve("/a")
    wait_for_value(lambda: faces_to(brink, "udp"), [], "the UDP faces")
    assert brink.connect("udp").fetch("/a/b")


def test_scope_follows_the_transport_and_the_address(bed):
    inside, outside = bed.namespace(), bed.namespace()
    near, _ = bed.veth(inside, outside)
    brink = bed.prepare(inside)
    hosts = ["0.0.0.0", "[::]"]
    listen = [f"{scheme}://{host}:6363" for scheme in ("tcp", "udp") for host in hosts]
    brink.configure(listen=[brink.unix, *listen])
    brink.start().serve("/a")
    places = [(inside, "127.0.0.1"), (inside, "[::1]")]
    places += [(outside, near.ipv4), (outside, f"[{near.ipv6}]")]
    for namespace, host in places:
        for scheme in ("tcp", "udp"):
            client = bed.connect(f"{scheme}://{host}:6363", namespace)
            assert client.fetch("/a/b")
            face = max(brink.faces(), key=lambda face: face["id"])
            assert face["remote"].startswith(f"{scheme}{6 if '[' in host else 4}://")
            assert face["is_local"] == (scheme == "tcp" and namespace is inside)
    # A connected socket takes a reply only from the address that it wrote to.
    assert bed.connect("udp://127.0.0.77:6363", inside).fetch("/a/b")


@pytest.mark.sanitized
@pytest.mark.parametrize("host", ["127.0.0.1", "[::1]"])
def test_a_udp_face_fragments_to_its_mtu(bed, host):
    uri = f"udp://{host}:{bed.free_port()}"
    upstream = bed.listen(uri).accept()
    brink = upstream_at(bed, uri, mtu=600)
    consumer = brink.connect()
    consumer.ask("/far/" + "x" * 2000)
    request = upstream.expect("interest")
    assert len(upstream.frame_sizes) == 4
    assert max(upstream.frame_sizes) <= 600
    assert (upstream.peer[1] == brink.port) == (host == "127.0.0.1"), "the listener's port, if any"
    wire = data_of_size(request.components, 8800)
    upstream.send(*ndn.fragments(wire, 1400))
    assert consumer.expect("data").wire == wire


def test_a_shaped_udp_link_gets_congestion_marks(bed):
    inside, outside = bed.namespace(), bed.namespace()
    near, _ = bed.veth(inside, outside)
    shaping = ["tbf", "rate", "8mbit", "burst", "16k", "limit", "4m"]
    inside.run("tc", "qdisc", "add", "dev", near.name, "root", *shaping)
    brink = bed.prepare(inside)
    brink.configure(listen=[brink.unix, f"udp://{near.ipv4}:6363"])
    brink.start().serve("/a", large_answer)
    client = bed.connect(f"udp://{near.ipv4}:6363", outside)
    assert ndn.CONGESTION_MARK not in client.fetch("/a/b").headers
    client.send(*(ndn.interest("/a/b") for _ in range(30)))
    for _ in range(1000):
        if ndn.CONGESTION_MARK in client.fetch("/a/b").headers:
            return
    raise AssertionError("a standing queue of 240 KB was never marked")


@pytest.mark.sanitized
def test_a_configured_tcp_face_waits_for_its_peer_and_reconnects(bed):
    uri = f"tcp://127.0.0.1:{bed.free_port()}"
    brink = upstream_at(bed, uri)
    first = brink.face("up")
    assert not first["up"]
    listener, consumer = bed.listen(uri), brink.connect()
    for attempt in range(3):
        upstream = listener.accept()
        wait_until(lambda: brink.face("up")["up"], "the face to come up")
        consumer.ask(f"/far/{attempt}")
        upstream.send(ndn.data(upstream.expect("interest").components))
        consumer.expect("data", f"/far/{attempt}")
        upstream.send(b"\x06\x20cut short")
        upstream.abort()
    assert brink.face("up")["id"] == first["id"]


def test_a_persistent_tcp_face_must_connect_once_and_then_reconnects(bed, brink):
    uri = f"tcp4://127.0.0.1:{bed.free_port()}"
    manager = brink.connect()
    assert manager.command("faces/create", uri=uri).status == 504
    assert faces_to(brink, "tcp") == []
    listener = bed.listen(uri)
    created = manager.command("faces/create", uri=uri).body["face_id"]
    listener.accept().close()
    listener.accept()
    wait_for_value(
        lambda: [(face["id"], face["up"]) for face in faces_to(brink, "tcp")],
        [(created, True)],
        "the TCP faces",
    )


def test_the_unix_socket_is_made_for_everyone_and_removed(bed):
    path = bed.directory / "new" / "deeper" / "nfd.sock"
    brink = bed.prepare(listen=[f"unix://{path}"]).start(umask=0o077)
    assert stat.S_IMODE(path.stat().st_mode) == 0o666
    assert stat.S_IMODE(path.parent.stat().st_mode) == 0o755
    brink.stop()
    assert not path.exists()


def test_only_a_dead_socket_file_is_replaced(bed):
    brink = bed.prepare()
    brink.socket_path.write_text("precious")
    assert "is not a socket" in brink.launch().wait(status=1).stderr
    assert brink.socket_path.read_text() == "precious"
    brink.socket_path.unlink()
    with socket.socket(socket.AF_UNIX) as owner:
        owner.bind(str(brink.socket_path))
        owner.listen()
        inode = brink.socket_path.stat().st_ino
        assert "in use" in brink.launch().wait(status=1).stderr
        assert brink.socket_path.stat().st_ino == inode
    brink.start().serve("/a")
    assert brink.connect().fetch("/a/b")


def test_more_workers_than_cores_lose_no_wake_up(bed):
    core = str(min(os.sched_getaffinity(0)))
    brink = bed.prepare(workers=8).start(["taskset", "-c", core])
    brink.produce("/a", size=100)
    report = brink.consume("/a", objects=500, count=1000, window=1, retries=0)
    assert (report["received"], report["timeouts"]) == (1000, 0)


def test_busy_polling_never_sleeps_and_sigint_ends_it(bed):
    brink = bed.start(poll="busy")
    brink.serve("/a")
    assert brink.connect().fetch("/a/b")
    pid = dataplane_pid(brink)
    spent = cpu_seconds(pid)
    wait_until(lambda: cpu_seconds(pid) > spent + 0.2, "the worker to spin")
    brink.stop(signal.SIGINT)
