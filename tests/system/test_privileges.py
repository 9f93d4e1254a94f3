"""The daemons give up what they do not need, in every thread, and still work."""

import os
import re
import shutil
import signal
from pathlib import Path

import pytest

from harness.process import is_alive
from harness.wait import wait_until

pytestmark = pytest.mark.root

DAC_OVERRIDE, NET_ADMIN, BPF = 1 << 1, 1 << 12, 1 << 39
# Kept only where the host would otherwise give a UDP face a small buffer.
FOR_BUFFERS = NET_ADMIN * any(
    int(Path(f"/proc/sys/net/core/{way}mem_max").read_text()) < 2**21 for way in "rw"
)


def capabilities(cache, daemon):
    """The different permitted sets among its threads."""
    pid = cache.show("status")[f"{daemon}_pid"]
    texts = [path.read_text() for path in Path(f"/proc/{pid}/task").glob("*/status")]
    assert all(re.search(r"NoNewPrivs:\s+1", text) for text in texts)
    return {int(re.search(r"CapPrm:\s+(\w+)", text)[1], 16) for text in texts}


def test_sockets_alone_need_none_and_both_daemons_still_die_with_their_parent(bed):
    cache = bed.start(workers=2)
    assert capabilities(cache, "control") == {0}
    assert capabilities(cache, "dataplane") == {FOR_BUFFERS}
    status = cache.show("status")
    process, cache.process = cache.process, None
    os.kill(process.pid, signal.SIGKILL)
    pids = status["control_pid"], status["dataplane_pid"]
    wait_until(lambda: not any(map(is_alive, pids)), "both daemons to die")


@pytest.mark.parametrize(("kind", "kept"), [("packet", NET_ADMIN), ("xdp", NET_ADMIN | BPF)])
def test_a_port_works_on_what_is_kept_and_leaves_no_trace(bed, kind, kept):
    near, far = bed.veth(bed.namespace(), bed.namespace())

    def traces():
        link = near.namespace.ip("-d", "link", "show", near.name)
        return re.findall(r"xdp|PROMISC|ALLMULTI|promiscuity \d+|,UP", link)

    before = traces()
    cache = bed.start(near.namespace, ports=[{"name": "lan", "device": f"{kind}://{near.name}"}])
    assert capabilities(cache, "dataplane") == {kept}
    cache.serve("/a")
    bed.ethernet(far).fetch("/a/x")
    for limits in ([{"rate": 5}], []) if kind == "xdp" else ():
        cache.configure(interest_limits=limits)
        cache.cli("reload")
        assert len(cache.json("limit", "list")["limits"]) == len(limits)
    cache.stop()
    assert traces() == before


def test_a_memif_port_needs_none(bed):
    cache = bed.start(ports=[{"name": "app", "device": f"memif://{bed.directory}/memif.sock"}])
    assert capabilities(cache, "dataplane") == {FOR_BUFFERS}


def test_files_of_another_user_stay_within_reach(bed):
    cache = bed.prepare()
    cache.configure(snapshot=cache.directory / "cache.snapshot")
    for path, mode in (cache.directory, 0o700), (cache.config_path, 0o600):
        shutil.chown(path, 65534)
        path.chmod(mode)
    cache.start().cli("reload")
    assert capabilities(cache, "control") == {DAC_OVERRIDE}
    cache.stop()
    assert (cache.directory / "cache.snapshot").exists() and not cache.socket_path.exists()
