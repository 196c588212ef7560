"""Sums over many cycles, at a cost that does not grow with their number.

A ratio z is always given by its logarithm, which may be complex: 1 - 1e-20 is not a float, but
its logarithm is.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from mendwatch.reliability.chain import Array

_POINTS = 14


def log_complement(chance: ArrayLike) -> Array:
    """ln(1 - chance), kept finite: at a chance of 1 its exponential is still exactly 0."""
    with np.errstate(divide="ignore"):
        return np.asarray(np.maximum(np.log1p(-np.minimum(chance, 1.0)), -750.0))


def power(log_z: Array, count: ArrayLike) -> Array:
    """z^count; 0 for an infinite count, whose end is never reached."""
    endless = np.isinf(count)
    return np.asarray(np.exp(log_z * np.where(endless, 0.0, count)) * ~endless)


def geometric_sum(log_z: Array, count: ArrayLike) -> Array:
    """1 + z + ... + z^(count - 1), and 1 in place of a sum that diverges.

    A sum diverges only for a state that nothing leaves, which the chain finds by its structure.
    """
    endless = np.isinf(count)
    terms = np.where(endless, 1.0, count)
    flat = log_z == 0
    fallen = np.where(endless, -1.0, np.expm1(log_z * terms))
    if not np.any(flat):
        return np.asarray(fallen / np.expm1(log_z))
    return np.where(flat, terms, fallen / np.where(flat, 1.0, np.expm1(log_z)))


def summation_rule(
    log_survival: Callable[[Array], Array], log_z: Array, limit: float
) -> tuple[Array, Array, float]:
    """Points and weights that sum z^x S(x) over x = 1, 2, ..., and the x at which they stop.

    They stop at `limit`, or where the terms no longer matter. The range is cut into panels over
    which z^x, S and 1 - S each change little, and a long panel takes a Gauss rule for sums.
    `log_survival` gives a row for each x, and a column for each law of a batch.
    """
    edges = np.unique(np.minimum(np.append(0.0, 2.0 ** np.arange(4, 62)), limit))
    decay, turning = float(log_z.real.max()), float(np.abs(log_z).max())
    while True:
        log_s = log_survival(edges)
        spent = log_s.max(axis=1) + decay * edges + np.log1p(edges) < -45
        last = int(spent.argmax()) + 1 if spent.any() else len(edges)
        edges, hazard = edges[:last], np.minimum(-log_s[:last], 100.0)
        rise = np.diff(hazard, axis=0) / np.maximum(2.0, hazard[:-1] / 3)
        onset = np.diff(np.log(np.clip(hazard, 1e-18, 1.0)), axis=0) / 3
        widths = np.diff(edges)
        rough = (np.maximum(rise, onset).max(axis=1, initial=0) > 1) | (turning * widths > 8)
        rough &= widths > np.maximum(_POINTS, 1e-12 * edges[1:])
        if not rough.any():
            break
        edges = np.union1d(edges, edges[:-1][rough] + widths[rough] // 2)
    rules = [_gauss_rule(width) for width in widths.tolist()]
    points = [start + offsets for start, (offsets, _) in zip(edges, rules)]
    weights = [each for _, each in rules]
    return np.concatenate([[], *points]), np.concatenate([[], *weights]), float(edges[-1])


@lru_cache(maxsize=4096)
def _gauss_rule(count: float) -> tuple[Array, Array]:
    """Sums any polynomial of degree below twice `_POINTS` over 1..count (Golub and Welsch)."""
    if count <= _POINTS:
        return np.arange(1, count + 1), np.ones(int(count))
    k = np.arange(1, _POINTS)
    recurrence = k / 2 * np.sqrt((count**2 - k**2) / (4 * k**2 - 1))  # of Gram's polynomials
    points, vectors = np.linalg.eigh(np.diag(recurrence, -1))
    return points + (count + 1) / 2, count * vectors[0] ** 2
