"""`brink trace` and `brink capture`."""

import json
import os
import signal
import urllib.parse
from pathlib import Path

import pytest

from harness import ndn
from harness.brink import BRINK, SOURCE_DIR
from harness.process import descriptor_count, is_alive
from harness.wait import wait_for_value, wait_until

ODD_NAME = "/a/" + urllib.parse.quote('<b>\x1b[2J\x1b]0;title\x07\x9b\n"', safe="")


def watch(cache, *arguments):
    """A trace or a capture, once packets reach it."""
    process = cache.bed.spawn(BRINK, *arguments, "--run-dir", cache.run_dir)
    process.wait_for_output("Ctrl-C stops")
    return process


def story(trace):
    keys = "direction", "kind", "outcome"
    return [(*map(packet.get, keys), packet.get("name")) for packet in trace.json()["packets"]]


@pytest.mark.sanitized
def test_a_trace_tells_what_became_of_each_packet(bed, workers):
    cache = bed.start(workers=workers)
    origin, reader = cache.registered("/a"), cache.connect()
    trace = watch(cache, "trace", "--json", "--count", 9)
    reader.ask("/a/1")
    origin.expect("interest")
    origin.send(ndn.data("/a/1"))
    reader.expect("data")
    reader.fetch("/a/1")
    reader.ask("/b")
    reader.expect("nack")
    reader.send(ndn.tlv(ndn.INTEREST, b"\x07\x09"))
    assert story(trace.wait()) == [
        ("in", "interest", "interest_forwarded", "/a/1"),
        ("out", "interest", "sent", "/a/1"),
        ("in", "data", "data_accepted", "/a/1"),
        ("out", "data", "sent", "/a/1"),
        ("in", "interest", "interest_answered", "/a/1"),
        ("out", "data", "sent", "/a/1"),
        ("in", "interest", "no_route", "/b"),
        ("out", "nack", "sent", "/b"),
        ("in", "interest", "malformed_interest", None),
    ]
    result = trace.json()
    assert [packet["dropped"] for packet in result["packets"]].count(True) == 2
    assert result["packets"][7]["nack_reason"] == "no-route"
    assert result["packets"][1]["face"] == cache.routes("/a")[0]["face"]
    assert {drop["reason"] for drop in result["drops"]} == {"no_route", "malformed_interest"}
    assert result["lost"] == 0


@pytest.mark.sanitized
def test_watches_have_their_own_filters_and_a_bound(brink):
    brink.serve("/a")
    brink.cli("face", "set", brink.routes("/a")[0]["face"], "--name", "origin")
    filters = [["--prefix", "/a/b"], ["--face", "origin"], ["--drops"], ["--prefix", "/z"]]
    traces = [watch(brink, "trace", "--json", *options) for options in filters]
    assert "4 captures and traces are running" in brink.cli("trace", status=1).stderr
    reader = brink.connect()
    reader.fetch("/a/b/1")
    reader.fetch("/a/bc")
    reader.ask("/nowhere")
    reader.expect("nack")
    names = [[step[3] for step in story(trace.stop(signal.SIGINT))] for trace in traces]
    assert names == [["/a/b/1"] * 4, ["/a/b/1"] * 2 + ["/a/bc"] * 2, ["/nowhere"], []]


def test_names_stay_text(brink):
    text, as_json = watch(brink, "trace", "-n", 2), watch(brink, "trace", "-n", 2, "--json")
    brink.connect().ask(ODD_NAME)
    for trace in text, as_json:
        assert ndn.uri(ODD_NAME) in trace.wait().stdout
        assert all(" " <= letter <= "~" for letter in trace.output.replace("\n", ""))
    assert "DROP no_route" in text.stdout
    assert "No usable next hop" in text.stdout


@pytest.mark.peers("tshark")
def test_tshark_opens_a_capture(bed, brink):
    brink.serve("/a")
    brink.cli("face", "set", brink.routes("/a")[0]["face"], "--name", "origin")
    path = bed.directory / "a.pcapng"
    capture = watch(brink, "capture", path, "--prefix", "/a", "--json")
    reader, interest = brink.connect(), ndn.interest(ODD_NAME)
    reader.send(interest)
    data = reader.expect("data").wire
    result = capture.stop(signal.SIGINT).json()
    assert result == {"packets": 4, "lost": 0, "bytes": path.stat().st_size}
    assert path.stat().st_mode & 0o777 == 0o600

    fields = ["frame.interface_name", "frame.packet_flags_direction", "eth.type", "frame.comment"]
    options = [word for field in [*fields, "data.data"] for word in ("-e", field)]
    shown = bed.run("tshark", "-n", "-r", path, "-T", "fields", *options).stdout
    faces, ways, types, comments, frames = zip(
        *(line.split("\t") for line in shown.splitlines()), strict=True
    )
    assert [face.endswith(" origin") for face in faces] == [False, True, True, False]
    assert [int(way, 16) for way in ways] == [1, 2, 1, 2]
    assert set(types) == {"0x8624"}
    assert comments[0] == f"interest_forwarded interest {ndn.uri(ODD_NAME)}"
    assert (frames[0], frames[3]) == (interest.hex(), data.hex())
    assert bytes.fromhex(frames[1]).endswith(interest), "upstream, it has a PIT token in front"


