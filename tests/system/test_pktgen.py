"""The Pktgen-DPDK recipe of docs/guide/traffic-generators.md."""

import os

import pytest

from harness.brink import SOURCE_DIR, flags

# Off a terminal, Pktgen prints its column of figures without labels, after the link's state.
TOTAL_RX_ROW, TOTAL_TX_ROW = 17, 18


@pytest.mark.root
@pytest.mark.peers("pktgen")
def test_pktgen_receives_as_many_replies_as_the_cache_has_hits(bed):
    # Without addresses, so that the kernel adds no frames of its own to Pktgen's count.
    load, cache = bed.veth(bed.namespace(), bed.namespace(), addresses=(False, False))
    brink = bed.start(cache.namespace, ports=[{"name": "lan", "device": f"xdp://{cache.name}"}])
    capture, catalog = bed.directory / "interests.pcap", flags(prefix="/video", objects=1000)
    bed.brink("gen", "preload", brink.unix, *catalog)
    macs = flags(from_mac=load.mac, to_mac=cache.mac)
    bed.brink("gen", "pcap", capture, *catalog, "--count", 4096, *macs)
    before = brink.show("cache")

    eal = [f"--lcores=(0,1)@{min(os.sched_getaffinity(0))}", "--no-huge", "-m2048", "--no-shconf"]
    eal += ["--no-pci", "--no-telemetry", f"--vdev=net_af_packet0,iface={load.name},framecnt=8192"]
    replay = ["-m", "1.0", "-s", f"0:{capture}", "-f", SOURCE_DIR / "scripts/pktgen.pkt"]
    env = {"RUNTIME_DIRECTORY": bed.directory}
    pktgen = bed.run("pktgen", *eal, "--", *replay, namespace=load.namespace, env=env, deadline=120)

    column = pktgen.stdout.rpartition("<UP-")[2].split()
    received, sent = int(column[TOTAL_RX_ROW]), int(column[TOTAL_TX_ROW])
    after = brink.show("cache")
    assert 0 < received == after["hits"] - before["hits"] <= sent
    assert after["misses"] == before["misses"]
