"""Clean history files, and the forms in which people save them."""

import gzip
import io
import json
import random
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from click.testing import CliRunner
from openpyxl import Workbook

from mendwatch.cli import main
from tests.support.models import pump

SITE = (
    pump(hold="forever").replace("1s", "1h").replace("20s", "20h")
    + """
fleets:
  doors:
    transitions: {working: {broken: 0.1/d}, broken: {working: 1/d}}
    checks: {from: [working], to: broken}
    target: {check_every: {working: 30d}}
    schedule_horizon: 1d
"""
)


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def table(kind, start=datetime(2026, 4, 11, 9, 30), step=timedelta(hours=5)):
    """A header and 24 rows. The times are in UTC."""
    rng = random.Random(1)
    header, row = {
        "decisions": (
            ["time", "asset", "mode", "true_mode"],
            lambda: ["Pumpe Süd", rng.choice(["healthy", "healthy", "worn"]), "healthy"],
        ),
        "devices": (
            ["time", "device", "state", "cause"],
            lambda: [rng.choice(["Tür 1", "007"]), rng.choice(["working", "broken"]), None],
        ),
        "counts": (
            ["time", "working", "broken"],
            lambda: [1200 + rng.randrange(50), rng.randrange(20)],
        ),
        "lifetimes": (
            ["true_mode", "engaged_mode", "time_to_failure", "censored"],
            lambda: [
                "ok",
                rng.choice(["ok", "müde"]),
                rng.randrange(9999) / 4,
                rng.choice([1, None]),
            ],
        ),
    }[kind]
    timed = "time" in header
    return [header, *([start + n * step] * timed + row() for n in range(24))]


def text(rows, delimiter=",", stamp="{:%Y-%m-%dT%H:%M:%SZ}".format, empty="", number=str):
    def cell(value):
        if isinstance(value, datetime):
            return stamp(value)
        return empty if value is None else value if isinstance(value, str) else number(value)

    return "".join(delimiter.join(map(cell, row)) + "\n" for row in rows)


def workbook(*sheets):
    book, file = Workbook(), io.BytesIO()
    for index, rows in enumerate(sheets):
        sheet = book.create_sheet(f"Log {index}")
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def local(rows, zone="Europe/Berlin"):
    def stamp(time):
        return f"{time.replace(tzinfo=ZoneInfo('UTC')).astimezone(ZoneInfo(zone)):%Y-%m-%d %H:%M}"

    return text(rows, stamp=stamp)


def german(rows):
    def number(value):
        return f"{value:,.2f}".translate(str.maketrans(",.", ".,"))

    return text(rows, ";", "{:%d.%m.%Y %H:%M}".format, number=number)


def american(time):
    return f"{time.month}/{time.day}/{time.year} {time.hour % 12 or 12}:{time:%M:%S %p}"


def two_columns(rows):
    return [["Date", *rows[0]], *([time.date(), time.time(), *rest] for time, *rest in rows[1:])]


def json_lines(rows):
    return "".join(json.dumps(dict(zip(rows[0], row)), default=str) + "\n" for row in rows[1:])


TITLE = "Export of site 3, hall B\n# written 2026-05-01\n\n"
FORMS = {
    "title and comments": lambda rows: TITLE + text(rows),
    "sep line": lambda rows: "sep=;\n" + text(rows, ";"),
    "decimal commas": german,
    "tabs and CRLF": lambda rows: text(rows, "\t").replace("\n", "\r\n"),
    "byte-order mark": lambda rows: text(rows).encode("utf-8-sig"),
    "UTF-16": lambda rows: text(rows, "\t").encode("utf-16"),
    "UTF-16 with no mark": lambda rows: text(rows).encode("utf-16-be"),
    "code page": lambda rows: text(rows).encode("cp1252"),
    "pasted text": lambda rows: text(rows).replace("ü", "u\u0308").replace(" ", "\u00a0"),
    "dash for empty": lambda rows: text(rows, empty="-"),
    "trailer": lambda rows: text(rows) + "\nTotal,24\nEnd of report\n",
    "header again": lambda rows: text(rows[:9]) + text(rows[:1] + rows[9:]),
    "gzip": lambda rows: gzip.compress(text(rows).encode()),
    "JSON Lines": json_lines,
    "xlsx": lambda rows: workbook([["Site 3"], [], *rows]),
}
TIMED_FORMS = {
    "date and time apart": lambda rows: text(two_columns(rows)),
    "date and time apart in xlsx": lambda rows: workbook(two_columns(rows)),
    "26-04-14 9:30": lambda rows: text(rows, stamp=lambda t: f"{t:%y-%m-%d} {t.hour}:{t:%M}"),
    "4/14/2026 5:30:00 PM": lambda rows: text(rows, stamp=american),
    "14 Apr 2026": lambda rows: text(rows, stamp="{:%d %b %Y %H:%M}".format),
    "20260414093000": lambda rows: text(rows, stamp="{:%Y%m%d%H%M%S}".format),
    "newest first": lambda rows: text(rows[:1] + rows[:0:-1]),
    "shuffled": lambda rows: text(rows[:1] + random.Random(2).sample(rows[1:], len(rows) - 1)),
}


def command(folder, name, content, *options):
    """Run a command on a file that holds `content`."""
    path, config = folder / "log", folder / "site.yaml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    config.write_text(f"state_dir: {folder / 'state'}\n{SITE}")
    arguments = [config, path] if name in ("replay", "tune") else [path]
    return run(name, *arguments, *["--json"] * (name != "init"), *options)
