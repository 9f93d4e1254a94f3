"""The outside conformance check, which NFD passes too."""

import re
import sys


def test_conformance_check_passes(bed, shared, workers):
    brink = bed.start(workers=workers)
    check = bed.run(sys.executable, shared / "conformance/check", brink.socket_path, brink.port)
    assert re.search(r"^[1-9]\d* passed, 0 failed$", check.stdout, re.M)
