"""An NDN client over WebSocket, and nginx before a cache as the manual configures it."""

import contextlib
import re
import socket
import ssl

import websocket

from harness.brink import SOURCE_DIR
from harness.client import Client
from harness.network import inside
from harness.wait import DEADLINE


class WebSocketClient(Client):
    """`link` is the library's connection. `origin` None sends no such header."""

    def __init__(self, uri, namespace=None, origin=None, header=()):
        options = {"origin": origin, "suppress_origin": origin is None, "header": list(header)}
        with inside(namespace):
            self.link = websocket.create_connection(
                uri, DEADLINE, sslopt={"cert_reqs": ssl.CERT_NONE}, http_no_proxy=["*"], **options
            )
        super().__init__(self.link.sock)

    def close_code(self):
        """Reads up to the other end's close."""
        while (frame := self.link.recv_frame()).opcode != websocket.ABNF.OPCODE_CLOSE:
            pass
        return int.from_bytes(frame.data[:2])

    def _write(self, frame):
        self.link.send_binary(frame)

    def _next_frame(self, end):
        has_decrypted = isinstance(self.socket, ssl.SSLSocket) and self.socket.pending()
        if not (has_decrypted or self._readable(end)):
            return None
        opcode, message = self.link.recv_data()
        assert opcode == websocket.ABNF.OPCODE_BINARY
        return message


def start_nginx(bed, address, upstream_port, namespace=None):
    """Returns the wss:// URI of `address`, a (host, port)."""
    directory, manual = (
        bed.new_directory("nginx"),
        (SOURCE_DIR / "docs/guide/browsers.md").read_text(),
    )
    server = re.search(r"```nginx\n(.*?)```", manual, re.DOTALL)[1]
    server = server.replace("443", "{}:{}".format(*address)).replace("9696", str(upstream_port))
    bed.run(
        *["openssl", "req", "-x509", "-nodes", "-subj", "/CN=cache", "-newkey", "ec"],
        *["-pkeyopt", "ec_paramgen_curve:P-256", "-keyout", "key.pem", "-out", "fullchain.pem"],
        cwd=directory,
    )
    kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    (directory / "nginx.conf").write_text(
        "daemon off; master_process off; pid pid; events {}\n"
        f"http {{ access_log off; {''.join(f'{kind}_temp_path {kind};' for kind in kinds)}\n"
        f"{server.replace('/etc/ssl/ndn', str(directory))}}}"
    )
    command = ["nginx", "-e", "stderr", "-p", directory, "-c", directory / "nginx.conf"]

    def is_listening():
        with inside(namespace), contextlib.suppress(ConnectionRefusedError):
            socket.create_connection((address[0].strip("[]"), address[1])).close()
            return True
        return False

    bed.spawn(*command, namespace=namespace).wait_until(is_listening, "nginx to listen")
    return "wss://{}:{}/ws/".format(*address)
