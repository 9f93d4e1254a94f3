"""brink replay, plan and oracle, as their users run them."""

import csv
import io
import json
import random
from collections import OrderedDict
from xml.etree import ElementTree

import pytest

from harness.brink import BRINK, SOURCE_DIR, flags

SCENARIOS = SOURCE_DIR / "docs/scenarios"


def report(bed, *arguments, **options):
    return bed.brink(*arguments, *flags(json=True, **options)).json()


def draw_log(count=3000):
    draws = random.Random(1)
    return draws.choices(range(300), [1 / (rank + 1) for rank in range(300)], k=count)


@pytest.fixture
def log(tmp_path):
    path = tmp_path / "log.txt"
    path.write_text("\n".join(map(str, draw_log())))
    return path


def queue_hits(requests, room, refresh):
    held, hits = OrderedDict(), 0
    for item in requests:
        hits += item in held
        held[item] = True
        if refresh:
            held.move_to_end(item)
        if len(held) > room:
            held.popitem(last=False)
    return hits


def clairvoyant_hits(requests, room):
    held, hits = set(), 0
    for now, item in enumerate(requests):
        hits += item in held
        held.add(item)
        if len(held) > room:
            future = [*requests[now + 1 :], *held]
            held.remove(max(held, key=future.index))
    return hits


@pytest.mark.sanitized
def test_replay_counts_match_plain_models(bed, log):
    requests = draw_log()
    results = report(bed, "replay", log, objects="1,7,40,1000", eviction="lru,fifo")["results"]
    assert len(results) == 8
    for result in results:
        room = result["objects"]
        assert result["hits"] == queue_hits(requests, room, result["eviction"] == "lru")
        assert result["belady_hits"] == clairvoyant_hits(requests, room)


def test_no_policy_beats_belady(bed, log):
    results = report(bed, "replay", log, objects="3,30", admission="all", eviction="all")["results"]
    assert {"always", "never", "lac"} <= {result["admission"] for result in results}
    for result in results:
        assert result["hits"] <= result["belady_hits"], result
        assert (result["hits"] == 0) == (result["admission"] == "never"), result


@pytest.mark.sanitized
def test_replay_of_a_spreadsheet_export(bed, tmp_path):
    requests = draw_log()
    rows = [f'{i},5;"/v;{item}";100' for i, item in enumerate(requests)]
    path, chart = tmp_path / "export.csv", tmp_path / "curve.svg"
    path.write_bytes("\r\n".join(["Time;URL;Bytes", "", *rows, ";;"]).encode("utf-16"))
    output = bed.brink("replay", path, *flags(size_column="bytes", csv=True, svg=chart)).stdout
    results = list(csv.DictReader(io.StringIO(output)))
    assert int(results[-1]["objects"]) == len(set(requests))
    for result in results:
        assert int(result["hits"]) == queue_hits(requests, int(result["objects"]), True)
        assert result["byte_hit_ratio"] == result["hit_ratio"]
    assert "always + lru" in "".join(ElementTree.parse(chart).getroot().itertext())


@pytest.mark.parametrize(
    ("objects", "lru", "fifo"), [(500, 18474, 17389), (5000, 22345, 22291), (10000, 34434, 34662)]
)
def test_replay_of_the_cloudphysics_trace(bed, shared, objects, lru, fifo):
    trace = shared / "data/cloudPhysicsIO.txt"
    plain = report(bed, "replay", trace, objects=objects)
    assert (plain["requests"], plain["hits"]) == (113872, lru)
    assert report(bed, "replay", trace, objects=objects, eviction="fifo")["hits"] == fifo


def test_plan_compares_the_best_split_with_the_edge(bed):
    tree = {"levels": 4, "degree": 3, "budget": 100000, "catalog": "1M", "zipf": 1}
    plan = report(bed, "plan", **tree)
    assert (plan["optimal_hops"], plan["edge_hops"]) == pytest.approx((2.843, 2.977), rel=0.001)
    assert sum(level["caches"] * level["objects"] for level in plan["split"]) == 100000

    local = report(bed, "plan", **tree, locality=0.8, spread=0)
    assert local["without_locality"] == plan
    assert local["edge_hops"] < plan["optimal_hops"]
    assert local["gap"] < plan["gap"]


def test_plan_prefetch(bed):
    results = report(bed, "plan", "prefetch", objects="100,500,1000")["results"]
    assert [row["delay_ms"] for row in results] == pytest.approx([67.4, 55.4, 48.4], rel=0.002)


def slots_taken(schedule):
    """Checks a schedule file against the rules that docs/reference/oracle.md gives."""
    stores = [set(node["start"]) for node in schedule["nodes"]]
    for number, item in enumerate(schedule["items"]):
        stores[item["origin"]].add(number)
    links = {frozenset(link) for link in schedule["links"]}
    slots = max(consumer["served"][-1] for consumer in schedule["consumers"])
    for slot in range(1, slots + 1):
        moves = [move for move in schedule["transfers"] if move["slot"] == slot]
        assert len({(move["from"], move["to"]) for move in moves}) == len(moves)
        for move in moves:
            assert {move["from"], move["to"]} in links
            assert move["item"] in stores[move["from"]]
        for move in moves:
            stores[move["to"]].discard(move["replaced"])
            stores[move["to"]].add(move["item"])
            assert len(stores[move["to"]]) <= schedule["nodes"][move["to"]]["capacity"]
        for consumer in schedule["consumers"]:
            pairs = zip(consumer["requests"], consumer["served"], strict=True)
            taken = [item for item, served in pairs if served == slot]
            assert len(taken) <= schedule["window"]
            assert set(taken) <= stores[consumer["node"]]
    for consumer in schedule["consumers"]:
        assert consumer["served"] == sorted(consumer["served"])
        assert consumer["served"][0] >= 1
    return slots


