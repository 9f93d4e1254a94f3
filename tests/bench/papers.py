#!/usr/bin/python3
"""Sets the defaults against each paper's best online policy; see docs/internals/papers.md."""

import argparse
import json
import os
import re
import subprocess
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BRINK = Path(os.environ.get("BRINK_BUILD", ROOT / "build")).resolve() / "brink"
TOLERANCE = 3  # percent

CAC, CAC_SEARCH = ["CAC-E2E", "CAC-UP"], ["CAC-UP hop", "CAC-UP cng"]
# The policies that come first at any of a scenario's points.
CONTENDERS = {
    "lac-line": ["LCP", "LAC"],
    "lac-tree": ["LCP", "LAC"],
    "congestion-table1": ["CAC-E2E", "LRU"],
    "congestion-grid": CAC,
    "congestion-scale-free": CAC,
    "congestion-hybrid": CAC,
    "congestion-sprint": CAC,
    "congestion-tiscali": CAC,
    "congestion-sprint-size": CAC,
    "congestion-sprint-zipf": CAC,
    "congestion-search-hybrid": CAC_SEARCH,
    "congestion-search-tiscali": CAC_SEARCH,
    "congestion-search-sprint": CAC_SEARCH,
    "prefetch-chain": ["W=1"],
    "prefetch-line": ["W=1"],
    "prefetch-tree": ["W=1"],
    "edge-one-cache": ["LRU"],
    "edge-tree": ["Edge", "On-path"],
    "edge-random": ["Edge", "On-path"],
}


def simulate(name: str, policies: list[str], options: argparse.Namespace) -> list[dict]:
    scenario = ROOT / f"docs/scenarios/{name}.yaml"
    command = [BRINK, "sim", scenario, "--json", "-q", "--seed", str(options.seed)]
    command += ["--repeats", str(options.repeats)]
    command += [word for policy in policies for word in ("--policy", policy)]
    if "defaults" in policies:
        command.append("--with-defaults")
    if topology := re.search(r"file: (\S+\.intra)", scenario.read_text()):
        command.append(f"topology.file={options.rocketfuel / topology[1]}")
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)["results"]


def contenders(name: str, options: argparse.Namespace) -> list[dict]:
    kept = options.keep and options.keep / f"{name}-{options.seed}-{options.repeats}.json"
    if kept and kept.exists():
        return json.loads(kept.read_text())
    results = simulate(name, CONTENDERS[name], options)
    if kept:
        kept.write_text(json.dumps(results))
    return results


def delay_of(result: dict) -> float:
    return result["metrics"]["delay_mean_ms"]["mean"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=[""], help="how scenarios' names start")
    parser.add_argument("--rocketfuel", type=Path, required=True, help="the maps' directory")
    parser.add_argument("--seed", type=int, default=2, help="the first")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--keep", type=Path, help="a directory for the papers' results, to reuse")
    options = parser.parse_args()

    changes = []
    print("| Scenario | Point | Best policy | Its mean delay (ms) | Defaults | Change |")
    print("|---|---|---|---|---|---|")
    for name in (name for name in CONTENDERS if name.startswith(tuple(options.names))):
        theirs = contenders(name, options)
        for ours in simulate(name, ["defaults"], options):
            sweep = ours.get("sweep") or {}
            best = min((row for row in theirs if (row.get("sweep") or {}) == sweep), key=delay_of)
            changes.append(100 * (delay_of(ours) / delay_of(best) - 1))
            point = ", ".join(f"{key.split('.')[-1]} {value}" for key, value in sweep.items())
            bold = "**" * (changes[-1] > TOLERANCE)
            print(
                f"| `{name}` | {point} | {best['policy']} | {delay_of(best):.4g} "
                f"| {delay_of(ours):.4g} | {bold}{changes[-1]:+.1f}%{bold} |",
                flush=True,
            )
    within = sum(change <= TOLERANCE for change in changes)
    print(f"\n{within} of {len(changes)} points are at most {TOLERANCE}% slower")


if __name__ == "__main__":
    main()
