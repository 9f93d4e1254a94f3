"""WebSocket faces, with a library's client, with raw bytes, and behind nginx."""

import contextlib
import socket

import pytest
from websocket import ABNF

from harness import ndn
from harness.network import inside
from harness.process import descriptor_count
from harness.wait import DEADLINE, wait_for_value
from harness.websockets import WebSocketClient, start_nginx

LISTED = "http://localhost:8080"
# The example of RFC 6455, section 1.3.
REQUEST = (
    b"GET /chat HTTP/1.1\r\nHost: x\r\nupgrade: WebSocket\r\nConnection: keep-alive, Upgrade\r\n"
    b"Sec-WebSocket-Key: dGhlIHNhbXBsZSBub25jZQ==\r\nSec-WebSocket-Version: 13\r\n\r\n"
)


class Edge:
    def __init__(self, bed, closers, namespace=None, host="127.0.0.1", **config):
        self.closers, self.namespace, self.port = closers, namespace, bed.free_port()
        self.uri = f"ws://{host}:{self.port}"
        self.brink = bed.prepare(namespace, websocket={"origins": ["HTTP://LocalHost:8080/"]})
        self.brink.configure(listen=[self.brink.unix, self.uri], **config)
        self.brink.start()

    def page(self, uri=None, namespace=None, **options):
        client = WebSocketClient(uri or self.uri, namespace or self.namespace, **options)
        self.closers.callback(client.close)
        return client

    def raw(self):
        with inside(self.namespace):
            opened = socket.create_connection(("127.0.0.1", self.port), DEADLINE)
        opened.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return self.closers.enter_context(opened)

    def faces(self):
        return [face for face in self.brink.faces() if face["remote"].startswith("wsclient://")]

    def wait_for(self, counter, count):
        wait_for_value(lambda: self.brink.counters()[counter], count, counter)

    def may_manage(self, page):
        """Whether its registration on /localhost took effect."""
        refused = self.brink.counters()["scope_violation"]
        page.send(ndn.command("rib/register", name="/mine"))
        if page.receive(0) is None:
            wait_for_value(
                lambda: (
                    self.brink.counters()["scope_violation"]
                    - refused
                    + len(self.brink.routes("/mine"))
                ),
                1,
                "the command's outcome",
            )
        return bool(self.brink.routes("/mine"))


@pytest.fixture
def start(bed):
    with contextlib.ExitStack() as closers:
        yield lambda **options: Edge(bed, closers, **options)


@pytest.mark.sanitized
def test_data_of_every_size_reaches_a_page_and_comes_from_one(start, workers):
    edge = start(workers=workers)
    # Around the sizes at which a WebSocket header grows, and the largest.
    sizes = [*range(55, 80), 8000, 8720]
    producer = edge.page(origin=LISTED)
    producer.register("/a")
    edge.brink.bed.serve(
        producer, lambda asked: ndn.data(asked.name, bytes(int(asked.name.split("/")[-1])))
    )
    for _ in range(2):
        page = edge.page(origin="https://stranger.example")
        fetched = page.fetch_all([f"/a/{size}" for size in sizes])
        assert [len(fetched[f"/a/{size}"].content) for size in sizes] == sizes
    assert {125, 126, 127} <= set(page.frame_sizes)
    assert edge.brink.show("cache")["hits"] == len(sizes)
    assert edge.brink.drops() == {}
    assert [(face["origin"], face["local"]) for face in edge.faces()][:2] == [
        (LISTED, edge.uri),
        ("https://stranger.example", edge.uri),
    ]


@pytest.mark.parametrize(
    ("origin", "header", "is_local"),
    [
        (LISTED, [], True),
        (LISTED, ["X-Forwarded-For: ::1"], True),
        (None, [], False),
        ("null", [], False),
        ("http://localhost:8081", [], False),
        ("http://localhost", [], False),
        ("https://localhost:8080", [], False),
        (f"{LISTED}.stranger.example", [], False),
        ("https://stranger.example", [f"Origin: {LISTED}"], False),
        (LISTED, ["X-Forwarded-For: 127.0.0.1, 192.0.2.7"], False),
        (LISTED, ["X-Forwarded-For: 192.0.2.7", "X-Forwarded-For: 127.0.0.1"], False),
        (LISTED, ["X-Forwarded-For: 127.0.0.1, unknown"], False),
        (LISTED, ["X-Real-IP: 192.0.2.7"], False),
        (LISTED, ["Forwarded: for=192.0.2.7"], False),
    ],
)
def test_only_a_listed_page_on_this_host_may_manage(start, origin, header, is_local):
    edge = start()
    assert edge.may_manage(edge.page(origin=origin, header=header)) == is_local


def test_a_listed_page_is_no_administrator(start):
    page = start().page(origin=LISTED)
    assert page.command("cs/erase", name="/").status == 403


def test_another_host_can_forge_neither_origin_nor_address(bed, start):
    here, there = bed.namespace(), bed.namespace()
    near, far = bed.veth(here, there)
    edge = start(namespace=here, host=near.ipv4)
    page = edge.page(namespace=there, origin=LISTED, header=["X-Forwarded-For: 127.0.0.1"])
    assert not edge.may_manage(page)
    assert edge.faces()[0]["remote"] == f"wsclient://{far.ipv4}:{page.socket.getsockname()[1]}"


