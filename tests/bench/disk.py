#!/usr/bin/python3
"""Measures the disk tier, under 256 MiB of memory, over the Unix socket. Needs fio on PATH.

For each size it fills a new disk with files, four at a time, and then:
read     reads them again, one at a time and four at a time, beside fio on the same file and beside
         hits from memory
beside   asks for hits from memory, at a fixed rate, flat out, and one at a time: alone, beside a
         reader of the disk, and beside a second reader of memory that goes as fast as that one did
crash    kills the data plane under load, and times its return
"""

import argparse
import functools
import os
import signal
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import sides
from sides import Figures, Report

# isort: split
from harness import disks
from harness.brink import BRINK, flags
from harness.process import exact_resident_bytes, is_alive
from harness.wait import wait_until

FILES, HOT_SEGMENTS, FILL_SHARE = 4, 20_000, 0.9
LOAD_RATE, CRASH_SECONDS = 5000, 5
HOT_LOADS = {"paced": {"rate": 75_000}, "flat out": {}, "window 1": {"window": 1}}
FIO_PATTERNS = ["--rw=randread --bs=256k --iodepth=32", "--rw=read --bs=1m --iodepth=16"]


class Bench:
    def __init__(self, bed: Any, options: argparse.Namespace, path: Path, size: int) -> None:
        self.options, self.path = options, path
        self.segments = int(FILL_SHARE * size / FILES / (options.size + 150))
        self.brink = sides.prepare_brink(bed)
        self.brink.configure(
            workers=options.workers, cache={"disk": [{"path": path, "size": size}]}
        )
        disks.start(self.brink)

    def spawn(self, prefix: str, segments: int, **load: Any) -> Any:
        load = {"objects": 1, "segments": segments, "window": self.options.window} | load
        arguments = flags(prefix=prefix, json=True, sequential=True, **load)
        return self.brink.bed.spawn(BRINK, "gen", "consume", self.brink.unix, *arguments)

    def finish(self, *readers: Any) -> float:
        """Their bytes a second."""
        reports = [reader.wait(deadline=1200).json() for reader in readers]
        if any(report["received"] != report["sent"] for report in reports):
            sys.exit(f"replies were lost, so the figures mean nothing:\n{reports}")
        seconds = max(report["received"] / report["rate"] for report in reports)
        return float(self.options.size * sum(report["received"] for report in reports) / seconds)

    def read_files(self, together: bool) -> float:
        if not together:
            count = FILES * self.segments
            return self.finish(self.spawn("/file", self.segments, objects=FILES, count=count))
        return self.finish(
            *(
                self.spawn("/file", self.segments, first=n, count=self.segments)
                for n in range(FILES)
            )
        )

    def hot_reader(self, **load: Any) -> Any:
        return self.spawn("/hot", HOT_SEGMENTS, duration=f"{self.options.seconds}s", **load)

    def resident(self) -> int:
        return int(exact_resident_bytes(self.brink.show("status")["dataplane_pid"]))

    def fetch_files(self) -> tuple[float, Report]:
        origin = self.brink.produce("/file", size=self.options.size, segments=self.segments)
        rate = self.read_files(together=True)
        origin.stop()
        disks.flush(self.brink)
        return rate, disks.tier(self.brink)

    def fill(self) -> Figures:
        rate, tier = self.fetch_files()
        left_out = lost = tier["offers_lost"]
        # An origin on the same host can outrun the disk. Only an empty memory asks for the rest.
        while lost:
            disks.restart(self.brink)
            lost = self.fetch_files()[1]["offers_lost"]
        return {
            "rate": rate,
            "left_out": left_out / (FILES * self.segments),
            "entries": tier["entries"],
            "index_per_entry": tier["index_bytes"] / tier["entries"],
            "written_per_byte": tier["written_bytes"] / tier["bytes"],
        }

    def warm(self) -> None:
        origin = self.brink.produce("/hot", size=self.options.size, segments=HOT_SEGMENTS)
        while True:
            before = self.brink.show("cache")["memory"]["hits"]
            self.finish(self.spawn("/hot", HOT_SEGMENTS, count=HOT_SEGMENTS))
            if self.brink.show("cache")["memory"]["hits"] - before >= 0.99 * HOT_SEGMENTS:
                break
        origin.stop()

    def fio(self, pattern: str) -> float:
        settings = [
            *("--name=disk", "--readonly", "--direct=1", "--ioengine=io_uring", "--time_based"),
            *pattern.split(),
            f"--filename={self.path}",
            f"--size={int(FILL_SHARE * self.path.stat().st_size)}",
            f"--runtime={self.options.seconds * 1000:.0f}ms",
        ]
        report = self.brink.bed.run("fio", "--output-format=json", *settings).json()
        return float(report["jobs"][0]["read"]["bw_bytes"])

    def read(self, together: bool) -> Figures:
        fio = max(map(self.fio, FIO_PATTERNS))
        memory = self.finish(*(self.hot_reader() for _ in range(FILES if together else 1)))
        before = disks.tier(self.brink)
        rate = self.read_files(together)
        after = disks.tier(self.brink)
        return {
            "disk": rate,
            "fio": fio,
            "memory": memory,
            "ratio": rate / min(fio, memory),
            "read_size": (after["read_bytes"] - before["read_bytes"])
            / (after["reads"] - before["reads"]),
        }

    def beside(self, **load: Any) -> Figures:
        alone = self.finish(self.hot_reader(**load))
        hot = self.hot_reader(**load)
        duration = f"{self.options.seconds}s"
        cold = self.spawn("/file", self.segments, objects=FILES, duration=duration)
        with_disk, disk = self.finish(hot), self.finish(cold)
        hot, other = self.hot_reader(**load), self.hot_reader(rate=int(disk / self.options.size))
        with_memory, _ = self.finish(hot), self.finish(other)
        return {
            "alone": alone,
            "disk": disk,
            "to_alone": with_disk / alone,
            "to_memory": with_disk / with_memory,
        }

    def crash(self) -> Figures:
        """What had arrived is read back without its origin, so only the disk can have it."""
        brink, prefix = self.brink, f"/crash/{time.time_ns()}"
        origin = brink.produce(prefix, size=self.options.size)
        reader = self.spawn(prefix, 10**6, rate=LOAD_RATE)
        time.sleep(1)
        cache, pid = brink.show("cache"), brink.show("status")["dataplane_pid"]
        arrived = next(
            face["counters"]["out_data"] for face in reversed(brink.faces()) if face["is_local"]
        )
        time.sleep(CRASH_SECONDS)
        killed_at = time.monotonic()
        os.kill(pid, signal.SIGKILL)
        origin.kill()
        reader.kill()
        wait_until(lambda: not is_alive(pid), "the data plane to die")
        brink.wait_serving()
        serving = time.monotonic() - killed_at
        disks.wait_until_indexed(brink)
        indexed = time.monotonic() - killed_at
        resident, tier = self.resident(), disks.tier(brink)
        held = self.spawn(prefix, 10**6, count=arrived).wait(status=None).json()["received"]
        return {
            "serving": serving,
            "indexed": indexed,
            "latest_held": held / arrived,
            "entries_held": tier["entries"] / cache["disk"]["entries"],
            "index_per_entry": tier["index_bytes"] / tier["entries"],
            "resident": resident,
        }


