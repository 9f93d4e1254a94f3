"""Applications receive from Brink what they receive from NFD, but for the listed differences.

BRINK_SEEDS is a range such as 0-1999, or a single seed, whose transcript is then printed.
"""

import os
import re
from collections import Counter

import pytest
from differential.rules import RULES
from differential.runner import play_all
from differential.stage import Forwarder
from differential.steps import REGION

from harness.brink import SOURCE_DIR
from peers import Nfd

needs_nfd = pytest.mark.peers("nfd", "nfdc")

FAULTS_SHOWN = 5
# Below this, rules or timers hide too much for a pass to mean anything.
COMPARED_SHARE_MIN, SEEDS_FOR_A_SHARE = 0.75, 50


def chosen_seeds():
    first, _, last = os.environ.get("BRINK_SEEDS", "0-99").partition("-")
    return range(int(first), int(last or first) + 1)


def start_nfd(bed):
    return Forwarder(Nfd(bed, bed.namespace(), regions=[REGION]))


def compare(bed, start_subject, seeds, capsys, rules=RULES):
    """Fails on a difference that repeats. Returns how often each rule was used."""
    results = list(play_all(seeds, start_nfd(bed), start_subject(), rules))
    suspects = sorted(result.seed for result in results if result.fault)
    reruns, faults = [], []
    if suspects:
        # New forwarders, since the old ones remember the scenario's names.
        for rerun in play_all(suspects, start_nfd(bed), start_subject(), rules, at_once=1):
            reruns.append(rerun)
            faults += [rerun] if rerun.fault else []
            if len(faults) == FAULTS_SHOWN:
                break

    figures = sum((result.figures for result in results), Counter())
    explained = sum((result.explained for result in results), Counter())
    share = figures["compared"] / figures["steps"]
    with capsys.disabled():
        if len(seeds) == 1:
            print(f"\n{results[0].transcript()}")
        print(
            f"\n{len(seeds)} scenarios, {figures['steps']} steps, {share:.1%} compared;",
            f"{figures['too close to a timer']} too close to a timer;",
            f"{figures['prefetches']} prefetches, {figures['late']} late answers",
            f"\nrules: {', '.join(f'{rule} {explained[rule]}' for rule in RULES)}",
            f"\n{len(suspects)} seeds differed {suspects[:40]};",
            f"{len(reruns)} were rerun alone, and {len(faults)} differed again",
        )
        passing = {rerun.seed for rerun in reruns if not rerun.fault}
        for result in results:
            if result.seed in passing:
                print(f"seed {result.seed} differed only once: {result.fault}")
    if faults:
        pytest.fail("\n\n".join(fault.transcript(whole=False) for fault in faults), pytrace=False)
    assert len(seeds) < SEEDS_FOR_A_SHARE or share >= COMPARED_SHARE_MIN
    return explained


@needs_nfd
def test_applications_receive_what_nfd_would_send(bed, workers, capsys):
    def start_brink():
        return Forwarder(bed.start(workers=workers, regions=[REGION]), workers)

    seeds = chosen_seeds()
    explained = compare(bed, start_brink, seeds, capsys)
    assert len(seeds) < SEEDS_FOR_A_SHARE or explained["prefetch"], "nothing was prefetched"


@needs_nfd
def test_two_nfds_agree_without_any_rule(bed, capsys):
    compare(bed, lambda: start_nfd(bed), chosen_seeds(), capsys, rules={})


def test_every_rule_is_in_the_table_of_differences():
    page = (SOURCE_DIR / "docs/guide/coming-from-nfd.md").read_text()
    rows = "\n".join(line for line in page.splitlines() if line.startswith("|"))
    assert RULES.keys() - set(re.findall(r"`([\w-]+)`", rows)) == set()
