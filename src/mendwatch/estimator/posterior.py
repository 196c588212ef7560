"""Each asset's detector, given the configured one and the evidence of all its system's assets.

Next modes, and stays that are geometric, come from the matrices H. Any other stay takes the shape
of its law from all the assets pooled, and its level from the asset: a factor on the law's hazard.
"""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from mendwatch.estimator.detector import borrowed, matrices, prior_tally, sample_matrices
from mendwatch.estimator.evidence import BINS, Evidence, Stacked
from mendwatch.estimator.fitting import DRAWS, Fit, Histogram, choose
from mendwatch.reliability.asset import Branch, Detector, markov_branch, markov_matrices
from mendwatch.reliability.chain import Array
from mendwatch.reliability.stays import Geometric, Mixture, Scaled

Pair: TypeAlias = tuple[int, int]
_LEAST_STAYS = 10  # before a family is chosen from the evidence
_LEAST_WEIGHT = 0.2  # of the prior in an interval, so that what was never seen is not certain
_FACTORS = 0.02, 50.0


@dataclass(frozen=True)
class Prior:
    """The configured detector, worth `stays` in each row. An asset borrows `weight` stays a row."""

    detector: Detector
    stays: float
    weight: float

    @cached_property
    def matrices(self) -> Array:
        return markov_matrices(self.detector)[..., None]

    def law(self, pair: Pair) -> Mixture | None:
        """The configured law of a pair's stay, whatever its next mode; None if it is geometric."""
        branches = self.detector[pair[0]][pair[1]]
        if len(branches) == 1 and isinstance(branches[0].stay, Geometric):
            return None
        return Mixture(tuple((float(each.next.sum()), each.stay) for each in branches))


class _Level(NamedTuple):
    """For each column: a factor on a law's hazard, and the variance of its logarithm."""

    factor: Array
    variance: Array


