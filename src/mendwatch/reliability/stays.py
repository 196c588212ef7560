"""Laws for how long a detector stays in a mode, in whole cycles. A stay of 0 counts as 1.

Parameters may be arrays, which makes a batch of laws along the last axis.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mendwatch.reliability.chain import Array
from mendwatch.reliability.series import geometric_sum, log_complement, power, summation_rule


class Sums(NamedTuple):
    """A stay X followed for `limit` cycles, each cycle discounted by z."""

    lingers: Array  # sum of z^(x-1) Pr{X > x}
    ends: Array  # sum of z^(x-1) Pr{X = x}
    outlasts: Array  # z^limit Pr{X > limit}


class Stay(ABC):
    """The law of a stay X."""

    @abstractmethod
    def log_survival(self, cycles: Array) -> Array:
        """ln Pr{X > cycles}; smooth between whole numbers, and never minus infinity."""

    def sums(self, log_z: Array, limit: ArrayLike) -> Sums:
        """All that the kernel needs to know of this law."""
        if np.ndim(limit):
            each = (self.sums(log_z, one) for one in np.asarray(limit))
            return Sums(*map(np.array, zip(*each)))
        end = np.asarray(limit, float)
        points, weights, last = summation_rule(
            lambda x: self.log_survival(x[:, None]), log_z, float(end)
        )
        log_s = self.log_survival(points[:, None])
        discounted = weights[:, None] * np.exp((points[:, None] - 1) * log_z)
        # Summing by parts gives `ends` from the distribution function, with no difference in it.
        ended = -np.expm1(log_z) * (discounted * -np.expm1(log_s)).sum(axis=0)
        ended = ended + power(log_z, last) * -np.expm1(self.log_survival(np.array(last)))
        outlasts = power(log_z, end) * np.exp(self.log_survival(np.minimum(end, 1e18)))
        lingers = (discounted * np.exp(log_s)).sum(axis=0)
        return Sums(lingers.reshape(outlasts.shape), ended.reshape(outlasts.shape), outlasts)

    def mean(self) -> float:
        lingers, ends, _ = self.sums(np.zeros(()), np.inf)
        return float(lingers + ends) if ends else np.inf


@dataclass(frozen=True)
class Geometric(Stay):
    """The stay ends with probability `p` in each cycle."""

    p: float | Array

    def log_survival(self, cycles: Array) -> Array:
        return np.asarray(cycles * log_complement(self.p))

    def sums(self, log_z: Array, limit: ArrayLike) -> Sums:
        log_ratio = log_z + log_complement(self.p)
        present = geometric_sum(log_ratio, limit)
        return Sums(present * np.maximum(1 - self.p, 0), present * self.p, power(log_ratio, limit))


@dataclass(frozen=True)
class Poisson(Stay):
    mean_cycles: float | Array

    def log_survival(self, cycles: Array) -> Array:
        from scipy.special import gammainc, gammaincc

        shape, mean = cycles + 1, self.mean_cycles
        return _log_of(cycles, gammainc(shape, mean), gammaincc(shape, mean))


@dataclass(frozen=True)
class Binomial(Stay):
    """The successes in `n` trials of chance `p`."""

    n: float | Array
    p: float | Array

    def log_survival(self, cycles: Array) -> Array:
        from scipy.special import betainc

        within = cycles < self.n
        left = np.where(within, self.n - cycles, 1.0)
        longer, shorter = betainc(cycles + 1, left, self.p), betainc(left, cycles + 1, 1 - self.p)
        return _log_of(cycles, longer * within, np.where(within, shorter, 1.0))


@dataclass(frozen=True)
class NegativeBinomial(Stay):
    """The failures before `n` successes of chance `p`."""

    n: float | Array
    p: float | Array

    def log_survival(self, cycles: Array) -> Array:
        from scipy.special import betainc

        longer = betainc(cycles + 1, self.n, 1 - self.p)
        return _log_of(cycles, longer, betainc(self.n, cycles + 1, self.p))


@dataclass(frozen=True)
class DiscreteWeibull(Stay):
    """Pr{X > x} = q^(x^b), held as exp(-(x / scale)^b), for q may be too near 1 for a float."""

    scale: float | Array
    b: float | Array

    @classmethod
    def from_q(cls, q: float, b: float) -> "DiscreteWeibull":
        return cls(float(np.exp(np.clip(-np.log(-np.log(q)) / b, -600, 600))), b)

    def log_survival(self, cycles: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.asarray(-np.minimum((cycles / self.scale) ** self.b, 1e100))


@dataclass(frozen=True)
class Empirical(Stay):
    """`head[x]` is ln Pr{X > x} for the first few x from 0. Beyond them `tail` gives the hazard."""

    head: Array
    tail: Stay

    def log_survival(self, cycles: Array) -> Array:
        last = len(self.head) - 1
        beyond = self.tail.log_survival(np.maximum(cycles, last))
        beyond = beyond - self.tail.log_survival(np.array(float(last)))
        index = np.minimum(cycles, last).astype(int)
        if self.head.ndim > 1:
            return np.asarray(self.head[index, np.arange(self.head.shape[1])] + beyond)
        return np.asarray(self.head[index] + beyond)


@dataclass(frozen=True)
class Scaled(Stay):
    """Another law with its hazard multiplied by `factor`."""

    stay: Stay
    factor: float | Array

    def log_survival(self, cycles: Array) -> Array:
        return np.asarray(self.stay.log_survival(cycles) * self.factor)


@dataclass(frozen=True)
class Mixture(Stay):
    """One of several laws, each with its chance."""

    parts: tuple[tuple[float, Stay], ...]

    def log_survival(self, cycles: Array) -> Array:
        logs = [np.log(chance) + stay.log_survival(cycles) for chance, stay in self.parts]
        return np.asarray(np.minimum(np.logaddexp.reduce(logs), 0.0))


def _log_of(cycles: Array, longer: Array, shorter: Array) -> Array:
    """ln Pr{X > x} from whichever of it and its complement is the more precise."""
    small = np.log(np.maximum(longer, 5e-324)) - 1e6 * (longer == 0)
    return np.where(cycles <= 0, 0.0, np.where(shorter < 0.5, log_complement(shorter), small))
