"""One `brink run` under test."""

import functools
import json
import os
import re
import signal
import sys
from pathlib import Path

from harness.client import echo_name
from harness.process import is_alive
from harness.wait import wait_for_value, wait_until

SOURCE_DIR = Path(__file__).resolve().parents[3]
BUILD_DIR = Path(os.environ.get("BRINK_BUILD", SOURCE_DIR / "build")).resolve()
BRINK = BUILD_DIR / "brink"
# Put before a command.
WITHOUT_HUGEPAGES = (sys.executable, Path(__file__).with_name("without.py"), "hugepages")
WITHOUT_IO_URING = (*WITHOUT_HUGEPAGES[:2], "io_uring")


def flags(**options):
    """Command-line words: max_rate=5 gives --max-rate 5, and True gives the flag alone."""
    words = []
    for key, value in options.items():
        if value is not None and value is not False:
            words += [f"--{key.replace('_', '-')}"] + ([] if value is True else [value])
    return words


def merged(defaults, overrides):
    """Merges nested dicts; an override of None removes the key."""
    result = dict(defaults)
    for key, value in overrides.items():
        both_nested = isinstance(value, dict) and isinstance(result.get(key), dict)
        result[key] = merged(result[key], value) if both_nested else value
    return {key: value for key, value in result.items() if value is not None}


@functools.cache
def outcome_names():
    header = (SOURCE_DIR / "dataplane/forward/counters.h").read_text()
    lists = re.findall(r"#define \w+_OUTCOMES\(X\)((?:.*\\\n)*.*)", header)
    return re.findall(r"\bX\((\w+),", "".join(lists))


def all_counters(show):
    """The forwarder's and the I/O threads' counters by name, drops included."""
    drops = {drop["reason"]: drop["count"] for drop in show("drops")["drops"]}
    return drops | show("status")["counters"]


def check_accounting(show):
    """Every frame has exactly one outcome. `show(name)` gives a report of the cache."""

    def unaccounted_frames():
        counters = all_counters(show)
        return counters["frames_received"] - sum(counters[name] for name in outcome_names())

    wait_for_value(unaccounted_frames, 0, "frames received less their outcomes", 5)


class Brink:
    """`unix`, `udp` and `tcp` are the URIs that it listens on, unless `listen` is overridden."""

    def __init__(self, bed, namespace=None, **config):
        self.bed, self.namespace, self.process = bed, namespace, None
        self.directory = bed.new_directory("brink")
        self.run_dir = self.directory / "run"
        self.config_path = self.directory / "brink.yaml"
        self.socket_path = self.directory / "nfd.sock"
        self.port = bed.free_port()
        self.unix = f"unix://{self.socket_path}"
        self.udp, self.tcp = f"udp://127.0.0.1:{self.port}", f"tcp://127.0.0.1:{self.port}"
        self.config = {
            "run_dir": self.run_dir,
            "hugepages": "off",
            "listen": [self.unix, self.udp, self.tcp],
            "cache": {"size": "16MiB"},
        }
        self.configure(**{"http": "off"} | config)

    def configure(self, **config):
        """Merges these keys into the configuration file."""
        self.config = merged(self.config, config)
        lines = [f"{key}: {json.dumps(value, default=str)}\n" for key, value in self.config.items()]
        self.config_path.write_text("".join(lines))

    def launch(self, prefix=(), **options):
        """Starts it without waiting. `prefix` is a wrapping command, such as taskset."""
        command = [*prefix, BRINK, "run", "-c", self.config_path]
        self.process = self.bed.spawn(*command, namespace=self.namespace, **options)
        return self.process

    def start(self, prefix=(), **options):
        self.launch(prefix, **options)
        return self.wait_serving()

    def wait_serving(self):
        self.process.wait_until(self.is_serving, "`brink show status` to succeed")
        return self

    def is_serving(self):
        return self.cli("show", "status", status=None).returncode == 0

    def stop(self, number=signal.SIGTERM):
        """Checks the accounting, then that everything exits cleanly."""
        process, self.process = self.process, None
        assert process.running, f"it exited by itself: {process.describe()}"
        status = self.show("status")
        check_accounting(self.show)
        process.stop(number)
        pids = status["dataplane_pid"], status["control_pid"]
        wait_until(lambda: not any(map(is_alive, pids)), "both daemons to exit")

    def kill(self):
        """Checks the accounting, then ends all its processes as a power cut would."""
        check_accounting(self.show)
        status = self.show("status")
        self.process.kill()
        self.process = None
        for pid in status["dataplane_pid"], status["control_pid"]:
            wait_until(lambda pid=pid: not is_alive(pid), f"process {pid} to die")

    def cli(self, *arguments, **options):
        """Runs `brink ARGUMENTS --run-dir DIR`, with the options of Testbed.run."""
        return self.bed.brink(*arguments, "--run-dir", self.run_dir, **options)

    def json(self, *arguments):
        return self.cli(*arguments, "--json").json()

    def show(self, report):
        return self.json("show", report)

    def faces(self):
        return self.show("faces")["faces"]

    def face(self, name):
        return next(face for face in self.faces() if face.get("name") == name)

    def routes(self, prefix=None):
        return [
            route for route in self.show("routes")["routes"] if prefix in (None, route["prefix"])
        ]

    def drops(self):
        """The reasons that have a count."""
        return {
            drop["reason"]: drop["count"] for drop in self.show("drops")["drops"] if drop["count"]
        }

    def counters(self):
        return all_counters(self.show)

    def wait_for_route(self, prefix):
        return wait_until(lambda: self.routes(prefix), f"a route for {prefix}")

    def wait_for_no_route(self, prefix):
        wait_for_value(lambda: self.routes(prefix), [], f"the routes for {prefix}")

    @property
    def log(self):
        return self.process.output

    def connect(self, transport="unix"):
        return self.bed.connect(getattr(self, transport), self.namespace)

    def registered(self, prefix, **parameters):
        """A Client that has registered `prefix`, for the test to answer by hand."""
        client = self.connect()
        client.register(prefix, **parameters)
        return client

    def serve(self, prefix, answer=echo_name, **parameters):
        """A Producer thread that has registered `prefix`."""
        return self.bed.serve(self.registered(prefix, **parameters), answer)

    def produce(self, prefix, **options):
        """`brink gen produce` on the Unix socket, once its route is in."""
        known = {route["face"] for route in self.routes(prefix)}
        origin = self.bed.produce(self.unix, prefix, **options)
        origin.wait_until(
            lambda: {route["face"] for route in self.routes(prefix)} - known,
            f"a route for {prefix}",
        )
        return origin

    def serve_files(self, directory, prefix, **options):
        return self.bed.serve_files(directory, prefix, run_dir=self.run_dir, **options)

    def consume(self, prefix, **options):
        return self.bed.consume(self.unix, prefix, **options)

    def describe(self):
        lines = [self.config_path.read_text()]
        if self.process and self.process.running:
            for report in ("status", "cache", "faces", "routes"):
                shown = self.cli("show", report, "--json", status=None, deadline=5)
                lines.append(f"{report}: {' '.join(shown.output.split())[:4000]}")
            lines.append(f"drops: {self.drops()}")
        return "\n".join(lines)
