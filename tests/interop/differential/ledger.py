"""What NFD's tables must hold, given the steps so far and what it has sent.

The ledger predicts nothing: NFD itself is the reference. It lets a rule check that its own
conditions hold, and a scenario know who has been asked.
"""

import copy
from dataclasses import dataclass, field

from differential.steps import (
    CAPTURE,
    CHILD_INHERIT,
    UPLINK,
    Answer,
    Ask,
    Close,
    Data,
    Join,
    Multicast,
    Refuse,
    Register,
    Unregister,
    is_under,
)

from harness import ndn

DEAD_NONCE_MS = 6000


@dataclass(frozen=True)
class Hop:
    cost: int
    prefix: str  # Where its route was registered.
    inherited: bool


@dataclass
class Record:
    """An Interest as it came from a face, or went to one."""

    ask: Ask
    time: float
    nacked: bool = False
    hop: Hop | None = None
    reason: int | None = None  # 0 for a Nack without one. None if this Interest has had no Nack.

    @property
    def expiry(self):
        return self.time + self.ask.seconds


@dataclass
class Entry:
    first: Ask
    expiry: float = 0
    downstreams: dict = field(default_factory=dict)
    upstreams: dict = field(default_factory=dict)
    asks: list = field(default_factory=list)
    suppressed: list = field(default_factory=list)
    closed: list = field(default_factory=list)  # Records of downstreams that have gone.
    closed_upstreams: list = field(default_factory=list)

    def awaits(self, face, now):
        record = self.upstreams.get(face)
        return bool(record) and not record.nacked and record.expiry > now


@dataclass
class Stored:
    data: Data
    time: float
    source: str | None = None
    entries: tuple = ()  # Those that it satisfied.

    def answers(self, ask, now):
        fresh = now < self.time + (self.data.freshness or 0) / 1000
        return ask.matches(self.data) and (fresh or not ask.must_be_fresh)


