"""The hazard of a redundant unit that stays in service with faults until they are repaired."""

from collections.abc import Callable, Collection, Iterable, Mapping
from copy import copy
from functools import cached_property, partial
from math import inf
from typing import Literal, Self, TypeAlias

import numpy as np

from mendwatch.reliability.chain import Array
from mendwatch.reliability.faults import FaultSets, Works

MAX_COMPONENTS = 16
Repair: TypeAlias = Literal["fixed", "exponential"]
METHODS = (
    "fixed",
    "exponential",
    "fixed_steady_state",
    "steady_state",
    "balanced",
    "time_weighted",
    "reduced",
    "refined",
)


class RedundantUnit:
    """Components with constant failure rates, and a repair that restores them all.

    `works` is a component's name, or `any`, `all` or `at_least` with `of` over such rules.
    Several faults wait `multiple_faults_within_seconds`, or else the shortest of their intervals.

    >>> pair = RedundantUnit({"a": 1, "b": 1}, {"a": 1, "b": 1}, {"any": ["a", "b"]})
    >>> round(pair.hazard_per_second("exponential"), 5), pair.mttf_seconds(["a"])
    (0.58579, 1.5)
    """

    def __init__(
        self,
        failure_rates_per_second: Mapping[str, float],
        repair_within_seconds: Mapping[str, float],
        works: Works,
        multiple_faults_within_seconds: float | None = None,
    ) -> None:
        names = list(failure_rates_per_second)
        if not 1 <= len(names) <= MAX_COMPONENTS:
            raise ValueError(f"a unit has 1 to {MAX_COMPONENTS} components, not {len(names)}")
        if set(names) != set(repair_within_seconds):
            raise ValueError("the failure rates and repair intervals name different components")
        self._positions = {name: position for position, name in enumerate(names)}
        self._rates = np.array([failure_rates_per_second[name] for name in names], float)
        self._within = np.array([repair_within_seconds[name] for name in names], float)
        self._multiple = multiple_faults_within_seconds
        if not ((self._rates > 0) & (self._rates < inf)).all():
            raise ValueError("failure rates must be finite and above zero")
        if not (self._within > 0).all() or not (self._multiple is None or self._multiple > 0):
            raise ValueError("repair intervals must be longer than zero")
        self._sets = FaultSets(names, self._rates, works)
        self._delays = self._delays_for(self._within)

    def works_without(self, failed: Iterable[str]) -> bool:
        """Whether the unit is up with these components failed."""
        return self._state(failed) >= 0

    def mttf_seconds(self, failed: Iterable[str] = ()) -> float:
        """The mean time to failure with these components failed, under exponential repair."""
        return float(self._mttf[state]) if (state := self._state(failed)) >= 0 else 0.0

    def failure_rate_per_second(self, failed: Iterable[str] = ()) -> float:
        """The present rate of those faults that would bring the unit down at once."""
        return float(self._sets.fatal[state]) if (state := self._state(failed)) >= 0 else inf

    def hazard_per_second(self, method: str = "fixed") -> float:
        """The long-run hazard, with `fixed` or `exponential` repair, or an approximation of it.

        Those are `fixed_steady_state`, `steady_state`, `balanced`, `time_weighted`, `reduced`
        and `refined`.
        """
        sets = self._sets
        match method:
            case "fixed" | "exponential":
                return self._decay_rate(method)
            case "fixed_steady_state":
                return self._mean_fatal("fixed", 0.0)
            case "steady_state":
                return self._mean_fatal("exponential", 0.0)
            case "balanced":
                weights = sets.weights(self._stays("exponential", 0.0))
                return float(np.average(1 / self._mttf, weights=weights))
            case "time_weighted":
                return self._single_faults(np.zeros_like(sets.fatal))
            case "reduced":
                return self._single_faults(sets.fatal)
            case "refined":
                return self._single_faults(sets.leaving)
        raise ValueError(f"{method!r} is not a method; use one of {', '.join(METHODS)}")

    def with_repair_within(self, components: Collection[str], seconds: float) -> Self:
        """The same unit with another repair interval for these components."""
        if not seconds > 0:
            raise ValueError("repair intervals must be longer than zero")
        within = self._within.copy()
        within[[self._position(name) for name in components]] = seconds
        return self._with(within, self._multiple)

    def longest_repair_seconds(
        self, components: Collection[str], hazard_limit_per_second: float, repair: Repair = "fixed"
    ) -> float:
        """The longest interval for these components that keeps the hazard within a limit.

        The other intervals stay as they are. Infinite if no repair is needed, 0 if none will do.
        """
        changed = partial(self.with_repair_within, components)
        return self._longest(changed, hazard_limit_per_second, repair)

    def longest_repair_factor(
        self, hazard_limit_per_second: float, repair: Repair = "fixed"
    ) -> float:
        """The greatest factor on all intervals at once that keeps the hazard within a limit."""
        shortest = float(min(self._within.min(), self._multiple or inf))
        unit = shortest if shortest < inf else 1.0

        def changed(seconds: float) -> RedundantUnit:
            factor = seconds / unit
            return self._with(self._within * factor, self._multiple and self._multiple * factor)

        return self._longest(changed, hazard_limit_per_second, repair) / unit

    def _longest(
        self, changed: Callable[[float], "RedundantUnit"], limit: float, repair: Repair
    ) -> float:
        if repair not in ("fixed", "exponential") or not limit > 0:
            raise ValueError("give a limit above zero, and fixed or exponential repair")

        def margin(seconds: float) -> float:
            return changed(seconds)._margin(repair, limit)

        if margin(inf) >= 0:
            return inf
        # From above, since a longer wait with a harmless fault can lower the hazard.
        seconds = 1e6 / self._rates.min()
        if margin(seconds) >= 0:
            return float(seconds)
        while seconds > 1e-12 / self._rates.sum():
            seconds /= 10
            if margin(seconds) >= 0:
                return _root(margin, seconds, 10 * seconds) * (1 - 1e-11)
        return 0.0

    def _with(self, within: Array, multiple: float | None) -> Self:
        other = copy(self)
        vars(other).pop("_mttf", None)
        other._within, other._multiple = within, multiple
        other._delays = other._delays_for(within)
        return other

    def _position(self, name: str) -> int:
        if name not in self._positions:
            raise ValueError(f"{name!r} is not a component")
        return self._positions[name]

    def _state(self, failed: Iterable[str]) -> int:
        return int(self._sets.index[sum({1 << self._position(name) for name in failed})])

    def _delays_for(self, within: Array) -> Array:
        sets = self._sets
        own = len(sets.sizes) if self._multiple is None else np.searchsorted(sets.sizes, 2)
        delays = np.full(len(sets.sizes), self._multiple or inf, float)
        delays[:own] = np.where(sets.failed[:own], within, inf).min(axis=1)
        return delays

    def _stays(self, repair: Repair, hazard: float) -> Array:
        """1 / (L - k + mu) in each state; for a fixed delay, mu is its equivalent repair rate."""
        net = self._sets.leaving - hazard
        if repair == "exponential":
            return 1 / (net + 1 / self._delays)
        return np.where(net == 0, self._delays, -np.expm1(-net * self._delays) / net)

    def _mean_fatal(self, repair: Repair, hazard: float) -> float:
        """The rate of failure among survivors that decay at `hazard`; NaN if they cannot."""
        with np.errstate(all="ignore"):
            stays = self._stays(repair, hazard)
            if not (stays > 0).all():
                return np.nan
            weights = self._sets.weights(stays)
            total = weights.sum()
            return float((weights * self._sets.fatal).sum() / total) if total < inf else np.nan

    def _margin(self, repair: Repair, hazard: float) -> float:
        """Positive above the true hazard and negative below it."""
        margin = hazard - self._mean_fatal(repair, hazard)
        return hazard if np.isnan(margin) else margin

    def _decay_rate(self, repair: Repair) -> float:
        high = 2 * self._mean_fatal(repair, 0.0)
        if not high > 0:  # below the range of a float
            return 0.0
        while self._margin(repair, high) < 0:
            high *= 2
        return _root(lambda hazard: self._margin(repair, hazard), 0.0, high)

    def _single_faults(self, other_exits: Array) -> float:
        sets = self._sets
        single = sets.sizes == 1
        onsets = sets.failed[single] @ self._rates
        exits = (1 / self._delays + other_exits)[single]
        if not exits.all():  # states that are never left take all the time
            return float(np.average(sets.fatal[single], weights=onsets * (exits == 0)))
        weights = onsets / exits
        return float((sets.fatal[0] + weights @ sets.fatal[single]) / (1 + weights.sum()))

    @cached_property
    def _mttf(self) -> Array:
        sets, stays = self._sets, self._stays("exponential", 0.0)
        time = sets.totals(stays, stays)
        fails = sets.totals(stays, stays * sets.fatal)
        repaired = sets.totals(stays, stays / self._delays)
        with np.errstate(all="ignore"):
            return time + np.where(repaired > 0, repaired * (time[0] / fails[0]), 0.0)


def _root(function: Callable[[float], float], low: float, high: float) -> float:
    from scipy.optimize import brentq

    return float(brentq(function, low, high, xtol=5e-324, rtol=1e-13, maxiter=2000))
