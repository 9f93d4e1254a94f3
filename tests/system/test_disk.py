"""The disk tier, while its disks are well."""

import hashlib
import lzma
import random
import time
import urllib.request
from pathlib import Path

import pytest

from harness import disks, ndn
from harness.brink import WITHOUT_IO_URING
from harness.disks import DISK_ALONE, MIB, has, store, store_names

SAMPLES = Path(__file__).with_name("samples")
NO_PREFETCH = {"window": 0}


@pytest.mark.sanitized
@pytest.mark.parametrize(
    ("workers", "prefix"), [(1, ()), (2, ()), (2, WITHOUT_IO_URING)], ids=["1", "2", "threads"]
)
@disks.needs_whole_fills
def test_files_read_again_come_from_the_disk_in_few_reads(bed, workers, prefix):
    brink, path = disks.prepare(bed, workers=workers)
    disks.start(brink, prefix)
    assert ("threads read and write" in brink.log) == bool(prefix)
    disks.fill(brink, "/f", files=6, segments=900, together=True)
    assert path.stat().st_mode & 0o777 == 0o600
    assert path.stat().st_size <= 64 * MIB
    origin = brink.serve("/f")
    assert disks.read_files(brink, "/f", 6, 900, together=True) == 5400
    assert origin.names == []

    cache = brink.show("cache")
    disk, memory = cache["disk"], cache["memory"]
    assert disk["entries"] == disk["stored"] == cache["entries"] == 5400
    assert disk["hits"] >= 5400 - memory["entries"]
    assert disk["hits"] + memory["hits"] == cache["hits"]
    assert disk["hit_bytes"] + memory["hit_bytes"] == cache["hit_bytes"]
    assert disk["bytes"] == disk["stored_bytes"] < disk["written_bytes"] < 1.02 * disk["bytes"]
    assert disk["reads"] < 5400 / 12
    assert disk["read_bytes"] < 1.2 * disk["bytes"]


@disks.needs_whole_fills
def test_random_reads_fetch_little_more_than_their_packet(bed):
    brink, _ = disks.started(bed, cache=DISK_ALONE)
    disks.fill(brink, "/f", files=1, segments=1900)
    disks.restart(brink)
    names = random.Random(1).sample(sorted(disks.listed(brink)), 300)
    brink.connect().fetch_all(names)
    assert 100 * 8000 < disks.tier(brink)["read_bytes"] < 300 * 16384


def test_data_is_served_from_the_moment_that_it_arrives(bed, workers):
    brink, _ = disks.started(bed, cache=DISK_ALONE, prefetch=NO_PREFETCH, workers=workers)
    origin, client = brink.serve("/a"), brink.connect()
    names = [f"/a/{number}" for number in range(200)]
    for name in names:
        assert client.fetch(name).wire == client.fetch(name).wire
    assert origin.names == names
    assert disks.tier(brink)["hits"] == 200


@disks.needs_whole_fills
def test_one_pass_over_a_file_leaves_memory_alone_and_a_second_read_moves_data_there(bed):
    brink, _ = disks.started(bed, cache={"eviction": "lru"})
    disks.fill(brink, "/f", files=1, segments=1000)
    store_names(brink, ["/hot"])
    disks.restart(brink)
    assert [has(brink, "/hot") for _ in range(3)] == [True] * 3
    assert brink.show("cache")["memory"]["hits"] == 1
    assert disks.read_files(brink, "/f", 1, 1000) == 1000
    assert disks.listed(brink, "/hot")["/hot"]["tier"] == "memory"
    assert brink.show("cache")["memory"]["entries"] == 1


@disks.needs_whole_fills
def test_a_file_that_is_read_again_and_again_ends_up_in_memory(bed):
    brink, _ = disks.started(bed, cache={"size": "16MiB"})
    disks.fill(brink, "/f", files=1, segments=1500)
    disks.restart(brink)
    for _ in range(12):
        disks.read_files(brink, "/f", 1, 1500)
    assert brink.show("cache")["memory"]["entries"] > 1490