class Posterior:
    """Columns are the assets in order, then one without evidence, then all of them pooled.

    `others` is the evidence of assets that join the pool, and have no column.
    """

    def __init__(
        self,
        prior: Prior,
        evidence: Sequence[Evidence],
        others: Evidence,
        fits: Mapping[Pair, Fit] | None = None,
    ) -> None:
        self._prior, self._size = prior, len(prior.detector)
        size, self.columns = self._size, len(evidence) + 2
        evidence = [*evidence, Evidence(), others]
        keys, counts, owners = Stacked.of([each.tally for each in evidence])
        tallies = np.zeros((size**3, self.columns))
        tallies[keys, owners] = counts
        tallies[:, -1] = tallies.sum(axis=1)
        self._tallies = tallies.reshape(size, size, size, -1)
        self.matrices = matrices(self._counts(slice(None), 0.0), prior.matrices)

        self._lengths = Stacked.of([each.lengths for each in evidence])
        pooled = np.bincount(self._lengths.keys, self._lengths.counts, size * size * 2 * BINS)
        self.histograms = pooled.astype(float).reshape(size, size, 2, BINS)
        self._use(self._fit() if fits is None else fits)

    def _use(self, fits: Mapping[Pair, Fit]) -> None:
        self.fits, size = fits, self._size
        self._levels = {
            (true, engaged): self._level((true, engaged))
            for true, engaged in np.ndindex(size, size)
            if self.family((true, engaged)) != "geometric"
        }

    def refitted(self) -> "Posterior":
        """The same evidence, with its laws fitted anew."""
        posterior = copy(self)
        posterior._use(self._fit())
        return posterior

    def total(self) -> Evidence:
        """The evidence of the assets that have a column."""
        keys, counts, owners = self._lengths
        own = owners < self.columns - 1
        sums = self._tallies[..., :-1].sum(axis=-1).ravel(), np.bincount(keys[own], counts[own])
        tally, lengths = ({k: s.item(k) for k in np.flatnonzero(s).tolist()} for s in sums)
        return Evidence(tally, lengths)

    def family(self, pair: Pair) -> str:
        if pair in self.fits:
            return self.fits[pair].family
        return "geometric" if self._prior.law(pair) is None else "configured"

    def detector(self, columns: int | slice) -> Detector:
        factors = {pair: level.factor[columns] for pair, level in self._levels.items()}
        return self._assemble(self.matrices[..., columns], factors, drawn=False)

    def draws(self, column: int) -> Detector:
        """A batch of detectors from one column's posterior."""
        random = np.random.default_rng(0)
        factors = {
            pair: factor[column] * np.exp(variance[column] ** 0.5 * random.standard_normal(DRAWS))
            for pair, (factor, variance) in self._levels.items()
        }
        counts = self._counts(slice(column, column + 1 or None), _LEAST_WEIGHT)
        return self._assemble(sample_matrices(counts, DRAWS, random), factors, drawn=True)

    def _counts(self, columns: slice, least: float) -> Array:
        prior, own = self._prior, self._tallies[..., columns]
        configured = prior_tally(prior.matrices, max(prior.stays, least))
        pooled = self._tallies[..., -1:]
        return np.asarray(borrowed(configured, own, pooled, max(prior.weight, least)) + own)

    def _fit(self) -> dict[Pair, Fit]:
        enough = self.histograms[:, :, 0].sum(axis=-1) >= max(_LEAST_STAYS, 2 * self._prior.stays)
        pairs = [(int(true), int(engaged)) for true, engaged in zip(*np.nonzero(enough))]
        return {pair: choose(self.histograms[pair], self._prior.law(pair)) for pair in pairs}

    def _level(self, pair: Pair) -> _Level:
        """The gamma posterior of the factor: stays ended, over the hazard that they used."""
        prior, fitted = self._prior, self.family(pair) != "configured"
        law = self.fits[pair].stay if fitted else prior.law(pair)
        assert law is not None
        hazards, used = np.zeros((2, BINS)), self.histograms[pair].any(axis=0)
        hazards[:, used] = Histogram.of(self.histograms[pair]).cumulative_hazards(law)
        keys, counts, owners = self._lengths
        chosen = keys // (2 * BINS) == pair[0] * self._size + pair[1]
        keys, counts, owners = keys[chosen] % (2 * BINS), counts[chosen], owners[chosen]
        weights = counts * (keys < BINS), counts * hazards.ravel()[keys]
        own = np.array([np.bincount(owners, each, self.columns) for each in weights], float)
        own[:, -1] = own.sum(axis=1)
        others = np.maximum(own[:, -1:] - own, 0.0) + max(prior.stays, _LEAST_WEIGHT)
        ended, hazard = own + others * np.minimum(1, max(prior.weight, _LEAST_WEIGHT) / others[0])
        factor, variance = ended / hazard, 1 / ended
        if fitted:  # the law itself carries the level of all assets pooled, and its uncertainty
            factor, variance = factor / factor[-1], np.maximum(variance - variance[-1], 0.0)
        return _Level(factor, variance)

    def _assemble(self, h: Array, factors: Mapping[Pair, Array], *, drawn: bool) -> Detector:
        def branches(true: int, engaged: int) -> list[Branch]:
            pair, markov = (true, engaged), markov_branch(h[true, engaged], engaged)
            if pair not in factors:
                return [markov]
            factor = np.clip(factors[pair], *_FACTORS)
            if self.family(pair) != "configured":
                fit = self.fits[pair]
                return [Branch(markov.next, Scaled(fit.draws if drawn else fit.stay, factor))]
            # Each configured law keeps its next modes; the first also takes those not configured.
            configured = self._prior.detector[true][engaged]
            owner = np.array([each.next for each in configured]).argmax(axis=0)
            return [
                Branch((markov.next.T * (owner == index)).T, Scaled(each.stay, factor))
                for index, each in enumerate(configured)
            ]

        modes = range(self._size)
        return [[branches(true, engaged) for engaged in modes] for true in modes]
