"""NDN keys, certificates, signed commands and prefix announcements."""

import base64
import os
import time

from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, ed25519, padding, rsa

from harness import ndn
from harness.ndn import tlv

KEY_LOCATOR, VALIDITY_PERIOD, NOT_BEFORE, NOT_AFTER, EXPIRATION = 28, 253, 254, 255, 109
CONTENT_TYPE_KEY, CONTENT_TYPE_ANNOUNCEMENT = 2, 5
SAFEBAG, ENCRYPTED_KEY = 128, 129
DAY = 86400

# Each has its SignatureType, how to make a key, and the further arguments of `sign`.
ALGORITHMS = {
    "ecdsa": (3, lambda: ec.generate_private_key(ec.SECP256R1()), [ec.ECDSA(hashes.SHA256())]),
    "rsa": (
        1,
        lambda: rsa.generate_private_key(65537, 2048),
        [padding.PKCS1v15(), hashes.SHA256()],
    ),
    "rsa1024": (
        1,
        lambda: rsa.generate_private_key(65537, 1024),
        [padding.PKCS1v15(), hashes.SHA256()],
    ),
    "ed25519": (5, ed25519.Ed25519PrivateKey.generate, []),
}


def validity_period(start, end):
    """Both are seconds from now."""
    first, last = (
        time.strftime("%Y%m%dT%H%M%S", time.gmtime(time.time() + t)) for t in (start, end)
    )
    return tlv(VALIDITY_PERIOD, tlv(NOT_BEFORE, first) + tlv(NOT_AFTER, last))


class Key:
    """A key and its `certificate`, which without an issuer it signs itself."""

    def __init__(
        self, identity, issuer=None, *, algorithm="ecdsa", valid=(-DAY, DAY), private=None
    ):
        self.type, generate, self._arguments = ALGORITHMS[algorithm]
        self._private = private or generate()
        self.name = f"{identity}/KEY/{os.urandom(4).hex()}"
        self.certificate_name = self.locator = f"{self.name}/issuer/v=1"
        public = self._private.public_key().public_bytes(
            serialization.Encoding.DER, serialization.PublicFormat.SubjectPublicKeyInfo
        )
        self.certificate = (issuer or self).data(
            self.certificate_name, CONTENT_TYPE_KEY, public, validity_period(*valid)
        )

    def save(self, directory):
        """Writes the certificate as ndnsec does, and returns the path."""
        path = directory / f"{self.name.rpartition('/')[2]}.cert"
        path.write_bytes(base64.encodebytes(self.certificate))
        return path

    def safebag(self, passphrase):
        """What `ndnsec export` writes, before base64."""
        encryption = serialization.BestAvailableEncryption(passphrase.encode())
        encrypted = self._private.private_bytes(
            serialization.Encoding.DER, serialization.PrivateFormat.PKCS8, encryption
        )
        return tlv(SAFEBAG, self.certificate + tlv(ENCRYPTED_KEY, encrypted))

    def verify(self, signature, message):
        """Raises InvalidSignature unless this key made it."""
        self._private.public_key().verify(signature, message, *self._arguments)

    def data(self, name, content_type, content, more_info=b""):
        meta_info = tlv(ndn.CONTENT_TYPE, content_type) + tlv(ndn.FRESHNESS, 3_600_000)
        covered = tlv(ndn.NAME, ndn.name(name)) + tlv(ndn.META_INFO, meta_info)
        covered += tlv(ndn.CONTENT, content) + tlv(ndn.SIGNATURE_INFO, self._info() + more_info)
        return tlv(ndn.DATA, covered + tlv(ndn.SIGNATURE_VALUE, self._sign(covered)))

    def announcement(self, prefix, expiration=60_000, valid=None):
        content = tlv(EXPIRATION, expiration) + (validity_period(*valid) if valid else b"")
        return self.data(f"{prefix}/32=PA/v=1/seg=0", CONTENT_TYPE_ANNOUNCEMENT, content)

    def command(
        self, verb, *, scope="/localhop/nfd", old_format=False, skew=0, payload=None, **parameters
    ):
        """`skew` is in seconds. A `payload` goes in ApplicationParameters, for rib/announce."""
        covered, now = ndn.name(f"{scope}/{verb}"), int((time.time() + skew) * 1000)
        if payload is None:
            covered += tlv(ndn.GENERIC, ndn.encode_parameters(**parameters))
        if old_format:
            for value in (now, os.urandom(8), tlv(ndn.SIGNATURE_INFO, self._info())):
                covered += tlv(ndn.GENERIC, value)
            value = tlv(ndn.SIGNATURE_VALUE, self._sign(covered))
            return ndn.interest(covered + tlv(ndn.GENERIC, value))
        info = self._info() + tlv(ndn.SIGNATURE_NONCE, os.urandom(8)) + tlv(ndn.SIGNATURE_TIME, now)
        elements = tlv(ndn.APP_PARAMETERS, payload or b"") + tlv(ndn.INTEREST_SIGNATURE_INFO, info)
        elements += tlv(ndn.INTEREST_SIGNATURE_VALUE, self._sign(covered + elements))
        return ndn.interest(covered, parameters=elements)

    def _info(self):
        locator = tlv(KEY_LOCATOR, tlv(ndn.NAME, ndn.name(self.locator)))
        return tlv(ndn.SIGNATURE_TYPE, self.type) + locator

    def _sign(self, message):
        return self._private.sign(message, *self._arguments)


def certificate_for(interest, keys):
    """The certificate of whichever key the Interest asks for, or else a Nack."""
    for key in keys:
        if ndn.name(key.certificate_name).startswith(interest.components):
            return key.certificate
    return ndn.nack(interest.wire, ndn.NO_ROUTE)


def send_command(client, command, *keys):
    """Returns the ControlResponse, and meanwhile serves the certificates of these keys."""
    client.send(command)
    while (packet := client.receive()) and packet.kind == "interest":
        client.send(certificate_for(packet, keys))
    assert packet, "the command got no reply"
    assert packet.kind == "data", packet
    return ndn.ControlResponse(packet.content)
