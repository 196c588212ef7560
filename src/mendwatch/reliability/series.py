"""Sums over many cycles, at a cost that does not grow with their number.

A ratio z is always given by its logarithm, which may be complex: 1 - 1e-20 is not a float, but
its logarithm is.
"""

import numpy as np
from numpy.typing import ArrayLike

from mendwatch.reliability.chain import Array


def log_complement(chance: ArrayLike) -> Array:
    """ln(1 - chance), kept finite: at a chance of 1 its exponential is still exactly 0."""
    with np.errstate(divide="ignore"):
        return np.asarray(np.maximum(np.log1p(-np.minimum(chance, 1.0)), -750.0))


def power(log_z: Array, count: ArrayLike) -> Array:
    """z^count; 0 for an infinite count, whose end is never reached."""
    return np.where(np.isinf(count), 0.0, np.exp(log_z * np.where(np.isinf(count), 0.0, count)))


def geometric_sum(log_z: Array, count: ArrayLike) -> Array:
    """1 + z + ... + z^(count - 1), and 1 in place of a sum that diverges.

    A sum diverges only for a state that nothing leaves, which the chain finds by its structure.
    """
    endless = np.isinf(count)
    terms = np.where(endless, 1.0, count)
    flat = log_z == 0
    fallen = np.where(endless, -1.0, np.expm1(log_z * terms))
    return np.where(flat, terms, fallen / np.where(flat, 1.0, np.expm1(log_z)))
