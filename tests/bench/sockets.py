#!/usr/bin/python3
"""Compares Brink with NFD over kernel sockets. Needs root, and NFD and ndn-tools on PATH.

hits     brink gen asks for cached objects from one core, over the Unix socket, over UDP one
         datagram at a time, and over UDP in batches. All of the forwarder's threads and
         processes share another.
chunks   ndncatchunks fetches one object from ndnputchunks through an empty cache, and then once
         more: through Brink, Brink without prefetch, and NFD. Nothing is pinned.
"""

import argparse
import functools
import os
import re
import sys
from pathlib import Path
from typing import Any

import sides
from sides import Figures, Report

# isort: split
from harness.process import cpu_seconds
from harness.wait import wait_until
from peers import Applications, Nfd, random_file

OBJECT = "/files/big"
FORWARDERS = {"brink": {}, "no_prefetch": {"prefetch": {"window": 0}}, "nfd": None}
PASSES = ("cold", "again")
# NFD's UDP socket has room for about 250 Interests, but Linux frees it a quarter at a time.
HITS: dict[str, tuple[str, dict[str, Any]]] = {
    "hits": ("unix", {}),
    "udp": ("udp", {"window": 160}),
    "udp_batches": ("udp", {"window": 160, "offload": True}),
}


def start_nfd_on_one_core(bed: Any) -> Any:
    namespace = bed.namespace()
    os.sched_setaffinity(0, {sides.DEVICE_CORE})
    try:
        return Nfd(bed, namespace)
    finally:
        os.sched_setaffinity(0, sides.CORES)


def measure_hits(options: argparse.Namespace, transport: str, load: dict[str, Any]) -> Figures:
    with sides.testbed() as bed:
        cache = sides.start_on_one_core(bed)
        sides.preload(bed, cache.unix, options, options.size)
        pid = cache.show("status")["dataplane_pid"]
        before = cpu_seconds(pid)
        brink = sides.consume_hits(cache, getattr(cache, transport), options, **load)
        busy = (cpu_seconds(pid) - before) * brink["rate"] / brink["received"]
    with sides.testbed() as bed:
        cache = start_nfd_on_one_core(bed)
        sides.preload(bed, cache.unix, options, options.size)
        nfd = sides.consume(bed, getattr(cache, transport), options, cache.namespace, **load)
    return {
        "brink": brink["rate"],
        "nfd": nfd["rate"],
        "ratio": brink["rate"] / nfd["rate"],
        "brink_busy": busy,
        "generator_idle": brink["idle"],
    }


def time_download(applications: Any, original: Path) -> float:
    """As ndncatchunks reports it. Writing to a file would take longer, and vary more."""
    summary = applications.run("sh", "-c", f"exec ndncatchunks {OBJECT} >/dev/null").stderr
    fields = dict(re.findall(r"^([A-Z][a-z ]+): ([\d.e+-]+)", summary, re.MULTILINE))
    if abs(float(fields["Transferred size"]) * 1000 / original.stat().st_size - 1) > 1e-4:
        sys.exit(f"the download is not of the original's size:\n{summary}")
    return float(fields["Time elapsed"])


def time_downloads(config: dict[str, Any] | None, original: Path) -> list[float]:
    with sides.testbed() as bed:
        if config is None:
            cache = Nfd(bed, bed.namespace())
        else:
            cache = sides.prepare_brink(bed, **config).start()
        applications = Applications(bed, cache)
        signing = ("--signing-info", "id:/localhost/identity/digest-sha256")
        producer = applications.spawn("ndnputchunks", *signing, OBJECT, stdin=original)
        # It registers its prefix once it has signed every segment.
        wait_until(lambda: OBJECT in applications.nfdc("fib list"), producer.command[0], 120)
        return [time_download(applications, original) for _ in PASSES]


def measure_chunks(original: Path) -> Figures:
    figures = {}
    for side, config in FORWARDERS.items():
        for label, seconds in zip(PASSES, time_downloads(config, original), strict=True):
            figures[f"{label}_{side}"] = seconds
            figures[f"{label}_to_{side}"] = figures[f"{label}_brink"] / seconds
    return figures


def print_tables(rows: dict[str, Report]) -> None:
    if hits := {case: rows[case] for case in HITS if case in rows}:
        sides.print_table(
            "Medians, in hits a second.",
            ["case", "brink", "nfd", "ratio", "brink busy", "generator idle"],
            [
                [
                    case,
                    *(f"{row[side]:,.0f}" for side in ("brink", "nfd")),
                    sides.with_range(row, "ratio", ".1f"),
                    *(f"{row[share]:.0%}" for share in ("brink_busy", "generator_idle")),
                ]
                for case, row in hits.items()
            ],
        )
    if chunks := rows.get("chunks"):
        sides.print_table(
            "Medians, in seconds for ndncatchunks. The ratios are of Brink's time to the other's.",
            ["pass", "brink", "no prefetch", "nfd", "to no prefetch", "to nfd"],
            [
                [
                    label,
                    *(f"{chunks[f'{label}_{side}']:.3f}" for side in FORWARDERS),
                    sides.with_range(chunks, f"{label}_to_no_prefetch", ".2f"),
                    sides.with_range(chunks, f"{label}_to_nfd", ".2f"),
                ]
                for label in PASSES
            ],
        )


def main() -> None:
    parser = sides.parser(__doc__)
    parser.add_argument("--only", choices=["hits", "chunks"])
    parser.add_argument("--size", type=int, default=1024, help="of the content in hits")
    parser.add_argument("--megabytes", type=int, default=100, help="of the object in chunks")
    options = parser.parse_args()
    sides.require("nfd", "nfdc", "ndnputchunks", "ndncatchunks", root=True)
    with sides.testbed() as bed:
        cases = {}
        if options.only != "chunks":
            cases = {case: functools.partial(measure_hits, options, *HITS[case]) for case in HITS}
        if options.only != "hits":
            original = random_file(bed, options.megabytes * 10**6)
            cases["chunks"] = functools.partial(measure_chunks, original)
        sides.show(options, sides.interleave(options.rounds, cases), print_tables)


if __name__ == "__main__":
    main()
