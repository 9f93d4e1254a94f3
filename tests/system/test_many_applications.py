"""A thousand applications on the Unix socket, with the default limits."""

import resource

import pytest

from harness import ndn
from harness.wait import wait_for_value

MEMBERS, CONSUMERS = 1020, 40


@pytest.fixture
def hard_file_limit():
    """Lets the test itself hold that many sockets."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if hard < 2 * MEMBERS:
        pytest.skip(f"needs a hard limit of {2 * MEMBERS} open files")
    resource.setrlimit(resource.RLIMIT_NOFILE, (hard, hard))
    yield hard
    resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard))


def test_a_thousand_register_at_once_and_leave_room_for_consumers(hard_file_limit, bed, workers):
    brink = bed.prepare(workers=workers).start(
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (1024, hard_file_limit))
    )
    members = [brink.connect() for _ in range(MEMBERS)]
    for i, member in enumerate(members):
        member.send(ndn.command("rib/register", name=f"/member/{i}"))
    for member in members:
        assert ndn.ControlResponse(member.expect("data").content).status == 200

    consumers = [brink.connect("udp" if i % 2 else "unix") for i in range(CONSUMERS)]
    for i, member in enumerate(members):
        consumer, name = consumers[i % CONSUMERS], f"/member/{i}/state"
        consumer.ask(name)
        member.expect("interest", name)
        member.send(ndn.data(name))
        consumer.expect("data", name)

    assert len(brink.faces()) == MEMBERS + CONSUMERS
    assert len(brink.routes()) == MEMBERS
    assert len(list(ndn.split(members[0].dataset("faces/list")))) >= MEMBERS + CONSUMERS
    assert len(list(ndn.split(members[0].dataset("rib/list")))) == MEMBERS
    for member in members:
        member.close()
    wait_for_value(brink.routes, [], "the routes")
    assert brink.drops() == {}
