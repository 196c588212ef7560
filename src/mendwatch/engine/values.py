"""Single values of a message, read as their sender meant them, and written back strictly."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from math import isfinite
from typing import Any

from mendwatch.config.base import suggest
from mendwatch.engine.events import Rejected

MAX_ID_LENGTH = 128
_LAST_TIME = 221_845_392_000.0  # the year 9000, which leaves room for any plan
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_TOPIC_ESCAPES = str.maketrans({"/": "%2F", "+": "%2B", "#": "%23"})


def shown(value: Any) -> str:
    """A value for an error message: quoted, on one line, and short."""
    if isinstance(value, list | dict):
        return "a list" if isinstance(value, list) else "an object"
    text = repr(value[:41] if isinstance(value, str) else value)
    return text if len(text) <= 42 else text[:40] + "..."


def read_number(value: Any, field: str, most: float = 1e12) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        raise Rejected("field", f"{field} must be a number, not {shown(value)}") from None
    if not 0 <= number <= most:
        raise Rejected("field", f"{field} must be from 0 to {most:.0e}, not {shown(value)}")
    return number


def read_cycle(value: Any) -> int:
    number = read_number(value, "cycle", 1e15)
    if not number.is_integer():
        raise Rejected("field", f"cycle must be a whole number, not {shown(value)}")
    return int(number)


def read_time(value: Any) -> float:
    """Unix seconds from RFC 3339 (UTC if it has no offset), or Unix time in s, ms, us or ns."""
    try:
        if isinstance(value, str) and not value.replace(".", "", 1).isdigit():
            moment = datetime.fromisoformat(value.strip().upper())
            seconds = (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
        else:
            seconds = float(value)
            for _ in range(3):  # 1e11 s is in the year 5138, and 1e11 ms in 1973
                seconds = seconds / 1000 if seconds >= 1e11 else seconds
        if 0 <= seconds < _LAST_TIME and not isinstance(value, bool):
            return seconds
    except (TypeError, ValueError, OverflowError):
        pass
    raise Rejected("field", f"time must be RFC 3339 or Unix time, not {shown(value)}")


def read_id(value: Any, kind: str) -> str:
    text = str(value) if type(value) is int else value
    if not isinstance(text, str) or not text.strip() or not text.isprintable():
        raise Rejected("field", f"{kind} must be printable text, not {shown(value)}")
    if len(text) > MAX_ID_LENGTH:
        raise Rejected("limit", f"{kind} is longer than {MAX_ID_LENGTH} characters")
    return text


class Names:
    """Finds modes or states by name in any letter case, and optionally by index."""

    def __init__(self, names: Sequence[str], kind: str, *, indexed: bool = False) -> None:
        self._names, self._kind = names, kind
        self._indexes: dict[Any, int] = {}
        if indexed:  # 2.0 and True hash as 2 and 1 do
            self._indexes |= {index: index for index in range(len(names))}
            self._indexes |= {"false": 0, "true": 1}
        for index, name in enumerate(names):
            self._indexes |= {name: index, name.casefold(): index}
            if name.isdecimal():
                self._indexes[int(name)] = index

    def index(self, value: Any) -> int:
        try:
            return self._indexes[value]
        except (KeyError, TypeError):
            pass
        if isinstance(value, str | int):
            text = str(value).strip().casefold()
            if text in self._indexes:
                return self._indexes[text]
            try:
                return self._indexes[float(text)]
            except (KeyError, ValueError):
                pass
        mend = suggest(shown(value).strip("'"), self._names)
        raise Rejected("name", f"{shown(value)} is not a {self._kind}; {mend}")


def rfc3339(seconds: float | None) -> str | None:
    if seconds is None or not 0 <= seconds < _LAST_TIME:
        return None
    moment = _EPOCH + timedelta(milliseconds=round(seconds * 1000))
    return moment.isoformat(timespec="milliseconds")[:-6].removesuffix(".000") + "Z"


def finite(number: float) -> float | None:
    """Strict JSON has no infinity; it is written as null."""
    return float(number) if isfinite(number) else None


def topic_level(name: str) -> str:
    """An id as one level of a topic."""
    return name.translate(_TOPIC_ESCAPES)
