"""Stay laws fitted by censored maximum likelihood, and the choice among them by BIC."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mendwatch.estimator.evidence import BIN_STARTS, BINS
from mendwatch.reliability.chain import Array
from mendwatch.reliability.stays import (
    Binomial,
    DiscreteWeibull,
    Empirical,
    Geometric,
    NegativeBinomial,
    Poisson,
    Stay,
)

DRAWS = 200  # the size of every sample from a posterior
_HEADS = 2, 6, 16  # how many of the shortest lengths an empirical law may take as they come


class Family(NamedTuple):
    """Laws by the logarithm of their scale, and a shape if they have one, within bounds."""

    make: Callable[..., Stay]
    shape_bounds: tuple[float, float] | None = None


def _weibull(scale: Array, shape: Array) -> Stay:
    return DiscreteWeibull(np.exp(scale), np.exp(shape))


def _binomial(mean: Array, shape: Array) -> Stay:
    return Binomial(np.exp(mean) * (1 + np.exp(-shape)), 1 / (1 + np.exp(-shape)))


def _negative_binomial(mean: Array, shape: Array) -> Stay:
    return NegativeBinomial(np.exp(shape), 1 / (1 + np.exp(mean - shape)))


FAMILIES = {
    "geometric": Family(lambda mean: Geometric(1 / (1 + np.exp(mean)))),
    "poisson": Family(lambda mean: Poisson(np.exp(mean))),
    "binomial": Family(_binomial, (-5.0, 6.0)),
    "negative_binomial": Family(_negative_binomial, (-5.0, 8.0)),
    "discrete_weibull": Family(_weibull, (-2.0, 4.0)),
}


@dataclass(frozen=True)
class Histogram:
    """Stays of `low` to `high` cycles: how many `ended` there, and how many were `cut` short."""

    low: Array
    high: Array
    ended: Array
    cut: Array

    @classmethod
    def of(cls, counts: Array) -> "Histogram":
        """From the two rows of bins of one pair: stays that ended, and stays that were cut."""
        used = np.flatnonzero(counts.any(axis=0))
        high = np.append(BIN_STARTS[1:] - 1, 2.0**62)
        return cls(BIN_STARTS[used], high[used], *counts[:, used])

    @cached_property
    def _points(self) -> Array:
        return np.stack([self.low - 1, self.high, (self.low + self.high) // 2])

    def log_likelihood(self, stay: Stay) -> float:
        before, after, middle = stay.log_survival(self._points)
        within = before + np.log(np.maximum(-np.expm1(np.minimum(after - before, 0.0)), 1e-300))
        return float(self.ended @ within + self.cut @ middle)

    def cumulative_hazards(self, stay: Stay) -> Array:
        """What a stay in each bin, ended or cut, is expected to have used of the law's hazard."""
        before, after, middle = np.minimum(-stay.log_survival(self._points), 50.0)
        rise = np.maximum(after - before, 1e-9)
        return np.stack([before + 1 - rise / np.expm1(rise), middle])

    def at_risk(self, lengths: Array) -> Array:
        return np.asarray((self.low >= lengths[:, None]) @ (self.ended + self.cut))


@dataclass(frozen=True)
class Fit:
    """A fitted law. `draws` is a batch of laws from the posterior of its parameters."""

    family: str
    stay: Stay
    draws: Stay
    criterion: float  # BIC


def fit_stays(ended: ArrayLike, cut: ArrayLike = ()) -> Fit:
    """The best law for stays, in cycles, that `ended` and that were `cut` short.

    >>> fit_stays(np.random.default_rng(0).poisson(12, 500)).family
    'poisson'
    """
    if not np.size(ended):
        raise ValueError("at least one stay must have ended")
    lengths = np.maximum(ended, 1), np.maximum(cut, 0)
    bins = [np.searchsorted(BIN_STARTS, each[each > 0], "right") - 1 for each in lengths]
    return choose(np.array([np.bincount(each, minlength=BINS) for each in bins], float))


