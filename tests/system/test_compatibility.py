"""What scripts and dashboards could use in release 97eef36 still works.

Each test lists one part of what the programs offer, an item a line, and requires every line that
the release gave. To record those lines, run the tests on a build of the release:
    BRINK_BUILD=RELEASE/build BRINK_RECORD=1 pytest tests/system/test_compatibility.py
Teardown then reports errors, since the harness checks counters that the release does not have.
"""

import http.client
import json
import os
import re
from contextlib import closing

from harness.brink import BRINK, BUILD_DIR, SOURCE_DIR
from harness.wait import DEADLINE, wait_until

SAMPLES = SOURCE_DIR / "tests/system/samples"
RECORD = SAMPLES / "release-97eef36.json"
REPORTS = ["status", "cache", "faces", "routes", "drops", "policy", "strategies"]
ROUTES = ["/", "/page.css", "/page.js", "/page/history", "/metrics", "/health"]
CHOICES = {
    "admission": "always never probability lac cac-up cac-e2e betweenness auto",
    "eviction": "lru fifo random lfu utility auto",
    "search.mode": "off hops congestion",
    "prefetch.window": "0 auto 2",
    "lac.reference": "10ms",
}
SCENARIO = """
repeats: 2
topology: {kind: grid, rows: 2, columns: 2}
origins: 0
consumers: [3]
workload: {pattern: zipf, objects: 8, zipf: 0.8, requests: 15}
cache: {objects: 2}
sweep: {key: cache.objects, values: [1, 2]}
"""


def hold_to_release(part, offered):
    """`offered` has a set of words for each subject, such as the options of each command."""
    recorded = json.loads(RECORD.read_text())
    if os.environ.get("BRINK_RECORD"):
        recorded[part] = {subject: " ".join(sorted(words)) for subject, words in offered.items()}
        RECORD.write_text(json.dumps(recorded, indent=1, sort_keys=True) + "\n")
    lost = [
        f"{subject}: {word}"
        for subject, words in recorded[part].items()
        for word in words.split()
        if word not in offered.get(subject, ())
    ]
    assert not lost, "\n".join(["these are gone:", *lost])


def fields_of(value, path=""):
    """Each field's path and type, as in `.faces[].up:flag`."""
    if isinstance(value, dict):
        return {field for key in value for field in fields_of(value[key], f"{path}.{key}")}
    if isinstance(value, list):
        return {field for item in value for field in fields_of(item, f"{path}[]")}
    kinds = {bool: "flag", int: "number", float: "number", str: "text"}
    return set() if value is None else {f"{path}:{kinds[type(value)]}"}


def walk_help(bed, program, *words, parent=None):
    """Yields each command with its options and subcommands. `--size=` takes a value."""
    text = bed.run(program, *words, "--help").stdout
    if text == parent:  # a command without help of its own
        return
    commands = re.findall(r"^  ([a-z-]+) ", text.partition("Commands:\n")[2].split("\n\n")[0], re.M)
    commands += re.findall(r"`brink plan (\w+)`", text) if words == ("plan",) else []
    options = re.findall(r"^  (?:(-\w), |    )(--[\w-]+)( \S)?", text, re.M)
    spellings = {name + "=" * bool(value) for *names, value in options for name in names if name}
    yield " ".join([program.name, *words]), spellings | set(commands)
    # setup-host is a script that changes the host, and its one help text covers its commands.
    for command in commands if words != ("setup-host",) else []:
        yield from walk_help(bed, program, *words, command, parent=text)


def test_commands_and_options(bed):
    programs = BRINK, BUILD_DIR / "brink-control", BUILD_DIR / "brink-dataplane"
    hold_to_release("options", dict(item for path in programs for item in walk_help(bed, path)))
    assert bed.brink("--version").stdout == bed.brink("-V").stdout


def test_configuration_keys(bed):
    checked = bed.brink("check", "--file-only", "--json", "-c", SAMPLES / "release-97eef36.yaml")
    hold_to_release("check", {"check": fields_of(checked.json())})


def test_scenario_keys(bed):
    refused = bed.brink("sim", SAMPLES / "release-97eef36-scenario.yaml", status=1)
    assert "end_of_sample" in refused.stderr


def get(port, path):
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=DEADLINE)) as connection:
        connection.request("GET", path)
        response = connection.getresponse()
        assert response.status == 200, path
        return response.getheader("Content-Type").partition(";")[0], response.read().decode()


