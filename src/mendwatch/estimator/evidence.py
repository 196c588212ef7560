"""What an asset's stays say about its detector, in bounded space."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from mendwatch.estimator.modes import CUT, ObservedStay
from mendwatch.reliability.chain import Array

_FADING_STEPS = 16  # evidence fades in this many steps per half-life, so recent counts are exact


@dataclass(slots=True)
class Evidence:
    """Faded counts, keyed by (true mode x N + from) x N + to.

    Where from = to, the count is the exposure e: the cycles in which the detector could have moved.
    """

    tally: dict[int, float] = field(default_factory=dict)
    faded_at: float = 0.0

    def copy(self) -> "Evidence":
        return Evidence(self.tally.copy(), self.faded_at)

    def add(
        self, stays: Iterable[ObservedStay], steady_cycles: Sequence[int], half_life_cycles: float
    ) -> None:
        size, tally = len(steady_cycles), self.tally
        step = half_life_cycles / _FADING_STEPS
        for true_mode, mode, cycles, move, age in stays:
            if (steps := (age - self.faded_at) // step) > 0:
                self.faded_at += steps * step
                self._fade(0.5 ** (steps / _FADING_STEPS))
            row = (true_mode * size + mode) * size
            exposure = max(cycles - steady_cycles[mode], move != CUT)
            tally[row + mode] = tally.get(row + mode, 0.0) + exposure
            if move != CUT:
                tally[row + move] = tally.get(row + move, 0.0) + 1

    def _fade(self, factor: float) -> None:
        for key in self.tally:
            self.tally[key] *= factor


def stack(counts: Sequence[dict[int, float]], shape: tuple[int, ...]) -> Array:
    """Sparse counts as one dense array of `shape`, with a last axis for the assets."""
    dense = np.zeros((int(np.prod(shape)), len(counts)))
    owners = np.repeat(np.arange(len(counts)), [len(each) for each in counts])
    keys = np.array([key for each in counts for key in each], int)
    dense[keys, owners] = [value for each in counts for value in each.values()]
    return dense.reshape(*shape, len(counts))
