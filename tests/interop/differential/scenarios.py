"""Turns a seed into steps.

Steps are drawn one at a time, so that a producer can answer what NFD has really sent it. Nothing
that Brink does has a say, so a seed gives the same scenario for every build.
"""

import itertools
import random
from dataclasses import replace

from differential.steps import (
    CAPTURE,
    CHILD_INHERIT,
    LONG_LIFETIME,
    REGION,
    UPLINK,
    Answer,
    Ask,
    Burst,
    Close,
    Data,
    Join,
    Multicast,
    Pause,
    Produce,
    Refuse,
    Register,
    Serve,
    Unregister,
)

from harness import ndn

SHORT_MS = 400
FRESHNESS = [None, 0, SHORT_MS, 60_000, 60_000]
NACK_REASONS = [ndn.CONGESTION, ndn.DUPLICATE, ndn.NO_ROUTE, ndn.NO_ROUTE, None]
PAUSES = {0.05: 20, 0.3: 25, 0.5: 40, 1.2: 13, 4.2: 2}
SEGMENT_READER_SHARE = 0.2


def root_of(seed):
    return f"/s{seed}"


def topic_of(name):
    """Every topic is named by a component that starts with "topic"."""
    head, marker, tail = name.partition("/topic")
    return head + marker + tail.partition("/")[0] if marker else None


def steps_of(seed, ledger):
    kind = SegmentReaders if random.Random(seed).random() < SEGMENT_READER_SHARE else Mixture
    return kind(seed, ledger).steps()


def with_digest(name, parameters):
    return f"{name}/params-sha256={ndn.sha256(parameters).hex()}"


class Scenario:
    def __init__(self, seed, ledger):
        self.root, self.ledger = root_of(seed), ledger
        self.random = random.Random(f"steps {seed}")
        self.pick = self.random.choice
        # Unique in a whole run, so that no scenario meets the dead nonces of another.
        self.nonces = itertools.count(seed % 4_000_000 * 1000 + 1)

    def chance(self, probability):
        return self.random.random() < probability

    def weighted(self, weights):
        return self.random.choices(list(weights), list(weights.values()))[0]