@pytest.mark.sanitized
def test_a_stalled_reader_loses_counted_packets_and_delays_none(bed, brink):
    brink.produce("/a", size=8000)
    capture = watch(brink, "capture", os.devnull, "--prefix", "/a", "--json")
    capture.send_signal(signal.SIGSTOP)
    try:
        assert brink.consume("/a", objects=1, count=1000, window=1)["received"] == 1000
    finally:
        capture.send_signal(signal.SIGCONT)
    result = capture.stop().json()
    assert result["lost"] > 0
    assert result["packets"] + result["lost"] == 2 * 1000 + 2


@pytest.mark.root
def test_packets_on_a_port_are_seen_whole(bed):
    host, outside = bed.namespace(), bed.namespace()
    near, far = bed.veth(host, outside)
    cache = bed.start(host, ports=[{"name": "lan", "device": f"packet://{near.name}"}])
    cache.serve("/a")
    reader = bed.ethernet(far)
    data = reader.fetch("/a/1").wire
    path = bed.directory / "port.pcapng"
    capture = watch(cache, "capture", path, "--prefix", "/a", "--count", 2)
    interest = ndn.interest("/a/1")
    reader.send(interest)
    capture.wait()
    assert 0 < path.read_bytes().index(interest) < path.read_bytes().index(data)


def test_a_capture_stops_at_its_limits(bed, brink):
    brink.produce("/a", size=1000)
    path = bed.directory / "a.pcapng"
    capture = watch(brink, "capture", path, "--max-size", "32KiB")
    brink.consume("/a", count=100)
    assert "stopped at the limit of 32" in capture.wait().stderr
    assert 24 * 1024 < path.stat().st_size <= 32 * 1024
    piped = brink.cli("capture", "-", "--duration", "50ms")
    assert piped.stdout_path.read_bytes().startswith(b"\x0a\x0d\x0d\x0a")
    assert "No space left" in brink.cli("capture", "/dev/full", "--duration=50ms", status=1).stderr


@pytest.mark.sanitized
def test_a_watch_ends_with_its_reader_but_outlives_control(brink):
    status = brink.show("status")
    before = descriptor_count(status["dataplane_pid"])
    trace = watch(brink, "trace")
    assert descriptor_count(status["dataplane_pid"]) == before + 1
    trace.kill()
    wait_for_value(lambda: descriptor_count(status["dataplane_pid"]), before, "its descriptors")

    trace = watch(brink, "trace", "--json", "--prefix", "/b")
    os.kill(status["control_pid"], signal.SIGKILL)
    wait_until(lambda: not is_alive(status["control_pid"]), "control to die")
    brink.wait_serving()
    brink.connect().ask("/b")
    trace.wait_for_output('"nack"')
    os.kill(status["dataplane_pid"], signal.SIGKILL)
    assert "the data plane has stopped" in trace.wait(status=1).stderr
    assert len(json.loads(trace.stdout)["packets"]) == 2
    brink.wait_serving()


def test_a_refused_capture_leaves_the_file_alone(bed, brink):
    path = bed.directory / "earlier.pcapng"
    path.write_text("earlier")
    assert "nobody" in brink.cli("capture", path, "--face", "nobody", status=1).stderr
    assert "prefix" in brink.cli("capture", path, "--prefix", "/%zz", status=2).stderr
    assert path.read_text() == "earlier"


@pytest.mark.root
def test_only_administrators_may_watch(bed, brink):
    copy = bed.directory / "brink"
    copy.write_bytes(Path(BRINK).read_bytes())
    copy.chmod(0o755)
    nobody = {"user": 65534, "group": 65534, "extra_groups": []}
    bed.run(copy, "top", "-n", 1, "--interval", "100ms", "--run-dir", brink.run_dir, **nobody)
    refused = bed.run(copy, "trace", "--run-dir", brink.run_dir, status=1, **nobody)
    assert "admin_group" in refused.stderr


def test_the_manual_explains_every_drop(brink):
    manual = (SOURCE_DIR / "docs/guide/troubleshooting.md").read_text()
    reasons = [drop["reason"] for drop in brink.show("drops")["drops"]]
    assert [reason for reason in reasons if f"`{reason}`" not in manual] == []
