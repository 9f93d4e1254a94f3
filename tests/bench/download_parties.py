"""The programs at the two ends of download.py's link: origin, near forwarder and readers."""

import argparse
import os
import random
import select
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import sides
from emulated_link import EmulatedLink, Link

# isort: split
from harness.process import stat_fields
from peers import Applications, Ndnts, Nfd

PREFIX = "/far"
SEGMENT_BYTES = 8000
FULL_CACHE_BYTES = 32 << 20
READERS = ("ndncatchunks", "stop-and-wait", "ndnts")
BLOCK_BYTES = 1 << 20


def lead_seconds(link: Link) -> float:
    """Long enough for a flow to have left its slow start."""
    return max(3, 30 * link.rtt)


@dataclass(frozen=True)
class File:
    name: str
    versioned_name: str
    path: Path
    size: int

    @classmethod
    def make(cls, bed: Any, name: str, versioned_name: str, size: int) -> "File":
        """A reader is given `name`, and discovers the version if that has none."""
        path, generator = bed.new_directory("file") / "content", random.Random(name)
        # In blocks, since randbytes stops at 256 MiB.
        with path.open("wb") as output:
            for offset in range(0, size, BLOCK_BYTES):
                output.write(generator.randbytes(min(BLOCK_BYTES, size - offset)))
        return cls(name, versioned_name, path, size)


class Origin:
    """An NFD in a namespace of its own, with an ndnputchunks for each file."""

    def __init__(self, bed: Any) -> None:
        self.bed, self.namespace = bed, bed.namespace()
        self.nfd = Nfd(bed, self.namespace)
        self.files: list[File] = []

    def publish(self, size: int) -> File:
        """NFD's cache holds all of it, so the first download meets the same origin as the last."""
        name, applications = f"{PREFIX}/file{len(self.files)}", self.nfd.applications
        file = File.make(self.bed, name, f"{name}/v=1", size)
        signing = ("--signing-info", "id:/localhost/identity/digest-sha256")
        put = ("ndnputchunks", *signing, "--size", SEGMENT_BYTES, file.versioned_name)
        producer = applications.spawn(*put, stdin=file.path)
        # It registers its prefix once it has signed every segment.
        producer.wait_until(lambda: f" {name} " in applications.nfdc("fib list"), name, 300)
        self.files.append(file)
        segments = sum(each.size for each in self.files) // SEGMENT_BYTES
        applications.nfdc(f"cs config capacity {segments + 10_000}")
        self._read_locally(file)
        return file

    def answer_pings(self) -> None:
        self.nfd.applications.spawn("ndnpingserver", "--quiet", PREFIX)
        self.nfd.wait_for_route(f"{PREFIX}/ping")

    def check_speed(self, file: File, megabits: float) -> None:
        if (speed := file.size * 8e-6 / self._read_locally(file)) < 1.5 * megabits:
            warning = f"the origin serves only {speed:.0f} Mbit/s, for a link of {megabits:g}"
            print(f"warning: {warning}", file=sys.stderr)

    def _read_locally(self, file: File) -> float:
        start = time.monotonic()
        command = f"exec ndncatchunks -q -p fixed -s 64 {file.name} >/dev/null"
        self.nfd.applications.run("sh", "-c", command, deadline=300)
        return time.monotonic() - start


@dataclass(frozen=True)
class Trial:
    """What one measurement runs with. `side` is the near forwarder: "brink" or "nfd"."""

    options: argparse.Namespace
    origin: Origin
    link: Link
    side: str
    seed: int

    @contextmanager
    def start(self, seconds: float) -> Iterator[tuple[EmulatedLink, Any]]:
        """A new link and a new near forwarder, for a measurement of at most `seconds`."""
        with sides.testbed() as bed:
            far, queue = self.origin.namespace, self.options.queue
            wire = EmulatedLink(bed, far, self.link, self.seed, seconds + 120, queue)
            if self.side == "nfd":
                yield wire, start_nfd(bed, wire)
            else:
                yield wire, start_brink(bed, wire, self.options)


def start_nfd(bed: Any, wire: EmulatedLink, port: int = 6363) -> Any:
    nfd, remote = Nfd(bed, wire.near, port=port), f"udp4://{wire.far_address}:6363"
    nfd.applications.nfdc(f"face create {remote} persistency permanent")
    nfd.applications.nfdc(f"route add {PREFIX} {remote}")
    nfd.wait_for_route(PREFIX)
    return nfd


