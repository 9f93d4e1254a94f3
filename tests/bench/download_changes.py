"""download.py's measurements of a link that changes, a slow producer and a reader that quits."""

import collections
import re
import socket
import struct
import sys
import time
from collections.abc import Callable
from typing import Any

from download_parties import PREFIX, SEGMENT_BYTES, Download, File, Trial, finish, lead_seconds
from emulated_link import DEVICE, SO_RCVBUFFORCE, EmulatedLink, Link, Sample, between
from sides import Figures

# isort: split
from harness import ndn
from harness.process import is_alive

SERVICE_SECONDS = 0.02
SLOW_SEGMENTS = 400
ETH_P_IP, SOL_PACKET, PACKET_STATISTICS = 0x0800, 263, 6


def watch_seconds(link: Link) -> float:
    """After a step."""
    return max(8, 60 * link.rtt)


def calm_span(link: Link) -> float:
    """A shorter one would measure the bursts within a round trip, or single packets."""
    return max(0.25, 2 * link.rtt, 20 * SEGMENT_BYTES / link.bytes_per_second)


def settling_time(samples: list[Sample], link: Link, start: float, end: float) -> float | None:
    """Until four spans in a row have no overflow and a rate within 20% of the link's.

    Later overflows do not count: a sender that probes for more causes some now and then.
    """
    span = calm_span(link)

    def is_calm(at: float) -> bool:
        seen = between(samples, at, at + span)
        use = sum(sample.delivered for sample in seen) / link.bytes_in(span)
        return abs(use - 1) <= 0.2 and not any(sample.overflowed for sample in seen)

    step = 0.05
    for delay in (step * count for count in range(int((end - start - 4 * span) / step) + 1)):
        if all(is_calm(start + delay + span * index) for index in range(4)):
            return delay
    return None


def step_rate(file: File, factor: float, trial: Trial) -> Figures:
    link, seconds = trial.link, watch_seconds(trial.link)
    changed = Link(link.megabits * factor, link.rtt_ms, link.loss_percent)
    with trial.start(lead_seconds(link) + seconds) as (wire, forwarder):
        download = Download(wire, forwarder, file)
        time.sleep(lead_seconds(link))
        start = wire.set_rate(changed.megabits)
        finish([download], seconds)
        samples = between(wire.samples(), start, start + seconds)
        settled = settling_time(samples, changed, start, start + seconds)
        last_try = seconds - 4 * calm_span(changed)
        return {
            "finished": settled is not None,
            "seconds": last_try if settled is None else settled,
            "use": sum(sample.delivered for sample in samples) / changed.bytes_in(seconds),
            "overflowed": sum(sample.overflowed for sample in samples) / changed.bytes_in(seconds),
            "socket_drops": wire.socket_drops(),
        }


def serve_slowly(producer: Any, file: File, reader_pid: int, end: float) -> Figures:
    """First in, first out, and a repeated Interest costs as much as a new one."""
    content, last = file.path.read_bytes(), file.size // SEGMENT_BYTES - 1
    backlog: collections.deque[Any] = collections.deque()
    longest, asked, due = 0, 0, 0.0

    def answer(interest: Any) -> bytes | None:
        if not (found := re.fullmatch(rf"{file.name}/seg=(\d+)", interest.name)):
            return None
        piece = content[int(found[1]) * SEGMENT_BYTES :][:SEGMENT_BYTES]
        return ndn.data(interest.name, piece, final_block=f"seg={last}") if piece else None

    while is_alive(reader_pid) and time.monotonic() < end:
        packet = producer.receive(due - time.monotonic() if backlog else SERVICE_SECONDS)
        if packet and packet.kind == "interest":
            if not backlog:
                due = time.monotonic() + SERVICE_SECONDS
            backlog.append(packet)
            longest, asked = max(longest, len(backlog)), asked + 1
        if backlog and time.monotonic() >= due:
            if reply := answer(backlog.popleft()):
                producer.send(reply)
            due += SERVICE_SECONDS
    return {"backlog": longest, "interests": asked / (last + 1)}


