"""The RMS error of the working share over days 400 to 900, with failures x2.5 from day 300.

Usage: python benchmarks/fleet_policies.py [--seeds N] [--policy P]... [WORD...]
Only the cases whose names hold one of the words are run.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

from mendwatch.config import parse
from mendwatch.config.units import DAY
from mendwatch.simulator.trial import POLICIES, Change, Scenario, run_trial, with_policy

FLEETS = (Path(__file__).parents[1] / "config" / "fleets.yaml").read_text()
BASE = Scenario(devices=2000, seconds=900 * DAY, every_seconds=DAY / 4)
CASES = {  # `schedule_horizon` is 2d, for speed, where a case does not give it
    "every 6 h": {"horizon": "14d"},
    "every 3 h": {"every_seconds": DAY / 8, "horizon": "14d"},
    "every day": {"every_seconds": DAY},
    "even at the rate": {"crew": "even"},
    "Poisson at the rate": {"crew": "random"},
    "lognormal repairs": {"repair_sigma": 1.0},
    "frozen for 7 d": {"freeze": "7d", "horizon": "14d"},
    "10 devices": {"devices": 10},
    "20 devices": {"devices": 20},
    "100,000 devices": {"devices": 100_000, "every_seconds": DAY},
    "turbines": {"name": "turbines"},
}


def error(policy, seed, name="pumps", freeze="12h", horizon="2d", **changed):
    settings = f"    freeze: {freeze}\n    schedule_horizon: {horizon}\n"
    text = FLEETS.replace("    target:", settings + "    target:")
    fleet = with_policy(parse(text).fleets[name], policy)
    failed = fleet.states.index("maintenance" if name == "pumps" else "repair")
    change = Change(300 * DAY, fleet.states.index("working"), failed, 2.5)
    scenario = replace(BASE, changes=(change,), seed=seed, **changed)
    return run_trial(fleet, scenario).errors(400 * DAY)["working"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--policy", action="append", choices=POLICIES)
    options = parser.parse_args()
    columns = [(policy, False) for policy in options.policy or POLICIES] + [("adaptive", True)]
    print("| Case |", " | ".join(policy + ", bare" * bare for policy, bare in columns), "|")
    for case, changed in CASES.items():
        if not options.words or any(word in case for word in options.words):
            errors = [
                np.mean(
                    [error(policy, seed, bare=bare, **changed) for seed in range(options.seeds)]
                )
                for policy, bare in columns
            ]
            print(f"| {case} |", " | ".join(f"{each:.4f}" for each in errors), "|", flush=True)


if __name__ == "__main__":
    main()