def test_prefetch_fills_the_gaps_of_a_file_and_nothing_else(bed):
    brink, _ = disks.started(bed, cache=DISK_ALONE, prefetch=NO_PREFETCH)
    names = [f"/f/seg={segment}" for segment in range(120)]
    gaps = names[60::10]

    def answer(interest):
        return ndn.data(interest.name, freshness=600_000, final_block="seg=119")

    origin = brink.serve("/f", answer)
    brink.connect().fetch_all([name for name in names if name not in gaps])
    origin.close()
    disks.restart(brink, cache={"admission": "always"}, prefetch={"window": 8})
    origin = brink.serve("/f", answer)
    brink.connect().fetch_all(names, window=1)
    assert origin.names == gaps
    assert brink.show("cache")["prefetch_used"] == len(gaps)


@pytest.mark.parametrize("restarts", [False, True], ids=["running", "restarted"])
def test_freshness_digests_and_prefixes_hold_on_disk(bed, workers, restarts):
    brink, _ = disks.started(bed, cache=DISK_ALONE, prefetch=NO_PREFETCH, workers=workers)
    periods = {"/short": 300, "/long": 600_000, "/never": None}
    packets = {name: ndn.data(name, freshness=period) for name, period in periods.items()}
    store(brink, packets)
    versions = {f"/v/{n}": ndn.data(f"/v/{n}/v=1/seg=0", freshness=600_000) for n in range(8)}
    store(brink, versions, can_be_prefix=True)
    time.sleep(0.3)
    if restarts:
        disks.restart(brink)

    assert all(has(brink, name) for name in periods)
    assert [name for name in periods if has(brink, name, must_be_fresh=True)] == ["/long"]
    assert [name for name, entry in disks.listed(brink).items() if not entry["fresh"]] in (
        ["/short", "/never"],
        ["/never", "/short"],
    )
    digest = hashlib.sha256(packets["/long"]).hexdigest()
    assert has(brink, f"/long/sha256digest={digest}")
    assert not has(brink, f"/short/sha256digest={digest}")
    for name, packet in versions.items():
        assert brink.connect().fetch(name, can_be_prefix=True, must_be_fresh=True).wire == packet
        assert not has(brink, name)


@disks.needs_whole_fills
def test_a_newer_copy_replaces_the_older_one(bed):
    brink, _ = disks.started(bed, cache=DISK_ALONE)
    for content in b"old", b"new":
        store(brink, {"/a": ndn.data("/a", content)}, must_be_fresh=True)
        disks.fill(brink, f"/{content.decode()}", files=1, segments=1100)
    for _ in range(2):
        assert brink.connect().fetch("/a").content == b"new"
        assert disks.tier(brink)["entries"] == 2201
        disks.restart(brink)
    assert brink.json("cache", "erase", "/a", "--limit", "1")["erased"] == 1
    disks.restart(brink)
    assert not has(brink, "/a")


def test_what_must_not_be_cached_stays_off_the_disk(bed):
    brink, _ = disks.started(bed)
    no_cache = {ndn.CACHE_POLICY: ndn.tlv(ndn.CACHE_POLICY_TYPE, 1)}
    store(brink, {"/private": ndn.frame(ndn.data("/private"), no_cache)})
    store(brink, {"/not-yet": ndn.data("/not-yet", content_type=3)})
    brink.connect().dataset("status/general")
    disks.flush(brink)
    assert disks.tier(brink)["stored"] == 0


@pytest.mark.sanitized
@disks.needs_whole_fills
def test_list_and_erase_see_each_name_once_and_erased_data_never_returns(bed, workers):
    brink, _ = disks.started(bed, workers=workers, cache={"admission": "always"})
    closed, recent = [f"/a/old/{n}" for n in range(20)], [f"/a/new/{n}" for n in range(20)]
    store_names(brink, [*closed, "/ab"])
    disks.fill(brink, "/f", files=1, segments=1100)
    store_names(brink, [*recent, "/b"])
    tiers = {name: entry["tier"] for name, entry in disks.listed(brink, "/a").items()}
    assert sorted(tiers) == sorted(closed + recent)
    assert set(tiers.values()) <= {"memory", "disk"}
    assert len(brink.json("cache", "list", "/a")["entries"]) == 40

    assert brink.json("cache", "erase", "/a", "--limit", "25") == {"erased": 25, "more": True}
    assert len(disks.listed(brink, "/a")) == 15
    assert brink.json("cache", "erase", "/a") == {"erased": 15, "more": False}
    for _ in range(2):
        assert not any(has(brink, name) for name in closed + recent)
        assert has(brink, "/ab") and has(brink, "/b")
        assert disks.tier(brink)["entries"] == 1102
        brink.kill()
        disks.start(brink)
    store_names(brink, closed[:1])
    assert list(disks.listed(disks.restart(brink), "/a")) == closed[:1]


