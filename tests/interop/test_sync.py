"""The example programs of PSync and ndn-svs, in groups whose members join and leave."""

import itertools
import os
import re
import time

import pytest

from harness.wait import wait_for_value, wait_until
from peers import Applications, Nfd

pytestmark = pytest.mark.peers("nfdc")

# A PSync example publishes once in each stream, at a random time in its first minute.
PSYNC_STREAMS, PSYNC_PUBLISHING_TIME = 40, 60
PSYNC_LOGGING = ("env", "NDN_LOG=examples.*=INFO")
# SVS overlooks news for 0.5 s and suppresses for 0.5 s more, so faster talk can starve a member.
SVS_QUIET_TIME = 1.5


@pytest.fixture(
    params=[pytest.param("nfd", marks=pytest.mark.peers("nfd")), 1, 2],
    ids=["nfd", "brink-1-worker", "brink-2-workers"],
)
def applications(request, bed):
    if request.param == "nfd":
        return Nfd(bed, bed.namespace()).applications
    return Applications(bed, bed.start(workers=request.param))


def next_hop_count(applications, prefix):
    routes = applications.nfdc("fib list").splitlines()
    return sum(route.count("faceid=") for route in routes if f" {prefix} " in route)


class Member:
    """One example program. Its output says what it has published and what it has received."""

    def matches(self, pattern):
        assert self.process.running, self.process.describe()
        return set(re.findall(pattern + "\n", self.process.output))

    def published(self):
        return self.matches(self.PUBLISHED)

    def received(self):
        return self.matches(self.RECEIVED)

    def prompt(self):
        """Most examples publish by themselves."""


class FullSync(Member):
    GROUP = "/psync/full"
    PUBLISHED, RECEIVED = r"Publish: (\S+)", r"Update (\S+)"

    def __init__(self, applications, name):
        arguments = self.GROUP, name, PSYNC_STREAMS, 1
        self.process = applications.spawn(*PSYNC_LOGGING, "psync-full-sync", *arguments)


class PartialSyncProducer(Member):
    GROUP = "/psync/partial"
    PUBLISHED = r"Publish: (\S+)"

    def __init__(self, applications):
        arguments = self.GROUP, "/sensor", PSYNC_STREAMS, 1
        self.process = applications.spawn(*PSYNC_LOGGING, "psync-producer", *arguments)


class PartialSyncConsumer(Member):
    RECEIVED = r"Update: (\S+)"

    def __init__(self, applications):
        arguments = PartialSyncProducer.GROUP, PSYNC_STREAMS
        self.process = applications.spawn(*PSYNC_LOGGING, "psync-consumer", *arguments)

    def wait_to_receive(self, names):
        wait_for_value(lambda: names - self.received(), set(), "what a subscriber lacks")


class SvsCore(Member):
    GROUP = "/ndn/svs"
    PUBLISHED, RECEIVED = r"Published sequence number: (\S+)", r"Received update: (\S+)"

    def __init__(self, applications, name):
        # Each publishes every 3 s. In step, one could be suppressed every time, so spread them.
        phase = int(name.removeprefix("/member")) * 1.2
        time.sleep((phase - time.monotonic()) % 3)
        self.process = applications.spawn("svs-core", name)


class SvsChat(Member):
    GROUP = "/ndn/svs"
    RECEIVED = r" : (\S+ says \d+)"

    def __init__(self, applications, name):
        self.name, self.lines = name, set()
        self.keyboard = applications.bed.new_directory("chat") / "keyboard"
        os.mkfifo(self.keyboard)
        # It inherits a writer, since at the end of its input it publishes empty lines without end.
        writer = os.open(self.keyboard, os.O_RDWR)
        self.process = applications.spawn("svs-chat", name, stdin=self.keyboard, pass_fds=[writer])
        os.close(writer)
        # Nobody asks twice for a line, so its author must be reachable before it is typed.
        route = f"{name}{self.GROUP}"
        self.process.wait_until(lambda: next_hop_count(applications, route), route)

    def published(self):
        return set(self.lines)

    def prompt(self):
        assert self.process.running, self.process.describe()
        line = f"{self.name} says {len(self.lines)}"
        self.keyboard.write_text(f"{line}\n")
        self.lines.add(line)


def publish_more(members):
    """Waits for something new from each of them, and returns all that they have published."""
    earlier = {member: member.published() for member in members}
    for member in members:
        member.prompt()
    wait_until(
        lambda: all(member.published() > earlier[member] for member in members),
        "a new publication from each member",
        PSYNC_PUBLISHING_TIME,
    )
    return set().union(*(member.published() for member in members))


class Group:
    def __init__(self, applications, kind):
        self.applications, self.kind = applications, kind
        self.members, self.history = [], set()
        self.names = (f"/member{number}" for number in itertools.count())
        applications.nfdc(f"strategy set {kind.GROUP} /localhost/nfd/strategy/multicast")

    def join(self, count):
        # One at a time: under NFD, a registration that races with another can fail.
        for _ in range(count):
            self.members.append(self.kind(self.applications, next(self.names)))
            self._wait_for_routes()

    def leave(self, count):
        for member in self.members[:count]:
            if self.kind is SvsChat:
                # Only its author serves a line, whereas any member passes on a sequence number.
                self.history -= member.published()
            member.process.stop(status=None)
        del self.members[:count]
        self._wait_for_routes()

    def converge(self):
        self.history |= publish_more(self.members)
        speakers, spoke_at = itertools.cycle(self.members), time.monotonic()

        def unknown_while_talk_goes_on():
            # SVS may suppress an announcement, and repairs that only at the next, or after 30 s.
            nonlocal spoke_at
            if time.monotonic() > spoke_at + SVS_QUIET_TIME:
                next(speakers).prompt()
                spoke_at = time.monotonic()
            return self._unknown()

        wait_for_value(unknown_while_talk_goes_on, {}, "what the members lack")

    def _unknown(self):
        return {
            place: sorted(lacking)
            for place, member in enumerate(self.members)
            if (lacking := self.history - member.published() - member.received())
        }

    def _wait_for_routes(self):
        wait_for_value(
            lambda: next_hop_count(self.applications, self.kind.GROUP),
            len(self.members),
            "the group's next hops",
        )


@pytest.mark.parametrize(
    "kind",
    [
        pytest.param(FullSync, marks=pytest.mark.peers("psync-full-sync")),
        pytest.param(SvsCore, marks=pytest.mark.peers("svs-core")),
        pytest.param(SvsChat, marks=pytest.mark.peers("svs-chat")),
    ],
)
def test_five_members_converge_as_they_join_and_leave(applications, kind):
    group = Group(applications, kind)
    group.join(3)
    group.converge()
    group.join(2)
    group.converge()
    group.leave(2)
    group.converge()
    group.join(2)
    group.converge()


@pytest.mark.peers("psync-producer", "psync-consumer")
def test_five_subscribers_follow_a_producer_as_they_join_and_leave(applications):
    producer, consumers = PartialSyncProducer(applications), []
    producer.process.wait_until(lambda: next_hop_count(applications, producer.GROUP), "its route")

    for leaving, joining in ((0, 3), (0, 2), (2, 0), (0, 2)):
        for _ in range(leaving):
            consumers.pop(0).process.stop(status=None)
        consumers += [PartialSyncConsumer(applications) for _ in range(joining)]
        for consumer in consumers:
            consumer.process.wait_for_output("Subscribing to")
        published = publish_more([producer])
        for consumer in consumers:
            consumer.wait_to_receive(published)
