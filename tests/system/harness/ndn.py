"""NDN packets, NDNLPv2 and NFD's management formats. It shares no code with the product.

Wherever a name is taken, it may be a URI or the bytes of its encoded components.
"""

import hashlib
import os
import time
import urllib.parse

INTEREST, DATA, NAME, GENERIC, IMPLICIT_DIGEST, PARAMETERS_DIGEST = 5, 6, 7, 8, 1, 2
NONCE, LIFETIME, MUST_BE_FRESH, FORWARDING_HINT, CAN_BE_PREFIX, HOP_LIMIT = 10, 12, 18, 30, 33, 34
META_INFO, CONTENT, CONTENT_TYPE, FRESHNESS, FINAL_BLOCK = 20, 21, 24, 25, 26
CONTENT_TYPE_NACK = 3
SIGNATURE_INFO, SIGNATURE_VALUE, SIGNATURE_TYPE = 22, 23, 27
APP_PARAMETERS, INTEREST_SIGNATURE_INFO, INTEREST_SIGNATURE_VALUE = 36, 44, 46
SIGNATURE_NONCE, SIGNATURE_TIME = 38, 40

LP_PACKET, FRAGMENT, SEQUENCE, FRAG_INDEX, FRAG_COUNT, PIT_TOKEN = 100, 80, 81, 82, 83, 98
NACK, NACK_REASON, INCOMING_FACE, NEXT_HOP_FACE = 800, 801, 812, 816
CACHE_POLICY, CACHE_POLICY_TYPE, CONGESTION_MARK = 820, 821, 832
CONGESTION, DUPLICATE, NO_ROUTE = 50, 100, 150

CONTROL_RESPONSE, STATUS_CODE, STATUS_TEXT, CONTROL_PARAMETERS = 101, 102, 103, 104
# In wire order.
PARAMETER_TYPES = {
    "name": NAME,
    "face_id": 105,
    "uri": 114,
    "local_uri": 129,
    "origin": 111,
    "cost": 106,
    "capacity": 131,
    "count": 132,
    "flags": 108,
    "mask": 112,
    "strategy": 107,
    "expiration": 109,
    "persistency": 133,
    "marking_interval": 135,
    "marking_threshold": 136,
    "mtu": 137,
}
NUMBERED_COMPONENTS = {"seg": 50, "off": 52, "v": 54, "t": 56, "seq": 58}
DIGEST_COMPONENTS = {"sha256digest": IMPLICIT_DIGEST, "params-sha256": PARAMETERS_DIGEST}
PACKET_MAX = 8800


def var_number(value):
    if value < 253:
        return bytes([value])
    size = 2 if value < 2**16 else 4 if value < 2**32 else 8
    return bytes([251 + size.bit_length()]) + value.to_bytes(size)


def natural(value):
    """A NonNegativeInteger."""
    size = 1
    while value >> (8 * size):
        size *= 2
    return value.to_bytes(size)


def tlv(tlv_type, value=b""):
    """An int is encoded as a NonNegativeInteger and a str as UTF-8; None gives no element."""
    if value is None:
        return b""
    if isinstance(value, int):
        value = natural(value)
    elif isinstance(value, str):
        value = value.encode()
    return var_number(tlv_type) + var_number(len(value)) + value


def take_var_number(wire, offset):
    first = wire[offset]
    if first < 253:
        return first, offset + 1
    end = offset + 1 + 2 ** (first - 252)
    if end > len(wire):
        raise IndexError("the number is cut short")
    return int.from_bytes(wire[offset + 1 : end]), end


def take_element(wire, offset=0):
    """Returns the type, the value and the offset after it. IndexError if it is cut short."""
    tlv_type, offset = take_var_number(wire, offset)
    length, offset = take_var_number(wire, offset)
    if offset + length > len(wire):
        raise IndexError("the value is cut short")
    return tlv_type, bytes(wire[offset : offset + length]), offset + length


def split(wire):
    """A list of (type, value)."""
    found, offset = [], 0
    while offset < len(wire):
        tlv_type, value, offset = take_element(wire, offset)
        found.append((tlv_type, value))
    return found


