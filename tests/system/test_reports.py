"""An operator's questions: is a worker overloaded, what is saved, and who does not answer."""

import itertools
import json
import os
import pty
import re
import select
import signal
import termios

import pytest

from harness import ndn
from harness.brink import BRINK
from harness.client import echo_name
from harness.monitoring import Page, browse, metrics, start
from harness.wait import DEADLINE, wait_for_value, wait_until

TOP = ["top", "--interval", "100ms", "--count", "1"]


def line_with(text, word):
    return next(line for line in text.splitlines() if word in line)


def silent_upstream(bed, **config):
    """A cache whose face "origin" leads to a socket that the test answers by hand, or not."""
    uri = f"udp4://127.0.0.1:{bed.free_port()}"
    origin = bed.listen(uri).accept()
    faces, routes = [{"name": "origin", "remote": uri}], [{"prefix": "/video", "via": "origin"}]
    return start(bed, faces=faces, routes=routes, **config), origin


@pytest.mark.parametrize("poll", ["busy", None])
def test_a_workers_busy_share_follows_its_load(bed, poll):
    cache = start(bed, poll=poll)
    cache.produce("/video")

    def worker():
        (only,) = cache.show("workers")["workers"]
        return only

    def is_idle():
        return worker().get("busy", 1) < 0.005

    wait_until(is_idle, "an idle second")
    load = bed.spawn(BRINK, "gen", "consume", cache.unix, "--prefix", "/video", "--duration", "60s")
    loaded = wait_until(lambda: (now := worker())["busy"] > 0.02 and now, "a busy second")
    assert loaded["busy"] <= 1
    assert 0 < loaded["busy_10s"] <= 1
    assert loaded["busy_ns"] > 0.02e9
    wait_until(lambda: worker()["frame_rate"] > 1000, "a rate of frames")
    wait_until(lambda: cache.json(*TOP)["workers"][0]["busy"] > 0.02, "a busy frame of top")
    load.stop()
    wait_until(is_idle, "an idle second again")
    values, last = metrics(cache), worker()
    assert (last["sleeps"] == 0) == (poll == "busy")
    assert loaded["busy_ns"] < 1e9 * values['brink_worker_busy_seconds_total{worker="0"}'] + 1
    assert 1e9 * values['brink_worker_busy_seconds_total{worker="0"}'] <= last["busy_ns"] + 1
    assert 0 < values['brink_worker_busy_ratio{worker="0"}'] < 1
    assert re.search(r"^ +0 +\d+\.\d% +\d+\.\d% ", cache.cli("show", "workers").output, re.M)


def test_a_stuck_worker_does_not_read_idle(bed):
    cache = start(bed)
    pid = cache.show("status")["dataplane_pid"]

    def worker():
        return cache.show("workers")["workers"][0]

    wait_until(lambda: worker().get("busy", 1) < 0.1, "an idle second")
    os.kill(pid, signal.SIGSTOP)
    try:
        wait_until(lambda: "stalled_ns" in worker(), "the stall to show")
        assert worker()["busy"] == 1
        assert worker()["busy_10s"] >= 0.2
        assert "Worker 0 has been stuck" in cache.cli("show", "workers").output
    finally:
        os.kill(pid, signal.SIGCONT)
    wait_until(lambda: "stalled_ns" not in worker(), "the worker to turn again")


