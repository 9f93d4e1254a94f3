"""`brink reload` and SIGHUP: whole or not at all."""

import itertools
import os
import signal

import pytest

from harness.brink import BRINK
from harness.process import is_alive
from harness.wait import wait_until


@pytest.fixture
def origins(bed):
    uris = [f"udp4://127.0.0.1:{bed.free_port()}" for _ in range(2)]
    return [(uri, bed.serve(bed.listen(uri).accept())) for uri in uris]


@pytest.fixture
def cache(bed, origins):
    return bed.start(
        faces=[{"name": "origin", "remote": origins[0][0], "mtu": 1400, "capacity": "1Gbps"}],
        routes=[{"prefix": "/kept", "via": "origin"}, {"prefix": "/dropped", "via": "origin"}],
        strategies=[{"prefix": prefix, "strategy": "multicast"} for prefix in ("/", "/kept/all")],
        cache={"admission": "always"},
        limits={"routes": 16},
    )


def state(cache):
    return {
        "faces": {
            face["name"]: (face["remote"], face["mtu"], face.get("capacity_bps"))
            for face in cache.faces()
            if "name" in face
        },
        "face_count": len(cache.faces()),
        "routes": {(r["prefix"], r.get("face_name"), r["cost"]) for r in cache.routes()},
        "strategies": {s["prefix"]: s["strategy"] for s in cache.show("strategies")["strategies"]},
        "admission": cache.show("policy")["admission"],
    }


@pytest.mark.sanitized
def test_a_reload_applies_the_file_and_outlasts_either_daemon(cache, origins):
    (first, _), (second, new_origin) = origins
    consumer = cache.connect()
    consumer.fetch("/kept/cached")
    old_id = cache.face("origin")["id"]
    cache.cli("policy", "set", "cache.admission=lac")
    cache.configure(
        faces=[{"name": "spare", "remote": first}, {"name": "origin", "remote": second}],
        routes=[{"prefix": "/kept", "via": "origin", "cost": 7}],
        strategies=[],
        cache={"admission": "never"},
    )
    assert cache.json("reload")["changed"] == ["faces", "routes", "strategies", "cache"]
    after = state(cache)
    assert after["faces"] == {"spare": (first, 8800, None), "origin": (second, 8800, None)}
    assert cache.face("spare")["id"] == old_id
    assert (after["routes"], after["admission"]) == ({("/kept", "origin", 7)}, "never")
    assert after["strategies"]["/"] == "best-route" and "/kept/all" not in after["strategies"]
    consumer.fetch_all(["/kept/cached", "/kept/new"])
    assert new_origin.names == ["/kept/new"]

    consumer.close()
    cache.config_path.write_text("half: [an edit")
    for daemon in "control_pid", "dataplane_pid":
        pid = cache.show("status")[daemon]
        os.kill(pid, signal.SIGKILL)
        wait_until(lambda pid=pid: not is_alive(pid), "the process to die")
        assert state(cache.wait_serving()) | {"face_count": 0} == after | {"face_count": 0}


@pytest.mark.sanitized
def test_a_refused_reload_changes_nothing(cache, origins):
    cache.cli("face", "add", "udp://127.0.0.1:9", "--name", "taken")
    cache.cli("route", "add", "/by-hand", "taken")
    before, original = state(cache), cache.config
    copy = (cache.run_dir / "brink.running").read_text()
    good = {"name": "new", "remote": origins[1][0]}
    change = {"faces": [good], "routes": [], "cache": {"size": "16MiB", "admission": "never"}}
    many = [{"prefix": f"/{number}", "via": "new"} for number in range(16)]
    for mistake, complaint in [
        ({"workers": 2, "cache": {"size": "32MiB"}}, "workers and cache.size needs a restart"),
        ({"listen": [cache.unix]}, "listen needs a restart"),
        ({"run_dir": "/elsewhere"}, "run_dir needs a restart"),
        ({"routes": [{"prefix": "/a", "via": "knew"}]}, "did you mean 'new'"),
        ({"faces": [good, {"name": "all", "remote": "udp://0.0.0.0"}]}, "not one peer"),
        ({"faces": [good | {"name": "taken"}]}, "already called"),
        ({"routes": many, "strategies": []}, "do not fit in 16"),
        ({"admin_group": "no-such-group"}, "no group"),
    ]:
        cache.config = original
        cache.configure(**change | mistake)
        assert complaint in cache.cli("reload", status=1).stderr
        wait_until(lambda: state(cache) == before, f"no trace of {mistake}")
    assert (cache.run_dir / "brink.running").read_text() == copy


