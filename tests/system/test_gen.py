"""`brink gen`: alone, against scripted peers, and through a cache."""

import os
import pty
import signal
import struct
import subprocess
from xml.etree import ElementTree

import pytest

from harness import ndn
from harness.brink import BRINK, flags
from harness.wait import wait_until


def address(bed, scheme):
    if scheme in ("unix", "memif"):
        return f"{scheme}://{bed.new_directory(scheme)}/gen.sock"
    return f"{scheme}://127.0.0.1:{bed.free_port()}"


def listening_origin(bed, scheme="unix", prefix="/p", **options):
    uri = address(bed, scheme)
    bed.produce(uri, prefix, listen=True, **options).wait_for_output("serving")
    return uri


def start_consumer(bed, uri, **options):
    return bed.spawn(BRINK, "gen", "consume", uri, *flags(prefix="/p", json=True, **options))


def assert_all_received(report, count):
    outcomes = [report[key] for key in ("sent", "received", "nacked", "timeouts", "corrupt")]
    assert outcomes == [count, count, 0, 0, 0]


def frames_of(path):
    capture, offset, frames = path.read_bytes(), 24, []
    assert struct.unpack_from("=IHH", capture) == (0xA1B2C3D4, 2, 4)
    while offset < len(capture):
        (length,) = struct.unpack_from("=I", capture, offset + 8)
        frames.append(capture[offset + 16 : offset + 16 + length])
        offset += 16 + length
    return frames


def memif_cache(bed, **config):
    uri = address(bed, "memif")
    return bed.start(ports=[{"name": "lan", "device": uri}], **config), uri


@pytest.mark.sanitized
@pytest.mark.parametrize("scheme", ["unix", "tcp", "udp", "memif"])
def test_consumer_talks_straight_to_a_producer(bed, scheme):
    uri = listening_origin(bed, scheme, size=5000)
    report = bed.consume(uri, "/p", objects=20, segments=4, zipf=1, count=400, window=8, wait="20s")
    assert_all_received(report, 400)
    assert (report["bytes"], report["downloads"]) == (400 * 5000, 100)


@pytest.mark.parametrize("scheme", ["packet", "xdp"])
def test_generators_talk_over_ethernet(bed, scheme):
    near, far = bed.veth(bed.namespace(), bed.namespace())
    origin = bed.produce(f"{scheme}://{far.name}", "/p", far.namespace, packet_size=8800)
    origin.wait_for_output("serving")
    for remote in (None, f"ether://{far.mac}"):
        uri = f"{scheme}://{near.name}"
        report = bed.consume(uri, "/p", near.namespace, count=200, window=8, remote=remote)
        assert_all_received(report, 200)


def test_producer_answers_as_an_ndn_application_expects(bed):
    client = bed.connect(listening_origin(bed, segments=3, size=10, freshness="2s"))
    client.send(ndn.frame(ndn.interest("/p/film/seg=1"), {ndn.PIT_TOKEN: b"token"}))
    data = client.expect("data", "/p/film/seg=1")
    assert data.token == b"token" and len(data.content) == 10
    assert data.wire == ndn.data(data.name, data.content, freshness=2000, final_block="seg=2")
    assert client.fetch("/p/film", can_be_prefix=True).name == "/p/film/seg=0"
    for name in ("/p/film/seg=3", "/other", "/p/film/32=metadata"):
        client.ask(name)
        client.expect("nack", name)


def test_delayed_replies_overlap_and_are_never_early(bed):
    report = bed.consume(listening_origin(bed, delay="200ms"), "/p", count=2000, window=2000)
    assert_all_received(report, 2000)
    assert report["latency_ms"]["min"] >= 200


def test_rate_is_not_exceeded_and_prefixes_have_their_own_figures(bed):
    options = ["--prefix", "/p", "--prefix", "/none", "--weights", "4:1", "--rate", "4k"]
    uri = listening_origin(bed)
    report = bed.brink("gen", "consume", uri, *options, "--count", "1k", "--json").json()
    served, unserved = report["prefixes"]
    assert report["seconds"] >= 999 / 4000
    assert served["received"] == served["sent"] and 750 < served["sent"] < 850
    assert unserved["nacked"] == 1000 - served["sent"] and unserved["latency_ms"]["mean"] is None


def test_a_seed_repeats_the_names_but_not_the_nonces(bed):
    listener = bed.listen(address(bed, "unix"))

    def first_window(seed):
        consumer = start_consumer(bed, listener.uri, seed=seed, count=20, zipf=0.8)
        peer = listener.accept()
        interests = [peer.expect("interest") for _ in range(20)]
        assert consumer.stop(signal.SIGINT, status=1).json()["abandoned"] == 20
        return [each.name for each in interests], {each.nonce for each in interests}

    first, again, other = first_window(1), first_window(1), first_window(2)
    assert first[0] == again[0] != other[0]
    assert not first[1] & again[1]


