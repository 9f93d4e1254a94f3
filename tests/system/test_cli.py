"""The `brink` command: its calling conventions, supervision, reports and changes."""

import contextlib
import os
import re
import shutil
import signal
import socket

import pytest

from harness.brink import BRINK, BUILD_DIR, SOURCE_DIR
from harness.process import is_alive
from harness.wait import DEADLINE, wait_until

REPORTS = ["status", "cache", "faces", "routes", "drops", "policy", "strategies"]
NOBODY = {"user": 65534, "group": 65534, "extra_groups": []}


def commands_under(bed, *words):
    text = bed.brink(*words, "--help").stdout
    listing = text.partition("Commands:\n")[2].partition("\n\n")[0]
    return text, re.findall(r"^  ([a-z-]+) ", listing, re.M)


def test_every_command_has_help_with_an_example_and_a_place_in_the_manuals(bed):
    text, names = commands_under(bed)
    assert "Example:" in text
    assert {"run", "check", "show", "face", "route", "strategy", "cache"} <= set(names)
    manual = (SOURCE_DIR / "docs/reference/commands.md").read_text()
    man_page = (SOURCE_DIR / "scripts/packaging/brink.1").read_text().replace("\\-", "-")
    for name in names:
        text, inner = commands_under(bed, name)
        assert "Example:" in text, name
        assert f"brink {name}" in manual
        assert re.search(rf"^\.BR? .*\b{name}\b", man_page, re.M), name
        for word in inner:
            assert "Example:" in commands_under(bed, name, word)[0], (name, word)


def test_version(bed):
    assert re.fullmatch(r"brink \d+\.\d+\.\d+\n", bed.brink("--version").stdout)


@pytest.mark.parametrize(
    ("words", "advice"),
    [
        ("shw", "brink show"),
        ("show stats", "brink show status"),
        ("show cache --jsno", "--json"),
        ("route add /a", "which face"),
        ("route add /%zz up", "not an NDN name"),
        ("route add /a up --cost many", "--cost"),
        ("face add", "remote address"),
        ("face add upd://127.0.0.1", "udp://"),
        ("face set up", "at least one setting"),
        ("strategy set /a multicats", "multicast"),
        ("cache erase", "missing"),
    ],
)
def test_a_wrong_call_exits_with_2(bed, words, advice):
    result = bed.brink(*words.split(), "--run-dir", bed.directory, status=2)
    assert advice in result.stderr
    assert result.stdout == ""


def test_without_a_cache_a_report_says_how_to_start_one(bed):
    result = bed.brink("show", "status", "--run-dir", bed.directory, status=1)
    assert f"no cache is running in {bed.directory}" in result.stderr


def test_only_installed_helpers_are_offered_and_get_their_arguments(bed):
    home = bed.new_directory("bin")
    shutil.copy(BRINK, home)
    for name in "brink-lab", "brink-gen":
        (home / name).write_text('#!/bin/sh\nprintf "%s|" "${0##*/}" "$@"\nexit 7\n')
        (home / name).chmod(0o755)
    brink = home / "brink"
    assert "bench" not in bed.run(brink, "--help").stdout
    assert "brink-bench" in bed.run(brink, "bench", status=1).stderr
    assert bed.run(brink, "sim", "a b", "--json", status=7).stdout == "brink-lab|sim|a b|--json|"
    assert bed.run(brink, "gen", "consume", "-h", status=7).stdout == "brink-gen|consume|-h|"


def test_completion(bed):
    def complete(*words):
        script = 'source "$0"; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); _brink'
        source = SOURCE_DIR / "scripts/packaging/completion.bash"
        shown = bed.run("bash", "-c", script + '; echo "${COMPREPLY[@]}"', source, BRINK, *words)
        return shown.stdout.split()

    assert complete("ro") == ["route"]
    assert complete("con") == ["convert"]
    assert complete("convert", "--j") == ["--json"]
    assert complete("serve", "--seg") == ["--segment-size"]
    assert complete("show", "st") == ["status", "strategies"]
    assert complete("route", "add", "/a", "--co") == ["--cost"]


