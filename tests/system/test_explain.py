"""`brink explain`, what `brink trace` says of the cache, and listing all of it."""

import pytest

from harness import disks, ndn
from harness.brink import BRINK, SOURCE_DIR
from harness.wait import wait_until

pytestmark = pytest.mark.sanitized

NO_PREFETCH = {"window": 0}
NO_CACHE = {ndn.CACHE_POLICY: ndn.tlv(ndn.CACHE_POLICY_TYPE, 1)}


def explain(brink, name, *options):
    return brink.json("explain", name, *options)


def verdict(brink, name, *options):
    answer = explain(brink, name, *options)
    return answer["outcome"], answer["cache"], answer["held"]


def segment(interest):
    return ndn.data(interest.name, b"x" * 100, freshness=60_000, final_block="seg=2")


def fetch_object(reader, name):
    for number in range(3):
        reader.fetch(f"{name}/seg={number}")


def test_a_name_from_its_first_request_to_its_erasure(bed, workers):
    brink = bed.start(workers=workers, prefetch=NO_PREFETCH)
    assert verdict(brink, "/a/x") == ("no_route", "absent", False)
    origin, reader = brink.registered("/a"), brink.connect()
    assert verdict(brink, "/a/x") == ("interest_forwarded", "absent", False)
    reader.ask("/a/x")
    origin.expect("interest")
    assert verdict(brink, "/a/x") == ("interest_merged", "absent", False)

    data = ndn.data("/a/x", freshness=60_000)
    origin.send(data)
    reader.expect("data")
    assert verdict(brink, "/a/x", "--fresh") == ("interest_answered", "kept", True)
    memory = explain(brink, "/a/x")["memory"]
    assert (memory["bytes"], memory["fresh"]) == (len(data), True)
    assert 0 < memory["fresh_for_ns"] <= 60e9
    assert "would be answered from the cache" in brink.cli("explain", "/a/x").stdout
    cache = brink.show("cache")
    assert (cache["hits"], cache["misses"]) == (0, 1)

    brink.cli("cache", "erase", "/a")
    assert verdict(brink, "/a/x") == ("interest_forwarded", "erased", False)
    assert verdict(brink, "/a/y") == ("interest_forwarded", "absent", False)


def test_stale_data_answers_only_an_interest_that_accepts_it(brink):
    brink.serve("/a", lambda interest: ndn.data(interest.name + "/v=1", freshness=0))
    reader = brink.connect()
    reader.ask("/a/x", can_be_prefix=True)
    reader.expect("data")
    assert verdict(brink, "/a/x/v=1") == ("interest_answered", "kept", True)
    assert verdict(brink, "/a/x/v=1", "--fresh") == ("interest_forwarded", "stale", True)
    assert explain(brink, "/a/x", "--can-be-prefix")["memory"]["name"] == "/a/x/v=1"
    assert explain(brink, "/a/x")["under"]["entries"] == 1


@pytest.mark.parametrize(
    ("cache", "why"),
    [
        ({"admission": "never", "admit_while_room": False}, "refused"),
        ({"admission": "always", "eviction": "lru", "max_entries": 4}, "evicted"),
    ],
)
def test_why_a_segment_its_object_and_its_file_are_not_held(bed, workers, cache, why):
    brink = bed.start(workers=workers, cache=cache, prefetch=NO_PREFETCH)
    brink.serve("/a", segment)
    reader = brink.connect()
    for number in range(20):
        fetch_object(reader, f"/a/{number}/v=1")
    for name in "/a/0/v=1/seg=1", "/a/0/v=1", "/a/0":
        assert verdict(brink, name) == ("interest_forwarded", why, False), name
    assert f"cache     {why}, " in brink.cli("explain", "/a/0").stdout
    for name in "/a/0/v=1/seg=7", "/a/0/v=2", "/a/99":
        assert explain(brink, name)["cache"] == "absent", name


def test_a_prefetch_that_nobody_wanted(bed):
    brink = bed.start(prefetch={"window": 1, "probation_time": "100ms"})
    brink.serve("/a", segment)
    brink.connect().fetch("/a/v=1/seg=0")
    wait_until(lambda: explain(brink, "/a/v=1/seg=1")["cache"] == "prefetch_unused", "its end")


