"""Every topic below the prefix, with the JSON Schema of its payload."""

from typing import NamedTuple, get_args

from mendwatch.engine.events import Document, Reason
from mendwatch.engine.fleet import PUBLISHED_CHECKS
from mendwatch.engine.readers import MAX_BATCH


class Topic(NamedTuple):
    address: str
    summary: str
    payload: Document
    examples: tuple[object, ...] = ()
    retained: bool = True  # of an output


def _about(schema: Document, description: str) -> Document:
    return {"description": description, **schema}


def _nullable(schema: Document) -> Document:
    choices = {"enum": [*schema["enum"], None]} if "enum" in schema else {}
    return {**schema, "type": [schema["type"], "null"], **choices}


def _object(required: Document, **optional: Document) -> Document:
    needs = {"required": list(required)} if required else {}
    return {"type": "object", **needs, "properties": required | optional}


def _fields(**required: Document) -> Document:
    return _object(required)


def _map(values: Document) -> Document:
    return {"type": "object", "additionalProperties": values}


def _list(items: Document, **limits: int) -> Document:
    return {"type": "array", "items": items, **limits}


def _word(*choices: str) -> Document:
    return {"type": "string", "enum": list(choices)}


_TEXT, _FLAG, _NUMBER = {"type": "string"}, {"type": "boolean"}, {"type": "number"}
_COUNT, _AMOUNT = {"type": "integer", "minimum": 0}, {"type": "number", "minimum": 0}
_CHANCE = _AMOUNT | {"maximum": 1}
_TIME = {"type": "string", "format": "date-time"}
_SECONDS = _about(_nullable(_AMOUNT), "Null is infinite.")
_MODE = {"description": "A name in any letter case, or an index.", "type": ["string", "integer"]}
_STAMP = {
    "description": "RFC 3339, or Unix time in s, ms, us or ns. By default, the arrival time.",
    "type": ["string", "number"],
}

_DECISIONS = _object(
    {},
    mode=_MODE,
    modes=_about(_list(_MODE, minItems=1, maxItems=MAX_BATCH), "Consecutive decisions."),
    cycle=_about(_COUNT, "The number of the first decision."),
    time=_STAMP,
    true_mode=_MODE,
    run={"description": "Changes when the sender restarts.", "type": ["string", "integer"]},
) | {"anyOf": [{"required": [key]} for key in ("mode", "modes", "true_mode")]}

INPUTS = {
    "decisions": Topic(
        "in/systems/{system}/{asset}",
        "A detector's decisions. true_mode alone reports a finding.",
        {"anyOf": [_DECISIONS, _MODE]},
        ({"mode": "healthy", "cycle": 809}, {"modes": [0, 0, 1], "cycle": 810}, 1),
    ),
    "maintenance": Topic(
        "in/systems/{system}/{asset}/maintenance",
        "The asset was maintained or repaired, and is back in the first mode.",
        _object({}, time=_STAMP, status=_word("done")),
        ({"time": "2026-01-01T08:00:00Z", "status": "done"},),
    ),
    "componentChange": Topic(
        "in/redundant/{group}/{unit}",
        "A component of a redundant unit failed or was repaired.",
        _object({"component": _TEXT, "state": _word("failed", "repaired")}, time=_STAMP),
        ({"time": "2026-01-01T08:00:00Z", "component": "cpu_a", "state": "failed"},),
    ),
    "counts": Topic(
        "in/fleets/{fleet}",
        "The devices in each state. Not used once devices report.",
        _object(
            {"counts": _map(_AMOUNT)},
            time=_STAMP,
            moved=_about(_map(_map(_AMOUNT)), "Moves since the last message, checks excluded."),
            checked=_about(_map(_AMOUNT), "Checks since the last message, by state."),
        ),
        (
            {"time": "2026-01-01T08:00:00Z", "counts": {"stored": 44, "working": 140}},
            {
                "time": "2026-01-01T09:00:00Z",
                "counts": {"stored": 44, "working": 137, "maintenance": 3},
                "moved": {"working": {"maintenance": 3}},
                "checked": {"working": 0},
            },
        ),
    ),
    "checkReport": Topic(
        "in/checks/{fleet}",
        "What became of a scheduled check.",
        _object({"id": _TEXT, "status": _word("started", "done", "skipped")}, time=_STAMP),
        ({"id": "pumps-17", "status": "done"},),
    ),
    "deviceState": Topic(
        "in/fleets/{fleet}/{device}",
        "A device entered a state.",
        {
            "anyOf": [
                _object(
                    {"state": _TEXT},
                    time=_STAMP,
                    cause=_about(_TEXT, "`check`, where a failure could lead to the same state."),
                ),
                _TEXT,
            ]
        },
        ({"time": "2026-01-01T10:00:00Z", "state": "working"}, "stored"),
    ),
    **{
        f"retire{name.title()}": Topic(
            f"in/retire/{section}/{{{entry}}}/{{{name}}}",
            f"Forget this {name}. A retained message is ignored.",
            {"type": "object"},
            ({},),
        )
        for section, entry, name in (
            ("systems", "system", "asset"),
            ("fleets", "fleet", "device"),
            ("redundant", "group", "unit"),
        )
    },
}