def test_run_dir_may_stand_anywhere(brink):
    bed, option = brink.bed, ["--run-dir", brink.run_dir]
    pid = brink.show("status")["control_pid"]
    for words in (
        [*option, "--json", "show", "status"],
        ["show", *option, "status", "--json"],
        ["--json", "show", "status", f"--run-dir={brink.run_dir}"],
    ):
        assert bed.brink(*words).json()["control_pid"] == pid
    shown = bed.brink("show", "status", "--json", env={"BRINK_RUN_DIR": brink.run_dir})
    assert shown.json()["control_pid"] == pid


def test_reports_are_readable(brink):
    brink.serve("/app")
    client = brink.connect()
    client.fetch("/app/x")
    client.fetch("/app/x")
    shown = {report: brink.cli("show", report).stdout for report in REPORTS}
    assert re.search(rf"control pid +{brink.show('status')['control_pid']}\n", shown["status"])
    assert re.search(r"^hits +1$", shown["cache"], re.M)
    assert re.search(r"ID +.*REMOTE", shown["faces"])
    assert re.search(r"^/app +\d+ .* app +best-route", shown["routes"], re.M)
    assert re.search(r"^admission +auto", shown["policy"], re.M)
    assert re.search(r"^/ +best-route", shown["strategies"], re.M)
    client.ask("/nowhere")
    assert re.search(r"1 +no_route", brink.cli("show", "drops").stdout)


def test_names_from_the_wire_stay_text(brink):
    name = "/%1B%5B2J%9B%0A"
    brink.serve(name)
    brink.connect().fetch(f"{name}/x")
    for words in ["show", "routes"], ["cache", "list"], ["cache", "list", "--json"]:
        text = brink.cli(*words).stdout
        assert name in text
        assert re.fullmatch(r"[ -~\n]*", text)


def test_faces_routes_and_strategies_change(brink):
    remote = f"udp4://127.0.0.1:{brink.bed.free_port()}"
    assert "Added face" in brink.cli("face", "add", remote, "--name", "up").stdout
    assert "Already have" in brink.cli("face", "add", remote).stdout
    brink.cli("face", "set", "up", "--mtu", "1200", "--capacity", "10Mbps", "--peer", "on")
    face = brink.face("up")
    assert (face["mtu"], face["capacity_bps"], face["peer"]) == (1200, 10**7, True)

    brink.cli("route", "add", "/a", "up", "--cost", "3")
    brink.cli("route", "add", "/b", "--via", str(face["id"]), "--capture", "--expires", "1h")
    assert brink.routes("/a")[0]["cost"] == 3
    assert brink.routes("/b")[0]["capture"]
    assert brink.routes("/b")[0]["expires_in_ns"] > 3500e9
    assert brink.cli("strategy", "set", "/a", "multicast").stdout == "/a now uses multicast\n"
    assert brink.cli("strategy", "unset", "/a").stdout == "/a now uses best-route\n"

    assert brink.cli("route", "remove", "/a").stdout == "Removed 1 route\n"
    brink.cli("route", "remove", "/a", status=1)
    brink.cli("face", "remove", remote)
    brink.wait_for_no_route("/b")
    assert "up" in brink.cli("face", "remove", "up", status=1).stderr


def test_cache_is_listed_and_erased_by_prefix(brink):
    brink.serve("/app")
    client = brink.connect()
    for name in "/app/a/1", "/app/a/2", "/app/b":
        client.fetch(name)
    assert "There is more" in brink.cli("cache", "list", "/app", "--limit", "2").stdout
    assert brink.cli("cache", "erase", "/app/a").stdout == "Erased 2 entries\n"
    assert [entry["name"] for entry in brink.json("cache", "list", "/app")["entries"]] == ["/app/b"]


def replacement(cache, key, old):
    shown = cache.cli("show", "status", "--json", status=None)
    return shown.returncode == 0 and shown.json()[key] != old and shown.json()


