"""The deliberate differences from NFD. Each has a row in docs/guide/coming-from-nfd.md.

A rule looks at one topic in one step. If its conditions hold, it takes the packets that it accounts
for out of the Difference, and says whether the two forwarders are still in the same state. Whatever
no rule takes is a fault.
"""

import enum
import itertools
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from differential.ledger import Ledger
from differential.steps import UPLINK, Answer, Ask, Close, Produce, Refuse, Register, Unregister

from harness import ndn

CLOSED_CONSUMER_SECONDS = 4
UNSPECIFIED_REASON = 255
RULES = {}


class State(enum.Enum):
    SAME = enum.auto()
    DIVERGED = enum.auto()


@dataclass
class Notes:
    """What rules remember about Brink from one step to the next."""

    prefetched: list = field(default_factory=list)
    spared: list = field(default_factory=list)  # Readers' Interests that met a prefetch.
    merged: list = field(default_factory=list)  # Interests that the uplink has yet to get.
    owed_nacks: list = field(default_factory=list)  # Put off by a failover.


@dataclass
class Difference:
    """`missing` came only from NFD, and `extra` only from Brink. The ledger is a step behind."""

    step: object
    expected: list
    actual: list
    missing: list
    extra: list
    ledger: Ledger
    notes: Notes
    now: float
    workers: int
    read_nfd_fib: Callable

    def __bool__(self):
        return bool(self.missing or self.extra)

    @property
    def ask(self):
        return self.step if isinstance(self.step, Ask) else None

    @property
    def entry(self):
        """The PIT entry that an Ask or Refuse meets."""
        return self.ledger.entries.get(getattr(self.step, "key", None))

    @property
    def lost_hit(self):
        """The Data with which only NFD's cache has answered."""
        if self.ask and len(self.expected) == 1 and self.missing == self.expected:
            return self.missing[0].data
        return None

    @property
    def own_hit(self):
        """The Data with which only Brink's cache has answered, if it is a right answer."""
        if not self.ask or len(self.extra) != 1 or not (data := self.extra[0].data):
            return None
        held = any(s.data == data and s.answers(self.ask, self.now) for s in self.ledger.store)
        token = None if self.ask.face == UPLINK else self.ask.token
        addressed = (self.extra[0].face, self.extra[0].token) == (self.ask.face, token)
        return data if held and addressed else None

    @property
    def is_routed(self):
        """Brink has sent the Ask nowhere but to its next hops, or Nacked it for lack of any."""
        hops = self.ledger.hops(self.ask).keys() - {self.ask.face}
        usable = hops - {UPLINK} if self.ask.hop_limit == 1 else hops
        return all(
            packet.nonce == self.ask.nonce
            and (
                packet.face in hops
                if packet.kind == "interest"
                else packet.reason == ndn.NO_ROUTE and not usable
            )
            for packet in self.extra
        )

    def take(self, missing=(), extra=()):
        for packets, taken in ((self.missing, missing), (self.extra, extra)):
            for packet in list(taken):
                packets.remove(packet)

    def take_all(self, state):
        self.take(self.missing, self.extra)
        return state


def rule(function):
    RULES[function.__name__.replace("_", "-")] = function
    return function


def of_kind(kind, packets):
    return [packet for packet in packets if packet.kind == kind]


def stems_from(packet, asks):
    if packet.kind == "data":
        return any(ask.face == packet.face and ask.matches(packet.data) for ask in asks)
    return any((ask.key, ask.nonce) == (packet.key, packet.nonce) for ask in asks)


@rule
def nack_copy(d):
    asks = [record.ask for record in d.ledger.asks] + [d.ask] * bool(d.ask)
    # Brink remembers the reason that an upstream gave before it closed.
    closed = d.entry.closed_upstreams if d.entry and isinstance(d.step, Refuse) else []
    remembered = [record.reason for record in closed if record.reason]
    state = None
    for theirs in of_kind("nack", d.missing):
        copies = [
            replace(
                theirs,
                hints=ask.hints,
                hop_limit=ask.hop_limit,
                token=None if ask.face == UPLINK else ask.token,
                reason=reason,
            )
            for reason in [theirs.reason or UNSPECIFIED_REASON, *remembered]
            for ask in asks
            if (ask.face, ask.key, ask.nonce) == (theirs.face, theirs.key, theirs.nonce)
        ]
        if ours := [packet for packet in d.extra if packet in copies]:
            d.take([theirs], ours[:1])
            state = State.SAME
        elif isinstance(d.step, Refuse) and d.entry:
            record = d.entry.downstreams.get(theirs.face)
            if record and record.expiry <= d.now:
                d.take([theirs])
                state = State.SAME
    return state