def choose(counts: Array, configured: Stay | None = None) -> Fit:
    """The best law for one pair's bins. A `configured` law competes as it is written."""
    return _choose(counts.tobytes(), configured)


@lru_cache(maxsize=512)  # most pairs see no new stay between two fits
def _choose(counts: bytes, configured: Stay | None) -> Fit:
    data = Histogram.of(np.frombuffer(counts).reshape(2, -1))
    fits = [_fit(name, family, data) for name, family in FAMILIES.items()]
    fits += [fit for head in _HEADS if (fit := _fit_empirical(data, head))]
    if configured is not None:
        criterion = -2 * data.log_likelihood(configured)
        fits.append(Fit("configured", configured, configured, criterion))
    return min(fits, key=lambda fit: fit.criterion)


def _fit(name: str, family: Family, data: Histogram) -> Fit:
    from scipy.optimize import minimize

    def cost(parameters: Array) -> float:
        return -data.log_likelihood(family.make(*parameters))

    mean = (data.ended + data.cut) @ (data.low + data.high) / 2 / data.ended.sum()
    bounds = np.array([(-25.0, 45.0), family.shape_bounds or (0, 0)])[
        : 1 + bool(family.shape_bounds)
    ]
    start = np.array([np.log(mean), 0.0])[: len(bounds)]
    simplex = np.vstack([start, start - 0.3 * np.eye(len(start))])
    options = {"initial_simplex": simplex, "xatol": 1e-4, "fatol": 1e-4, "maxfev": 400}
    found = minimize(cost, start, method="Nelder-Mead", bounds=bounds, options=options)  # type: ignore[call-overload]
    draws = np.clip(_laplace_draws(cost, found.x), *bounds.T)
    criterion = 2 * found.fun + len(start) * np.log(data.ended.sum())
    return Fit(name, family.make(*found.x), family.make(*draws.T), float(criterion))


def _laplace_draws(cost: Callable[[Array], float], best: Array) -> Array:
    """Normal draws about the best parameters, from the curvature there and a wide prior."""
    steps = 1e-3 * np.eye(len(best))
    curvature = np.array(
        [
            [
                cost(best + a + b) + cost(best - a - b) - cost(best + a - b) - cost(best - a + b)
                for a in steps
            ]
            for b in steps
        ]
    )
    values, vectors = np.linalg.eigh(curvature / 4e-6)
    root = vectors / np.sqrt(np.maximum(values, 0.0) + 0.25) @ vectors.T
    seed = round(abs(best[0]) * 10)  # pairs must not all draw alike
    return np.asarray(best + np.random.default_rng(seed).standard_normal((DRAWS, len(best))) @ root)


def _fit_empirical(data: Histogram, head: int) -> Fit | None:
    """The observed hazard at each length up to `head`, and a discrete Weibull hazard beyond."""
    long = data.low > head
    if data.ended[long].sum() < 5 or data.ended[~long].sum() < 5 * head:
        return None
    lengths = np.arange(1.0, head + 1)
    ended = (data.low == lengths[:, None]) @ data.ended + 0.5
    went_on = data.at_risk(lengths) + 1 - ended
    survival = np.append(0.0, np.log(went_on / (ended + went_on)).cumsum())

    def make(scale: Array, shape: Array) -> Stay:
        return Empirical(survival, _weibull(scale, shape))

    fit = _fit("empirical", Family(make, FAMILIES["discrete_weibull"].shape_bounds), data)
    assert isinstance(fit.draws, Empirical)
    kept = np.random.default_rng(head).beta(went_on[:, None], ended[:, None], (head, DRAWS))
    heads = np.vstack([np.zeros(DRAWS), np.log(kept).cumsum(axis=0)])
    criterion = fit.criterion + head * float(np.log(data.ended.sum()))
    return Fit(fit.family, fit.stay, Empirical(heads, fit.draws.tail), criterion)
