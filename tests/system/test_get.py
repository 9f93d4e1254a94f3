"""`brink get`, with `brink serve` and with producers that the tests play."""

import collections
import contextlib
import os
import pty
import signal
import stat

import pytest

from harness import ndn
from harness.brink import BRINK
from harness.files import SIZE, Forwarder, failure_of, get, write_random

pytestmark = pytest.mark.sanitized


@pytest.fixture
def root(bed):
    return bed.new_directory("root")


@pytest.fixture
def target(bed):
    """A path for `get -o`, alone in its directory."""
    return bed.new_directory("downloads") / "copy"


@pytest.fixture
def forwarder(bed):
    return Forwarder(bed)


def segment_number(interest):
    return int(interest.name.rpartition("seg=")[2])


def numbered_segment(interest, last):
    """Of an object whose content is `numbered_content(last)`."""
    content = b"%d," % segment_number(interest)
    return ndn.data(interest.components, content, final_block=f"seg={last}")


def numbered_content(last):
    return "".join(f"{number}," for number in range(last + 1))


def test_files_arrive_whole_and_then_outlive_their_server(bed, root, target):
    brink = bed.start(workers=2, cache={"admission": "always"})
    server = brink.serve_files(root, "/files", json=True)
    contents = {size: write_random(root / str(size), size) for size in (0, 1, 8000, 8001, 10**6)}
    for size, content in contents.items():
        report = brink.json("get", f"/files/{size}", "-o", target)
        assert target.read_bytes() == content
        assert (report["bytes"], report["verified"]) == (size, True)
    assert report["segments"] == 125
    assert server.stop(signal.SIGINT).json()["bytes"] >= sum(contents)

    brink.wait_for_no_route("/files")
    assert get(brink, report["name"]) == content
    assert get(brink, f"{report['name']}/seg=1") == content[8000:16000]
    assert "no route" in failure_of(brink, "/files/1")


def test_every_way_to_name_the_forwarder(bed, brink, root):
    content = write_random(root / "a", 100_000)
    bed.serve_files(root, "/files", forwarder=brink.tcp)
    runs = [
        *(bed.brink("get", "/files/a", "--forwarder", uri) for uri in (brink.tcp, brink.udp)),
        bed.brink("get", "/files/a", env={"NDN_CLIENT_TRANSPORT": brink.unix}),
        bed.brink("get", "/files/a", env={"BRINK_RUN_DIR": brink.run_dir}),
    ]
    assert [(run.stdout_path.read_bytes(), run.stderr) for run in runs] == [(content, "")] * 4


@contextlib.contextmanager
def paused_download(bed, brink, name):
    """`brink get` into a pipe that is not read yet, once the first bytes are there."""
    path = bed.new_directory("pipe") / "pipe"
    os.mkfifo(path)
    process = bed.spawn(BRINK, "get", name, "-o", path, "--json", "--run-dir", brink.run_dir)
    with open(os.open(path, os.O_RDONLY | os.O_NONBLOCK), "rb") as pipe:
        process.wait_until(lambda: pipe.peek(1), "the first bytes")
        os.set_blocking(pipe.fileno(), True)
        yield process, pipe


def test_a_change_ends_a_download(bed, brink, root):
    content = write_random(root / "a", 2_000_000)
    brink.serve_files(root, "/files", segment_size=20)
    with paused_download(bed, brink, "/files/a") as (process, pipe):
        (root / "a").write_bytes(bytes(len(content)))
        assert content.startswith(pipe.read())
    assert "changed during the download" in process.wait(status=1).stderr
    assert brink.json("get", "/files/a", "-o", os.devnull)["bytes"] == len(content)


def test_both_outlast_a_restart_of_the_data_plane(bed, brink, root):
    content = write_random(root / "a", 2_000_000)
    server = brink.serve_files(root, "/files", segment_size=20)
    with paused_download(bed, brink, "/files/a") as (process, pipe):
        os.kill(brink.show("status")["dataplane_pid"], signal.SIGKILL)
        assert pipe.read() == content
    assert process.wait().json()["reconnections"] >= 1
    assert server.stderr.count("ready") == 2


def test_the_widest_windows(brink, root, target):
    content = write_random(root / "a", 30_000_000)
    brink.serve_files(root, "/files")
    for window in (8192, 16384):
        brink.cli("get", "/files/a", "--window", window, "-o", target)
        assert target.read_bytes() == content


