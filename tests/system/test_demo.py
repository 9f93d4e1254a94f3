"""scripts/run, as the README has it."""

import os
import re
import signal
from pathlib import Path

import pytest

from harness.brink import BUILD_DIR, SOURCE_DIR
from harness.process import is_alive
from harness.wait import wait_until

RUN = SOURCE_DIR / "scripts/run"
BUILD_DEADLINE = 600


def start(bed, *arguments):
    # A shell cannot trap a signal that it inherits as ignored, as from a background job.
    return bed.spawn("env", "--default-signal=INT", RUN, *arguments, env={"BRINK_BUILD": BUILD_DIR})


def descendants(pid):
    try:
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    except FileNotFoundError:
        return []
    return [each for child in children for each in (int(child), *descendants(child))]


def footprint(demo):
    """Its processes and its directory, once it is loading the cache."""
    demo.wait_for_output("without cache", BUILD_DEADLINE)

    def look():
        pids = descendants(demo.pid)
        for pid in pids:
            try:
                command = Path(f"/proc/{pid}/cmdline").read_text()
            except (FileNotFoundError, ProcessLookupError):
                continue
            if found := re.search(r"memif://(\S+)/lan\.sock", command):
                return pids, Path(found[1])
        return None

    return demo.wait_until(look, "load on the cache")


def assert_nothing_is_left(pids, directory):
    assert len(pids) >= 5
    assert not directory.exists()
    assert not any(map(is_alive, pids))


def test_demo_shows_the_gain_and_cleans_up(bed):
    demo = start(bed, "--demo")
    left = footprint(demo)
    output = demo.wait().stdout
    rows = re.findall(r"^(.{14}) +(\S+) +\d+ +([\d.]+) ms .* (\d+) of (\d+)$", output, re.M)
    assert [row[0].strip() for row in rows] == ["without cache", "cache, cold", "cache, warm"]
    assert all(received == sent for *_, received, sent in rows)
    assert float(rows[0][2]) >= 20
    assert 0 < float(rows[1][1].rstrip("%")) <= float(rows[2][1].rstrip("%")) <= 100
    assert_nothing_is_left(*left)


def test_interrupted_demo_cleans_up(bed):
    demo = start(bed, "--demo")
    left = footprint(demo)
    log = left[1] / "cache.log"
    wait_until(lambda: "port lan is up" in log.read_text(), "the load to connect")
    os.killpg(demo.pid, signal.SIGINT)  # as a terminal does
    demo.wait(status=130)
    assert_nothing_is_left(*left)


@pytest.mark.root
def test_plain_run_leaves_a_cache_serving(bed):
    brink = bed.prepare()
    brink.process = start(bed, "-c", brink.config_path)
    wait_until(brink.is_serving, "the cache to serve", BUILD_DEADLINE)
    brink.produce("/p")
    assert brink.consume("/p", count=10)["received"] == 10