@pytest.mark.parametrize(
    ("victim", "other"), [("dataplane_pid", "control_pid"), ("control_pid", "dataplane_pid")]
)
def test_a_dead_daemon_is_replaced_whatever_the_file_now_says(brink, victim, other):
    before = brink.show("status")
    brink.config_path.write_text("half an edit: [")
    os.kill(before[victim], signal.SIGKILL)
    after = wait_until(lambda: replacement(brink, victim, before[victim]), "a new daemon")
    assert after[other] == before[other]
    assert "was killed by signal 9" in brink.log
    brink.serve("/app")
    brink.connect().fetch("/app/x")


def test_daemons_die_with_a_killed_supervisor_and_it_starts_again(brink):
    status = brink.show("status")
    brink.process.send_signal(signal.SIGKILL)
    brink.process.wait(status=-signal.SIGKILL)
    pids = status["dataplane_pid"], status["control_pid"]
    wait_until(lambda: not any(map(is_alive, pids)), "both daemons to die")
    brink.start()


@pytest.mark.parametrize("to_group", [False, True])
def test_an_interrupt_stops_everything_quietly(brink, to_group):
    process, brink.process = brink.process, None
    (os.killpg if to_group else os.kill)(process.pid, signal.SIGINT)
    process.wait()
    assert not re.search("warning|error", process.stderr)
    assert not brink.socket_path.exists()
    assert not list(brink.run_dir.glob("*.sock"))


def test_one_instance_for_a_run_directory(brink):
    second = brink.bed.brink("run", "-c", brink.config_path, status=1)
    assert f"already running in {brink.run_dir} (pid {brink.process.pid})" in second.stderr
    assert brink.is_serving()


def test_a_control_process_with_too_many_connections_says_so(brink):
    with contextlib.ExitStack() as held:
        for _ in range(128):
            idle = held.enter_context(socket.socket(socket.AF_UNIX))
            idle.connect(str(brink.run_dir / "control.sock"))
        for _ in range(10):
            assert "too many connections" in brink.cli("show", "cache", status=1).stderr
    brink.wait_serving()


def test_a_failed_start_exits_with_the_cause(bed):
    cache = bed.prepare()
    bed.listen(cache.tcp)
    result = bed.brink("run", "-c", cache.config_path, status=1)
    assert str(cache.port) in result.stderr
    assert "starting it again" not in result.stderr


def test_systemd_hears_of_readiness_once_the_cache_serves(bed):
    cache, path = bed.prepare(), bed.directory / "notify"
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(str(path))
        manager.settimeout(DEADLINE)
        cache.launch(env={"NOTIFY_SOCKET": path})
        assert manager.recv(100) == b"READY=1"
    assert cache.is_serving()


@pytest.mark.root
def test_an_ordinary_user_gets_a_working_cache_from_the_defaults(bed):
    home, runtime = bed.new_directory("bin"), bed.new_directory("runtime")
    for name in "brink", "brink-control", "brink-dataplane":
        shutil.copy(BUILD_DIR / name, home)
    os.chown(runtime, 65534, 65534)
    namespace, env = bed.namespace(), {"XDG_RUNTIME_DIR": runtime, "BRINK_RUN_DIR": ""}
    # An empty /run, in the mount namespace that `ip netns exec` makes, hides this host's NFD.
    become = "setpriv --reuid 65534 --regid 65534 --clear-groups"
    script = f'mount -t tmpfs -o mode=755 none /run && exec {become} "$0" run'
    process = bed.spawn("sh", "-c", script, home / "brink", namespace=namespace, env=env)
    uri = process.wait_for_output(r"export NDN_CLIENT_TRANSPORT=(\S+)\n")[1]
    assert uri == f"unix://{runtime}/brink/nfd.sock"
    bed.connect(uri).register("/mine")
    assert "/mine" in bed.run(home / "brink", "show", "routes", env=env, **NOBODY).stdout
    process.stop()
