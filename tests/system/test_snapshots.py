"""Warm restarts, and snapshots that are damaged, interrupted or without room."""

import os
import shutil
import signal
import time
from pathlib import Path

import pytest

from harness import ndn
from harness.brink import BRINK
from harness.wait import wait_until

SAMPLES = Path(__file__).with_name("samples")
NAMES = [f"/kept/{number}/seg={number % 3}" for number in range(60)]


def prepare(bed, **config):
    path = bed.new_directory("state") / "cache.snapshot"
    defaults = {"cache": {"admission": "always"}, "prefetch": {"window": 0}}
    return bed.prepare(snapshot=path, **defaults | config), path


def filled(bed, **config):
    brink, path = prepare(bed, **config)
    brink.start().serve("/kept")
    return brink, path, brink.connect().fetch_all(NAMES)


def cached(brink):
    return {entry["name"] for entry in brink.json("cache", "list", "--limit", "1000")["entries"]}


def start_and_load(brink):
    brink.start().process.wait_for_output(r"restored \d+|starts empty")


def assert_it_caches(brink):
    origin = brink.serve("/new")
    for _ in range(2):
        brink.connect().fetch("/new/x")
    assert origin.names == ["/new/x"]


@pytest.mark.sanitized
@pytest.mark.parametrize(("before", "after"), [(1, 3), (2, 1)])
def test_a_restart_serves_the_same_bytes_without_an_origin(bed, before, after):
    brink, path, fetched = filled(bed, workers=before)
    brink.stop()
    assert path.stat().st_mode & 0o777 == 0o600
    brink.configure(workers=after)
    start_and_load(brink)
    again = brink.connect().fetch_all(NAMES)
    assert all(again[name].wire == fetched[name].wire for name in NAMES)
    assert brink.connect().fetch("/kept/3", can_be_prefix=True).name == "/kept/3/seg=0"


def test_freshness_counts_the_time_spent_down(bed):
    brink, _ = prepare(bed)
    periods = {"/f/short": 1000, "/f/long": 600_000, "/f/never": None}
    brink.start().serve("/f", lambda asked: ndn.data(asked.name, freshness=periods[asked.name]))
    brink.connect().fetch_all(periods)
    brink.stop()
    time.sleep(1)
    start_and_load(brink)
    entries = brink.json("cache", "list")["entries"]
    assert {entry["name"]: entry["fresh"] for entry in entries} == {
        "/f/short": False,
        "/f/long": True,
        "/f/never": False,
    }


@pytest.mark.parametrize("smaller", [{"size": "64KiB"}, {"max_entries": 10}], ids=str)
def test_a_smaller_cache_keeps_the_most_valuable_and_evicts_them_last(bed, smaller):
    brink, _ = prepare(bed)
    brink.start().serve("/kept", lambda asked: ndn.data(asked.name, bytes(4000)))
    consumer, popular = brink.connect(), NAMES[20:25]
    consumer.fetch_all(NAMES, window=1)
    for _ in range(100):
        consumer.fetch_all(popular)
    brink.stop()
    brink.configure(cache=smaller)
    start_and_load(brink)
    assert set(popular) < cached(brink) < set(NAMES)
    brink.serve("/new", lambda asked: ndn.data(asked.name, bytes(4000)))
    brink.connect().fetch_all(["/new/1", "/new/2"])
    assert {*popular, "/new/1", "/new/2"} <= cached(brink)


def test_the_sample_of_version_1_opens(bed):
    brink, path = prepare(bed)
    shutil.copy(SAMPLES / "version-1.snapshot", path)
    start_and_load(brink)
    contents = {f"/sample/v=1/seg={number}": b"segment %d" % number for number in range(3)}
    fetched = brink.connect().fetch_all(contents)
    assert {name: data.content for name, data in fetched.items()} == contents
    assert "warning" not in brink.log


