"""Clients of the HTTP server: plain requests, the metrics, and the page in Chromium."""

import contextlib
import html.parser
import http.client
import os

from harness.network import inside
from harness.wait import DEADLINE


def request(port, path, method="GET", namespace=None, **options):
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=DEADLINE)
    with contextlib.closing(connection), inside(namespace):
        connection.request(method, path, **options)
        response = connection.getresponse()
        response.text = response.read().decode()
        return response


def start(bed, **config):
    port = bed.free_port()
    cache = bed.start(http=f"127.0.0.1:{port}", **config)
    cache.http = port
    return cache


def metrics(cache):
    lines = request(cache.http, "/metrics").text.splitlines()
    samples = [line.rpartition(" ") for line in lines if not line.startswith("#")]
    return {series: float(value) for series, _, value in samples}


class Page(html.parser.HTMLParser):
    """The tags of a document, and the text and plotted lines of each of its sections."""

    def __init__(self, source):
        super().__init__()
        self.tags, self.text, self.lines, self.section = set(), {}, {}, "header"
        self.feed(source)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        if tag == "section":
            self.section = dict(attrs)["id"]
        if tag == "path" and dict(attrs)["d"]:
            self.lines.setdefault(self.section, []).append(dict(attrs)["d"])

    def handle_data(self, data):
        self.text[self.section] = self.text.get(self.section, "") + data


def browse(bed, cache):
    """The status page's document, once its script has run."""
    browser = bed.run(
        "chromium",
        *["--no-sandbox"] * (os.geteuid() == 0),
        *["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"],
        *["--disable-background-networking", "--disable-component-update"],
        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
        f"--user-data-dir={bed.new_directory('chromium')}",
        *["--enable-logging=stderr", "--virtual-time-budget=1000", "--dump-dom"],
        f"http://127.0.0.1:{cache.http}/",
    )
    assert "CONSOLE" not in browser.stderr
    return browser.stdout