class Ledger:
    def __init__(self):
        self.faces, self.routes, self.multicast_prefixes = [], [], []
        self.entries, self.store, self.dead_nonces = {}, [], set()
        self.ever_inherited = set()  # Each (prefix, face) of the FIB that once was.
        self.asks = []  # A Record of each.
        self.unanswered = []  # Interests that faces have received.
        self.abandoned = []  # Records that NFD dropped without a word.
        self.for_abandoned = []  # Stored Data that only those were waiting for.
        self.uncached = set()  # Nonces that were satisfied by Data marked NoCache.
        self.replaced = set()  # Nonces that a retransmission took the place of.

    def is_multicast(self, name):
        return any(is_under(name, prefix) for prefix in self.multicast_prefixes)

    def routes_after(self, step):
        if isinstance(step, Close):
            return [route for route in self.routes if route.face != step.face]
        if not isinstance(step, Register | Unregister):
            return self.routes
        key = step.face, step.prefix, step.origin
        others = [r for r in self.routes if (r.face, r.prefix, r.origin) != key]
        return [*others, step] if isinstance(step, Register) else others

    def with_routes_after(self, step):
        later = copy.copy(self)
        later.routes = self.routes_after(step)
        return later

    def prefixes_over(self, name):
        """Those that have routes, longest first."""
        covering = {route.prefix for route in self.routes if is_under(name, route.prefix)}
        return sorted(covering, key=len, reverse=True)

    def hops_of_name(self, name):
        """A dict from face to Hop."""
        hops = {}
        for depth, prefix in enumerate(self.prefixes_over(name)):
            routes = [route for route in self.routes if route.prefix == prefix]
            for route in sorted(routes, key=lambda route: route.cost):
                if depth == 0 or route.flags & CHILD_INHERIT:
                    hops.setdefault(route.face, Hop(route.cost, prefix, depth > 0))
            if any(route.flags & CAPTURE for route in routes):
                break
        return hops

    def matched_prefix(self, ask):
        names = ask.routing_hints or [ask.name]
        return next((prefix for name in names for prefix in self.prefixes_over(name)), "")

    def hops(self, ask):
        return self.hops_of_name(self.matched_prefix(ask))

    def next_hops(self):
        """The FIB that the routes call for, as a set of (prefix, face, cost)."""
        return {
            (prefix, face, hop.cost)
            for prefix in {route.prefix for route in self.routes}
            for face, hop in self.hops_of_name(prefix).items()
        }

    def satisfied_by(self, data):
        return [entry for entry in self.entries.values() if entry.first.matches(data)]

    def last_ask(self, packet):
        """The Record of the Ask that an Interest or Nack stems from, or None."""
        wanted = packet.key, packet.nonce
        return next((r for r in reversed(self.asks) if (r.ask.key, r.ask.nonce) == wanted), None)

    def expire(self, now):
        for entry in [entry for entry in self.entries.values() if entry.expiry <= now]:
            self._end(entry, now)
        self.abandoned = [record for record in self.abandoned if record.expiry > now]

    def record(self, step, received, now):
        self.routes = self.routes_after(step)
        if isinstance(step, Register | Unregister | Close):
            for prefix in {route.prefix for route in self.routes}:
                hops = self.hops_of_name(prefix)
                self.ever_inherited |= {(prefix, face) for face in hops if hops[face].inherited}
        match step:
            case Join():
                self.faces.append(step.face)
            case Multicast():
                self.multicast_prefixes.append(step.prefix)
            case Close():
                self._close(step.face)
            case Ask():
                self._ask(step, received, now)
            case Answer():
                self._answer(step, now)
            case Refuse():
                self._refuse(step, received, now)
        for packet in received:
            if packet.kind == "interest":
                self._forwarded(packet, now)
            elif packet.kind == "data" and "/seg=" in packet.name:
                self._served(packet.data, now)
        if isinstance(step, Ask) and any(packet.reason == ndn.NO_ROUTE for packet in received):
            self._reject(step, now)

    def _close(self, face):
        self.faces.remove(face)
        self.unanswered = [interest for interest in self.unanswered if interest.face != face]
        for entry in self.entries.values():
            if face in entry.upstreams:
                entry.closed_upstreams.append(entry.upstreams.pop(face))
            if face in entry.downstreams:
                entry.closed.append(entry.downstreams.pop(face))

    def _is_loop(self, ask):
        if (ask.name, ask.nonce) in self.dead_nonces:
            return True
        entry = self.entries.get(ask.key)
        if not entry:
            return False
        own = entry.downstreams.get(ask.face)
        records = [*entry.downstreams.values(), *entry.upstreams.values()]
        seen = any(record.ask.nonce == ask.nonce for record in records)
        return seen and not (own and own.ask.nonce == ask.nonce)

    def _ask(self, ask, received, now):
        self.asks.append(Record(ask, now))
        kinds = {packet.kind for packet in received}
        if ask.hop_limit == 0 or self._is_loop(ask):
            return
        if kinds == {"data"}:
            if ask.key in self.entries:
                self._end(self.entries[ask.key], now, bury=False)
            return
        entry = self.entries.setdefault(ask.key, Entry(ask))
        if (old := entry.downstreams.get(ask.face)) and old.ask.nonce != ask.nonce:
            self.replaced.add(old.ask.nonce)
        entry.asks.append(ask)
        entry.downstreams[ask.face] = Record(ask, now)
        entry.expiry = max(record.expiry for record in entry.downstreams.values())
        if not kinds:
            entry.suppressed.append(Record(ask, now))

    def _reject(self, ask, now):
        if entry := self.entries.get(ask.key):
            entry.downstreams.pop(ask.face, None)
            self._end(entry, now)

    def _forwarded(self, interest, now):
        # Only the uplink's latest Interest is sure to have a counterpart on Brink.
        if interest.face == UPLINK:
            self._forget(UPLINK, lambda other: other.key == interest.key)
        self.unanswered.append(interest)
        if entry := self.entries.get(interest.key):
            if (old := entry.upstreams.get(interest.face)) and old.ask.nonce != interest.nonce:
                self.replaced.add(old.ask.nonce)
            # NFD goes on counting an upstream as Nacked when it asks it again.
            nacked = bool(old) and old.nacked
            ask = self.last_ask(interest).ask
            hop = self.hops(ask).get(interest.face)
            entry.upstreams[interest.face] = Record(ask, now, nacked, hop)

    def _forget(self, face, condition):
        self.unanswered = [i for i in self.unanswered if i.face != face or not condition(i)]

    def _answer(self, step, now):
        self._forget(step.face, lambda interest: interest.matches(step.data))
        entries = self.satisfied_by(step.data)
        for entry in entries:
            soon_stale = (step.data.freshness or 0) < DEAD_NONCE_MS
            self._end(entry, now, bury=entry.first.must_be_fresh and soon_stale, satisfied=True)
            if step.no_cache:
                self.uncached |= {ask.nonce for ask in entry.asks}
        if entries and not step.no_cache:
            self.store.append(Stored(step.data, now, step.face, tuple(entries)))
        elif not step.no_cache and any(r.ask.matches(step.data) for r in self.abandoned):
            self.for_abandoned.append(Stored(step.data, now, step.face))

    def _served(self, data, now):
        """A Serve step's answers show only in what the readers receive."""
        for entry in self.satisfied_by(data):
            self._end(entry, now, bury=False, satisfied=True)
            self.store.append(Stored(data, now))

    def _refuse(self, step, received, now):
        self._forget(step.face, lambda i: (i.key, i.nonce) == (step.key, step.nonce))
        entry = self.entries.get(step.key)
        record = entry and entry.upstreams.get(step.face)
        if not record or record.ask.nonce != step.nonce:
            return
        record.nacked, record.reason = True, step.reason or 0
        for packet in received:
            entry.downstreams.pop(packet.face, None)
        if not any(entry.awaits(face, now) for face in entry.upstreams):
            self._end(entry, now)

    def _end(self, entry, now, bury=True, satisfied=False):
        del self.entries[entry.first.key]
        if bury:
            self.dead_nonces |= {(r.ask.name, r.ask.nonce) for r in entry.upstreams.values()}
        if not satisfied:
            self.abandoned += [r for r in entry.downstreams.values() if r.expiry > now]
