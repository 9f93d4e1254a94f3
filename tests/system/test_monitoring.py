"""The HTTP server, with Prometheus and Chromium as its clients, and `brink top`."""

import contextlib
import itertools
import json
import os
import pty
import re
import select
import signal
import socket
import termios
import urllib.parse

import pytest

from harness import ndn
from harness.brink import BRINK, SOURCE_DIR
from harness.monitoring import Page, browse, metrics, request, start
from harness.process import descriptor_count
from harness.wait import DEADLINE, wait_for_value, wait_until

DASHBOARD = json.loads((SOURCE_DIR / "scripts/grafana-dashboard.json").read_text())
QUERIES = [target["expr"] for panel in DASHBOARD["panels"] for target in panel["targets"]]
MARKUP = '<img src=x onerror="document.title=1">'
ESCAPES = "\x1b[2J\x1b]0;title\x07\x9b"
ODD_PREFIX = "/" + urllib.parse.quote(MARKUP + ESCAPES, safe="")


@pytest.fixture
def busy(bed):
    """A cache with hits, prefetches and a drop, and markup and escapes in a route and a face."""
    cache = start(
        bed,
        ports=[{"name": "lan", "device": f'memif://{bed.directory}/{MARKUP}\\\x1b[2J"'}],
        faces=[{"name": "odd", "port": "lan"}],
        prefetch={"window": 2},
    )
    cache.serve("/video")
    cache.cli("face", "set", cache.routes("/video")[0]["face"], "--name", "origin")
    cache.reader = cache.connect()
    for segment in [*range(8), *range(8)]:
        cache.reader.fetch(f"/video/clip/seg={segment}")
    cache.reader.ask("/nowhere")
    cache.reader.expect("nack")
    cache.cli("route", "add", ODD_PREFIX, "origin")
    return cache


@pytest.mark.sanitized
def test_metrics_agree_with_the_reports(busy):
    wait_for_value(lambda: busy.counters()["pit_entries"], 0, "pending Interests")
    values, cache, counters = metrics(busy), busy.show("cache"), busy.counters()
    assert values["brink_hits_total"] == cache["hits"] >= 8
    assert values["brink_cache_entries"] == cache["entries"] >= 8
    assert values["brink_cache_prefetch_used_total"] == cache["prefetch_used"] > 0
    assert values["brink_delay_saved_seconds_total"] == cache["delay_saved_us"] / 1e6 > 0
    assert values['brink_drops_total{reason="no_route"}'] == 1
    origin = busy.face("origin")
    labels = f'{{face="origin",remote="{origin["remote"]}"}}'
    assert values[f"brink_face_in_data_total{labels}"] == origin["counters"]["in_data"]
    assert values[f"brink_face_rtt_seconds_total{labels}"] == origin["counters"]["rtt_total"] / 1e9
    for name in counters.keys() - {"delay_saved_us"}:
        assert any(re.search(rf'[_"]{name}("|_total$|$)', series) for series in values), name
    assert json.loads(request(busy.http, "/show/cache").text) == cache
    for path in "/metrics", "/show/faces", "/show/routes":
        assert request(busy.http, path).text.replace("\n", "").isprintable(), path


def test_reports_and_the_log_keep_names_as_text(busy):
    name = f"/video{ODD_PREFIX}"
    busy.cli("policy", "set", "admission=always")
    busy.reader.fetch(name)
    for command, part in [
        (["show", "routes"], ndn.uri(ODD_PREFIX)),
        (["show", "faces"], MARKUP),
        (["show", "status"], MARKUP),
        (["cache", "list"], ndn.uri(name)),
    ]:
        text = busy.cli(*command).output
        assert part in text, command
        for output in text, busy.cli(*command, "--json").output, busy.log:
            assert output.replace("\n", "").isprintable(), command


def test_the_dashboard_and_the_manual_name_metrics_that_exist(busy):
    served = set(re.findall(r"^# TYPE (\S+)", request(busy.http, "/metrics").text, re.M))
    for text in json.dumps(DASHBOARD), (SOURCE_DIR / "docs/guide/monitoring.md").read_text():
        named = set(re.findall(r"\bbrink_[a-z_]*[a-z]\b", text))
        assert len(named) > 10
        assert named <= served


def test_series_are_bounded_whatever_faces_come(bed):
    cache = start(bed)
    quiet = metrics(cache).keys()
    for _ in range(5):
        cache.connect()
    wait_for_value(lambda: metrics(cache)["brink_faces_unlisted"], 5, "unlisted faces")
    assert metrics(cache).keys() == quiet

    port, manager = bed.free_port(), cache.connect()
    for host in range(260):
        uri = f"udp4://127.1.{host // 200}.{1 + host % 200}:{port}"
        assert manager.command("faces/create", uri=uri).status == 200
    values = metrics(cache)
    assert sum(series.startswith("brink_face_up{") for series in values) == 256
    assert values["brink_faces_unlisted"] == 6 + 4


