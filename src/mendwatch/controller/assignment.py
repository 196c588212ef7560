"""Which device each check is for.

- No device has two open checks, and a frozen check keeps its device.
- Devices near the longest interval allowed come first, earliest deadline first. They get a check
  even where the law wants none, and other checks make way for theirs.
- The other checks go by risk: a device's failure rate, times the time since its last check.
"""

from collections import deque
from collections.abc import Mapping, Sequence
from heapq import nlargest
from itertools import chain
from math import inf
from typing import Protocol

from mendwatch.controller.schedule import Check, Schedule
from mendwatch.controller.shifts import Slots


class Serviced(Protocol):
    state: int
    last_check: float
    risk: float


class Assignment:
    def __init__(
        self,
        schedule: Schedule,
        slots: Slots,
        devices: Mapping[str, Serviced],
        checked: Sequence[int],
    ) -> None:
        self._schedule, self._slots, self._devices = schedule, slots, devices
        self._checked = checked
        self._held = {check.device: check for check in schedule.checks if check.device is not None}
        for name, check in list(self._held.items()):
            moved_on = name not in devices or devices[name].state != checked[check.state]
            if moved_on and schedule.is_movable(check):
                self._release(name)

    def keep_interval(self, longest: float, horizon: float) -> int:
        """Give a check to each device that needs one by `horizon`; count those that get none."""
        schedule, held = self._schedule, self._held
        margin = min(longest / 20, 86400.0)
        deadlines = sorted(
            (device.last_check + longest - margin, name)
            for name, device in self._devices.items()
            if name not in held or schedule.is_movable(held[name])
        )
        movable = [check for check in schedule.checks if schedule.is_movable(check)]
        limits = self._slots.latest([time for time, _ in deadlines], [c.due for c in movable])
        needy = {
            name: (limit, deadline + margin)
            for (deadline, name), limit in zip(deadlines, limits)
            if limit <= horizon and self._devices[name].state in self._checked
        }
        self._spare = [deque[Check]() for _ in self._checked]
        for check in schedule.between(self._slots.now, inf):
            if self._is_nameable(check) and check.device not in needy:
                self._spare[check.state].append(check)
        self._yielding, self._settled = deque(movable), set[Check]()
        unplaced = sum(not self._place(name, *times, horizon) for name, times in needy.items())
        schedule.tidy()
        return unplaced

    def by_risk(self) -> None:
        """Name the checks that have no device, nearest first."""
        schedule, now = self._schedule, self._slots.now
        schedule.tidy()
        coming = schedule.between(now, inf)
        for index, state in enumerate(self._checked):
            unnamed = [c for c in coming if c.state == index and c.device is None]
            if not unnamed:
                continue
            free = (
                ((now - device.last_check + 3600) * device.risk, name)
                for name, device in self._devices.items()
                if device.state == state and name not in self._held
            )
            names = deque(name for _, name in nlargest(len(unnamed), free))
            # Where devices run out, the farthest checks give up theirs to nearer ones.
            far = [c for c in coming if c.state == index and c.device and not c.required]
            for check in unnamed:
                if not names and far and far[-1].due > check.due and schedule.is_movable(far[-1]):
                    names.append(str(far.pop().device))
                if not names:
                    break
                self._name(check, names.popleft())

    def _place(self, name: str, limit: float, deadline: float, horizon: float) -> bool:
        slots, state = self._slots, self._checked.index(self._devices[name].state)
        for by in chain([limit] * (limit > slots.now), slots.openings(limit)):
            own = self._held.get(name)
            if own and own.due > by:
                as_good = slots.index(own.due) == slots.index(by) and not by <= deadline < own.due
                own = own if as_good and own.required else None
            if check := own or self._take_spare(state, by) or self._make_room(state, by):
                if check.device != name:
                    self._name(check, name)
                check.required = True
                self._settled.add(check)
                return True
            if by > horizon:
                break
        return False

    def _take_spare(self, state: int, by: float) -> Check | None:
        spare = self._spare[state]
        while spare and spare[0].due <= by:
            if (check := spare.popleft()).status == "planned":
                return check
        return None

    def _make_room(self, state: int, by: float) -> Check | None:
        """A new check by that time, in the place of a less urgent one if the shifts are full."""
        slots, yielding = self._slots, self._yielding
        while (due := slots.book_by(by)) is None:
            if not yielding or slots.shifts[slots.index(yielding[0].due)].start > by:
                return None
            if (check := yielding.popleft()) not in self._settled and check.status == "planned":
                self._held.pop(check.device or "", None)
                self._cancel(check)
        return self._schedule.add(state, due, due)

    def _is_nameable(self, check: Check) -> bool:
        return self._schedule.is_movable(check) or (
            check.device is None and check.status == "planned"
        )

    def _name(self, check: Check, name: str) -> None:
        self._release(name)
        self._held.pop(check.device or "", None)
        self._held[name] = check
        self._set_device(check, name)

    def _release(self, name: str) -> None:
        if check := self._held.pop(name, None):
            if check.required:
                self._cancel(check)
            else:
                self._set_device(check, None)

    def _cancel(self, check: Check) -> None:
        self._slots.release(check.due)
        self._schedule.cancel(check)

    def _set_device(self, check: Check, name: str | None) -> None:
        check.device, check.sequence = name, check.sequence + 1
        self._schedule.revision += 1
