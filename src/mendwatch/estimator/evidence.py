"""What an asset's stays say about its detector, in bounded space."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple

import numpy as np

from mendwatch.estimator.modes import CUT, ObservedStay
from mendwatch.reliability.chain import Array

_FADING_STEPS = 16  # evidence fades in this many steps per half-life, so recent counts are exact
# Lengths below 64 cycles each have a bin. Longer ones have 8 bins to each doubling.
BIN_STARTS = np.concatenate(
    [np.arange(64.0), np.outer(2.0 ** np.arange(3, 59), range(8, 16)).ravel()]
)
BINS = len(BIN_STARTS)


@dataclass(slots=True)
class Evidence:
    """Faded counts for each pair, which is numbered true mode x N + engaged mode.

    `tally` is keyed by pair x N + next mode. Where the next mode is the engaged one, it holds the
    exposure e: the cycles in which the detector could have moved. `lengths` is a histogram of the
    stays' random parts, keyed by (pair x 2 + 1 if cut short) x BINS + bin.
    """

    tally: dict[int, float] = field(default_factory=dict)
    lengths: dict[int, float] = field(default_factory=dict)
    faded_at: float = 0.0

    @classmethod
    def total(cls, parts: Iterable["Evidence"]) -> "Evidence":
        total = cls()
        for part in parts:
            for sums, counts in (total.tally, part.tally), (total.lengths, part.lengths):
                sums |= {key: sums.get(key, 0.0) + count for key, count in counts.items()}
        return total

    def copy(self) -> "Evidence":
        return Evidence(self.tally.copy(), self.lengths.copy(), self.faded_at)

    def add(
        self, stays: Iterable[ObservedStay], steady_cycles: Sequence[int], half_life_cycles: float
    ) -> None:
        size, tally, lengths = len(steady_cycles), self.tally, self.lengths
        step = half_life_cycles / _FADING_STEPS
        for true_mode, mode, cycles, move, age in stays:
            if age - self.faded_at >= step:
                steps = (age - self.faded_at) // step
                self.faded_at += steps * step
                self._fade(0.5 ** (steps / _FADING_STEPS))
            pair, cut = true_mode * size + mode, move == CUT
            if (length := max(cycles - steady_cycles[mode], 1 - cut)) == 0:
                continue
            tally[pair * size + mode] = tally.get(pair * size + mode, 0.0) + length
            if not cut:
                tally[pair * size + move] = tally.get(pair * size + move, 0.0) + 1
            if length >= 64:
                shift = length.bit_length() - 4
                length = min(32 + 8 * shift + (length >> shift), BINS - 1)
            key = (2 * pair + cut) * BINS + length
            lengths[key] = lengths.get(key, 0.0) + 1

    def _fade(self, factor: float) -> None:
        for counts in self.tally, self.lengths:
            for key, count in list(counts.items()):
                counts[key] = count * factor
                if counts[key] < 1e-6 and counts is self.lengths:
                    del counts[key]


class Stacked(NamedTuple):
    """The sparse counts of many assets, as three columns."""

    keys: Array
    counts: Array
    owners: Array

    @classmethod
    def of(cls, each: Sequence[dict[int, float]]) -> "Stacked":
        return cls(
            np.fromiter(chain.from_iterable(each), int),
            np.fromiter(chain.from_iterable(counts.values() for counts in each), float),
            np.repeat(np.arange(len(each)), [len(counts) for counts in each]),
        )