@pytest.mark.parametrize("workers", [1, 2])
def test_traffic_is_saved_only_by_the_second_download(bed, workers):
    cache = start(bed, workers=workers)
    cache.produce("/video", segments=200)
    cache.connect().dataset("faces/list")
    assert "traffic_saved" not in cache.show("cache"), "management is not content"

    cache.consume("/video", objects=1, segments=200, count=200, window=1)
    first = cache.show("cache")
    assert first["prefetch_used"] > 100
    assert first["traffic_saved"] == pytest.approx(0, abs=0.01)
    cache.consume("/video", objects=1, segments=200, count=200, window=1)
    second, values = cache.show("cache"), metrics(cache)
    assert second["traffic_saved"] == pytest.approx(0.5, abs=0.01)
    assert second["delivered_bytes"] == 2 * first["delivered_bytes"] > 400 * 1024
    assert values["brink_traffic_saved_ratio"] == pytest.approx(second["traffic_saved"])
    assert values["brink_delivered_bytes_total"] == second["delivered_bytes"]
    assert values["brink_fetched_bytes_total"] == second["fetched_bytes"]
    assert re.search(r"upstream traffic saved +50\.0%", cache.cli("show", "cache").output)


def test_top_shows_the_traffic_saved_in_each_interval(bed):
    cache = start(bed)
    cache.serve("/video")
    reader = cache.connect()
    reader.fetch("/video/a")
    top = bed.spawn(BRINK, "top", "--json", "--interval", "100ms", "--run-dir", cache.run_dir)

    def savings():
        reader.fetch("/video/a")
        frames = map(json.loads, top.stdout.split("\n")[:-1])
        return {frame["traffic_saved"] for frame in frames if "traffic_saved" in frame}

    assert wait_until(savings, "a frame with traffic") == {1}
    top.stop()


@pytest.mark.sanitized
def test_an_upstream_that_answers_nothing_is_silent(bed):
    cache, origin = silent_upstream(bed, workers=2)
    reader = cache.connect()

    def is_silent():
        return cache.face("origin")["silent"]

    def check_reports_of_silence():
        assert "silent" in line_with(cache.cli("show", "faces").output, "origin")
        for command in ["show", "policy"], TOP:
            line = line_with(cache.cli(*command).output, "origin")
            assert "silent" in line
            assert not re.search(r"\d[nmu]?s\b", line), "a round trip"
        assert "%" not in line
        assert "CONGESTED" not in cache.cli("show", "policy").output
        assert cache.show("policy")["faces"][0]["silent"]
        assert [face["up"] for face in cache.json(*TOP)["faces"] if face["silent"]] == [True]
        labels = f'{{face="origin",remote="{cache.face("origin")["remote"]}"}}'
        assert metrics(cache)[f"brink_face_silent{labels}"] == 1

    assert not is_silent(), "it has not been asked"
    reader.ask("/video/first", lifetime=300)
    origin.expect("interest")
    wait_until(is_silent, "silence")
    check_reports_of_silence()

    bed.serve(origin, lambda interest: None if "lost" in interest.name else echo_name(interest))
    reader.fetch("/video/found")
    assert not is_silent()
    wait_until(lambda: re.search(r"\d%", line_with(cache.cli(*TOP).output, "origin")), "figures")
    reader.ask("/video/lost", lifetime=300)
    wait_for_value(lambda: cache.face("origin")["counters"]["timeouts"], 2, "timeouts")
    assert not is_silent(), "a producer may ignore a name that it lacks"
    for number in range(2):
        reader.ask(f"/video/lost{number}", lifetime=300)
    wait_until(is_silent, "silence after an answer")
    check_reports_of_silence()


def test_an_upstream_that_ignores_every_multicast_is_silent(bed):
    cache, _ = silent_upstream(bed)
    cache.cli("strategy", "set", "/video", "multicast")
    reader = cache.connect()
    for number in range(3):
        reader.ask(f"/video/{number}", lifetime=50)
    wait_until(lambda: cache.face("origin")["silent"], "silence")


def test_text_names_an_application_by_its_process(bed):
    cache = start(bed)
    cache.produce("/video")
    cache.consume("/video", count=10)
    wait_until(lambda: cache.show("policy")["faces"], "a timed face")
    (route,) = cache.routes("/video")
    assert route["remote"].startswith("fd://")
    add_route = ["route", "add", "/news", route["face"]]
    set_face = ["face", "set", route["face"], "--name", "app"]
    for command in (
        ["show", "faces"],
        ["show", "routes"],
        ["show", "policy"],
        TOP,
        add_route,
        set_face,
    ):
        text = cache.cli(*command).output
        assert f"brink-gen[{route['pid']}]" in text, command
        assert "fd://" not in text, command


