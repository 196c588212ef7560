"""A redundant unit whose components fail at random, and whose repairs wait as long as allowed."""

from collections.abc import Iterator
from math import inf
from typing import Any

import numpy as np

from mendwatch.config.group import Group


class SimulatedUnit:
    """A repair restores every component. A unit that is down is repaired at once."""

    def __init__(self, group: Group, time: float, random: np.random.Generator) -> None:
        self._group, self._random = group, random
        self._fails_at = {name: self._draw(name, time) for name in group.components}
        self._failed: list[str] = []
        self._repair_at = inf

    def changes(self, until: float) -> Iterator[dict[str, Any]]:
        """The messages that the unit has yet to send by `until`."""
        while True:
            name = min(self._fails_at, key=self._fails_at.__getitem__)
            if (time := min(self._fails_at[name], self._repair_at)) > until:
                return
            if time < self._repair_at:
                self._fail(name, time)
                yield {"time": time, "component": name, "state": "failed"}
                continue
            failed, self._failed, self._repair_at = self._failed, [], inf
            for name in failed:
                self._fails_at[name] = self._draw(name, time)
                yield {"time": time, "component": name, "state": "repaired"}

    def _fail(self, name: str, time: float) -> None:
        group = self._group
        self._fails_at[name] = inf
        self._failed.append(name)
        wait = group.components[name].repair_within
        if not group.model.works_without(self._failed):
            wait = 0.01  # so that the repair has a later stamp
        elif len(self._failed) > 1:
            wait = group.multiple_faults_within or wait
        self._repair_at = min(self._repair_at, time + wait)

    def _draw(self, name: str, since: float) -> float:
        return since + self._random.exponential(1 / self._group.components[name].failure_rate)
