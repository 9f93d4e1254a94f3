"""python-ndn, wherever this Python can import it."""

import importlib.util
import sys
from pathlib import Path

import pytest

from peers import Applications

pytestmark = pytest.mark.skipif(
    not importlib.util.find_spec("ndn"), reason="python-ndn is neither installed nor on PYTHONPATH"
)

APPLICATION = (sys.executable, Path(__file__).with_name("python_ndn_application.py"))


@pytest.mark.parametrize("interface", ["current", "legacy"])
def test_producer_and_consumer(bed, interface):
    brink = bed.start(workers=2)
    applications = Applications(bed, brink)

    def fetch(name):
        return applications.run(*APPLICATION, interface, "fetch", name).stdout.strip()

    producer = applications.spawn(*APPLICATION, interface, "serve", "/python")
    producer.wait_until(lambda: brink.routes("/python"), "the route")
    assert fetch("/python/1") == "intact"
    assert producer.stderr == ""

    producer.stop(status=None)
    brink.wait_for_no_route("/python")
    assert fetch("/python/1") == "intact"
    assert fetch("/python/2") == "nack 150"
