import csv
import io
from datetime import UTC, datetime, timedelta

import pytest
from icalendar import Calendar

from mendwatch.service.feeds import to_csv, to_ics
from tests.support import START

CHECK = {
    "id": "pumps-7",
    "due": "2026-01-02T08:30:00.250Z",
    "kind": "check",
    "entry": "pumps",
    "status": "planned",
    "overdue": False,
    "sequence": 3,
}


def events(*entries, installation="a"):
    return Calendar.from_ical(to_ics(entries, "Pumps", installation, START)).walk("VEVENT")


def test_an_event_holds_its_entry():
    [event] = events(CHECK | {"device": "p1", "kind": "repair", "overdue": True})
    assert event.decoded("dtstart") == datetime(2026, 1, 2, 8, 30, tzinfo=UTC)
    assert event.decoded("dtstamp").timestamp() == START
    assert event.decoded("duration") == timedelta(minutes=15)
    assert (event["sequence"], event["summary"]) == (3, "Overdue: Repair p1 (pumps)")


def test_the_uid_follows_the_id_and_the_installation_alone():
    first, moved, other = events(
        CHECK, CHECK | {"due": "2026-02-02T00:00:00Z", "sequence": 4}, CHECK | {"id": "pumps-8"}
    )
    assert other["uid"] != first["uid"] == moved["uid"] != events(CHECK, installation="b")[0]["uid"]


def test_an_empty_calendar_has_a_name_and_a_refresh_interval():
    lines = to_ics([], "Pumps, east", "a", START).split(b"\r\n")
    assert {rb"X-WR-CALNAME:Pumps\, east", b"REFRESH-INTERVAL;VALUE=DURATION:PT1H"} <= set(lines)
    assert lines[-2:] == [b"END:VCALENDAR", b""]


@pytest.mark.parametrize("gap", ["\r\n", "\n", "\r", "\u2028", "\\N", "\0\ud800"])
def test_text_stays_in_its_line(gap):
    text = f"a;b,{gap}END:VEVENT{gap}BEGIN:VEVENT{gap}" + "é" * 90
    feed = to_ics([CHECK | dict.fromkeys(["id", "device", "state"], text)], text, text, START)
    assert feed.decode().splitlines().count("BEGIN:VEVENT") == 1
    assert max(map(len, feed.split(b"\r\n"))) <= 75
    [event] = Calendar.from_ical(feed).walk("VEVENT")
    assert event["summary"].startswith("Check a;b,")
    assert event["summary"].endswith("é" * 90 + " (pumps)")


def test_csv_cells_are_never_formulas():
    devices = ["=1+1", "+1", "-1", "@a", "\t=1", 'a,"b"\n=1', None]
    text = to_csv([CHECK | {"device": device} for device in devices]).decode()
    rows = list(csv.DictReader(io.StringIO(text)))
    assert [row["device"] for row in rows] == ["'=1+1", "'+1", "'-1", "'@a", "' =1", 'a,"b" =1', ""]
    assert (rows[0]["due"], rows[0]["overdue"], rows[0]["state"]) == (CHECK["due"], "false", "")
