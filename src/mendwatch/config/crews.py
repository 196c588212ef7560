"""When a fleet's crews work."""

import re
from datetime import date, timedelta
from functools import cached_property
from itertools import pairwise
from math import inf
from typing import Annotated, Any, Literal, Self, get_args
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from mendwatch.config.base import Mistake, Section, shaped
from mendwatch.controller.shifts import Calendar, WeeklyShift

Day = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
_DAYS: tuple[Day, ...] = get_args(Day)
_CLOCK = r"([01]?\d|2[0-3]|24(?=:00)):([0-5]\d)"


def _day(name: Any) -> Any:
    return name[:3].lower() if isinstance(name, str) else name


def _since_midnight(text: str) -> timedelta:
    match = re.fullmatch(_CLOCK, text)
    if not match:
        raise ValueError(f"{text!r} is not a time of day; write one such as 08:00")
    return timedelta(hours=int(match[1]), minutes=int(match[2]))


def _time_of_day(text: str) -> str:
    _since_midnight(text)
    return text


def _zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f"{name!r} is not a time zone; write one such as Europe/Oslo") from None
    return name


_SPELLINGS = "|".join(f"{day}|{day.title()}|{day.upper()}" for day in _DAYS)
_Weekday = Annotated[Day, BeforeValidator(_day), shaped("weekday", f"({_SPELLINGS}).*")]
_TimeOfDay = Annotated[str, AfterValidator(_time_of_day), shaped("time of day", _CLOCK)]


class ShiftSetting(Section):
    days: list[_Weekday] = Field(list(_DAYS[:5]), min_length=1)
    """The days on which the shift starts."""
    from_: _TimeOfDay = Field(alias="from")
    """When it starts, as in 08:00."""
    to: _TimeOfDay
    """When it ends; on the next day if that is not after the start."""
    capacity: int | None = Field(None, ge=1, le=10**8)
    """The most checks that fit in it."""


class Crews(Section):
    time_zone: Annotated[str, AfterValidator(_zone)] = "UTC"
    """The IANA zone of the shifts and holidays."""
    shifts: list[ShiftSetting] = Field(min_length=1, max_length=100)
    """The shifts of each week. They may not overlap."""
    holidays: list[date] = []
    """Days on which no shift starts."""

    @model_validator(mode="after")
    def _apart(self) -> Self:
        spans = sorted(
            (timedelta(day + week) + start, timedelta(day + week + (end <= start)) + end, index)
            for index, (days, start, end, _) in enumerate(self.calendar.weekly)
            for day in days
            for week in (0, 7)
        )
        for (_, end, _), (start, _, index) in pairwise(spans):
            if start < end:
                raise Mistake(["shifts", index], "overlaps another; join them, and add capacities")
        return self

    @cached_property
    def calendar(self) -> Calendar:
        weekly = tuple(
            WeeklyShift(
                frozenset(map(_DAYS.index, shift.days)),
                _since_midnight(shift.from_),
                _since_midnight(shift.to),
                shift.capacity or inf,
            )
            for shift in self.shifts
        )
        return Calendar(ZoneInfo(self.time_zone), weekly, frozenset(self.holidays))
