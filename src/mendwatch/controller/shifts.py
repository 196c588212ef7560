"""When crews work, and how much room each shift has left."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from functools import lru_cache
from math import ceil, floor, inf
from typing import NamedTuple

import numpy as np

from mendwatch.controller.forecast import Demand

_UNLIMITED = 1e9


class Shift(NamedTuple):
    start: float
    end: float
    capacity: float


class WeeklyShift(NamedTuple):
    """A shift by the clock on the wall. One that ends before it starts ends on the next day."""

    days: frozenset[int]  # Monday is 0
    start: timedelta
    end: timedelta
    capacity: float


@dataclass(frozen=True)
class Calendar:
    zone: tzinfo
    weekly: tuple[WeeklyShift, ...]
    holidays: frozenset[date]

    def shifts(self, start: float, end: float) -> list[Shift]:
        """The shifts of the days from `start` to `end`, in order and without overlap."""
        first, last = (datetime.fromtimestamp(max(t, 0), UTC).toordinal() for t in (start, end))
        found: list[Shift] = []
        for shift in (each for day in range(first - 1, last + 2) for each in _on(self, day)):
            begins = max(shift.start, found[-1].end) if found else shift.start
            if shift.end - begins >= 60:  # a change of the clocks can swallow a shift
                found.append(shift._replace(start=begins))
        return found


@lru_cache(maxsize=8192)
def _on(calendar: Calendar, ordinal: int) -> list[Shift]:
    day = date.fromordinal(ordinal)
    midnight = datetime.combine(day, time(), calendar.zone)
    return sorted(
        Shift(
            (midnight + start).timestamp(),
            (midnight + end + timedelta(days=end <= start)).timestamp(),
            capacity,
        )
        for days, start, end, capacity in calendar.weekly
        if day.weekday() in days and day not in calendar.holidays
    )


ANY_TIME = [Shift(0.0, 1e12, inf)]


class Slots:
    """Books checks into shifts. A shift takes what the law wanted since the one before it ended."""

    def __init__(self, shifts: Sequence[Shift], now: float) -> None:
        self.shifts, self.now = shifts, now
        self._ends = [shift.end for shift in shifts]
        self._since = [shift.start for shift in shifts[:1]] + self._ends[:-1]
        self._booked = [0] * len(shifts)

    def index(self, time: float) -> int:
        """The shift that holds `time`, or else the next one."""
        return bisect_left(self._ends, time + 1e-3)

    def hold(self, due: float) -> bool:
        """Count a check that has its time already. False if no shift has room for it there."""
        if self.shifts is ANY_TIME:
            return True
        index = self.index(due)
        if index == len(self.shifts) or due < self.shifts[index].start or not self._has_room(index):
            return False
        self._booked[index] += 1
        return True

    def release(self, due: float) -> None:
        self._booked[self.index(due)] -= 1

    def book(self, wanted: float) -> float | None:
        """A time for a check that the law wants at `wanted`, and never an earlier one."""
        if (index := self.index(wanted)) == len(self.shifts):
            return None
        (start, end, _), since = self.shifts[index], self._since[index]
        spread = start + (wanted - since) * ((end - start) / (end - since))
        due = max(min(floor(spread), end - 1), ceil(wanted))
        return float(due) if self.hold(due) else None

    def book_by(self, deadline: float) -> float | None:
        """A time in the last shift that has room before `deadline`."""
        for index in reversed(range(self.index(self.now), self._last_before(deadline) + 1)):
            start, end, _ = self.shifts[index]
            latest = floor(min(deadline, end - 1))
            earliest = ceil(max(start, self.now + 1e-3, latest - 8 * 3600))
            if earliest <= latest and self._has_room(index):
                # Steps of the golden ratio spread any number of checks evenly.
                due = latest - floor(
                    (latest - earliest) * ((self._booked[index] + 1) * 0.618034 % 1)
                )
                self._booked[index] += 1
                return float(due)
        return None

    def latest(self, deadlines: Sequence[float], movable: Sequence[float]) -> list[float]:
        """For rising deadlines, how late each check can be if all later ones are to fit too.

        Checks at the `movable` times can make way. Minus infinity means that it is late already.
        """
        room = [shift.capacity - booked for shift, booked in zip(self.shifts, self._booked)]
        for due in movable:
            room[self.index(due)] += 1
        first, index, limits = self.index(self.now + 2), len(room) - 1, []
        for deadline in reversed(deadlines):
            index = min(index, self._last_before(deadline))
            while index >= first and room[index] < 1:
                index -= 1
            if index >= first:
                room[index] -= 1
            limits.append(min(deadline, self._ends[index] - 1) if index >= first else -inf)
        return limits[::-1]

    def openings(self, after: float) -> Iterator[float]:
        """The first minute of each shift from `after` on."""
        after = max(after, self.now)
        return (max(shift.start, after) + 60 for shift in self.shifts[self.index(after) :])

    def within_capacity(self, demand: Demand) -> tuple[Demand, float]:
        """The demand as crews can serve it, first come first served, and the backlog at its end."""
        if all(shift.capacity == inf for shift in self.shifts) and self.shifts:
            return demand, 0.0
        edges = np.array(self._since[:1] + self._ends or [0.0])
        inside = edges[(edges > demand.times[0]) & (edges < demand.times[-1])]
        times = np.union1d(demand.times, inside)
        room = np.cumsum([0, *(min(shift.capacity, _UNLIMITED) for shift in self.shifts)])
        offered = np.interp(times, edges, room)
        total = demand.totals.sum(axis=1)
        wanted = np.interp(times, demand.times, total)
        served = offered + np.minimum.accumulate(wanted - offered)
        totals = np.column_stack([np.interp(served, total, each) for each in demand.totals.T])
        return Demand(times, totals), float(wanted[-1] - served[-1])

    def _has_room(self, index: int) -> bool:
        return self._booked[index] + 1 <= self.shifts[index].capacity

    def _last_before(self, deadline: float) -> int:
        index = self.index(deadline)
        return index - (index == len(self.shifts) or self.shifts[index].start > deadline)
