"""More packets than a cache can answer."""

import contextlib
import threading
import time

from harness import ndn
from harness.ports import send_batch
from harness.wait import DEADLINE


@contextlib.contextmanager
def blind_flood(client, frame):
    """Sends in batches that the kernel cuts up, far faster than one at a time, and never reads."""
    is_over, end = threading.Event(), time.monotonic() + 3 * DEADLINE

    def send():
        while not is_over.is_set() and time.monotonic() < end:
            send_batch(client, [frame] * 64)

    sender = threading.Thread(target=send)
    sender.start()
    try:
        yield
    finally:
        is_over.set()
        sender.join()


def client_on_listener(cache):
    """However busy, it gets no socket of its own, since it is a face's other address."""
    client = cache.connect("udp")
    address, port = client.socket.getsockname()
    cache.bed.listen(remote := f"udp://127.0.0.2:{port}")
    cache.cli("face", "add", remote, "--other-addresses", address)
    return client


def beyond_credit(name, count):
    """Interests that fill the 2 MiB in which a stream's wait for credit, and `count` more."""
    interest = ndn.interest(name, hints=["/" + "x" * 1000])
    return [interest] * (2**21 // len(interest) + count)