def fields(wire):
    return dict(split(wire))


def component(text):
    label, equals, rest = text.partition("=")
    if not equals:
        label, rest = str(GENERIC), text
    if label in NUMBERED_COMPONENTS:
        return tlv(NUMBERED_COMPONENTS[label], int(rest))
    if label in DIGEST_COMPONENTS:
        return tlv(DIGEST_COMPONENTS[label], bytes.fromhex(rest))
    value = urllib.parse.unquote_to_bytes(rest)
    return tlv(int(label), value if value.strip(b".") else value[3:])


def name(uri):
    if isinstance(uri, bytes):
        return uri
    return b"".join(component(text) for text in uri.split("/") if text)


def component_uri(tlv_type, value):
    for label, numbered_type in NUMBERED_COMPONENTS.items():
        if tlv_type == numbered_type and len(value) in (1, 2, 4, 8):
            return f"{label}={int.from_bytes(value)}"
    for label, digest_type in DIGEST_COMPONENTS.items():
        if tlv_type == digest_type:
            return f"{label}={value.hex()}"
    text = urllib.parse.quote(value if value.strip(b".") else value + b"...", safe="")
    return text if tlv_type == GENERIC else f"{tlv_type}={text}"


def uri(components):
    return "/" + "/".join(component_uri(*element) for element in split(name(components)))


def sha256(wire):
    return hashlib.sha256(wire).digest()


def interest(
    interest_name,
    *,
    can_be_prefix=False,
    must_be_fresh=False,
    hints=(),
    nonce=None,
    lifetime=20_000,
    hop_limit=None,
    parameters=b"",
):
    """`parameters` holds the elements from ApplicationParameters on. Their digest is added,
    unless the name already has it."""
    digest = tlv(PARAMETERS_DIGEST, sha256(parameters)) if parameters else b""
    if digest and digest in name(interest_name):
        digest = b""
    elements = [
        tlv(NAME, name(interest_name) + digest),
        tlv(CAN_BE_PREFIX, b"" if can_be_prefix else None),
        tlv(MUST_BE_FRESH, b"" if must_be_fresh else None),
        tlv(FORWARDING_HINT, b"".join(tlv(NAME, name(hint)) for hint in hints) or None),
        tlv(NONCE, os.urandom(4) if nonce is None else nonce.to_bytes(4)),
        tlv(LIFETIME, lifetime),
        tlv(HOP_LIMIT, hop_limit),
        parameters,
    ]
    return tlv(INTEREST, b"".join(elements))


def data(data_name, content=b"content", *, freshness=None, final_block=None, content_type=None):
    """Signed with a plain SHA-256 digest. `final_block` is a component, such as "seg=9"."""
    meta_info = tlv(CONTENT_TYPE, content_type) + tlv(FRESHNESS, freshness)
    meta_info += tlv(FINAL_BLOCK, final_block and name(final_block))
    covered = tlv(NAME, name(data_name)) + tlv(META_INFO, meta_info or None)
    covered += tlv(CONTENT, content) + tlv(SIGNATURE_INFO, tlv(SIGNATURE_TYPE, 0))
    return tlv(DATA, covered + tlv(SIGNATURE_VALUE, sha256(covered)))


def frame(packet, headers):
    """An LpPacket with `headers`, a dict from type to value."""
    encoded = b"".join(tlv(tlv_type, headers[tlv_type]) for tlv_type in sorted(headers))
    return tlv(LP_PACKET, encoded + tlv(FRAGMENT, packet))


def nack(interest_wire, reason, headers=None):
    return frame(interest_wire, {NACK: tlv(NACK_REASON, reason)} | (headers or {}))


def fragments(packet, size, headers=None):
    """Frames that each carry at most `size` bytes of the packet."""
    pieces = [packet[start : start + size] for start in range(0, len(packet), size)]
    first_sequence = int.from_bytes(os.urandom(7))
    frames = []
    for index, piece in enumerate(pieces):
        sequence = (first_sequence + index).to_bytes(8)
        position = {SEQUENCE: sequence, FRAG_INDEX: index, FRAG_COUNT: len(pieces)}
        frames.append(frame(piece, position | (headers if headers and index == 0 else {})))
    return frames


