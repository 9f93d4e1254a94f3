"""`brink show prefixes`, and the rules of the key `prefixes`."""

import os
import signal
import urllib.request

import pytest

from harness import disks, ndn
from harness.wait import wait_for_value, wait_until

KIB = 1024


def sized(asked):
    return ndn.data(asked.name, bytes(1000), freshness=600_000)


def names(prefix, count, first=0):
    return [f"{prefix}/{number:04}" for number in range(first, first + count)]


def rows(brink):
    """By prefix, once no recount is under way."""

    def settled():
        report = brink.show("prefixes")
        return not report["recounting"] and report

    report = wait_until(settled, "the recount to end")
    return {row["prefix"]: row for row in report["prefixes"]} | {"other": report["other"]}


def held(brink):
    return {prefix: row["bytes"] for prefix, row in rows(brink).items() if row["bytes"]}


def listed(brink, prefix):
    entries = brink.json("cache", "list", prefix, "--limit", "2000")["entries"]
    return {entry["name"]: entry["bytes"] for entry in entries}


def assert_held_matches_the_cache(brink, prefixes):
    expected = {prefix: sum(listed(brink, prefix).values()) for prefix in prefixes}
    assert held(brink) == {prefix: size for prefix, size in expected.items() if size}
    assert sum(expected.values()) == brink.show("cache")["bytes"]


def size_of(fetched):
    return sum(len(data.wire) for data in fetched.values())


@pytest.mark.sanitized
def test_each_prefix_has_its_own_counts_in_the_report_and_the_metrics(bed, workers):
    http = f"127.0.0.1:{bed.free_port()}"
    brink = bed.start(workers=workers, http=http, prefixes=[{"prefix": "/a/hd"}])
    brink.serve("/a", sized)
    brink.serve("/b")
    client, expected = brink.connect(), {}
    for prefix, count, reads in ("/a", 20, 3), ("/a/hd", 7, 2), ("/b", 5, 1):
        for _ in range(reads):
            size = size_of(client.fetch_all(names(prefix, count)))
        expected[prefix] = (size, count * reads, count * (reads - 1), size)
    client.ask("/unrouted")
    client.expect("nack")
    expected["other"] = (0, 1, 0, 0)
    keys = "bytes", "requests", "hits", "upstream_bytes"
    assert {p: tuple(row[key] for key in keys) for p, row in rows(brink).items()} == expected

    table = brink.cli("show", "prefixes").output.splitlines()
    assert [line.split()[0] for line in table] == ["PREFIX", "/a", "/a/hd", "/b", "other"]
    with urllib.request.urlopen(f"http://{http}/metrics") as reply:
        metrics = reply.read().decode().splitlines()
    for prefix, values in expected.items():
        series = "bytes", "requests_total", "hits_total", "upstream_bytes_total"
        for name, value in zip(series, values, strict=True):
            assert f'brink_prefix_{name}{{prefix="{prefix}"}} {value}' in metrics


@pytest.mark.sanitized
def test_bytes_held_follow_eviction_erasing_routes_and_restarts(bed, workers):
    snapshot = bed.new_directory("state") / "snapshot"
    brink = bed.start(workers=workers, snapshot=snapshot, cache={"size": "256KiB"})
    brink.serve("/a", sized)
    origin, client = brink.serve("/b", sized), brink.connect()
    client.fetch_all(names("/a", 200) + names("/b/x", 60) + names("/b/y", 60))
    assert brink.show("cache")["evicted"] > 0
    assert_held_matches_the_cache(brink, ["/a", "/b"])
    brink.cli("cache", "erase", "/b/x/0059")
    assert_held_matches_the_cache(brink, ["/a", "/b"])

    before, inner = held(brink), sum(listed(brink, "/b/y").values())
    longer = brink.registered("/b/y")
    assert held(brink) == before | {"/b": before["/b"] - inner, "/b/y": inner}
    longer.close()
    wait_for_value(lambda: held(brink), before, "bytes held")

    counts, pid = rows(brink), brink.show("status")["control_pid"]
    os.kill(pid, signal.SIGKILL)
    wait_until(lambda: f"{pid}" not in brink.cli("show", "status", status=None).output, "its end")
    brink.wait_serving()
    assert rows(brink) == counts

    brink.cli("route", "remove", "/b")
    assert held(brink) == {"/a": before["/a"], "other": before["/b"]}
    assert rows(brink)["other"]["requests"] == len(origin.names)

    brink.stop()
    brink.configure(prefixes=[{"prefix": "/a"}, {"prefix": "/b"}], cache={"size": "1MiB"})
    brink.start().process.wait_for_output(r"restored \d+")
    assert held(brink) == before