def test_the_route_the_strategy_and_the_faces(brink):
    far, near = brink.registered("/a", cost=9), brink.registered("/a", cost=1)
    route = explain(brink, "/a/b/c")["route"]
    assert (route["prefix"], route["strategy"]) == ("/a", "best-route")
    assert [(hop["cost"], hop["chosen"]) for hop in route["next_hops"]] == [(1, True), (9, False)]
    brink.connect().ask("/a/b/c")
    near.expect("interest", "/a/b/c")

    brink.cli("strategy", "set", "/a", "multicast")
    assert [hop["chosen"] for hop in explain(brink, "/a/d")["route"]["next_hops"]] == [True, True]
    brink.connect().ask("/a/d")
    far.expect("interest", "/a/d")


def test_data_that_only_the_disk_holds(bed):
    disk = {"path": bed.directory / "disk", "size": "256MiB"}
    brink = bed.start(cache={"admission": "never", "admit_while_room": False, "disk": [disk]})
    wait_until(lambda: brink.show("cache")["disks"][0]["state"] == "serving", "the disk")
    brink.serve("/a", lambda interest: ndn.data(interest.name, freshness=0))
    brink.connect().fetch("/a/x")
    answer = wait_until(lambda: (found := explain(brink, "/a/x"))["held"] and found, "its write")
    assert (answer["disk"], "memory" in answer) == ({"fresh": False}, False)
    assert verdict(brink, "/a/x", "--fresh") == ("interest_forwarded", "stale", True)


def test_a_file_is_held_while_its_segments_are_and_erased_with_them(bed):
    disk = {"path": bed.directory / "disk", "size": "256MiB"}
    cache = {"admission": "always", "eviction": "lru", "max_entries": 4, "disk": [disk]}
    brink = bed.start(cache=cache, prefetch=NO_PREFETCH)
    wait_until(lambda: brink.show("cache")["disks"][0]["state"] == "serving", "the disk")
    brink.serve("/a", segment)
    reader = brink.connect()
    for number in range(5):
        fetch_object(reader, f"/a/{number}/v=1")
    wait_until(lambda: explain(brink, "/a/0")["under"]["entries"] == 3, "its write")
    old, new = explain(brink, "/a/0"), explain(brink, "/a/4")
    assert (old["cache"], old["part_left"]) == ("held_under", "evicted")
    assert (new["cache"], "part_left" in new) == ("held_under", False)
    assert "finds none of them" in brink.cli("explain", "/a/0", "--can-be-prefix").stdout
    assert " ago: evicted" in brink.cli("explain", "/a/0").stdout
    brink.cli("cache", "erase", "/a/0")
    assert [explain(brink, name)["cache"] for name in ("/a/0", "/a/0/v=1/seg=1")] == ["erased"] * 2
    assert explain(brink, "/a/1")["part_left"] == "evicted"

    before = disks.listed(brink, "/a")
    brink.cli("cache", "erase", "/a", "--limit", 1)
    (erased,) = before.keys() - disks.listed(brink, "/a").keys()
    assert explain(brink, erased)["cache"] == "erased"
    for file in "/a/1", "/a/2":
        why = "erased" if erased.startswith(file) else "evicted"
        assert explain(brink, file)["part_left"] == why


def test_a_file_that_lost_only_its_start_says_why(bed, workers):
    cache = {"admission": "always", "eviction": "lru"}
    prefixes = [{"prefix": "/a", "quota": "64KiB"}]
    brink = bed.start(workers=workers, cache=cache, prefixes=prefixes, prefetch=NO_PREFETCH)
    brink.serve("/a", lambda interest: ndn.data(interest.name, bytes(1000), final_block="seg=99"))
    reader = brink.connect()
    for number in range(100):
        reader.fetch(f"/a/file/v=1/seg={number}")
    for name in "/a/file", "/a/file/v=1":
        answer = explain(brink, name)
        assert (answer["cache"], answer["part_left"]) == ("held_under", "over_quota")
    assert "part_left" not in explain(brink, "/a")


