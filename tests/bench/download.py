#!/usr/bin/python3
"""Cold downloads over a long link, through Brink and through NFD. Needs root, NFD and ndn-tools.

    reader -- Brink or NFD -- emulated link, over UDP -- NFD -- ndnputchunks

links       time over the wire's time, and upstream bytes over the file's
neighbours  shares beside a download through NFD and beside TCP CUBIC; four readers; ndnping
steps       the link's rate halves or doubles; a slow producer
quit        what crosses the link unasked when a reader stops in mid-file

Each run has a new link and a new near forwarder, and every download is compared with the original.
">" marks a lower bound: a run passed its deadline. "drops" counts datagrams that found a socket
full, which is loss that the machine added to the link's. The emulator is tests/link-emulator in
the build directory, or $BRINK_LINK_EMULATOR.
"""

import argparse
import json
import statistics
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

import download_changes as changes
import download_sharing as sharing
import sides
from download_parties import READERS, Download, File, Origin, Trial, finish, lead_seconds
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
    key: str,
    form: str,
    summary: Callable[[list[float]], float] = statistics.mean,
    bounded: bool = False,
) -> Callable[[Runs], str]:
    """`bounded` says that a run which did not finish gives only a lower bound."""

    def cell(runs: Runs) -> str:
        bound = ">" if bounded and not all(run["finished"] for run in runs) else ""
        return f"{bound}{summary([run[key] for run in runs]):{form}}"

    return cell


DROPS: Columns = {"drops": column("socket_drops", ".0f")}


def time_download(file: File, reader: str, trial: Trial) -> Figures:
    ideal = file.size / trial.link.bytes_per_second
    # Without prefetch, it would need a round trip for each segment.
    hopeless = reader == "stop-and-wait" and trial.side == "nfd"
    deadline = ideal * (min(trial.options.deadline, 2) if hopeless else trial.options.deadline)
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
        "mean": column("time", ".2f", bounded=True),
        "worst": column("time", ".2f", max, bounded=True),
        "upstream": column("upstream", ".3f", bounded=True),
        "reader CPU": column("reader_cpu", ".0%"),
    }
    title = "Time over the wire's time, and upstream bytes, headers included, over the file's"
    show(options, title, rows, columns | DROPS)
    return {"downloads": rows}


def neighbours(options: argparse.Namespace) -> Report:
    shares, readers, pings = [], [], []
    for link in options.link or COMMON_LINKS[:1]:
        with start_origin() as origin:
            file = origin.publish(link.bytes_in(lead_seconds(link) + sharing.shared_seconds(link)))
            origin.check_speed(file, link.megabits)
            for neighbour, label in ("nfd", "NFD"), ("tcp", "CUBIC"):
                for first in None, "download", "neighbour":
                    case = f"{label}, {f'{first} first' if first else 'together'}"
                    measure = partial(sharing.share_link, file, neighbour, first)
                    shares.append(compare(options, origin, link, case, measure))
            files = [origin.publish(link.bytes_in(wire_seconds(link) / 2)) for _ in range(4)]
            measure = partial(sharing.read_together, files)
            readers.append(compare(options, origin, link, "four readers", measure))
            origin.answer_pings()
            file = origin.publish(link.bytes_in(wire_seconds(link)))
            measure = partial(sharing.ping_beside_download, file)
            pings.append(compare(options, origin, link, "ndnping", measure))

    columns: Columns = {
        "share": column("share", ".0%"),
        "least": column("share", ".0%", min),
        "neighbour": column("neighbour_share", ".0%"),
        "its least": column("neighbour_share", ".0%", min),
    }
    show(options, "Shares of the link's rate while both run", shares, columns | DROPS)
    columns = {
        label: column(f"time_{rank}", ".2f", bounded=rank == 4)
        for rank, label in enumerate(("1st", "2nd", "3rd", "4th"), 1)
    }
    columns |= {"spread": column("spread", ".0%"), "worst": column("spread", ".0%", max)}
    title = "Each reader's time over the wire's time for all four, and the last's over the first's"
    show(options, title, readers, columns | DROPS)
    columns = {
        "idle": column("idle_ms", ".1f"),
        "loaded": column("loaded_ms", ".1f"),
        "ratio": column("ratio", ".2f"),
        "worst": column("ratio", ".2f", max),
    }
    show(options, "Median round trip in ms, beside a download", pings, columns | DROPS)
    return {"shares": shares, "readers": readers, "pings": pings}


def steps(options: argparse.Namespace) -> Report:
    rates, producers = [], []
    for link in options.link or COMMON_LINKS[:1]:
        with start_origin() as origin:
            seconds = lead_seconds(link) + 2 * changes.watch_seconds(link)
            file = origin.publish(link.bytes_in(seconds))
            origin.check_speed(file, 2 * link.megabits)
            for case, factor in ("halves", 0.5), ("doubles", 2):
                measure = partial(changes.step_rate, file, factor)
                rates.append(compare(options, origin, link, case, measure))
            case = f"{changes.SERVICE_SECONDS * 1000:g} ms an Interest"
            producers.append(compare(options, origin, link, case, changes.read_from_slow_producer))

    columns: Columns = {
        "mean": column("seconds", ".2f", bounded=True),
        "worst": column("seconds", ".2f", max, bounded=True),
        "use": column("use", ".0%"),
        "overflow": column("overflowed", ".1%"),
    }
    title = "Seconds to follow a step; bytes delivered and overflowed after it, over the new rate"
    show(options, title, rates, columns | DROPS)
    columns = {
        "backlog": column("backlog", ".0f"),
        "worst": column("backlog", ".0f", max),
        "Interests": column("interests", ".2f"),
        "time": column("time", ".2f", bounded=True),
    }
    title = "A slow producer's longest backlog, Interests for each segment, and time over its own"
    show(options, title, producers, columns)
    return {"rates": rates, "producers": producers}


def quitting(options: argparse.Namespace) -> Report:
    readers = {
        "ndncatchunks, killed": changes.read_until_killed,
        "stop-and-wait, silent": changes.read_until_silent,
    }
    rows = []
    for link in options.link or COMMON_LINKS[:1]:
        with start_origin() as origin:
            file = origin.publish(link.bytes_in(wire_seconds(link)))
            for case, read in readers.items():
                measure = partial(changes.quit_midway, file, read)
                rows.append(compare(options, origin, link, case, measure))
    columns: Columns = {
        "mean": column("round_trips", ".2f"),
        "worst": column("round_trips", ".2f", max),
        "file read": column("read", ".0%"),
    }
    show(options, "Data that crossed the link unasked, in round trips' worth", rows, columns)
    return {"quits": rows}


EXPERIMENTS = {"links": links, "neighbours": neighbours, "steps": steps, "quit": quitting}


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