@rule
def prefetch(d):
    """The prefetches themselves are vetted by the comparison."""
    names = {interest.name for interest in d.notes.prefetched}
    ahead = [packet for packet in d.extra if packet in d.notes.prefetched]
    # Only the first Interest waits for a prefetch: a retransmission must get through.
    waited = {packet.name for packet in d.notes.spared}
    spared = [
        packet
        for packet in of_kind("interest", d.missing)
        if packet.name in names and (of_kind("data", d.actual) or packet.name not in waited)
    ]
    # Data that came early also goes stale early.
    renewed = [
        packet
        for packet in of_kind("interest", d.extra)
        if d.lost_hit is None and d.ask and packet.nonce == d.ask.nonce
        if packet.name in names and packet.must_be_fresh and not of_kind("interest", d.expected)
    ]
    overdue = [packet for packet in d.extra if packet in d.notes.spared]
    d.notes.spared = [packet for packet in d.notes.spared if packet not in overdue] + spared
    d.take(spared, ahead + renewed + overdue)
    return State.SAME if ahead or spared or renewed or overdue else None


@rule
def tokens(d):
    if not isinstance(d.step, Answer) or len(entries := d.ledger.satisfied_by(d.step.data)) < 2:
        return None
    state = None
    for plain in of_kind("data", d.expected):
        records = [e.downstreams[plain.face] for e in entries if plain.face in e.downstreams]
        allowed = [
            replace(plain, token=None if plain.face == UPLINK else r.ask.token) for r in records
        ]
        copies = [packet for packet in d.extra if packet in allowed]
        missing = [plain] if plain in d.missing else []
        got = copies + ([] if missing else [plain])
        distinct = len(set(got)) == len(got)
        if copies and len(got) <= len(records) and (distinct or d.workers > 1):
            d.take(missing, copies)
            state = State.SAME
    return state


def is_loop_refusal(d, packets):
    if d.ledger.is_multicast(d.ask.name):
        return not packets
    return [(packet.face, packet.reason) for packet in packets] == [(d.ask.face, ndn.DUPLICATE)]


def earlier_senders(ledger, ask):
    earlier = itertools.takewhile(lambda other: other is not ask, (r.ask for r in ledger.asks))
    return {other.face for other in earlier if (other.name, other.nonce) == (ask.name, ask.nonce)}


@rule
def loop_hit(d):
    if d.own_hit and earlier_senders(d.ledger, d.ask) and is_loop_refusal(d, d.expected):
        return d.take_all(State.SAME)
    return None


@rule
def dead_nonce(d):
    ledger = d.ledger

    def is_dead(ask):
        kept = ask.nonce in ledger.uncached | ledger.replaced or ledger.is_multicast(ask.name)
        return kept and earlier_senders(ledger, ask) - {ask.face}

    if d.ask and is_dead(d.ask) and is_loop_refusal(d, d.actual):
        return d.take_all(State.SAME if d.lost_hit else State.DIVERGED)
    # Multicast refuses in silence, which shows only later if NFD had nowhere to send it.
    refused = [
        record.ask
        for entry in ledger.entries.values()
        for record in entry.downstreams.values()
        if ledger.is_multicast(record.ask.name) and is_dead(record.ask)
    ]
    lost = [packet for packet in d.missing if stems_from(packet, refused)]
    d.take(lost)
    return State.DIVERGED if lost else None


@rule
def merge(d):
    overdue = [p for p in d.extra if replace(p, before_reply=False) in d.notes.merged]
    for packet in overdue:
        d.notes.merged.remove(packet)
    d.take(extra=overdue)
    state = State.SAME if overdue else None
    if not (d.ask and d.entry and d.entry.awaits(UPLINK, d.now)) or d.ask.parameters:
        return state
    # NFD has just sent the one that Brink held back, so only NFD suppresses this one.
    held_back = any(packet.key == d.ask.key for packet in d.notes.merged)
    if held_back and not d.expected and [packet.face for packet in d.extra] == [UPLINK]:
        return d.take_all(State.DIVERGED) if d.is_routed else state
    joins = any(
        other.face != d.ask.face and other.routing_hints == d.ask.routing_hints
        for other in d.entry.asks
    )
    waiting = [packet for packet in of_kind("interest", d.missing) if packet.face == UPLINK]
    if not (joins and waiting):
        return state
    d.take(waiting)
    d.notes.merged += waiting
    # With a choice of next hops, the two now disagree on which was used last.
    has_choice = len(d.ledger.hops(d.ask)) > 1 and not d.ledger.is_multicast(d.ask.name)
    return State.DIVERGED if has_choice else State.SAME