def measure(options: argparse.Namespace, gigabytes: float) -> dict[str, Report]:
    with tempfile.TemporaryDirectory(dir=options.directory) as place, sides.testbed() as bed:
        bench = Bench(bed, options, Path(place) / "cache", int(gigabytes * 10**9))
        rows: dict[str, Report] = {"fill": bench.fill()}
        bench.warm()
        cases = {
            "one reader": functools.partial(bench.read, False),
            "four readers": functools.partial(bench.read, True),
            **{name: functools.partial(bench.beside, **load) for name, load in HOT_LOADS.items()},
        }
        rows |= sides.interleave(options.rounds, cases)
        return rows | sides.interleave(options.rounds, {"crash": bench.crash})


def print_tables(sizes: dict[str, dict[str, Report]]) -> None:
    def table(title: str, cases: list[str], columns: dict[str, str]) -> None:
        def cell(row: Report, key: str, form: str) -> str:
            if form == "MB":
                return f"{row[key] / 1e6:,.0f}"
            return sides.with_range(row, key, form) if "rounds" in row else f"{row[key]:{form}}"

        rows = [
            [size, case, *(cell(results[case], *column) for column in columns.items())]
            for size, results in sizes.items()
            for case in cases
        ]
        sides.print_table(title, ["GB", "case", *columns], rows)

    fill = {"left_out": ".1%", "entries": ",", "index_per_entry": ".1f", "written_per_byte": ".3f"}
    table("Filling; MB/s, and bytes.", ["fill"], {"rate": "MB"} | fill)
    rates = {"disk": "MB", "fio": "MB", "memory": "MB", "ratio": ".2f", "read_size": ",.0f"}
    table(
        "Medians, in MB/s. The ratio is to the lower of fio and memory.",
        ["one reader", "four readers"],
        rates,
    )
    beside = {"alone": "MB", "disk": "MB", "to_alone": ".2f", "to_memory": ".2f"}
    table(
        "Hits from memory beside a reader of the disk, to those without it.",
        list(HOT_LOADS),
        beside,
    )
    crash = {"serving": ".2f", "indexed": ".2f", "latest_held": ".3f", "entries_held": ".3f"}
    memory = {"index_per_entry": ".1f", "resident": "MB"}
    table(
        "Seconds from the kill, and what is held of that which came 5 s before.",
        ["crash"],
        crash | memory,
    )


def main() -> None:
    parser = sides.parser(__doc__)
    parser.add_argument("--directory", default="/var/tmp", help="on the disk to measure")
    parser.add_argument("--gigabytes", type=float, nargs="+", default=[2, 20])
    parser.add_argument("--size", type=int, default=6600, help="of each segment's content")
    parser.add_argument("--workers", type=int, default=1)
    parser.set_defaults(rounds=3, seconds=2, window=256)
    options = parser.parse_args()
    sides.require("fio")
    sizes = {f"{size:g}": measure(options, size) for size in options.gigabytes}
    sides.show(options, sizes, print_tables)


if __name__ == "__main__":
    main()
