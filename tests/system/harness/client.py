"""A small NDN application over Unix, TCP, UDP or raw Ethernet."""

import collections
import contextlib
import select
import socket
import struct
import threading
import time
import urllib.parse

from harness import ndn
from harness.network import inside
from harness.wait import DEADLINE

ETHER_TYPE = 0x8624
ETHER_MULTICAST = "01:00:5e:00:17:aa"
ETHER_PAYLOAD_MIN = 46


class Client:
    """`frame_sizes` lists the size of each frame received, fragments included."""

    def __init__(self, connected_socket):
        self.socket = connected_socket
        self.socket.settimeout(DEADLINE)
        self.frame_sizes = []
        self._stream = bytearray()
        self._partial = collections.defaultdict(dict)

    def send(self, *frames):
        for frame in frames:
            self._write(frame)

    def close(self):
        self.socket.close()

    def abort(self):
        """Closes as a crash would: TCP sends a reset."""
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        self.socket.close()

    def receive(self, deadline=DEADLINE):
        """The next whole packet, or None after `deadline` seconds. EOFError once closed."""
        end = time.monotonic() + deadline
        while (frame := self._next_frame(end)) is not None:
            self.frame_sizes.append(len(frame))
            headers, payload = ndn.unframe(frame)
            if (ndn.number(headers, ndn.FRAG_COUNT) or 1) > 1:
                headers, payload = self._reassemble(headers, payload)
            if payload:
                return ndn.Packet(payload, headers)
        return None

    def expect(self, kind, name=None, deadline=DEADLINE):
        """The next packet, which must be of this kind: "interest", "data" or "nack"."""
        __tracebackhide__ = True
        packet = self.receive(deadline)
        if not packet or packet.kind != kind or (name and packet.components != ndn.name(name)):
            raise AssertionError(f"expected {kind} {ndn.uri(name) if name else ''}, got {packet}")
        return packet

    def expect_silence(self, seconds=0.1):
        __tracebackhide__ = True
        if packet := self.receive(seconds):
            raise AssertionError(f"expected nothing, got {packet}")

    def ask(self, name, **options):
        """Sends an Interest, with the options of ndn.interest."""
        self.send(ndn.interest(name, **options))

    def fetch(self, name, **options):
        __tracebackhide__ = True
        self.ask(name, **options)
        return self.expect("data", None if options.get("can_be_prefix") else name)

    def fetch_all(self, names, window=16):
        """A dict from URI to Data, with `window` Interests pending and none sent twice."""
        waiting, pending, fetched = collections.deque(names), set(), {}
        while waiting or pending:
            while waiting and len(pending) < window:
                pending.add(ndn.uri(waiting[0]))
                self.ask(waiting.popleft())
            packet = self.expect("data")
            pending.remove(packet.name)
            fetched[packet.name] = packet
        return fetched

    def command(self, verb, **parameters):
        """Runs a management command (see ndn.command) and returns its ControlResponse."""
        request = ndn.command(verb, **parameters)
        self.send(request)
        return ndn.ControlResponse(self.expect("data", ndn.Packet(request).components).content)

    def register(self, prefix, **parameters):
        response = self.command("rib/register", name=prefix, **parameters)
        assert response.status == 200, response
        return response.body

    def dataset(self, path, query=b""):
        """The content of all segments of /localhost/nfd/PATH; `query` is a further component."""
        prefix = ndn.name(f"/localhost/nfd/{path}") + query
        segments = [self.fetch(prefix, can_be_prefix=True, must_be_fresh=True)]
        version = segments[0].name.removesuffix("/seg=0")
        while segments[-1].meta_info.get(ndn.FINAL_BLOCK) != ndn.name(f"seg={len(segments) - 1}"):
            segments.append(self.fetch(f"{version}/seg={len(segments)}"))
        return b"".join(segment.content or b"" for segment in segments)

    def _write(self, frame):
        self.socket.sendall(frame)

    def _read(self):
        return self.socket.recv(65536)

    def _readable(self, end):
        poller = select.poll()
        poller.register(self.socket, select.POLLIN)
        return poller.poll(max(end - time.monotonic(), 0) * 1000)

    def _next_frame(self, end):
        if self.socket.type != socket.SOCK_STREAM:
            return self._read() if self._readable(end) else None
        while True:
            with contextlib.suppress(IndexError):
                size = ndn.take_element(self._stream)[2]
                frame = bytes(self._stream[:size])
                del self._stream[:size]
                return frame
            if not self._readable(end):
                return None
            if not (received := self._read()):
                raise EOFError("the other end closed the connection")
            self._stream += received

    def _reassemble(self, headers, piece):
        index = ndn.number(headers, ndn.FRAG_INDEX) or 0
        key = (ndn.number(headers, ndn.SEQUENCE) - index) % 2**64
        self._partial[key][index] = headers, piece
        if len(self._partial[key]) < ndn.number(headers, ndn.FRAG_COUNT):
            return {}, None
        pieces = self._partial.pop(key)
        return pieces[0][0], b"".join(pieces[i][1] for i in range(len(pieces)))


