"""download.py's measurements of a download that is not alone on its link."""

import contextlib
import re
import socket
import statistics
import sys
import threading
import time
from collections.abc import Iterator
from typing import Any

from download_parties import PREFIX, Download, File, Trial, finish, lead_seconds, start_nfd
from emulated_link import SO_RCVBUFFORCE, SO_SNDBUFFORCE, EmulatedLink, Link, between
from sides import Figures

# isort: split
from peers import Applications

NEIGHBOUR_PORT = 6364
ETHERNET_MSS = 1448
PING_INTERVAL = 0.05


def shared_seconds(link: Link) -> float:
    return max(15, 150 * link.rtt)


def open_cubic_socket(namespace: Any, link: Link) -> socket.socket:
    with namespace.entered():
        opened = socket.socket()
    try:
        opened.setsockopt(socket.IPPROTO_TCP, socket.TCP_CONGESTION, b"cubic")
    except OSError as error:
        sys.exit(f"this kernel has no TCP CUBIC (try `modprobe tcp_cubic`): {error}")
    opened.setsockopt(socket.IPPROTO_TCP, socket.TCP_MAXSEG, ETHERNET_MSS)
    # The path and its queue hold two round trips, and a repair needs as much again.
    for option in SO_SNDBUFFORCE, SO_RCVBUFFORCE:
        opened.setsockopt(socket.SOL_SOCKET, option, link.bytes_in(max(8 * link.rtt, 0.2)))
    opened.settimeout(10)
    return opened


@contextlib.contextmanager
def run_tcp_flow(wire: EmulatedLink, link: Link) -> Iterator[None]:
    """From the far side to the near one, as fast as CUBIC goes."""
    stopping = threading.Event()

    def send() -> None:
        block, (sender, _) = bytes(1 << 18), listener.accept()
        sender.settimeout(10)
        with contextlib.suppress(ConnectionError), sender:
            while not stopping.is_set():
                sender.send(block)

    def receive() -> None:
        block = bytearray(1 << 20)
        # Closing with bytes unread resets the connection, which releases the sender.
        with receiver:
            receiver.connect(listener.getsockname())
            # Waking for each packet would take a core from the others.
            while not stopping.wait(0.002) and receiver.recv_into(block):
                pass

    with open_cubic_socket(wire.far, link) as listener:
        listener.bind((wire.far_address, 0))
        listener.listen()
        receiver = open_cubic_socket(wire.near, link)
        threads = [threading.Thread(target=each, daemon=True) for each in (send, receive)]
        for thread in threads:
            thread.start()
        try:
            yield
            if not all(thread.is_alive() for thread in threads):
                sys.exit("the TCP flow ended early")
        finally:
            stopping.set()
            for thread in threads:
                thread.join()


@contextlib.contextmanager
def run_download(wire: EmulatedLink, forwarder: Any, file: File) -> Iterator[None]:
    download = Download(wire, forwarder, file)
    yield
    finish([download], 0)


def share_link(file: File, neighbour: str, first: str | None, trial: Trial) -> Figures:
    """`neighbour` is "nfd" or "tcp". `first` is "download", "neighbour", or None for together."""
    link, seconds = trial.link, shared_seconds(trial.link)
    with trial.start(lead_seconds(link) + seconds) as (wire, forwarder):
        if neighbour == "tcp":
            other = run_tcp_flow(wire, link)
        else:
            other = run_download(wire, start_nfd(forwarder.bed, wire, NEIGHBOUR_PORT), file)
        flows = [run_download(wire, forwarder, file), other]
        earlier, later = reversed(flows) if first == "neighbour" else flows
        with earlier:
            time.sleep(lead_seconds(link) if first else 0)
            with later:
                start = time.monotonic()
                time.sleep(seconds)
        samples = between(wire.samples(), start, start + seconds)
        theirs = sum(
            sample.delivered
            for sample in samples
            if sample.protocol == "tcp" or sample.port == NEIGHBOUR_PORT
        )
        ours = sum(sample.delivered for sample in samples) - theirs
        return {
            "share": ours / link.bytes_in(seconds),
            "neighbour_share": theirs / link.bytes_in(seconds),
            "socket_drops": wire.socket_drops(),
        }


def read_together(files: list[File], trial: Trial) -> Figures:
    """A reader for each file, all through one forwarder."""
    ideal = sum(file.size for file in files) / trial.link.bytes_per_second
    deadline = ideal * trial.options.deadline
    with trial.start(deadline) as (wire, forwarder):
        downloads = [Download(wire, forwarder, file) for file in files]
        finish(downloads, deadline)
        times = sorted(download.seconds / ideal for download in downloads)
        return {f"time_{rank}": each for rank, each in enumerate(times, 1)} | {
            "finished": all(download.finished for download in downloads),
            "spread": times[-1] / times[0] - 1,
            "socket_drops": wire.socket_drops(),
        }


def start_ping(forwarder: Any, seconds: float) -> Any:
    count, interval = round(seconds / PING_INTERVAL), round(PING_INTERVAL * 1000)
    command = "ndnping", "--count", count, "--interval", interval, "--timeout", 2000, PREFIX
    return Applications(forwarder.bed, forwarder).spawn(*command)


def ping_times(ping: Any) -> list[float]:
    """In ms. One that was not answered counts as the slowest."""
    output = ping.wait(status=None).stdout
    answered = [float(each) for each in re.findall(r"time=([\d.e+]+) ms", output)]
    if not answered:
        sys.exit(f"no ping was answered: {ping.describe()}")
    sent = int(re.findall(r"(\d+) packets transmitted", output)[0])
    return answered + [max(answered)] * (sent - len(answered))


def ping_beside_download(file: File, trial: Trial) -> Figures:
    """It pings for the wire's time, which no download can beat."""
    seconds = file.size / trial.link.bytes_per_second
    with trial.start(seconds) as (wire, forwarder):
        idle = statistics.median(ping_times(start_ping(forwarder, 1)))
        download, ping = Download(wire, forwarder, file), start_ping(forwarder, seconds)
        finish([download], seconds + 2 * trial.link.rtt)
        loaded = statistics.median(ping_times(ping))
        return {
            "idle_ms": idle,
            "loaded_ms": loaded,
            "ratio": loaded / idle,
            "socket_drops": wire.socket_drops(),
        }
