"""What applications see of the forwarding rules, with one worker and with names spread over two."""

import pytest

from harness import ndn
from harness.wait import wait_for_value

pytestmark = pytest.mark.sanitized

# Enough names that, with two workers, each owns some.
SPREAD = range(16)


@pytest.fixture
def brink(bed, workers):
    return bed.start(workers=workers, cache={"admission": "always"}, prefetch={"window": 0})


def wait_for_counter(brink, name, expected):
    wait_for_value(lambda: brink.counters()[name], expected, name)


def test_every_transport_is_served_from_one_cache(brink):
    producer = brink.serve("/a")
    names = [f"/a/{index}" for index in SPREAD]
    first = brink.connect().fetch_all(names)
    for transport in ("unix", "tcp", "udp"):
        again = brink.connect(transport).fetch_all(names)
        assert [again[name].wire for name in names] == [first[name].wire for name in names]
    assert sorted(producer.names) == sorted(names)
    assert brink.show("cache")["hits"] == 3 * len(names)


def test_merged_interests_each_get_the_data_with_their_own_token(brink):
    producer = brink.registered("/a")
    consumers = {token: brink.connect() for token in (b"1", b"six by", bytes(32))}
    for token, consumer in consumers.items():
        consumer.send(ndn.frame(ndn.interest("/a/x"), {ndn.PIT_TOKEN: token}))
    wait_for_value(
        lambda: sum(face["counters"]["in_interests"] > 0 for face in brink.faces()) >= 4,
        True,
        "all Interests to be in",
    )
    producer.expect("interest", "/a/x")
    producer.send(ndn.data("/a/x"))
    for token, consumer in consumers.items():
        assert consumer.expect("data", "/a/x").token == token
        consumer.expect_silence(0.02)


@pytest.mark.parametrize("token", ["echoed", "absent", "wrong"])
def test_longer_data_finds_its_prefix_interest_on_any_shard(bed, brink, token):
    def answer(interest):
        reply = ndn.data(f"{interest.name}/v=7/more/seg=0", freshness=60_000)
        tokens = {"echoed": interest.token, "absent": None, "wrong": b"\xff" * 6}
        return ndn.frame(reply, {ndn.PIT_TOKEN: tokens[token]})

    producer, consumer = brink.serve("/a", answer), brink.connect()
    for _ in ("miss", "hit"):
        for index in SPREAD:
            data = consumer.fetch(f"/a/{index}", can_be_prefix=True, must_be_fresh=True)
            assert data.name == f"/a/{index}/v=7/more/seg=0"
    assert producer.names == [f"/a/{index}" for index in SPREAD]


def test_one_data_satisfies_every_interest_that_it_matches(brink):
    producer, consumers = brink.registered("/a"), [brink.connect() for _ in range(4)]
    for index in SPREAD:
        name = f"/a/{index}/b/seg=0"
        reply = ndn.data(name)
        consumers[0].ask(name)
        consumers[1].ask(f"{name}/sha256digest={ndn.sha256(reply).hex()}")
        consumers[2].ask(f"/a/{index}/b", can_be_prefix=True)
        consumers[3].ask(f"/a/{index}", can_be_prefix=True)
        for _ in consumers:
            producer.expect("interest")
        producer.send(reply)
        assert [consumer.expect("data").wire for consumer in consumers] == [reply] * 4


def test_data_that_was_not_asked_for_is_neither_delivered_nor_cached(brink):
    producer, consumer, stranger = brink.registered("/a"), brink.connect(), brink.connect("udp")
    consumer.ask("/a/x")
    token = {ndn.PIT_TOKEN: producer.expect("interest").token}
    stranger.send(ndn.frame(ndn.data("/a/x", b"from the wrong face"), token))
    producer.send(ndn.frame(ndn.data("/a/y", b"with the wrong name"), token))
    producer.send(ndn.frame(ndn.data("/a/x/y", b"without CanBePrefix"), token))
    wait_for_counter(brink, "unsolicited_data", 3)

    producer.send(ndn.data("/a/x", b"right"))
    assert consumer.expect("data").content == b"right"
    assert brink.show("cache")["entries"] == 1


def test_a_wrong_implicit_digest_matches_nothing(brink):
    producer, consumer = brink.serve("/a"), brink.connect()
    consumer.fetch("/a/x")
    producer.answer = lambda interest: ndn.data("/a/x")
    consumer.ask(f"/a/x/sha256digest={'00' * 32}")
    wait_for_counter(brink, "unsolicited_data", 1)
    consumer.expect_silence()


def test_data_without_freshness_is_cached_stale(brink):
    producer = brink.serve("/a", lambda interest: ndn.data(interest.name))
    consumer = brink.connect()
    for must_be_fresh, fetches in [(True, 1), (False, 1), (True, 2)]:
        consumer.fetch("/a/x", must_be_fresh=must_be_fresh)
        assert len(producer.interests) == fetches