@pytest.mark.parametrize(
    ("reply", "counter", "message"),
    [
        (lambda interest: ndn.data(interest.name, b"x" * 99), "corrupt", "corrupt"),
        (lambda interest: ndn.nack(interest.wire, 150), "nacked", "Nack"),
        (lambda interest: None, "timeouts", "nothing was received"),
    ],
)
def test_a_bad_peer_fails_the_run(bed, reply, counter, message):
    listener = bed.listen(address(bed, "unix"))
    timeout = "50ms" if counter == "timeouts" else "20s"
    consumer = start_consumer(bed, listener.uri, count=5, sequential=True, timeout=timeout)
    bed.serve(listener.accept(), reply)
    assert consumer.wait(status=1).json()[counter] == 5
    assert message in consumer.stderr


def test_a_lost_or_missing_peer_is_explained(bed):
    listener = bed.listen(address(bed, "unix"))
    consumer = start_consumer(bed, listener.uri)
    listener.accept().close()
    assert "connection ended" in consumer.wait(status=1).stderr
    for scheme in ("unix", "tcp", "udp", "memif"):
        consumer = start_consumer(bed, address(bed, scheme), wait="10ms")
        assert "start the cache" in consumer.wait(status=1).stderr


def test_a_refused_registration_ends_the_producer(bed):
    listener = bed.listen(address(bed, "unix"))
    origin = bed.produce(listener.uri, "/p")
    peer = listener.accept()
    peer.expect("interest")  # unanswered, as by a cache that is still starting
    command = peer.expect("interest")
    assert command.name.startswith("/localhost/nfd/rib/register/")
    response = ndn.tlv(ndn.STATUS_CODE, 403) + ndn.tlv(ndn.STATUS_TEXT, "not you")
    peer.send(ndn.data(command.components, ndn.tlv(ndn.CONTROL_RESPONSE, response)))
    assert "not you (status 403)" in origin.wait(status=1).stderr


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("produce URI --prefix /p --size 9000", "bytes of content"),
        ("produce URI --prefix /p --size 1 --packet-size 200", "not both"),
        ("consume URI --prefix /p --objects 0", "--objects must be"),
        ("consume URI --prefix /p --window 0", "--window must be"),
        ("consume URI --prefix /p --zipf -1", "--zipf must be"),
        ("consume URI --prefix /p --weights 1,2", "one number for each"),
        ("consume URI --prefix /p/seg=x", "not a name"),
        ("search URI --sizes 1024,64", "a packet has from"),
        ("pcap FILE --prefix /p --count 1 --to udp://192.0.2.1", "--to-mac"),
    ],
)
def test_wrong_calls_are_explained(bed, line, message):
    line = line.replace("URI", address(bed, "unix")).replace("FILE", f"{bed.directory}/out")
    assert message in bed.brink("gen", *line.split(), status=2).stderr


def test_progress_shows_on_a_terminal(bed):
    command = [BRINK, "gen", "consume", listening_origin(bed), "--prefix", "/p", "--rate", "100"]
    terminal, device = pty.openpty()
    os.set_blocking(terminal, False)
    with (
        open(terminal, "rb", buffering=0) as screen,
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=device) as consumer,
    ):
        try:
            wait_until(lambda: b"a second, median" in (screen.read(999) or b""), "progress")
        finally:
            consumer.terminate()
        assert b"0 corrupt" in consumer.stdout.read()
    os.close(device)


def test_pcap_has_what_a_producer_would_be_asked_and_would_say(bed):
    asked, said = bed.directory / "interests.pcap", bed.directory / "data.pcap"
    load = flags(prefix="/p", objects=9, segments=2, count=10)
    udp = ["--from", "udp://198.18.0.1:7", "--to", "udp://198.18.0.2", "--vlan", "5"]
    bed.brink("gen", "pcap", asked, *load, *udp, "--to-mac", "02:00:00:00:00:02")
    bed.brink("gen", "pcap", said, *load, "--data")

    client = bed.connect(listening_origin(bed))
    for interest, data in zip(frames_of(asked), frames_of(said), strict=True):
        assert interest[:18].hex() == "020000000002020000000001810000050800"
        assert struct.unpack_from("!HH", interest, 38) == (7, 6363)
        assert data[:14].hex() == "01005e0017aa0200000000018624"
        client.send(interest[46:])
        assert client.expect("data").wire == data[14:]

    report = bed.brink("gen", "pcap", said, *load, "--data", "--size", "4000", "--json").json()
    assert report["frames"] == len(frames_of(said)) == 30
    assert max(map(len, frames_of(said))) <= 1514


