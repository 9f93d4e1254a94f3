"""NFD's management protocol, the control socket, and who may use them."""

import contextlib
import json
import os
import socket

import pytest

from harness import ndn
from harness.wait import wait_for_value, wait_until

RECORD, FACE_ID, COST, FLAGS, URI, FACE_FILTER, SCHEME = 128, 105, 106, 108, 114, 150, 131
EVENT, EVENT_KIND, CREATED, DESTROYED = 192, 193, 1, 2
CHILD_INHERIT, CAPTURE, PERMANENT = 1, 2, 2
STRATEGY = "/localhost/nfd/strategy"
EVENTS = "/localhost/nfd/faces/events"
NOBODY, ADMINS = 65534, 4242


def records(client, path, query=b""):
    return [value for _, value in ndn.split(client.dataset(path, query))]


def table(client, path):
    """From fib/list or rib/list: each prefix, with the cost of each of its faces."""
    entries = {}
    for record in records(client, path):
        (_, name), *hops = ndn.split(record)
        hops = [ndn.fields(hop) for _, hop in hops]
        entries[ndn.uri(name)] = {ndn.number(hop, FACE_ID): ndn.number(hop, COST) for hop in hops}
    return entries


def run(client, verb, **parameters):
    response = client.command(verb, **parameters)
    assert response.status == 200, response
    return response.body


def expect_no_route(client, name):
    client.ask(name)
    assert client.expect("nack", name).nack_reason == ndn.NO_ROUTE


def control_socket(brink):
    connection = socket.socket(socket.AF_UNIX)
    connection.connect(str(brink.run_dir / "control.sock"))
    connection.settimeout(20)
    return connection


def exchange(connection, request):
    with connection:
        connection.sendall(
            request if isinstance(request, bytes) else f"{json.dumps(request)}\n".encode()
        )
        return json.loads(connection.makefile().readline())


@contextlib.contextmanager
def as_user(uid, gid, groups=()):
    """A Unix socket keeps the credentials that it connected with."""
    usual_groups = os.getgroups()
    try:
        os.setgroups(groups)
        os.setegid(gid)
        os.seteuid(uid)
        yield
    finally:
        os.seteuid(0)
        os.setegid(0)
        os.setgroups(usual_groups)


@pytest.mark.sanitized
@pytest.mark.parametrize("old_format", [False, True])
def test_a_route_works_as_soon_as_it_is_answered(bed, old_format):
    brink = bed.start(workers=2)
    producer, consumer = brink.connect(), brink.connect()
    for i in range(20):
        body = producer.register(f"/p/{i}", old_format=old_format)
        consumer.ask(f"/p/{i}/a")
        producer.expect("interest", f"/p/{i}/a")
    face = body["face_id"]
    assert body == {
        "name": "/p/19",
        "face_id": face,
        "origin": 0,
        "cost": 0,
        "flags": CHILD_INHERIT,
    }
    body = run(producer, "rib/unregister", name="/p/3", old_format=old_format)
    assert body == {"name": "/p/3", "face_id": face, "origin": 0}
    expect_no_route(consumer, "/p/3/b")


@pytest.mark.sanitized
def test_routes_inherit_capture_expire_and_end_with_their_face(brink):
    wide, narrow, admin = brink.connect(), brink.connect(), brink.connect()
    wide_id = wide.register("/a", cost=5)["face_id"]
    narrow_id = narrow.register("/a/open", cost=9)["face_id"]
    narrow.register("/a/open", cost=7, origin=128)
    narrow.register("/a/shut", flags=CAPTURE)
    run(admin, "fib/add-nexthop", name="/a/bare", face_id=narrow_id, cost=3)
    assert table(admin, "fib/list") == {
        "/a": {wide_id: 5},
        "/a/bare": {narrow_id: 3},
        "/a/open": {wide_id: 5, narrow_id: 7},
        "/a/shut": {narrow_id: 0},
        "/localhost/nfd": {1: 0},
    }
    assert list(table(admin, "rib/list")) == ["/a", "/a/open", "/a/shut"]

    run(admin, "fib/remove-nexthop", name="/a/bare", face_id=narrow_id)
    assert narrow.register("/brief", expiration=50)["expiration"] == 50
    wide.abort()
    expected = {"/a/open": {narrow_id: 7}, "/a/shut": {narrow_id: 0}, "/localhost/nfd": {1: 0}}
    wait_for_value(lambda: table(admin, "fib/list"), expected, "the FIB")
    expect_no_route(admin, "/a/x")
    expect_no_route(admin, "/brief/x")


