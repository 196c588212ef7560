"""The bilinear check-rate law of Amicucci and Platania, for any number of states."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from math import inf, log
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mendwatch.controller.fleet import FleetModel, Target
from mendwatch.reliability.chain import Array


class CheckRates(NamedTuple):
    """A rate per second for each checked state, and whether a limit had to hold it back."""

    per_second: Array
    saturated: Array


@dataclass(frozen=True)
class Law:
    """u = ((xQ) - d) / x over the checked states, where d is the wanted drift.

    With a `gain` K, d = -K (x - target). Without one, d is the drift of the target's fixed-interval
    plan under `model` (Su, 32). A state whose share is below `rho` keeps its steady rate, which
    for two checked states gives the paper's four regions.
    """

    model: FleetModel
    target: Target
    gain: Array | None = None
    rho: float | Array = 0.05
    min_rate: float | Array = 0.0
    max_rate: float | Array = inf

    def check_rates(
        self,
        shares: ArrayLike,
        learned: FleetModel | None = None,
        drift: ArrayLike = 0.0,
        hold_seconds: float = 0.0,
    ) -> CheckRates:
        """The rates for a fleet at `shares`, which moves by the `learned` rates plus `drift`.

        Rates that will be held for `hold_seconds` aim at where the continuous law would be by
        then, so slow updates cannot make the loop overshoot.
        """
        x, checked = np.asarray(shares, float), self.model.checked
        natural = (x @ (learned or self.model).generator() + drift)[checked]
        if self.gain is None:
            wanted = (x @ self._plan)[checked]
        else:
            gain = np.asarray(self.gain, float).tobytes()
            wanted = -_held(gain, len(checked), hold_seconds) @ (x - self.target.shares)[checked]
        acts = (x[checked] >= self.rho) & (x[checked] > 0)
        asked = np.where(
            acts, (natural - wanted) / np.where(acts, x[checked], 1.0), self.target.check_rates
        )
        rates = np.minimum(np.maximum(asked, self.min_rate), self.max_rate)
        return CheckRates(rates, np.abs(rates - asked) > 1e-9 * self.target.check_rates.max())

    @cached_property
    def _plan(self) -> Array:
        return self.model.generator(self.target.check_rates)

    @cached_property
    def peak_seconds(self) -> float:
        """When an error in the estimate has its largest effect on the fleet."""
        decays = -np.linalg.eigvals(self._plan).real
        natural = float(decays[decays > 1e-9 * decays.max()].min())
        closed = natural if self.gain is None else float(np.linalg.eigvals(self.gain).real.min())
        if abs(closed - natural) < 1e-6 * natural:
            return 1 / natural
        return log(natural / closed) / (natural - closed)


@lru_cache(256)  # every forecast asks for the same steps
def _held(entries: bytes, size: int, seconds: float) -> Array:
    from scipy.linalg import expm

    gain = np.frombuffer(entries).reshape(size, size)
    if seconds * np.abs(gain).max() < 1e-6:
        return gain
    return np.asarray((np.eye(len(gain)) - expm(-gain * seconds)) / seconds)
