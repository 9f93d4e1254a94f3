"""brink bench, and a guard on the instructions that a packet takes."""

import json
import platform
import re

import pytest

from harness.brink import BUILD_DIR, flags

SMALL = {"entries": 2000, "requests": 5000, "passes": 2}


@pytest.mark.sanitized
def test_every_case_is_measured(bed):
    report = bed.brink("bench", *flags(json=True, **SMALL)).json()
    assert min(report["hit_hot_ns"], report["hit_cold_ns"], report["miss_ns"]) > 0
    assert report["mixed_ns"] > 0 and 0.5 < report["mixed_hit_share"] < 1
    assert report["miss_evicting_share"] > 0.9


@pytest.mark.sanitized
@pytest.mark.parametrize("queues", ["each", "one"])
def test_every_case_runs_on_two_workers(bed, queues):
    report = bed.brink("bench", *flags(json=True, workers=2, queues=queues, **SMALL)).json()
    assert {"hit_hot_ns", "hit_cold_ns", "miss_ns", "mixed_ns"} < set(report)


@pytest.mark.sanitized
@pytest.mark.parametrize(
    ("framing", "mtu", "copy"),
    [("ether", 1500, False), ("udp4", 1500, False), ("udp6", 9000, False), ("udp4", 1280, True)],
)
def test_the_largest_data_is_framed_and_checked(bed, framing, mtu, copy):
    options = flags(json=True, size=8700, framing=framing, mtu=mtu, copy=copy, **SMALL)
    report = bed.brink("bench", *options).json()
    assert (report["cold_lent_share"] > 0) != copy


@pytest.mark.sanitized
def test_every_kind_of_bulk_work_is_measured(bed):
    report = bed.brink("bench", *flags(only="stalls", json=True, entries=2000)).json()
    assert {"erase", "shrink", "reload", "list", "save", "load", "route", "close"} < set(report)
    assert all(0 < stall["longest_turn_ns"] < stall["duration_ns"] for stall in report.values())


def test_hits_are_not_timed_in_a_cache_that_keeps_nothing(bed):
    run = bed.brink("bench", *flags(only="hot", admission="never", **SMALL), status=1)
    assert "did not keep" in run.stderr


def test_a_wrong_policy_gets_the_nearest_spelling(bed):
    assert "'lru'" in bed.brink("bench", "--eviction", "lur", status=2).stderr


def instructions(bed, case, requests):
    """Counts only the worker's path, which includes filling the cache."""
    directory = bed.directory / f"{case}-{requests}"
    directory.mkdir()
    callgrind = ["--tool=callgrind", "--toggle-collect=work_round"]
    options = flags(only=case, hot_entries=300, entries=2000, requests=requests, passes=1)
    output = f"--callgrind-out-file={directory}/%p"
    bed.run("valgrind", "-q", *callgrind, output, BUILD_DIR / "brink-bench", *options)
    totals = (re.search(r"^totals: (\d+)", path.read_text(), re.M) for path in directory.iterdir())
    return sum(int(total[1]) for total in totals if total)


def is_release_build():
    listed = json.loads((BUILD_DIR / "meson-info/intro-buildoptions.json").read_text())
    options = {option["name"]: option["value"] for option in listed}
    return options["optimization"] == "3" and options["b_sanitize"] == "none"


# The budgets are a little above the counts of gcc 12. Lower them when the path gets shorter.
@pytest.mark.peers("valgrind")
@pytest.mark.parametrize(("case", "budget"), [("hot", 1130), ("miss", 5400)])
def test_instructions_for_a_packet_stay_within_budget(bed, case, budget):
    if platform.machine() != "x86_64" or not is_release_build():
        pytest.skip("the budgets are for the default build on x86-64")
    each = (instructions(bed, case, 12000) - instructions(bed, case, 2000)) / 10000
    assert budget / 2 < each < budget
