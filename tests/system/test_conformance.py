"""The outside conformance checks, which NFD passes too."""

import re
import sys

import pytest


@pytest.mark.parametrize("cases", ["check", "applications"])
def test_conformance_check_passes(bed, shared, workers, cases):
    brink = bed.start(workers=workers)
    check = bed.run(sys.executable, shared / "conformance" / cases, brink.socket_path, brink.port)
    assert re.search(r"^[1-9]\d* passed, 0 failed$", check.stdout, re.M)
