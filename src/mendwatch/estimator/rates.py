"""A fleet's transition rates, as moves over exposure, with a gamma prior and fading."""

from dataclasses import dataclass

import numpy as np

from mendwatch.reliability.chain import Array


@dataclass(slots=True)
class RateEvidence:
    moves: Array  # from, to
    exposure: Array  # device-seconds in each state

    @classmethod
    def empty(cls, states: int) -> "RateEvidence":
        return cls(np.zeros((states, states)), np.zeros(states))

    def fade(self, seconds: float, half_life_seconds: float) -> None:
        factor = 0.5 ** (seconds / half_life_seconds)
        self.moves *= factor
        self.exposure *= factor

    def rates(self, configured: Array, stays: float) -> Array:
        """The posterior mean, where the configured rates out of each state are worth `stays`."""
        leaving = configured.sum(axis=1, keepdims=True)
        prior = stays / np.where(leaving > 0, leaving, np.inf)
        exposure = prior + np.maximum(self.exposure, 0.0)[:, None]
        moves = prior * configured + np.maximum(self.moves, 0.0)
        return np.where(exposure > 0, moves / np.where(exposure > 0, exposure, 1.0), configured)
