"""The plan of checks for one fleet.

Each check has a threshold: 1 for even spacing, or an exponential draw for random spacing. It falls
where the law's demand, the integral of n x u, has grown by that threshold since the check before.

When the demand changes, no check moves. Checks beyond the freeze are added or cancelled only where
the plan has strayed from the demand by more than a tolerance, which widens with distance.
"""

from bisect import bisect_right, insort
from collections.abc import Iterator
from dataclasses import dataclass, field
from hashlib import blake2b
from math import floor, inf, log1p
from operator import attrgetter
from typing import Literal, TypeAlias

import numpy as np

from mendwatch.controller.forecast import Demand

Status: TypeAlias = Literal["planned", "started", "done", "skipped", "cancelled"]
_NEAR_TOLERANCE, _FAR_TOLERANCE = 0.75, 0.05  # in checks, and as a share of the demand until then
_REMEMBERED = 5000  # closed checks that can still be reported on
_due = attrgetter("due")


@dataclass(slots=True)
class Check:
    serial: int
    state: int  # an index among the checked states
    due: float
    threshold: float
    status: Status = "planned"


@dataclass(slots=True)
class Schedule:
    """Open checks in order of time. Those due up to `edge` are frozen."""

    checks: list[Check] = field(default_factory=list)
    closed: dict[int, Check] = field(default_factory=dict)
    next_serial: int = 1
    revision: int = 0
    edge: float | None = None
    demand: Demand | None = None
    owed: list[float] = field(default_factory=list)  # demand at the edge that no check has met

    def between(self, start: float, end: float) -> list[Check]:
        """The open checks due after `start`, up to `end`."""
        checks = self.checks
        return checks[bisect_right(checks, start, key=_due) : bisect_right(checks, end, key=_due)]

    def next(self, now: float, most: int) -> list[Check]:
        """At most `most` open checks, of which overdue ones cannot crowd out those to come."""
        coming = bisect_right(self.checks, now, key=_due)
        first = max(0, min(coming - most // 5, len(self.checks) - most))
        return self.checks[first : first + most]

    def find(self, serial: int) -> Check | None:
        return self.closed.get(serial) or next((c for c in self.checks if c.serial == serial), None)

    def set_status(self, check: Check, status: Status) -> None:
        was_open = self.closed.pop(check.serial, None) is None
        check.status = status
        if status == "started":
            if not was_open:
                insort(self.checks, check, key=_due)
        else:
            if was_open:
                self.checks.remove(check)
            self._remember(check)
        self.revision += 1

    def close_oldest(self, counts: list[int]) -> None:
        """Mark as done the oldest open checks, so many for each checked state."""
        for check in self.checks.copy():
            if not any(counts):
                return
            if counts[check.state]:
                counts[check.state] -= 1
                self.set_status(check, "done")

    def cancel_all(self) -> None:
        self.expire(inf)
        self.edge = self.demand = None

    def expire(self, time: float) -> None:
        """Cancel the checks that were due before `time` and never closed."""
        stale = bisect_right(self.checks, time, key=_due)
        for check in self.checks[:stale]:
            check.status = "cancelled"
            self._remember(check)
        del self.checks[:stale]
        self.revision += stale > 0

    def revise(self, demand: Demand, seed: str | None) -> None:
        """Follow a new demand, which starts at the new edge. A `seed` makes the spacing random."""
        edge = float(demand.times[0])
        self._carry_to(edge, demand.totals.shape[1])
        first = bisect_right(self.checks, edge, key=_due)
        plan, flexible = self.checks[:first], self.checks[first:]
        before = self.next_serial, len(self.checks)
        for state in range(len(self.owed)):
            plan += self._follow(demand, state, [c for c in flexible if c.state == state], seed)
        self.checks = sorted(plan, key=_due)
        self.edge, self.demand = edge, demand
        self.revision += before != (self.next_serial, len(self.checks))

    def _carry_to(self, edge: float, states: int) -> None:
        if self.edge is None or self.demand is None:
            self.owed = [0.0] * states
            return
        owed = self.demand.until(edge) + self.owed
        for check in self.between(self.edge, edge):
            owed[check.state] -= check.threshold
        self.owed = np.clip(owed, -10, 10).tolist()  # feedback makes up for any more than this

    def _follow(
        self, demand: Demand, state: int, planned: list[Check], seed: str | None
    ) -> Iterator[Check]:
        """The checks of one state beyond the edge: those kept, and those added."""
        times, totals = demand.times, demand.totals[:, state]
        met = -self.owed[state]  # the demand that the checks so far have met

        def added(level: float) -> Check:
            due = floor(np.interp(level, totals, times)) + 1.0
            self.next_serial += 1
            return Check(self.next_serial - 1, state, due, _threshold(seed, self.next_serial - 1))

        last = None
        for check, wanted in zip(planned, np.interp([c.due for c in planned], times, totals)):
            tolerance = _NEAR_TOLERANCE + _FAR_TOLERANCE * wanted
            while wanted - met - check.threshold > tolerance:
                step = _threshold(seed, self.next_serial)
                yield added(min(wanted, met + step + tolerance))
                met += step
            if met + check.threshold - wanted > tolerance and check.status == "planned":
                check.status = "cancelled"
                self._remember(check)
            else:
                met, last = met + check.threshold, wanted
                yield check
        level = met if last is None else last
        while (
            totals[-1] > 0 and (level := level + _threshold(seed, self.next_serial)) <= totals[-1]
        ):
            yield added(level)

    def _remember(self, check: Check) -> None:
        self.closed[check.serial] = check
        if len(self.closed) > _REMEMBERED * 1.2:
            self.closed = dict(list(self.closed.items())[-_REMEMBERED:])


def _threshold(seed: str | None, serial: int) -> float:
    """A check's threshold depends on nothing but its serial, so no update draws it again."""
    if seed is None:
        return 1.0
    digest = blake2b(f"{seed}/{serial}".encode(), digest_size=6).digest()
    return -log1p(-int.from_bytes(digest) / 2**48)