def test_a_stored_list_of_erasures_is_still_understood(bed):
    brink, path = prepare(bed)
    shutil.copy(SAMPLES / "version-1.snapshot", path)
    Path(f"{path}.erased").write_bytes(bytes.fromhex("924521bbf0985dac 2fa0467becec20c0"))
    start_and_load(brink)
    assert cached(brink) == {"/sample/v=1/seg=1", "/sample/v=1/seg=2"}


@pytest.mark.sanitized
def test_a_damaged_snapshot_is_reported_salvaged_and_kept(bed):
    brink, path, fetched = filled(bed)
    brink.stop()
    whole = path.read_bytes()
    middle = len(whole) // 2
    flipped = whole[:middle] + bytes([whole[middle] ^ 1]) + whole[middle + 1 :]
    cases = [
        (whole[:middle], "cut short", range(25, 35)),
        (whole[:-28], "cut short", [60]),
        (b"", "cut short", [0]),
        (flipped, "corrupt|cut short", range(25, 35)),
        (whole[:11] + b"\2" + whole[12:], "corrupt", [0]),
    ]
    for number, (damaged, complaint, salvaged) in enumerate(cases, 1):
        path.write_bytes(damaged)
        start_and_load(brink)
        brink.process.wait_for_output(f"is ({complaint}) .* kept as {path}.damaged.{number}")
        kept = brink.connect().fetch_all(cached(brink))
        assert len(kept) in salvaged
        assert all(data.wire == fetched[name].wire for name, data in kept.items())
        assert_it_caches(brink)
        brink.stop()
        assert Path(f"{path}.damaged.{number}").read_bytes() == damaged


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (b"my only copy", "is not a snapshot"),
        (bytes.fromhex("4252494e4b534e500000000200000000000000008b866ae1f2ed86fd"), "version 2"),
    ],
    ids=["another-file", "later-version"],
)
def test_a_file_that_cannot_be_read_is_left_alone(bed, content, complaint):
    brink, path = prepare(bed)
    path.write_bytes(content)
    start_and_load(brink)
    assert complaint in brink.log
    assert_it_caches(brink)
    assert "move it away" in brink.cli("cache", "save", status=1).stderr
    brink.stop()
    assert path.read_bytes() == content


def test_a_kill_during_a_snapshot_leaves_the_previous_one_whole(bed):
    brink, path, _ = filled(bed, cache={"size": "128MiB", "admission": "always"})
    saved = brink.json("cache", "save")
    assert saved == {"path": str(path), "entries": len(NAMES), "bytes": path.stat().st_size}
    brink.produce("/bulk", size=8000)
    brink.consume("/bulk", objects=1, segments=8000, count=8000)
    pid, partial = brink.show("status")["dataplane_pid"], Path(f"{path}.partial")

    def is_stopped_halfway():
        saving = bed.spawn(BRINK, "cache", "save", "--run-dir", brink.run_dir)
        while saving.running and not partial.exists():
            time.sleep(0.0005)
        os.kill(pid, signal.SIGSTOP)
        time.sleep(0.05)
        if partial.exists():
            return saving
        os.kill(pid, signal.SIGCONT)
        saving.wait()
        return None

    saving = wait_until(is_stopped_halfway, "a snapshot to be caught halfway")
    previous = path.read_bytes()
    os.kill(pid, signal.SIGKILL)
    assert "data plane" in saving.wait(status=1).stderr
    brink.wait_serving().process.wait_for_output(r"restored (\d+) of the \1 ")
    assert path.read_bytes() == previous
    assert len(brink.connect().fetch_all(NAMES)) == len(NAMES)
    brink.cli("cache", "erase", "/bulk")
    brink.cli("cache", "save")
    assert not partial.exists()


def crash_and_load(brink):
    brink.kill()
    start_and_load(brink)