@rule
def renewal(d):
    for packet in of_kind("interest", d.extra):
        entry = d.ledger.entries.get(packet.key)
        sent = entry and entry.upstreams.get(packet.face)
        if not sent or packet.parameters or d.ledger.is_multicast(packet.name):
            continue
        # An application that has had an Interest still holds it.
        candidates = entry.downstreams.values() if packet.face == UPLINK else entry.suppressed
        outliving = [r.ask.nonce for r in candidates if r.expiry > sent.expiry]
        if sent.expiry <= d.now and packet.nonce in outliving:
            d.take(extra=[packet])
            return State.DIVERGED
    return None


@rule
def failover(d):
    if not isinstance(d.step, Refuse | Close):
        return None
    moved = []
    for packet in of_kind("interest", d.extra):
        entry = d.ledger.entries.get(packet.key)
        if not entry or d.step.face not in entry.upstreams or packet.parameters:
            continue
        if isinstance(d.step, Refuse) and entry is not d.entry:
            continue
        origin = d.ledger.last_ask(packet).ask
        hops = d.ledger.hops(origin)
        left = entry.upstreams[d.step.face].hop
        ends = [hops.get(d.step.face, left), hops.get(packet.face)]
        # There is one network face, so an application is always at one end.
        same_prefix = all(ends) and ends[0].prefix == ends[1].prefix
        if same_prefix and packet.face not in (d.step.face, origin.face):
            moved.append(packet)
    if not moved or len({packet.key for packet in moved}) < len(moved):
        return None
    nacks = of_kind("nack", d.missing)
    d.notes.owed_nacks += nacks
    d.take(nacks, moved)
    return State.DIVERGED


@rule
def longer_prefix(d):
    if not d.ask or len(d.extra) != 1 or d.ledger.is_multicast(d.ask.name):
        return None
    (ours,) = d.extra
    if len(d.missing) != 1 or replace(d.missing[0], face=ours.face) != ours:
        return None
    hops = d.ledger.hops(d.ask)
    chosen, passed = hops.get(ours.face), hops.get(d.missing[0].face)
    if not (chosen and passed) or chosen.cost != passed.cost:
        return None
    # A hop that NFD has once inherited has its place from then, whatever was registered since.
    placed_by_inheritance = any(
        (prefix, d.missing[0].face) in d.ledger.ever_inherited
        or (prefix, ours.face) in d.ledger.ever_inherited
        for prefix in (d.ledger.matched_prefix(d.ask), chosen.prefix)
    )
    if (chosen.prefix == passed.prefix and placed_by_inheritance) or len(chosen.prefix) > len(
        passed.prefix
    ):
        return d.take_all(State.DIVERGED)
    return None


@rule
def hop_limit(d):
    if not d.ask or d.ask.hop_limit != 1 or d.expected or len(d.extra) != 1:
        return None
    (ours,) = d.extra
    hops = d.ledger.hops(d.ask)
    if ours.kind == "interest" and ours.face != UPLINK and UPLINK in hops and d.is_routed:
        return d.take_all(State.DIVERGED)
    return None


def explain_offers(d, applies):
    """Takes what a change of routes sent for each multicast entry to which the rule `applies`.

    Brink must have sent a waiting Interest to each new next hop, and to none that it lacks.
    """
    if not isinstance(d.step, Register | Unregister | Close):
        return None
    later, state = d.ledger.with_routes_after(d.step), None
    for key in {packet.key for packet in of_kind("interest", d.missing + d.extra)}:
        entry = d.ledger.entries.get(key)
        if not entry or not d.ledger.is_multicast(entry.first.name) or not applies(entry, later):
            continue
        waiting = [record.ask for record in entry.downstreams.values() if record.expiry > d.now]
        allowed = {(f, ask.nonce) for ask in waiting for f in later.hops(ask) if f != ask.face}
        due = {
            face
            for ask in waiting
            for face in later.hops(ask).keys() - d.ledger.hops(ask).keys() - {ask.face}
            if face not in entry.upstreams and not (face == UPLINK and ask.hop_limit == 1)
        }
        offers = [packet for packet in of_kind("interest", d.actual) if packet.key == key]
        in_order = not any(packet.before_reply for packet in offers)
        sent = {(packet.face, packet.nonce) for packet in offers}
        if in_order and sent <= allowed and due <= {face for face, _ in sent}:
            d.take(
                *(
                    [p for p in of_kind("interest", ps) if p.key == key]
                    for ps in (d.missing, d.extra)
                )
            )
            state = State.DIVERGED
    return state


