"""`brink sim`: the papers' reference values, its reports, its complaints, and a live run."""

import csv
import io
import re
from html.parser import HTMLParser

import pytest

from harness.brink import SOURCE_DIR

SCENARIOS = SOURCE_DIR / "docs/scenarios"
SLOW = 180

SMALL = """\
topology: {kind: line, nodes: 3}
workload: {objects: 100, requests: 2000}
cache: {objects: 10, admission: always, eviction: lru}
"""


def simulate(bed, scenario, *arguments):
    return bed.brink("sim", SCENARIOS / scenario, "--json", *arguments, deadline=SLOW).json()


def means(report, metric):
    """By policy, or by (sweep values..., policy)."""
    return {
        (*row["sweep"].values(), row["policy"]) if row["sweep"] else row["policy"]: (
            row["metrics"][metric]["mean"]
        )
        for row in report["results"]
    }


def write(bed, text, name="scenario.yaml"):
    path = bed.directory / name
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return path


def test_lac_line_matches_a_separate_model(bed):
    expected = {"LRU": 1370, "LCP": 850, "LAC": 990, "Fixed top 24": 640}
    policies = [word for policy in expected for word in ("--policy", policy)]
    report = simulate(bed, "lac-line.yaml", "--repeats", 3, *policies)
    assert means(report, "delay_mean_ms") == pytest.approx(expected, rel=0.05)
    loads = {"LRU": 0.54, "LCP": 0.32, "LAC": 0.36, "Fixed top 24": 0.20}
    assert means(report, "origin_load") == pytest.approx(loads, rel=0.05)


def test_prefetch_chain_takes_exactly_the_papers_hops(bed):
    delays = means(simulate(bed, "prefetch-chain.yaml"), "delay_mean_ms")
    for segments in (3, 10, 100):
        assert delays[str(segments), "No prefetch"] == 8 * segments
        assert delays[str(segments), "W=1"] == 12 + 2 * segments


def test_one_cache_matches_ches_approximation(bed):
    ratios = means(simulate(bed, "edge-one-cache.yaml"), "hit_ratio")
    assert ratios == pytest.approx({"LRU": 0.331, "Fixed top 500": 0.476}, rel=0.01)


def test_request_log_gives_the_known_hit_counts(bed, shared):
    scenario = write(
        bed,
        f"""
        repeats: 1
        topology: {{kind: line, nodes: 3}}
        workload: {{pattern: log, file: {shared}/data/cloudPhysicsIO.txt, parallel: 1}}
        cache: {{admission: always}}
        policies:
          - {{name: lru, cache: {{eviction: lru}}}}
          - {{name: fifo, cache: {{eviction: fifo}}}}
        """,
    )
    ratios = means(simulate(bed, scenario, "cache.objects=500,5000,10000"), "hit_ratio")
    hits = [round(ratio * 113872) for ratio in ratios.values()]
    assert hits == [18474, 17389, 22345, 22291, 34434, 34662]


def test_live_run_agrees(bed):
    simulated = simulate(bed, "live-match.yaml")
    brink = bed.start(
        cache={"max_entries": 200, "admission": "always", "eviction": "lru"},
        prefetch={"window": 0},
    )
    brink.produce("/live", delay="40ms")
    live = brink.consume("/live", objects=2000, zipf=0.8, window=16, count=6000)
    cache = brink.show("cache")

    hit_ratio = cache["hits"] / (cache["hits"] + cache["misses"])
    print(f"live: hit ratio {hit_ratio:.3f}, mean delay {live['latency_ms']['mean']:.1f} ms")
    assert live["received"] == 6000
    assert hit_ratio == pytest.approx(means(simulated, "hit_ratio")["scenario"], abs=0.03)
    assert live["latency_ms"]["mean"] == pytest.approx(
        means(simulated, "delay_mean_ms")["scenario"], rel=0.15
    )


def runs_anywhere(path):
    """Leaves out the scenarios of `brink oracle`, and those that need a Rocketfuel map."""
    return not path.name.startswith("oracle") and "rocketfuel" not in path.read_text()


@pytest.mark.parametrize(
    "scenario",
    sorted(path.name for path in SCENARIOS.glob("*.yaml") if runs_anywhere(path)),
)
def test_every_scenario_runs(bed, scenario):
    sweeps = re.findall(r'key: (\S+), values: \["?([^",\]]+)', (SCENARIOS / scenario).read_text())
    first_point = [f"{key}={value}" for key, value in sweeps]
    report = simulate(bed, scenario, *first_point, "--scale", 0.005, "--repeats", 1)
    assert all(delay > 0 for delay in means(report, "delay_mean_ms").values())
    assert not any(means(report, "failed").values())


def test_the_seed_alone_decides_the_output(bed):
    def output(*arguments):
        command = ["sim", SCENARIOS / "edge-random.yaml", "--scale", 0.02, "--csv", *arguments]
        small = ["topology.nodes=15", "cache.objects=10", "workload.locality=0.5"]
        return bed.brink(*command, *small, deadline=SLOW).stdout

    assert output("--jobs", 1) == output("--jobs", 3) != output("--seed", 2)