@pytest.mark.peers("nginx", "openssl")
@pytest.mark.parametrize("family", ["ipv4", "ipv6"])
def test_behind_nginx_a_client_keeps_its_address_and_stays_remote(bed, start, family):
    here, there = bed.namespace(), bed.namespace()
    near, far = bed.veth(here, there)
    edge, write = start(namespace=here), "{}" if family == "ipv4" else "[{}]"
    edge.brink.serve("/a", lambda asked: ndn.data(asked.name, bytes(8000)))
    uri = start_nginx(bed, (write.format(getattr(near, family)), 8443), edge.port, here)

    page = edge.page(uri, there, origin=LISTED, header=["X-Forwarded-For: 127.0.0.1"])
    assert len(page.fetch_all([f"/a/{i}" for i in range(100)])) == 100
    assert edge.faces()[0]["remote"].startswith(f"wsclient://{write.format(getattr(far, family))}:")
    assert not edge.may_manage(page)


def test_only_the_listed_proxies_are_believed(start):
    edge = start(websocket={"proxies": ["127.0.0.0/30", "198.51.100.0/24"]})
    edge.page(header=["X-Forwarded-For: 203.0.113.1, [2001:db8::7]:50000, 198.51.100.9"])
    assert edge.faces()[0]["remote"].startswith("wsclient://[2001:db8::7]:")
    edge = start(websocket={"proxies": "198.51.100.1"})
    assert not edge.may_manage(edge.page(origin=LISTED, header=["X-Forwarded-For: 127.0.0.2"]))
    assert edge.faces()[0]["remote"].startswith("wsclient://127.0.0.1:")


@pytest.mark.sanitized
def test_requests_and_messages_may_come_in_any_pieces(start):
    edge = start()
    producer, raw = edge.brink.registered("/a"), edge.raw()
    first, second = ndn.interest("/a/1"), ndn.interest("/a/2")
    frames = [
        ABNF.create_frame(first[:5], ABNF.OPCODE_BINARY, fin=0),
        ABNF.create_frame(b"between", ABNF.OPCODE_PING),
        ABNF.create_frame(first[5:], ABNF.OPCODE_CONT),
    ]
    for byte in REQUEST + b"".join(frame.format() for frame in frames):
        raw.send(bytes([byte]))
    producer.expect("interest", "/a/1")
    with raw.makefile("rb") as response:
        headers = list(iter(response.readline, b"\r\n"))
        assert b"Sec-WebSocket-Accept: s3pPLMBiTxaQ9kYGzzhZRbK+xOo=\r\n" in headers
        assert response.read(9) == b"\x8a\x07between"

    # All at once, and gone before the response.
    frames = [(second, ABNF.OPCODE_BINARY), (b"\x03\xe8", ABNF.OPCODE_CLOSE)]
    edge.raw().send(REQUEST + b"".join(ABNF.create_frame(*frame).format() for frame in frames))
    producer.expect("interest", "/a/2")
    wait_for_value(lambda: len(edge.faces()), 1, "the faces")
    assert edge.brink.drops() == {}


@pytest.mark.sanitized
def test_bad_requests_are_told_why(start):
    edge = start()
    cases = [
        (b"GET / HTTP/1.1\r\nHost: x\r\n\r\n", b"426", b"Upgrade and Connection"),
        (REQUEST.replace(b"n: 13", b"n: 8"), b"426", b"version 13"),
        (REQUEST.replace(b"dGhl", b""), b"400", b"16 bytes"),
        (b"\x16\x03\x01\x02\x00", b"400", b"wss://"),
        (b"GET / HTTP/1.1\r\nCookie: ".ljust(16 * 1024, b"x"), b"431", b"cookies"),
    ]
    for request, status, advice in cases:
        raw = edge.raw()
        raw.sendall(request)
        with raw.makefile("rb") as file:
            response = file.read()
        assert (response.split()[1], advice in response) == (status, True)
    edge.wait_for("websocket_requests_refused", len(cases))
    assert edge.faces() == []


@pytest.mark.sanitized
def test_bad_messages_are_counted(start):
    edge = start()
    edge.brink.serve("/a")
    page, whole = edge.page(), ndn.interest("/a/x")
    page.send(b"", whole[:-1], whole + whole)
    page.fetch("/a/y")
    page.send(bytes(9000))
    assert page.close_code() == 1009

    unmasked = edge.page()
    unmasked.socket.send(bytes([0x82, len(whole)]) + whole)
    assert unmasked.close_code() == 1002
    leaving = edge.page()
    leaving.link.send_close()
    assert leaving.close_code() == 1000
    wait_for_value(edge.faces, [], "the faces")
    assert edge.brink.drops() == {"not_ndn": 3, "frame_too_large": 1, "broken_stream": 1}


def test_silent_callers_make_way_for_a_page(start, many_descriptors):
    edge = start()
    edge.brink.serve("/a")
    pid = edge.brink.show("status")["dataplane_pid"]
    before = descriptor_count(pid)
    silent = [edge.raw() for _ in range(1100)]
    edge.page().fetch("/a/x")
    edge.wait_for("websocket_requests_refused", 1100 - 1023)
    for caller in silent:
        caller.close()
    wait_for_value(lambda: descriptor_count(pid) <= before + 2, True, "the descriptors to close")


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("listen: wss://0.0.0.0:443", "behind a proxy"),
        ("websocket: {origins: ['*']}", "list each origin"),
        ("websocket: {origins: ['https://*.example.org']}", "list each origin"),
        ("websocket: {origins: [localhost:8080]}", "scheme, host and port"),
        ("websocket: {origins: [https://example.org/app]}", "scheme, host and port"),
        ("websocket: {origins: [ws://localhost:9696]}", "that of the page"),
        ("websocket: {proxies: [nginx]}", "not an IP address"),
    ],
)
def test_a_mistaken_setting_gets_advice(bed, text, advice):
    path = bed.directory / "brink.yaml"
    path.write_text(f"{text}\n")
    assert advice in bed.brink("check", "-c", path, status=1).stderr
