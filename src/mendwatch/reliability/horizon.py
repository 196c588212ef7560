"""Reliability and state probabilities at any horizon, by inverting generating functions.

The functions are evaluated on a circle just inside the unit one (Abate and Whitt). Up to a few
thousand cycles the whole circle is used, which is exact. Beyond that, Euler's summation needs only
the first terms, and their number is doubled until the result stands still. So the cost does not
grow with the horizon.
"""

from collections.abc import Callable
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from mendwatch.reliability.asset import Detector, Plant
from mendwatch.reliability.chain import Array, expected_rewards
from mendwatch.reliability.kernel import embed

_ALIASING = 1e-9
_EXACT_CYCLES, _MOST_TERMS, _TOLERANCE = 2048, 4096, 1e-7
Quantity = Literal["failed", "survived", "pairs"]


def transform(plant: Plant, detector: Detector, quantity: Quantity, log_s: Array) -> Array:
    """Sum over n of s^n times a quantity after n cycles: [starting mode, its parts, s]."""
    size, parts = plant.size, []
    for chunk in np.array_split(log_s, 1 + len(log_s) // min(256, max(1, 400_000 // size**4))):
        if not len(chunk):
            continue
        moves, fails, cycles, _ = embed(plant, detector, log_s=chunk)
        s, rest = np.exp(chunk), -np.expm1(chunk)
        if quantity == "pairs":
            rewards = np.eye(size * size)[..., None] * cycles[:, None]
        else:  # the chance of having failed; or that, and the cycles survived before
            rewards = np.stack([s * fails, s * cycles][: 1 + (quantity == "survived")], 1) / rest
        parts.append(
            expected_rewards(s * moves, s * fails + rest * cycles, rewards)[0][:: size + 1]
        )
    return np.concatenate(parts, axis=-1)


def invert(function: Callable[[Array], Array], cycles: Array, terms: int | None = None) -> Array:
    """The coefficients of s^cycles, along a last axis. Fixed `terms` skip the check, for speed."""
    bands = np.ceil(np.log2(np.maximum(cycles, _EXACT_CYCLES) / _EXACT_CYCLES) / 2)
    found = [_invert_band(function, cycles[bands == band], terms) for band in np.unique(bands)]
    return np.concatenate(found, axis=-1)[..., np.argsort(np.argsort(bands, kind="stable"))]


def _invert_band(function: Callable[[Array], Array], cycles: Array, fixed: int | None) -> Array:
    top = max(float(cycles.max()), 1.0)
    log_r = np.log(_ALIASING) / (2 * top)
    terms = fixed or (_EXACT_CYCLES if top <= _EXACT_CYCLES else 128)
    values = function(np.array([log_r + 0j]))

    def summed(terms: int) -> Array:
        k = np.arange(min(terms, top) + 1)
        if terms >= top:
            weights = np.where((k == 0) | (k == top), 0.5, 1.0)
        else:
            weights = np.append(0.5, _binomial_tail(terms)[1:])
        turns = weights[:, None] * np.exp(-1j * np.pi * np.outer(k, cycles / top))
        return np.asarray((values[..., : len(k)] @ turns).real * np.exp(-log_r * cycles) / top)

    while True:
        k = np.arange(values.shape[-1], min(terms, top) + 1)
        values = np.concatenate([values, function(log_r + 1j * np.pi * k / top)], axis=-1)
        result = summed(terms)
        if fixed or terms >= min(top, _MOST_TERMS):
            return result
        if np.allclose(result, summed(terms * 2 // 3), rtol=_TOLERANCE, atol=_TOLERANCE):
            return result
        terms *= 2


def _binomial_tail(tosses: int) -> Array:
    """The chance of at least k heads, by k. Importing scipy for it would slow every start.

    >>> _binomial_tail(3).round(12).tolist()
    [1.0, 0.875, 0.5, 0.125]
    """
    k = np.arange(tosses)
    log_ways = np.append(0.0, np.log((tosses - k) / (k + 1)).cumsum())
    tail = np.exp(log_ways - log_ways.max()).cumsum()[::-1]
    return np.asarray(tail / tail[0])


def whole_cycles(plant: Plant, seconds: ArrayLike) -> Array:
    cycles = np.floor(np.asarray(seconds, float) / plant.cycle_seconds * (1 + 1e-12))
    if not (np.isfinite(cycles) & (cycles >= 0)).all():
        raise ValueError("a horizon must be a finite time, not below zero")
    return np.asarray(cycles)


def _at(
    plant: Plant, detector: Detector, quantity: Quantity, seconds: ArrayLike, terms: int | None
) -> Array:
    cycles = whole_cycles(plant, seconds)
    found = invert(lambda log_s: transform(plant, detector, quantity, log_s), cycles.ravel(), terms)
    return np.asarray(np.clip(found, 0.0, 1.0).reshape(*found.shape[:2], *cycles.shape))


def failure_probability(
    plant: Plant, detector: Detector, seconds: ArrayLike, terms: int | None = None
) -> Array:
    """1 - R(t) from each mode, with its precision kept where it is tiny."""
    return _at(plant, detector, "failed", seconds, terms)[:, 0]


def reliability(plant: Plant, detector: Detector, seconds: ArrayLike) -> Array:
    """R(t), the chance of no failure within `seconds`, from each mode: [mode, time]."""
    return 1 - failure_probability(plant, detector, seconds)


def state_probabilities(plant: Plant, detector: Detector, seconds: ArrayLike) -> Array:
    """The chance of running in each pair of modes: [start, true mode, engaged mode, time]."""
    found = _at(plant, detector, "pairs", seconds, None)
    return found.reshape(plant.size, plant.size, plant.size, *found.shape[2:])