_CLEARED = " An empty payload clears it on retirement."
_WORK = {"id": _TEXT, "due": _TIME, "status": _word("planned", "started")}
_AGENDA = {
    "kind": _word("check", "maintenance", "repair"),
    "entry": _about(_TEXT, "The fleet, system or group."),
    "overdue": _FLAG,
    "sequence": _about(_COUNT, "Rises when the entry changes."),
}

OUTPUTS = {
    "status": Topic(
        "status", "Whether the daemon is connected; also its will.", _word("online", "offline")
    ),
    "mode": Topic(
        "systems/{system}/{asset}/mode",
        "The steady and the confirmed mode, at once on a change." + _CLEARED,
        _fields(
            steady_mode=_TEXT,
            confirmed_mode=_TEXT,
            confirmed_as=_nullable(_word("fault", "repair", "correction")),
        ),
    ),
    "reliability": Topic(
        "systems/{system}/{asset}/reliability",
        "An asset's MTTF and what is known of its detector." + _CLEARED,
        _fields(
            cycles=_COUNT,
            missing_cycles=_COUNT,
            stale=_FLAG,
            steady_mode=_TEXT,
            confirmed_mode=_TEXT,
            mttf_seconds=_SECONDS,
            mttf_interval_seconds=_about(_list(_SECONDS, minItems=2, maxItems=2), "5% and 95%."),
            mission_failure_probability=_CHANCE,
            maintenance_due=_nullable(_TIME),
            detector=_about(_map(_list(_list(_NUMBER))), "By true mode: H, as rows."),
        ),
    ),
    "advice": Topic(
        "systems/{system}/advice",
        "The best steady_cycles for the decisions seen.",
        _fields(
            steady_cycles=_about({"anyOf": [_COUNT, _map(_COUNT)]}, "As configured."),
            best_steady_cycles=_COUNT,
            mttf_seconds=_about(_map(_SECONDS), "By candidate."),
            false_alarms=_COUNT,
            quantile_steady_cycles=_nullable(_COUNT),
        ),
    ),
    "dispatch": Topic(
        "redundant/{group}/{unit}/dispatch",
        "Whether a unit may stay in service, and until when." + _CLEARED,
        _fields(
            status=_word("full_up", "deferred", "overdue", "failed"),
            repair_by=_nullable(_TIME),
            mttf_seconds=_SECONDS,
            failed_components=_list(_TEXT),
            hazard_per_second=_SECONDS,
        ),
    ),
    "control": Topic(
        "fleets/{fleet}/control",
        "A fleet's shares, and the check rates that hold until the next message.",
        _fields(
            time=_nullable(_TIME),
            stale=_FLAG,
            size=_COUNT,
            observed=_nullable(_map(_CHANCE)),
            estimated=_nullable(_map(_NUMBER)),
            target=_map(_NUMBER),
            target_reachable=_FLAG,
            check_rate_per_second=_map(_AMOUNT),
            saturated=_map(_FLAG),
            reinitializations=_COUNT,
            backlog=_about(_COUNT, "Checks wanted that fit in no shift."),
            overdue=_COUNT,
            mttf_seconds=_about(_map(_SECONDS), "By up state."),
            excess_uptime_seconds=_nullable(_NUMBER),
            rates_learned=_FLAG,
            rates_per_second=_about(_map(_map(_AMOUNT)), "From each state to each other."),
        ),
    ),
    "fleetSchedule": Topic(
        "fleets/{fleet}/schedule",
        "A fleet's next open checks.",
        _fields(
            revision=_COUNT,
            total=_COUNT,
            backlog=_COUNT,
            checks=_list(
                _object(_WORK | {"state": _TEXT}, device=_TEXT), maxItems=PUBLISHED_CHECKS
            ),
        ),
    ),
    "schedule": Topic(
        "schedule",
        "The next open work of all kinds.",
        _fields(
            total=_COUNT,
            checks=_list(
                _object(_WORK | _AGENDA, state=_TEXT, device=_TEXT), maxItems=PUBLISHED_CHECKS
            ),
        ),
    ),
    "rejected": Topic(
        "rejected",
        "A message that could not be used; 20 at once, then one a second.",
        _fields(topic=_TEXT, reason=_TEXT, kind=_word(*get_args(Reason))),
        retained=False,
    ),
}
