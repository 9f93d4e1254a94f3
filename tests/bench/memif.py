#!/usr/bin/python3
"""Compares one Brink worker with dpdk-testpmd's macswap over memif.

Each round runs three sides in turn, the device on one core and its load on another:

  brink     brink gen sends Interests. The worker looks each one up and copies out the Data.
  macswap   brink gen sends the very frames that Brink would reply with, and testpmd returns them.
  loop      A second testpmd takes the generator's place and keeps frames of that size circulating.

The generator checks every reply in both of its runs. Against testpmd it also sends whole Data, so
it does more work there than against Brink and may hold testpmd back. The yardstick is therefore
the faster of macswap and loop. The device's work differs too: testpmd copies a full frame in and
out, while Brink copies a short one in, and a full one out of its store and then into the ring.
"""

import argparse
import contextlib
import json
import os
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
BRINK = str(Path(os.environ.get("BRINK_BUILD", ROOT / "build")).resolve() / "brink")
PREFIX = "/example/brink/video/hd/clips"  # with an object's number, six components in 44 bytes
BURST = 32
START_LIMIT = 30

Report = dict[str, Any]


@dataclass
class Setup:
    size: int
    objects: int
    window: int
    seconds: float
    load_core: int
    device_core: int


def pinned(core: int, *command: object) -> list[str]:
    return ["taskset", "-c", str(core), *map(str, command)]


def run_json(command: list[str]) -> Report:
    result = subprocess.run([*command, "--json"], capture_output=True, text=True, check=False)
    if result.returncode != 0:
        sys.exit(f"{' '.join(command)} failed:\n{result.stderr}")
    report: Report = json.loads(result.stdout)
    return report


def wait_until(condition: Callable[[], object], log: Path) -> None:
    deadline = time.monotonic() + START_LIMIT
    while not condition():
        if time.monotonic() > deadline:
            sys.exit(f"gave up waiting for a process:\n{log.read_text()}")
        time.sleep(0.02)


@contextlib.contextmanager
def running(command: list[str], log: Path) -> Iterator["subprocess.Popen[bytes]"]:
    # testpmd makes its run-time directory there.
    env = os.environ | {"RUNTIME_DIRECTORY": str(log.parent)}
    with (
        log.open("wb") as output,
        subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=output, stderr=output, bufsize=0, env=env
        ) as process,
    ):
        try:
            yield process
        finally:
            process.terminate()


def free_hugepage_mib() -> int:
    fields = dict(re.findall(r"(\w+):\s+(\d+)", Path("/proc/meminfo").read_text()))
    return int(fields.get("HugePages_Free", 0)) * int(fields.get("Hugepagesize", 0)) // 1024


class Testpmd:
    def __init__(self, process: "subprocess.Popen[bytes]", log: Path) -> None:
        self.process, self.log = process, log

    def tell(self, command: str) -> None:
        """Returns once the command has been carried out."""
        prompts = self.log.read_text().count("testpmd> ")
        assert self.process.stdin
        self.process.stdin.write(f"{command}\n".encode())
        wait_until(lambda: self.log.read_text().count("testpmd> ") > prompts, self.log)

    def received_per_second(self) -> float:
        """Since the last call."""
        self.tell("show port stats 0")
        return float(re.findall(r"Rx-pps:\s+(\d+)", self.log.read_text())[-1])


@contextlib.contextmanager
def testpmd(directory: Path, role: str, core: int) -> Iterator[Testpmd]:
    memory = ["--in-memory"] if free_hugepage_mib() >= 128 else ["--no-huge", "--no-shconf"]
    device = f"net_memif,role={role},socket={directory}/port.sock,socket-abstract=no"
    eal = [f"--lcores=(0,1)@{core}", "-m128", "--no-pci", "--no-telemetry", f"--vdev={device}"]
    options = ["-i", "--forward-mode=macswap", "--total-num-mbufs=4096", "--no-mlockall"]
    log = directory / f"{role}.log"
    command = ["stdbuf", "-oL", "dpdk-testpmd", *memory, *eal, "--", *options]
    with running(command, log) as process:
        wait_until(lambda: "testpmd> " in log.read_text(), log)
        try:
            yield Testpmd(process, log)
        finally:
            # Its memif driver can crash when a port closes, and there is nothing to save.
            process.kill()


def consume(setup: Setup, directory: Path, *extra: object) -> Report:
    load = ["--objects", setup.objects, "--window", setup.window, "--duration", f"{setup.seconds}s"]
    command = [BRINK, "gen", "consume", f"memif://{directory}/port.sock", "--prefix", PREFIX]
    report = run_json(pinned(setup.load_core, *command, *load, *extra))
    if report["received"] != report["sent"] or report["merged"]:
        sys.exit(f"replies were lost, so the rate means nothing:\n{report}")
    return report