@pytest.mark.peers("promtool", "prometheus")
def test_promtool_accepts_the_metrics_and_prometheus_scrapes_them(bed, busy):
    text = request(busy.http, "/metrics").text
    assert not re.search("nanosecond|microsecond", text, re.I), "a time is not in seconds"
    (bed.directory / "metrics").write_text(text)
    assert bed.run("promtool", "check", "metrics", stdin=bed.directory / "metrics").output == ""

    job = {"job_name": "brink", "static_configs": [{"targets": [f"127.0.0.1:{busy.http}"]}]}
    config = bed.directory / "prometheus.yml"
    config.write_text(json.dumps({"global": {"scrape_interval": "1s"}, "scrape_configs": [job]}))
    port = bed.free_port()
    prometheus = bed.spawn(
        "prometheus",
        f"--config.file={config}",
        f"--storage.tsdb.path={bed.new_directory('tsdb')}",
        f"--web.listen-address=127.0.0.1:{port}",
    )
    prometheus.wait_for_output("ready to receive web requests")

    def query(expression):
        response = request(port, "/api/v1/query?" + urllib.parse.urlencode({"query": expression}))
        assert response.status == 200, f"{expression}: {response.text}"
        return [float(series["value"][1]) for series in json.loads(response.text)["data"]["result"]]

    wait_until(lambda: query("rate(brink_hits_total[1m])"), "two scrapes", 2 * DEADLINE)
    assert query("brink_hits_total") == [busy.show("cache")["hits"]]
    remote = json.dumps(busy.face("odd")["remote"].replace("\x1b", "%1B"))
    assert MARKUP in json.loads(remote)
    assert query(f"brink_face_up{{remote={remote}}}") == [0]
    for expression in QUERIES:
        filled = expression.replace("$instance", ".*").replace("$__rate_interval", "1m")
        assert query(filled.removesuffix(" > 0")), expression


@pytest.mark.peers("chromium")
def test_the_page_plots_and_keeps_names_as_text(bed, busy):
    def history_has_a_rise():
        busy.reader.fetch("/video/clip/seg=0")
        samples = json.loads(request(busy.http, "/page/history").text)["samples"]
        rises = [last["hits"] > first["hits"] for first, last in itertools.pairwise(samples)]
        return rises and rises[-1] and samples[-1]["misses"] == samples[-2]["misses"]

    wait_until(history_has_a_rise, "two samples with hits between them")
    source = browse(bed, busy)
    page = Page(source)
    assert "Serving" in page.text["header"]
    assert set(page.lines) == {"hit-ratio", "rate", "delay-saved", "congestion", "prefetch"}
    assert "NaN" not in source
    assert ",8.0" in page.lines["hit-ratio"][0], "a second of hits alone reaches the top"
    assert "origin" in page.text["congestion"]
    assert "no_route" in page.text["drops"]
    assert ndn.uri(ODD_PREFIX) in page.text["routes"]
    assert f"{MARKUP}\\\\x1b[2J" in page.text["faces"]
    assert "img" not in page.tags
    assert "\x1b" not in source


def test_the_page_needs_nothing_from_elsewhere(bed):
    cache = start(bed)
    page = request(cache.http, "/")
    assert "default-src 'none'" in page.getheader("Content-Security-Policy")
    for link in set(re.findall(r'(?:src|href)="(?!data:)([^"]*)"', page.text)):
        assert request(cache.http, f"/{link}").status == 200, link
    assert not re.search("innerHTML|outerHTML|insertAdjacent", request(cache.http, "/page.js").text)


@pytest.mark.sanitized
def test_wrong_and_oversized_requests_are_refused(bed):
    cache = start(bed)
    missing = request(cache.http, "/<script>")
    assert (missing.status, "<script>" in missing.text) == (404, False)
    assert request(cache.http, "/show/cache", "POST", body="{}").status == 405
    assert request(cache.http, "/health", "HEAD").status == 200
    for wrong, status in [
        (b"GET /health HTTP/1.1\r\nX: " + b"x" * 17_000 + b"\r\n\r\n", 400),
        (b"GET /" + b"x" * 17_000, 400),
        (b"POST / HTTP/1.1\r\nContent-Length: 1000000\r\n\r\n", 413),
        (b"\x05\x03\x07\x01\x08\r\n\r\n", 400),
    ]:
        with socket.create_connection(("127.0.0.1", cache.http), DEADLINE) as client:
            client.sendall(wrong)
            assert f" {status} " in client.recv(100).decode()
    assert request(cache.http, "/health").text == "ok\n"