def test_a_strategy_applies_below_a_route_and_to_routes_below_it(brink):
    near, far = brink.registered("/s", cost=1), brink.registered("/s", cost=2)
    admin = brink.connect()
    body = run(admin, "strategy-choice/set", name="/s/all", strategy=f"{STRATEGY}/multicast")
    assert body == {"name": "/s/all", "strategy": f"{STRATEGY}/multicast/v=5"}
    near.register("/s/all/deeper")
    for name in "/s/all/x", "/s/all/deeper/x":
        admin.ask(name)
        near.expect("interest", name)
        far.expect("interest", name)
    assert len(records(admin, "strategy-choice/list")) == 5

    run(admin, "strategy-choice/unset", name="/s/all")
    admin.ask("/s/all/y")
    near.expect("interest", "/s/all/y")
    far.expect_silence()


@pytest.mark.sanitized
def test_bad_commands_get_nfds_codes(bed):
    brink = bed.start(limits={"routes": 64})
    client = brink.connect()
    closed = f"tcp4://127.0.0.1:{bed.free_port()}"
    for status, verb, parameters in [
        (400, "rib/register", {"cost": 1}),
        (400, "rib/register", {"name": "/a", "mtu": 1000}),
        (400, "rib/register", {"name": "/a", "origin": 2**16}),
        (410, "rib/register", {"name": "/a", "face_id": 2**32 + 256}),
        (414, "rib/register", {"name": "/a" * 33}),
        (414, "rib/register", {"name": "/" + "a" * 5000}),
        (403, "rib/register", {"name": "/localhost/nfd/rib"}),
        (403, "rib/register", {"name": "/a", "face_id": 1}),
        (403, "fib/remove-nexthop", {"name": "/localhost/nfd", "face_id": 1}),
        (200, "rib/unregister", {"name": "/absent"}),
        (404, "strategy-choice/set", {"name": "/a", "strategy": f"{STRATEGY}/self-learning"}),
        (404, "strategy-choice/set", {"name": "/a", "strategy": f"{STRATEGY}/multicast/v=6"}),
        (400, "strategy-choice/unset", {"name": "/"}),
        (400, "faces/create", {"uri": "nonsense"}),
        (406, "faces/create", {"uri": "unix:///nowhere"}),
        (406, "faces/create", {"uri": closed, "persistency": 1}),
        (504, "faces/create", {"uri": closed}),
        (400, "faces/update", {"flags": 1}),
        (404, "faces/update", {"face_id": 99999}),
        (409, "faces/update", {"persistency": PERMANENT}),
        (200, "faces/destroy", {"face_id": 99999}),
        (403, "faces/destroy", {"face_id": 1}),
        (400, "cs/erase", {"name": "/", "count": 0}),
        (501, "rib/unheard-of", {"name": "/a"}),
        (400, "rib/announce", {"name": "/a"}),
    ]:
        assert client.command(verb, **parameters).status == status, (verb, parameters)

    register = ndn.name("/localhost/nfd/rib/register")
    for status, parameters in (403, ndn.encode_parameters(name="/a")), (400, b"junk"):
        reply = client.fetch(register + ndn.tlv(ndn.GENERIC, parameters))
        assert ndn.ControlResponse(reply.content).status == status
    for name in (
        "",
        "/rib",
        "/no/such",
        "/rib/list/v=1/seg=0",
        "/faces/query",
        "/faces/events/seq=999",
        f"/rib/register/x/sha256digest={'00' * 32}",
    ):
        expect_no_route(client, f"/localhost/nfd{name}")
    assert brink.routes() == []

    statuses = [client.command("rib/register", name=f"/{i}/a/b/c").status for i in range(65)]
    assert statuses == [200] * 64 + [507]


@pytest.mark.sanitized
def test_faces_are_created_updated_queried_and_destroyed(bed, brink):
    admin = brink.connect()
    port = bed.free_port()
    listener, uri = bed.listen(f"tcp://127.0.0.1:{port}"), f"tcp4://127.0.0.1:{port}"
    created = run(admin, "faces/create", uri=f"tcp4://localhost:{port}")
    face = created["face_id"]
    assert (created["uri"], created["persistency"]) == (uri, 0)
    again = admin.command("faces/create", uri=uri)
    assert (again.status, again.body["face_id"]) == (409, face)
    updated = run(admin, "faces/update", face_id=face, persistency=PERMANENT, flags=0, mask=4)
    assert (updated["persistency"], updated["flags"]) == (PERMANENT, 0)

    def query(condition):
        found = records(admin, "faces/query", ndn.tlv(ndn.GENERIC, ndn.tlv(FACE_FILTER, condition)))
        return [ndn.number(ndn.fields(record), FACE_ID) for record in found]

    assert query(ndn.tlv(URI, uri)) == query(ndn.tlv(SCHEME, "tcp4")) == [face]
    assert query(ndn.tlv(SCHEME, "tcp")) == []
    assert brink.unix.encode() in admin.dataset("faces/channels")

    admin.register("/up", face_id=face, origin=255)
    admin.ask("/up/a")
    upstream = listener.accept()
    upstream.expect("interest", "/up/a")
    upstream.send(ndn.data("/up/a"))
    admin.expect("data", "/up/a")
    assert run(admin, "faces/destroy", face_id=face) == {"face_id": face}
    assert query(ndn.tlv(FACE_ID, face)) == []
    assert table(admin, "rib/list") == {}