def test_no_cache_policy_is_obeyed(brink):
    no_cache = {ndn.CACHE_POLICY: ndn.tlv(ndn.CACHE_POLICY_TYPE, 1)}
    producer = brink.serve("/a", lambda interest: ndn.frame(ndn.data(interest.name), no_cache))
    consumer = brink.connect()
    consumer.fetch("/a/x")
    consumer.fetch("/a/x")
    assert producer.names == ["/a/x", "/a/x"]


def test_the_longest_prefix_wins_and_then_the_lowest_cost(brink):
    short = brink.serve("/a", flags=0)  # without ChildInherit
    costly, cheap = brink.serve("/a/b", cost=9), brink.serve("/a/b", cost=5)
    brink.connect().fetch_all(["/a/bb", "/a/b/c"])
    assert (short.names, cheap.names) == (["/a/bb"], ["/a/b/c"])
    assert costly.names == []


def test_a_forwarding_hint_chooses_the_route_until_its_region(bed, workers):
    brink = bed.start(workers=workers, regions=["/here"])
    by_name, by_hint, consumer = brink.serve("/a"), brink.serve("/there"), brink.connect()
    consumer.fetch("/a/1", hints=["/nowhere", "/there"])
    consumer.fetch("/a/2", hints=["/here"])
    assert (by_hint.names, by_name.names) == (["/a/1"], ["/a/2"])
    assert ndn.FORWARDING_HINT in by_hint.interests[0].fields
    assert ndn.FORWARDING_HINT not in by_name.interests[0].fields


def test_the_last_hop_reaches_local_faces_only(bed, brink):
    upstream = bed.listen(f"udp://127.0.0.1:{bed.free_port()}")
    brink.cli("route", "add", "/remote", upstream.uri)
    remote, local, consumer = bed.serve(upstream.accept()), brink.serve("/local"), brink.connect()

    consumer.ask("/local/0", hop_limit=0)
    consumer.ask("/remote/1", hop_limit=1)
    wait_for_value(lambda: sum(brink.drops().values()), 2, "the drops")
    while consumer.receive(0.05):
        pass
    consumer.fetch("/local/1", hop_limit=1)
    consumer.fetch("/remote/2", hop_limit=2)

    assert (local.names, remote.names) == (["/local/1"], ["/remote/2"])
    assert ndn.number(remote.interests[0].fields, ndn.HOP_LIMIT) == 1


def test_localhost_names_stay_off_other_faces_even_when_cached(brink):
    brink.serve("/localhost/app")
    brink.connect().fetch("/localhost/app/x")
    remote = brink.connect("udp")
    remote.ask("/localhost/app/x")
    wait_for_counter(brink, "scope_violation", 1)
    remote.expect_silence()


def test_an_interest_without_a_nonce_gains_one(brink):
    producer = brink.registered("/a")
    brink.connect().send(ndn.tlv(ndn.INTEREST, ndn.tlv(ndn.NAME, ndn.name("/a/x"))))
    assert len(producer.expect("interest", "/a/x").fields[ndn.NONCE]) == 4


def test_a_pending_interest_ends_with_its_lifetime(brink):
    producer, consumer = brink.registered("/a"), brink.connect()
    consumer.ask("/a/x", lifetime=50)
    assert ndn.number(producer.expect("interest").fields, ndn.LIFETIME) == 50
    wait_for_counter(brink, "unsatisfied", 1)
    producer.send(ndn.data("/a/x"))
    wait_for_counter(brink, "unsolicited_data", 1)
    consumer.expect_silence()
    assert brink.counters()["pit_entries"] == 0


def test_a_retransmission_goes_upstream_again(brink):
    producer, consumer = brink.registered("/a"), brink.connect()
    consumer.ask("/a/x", nonce=1)
    assert producer.expect("interest").nonce == 1
    producer.expect_silence(0.05)  # longer than the suppression interval
    consumer.ask("/a/x", nonce=2)
    assert producer.expect("interest").nonce == 2
    producer.send(ndn.data("/a/x"))
    consumer.expect("data")
    consumer.expect_silence()


def test_a_nack_carries_each_consumers_own_interest(brink):
    producer, consumer = brink.registered("/a"), brink.connect()
    for index in SPREAD:
        request = ndn.interest(f"/a/{index}")
        consumer.send(ndn.frame(request, {ndn.PIT_TOKEN: b"mine"}))
        producer.send(ndn.nack(producer.expect("interest").wire, ndn.CONGESTION))
        nack = consumer.expect("nack")
        assert (nack.wire, nack.token, nack.nack_reason) == (request, b"mine", ndn.CONGESTION)


def test_a_congestion_mark_is_passed_on_but_not_cached(brink):
    marked = {ndn.CONGESTION_MARK: 1}
    brink.serve("/a", lambda interest: ndn.frame(ndn.data(interest.name), marked))
    consumer = brink.connect()
    assert ndn.number(consumer.fetch("/a/x").headers, ndn.CONGESTION_MARK) == 1
    assert ndn.CONGESTION_MARK not in consumer.fetch("/a/x").headers


