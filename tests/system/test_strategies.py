"""Strategies with their parameters, on live processes."""

import os
import signal

import pytest

from harness import ndn
from harness.process import is_alive
from harness.wait import wait_until

STRATEGY = "/localhost/nfd/strategy"


def choices(brink):
    return {choice.pop("prefix"): choice for choice in brink.show("strategies")["strategies"]}


def choose(client, strategy, prefix="/a"):
    return client.command("strategy-choice/set", name=prefix, strategy=f"{STRATEGY}/{strategy}")


@pytest.mark.sanitized
def test_versions_and_parameters_are_answered_as_nfd_answers_them(brink):
    client = brink.connect()
    for asked, answered in [
        ("asf", "asf/v=5"),
        ("access", "access/v=1"),
        ("random/v=1", "random/v=1"),
        ("asf/%FD%04/max-timeouts~3", "asf/v=5/max-timeouts~3"),
        ("best-route/v=5/retx-suppression-max~500", "best-route/v=5/retx-suppression-max~500"),
        ("asf/v=5/colour~red/max-timeouts~9", "asf/v=5/colour~red/max-timeouts~9"),
    ]:
        response = choose(client, asked)
        assert response.status == 200, asked
        assert ndn.name(response.body["strategy"]) == ndn.name(f"{STRATEGY}/{answered}")
    for status, asked in [
        (404, "asf/v=6"),
        (404, "asf/max-timeouts~3"),
        (409, "access/v=1/max-timeouts~3"),
        (409, "asf/v=5/max-timeouts"),
        (409, "asf/v=5/probing-interval~10"),
        (409, "asf/v=5/a~%0A"),
        (409, "asf/v=5/a~" + "1" * 300),
    ]:
        assert choose(client, asked).status == status, asked
    assert choices(brink)["/a"] == {"strategy": "asf", "parameters": "colour~red/max-timeouts~9"}
    assert ndn.name("colour~red/max-timeouts~9") in client.dataset("strategy-choice/list")
    assert "strategy-choice/set for /a from face" in brink.log
    assert "asf has no parameter 'colour'" in brink.log
    assert brink.log.count("that version is gone") == 1
    assert "probing-interval must be a whole number of at least 1000" in brink.log


def test_parameters_reach_routes_below_and_outlast_control(bed):
    slow = "retx-suppression-initial~60000/retx-suppression-max~60000"
    brink = bed.start(
        strategies=[{"prefix": "/file", "strategy": "best-route", "parameters": slow}]
    )
    brink.cli("strategy", "set", "/typed", "multicast", *slow.split("/"))
    pid = brink.show("status")["control_pid"]
    os.kill(pid, signal.SIGKILL)
    wait_until(lambda: not is_alive(pid), "control to die")
    brink.wait_serving()
    consumer = brink.connect()
    for prefix in "/file", "/typed":
        assert choices(brink)[prefix]["parameters"] == slow
        origin = brink.registered(f"{prefix}/below")
        consumer.ask(f"{prefix}/below/x")
        origin.expect("interest")
        origin.expect_silence(0.05)
        consumer.ask(f"{prefix}/below/x")
        origin.expect_silence(0.05)
    brink.cli("strategy", "set", "/typed", "multicast")
    consumer.ask("/typed/below/x")
    origin.expect("interest")

    refused = brink.cli("strategy", "set", "/typed", "asf", "max-timeout~3", status=1)
    assert "asf has no parameter 'max-timeout'" in refused.stderr
    brink.configure(strategies=[{"prefix": "/a", "strategy": "random", "parameters": slow}])
    checked = bed.brink("check", "--file-only", "-c", brink.config_path, status=1)
    assert "strategies.parameters: random takes no parameters" in checked.stderr


class Upstreams:
    """Two origins behind UDP faces, whose delays can change."""

    def __init__(self, bed, strategy, **config):
        self.bed, self.origins = bed, []
        self.uris = {name: f"udp://127.0.0.1:{bed.free_port()}" for name in ("one", "two")}
        self.brink = bed.start(
            faces=[{"name": name, "remote": uri} for name, uri in self.uris.items()],
            routes=[{"prefix": "/a", "via": name} for name in self.uris],
            strategies=[{"prefix": "/a"} | strategy],
            **config,
        )

    def set_delays(self, *delays):
        for origin in self.origins:
            origin.stop()
        self.origins = [
            self.bed.produce(uri, "/a", listen=True, no_register=True, delay=delay)
            for uri, delay in zip(self.uris.values(), delays, strict=True)
        ]

    def sent(self):
        return [self.brink.face(name)["counters"]["out_interests"] for name in self.uris]


def test_asf_moves_to_the_faster_of_two_upstreams_and_back(bed, workers):
    strategy = {"strategy": "asf", "parameters": "probing-interval~1000"}
    upstreams = Upstreams(bed, strategy, workers=workers)
    first = iter(range(0, 10**6, 100))

    def share_of(index):
        before = upstreams.sent()
        load = {"objects": 100, "count": 100, "window": 10, "sequential": True, "timeout": "1s"}
        upstreams.brink.consume("/a", first=next(first), status=None, **load)
        sent = [after - earlier for after, earlier in zip(upstreams.sent(), before, strict=True)]
        return sent[index] / sum(sent)

    for faster, delays in (1, ("60ms", "2ms")), (0, ("2ms", "60ms")), (1, ("60ms", "2ms")):
        upstreams.set_delays(*delays)
        wait_until(lambda faster=faster: share_of(faster) > 0.95, f"upstream {faster} to be used")


@pytest.mark.parametrize("strategy", ["asf", "access", "random"])
def test_a_download_finishes_over_two_like_upstreams(bed, strategy):
    upstreams = Upstreams(bed, {"strategy": strategy})
    upstreams.set_delays("5ms", "5ms")
    upstreams.brink.consume("/a", first=1, objects=1, count=1, timeout="200ms", retries=50)
    report = upstreams.brink.consume("/a", objects=1, segments=3000, count=3000, retries=3)
    assert report["received"] == 3000
    assert sum(upstreams.sent()) < 3000 * 1.2


def test_refusals_are_logged_but_cannot_flood_the_log(brink):
    client = brink.connect()
    for _ in range(500):
        assert client.command("rib/register", name="/localhost/nfd/%1B").status == 403
    assert "rib/register for /localhost/nfd/%1B from face" in brink.log
    assert "are not logged" in brink.log
    assert len(brink.log.splitlines()) < 250