def test_the_list_is_bounded_and_configured_prefixes_come_first(bed):
    brink = bed.start()
    origin = brink.connect()
    for prefix in names("/r", 130):
        origin.register(prefix)
    bed.serve(origin, sized)
    size = len(brink.connect().fetch("/r/0129/x").wire)
    assert list(rows(brink)) == [*names("/r", 127), "other"]
    assert held(brink) == {"other": size}
    brink.configure(prefixes=[{"prefix": "/r/0129"}])
    assert brink.json("reload")["changed"] == ["prefixes"]
    assert len(rows(brink)) == brink.show("prefixes")["max_prefixes"] + 1
    assert held(brink) == {"/r/0129": size}


@pytest.mark.sanitized
@pytest.mark.parametrize("eviction", ["auto", "lru"])
def test_a_prefix_at_its_quota_replaces_only_its_own_data(bed, workers, eviction):
    brink = bed.start(
        workers=workers,
        cache={"size": "1MiB", "eviction": eviction},
        prefixes=[{"prefix": "/q", "quota": "128KiB"}],
    )
    for prefix in "/q", "/q/routed", "/free":
        brink.serve(prefix, sized)
    client = brink.connect()
    client.fetch_all(names("/free", 300))
    client.fetch_all(names("/q", 500) + names("/q/routed", 500))
    kept = listed(brink, "/q")
    assert 100 * KIB < sum(kept.values()) <= 128 * KIB
    assert set(names("/q/routed", 20, first=480)) <= set(kept)
    assert set(listed(brink, "/free")) == set(names("/free", 300))
    assert rows(brink)["/q"]["quota_bytes"] == 128 * KIB
    assert_held_matches_the_cache(brink, ["/q/routed", "/free"])

    # It is no reservation.
    for first in range(0, 2000, 100):
        client.fetch_all(names("/free", 100, first))
        client.fetch_all(names("/free", 100, first))
    assert sum(listed(brink, "/q").values()) < 64 * KIB


@pytest.mark.sanitized
def test_a_reload_applies_rules_to_what_is_held(bed, workers):
    snapshot = bed.new_directory("state") / "snapshot"
    brink = bed.start(workers=workers, snapshot=snapshot)
    origins = {prefix: brink.serve(prefix, sized) for prefix in ("/q", "/secret")}
    client = brink.connect()
    client.fetch_all(names("/q", 300) + names("/secret", 9) + names("/secret/open", 9))
    rules = [{"prefix": "/secret", "cache": False}, {"prefix": "/secret/open", "cache": True}]
    brink.configure(prefixes=[*rules, {"prefix": "/q", "quota": "64KiB"}])
    brink.json("reload")
    wait_until(lambda: 50 * KIB < held(brink)["/q"] <= 64 * KIB, "/q to shrink to its quota")
    assert_held_matches_the_cache(brink, ["/q", "/secret/open"])
    for name in "/secret/0000", "/secret/0000", "/secret/open/0000":
        client.fetch(name)
    assert origins["/secret"].names[18:] == ["/secret/0000"] * 2
    assert "prefix_rule" in brink.cli("explain", "/secret/0000", "--json").output

    brink.configure(prefixes=[{"prefix": "/secret", "cache": True}])
    brink.json("reload")
    fetched = client.fetch_all(names("/q", 300) + names("/secret", 9) + names("/secret/open", 9))
    assert sum(held(brink).values()) == size_of(fetched)

    brink.stop()
    brink.configure(prefixes=[*rules, {"prefix": "/q", "quota": "64KiB"}])
    brink.start().process.wait_for_output(r"restored \d+")
    assert 50 * KIB < held(brink)["/q"] <= 64 * KIB
    assert set(listed(brink, "/secret")) == set(names("/secret/open", 9))