@pytest.mark.sanitized
def test_face_events_come_in_sequence_to_every_subscriber(brink):
    subscribers = [brink.connect(), brink.connect()]
    for subscriber in subscribers:
        subscriber.dataset("status/general")
    wait_for_value(lambda: brink.show("status")["faces"], 2, "both faces to be announced")
    for subscriber in subscribers:
        subscriber.ask(EVENTS, can_be_prefix=True, must_be_fresh=True)
    wait_until(lambda: brink.counters()["interest_merged"], "both Interests to be pending")
    subscribers[0].dataset("status/general")  # management answers in order
    visitor = brink.connect()
    face = visitor.register("/v")["face_id"]
    visitor.close()

    def event(packet):
        fields = ndn.fields(ndn.fields(packet.content)[EVENT])
        return ndn.number(fields, EVENT_KIND), ndn.number(fields, FACE_ID)

    for subscriber in subscribers:
        first = subscriber.expect("data")
        following = f"{EVENTS}/seq={int(first.name.rpartition('=')[2]) + 1}"
        assert [event(first), event(subscriber.fetch(following))] == [
            (CREATED, face),
            (DESTROYED, face),
        ]


def test_large_tables_come_whole_and_are_never_cached(bed):
    brink = bed.start(workers=2, cache={"admission": "always"})
    client = brink.connect()
    prefixes = [f"/many/{'x' * 40}/{i:04}" for i in range(3000)]
    for start in range(0, len(prefixes), 50):
        client.send(*(ndn.command("rib/register", name=p) for p in prefixes[start : start + 50]))
        assert {ndn.ControlResponse(client.expect("data").content).status for _ in range(50)} == {
            200
        }
    other = brink.registered("/")  # every entry changes, in several messages to the data plane
    assert list(table(client, "rib/list")) == ["/", *prefixes]
    assert [route["prefix"] for route in brink.routes()] == ["/", *prefixes]
    client.ask(prefixes[-1])
    other.expect("interest", prefixes[-1])
    assert brink.show("cache")["entries"] == 0


def test_the_store_is_counted_switched_and_erased(brink):
    producer, client = brink.serve("/c"), brink.connect()
    names = [f"/c/{group}/{i}" for group in "ab" for i in range(5)]
    client.fetch_all(names)
    client.fetch(names[0])
    info = ndn.fields(records(client, "cs/info")[0])
    assert [ndn.number(info, field) for field in (FLAGS, 135, 129)] == [3, 10, 1]
    assert run(client, "cs/erase", name="/c/a", count=2) == {"name": "/c/a", "count": 2}
    assert run(client, "cs/erase", name="/c/a")["count"] == 3

    assert run(client, "cs/config", flags=0, mask=2, capacity=500) == {"capacity": 500, "flags": 1}
    client.fetch("/c/b/0")
    assert producer.names.count("/c/b/0") == 2


def test_management_is_out_of_reach_of_a_udp_face(brink):
    remote = brink.connect("udp")
    remote.send(ndn.command("rib/register", name="/a"))
    remote.send(ndn.command("rib/register", name="/a", scope="/localhop/nfd"))
    remote.expect("nack")
    remote.ask("/rib/list", hints=["/localhost/nfd"], can_be_prefix=True)
    assert (packet := remote.receive(0.2)) is None or packet.kind == "nack"
    assert brink.routes() == []
    assert brink.drops()["scope_violation"] >= 1


def expect_only_own_routes_to_change(brink, guest):
    owner = brink.connect()
    face = owner.register("/theirs")["face_id"]
    own = guest.register("/mine")["face_id"]
    run(guest, "rib/unregister", name="/mine", face_id=own)
    assert list(table(guest, "rib/list")) == ["/theirs"]
    for verb, parameters in [
        ("rib/register", {"name": "/x", "face_id": face}),
        ("rib/unregister", {"name": "/theirs", "face_id": face}),
        ("fib/add-nexthop", {"name": "/x"}),
        ("fib/remove-nexthop", {"name": "/x"}),
        ("strategy-choice/set", {"name": "/x", "strategy": f"{STRATEGY}/multicast"}),
        ("strategy-choice/unset", {"name": "/localhost"}),
        ("faces/create", {"uri": brink.udp}),
        ("faces/update", {"flags": 1, "mask": 1}),
        ("faces/destroy", {"face_id": face}),
        ("cs/config", {"capacity": 0}),
        ("cs/erase", {"name": "/"}),
    ]:
        assert guest.command(verb, **parameters).status == 403, verb
    assert [route["prefix"] for route in brink.routes()] == ["/theirs"]