class Mixture(Scenario):
    """A few faces that register, ask, answer, refuse, join and leave at random."""

    def __init__(self, seed, ledger):
        super().__init__(seed, ledger)
        self.prefixes = [self.root + path for path in ("", "/a", "/a/b", "/c")]
        homes = self.random.choices(self.prefixes, [1, 3, 5, 1], k=self.pick([1, 2, 2, 3]))
        self.topics = [f"{home}/topic{number}" for number, home in enumerate(homes)]
        self.unused_faces = list("ABCDEFGH")
        self.asks, self.reusable, self.published = [], [], []
        # Each scenario leaves some features out, so that the others meet more often.
        features = "hints prefixes fresh digests parameters hops tokens short loops flags costs"
        self.features = {feature for feature in features.split() if self.chance(0.5)}

    def uses(self, feature, probability):
        return feature in self.features and self.chance(probability)

    def steps(self):
        if self.chance(0.35):
            yield Multicast(self.pick([self.root, self.root, f"{self.root}/a"]))
        for _ in range(self.random.randint(3, 4)):
            yield Join(self.unused_faces.pop(0))
        if self.chance(0.35):
            yield Join(UPLINK)
            yield self.registration(UPLINK)
        for _ in range(self.random.randint(1, 4)):
            yield self.registration(self.face())
        moves = {
            self.ask: 26,
            self.ask_again: 20,
            self.burst: 5,
            self.insist: 0.4,
            self.answer: 20,
            self.answer_unasked: 4,
            self.refuse: self.pick([0, 6, 12]),
            self.register: 5,
            self.unregister: 2,
            self.close: 2,
            self.join: 2,
            self.pause: 4,
        }
        for _ in range(self.random.randint(15, 30)):
            yield from self.weighted(moves)()
        # Shows who is still waiting.
        for _ in range(3):
            yield from self.answer()
        # Chance alone would seldom put these steps in a row.
        endings = {self.outlive: 6, self.walk_away: 2, self.refuse_and_wait: 8, tuple: 84}
        yield from self.weighted(endings)()

    def face(self):
        return self.pick(self.ledger.faces)

    def consumer(self):
        face = self.face()
        return self.face() if face == UPLINK else face

    def registration(self, face):
        topic = self.pick(self.topics)
        prefix = self.pick(
            [*self.prefixes, *self.prefixes[:3], topic, self.pick([topic, f"{topic}/1"])]
        )
        origins = [r.origin for r in self.ledger.routes if (r.face, r.prefix) == (face, prefix)]
        origin = self.pick([0, 0, 0, 65, 255])
        # NFD 24.07 can crash when a face with two routes on a prefix changes the cost of one.
        if len(origins) > 1 and origin in origins:
            origin = max(origins) + 1
        cost = self.pick([0, 5, 10]) if "costs" in self.features else 0
        flags = self.random.randrange(4) if self.uses("flags", 0.6) else CHILD_INHERIT
        return Register(face, prefix, cost, origin, flags)

    def hints(self):
        if not self.uses("hints", 0.4):
            return ()
        unrouted = ["/nowhere", f"{REGION}/rack"]
        choices = [*self.prefixes, f"{self.root}/c/gateway", *unrouted, REGION, "/isp"]
        return tuple(self.random.sample(choices, self.pick([1, 1, 2])))

    def per_interest_fields(self):
        """All that may differ between the Interests of one PIT entry, but for the hints."""
        return {
            "nonce": next(self.nonces),
            "hop_limit": self.pick([0, 1, 1, 2, 9]) if self.uses("hops", 0.4) else None,
            "lifetime": self.pick([SHORT_MS] * 3 + [None])
            if self.uses("short", 0.4)
            else LONG_LIFETIME,
            "token": self.random.randbytes(self.pick([1, 6, 8, 32]))
            if self.uses("tokens", 0.5)
            else None,
        }

    def new_ask(self):
        topic, parameters = self.pick(self.topics), b""
        can_be_prefix = self.uses("prefixes", 0.5)
        name = topic + self.pick(["", "", "/1"] if can_be_prefix else ["", "/1", "/1", "/2"])
        if self.uses("parameters", 0.3):
            parameters = ndn.tlv(ndn.APP_PARAMETERS, self.pick([b"", b"p"]))
            name = with_digest(name, parameters)
        elif self.uses("digests", 0.3):
            known = [data for data in self.published if "params-sha256" not in data.name]
            if not known or self.chance(0.4):
                known = [self.new_data(name)]
            name = self.pick(known).full_name
        return Ask(
            self.consumer(),
            name,
            can_be_prefix=can_be_prefix,
            must_be_fresh=self.uses("fresh", 0.5),
            hints=self.hints(),
            parameters=parameters,
            **self.per_interest_fields(),
        )

    def repetition(self, earlier):
        stays = earlier.face in self.ledger.faces and self.chance(0.5)
        ask = replace(
            earlier, face=earlier.face if stays else self.consumer(), **self.per_interest_fields()
        )
        if earlier in self.reusable and self.uses("loops", 0.45):
            return replace(ask, nonce=earlier.nonce)
        return replace(ask, hints=self.hints()) if self.chance(0.2) else ask

    def remembered(self, ask):
        self.asks.append(ask)
        self.reusable.append(ask)
        return ask

    def new_data(self, name):
        content_type = ndn.CONTENT_TYPE_NACK if self.chance(0.1) else None
        data = Data(name, f"v{len(self.published)}", self.pick(FRESHNESS), content_type)
        self.published.append(data)
        return data

    def data_for(self, request):
        known = [data for data in self.published if request.matches(data)]
        name, has_digest, _ = request.name.partition("/sha256digest=")
        if known and self.chance(0.85 if has_digest else 0.4):
            return self.pick(known)
        if request.can_be_prefix or self.chance(0.05):
            name += self.pick(["", "/1", "/2", "/1/v=3"])
        return self.new_data(name)

    def ask(self):
        yield self.remembered(self.new_ask())

    def ask_again(self):
        if self.asks:
            yield self.remembered(self.repetition(self.pick(self.asks[-4:])))

    def burst(self):
        first = self.remembered(self.new_ask())
        yield Burst(first, self.remembered(self.repetition(first)))

    def insist(self):
        """Retransmits until the suppression interval is 80 ms, and then once too soon."""
        ask = replace(self.new_ask(), lifetime=LONG_LIFETIME)
        asks = [self.remembered(replace(ask, nonce=next(self.nonces))) for _ in range(5)]
        yield from asks[:3]
        yield Burst(*asks[3:], gap=0.028, within=0.075)

    def outlive(self):
        first = self.remembered(replace(self.new_ask(), lifetime=SHORT_MS))
        yield Burst(first, self.remembered(replace(self.repetition(first), lifetime=LONG_LIFETIME)))
        yield Pause(0.5)
        yield from self.answer()

    def walk_away(self):
        ask = self.remembered(self.new_ask())
        yield ask
        yield Close(ask.face)
        self.reusable.clear()
        yield Pause(self.pick([0.3, 4.2]))
        yield from self.answer()
        yield self.repetition(ask)

    def refuse_and_wait(self):
        ask = self.remembered(self.new_ask())
        for face in self.ledger.faces[-2:]:
            yield Register(face, topic_of(ask.name), origin=129)
        yield ask
        for interest in [i for i in self.ledger.unanswered if i.nonce == ask.nonce][:1]:
            refusal = Refuse(interest.face, interest.key, interest.nonce, ndn.CONGESTION)
            yield self.pick([refusal, Close(interest.face), Pause(1.2)])

    def answer(self):
        if self.ledger.unanswered:
            interest = self.pick(self.ledger.unanswered[-4:])
            yield Answer(interest.face, self.data_for(interest), self.chance(0.12))

    def answer_unasked(self):
        if self.asks:
            yield Answer(self.face(), self.data_for(self.pick(self.asks[-4:])), self.chance(0.12))

    def refuse(self):
        if self.ledger.unanswered:
            interest = self.pick(self.ledger.unanswered[-3:])
            yield Refuse(interest.face, interest.key, interest.nonce, self.pick(NACK_REASONS))

    def register(self):
        yield self.registration(self.face())

    def unregister(self):
        if self.ledger.routes:
            route = self.pick(self.ledger.routes)
            yield Unregister(route.face, route.prefix, route.origin if self.chance(0.9) else 128)

    def close(self):
        if len(self.ledger.faces) > 2:
            yield Close(self.face())

    def join(self):
        if self.unused_faces:
            face = self.unused_faces.pop(0)
            yield Join(face)
            if self.chance(0.5):
                yield from self.ask_again()
            yield self.registration(face)

    def pause(self):
        seconds = self.weighted(PAUSES)
        if seconds > 1:
            # Neither forwarder says just when it forgets a dead nonce.
            self.reusable.clear()
        yield Pause(seconds)


