"""Redundant units, live: component faults in, dispatch status and repair deadlines out."""

from bisect import insort
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from math import inf
from typing import Any, NamedTuple

from mendwatch.config.group import Group
from mendwatch.config.units import DAY
from mendwatch.engine.events import ComponentChange, Delivery, Document, Output, Rejected
from mendwatch.engine.values import Names, finite, read_time, rfc3339, shown, topic_level

MAX_UNITS = 100_000
HISTORY = 32  # changes kept for each component


class GroupReader:
    def __init__(self, name: str, group: Group) -> None:
        self._name = name
        self._components = Names(list(group.components), f"component of {name}")

    def change(self, unit: str, fields: Mapping[str, Any]) -> ComponentChange:
        for name in "component", "state":
            if fields.get(name) is None:
                raise Rejected("field", f"{name} is missing")
        state = str(fields["state"]).strip().casefold()
        if state not in ("failed", "repaired"):
            detail = f"state must be failed or repaired, not {shown(fields['state'])}"
            raise Rejected("field", detail)
        component = self._components.index(fields["component"])
        time = None if fields.get("time") is None else read_time(fields["time"])
        return ComponentChange(self._name, unit, component, state == "failed", time)


class Change(NamedTuple):
    time: float
    failed: bool
    stamp: float | None  # as it was sent, by which a repeat is known


@dataclass(slots=True)
class Unit:
    """Each component's recent changes in time order, by its case-folded name."""

    changes: dict[str, list[Change]] = field(default_factory=dict)
    latest: float = 0.0

    def add(self, component: str, change: Change) -> bool:
        """False for a repeat, or for a change from before all that are kept."""
        changes = self.changes.setdefault(component.casefold(), [])
        if change.stamp is not None and any(each[1:] == change[1:] for each in changes):
            return False
        if len(changes) >= HISTORY and change.time < changes[0].time:
            return False
        if changes and change.time != change.stamp:  # timed by arrival, so it is the newest
            change = change._replace(time=max(change.time, changes[-1].time))
        insort(changes, change, key=lambda each: each.time)
        if len(changes) > HISTORY:  # a fault that is reported again and again keeps its start
            del changes[1 if changes[0].failed and changes[1].failed else 0]
        self.latest = max(self.latest, change.time)
        return True

    def failed_since(self, component: str) -> float | None:
        since = None
        for change in reversed(self.changes.get(component.casefold(), ())):
            if not change.failed:
                break
            since = change.time
        return since


class GroupEngine:
    def __init__(self, name: str, config: Group, emit: Callable[[Output], None] | None) -> None:
        self.name, self.config = name, config
        self.units: dict[str, Unit] = {}
        self._emit = emit
        self._components = list(config.components)
        self._standings: dict[str, tuple[float, Document]] = {}  # deadline and entry, by unit
        self._announced: set[str] = set()  # published as overdue
        self._next_deadline = -inf

    def take(
        self, event: ComponentChange, arrived: float, wall: float | None, delivery: int
    ) -> bool:
        """Apply a change. False if it is not new."""
        time = event.time
        if time is None and delivery == Delivery.RETAINED and event.unit in self.units:
            return False
        if time is None or (wall is not None and time > wall + DAY):
            time = arrived
        if event.unit not in self.units:
            if len(self.units) >= MAX_UNITS:
                raise Rejected("limit", f"{self.name} already has {MAX_UNITS:,} units")
            self.units[event.unit] = Unit()
        change = Change(time, event.failed, event.time)
        if not self.units[event.unit].add(self._components[event.component], change):
            return False
        self._standings.pop(event.unit, None)
        self._publish(event.unit, wall)
        return True

    def retire(self, unit: str) -> bool:
        """Forget a unit; False if it is not known."""
        if self.units.pop(unit, None) is None:
            return False
        self._standings.pop(unit, None)
        self._announced.discard(unit)
        if self._emit:
            self._emit(Output(self._topic(unit), {}))
        return True

    def watch(self, wall: float | None) -> None:
        """Publish the units that have become overdue."""
        if wall is None or wall <= self._next_deadline:
            return
        self._next_deadline = inf
        for unit, deadline in self.deadlines():
            if deadline >= wall:
                self._next_deadline = min(self._next_deadline, deadline)
            elif unit not in self._announced:
                self._publish(unit, wall)

    def retained(self, wall: float | None) -> Iterator[Output]:
        return (self._output(unit, wall) for unit in self.units)

    def document(self, wall: float | None) -> Document:
        return {
            "units": {unit: self._entry(unit, wall) for unit in self.units},
            "hazard_per_second": self.config.hazard_per_second,
            "hazard_limit_per_second": self.config.hazard_limit,
        }

    def deadlines(self) -> Iterator[tuple[str, float]]:
        """Each unit that is in service with a repair due, and when."""
        return ((unit, due) for unit in self.units if (due := self._standing(unit)[0]) < inf)

    def _publish(self, unit: str, wall: float | None) -> None:
        if not self._emit:
            return
        output = self._output(unit, wall)
        if output.document["status"] == "overdue":
            self._announced.add(unit)
        else:
            self._announced.discard(unit)
            self._next_deadline = min(self._next_deadline, self._standing(unit)[0])
        self._emit(output)

    def _output(self, unit: str, wall: float | None) -> Output:
        return Output(self._topic(unit), self._entry(unit, wall))

    def _topic(self, unit: str) -> str:
        return f"redundant/{self.name}/{topic_level(unit)}/dispatch"

    def _entry(self, unit: str, wall: float | None) -> Document:
        deadline, entry = self._standing(unit)
        now = self.units[unit].latest if wall is None else wall
        return {**entry, "status": "overdue"} if now > deadline else dict(entry)

    def _standing(self, unit: str) -> tuple[float, Document]:
        if unit not in self._standings:
            model, since = self.config.model, self.units[unit].failed_since
            faults = {name: time for name in self._components if (time := since(name)) is not None}
            up = model.works_without(faults)
            deadline = self._deadline(faults) if up else inf
            entry = {
                "status": "failed" if not up else "deferred" if faults else "full_up",
                "repair_by": rfc3339(deadline),
                "mttf_seconds": finite(model.mttf_seconds(faults)),
                "failed_components": list(faults),
                "hazard_per_second": finite(model.failure_rate_per_second(faults)),
            }
            self._standings[unit] = deadline, entry
        return self._standings[unit]

    def _deadline(self, faults: dict[str, float]) -> float:
        """The earliest of each fault's own deadline, and the one that the second fault sets."""
        config = self.config
        due = [since + config.components[name].repair_within for name, since in faults.items()]
        if len(faults) > 1 and config.multiple_faults_within:
            due.append(sorted(faults.values())[1] + config.multiple_faults_within)
        return min(due, default=inf)