@rule
def new_hop(d):
    def applies(entry, later):
        costs = {hop.cost for hop in later.hops(entry.first).values()}
        return len(entry.asks) > 1 or len(costs) > 1

    return explain_offers(d, applies)


@rule
def own_hint(d):
    if explain_offers(d, lambda entry, _: entry.first.routing_hints):
        return State.DIVERGED
    if not (d.ask and d.entry) or of_kind("data", d.missing):
        return None
    mixed = any(other.routing_hints != d.ask.routing_hints for other in d.entry.asks)
    return d.take_all(State.DIVERGED) if mixed and d.is_routed else None


@rule
def unasked_data(d):
    if isinstance(d.step, Answer) and d.step.face == UPLINK and not d.extra:
        entries = d.ledger.satisfied_by(d.step.data)
        waiting = {f for e in entries if not e.awaits(UPLINK, d.now) for f in e.downstreams}
        if all(packet.face in waiting for packet in d.missing):
            return d.take_all(State.DIVERGED)
    # If nobody received it then, the difference shows when it is next asked for.
    for stored in d.ledger.store:
        unasked = stored.source == UPLINK and not any(UPLINK in e.upstreams for e in stored.entries)
        if unasked and stored.data == d.lost_hit and (d.is_routed or d.own_hit):
            return d.take_all(State.DIVERGED)
    return None


@rule
def stays_pending(d):
    # NFD does not wait for an upstream that it has asked again since its Nack.
    if isinstance(d.step, Refuse) and d.entry and not d.actual:
        others = [record for face, record in d.entry.upstreams.items() if face != d.step.face]
        asked_again = any(record.nacked and record.reason is None for record in others)
        if asked_again and d.missing == of_kind("nack", d.missing):
            return d.take_all(State.DIVERGED)
    # Data from the consumer's own face goes to nobody, and shows only in the cache.
    if d.ask and len(d.actual) == 1:
        answers = [s.data for s in d.ledger.for_abandoned if s.answers(d.ask, d.now)]
        if d.actual[0].face == d.ask.face and d.actual[0].data in answers:
            return d.take_all(State.DIVERGED)
    kept = [record.ask for record in d.ledger.abandoned]
    if d.ask and any(ask.key == d.ask.key for ask in kept):
        refused = [packet.reason for packet in d.extra] == [ndn.DUPLICATE]
        looped = refused and any(ask.nonce == d.ask.nonce for ask in kept)
        return d.take_all(State.DIVERGED) if looped or d.is_routed else None

    late = [packet for packet in d.extra if stems_from(packet, kept)]
    if late and isinstance(d.step, Answer | Refuse | Register | Produce):
        d.take(extra=late)
        return State.DIVERGED
    return None


@rule
def closed_consumer(d):
    def has_lapsed(entry, now):
        waited = [now - record.time >= CLOSED_CONSUMER_SECONDS for record in entry.closed]
        return any(waited) and all(record.expiry <= now for record in entry.downstreams.values())

    if not d.ask or not (d.is_routed or d.own_hit):
        return None
    too_late = any(
        stored.data == d.lost_hit and all(has_lapsed(e, stored.time) for e in stored.entries)
        for stored in d.ledger.store
        if stored.entries
    )
    if too_late or (d.entry and has_lapsed(d.entry, d.now)):
        return d.take_all(State.DIVERGED)
    return None


@rule
def one_copy(d):
    if not d.lost_hit:
        return None
    copies = [stored for stored in d.ledger.store if stored.data.name == d.lost_hit.name]
    if not copies or copies[-1].data == d.lost_hit:
        return None
    if d.own_hit == copies[-1].data:
        return d.take_all(State.SAME)
    if not copies[-1].answers(d.ask, d.now) and d.is_routed:
        return d.take_all(State.DIVERGED)
    return None


@rule
def prefix_match(d):
    if not (d.lost_hit and d.ask.can_be_prefix):
        return None
    if d.own_hit:
        return d.take_all(State.SAME)
    return d.take_all(State.DIVERGED) if d.is_routed else None


@rule
def fib_drift(d):
    """Last, since it has to ask NFD."""
    drifted = {hop[0] for hop in d.read_nfd_fib() ^ d.ledger.with_routes_after(d.step).next_hops()}
    if d.ask and d.ledger.matched_prefix(d.ask) in drifted and d.is_routed:
        return None if d.lost_hit else d.take_all(State.DIVERGED)
    return explain_offers(d, lambda entry, later: later.matched_prefix(entry.first) in drifted)
