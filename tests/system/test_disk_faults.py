"""Crashes, and disks that are damaged, full, gone or someone else's."""

import os
import random
import signal
import time
from pathlib import Path

import pytest

from harness import disks
from harness.brink import BRINK, flags
from harness.disks import BLOCK, DISK_ALONE, FIRST_REGION, MIB, REGION, has, store_names
from harness.process import is_alive
from harness.wait import wait_until

KILLS = int(os.environ.get("BRINK_KILLS", "6"))
LETTER = b"a letter\n" * 1000


def assert_it_goes_on(brink, message, expected=("failed",)):
    """One message, one count, and a cache that works."""
    disks.wait_until_indexed(brink, expected)
    origin = brink.serve("/new")
    for _ in range(2):
        brink.connect().fetch("/new/x")
    assert origin.names == ["/new/x"]
    warnings = [line for line in brink.log.splitlines() if "warning" in line]
    assert len(warnings) == 1 and message in warnings[0]
    assert message in brink.show("cache")["disks"][0]["fault"]
    assert disks.tier(brink)["failures"] == 1


def overwrite(path, position, content):
    with open(path, "r+b") as file:
        file.seek(position)
        file.write(content)


def flip(path, position, bit=0):
    with open(path, "rb") as file:
        file.seek(position)
        overwrite(path, position, bytes([file.read(1)[0] ^ 1 << bit]))


def test_a_killed_data_plane_comes_back_with_what_had_arrived(bed):
    brink, _ = disks.started(bed)
    origin = brink.produce("/f", size=8000, segments=700)
    disks.read_files(brink, "/f", 2, 700, rate=10_000)
    origin.stop()
    wait_until(lambda: (disk := disks.tier(brink))["written_bytes"] > disk["bytes"], "the writes")
    pid = brink.show("status")["dataplane_pid"]
    os.kill(pid, signal.SIGKILL)
    wait_until(lambda: not is_alive(pid), "the data plane to die")
    wait_until(lambda: brink.log.count(" entries, ") == 2, "the new index")
    disks.wait_until_indexed(brink.wait_serving())
    assert disks.read_files(brink, "/f", 2, 700) == 1400


