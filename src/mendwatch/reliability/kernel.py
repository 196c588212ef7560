"""The embedded chain of (true mode, engaged mode) pairs, and the MTTF that follows from it.

A pair has a clock m = 1, 2, ... that restarts whenever the pair changes. In each cycle:

1. A matched pair fails with probability v. A mismatched pair fails when m = D + 1.
2. Otherwise the plant moves by G and, independently, the detector moves as it does under the
   present true mode: never while m <= T, then by the law of its stay.

The clock is summed out, so the chain has N^2 states whatever the deadlines. Weighting cycle m by
s^(m - 1) turns the same sums into generating functions.
"""

from typing import NamedTuple

import numpy as np

from mendwatch.reliability.asset import Detector, Plant
from mendwatch.reliability.chain import Array, mean_time_to_absorption
from mendwatch.reliability.series import geometric_sum, log_complement, power
from mendwatch.reliability.stays import Geometric, Stay, Sums

_FOR_EVER = Geometric(0.0)


class Kernel(NamedTuple):
    """One visit to each pair, numbered true mode x N + engaged mode. Later axes are the batch."""

    moves: Array  # the chance of each next pair
    fails: Array  # the chance that the visit ends in failure
    cycles: Array  # its mean length, the cycle of failure included


def embed(plant: Plant, detector: Detector) -> Kernel:
    """Sum out the clock of every pair."""
    size = plant.size
    batch = np.broadcast_shapes(
        *(branch.next.shape[1:] for rows in detector for row in rows for branch in row)
    )
    moves = np.zeros((size, size, size, size, *batch))
    fails, cycles = np.zeros((2, size, size, *batch))

    for true, engaged in np.ndindex(size, size):
        limit, delay = plant.deadline_cycles[true, engaged], plant.steady_cycles[engaged]
        frozen = plant.strict and bool(np.isfinite(limit))
        hazard = plant.hazards[true] * (true == engaged)
        faults = plant.faults[true] * (not frozen)
        log_z = log_complement(hazard) + log_complement(faults.sum())

        # Where the detector is after each cycle of the visit, summed over those cycles.
        after = np.zeros((size, *batch))
        outlasts = np.zeros(batch)
        for next_modes, stay in detector[true][engaged]:
            # In a strict mismatch, a move to another wrong mode is as bad as no move at all.
            counted = (np.arange(size) == true) | (not frozen)
            for modes, law in (counted, stay), (~counted, _FOR_EVER):
                chance = next_modes[modes].sum(axis=0)
                if chance.any():
                    sums = _delayed(law, log_z, delay, limit)
                    after[engaged] += chance * sums.lingers
                    after[modes] += next_modes[modes] * sums.ends
                    outlasts += chance * sums.outlasts

        present = after.sum(axis=0)
        plant_moves = (1 - hazard) * np.where(np.arange(size) == true, 1 - faults.sum(), faults)
        for next_true in np.flatnonzero(plant_moves):
            moves[true, engaged, next_true] = plant_moves[next_true] * after
        fails[true, engaged] = hazard * present + outlasts
        cycles[true, engaged] = present + outlasts

    pairs = size * size
    return Kernel(
        moves.reshape(pairs, pairs, *batch),
        fails.reshape(pairs, *batch),
        cycles.reshape(pairs, *batch),
    )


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
    moves, fails, cycles = embed(plant, detector)
    return plant.cycle_seconds * mean_time_to_absorption(moves, fails, cycles)[:: plant.size + 1]
