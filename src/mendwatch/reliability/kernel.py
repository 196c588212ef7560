"""The embedded chain of (true mode, engaged mode) pairs, and the MTTF that follows from it.

A pair has a clock m = 1, 2, ... that restarts whenever the pair changes. In each cycle:

1. A matched pair fails with probability v. A mismatched pair fails when m = D + 1.
2. Otherwise the plant moves by G and, independently, the detector moves as it does under the
   present true mode: never while m <= T, then by the law of its stay.

The clock is summed out, so the chain has N^2 states whatever the deadlines. Weighting cycle m by
s^(m - 1) turns the same sums into generating functions.
"""

from collections.abc import Sequence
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
    size = plant.size
    batch = np.broadcast_shapes(
        *(branch.next.shape[1:] for rows in detector for row in rows for branch in row),
        *map(np.shape, [log_s, *(periods or [])]),
    )
    moves = np.zeros((size, size, size, size, *batch), np.result_type(log_s))
    fails, cycles, maintained = np.zeros((3, size, size, *batch), moves.dtype)

    for true, engaged in np.ndindex(size, size):
        limit, delay = plant.deadline_cycles[true, engaged], plant.steady_cycles[engaged]
        frozen = plant.strict and bool(np.isfinite(limit))
        hazard = plant.hazards[true] * (true == engaged)
        faults = plant.faults[true] * (not frozen)
        log_z = log_complement(hazard) + log_complement(faults.sum()) + log_s
        if periods and true == engaged:
            limit = np.asarray(periods[true])

        # Where the detector is after each cycle of the visit, summed over those cycles.
        after = np.zeros((size, *batch), moves.dtype)
        outlasts = np.zeros(batch, moves.dtype)
        for next_modes, stay in detector[true][engaged]:
            next_modes = next_modes.reshape(size, *[-1] * len(batch))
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
        fails[true, engaged], cycles[true, engaged] = hazard * present, present + outlasts
        (maintained if true == engaged else fails)[true, engaged] += outlasts

    pairs = size * size
    return Kernel(
        moves.reshape(pairs, pairs, *batch),
        *(each.reshape(pairs, *batch) for each in (fails, cycles, maintained)),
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
    moves, fails, cycles, _ = embed(plant, detector)
    return plant.cycle_seconds * mean_time_to_absorption(moves, fails, cycles)[:: plant.size + 1]
