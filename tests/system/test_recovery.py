"""Either process may die, and a configured host may not resolve at first."""

import contextlib
import os
import signal
import time

import pytest

from harness import ndn
from harness.brink import BRINK
from harness.process import is_alive, stat_fields
from harness.wait import DEADLINE, wait_for_value, wait_until


def restart(brink, pid_field):
    pid = brink.show("status")[pid_field]
    os.kill(pid, signal.SIGKILL)
    wait_until(lambda: not is_alive(pid), "the process to die")
    brink.wait_serving()
    assert brink.show("status")[pid_field] != pid


def connect_at_once(brink):
    """Does not pause, so as to be there before management is."""
    end = time.monotonic() + DEADLINE
    while time.monotonic() < end:
        with contextlib.suppress(FileNotFoundError, ConnectionRefusedError):
            return brink.connect()
    raise AssertionError(f"waited {DEADLINE:g} s for the socket")


def start_with_origin(bed, **config):
    uri = f"udp://127.0.0.1:{bed.free_port()}"
    origin = bed.serve(bed.listen(uri).accept())
    brink = bed.start(
        faces=[{"name": "origin", "remote": uri, "capacity": "1Gbps"}],
        routes=[{"prefix": "/kept", "via": "origin"}, {"prefix": "/dropped", "via": "origin"}],
        strategies=[{"prefix": "/kept/all", "strategy": "multicast"}],
        **config,
    )
    return brink, origin


def settings(brink):
    policy = brink.show("policy")
    return (
        [route | {"expires_in_ns": "expires_in_ns" in route} for route in brink.routes()],
        brink.show("strategies"),
        [(face["id"], face.get("name"), face.get("capacity_bps")) for face in brink.faces()],
        (policy["store_admits"], policy.get("entry_limit")),
    )


@pytest.mark.sanitized
def test_control_takes_up_every_change_again(bed):
    brink, _ = start_with_origin(bed)
    application = brink.registered("/app", cost=4, flags=2, expiration=600_000)
    assert application.command("cs/config", flags=0, mask=1, capacity=77).status == 200
    brink.cli("route", "remove", "/dropped")
    brink.cli("strategy", "set", "/app/shared", "hash")
    brink.cli("strategy", "unset", "/kept/all")
    brink.cli("face", "set", "origin", "--capacity", "5Mbps", "--name", "renamed")
    before = settings(brink)
    brink.config_path.write_text("half: [an edit")

    for _ in range(2):  # first from the appended changes, then from the rewritten file
        restart(brink, "control_pid")
        assert settings(brink) == before
    consumer = brink.connect()
    consumer.ask("/app/x")
    application.expect("interest", "/app/x")
    application.register("/app2")


def test_forwarding_loses_nothing_while_control_restarts(bed):
    brink = bed.start(workers=2, cache={"admission": "never"})
    brink.serve("/live")
    consumer = brink.connect()
    for attempt in range(2):
        pid = brink.show("status")["control_pid"]
        os.kill(pid, signal.SIGKILL)
        batches = iter(range(10**6))

        def fetch_until_back(attempt=attempt, batches=batches, pid=pid):
            batch = next(batches)
            consumer.fetch_all([f"/live/{attempt}/{batch}/{i}" for i in range(200)])
            return not is_alive(pid) and brink.is_serving()

        wait_until(fetch_until_back, "control to return")
    assert "no_route" not in brink.drops()


def test_what_ended_while_control_was_away_is_removed(bed):
    brink, _ = start_with_origin(bed)
    leaver, stayer = brink.registered("/kept/left"), brink.registered("/stays")
    stayer.register("/kept/expired", expiration=300, flags=2)
    pid = brink.show("status")["control_pid"]
    os.kill(pid, signal.SIGSTOP)
    leaver.close()
    os.kill(pid, signal.SIGKILL)
    brink.wait_serving()
    wait_for_value(
        lambda: {route["prefix"] for route in brink.routes()},
        {"/kept", "/stays", "/dropped"},
        "the routes",
    )
    stayer.fetch("/kept/left/x")
    stayer.fetch("/kept/expired/x")


