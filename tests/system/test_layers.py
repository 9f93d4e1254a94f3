"""brink-control's modules depend on each other in one direction, and no other program uses them."""

import collections
import graphlib
import re

import pytest

from harness.brink import SOURCE_DIR


def sources(directory):
    found = sorted((SOURCE_DIR / directory).rglob("*.[ch]"))
    assert found, f"{directory} has moved"
    return found


def daemon_includes(path):
    return re.findall(r'^#include "(?:\.\./|control/)*daemon/(.+)\.h"', path.read_text(), re.M)


def test_the_includes_among_the_daemons_modules_have_no_cycle():
    """A module is a source file together with the header of the same name."""
    needs = collections.defaultdict(set)
    for path in sources("control/daemon"):
        module = str(path.relative_to(SOURCE_DIR / "control/daemon").with_suffix(""))
        needs[module] |= set(daemon_includes(path)) - {module}
    assert "routes" in needs["faces"], "the includes were not understood"
    try:
        graphlib.TopologicalSorter(needs).prepare()
    except graphlib.CycleError as error:
        pytest.fail(f"each of these includes the next: {', '.join(reversed(error.args[1]))}")


def test_nothing_else_includes_the_daemons_headers():
    outsiders = {*sources("control"), *sources("dataplane")} - {*sources("control/daemon")}
    assert [path for path in outsiders if daemon_includes(path)] == []
