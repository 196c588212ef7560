"""Simulated detectors and fleets, for the demo and for trying policies."""

from mendwatch.config.plant import load_plant
from mendwatch.estimator.lifetimes import Lifetime, estimate_lifetime
from mendwatch.simulator.plant import characterize, sampled_plant

__all__ = ["Lifetime", "characterize", "estimate_lifetime", "load_plant", "sampled_plant"]
