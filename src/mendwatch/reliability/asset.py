"""The model of one asset: a plant that develops faults, and a detector that follows it."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from mendwatch.reliability.chain import Array
from mendwatch.reliability.stays import Geometric, Stay


@dataclass(frozen=True, init=False)
class Plant:
    """An asset apart from its detector. Times are in seconds, and `inf` is never.

    `fault_seconds[i][k]` is the mean time from true mode i to true mode k. `failure_seconds[i][j]`
    is the time to failure in true mode i with mode j engaged: a mean where i = j, otherwise a
    deadline. With `strict`, only a direct return ends a mismatch in time (Li, Zhao and Yang).
    """

    cycle_seconds: float
    faults: Array  # G, without its diagonal
    hazards: Array  # v
    deadline_cycles: Array  # D, infinite on the diagonal
    steady_cycles: Array  # T
    strict: bool

    def __init__(
        self,
        cycle_seconds: float,
        fault_seconds: ArrayLike,
        failure_seconds: ArrayLike,
        steady_cycles: ArrayLike = 0,
        strict: bool = False,
    ) -> None:
        between, until = np.array(fault_seconds, float), np.array(failure_seconds, float)
        size = len(until)
        if between.shape != (size, size) or until.shape != (size, size):
            raise ValueError("fault_seconds and failure_seconds need a row and a column per mode")
        np.fill_diagonal(between, np.inf)
        if not (cycle_seconds > 0 and (between > 0).all() and (until >= 0).all()):
            raise ValueError("times must be positive")
        faults = cycle_seconds / between
        if (faults.sum(axis=1) > 1).any() or (until.diagonal() < cycle_seconds).any():
            raise ValueError("a mean time to a fault or to failure is shorter than one cycle")
        deadlines = np.floor(until / cycle_seconds + 0.5 + 1e-9)
        np.fill_diagonal(deadlines, np.inf)
        self.__dict__.update(
            cycle_seconds=cycle_seconds,
            faults=faults,
            hazards=cycle_seconds / until.diagonal(),
            deadline_cycles=deadlines,
            steady_cycles=np.broadcast_to(steady_cycles, size),
            strict=strict,
        )

    def with_steady_cycles(self, cycles: int) -> "Plant":
        plant = copy(self)
        plant.__dict__["steady_cycles"] = np.full(self.size, cycles)
        return plant

    @property
    def size(self) -> int:
        """The number of modes."""
        return len(self.hazards)


class Branch(NamedTuple):
    """One way for a detector to leave a mode: the chance of each next mode, and the stay before."""

    next: Array
    stay: Stay


Detector: TypeAlias = Sequence[Sequence[Sequence[Branch]]]
"""`detector[true mode][engaged mode]` lists branches, whose chances together sum to 1."""


def markov_detector(matrices: ArrayLike) -> Detector:
    """A detector from `matrices[k][i][j]`, the chance per cycle of moving from i to j under k.

    Diagonals are not read, so tiny chances keep their precision. A fourth axis holds a batch.
    """
    h = np.asarray(matrices, float)
    if h.ndim < 3 or len(set(h.shape[:3])) != 1 or not (h >= 0).all():
        raise ValueError("a detector needs one square matrix of probabilities for each true mode")
    return [[[markov_branch(row, mode)] for mode, row in enumerate(rows)] for rows in h]


def markov_branch(row: Array, mode: int) -> Branch:
    """The branch for row `mode` of a matrix."""
    moves = row.copy()
    moves[mode] = 0
    leaving = moves.sum(axis=0)
    moves[mode] = leaving == 0  # never taken; it keeps the sum at 1
    return Branch(moves / moves.sum(axis=0), Geometric(leaving))


def markov_matrices(detector: Detector) -> Array:
    """The matrices of the Markov detector with the same next modes and the same mean stays."""
    h = np.zeros((len(detector),) * 3)
    for true, engaged in np.ndindex(len(h), len(h)):
        branches = detector[true][engaged]
        mean = sum(branch.next.sum() * branch.stay.mean() for branch in branches)
        h[true, engaged] = sum(branch.next for branch in branches) / mean
        h[true, engaged, engaged] += 1 - h[true, engaged].sum()
    return np.maximum(h, 0.0)


def overrun_probability(plant: Plant, detector: Detector) -> Array:
    """For each true and engaged mode, the chance that a stay there outlasts the deadline."""
    chances = np.zeros((plant.size, plant.size))
    for true, engaged in zip(*np.nonzero(np.isfinite(plant.deadline_cycles))):
        left = max(0.0, plant.deadline_cycles[true, engaged] - plant.steady_cycles[engaged])
        for next_modes, stay in detector[true][engaged]:
            chances[true, engaged] += next_modes.sum() * np.exp(stay.log_survival(np.array(left)))
    return np.minimum(chances, 1.0)
