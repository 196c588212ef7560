"""How well `overrun_probability` predicts experiments that it was not trained on.

Usage: python benchmarks/detector_tails.py FILE...   (columns time, asset, mode, true_mode)
"""

import csv
import json
import sys
from itertools import groupby
from pathlib import Path

import numpy as np

from mendwatch.config import parse
from mendwatch.engine import Engine

CONFIG = """
clock: messages
systems:
  rig:
    cycle: 1s
    modes: [healthy, faulty]
    time_to_failure: {healthy: {healthy: never, other: Ds}, faulty: {faulty: never, other: Ds}}
"""
MODES = "healthy", "faulty"


def predicted(rows, deadline):
    engine = Engine(parse(CONFIG.replace("D", str(deadline))), publish=False)
    for row in rows:
        engine.receive(f"mendwatch/in/systems/rig/{row['asset']}", json.dumps(row).encode(), 0)
    engine.adopt(engine.survey(1)())
    return engine.state()["systems"]["rig"]["overrun_probability"]


def observed(rows, true_mode, deadline):
    """Kaplan and Meier's estimate, from the rows alone."""
    spells = groupby(rows, lambda row: (row["asset"], int(row["true_mode"]), int(row["mode"])))
    spells = [(*key, len(list(run))) for key, run in spells]
    stays = sorted(
        (length, after[:2] != (asset, true))
        for (asset, true, mode, length), after in zip(spells, [*spells[1:], ()])
        if true == true_mode != mode
    )
    hazards = [(not cut) / (len(stays) - i) for i, (n, cut) in enumerate(stays) if n <= deadline]
    return np.prod(1 - np.array(hazards))


def factors(path, half):
    """Predicted over observed, wherever more than 2% of the held-out stays outlast the deadline."""
    with Path(path).open() as file:
        rows = sorted(csv.DictReader(file), key=lambda row: row["asset"])
    chosen = set(sorted({row["asset"] for row in rows})[half::2])
    train, held_out = (
        [r for r in rows if (r["asset"] in chosen) == side] for side in (True, False)
    )
    for deadline in 10, 20, 30, 60, 90, 120:
        chances = predicted(train, deadline)
        for true in 0, 1:
            if (seen := observed(held_out, true, deadline)) > 0.02:
                yield chances[MODES[true]][MODES[1 - true]] / seen


def typical(ratios):
    return float(np.exp(np.abs(np.log(ratios)).mean()))


if __name__ == "__main__":
    for path in sys.argv[1:]:
        for half in 0, 1:
            ratios = list(factors(path, half))
            print(
                f"{Path(path).name}, half {half}: off by {typical(ratios):.2f}", np.round(ratios, 2)
            )
