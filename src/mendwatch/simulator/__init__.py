"""Simulated detectors and fleets, for the demo and for trying policies."""

__all__: list[str] = []
