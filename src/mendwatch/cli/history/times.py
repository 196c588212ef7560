"""Dates and times as spreadsheets and loggers write them."""

import re
from collections.abc import Iterable
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from functools import lru_cache
from typing import Any

from mendwatch.engine.events import Rejected
from mendwatch.engine.values import read_time, shown

ORDERS = "day", "month", "year"  # what comes first in a date
_STAMP = re.compile(
    r"(.*?)(?:(?:[\s,_]+|T)(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?\s*(?:([AP])\.?M\.?)?"
    r"\s*(Z|UTC|GMT)?\s*(?:([+-])(\d\d?):?(\d\d)?)?)?"
)
_NUMERIC = re.compile(r"(\d{4}|\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4}|\d\d?)\.?")
_NAMED = "%d %b %Y", "%b %d %Y", "%d %B %Y", "%B %d %Y", "%d %b %y", "%b %d %y", "%Y %b %d"
_WEEKDAY = re.compile(r"^(MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*,? ")
_JITTER_SECONDS = 60


def _parts(text: str) -> re.Match[str] | None:
    return _STAMP.fullmatch(text.upper()) if len(text) < 80 else None


@lru_cache(maxsize=4096)
def _readings(text: str) -> dict[str, date]:
    """The date under each order in which the text is one."""
    text = _WEEKDAY.sub("", text)
    if not (match := _NUMERIC.fullmatch(text)):
        for form in _NAMED:
            try:
                day = datetime.strptime(" ".join(re.split(r"[-\s,./]+", text)), form).date()
            except ValueError:
                continue
            return dict.fromkeys(ORDERS, day)
        return {}
    a, b, c = match.groups()
    found = {}
    for order, (y, m, d) in zip(
        ORDERS, [(a, b, c)] * 3 if a[2:] else [(c, b, a), (c, a, b), (a, b, c)]
    ):
        century = 0 if y[2:] else 1900 if int(y) >= 70 else 2000
        try:
            if y[1:]:
                found[order] = date(century + int(y), int(m), int(d))
        except ValueError:
            continue
    return found


def readings(stamp: Any) -> dict[str, date]:
    parts = _parts(stamp) if isinstance(stamp, str) else None
    return _readings(parts[1]) if parts else {}


def needs_order(stamp: Any) -> bool:
    found = readings(stamp)
    return bool(found) and (len(found) < len(ORDERS) or len(set(found.values())) > 1)


def find_order(stamps: Iterable[Any]) -> list[str]:
    """The orders that the stamps leave open, or just one if it makes no difference."""
    days: dict[str, set[date]] = {order: set() for order in ORDERS}
    differ = False
    for stamp in stamps:
        if found := readings(stamp):
            days = {order: seen for order, seen in days.items() if order in found}
            differ = differ or len({found[order] for order in days}) > 1
            if len(days) < 2:
                return list(days)
            for order, seen in days.items():
                seen.add(found[order])
    if "year" in days:  # a day taken for the year spreads a week's rows over years
        spans = {order: (max(seen) - min(seen)).days for order, seen in days.items() if seen}
        least = min(spans.values(), default=0)
        if spans.get("year", 0) > 10 * least:
            del days["year"]
        elif all(span > 10 * least for order, span in spans.items() if order != "year"):
            return ["year"]
    return list(days) if differ else list(days)[:1]


class Stamps:
    """Turns the stamps of one pass through a file into Unix seconds."""

    def __init__(self, order: str | None, zone: tzinfo, compact: bool, newest_first: bool) -> None:
        self._order, self._zone, self._compact = order, zone, compact
        self._sign = -1 if newest_first else 1
        self._last = self._step = 0.0
        self._senders: set[str] = set()  # those seen at the last stamp, in a repeated hour
        self.repeated = 0  # how many stamps fell into an hour that came twice

    def seconds(self, value: Any, sender: Any = None) -> float:
        if not isinstance(value, str):
            return read_time(value)
        if self._compact and value.isdigit():
            value = f"{value[:8]}T{value[8:] or '00'}"
        elif value.replace(".", "", 1).isdigit():
            return read_time(value)
        try:
            moment = self._moment(value)
            if moment.tzinfo is None and self._zone is not UTC:
                seconds = self._local(moment, value, str(sender))
            else:
                seconds = (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
            if 0 <= seconds < 1e11:
                return seconds
        except Rejected:
            raise
        except (ValueError, OverflowError):
            pass
        mend = "; give --day-first or --month-first" if needs_order(value) else ""
        raise Rejected(
            "field", f"time must be a date since 1970 or Unix time, not {shown(value)}{mend}"
        )

    def _moment(self, text: str) -> datetime:
        try:
            return datetime.fromisoformat(text)
        except ValueError:
            if not (parts := _parts(text)):
                raise
        day, hours, minutes, seconds, fraction, half, utc, sign, ahead, ahead_minutes = (
            parts.groups()
        )
        found = _readings(day)
        order = self._order or ("" if len(set(found.values())) > 1 else next(iter(found), ""))
        hour = int(hours or 0)
        if order not in found or (half and hour > 12):
            raise ValueError(text)
        if half:
            hour = hour % 12 + 12 * (half == "P")
        zone = UTC if utc else None
        if sign:
            offset = timedelta(hours=int(ahead), minutes=int(ahead_minutes or 0))
            zone = timezone(offset if sign == "+" else -offset)
        micro = int((fraction or "")[:6].ljust(6, "0"))
        clock = time(hour, int(minutes or 0), int(seconds or 0), micro)
        return datetime.combine(found[order], clock, zone)

    def _local(self, moment: datetime, text: str, sender: str) -> float:
        """In the hour that comes twice, the second round begins where the stamps step back."""
        early, late = (moment.replace(tzinfo=self._zone, fold=n).timestamp() for n in (0, 1))
        if early > late:
            raise Rejected("field", f"time {shown(text)} is in an hour that {self._zone} skips")
        seconds = early
        if early < late:
            self.repeated += 1
            first, second = (early, late)[:: self._sign]
            back, length = self._sign * (self._last - first), late - early
            hourly = back == 0 and self._step == length and sender in self._senders
            again = hourly or _JITTER_SECONDS < back <= length + _JITTER_SECONDS
            seconds = second if again else first
        if seconds != self._last:
            self._last, self._step, self._senders = seconds, abs(seconds - self._last), set()
        if early < late:
            self._senders.add(sender)
        return seconds
