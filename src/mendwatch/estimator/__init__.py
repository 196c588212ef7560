"""Estimation on plain values: steady modes from decisions, and what they say of the detector."""

from mendwatch.estimator.fitting import fit_stays
from mendwatch.estimator.modes import steady_modes
from mendwatch.estimator.tuning import tune_steady_cycles

__all__ = ["fit_stays", "steady_modes", "tune_steady_cycles"]
