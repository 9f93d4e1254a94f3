"""What a scenario can do, and what a face can receive. Names are URIs, and faces are letters.

A topic is a family of names that no Interest or Data outside it can match. Topics share nothing
but routes, so one can stop being compared while the others go on.
"""

import dataclasses
import functools
from dataclasses import dataclass

from harness import ndn

UPLINK = "U"  # The only network face. All others are applications on the Unix socket.
REGION = "/isp/site"
CHILD_INHERIT, CAPTURE = 1, 2
DEFAULT_LIFETIME, LONG_LIFETIME = 4000, 60_000


def is_under(name, prefix):
    return f"{name}/".startswith(f"{prefix}/")


class Printable:
    """Prints without the fields that have their defaults."""

    def __str__(self):
        words = [type(self).__name__]
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if field.default is dataclasses.MISSING:
                words.append(str(value))
            elif field.repr and value != field.default:
                words.append(field.name if value is True else f"{field.name}={value}")
        return " ".join(words)


class Request:
    """What an Ask has in common with an Interest or Nack that was received."""

    @property
    def key(self):
        """Identifies the PIT entry."""
        return self.name, self.can_be_prefix, self.must_be_fresh

    def matches(self, data):
        if self.can_be_prefix and is_under(data.name, self.name):
            return True
        return self.name in (data.name, data.full_name)


@dataclass(frozen=True)
class Data(Printable):
    name: str
    content: str
    freshness: int | None = None
    content_type: int | None = None
    final_block: str | None = None

    @functools.cached_property
    def wire(self):
        options = dataclasses.asdict(self)
        return ndn.data(options.pop("name"), options.pop("content").encode(), **options)

    @functools.cached_property
    def full_name(self):
        return f"{self.name}/sha256digest={ndn.sha256(self.wire).hex()}"


@dataclass(frozen=True)
class Join(Printable):
    face: str


@dataclass(frozen=True)
class Close(Printable):
    face: str


@dataclass(frozen=True)
class Multicast(Printable):
    prefix: str


@dataclass(frozen=True)
class Register(Printable):
    face: str
    prefix: str
    cost: int = 0
    origin: int = 0
    flags: int = CHILD_INHERIT


@dataclass(frozen=True)
class Unregister(Printable):
    face: str
    prefix: str
    origin: int = 0


@dataclass(frozen=True)
class Ask(Printable, Request):
    face: str
    name: str
    nonce: int = 0
    can_be_prefix: bool = False
    must_be_fresh: bool = False
    hints: tuple = ()
    hop_limit: int | None = None
    lifetime: int | None = LONG_LIFETIME
    parameters: bytes = b""
    token: bytes | None = None

    @property
    def seconds(self):
        return (self.lifetime or DEFAULT_LIFETIME) / 1000

    @property
    def routing_hints(self):
        """The hints that are left after the region check."""
        return () if any(is_under(REGION, hint) for hint in self.hints) else self.hints

    @functools.cached_property
    def wire(self):
        options = dataclasses.asdict(self)
        _, name, token = (options.pop(key) for key in ("face", "name", "token"))
        interest = ndn.interest(name, **options)
        return ndn.frame(interest, {ndn.PIT_TOKEN: token}) if token else interest


@dataclass(frozen=True)
class Burst:
    """Two Asks, `gap` seconds apart, that must both fall `within` one suppression interval."""

    first: Ask
    second: Ask
    gap: float = 0
    within: float = 0.009


@dataclass(frozen=True)
class Answer(Printable):
    face: str
    data: Data
    no_cache: bool = False


@dataclass(frozen=True)
class Refuse(Printable):
    """Nacks an Interest that the face has received."""

    face: str
    key: tuple
    nonce: int = 0
    reason: int | None = None


@dataclass(frozen=True)
class Pause(Printable):
    seconds: float


@dataclass(frozen=True)
class Serve(Printable):
    """From now on the face answers every Interest under `prefix` as a correct producer would.

    `early` is what it does about a segment that is not yet produced: "ignore", "hold", "nack" or
    "application-nack".
    """

    face: str
    prefix: str
    produced: int = 0
    early: str = ""
    freshness: int | None = None
    final_block: str | None = None
    no_cache: bool = False


@dataclass(frozen=True)
class Produce(Printable):
    """The serving face now has this many segments."""

    face: str
    produced: int


@dataclass(frozen=True)
class Got(Printable, Request):
    """A packet as compared. `kind` is "interest", "data", "nack", or "reply" to a command."""

    face: str
    kind: str
    name: str
    nonce: int | None = None
    can_be_prefix: bool = False
    must_be_fresh: bool = False
    hints: tuple = ()
    hop_limit: int | None = None
    lifetime: int | None = LONG_LIFETIME
    parameters: bytes = b""
    reason: int | None = None
    content: str | None = None
    token: bytes | None = None
    other_headers: tuple = ()
    before_reply: bool = False
    data: Data | None = dataclasses.field(default=None, repr=False)