@disks.needs_whole_fills
def test_a_full_log_drops_its_oldest_data(bed):
    brink, _ = disks.started(bed, "33MiB", cache=DISK_ALONE)
    for number in range(6):
        disks.fill(brink, f"/f/{number}", files=1, segments=1000)
    for _ in range(2):
        held = [disks.read_files(brink, f"/f/{number}", 1, 1000) for number in range(6)]
        assert held[:2] == [0, 0] and held[3:] == [1000] * 3
        assert disks.tier(brink)["entries"] == sum(held)
        assert disks.tier(brink)["corrupt"] == 0
        disks.restart(brink)


def test_a_full_index_forgets_the_oldest_data_which_an_erase_still_finds(bed):
    brink, _ = disks.started(bed, "32MiB", cache=DISK_ALONE)
    for number in range(3):
        origin = brink.produce(f"/f/{number}", size=60, segments=40_000)
        assert disks.read_files(brink, f"/f/{number}", 1, 40_000, window=256) == 40_000
        origin.stop()
    disks.flush(brink)
    tier = disks.tier(brink)
    assert tier["index_full"] > 0 and tier["stored"] == 120_000
    assert disks.read_files(brink, "/f/2", 1, 40_000, window=256) == 40_000
    brink.cli("cache", "erase", "/f/0")
    brink.cli("cache", "erase", "/f/2")
    assert disks.listed(disks.restart(brink), "/f/0") == {}


@disks.needs_whole_fills
def test_a_change_of_size_or_workers_keeps_what_fits(bed):
    brink, path = disks.started(bed, cache=DISK_ALONE)
    disks.fill(brink, "/f", files=5, segments=1000)
    for workers, size, least in (3, 128, 5000), (2, 33, 4000), (1, 64, 4000):
        disks.restart(
            brink, workers=workers, cache={"disk": [{"path": path, "size": f"{size}MiB"}]}
        )
        assert size * MIB - disks.REGION < path.stat().st_size <= size * MIB
        assert least <= disks.read_files(brink, "/f", 5, 1000) == disks.tier(brink)["entries"]


def test_restarts_cost_no_room(bed):
    brink, _ = disks.started(bed, "32MiB", cache=DISK_ALONE)
    for number in range(5):
        store_names(brink, [f"/a/{number}"])
        disks.restart(brink)
    assert len(disks.listed(brink)) == 5


@disks.needs_whole_fills
def test_disks_fill_in_proportion_and_each_can_be_left_out(bed):
    paths = [bed.new_directory("disk") / "cache" for _ in range(2)]
    both = [{"path": paths[0], "size": "33MiB"}, {"path": paths[1], "size": "65MiB"}]
    brink = bed.prepare(cache={"disk": both} | DISK_ALONE)
    disks.start(brink, expected=["serving"] * 2)
    disks.fill(brink, "/f", files=6, segments=1000)
    small, large = (disk["entries"] for disk in brink.show("cache")["disks"])
    assert small + large == disks.read_files(brink, "/f", 6, 1000) == 6000
    assert 1.7 < large / small < 2.3
    disks.restart(brink, cache={"disk": both[1:]})
    assert disks.read_files(brink, "/f", 6, 1000) == large


