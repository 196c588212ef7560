"""From the fields of a message, or of a row in a history file, to an event."""

from collections.abc import Mapping
from typing import Any, TypeAlias

from mendwatch.config.fleet import Fleet
from mendwatch.config.system import System
from mendwatch.engine.events import (
    CheckReport,
    Counts,
    Decisions,
    DeviceState,
    Maintained,
    Rejected,
)
from mendwatch.engine.values import Names, read_cycle, read_id, read_number, read_time, shown

MAX_BATCH = 100_000
Fields: TypeAlias = Mapping[str, Any]


def _time(fields: Fields) -> float | None:
    return None if (time := fields.get("time")) is None else read_time(time)


def _required(fields: Fields, name: str) -> Any:
    if (value := fields.get(name)) is None:
        raise Rejected("field", f"{name} is missing")
    return value


def _object(value: Any, name: str) -> Fields:
    if not isinstance(value, dict):
        raise Rejected("field", f"{name} must be an object keyed by state, not {shown(value)}")
    return value


class SystemReader:
    def __init__(self, name: str, system: System) -> None:
        self._name = name
        self.modes = Names(system.modes, f"mode of {name}", indexed=True)
        self._single = [bytes([index]) for index in range(len(system.modes))]
        # Where modes have numbers for names, a number is a name before it is an index.
        numeric = any(mode.isdigit() for mode in system.modes)
        self._valid = b"" if numeric else bytes(range(len(system.modes)))

    def decisions(self, asset: str, fields: Fields) -> Decisions:
        get = fields.get
        cycle, time, true_mode, run = get("cycle"), get("time"), get("true_mode"), get("run")
        if (mode := get("mode")) is not None:
            modes = self._single[self.modes.index(mode)]
        elif "modes" in fields:
            modes = self._batch(fields["modes"])
        elif true_mode is not None:
            modes = b""
        else:
            raise Rejected("field", "mode is missing")
        if cycle is not None and not (type(cycle) is int and 0 <= cycle <= 10**15):
            cycle = read_cycle(cycle)
        return Decisions(
            self._name,
            asset,
            modes,
            cycle,
            None if time is None else read_time(time),
            None if true_mode is None else self.modes.index(true_mode),
            None if run is None else read_id(run, "run"),
        )

    def maintenance(self, asset: str, fields: Fields) -> Maintained:
        if str(status := fields.get("status", "done")).strip().casefold() != "done":
            raise Rejected("field", f"status must be done, not {shown(status)}")
        return Maintained(self._name, asset, _time(fields))

    def _batch(self, values: Any) -> bytes:
        if not isinstance(values, list) or not values:
            raise Rejected("field", "modes must be a list of at least one mode")
        if len(values) > MAX_BATCH:
            raise Rejected("limit", f"modes holds more than {MAX_BATCH:,} decisions")
        try:
            if not (modes := bytes(values)).strip(self._valid):
                return modes
        except (TypeError, ValueError):
            pass
        return bytes(map(self.modes.index, values))


class FleetReader:
    def __init__(self, name: str, fleet: Fleet) -> None:
        self._name, self._fleet = name, fleet
        self._states = Names(fleet.states, f"state of {name}")
        self._checked = Names(fleet.checked_states, f"checked state of {name}")

    def counts(self, _: str, fields: Fields) -> Counts:
        counts = _object(_required(fields, "counts"), "counts")
        moved = checked = None
        if fields.get("moved") is not None:
            moved = tuple(
                (self._states.index(source), self._states.index(to), read_number(count, "moved"))
                for source, row in _object(fields["moved"], "moved").items()
                for to, count in _object(row, "each entry of moved").items()
            )
        if fields.get("checked") is not None:
            given = {k: v for k, v in _object(fields["checked"], "checked").items() if v != 0}
            checked = _totals(given, self._checked, len(self._fleet.checked_states), "checked")
        totals = _totals(counts, self._states, len(self._fleet.states), "a count")
        return Counts(self._name, totals, _time(fields), moved, checked)

    def device_state(self, device: str, fields: Fields) -> DeviceState:
        state = self._states.index(_required(fields, "state"))
        by_check = isinstance(cause := fields.get("cause"), str) and cause.casefold() == "check"
        return DeviceState(self._name, device, state, _time(fields), by_check)

    def check_report(self, _: str, fields: Fields) -> CheckReport:
        status: Any = str(_required(fields, "status")).strip().casefold()
        if status not in ("started", "done", "skipped"):
            detail = f"status must be started, done or skipped, not {shown(fields['status'])}"
            raise Rejected("field", detail)
        check_id = read_id(_required(fields, "id"), "id")
        return CheckReport(self._name, check_id, status, _time(fields))


def _totals(given: Fields, names: Names, size: int, field: str) -> tuple[float, ...]:
    totals = [0.0] * size
    for name, count in given.items():
        totals[names.index(name)] += read_number(count, field)
    return tuple(totals)
