"""The sets of faults with which a unit still works, and sums over the paths between them.

Faults only add, so the sets fall into levels by their size, and one pass visits them all.
"""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mendwatch.reliability.chain import Array

Works: TypeAlias = str | Mapping[str, Any]


def holds(works: Works, working: Mapping[str, NDArray[np.bool_]]) -> NDArray[np.bool_]:
    """Where a rule is met, given where each component works."""
    if isinstance(works, str):
        if works not in working:
            raise ValueError(f"{works!r} is not a component")
        return working[works]
    if set(works) == {"at_least", "of"}:
        least, parts = works["at_least"], works["of"]
    elif set(works) == {"any"}:
        least, parts = 1, works["any"]
    elif set(works) == {"all"}:
        least, parts = len(works["all"]), works["all"]
    else:
        raise ValueError("a rule has the key any, or all, or both at_least and of")
    if not 1 <= least <= len(parts):
        raise ValueError(f"a rule cannot need {least} of {len(parts)} parts")
    return np.asarray(sum(holds(part, working).astype(int) for part in parts) >= least)


class FaultSets:
    """The up states in order of size. State 0 is full-up; `index` is -1 for a down state."""

    def __init__(self, names: Sequence[str], rates: Array, works: Works) -> None:
        bits = 1 << np.arange(len(names))
        failed = (np.arange(1 << len(names))[:, None] & bits) > 0
        up = holds(works, dict(zip(names, ~failed.T)))
        masks = np.flatnonzero(up)
        masks = masks[np.argsort(failed[masks].sum(axis=1), kind="stable")]
        self.index = np.full(len(up), -1)
        self.index[masks] = np.arange(len(masks))
        self.failed = failed[masks]
        self.sizes = self.failed.sum(axis=1)
        self.leaving: Array = ~self.failed @ rates
        self.fatal: Array = ~up[masks[:, None] | bits] @ rates
        self._levels = []
        for size in range(1, self.sizes[-1] + 1):
            level = slice(*np.searchsorted(self.sizes, [size, size + 1]))
            last = np.nonzero(self.failed[level])[1].reshape(-1, size)
            self._levels.append((level, self.index[masks[level, None] ^ bits[last]], rates[last]))

    def weights(self, stays: Array) -> Array:
        """The time in each state for each second in full-up, given the mean stays."""
        weights = np.ones(len(stays))
        for level, sources, rates in self._levels:
            weights[level] = np.einsum("ij,ij->i", weights[sources], rates) * stays[level]
        return weights

    def totals(self, stays: Array, per_visit: Array) -> Array:
        """From each state, the expected sum of `per_visit` until the next repair or failure."""
        totals = per_visit.copy()
        for level, sources, rates in reversed(self._levels):
            flows = (rates * totals[level, None]).ravel()
            totals += stays * np.bincount(sources.ravel(), flows, len(stays))
        return totals
