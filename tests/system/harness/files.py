"""Running `brink serve` and `brink get`."""

import random

from harness import ndn
from harness.brink import BRINK

SEGMENT_SIZE, SIZE, MODE, CTIME, MTIME = 0xF500, 0xF502, 0xF504, 0xF50A, 0xF50C


def write_random(path, size):
    content = random.Random(size).randbytes(size)
    path.write_bytes(content)
    return content


def get(brink, name, *options):
    return brink.cli("get", name, *options).stdout_path.read_bytes()


def failure_of(brink, name, *options):
    return brink.cli("get", name, *options, status=1).stderr


class Forwarder:
    """A socket that a test answers by hand, so that no cache hides what a command does."""

    def __init__(self, bed):
        self.bed, self.uri = bed, f"unix://{bed.new_directory('forwarder')}/socket"
        self.listener = bed.listen(self.uri)

    def spawn(self, *arguments, **options):
        process = self.bed.spawn(BRINK, *arguments, "--forwarder", self.uri, **options)
        return process, self.listener.accept()

    def serve(self, root, *options, status=200):
        """`brink serve` on /files, and the face to it."""
        server, face = self.spawn("serve", root, "--prefix", "/files", *options)
        response = ndn.tlv(ndn.STATUS_CODE, status) + ndn.tlv(ndn.STATUS_TEXT, "as it pleases")
        command = face.expect("interest")
        face.send(ndn.data(command.components, ndn.tlv(ndn.CONTROL_RESPONSE, response)))
        return server, face

    def get(self, answer, *arguments, status=0):
        """The finished `brink get`, and the Producer that answered it."""
        process, face = self.spawn("get", *arguments)
        producer = self.bed.serve(face, answer)
        return process.wait(status=status), producer