@pytest.mark.sanitized
def test_without_its_state_control_starts_from_the_configuration(bed):
    brink, _ = start_with_origin(bed)
    brink.registered("/app")
    (brink.run_dir / "state.jsonl").write_bytes(b"\xff\0 not a state")
    restart(brink, "control_pid")
    assert "state.jsonl is missing or of another run" in brink.log
    consumer = brink.connect()
    consumer.fetch("/kept/x")
    consumer.ask("/app/x")
    assert consumer.expect("nack").nack_reason == ndn.NO_ROUTE


@pytest.mark.sanitized
def test_a_new_data_plane_gets_the_configuration_again(bed):
    brink, origin = start_with_origin(bed)
    before = settings(brink)
    brink.registered("/app")
    brink.cli("route", "remove", "/dropped")
    restart(brink, "dataplane_pid")
    assert settings(brink) == before
    brink.connect().fetch("/dropped/x")
    assert origin.names == ["/dropped/x"]


def test_routes_end_with_their_faces_when_control_has_fallen_behind(brink):
    producers = [brink.registered(f"/p/{i}") for i in range(5)]
    pid = brink.show("status")["control_pid"]
    witness = brink.serve("/witness")
    os.kill(pid, signal.SIGSTOP)
    try:
        for i in range(2600):  # more events than the data plane keeps for a subscriber
            visitor = brink.connect()
            visitor.fetch(f"/witness/{i % 2}")
            visitor.close()
        for producer in producers:
            producer.close()
    finally:
        os.kill(pid, signal.SIGCONT)
    wait_for_value(lambda: brink.show("status")["routes"], 1, "the number of routes")
    wait_for_value(lambda: brink.show("status")["faces"], 1, "the number of faces")
    assert witness.names == ["/witness/0", "/witness/1"]
    assert "caught up" in brink.log


@pytest.mark.root
def test_a_host_name_is_tried_until_it_resolves(bed):
    namespace = bed.namespace()
    hosts = bed.directory / "hosts"
    hosts.write_text("")
    bed.serve(bed.listen("udp://127.0.0.1:7001", namespace).accept())
    brink = bed.prepare(
        namespace,
        faces=[{"name": "origin", "remote": "udp://origin.test:7001"}],
        routes=[{"prefix": "/late", "via": "origin"}],
    )
    with_hosts = f'mount --bind {hosts} /etc/hosts && exec "$@"'
    brink.start(prefix=["unshare", "--mount", "sh", "-c", with_hosts, "sh"])
    assert brink.show("status")["unresolved_faces"] == ["origin"]
    hosts.write_text("127.0.0.1 origin.test\n")
    brink.wait_for_route("/late")
    brink.connect().fetch("/late/x")
    assert brink.show("status")["unresolved_faces"] == []


def test_the_first_application_to_connect_can_register(bed):
    brink = bed.prepare(snapshot=bed.directory / "snapshot")
    for _ in range(3):
        brink.launch()
        connect_at_once(brink).register("/early")
        assert brink.wait_serving().routes("/early")
        brink.stop()


def test_as_the_first_process_of_a_container_it_reaps_orphans(bed):
    bed.namespace()  # skips where there can be no namespaces
    brink = bed.prepare()
    script = f"(sleep 0.2 &); (sleep 0.2 &); exec {BRINK} run -c {brink.config_path}"
    container = bed.spawn("unshare", "--pid", "--kill-child", "sh", "-c", script)
    container.wait_until(brink.is_serving, "`brink show status` to succeed")

    def parent_of(pid):
        with contextlib.suppress(OSError):
            return stat_fields(pid)[1]

    def children(pid):
        return [
            each for each in os.listdir("/proc") if each.isdigit() and parent_of(each) == str(pid)
        ]

    (first,) = children(container.pid)
    wait_for_value(lambda: len(children(first)), 2, "the number of its children")
    os.kill(int(first), signal.SIGTERM)
    container.wait()
