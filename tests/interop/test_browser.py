"""An NDNts page in headless Chromium."""

import base64
import hashlib
import http.server
import json
import os
import queue
import threading

import pytest

from harness.wait import DEADLINE, wait_until
from harness.websockets import start_nginx
from peers import NDNTS_DIR, random_file

pytestmark = pytest.mark.peers("chromium", "esbuild")


class Site(http.server.ThreadingHTTPServer):
    """Serves page.js, and holds each of its reports until the test replies."""

    def __init__(self, script):
        self.reports, self.replies = queue.Queue(), queue.Queue()
        self.files = {
            "/": ("text/html", b"<!doctype html><script type=module src=page.js></script>"),
            "/page.js": ("text/javascript", script),
        }
        super().__init__(("127.0.0.1", 0), Handler)
        self.origin = f"http://127.0.0.1:{self.server_port}"

    def report(self):
        report = self.reports.get(timeout=DEADLINE * 4)
        assert "error" not in report, report["error"]
        return report


class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        self.reply(*self.server.files.get(self.path, ("text/plain", b"")))

    def do_POST(self):
        self.server.reports.put(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
        reply = self.server.replies.get(timeout=DEADLINE * 4)
        self.reply("application/json", json.dumps(reply).encode())

    def reply(self, content_type, body):
        self.send_response(200)
        self.send_header("Content-Type", content_type)
        self.end_headers()
        self.wfile.write(body)


@pytest.fixture
def site(bed):
    if not (NDNTS_DIR / "node_modules").exists():
        pytest.skip("needs the npm packages that `scripts/test interop` installs")
    script = bed.run("esbuild", "--bundle", "--format=esm", "page.js", cwd=NDNTS_DIR).stdout
    with Site(script.encode()) as server:
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        bed.spawn(
            "chromium",
            *["--no-sandbox"] * (os.geteuid() == 0),
            *["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"],
            *["--disable-background-networking", "--disable-component-update"],
            "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
            f"--user-data-dir={bed.new_directory('chromium')}",
            *[
                "--ignore-certificate-errors",
                "--enable-logging=stderr",
                "--remote-debugging-port=0",
            ],
            server.origin,
        )
        yield server
        server.shutdown()


def open_page(bed, site, *, tls=False, local=False, **config):
    """Has the page fetch a file twice. It then tries to register /site/alice/chat."""
    anchor, port = bed.directory / "site.cert", bed.free_port()
    anchor.write_bytes(base64.encodebytes(bytes.fromhex(site.report()["anchor"])))
    brink, uri = bed.prepare(trust={"anchors": [anchor]}), f"ws://127.0.0.1:{port}"
    brink.configure(listen=[brink.unix, uri], **config)
    brink.start()
    if tls:
        uri = start_nginx(bed, ("127.0.0.1", bed.free_port()), port)
    file = random_file(bed, 2_000_000)
    digest = hashlib.sha256(file.read_bytes()).hexdigest()
    origin = brink.serve_files(file.parent, "/files")

    site.replies.put(
        {"uri": uri, "file": f"/files/{file.name}", "prefix": "/site/alice/chat", "local": local}
    )
    assert site.report() == {"digest": digest}
    origin.stop()
    brink.wait_for_no_route("/files")
    hits = brink.show("cache")["hits"]
    site.replies.put({})
    assert site.report() == {"digest": digest}
    assert brink.show("cache")["hits"] - hits >= 2_000_000 // 8800
    site.replies.put({})
    return brink


@pytest.mark.parametrize("tls", [False, pytest.param(True, marks=pytest.mark.peers("nginx"))])
def test_a_page_fetches_through_the_cache_and_serves_what_its_key_may(bed, site, tls):
    brink = open_page(bed, site, tls=tls)
    route = brink.wait_for_route("/site/alice/chat")[0]
    assert brink.connect().fetch("/site/alice/chat/hello").content == b"a page"
    face = next(face for face in brink.faces() if face["id"] == route["face"])
    assert (face["origin"], face["is_local"]) == (site.origin, False)


def test_a_page_of_an_unlisted_origin_cannot_manage(bed, site):
    brink = open_page(bed, site, local=True, websocket={"origins": ["https://app.example.org"]})
    wait_until(lambda: brink.drops().get("scope_violation"), "its command to be dropped")
    assert brink.routes("/site/alice/chat") == []


def test_a_page_of_a_listed_origin_registers_without_trust(bed, site):
    brink = open_page(bed, site, local=True, websocket={"origins": [site.origin]}, trust=None)
    brink.wait_for_route("/site/alice/chat")
    assert brink.connect().fetch("/site/alice/chat/hello").content == b"a page"
