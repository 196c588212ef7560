"""The schedule as CSV, and as an iCalendar feed that phones can subscribe to."""

import csv
import io
import json
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime, timedelta
from typing import Any
from uuid import NAMESPACE_URL, uuid5

Entry = Mapping[str, Any]

_COLUMNS = "id", "due", "kind", "entry", "device", "state", "status", "overdue"
_REFRESH = timedelta(hours=1)
_END = b"END:VCALENDAR\r\n"


def to_csv(entries: Iterable[Entry]) -> bytes:
    text = io.StringIO()
    # Every cell is quoted, since some spreadsheets also split at semicolons.
    writer = csv.writer(text, quoting=csv.QUOTE_ALL)
    writer.writerow(_COLUMNS)
    writer.writerows([_cell(entry.get(column)) for column in _COLUMNS] for entry in entries)
    return text.getvalue().encode()


def to_ics(entries: Iterable[Entry], title: str, installation: str, now: float) -> bytes:
    """`installation` keeps the events of two daemons apart in one person's calendar."""
    from icalendar import Calendar, vDuration, vText
    from icalendar.parser import Contentline

    def text(name: str, value: str) -> bytes:
        escaped = vText(_printable(value)).to_ical().decode()
        return bytes(Contentline(f"{name}:{escaped}").to_ical())  # type: ignore[no-untyped-call]

    calendar = Calendar()
    calendar.add("version", "2.0")
    calendar.add("prodid", "-//mendwatch//schedule//EN")
    calendar.add("refresh-interval", vDuration(_REFRESH), {"VALUE": "DURATION"})
    calendar.add("x-published-ttl", vDuration(_REFRESH))
    head = calendar.to_ical().removesuffix(b"\r\n" + _END)
    lines = [head, text("NAME", title), text("X-WR-CALNAME", title)]
    stamp = _utc(datetime.fromtimestamp(now, UTC))
    # The library escapes and folds each line; its Event objects are too slow for a large fleet.
    for entry in entries:
        uid = uuid5(NAMESPACE_URL, json.dumps([installation, entry["id"]]))
        fixed = (
            f"BEGIN:VEVENT\r\nUID:{uid}\r\nSEQUENCE:{entry['sequence']:d}\r\nDTSTAMP:{stamp}\r\n"
            f"DTSTART:{_utc(datetime.fromisoformat(entry['due']))}\r\nDURATION:PT15M\r\n"
            "TRANSP:TRANSPARENT"
        )
        lines += fixed.encode(), text("SUMMARY", _summary(entry))
        lines += text("DESCRIPTION", _description(entry)), b"END:VEVENT"
    return b"\r\n".join([*lines, _END])


def _summary(entry: Entry) -> str:
    subject = f"{entry['device']} ({entry['entry']})" if entry.get("device") else entry["entry"]
    mark = "Started: " if entry["status"] == "started" else "Overdue: " if entry["overdue"] else ""
    return f"{mark}{entry['kind'].capitalize()} {subject}"


def _description(entry: Entry) -> str:
    return ", ".join(f"{key}: {entry[key]}" for key in ("id", "state", "status") if entry.get(key))


def _utc(moment: datetime) -> str:
    return moment.astimezone(UTC).strftime("%Y%m%dT%H%M%SZ")


def _printable(text: str) -> str:
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)


def _cell(value: Any) -> str:
    """An apostrophe in front keeps a spreadsheet from reading text as a formula."""
    if isinstance(value, bool):
        return str(value).lower()
    text = "" if value is None else _printable(str(value))
    return f"'{text}" if text.lstrip().startswith(tuple("=+-@\uff1d\uff0b\uff0d\uff20")) else text
