"""`brink run` with no file, on a private /run and network so that the usual addresses are free."""

import os
import time
from pathlib import Path

import pytest

from harness.brink import BRINK, WITHOUT_HUGEPAGES, check_accounting
from harness.process import cpu_seconds, queued_seconds, resident_bytes

MIB = 2**20
PRIVATE_MOUNTS = """
    mount -t tmpfs none /run
    if [ -d /etc/brink ]; then mount -t tmpfs none /etc/brink; fi
    exec "$@"
"""


def free_hugepage_bytes():
    counter = Path("/sys/kernel/mm/hugepages/hugepages-2048kB/free_hugepages")
    return int(counter.read_text()) * 2 * MIB if counter.exists() else 0


class DefaultBrink:
    """Confined to one core."""

    def __init__(self, bed, hugepages):
        self.bed, self.namespace = bed, bed.namespace()
        if hugepages and free_hugepage_bytes() < 512 * MIB:
            pytest.skip("needs 256 free hugepages: sysctl vm.nr_hugepages=512")
        self.process = bed.spawn(
            *("unshare", "--mount", "sh", "-ec", PRIVATE_MOUNTS, "sh"),
            *(() if hugepages else WITHOUT_HUGEPAGES),
            *("taskset", "--cpu-list", max(os.sched_getaffinity(0)), BRINK, "run"),
            namespace=self.namespace,
            env={"BRINK_RUN_DIR": ""},
        )
        self.process.wait_until(self._has_its_mounts, "the private mounts")
        started = time.monotonic()
        self.process.wait_for_output("ready")
        self.start_seconds = time.monotonic() - started
        self.root = Path(f"/proc/{self.process.pid}/root")
        self.status = self.process.wait_until(lambda: self.show("status"), "`brink show status`")
        self.pids = [self.process.pid, self.status["dataplane_pid"], self.status["control_pid"]]

    def _has_its_mounts(self):
        return Path(f"/proc/{self.process.pid}/comm").read_text() == "brink\n"

    def show(self, report):
        enter = ("nsenter", "--target", self.process.pid, "--mount", "--net")
        shown = self.bed.run(
            *enter, BRINK, "show", report, "--json", status=None, env={"BRINK_RUN_DIR": ""}
        )
        return shown.returncode == 0 and shown.json()

    def connect(self, uri):
        return self.bed.connect(uri.replace("unix://", f"unix://{self.root}"), self.namespace)

    def cpu_seconds(self):
        return sum(map(cpu_seconds, self.pids))

    def resident_bytes(self):
        return sum(map(resident_bytes, self.pids))


@pytest.fixture(params=[True, False], ids=["hugepages", "no-hugepages"])
def default_brink(bed, request):
    brink = DefaultBrink(bed, hugepages=request.param)
    assert brink.status["hugepages"] == request.param
    yield brink
    check_accounting(brink.show)
    brink.process.stop()


def test_it_starts_cheaply_and_idles(default_brink):
    # Time lost to a loaded machine's other processes does not count.
    assert default_brink.start_seconds - sum(map(queued_seconds, default_brink.pids)) < 2
    assert default_brink.cpu_seconds() < 2
    assert default_brink.resident_bytes() < 512 * MIB

    # Traffic first: a worker must go back to sleep, and not merely start asleep.
    default_brink.connect("unix:///run/nfd/nfd.sock").dataset("status/general")
    cpu_before, start = default_brink.cpu_seconds(), time.monotonic()
    time.sleep(2)
    assert (default_brink.cpu_seconds() - cpu_before) / (time.monotonic() - start) < 0.02


def test_it_serves_at_nfds_addresses_and_on_loopback_only(bed, default_brink):
    producer = default_brink.connect("unix:///run/nfd/nfd.sock")
    producer.register("/default")
    bed.serve(producer)
    for scheme in ("udp", "tcp"):
        consumer = default_brink.connect(f"{scheme}://127.0.0.1:6363")
        assert consumer.fetch(f"/default/{scheme}").content == f"/default/{scheme}".encode()

    assert default_brink.status["ports"] == []
    sockets = default_brink.namespace.run("ss", "--no-header", "-lntu").splitlines()
    assert {line.split()[4].rpartition(":")[0] for line in sockets} == {"127.0.0.1"}


def test_a_full_cache_stays_within_512_mib(bed, default_brink):
    uri = f"unix://{default_brink.root}/run/nfd/nfd.sock"
    origin = bed.produce(uri, "/big", size=8000)
    probe = default_brink.connect("unix:///run/nfd/nfd.sock")
    origin.wait_until(lambda: b"\x08\x03big" in probe.dataset("rib/list"), "the origin's route")

    report = bed.consume(uri, "/big", sequential=True, objects=40_000, count=40_000)

    assert report["received"] == 40_000
    assert default_brink.resident_bytes() < 512 * MIB
