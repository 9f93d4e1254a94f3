"""The pytest plugin: fixtures, markers and failure reports."""

import os
import resource
import shutil
from pathlib import Path

import pytest

from harness.brink import BRINK
from harness.testbed import Testbed

os.environ["PATH"] += ":/usr/sbin:/sbin"


@pytest.fixture
def bed():
    if not BRINK.exists():
        pytest.fail(f"{BRINK} is missing: build it, or set BRINK_BUILD", pytrace=False)
    testbed = Testbed()
    yield testbed
    if problems := testbed.close():
        pytest.fail("\n\n".join(problems), pytrace=False)


@pytest.fixture
def brink(bed):
    """A serving cache with the harness's default configuration."""
    return bed.start()


@pytest.fixture(params=[1, 2], ids=["1-worker", "2-workers"])
def workers(request):
    return request.param


@pytest.fixture
def many_descriptors():
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(limits[0], 2048), limits[1]))
    yield
    resource.setrlimit(resource.RLIMIT_NOFILE, limits)


@pytest.fixture
def shared():
    if not os.environ.get("BRINK_SHARED"):
        pytest.skip("needs the folder of outside checks and data that BRINK_SHARED names")
    return Path(os.environ["BRINK_SHARED"]).resolve()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "shared" in item.fixturenames:
            item.add_marker("shared")
        if item.get_closest_marker("root") and os.geteuid() != 0:
            item.add_marker(pytest.mark.skip(reason="needs root"))
        peers = [command for marker in item.iter_markers("peers") for command in marker.args]
        if missing := [command for command in peers if not shutil.which(command)]:
            item.add_marker(pytest.mark.skip(reason=f"not on PATH: {', '.join(missing)}"))


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item):
    report = (yield).get_result()
    testbed = item.funcargs.get("bed")
    if report.failed and report.when != "teardown" and testbed:
        report.sections.append(("Processes and counters", testbed.describe()))
