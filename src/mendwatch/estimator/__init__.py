"""Estimation on plain values: steady modes from decisions, and what they say of the detector."""

from mendwatch.estimator.modes import steady_modes

__all__ = ["steady_modes"]
