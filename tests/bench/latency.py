#!/usr/bin/python3
"""Measures the round trip of a hit at half of one worker's highest rate.

Each round finds the rate of a closed loop over memif and over the Unix socket, and then sends
evenly at half of it without waiting for replies. A time runs from the writing of an Interest to
the reading of its Data, so it includes the generator's own share.
"""

import argparse
import functools
import sys

import sides
from sides import Figures, Report

PERCENTILES = {"p50": "median", "p90": "p90", "p99": "p99", "p999": "p99.9", "max": "max"}
# As many as a port may hold for a peer that is not reading, so a stall delays and loses nothing.
MOST_IN_FLIGHT = 2048


def measure(options: argparse.Namespace, transport: str, size: int) -> Figures:
    with sides.testbed() as bed:
        if transport == "memif":
            uri = f"memif://{bed.directory}/port.sock"
            brink = sides.start_on_port(bed, uri)
        else:
            brink = sides.start_on_one_core(bed)
            uri = brink.unix
        sides.preload(bed, brink.unix, options, size)
        highest = sides.consume_hits(brink, uri, options)["rate"]
        rate = int(highest / 2)
        half = sides.consume_hits(brink, uri, options, rate=rate, window=MOST_IN_FLIGHT)
    if half["rate"] < 0.95 * rate:
        sys.exit(f"only {half['rate']:.0f} of {rate} requests a second went out; stop other load")
    times = {key: 1000 * half["latency_ms"][key] for key in PERCENTILES}
    return {"highest": highest, "rate": half["rate"]} | times


def print_table(rows: dict[str, Report]) -> None:
    sides.print_table(
        "Medians of the rounds: millions of hits a second, and round trips in microseconds.",
        ["transport, content", "highest", "load", *PERCENTILES.values()],
        [
            [
                name,
                *(f"{row[key] / 1e6:.2f}" for key in ("highest", "rate")),
                *(f"{row[key]:.1f}" for key in PERCENTILES),
            ]
            for name, row in rows.items()
        ],
    )


def main() -> None:
    parser = sides.parser(__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=[1024, 100], help="of content")
    options = parser.parse_args()
    sides.require()
    cases = {
        f"{transport}, {size}": functools.partial(measure, options, transport, size)
        for transport in ("memif", "unix")
        for size in options.sizes
    }
    sides.show(options, sides.interleave(options.rounds, cases), print_table)


if __name__ == "__main__":
    main()