def read_from_slow_producer(trial: Trial) -> Figures:
    ideal = SLOW_SEGMENTS * SERVICE_SECONDS
    deadline = ideal * trial.options.deadline
    with trial.start(deadline) as (wire, forwarder):
        # A name of its own, or the far NFD would answer from its cache.
        prefix = f"{PREFIX}/slow/{trial.side}/{trial.seed}"
        name = f"{prefix}/v=1"
        file = File.make(forwarder.bed, name, name, SLOW_SEGMENTS * SEGMENT_BYTES)
        producer = forwarder.bed.connect(trial.origin.nfd.unix)
        producer.register(prefix)
        trial.origin.nfd.wait_for_route(prefix)
        download = Download(wire, forwarder, file)
        end = time.monotonic() + deadline
        figures = serve_slowly(producer, file, download.process.pid, end)
        finish([download], 0)
        return figures | {"finished": download.finished, "time": download.seconds / ideal}


def capture(wire: EmulatedLink) -> socket.socket:
    """Keeps what comes over the link, to be read when the measurement is over."""
    with wire.near.entered():
        opened = socket.socket(socket.AF_PACKET, socket.SOCK_DGRAM, 0)
    opened.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 2**30 - 1)
    opened.bind((DEVICE, ETH_P_IP))
    opened.setblocking(False)
    return opened


def captured_segments(captured: socket.socket, file: File) -> list[int]:
    if struct.unpack("II", captured.getsockopt(SOL_PACKET, PACKET_STATISTICS, 8))[1]:
        sys.exit("the capture lost packets")
    prefix = ndn.name(file.versioned_name)
    segments: list[int] = []
    while True:
        try:
            packet = captured.recv(ndn.PACKET_MAX)
        except BlockingIOError:
            return segments
        # A Nack or the answer to version discovery has the name too, but is small.
        if len(packet) > SEGMENT_BYTES and (rest := packet.partition(prefix)[2]):
            segments.append(int.from_bytes(ndn.take_element(rest)[1]))


def read_until_killed(wire: EmulatedLink, forwarder: Any, file: File, seconds: float) -> set[int]:
    download = Download(wire, forwarder, file, "ndncatchunks", "--verbose")
    finish([download], seconds)
    return set(map(int, re.findall(r"Requesting segment #(\d+)\n", download.process.stderr)))


def read_until_silent(wire: EmulatedLink, forwarder: Any, file: File, seconds: float) -> set[int]:
    """Stop and wait. Its face stays open, so nothing tells the forwarder that it has gone."""
    client, end, segment = forwarder.connect(), time.monotonic() + seconds, 0
    asked = set()
    with file.path.open("rb") as original:
        while time.monotonic() < end:
            name = f"{file.versioned_name}/seg={segment}"
            client.ask(name, lifetime=1000)
            asked.add(segment)
            while (packet := client.receive(1)) and packet.name != name:
                pass
            if packet and packet.kind == "data":
                if packet.content != original.read(SEGMENT_BYTES):
                    sys.exit(f"{name} differs from the original")
                segment += 1
    return asked


def wait_for_quiet(wire: EmulatedLink, link: Link, seconds: float) -> None:
    end, quiet = time.monotonic() + seconds, max(1, 5 * link.rtt)
    while between(wire.samples(), time.monotonic() - quiet) and time.monotonic() < end:
        time.sleep(0.2)


def quit_midway(
    file: File, read: Callable[[EmulatedLink, Any, File, float], set[int]], trial: Trial
) -> Figures:
    """`read` stops after half of the wire's time, and returns the segments that it asked for."""
    link, ideal = trial.link, file.size / trial.link.bytes_per_second
    with trial.start(3 * ideal) as (wire, forwarder), capture(wire) as captured:
        asked = read(wire, forwarder, file, ideal / 2)
        wait_for_quiet(wire, link, 2 * ideal)
        crossed = captured_segments(captured, file)
        if not asked.intersection(crossed):
            sys.exit("nothing that the reader asked for crossed the link")
        unasked = sum(segment not in asked for segment in crossed)
        return {
            "read": len(asked) * SEGMENT_BYTES / file.size,
            "segments": unasked,
            "round_trips": unasked * SEGMENT_BYTES / link.bytes_in(link.rtt),
        }
