"""docs/guide/first-steps.md, run as written on a private /run and network."""

import json
import math
import os
import re
import sys

import pytest

from harness.brink import BUILD_DIR, SOURCE_DIR

PAGE = (SOURCE_DIR / "docs/guide/first-steps.md").read_text()
SEGMENT_BYTES = 8000

PRELUDE = r"""
mount -t tmpfs none /run
if [ -d /etc/brink ]; then mount -t tmpfs none /etc/brink; fi
trap 'kill $(jobs -p) 2>/dev/null || true; wait' EXIT

started=0
await_ready() {
    started=$((started + 1))
    until [ "$(grep -c '^brink: ready' /proc/$$/fd/2)" -ge $started ]; do
        kill -0 $!
        sleep 0.02
    done
}

step=0
record() {
    step=$((step + 1))
    brink show cache --json >cache$step.json
    brink show faces --json >faces$step.json
}
"""


def walk_through():
    """The page's commands, with the reader's waits, and a record of the cache after each block."""
    *blocks, stop = re.findall(r"^```sh\n(.*?)^```", PAGE, re.S | re.M)
    steps = "".join(block.replace(" &\n", " &\nawait_ready\n") + "record\n" for block in blocks)
    address = re.search(r"<(http://\S+)>", PAGE)[1]
    browse = f"import urllib.request as web; print(web.urlopen({address!r}).read())"
    return f'{PRELUDE}{steps}{sys.executable} -c "{browse}" >page.html\n{stop}wait\n'


@pytest.mark.root
def test_the_walk_goes_as_the_page_says(bed):
    directory = bed.new_directory("walk")
    bed.run(
        *("unshare", "--mount", "bash", "-ec", walk_through()),
        namespace=bed.namespace(),
        cwd=directory,
        env={
            "PATH": f"{BUILD_DIR}:{os.environ['PATH']}",
            "BRINK_RUN_DIR": "",
            "NDN_CLIENT_TRANSPORT": "",
            "no_proxy": "*",
        },
    )

    def recorded(report, step):
        return json.loads((directory / f"{report}{step}.json").read_text())

    sample = (directory / "files/sample").read_bytes()
    segments = math.ceil(len(sample) / SEGMENT_BYTES)
    assert (directory / "copy").read_bytes() == sample
    assert (directory / "remote-copy").read_bytes() == sample

    first_download, second_download = recorded("cache", 2), recorded("cache", 3)
    assert first_download["entries"] >= segments
    assert second_download["hits"] - first_download["hits"] >= segments

    [origin] = [face for face in recorded("faces", 5)["faces"] if face.get("name") == "origin"]
    assert segments <= origin["counters"]["in_data"] < 2 * segments
    assert "<title>" in (directory / "page.html").read_text()
