#!/usr/bin/python3
"""Measures the control loop with real processes, in namespaces joined by tbf. Needs root.

Each experiment prints its figures; docs/internals/congestion.md describes them.
"""

import argparse
import random
import signal
import time
from collections.abc import Callable
from typing import Any

from sides import testbed

# isort: split
from harness import shaped


def cache_behind(bed: Any, window: int | str, megabits: int | None, **origin: Any) -> Any:
    home = bed.namespace()
    far = shaped.Origin(bed, home, "far", megabits, **origin)
    return shaped.start_cache(bed, home, [far], prefetch={"window": window})


def watch(brink: Any, seconds: float) -> list[tuple[float, dict[str, Any]]]:
    start, seen = time.monotonic(), []
    while (elapsed := time.monotonic() - start) < seconds:
        seen.append((elapsed, shaped.estimate(brink, "far")))
        time.sleep(0.05)
    return seen


def report_step(label: str, seen: list[tuple[float, dict[str, Any]]], congested: bool) -> None:
    states = [face["congested"] == congested for _, face in seen]
    if True not in states:
        print(f"  {label}: not followed")
        return
    first = states.index(True)
    print(f"  {label}: followed in {seen[first][0]:.2f} s, {states[first:].count(False)} relapses")


def steps() -> None:
    """The level through steps in the load, and the capacity under load."""
    for megabits, delay, window in (
        (2, "0ms", 30),
        (20, "0ms", 60),
        (20, "20ms", 120),
        (100, "5ms", 250),
    ):
        with testbed() as bed:
            print(f"{megabits} Mbit/s, origin {delay} away")
            brink = cache_behind(bed, "auto", megabits, delay=delay)
            shaped.start_load(brink, "/far", rate=50)
            watch(brink, 0.7)
            load = shaped.start_load(brink, "/far", first="100M", window=window)
            seen = watch(brink, 4)
            load.stop(signal.SIGINT)
            report_step("step up", seen, True)
            report_step("step down", watch(brink, 3), False)
            shares = [face.get("capacity_bps", 0) / megabits / 1e6 for at, face in seen if at > 2]
            print(f"  capacity: {min(shares):.1%} to {max(shares):.1%} of the shaper's rate")


def servers() -> None:
    """The two-server example: mean download delay, and the slow server's share of the cache."""
    rows = {"LRU": ("always", True), "CAC": ("cac-e2e", True), "CAC, measured": ("cac-e2e", False)}
    for percent, count in (50, 10), (10, 20), (1, 50):
        with testbed() as bed:
            examples = {
                label: shaped.TwoServers(bed, stated, admission=admission)
                for label, (admission, stated) in rows.items()
            }
            delays: dict[str, list[float]] = {label: [] for label in rows}
            for _ in range(12):  # in turns, since the machine's speed drifts
                for label, example in examples.items():
                    delays[label].append(example.download(percent, count))
            for label, example in examples.items():
                mean, held = 100 * sum(delays[label][2:]), example.held("/slow")
                print(f"{percent}:{100 - percent} {label}: {mean:.1f} ms, {held} of 50 slow")


def turnover() -> None:
    """Downloads until the cache holds the other object, once the slow link is the faster."""
    with testbed() as bed:
        example = shaped.TwoServers(bed, admission="cac-e2e")
        example.download(10, 200)
        print(f"before: {example.held('/slow')} of 50 slow")
        shaped.shape(example.slow.interface, 100)
        example.cache.cli("face", "set", "slow", "--capacity", "100Mbps")
        downloads = 0
        while example.held("/slow") > 0 and downloads < 8000:
            example.download(10, 250)
            downloads += 250
        print(f"after {downloads} downloads: {example.held('/slow')} of 50 slow")


def search() -> None:
    """The delay that a search adds when a peer never answers, against a bound of 20 ms."""
    with testbed() as bed:
        silent = bed.listen(f"udp://127.0.0.1:{bed.free_port()}")
        brink = bed.start(faces=[{"name": "silent", "remote": silent.uri, "peer": True}])
        brink.produce("/far")
        for first, mode in (0, "off"), (1000, "auto"), (2000, "congestion"):
            brink.cli("policy", "set", f"search.mode={mode}")
            report = brink.consume("/far", first=first, sequential=True, count=200, window=1)
            print(f"search {mode}: {report['latency_ms']}")


def saturated() -> None:
    """Demand delay at 20 Mbit/s and 20 ms, beside four stop-and-wait readers of long objects."""
    for label, demand in ("saturating", {"window": 100}), ("half load", {"rate": 1000}):
        for window in 0, "auto":
            with testbed() as bed:
                brink = cache_behind(bed, window, 20, delay="20ms")
                options = {"first": "100M", "segments": 1000, "readers": 4, "window": 1}
                load = shaped.start_load(brink, "/far", duration="10s", **demand)
                readers = shaped.start_load(brink, "/far", duration="10s", **options)
                delay, rate = (
                    load.wait().json()["latency_ms"]["mean"],
                    readers.wait().json()["rate"],
                )
                print(f"{label}, window {window}: {delay:.2f} ms; readers get {rate:.0f} a second")


def waste() -> None:
    """Unused prefetches as a share of upstream bytes, over objects of 1,000 segments."""
    chance = random.Random(1)
    patterns: dict[str, Callable[[], range]] = {
        "random segments": lambda: range(start := chance.randrange(1000), start + 1),
        "random runs of 1-8": lambda: range(
            start := chance.randrange(990), start + chance.randint(1, 8)
        ),
        "give up after 1-10": lambda: range(chance.randint(1, 10)),
        "give up after 1-200": lambda: range(chance.randint(1, 200)),
    }
    for label, pattern in patterns.items():
        with testbed() as bed:
            brink = cache_behind(bed, "auto", None, delay="1ms", segments=1000)
            client, asked = brink.connect(), 0
            while asked < 5000:
                name = f"/far/{chance.randrange(10**6)}/v=1"
                asked += len(client.fetch_all([f"{name}/seg={n}" for n in pattern()], window=1))
            time.sleep(0.1)
            cache = brink.show("cache")
            unused = 1 - cache["prefetch_used"] / cache["prefetched"] if cache["prefetched"] else 0
            share = unused * cache["prefetched_bytes"] / brink.face("far")["counters"]["in_bytes"]
            print(f"{label}: {share:.1%} unused; {cache['prefetch_used'] / asked:.0%} prefetched")


def main() -> None:
    experiments = {
        each.__name__: each for each in (steps, servers, turnover, search, saturated, waste)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("experiment", nargs="+", choices=experiments)
    for name in parser.parse_args().experiment:
        print(f"# {experiments[name].__doc__}")
        experiments[name]()


if __name__ == "__main__":
    main()