def test_sighup_reloads_and_keeps_what_was_added_at_run_time(cache):
    application = cache.registered("/app")
    cache.cli("route", "add", "/by-hand", "origin")
    cache.configure(routes=[{"prefix": "/added", "via": "origin"}], cache={"size": "16384kib"})
    os.killpg(cache.process.pid, signal.SIGHUP)
    cache.process.wait_for_output("changed: routes\n")
    assert {route["prefix"] for route in cache.routes()} == {"/app", "/by-hand", "/added"}
    cache.connect().ask("/app/x")
    application.expect("interest", "/app/x")
    cache.configure(poll="busy")
    cache.process.send_signal(signal.SIGHUP)
    cache.process.wait_for_output("changed nothing: a change to poll needs a restart")


def test_a_face_renamed_by_hand_still_loses_the_routes_that_leave_the_file(cache):
    cache.cli("face", "set", "origin", "--name", "renamed")
    cache.configure(routes=[{"prefix": "/kept", "via": "origin"}])
    cache.cli("reload")
    assert state(cache)["routes"] == {("/kept", "origin", 0)}


@pytest.mark.parametrize("source", ["-", "/dev/stdin"])
def test_a_file_that_came_down_a_pipe_is_not_read_again(bed, source):
    cache = bed.prepare()
    script = 'exec "$0" run -c "$1" < <(cat "$2")'
    cache.process = bed.spawn("bash", "-c", script, BRINK, source, cache.config_path)
    assert "no file to read again" in cache.wait_serving().cli("reload", status=1).stderr


def test_reloads_under_load_lose_no_request(bed):
    uri = f"udp://127.0.0.1:{bed.free_port()}"
    bed.serve(bed.listen(uri).accept())
    cache = bed.start(
        faces=[{"name": "a", "remote": uri}], routes=[{"prefix": "/live", "via": "a"}]
    )
    consumer = cache.connect()
    for turn, name in enumerate("baba"):
        cache.configure(
            faces=[{"name": name, "remote": uri}], routes=[{"prefix": "/live", "via": name}]
        )
        reloading = bed.spawn(BRINK, "reload", "--run-dir", cache.run_dir)
        for number in itertools.takewhile(lambda _, p=reloading: p.running, itertools.count()):
            consumer.fetch(f"/live/{turn}/{number}")
        reloading.wait()
    assert cache.drops() == {}


@pytest.mark.parametrize(
    ("face", "prefix", "complaint"),
    [
        ({}, "/localhost/nfd/rib", "belongs to management"),
        ({}, "/" + "x" * 2048, "more than 2048 bytes"),
        ({"mtu": 100}, "/a", "256"),
        ({"mtu": 1400, "remote": "tcp://127.0.0.1:9"}, "/a", "never fragments"),
    ],
    ids=["management", "long", "small-mtu", "tcp-mtu"],
)
def test_check_refuses_what_a_start_would(bed, face, prefix, complaint):
    cache = bed.prepare(
        faces=[{"name": "a", "remote": "udp://127.0.0.1:9"} | face],
        routes=[{"prefix": prefix, "via": "a"}],
    )
    assert complaint in bed.brink("check", "-c", cache.config_path, "--file-only", status=1).stderr
