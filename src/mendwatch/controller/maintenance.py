"""When to maintain one asset (Li and Zhao, sections 4 and 5).

Maintenance and repair each return the asset to its first mode. Both searches are global, for the
hazard need not be monotone, and "never" is an answer like any other.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf, isinf
from typing import NamedTuple

import numpy as np

from mendwatch.reliability.asset import Detector, Plant
from mendwatch.reliability.chain import Array, expected_rewards
from mendwatch.reliability.horizon import invert, transform
from mendwatch.reliability.kernel import embed, mttf_seconds

_WORTHWHILE = 1e-6  # a period must cut downtime by this share to count as better than never


class Periodic(NamedTuple):
    period_seconds: float
    availability: float


class OnFault(NamedTuple):
    period_seconds: Array  # for each mode; infinite for the first
    availability: float


@dataclass(frozen=True)
class Maintenance:
    """An asset with the mean times that its maintenance and its repair take."""

    plant: Plant
    detector: Detector
    takes_seconds: float
    repair_seconds: float

    def availability_without(self) -> float:
        """The availability with no maintenance."""
        return 1 / (1 + self.repair_seconds / self._mttf())

    def best_periodic(self) -> Periodic:
        """The best time from each renewal to maintenance."""
        cycles, downtime = inf, self.repair_seconds / self._mttf()
        if downtime and self.takes_seconds < self.repair_seconds:
            cycles, downtime = _search(self.periodic_downtime, self.periods(), downtime)
        return Periodic(cycles * self.plant.cycle_seconds, 1 / (1 + downtime))

    def best_on_fault(self) -> OnFault:
        """The best time from the detection of each fault to maintenance."""
        periods = np.full(self.plant.size, inf)
        downtime = self.repair_seconds / self._mttf()
        # A period decides the fate of one pair alone, so improving each in turn finds the best.
        for _ in range(10 if downtime else 0):
            before = downtime
            for mode in range(1, self.plant.size):

                def varied(cycles: Array, mode: int = mode) -> Array:
                    return self.on_fault_downtime(periods, mode, cycles)

                never = float(varied(np.array([inf]))[0])
                periods[mode], downtime = _search(varied, np.append(0, self.periods()), never)
            if self.plant.size == 2 or downtime > before * (1 - _WORTHWHILE):
                break
        return OnFault(periods * self.plant.cycle_seconds, 1 / (1 + downtime))

    def periods(self) -> Array:
        """The periods that are tried first, in cycles: up to where no asset is left."""
        longest = min(30 * self._mttf() / self.plant.cycle_seconds, 1e15)
        return np.unique(np.round(2 ** np.arange(0, np.log2(longest) + 0.2, 1 / 6)))

    def periodic_downtime(self, cycles: Array) -> Array:
        """Time down for each unit of time up, with maintenance after so many cycles."""
        failed, survived = self._survival(cycles)
        down = self.takes_seconds + (self.repair_seconds - self.takes_seconds) * failed
        return np.asarray(down / (survived * self.plant.cycle_seconds))

    def on_fault_downtime(self, periods: Array, mode: int, cycles: Array) -> Array:
        """The same for maintenance on a fault, as the period of one mode takes each of `cycles`."""
        varied = [cycles if index == mode else period for index, period in enumerate(periods)]
        moves, fails, up, maintained = embed(self.plant, self.detector, periods=varied)
        down = fails * self.repair_seconds + maintained * self.takes_seconds
        rewards = np.stack([down, up * self.plant.cycle_seconds], axis=1)
        totals, endless = expected_rewards(moves, fails + maintained, rewards)
        return np.where(endless[0], 0.0, totals[0, 0] / totals[0, 1])

    def criterion_limit(self) -> float:
        """The limit of f in the paper's Theorem 4, which is 1 / (final hazard x MTTF).

        If it is below 1 - S_M / S_R some period is best. The converse needs a monotone hazard.
        """
        if isinf(self._mttf()):
            return 1.0
        cycles = self.periods()
        alive = 1 - self._survival(cycles)[0]
        late = cycles[(alive > 1e-4).sum() - 1]
        step = max(1.0, late // 16)
        failed, survived = self._survival(np.array([late, late + step]))
        hazard = (failed[1] - failed[0]) / (survived[1] - survived[0]) / self.plant.cycle_seconds
        return float(1 / (max(hazard, 1e-300) * self._mttf()))

    def _survival(self, cycles: Array) -> Array:
        """1 - R_T, and U, the sum of R_n for n < T."""
        return invert(lambda s: transform(self.plant, self.detector, "survived", s)[0], cycles)

    def _mttf(self) -> float:
        return float(mttf_seconds(self.plant, self.detector)[0])


def _search(cost: Callable[[Array], Array], cycles: Array, never: float) -> tuple[float, float]:
    """The cheapest period and its cost, found by closing in on the best of `cycles`."""
    while True:
        costs = cost(cycles)
        best = int(costs.argmin())
        if not costs[best] < never * (1 - _WORTHWHILE):
            return inf, never
        low, high = cycles[max(best - 1, 0)], cycles[min(best + 1, len(cycles) - 1)]
        if high - low <= max(2, 1e-4 * high):
            return float(cycles[best]), float(costs[best])
        cycles = np.union1d(np.round(np.linspace(low, high, 33)), cycles[best])