@disks.needs_whole_fills
def test_the_daily_limit_holds_across_a_restart_and_favours_data_fetched_before(bed):
    day_left = 1 - time.time() % 86400 / 86400
    if not 0.1 < day_left < 0.999:
        pytest.skip("too near midnight UTC, when the limit starts afresh and has no reserve")
    # A prefetched segment that finds no room in memory is fetched, and refused, a second time.
    limit = {"disk_writes_per_day": "8MiB"}
    brink, _ = disks.started(bed, cache=limit | DISK_ALONE, prefetch=NO_PREFETCH)
    disks.fill(brink, "/f", files=1, segments=1500)
    first = disks.tier(brink)
    assert first["written_bytes"] == pytest.approx(8 * MIB * (1 - day_left / 2), rel=0.03)
    assert first["over_daily_limit"] == 1500 - first["stored"]
    disks.fill(brink, "/once", files=1, segments=500)
    assert disks.tier(brink)["stored"] <= first["stored"] + 10
    disks.fill(brink, "/f", files=1, segments=1500)
    assert 7.9 * MIB < disks.tier(brink)["written_bytes"] <= 8 * MIB
    disks.restart(brink)
    for _ in range(2):
        disks.fill(brink, "/later", files=1, segments=100)
    assert disks.tier(brink)["stored"] <= 5


@disks.needs_whole_fills
def test_wide_windows_are_answered_without_a_drop(bed):
    brink, _ = disks.started(bed, "256MiB")
    disks.fill(brink, "/f", files=3, segments=8192, size=6600)
    before = brink.drops()
    assert disks.read_files(brink, "/f", 3, 8192, True, window=8192, timeout="30s") == 3 * 8192
    assert disks.tier(brink)["reads"] < 3 * 8192 / 12
    assert brink.drops() == before


def test_18_readers_with_windows_of_8192_get_no_nack_from_the_default_pit(bed):
    brink, _ = disks.started(bed, "128MiB")
    origin = brink.produce("/f", size=100, segments=8192, delay="300ms")
    assert disks.read_files(brink, "/f", 18, 8192, True, window=8192, timeout="30s") == 18 * 8192
    origin.stop()
    assert "pit_share" not in brink.drops()


def test_each_tier_is_in_the_report_and_the_metrics(bed):
    port = bed.free_port()
    brink, path = disks.started(bed, http=f"127.0.0.1:{port}", cache=DISK_ALONE)
    store_names(brink, ["/a"])
    size = len(brink.connect().fetch("/a").wire)
    disks.flush(brink)
    rows = [line.split() for line in brink.cli("show", "cache").stdout.splitlines()]
    held = f"{size}B"
    assert ["disk", "57MiB", held, "1", "1", held, "1", held] in rows
    assert [str(path), "57MiB", held, "1", "serving", "no"] in rows
    metrics = urllib.request.urlopen(f"http://127.0.0.1:{port}/metrics").read().decode()
    for line in (
        "brink_disk_hits_total 1",
        f"brink_disk_hit_bytes_total {size}",
        "brink_disk_stored_total 1",
        "brink_disk_written_bytes_total 8192",
        f'brink_disk_up{{path="{path}"}} 1',
    ):
        assert line in metrics.splitlines()
    assert ndn.number(ndn.fields(brink.connect().dataset("status/general")), 0x87) >= 1


def test_a_change_of_disks_needs_a_restart(bed):
    brink, path = disks.started(bed)
    brink.cli("reload")
    brink.configure(cache={"disk": [{"path": path, "size": "1GiB"}]})
    assert "a change to cache.disk needs a restart" in brink.cli("reload", status=1).stderr


def test_a_disk_of_version_1_opens_whole(bed):
    brink, path = disks.prepare(bed, "32MiB", cache=DISK_ALONE)
    path.write_bytes(lzma.decompress((SAMPLES / "version-1.disk.xz").read_bytes()))
    disks.start(brink)
    closed = [f"/sample/file/v=1/seg={segment}" for segment in range(1100)]
    assert sorted(disks.listed(brink)) == sorted([*closed, "/sample/latest/v=7", "/sample/stale"])
    fetched = brink.connect().fetch_all(closed)
    assert all(fetched[name].content == name.encode().ljust(8000) for name in closed)
    latest = brink.connect().fetch("/sample/latest", can_be_prefix=True)
    assert latest.wire == ndn.data("/sample/latest/v=7", b"seven", freshness=600_000)
    assert not has(brink, "/sample/stale", must_be_fresh=True)
    assert disks.tier(brink)["corrupt"] == 0