def test_loopback_tcp_may_change_only_its_own_routes(brink):
    expect_only_own_routes_to_change(brink, brink.connect("tcp"))


@pytest.mark.root
def test_other_users_need_the_admin_group(bed):
    brink = bed.start(admin_group=str(ADMINS))
    change = {"op": "strategy set", "prefix": "/x", "strategy": "hash"}
    with as_user(NOBODY, NOBODY):
        guest, sockets = brink.connect(), [control_socket(brink) for _ in range(2)]
    expect_only_own_routes_to_change(brink, guest)
    assert exchange(sockets[0], {"op": "show routes"})["ok"]
    assert exchange(sockets[1], change)["status"] == 403

    for gid, groups in (ADMINS, []), (NOBODY, [7, ADMINS]):
        with as_user(NOBODY, gid, groups):
            member, connection = brink.connect(), control_socket(brink)
        run(member, "cs/erase", name="/")
        assert exchange(connection, change)["ok"]


@pytest.mark.sanitized
def test_the_control_socket_explains_bad_requests(brink):
    idle = control_socket(brink)
    for request, status, words in [
        (b"junk\xff\n", 400, "not JSON"),
        (b"[]\n", 501, "no operation"),
        (b" " * 65536, 414, "65536 bytes"),
        ({"op": "show stats"}, 501, "mean 'show status'"),
        ({"op": "route add", "prefix": "/a"}, 400, '"via" is missing'),
        ({"op": "route add", "prefix": "/a", "via": "x", "cost": -1}, 400, "from 0 to"),
        ({"op": "route add", "prefix": "/%zz", "via": "x"}, 400, "not a name"),
        ({"op": "route add", "prefix": "/a", "via": "x"}, 404, "no face"),
        ({"op": "route remove", "prefix": "/a"}, 404, "no such route"),
        ({"op": "face remove", "face": 1}, 400, "must be a string"),
        ({"op": "face remove", "face": ""}, 404, "no face"),
        ({"op": "face add"}, 400, "remote URI or a port"),
        ({"op": "face add", "remote": brink.udp, "colour": 1}, 400, '"colour"'),
        ({"op": "strategy set", "prefix": "/a", "strategy": "multcast"}, 404, "'multicast'"),
    ]:
        reply = exchange(control_socket(brink), request)
        assert (reply["status"], words in reply["error"]) == (status, True), (request, reply)
    with control_socket(brink) as impatient:
        impatient.sendall(b'{"op": "face remove", "face": "udp4://localhost:9"}\n')
    assert exchange(idle, {"op": "show status"})["ok"]


def test_the_policy_report_follows_the_upstream(bed):
    brink = bed.start(cache={"admission": "lac"})
    assert brink.show("policy")["lac"]["basis"] == "none"
    brink.produce("/far", delay="30ms")
    brink.consume("/far", objects=16, count=16, window=16)
    policy = wait_until(
        lambda: (shown := brink.show("policy"))["lac"]["reference_ns"] and shown, "a reference"
    )
    assert policy["lac"]["reference_ns"] == policy["lac"]["fetched_latency_ns"] >= 30e6
    assert [face["rtt_ns"] >= 30e6 for face in policy["faces"]] == [True]


@pytest.mark.sanitized
def test_a_route_that_the_workers_have_no_room_for_changes_nothing(bed):
    brink = bed.start(limits={"routes": 64})
    client, consumer = brink.connect(), brink.connect()
    prefixes = [f"/{'x' * 2000}/{i}" for i in range(64)]
    accepted = [p for p in prefixes if client.command("rib/register", name=p).status == 200]
    assert 0 < len(accepted) < len(prefixes)
    assert sorted(route["prefix"] for route in brink.routes()) == sorted(accepted)
    expect_no_route(consumer, prefixes[-1])
    run(client, "rib/unregister", name=accepted[0])
    client.register(prefixes[-1])
    consumer.ask(prefixes[-1])
    client.expect("interest", prefixes[-1])


def test_a_dataset_ignores_a_further_component(brink):
    client = brink.registered("/a")
    assert records(client, "rib/list", ndn.name("anything")) == records(client, "rib/list") != []
