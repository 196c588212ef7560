"""The best `steady_cycles` for a history (Li, Zhao and Yang, section 6.3).

What the detector seems to do depends on the setting, so each candidate runs the raw history through
both tests again, and has its own estimate of the detector.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import groupby
from math import inf
from typing import NamedTuple

import numpy as np

from mendwatch.estimator.evidence import Evidence
from mendwatch.estimator.history import replay_history
from mendwatch.estimator.modes import CUT, UNLABELLED, ModeRules, ObservedStay
from mendwatch.estimator.posterior import Posterior, Prior
from mendwatch.reliability.asset import Detector, Plant
from mendwatch.reliability.kernel import mttf_seconds


class Tuning(NamedTuple):
    mttf_seconds: dict[int, float]  # from the first mode, by candidate
    best: int
    false_alarms: int
    quantile_cycles: int | None  # None if too few false alarms ended to tell


def candidates(plant: Plant) -> list[int]:
    """Every setting up to 8 and then ever wider steps, below the shortest deadline."""
    deadline = min(plant.deadline_cycles.min(), 10_000)
    steps = {*range(9), *np.round(8 * 1.3 ** np.arange(28)).astype(int).tolist()}
    return sorted({0, *plant.steady_cycles.tolist(), *(step for step in steps if step < deadline)})


def tune_steady_cycles(
    plant: Plant, detector: Detector, decisions: Iterable[int], confirm_cycles: int = 100
) -> Tuning:
    """Tune on one asset's decisions. `detector` is what is believed where they show nothing."""
    history = [
        x for mode, run in groupby(decisions) for x in (mode * 256 + UNLABELLED, len([*run]))
    ]
    rules = ModeRules([], [confirm_cycles] * plant.size)
    return tune(plant, Prior(detector, 5, 5), rules, [history])


def tune(
    plant: Plant,
    prior: Prior,
    rules: ModeRules,
    histories: Sequence[Sequence[float]],
    alpha: float = 0.05,
    progress: Callable[[float], None] = lambda _: None,
) -> Tuning:
    """Compare the candidates, and give the quantile rule at `alpha` beside them."""
    mttf, alarms, settings = {}, [], candidates(plant)
    for index, cycles in enumerate(settings):
        steady, evidence = [cycles] * plant.size, Evidence()
        for history in histories:
            stays = replay_history(history, replace(rules, steady_cycles=steady)).known_stays()
            evidence.add(stays, steady, inf)
            if not cycles:
                alarms += [stay for stay in stays if stay.true_mode == 0 and stay.mode != 0]
        tried = plant.with_steady_cycles(cycles)
        mttf[cycles] = float(mttf_seconds(tried, Posterior(prior, [], evidence).detector(-1))[0])
        progress((index + 1) / len(settings))
    top = max(mttf.values())
    best = min(cycles for cycles, time in mttf.items() if time >= top * (1 - 1e-6))
    return Tuning(mttf, best, len(alarms), _quantile(alarms, alpha))


def _quantile(stays: Sequence[ObservedStay], alpha: float) -> int | None:
    """The least T with Pr{length > T} <= alpha (their 3), by Kaplan and Meier."""
    survival = 1.0
    ordered = sorted((stay.cycles, stay.next == CUT) for stay in stays)
    for index, (cycles, cut) in enumerate(ordered):
        survival *= 1 - (not cut) / (len(ordered) - index)
        if survival <= alpha * (1 + 1e-9):
            return cycles
    return None
