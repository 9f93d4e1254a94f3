"""One sender's excess, or the data plane's death, costs the others little."""

import os
import signal
import time

import pytest

from harness import ndn
from harness.brink import BRINK, flags
from harness.floods import blind_flood, client_on_listener
from harness.process import exact_resident_bytes, is_alive, queued_seconds, use_small_pages
from harness.wait import wait_for_value, wait_until


def flood(bed, uri, prefix, **options):
    words = flags(prefix=prefix, window=65536, duration="60s", **options)
    return bed.spawn(BRINK, "gen", "consume", uri, *words)


def silent_origin(bed):
    uri = f"udp://127.0.0.1:{bed.free_port()}"
    bed.listen(uri)
    return {
        "faces": [{"name": "silent", "remote": uri}],
        "routes": [{"prefix": "/void", "via": "silent"}],
    }


def share_served(cache, count=3000):
    """Of requests that all miss, and so each need a place in the table of pending Interests."""
    report = cache.consume("/good", objects=count, sequential=True, count=count, timeout="20s")
    assert report["corrupt"] == 0
    return report["received"] / count


def test_a_flood_of_unanswerable_interests_leaves_another_face_99_percent(bed, workers):
    cache = bed.start(workers=workers, limits={"pit_entries": 4096}, **silent_origin(bed))
    cache.produce("/good")
    flooder = flood(bed, cache.unix, "/void", objects=10**9, timeout="30s")
    flooder.wait_until(lambda: cache.drops().get("pit_share"), "the flood to reach its share")
    refused = cache.drops()["pit_share"]
    assert share_served(cache) >= 0.99
    assert flooder.running and cache.drops()["pit_share"] > refused


def test_names_on_one_shard_do_not_stall_the_others(bed):
    """The hash is keyed, so only the segments of one object are known to fall together."""
    cache = bed.start(workers=3, limits={"pit_entries": 4096}, **silent_origin(bed))
    cache.produce("/good")
    flooder = flood(bed, cache.unix, "/void", objects=1, segments=10**7, timeout="30s")
    flooder.wait_until(lambda: cache.drops().get("pit_share"), "the flood to fill its shard")
    refused = cache.drops()["pit_share"]
    assert share_served(cache) >= 0.99
    assert flooder.running and cache.drops()["pit_share"] > refused
    assert 2048 < cache.counters()["pit_entries"] <= 4096, "one shard's worth"


@pytest.mark.parametrize("drop", ["receive_queue_full", "socket_overflow"])
def test_a_flood_of_datagrams_leaves_streams_their_turn(bed, drop):
    """The flood is lost after the listener's socket, or in a socket of its own."""
    cache = bed.start(cache={"admission": "always"})
    cache.serve("/big", lambda asked: ndn.data(asked.name, bytes(8000)))
    application = cache.connect()
    application.fetch("/big/x")
    flooder = client_on_listener(cache) if drop == "receive_queue_full" else cache.connect("udp")
    with blind_flood(flooder, ndn.interest("/big/x")):
        wait_until(lambda: cache.drops().get(drop), "the worker to fall behind")
        lost = cache.drops()[drop]
        application.fetch_all(f"/big/{number}" for number in range(32))
        application.register("/new")
        wait_until(lambda: cache.drops()[drop] > lost, "the flood to go on")


def test_10000_packets_that_lack_a_fragment_leave_memory_flat(bed):
    cache = bed.prepare().start(preexec_fn=use_small_pages)
    cache.serve("/whole")
    pid, sender = cache.show("status")["dataplane_pid"], cache.connect()
    packet = ndn.data("/broken", bytes(4000))

    def send_incomplete(count, total):
        for _ in range(count):
            sender.send(b"".join(ndn.fragments(packet, 1400)[:-1]))
        wait_for_value(lambda: cache.counters()["reassembly_abandoned"], total, "packets given up")
        return exact_resident_bytes(pid)

    settled = send_incomplete(1000, 1000)  # enough to touch the whole channel and every slot
    assert send_incomplete(10_000, 11_000) - settled < 512 * 1024
    sender.send(*ndn.fragments(ndn.interest("/whole/" + "x" * 300), 100))
    sender.expect("data")


def test_service_is_back_within_2_seconds_of_a_kill_under_load(bed):
    uri = f"udp://127.0.0.1:{bed.free_port()}"
    bed.serve(bed.listen(uri).accept())
    cache = bed.start(
        faces=[{"name": "origin", "remote": uri}],
        routes=[{"prefix": "/video", "via": "origin"}],
        snapshot=bed.directory / "cache.snapshot",
    )
    load = flood(bed, cache.udp, "/video", objects=100, rate=5000)
    load.wait_until(lambda: cache.show("cache")["hits"] > 1000, "load")
    cache.cli("cache", "save")
    status, consumer = cache.show("status"), cache.connect("udp")
    survivors = [cache.process.pid, status["control_pid"], os.getpid()]
    queued, killed_at = sum(map(queued_seconds, survivors)), time.monotonic()
    os.kill(status["dataplane_pid"], signal.SIGKILL)
    wait_until(lambda: not is_alive(status["dataplane_pid"]), "the data plane to die")

    def fetches_from_the_origin():
        try:
            consumer.ask("/video/after/the/kill")
            return getattr(consumer.receive(0.02), "kind", None) == "data"
        except ConnectionRefusedError:
            return False

    wait_until(fetches_from_the_origin, "service")
    elapsed = time.monotonic() - killed_at
    # Time in the queue for a core is the machine's doing, not Brink's.
    survivors.append(cache.wait_serving().show("status")["dataplane_pid"])
    print(f"service was back after {elapsed:.2f} s")
    assert elapsed - (sum(map(queued_seconds, survivors)) - queued) < 2
