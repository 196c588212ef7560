"""Which field each column holds."""

import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from mendwatch.cli.errors import UserError
from mendwatch.cli.history.numbers import is_number
from mendwatch.cli.history.source import note
from mendwatch.cli.history.times import readings
from mendwatch.engine.values import shown

FIELDS = {
    "lifetimes": {"true_mode", "engaged_mode", "time_to_failure", "failed", "censored"},
    "decisions": {"time", "date", "asset", "mode", "modes", "true_mode", "cycle", "run"},
    "components": {"time", "date", "unit", "component", "state"},
    "devices": {"time", "date", "device", "state", "cause"},
    "counts": {"time", "date", "counts", "moved", "checked"},
}
TOTAL = re.compile(r"(grand[ _]|sub)?(totals?|sum|summe|gesamt|average|mean)(\b|_).*", re.I)
_TIME_NAMES = re.compile(r"(time_?stamp|date_?time|time)(_utc)?")
_NO_STATE = re.compile(r"unnamed_\d+|index|id|row|no|notes?|comments?|remarks?|")


def key_of(name: str) -> str:
    """
    >>> key_of(" True Mode ")
    'true_mode'
    """
    return re.sub(r"[\W_]+", "_", name.casefold()).strip("_")


def renamed(name: str, own: Mapping[str, str]) -> str:
    """The key of a column, given the user's own names as a map from their key to the field."""
    key = key_of(name)
    return key_of(own[key]) if key in own else "time" if _TIME_NAMES.fullmatch(key) else key


def kind_of(keys: Collection[str]) -> str:
    for kind, signs in (
        ("lifetimes", ("engaged_mode", "time_to_failure")),
        ("decisions", ("mode", "modes", "true_mode")),
        ("components", ("component",)),
        ("devices", ("device", "state")),
    ):
        if any(sign in keys for sign in signs):
            return kind
    return "counts"


def map_columns(
    path: Path,
    samples: Sequence[tuple[str, list[str]]],
    own: Mapping[str, str],
    states: Collection[str],
) -> tuple[str, list[str | None]]:
    """The kind of file, and the field or state in each column, from its name and first cells."""
    names = [name for name, _ in samples]
    listed = ", ".join(shown(name) for name in names[:20] if name)
    for key, field in own.items():
        if key not in map(key_of, names):
            raise UserError(f"{path}: has no column {key!r} for --column {field}; it has {listed}")
    taken = set(map(key_of, own.values())) | ({"time"} & set(map(key_of, names)) - set(own))
    keys = [renamed(name, own) for name in names]
    for index, name in enumerate(names):  # a chosen or exact name goes before a like one
        exact = key_of(name) == keys[index] and keys[index] not in map(key_of, own.values())
        if keys[index] in taken and key_of(name) not in own and not exact:
            keys[index] = ""
    kind = kind_of(keys)
    fields: list[str | None] = [key if key in FIELDS[kind] else None for key in keys]
    for field in own.values():
        if kind != "counts" and key_of(field) not in FIELDS[kind]:
            known = ", ".join(sorted(FIELDS[kind]))
            raise UserError(f"--column: {field!r} is no field of {kind}; use one of {known}")
    if kind != "lifetimes" and not {"time", "date"} & set(fields):
        for name, cells in samples:
            if cells and readings(cells[0]):
                raise UserError(f"{path}: has no `time` column; give --column {f'time={name}'!r}")
    if kind == "counts" and "counts" not in fields:
        fields = _with_states(path, samples, keys, own, {key_of(s): s for s in states})
        if not set(fields) - {None, "time", "date"}:
            raise UserError(
                f"{path}: has the columns {listed}; decisions need a `mode` column, device events "
                "`device` and `state`, and counts a column for each state. Name yours as in "
                "--column mode=NAME"
            )
        if absent := [state for state in states if state not in fields]:
            note(path, f"has no column for {', '.join(absent)}, which is counted as 0")
    for each in fields:
        if each and fields.count(each) > 1:
            raise UserError(f"{path}: has two columns for {each}; remove or rename one")
    if ignored := [shown(name) for name, field in zip(names, fields) if name and not field]:
        more = " and more" if ignored[20:] else ""
        note(path, f"ignores the columns {', '.join(ignored[:20])}{more}; see --column")
    return kind, fields


def _with_states(
    path: Path,
    samples: Sequence[tuple[str, list[str]]],
    keys: list[str],
    own: Mapping[str, str],
    states: dict[str, str],
) -> list[str | None]:
    fields: list[str | None] = []
    for (name, cells), key in zip(samples, keys):
        numeric = 2 * sum(map(is_number, cells)) > len(cells)
        counted = numeric and not TOTAL.fullmatch(key) and not _NO_STATE.fullmatch(key)
        if key in ("time", "date") or key in states:
            fields.append(states.get(key, key))
        elif not states:
            fields.append(own.get(key_of(name), name if counted else None))
        elif counted and (absent := [s for k, s in states.items() if k not in keys]):
            raise UserError(
                f"{path}: the column {shown(name)} is no state, and {absent[0]} has no column; "
                f"give --column {f'{absent[0]}={name}'!r}, or name the `time`, `mode`, `device` "
                "or `state` column in that way"
            )
        else:
            fields.append(None)
    return fields
