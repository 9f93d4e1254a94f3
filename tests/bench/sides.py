"""What the end-to-end benchmarks share: the load, Brink's side, and interleaved rounds."""

import argparse
import json
import os
import shutil
import signal
import statistics
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "system"))
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "interop"))

import harness.fixtures  # noqa: F401  (it completes PATH)
from harness.brink import BRINK, flags
from harness.testbed import Testbed

PREFIX = "/example/brink/video/hd/clips"  # with an object's number, six components in 44 bytes
CORES = sorted(os.sched_getaffinity(0))
LOAD_CORE, DEVICE_CORE = CORES[-2:][0], CORES[-1]

Report = dict[str, Any]
Figures = dict[str, float]


def parser(description: str | None) -> argparse.ArgumentParser:
    result = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    result.add_argument("--rounds", type=int, default=5)
    result.add_argument("--seconds", type=float, default=1, help="of each run")
    result.add_argument("--objects", type=int, default=1000)
    result.add_argument("--window", type=int, default=512, help="frames in flight")
    result.add_argument("--json", action="store_true")
    return result


def require(*programs: str, root: bool = False) -> None:
    if len(CORES) < 2:
        sys.exit("this needs two cores")
    if root and os.geteuid() != 0:
        sys.exit("this needs root, for network namespaces")
    if missing := [program for program in (str(BRINK), *programs) if not shutil.which(program)]:
        sys.exit(f"not built, or not on PATH: {', '.join(missing)}")


@contextmanager
def testbed() -> Iterator[Any]:
    # So that a benchmark which is told to end leaves no process or namespace behind.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    bed = Testbed()
    try:
        yield bed
    finally:
        if problems := bed.close():
            sys.exit("\n".join(problems))


def pinned(core: int) -> list[object]:
    return ["taskset", "-c", core]


def prepare_brink(bed: Any, namespace: Any = None, **config: Any) -> Any:
    """One worker, with the product's defaults in place of the harness's small ones."""
    return bed.prepare(namespace, workers=1, hugepages=None, cache=None, **config)


def start_on_port(bed: Any, device: str, namespace: Any = None) -> Any:
    ports = [{"name": "lan", "device": device}]
    return prepare_brink(bed, namespace, cores=[DEVICE_CORE], poll="busy", ports=ports).start()


def start_on_one_core(bed: Any) -> Any:
    """The worker, the socket thread and the control process all share the device's core."""
    return prepare_brink(bed).start(pinned(DEVICE_CORE))


def preload(bed: Any, uri: str, options: argparse.Namespace, size: int) -> None:
    """Its responder has left by the end, so that only hits can be answered."""
    bed.brink("gen", "preload", uri, *flags(prefix=PREFIX, objects=options.objects, size=size))


def consume(
    bed: Any, uri: str, options: argparse.Namespace, namespace: Any = None, **extra: Any
) -> Report:
    load = {"objects": options.objects, "window": options.window, "duration": f"{options.seconds}s"}
    command = [BRINK, "gen", "consume", uri, *flags(prefix=PREFIX, json=True, **load | extra)]
    report: Report = bed.run(*pinned(LOAD_CORE), *command, namespace=namespace).json()
    # A reply that was only overtaken counts as both merged and late.
    if report["received"] != report["sent"] or report["merged"] > report["late"]:
        sys.exit(f"replies were lost, so the figures mean nothing:\n{report}")
    return report


def consume_hits(brink: Any, uri: str, options: argparse.Namespace, **extra: Any) -> Report:
    """Brink's own count of hits must agree with the generator's."""
    before = brink.counters()["hits"]
    report = consume(brink.bed, uri, options, **extra)
    if (hits := brink.counters()["hits"] - before) != report["received"]:
        sys.exit(f"Brink counted {hits} hits, and the generator {report['received']}")
    return report


def interleave(rounds: int, cases: dict[str, Callable[[], Figures]]) -> dict[str, Report]:
    """Runs every case in each round. Gives each case's medians, and its `rounds`."""
    results = [{name: measure() for name, measure in cases.items()} for _ in range(rounds)]
    return {
        name: {key: statistics.median(each[name][key] for each in results) for key in figures}
        | {"rounds": [each[name] for each in results]}
        for name, figures in results[0].items()
    }


def with_range(row: Report, key: str, form: str) -> str:
    values = [each[key] for each in row["rounds"]]
    return f"{row[key]:{form}} ({min(values):{form}}-{max(values):{form}})"


def print_table(title: str, header: list[str], rows: list[list[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    print(title)
    for row in (header, *rows):
        print("  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True)))


def show(options: argparse.Namespace, rows: Any, table: Callable[[Any], None]) -> None:
    if options.json:
        print(json.dumps(rows, indent=2))
    else:
        table(rows)
