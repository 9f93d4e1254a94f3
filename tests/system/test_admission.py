"""Admission policies against live origins."""

import random
import statistics
import time

import pytest

from harness.wait import wait_until

MILLISECOND = 10**6
OBJECTS, OBJECT_BYTES = {"/far": 100, "/near": 400}, 4000
CACHE_SIZE = "640KiB"  # about 150 objects


@pytest.mark.parametrize(
    ("admission", "least", "most"),
    [("never", 0, 0), ("probability", 150, 350), ("always", 1000, 1000)],
)
def test_the_share_admitted(bed, admission, least, most):
    brink = bed.start(
        cache={"admission": admission, "probability": 0.25, "admit_while_room": False}
    )
    brink.serve("/a")
    brink.connect().fetch_all(f"/a/{index}" for index in range(1000))
    assert least <= brink.show("cache")["entries"] <= most


class TwoOrigins:
    """A cache with a far origin and a near one, and a consumer that asks both equally often."""

    def __init__(self, bed, admission):
        cache = {"size": CACHE_SIZE, "admission": admission}
        self.brink = bed.start(cache=cache, prefetch={"window": 0})
        self.brink.produce("/far", size=OBJECT_BYTES, delay="50ms")
        self.brink.produce("/near", size=OBJECT_BYTES)
        self.consumer, self.generator = self.brink.connect(), random.Random(1)

    def request_delays(self, count, window=8):
        sent, delays = {}, []
        while len(delays) < count:
            while len(sent) < min(window, count - len(delays)):
                origin = self.generator.choice(list(OBJECTS))
                if (name := f"{origin}/{self.generator.randrange(OBJECTS[origin])}") not in sent:
                    sent[name] = time.monotonic()
                    self.consumer.ask(name)
            name = self.consumer.expect("data").name
            delays.append(time.monotonic() - sent.pop(name))
        return delays

    def far_fetches(self):
        (route,) = self.brink.routes("/far")
        (face,) = (face for face in self.brink.faces() if face["id"] == route["face"])
        return face["counters"]["out_interests"]


def test_lac_keeps_the_far_origins_data_and_so_cuts_the_mean_delay(bed):
    always, lac = caches = TwoOrigins(bed, "always"), TwoOrigins(bed, "lac")
    for cache in caches:
        cache.request_delays(2000, window=16)
    warm_up_fetches = {cache: cache.far_fetches() for cache in caches}

    # In short turns, so that both meet the same load on the machine.
    delays = {always: [], lac: []}
    for cache in caches * 20:
        delays[cache] += cache.request_delays(50)

    far_fetches = {cache: cache.far_fetches() - warm_up_fetches[cache] for cache in caches}
    mean = {cache: statistics.mean(delays[cache]) for cache in caches}
    print(f"mean delay: always {mean[always] * 1000:.2f} ms, lac {mean[lac] * 1000:.2f} ms")
    assert OBJECTS["/far"] < lac.brink.show("cache")["entries"] < sum(OBJECTS.values()) / 2
    assert far_fetches[lac] < far_fetches[always] / 2
    assert mean[lac] < mean[always]


def reference_latency(brink):
    return brink.show("policy")["lac"]["reference_ns"]


def test_the_reference_latency_follows_the_upstream(bed):
    brink = bed.start(cache={"admission": "lac", "lac": {"window": "500ms"}})
    consumer, numbers = brink.connect(), iter(range(10**6))
    assert reference_latency(brink) == 0

    for delay in (50, 300, 50):
        origin = brink.produce("/a", delay=f"{delay}ms")

        def has_followed(delay=delay):
            consumer.fetch_all([f"/a/{next(numbers)}" for _ in range(32)], window=32)
            return 0.9 * delay <= reference_latency(brink) / MILLISECOND < delay + 100

        wait_until(has_followed, f"a reference latency near {delay} ms")
        origin.stop()
        brink.wait_for_no_route("/a")