def lose_writes(path, earlier, chance):
    """As a power cut may: any stretch of sectors is as it was before its latest writes."""
    for _ in range(chance.randrange(1, 60)):
        region = FIRST_REGION + chance.randrange(len(earlier) // REGION) * REGION
        start = (
            region + chance.choice([0, REGION - 6 * BLOCK, chance.randrange(REGION)]) // 512 * 512
        )
        overwrite(path, start, earlier[start : start + 512 * chance.choice([1, 3, 8, 100, 5000])])


def flip_bits(path, earlier, chance):
    for _ in range(chance.randrange(1, 200)):
        region = FIRST_REGION + chance.randrange(len(earlier) // REGION) * REGION
        # Headers and summaries are small, so they are aimed at.
        places = [chance.randrange(48), REGION - 1 - chance.randrange(8 * BLOCK)]
        offset = chance.choice(places) if chance.random() < 0.02 else chance.randrange(REGION)
        flip(path, region + offset, chance.randrange(8))


@pytest.mark.sanitized
def test_kills_lost_writes_and_flipped_bits_give_no_wrong_byte_and_undo_no_erase(bed):
    chance = random.Random(int(os.environ.get("BRINK_SEED", "1")))
    brink, path = disks.started(bed, "49MiB")
    hits = corrupt = 0
    for turn in range(KILLS):
        erased = [f"/erased/{turn}/{number}" for number in range(5)]
        store_names(brink, erased)
        size = [8000, 1000, 6600][turn % 3]
        origin = brink.produce("/f", size=size, segments=500)
        load = flags(prefix="/f", objects=20, segments=500, readers=5, rate=20_000, seed=turn + 1)
        reader = bed.spawn(BRINK, "gen", "consume", brink.unix, *load)
        time.sleep(chance.uniform(0, 0.2))
        assert brink.json("cache", "erase", f"/erased/{turn}")["erased"] == 5
        earlier = path.read_bytes()
        time.sleep(chance.uniform(0, 0.4))
        pid = brink.show("status")["dataplane_pid"]
        for process in brink.process, reader, origin:
            process.kill()
        brink.process = None
        wait_until(lambda pid=pid: not is_alive(pid), "the data plane to die")
        if damage := [None, lose_writes, flip_bits][turn // 2 % 3]:
            damage(path, earlier, chance)

        brink.configure(workers=chance.randint(1, 3))
        disks.start(brink)
        hits += disks.read_files(brink, "/f", 20, 500)
        corrupt += disks.tier(brink)["corrupt"]
        assert not any(has(brink, name) for name in erased)
        assert disks.listed(brink, "/erased") == {}
    print(f"{KILLS} kills: {hits} segments came back, and {corrupt} were found corrupt")
    assert hits > 500 * KILLS and corrupt > 0


@pytest.mark.parametrize(
    ("offset", "lost"),
    [(BLOCK + 5000, 1), (10, 1030), (REGION - 2 * BLOCK, 1030), (REGION + BLOCK + 5000, 1)],
    ids=["record", "header", "summary", "open-region"],
)
@disks.needs_whole_fills
def test_a_flipped_bit_costs_its_record_or_at_most_its_region(bed, offset, lost):
    brink, path = disks.started(bed, cache=DISK_ALONE)
    disks.fill(brink, "/f", files=1, segments=1500)
    brink.stop()
    flip(path, FIRST_REGION + offset)
    disks.start(brink)
    assert disks.read_files(brink, "/f", 1, 1500) == pytest.approx(1500 - lost, abs=lost // 100)
    disks.fill(brink, "/f", files=1, segments=1500)
    assert disks.read_files(brink, "/f", 1, 1500) == disks.tier(brink)["entries"] == 1500


@pytest.mark.parametrize(
    "content",
    [b"x", b"a thesis\n" * 9000, bytes(3 * MIB) + b"an image", b"BRINKDSK" + bytes(BLOCK)],
    ids=["byte", "text", "starts-blank", "damaged"],
)
def test_a_file_that_is_no_cache_is_left_alone(bed, content):
    brink, path = disks.prepare(bed)
    path.write_bytes(content)
    assert "is left as it is" in bed.brink("check", "-c", brink.config_path, status=1).stdout
    assert_it_goes_on(brink.start(), "is left as it is")
    assert brink.json("cache", "erase", "/")["erased"] == 1
    brink.stop()
    assert path.read_bytes() == content


@pytest.mark.parametrize("make", [os.mkdir, os.mkfifo])
def test_what_is_neither_file_nor_device_is_refused(bed, make):
    brink, path = disks.prepare(bed)
    make(path)
    bed.brink("check", "-c", brink.config_path, status=1)
    assert_it_goes_on(brink.start(), "is neither a file nor a block device")


def test_a_blank_file_is_taken_and_check_makes_none(bed):
    brink, path = disks.prepare(bed)
    assert "will be made" in bed.brink("check", "-c", brink.config_path).stdout
    assert not path.exists()
    path.write_bytes(bytes(2 * MIB))
    disks.start(brink)
    assert "is the running cache's" in bed.brink("check", "-c", brink.config_path).stdout


def test_two_caches_cannot_share_a_disk(bed):
    first, path = disks.started(bed, cache=DISK_ALONE)
    store_names(first, ["/a"])
    link = path.with_name("link")
    link.symlink_to(path)
    second = bed.prepare(cache={"disk": [{"path": link, "size": "32MiB"}]})
    assert "in use by another" in bed.brink("check", "-c", second.config_path, status=1).stdout
    assert_it_goes_on(second.start(), "is in use by another cache")
    assert "may still hold that Data" in second.cli("cache", "erase", "/", status=1).stderr
    assert has(disks.restart(first), "/a")


def test_erase_says_so_when_an_absent_disk_may_bring_data_back(bed):
    brink, path = disks.prepare(bed)
    path.parent.rmdir()
    assert "mkdir -p" in bed.brink("check", "-c", brink.config_path, status=1).stdout
    assert_it_goes_on(brink.start(), "check that its directory exists")
    assert "may still hold that Data" in brink.cli("cache", "erase", "/", status=1).stderr
    assert disks.listed(brink) == {}


@pytest.mark.sanitized
@pytest.mark.parametrize(
    ("harm", "message"),
    [
        (os.unlink, "has been removed"),
        (lambda path: os.truncate(path, FIRST_REGION + REGION), "has been cut short"),
        (lambda path: path.write_bytes(LETTER), "has been emptied or overwritten"),
        (lambda path: overwrite(path, 0, LETTER), "has been emptied or overwritten"),
    ],
    ids=["removed", "cut", "replaced", "overwritten"],
)
@disks.needs_whole_fills
def test_a_disk_that_vanishes_is_left_out_and_brings_nothing_erased_back(bed, harm, message):
    brink, path = disks.started(bed)
    disks.fill(brink, "/f", files=1, segments=2000)
    harm(path)
    assert_it_goes_on(brink, message)
    assert disks.tier(brink)["entries"] == disks.tier(brink)["capacity_bytes"] == 0
    disks.fill(brink, "/g", files=1, segments=5000)
    assert disks.tier(brink)["offers_lost"] == 0
    brink.cli("cache", "erase", "/")
    brink.stop()
    if "overwritten" in message:
        assert path.read_bytes().startswith(LETTER)
    else:
        assert disks.listed(disks.start(brink)) == {}


def small_file_system(bed, size):
    """A directory that is a file system of this size, mounted where only a helper sees it."""
    bed.namespace()  # skips where mounts cannot be private
    directory = bed.new_directory("small")
    mount = f"mount -t tmpfs -o size={size} none {directory} && echo mounted && exec sleep 600"
    holder = bed.spawn("unshare", "--mount", "sh", "-c", mount)
    holder.wait_for_output("mounted")
    return Path(f"/proc/{holder.pid}/root{directory}")


def test_a_file_system_without_room_keeps_what_the_disk_had(bed):
    path = small_file_system(bed, "40m") / "cache"
    brink = bed.prepare(cache={"disk": [{"path": path, "size": "1GiB"}]})
    assert "has room for 40MiB" in bed.brink("check", "-c", brink.config_path, status=1).stdout
    assert_it_goes_on(brink.start(), "is out of room")

    disks.restart(brink, cache={"disk": [{"path": path, "size": "32MiB"}]})
    store_names(brink, ["/a"])
    disks.restart(brink, cache={"disk": [{"path": path, "size": "1GiB"}]})
    assert has(brink, "/a")
    assert_it_goes_on(brink, "is out of room", expected=["serving"])


@pytest.fixture
def loop_device(bed):
    image = bed.new_directory("device") / "image"
    image.touch()
    os.truncate(image, 72 * MIB)
    attached = bed.run("losetup", "--find", "--show", image, status=None)
    if attached.returncode != 0:
        pytest.skip(f"needs a loop device: {attached.stderr.strip()}")
    device = attached.stdout.strip()
    yield device
    bed.run("losetup", "--detach", device)


@pytest.mark.root
@disks.needs_whole_fills
def test_a_block_device_must_be_blank_and_forgets_what_a_smaller_size_gave_up(bed, loop_device):
    def sized(size):
        return {"disk": [{"path": loop_device, "size": size}]} | DISK_ALONE

    overwrite(loop_device, 72 * MIB - BLOCK, b"RAID")
    brink = bed.prepare(cache=sized("72MiB"))
    disks.start(brink, expected=["failed"])
    assert "zero its first and last MiB" in brink.log
    overwrite(loop_device, 72 * MIB - BLOCK, bytes(4))
    disks.fill(disks.restart(brink), "/f", files=6, segments=1000)
    assert disks.read_files(disks.restart(brink), "/f", 6, 1000) == 6000
    disks.restart(brink, cache=sized("32MiB")).cli("cache", "erase", "/f")
    assert disks.listed(disks.restart(brink, cache=sized("1GiB"))) == {}
    assert "has only 72MiB" in brink.log
