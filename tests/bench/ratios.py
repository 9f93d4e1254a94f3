#!/usr/bin/python3
"""Runs `brink bench` interleaved with its yardsticks, and prints medians and their ratios.

A machine's speed drifts, so only figures from one run can be compared. The floor is a program that
does the least that a hit can: `FLOOR ENTRIES [REPLY_BYTES]` prints its nanoseconds for one.
Without it, the comparisons that need it are left out.
"""

import argparse
import functools
import json
import os
import statistics
import subprocess
from collections.abc import Callable
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BRINK = str(Path(os.environ.get("BRINK_BUILD", ROOT / "build")).resolve() / "brink")
KEYS = {"hot": "hit_hot_ns", "cold": "hit_cold_ns", "miss": "miss_ns", "mixed": "mixed_ns"}
LARGE = "cold --entries 150k --size 8000"
LARGE_MIXED = "mixed --entries 150k --size 8000 --requests 300k"

# Each row is a title, then what is measured and what it is divided by.
GROUPS = {
    "floor": [
        ("hit among 1,000, to the floor", "hot", "floor 1000"),
        ("hit among 1,000,000, to the floor", "cold", "floor 1000000"),
        ("mixed, to the 1,000,000 floor", "mixed", "floor 1000000"),
        ("miss, to the 1,000,000 floor", "miss", "floor 1000000"),
    ],
    "large": [
        ("8,000-byte hit, to its floor", LARGE, "floor 150000 8064"),
        ("the same, copied", f"{LARGE} --copy", "floor 150000 8064"),
        ("mixed, 8,000 bytes at MTU 9000", f"{LARGE_MIXED} --mtu 9000", "floor 150000 8064"),
        ("the same at MTU 1500", f"{LARGE_MIXED} --mtu 1500", "floor 150000 8064"),
    ],
    "dispatch": [
        ("one worker to two on one queue, mixed", "mixed", "mixed --workers 2"),
        ("the same, 1,000 entries", "hot", "hot --workers 2 --queues one"),
    ],
    "framing": [
        (f"{size} B, {framing} at {mtu}, to none", f"{case} --framing {framing} --mtu {mtu}", case)
        for size, case, mtus in ((1024, "cold", [1500]), (8000, LARGE, [9000, 1500]))
        for mtu in mtus
        for framing in ("ether", "udp4")
    ],
    "workers": [
        ("one worker to two, 1,000 entries", "hot", "hot --workers 2"),
        ("one worker to two, 1,000,000 entries", "cold", "cold --workers 2"),
        (
            "one worker to two, one object",
            "hot --hot-entries 100",
            "hot --hot-entries 100 --workers 2",
        ),
    ],
    "auto": [
        ("auto to LRU, hit among 1,000", "hot", "hot --eviction lru"),
        ("auto to LRU, hit among 1,000,000", "cold", "cold --eviction lru"),
    ],
    "routes": [("1,000,000 routes to 10, miss", "miss --routes 1M", "miss")],
    "entries": [
        ("10,000,000 entries to 1,000,000, hit", "cold --entries 10M", "cold"),
        ("the same for the floor", "floor 10000000", "floor 1000000"),
    ],
    "policies": [
        (f"{flags} to the default, {case}", f"{case} {flags}", case)
        for case in ("hot", "miss")
        for flags in (
            "--admission always",
            "--admission lac",
            "--admission cac-e2e",
            "--eviction fifo",
            "--eviction random",
            "--eviction lfu",
        )
    ],
}


def output_of(*command: str) -> str:
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def measure(floor: str, extra: list[str], what: str) -> float:
    case, *flags = what.split()
    if case == "floor":
        return float(output_of(floor, *flags))
    return float(
        json.loads(output_of(BRINK, "bench", "--json", "--only", case, *extra, *flags))[KEYS[case]]
    )


def compare(rows: list[tuple[str, str, str]], rounds: int, run: Callable[[str], float]) -> None:
    figures: dict[str, list[float]] = {what: [] for row in rows for what in row[1:]}
    for _ in range(rounds):
        for what, found in figures.items():
            found.append(run(what))
    for title, top, bottom in rows:
        ratio = statistics.median(a / b for a, b in zip(figures[top], figures[bottom], strict=True))
        medians = "".join(f"{statistics.median(figures[what]):9.1f} ns" for what in (top, bottom))
        print(f"{title:45}{medians}{ratio:8.2f}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__,
        epilog="Other options go to brink bench. The group 'entries' needs 16 GB of memory.",
        allow_abbrev=False,
    )
    parser.add_argument(
        "--groups", default="floor,large,dispatch,workers", help=f"of {', '.join(GROUPS)}"
    )
    parser.add_argument("--floor", metavar="PROGRAM")
    parser.add_argument("--rounds", type=int, default=5)
    options, extra = parser.parse_known_args()
    groups = options.groups.split(",")
    rows = [row for group in groups for row in GROUPS.get(group, [])]
    rows = [row for row in rows if options.floor or not row[2].startswith("floor")]
    if not rows or set(groups) - set(GROUPS):
        parser.error(f"the groups are {', '.join(GROUPS)}; floor and large need --floor")
    compare(rows, options.rounds, functools.partial(measure, options.floor, extra))


if __name__ == "__main__":
    main()
