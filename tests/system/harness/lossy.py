"""Links that lose frames at random, and a consumer that counts what that costs."""

import collections
import contextlib
import dataclasses
import random
import select
import socket
import threading
import time

from harness import ndn

EVERY_PROTOCOL, SO_RCVBUFFORCE = 3, 33


class Relay:
    """A thread that passes what each socket receives to the other, less a share of NDN frames."""

    def __init__(self, left, right, loss):
        self.loss, self.passed, self.dropped, self.largest = loss, 0, 0, 0
        self._other = {left: right, right: left}
        self._random = random.Random(1)
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def close(self):
        self._stopping.set()
        self._thread.join()
        for end in self._other:
            end.close()

    def ndn_part(self, frame):
        return frame

    def _serve(self):
        while not self._stopping.is_set():
            for end in select.select(list(self._other), [], [], 0.02)[0]:
                with contextlib.suppress(OSError):
                    frame = end.recv(65536)
                    if not self._loses(self.ndn_part(frame)):
                        self._other[end].send(frame)

    def _loses(self, ndn_frame):
        if not ndn_frame:
            return False
        is_lost = self._random.random() < self.loss
        self.dropped += is_lost
        self.passed += not is_lost
        self.largest = max(self.largest, len(ndn_frame))
        return is_lost


class UdpRelay(Relay):
    """Between two loopback ports. `uris` has, for each, the address at which it finds the other."""

    def __init__(self, ports, loss):
        ends = [socket.socket(type=socket.SOCK_DGRAM) for _ in ports]
        for end, port in zip(ends, ports, strict=True):
            end.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**22)
            end.connect(("127.0.0.1", port))
        self.uris = [f"udp://127.0.0.1:{end.getsockname()[1]}" for end in ends]
        super().__init__(*ends, loss)


class Wire(Relay):
    """An Ethernet link between two new namespaces, whose Interfaces are `left` and `right`."""

    def __init__(self, bed, loss, left_has_address=True):
        middle = bed.namespace()
        self.left, near = bed.veth(bed.namespace(), middle, addresses=(left_has_address, False))
        far, right = bed.veth(middle, bed.namespace(), addresses=(False, False))
        self.right = dataclasses.replace(right, ipv4=near.ipv4)
        right.namespace.ip("address", "add", f"{near.ipv4}/24", "dev", right.name)
        with middle.entered():
            ends = [socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0) for _ in range(2)]
        for end, interface in zip(ends, (near, far), strict=True):
            end.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 2**23)
            end.bind((interface.name, EVERY_PROTOCOL))
        super().__init__(*ends, loss)

    def ndn_part(self, frame):
        is_udp = frame[12:14] == b"\x08\x00" and frame[23] == socket.IPPROTO_UDP
        return frame[42:] if is_udp else frame[14:] if frame[12:14] == b"\x86\x24" else None


def large_data(interest):
    return ndn.data(interest.components, content_of(interest.name))


def content_of(name):
    return (name.encode() * 1000)[:8000]


def share_lost(consumer, prefix, count, patience=2.0, window=24):
    """Asks once for each of `count` names. They have no segments, so no cache fetches ahead."""
    waiting = collections.deque(f"{prefix}/item{number}" for number in range(count))
    deadlines, received = {}, 0
    while waiting or deadlines:
        while waiting and len(deadlines) < window:
            deadlines[waiting[0]] = time.monotonic() + patience
            consumer.ask(waiting.popleft(), lifetime=int(patience * 1000))
        oldest = next(iter(deadlines))
        packet = consumer.receive(deadlines[oldest] - time.monotonic())
        if not packet:
            del deadlines[oldest]
        elif packet.kind == "data" and deadlines.pop(packet.name, None):
            assert packet.content == content_of(packet.name)
            received += 1
    return 1 - received / count
