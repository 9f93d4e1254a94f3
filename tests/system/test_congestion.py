"""The control loop with real processes. tests/bench/congestion.py measures how fast it is."""

import itertools
import os
import signal

import pytest

from harness import ndn, shaped
from harness.process import is_alive
from harness.wait import DEADLINE, wait_until

PATH_SHARE, SEARCH = 940, 948


def is_near(capacity):
    return lambda face: face["congested"] and abs(face.get("capacity_bps", 0) / capacity - 1) < 0.2


def test_estimates_follow_the_link_and_outlast_control(bed):
    home = bed.namespace()
    origin = shaped.Origin(bed, home, "far", 4)
    brink = shaped.start_cache(bed, home, [origin])
    application = brink.serve("/app")
    brink.consume("/far", count=20, rate=100)
    idle = shaped.wait_for_estimate(brink, "far", lambda face: face["rtt_samples"], "a sample")
    assert not idle["congested"]

    load = shaped.start_load(brink, "/far", first=1000, window=50)
    face = shaped.wait_for_estimate(brink, "far", is_near(4e6), "congestion at 4 Mbit/s")
    assert face["capacity_basis"] == "measured"
    assert 0 < face["pacing_rate_bps"] < 4e6

    pid = brink.show("status")["control_pid"]
    os.kill(pid, signal.SIGKILL)
    wait_until(lambda: not is_alive(pid), "control to die")
    shaped.shape(origin.interface, 2)
    brink.wait_serving()
    shaped.wait_for_estimate(brink, "far", is_near(2e6), "congestion at 2 Mbit/s")
    report = load.stop(signal.SIGINT).json()
    assert (report["timeouts"], report["nacked"], report["corrupt"]) == (0, 0, 0)
    brink.connect().fetch("/app/x")
    assert application.names == ["/app/x"]

    def has_recovered(face):
        return not face["congested"] and face["phase"] == "free" and "pacing_rate_bps" not in face

    shaped.wait_for_estimate(brink, "far", has_recovered, "pacing to end")


def test_cac_keeps_the_slow_servers_object_until_its_link_is_fast(bed):
    example = shaped.TwoServers(bed, admission="cac-e2e", ageing_floor=1500)
    for slow_percent in 50, 10:
        example.download(slow_percent, 50)
        assert example.held("/slow") == example.SEGMENTS

    shaped.shape(example.slow.interface, 100)
    example.cache.cli("face", "set", "slow", "--capacity", "100Mbps")

    def has_turned_over():
        example.download(10, 50)
        return example.held("/fast") == example.SEGMENTS

    wait_until(has_turned_over, "the cache to turn over", 3 * DEADLINE)


@pytest.mark.parametrize("slow_percent", [50, 10])
def test_cac_keeps_the_slow_servers_object_with_no_configured_capacity(bed, slow_percent):
    """The links are slowed, so that a busy processor is never the bottleneck that is measured."""
    example = shaped.TwoServers(bed, states_capacity=False, scale=0.2, admission="cac-e2e")

    def has_both_shares():
        example.download(slow_percent, 10)
        return all("fair_share_bps" in shaped.estimate(example.cache, f) for f in ("slow", "fast"))

    wait_until(has_both_shares, "both links to be measured", 3 * DEADLINE)
    example.download(slow_percent, 30)
    assert example.held("/slow") == example.SEGMENTS


def test_a_reader_sees_none_of_a_links_losses(bed, workers):
    """Its lifetime outlasts the test, so only the cache can have asked again."""
    listener = bed.listen(f"udp://127.0.0.1:{bed.free_port()}")
    brink = bed.start(
        workers=workers,
        faces=[{"name": "far", "remote": listener.uri}],
        routes=[{"prefix": "/far", "via": "far"}],
    )
    lost, versions = set(), itertools.count(1)

    def answer(interest):
        if interest.name in lost:
            lost.remove(interest.name)
            return None
        return ndn.data(interest.name, final_block="seg=199")

    def repairs_every_loss():
        version, before = next(versions), brink.face("far")["counters"]["repairs"]
        names = [f"/far/v={version}/seg={number}" for number in range(200)]
        lost.update({names[0], names[199], *names[7::13]})
        count = len(lost)
        for name in names:
            reader.fetch(name, lifetime=600_000)
        return brink.face("far")["counters"]["repairs"] - before >= count

    reader = brink.connect()
    bed.serve(listener.accept(), answer)
    # If a busy host pauses the reader, a lost prefetch waits for its request, which is no repair.
    wait_until(repairs_every_loss, "a download in which every loss counts as repaired")