def test_command_line_overrides_the_file(bed):
    report = simulate(
        bed,
        "prefetch-line.yaml",
        *("cache.objects=7", "workload.zipf=0,3", "workload.segments=1"),
        *("--policy", "no prefetch", "--scale", 0.1, "--repeats", 2),
    )
    assert means(report, "downloads") == {
        ("7", "0", "No prefetch"): 1000,
        ("7", "3", "No prefetch"): 1000,
    }
    uniform, skewed = means(report, "hit_ratio").values()
    assert uniform < 0.01
    assert skewed > 0.95


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.attributes, self.texts = [], set(), []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes |= {name for name, _ in attributes}

    def handle_data(self, data):
        self.texts.append(data)


def test_reports_agree_and_keep_names_as_text(bed):
    name = '=<script>1,"x"'
    scenario = write(bed, SMALL + f"policies: [{{name: '{name}'}}]\n")
    table = bed.brink("sim", scenario, "--save", bed.directory / "out").stdout
    delay = means(simulate(bed, scenario), "delay_mean_ms")[name]

    assert f"{delay:.2f} ±" in table
    (row,) = csv.DictReader(io.StringIO((bed.directory / "out.csv").read_text()))
    assert row["policy"] == "'" + name
    assert float(row["delay_mean_ms"]) == pytest.approx(delay)
    page = Page((bed.directory / "out.html").read_text())
    assert name in page.texts
    assert page.tags.count("svg") >= 5
    assert "script" not in page.tags
    assert not page.attributes & {"src", "href"}


@pytest.mark.parametrize("command", ["sim", "oracle"])
def test_a_title_stays_text(bed, command):
    short = SMALL.replace("2000", "50")
    titled = write(bed, short + r'title: "a\e[31m\x9b"')
    assert bed.brink(command, titled).stdout.startswith("a?[31m?")
    named_in_latin1 = write(bed, short, "caf\udce9.yaml")
    assert bed.brink(command, named_in_latin1, "--json").json()["results"]


def test_defaults_can_join_any_scenario(bed):
    delays = means(simulate(bed, write(bed, SMALL), "--with-defaults"), "delay_mean_ms")
    assert delays["defaults"] < delays["scenario"]


def test_saturation_is_pointed_out(bed):
    run = bed.brink("sim", write(bed, SMALL), "topology.capacity=7kbps", "consumer.lifetime=1h")
    assert "a link is saturated" in run.stderr


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_as_windows_saves_them(bed, encoding):
    def hit_ratio(log, encode):
        write(bed, encode(log), "log.csv")
        text = SMALL.replace("objects: 100, requests: 2000", "pattern: log, file: log.csv")
        return means(simulate(bed, write(bed, encode(text))), "hit_ratio")["scenario"]

    assert hit_ratio("a\nb\na\nc\n", str.encode) == 0.25
    saved = "time;id\n1;a\n\n2;b\n3;a\n4;c\n"
    assert hit_ratio(saved, lambda text: text.replace("\n", "\r\n").encode(encoding)) == 0.25


@pytest.mark.parametrize(
    ("text", "arguments", "complaint"),
    [
        (SMALL.replace("requests", "reqests"), [], r"yaml:2: .*did you mean 'requests'"),
        (
            SMALL + "sweep: {key: cache.objets, values: 1}",
            [],
            r"yaml:4: .*'cache.objets'.* mean 'objects'",
        ),
        (SMALL + "sweep:\n  key: queue\n  values:\n  - 1\n  - big", [], r"yaml:8: .*big"),
        (SMALL + "policies: [{name: a}, {name: A}]", [], r"yaml:4: .*two policies"),
        (SMALL + "consumers: nobody", [], r"consumers: .*nobody"),
        (SMALL.replace("objects: 10, ", ""), [], "no capacity"),
        ("cache: {objects: 1}", [], "topology"),
        (SMALL, ["workload.zipf=-1"], r"workload.zipf: .*too small"),
        (SMALL, ["topology.kind=graphml"], 'needs the key "file"'),
        (SMALL + "policies: [{name: a, topology: {kind: grid}}]", [], 'policy a: .*"rows"'),
        (SMALL, ["workload=1"], "does not name one value"),
        (SMALL, ["workload.pattern=log"], "needs `file`"),
        (SMALL, ["cache.size=1MiB", "workload.segment_size=10KB"], "must fit a packet"),
        (SMALL, ["--policy", "lru"], "no policy 'lru'"),
        (SMALL, ["--html", "/nonexistent/report.html"], "cannot write"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_complaints_name_the_cause(bed, text, arguments, complaint):
    run = bed.brink("sim", write(bed, text), *arguments, status=1)
    assert re.search(complaint, run.stderr), run.stderr
    assert not run.stdout


@pytest.mark.parametrize("arguments", [["--repeats", 0], ["--json", "--csv"], ["second.yaml"]])
def test_wrong_calls(bed, arguments):
    bed.brink("sim", write(bed, SMALL), *arguments, status=2)
