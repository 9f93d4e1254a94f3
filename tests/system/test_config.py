"""The configuration file, as a user meets it."""

import re

import pytest

from harness.brink import BRINK, SOURCE_DIR


def check(bed, content, status):
    path = bed.directory / "brink.yaml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return bed.brink("check", "--file-only", "-c", path, status=status)


def test_every_documented_example_is_valid(bed):
    manual = (SOURCE_DIR / "docs/reference/configuration.md").read_text()
    examples = re.findall(r"```yaml\n(.*?)```", manual, re.S)
    assert examples
    for example in examples:
        check(bed, example, 0)


def test_the_sample_is_valid_with_its_suggestions_switched_on(bed):
    sample = (SOURCE_DIR / "scripts/packaging/brink.yaml").read_text()
    check(bed, sample, 0)
    check(bed, re.sub(r"^#(?=[a-z#]|  )", "", sample, flags=re.M), 0)


SECTIONS = ["limits", "ports", "faces", "routes", "strategies", "interest_limits"]
SECTIONS += ["cache", "prefetch", "search"]


@pytest.mark.parametrize(
    "section", ["{%s}", "cache: {lac: {%s}}", *(f"{name}: {{%s}}" for name in SECTIONS)]
)
def test_every_key_is_documented(bed, section):
    manual = (SOURCE_DIR / "docs/reference/configuration.md").read_text()
    listed = check(bed, section % "zzz: 1", 1).stderr.partition("; choose ")[2]
    keys = re.split(", | or ", listed.strip())
    assert len(keys) > 1
    assert [key for key in keys if not re.search(rf"[`.]{key}[`.]", manual)] == []


@pytest.mark.parametrize("command", ["run", "check"])
def test_a_mistake_names_file_line_key_and_spelling(bed, command):
    path = bed.directory / "typo.yaml"
    path.write_text(f"run_dir: {bed.directory}/run\nlisten: []\ncache:\n  admision: lac\n")
    result = bed.brink(command, "-c", path, status=1)
    assert f"{path}:4: cache.admision: unknown key; did you mean 'admission'?" in result.stderr
    assert not (bed.directory / "run").exists()


def test_a_mistake_is_a_finding_in_json(bed):
    path = bed.directory / "typo.yaml"
    path.write_text("wrokers: 2\n")
    report = bed.brink("check", "-c", path, "--json", status=1).json()
    assert report["ok"] is False
    assert "did you mean 'workers'?" in report["findings"][0]["message"]


def test_a_missing_file_is_named(bed):
    path = bed.directory / "absent.yaml"
    assert str(path) in bed.brink("check", "-c", path, status=1).stderr


def test_escapes_in_a_file_do_not_reach_the_terminal(bed):
    path = bed.directory / "caf\xe9\x9b2J.yaml"
    path.write_text('poll: "\\e[2J\\x9b2J"\n')
    for command in "check", "run":
        output = bed.brink(command, "-c", path, status=1).output
        assert "2J.yaml" in output
        assert output.replace("\n", "").isprintable()
    assert "caf\xe9\\xc2\\x9b2J.yaml" in output


@pytest.mark.parametrize(
    ("encoding", "line_end"), [("utf-8-sig", "\n"), ("utf-8", "\r\n"), ("utf-16", "\r\n")]
)
def test_windows_files_give_the_same_cache(bed, encoding, line_end):
    cache = bed.prepare(
        cache={"size": "24mib", "admission": "Always", "lac": {"window": "250MS"}},
        faces=[{"name": "up", "remote": f"udp://127.0.0.1:{bed.free_port()}", "capacity": "2gBPS"}],
    )
    saved = bed.directory / "saved.yaml"
    saved.write_bytes(cache.config_path.read_text().replace("\n", line_end).encode(encoding))
    cache.process = bed.spawn(BRINK, "run", "-c", saved)
    cache.wait_serving()
    assert cache.show("cache")["capacity_bytes"] == 24 << 20
    assert cache.show("policy")["admission"] == "always"
    assert cache.show("policy")["lac"]["window_ns"] == 250e6
    assert cache.face("up")["capacity_bps"] == 2e9


def test_settings_reach_the_running_cache(bed):
    cache = bed.start(
        workers=2,
        faces=[{"name": "up", "remote": f"udp://127.0.0.1:{bed.free_port()}", "peer": True}],
        routes=[{"prefix": "/video", "via": "up", "cost": 7}],
        strategies=[{"prefix": "/video", "strategy": "multicast"}],
        cache={"eviction": "fifo", "max_entries": 99, "lac": {"beta": 2, "window": "3s"}},
        prefetch={"window": 5},
    )
    assert cache.show("status")["workers"] == 2
    assert cache.face("up")["peer"]
    (route,) = cache.routes("/video")
    assert (route["face_name"], route["cost"], route["strategy"]) == ("up", 7, "multicast")
    policy = cache.show("policy")
    assert (policy["eviction"], policy["entry_limit"], policy["prefetch_window"]) == ("fifo", 99, 5)
    assert (policy["lac"]["beta"], policy["lac"]["window_ns"]) == (2, 3e9)