class SegmentReaders(Scenario):
    """One or two readers go through a file or a live stream in order, which invites prefetch."""

    def steps(self):
        producer = UPLINK if self.chance(0.3) else "P"
        topic, length = f"{self.root}/topic0", self.random.randint(6, 14)
        live = self.chance(0.6)
        produced = self.random.randint(1, 5) if live else length
        if self.chance(0.15):
            yield Multicast(self.root)
        for face in (producer, "A", "B"):
            yield Join(face)
        yield Register(producer, self.root, flags=self.pick([CHILD_INHERIT, CAPTURE]))
        yield Serve(
            producer,
            topic,
            produced,
            self.pick(["ignore", "hold", "nack", "application-nack"]),
            self.pick(FRESHNESS),
            f"seg={length - 1}" if not live and self.chance(0.7) else None,
            self.chance(0.1),
        )
        parameters = ndn.tlv(ndn.APP_PARAMETERS, b"query") if self.chance(0.12) else b""
        stem = with_digest(topic, parameters) if parameters else f"{topic}/v=1"
        readers = self.pick(["A", "A", "AAB"])
        options = {
            "must_be_fresh": self.chance(0.5),
            "can_be_prefix": self.chance(0.1),
            "hints": (f"{self.root}/gateway",) if self.chance(0.15) else (),
            "hop_limit": self.pick([None] * 5 + [2, 9]),
            "parameters": parameters,
        }
        positions = dict.fromkeys(readers, 0)
        for _ in range(22):
            reader = self.pick(readers)
            position = positions[reader]
            if position == length:
                continue
            if produced < length and self.chance(0.6 if position >= produced else 0.15):
                produced = min(produced + self.pick([1, 1, 3]), length)
                yield Produce(producer, produced)
            if self.chance(0.06):
                yield Pause(self.pick([0.05, 0.05, 0.5]))
            yield Ask(reader, f"{stem}/seg={position}", next(self.nonces), **options)
            positions[reader] += position < produced
