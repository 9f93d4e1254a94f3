"""`brink serve`, with `brink get` and with the harness's own NDN client."""

import ctypes
import os
import threading

import pytest

from harness import ndn
from harness.files import CTIME, MODE, MTIME, SEGMENT_SIZE, SIZE, Forwarder, get, write_random
from harness.process import descriptor_count
from harness.wait import wait_until

pytestmark = pytest.mark.sanitized


@pytest.fixture
def root(bed):
    return bed.new_directory("root")


@pytest.fixture
def forwarder(bed):
    return Forwarder(bed)


def metadata_of(face, name):
    """Its fields, or None for an application Nack."""
    name = ndn.name(name) + ndn.name("32=metadata")
    data = face.fetch(name, can_be_prefix=True, must_be_fresh=True)
    assert data.components.startswith(name)
    is_nack = ndn.number(data.meta_info, ndn.CONTENT_TYPE) == ndn.CONTENT_TYPE_NACK
    return None if is_nack else ndn.fields(data.content)


def version_of(face, name):
    return ndn.uri(metadata_of(face, name)[ndn.NAME])


def segment_of(face, version, number):
    """Its content, or None for a Nack."""
    face.ask(f"{version}/seg={number}")
    reply = face.receive()
    assert reply.name == f"{version}/seg={number}"
    return None if reply.kind == "nack" else reply.content


def test_the_cache_prefetches_files(brink, root):
    content = write_random(root / "a", 10**6)
    brink.serve_files(root, "/files")
    assert get(brink, "/files/a", "--window", 1) == content
    assert brink.show("cache")["prefetch_used"] > 0


def test_warming_finds_files_and_listings(brink, root):
    write_random(root / "a", 20_000)
    brink.serve_files(root, "/files")
    assert brink.json("cache", "warm", "/files/a", "/files")["packets"] == 4
    assert "has nothing" in brink.cli("cache", "warm", "/files/b", status=1).stdout


def test_metadata_and_segments_follow_the_protocol(forwarder, root):
    content = write_random(root / "a", 2500)
    _, face = forwarder.serve(root, "--segment-size", 1000)
    fields, status = metadata_of(face, "/files/a"), (root / "a").stat()
    numbers = [ndn.number(fields, field) for field in (SEGMENT_SIZE, SIZE, MODE, CTIME, MTIME)]
    assert numbers == [1000, 2500, status.st_mode, status.st_ctime_ns, status.st_mtime_ns]
    assert fields[ndn.FINAL_BLOCK] == ndn.name("seg=2")

    version = ndn.uri(fields[ndn.NAME])
    face.ask(f"{version}/seg=3")
    face.send(ndn.frame(ndn.interest(f"{version}/seg=2"), {ndn.PIT_TOKEN: b"token"}))
    last = face.expect("data")
    assert last.wire == ndn.data(last.name, content[2000:], final_block="seg=2")
    assert last.token == b"token"
    for prefix in ("/files/a", version):
        assert face.fetch(prefix, can_be_prefix=True).name == f"{version}/seg=0"
    assert metadata_of(face, "/files/b") is None
    assert metadata_of(face, "/files/a/32=ls") is None


def test_segments_beyond_4_gib(forwarder, root):
    with open(root / "sparse", "wb") as file:
        file.seek(5 * 10**9 - 8000)
        file.write(b"far" * 2000)
    _, face = forwarder.serve(root)
    assert ndn.number(metadata_of(face, "/files/sparse"), SIZE) == 5 * 10**9 - 2000
    assert segment_of(face, version_of(face, "/files/sparse"), 624_999) == b"far" * 2000


def test_long_and_odd_names(brink, root):
    deep = root.joinpath(*["d" * 255] * 12)
    deep.mkdir(parents=True)
    content = write_random(deep / "a", 20_000)
    (root / os.fsdecode(b"\x1b[2J\xff\n %")).write_text("odd")
    server = brink.serve_files(root, "/files", segment_size=8192)
    assert get(brink, f"/files/{deep.relative_to(root)}/a") == content
    assert get(brink, "/files/%1B%5B2J%FF%0A%20%25") == b"odd"
    assert "/files/%1B%5B2J%FF%0A%20%25" in server.stderr
    assert server.stderr.replace("\n", "").isprintable()


def test_only_what_lies_inside_is_served_or_listed(bed, forwarder, root):
    outside = root.with_name(f"{root.name}-private")
    outside.mkdir()
    (outside / "secret").write_text("secret")
    (root / "sub").mkdir()
    (root / "sub/a").write_text("inside")
    inside = {"near": "sub/a", "up": "sub/../near", "absolute": root / "sub/a", "dir": "sub/"}
    refused = {
        "out": f"../{outside.name}/secret",
        "out-absolute": outside / "secret",
        "out-after-root": f"{root}/../{outside.name}/secret",
        "out-dir": outside,
        "parent": "..",
        "chain": "out",
        "loop": "loop",
        "dangling": "nothing",
        "to-fifo": "fifo",
    }
    for name, destination in (inside | refused).items():
        (root / name).symlink_to(destination)
    os.mkfifo(root / "fifo")
    bed.listen(f"unix://{root}/socket")
    server, face = forwarder.serve(root)

    for path in ("near", "up", "absolute", "dir/a"):
        assert segment_of(face, version_of(face, f"/files/{path}"), 0) == b"inside"
    # In a URI, five dots are the component "..".
    climbs = [f"{up}/{outside.name}/secret" for up in (".....", "sub/...../.....", "parent")]
    joined = [f"..%2F{outside.name}%2Fsecret", "sub%2Fa", "sub/a%00", "..../sub/a", ".../sub/a"]
    others = ["out-dir/secret", "out-dir/32=ls", "fifo", "socket", "sub/a/b", "n" * 300]
    for path in [*refused, *climbs, *joined, *others]:
        assert metadata_of(face, f"/files/{path}") is None, path
    assert "/files/out/32=metadata: it leads outside" in server.stderr

    assert version_of(face, "/files") == version_of(face, "/files/32=ls")
    listing = segment_of(face, version_of(face, "/files"), 0)
    assert listing == b"absolute\0dir/\0near\0sub/\0up\0"