def start_busy_cache(bed, **config):
    """It has a little of everything, so that the reports have their optional fields."""
    brink = bed.start(
        snapshot=bed.directory / "snapshot",
        ports=[{"name": "lan", "device": f"memif://{bed.directory}/lan.sock"}],
        faces=[{"name": "lan", "port": "lan", "capacity": "1Gbps"}],
        cache={"max_entries": 1000},
        prefetch={"window": 0},
        **config,
    )
    brink.serve("/video")
    origin = brink.routes("/video")[0]["face"]
    brink.cli("face", "set", origin, "--name", "origin", "--capacity", "1Gbps")
    brink.reader = brink.connect("udp")
    for segment in [0, 1, 2] * 2:
        brink.reader.fetch(f"/video/clip/v=1/seg={segment}")
    brink.reader.ask("/unrouted")
    brink.reader.expect("nack")

    def is_estimated():
        faces = brink.show("policy")["faces"]
        return any(face["rtt_samples"] and "capacity_bps" in face for face in faces)

    wait_until(is_estimated, "an estimate of the origin")
    return brink


def test_json_of_a_running_cache(bed):
    brink = start_busy_cache(bed, http=f"127.0.0.1:{bed.free_port()}")
    for key, values in CHOICES.items():
        for value in values.split():
            brink.cli("policy", "set", f"{key}={value}")
    commands = [
        f"face add udp://127.0.0.1:{bed.free_port()} --name extra --capacity 1Gbps",
        "face set extra --mtu 1400",
        "route add /extra extra --cost 5 --expires 1h",
        "strategy set /extra multicast",
        "policy set --face origin fair_share=10Mbps prefetch_window=2 prefetch_budget=8",
        *(f"show {report}" for report in REPORTS),
        *(f"{noun} list" for noun in ("face", "route", "strategy", "cache", "limit")),
        "top --count 1 --interval 100ms",
        "cache warm /video/clip/v=1/seg=0 --quiet",
        "cache save",
        "cache erase /video",
        "policy unset admission",
        "strategy unset /extra",
        "route remove /extra",
        "face remove extra",
        "reload",
    ]
    offered = {
        re.match(r"[a-z]+( [a-z]+)?", command)[0]: fields_of(brink.json(*command.split()))
        for command in commands
    }
    hold_to_release("json", offered)


def test_json_of_trace_and_capture(bed):
    brink = start_busy_cache(bed)
    offered = {}
    for command in ["trace"], ["capture", bed.directory / "packets.pcapng"]:
        watch = bed.spawn(BRINK, *command, "--count", 24, "--json", "--run-dir", brink.run_dir)
        names = (f"/video/{command[0]}/{i}" for i in range(10_000))

        def feed(watch=watch, names=names):
            brink.reader.fetch(next(names))
            brink.reader.ask("/unrouted")
            brink.reader.expect("nack")
            return not watch.running

        wait_until(feed, "it to see its packets")
        offered[command[0]] = fields_of(watch.wait().json())
    hold_to_release("watch", offered)


def test_http_routes_and_metrics(bed):
    port = bed.free_port()
    start_busy_cache(bed, http=f"127.0.0.1:{port}")
    routes = {}
    for path in ROUTES + [f"/show/{report}" for report in REPORTS]:
        routes[path] = {get(port, path)[0]}
    hold_to_release("http", routes)

    def history():
        fields = fields_of(json.loads(get(port, "/page/history")[1]))
        return {re.sub(r"\.\d+:", ".FACE:", field) for field in fields}

    wait_until(lambda: any("FACE" in field for field in history()), "a sample with the origin")
    hold_to_release("history", {"/page/history": history()})

    text = get(port, "/metrics")[1]
    metrics = {name: {kind} for name, kind in re.findall(r"^# TYPE (\S+) (\S+)", text, re.M)}
    for name, labels in re.findall(r"^(\w+)\{(.*)\} ", text, re.M):
        for label, value in re.findall(r'(\w+)="([^"]*)"', labels):
            is_fixed = label in ("reason", "outcome")
            metrics.setdefault(name, set()).add(f"{label}={value * is_fixed}")
    hold_to_release("metrics", metrics)


def test_json_of_the_tools(bed, brink):
    scenario, log = bed.directory / "scenario.yaml", bed.directory / "requests.txt"
    scenario.write_text(SCENARIO)
    log.write_text("".join(f"{i * i % 37}\n" for i in range(300)))
    origin = brink.produce("/a", json=True)
    commands = {
        "sim": f"{scenario} --jobs 1",
        "oracle": f"{scenario} --lookahead 0,1",
        "replay": f"{log} --objects 4,8",
        "plan": "--levels 2 --degree 2 --budget 30 --catalog 100 --zipf 1",
        "plan prefetch": "--objects 10 --catalog 100",
        "bench": "--entries 2000 --requests 5000 --passes 2",
        "gen consume": f"{brink.unix} --prefix /a --objects 10 --count 20",
        "gen preload": f"{brink.unix} --prefix /b --objects 10",
        "gen search": f"{brink.unix} --sizes 128 --objects 10 --trial 50ms --max-rate 200"
        " --resolution 100",
        "gen pcap": f"{bed.directory}/interests.pcap --prefix /a --count 10",
    }
    offered = {
        name: fields_of(bed.brink(*name.split(), *arguments.split(), "--json").json())
        for name, arguments in commands.items()
    }
    origin.stop()
    hold_to_release("tools", offered | {"gen produce": fields_of(origin.json())})
