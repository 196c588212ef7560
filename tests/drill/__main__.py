"""Kill the daemon at seeded moments, and compare the outcome with an undisturbed run."""

import argparse
import json
import random
import shutil
import sys
import tempfile
import traceback
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from itertools import cycle, islice
from pathlib import Path

from tests.drill.rounds import KILLS, MISHAPS, play

_KILLS_A_ROUND = 12


def plans(broker, kills, seed):
    """Each round's disturbances: every kind in turn, with a mishap for every two kills."""
    rng, moments, mishaps = random.Random(seed), cycle(KILLS), cycle(MISHAPS[broker])
    for done in range(0, kills, _KILLS_A_ROUND):
        size = min(_KILLS_A_ROUND, kills - done)
        plan = [*islice(moments, size), *islice(mishaps, size // 2)]
        yield rng.sample(plan, len(plan))


def main():
    parser = argparse.ArgumentParser("python -m tests.drill", description=__doc__)
    parser.add_argument("--kills", type=int, default=12, help="for each broker")
    parser.add_argument("--broker", choices=list(MISHAPS), nargs="+", default=list(MISHAPS))
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=2, help="rounds at a time")
    options = parser.parse_args()
    folder = Path(tempfile.mkdtemp(prefix="drill-"))
    totals = {broker: Counter({"rounds failed": 0}) for broker in options.broker}
    with ThreadPoolExecutor(options.jobs) as pool:
        rounds = [
            (broker, seed, pool.submit(play, folder / f"{broker}-{seed}", broker, plan, seed))
            for broker in totals
            for seed, plan in enumerate(plans(broker, options.kills, options.seed), options.seed)
        ]
        for broker, seed, outcome in rounds:
            totals[broker]["rounds"] += 1
            if error := outcome.exception():
                totals[broker]["rounds failed"] += 1
                print(f"Failed; see {folder}/{broker}-{seed}", file=sys.stderr)
                traceback.print_exception(error)
            else:
                totals[broker].update(outcome.result())
    for counts in totals.values():
        counts["kills"] = sum(counts[moment] for moment in KILLS)
    print(json.dumps(totals, indent=2, sort_keys=True))
    if any(counts["rounds failed"] for counts in totals.values()):
        sys.exit(1)
    shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    main()
