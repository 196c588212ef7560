"""Reliability mathematics on plain values: absorbing chains, one asset, and redundant units."""

from mendwatch.reliability.asset import Branch, Plant, markov_detector, overrun_probability
from mendwatch.reliability.chain import mean_time_to_absorption
from mendwatch.reliability.horizon import reliability, state_probabilities
from mendwatch.reliability.kernel import mttf_seconds
from mendwatch.reliability.redundancy import RedundantUnit
from mendwatch.reliability.stays import (
    Binomial,
    DiscreteWeibull,
    Geometric,
    NegativeBinomial,
    Poisson,
)

__all__ = [
    "Binomial",
    "Branch",
    "DiscreteWeibull",
    "Geometric",
    "NegativeBinomial",
    "Plant",
    "Poisson",
    "RedundantUnit",
    "markov_detector",
    "mean_time_to_absorption",
    "mttf_seconds",
    "overrun_probability",
    "reliability",
    "state_probabilities",
]