@pytest.mark.sanitized
@pytest.mark.parametrize("disk", [False, True])
def test_erased_data_does_not_return_after_a_crash(bed, disk):
    disks = [{"path": bed.new_directory("disk") / "cache", "size": "64MiB"}] * disk
    brink, path, _ = filled(bed, workers=2, cache={"admission": "always", "disk": disks})
    brink.cli("cache", "save")
    left = set(NAMES)
    # /kept/1 is no prefix of /kept/10, and the second crash must remember the first erase.
    for prefix, name in ("/kept/1", NAMES[1]), (NAMES[5], NAMES[5]):
        assert brink.json("cache", "erase", prefix)["erased"] == 1
        left.remove(name)
        crash_and_load(brink)
        assert cached(brink) == left

    brink.serve("/kept")
    brink.connect().fetch_all(NAMES)
    brink.cli("cache", "save")
    assert list(path.parent.iterdir()) == [path]
    crash_and_load(brink)
    assert cached(brink) == set(NAMES)
    brink.cli("cache", "erase", "/")
    crash_and_load(brink)
    assert cached(brink) == set()


def test_data_erased_during_a_save_does_not_return(bed):
    brink, path = prepare(bed, cache={"size": "256MiB", "admission": "always"})
    brink.start().produce("/bulk", size=8000)
    brink.consume("/bulk", objects=1, segments=24000, count=24000)
    partial = Path(f"{path}.partial")
    saving = bed.spawn(BRINK, "cache", "save", "--run-dir", brink.run_dir)
    while saving.running and not (partial.exists() and partial.stat().st_size > 2**20):
        time.sleep(0.0005)
    brink.cli("cache", "erase", "/bulk")
    saving.wait()
    crash_and_load(brink)
    assert cached(brink) == set()


def test_an_erase_that_cannot_be_noted_says_so(bed):
    brink, path, _ = filled(bed)
    brink.cli("cache", "save")
    Path(f"{path}.erased").mkdir()
    message = brink.cli("cache", "erase", "/kept", status=1).stderr
    assert f"not for good: cannot write {path}.erased" in message
    assert cached(brink) == set()


def test_a_damaged_list_of_erasures_brings_nothing_back(bed):
    brink, path, _ = filled(bed)
    brink.cli("cache", "save")
    brink.cli("cache", "erase", "/kept/1")
    erasures = Path(f"{path}.erased")
    erasures.write_bytes(bytes([erasures.read_bytes()[0] ^ 1]) + erasures.read_bytes()[1:])
    crash_and_load(brink)
    assert f"{erasures} is corrupt" in brink.log
    assert cached(brink) == set()
    assert_it_caches(brink)
    brink.stop()
    start_and_load(brink)
    assert cached(brink) == {"/new/x"}


def test_a_full_disk_gives_a_message_and_spares_the_last_snapshot(bed):
    brink, path = prepare(bed)
    bed.namespace()  # skips where mounts cannot be private
    mount = f'mount -t tmpfs -o size=64k none {path.parent} && exec "$@"'
    brink.start(prefix=["unshare", "--mount", "sh", "-c", mount, "sh"]).serve("/kept")
    inside = Path(f"/proc/{brink.process.pid}/root{path}")
    brink.connect().fetch_all(NAMES)
    brink.cli("cache", "save")
    previous = inside.read_bytes()
    brink.connect().fetch_all(f"/kept/more/{number}" for number in range(1000))
    assert "No space left" in brink.cli("cache", "save", status=1).stderr
    assert (list(inside.parent.iterdir()), inside.read_bytes()) == ([inside], previous)
    assert_it_caches(brink)


def test_a_missing_directory_is_named_at_the_start(bed):
    brink = bed.prepare(snapshot=bed.directory / "absent/cache.snapshot")
    brink.start().process.wait_for_output("check that its directory exists")
    assert_it_caches(brink)


def test_without_the_key_nothing_is_saved(brink):
    assert "`snapshot`" in brink.cli("cache", "save", status=1).stderr
