"""A mean time to failure from lives, some of which ended before they failed."""

from dataclasses import dataclass
from math import inf

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mendwatch.reliability.chain import Array

_TAIL = 0.05  # intervals run from 5% to 95%


@dataclass(frozen=True)
class Lifetime:
    seconds: float
    """The mean time to failure, or a bound below it where `lower_bound` says so."""
    interval_seconds: tuple[float, float]
    lower_bound: bool
    runs: int
    failures: int
    survival: tuple[Array, Array]
    """Times in seconds, from 0, and the share that outlives each (Kaplan and Meier)."""


def estimate_lifetime(seconds: ArrayLike, failed: ArrayLike, *, constant_hazard: bool) -> Lifetime:
    """From how long each life was watched, and whether it then failed.

    >>> estimate_lifetime([10, 30, 50], [True, True, False], constant_hazard=True).seconds
    45.0
    """
    times, ended = np.asarray(seconds, dtype=float), np.asarray(failed, dtype=bool)
    if times.ndim != 1 or not times.size or times.shape != ended.shape:
        raise ValueError("give at least one time, and for each whether it ended in a failure")
    if not (np.isfinite(times) & (times >= 0)).all():
        raise ValueError("times must be finite and not negative")
    steps, at_risk, lost = _life_table(times, ended)
    curve = np.append(0.0, steps), np.append(1.0, np.cumprod(1 - lost / at_risk))
    failures = int(ended.sum())
    if constant_hazard:
        mean, low, high = _exponential(float(times.sum()), failures)
    elif failures:
        mean, low, high = _area_under(curve, at_risk, lost)
    else:
        # By Markov's inequality, k lives all outlast t with a chance of at most (mean / t)^k.
        mean = low = float((steps * _TAIL ** (1 / at_risk)).max())
        high = inf
    bound = not failures or (not constant_hazard and bool(curve[1][-1] > 0))
    return Lifetime(low if bound else mean, (low, high), bound, times.size, failures, curve)


def _life_table(times: Array, failed: NDArray[np.bool_]) -> tuple[Array, Array, Array]:
    """Each distinct time, the lives that reach it, and those that fail at it."""
    steps, index, counts = np.unique(times, return_inverse=True, return_counts=True)
    at_risk = np.cumsum(counts[::-1], dtype=float)[::-1]
    return steps, at_risk, np.bincount(index, weights=failed).astype(float)


def _exponential(exposure: float, failures: int) -> tuple[float, float, float]:
    """Running time over failures, with Garwood's interval for a Poisson count."""
    from scipy.special import gammaincinv

    low = exposure / float(gammaincinv(failures + 1, 1 - _TAIL))
    if not failures:
        return low, low, inf
    return exposure / failures, low, exposure / float(gammaincinv(failures, _TAIL))


def _area_under(
    curve: tuple[Array, Array], at_risk: Array, lost: Array
) -> tuple[float, float, float]:
    """The area under the survival curve. With nothing censored: the mean and Student's interval."""
    from scipy.special import stdtrit

    times, share = curve
    areas = np.diff(times) * share[:-1]
    mean, failures = float(areas.sum()), float(lost.sum())
    if failures == 1 and not share[-1]:
        return mean, mean * _TAIL, inf  # no spread to go by, which leaves Markov's inequality
    beyond = mean - np.cumsum(areas)
    freedom = max(failures - 1, 1)
    variance = (beyond**2 * lost / (at_risk * np.maximum(at_risk - lost, 1))).sum()
    margin = float(stdtrit(freedom, 1 - _TAIL) * np.sqrt(variance * failures / freedom))
    return mean, max(mean - margin, float(times[1]) * _TAIL), inf if share[-1] else mean + margin
