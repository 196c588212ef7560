"""The plan of checks for one fleet.

Each check has a threshold: 1 for even spacing, or an exponential draw for random spacing. It is
wanted where the law's demand, the integral of n x u, has grown by that threshold since the check
before, and it is due at the matching place in a shift.

When the demand changes, no check moves. Checks beyond the freeze are added or cancelled only where
the plan has strayed from the demand by more than a tolerance, which widens with distance.
"""

from bisect import bisect_left, bisect_right, insort
from dataclasses import dataclass, field
from hashlib import blake2b
from math import inf, log1p
from operator import attrgetter
from typing import Literal, TypeAlias

import numpy as np

from mendwatch.controller.forecast import Demand
from mendwatch.controller.shifts import Slots

Status: TypeAlias = Literal["planned", "started", "done", "skipped", "cancelled"]
_NEAR_TOLERANCE, _FAR_TOLERANCE = 0.75, 0.05  # in checks, and as a share of the demand until then
_REMEMBERED = 5000  # closed checks that can still be reported on
_MOST_CHECKS = 500_000
_due, _wanted = attrgetter("due"), attrgetter("wanted")


@dataclass(slots=True, eq=False)
class Check:
    serial: int
    state: int  # an index among the checked states
    wanted: float
    due: float
    threshold: float = 1.0
    status: Status = "planned"
    device: str | None = None
    required: bool = False  # by the longest interval allowed, so the law cannot cancel it
    sequence: int = 0  # how often it has changed


@dataclass(slots=True)
class Schedule:
    """Open checks in order of time. Those due up to `edge` are frozen."""

    checks: list[Check] = field(default_factory=list)
    closed: dict[int, Check] = field(default_factory=dict)
    next_serial: int = 1
    revision: int = 0
    edge: float = -inf
    demand: Demand | None = None
    owed: list[float] = field(default_factory=list)  # demand at the edge that no check has met
    backlog: int = 0  # checks wanted within the horizon that found no room

    def between(self, start: float, end: float) -> list[Check]:
        """The open checks due after `start`, up to `end`."""
        checks = self.checks
        return checks[bisect_right(checks, start, key=_due) : bisect_right(checks, end, key=_due)]

    def overdue(self, now: float) -> int:
        return bisect_left(self.checks, now, key=_due)

    def next(self, now: float, most: int) -> list[Check]:
        """At most `most` open checks, of which overdue ones cannot crowd out those to come."""
        first = max(0, min(self.overdue(now) - most // 5, len(self.checks) - most))
        return self.checks[first : first + most]

    def is_movable(self, check: Check) -> bool:
        return check.due > self.edge and check.status == "planned"

    def find(self, serial: int) -> Check | None:
        return self.closed.get(serial) or next((c for c in self.checks if c.serial == serial), None)

    def set_status(self, check: Check, status: Status) -> None:
        """Take what a crew reports. A check that is already closed can still turn out done."""
        was_open = self.closed.pop(check.serial, None) is None
        check.status, check.sequence = status, check.sequence + 1
        self.revision += 1
        if status == "started":
            if not was_open:
                insort(self.checks, check, key=_due)
            return
        if was_open:
            del self.checks[self.checks.index(check, bisect_left(self.checks, check.due, key=_due))]
            self.owed[check.state] -= check.threshold * (check.wanted > self.edge)
        self._remember(check)

    def close_oldest(self, counts: list[int]) -> None:
        """Mark as done the oldest open checks, so many for each checked state."""
        oldest = []
        for check in self.checks:
            if not any(counts):
                break
            if counts[check.state]:
                counts[check.state] -= 1
                oldest.append(check)
        for check in oldest:
            self.set_status(check, "done")

    def expire(self, time: float) -> None:
        """Cancel the checks that were due before `time` and never closed."""
        stale = self.overdue(time)
        for check in self.checks[:stale]:
            self.cancel(check)
        del self.checks[:stale]

    def add(self, state: int, wanted: float, due: float, threshold: float = 1.0) -> Check:
        """A new check. It and `cancel` leave `checks` out of order until `tidy`."""
        self.checks.append(Check(self.next_serial, state, wanted, due, threshold))
        self.next_serial += 1
        self.revision += 1
        return self.checks[-1]

    def cancel(self, check: Check) -> None:
        check.status = "cancelled"
        self.revision += 1
        self._remember(check)

    def tidy(self) -> None:
        self.checks = sorted((c for c in self.checks if c.status != "cancelled"), key=_due)

    def revise(self, demand: Demand, slots: Slots, seed: str | None) -> None:
        """Follow a new demand, which starts at the new edge. A `seed` makes the spacing random."""
        demand, backlog = slots.within_capacity(demand)
        self.revision += round(backlog) != self.backlog
        self.backlog = round(backlog)
        self._carry_to(float(demand.times[0]), demand.totals.shape[1])
        self.demand = demand
        for check in self.checks:
            if not slots.hold(check.due) and self.is_movable(check):
                self.cancel(check)  # the shifts have changed
        ahead = [c for c in self.checks if c.wanted > self.edge and c.status != "cancelled"]
        ahead.sort(key=_wanted)
        for state in range(len(self.owed)):
            self._follow(demand, state, [c for c in ahead if c.state == state], slots, seed)
        self.tidy()

    def _carry_to(self, edge: float, states: int) -> None:
        owed = [0.0] * states
        if self.demand is not None:
            owed = (self.demand.until(edge) + self.owed).tolist()
            for check in self.checks:
                if self.edge < check.wanted <= edge:
                    owed[check.state] -= check.threshold
        self.edge, self.owed = edge, np.clip(owed, -10, 10).tolist()  # feedback does the rest

    def _follow(
        self, demand: Demand, state: int, planned: list[Check], slots: Slots, seed: str | None
    ) -> None:
        """Add and cancel checks of one state, until they keep near the demand."""
        times, totals = demand.times, demand.totals[:, state]
        met, last = -self.owed[state], None  # the demand that the checks so far have met

        def place(level: float, threshold: float) -> bool:
            wanted = max(float(np.interp(level, totals, times)), self.edge + 1e-3)
            due = slots.book(wanted) if len(self.checks) < _MOST_CHECKS else None
            return due is not None and bool(self.add(state, wanted, due, threshold))

        levels = np.interp([check.wanted for check in planned], times, totals).tolist()
        for check, level in zip(planned, levels):
            tolerance = _NEAR_TOLERANCE + _FAR_TOLERANCE * level
            while level - met - check.threshold > tolerance:
                step = _threshold(seed, self.next_serial)
                if not place(min(level, met + step + tolerance), step) and not place(level, step):
                    break
                met += step
            surplus = met + check.threshold - level > tolerance
            if surplus and self.is_movable(check) and not check.required:
                slots.release(check.due)
                self.cancel(check)
            else:
                met, last = met + check.threshold, level
        # Lengthen the plan, from its last check or from the surplus that required checks made.
        level = met if last is None else max(last, met - _NEAR_TOLERANCE - _FAR_TOLERANCE * last)
        for _ in range(_MOST_CHECKS if totals[-1] > 0 else 0):
            level += (step := _threshold(seed, self.next_serial))
            if level > totals[-1]:
                break
            place(level, step)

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
