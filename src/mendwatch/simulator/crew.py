"""Crews that do what the published schedule says, or check at the published rates."""

import numpy as np

from mendwatch.config.fleet import Fleet
from mendwatch.engine.events import Document
from mendwatch.engine.values import read_time
from mendwatch.reliability.chain import Array


def checks_due(
    config: Fleet, schedule: Document, start: float, end: float
) -> list[tuple[float, int]]:
    """The checks due after `start` and up to `end`, as (time, index among the checked states)."""
    listed = ((read_time(check["due"]), check["state"]) for check in schedule.get("checks", []))
    return [
        (due, config.checked_states.index(state)) for due, state in listed if start < due <= end
    ]


class RateCrew:
    """Ignores the schedule. Its checks are evenly spaced, or Poisson if it is given `random`."""

    def __init__(self, states: int, random: np.random.Generator | None) -> None:
        self._owed, self._random = np.full(states, 0.5), random

    def checks(self, per_second: Array, start: float, end: float) -> list[tuple[float, int]]:
        """So many checks a second in each checked state, in the form of `checks_due`."""
        wanted = per_second * (end - start)
        if self._random:
            counts = self._random.poisson(wanted)
        else:
            counts, self._owed = np.divmod(self._owed + wanted, 1)
        return [
            (start + (end - start) * (number + 0.5) / count, state)
            for state, count in enumerate(map(int, counts))
            for number in range(count)
        ]
