"""What an operator learns about a face: the process behind it, and its outages in the log."""

import os
import re
import sys

import pytest

from harness import ndn
from harness.wait import wait_for_value, wait_until

# Arguments: the socket's path, then the process's name and a packet to send, both in hex.
APPLICATION = """
import pathlib, signal, socket, sys
pathlib.Path("/proc/self/comm").write_bytes(bytes.fromhex(sys.argv[2]))
connection = socket.socket(socket.AF_UNIX)
connection.connect(sys.argv[1])
connection.sendall(bytes.fromhex(sys.argv[3]))
signal.signal(signal.SIGTERM, lambda *_: sys.exit())
signal.pause()
"""


def upstream_at(bed, uri):
    return bed.start(faces=[{"name": "up", "remote": uri}], routes=[{"prefix": "/a", "via": "up"}])


def logged_conditions(brink):
    return re.findall(r"face \S+ \(\S+\) is (down|up|not answering|answering again)", brink.log)


def let_time_out(brink, face, count):
    def timeouts():
        return next(f for f in brink.faces() if f["id"] == face)["counters"]["timeouts"]

    consumer, before = brink.connect(), timeouts()
    for i in range(count):
        consumer.ask(f"/a/lost/{before + i}", lifetime=500)
    wait_until(lambda: timeouts() >= before + count, "the Interests to time out")


@pytest.mark.parametrize(
    ("name", "shown"), [(b"video server", "video server"), (b"a\x1b[2J\nb\xff", "a?[2J?b?")]
)
def test_an_application_is_named_by_its_process(bed, brink, name, shown):
    register = ndn.command("rib/register", name="/a")
    bed.spawn(sys.executable, "-c", APPLICATION, brink.socket_path, name.hex(), register.hex())
    (route,) = brink.wait_for_route("/a")
    (face,) = (face for face in brink.faces() if face["id"] == route["face"])
    assert face["process"] == route["process"] == shown
    assert face["pid"] == route["pid"] != os.getpid()
    assert face["remote"].startswith("fd://")


def test_a_configured_face_is_logged_down_and_up_but_not_without_end(bed):
    uri = f"tcp://127.0.0.1:{bed.free_port()}"
    listener = bed.listen(uri)
    brink = upstream_at(bed, uri)
    for _ in range(4):
        upstream = listener.accept()
        wait_until(lambda: brink.face("up")["up"], "the face to come up")
        upstream.abort()
    listener.accept()
    wait_until(lambda: brink.face("up")["up"], "the face to come up")
    wait_for_value(lambda: logged_conditions(brink), ["down", "up"] * 3, "the log")
    assert f"warning: face up ({uri.replace('tcp', 'tcp4')}) is down" in brink.log


def test_a_face_that_never_connects_is_logged(bed):
    brink = upstream_at(bed, f"tcp://127.0.0.1:{bed.free_port()}")
    wait_for_value(lambda: logged_conditions(brink), ["down"], "the log")


def test_a_silent_upstream_is_logged_and_a_silent_application_is_not(bed):
    uri = f"udp://127.0.0.1:{bed.free_port()}"
    upstream = bed.listen(uri).accept()
    brink = upstream_at(bed, uri)
    application = brink.registered("/a/lost")
    let_time_out(brink, brink.routes("/a/lost")[0]["face"], 5)
    application.close()
    brink.wait_for_no_route("/a/lost")

    let_time_out(brink, brink.face("up")["id"], 5)
    wait_for_value(lambda: logged_conditions(brink), ["not answering"], "the log")
    consumer = brink.connect()
    consumer.ask("/a/found")
    while upstream.expect("interest").name != "/a/found":
        pass
    upstream.send(ndn.data("/a/found"))
    wait_for_value(
        lambda: logged_conditions(brink), ["not answering", "answering again"], "the log"
    )