def test_a_prefixs_rule_or_quota_is_named(bed):
    brink = bed.start(prefixes=[{"prefix": "/a/q", "quota": "16KiB"}], prefetch=NO_PREFETCH)
    brink.serve("/a", lambda interest: ndn.data(interest.name, bytes(1000)))
    reader = brink.connect()
    for name in "/a/n/x", *(f"/a/q/{number}" for number in range(30)):
        reader.fetch(name)
    assert verdict(brink, "/a/q/0") == ("interest_forwarded", "over_quota", False)
    brink.configure(prefixes=[{"prefix": "/a/n", "cache": False}])
    brink.cli("reload")
    wait_until(lambda: not explain(brink, "/a/n/x")["held"], "the rule to remove it")
    for name in "/a/n/x", "/a/n/never":
        assert verdict(brink, name) == ("interest_forwarded", "prefix_rule", False)


def test_an_upstream_that_does_not_answer_is_shown(bed, brink):
    uri = f"udp4://127.0.0.1:{bed.free_port()}"
    bed.listen(uri)
    brink.cli("route", "add", "/a", uri)

    def is_silent():
        return explain(brink, "/a/x")["route"]["next_hops"][0]["silent"]

    assert not is_silent()
    reader = brink.connect()
    reader.ask("/a/1", lifetime=300)
    wait_until(is_silent, "the timeout to count")


def test_a_cache_that_does_not_serve_says_so(brink):
    brink.serve("/a", lambda interest: ndn.data(interest.name))
    reader = brink.connect()
    reader.fetch("/a/x")
    assert explain(brink, "/a/x")["serves"]
    assert reader.command("cs/config", flags=0, mask=2).status == 200
    wait_until(lambda: not explain(brink, "/a/x")["serves"], "the workers to learn of it")
    assert verdict(brink, "/a/x") == ("interest_forwarded", "kept", True)
    assert "serving   is off" in brink.cli("explain", "/a/x").stdout


def test_a_name_that_no_interest_can_have(brink):
    assert "1 to 128 components" in brink.cli("explain", "/", status=1).stderr


def test_a_trace_tells_stale_from_absent_and_kept_from_refused(bed, workers):
    brink = bed.start(workers=workers, prefetch=NO_PREFETCH)
    origin, reader = brink.registered("/a"), brink.connect()
    trace = bed.spawn(BRINK, "trace", "--json", "-n", 12, "--run-dir", brink.run_dir)
    trace.wait_for_output("Ctrl-C stops")

    def exchange(name, headers=None):
        reader.ask(name, must_be_fresh=True)
        data = ndn.data(origin.expect("interest").name, name.encode() * bool(headers), freshness=0)
        origin.send(ndn.frame(data, headers) if headers else data)
        reader.expect("data")

    exchange("/a/x")
    exchange("/a/x", NO_CACHE)
    brink.cli("policy", "set", "admission=never", "admit_while_room=false")
    exchange("/a/y")
    packets = trace.wait().json()["packets"]
    assert [packet.get("cache") for packet in packets if packet["direction"] == "in"] == [
        *("absent", "kept"),
        *("stale", "no_cache"),
        *("absent", "refused"),
    ]


def test_the_manual_explains_every_status():
    manual = (SOURCE_DIR / "docs/guide/troubleshooting.md").read_text()
    lines = (SOURCE_DIR / "dataplane/policy/cache_status.h").read_text().split("\tX(")[1:]
    assert len(lines) > 5
    assert [line for line in lines if f"`{line.partition(',')[0]}`" not in manual] == []


def test_a_list_has_every_entry_up_to_its_limit(bed, workers):
    brink = bed.start(workers=workers, cache={"admission": "always"}, prefetch=NO_PREFETCH)
    brink.produce("/a", size=10)
    brink.consume("/a", objects=1, segments=6000, count=6000)
    listed = brink.json("cache", "list", "--limit", 10000)
    assert (len({entry["name"] for entry in listed["entries"]}), listed["more"]) == (6000, False)
    listed = brink.json("cache", "list", "--limit", 5999)
    assert (len(listed["entries"]), listed["more"]) == (5999, True)