def test_a_missing_segment_bounds_what_is_held(forwarder):
    def all_but_one(interest):
        number = segment_number(interest)
        return number != 1 and ndn.data(interest.components, b"x", final_block="seg=999999")

    process, face = forwarder.spawn("get", "/a/v=1", "--window", 500, "--timeout", "1h")
    producer = forwarder.bed.serve(face, all_but_one)
    process.wait_until(lambda: "/a/v=1/seg=8192" in producer.names, "the last that may be held")
    repeats = producer.names.count("/a/v=1/seg=1")
    process.wait_until(lambda: producer.names.count("/a/v=1/seg=1") > repeats, "a repeat")
    assert max(map(segment_number, producer.interests)) == 8192


def test_losses_and_nacks_are_repaired(forwarder):
    tries = collections.Counter()

    def unreliable(interest):
        number = segment_number(interest)
        tries[number] += 1
        mishaps = {
            5: None,
            15: ndn.nack(interest.wire, ndn.CONGESTION),
            25: ndn.nack(interest.wire, ndn.DUPLICATE),
            35: ndn.nack(interest.wire, ndn.NO_ROUTE),
            45: ndn.data(interest.components, b"no", content_type=ndn.CONTENT_TYPE_NACK),
        }
        is_mishap = tries[number] == 1 and number in mishaps
        return mishaps[number] if is_mishap else numbered_segment(interest, 99) * 2

    assert forwarder.get(unreliable, "/a/v=1")[0].stdout == numbered_content(99)


def test_the_window_grows_unless_it_is_marked_or_fixed(forwarder):
    def widest_window(*options, headers=None):
        """Answers in rounds, each of all the Interests that have come."""
        process, face = forwarder.spawn("get", "/a/v=1", *options)
        answered, widest = set(), 0
        while len(answered) < 100:
            asked = [face.expect("interest"), *iter(lambda: face.receive(0.005), None)]
            new = {interest.name: interest for interest in asked if interest.name not in answered}
            face.send(*(ndn.frame(numbered_segment(i, 999), headers or {}) for i in new.values()))
            answered |= new.keys()
            widest = max(widest, len(new))
        process.stop(status=1)
        return widest

    assert widest_window() > 8
    assert widest_window(headers={ndn.CONGESTION_MARK: 1}) <= 2
    assert widest_window("--window", 5) == 5


@pytest.mark.parametrize(
    ("found", "others"),
    [
        ("/a/v=7/seg=2", "nack"),
        ("/a/v=7/33=%00", "nack"),
        ("/a/seg=0", "application nack"),
        ("/a", "silence"),
    ],
)
def test_producers_without_metadata(forwarder, found, others):
    def answer(interest):
        name = found if interest.name == "/a" and found != "/a/seg=0" else interest.name
        number = ndn.split(ndn.name(name))[-1][1][0]
        if name == found == "/a":
            return ndn.data(name, numbered_content(3).encode())
        if name.endswith(("metadata", "/a")) or number > 3:
            absent = ndn.data(name, b"", content_type=ndn.CONTENT_TYPE_NACK)
            refusal = ndn.nack(interest.wire, ndn.NO_ROUTE)
            return {"nack": refusal, "application nack": absent}.get(others)
        return ndn.data(name, b"%d," % number, final_block="seg=3" if number == 3 else None)

    process, producer = forwarder.get(answer, "/a", "--timeout", "4s")
    assert process.stdout == numbered_content(3)
    first = producer.interests[0]
    assert first.name == "/a/32=metadata"
    assert {ndn.CAN_BE_PREFIX, ndn.MUST_BE_FRESH} <= first.fields.keys()


def test_a_signature_with_a_key_is_said_to_be_unverified(forwarder, target):
    def signed(interest):
        digest_type, ecdsa_type = (ndn.tlv(ndn.SIGNATURE_TYPE, number) for number in (0, 3))
        return numbered_segment(interest, 0).replace(digest_type, ecdsa_type)

    process, _ = forwarder.get(signed, "/a/v=1", "-o", target, "--json")
    assert "not verified" in process.stderr
    assert (process.json()["verified"], target.read_text()) == (False, "0,")


def corrupt(interest):
    return numbered_segment(interest, 9).replace(b"5,", b"6,")


def ever_longer(interest):
    return numbered_segment(interest, segment_number(interest) + 3)


def shorter_than_said(interest):
    if not interest.name.endswith("metadata"):
        return numbered_segment(interest, 3)
    fields = ndn.tlv(ndn.NAME, ndn.name("/a/v=1")) + ndn.tlv(SIZE, 9)
    return ndn.data(f"{interest.name}/v=1/seg=0", fields)