class DatagramListener(Client):
    """A bound UDP socket that sends to whoever it last heard from."""

    def _read(self):
        datagram, self.peer = self.socket.recvfrom(65536)
        return datagram

    def _write(self, frame):
        self.socket.sendto(frame, self.peer)


class EthernetClient(Client):
    """Sends to `remote`. `source` and `destination` are the MACs of the last frame received."""

    def __init__(self, interface, remote=ETHER_MULTICAST):
        with interface.namespace.entered():
            raw = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
        raw.bind((interface.name, ETHER_TYPE))
        super().__init__(raw)
        self.mac, self.remote = interface.mac, remote

    def _write(self, frame):
        addresses = bytes.fromhex((self.remote + self.mac).replace(":", ""))
        self.socket.send(addresses + ETHER_TYPE.to_bytes(2) + frame.ljust(ETHER_PAYLOAD_MIN, b"\0"))

    def _read(self):
        frame = self.socket.recv(65536)
        self.destination, self.source = frame[:6].hex(":"), frame[6:12].hex(":")
        assert len(frame) >= 14 + ETHER_PAYLOAD_MIN, "NFD drops frames that are not padded"
        return frame[14:]


def open_socket(uri, namespace):
    """An unconnected socket for the URI, and the address in it."""
    parts = urllib.parse.urlsplit(uri)
    if parts.scheme == "unix":
        return socket.socket(socket.AF_UNIX), parts.path
    family = socket.AF_INET6 if ":" in parts.hostname else socket.AF_INET
    kind = socket.SOCK_DGRAM if parts.scheme.startswith("udp") else socket.SOCK_STREAM
    with inside(namespace):
        opened = socket.socket(family, kind)
    if kind == socket.SOCK_STREAM:
        opened.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        opened.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    else:
        opened.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**22)
    return opened, (parts.hostname, parts.port or 6363)


def connect(uri, namespace=None):
    opened, address = open_socket(uri, namespace)
    try:
        opened.connect(address)
    except OSError:
        opened.close()
        raise
    return Client(opened)


class Listener:
    """Stands where a configured face points. `accept` gives a Client, for UDP at once."""

    def __init__(self, uri, namespace=None):
        self.uri = uri
        self.socket, address = open_socket(uri, namespace)
        self.socket.bind(address)
        self.socket.settimeout(DEADLINE)
        self._accepted = []
        if self.socket.type == socket.SOCK_STREAM:
            self.socket.listen()

    def accept(self):
        if self.socket.type != socket.SOCK_STREAM:
            return DatagramListener(self.socket)
        self._accepted.append(Client(self.socket.accept()[0]))
        return self._accepted[-1]

    def close(self):
        for client in self._accepted:
            client.close()
        self.socket.close()


class Producer:
    """A thread that sends what `answer(interest)` returns, if anything, and logs `interests`."""

    def __init__(self, client, answer):
        self.client, self.answer, self.interests = client, answer, []
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    @property
    def names(self):
        return [interest.name for interest in self.interests]

    def close(self):
        self._stopping.set()
        self._thread.join()
        self.client.close()

    def _serve(self):
        with contextlib.suppress(EOFError, OSError):
            while not self._stopping.is_set():
                packet = self.client.receive(0.02)
                if packet and packet.kind == "interest":
                    self.interests.append(packet)
                    if reply := self.answer(packet):
                        self.client.send(reply)


def echo_name(interest):
    """The default answer: Data that holds its own name."""
    return ndn.data(interest.components, interest.name.encode(), freshness=600_000)
