#!/usr/bin/python3
"""Cold downloads over a long link, through Brink and through NFD. Needs root, NFD and ndn-tools.

    reader -- Brink or NFD -- emulated link, over UDP -- NFD -- ndnputchunks

links       time over the wire's time, and upstream bytes over the file's
"""

import argparse
import json
import statistics
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

import sides
from download_parties import READERS, Download, File, Origin, Trial, finish
from emulated_link import EMULATOR, Link
from sides import Figures, Report

SIDES = {"brink": "Brink", "nfd": "NFD"}
COMMON_LINKS = [Link(100, 50), Link(100, 50, 0.2), Link(100, 50, 1), Link(40, 90, 0.5)]
CORNER_LINKS = [Link(10, 10, 1), Link(10, 200, 0.5), Link(500, 10, 0.2), Link(500, 200)]

Runs = list[Figures]  # one for each seed
Columns = dict[str, Callable[[Runs], str]]


def wire_seconds(link: Link) -> float:
    """Of the usual file: long enough that the start does not decide the result."""
    return max(5, 80 * link.rtt)


@contextmanager
def start_origin() -> Iterator[Origin]:
    with sides.testbed() as bed:
        yield Origin(bed)


def compare(
    options: argparse.Namespace,
    origin: Origin,
    link: Link,
    case: str,
    measure: Callable[[Trial], Figures],
) -> Report:
    """A row of a table. The sides take turns, since the machine's speed drifts."""
    row: Report = {"link": str(link), "case": case} | {side: [] for side in options.sides}
    for seed in range(1, options.seeds + 1):
        for side in options.sides:
            row[side].append(figures := measure(Trial(options, origin, link, side, seed)))
            if options.verbose:
                shown = ", ".join(f"{key} {value:.4g}" for key, value in figures.items())
                print(f"{link}, {case}, {side}, seed {seed}: {shown}", file=sys.stderr)
    return row


def show(options: argparse.Namespace, title: str, rows: list[Report], columns: Columns) -> None:
    if options.json:
        return
    cells = [(side, label) for side in options.sides for label in columns]
    first = next(iter(columns))
    sides.print_table(
        title,
        ["link", "case"]
        + [f"{SIDES[side]}: {label}" if label == first else label for side, label in cells],
        [
            [row["link"], row["case"], *(columns[label](row[side]) for side, label in cells)]
            for row in rows
        ],
    )
    print(flush=True)


def column(
    key: str, form: str, summary: Callable[[list[float]], float] = statistics.mean
) -> Callable[[Runs], str]:
    """A run that did not finish gives only a lower bound, which shows as ">"."""

    def cell(runs: Runs) -> str:
        bound = "" if all(run.get("finished", True) for run in runs) else ">"
        return f"{bound}{summary([run[key] for run in runs]):{form}}"

    return cell


def time_download(file: File, reader: str, trial: Trial) -> Figures:
    ideal = file.size / trial.link.bytes_per_second
    # Without prefetch, it would need a round trip for each segment.
    hopeless = reader == "stop-and-wait" and trial.side == "nfd"
    deadline = ideal * min(trial.options.deadline, 2 if hopeless else trial.options.deadline)
    with trial.start(deadline) as (wire, forwarder):
        download = Download(wire, forwarder, file, reader)
        finish([download], deadline)
        time.sleep(trial.link.rtt + 0.02)  # for the replies to the last Interests
        samples = wire.samples()
        return {
            "finished": download.finished,
            "time": download.seconds / ideal,
            "upstream": sum(sample.offered for sample in samples) / file.size,
            "overflowed": sum(sample.overflowed for sample in samples) / file.size,
            "reader_cpu": download.cpu_seconds / download.seconds,
            "socket_drops": wire.socket_drops(),
        }


def links(options: argparse.Namespace) -> Report:
    rows = []
    for link in options.link or COMMON_LINKS + CORNER_LINKS:
        with start_origin() as origin:
            file = origin.publish(link.bytes_in(wire_seconds(link)))
            origin.check_speed(file, link.megabits)
            for reader in options.reader or READERS[:1]:
                measure = partial(time_download, file, reader)
                rows.append(compare(options, origin, link, reader, measure))
    columns: Columns = {
        "mean": column("time", ".2f"),
        "worst": column("time", ".2f", max),
        "upstream": column("upstream", ".3f"),
        "reader CPU": lambda runs: f"{statistics.mean(run['reader_cpu'] for run in runs):.0%}",
    }
    title = "Time over the wire's time, and upstream bytes, headers included, over the file's"
    show(options, title, rows, columns)
    return {"downloads": rows}


EXPERIMENTS = {each.__name__: each for each in (links,)}


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("experiment", nargs="+", choices=EXPERIMENTS)
    add(
        "--link",
        type=Link.parse,
        action="append",
        metavar="RATE,RTT,LOSS",
        help="in Mbit/s, ms and percent each way; may be repeated",
    )
    add("--queue", type=float, metavar="MS", help="of the link (a round trip, at least 20)")
    add("--reader", choices=READERS, action="append", help="for links; may be repeated")
    add("--seeds", type=int, default=5, metavar="N", help="runs of each case (5)")
    add("--deadline", type=float, default=10, metavar="N", help="times the wire's time (10)")
    add("--only", choices=SIDES)
    add("--workers", type=int, default=1, metavar="N", help="Brink's (1)")
    add("--full-cache", action="store_true", help="Brink's cache is small and already full")
    add("--verbose", action="store_true", help="print each run's figures to standard error")
    add("--json", action="store_true")
    options = parser.parse_args()
    if options.seeds < 1:
        parser.error("--seeds must be at least 1")
    options.sides = [options.only] if options.only else list(SIDES)
    return options


def main() -> None:
    options = parse_options()
    tools = "nfd", "nfdc", "ndnputchunks", "ndncatchunks", "ndnping", "ndnpingserver"
    sides.require(str(EMULATOR), *tools, root=True)
    results = {name: EXPERIMENTS[name](options) for name in options.experiment}
    if options.json:
        print(json.dumps(results, indent=2))


if __name__ == "__main__":
    main()
