"""A detector that behaves as its model says."""

import numpy as np

from mendwatch.reliability.asset import Detector, Plant
from mendwatch.reliability.stays import Stay


class SimulatedDetector:
    """Gives raw decisions whose steady mode follows `detector` under the present `true_mode`."""

    def __init__(self, plant: Plant, detector: Detector, random: np.random.Generator) -> None:
        self._plant, self._detector, self._random = plant, detector, random
        self.true_mode = self._mode = self._next = 0
        self._left = self._draw()

    def announce(self, mode: int, cycles: int) -> None:
        """Change the true mode, and report it without a flicker for at least so many cycles."""
        self.true_mode = self._mode = mode
        self._left = cycles + self._draw()

    def decisions(self, count: int) -> list[int]:
        decisions: list[int] = []
        while len(decisions) < count:
            if not self._left:
                self._mode = self._next
                self._left = self._draw()
            taken = min(self._left, count - len(decisions))
            decisions += [self._mode] * taken
            self._left -= taken
        return decisions

    def _draw(self) -> int:
        branches = self._detector[self.true_mode][self._mode]
        chances = np.concatenate([branch.next for branch in branches])
        choice = int(self._random.choice(len(chances), p=chances / chances.sum()))
        branch, self._next = divmod(choice, self._plant.size)
        stay = _sample(branches[branch].stay, -self._random.exponential())
        return int(self._plant.steady_cycles[self._mode]) + stay


def _sample(stay: Stay, log_chance: float) -> int:
    """The first length whose survival is at most the given chance."""
    low, high = 0, 2**50
    while high - low > 1:
        middle = min((low + high) // 2, 8 * low + 8)
        if stay.log_survival(np.array(float(middle))) > log_chance:
            low = middle
        else:
            high = middle
    return high
