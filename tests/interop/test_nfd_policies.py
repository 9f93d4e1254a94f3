"""Every policy between two NFDs, which neither send nor carry Brink's link headers."""

import pytest

from harness import ndn, shaped
from peers import Nfd

pytestmark = pytest.mark.peers("nfd", "nfdc")

POLICIES = [
    *(f"admission={name}" for name in ("always", "lac", "cac-up", "cac-e2e", "betweenness")),
    *("admission=probability probability=1", "admission=auto"),
    *(f"eviction={name}" for name in ("fifo", "random", "lfu")),
    *(f"search.mode={name}" for name in ("hops", "congestion")),
]


def test_each_policy_caches_on_local_measurements(bed):
    home = bed.namespace()
    (_, above), (ours, below) = (bed.veth(home, bed.namespace()) for _ in range(2))
    upstream, downstream = Nfd(bed, above.namespace), Nfd(bed, below.namespace)
    upstream.serve("/far", lambda interest: ndn.data(interest.name, final_block="seg=4"))
    for command in (
        "cs config serve off",
        f"face create udp4://{ours.ipv4}:6363",
        f"route add /far udp4://{ours.ipv4}:6363",
    ):
        downstream.applications.nfdc(command)
    downstream.wait_for_route("/far")
    brink = bed.prepare(
        home,
        faces=[{"name": "far", "remote": shaped.uri_of(above)}],
        routes=[{"prefix": "/far", "via": "far"}],
        cache={"max_entries": 40, "ageing_floor": 100},
    )
    brink.configure(listen=[brink.unix, shaped.LISTEN_EVERYWHERE])
    brink.start()
    reader = downstream.connect()

    def fetched_to_read(name):
        before = brink.face("far")["counters"]["in_data"]
        reader.fetch_all([f"{name}/seg={number}" for number in range(5)], window=1)
        return brink.face("far")["counters"]["in_data"] - before

    for number, policy in enumerate(POLICIES):
        brink.cli("cache", "erase", "/")
        brink.cli("policy", "unset", "admission", "eviction")
        brink.cli("policy", "set", *policy.split())
        reader.fetch_all([f"/far/{number}/filler/{item}" for item in range(60)])
        assert brink.show("cache")["entries"] == 40, policy
        # A full cache comes to hold what is asked for again and again.
        assert any(fetched_to_read(f"/far/{number}/hot") == 0 for _ in range(200)), policy
    assert shaped.estimate(brink, "far")["min_rtt_ns"] > 0
    assert brink.show("cache")["prefetch_used"] > 0