def unframe(wire):
    """The link headers and the payload, which is None in an idle frame. Padding is ignored."""
    tlv_type, value, end = take_element(wire)
    if tlv_type != LP_PACKET:
        return {}, bytes(wire[:end])
    headers = fields(value)
    return headers, headers.pop(FRAGMENT, None)


class Packet:
    """A received packet. `kind` is "interest", "data" or "nack", and `name` is a URI."""

    def __init__(self, wire, headers=None):
        tlv_type, value, _ = take_element(wire)
        self.wire, self.headers, self.fields = wire, headers or {}, fields(value)
        self.kind = (
            "nack" if NACK in self.headers else {INTEREST: "interest", DATA: "data"}[tlv_type]
        )
        self.components = self.fields[NAME]
        self.name = uri(self.components)
        self.content = self.fields.get(CONTENT)
        self.meta_info = fields(self.fields.get(META_INFO, b""))
        self.nonce = number(self.fields, NONCE)
        self.token = self.headers.get(PIT_TOKEN)
        self.nack_reason = number(fields(self.headers.get(NACK, b"")), NACK_REASON)

    def __repr__(self):
        return f"<{self.kind} {self.name}{f' ({self.nack_reason})' if self.nack_reason else ''}>"


def number(elements, tlv_type):
    """The integer of that type in a dict from `fields`, or None."""
    return int.from_bytes(elements[tlv_type]) if tlv_type in elements else None


def encode_parameters(**parameters):
    assert parameters.keys() <= PARAMETER_TYPES.keys()
    if "name" in parameters:
        parameters["name"] = name(parameters["name"])
    if "strategy" in parameters:
        parameters["strategy"] = tlv(NAME, name(parameters["strategy"]))
    encoded = [tlv(tlv_type, parameters.get(key)) for key, tlv_type in PARAMETER_TYPES.items()]
    return tlv(CONTROL_PARAMETERS, b"".join(encoded))


def decode_parameters(value):
    keys = {tlv_type: key for key, tlv_type in PARAMETER_TYPES.items()}
    decoders = {
        "name": uri,
        "uri": bytes.decode,
        "local_uri": bytes.decode,
        "strategy": lambda strategy: uri(fields(strategy)[NAME]),
    }
    return {keys[t]: decoders.get(keys[t], int.from_bytes)(field) for t, field in split(value)}


def command(verb, *, old_format=False, scope="/localhost/nfd", **parameters):
    """A signed command Interest, such as command("rib/register", name="/a", cost=5)."""
    covered = name(f"{scope}/{verb}") + tlv(GENERIC, encode_parameters(**parameters))
    now, signature_type = time.time_ns() // 10**6, tlv(SIGNATURE_TYPE, 0)
    if old_format:
        for value in (now, os.urandom(8), tlv(SIGNATURE_INFO, signature_type)):
            covered += tlv(GENERIC, value)
        signature = tlv(GENERIC, tlv(SIGNATURE_VALUE, sha256(covered)))
        return interest(covered + signature, must_be_fresh=True)
    info = signature_type + tlv(SIGNATURE_NONCE, os.urandom(8)) + tlv(SIGNATURE_TIME, now)
    elements = tlv(APP_PARAMETERS) + tlv(INTEREST_SIGNATURE_INFO, info)
    elements += tlv(INTEREST_SIGNATURE_VALUE, sha256(covered + elements))
    return interest(covered, must_be_fresh=True, parameters=elements)


class ControlResponse:
    """`body` has the keys of PARAMETER_TYPES, with names as URIs."""

    def __init__(self, content):
        response = fields(fields(content)[CONTROL_RESPONSE])
        self.status, self.text = number(response, STATUS_CODE), response[STATUS_TEXT].decode()
        self.body = decode_parameters(response.get(CONTROL_PARAMETERS, b""))

    def __repr__(self):
        return f"<{self.status} {self.text} {self.body}>"