def test_a_trace_names_an_application_by_its_process(bed):
    cache = start(bed)
    cache.produce("/video")
    reader, numbers = cache.connect(), itertools.count()
    trace = bed.spawn(BRINK, "trace", "--run-dir", cache.run_dir)
    wait_until(
        lambda: reader.fetch(f"/video/{next(numbers)}") and "brink-gen[" in trace.stdout,
        "the producer in the trace",
    )
    trace.stop()


@pytest.mark.peers("chromium")
def test_the_page_highlights_trouble_and_shows_workers_and_savings(bed):
    cache, _ = silent_upstream(bed, prefixes=[{"prefix": "/", "quota": "1MiB"}])
    cache.cli("face", "add", f"tcp4://127.0.0.1:{bed.free_port()}", "--persistency", "permanent")
    cache.produce("/news")
    reader = cache.connect()
    for _ in range(4):
        reader.fetch("/news/00000000")
    reader.ask("/video/a", lifetime=300)
    wait_until(lambda: cache.face("origin")["silent"], "silence")
    wait_until(lambda: "busy" in cache.show("workers")["workers"][0], "a measured second")
    source = browse(bed, cache)
    page = Page(source)
    states = re.findall(r'<tr class="trouble">.*?<td>(silent|DOWN|up)</td>', source)
    assert sorted(states) == ["DOWN", "silent"]
    assert "2 faces are down or silent" in page.text["header"]
    assert "origin" not in page.text["congestion"]
    assert "Upstream traffic saved75%" in page.text["cache"]
    assert re.search(r"\d\.\d%", page.text["workers"])
    assert "brink-gen[" in page.text["faces"]
    assert "brink-gen[" in page.text["routes"]
    assert re.search(r"/news.*in /43", page.text["prefixes"])
    assert "% of 1 MiB" in page.text["prefixes"]
    assert "fd://" not in source


@pytest.mark.sanitized
def test_top_fits_a_terminal_of_80_by_24(bed):
    cache, _ = silent_upstream(
        bed, ports=[{"name": "lan", "device": f"memif://{bed.directory}/{'x' * 20}\x1b"}]
    )
    cache.cli("face", "set", "origin", "--name", "origin-" + "n" * 24)
    readers = [cache.connect() for _ in range(30)]
    readers[0].ask("/video/a", lifetime=300)
    wait_until(lambda: any(face["silent"] for face in cache.faces()), "silence")
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    with open(screen, "rb", 0) as output, open(terminal, "wb", 0):
        command = [BRINK, "top", "--interval", "100ms", "--run-dir", cache.run_dir]
        top = bed.spawn("sh", "-c", f'exec "$@" >{os.ttyname(terminal)}', "sh", *command)
        drawn = bytearray()

        def frame_with_a_long_drop():
            readers[1].send(ndn.nack(ndn.interest("/unasked"), 150))
            if select.select([output], [], [], DEADLINE)[0]:
                drawn.extend(output.read(65536))
            frames = re.findall(r"\x1b\[\?7l(.*?)\x1b\[\?7h", drawn.decode(), re.S)
            return next((frame for frame in frames if "...\r" in frame), None)

        lines = wait_until(frame_with_a_long_drop, "a line that is cut short").splitlines()
        top.stop()
    assert max(map(len, lines)) == 80
    assert len(lines) == 23
    assert any("origin..nnn" in line and "silent" in line for line in lines)
    assert re.fullmatch(r"and \d+ more faces", lines[-1])
    piped = cache.cli(*TOP).output.splitlines()
    assert (max(map(len, piped)), len(piped) > 32) == (80, True)
