"""Owns everything that one test starts, and cleans it up."""

import contextlib
import itertools
import os
import shutil
import tempfile
from pathlib import Path

import pytest

from harness import client, network
from harness.brink import BRINK, Brink, flags
from harness.process import Process
from harness.wait import DEADLINE


class Testbed:
    __test__ = False

    def __init__(self):
        # Not under pytest's tmp_path: a Unix socket's path must fit in 108 bytes.
        self.directory = Path(tempfile.mkdtemp(prefix="brink-test-", dir="/tmp"))
        self.directory.chmod(0o755)
        self.caches, self.processes = [], []
        self._background = []
        self._serial, self._link_numbers = itertools.count(), itertools.count(1)
        self._clients, self._resources = contextlib.ExitStack(), contextlib.ExitStack()
        self._resources.callback(shutil.rmtree, self.directory)

    def new_directory(self, label):
        path = self.directory / f"{label}{next(self._serial)}"
        path.mkdir()
        return path

    def free_port(self):
        port, lock = network.reserve_port()
        self._resources.enter_context(lock)
        return port

    def spawn(self, *command, namespace=None, **options):
        """A background Process. Options: env, stdin (a path) and Popen's, such as user or cwd."""
        self._background.append(self._launch(command, namespace, options))
        return self._background[-1]

    def run(self, *command, status=0, deadline=DEADLINE * 3, namespace=None, **options):
        """A finished Process, whose exit status was `status` unless that is None."""
        __tracebackhide__ = True
        return self._launch(command, namespace, options).wait(deadline, status)

    def brink(self, *arguments, **options):
        __tracebackhide__ = True
        return self.run(BRINK, *arguments, **options)

    def prepare(self, namespace=None, **config):
        """A Brink with its configuration written, not yet started."""
        self.caches.append(Brink(self, namespace, **config))
        return self.caches[-1]

    def start(self, namespace=None, **config):
        return self.prepare(namespace, **config).start()

    def produce(self, uri, prefix, namespace=None, **options):
        """Starts `brink gen produce`; the options become flags."""
        command = ["gen", "produce", uri, *flags(prefix=prefix, **options)]
        return self.spawn(BRINK, *command, namespace=namespace)

    def serve_files(self, directory, prefix, **options):
        """`brink serve`, once it is ready; the options become flags."""
        server = self.spawn(BRINK, "serve", directory, *flags(prefix=prefix, **options))
        server.wait_for_output("ready")
        return server

    def consume(self, uri, prefix, namespace=None, status=0, **options):
        """Runs `brink gen consume` and returns its report; the options become flags."""
        command = ["gen", "consume", uri, *flags(prefix=prefix, json=True, **options)]
        return self.brink(*command, namespace=namespace, status=status).json()

    def connect(self, uri, namespace=None):
        return self.closed_later(client.connect(uri, namespace))

    def listen(self, uri, namespace=None):
        return self.closed_later(client.Listener(uri, namespace))

    def ethernet(self, interface, remote=client.ETHER_MULTICAST):
        return self.closed_later(client.EthernetClient(interface, remote))

    def serve(self, connection, answer=client.echo_name):
        return self.closed_later(client.Producer(connection, answer))

    def namespace(self):
        """Skips the test where namespaces cannot be had."""
        if os.geteuid() != 0:
            pytest.skip("needs root, for network namespaces")
        if self.run("unshare", "--net", "--mount", "true", status=None).returncode != 0:
            pytest.skip("needs namespaces, which this machine or container forbids")
        namespace = network.Namespace()
        self._resources.callback(namespace.delete)
        return namespace

    def veth(self, left, right, mtu=1500, addresses=(True, True)):
        """Both Interfaces. `addresses` says at which ends the kernel holds the IP addresses."""
        return network.add_veth(left, right, next(self._link_numbers), mtu, addresses)

    def describe(self):
        """Logs and counters, for a failure's report."""
        parts = [process.describe() for process in self._background]
        for cache in self.caches:
            try:
                parts.append(cache.describe())
            except AssertionError as error:
                parts.append(f"no counters: {error}")
        return "\n\n".join(parts)

    def close(self):
        """Returns a list of what went wrong."""
        with self._resources:
            try:
                self._clients.close()
                problems = self._stop_everything()
            finally:
                for process in self.processes:
                    if process.running or process in self._background:
                        process.kill()
            reports = filter(Process.has_sanitizer_report, self.processes)
            return problems + [f"sanitizer report: {process.describe()}" for process in reports]

    def _stop_everything(self):
        problems = []
        # Load goes first, so that the counters stand still when they are added up.
        daemons = [cache.process for cache in self.caches]
        for process in reversed(self._background):
            if process.running and process not in daemons:
                with contextlib.suppress(AssertionError):
                    process.popen.terminate()
                    process.wait(3, status=None)
        for cache in reversed(self.caches):
            if process := cache.process:
                try:
                    cache.stop()
                except AssertionError as error:
                    problems.append(f"{error}\n{process.describe()}")
        return problems

    def _launch(self, command, namespace, options):
        stem = self.directory / f"process{next(self._serial)}"
        command = [*(namespace.prefix if namespace else []), *command]
        self.processes.append(Process(command, stem, **options))
        return self.processes[-1]

    def closed_later(self, resource):
        self._clients.callback(resource.close)
        return resource
