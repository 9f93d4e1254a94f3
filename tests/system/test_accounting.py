"""The harness adds up every forwarder's outcomes. These count from outside, to and from sockets."""

import os
import signal

import pytest

from harness import floods, ndn
from harness.wait import wait_for_value, wait_until


@pytest.mark.sanitized
def test_every_datagram_sent_is_dropped_under_a_name(brink):
    pid, sender = brink.show("status")["dataplane_pid"], brink.connect("udp")
    os.kill(pid, signal.SIGSTOP)
    try:
        sender.send(bytes(20_000), *[ndn.data("/unasked", bytes(8000))] * 1999)
    finally:
        os.kill(pid, signal.SIGCONT)
    wait_for_value(lambda: sum(brink.drops().values()), 2000, "the drops")
    assert brink.drops().keys() >= {"frame_too_large", "socket_overflow", "unsolicited_data"}


@pytest.mark.sanitized
def test_every_answer_arrives_or_is_dropped_under_a_name(bed):
    brink = bed.start(cache={"admission": "always"})
    brink.serve("/a", lambda asked: ndn.data(asked.name, bytes(8000)))
    reader = brink.connect()
    reader.fetch("/a/b")
    interests = floods.beyond_credit("/a/b", 1500)
    reader.send(b"".join(interests))
    wait_until(lambda: brink.drops().get("send_queue_full"), "the reader's queue to fill")
    arrived = 0

    def accounted_for():
        nonlocal arrived
        while reader.receive(0.05):
            arrived += 1
        return arrived + sum(brink.drops().values())

    wait_for_value(accounted_for, len(interests), "answers and drops")
