"""An edge cache's daily traffic, on live processes: the defaults against LRU."""

import csv
import lzma
import random
import re
import statistics
import sys
import time

import pytest

from harness import ndn
from harness.brink import BRINK

SIZE, CACHE_BYTES = 2000, 1 << 20
ROOM = int(0.85 * CACHE_BYTES / SIZE)
HOUR = 3_600_000


class Site:
    """A consumer, and an origin that counts the bytes of content that it sends."""

    def __init__(self, brink):
        self.sent, self.shapes, self.random = 0, {}, random.Random(1)
        self.consumer = brink.connect()
        brink.serve("/site", self._answer)

    def _answer(self, interest):
        shape = self.shapes.get(interest.name.split("/")[2], {})
        size = shape.get("size", SIZE)
        self.sent += size
        return ndn.data(
            interest.components,
            bytes(size),
            freshness=shape.get("freshness", HOUR),
            final_block=shape.get("final_block"),
        )

    def fetch(self, uri, **options):
        self.consumer.fetch(f"/site/{uri}", **options)

    def download(self, kind, uri, segments, window=1):
        self.shapes[kind] = {"final_block": f"seg={segments - 1}"}
        names = [f"/site/{kind}/{uri}/seg={number}" for number in range(segments)]
        self.consumer.fetch_all(names, window)

    def zipf(self, items, requests, exponent=0.8):
        weights = [rank**-exponent for rank in range(1, items + 1)]
        return self.random.choices(range(items), weights, k=requests)

    def browse(self, kind, requests, exponent=0.8):
        for item in self.zipf(4 * ROOM, requests, exponent):
            self.fetch(f"{kind}/{item}")


def working_sets_follow_each_other(site):
    for phase in range(8):
        for item in list(range(ROOM // 2)) * 3:
            site.fetch(f"set/{phase}/{item}")


def versions_replace_each_other(site):
    for version in range(1, 7):
        for _ in range(3):
            site.download("app", f"v={version}", int(0.4 * ROOM))


def a_hot_set_goes_stale(site):
    site.shapes["news"] = {"freshness": 1500}
    for item in list(range(int(0.6 * ROOM))) * 3:
        site.fetch(f"news/{item}", must_be_fresh=True)
    time.sleep(1.5)
    site.sent = 0
    for item in list(range(int(0.7 * ROOM))) * 3:
        site.fetch(f"next/{item}")


def everything_is_read_twice(site):
    for item in range(8 * ROOM):
        site.fetch(f"pair/{item}")
        site.fetch(f"pair/{max(item - ROOM // 3, 0)}")


def favourites_change(site):
    for day in range(5):
        site.browse(f"day{day}", 3 * ROOM, exponent=1.1)


def popular_packets_are_large(site):
    site.shapes = {"large": {"size": 8000}, "small": {"size": 100}}
    for large, small in zip(site.zipf(ROOM, 2000), site.zipf(8 * ROOM, 2000), strict=True):
        site.fetch(f"large/{large}")
        site.fetch(f"small/{small}")


def releases_are_downloaded_with_a_wide_window(site):
    for release in range(3):
        site.browse("page", 2 * ROOM)
        for _ in range(4):
            site.download("release", release, ROOM // 4, window=32)


def viewers_follow_after_a_day_of_browsing(site, viewers=5, lag=4):
    site.browse("page", 5 * ROOM)
    for step in range(ROOM // 2):
        for clip in range(step, max(step - viewers * lag, -1), -lag):
            site.download("clip", clip, 4)


@pytest.mark.parametrize(
    "workload",
    [
        working_sets_follow_each_other,
        versions_replace_each_other,
        a_hot_set_goes_stale,
        everything_is_read_twice,
        favourites_change,
        popular_packets_are_large,
        releases_are_downloaded_with_a_wide_window,
        viewers_follow_after_a_day_of_browsing,
    ],
)
def test_the_origin_sends_at_most_a_tenth_more_than_under_lru(bed, workers, workload):
    sent = {}
    for eviction in ("lru", "auto"):
        site = Site(bed.start(workers=workers, cache={"size": CACHE_BYTES, "eviction": eviction}))
        workload(site)
        sent[eviction] = site.sent
    print(f"{sent['auto'] / sent['lru']:.2f} times LRU's origin traffic")
    assert sent["auto"] <= 1.1 * sent["lru"]


def working_sets(size, reads, sets=4):
    return [f"{phase}.{item}" for phase in range(sets) for item in list(range(size)) * reads]


def drifting_working_set():
    chance = random.Random(3)
    return [step // 20 - int(chance.expovariate(1 / 250)) for step in range(80_000)]


HARD_LOGS = {
    "drift": drifting_working_set,
    "sets of 60%": lambda: working_sets(600, reads=4),
    "sets of 80%": lambda: working_sets(800, reads=4, sets=3),
    "sets of 80%, read twice": lambda: working_sets(800, reads=2),
    "sets of 95%": lambda: working_sets(950, reads=3),
}


@pytest.mark.parametrize("name", HARD_LOGS)
def test_hard_logs_miss_at_most_a_tenth_more_than_under_lru(bed, name):
    log = bed.directory / "log"
    log.write_text("\n".join(map(str, HARD_LOGS[name]())))
    options = ["--objects", 1000, "--eviction", "lru,auto", "--json"]
    results = bed.brink("replay", log, *options).json()["results"]
    lru, auto = (1 - result["hit_ratio"] for result in results)
    print(f"{auto / lru:.2f} times LRU's misses")
    assert auto <= 1.1 * lru


def test_the_outside_workloads_pass(bed, shared):
    check = bed.run(sys.executable, shared / "workloads/check", BRINK, deadline=600)
    assert re.search(r"^[1-9]\d* passed, 0 failed$", check.stdout, re.M)


def test_public_traces_miss_less_than_under_lru(bed, shared, workers):
    with open(shared / "data/traces/miss-ratios.csv") as file:
        points = list(csv.DictReader(file))
    changes = []
    for trace in sorted({point["trace"] for point in points}):
        log = bed.directory / trace
        log.write_bytes(lzma.decompress((shared / f"data/traces/{trace}.txt.xz").read_bytes()))
        lru = {int(row["objects"]): float(row["lru"]) for row in points if row["trace"] == trace}
        options = ["--objects", ",".join(map(str, lru)), "--eviction", "auto", "--workers", workers]
        for result in bed.brink("replay", log, *options, "--json", deadline=300).json()["results"]:
            changes.append((1 - result["hit_ratio"]) / lru[result["objects"]] - 1)
    assert len(changes) == 20
    assert statistics.mean(changes) <= -0.065
    assert max(changes) <= 0.02