def test_cache_false_keeps_data_off_the_disk_too(bed, workers):
    rules = [{"prefix": "/secret", "cache": False}]
    brink, _ = disks.started(bed, workers=workers, cache=disks.DISK_ALONE, prefixes=rules)
    brink.configure(prefixes=[*rules, {"prefix": "/open"}])
    brink.json("reload")
    disks.store_names(brink, ["/secret/x", "/open/x"])
    assert set(disks.listed(brink)) == {"/open/x"}
    assert disks.has(brink, "/open/x") and not disks.has(brink, "/secret/x")
    assert rows(brink)["/open"]["hits"] == disks.tier(brink)["hits"] == 1
    brink.configure(prefixes=[{"prefix": "/open", "cache": False}])
    brink.json("reload")
    assert not disks.has(brink, "/open/x")


@pytest.mark.parametrize("window", ["auto", 4])
def test_prefetch_false_fetches_only_what_is_asked_for(bed, workers, window):
    rules = [{"prefix": "/no", "prefetch": False}, {"prefix": "/never", "cache": False}]
    brink = bed.start(workers=workers, prefetch={"window": window}, prefixes=rules)
    for prefix in "/no/routed", "/never", "/yes":
        brink.produce(prefix, segments=100)
        assert disks.read_files(brink, prefix, files=1, segments=100, count=20, window=1) == 20
        assert (brink.show("cache")["prefetch_sent"] > 0) == (prefix == "/yes")
    assert rows(brink)["/no/routed"]["entries"] == 20
    assert rows(brink)["/no/routed"]["prefetch"] is False


def test_a_shared_quota_shows_its_owner_and_how_full_it_is(bed):
    brink = bed.start(prefixes=[{"prefix": "/q", "quota": "64KiB"}, {"prefix": "/q/b"}])
    brink.serve("/q", sized)
    brink.connect().fetch_all(names("/q/b", 100))
    found = rows(brink)
    assert (found["/q"]["bytes"], found["/q/b"]["quota_of"]) == (0, "/q")
    assert 60 * KIB < found["/q"]["quota_used_bytes"] <= 64 * KIB
    text = brink.cli("show", "prefixes").stdout
    assert "% of 64KiB" in text
    assert "in /q" in text


def test_a_download_with_prefetch_stays_within_its_quota(bed, workers):
    brink = bed.start(workers=workers, prefixes=[{"prefix": "/f", "quota": "256KiB"}])
    brink.produce("/f", size=4000, segments=1000)
    assert disks.read_files(brink, "/f", files=1, segments=1000, window=4) == 1000
    row = rows(brink)["/f"]
    assert 0 < row["bytes"] <= 256 * KIB / workers
    assert row["upstream_bytes"] < 1.5 * 1000 * 4200


@pytest.mark.parametrize(
    ("prefixes", "complaint"),
    [
        ([{"prefix": "/a", "quota": 0}], "cache: false"),
        ([{"prefix": "/a", "cache": "perhaps"}], "prefixes.cache"),
        ([{"prefix": "/a", "cache": False, "prefetch": True}], "cannot be prefetched"),
        ([{"prefix": "/a"}, {"prefix": "/%61"}], "prefixes.prefix"),
        ([{"prefix": "/" + "x" * 300}], "more than 256 bytes"),
        ([{"prefix": name} for name in names("/p", 128)], "the most is 127"),
    ],
)
def test_a_wrong_rule_is_explained(bed, prefixes, complaint):
    brink = bed.prepare(prefixes=prefixes)
    result = bed.brink("check", "-c", brink.config_path, status=None)
    assert result.returncode != 0 and complaint in result.output