class Chain:
    """Three caches whose links run through the test, which moves every frame one hop a step."""

    def __init__(self, bed, window):
        self.ends = []  # from the consumer's side: each cache's downstream, then its upstream
        for _ in range(3):
            listeners = [bed.listen(f"udp://127.0.0.1:{bed.free_port()}") for _ in range(2)]
            faces = [
                {"name": name, "remote": listener.uri, "peer": True}
                for name, listener in zip(("down", "up"), listeners, strict=True)
            ]
            routes = [{"prefix": "/film", "via": "up"}]
            brink = bed.start(faces=faces, routes=routes, prefetch={"window": window})
            for listener in listeners:
                listener.socket.connect(("127.0.0.1", brink.port))
                self.ends.append(listener.socket)

    def collect(self):
        """What has left the caches, by end. A Nack shows that a cache has done what came before."""
        frames = [[] for _ in self.ends]
        for index, end in 2 * list(enumerate(self.ends)):
            end.send(ndn.interest("/sync"))
            while ndn.NACK not in ndn.unframe(frame := end.recv(9000))[0]:
                frames[index].append(frame)
        return frames

    def hops_to_read(self, segments):
        last, read, hops = f"seg={segments - 1}", 0, 0
        from_consumer, from_origin = [ndn.interest("/film/seg=0")], []
        while read < segments:
            assert hops < 10 * segments
            left = self.collect()
            arriving = [from_consumer, left[2], left[1], left[4], left[3], from_origin]
            for end, frames in zip(self.ends, arriving, strict=True):
                for frame in frames:
                    end.send(frame)
            names = [ndn.Packet(ndn.unframe(frame)[1]).name for frame in left[5]]
            from_origin = [ndn.data(name, final_block=last) for name in names]
            read += len(left[0])
            from_consumer = [ndn.interest(f"/film/seg={read}") for _ in left[0]]
            hops += 1
        return hops


@pytest.mark.parametrize(("window", "hops"), [(0, 8 * 10), (1, 12 + 2 * 10)])
def test_hops_to_read_ten_segments_through_three_caches(bed, window, hops):
    assert Chain(bed, window).hops_to_read(10) == hops


def link(left, right, capacity):
    for cache, other in (left, right), (right, left):
        cache.cli("face", "add", other.udp, "--peer", "on", "--capacity", capacity)


def test_search_takes_the_wider_path_or_the_shorter(bed):
    edge, near, relay, far = caches = [bed.start(prefetch={"window": 0}) for _ in range(4)]
    for holder, content in (near, b"near"), (far, b"far"):
        producer = holder.serve("/film", lambda asked, text=content: ndn.data(asked.name, text))
        holder.connect().fetch_all(["/film/congestion", "/film/hops"])
        producer.close()
    link(edge, near, "1Mbps")
    link(edge, relay, "100Mbps")
    link(relay, far, "50Mbps")
    for cache, links in zip(caches, (2, 1, 2, 1), strict=True):
        wait_until(
            lambda cache=cache, links=links: (
                links == sum("fair_share_bps" in face for face in cache.show("policy")["faces"])
            ),
            "the links' shares",
        )
    origin, reader = edge.serve("/film"), edge.connect()

    for mode, source in ("congestion", b"far"), ("hops", b"near"):
        edge.cli("policy", "set", f"search.mode={mode}", "search.wait=60s")
        assert reader.fetch(f"/film/{mode}").content == source
    # Peers that all say no end the wait, which here would outlast the Interest.
    reader.fetch("/film/nowhere")
    assert origin.names == ["/film/nowhere"]


def test_search_gives_up_on_a_silent_peer_and_spares_a_costly_one(bed):
    silent, costly = (bed.listen(f"udp://127.0.0.1:{bed.free_port()}") for _ in range(2))
    faces = [
        {"name": "silent", "remote": silent.uri, "peer": True},
        {"name": "costly", "remote": costly.uri, "peer": True, "costly": True},
    ]
    brink = bed.start(faces=faces, search={"mode": "congestion", "wait": "50ms"})
    brink.serve("/film")
    brink.connect().fetch("/film/a")
    assert SEARCH in silent.accept().expect("interest", "/film/a").headers
    costly.accept().expect_silence()


@pytest.mark.parametrize("peer", [False, True])
def test_only_a_peer_is_believed(bed, peer):
    listener = bed.listen(f"udp://127.0.0.1:{bed.free_port()}")
    brink = bed.start(
        faces=[{"name": "up", "remote": listener.uri, "capacity": "10Mbps", "peer": peer}],
        routes=[{"prefix": "/up", "via": "up"}],
        cache={"admission": "cac-up", "max_entries": 1},
        search={"mode": "off"},
    )
    shaped.wait_for_estimate(brink, "up", lambda face: face["fair_share_bps"], "a share")
    upstream, reader = listener.accept(), brink.connect()
    for name, headers in ("/up/plain", {}), ("/up/boast", {PATH_SHARE: ndn.natural(1)}):
        reader.ask(name)
        upstream.expect("interest", name)
        upstream.send(ndn.frame(ndn.data(name), headers))
        reader.expect("data", name)
    (entry,) = brink.json("cache", "list")["entries"]
    assert entry["name"] == ("/up/boast" if peer else "/up/plain")

    # A probe stops at the cache; from anyone else it is an ordinary Interest.
    producer = brink.serve("/down")
    upstream.send(ndn.frame(ndn.interest("/down/x"), {SEARCH: ndn.natural(0x111)}))
    upstream.receive(0.5 if peer else DEADLINE)
    assert producer.names == ([] if peer else ["/down/x"])