@pytest.mark.parametrize("failure", ["nack", "face loss"])
def test_best_route_fails_over_without_a_retransmission(brink, failure):
    primary, backup = brink.registered("/a"), brink.serve("/a", cost=10)
    consumer = brink.connect()
    consumer.ask("/a/x")
    interest = primary.expect("interest")
    if failure == "nack":
        primary.send(ndn.nack(interest.wire, ndn.NO_ROUTE))
    else:
        primary.abort()
    consumer.expect("data", "/a/x")
    assert backup.names == ["/a/x"]


def test_a_silent_uplink_is_passed_over_without_a_retransmission(bed, brink):
    uplinks = [bed.listen(f"udp://127.0.0.1:{bed.free_port()}") for _ in range(2)]
    for cost, uplink in enumerate(uplinks):
        brink.cli("route", "add", "/a", uplink.uri, "--cost", cost)
    backup = bed.serve(uplinks[1].accept())
    brink.connect().fetch("/a/x")
    uplinks[0].accept().expect("interest", "/a/x")
    assert backup.names == ["/a/x"]


def test_at_equal_cost_the_longer_prefix_wins_and_then_the_earlier_route(brink):
    parent, later, earlier = brink.registered("/a"), brink.connect(), brink.connect()
    for producer in earlier, later:
        producer.register("/a/b")
    consumer = brink.connect()
    for producer in earlier, later, parent:
        consumer.ask("/a/b/x")
        producer.expect("interest", "/a/b/x")
        consumer.expect_silence(0.1)  # longer than the suppression interval


def test_multicast_asks_every_next_hop_and_answers_once(brink):
    producers, consumer = [brink.registered("/a", cost=cost) for cost in range(3)], brink.connect()
    strategy = "/localhost/nfd/strategy/multicast"
    assert consumer.command("strategy-choice/set", name="/a", strategy=strategy).status == 200
    consumer.ask("/a/x")
    for producer in producers:
        producer.expect("interest", "/a/x")
    for producer in producers:
        producer.send(ndn.data("/a/x"))
    consumer.expect("data", "/a/x")
    consumer.expect_silence()


def test_fragments_are_reassembled_in_any_order(bed, brink):
    upstream = bed.listen(f"udp://127.0.0.1:{bed.free_port()}")
    brink.cli("route", "add", "/a", upstream.uri)
    producer, consumer = upstream.accept(), brink.connect()
    for index in SPREAD:
        consumer.ask(f"/a/{index}")
        reply = ndn.data(f"/a/{index}", bytes(range(250)) * 32)
        pieces = ndn.fragments(reply, 1200, {ndn.PIT_TOKEN: producer.expect("interest").token})
        turn = index % len(pieces)
        producer.send(*reversed(pieces[turn:] + pieces[:turn]))
        assert consumer.expect("data").wire == reply


@pytest.mark.parametrize(
    ("policy", "kept"), [("local", {"unix"}), ("network", {"udp"}), ("all", {"unix", "udp"})]
)
def test_unsolicited_data_is_cached_from_the_faces_that_the_policy_names(bed, policy, kept):
    brink = bed.start(workers=2, cache={"unsolicited": policy})
    producer, consumer = brink.registered("/"), brink.connect()
    # These make the Data visit another shard, to ask whether it was wanted there.
    for index in SPREAD:
        consumer.ask(f"/waiting{index}", can_be_prefix=True)
        producer.expect("interest")
    for transport in ("unix", "udp"):
        brink.connect(transport).send(*(ndn.data(f"/{transport}/{i}") for i in SPREAD))
    brink.connect().send(ndn.data("/localhost/nfd/faces/list/v=1/seg=0", freshness=10_000))
    wait_for_counter(brink, "unsolicited_offered", len(kept) * len(SPREAD))
    wait_for_counter(brink, "unsolicited_data", (2 - len(kept)) * len(SPREAD) + 1)
    for transport in ("unix", "udp"):
        for index in SPREAD:
            consumer.ask(f"/{transport}/{index}")
            consumer.expect("data") if transport in kept else producer.expect("interest")


def test_the_default_hop_limit_goes_on_interests_that_have_none(bed):
    brink = bed.start(default_hop_limit=9, prefetch={"window": 2})
    producer, consumer = brink.serve("/a"), brink.connect()
    parameters = ndn.tlv(ndn.APP_PARAMETERS, b"signed, perhaps")
    consumer.fetch("/a/plain")
    consumer.fetch("/a/own", hop_limit=40)
    consumer.ask("/a/parameters", parameters=parameters)
    consumer.expect("data")
    consumer.fetch("/a/file/seg=0")
    wait_for_value(lambda: len(producer.interests), 6, "the Interests, two prefetches included")
    limits = [ndn.number(interest.fields, ndn.HOP_LIMIT) for interest in producer.interests]
    assert limits == [9, 39, 9, 9, 9, 9]
    assert producer.interests[2].wire.endswith(ndn.tlv(ndn.HOP_LIMIT, 9) + parameters)

    brink.configure(default_hop_limit=0)
    brink.cli("reload")
    consumer.fetch("/a/later")
    assert ndn.HOP_LIMIT not in producer.interests[-1].fields
