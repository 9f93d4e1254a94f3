"""Judges each step of one scenario, and keeps its transcript."""

import re
from collections import Counter
from dataclasses import replace

from differential.ledger import Ledger
from differential.rules import Difference, Notes, State
from differential.scenarios import root_of, topic_of
from differential.steps import Answer, Ask, Close, Refuse

# A reader's window starts at 4, and grows by 2 with each segment that it reads.
PREFETCH_START, PREFETCH_PER_READ = 4, 2


def topic_of_step(step):
    match step:
        case Ask():
            return topic_of(step.name)
        case Answer():
            return topic_of(step.data.name)
        case Refuse():
            return topic_of(step.key[0])
    return None


def without(packets, others):
    return list((Counter(packets) - Counter(others)).elements())


class Comparison:
    """`figures` counts steps, and `explained` the uses of each rule."""

    def __init__(self, seed, rules, workers, read_nfd_fib):
        self.seed, self.rules = seed, rules
        self.workers, self.read_nfd_fib = workers, read_nfd_fib
        self.ledger, self.notes = Ledger(), Notes()
        self.dropped_topics = set()
        self.figures, self.explained = Counter(), Counter()
        self.fault, self.faulty_topic = None, None
        self._lines = []  # Each with its topic, or None if it bears on all.
        self._start = None

    def is_compared(self, step):
        return topic_of_step(step) not in self.dropped_topics

    def differences(self, step, expected, actual, now, late=False):
        """A dict from topic to Difference."""
        expected, actual = (
            [self._normalized(packet, step, now, late) for packet in packets]
            for packets in (expected, actual)
        )
        found = {}
        for topic in {topic_of(packet.name) for packet in expected + actual} - self.dropped_topics:
            theirs, ours = (
                [packet for packet in packets if topic_of(packet.name) == topic]
                for packets in (expected, actual)
            )
            difference = Difference(
                step if topic_of_step(step) in (topic, None) else None,
                theirs,
                ours,
                without(theirs, ours),
                without(ours, theirs),
                self.ledger,
                self.notes,
                now,
                self.workers,
                self.read_nfd_fib,
            )
            if difference:
                found[topic] = difference
        return found

    def judge(self, step, expected, actual, now, unclear=(), late=False):
        """In the `unclear` topics, a timer may have fired on one forwarder and not on the other."""
        self._start = self._start or now
        self.ledger.expire(now)
        self._transcribe(step, expected, actual, now)
        self._settle_owed_nacks(step, actual)
        self._vet_prefetches(step, actual)
        compared = self.is_compared(step)
        for topic, difference in self.differences(step, expected, actual, now, late).items():
            self._apply_rules(topic, difference)
            if difference and topic in unclear:
                self._drop(topic, "too close to a timer")
                self.figures["too close to a timer"] += 1
                compared = False
            elif difference:
                lines = [f"only NFD: {packet}" for packet in difference.missing]
                lines += [f"only Brink: {packet}" for packet in difference.extra]
                self.fail(topic, "; ".join(lines))
        self.figures.update({"steps": 1, "compared": compared, "late": late})
        self.ledger.record(step, expected, now)

    def fail(self, topic, fault):
        self._lines.append((topic, f"        FAULT {fault}"))
        if not self.fault:
            self.fault, self.faulty_topic = fault, topic

    def transcript(self, whole=True):
        """Unless `whole`, without the topics that had no part in the fault."""
        lines = [line for t, line in self._lines if whole or t in (None, self.faulty_topic)]
        text = "\n".join(lines).replace(root_of(self.seed), "~")
        text = re.sub(r"(sha256\w*=\w{6})\w+", r"\1", text)
        return f"Seed {self.seed} with {self.workers} worker(s); ~ is {root_of(self.seed)}\n{text}"

    def _apply_rules(self, topic, difference):
        for rule_id, rule in self.rules.items():
            if difference and (state := rule(difference)):
                self.explained[rule_id] += 1
                self._lines.append((topic, f"        explained by {rule_id}"))
                if state is State.DIVERGED:
                    self._drop(topic, "the states have diverged")

    def _drop(self, topic, reason):
        self.dropped_topics.add(topic)
        self._lines.append((topic, f"        {topic} is no longer compared: {reason}"))

    def _normalized(self, packet, step, now, late):
        """An Interest that is sent after its own step may carry what is left of its lifetime."""
        if packet.kind != "interest" or packet.lifetime is None:
            return packet
        if isinstance(step, Ask) and step.nonce == packet.nonce:
            asks = [step] if late else []
        else:
            asks = [r.ask for r in self.ledger.asks if r.ask.nonce == packet.nonce]
        for ask in asks:
            elapsed = now - self._start + 1
            if 0 <= ask.seconds - packet.lifetime / 1000 <= elapsed:
                return replace(packet, lifetime=ask.lifetime)
        return packet

    def _vet_prefetches(self, step, actual):
        asks = [record.ask for record in self.ledger.asks] + [step] * isinstance(step, Ask)
        nonces = {ask.nonce for ask in asks}
        for packet in actual:
            if packet.kind != "interest" or packet.nonce in nonces:
                continue
            stem, _, segment = packet.name.rpartition("/seg=")
            reads = [ask for ask in asks if ask.name.rpartition("/seg=")[0] == stem]
            earlier = [interest.name for interest in self.notes.prefetched]
            self.notes.prefetched.append(packet)
            self.figures["prefetches"] += 1
            harms = {
                "is not for a segment of what is being read": not (segment.isdigit() and reads),
                "has no nonce": packet.nonce is None,
                "has parameters or their digest": packet.parameters or "params-" in packet.name,
                "has headers": packet.token or packet.other_headers,
                "is not routed as the reader's are": all(r.hints != packet.hints for r in reads),
                "repeats another": packet.name in earlier,
                "is one too many": len(earlier) >= PREFETCH_START + PREFETCH_PER_READ * len(reads),
            }
            for harm in filter(harms.get, harms):
                self.fail(topic_of(packet.name), f"a prefetch {harm}: {packet}")

    def _settle_owed_nacks(self, step, actual):
        """A debt ends when it is paid, or when nobody is left to wait for it."""
        paid = {(packet.face, packet.key) for packet in actual if packet.kind == "nack"}
        self.notes.owed_nacks = [
            nack
            for nack in self.notes.owed_nacks
            if (nack.face, nack.key) not in paid
            and step != Close(nack.face)
            and self.ledger.last_ask(nack).ask.seconds > 10
        ]

    def _transcribe(self, step, expected, actual, now):
        skipped = "" if self.is_compared(step) else "  (NFD only)"
        self._lines.append((topic_of_step(step), f"{now - self._start:6.3f}  {step}{skipped}"))
        only_nfd, only_brink = without(expected, actual), without(actual, expected)
        groups = {"both ": without(expected, only_nfd), "NFD  ": only_nfd, "Brink": only_brink}
        for label, packets in groups.items():
            for packet in packets:
                if packet.kind != "reply" or label != "both ":
                    text = str(packet).removeprefix("Got ")
                    self._lines.append((topic_of(packet.name), f"          {label} -> {text}"))
