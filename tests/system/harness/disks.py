"""Caches with a disk."""

import functools
import warnings

from harness import ndn
from harness.brink import BRINK, flags
from harness.wait import wait_for_value

MIB = 2**20
BLOCK, FIRST_REGION, REGION = 4096, MIB, 8 * MIB
DISK_ALONE = {"admission": "never"}


def prepare(bed, size="64MiB", cache=None, **config):
    """A Brink, not yet started, and the path of its disk."""
    path = bed.new_directory("disk") / "cache"
    cache = {"size": "1MiB", "disk": [{"path": path, "size": size}]} | (cache or {})
    return bed.prepare(cache=cache, **config), path


def states(brink):
    return [disk["state"] for disk in brink.show("cache")["disks"]]


def wait_until_indexed(brink, expected=("serving",)):
    wait_for_value(lambda: states(brink), list(expected), "the states of the disks")
    return brink


def start(brink, prefix=(), expected=("serving",)):
    return wait_until_indexed(brink.start(prefix), expected)


def started(bed, *arguments, **options):
    brink, path = prepare(bed, *arguments, **options)
    return start(brink), path


def restart(brink, **config):
    brink.stop()
    brink.configure(**config)
    return start(brink)


def tier(brink):
    return brink.show("cache")["disk"]


def listed(brink, prefix="/"):
    """Each cached name's entry. It has the writer catch up too, unless memory fills the list."""
    result = brink.json("cache", "list", prefix, "--limit", "2000")
    assert not result["more"]
    return {entry["name"]: entry for entry in result["entries"]}


def flush(brink):
    listed(brink, "/nothing")


def read_files(brink, prefix, files, segments, together=False, **options):
    """Reads files of `brink gen produce` once. Returns how many segments came, all right."""
    objects = 1 if together else files
    options = {"objects": objects, "count": objects * segments, "segments": segments} | options
    command = [BRINK, "gen", "consume", brink.unix, "--json", "--sequential"]
    readers = [
        brink.bed.spawn(*command, *flags(prefix=prefix, first=first, **options))
        for first in range(files // objects)
    ]
    reports = [reader.wait(status=None).json() for reader in readers]
    assert not any(report["corrupt"] or report["timeouts"] for report in reports)
    return sum(report["received"] for report in reports)


class WriterFellBehind(AssertionError):
    pass


def needs_whole_fills(test):
    """A busy host can pause the writer until its queue overflows. The test then starts again with
    a new cache, but only twice, so that a writer that cannot keep up still fails."""

    @functools.wraps(test)
    def with_retries(**arguments):
        for _ in range(2):
            try:
                return test(**arguments)
            except WriterFellBehind as cause:
                warnings.warn(f"{test.__name__} starts again: {cause}", stacklevel=1)
        return test(**arguments)

    return with_retries


def fill(brink, prefix, files, segments, size=8000, together=False):
    """Fetches files from a producer that then leaves, at a rate that a slow disk can follow."""
    lost_before = tier(brink)["offers_lost"]
    origin = brink.produce(prefix, size=size, segments=segments)
    rate = 10_000 // (files if together else 1)
    assert read_files(brink, prefix, files, segments, together, rate=rate) == files * segments
    origin.stop()
    brink.wait_for_no_route(prefix)
    flush(brink)
    lost = tier(brink)["offers_lost"] - lost_before
    if lost:
        raise WriterFellBehind(f"the disk's writer missed {lost} packets")


def has(brink, name, **options):
    """Whether the cache answers, while no producer is there."""
    client = brink.connect()
    client.ask(name, **options)
    return client.receive().kind == "data"


def store(brink, packets, **options):
    """Fetches `packets`, each under the name to ask for, from a producer that then leaves."""
    origin, client = brink.registered("/"), brink.connect()
    for name, packet in packets.items():
        client.ask(name, **options)
        origin.expect("interest")
        origin.send(packet)
        client.expect("data")
    origin.close()
    brink.wait_for_no_route("/")


def store_names(brink, names):
    store(brink, {name: ndn.data(name, name.encode(), freshness=600_000) for name in names})
