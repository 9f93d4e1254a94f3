"""Child processes whose output is kept and who never outlive their test."""

import contextlib
import ctypes
import json
import os
import re
import selectors
import shlex
import signal
import subprocess
from pathlib import Path

from harness.wait import DEADLINE, wait_until

SANITIZER_REPORT = re.compile(r"(ERROR|WARNING): \w+Sanitizer|: runtime error: ")


class Process:
    """Runs in a process group of its own, with its output in `stem`.out and `stem`.err."""

    def __init__(self, command, stem, *, stdin=None, env=None, **popen_options):
        self.command = [str(word) for word in command]
        self.stdout_path, self.stderr_path = Path(f"{stem}.out"), Path(f"{stem}.err")
        with contextlib.ExitStack() as files:
            self.popen = subprocess.Popen(
                self.command,
                stdin=files.enter_context(open(stdin or os.devnull, "rb")),
                stdout=files.enter_context(open(self.stdout_path, "wb")),
                stderr=files.enter_context(open(self.stderr_path, "wb")),
                env=os.environ | {key: str(value) for key, value in (env or {}).items()},
                start_new_session=True,
                **popen_options,
            )
        self.pid = self.popen.pid

    @property
    def stdout(self):
        return self.stdout_path.read_text(errors="replace")

    @property
    def stderr(self):
        return self.stderr_path.read_text(errors="replace")

    @property
    def output(self):
        return self.stdout + self.stderr

    @property
    def returncode(self):
        return self.popen.poll()

    @property
    def running(self):
        return self.returncode is None

    def json(self):
        return json.loads(self.stdout)

    def send_signal(self, number):
        self.popen.send_signal(number)

    def wait(self, deadline=DEADLINE * 3, status=0):
        """Waits for the exit, which must have `status` unless that is None."""
        __tracebackhide__ = True
        # Popen.wait with a timeout polls every 50 ms, which is too coarse for the benchmarks.
        if self.running:
            with (
                open(os.pidfd_open(self.pid), "rb") as ending,
                selectors.PollSelector() as selector,
            ):
                selector.register(ending, selectors.EVENT_READ)
                if not selector.select(deadline):
                    raise AssertionError(f"no exit in {deadline:g} s: {self.describe()}")
        self.popen.wait()
        if status not in (None, self.returncode):
            raise AssertionError(f"expected exit status {status}: {self.describe()}")
        return self

    def wait_until(self, condition, what, deadline=DEADLINE):
        """Like the plain wait_until, but fails as soon as this process exits."""

        def holds():
            was_running = self.running
            value = condition()
            if not value and not was_running:
                raise AssertionError(f"exited during the wait for {what}: {self.describe()}")
            return value

        return wait_until(holds, what, deadline)

    def wait_for_output(self, pattern, deadline=DEADLINE):
        return self.wait_until(lambda: re.search(pattern, self.output), repr(pattern), deadline)

    def stop(self, number=signal.SIGTERM, status=0):
        self.send_signal(number)
        return self.wait(DEADLINE, status)

    def kill(self):
        """Ends the whole group at once."""
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self.pid, signal.SIGKILL)
        self.popen.wait()

    def has_sanitizer_report(self):
        return bool(SANITIZER_REPORT.search(self.stderr))

    def describe(self):
        state = "running" if self.running else f"exit status {self.returncode}"
        stdout = tail(self.stdout_path, 3000)
        if "\0" in stdout:
            stdout = f"({self.stdout_path.stat().st_size} bytes of binary output)\n"
        return f"$ {shlex.join(self.command)}  [{state}]\n{stdout}{tail(self.stderr_path, 12000)}"


def tail(path, size):
    with open(path, "rb") as file:
        file.seek(max(0, path.stat().st_size - size))
        return file.read().decode(errors="replace")


def stat_fields(pid):
    """The fields of /proc/PID/stat that follow the command name, so the state is the first."""
    return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()


def is_alive(pid):
    """A process shows as a zombie once its first thread ends, but its files close with the last."""
    try:
        fields = stat_fields(pid)
        return fields[0] != "Z" or int(fields[17]) > 1
    except (FileNotFoundError, ProcessLookupError):
        return False


def scheduler_seconds(pid, column):
    threads = Path(f"/proc/{pid}/task").glob("*/schedstat")
    return sum(int(path.read_text().split()[column]) for path in threads) / 1e9


def cpu_seconds(pid):
    """Time on a CPU, over all threads. Unlike the ticks in `stat`, it is exact."""
    return scheduler_seconds(pid, 0)


def queued_seconds(pid):
    """Time spent waiting for a CPU, over all threads."""
    return scheduler_seconds(pid, 1)


def resident_bytes(pid):
    """The peak of ordinary memory, plus the hugepages in use."""
    status = Path(f"/proc/{pid}/status").read_text()
    return 1024 * sum(map(int, re.findall(r"^(?:VmHWM|HugetlbPages):\s+(\d+)", status, re.M)))


def exact_resident_bytes(pid):
    """Ordinary memory now, from the page tables: the figures in `status` lag behind."""
    return 1024 * int(re.search(r"Rss:\s+(\d+)", Path(f"/proc/{pid}/smaps_rollup").read_text())[1])


def descriptor_count(pid):
    return len(os.listdir(f"/proc/{pid}/fd"))


def use_small_pages():
    """Otherwise khugepaged adds up to 2 MiB to a process when it pleases, even to an idle one."""
    set_thp_disable = 41
    assert ctypes.CDLL(None).prctl(set_thp_disable, ctypes.c_ulong(1), None, None, None) == 0
