"""The embedded chain of (true mode, engaged mode) pairs, and the MTTF that follows from it.

A pair has a clock m = 1, 2, ... that restarts whenever the pair changes. In each cycle:

1. A matched pair fails with probability v. A mismatched pair fails when m = D + 1.
2. Otherwise the plant moves by G and, independently, the detector moves as it does under the
   present true mode: never while m <= T, then by the law of its stay.

The clock is summed out, so the chain has N^2 states whatever the deadlines. Weighting cycle m by
s^(m - 1) turns the same sums into generating functions.
"""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mendwatch.reliability.asset import Detector, Plant
from mendwatch.reliability.chain import Array, mean_time_to_absorption
from mendwatch.reliability.series import geometric_sum, log_complement, power
from mendwatch.reliability.stays import Geometric, Stay, Sums

_FOR_EVER = Geometric(0.0)


class Kernel(NamedTuple):
    """One visit to each pair, numbered true mode x N + engaged mode. Later axes are the batch."""

    moves: Array  # the chance of each next pair
    fails: Array  # the chance that the visit ends in failure
    cycles: Array  # its mean length, the cycle in which it ends included
    maintained: Array  # the chance that it ends in maintenance


def embed(
    plant: Plant,
    detector: Detector,
    log_s: Array | float = 0.0,
    periods: Sequence[ArrayLike] | None = None,
) -> Kernel:
    """Sum out the clock of every pair. A matched pair i is maintained after `periods[i]` cycles.

    One of the detector, `log_s` and a period may be a batch.
    """
    return _kernel(plant, range(plant.size), detector, log_s, periods)[0]


def _kernel(
    plant: Plant,
    modes: Sequence[int],
    detector: Detector,
    log_s: Array | float = 0.0,
    periods: Sequence[ArrayLike] | None = None,
) -> tuple[Kernel, list[tuple[Array, Array]]]:
    """The kernel among the pairs of some true modes.

    With it, for each pair: the plant's chance of each mode outside those, and where the detector
    is after each cycle of the visit, summed over those cycles.
    """
    size, pairs = plant.size, len(modes) * plant.size
    batch = np.broadcast_shapes(
        *(branch.next.shape[1:] for rows in detector for row in rows for branch in row),
        *map(np.shape, [log_s, *(periods or [])]),
    )
    moves = np.zeros((pairs, len(modes), size, *batch), np.result_type(log_s))
    fails, cycles, maintained = np.zeros((3, pairs, *batch), moves.dtype)
    beyond = []

    for pair, (true, engaged) in enumerate(product(modes, range(size))):
        limit, delay = plant.deadline_cycles[true, engaged], plant.steady_cycles[engaged]
        frozen = plant.strict and bool(np.isfinite(limit))
        hazard = plant.hazards[true] * (true == engaged)
        faults = plant.faults[true] * (not frozen)
        log_z = log_complement(hazard) + log_complement(faults.sum()) + log_s
        if periods and true == engaged:
            limit = np.asarray(periods[true])

        after = np.zeros((size, *batch), moves.dtype)
        outlasts = np.zeros(batch, moves.dtype)
        for next_modes, stay in detector[true][engaged]:
            next_modes = next_modes.reshape(size, *[-1] * len(batch))
            laws = [(next_modes, stay)]
            if frozen:  # a move to another wrong mode is as bad as no move at all
                returns = (next_modes.T * (np.arange(size) == true)).T
                laws = [(returns, stay), (next_modes - returns, _FOR_EVER)]
            for chances, law in laws:
                if (chance := chances.sum(axis=0)).any():
                    sums = _delayed(law, log_z, delay, limit)
                    after[engaged] += chance * sums.lingers
                    after += chances * sums.ends
                    outlasts += chance * sums.outlasts

        present = after.sum(axis=0)
        plant_moves = (1 - hazard) * np.where(np.arange(size) == true, 1 - faults.sum(), faults)
        for place in np.flatnonzero(plant_moves[modes]).tolist():
            np.multiply(plant_moves[modes[place]], after, out=moves[pair, place])
        plant_moves[modes] = 0
        beyond.append((plant_moves, after))
        fails[pair], cycles[pair] = hazard * present, present + outlasts
        (maintained if true == engaged else fails)[pair] += outlasts

    return Kernel(moves.reshape(pairs, pairs, *batch), fails, cycles, maintained), beyond


def _delayed(stay: Stay, log_z: Array, delay: Array, limit: Array) -> Sums:
    """The sums of a stay that cannot end in its first `delay` cycles."""
    waited = np.minimum(delay, limit)
    lingers, ends, outlasts = stay.sums(log_z, limit - waited)
    survived = power(log_z, waited)
    return Sums(
        geometric_sum(log_z, waited) + survived * lingers, survived * ends, survived * outlasts
    )


def mttf_seconds(plant: Plant, detector: Detector) -> Array:
    """The mean time to failure from each mode, correctly detected (Li, Zhao and Yang, section 5).

    >>> from mendwatch.reliability import markov_detector
    >>> never = np.inf
    >>> plant = Plant(1.0, [[never, 1000], [never, never]], [[never, 5], [5, 200]])
    >>> detector = markov_detector([[[0.99, 0.01], [0.5, 0.5]], [[0.5, 0.5], [0.01, 0.99]]])
    >>> mttf_seconds(plant, detector).round().tolist()
    [911.0, 192.0]
    """
    times: dict[int, Array] = {}  # in cycles: by true mode, from each engaged mode
    for modes in _stages(plant):
        (moves, fails, cycles, _), beyond = _kernel(plant, modes, detector)
        for pair, (plant_moves, after) in enumerate(beyond):
            for later in np.flatnonzero(plant_moves).tolist():
                chances = plant_moves[later] * after
                fails[pair] += chances.sum(axis=0)  # to this stage, leaving it is an end
                with np.errstate(over="ignore"):
                    np.multiply(chances, times[later], out=chances, where=chances > 0)
                    cycles[pair] += chances.sum(axis=0)
        solved = mean_time_to_absorption(moves, fails, cycles)
        times |= zip(modes, np.split(solved, len(modes)))
    return np.array([plant.cycle_seconds * times[mode][mode] for mode in range(plant.size)])


def _stages(plant: Plant) -> list[list[int]]:
    """Groups of true modes that lead to each other, each after all those that it leads to.

    Faults seldom go away, so most groups are one mode, and the chain falls into small solves.
    """
    steps = (plant.faults > 0) | np.eye(plant.size, dtype=bool)
    reaches = np.linalg.matrix_power(steps, plant.size)
    groups = {tuple(np.flatnonzero(row).tolist()) for row in reaches & reaches.T}
    return sorted(map(list, groups), key=lambda modes: reaches[modes[0]].sum())