def start_brink(bed: Any, wire: EmulatedLink, options: argparse.Namespace) -> Any:
    faces = [{"name": "far", "remote": f"udp://{wire.far_address}:6363"}]
    routes = [{"prefix": PREFIX, "via": "far"}]
    brink = sides.prepare_brink(bed, wire.near, faces=faces, routes=routes)
    brink.configure(workers=options.workers, listen=[brink.unix])
    if options.full_cache:
        brink.configure(cache={"size": f"{FULL_CACHE_BYTES >> 20}MiB"})
    brink.start().wait_for_route(PREFIX)
    if options.full_cache:
        fill_cache(brink)
    return brink


def fill_cache(brink: Any) -> None:
    """With twice its size, from a local producer, so that nothing is learnt about the link."""
    count = 2 * FULL_CACHE_BYTES // SEGMENT_BYTES
    producer = brink.produce("/filler", size=SEGMENT_BYTES)
    brink.consume("/filler", objects=count, count=count, sequential=True, window=16)
    producer.stop(status=None)
    if (held := brink.show("cache")["entries"]) * SEGMENT_BYTES < 0.75 * FULL_CACHE_BYTES:
        sys.exit(f"the cache did not fill: it has {held} entries")


class Download:
    """A reader, started at once. `seconds` and `cpu_seconds` are set when it has ended."""

    def __init__(
        self,
        wire: EmulatedLink,
        forwarder: Any,
        file: File,
        reader: str = "ndncatchunks",
        *extra: str,
    ) -> None:
        self.file, self.finished = file, False
        self.seconds = self.cpu_seconds = self._start_up_cpu = 0.0
        bed = forwarder.bed
        if reader == "ndnts":
            self.output, before = bed.new_directory("ndnts") / "content", wire.packets_sent()
            ndnts = Ndnts(bed, forwarder.unix, wire.near)
            self.process = ndnts.spawn("download", file.name, self.output)
            # Node's start-up ends with the first Interest.
            end = time.monotonic() + 30
            while wire.packets_sent() == before:
                assert self.process.running and time.monotonic() < end, self.process.describe()
                time.sleep(0.002)
            self._start_up_cpu = self._cpu_so_far()
        else:
            pipeline = ("--pipeline-type", "fixed", "--pipeline-size", 1)
            command = ["ndncatchunks", *(pipeline if reader == "stop-and-wait" else ()), *extra]
            self.process = Applications(bed, forwarder).spawn(*command, file.name)
            self.output = self.process.stdout_path
        self.started_at = time.monotonic()

    def note_end(self) -> None:
        """Call before the process is reaped, while /proc still has its times."""
        self.seconds = time.monotonic() - self.started_at
        self.cpu_seconds = self._cpu_so_far() - self._start_up_cpu
        self.process.kill()
        self.finished = self.process.returncode == 0
        if self.process.returncode > 0:
            print(f"the reader gave up: {self.process.stderr[-300:].strip()}", file=sys.stderr)

    def check(self) -> None:
        """What it wrote must be the original, or the start of it if it did not finish."""
        if not self.finished and not self.output.exists():
            return
        with self.output.open("rb") as copy, self.file.path.open("rb") as original:
            while block := copy.read(BLOCK_BYTES):
                if block != original.read(len(block)):
                    sys.exit(f"the download of {self.file.name} differs from the original")
            if self.finished and original.read(1):
                sys.exit(f"the download of {self.file.name} is cut short")

    def _cpu_so_far(self) -> float:
        user, system = stat_fields(self.process.pid)[11:13]
        return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def finish(downloads: list[Download], seconds: float) -> None:
    """Waits for them, kills those that still run after `seconds`, and checks their bytes."""
    end = time.monotonic() + seconds
    running = {os.pidfd_open(download.process.pid): download for download in downloads}
    while running:
        ended = select.select(list(running), [], [], max(end - time.monotonic(), 0))[0]
        for descriptor in ended or list(running):
            running.pop(descriptor).note_end()
            os.close(descriptor)
    for download in downloads:
        download.check()
