"""ndn-tools and nfdc, unmodified, against two workers."""

import filecmp
import re
from xml.etree import ElementTree

import pytest

from peers import Applications, random_file


@pytest.fixture
def brink(bed):
    return bed.start(workers=2)


@pytest.fixture
def applications(bed, brink):
    return Applications(bed, brink)


def start_producer(brink, applications, prefix, *command, **options):
    producer = applications.spawn(*command, **options)
    producer.wait_until(lambda: brink.routes(prefix), f"a route for {prefix}", deadline=120)
    return producer


@pytest.mark.peers("ndnping", "ndnpingserver")
def test_ping(brink, applications):
    server = start_producer(brink, applications, "/host/ping", "ndnpingserver", "/host")
    ping = ("ndnping", "--count", 20, "--interval", 5, "--timeout", 20_000, "/host")
    assert "20 packets transmitted, 20 received, 0 nacked" in applications.run(*ping).stdout

    server.stop(status=None)
    brink.wait_for_no_route("/host/ping")
    assert "0 received, 20 nacked" in applications.run(*ping, status=None).stdout


@pytest.mark.peers("ndnpeek", "ndnpoke")
def test_poke_and_peek(bed, brink, applications):
    note = bed.directory / "note"
    note.write_text("hello")
    poke = start_producer(brink, applications, "/note/1", "ndnpoke", "/note/1", stdin=note)
    assert applications.run("ndnpeek", "--payload", "/note/1").stdout == "hello"
    poke.wait()
    brink.wait_for_no_route("/note/1")

    assert applications.run("ndnpeek", "--payload", "--prefix", "/note").stdout == "hello"
    assert "NoRoute" in applications.run("ndnpeek", "-p", "--fresh", "/note/1", status=4).stdout


@pytest.mark.peers("ndnputchunks", "ndncatchunks")
def test_200_mb_in_chunks_with_version_discovery(bed, brink, applications):
    original = random_file(bed, 200_000_000)
    put = ("ndnputchunks", "--signing-info", "id:/localhost/identity/digest-sha256", "/files/big")
    start_producer(brink, applications, "/files/big", *put, stdin=original)
    download = applications.run("ndncatchunks", "/files/big", deadline=180)
    assert filecmp.cmp(original, download.stdout_path, shallow=False)


@pytest.mark.peers("nfdc")
def test_nfdc_status_report(brink, applications):
    brink.serve("/a")
    brink.connect().fetch("/a/x")
    report = applications.nfdc("status report")
    for expected in ("nCsEntries=1", brink.unix, "/a nexthops={", "/a routes={", "best-route"):
        assert expected in report
    assert ElementTree.fromstring(applications.nfdc("status report xml")).find("{*}rib") is not None


@pytest.mark.peers("nfdc")
@pytest.mark.parametrize("scheme", ["udp4", "tcp4"])
def test_nfdc_face_route_and_fib(bed, brink, applications, scheme):
    nfdc = applications.nfdc
    upstream = bed.listen(f"{scheme}://127.0.0.1:{bed.free_port()}")
    face = re.search(r"face-created id=(\d+)", nfdc(f"face create {upstream.uri}"))[1]
    bed.serve(upstream.accept())
    assert "face-exists" in nfdc(f"face create {upstream.uri}")
    assert "face-updated" in nfdc(f"face create {upstream.uri} persistency permanent")
    assert "permanent" in nfdc(f"face show {face}")
    assert f"faceid={face} " in nfdc(f"face list scheme {scheme}")

    assert "route-add-accepted" in nfdc(f"route add /far {upstream.uri} cost 12")
    assert f"prefix=/far nexthop={face} origin=static cost=12" in nfdc("route list")
    assert f"nexthop={face}" in nfdc("route show /far")
    assert f"/far nexthops={{faceid={face} (cost=12)}}" in nfdc("fib list")
    assert brink.connect().fetch("/far/x").content == b"/far/x"

    assert "route-removed" in nfdc(f"route remove /far {face}")
    assert "/far" not in nfdc("fib list")
    assert "face-destroyed" in nfdc(f"face destroy {face}")
    nfdc(f"face show {face}", status=3)


@pytest.mark.peers("nfdc")
def test_nfdc_route_add_makes_the_face(bed, brink, applications):
    uri = f"udp4://127.0.0.1:{bed.free_port()}"
    applications.nfdc(f"route add /far {uri} expires 60000")
    assert [route["remote"] for route in brink.routes("/far")] == [uri]


@pytest.mark.peers("nfdc")
def test_nfdc_cs(brink, applications):
    nfdc, producer, consumer = applications.nfdc, brink.serve("/a"), brink.connect()
    consumer.fetch_all([f"/a/old/{number}" for number in range(600)] + ["/a/new"])
    assert "nEntries=601" in nfdc("cs info")
    assert "count=100" in nfdc("cs erase /a/old count 100")
    assert "count=500" in nfdc("cs erase /a/old")

    assert "serve=off" in nfdc("cs config serve off")
    consumer.fetch("/a/new")
    assert "capacity=1000 admit=on serve=on" in nfdc("cs config capacity 1000 serve on")
    consumer.fetch("/a/new")
    assert producer.names.count("/a/new") == 2


@pytest.mark.peers("nfdc")
def test_nfdc_strategy(applications):
    nfdc = applications.nfdc
    assert "strategy-set" in nfdc("strategy set /a /localhost/nfd/strategy/multicast")
    assert "prefix=/a strategy=/localhost/nfd/strategy/multicast" in nfdc("strategy list")
    assert "multicast" in nfdc("strategy show /a/b")
    assert "strategy-unset" in nfdc("strategy unset /a")
    assert "best-route" in nfdc("strategy show /a/b")
    nfdc("strategy set /a /localhost/nfd/strategy/no-such-thing", status=7)
