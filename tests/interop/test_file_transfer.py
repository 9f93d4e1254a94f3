"""`brink serve` and `brink get` with ndn-tools, NDNts and NFD.

BRINK_FILE_SIZES=5000000000 replaces the sizes. ndnputchunks holds its whole file in memory.
"""

import filecmp
import os

import pytest

from harness.brink import BRINK
from peers import Applications, Ndnts, Nfd, random_file

SIZES = [int(size) for size in os.environ.get("BRINK_FILE_SIZES", "0,8000,3000001").split(",")]
DIGEST_ONLY = ("--signing-info", "id:/localhost/identity/digest-sha256")


@pytest.fixture(params=SIZES)
def original(bed, request):
    return random_file(bed, request.param)


def deadline_for(path):
    return 60 + path.stat().st_size / 5e6


def assert_same(original, copy):
    assert filecmp.cmp(original, copy, shallow=False)


def get_once_published(brink, publisher, original):
    deadline, copy = deadline_for(original), brink.directory / "copy"
    publisher.wait_until(lambda: brink.routes("/files/a"), "its route", deadline)
    report = brink.cli("get", "/files/a", "-o", copy, "--json", deadline=deadline).json()
    assert_same(original, copy)
    return report


@pytest.mark.peers("ndncatchunks")
def test_ndncatchunks_fetches_from_serve(bed, brink, original):
    brink.serve_files(original.parent, "/files")
    applications = Applications(bed, brink)
    download = applications.run("ndncatchunks", "/files/content", deadline=deadline_for(original))
    assert_same(original, download.stdout_path)
    assert applications.run("ndncatchunks", "/files/32=ls").stdout == "content\0"
    assert applications.run("ndncatchunks", "/files/missing", status=None).returncode != 0


def test_ndnts_fetches_from_serve(bed, brink, original):
    brink.serve_files(original.parent, "/files")
    copy, deadline = bed.directory / "copy", deadline_for(original)
    Ndnts(bed, brink.unix).run("download", "/files/content", copy, deadline=deadline)
    assert_same(original, copy)


@pytest.mark.peers("ndnputchunks")
def test_get_fetches_from_ndnputchunks(bed, brink, original):
    put = ("ndnputchunks", *DIGEST_ONLY, "/files/a")
    publisher = Applications(bed, brink).spawn(*put, stdin=original)
    assert get_once_published(brink, publisher, original)["verified"]


@pytest.mark.peers("ndnputchunks", "ndnsec")
def test_get_fetches_what_ndnputchunks_signed_with_a_key(bed, brink):
    original, home = random_file(bed, 50_000), bed.new_directory("home")
    applications = Applications(bed, brink)
    applications.run("ndnsec", "key-gen", "/publisher", home=home)
    publisher = applications.spawn("ndnputchunks", "/files/a", stdin=original, home=home)
    assert not get_once_published(brink, publisher, original)["verified"]


@pytest.mark.parametrize("size", [0, 3_000_001])
def test_get_fetches_from_ndnts(bed, brink, size):
    original = random_file(bed, size)
    publisher = Ndnts(bed, brink.unix).spawn("publish", "/files/a", original)
    get_once_published(brink, publisher, original)


@pytest.mark.peers("nfd", "nfdc")
def test_serve_and_get_through_nfd(bed):
    nfd, original = Nfd(bed, bed.namespace()), random_file(bed, 3_000_001)
    bed.serve_files(original.parent, "/files", forwarder=nfd.unix, segment_size=8192)
    nfd.wait_for_route("/files")
    assert_same(original, nfd.applications.run(BRINK, "get", "/files/content").stdout_path)
    assert "has nothing" in nfd.applications.run(BRINK, "get", "/files/no", status=1).stderr
