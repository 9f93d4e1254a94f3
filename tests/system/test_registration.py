"""An application gets the reply to its registration before any Interest under that route."""

import contextlib
import os
import signal
import socket

import pytest

from harness import ndn
from harness.wait import wait_for_value

MULTICAST = [{"prefix": "/group", "strategy": "multicast"}]


@contextlib.contextmanager
def stalled_control(brink):
    pid = brink.show("status")["control_pid"]
    os.kill(pid, signal.SIGSTOP)
    try:
        yield pid
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.kill(pid, signal.SIGCONT)


def register_unanswered(producer, prefix):
    """Returns once the command has passed the only worker, as the Nack behind it shows."""
    producer.send(ndn.command("rib/register", name=prefix), ndn.interest("/nowhere"))
    producer.expect("nack", "/nowhere")


@pytest.mark.sanitized
@pytest.mark.parametrize("verb", ["rib/register", "fib/add-nexthop"])
def test_pending_interests_follow_the_reply(bed, workers, verb):
    brink = bed.start(workers=workers, strategies=MULTICAST)
    first, consumer = brink.registered("/group"), brink.connect()
    names = {f"/group/{i}" for i in range(8)}
    for name in names:
        consumer.ask(name)
        first.expect("interest", name)
    for _ in range(10):
        joiner = brink.connect()
        assert joiner.command(verb, name="/group").status == 200
        assert {joiner.expect("interest").name for _ in names} == names
    assert brink.counters()["interests_held"] > 0


def test_a_consumer_that_keeps_asking_never_overtakes_a_reply(bed, workers):
    brink = bed.start(workers=workers)
    consumer, producer = brink.connect(), brink.connect()
    for i in range(40):
        prefix = f"/app{i}"
        questions = [ndn.interest(f"{prefix}/{n}") for n in range(4000)]
        producer.send(ndn.command("rib/register", name=prefix))
        while not (packet := producer.receive(0)) and questions:
            consumer.send(questions.pop())
        assert (packet or producer.receive()).kind == "data"
        consumer.ask(f"{prefix}/last")
        while producer.expect("interest").name != f"{prefix}/last":
            pass
        producer.close()
        producer = brink.connect()


@pytest.mark.parametrize("count", [50, 1500])
def test_pipelined_registrations_each_precede_their_interests(bed, workers, count):
    brink = bed.start(workers=workers, strategies=MULTICAST)
    first, consumer, joiner = brink.registered("/group"), brink.connect(), brink.connect()
    prefixes = [f"/group/{i}" for i in range(count)]
    asked = prefixes[:: count // 50]
    for prefix in asked:
        consumer.ask(prefix)
        first.expect("interest", prefix)
    joiner.send(*(ndn.command("rib/register", name=prefix) for prefix in prefixes))
    registered = set()
    for _ in prefixes + asked:
        packet = joiner.receive()
        if packet.kind == "data":
            registered.add(ndn.ControlResponse(packet.content).body["name"])
        else:
            assert packet.name in registered
    assert registered == set(prefixes)


@pytest.mark.sanitized
def test_a_stalled_management_delays_interests_but_not_data(brink):
    producer, other = brink.registered("/old"), brink.registered("/other")
    with stalled_control(brink):
        register_unanswered(producer, "/new")
        producer.ask("/other/x")
        other.expect("interest", "/other/x")
        other.send(ndn.interest("/old/1"), ndn.data("/other/x"))
        producer.expect("data", "/other/x")
        producer.expect("interest", "/old/1")
    assert ndn.ControlResponse(producer.expect("data").content).status == 200
    assert brink.counters()["interests_held"] == 1


def test_a_slow_registration_still_precedes_its_interests(bed):
    brink = bed.start(strategies=MULTICAST)
    first, joiner, consumer = brink.registered("/group"), brink.registered("/old"), brink.connect()
    consumer.ask("/group/1")
    first.expect("interest", "/group/1")
    with stalled_control(brink):
        register_unanswered(joiner, "/group")
        consumer.ask("/old/1")
        joiner.expect("interest", "/old/1")
    joiner.expect("data")
    joiner.expect("interest", "/group/1")


def test_nothing_waits_for_a_management_that_has_died(brink):
    producer, consumer = brink.registered("/old"), brink.connect()
    with stalled_control(brink) as pid:
        producer.send(ndn.command("rib/register", name="/new"))
        register_unanswered(producer, "/newer")
        os.kill(pid, signal.SIGKILL)
    brink.wait_serving()
    consumer.ask("/old/1")
    while producer.receive().name != "/old/1":
        pass
    assert brink.counters()["interests_held"] == 0


@pytest.mark.sanitized
def test_interests_held_for_a_face_that_closes_are_counted(brink):
    producer, consumer = brink.registered("/old"), brink.connect()
    with stalled_control(brink):
        register_unanswered(producer, "/new")
        consumer.send(ndn.interest("/old/1"), ndn.interest("/old/2"), ndn.interest("/nowhere"))
        consumer.expect("nack", "/nowhere")
        producer.socket.shutdown(socket.SHUT_WR)
        with pytest.raises(EOFError):
            producer.receive()
    wait_for_value(lambda: brink.drops().get("send_face_down"), 2, "send_face_down")
