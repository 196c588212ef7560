"""The posterior of a detector's matrices H (Li, Zhao and Yang, sections 3.2 and 3.3).

All counts here are tallies: `tally[k, i, j]` is the number of moves from i to j under true mode k,
and `tally[k, i, i]` is the exposure of that row. Then H = moves / exposure.
A last axis holds the assets.
"""

import numpy as np

from mendwatch.reliability.chain import Array

UNLIKELY = 1e-3  # the share of a row's prior that goes to each outcome configured as impossible


def split(tally: Array) -> tuple[Array, Array]:
    """A tally's moves, with a zero diagonal, and its exposures, with an axis of 1 for `to`."""
    own = _diagonal(tally)
    return np.where(own, 0.0, tally), np.where(own, tally, 0.0).sum(axis=2, keepdims=True)


def matrices(tally: Array, fallback: Array) -> Array:
    """H for each true mode; rows without exposure come from `fallback`."""
    moves, exposure = split(tally)
    h = moves / np.where(exposure > 0, exposure, 1.0)
    h = np.where(_diagonal(h), np.maximum(0.0, 1 - h.sum(axis=2, keepdims=True)), h)
    return np.where(exposure > 0, h, fallback)


def prior_tally(configured: Array, stays: float) -> Array:
    """The configured matrices as a Dirichlet prior worth `stays` stays in each row."""
    own = _diagonal(configured)
    moves = np.where(own, 0.0, configured)
    leaving = moves.sum(axis=2, keepdims=True)
    left = leaving > 0
    moves = stays * np.where(moves > 0, moves / np.where(left, leaving, 1.0), UNLIKELY)
    exposure = stays / np.where(left, leaving, UNLIKELY)
    total = np.where(own, 0.0, moves).sum(axis=2, keepdims=True)
    return np.where(own, np.maximum(exposure, total + stays * UNLIKELY), moves)


def borrowed(prior: Array, tallies: Array, pooled: Array, stays: float) -> Array:
    """Each asset's prior: the configured one updated by all the others, worth `stays` at most.

    The cap lets an asset's own stays soon outweigh the others', for assets do differ.
    """
    others = prior + np.maximum(0.0, pooled - tallies)
    worth = split(others)[0].sum(axis=2, keepdims=True)
    return np.asarray(others * np.minimum(1.0, stays / np.maximum(worth, 1e-300)))


def sample_matrices(tally: Array, count: int, random: np.random.Generator) -> Array:
    """Draws of H from the Dirichlet posterior that one asset's tally stands for."""
    moves, exposure = split(tally)
    stayed = np.maximum(exposure - moves.sum(axis=2, keepdims=True), 0.0)
    draws = random.gamma(np.where(_diagonal(tally), stayed, moves), size=(*tally.shape[:3], count))
    return np.asarray(draws / np.maximum(draws.sum(axis=2, keepdims=True), 1e-300))


def _diagonal(tally: Array) -> Array:
    size = len(tally)
    return np.eye(size, dtype=bool).reshape(1, size, size, *[1] * (tally.ndim - 3))