@pytest.mark.parametrize(
    ("answer", "arguments", "complaint"),
    [
        (corrupt, "/a/v=1", "/a/v=1/seg=5 does not match its digest"),
        (ever_longer, "/a/v=1", "disagree on which is the last"),
        (shorter_than_said, "/a", "8 bytes, but its metadata says 9"),
        (lambda _: None, "/a --timeout 100ms", "no reply in 100ms"),
        (lambda _: None, "/a/seg=1 --timeout 100ms", "no reply came"),
        (lambda _: ndn.data("/a"), f"/a/sha256digest={'0' * 64}", "another digest"),
        (lambda _: ndn.data("/a/b/v=1/seg=0"), "/a", "belongs to a longer name"),
        (lambda _: b"\x06\xfe\xff\xff\xff\xff", "/a", "does not speak NDN"),
    ],
)
def test_a_failure_leaves_the_old_file(forwarder, target, answer, arguments, complaint):
    target.write_text("old")
    process, _ = forwarder.get(answer, *arguments.split(), "-o", target, status=1)
    assert complaint in process.stderr
    assert (list(target.parent.iterdir()), target.read_text()) == ([target], "old")


def test_an_interrupted_download_leaves_nothing(forwarder, target):
    process, face = forwarder.spawn("get", "/a/v=1", "-o", target, "--timeout", "1h")
    face.send(numbered_segment(face.expect("interest"), 9))
    face.expect("interest")
    assert not target.exists()
    assert "interrupted" in process.stop(signal.SIGINT, status=1).stderr
    assert list(target.parent.iterdir()) == []


def test_where_the_output_goes(bed, brink, root, target):
    content = write_random(root / "a", 100_000)
    brink.serve_files(root, "/files")
    target.touch(0o640)
    link = target.with_name("link")
    link.symlink_to(target)
    assert "Fetched /files/a/v=" in brink.cli("get", "/files/a", "-o", link).stdout
    assert link.is_symlink()
    assert (target.read_bytes(), stat.S_IMODE(target.stat().st_mode)) == (content, 0o640)
    assert get(brink, "/files/a", "-o", "-") == content

    assert "Is a directory" in failure_of(brink, "/files/a", "-o", root)
    assert "No such file" in failure_of(brink, "/files/a", "-o", root / "no/a")
    assert "has nothing under this name" in failure_of(brink, "/files/b", "-o", target)
    limited = ("prlimit", "--fsize=50000", BRINK, "get", "/files/a", "--run-dir", brink.run_dir)
    assert "File too large" in bed.run(*limited, "-o", target, status=1).stderr
    assert (sorted(target.parent.iterdir()), target.read_bytes()) == ([target, link], content)


def test_a_terminal_shows_progress(bed, forwarder, target):
    master, terminal = pty.openpty()
    with open(master, "rb", 0) as screen, open(terminal, "wb") as slave:
        os.set_blocking(master, False)
        command = [BRINK, "get", "/a/v=1", "-o", target, "--forwarder", forwarder.uri]
        process = bed.spawn("sh", "-c", f'exec "$@" 2>{os.ttyname(slave.fileno())}', "-", *command)
        face = forwarder.listener.accept()
        face.send(numbered_segment(face.expect("interest"), 1))
        process.wait_until(lambda: b" 50% [###" in (screen.read(4096) or b""), "the bar")
        bed.serve(face, lambda interest: numbered_segment(interest, 1))
        process.wait()
        assert screen.read(65536).endswith(b"\r\x1b[K")


def test_failures_to_start_say_why(bed, forwarder, root):
    refused, _ = forwarder.serve(root, status=403)
    assert "cannot register /files" in refused.wait(status=1).stderr
    serve = ["serve", root, "--prefix", "/files"]
    for words, complaint in [
        (["get", "/a", "--run-dir", root], "no cache is running"),
        ([*serve, "--forwarder", f"unix://{root}/socket"], "no forwarder listens"),
        (["serve", root / "no", "--prefix", "/a", "--forwarder", forwarder.uri], "cannot serve"),
    ]:
        assert complaint in bed.brink(*words, status=1).stderr


def test_wrong_calls(bed, root):
    serve, nowhere = f"serve {root} --prefix", {"BRINK_RUN_DIR": root}
    for call, complaint in [
        ("get", "missing"),
        ("get /", "not a name"),
        ("get /a --window 0", "--window"),
        ("get /a --window 16385", "--window"),
        ("get /a --timeout 1ms", "--timeout"),
        ("get /a --json", "name a file"),
        ("get /a --forwarder memif:///a", "--forwarder"),
        (f"get /a --forwarder unix://{root}/socket --run-dir {root}", "either"),
        (f"serve {root}", "--prefix is required"),
        (f"{serve} /a/%zz", "not a name"),
        (f"{serve} /a --segment-size 0", "--segment-size"),
        (f"{serve} /a --segment-size 8193", "--segment-size"),
        (f"{serve} /a --forwarder udp://127.0.0.1:{bed.free_port()}", "unix:// or tcp://"),
    ]:
        assert complaint in bed.brink(*call.split(), env=nowhere, status=2).stderr
