#!/usr/bin/python3
"""Overloads a cache for a long time while its faces, configuration and policies change.

Two generators, on memif and on UDP, first find the highest rate that the cache sustains, and then
ask for at least twice that. They check every byte. The run fails on a wrong reply, a refused
change, a daemon that dies, a frame without an outcome, or memory, buffers, descriptors or faces
that have grown. It also fails if it was no twofold overload.
"""

import argparse
import itertools
import json
import re
import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "system"))
from harness.brink import BRINK, flags
from harness.process import descriptor_count, use_small_pages
from harness.testbed import Testbed
from harness.wait import wait_until

POLICIES = [
    ("auto", "auto", "auto"),
    ("always", "lru", "0"),
    ("lac", "fifo", "2"),
    ("cac-e2e", "utility", "4"),
    ("probability", "random", "auto"),
    ("always", "lfu", "1"),
]
# Tables are touched as they fill, so memory is compared with the middle of the run.
MEMORY_SLACK = 2 * 2**20
IDLE_TIMEOUT = 3
# More than 2, since a generator that waits for a core falls behind.
OVERLOAD, OVERLOAD_TRIALS = 3, 3


class Soak:
    def __init__(self, bed):
        self.bed, self.turns = bed, 0
        self.origins = [f"{kind}://127.0.0.1:{bed.free_port()}" for kind in ("udp", "tcp")]
        for uri in self.origins:
            self.generate("produce", uri, listen=True, segments=4)
        self.cache = bed.prepare(workers=2, limits={"idle_timeout": f"{IDLE_TIMEOUT}s"})
        memif = f"memif://{self.cache.directory}/memif.sock"
        self.cache.configure(
            ports=[{"name": "load", "device": memif}],
            snapshot=self.cache.directory / "cache.snapshot",
            **self.upstream(0),
        )
        self.cache.start(preexec_fn=use_small_pages)
        self.entrances = [memif, self.cache.udp]
        self.pids = self.current_pids()

    def generate(self, role, uri, **options):
        words = flags(prefix="/soak", **options)
        return self.bed.spawn(BRINK, "gen", role, uri, *words)

    def current_pids(self):
        status = self.cache.show("status")
        return {daemon: status[f"{daemon}_pid"] for daemon in ("dataplane", "control")}

    def upstream(self, turn):
        return {
            "faces": [{"name": "origin", "remote": self.origins[turn % 2]}],
            "routes": [{"prefix": "/soak", "via": "origin", "cost": turn}],
        }

    def start_load(self, seconds, options):
        common = {"objects": 200_000, "segments": 4, "zipf": 0.7, "json": True}
        common |= {"readers": 16, "timeout": "1s", "duration": f"{seconds}s", "wait": "60s"}
        return [
            self.generate("consume", uri, **common, **own, seed=seed)
            for seed, (uri, own) in enumerate(zip(self.entrances, options, strict=True), 1)
        ]

    def disturb(self):
        cache, turn = self.cache, self.turns
        self.turns += 1
        for transport in ("unix", "tcp", "udp") * 4:
            visitor = cache.connect(transport)
            for number in range(8):
                visitor.ask(f"/soak/visitor/{turn}/{number}", lifetime=1000)
            visitor.abort()
        cache.cli("route", "add", "/passing", f"udp://127.0.0.2:{1024 + turn}")
        cache.cli("face", "remove", f"udp://127.0.0.2:{1024 + turn}")
        admission, eviction, window = POLICIES[turn % len(POLICIES)]
        cache.configure(
            cache={"admission": admission, "eviction": eviction},
            prefetch={"window": window},
            **self.upstream(turn // 2),
        )
        cache.cli("reload")
        if turn % 4 == 3:
            cache.cli("policy", "set", "cache.eviction=lru")
            cache.cli("cache", "save")

    def memory(self):
        texts = {name: Path(f"/proc/{pid}/status").read_text() for name, pid in self.pids.items()}
        return {name: 1024 * int(re.search(r"VmRSS:\s+(\d+)", t)[1]) for name, t in texts.items()}

    def levels_at_rest(self):
        time.sleep(2 * IDLE_TIMEOUT)
        wait_until(lambda: self.cache.counters()["pit_entries"] == 0, "no pending Interest", 60)
        status = self.cache.show("status")
        levels = {key: status[key] for key in ("buffers_in_use", "faces", "routes")}
        return levels | {
            f"{name}_descriptors": descriptor_count(p) for name, p in self.pids.items()
        }

    def start_overload(self, seconds, sustained):
        """A full memif ring holds its generator back, so only UDP can offer more than the cache
        takes. Each is asked for the whole overload; offload makes UDP cheap enough to send."""
        load = {"rate": OVERLOAD * sustained, "window": 65536}
        return self.start_load(seconds, [load, load | {"offload": True}])

    def sustained_rate(self, seconds):
        """The most that gets answered, in a closed loop or under overload."""
        loads = self.start_load(seconds, [{"window": 16}] * 2)
        best = sum(load.wait(120).json()["received"] for load in loads) // seconds
        for _ in range(OVERLOAD_TRIALS):
            loads = self.start_overload(seconds, best)
            best = max(best, sum(load.wait(120).json()["received"] for load in loads) // seconds)
        return best

    def run(self, seconds):
        sustained = self.sustained_rate(max(seconds // 200, 3))
        before = self.levels_at_rest()
        loads = self.start_overload(seconds, sustained)
        memory = []
        while all(load.running for load in loads):
            self.disturb()
            memory.append(self.memory())
            time.sleep(2)
        reports = [load.wait(status=None).json() for load in loads]
        self.cache.configure(**self.upstream(0))
        self.cache.cli("reload")
        totals = ("sent", "received", "nacked", "timeouts", "corrupt")
        return {
            "seconds": seconds,
            "sustained_rate": sustained,
            "offered_rate": round(sum(report["sent"] for report in reports) / seconds),
            "answered_rate": round(sum(report["received"] for report in reports) / seconds),
            **{key: sum(report[key] for report in reports) for key in totals},
            "reloads": self.turns,
            "levels_before": before,
            "levels_after": self.levels_at_rest(),
            "memory_midway": memory[len(memory) // 2],
            "memory_after": self.memory(),
            "drops": self.cache.drops(),
            "daemons_lasted": self.current_pids() == self.pids,
        }


def faults(report):
    if report["corrupt"] or not report["received"]:
        yield "replies were wrong, or none came"
    if not report["daemons_lasted"]:
        yield "a daemon was restarted"
    if report["offered_rate"] < 2 * max(report["sustained_rate"], report["answered_rate"]):
        yield "the generators could not offer twice the sustained rate; give them more cores"
    for key, level in report["levels_after"].items():
        if level > report["levels_before"][key]:
            yield f"{key} grew"
    for daemon, size in report["memory_after"].items():
        if size > report["memory_midway"][daemon] + MEMORY_SLACK:
            yield f"the memory of {daemon} grew"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=1200, help="of overload (%(default)s)")
    seconds = parser.parse_args().seconds
    bed = Testbed()
    try:
        report = Soak(bed).run(seconds)
        print(json.dumps(report, indent=2))
    except AssertionError:
        print(bed.describe(), file=sys.stderr)
        raise
    finally:
        problems = bed.close()
    sys.exit("\n".join(itertools.chain(faults(report), problems)) or 0)


if __name__ == "__main__":
    main()