def test_a_directory_that_turns_into_a_link_leads_nowhere(bed, forwarder, root):
    outside = bed.new_directory("outside")
    (outside / "a").write_text("a longer secret")
    (root / "sub").mkdir()
    (root / "sub/a").write_text("inside")
    (root / "link").symlink_to(outside)
    _, face = forwarder.serve(root, "--quiet")
    version_of(face, "/files/sub/a")
    paths = bytes(root / "sub"), bytes(root / "link")
    done, rename, exchange = threading.Event(), ctypes.CDLL(None).renameat2, 2

    def swap():
        while not done.is_set():
            rename(0, paths[0], 0, paths[1], exchange)

    swapper = threading.Thread(target=swap)
    swapper.start()
    try:
        face.send(ndn.interest("/files/sub/a", can_be_prefix=True) * 5000)
        assert {face.expect("data").content for _ in range(5000)} <= {b"", b"inside"}
    finally:
        done.set()
        swapper.join()


def test_a_listing_spans_segments_and_follows_the_directory(brink, root):
    brink.serve_files(root, "/files", segment_size=100)
    assert get(brink, "/files/32=ls") == b""
    names = [f"file{number:03}" for number in range(200)]
    for name in names:
        (root / name).touch()
    assert get(brink, "/files").decode().split("\0") == [*names, ""]


def test_every_change_gets_a_later_version(forwarder, root):
    path, versions = root / "a", []
    _, face = forwarder.serve(root)
    for content in (b"%d" % number for number in range(8)):
        path.write_bytes(content)
        os.utime(path, (1000, 1000))
        version = version_of(face, "/files/a")
        assert segment_of(face, version, 0) == content
        versions.append(int(version.rpartition("=")[2]))
    assert versions == sorted(set(versions))


def test_a_version_never_has_bytes_of_the_next(forwarder, root):
    path = root / "a"
    path.write_bytes(b"o" * 100)
    _, face = forwarder.serve(root, "--segment-size", 1)
    old, before = version_of(face, "/files/a"), path.stat()
    assert segment_of(face, old, 0) == b"o"
    with open(path, "r+b") as file:
        file.write(b"n" * 100)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert [segment_of(face, old, number) for number in (50, 99)] == [None, None]
    assert segment_of(face, version_of(face, "/files/a"), 50) == b"n"


def test_a_write_under_way_is_waited_for(forwarder, root):
    path, size = root / "a", 200_000_000
    _, face = forwarder.serve(root)
    with open(path, "wb", buffering=0) as file:
        file.truncate(size)
        writer = threading.Thread(target=file.write, args=[b"n" * size])
        writer.start()
        wait_until(lambda: path.stat().st_blocks > 0, "the write to begin")
        last = segment_of(face, version_of(face, "/files/a"), size // 8000 - 1)
        writer.join()
    assert last == b"n" * 8000


def test_files_of_one_age_differ_in_version_behind_a_link(forwarder, root):
    for name in "ab":
        (root / name).write_text(name)
    _, face = forwarder.serve(root)
    versions = set()
    for name in "ab":
        (root / "next").symlink_to(name)
        (root / "next").rename(root / "current")
        versions.add(version_of(face, "/files/current"))
    assert len(versions) == 2


def test_a_version_outlasts_the_server_but_not_its_segment_size(forwarder, root):
    (root / "a").write_text("content")
    first, face = forwarder.serve(root)
    version = version_of(face, "/files/a")
    first.stop()
    assert segment_of(forwarder.serve(root)[1], version, 0) == b"content"
    assert segment_of(forwarder.serve(root, "--segment-size", 3)[1], version, 0) is None


def test_the_server_bears_bad_packets_many_files_and_a_peer_that_does_not_read(forwarder, root):
    write_random(root / "a", 8000)
    for number in range(300):
        (root / str(number)).touch()
    server, face = forwarder.serve(root)
    version, idle = version_of(face, "/files/a"), descriptor_count(server.pid)
    face.send(ndn.tlv(ndn.INTEREST, b"\x07\x05x"), ndn.data("/files/a"), ndn.tlv(ndn.LP_PACKET))
    for name in ("/other", "/files/a", "/files/a/seg=0", f"{version}/seg=0/x", "/files/v=1/seg=0"):
        face.ask(name)
        face.expect("nack", name)
    for number in range(300):
        assert metadata_of(face, f"/files/{number}")
    wait_until(lambda: descriptor_count(server.pid) <= idle, "the files to be closed")

    # More than the sockets hold: this blocks unless the server reads on while it cannot write.
    face.send(ndn.interest(f"{version}/seg=0") * 200_000)
    assert face.expect("data").content == (root / "a").read_bytes()
    server.stop()