@pytest.mark.sanitized
def test_idle_connections_make_way_for_a_scraper(bed):
    cache = start(bed)
    control = cache.show("status")["control_pid"]
    before = descriptor_count(control)
    with contextlib.ExitStack() as stack:
        idle = []
        for _ in range(100):
            idle.append(stack.enter_context(socket.create_connection(("127.0.0.1", cache.http))))
            if len(idle) % 25 == 0:
                assert request(cache.http, "/health").status == 200
        assert descriptor_count(control) <= before + 64
        assert idle[0].recv(1) == b""
    wait_until(lambda: descriptor_count(control) <= before, "the connections to close")
    stays_until_the_end = bed.connect(f"tcp://127.0.0.1:{cache.http}")
    stays_until_the_end.send(b"GET /he")
    cache.stop()


def test_health_follows_the_data_plane(bed):
    cache = start(bed)
    assert request(cache.http, "/health").status == 200
    dataplane = cache.show("status")["dataplane_pid"]
    # While the supervisor is stopped, nothing restarts the data plane.
    cache.process.send_signal(signal.SIGSTOP)
    try:
        os.kill(dataplane, signal.SIGKILL)
        wait_for_value(lambda: request(cache.http, "/health").status, 503, "the health")
        assert metrics(cache)["brink_serving"] == 0
        assert request(cache.http, "/show/cache").status == 503
    finally:
        cache.process.send_signal(signal.SIGCONT)
    wait_for_value(lambda: request(cache.http, "/health").status, 200, "the health")


def test_an_address_that_was_asked_for_must_be_free(bed):
    port = bed.free_port()
    bed.listen(f"tcp://127.0.0.1:{port}")
    config = bed.prepare(http=f"127.0.0.1:{port}").config_path
    assert "is in use" in bed.brink("check", "-c", config, status=1).output
    log = bed.brink("run", "-c", config, status=1).output
    assert f"cannot serve HTTP on 127.0.0.1:{port}: Address already in use" in log


def test_only_the_first_cache_gets_the_default_address(bed):
    host = bed.namespace()
    first, second = (bed.start(host, http=None) for _ in range(2))
    assert first.show("status")["http"] == "127.0.0.1:9363"
    assert request(9363, "/health", namespace=host).status == 200
    assert "http" not in second.show("status")
    assert "running without metrics or a status page" in second.log
    report = bed.brink("check", "-c", second.config_path, "--json", namespace=host).json()
    assert [item["level"] for item in report["findings"] if item["subject"] == "http"] == [
        "warning"
    ]


@pytest.mark.sanitized
def test_top_reports_what_changed_in_each_interval(bed, busy):
    top = bed.spawn(BRINK, "top", "--json", "--interval", "100ms", "--run-dir", busy.run_dir)

    def frames():
        return [json.loads(line) for line in top.stdout.split("\n")[:-1]]

    top.wait_until(frames, "a first frame")
    for _ in range(50):
        busy.reader.fetch("/video/clip/seg=0")
    busy.reader.ask("/nowhere")
    wait_until(lambda: any(frame["drops"] for frame in frames()[:-1]), "the drop to show")
    top.stop(signal.SIGINT)
    asked = sum(frame["interest_rate"] * frame["interval_ns"] / 1e9 for frame in frames())
    assert asked == pytest.approx(51, abs=3)
    drops = [(drop["reason"], drop["count"]) for frame in frames() for drop in frame["drops"]]
    assert drops == [("no_route", 1)]
    assert "hit_ratio" not in frames()[0]
    busiest = max(frames(), key=lambda frame: frame["interest_rate"])
    assert busiest["hit_ratio"] > 0.8
    assert busiest["faces"][0]["remote"].startswith("fd://")
    origin = next(face for face in frames()[-1]["faces"] if face.get("name") == "origin")
    assert origin["rtt_ns"] > 0
    assert 0 <= origin["congestion"] <= 1


def test_top_redraws_only_on_a_terminal(bed, busy):
    arguments = ["top", "--interval", "100ms", "--count", "2"]
    piped = busy.cli(*arguments).stdout
    assert (piped.count("origin"), "\x1b" in piped) == (2, False)
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 300))
    with open(screen, "rb", 0) as output, open(terminal, "wb", 0):
        command = [BRINK, *arguments, "--run-dir", busy.run_dir]
        bed.run("sh", "-c", f'exec "$@" >{os.ttyname(terminal)}', "sh", *command)
        drawn = b""
        while drawn.count(b"\x1b[?7h") < 2 and select.select([output], [], [], DEADLINE)[0]:
            drawn += output.read(65536)
    assert (drawn.count(b"\x1b[H"), drawn.count(b"origin")) == (2, 2)
    assert b"\\x1b[2J" in drawn, "a wide terminal has room for a named face's address"
