"""Fits and quantiles for counts that scatter more than Poisson's: the negative binomial."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mendwatch.estimator.failure_record import Floats

_SHAPES = np.geomspace(0.2, 500, 18)
_BURSTS = np.array([0, 0.25, 0.7, 1.5, 3, 6, 15, 40])
_DRIFTS = np.array([0, 0.01, 0.03, 0.07, 0.13, 0.22, 0.4, 0.8, 1.6])
_MOST_ROWS = 2500


class Scatter(NamedTuple):
    """Variance beyond Poisson's: `burst` grows with the mean, and `drift` with its square."""

    burst: float
    drift: float

    def variance(self, mean: Floats, doubt: Floats) -> Floats:
        """`doubt` is the squared relative error that the mean would have for Poisson counts."""
        return mean * (1 + self.burst) * (1 + doubt * mean) + self.drift * mean**2


def fleet_shape(counts: Floats, means: Floats) -> float:
    """The shape of the gamma law of rates among devices, from counts and their pooled means."""
    rows = np.flatnonzero(means > 0)
    rows = rows[:: len(rows) // (4 * _MOST_ROWS) + 1]
    logs = np.log(_SHAPES)
    fits = _log_likelihood(counts[rows], means[rows], _SHAPES[:, None])
    return float(np.exp(_posterior(fits - 0.5 * (np.log(_SHAPES / 3) / 1.5) ** 2) @ logs))


def regress(
    groups: Sequence[tuple[Floats, Floats, Floats]], prior: Floats, spread: float, weight: float
) -> Floats:
    """Poisson regression on groups of (regressors, exposures, counts), each at its own level.

    The coefficients have a normal prior. A row counts for `weight`, and for less the more the
    counts scatter.
    """
    powers = prior
    for _ in range(5):
        slope, curvature = np.zeros(len(prior)), np.zeros((len(prior), len(prior)))
        misfit = total = 1.0
        for signs, exposures, counts in groups:
            means = exposures * np.exp(powers @ signs)
            if not counts.any() or not means.any():
                continue
            means *= counts.sum() / means.sum()
            centred = signs - (signs @ means / means.sum())[:, None]
            slope += centred @ (counts - means)
            curvature += (centred * means) @ centred.T
            misfit += ((counts - means) ** 2).sum()
            total += counts.sum()
        trust = weight * spread**2 * min(1.0, total / misfit)
        step = np.linalg.solve(
            trust * curvature + np.eye(len(prior)), trust * slope + prior - powers
        )
        powers = powers + step / max(1.0, 2 * np.abs(step).max())
    return powers


def fit_scatter(counts: Floats, means: Floats, doubts: Floats, weight: float) -> Scatter:
    """The posterior mean of the scatter, given forecasts and what came of them."""
    rows = np.flatnonzero(means > 0)
    rows = rows[:: len(rows) // _MOST_ROWS + 1]
    counts, means, doubts = counts[rows], means[rows], doubts[rows]
    grid = np.array([(burst, drift) for burst in _BURSTS for drift in _DRIFTS])
    excess = np.array([Scatter(*point).variance(means, doubts) for point in grid]) - means
    fits = weight * _log_likelihood(counts, means, means**2 / np.maximum(excess, 1e-9 * means**2))
    prior = -np.log1p(grid[:, 0]) * 1.5 - np.log1p(grid[:, 1] * 3) * 1.5
    return Scatter(*_posterior(fits + prior) @ grid)


def quantile(share: float, mean: Floats, variance: Floats) -> Floats:
    """The least count with at least `share` of the probability at or below it."""
    from scipy.special import betainc

    mean = np.maximum(mean, 1e-12)
    excess = np.maximum(variance - mean, 1e-9 * mean)
    shape, odds = mean**2 / excess, mean / (mean + excess)
    # Bisection, between the bounds that Cantelli's inequality gives.
    low = np.floor(np.maximum(mean - np.sqrt(variance * (1 - share) / share), 0))
    high = np.floor(mean + np.sqrt(variance * share / (1 - share)))
    while (open_ := np.flatnonzero(low < high)).size:
        middle = (low[open_] + high[open_]) // 2
        enough = betainc(shape[open_], middle + 1, odds[open_]) >= share
        high[open_[enough]] = middle[enough]
        low[open_[~enough]] = middle[~enough] + 1
    result: Floats = low
    return result


def _log_likelihood(counts: Floats, means: Floats, shapes: Floats) -> Floats:
    """For each row of `shapes`, up to a constant."""
    from scipy.special import gammaln

    terms = gammaln(counts + shapes) - gammaln(shapes) - counts * np.log(shapes + means)
    total: Floats = (terms - shapes * np.log1p(means / shapes)).sum(axis=1)
    return total


def _posterior(logs: Floats) -> Floats:
    weights: Floats = np.exp(logs - logs.max())
    return weights / float(weights.sum())
