"""Reliability mathematics on plain values: absorbing chains and the model of one asset."""

from mendwatch.reliability.asset import Plant, markov_detector, overrun_probability
from mendwatch.reliability.chain import mean_time_to_absorption
from mendwatch.reliability.kernel import mttf_seconds

__all__ = [
    "Plant",
    "markov_detector",
    "mean_time_to_absorption",
    "mttf_seconds",
    "overrun_probability",
]