def means(results, metric):
    return {row["lookahead"]: row["metrics"][metric]["mean"] for row in results["results"]}


@pytest.mark.sanitized
@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("window", [1, 2])
def test_oracle_schedules_keep_the_rules(bed, tmp_path, exact, window):
    path = tmp_path / "schedule.json"
    scenario = SCENARIOS / "oracle-small.yaml", f"consumer.window={window}", "workload.requests=9"
    options = {"repeats": 1, "cold": True, "schedule": path, "exact": exact, "time_limit": "60s"}
    results = report(bed, "oracle", *scenario, **options)
    slots = means(results, "slots")
    assert slots_taken(json.loads(path.read_text())) == slots["exact" if exact else "horizon"]
    if exact:
        assert results["results"][-1]["proven"] == 1
        assert slots["exact"] == min(slots.values())


def test_oracle_gains_most_from_a_short_lookahead_and_repeats_itself(bed):
    command = (
        "oracle",
        SCENARIOS / "oracle-lookahead.yaml",
        "workload.requests=6000",
        "--repeats",
        2,
    )
    results = report(bed, *command)
    gain = means(results, "gain")
    assert gain["0"] == 0
    assert gain["1"] < gain["2"] < gain["3"] < gain["horizon"] < 1.25 * gain["3"]
    assert gain["horizon"] > 0.4
    assert report(bed, *command) == results
    assert report(bed, *command, seed=2) != results


def test_every_oracle_scenario_runs(bed):
    paths = sorted(SCENARIOS.glob("oracle-*.yaml"))
    assert paths
    for path in paths:
        results = report(bed, "oracle", path, "workload.requests=60", repeats=1)
        assert means(results, "gain")["horizon"] > 0, path


@pytest.mark.sanitized
def test_oracle_lists_what_reaches_each_node(bed, tmp_path):
    scenario = tmp_path / "line.yaml"
    scenario.write_text(
        "topology: {kind: custom, links: [{from: o, to: ../a}, {from: ../a, to: c}]}\n"
        "workload: {pattern: stream, objects: 2, segments: 2, requests: 2}\n"
        "cache: {objects: 1}\n"
    )
    lists = tmp_path / "lists"
    report(bed, "oracle", scenario, export=lists, prefix="/v", until=3)
    names = ["/v/00000000-2/seg=0", "/v/00000000-2/seg=1", "/v/00000001-2/seg=0"]
    written = {path.name: path.read_text().splitlines() for path in lists.iterdir()}
    assert written == {"%2E%2E%2Fa.txt": names, "c.txt": names[:2]}


@pytest.mark.parametrize(
    ("topology", "nodes", "links"),
    [
        ("kind: rocketfuel, file: DATA/rocketfuel/sprint.weights.intra", 315, 972),
        ("kind: rocketfuel, file: DATA/rocketfuel/tiscali.weights.intra", 161, 328),
        ("kind: graphml, file: DATA/Geant2012.graphml", 40, 61),
    ],
)
def test_public_topologies(bed, shared, tmp_path, topology, nodes, links):
    scenario, path = tmp_path / "map.yaml", tmp_path / "schedule.json"
    topology = topology.replace("DATA", str(shared / "data"))
    scenario.write_text(
        f"topology: {{{topology}}}\nworkload: {{requests: 50}}\ncache: {{objects: 2}}\n"
    )
    report(bed, "oracle", scenario, repeats=1, lookahead=2, schedule=path)
    schedule = json.loads(path.read_text())
    assert (len(schedule["nodes"]), len(schedule["links"])) == (nodes, links)
    assert slots_taken(schedule) > 0


@pytest.mark.parametrize(
    ("call", "status", "complaint"),
    [
        ("replay LOG --objects 0", 2, "from 1"),
        ("replay LOG --objects 10,000", 2, "without them"),
        ("replay LOG --eviction lur", 2, "lru"),
        ("replay LOG --id-column 2", 1, "log.txt:1: there is no id column"),
        ("replay LOG --svg /dev/full", 1, "No space left"),
        ("plan --levels 0 --degree 2 --budget 1 --catalog 1 --zipf 1", 2, "--levels"),
        ("plan --levels 2", 2, "--degree"),
        ("oracle SMALL --lookahead far", 2, "horizon"),
        ("oracle SMALL --export out", 2, "--prefix"),
        ("oracle SMALL cache.objects=1,2 --schedule /dev/null", 1, "cache.objects=1"),
        ("oracle SMALL workload.requests=50k --exact --lookahead 0", 1, "variables"),
    ],
)
def test_wrong_calls_say_why(bed, log, call, status, complaint):
    paths = {"LOG": log, "SMALL": SCENARIOS / "oracle-small.yaml"}
    words = [paths.get(word, word) for word in call.split()]
    assert complaint in bed.brink(*words, status=status).stderr


@pytest.mark.parametrize("call", ["plan prefetch --objects 10", "sim --help"])
def test_output_that_cannot_be_written_is_a_failure(bed, call):
    run = bed.run("sh", "-c", f'"$0" {call} >/dev/full', BRINK, status=1)
    assert "No space left" in run.stderr


@pytest.mark.parametrize("command", ["replay", "plan", "plan prefetch", "oracle"])
def test_help_has_an_example(bed, command):
    text = bed.brink(*command.split(), "--help").stdout
    assert "--json" in text
    assert text.count(f"brink {command} ") >= 2
