"""A fleet as shares of devices in each state, and the target that checks should hold."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mendwatch.reliability.chain import Array, mean_time_to_absorption


class Target(NamedTuple):
    """Steady shares of every state, and the check rates per second that hold them."""

    shares: Array
    check_rates: Array

    @property
    def feasible(self) -> bool:
        """Whether no share and no rate is negative (Amicucci and Platania, 14)."""
        tolerance = 1e-9 * np.abs(self.check_rates).max()
        return bool((self.shares > -1e-9).all() and (self.check_rates >= -tolerance).all())


@dataclass(frozen=True)
class FleetModel:
    """`rates[i, j]` is the rate per second from state i to j without checks; its diagonal is 0.

    A check moves a device from one of the states in `checked` to `check_to`.
    """

    rates: Array
    checked: list[int]
    check_to: int

    def with_rates(self, rates: Array) -> "FleetModel":
        return replace(self, rates=rates)

    def generator(self, check_rates: ArrayLike = 0.0) -> Array:
        """Q, with checks at the given rates."""
        q = np.array(self.rates, float)
        q[self.checked, self.check_to] += check_rates
        q.flat[:: len(q) + 1] -= q.sum(axis=1)
        return q

    def advance(
        self, shares: Array, check_rates: ArrayLike, seconds: float, drift: float | Array = 0.0
    ) -> Array:
        """The shares after `seconds`, with an optional constant `drift` added to the model's.

        The matrix exponential is exact at any step length, so the shares stay in the simplex.
        """
        from scipy.linalg import expm

        after = np.maximum(shares @ expm((self.generator(check_rates) + drift) * seconds), 0.0)
        return np.asarray(after / after.sum())

    def target_for_rates(self, check_rates: ArrayLike) -> Target:
        """The steady state of a fixed-interval plan."""
        q = self.generator(check_rates)
        shares = np.maximum(_solve_balance(q / np.abs(q).max(), np.ones(len(q)), 0.0, 1.0), 0.0)
        return Target(shares, np.broadcast_to(check_rates, len(self.checked)).astype(float))

    def target_for_shares(self, checked_shares: ArrayLike, drift: float | Array = 0.0) -> Target:
        """The other shares and the steady rates that given shares of the checked states imply.

        >>> model = FleetModel(np.array([[0, 1.0], [9.0, 0]]), checked=[0], check_to=1)
        >>> model.target_for_shares([0.75]).check_rates.round(6).tolist()
        [2.0]
        """
        q, size = self.generator(), len(self.rates)
        scale = np.abs(q).max()
        shares = np.zeros(size)
        shares[self.checked] = checked_shares
        # The unknown of a checked state is its flow of checks; that of any other, its share.
        effects, free = q / scale, np.ones(size)
        effects[self.checked] = np.eye(size)[self.check_to] - np.eye(size)[self.checked]
        free[self.checked] = 0
        unknown = _solve_balance(effects, free, -(shares @ q + drift) / scale, 1 - shares.sum())
        rates = unknown[self.checked] * scale / shares[self.checked]
        return Target(shares + unknown * free, rates)

    def mttf_seconds(self, up: Sequence[int], failed: Sequence[int]) -> Array:
        """The mean time to a device's first failure from each up state, with checks off."""
        failing = np.zeros_like(self.rates)
        failing[np.ix_(up, failed)] = self.rates[np.ix_(up, failed)]
        return mean_time_to_absorption(self.rates - failing, failing.sum(axis=1))[list(up)]

    def excess_uptime_seconds(
        self, shares: Array, check_rates: ArrayLike, up: Sequence[int]
    ) -> float:
        """The integral over all time of availability less its limit, at constant check rates.

        Both papers call this MTTF. It is 0 at the steady state, and negative below it.
        """
        q = self.generator(check_rates)
        scale = np.abs(q).max()
        error = shares - self.target_for_rates(check_rates).shares
        integral = _solve_balance(q / scale, np.ones(len(q)), -error, 0.0) / scale
        return float(integral[list(up)].sum())


def _solve_balance(effects: Array, weights: Array, flow: ArrayLike, total: float) -> Array:
    """The x with x @ effects = flow and x @ weights = total."""
    left = np.vstack([effects.T, weights])
    right = np.append(np.broadcast_to(flow, len(effects)), total)
    return np.asarray(np.linalg.lstsq(left, right, rcond=1e-14)[0])
