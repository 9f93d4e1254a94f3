#!/usr/bin/python3
"""Downloads whose segments come from different distances, as through a partly filled cache.

Pacing must not take distance for a queue, nor overtaking for loss. So each case sets the defaults
against `prefetch.window: 0`, which only forwards. Needs ndncatchunks.
"""

import heapq
import multiprocessing
import random
import select
import socket
import time
from collections.abc import Callable

import sides

# isort: split
from harness import ndn
from peers import Applications

SEGMENTS, SEGMENTS_A_SECOND, LONGEST_QUEUE = 4000, 2000, 0.08

# The seconds that the source of a segment takes.
DISTANCES: dict[str, Callable[[int], float]] = {
    "near, then far": lambda segment: 0.001 if segment < SEGMENTS / 2 else 0.08,
    "far, then near": lambda segment: 0.08 if segment < SEGMENTS / 2 else 0.001,
    "runs of 200": lambda segment: 0.002 if segment // 200 % 2 else 0.06,
    "half far, at random": lambda _: random.choice([0.001, 0.08]),
    "a tenth far": lambda _: 0.08 if random.random() < 0.1 else 0.001,
    "30 to 60 ms": lambda _: random.uniform(0.03, 0.06),
}
READERS = {"CUBIC": [], "window of 100": ["--pipeline-type", "fixed", "--pipeline-size", 100]}


def serve(connection: socket.socket, distance: Callable[[int], float]) -> None:
    """Merges repeated Interests, and sends the replies through one drop-tail link."""
    fetching: list[tuple[float, str]] = []
    sending: list[tuple[float, str]] = []
    pending: set[str] = set()
    free_at = 0.0
    random.seed(1)
    while True:
        wake_at = min([due for due, _ in fetching[:1] + sending[:1]], default=time.monotonic() + 1)
        if select.select([connection], [], [], max(wake_at - time.monotonic(), 0))[0]:
            frame, cache = connection.recvfrom(9000)
            name = ndn.Packet(ndn.unframe(frame)[1]).name
            if (segment := int(name.rpartition("=")[2])) < SEGMENTS and name not in pending:
                pending.add(name)
                heapq.heappush(fetching, (time.monotonic() + distance(segment), name))
        while fetching and fetching[0][0] <= time.monotonic():
            due, name = heapq.heappop(fetching)
            pending.remove(name)
            if free_at - due < LONGEST_QUEUE:
                free_at = max(free_at, due) + 1 / SEGMENTS_A_SECOND
                heapq.heappush(sending, (free_at, name))
        while sending and sending[0][0] <= time.monotonic():
            name = heapq.heappop(sending)[1]
            connection.sendto(ndn.data(name, bytes(1000), final_block=f"seg={SEGMENTS - 1}"), cache)


def download(distance: Callable[[int], float], reader: list[object], window: int | str) -> float:
    with sides.testbed() as bed, socket.socket(type=socket.SOCK_DGRAM) as connection:
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
        connection.bind(("127.0.0.1", port := bed.free_port()))
        origin = multiprocessing.Process(target=serve, args=(connection, distance))
        origin.start()
        try:
            brink = bed.start(
                faces=[{"name": "origin", "remote": f"udp://127.0.0.1:{port}"}],
                routes=[{"prefix": "/file", "via": "origin"}],
                prefetch={"window": window},
            )
            start = time.monotonic()
            Applications(bed, brink).run("ndncatchunks", "--quiet", *reader, "/file/v=1")
            return (time.monotonic() - start) * SEGMENTS_A_SECOND / SEGMENTS
        finally:
            origin.kill()


def main() -> None:
    sides.require("ndncatchunks")
    rows = [
        [case, kind, *(f"{download(distance, reader, window):.2f}" for window in ("auto", 0))]
        for case, distance in DISTANCES.items()
        for kind, reader in READERS.items()
    ]
    sides.print_table("Time over the wire's time", ["sources", "reader", "auto", "off"], rows)


if __name__ == "__main__":
    main()
