"""Plays many scenarios at once, each on both forwarders in lockstep.

One thread does it all, so no scenario interrupts another's step. A scenario is a generator that
yields the time at which it wants to go on. No step starts close to a moment at which a timer runs
out, since the two forwarders could then be on different sides of it.
"""

import heapq
import time

from differential.comparison import Comparison, topic_of_step
from differential.rules import CLOSED_CONSUMER_SECONDS
from differential.scenarios import root_of, steps_of, topic_of
from differential.stage import Stage, WrongRoutesError
from differential.steps import Answer, Ask, Burst, Close, Pause

from peers import Nfd

CONCURRENT_MAX = 40
TIMER_SLACK, STEP_ALLOWANCE = 0.02, 0.03
SUPPRESSION_MIN, SUPPRESSION_MAX = 0.01, 0.25
# Brink gives a silent hop up to a second; a failover may try several.
OVERDUE_SECONDS, OWED_NACK_SECONDS = 1.3, 5
FLUSHING_PROBES = 10


class Play:
    """One scenario on both forwarders."""

    def __init__(self, seed, reference, subject, rules):
        self.reference, self.subject = (Stage(f, root_of(seed)) for f in (reference, subject))
        self.comparison = Comparison(seed, rules, subject.workers, self.reference.next_hops)
        self.ledger = self.comparison.ledger
        self.timers = []  # Each is (earliest, latest, topic).
        self.last_sent = {}

    def run(self):
        try:
            yield from self._all_steps()
        except WrongRoutesError as error:
            # NFD 24.07 may lose a new route in a long run. The scenario is then played again.
            if not isinstance(error.forwarder.daemon, Nfd):
                raise
            self.comparison.fail(None, f"NFD's {error}")
        self.reference.clear()
        self.subject.clear()

    def _all_steps(self):
        for step in steps_of(self.comparison.seed, self.ledger):
            yield from self._wait_until_clear(step)
            if isinstance(step, Burst):
                self._burst(step)
            else:
                yield from self._step(step)
            if self.comparison.fault:
                return
        yield from self._collect_owed_nacks()

    def _wait_until_clear(self, step):
        now = time.monotonic()
        match step:
            case Pause():
                yield now + step.seconds
            case Ask():
                yield max(now, self._end_of_suppression(step.key, 0))
            case Burst():
                yield max(now, self._end_of_suppression(step.first.key, 1))
            case _:
                yield now
        while near := self._timers_between(now := time.monotonic(), now + STEP_ALLOWANCE):
            yield max(latest for _, latest, _ in near)
        # What a timer caused must not be taken for the effect of the step.
        if any(latest < now for _, latest, _ in self.timers):
            self.timers = [timer for timer in self.timers if timer[1] >= now]
            if not isinstance(step, Pause):
                yield from self._step(Pause(0))

    def _end_of_suppression(self, key, further_asks):
        """At the latest: any retransmission may double the interval, even if it goes nowhere."""
        entry = self.ledger.entries.get(key)
        doublings = len(entry.asks) - 1 + further_asks if entry else 0
        interval = min(SUPPRESSION_MIN * 2**doublings, SUPPRESSION_MAX)
        return self.last_sent.get(key, 0) + interval + SUPPRESSION_MIN / 2

    def _timers_between(self, start, end):
        return [timer for timer in self.timers if timer[0] < end and start < timer[1]]

    def _step(self, step):
        start, routes = time.monotonic(), self.ledger.routes_after(step)
        expected = self.reference.perform(step, routes)
        actual = self.subject.perform(step, routes) if self.comparison.is_compared(step) else []
        if self.subject.forwarder.workers > 1 and self._differ(step, expected, actual):
            actual += self.subject.collect(FLUSHING_PROBES)
            # Data may be handed from worker to worker, behind a probe each time.
            for _ in range(self.subject.forwarder.workers):
                if len(actual) < len(expected):
                    actual += self.subject.collect(FLUSHING_PROBES)
        end, late = time.monotonic(), False
        # A reader's Interest may wait for a prefetch that the producer has ignored.
        while self._reader_waits(step, expected, actual) and end < start + OVERDUE_SECONDS:
            yield end + 0.05
            actual += self.subject.collect()
            end, late = time.monotonic(), True
        unclear = {topic for _, _, topic in self._timers_between(start, end)}
        self.comparison.judge(step, expected, actual, start, unclear, late)
        self._set_timers(step, expected + actual, start, end)

    def _differ(self, step, expected, actual):
        return self.comparison.differences(step, expected, actual, time.monotonic())

    def _reader_waits(self, step, expected, actual):
        serving = self.subject.serving
        if not serving or not self.comparison.is_compared(step):
            return False
        theirs, ours = ([p for p in got if p.face != serving.face] for got in (expected, actual))
        return len(ours) < len(theirs)

    def _burst(self, burst):
        start, asks = time.monotonic(), (burst.first, burst.second)
        expected, in_time = self._burst_on(self.reference, burst)
        actual = [], []
        if self.comparison.is_compared(burst.first):
            actual, also_in_time = self._burst_on(self.subject, burst)
            in_time &= also_in_time
        end = time.monotonic()
        unclear = {topic for _, _, topic in self._timers_between(start, end)}
        for ask, theirs, ours in zip(asks, expected, actual, strict=True):
            self.comparison.judge(ask, theirs, ours, start, unclear)
            self._set_timers(ask, theirs + ours, start, end)
            if not in_time:
                unclear.add(topic_of_step(ask))

    def _burst_on(self, stage, burst):
        start = time.monotonic()
        first = stage.perform(burst.first, self.ledger.routes)
        if burst.gap:
            time.sleep(max(start + burst.gap - time.monotonic(), 0))
        second = stage.perform(burst.second, self.ledger.routes)
        in_time = time.monotonic() - start < burst.within
        if stage.forwarder.workers > 1:
            second += stage.collect(FLUSHING_PROBES)
        return (first, second), in_time

    def _set_timers(self, step, received, start, end):
        def add(name, seconds):
            if seconds < 10:
                earliest, latest = start + seconds - TIMER_SLACK, end + seconds + TIMER_SLACK
                self.timers.append((earliest, latest, topic_of(name)))

        if isinstance(step, Ask):
            add(step.name, step.seconds)
        if isinstance(step, Close):
            for entry in self.ledger.entries.values():
                for record in entry.closed:
                    add(record.ask.name, max(record.time + CLOSED_CONSUMER_SECONDS - start, 0))
        published = [step.data] if isinstance(step, Answer) else []
        for data in {*published, *(packet.data for packet in received if packet.data)}:
            if data.freshness and (published or self.reference.serving):
                add(data.name, data.freshness / 1000)
        interests = [packet for packet in received if packet.kind == "interest"]
        self.last_sent |= {packet.key: end for packet in interests}
        if not isinstance(step, Ask):
            for packet in interests:
                add(packet.name, (packet.lifetime or 4000) / 1000)

    def _collect_owed_nacks(self):
        notes, end = self.comparison.notes, time.monotonic() + OWED_NACK_SECONDS
        yield from self._step(Pause(0))
        while notes.owed_nacks and time.monotonic() < end:
            yield from self._wait_until_clear(Pause(0.3))
            yield from self._step(Pause(0.3))
        for nack in notes.owed_nacks:
            self.comparison.fail(topic_of(nack.name), f"never came after a failover: {nack}")


def play_all(seeds, reference, subject, rules, at_once=CONCURRENT_MAX):
    """Yields the Comparison of each seed. One starts only when all others sleep."""
    waiting, sleeping = list(reversed(seeds)), []
    while waiting or sleeping:
        now = time.monotonic()
        if waiting and len(sleeping) < at_once and (not sleeping or sleeping[0][0] > now):
            play = Play(seed := waiting.pop(), reference, subject, rules)
            heapq.heappush(sleeping, (now, seed, play.run(), play.comparison))
        wake, seed, running, comparison = heapq.heappop(sleeping)
        if wake > now:
            time.sleep(wake - now)
        try:
            heapq.heappush(sleeping, (next(running), seed, running, comparison))
        except StopIteration:
            yield comparison
        except (AssertionError, EOFError, OSError) as error:
            error.add_note(comparison.transcript())
            raise