def measure_brink(setup: Setup, directory: Path) -> Report:
    socket, run_dir = f"unix://{directory}/nfd.sock", str(directory / "run")
    config = {
        "run_dir": run_dir,
        "listen": [socket],
        "http": "off",
        "workers": 1,
        "cores": [setup.device_core],
        "poll": "busy",
        "ports": [{"name": "lan", "device": f"memif://{directory}/port.sock"}],
    }
    path, log = directory / "brink.yaml", directory / "brink.log"
    path.write_text(json.dumps(config))
    status = [BRINK, "show", "status", "--run-dir", run_dir]
    with running([BRINK, "run", "-c", str(path)], log):
        wait_until(lambda: not subprocess.run(status, capture_output=True).returncode, log)
        catalog = ["--prefix", PREFIX, "--objects", str(setup.objects), "--size", str(setup.size)]
        # The responder has left by the end of this, so only hits can be answered.
        run_json([BRINK, "gen", "preload", socket, *catalog])
        return consume(setup, directory)


def measure_macswap(setup: Setup, directory: Path) -> Report:
    with testpmd(directory, "server", setup.device_core) as device:
        device.tell("start")
        return consume(setup, directory, "--macswap", setup.size)


def measure_loop(setup: Setup, directory: Path, frame: int) -> float:
    with (
        testpmd(directory, "server", setup.device_core) as device,
        testpmd(directory, "client", setup.load_core) as load,
    ):
        device.tell("start")
        load.tell(f"set txpkts {frame}")
        load.tell(f"start tx_first {max(setup.window // BURST, 1)}")
        device.received_per_second()
        time.sleep(setup.seconds)
        rate = device.received_per_second()
    if rate == 0:
        sys.exit(f"no frames went round:\n{load.log.read_text()}")
    return rate


@contextlib.contextmanager
def scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="brink-bench-", dir="/tmp") as name:
        yield Path(name)


def measure_round(setup: Setup) -> dict[str, float]:
    with scratch() as directory:
        brink = measure_brink(setup, directory)
    with scratch() as directory:
        macswap = measure_macswap(setup, directory)
    frame = brink["frame_bytes"] // brink["received"]
    if frame != macswap["frame_bytes"] // macswap["received"]:
        sys.exit(f"the frames differ in size:\n{brink}\n{macswap}")
    with scratch() as directory:
        loop = measure_loop(setup, directory, frame)
    return {
        "frame": frame,
        "brink": brink["rate"],
        "macswap": macswap["rate"],
        "loop": loop,
        "ratio": brink["rate"] / max(macswap["rate"], loop),
        "ratio_same_generator": brink["rate"] / macswap["rate"],
        "generator_idle": brink["idle"],
    }


def summarize(size: int, rounds: list[dict[str, float]]) -> Report:
    medians = {key: statistics.median(each[key] for each in rounds) for key in rounds[0]}
    return {"content": size, **medians, "rounds": rounds}


def print_table(rows: list[Report]) -> None:
    print("Medians, in millions of frames a second. The ratio is to the faster testpmd side.")
    print("content  frame   brink  macswap    loop   ratio    (range)  to macswap  generator idle")
    for row in rows:
        ratios = [each["ratio"] for each in row["rounds"]]
        rates = [row[side] / 1e6 for side in ("brink", "macswap", "loop")]
        print(
            f"{row['content']:7} {row['frame']:6.0f} {rates[0]:7.2f} {rates[1]:8.2f} "
            f"{rates[2]:7.2f} {row['ratio']:7.0%} {f'({min(ratios):.0%}-{max(ratios):.0%})':>10}"
            f"  {row['ratio_same_generator']:10.0%}  {row['generator_idle']:14.0%}"
        )


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--sizes", type=int, nargs="+", default=[1024, 100], help="of content")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--seconds", type=float, default=1, help="of each run")
    parser.add_argument("--objects", type=int, default=1000)
    parser.add_argument("--window", type=int, default=512, help="frames in flight")
    parser.add_argument("--require", type=float, default=0, help="fail below this ratio, in %%")
    parser.add_argument("--json", action="store_true")
    return parser.parse_args()


def main() -> int:
    arguments = parse_arguments()
    cores = sorted(os.sched_getaffinity(0))
    if len(cores) < 2 or not shutil.which("dpdk-testpmd"):
        sys.exit("this needs two cores and dpdk-testpmd (apt-get install dpdk-dev)")

    rounds: dict[int, list[dict[str, float]]] = {size: [] for size in arguments.sizes}
    for _ in range(arguments.rounds):
        for size, results in rounds.items():
            setup = Setup(size, arguments.objects, arguments.window, arguments.seconds, *cores[-2:])
            results.append(measure_round(setup))
    rows = [summarize(size, results) for size, results in rounds.items()]
    if arguments.json:
        print(json.dumps(rows, indent=2))
    else:
        print_table(rows)
    return int(any(100 * row["ratio"] < arguments.require for row in rows))


if __name__ == "__main__":
    sys.exit(main())
