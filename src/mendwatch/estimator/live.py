"""Each asset's detector and MTTF, from the evidence of all the assets of its system."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mendwatch.estimator.detector import borrowed, matrices, prior_tally
from mendwatch.estimator.evidence import Evidence, stack
from mendwatch.reliability.asset import Plant, markov_detector, overrun_probability
from mendwatch.reliability.chain import Array
from mendwatch.reliability.kernel import mttf_seconds


@dataclass(frozen=True)
class Figures:
    """The last axis holds the assets, and then one that has no evidence of its own."""

    matrices: Array
    mttf_seconds: Array  # from each confirmed mode
    overrun_probability: Array  # of all assets pooled


def estimate(
    plant: Plant, configured: Array, stays: float, weight: float, evidence: Sequence[Evidence]
) -> Figures:
    """Figures from `configured` matrices worth `stays` a row; an asset borrows `weight` stays."""
    tallies = stack([*(each.tally for each in evidence), {}], (plant.size,) * 3)
    pooled = tallies.sum(axis=-1, keepdims=True)
    fallback = configured[..., None]
    prior = prior_tally(fallback, stays)
    h = matrices(borrowed(prior, tallies, pooled, weight) + tallies, fallback)
    chunk = max(1, 200_000 // plant.size**4)  # keeps each solve in the cache
    mttf = [
        mttf_seconds(plant, markov_detector(h[..., start : start + chunk]))
        for start in range(0, h.shape[-1], chunk)
    ]
    overall = markov_detector(matrices(prior + pooled, fallback)[..., 0])
    return Figures(h, np.concatenate(mttf, axis=-1), overrun_probability(plant, overall))
