"""Durations and rates that carry their unit, read into seconds and written back for people."""

import re
from math import inf, isfinite, isinf
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator

from mendwatch.config.base import shaped

DAY = 86400.0
_SECONDS = {"us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": DAY, "w": 7 * DAY}
_SECONDS["y"] = 365.25 * DAY
_NUMBER = r"((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)"
_UNIT = f"({'|'.join(_SECONDS)})"
_FINITE = rf"{_NUMBER}\s*{_UNIT}"
_ANY = f"{_FINITE}|never|forever"
RATE_PATTERN = rf"{_NUMBER}\s*/\s*{_UNIT}"
_UNITS = "the units are " + ", ".join(_SECONDS)


def parse_duration(text: Any) -> float:
    """Seconds from `100ms`, `19min`, `90d` or `never`."""
    if text in ("never", "forever"):
        return inf
    if text == 0 and text is not False:
        return 0.0
    match = re.fullmatch(_FINITE, text.strip()) if isinstance(text, str) else None
    if not match:
        raise ValueError(
            f"{text!r} is not a duration; write one such as 6s, 90d or never ({_UNITS})"
        )
    return _in_range(text, float(match[1]) * _SECONDS[match[2]])


def parse_rate(text: Any) -> float:
    """A rate per second from `0.1/d`."""
    if text == 0 and text is not False:
        return 0.0
    match = re.fullmatch(RATE_PATTERN, text.strip()) if isinstance(text, str) else None
    if not match:
        raise ValueError(f"{text!r} is not a rate; write one such as 0.1/d or 1e-5/h ({_UNITS})")
    return _in_range(text, float(match[1]) / _SECONDS[match[2]])


def _in_range(text: str, value: float) -> float:
    if value and not 1e-30 <= value <= 1e30:
        raise ValueError(f"{text!r} is out of range; check its exponent")
    return value


def _positive(seconds: float) -> float:
    if seconds <= 0:
        raise ValueError("must be longer than zero")
    return seconds


def _finite(seconds: float) -> float:
    if not isfinite(seconds):
        raise ValueError("must have an end; write a duration such as 12h")
    return seconds


def format_duration(seconds: float | None, digits: int = 3) -> str:
    """A duration in the unit that suits it, as the configuration would read it.

    >>> format_duration(30313.7), format_duration(None)
    ('8.42h', 'never')
    """
    if seconds is None or isinf(seconds):
        return "never"
    units = ("y", 3), ("d", 2), ("h", 2), ("min", 2), ("s", 1), ("ms", 0)
    unit = next(unit for unit, least in units if abs(seconds) >= least * _SECONDS[unit])
    return f"{_round(seconds / _SECONDS[unit], digits)}{unit if seconds else 's'}"


def format_rate(per_second: float, unit: str = "d", digits: int = 3) -> str:
    return f"{_round(per_second * _SECONDS[unit], digits)}/{unit}"


def _round(value: float, digits: int) -> str:
    return f"{float(f'{value:.{digits}g}'):.{max(6, digits)}g}"


Duration = Annotated[float, BeforeValidator(parse_duration), shaped("duration", _ANY, zero=True)]
PositiveDuration = Annotated[Duration, AfterValidator(_positive), shaped("duration", _ANY)]
FiniteDuration = Annotated[
    Duration, AfterValidator(_finite), shaped("finite duration", _FINITE, zero=True)
]
Period = Annotated[PositiveDuration, AfterValidator(_finite), shaped("finite duration", _FINITE)]
Rate = Annotated[float, BeforeValidator(parse_rate), shaped("rate", RATE_PATTERN, zero=True)]
