"""`brink policy` and `brink cache warm`."""

import os
import signal

import pytest

from harness import ndn
from harness.process import is_alive
from harness.wait import wait_for_value, wait_until

pytestmark = pytest.mark.sanitized


def pair(policy):
    return policy["admission"], policy["eviction"]


def test_switching_policies_keeps_the_cache(bed):
    brink = bed.start(workers=2)
    producer, reader = brink.serve("/kept"), brink.connect()
    names = [f"/kept/{number}" for number in range(50)]
    reader.fetch_all(names)
    for words, expected in [
        (["admission=lac"], ("lac", "lru")),
        (["cache.admission", "cac-e2e", "search.mode=hops"], ("cac-e2e", "utility")),
        (["eviction=fifo", "admission=never"], ("never", "fifo")),
    ]:
        assert pair(brink.json("policy", "set", *words)) == expected
        reader.fetch_all(names)
    assert len(producer.names) == len(names)

    reader.fetch("/kept/new")
    assert brink.show("cache")["entries"] == len(names)
    assert pair(brink.json("policy", "unset", "admission", "eviction")) == ("auto", "auto")
    shown = brink.cli("show", "policy").stdout
    assert ["prefetch", "window", "auto"] in [line.split() for line in shown.splitlines()]
    assert "set by hand: search.mode=hops" in shown


def test_pins_steer_the_workers_and_outlast_control(bed):
    uri = f"udp://127.0.0.1:{bed.free_port()}"
    origin = bed.serve(bed.listen(uri).accept())
    brink = bed.start(
        faces=[{"name": "origin", "remote": uri, "capacity": "8Mbps"}],
        routes=[{"prefix": "/film", "via": "origin"}],
        prefetch={"window": 5},
    )
    brink.cli("policy", "set", "lac.reference=7ms", "ageing=3")
    brink.cli("policy", "set", "--face", "origin", "prefetch_window=2", "fair_share=1Mbps")
    pid = brink.show("status")["control_pid"]
    os.kill(pid, signal.SIGKILL)
    wait_until(lambda: not is_alive(pid), "control to die")
    brink.wait_serving()

    reader = brink.connect()
    reader.fetch("/film/a/seg=0")
    wait_for_value(lambda: brink.show("cache")["prefetched"], 2, "prefetched")
    wait_until(lambda: brink.show("policy")["faces"][0]["rtt_samples"] == 3, "an estimate")
    assert len(origin.names) == 3
    policy = brink.show("policy")
    assert (policy["lac"]["reference_ns"], policy["lac"]["basis"]) == (7_000_000, "pinned")
    assert (policy["ageing"], policy["faces"][0]["fair_share_bps"]) == (3, 1_000_000)

    assert brink.json("policy", "unset", "lac.reference")["lac"]["basis"] != "pinned"
    (face,) = brink.json("policy", "unset", "--face", "origin", "fair_share")["faces"]
    assert (face["fair_share_bps"], face["pinned"]) == (8_000_000, {"prefetch_window": "2"})


def test_a_wrong_setting_changes_nothing(brink):
    for words, status, complaint in [
        (["admission=lac", "eviction=lur"], 2, "did you mean 'lru'"),
        (["admision=lac"], 2, "did you mean 'admission'"),
        (["cache.size=1GiB"], 2, "needs a restart"),
        (["fair_share=1Mbps"], 2, "--face"),
        (["probability"], 2, "needs a value"),
        (["--face", "nobody", "prefetch_budget=0"], 1, "nobody"),
    ]:
        assert complaint in brink.cli("policy", "set", *words, status=status).stderr
    assert brink.show("policy")["changed"] == {}


def warm(brink, *arguments, status=0):
    return brink.cli("cache", "warm", *arguments, "--json", status=status).json()


def publisher(interest):
    """Objects of every shape. Nothing else is answered."""
    name, last = interest.name, ndn.name("seg=4")
    segment = int(name.rpartition("seg=")[2]) if "seg=" in name else None
    if name == "/pub/single":
        return ndn.data(name, freshness=60_000)
    if name == "/pub/film":
        return ndn.data("/pub/film/v=7/seg=0", freshness=60_000, final_block=last)
    if name == "/pub/rdr/32=metadata":
        content = ndn.tlv(ndn.NAME, ndn.name("/pub/rdr/v=9"))
        return ndn.data(f"{name}/v=1/seg=0", content, freshness=10)
    if segment is not None and segment <= 4 and name != "/pub/holed/seg=2":
        return ndn.data(name, final_block=last if segment == 4 else None)
    return ndn.nack(interest.wire, 150)


def test_warming_finds_whole_objects(bed, workers):
    brink = bed.start(workers=workers)
    producer = brink.serve("/pub", publisher)
    names = brink.directory / "names.txt"
    names.write_text("\ufeff# tonight\r\n/pub/rdr \r\n\r\n/pub/part/seg=3\r\n/pub/film\r\n")
    report = warm(brink, "/pub/film", "/pub/single", "/pub/plain", "--file", names)
    assert (report["objects"], report["cached"], report["packets"]) == (5, 5, 17)

    producer.close()
    objects = ["/pub/film/v=7", "/pub/rdr/v=9", "/pub/plain"]
    segments = [f"{name}/seg={number}" for name in objects for number in range(5)]
    brink.connect().fetch_all([*segments, "/pub/single", "/pub/part/seg=3"])


def test_warming_reports_what_is_missing(bed):
    brink = bed.start(cache={"max_entries": 3}, prefetch={"window": 0})
    brink.serve("/pub", publisher)
    (film,) = warm(brink, "/pub/film", status=1)["incomplete"]
    assert (film["name"], film["packets"], film["packets_not_kept"]) == ("/pub/film/v=7", 5, 2)

    holed, nowhere = warm(brink, "/pub/holed", "/nowhere", status=1)["incomplete"]
    assert (holed["error"], nowhere["error"]) == ("no route, at segment 2", "no route")
    names = brink.directory / "names.txt"
    names.write_text("/pub/film\n/pub/single 12\n")
    assert "names.txt:2" in brink.cli("cache", "warm", "--file", names, status=1).stderr


def test_warming_keeps_to_its_rate_and_shows_progress(brink):
    brink.produce("/gen", segments=300)
    run = brink.cli("cache", "warm", "/gen/0/v=1", "--rate", "2Mbps", "--json")
    report = run.json()
    assert report["packets"] == 300
    assert 8e9 * report["bytes"] / report["elapsed_ns"] < 2.1e6
    assert "0 of 1 objects" in run.stderr
