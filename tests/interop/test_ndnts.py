"""NDNts, as npm delivers it. These cover in CI what the tests of the other peers cover."""

import filecmp

import pytest

from peers import Ndnts, random_file


def download(bed, ndnts, name, original):
    copy = bed.new_directory("download") / "copy"
    report = ndnts.run("download", name, copy).json()
    assert filecmp.cmp(original, copy, shallow=False)
    return report


def publish(brink, ndnts, prefix, path):
    publisher = ndnts.spawn("publish", prefix, path)
    publisher.wait_until(lambda: brink.routes(prefix), f"a route for {prefix}")
    return publisher


def test_20_mb_arrive_and_then_outlive_their_producer(bed, workers):
    brink = bed.start(workers=workers, cache={"size": "64MiB"})
    ndnts, original = Ndnts(bed, brink.unix), random_file(bed, 20_000_000)
    publisher = publish(brink, ndnts, "/files/big", original)

    first = download(bed, ndnts, "/files/big", original)
    assert first["segments"] == 2500

    publisher.stop(status=None)
    brink.wait_for_no_route("/files/big")
    assert download(bed, ndnts, first["name"], original) == first


def test_discovery_finds_the_new_version_past_the_cached_one(bed):
    brink = bed.start(workers=2)
    ndnts, versions = Ndnts(bed, brink.tcp), set()
    for size in (50_000, 60_000):
        original = random_file(bed, size)
        publisher = publish(brink, ndnts, "/files/news", original)
        versions.add(download(bed, ndnts, "/files/news", original)["name"])
        publisher.stop(status=None)
        brink.wait_for_no_route("/files/news")
    assert len(versions) == 2


@pytest.mark.parametrize("mtu", [1500, 1420])
@pytest.mark.parametrize("scheme", ["udp", "tcp"])
def test_8000_byte_data_crosses_a_link_in_both_directions(bed, scheme, mtu):
    here, there = bed.namespace(), bed.namespace()
    near, _ = bed.veth(here, there, mtu=mtu)
    brink = bed.prepare(here, workers=2)
    address = f"{scheme}://{near.ipv4}:6363"
    brink.configure(listen=[brink.unix, address])
    brink.start()
    local = Ndnts(bed, brink.unix)
    remote = Ndnts(bed, f"{address}?mtu={mtu - 28}", there)
    original = random_file(bed, 400_000)

    publish(brink, local, "/files/out", original)
    download(bed, remote, "/files/out", original)

    # A remote application may not register, so its face gets a route by hand.
    known = {face["id"] for face in brink.faces()}
    publisher = remote.spawn("publish", "/files/in", original)
    (face,) = publisher.wait_until(
        lambda: {face["id"] for face in brink.faces()} - known, "the publisher's face"
    )
    brink.cli("route", "add", "/files/in", face)
    download(bed, local, "/files/in", original)


def test_pings_reach_the_producer_and_peeks_the_cache(bed):
    brink = bed.start(workers=2)
    ndnts = Ndnts(bed, brink.unix)
    ndnts.spawn("echo", "/host/ping").wait_until(lambda: brink.routes("/host/ping"), "the route")
    names = [f"/host/ping/{number}" for number in (7, 8, 7)]
    assert ndnts.run("peek", "fresh", *names).json() == ["1", "2", "3"]
    assert ndnts.run("peek", "any", *names).json() == ["3", "2", "3"]


def test_management_of_faces_and_routes(bed):
    brink = bed.start(workers=2)
    ndnts = Ndnts(bed, brink.unix)
    upstream = bed.listen(f"udp4://127.0.0.1:{bed.free_port()}")
    bed.serve(upstream.accept())

    created, again = ndnts.manage(*[["faces/create", {"uri": upstream.uri}]] * 2)
    face = {"faceId": created["faceId"]}
    assert (created["status"], again["status"], again["faceId"]) == (200, 409, face["faceId"])

    route = face | {"name": "/far", "origin": 255}
    updated, registered, (found,), rib, channels = ndnts.manage(
        ["faces/update", face | {"facePersistency": 2}],
        ["rib/register", route | {"cost": 12}],
        ["FaceQuery", {"uri": upstream.uri}],
        ["RibEntry"],
        ["ChannelStatus"],
    )
    assert (updated["status"], registered["status"]) == (200, 200)
    assert (found["faceId"], found["facePersistency"]) == (face["faceId"], 2)
    (entry,) = (entry for entry in rib if entry["name"] == "/far")
    assert [(hop["faceId"], hop["cost"]) for hop in entry["route"]] == [(face["faceId"], 12)]
    assert brink.unix in [channel["localUri"] for channel in channels]
    assert ndnts.run("peek", "any", "/far/x").json() == ["/far/x"]

    faces, _, rib, _, after = ndnts.manage(
        ["FaceStatus"],
        ["rib/unregister", route],
        ["RibEntry"],
        ["faces/destroy", face],
        ["FaceStatus"],
    )
    (used,) = (status for status in faces if status["uri"] == upstream.uri)
    assert (used["nOutInterests"], used["nInData"]) == (1, 1)
    assert "/far" not in [entry["name"] for entry in rib]
    assert upstream.uri not in [status["uri"] for status in after]


def test_management_of_the_cache_and_strategies(bed):
    brink = bed.start(workers=2)
    brink.serve("/a")
    brink.connect().fetch_all([f"/a/{kind}/{n}" for kind in ("old", "new") for n in range(10)])
    multicast = "/localhost/nfd/strategy/multicast"

    (general,), erased, _, (cache,), _, chosen, _, reverted = Ndnts(bed, brink.unix).manage(
        ["GeneralStatus"],
        ["cs/erase", {"name": "/a/old"}],
        ["cs/config", {"flags": 0, "mask": 1}],
        ["CsInfo"],
        ["strategy-choice/set", {"name": "/a", "strategy": multicast}],
        ["StrategyChoice"],
        ["strategy-choice/unset", {"name": "/a"}],
        ["StrategyChoice"],
    )

    assert (general["nCsEntries"], erased["count"], cache["nCsEntries"]) == (20, 10, 10)
    assert cache["flags"] == 2  # serves, and does not admit
    assert {choice["name"]: choice["strategy"] for choice in chosen}["/a"].startswith(multicast)
    assert "/a" not in [choice["name"] for choice in reverted]


def test_a_remote_producer_announces_its_prefix(bed):
    anchor = bed.directory / "site.cert"
    brink = bed.prepare(trust={"anchors": [anchor]})
    producer = Ndnts(bed, brink.udp).spawn("announce", anchor)
    producer.wait_until(anchor.exists, "its certificate")
    brink.start()
    (bed.directory / "site.cert.ready").touch()
    assert brink.wait_for_route("/site/app")[0]["origin"] == 129
    assert brink.connect().fetch("/site/app/x").content == b"announced"