@pytest.mark.sanitized
@pytest.mark.parametrize("transport", ["unix", "tcp", "udp"])
def test_requests_that_a_cache_merges_all_count_as_received(brink, transport):
    brink.produce("/p", delay="20ms")
    report = brink.bed.consume(getattr(brink, transport), "/p", objects=50, zipf=1.2, count=3000)
    assert_all_received(report, 3000)
    assert report["merged"] > 0
    assert brink.show("cache")["prefetched"] == 0


def test_prefetch_stops_at_the_end_of_an_object(bed):
    brink = bed.start(cache={"admission": "always"}, prefetch={"window": 2})
    origin = brink.produce("/p", json=True)
    report = brink.consume("/p", objects=10, segments=8, sequential=True, count=80, window=1)
    assert_all_received(report, 80)
    assert brink.show("cache")["prefetched"] > 0
    assert origin.stop().json()["interests"] == 80


def test_producer_registers_again_after_a_restart(brink):
    origin = brink.produce("/p", json=True)
    brink.stop()
    brink.start().wait_for_route("/p")
    assert_all_received(brink.consume("/p", count=10), 10)
    assert origin.stop().json()["reconnects"] >= 1


def test_preloaded_objects_are_served_over_memif_without_an_origin(bed):
    brink, uri = memif_cache(bed)
    catalog = flags(prefix="/p", objects=200, size=3000, json=True)
    assert bed.brink("gen", "preload", brink.unix, *catalog).json()["packets"] == 200
    brink.wait_for_no_route("/p")
    assert_all_received(bed.consume(uri, "/p", objects=200, count=5000, wait="20s"), 5000)


@pytest.mark.sanitized
def test_a_replay_counts_what_the_cache_counts(bed):
    brink, uri = memif_cache(bed)
    for prefix, size in ("/p", 100), ("/fragmented", 3000):
        bed.brink("gen", "preload", brink.unix, *flags(prefix=prefix, objects=50, size=size))
        brink.wait_for_no_route(prefix)
    load = {"objects": 50, "count": 5000, "replay": True, "wait": "20s"}
    hits = brink.counters()["hits"]
    report = bed.consume(uri, "/p", **load)
    assert (report["sent"], report["received"], report["bytes"]) == (5000, 5000, 500_000)
    assert brink.counters()["hits"] == hits + 5000
    assert bed.consume(uri, "/fragmented", status=1, **load)["received"] == 0
    assert bed.consume(brink.unix, "/absent", status=1, **load | {"count": 20})["nacked"] > 0


def test_a_replay_notices_wrong_content_and_silence(bed, brink):
    brink.serve("/wrong")
    load = {"count": 10, "sequential": True, "replay": True, "status": 1}
    assert brink.consume("/wrong", **load)["corrupt"] == 10
    brink.registered("/silent")
    assert brink.consume("/silent", timeout="100ms", **load)["timeouts"] == 10


def test_preload_forgives_nacks_in_its_first_pass(bed, brink):
    """NFD sends them between confirming a route and applying it."""
    capture, no_route = 2, 150
    rival = brink.registered("/p/00000000", flags=capture)
    preload = bed.spawn(BRINK, "gen", "preload", brink.unix, "--prefix", "/p", "--objects", 1)
    interest = rival.expect("interest")
    rival.send(ndn.nack(interest.wire, no_route))
    rival.expect("interest")
    assert rival.command("rib/unregister", name="/p/00000000").status == 200
    assert "holds all 1 packets" in preload.wait().output


def test_preload_says_when_the_cache_keeps_nothing(bed):
    brink = bed.start(cache={"admission": "never"})
    result = bed.brink("gen", "preload", brink.unix, "--prefix", "/p", "--objects", "5", status=1)
    assert "still lacks 5 of 5" in result.stderr


def test_search_reports_and_plots_each_size(bed):
    brink, uri = memif_cache(bed)
    plot = bed.directory / "rates.svg"
    options = flags(sizes="128,1400", objects=50, trial="100ms", max_rate=500, resolution=100)
    options += flags(origin=brink.unix, plot=plot, wait="20s", json=True)
    rows = bed.brink("gen", "search", uri, *options).json()["sizes"]
    assert [row["packet_size"] for row in rows] == [128, 1400]
    assert all(0 < row["rate"] <= 500 for row in rows)
    assert len(ElementTree.parse(plot).findall(".//{*}circle")) == 2


def test_a_report_that_cannot_be_written_is_a_failure(bed):
    command = [BRINK, "gen", "consume", listening_origin(bed), "--prefix", "/p", "--count", 1]
    result = bed.run("sh", "-c", 'exec "$@" >/dev/full', "sh", *command, status=1)
    assert "cannot write the output" in result.stderr
