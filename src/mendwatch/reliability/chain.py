"""Absorbing chains, solved without subtraction.

Callers pass the chance (or rate) of leaving, never of staying, and states are eliminated by the
method of Grassmann, Taksar and Heyman. Every operation adds, multiplies or divides numbers that
are not negative, so the relative error stays near machine precision however rare absorption is.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[Any]


def expected_rewards(moves: Array, exits: Array, rewards: Array) -> tuple[Array, Array]:
    """What a chain collects before absorption, and whether it may never be absorbed.

    `moves[i, j]` leads from state i to state j (the diagonal is ignored), `exits[i]` to absorption,
    and each visit to i collects `rewards[i, :]`. Further axes hold a batch of models. A closed set
    of states is recognised by its structure alone, and its own rewards are not meaningful.
    """
    size, kinds = rewards.shape[:2]
    batch = np.broadcast_shapes(moves.shape[2:], exits.shape[1:], rewards.shape[2:])
    # Columns: absorption, the rewards, the chance of ending in a closed set, then the states.
    first = kinds + 2
    table = np.zeros((size, first + size, *batch), np.result_type(moves, exits, rewards, float))
    table[:, 0], table[:, 1 : first - 1], table[:, first:] = exits, rewards, moves

    with np.errstate(over="ignore", invalid="ignore"):
        for state in reversed(range(size)):
            row = table[state, : first + state]
            leaving = row[0] + row[first:].sum(axis=0)
            closed = leaving == 0
            row[0] += closed
            row[first - 1] += closed
            row /= leaving + closed
            _add_outer(table[:state, : first + state], table[:state, first + state], row)
        totals = table[:, 1:first]
        for state in range(size - 1):
            _add_outer(totals[state + 1 :], table[state + 1 :, first + state], totals[state])
    return totals[:, :-1], totals[:, -1] != 0


def _add_outer(block: Array, column: Array, row: Array) -> None:
    if row.size < 2048:
        block += column[:, None] * row
        return
    for target, factor in zip(block, column):  # row by row stays in the cache, and skips zeros
        if factor.any():
            target += factor * row


def mean_time_to_absorption(moves: ArrayLike, exits: ArrayLike, stays: ArrayLike = 1.0) -> Array:
    """The mean time to absorption from each state; infinite where absorption is not certain.

    Give probabilities with the mean length of each visit as `stays`, or rates with `stays` left
    at 1. Axes after the states hold a batch of models.

    >>> mean_time_to_absorption(moves=[[0, 2], [1, 0]], exits=[0, 1]).tolist()
    [2.0, 1.5]
    """
    exits = np.asarray(exits, float)
    times = np.broadcast_to(np.asarray(stays, float), exits.shape)
    totals, endless = expected_rewards(np.asarray(moves, float), exits, times[:, None])
    # Only an overflow makes a NaN here, by meeting a zero.
    return np.where(endless | np.isnan(totals[:, 0]), np.inf, totals[:, 0])
