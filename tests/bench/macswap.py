"""One Brink worker against dpdk-testpmd's macswap, over a link that memif.py or xdp.py makes."""

import argparse
import functools
import os
import re
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import sides
from sides import DEVICE_CORE, LOAD_CORE, Figures, Report

BURST = 32
SIDES = ("brink", "replay", "macswap", "loop")
PROMPT = "testpmd> "
METHOD = """
Each round runs four sides in turn, the device on one core and its load on another:

  brink     brink gen sends Interests. The worker looks each one up and copies out the Data.
  replay    The same, but the Interests are ready-made and only a sample of the replies is checked.
  macswap   brink gen sends the very frames that Brink would reply with, and testpmd returns them.
  loop      A second testpmd takes the generator's place and keeps frames of that size circulating.

A generator that checks every reply can hold either device back. The ratio is therefore of replay
to the faster of macswap and loop. The device's work differs: testpmd takes a full frame in and
sends it out, while Brink takes a short one in, and copies a full one out of its store.
"""


@dataclass
class End:
    uri: str  # for Brink and its generator
    vdev: str  # for testpmd
    namespace: Any = None


@dataclass
class Link:
    device: End
    load: End
    header: int = 0  # bytes in front of NDNLPv2
    buffers: int = 4096  # that testpmd needs
    load_options: dict[str, str] = field(default_factory=dict)


def free_hugepage_mib() -> int:
    fields = dict(re.findall(r"(\w+):\s+(\d+)", Path("/proc/meminfo").read_text()))
    return int(fields.get("HugePages_Free", 0)) * int(fields.get("Hugepagesize", 0)) // 1024


class Testpmd:
    """Ends by SIGKILL: its drivers can crash when a port closes, and there is nothing to save."""

    def __init__(self, bed: Any, link: Link, end: End, core: int) -> None:
        directory = bed.new_directory("testpmd")
        os.mkfifo(directory / "commands")
        self.commands = os.open(directory / "commands", os.O_RDWR)
        memory = ["--in-memory"] if free_hugepage_mib() >= 128 else ["--no-huge", "--no-shconf"]
        eal = [f"--lcores=(0,1)@{core}", "-m128", "--no-pci", "--no-telemetry", "--vdev", end.vdev]
        own = ["-i", "--forward-mode=macswap", f"--total-num-mbufs={link.buffers}", "--no-mlockall"]
        self.process = bed.spawn(
            *("stdbuf", "-oL", "dpdk-testpmd", *memory, *eal, "--", *own),
            namespace=end.namespace,
            stdin=directory / "commands",
            env={"RUNTIME_DIRECTORY": directory},
        )
        self.process.wait_for_output(PROMPT)

    def __enter__(self) -> "Testpmd":
        return self

    def __exit__(self, *_: object) -> None:
        self.process.kill()
        os.close(self.commands)

    def tell(self, command: str) -> None:
        """Returns once the command has been carried out."""
        prompts = self.process.stdout.count(PROMPT)
        os.write(self.commands, f"{command}\n".encode())
        self.process.wait_until(lambda: self.process.stdout.count(PROMPT) > prompts, command)

    def received_per_second(self) -> float:
        """Since the last call."""
        self.tell("show port stats 0")
        return float(re.findall(r"Rx-pps:\s+(\d+)", self.process.stdout)[-1])


def measure_brink(bed: Any, link: Link, options: argparse.Namespace, size: int) -> list[Report]:
    brink = sides.start_on_port(bed, link.device.uri, link.device.namespace)
    sides.preload(bed, brink.unix, options, size)
    extra = link.load_options | {"namespace": link.load.namespace}
    return [
        sides.consume_hits(brink, link.load.uri, options, replay=replay, **extra)
        for replay in (False, True)
    ]


def measure_macswap(bed: Any, link: Link, options: argparse.Namespace, size: int) -> Report:
    with Testpmd(bed, link, link.device, DEVICE_CORE) as device:
        device.tell("start")
        load = link.load
        return sides.consume(
            bed, load.uri, options, load.namespace, macswap=size, **link.load_options
        )


def measure_loop(bed: Any, link: Link, options: argparse.Namespace, frame: int) -> float:
    with (
        Testpmd(bed, link, link.device, DEVICE_CORE) as device,
        Testpmd(bed, link, link.load, LOAD_CORE) as load,
    ):
        device.tell("start")
        load.tell(f"set txpkts {link.header + frame}")
        load.tell(f"start tx_first {max(options.window // BURST, 1)}")
        device.received_per_second()
        time.sleep(options.seconds)
        rate = device.received_per_second()
    if rate == 0:
        sys.exit(f"no frames went round:\n{load.process.describe()}")
    return rate


def measure_round(
    make_link: Callable[[Any], Link], options: argparse.Namespace, size: int
) -> Figures:
    def run(measure: Callable[..., Any], length: int) -> Any:
        with sides.testbed() as bed:
            return measure(bed, make_link(bed), options, length)

    (brink, replay), macswap = run(measure_brink, size), run(measure_macswap, size)
    frame = brink["frame_bytes"] // brink["received"]
    if frame != macswap["frame_bytes"] // macswap["received"]:
        sys.exit(f"the frames differ in size:\n{brink}\n{macswap}")
    loop = run(measure_loop, frame)
    return {
        "frame": frame,
        "brink": brink["rate"],
        "replay": replay["rate"],
        "macswap": macswap["rate"],
        "loop": loop,
        "ratio": replay["rate"] / max(macswap["rate"], loop),
        "ratio_checked": brink["rate"] / max(macswap["rate"], loop),
        "ratio_same_generator": brink["rate"] / macswap["rate"],
        "generator_idle": brink["idle"],
        "replay_idle": replay["idle"],
    }


def print_table(rows: list[Report]) -> None:
    sides.print_table(
        "Medians, in millions of frames a second. Ratios are to the faster testpmd side.",
        ["content", "frame", *SIDES, "brink ratio", "idle", "replay ratio", "idle"],
        [
            [
                str(row["content"]),
                f"{row['frame']:.0f}",
                *(f"{row[side] / 1e6:.2f}" for side in SIDES),
                sides.with_range(row, "ratio_checked", ".0%"),
                f"{row['generator_idle']:.0%}",
                sides.with_range(row, "ratio", ".0%"),
                f"{row['replay_idle']:.0%}",
            ]
            for row in rows
        ],
    )


def main(summary: str | None, make_link: Callable[[Any], Link], root: bool = False) -> int:
    parser = sides.parser(f"{summary}\n{METHOD}")
    parser.add_argument("--sizes", type=int, nargs="+", default=[1024, 100], help="of content")
    parser.add_argument("--require", type=float, default=0, help="fail below this ratio, in %%")
    options = parser.parse_args()
    sides.require("dpdk-testpmd", root=root)
    measure = functools.partial(measure_round, make_link, options)
    cases = {str(size): functools.partial(measure, size) for size in options.sizes}
    results = sides.interleave(options.rounds, cases)
    rows = [{"content": int(size)} | row for size, row in results.items()]
    sides.show(options, rows, print_table)
    return int(any(100 * row["ratio"] < options.require for row in rows))
