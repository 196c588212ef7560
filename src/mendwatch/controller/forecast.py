"""How many checks the law will want, from the end of the freeze to the horizon.

Frozen checks are dead time in the loop. So the law is applied, not to the present shares, but to
those predicted for the end of the freeze, with the frozen checks counted.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil

import numpy as np

from mendwatch.controller.fleet import FleetModel
from mendwatch.controller.law import Law
from mendwatch.reliability.chain import Array


@dataclass(frozen=True, slots=True)
class Demand:
    """`totals[i, c]` is the integral of n x u in checked state c, from the start to `times[i]`."""

    times: Array
    totals: Array

    def until(self, time: float) -> Array:
        return np.array([np.interp(time, self.times, column) for column in self.totals.T])


@dataclass(frozen=True)
class Forecast:
    """The fleet as it is believed to move, in steps that start at `step_seconds`."""

    law: Law
    model: FleetModel
    drift: Array
    devices: float
    step_seconds: float

    def through(
        self, shares: Array, start: float, end: float, committed: Sequence[tuple[float, int]]
    ) -> Array:
        """The shares at `end`, given checks as (time, index among the checked states)."""
        if end <= start:
            return shares
        steps = min(8, ceil((end - start) / (4 * self.step_seconds)))
        seconds = (end - start) / steps
        counts = np.zeros((steps, len(self.model.checked)))
        for time, state in committed:
            counts[max(0, min(steps - 1, int((time - start) / seconds))), state] += 1
        for count in counts:
            rates = rates_of(count, shares[self.model.checked] * self.devices, seconds)
            shares = self.model.advance(shares, rates, seconds, self.drift)
        return shares

    def demand(self, shares: Array, start: float, end: float) -> Demand:
        """Follow the law from `shares` at `start`. Steps lengthen as the fleet settles."""
        times, totals, step = [start], [np.zeros(len(self.model.checked))], self.step_seconds
        while times[-1] < end:
            rates = self.law.check_rates(shares, self.model, self.drift, step).per_second
            after = self.model.advance(shares, rates, step, self.drift)
            flow = self.devices * rates * (shares + after)[self.model.checked] / 2
            seconds = min(step, end - times[-1])
            times.append(min(end, times[-1] + step))
            totals.append(totals[-1] + flow * seconds)
            shares, step = after, step * 1.6
        return Demand(np.array(times), np.array(totals))


def rates_of(checks: Array, devices: Array, seconds: float) -> Array:
    """The rate per device at which a number of checks was done."""
    return checks / (np.maximum(devices, 0.5) * seconds) if seconds > 0 else checks * 0.0
