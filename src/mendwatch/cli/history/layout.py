"""How a history file is laid out, found from its first rows."""

import json
import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, tzinfo
from itertools import dropwhile, islice
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from mendwatch.cli.errors import UserError
from mendwatch.cli.history import source
from mendwatch.cli.history.columns import FIELDS, key_of, map_columns, renamed
from mendwatch.cli.history.numbers import find_decimal, is_number
from mendwatch.cli.history.times import find_order, needs_order, readings
from mendwatch.cli.history.workbook import check_workbook, read_sheet
from mendwatch.engine.events import Rejected
from mendwatch.engine.values import shown

UNKNOWN = frozenset(["#N/A", "N/A", "n/a", "NULL", "NaN", "\\N"])
BLANK = UNKNOWN | {"", "-", "--", "\u2013", "\u2014"}
_NUMERIC = "time", "cycle", "time_to_failure", "failed", "censored"
_SAMPLE_ROWS = 200
_HEADINGS = set().union(*FIELDS.values()) - {"failed", "run", "moved", "checked"}
_COMPACT = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d([0-2]\d[0-5]\d[0-5]\d)?")
_Table = list[tuple[int, list[str]]]


@dataclass(frozen=True)
class Options:
    """What the user says about a file."""

    columns: tuple[str, ...] = ()  # each as FIELD=NAME
    time_zone: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None


@dataclass(frozen=True)
class Layout:
    path: Path
    form: str  # csv, jsonl or xlsx
    encoding: str = ""
    sheet: str | None = None
    delimiter: str = ""
    header_line: int = 0
    names: tuple[str, ...] = ()  # of the columns, as the file has them
    fields: tuple[str | None, ...] = ()  # the field or state in each column; None if ignored
    own: Mapping[str, str] = field(default_factory=dict)  # see `columns.renamed`
    kind: str = ""  # a key of `columns.FIELDS`
    decimal: str | None = None
    zone: tzinfo = UTC
    date_order: str | None = None  # one of `times.ORDERS`
    compact_dates: bool = False  # as in 20260414093000

    def cells(self) -> source.Cells:
        """The rows of a table, below its header."""
        if self.form == "xlsx":
            return dropwhile(
                lambda row: row[0] <= self.header_line, read_sheet(self.path, self.sheet)
            )
        lines = source.read_lines(self.path, self.encoding)
        body = dropwhile(lambda line: line[0] < self.header_line, lines)
        return islice(source.split_cells(body, self.delimiter), 1, None)


def detect(path: Path, options: Options, states: Collection[str] = ()) -> Layout:
    """`states` are those that a file of counts may name, where a configuration tells."""
    own, zone = _own_names(options.columns), _zone(options.time_zone)
    headings = _HEADINGS | set(map(key_of, [*states, *own.values()]))
    head = source.read_head(path)
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise UserError(f"{path}: is an xls or locked workbook; save it as xlsx or CSV")
    if head.startswith(b"PK\x03\x04"):
        check_workbook(path)
        layout = Layout(path, "xlsx", sheet=options.sheet, own=own)
        tables = {"": _table(read_sheet(path, options.sheet))}
    else:
        layout = Layout(path, "csv", source.find_encoding(path, head, options.encoding), own=own)
        lines = _first_lines(layout)
        if 2 * sum(text.lstrip().startswith("{") for _, text in lines) >= len(lines) > 0:
            layout, tables = replace(layout, form="jsonl"), {}
        else:
            tables = {d: _table(source.split_cells(iter(lines), d)) for d in ",;\t|"}
        if lines and re.match(r"\s*\[\s*(\{|$)", lines[0][1]):
            raise UserError(f"{path}: is one JSON list; write an object a line (JSON Lines)")
    if layout.form == "jsonl":
        samples = _json_samples(path, lines)
    else:
        layout, samples = _with_header(layout, tables, headings)
    kind, fields = map_columns(path, samples, own, states)
    cells = {name: sample for name, (_, sample) in zip(fields, samples) if name}
    if "date" in cells and "time" in cells and any(map(readings, cells["time"])):
        fields[fields.index("date")] = None  # the time has its own date
        del cells["date"]
    numbers = (c for name, each in cells.items() if is_numeric(kind, name) for c in each)
    layout = replace(
        layout,
        kind=kind,
        names=tuple(name for name, _ in samples),
        fields=tuple(fields),
        zone=zone,
        decimal=options.decimal or (find_decimal(numbers) if layout.form == "csv" else "."),
        date_order=options.date_order,
    )
    return _with_dates(layout, cells.get("date") or cells.get("time", []))


def is_numeric(kind: str, name: str) -> bool:
    return name != "date" if kind == "counts" else name in _NUMERIC


def json_object(line: str) -> dict[str, Any] | Rejected:
    try:
        value = json.loads(line.lstrip("\ufeff"))
    except (ValueError, RecursionError) as error:
        return Rejected("payload", f"not valid JSON: {getattr(error, 'msg', 'too large or deep')}")
    if isinstance(value, dict):
        return value
    return Rejected("field", f"a row must be an object, not {shown(value)}")


def _own_names(columns: tuple[str, ...]) -> dict[str, str]:
    own = {}
    for column in columns:
        name, _, theirs = column.partition("=")
        if not key_of(name) or not key_of(theirs):
            raise UserError(f"--column: write {column!r} as FIELD=NAME, as in time=Zeitstempel")
        own[key_of(theirs)] = name.strip()
    return own


def _zone(name: str | None) -> tzinfo:
    try:
        return UTC if name is None else ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise UserError(
            f"--time-zone: {name!r} is unknown; try one such as Europe/Berlin"
        ) from None


def _first_lines(layout: Layout) -> list[tuple[int, str]]:
    lines, size = [], 0
    for number, text in islice(source.read_lines(layout.path, layout.encoding), _SAMPLE_ROWS):
        if text.strip():
            lines.append((number, text))
        if (size := size + len(text)) > source.MAX_LINE:
            break
    return lines


def _table(rows: source.Cells) -> _Table:
    sample = islice(rows, _SAMPLE_ROWS)
    table = [(n, [c.strip() for c in row]) for n, row in sample if isinstance(row, list)]
    return [(number, row) for number, row in table if any(row)]


def _json_samples(path: Path, lines: list[tuple[int, str]]) -> list[tuple[str, list[str]]]:
    samples: dict[str, tuple[str, list[str]]] = {}
    for _, text in lines:
        if isinstance(row := json_object(text), dict):
            _check_width(path, len(samples.keys() | row.keys()))
            for name, value in row.items():
                cells = samples.setdefault(name.casefold(), (name, []))[1]
                cells += [str(value)] if isinstance(value, str | int | float) else []
    if not samples:
        raise UserError(f"{path}:{lines[0][0]}: holds no JSON object; write one on each line")
    return list(samples.values())


def _check_width(path: Path, columns: int) -> None:
    if columns > source.MAX_COLUMNS:
        raise UserError(f"{path}: has more than the limit of {source.MAX_COLUMNS:,} columns")


def _with_header(
    layout: Layout, tables: dict[str, _Table], headings: set[str]
) -> tuple[Layout, list[tuple[str, list[str]]]]:
    """The header is the first row that names most fields, and is as wide as the rows below."""
    ranked = []
    for delimiter, table in tables.items():
        widths = Counter(len(row) for _, row in table)
        for index, (_, row) in enumerate(table):
            known = len({renamed(c, layout.own) for c in row[:100] if len(c) < 200} & headings)
            wide = len(row) > 1 and 2 * widths[len(row)] >= len(table) - index
            words = (
                sum(cell[:1].isalpha() for cell in row) if known else min(2, sum(map(bool, row)))
            )
            ranked.append(((known, wide, words, -index, len(row)), delimiter, index))
    if not ranked:
        raise UserError(f"{layout.path}: holds no rows")
    _, delimiter, index = max(ranked, key=lambda entry: entry[0])
    (line, names), *rows = tables[delimiter][index:]
    _check_width(layout.path, len(names))
    if not rows:
        raise UserError(f"{layout.path}: holds no rows")
    if any(map(readings, names)) or all(map(is_number, names)):
        raise UserError(f"{layout.path}:{line}: has no header; add a row that names the columns")
    if any(
        sum(map(is_number, row)) and len(row) == len(names) for _, row in tables[delimiter][:index]
    ):
        source.note(f"{layout.path}:{line}", "is taken as the header; rows above it are ignored")
    samples = [
        (name, [row[at] for _, row in rows if at < len(row) and row[at] not in BLANK])
        for at, name in enumerate(names)
    ]
    return replace(layout, delimiter=delimiter, header_line=line), samples


def _with_dates(layout: Layout, sample: list[str]) -> Layout:
    numbers = [cell for cell in sample if is_number(cell)]
    if numbers and all(map(_COMPACT.fullmatch, numbers)):
        return replace(layout, compact_dates=True)
    if numbers and all(re.fullmatch(r"4\d{4}([.,]\d+)?", cell) for cell in numbers):
        source.note(
            layout.path,
            f"times such as {numbers[0]} are read as seconds; if they are a spreadsheet's day "
            "numbers, format the column as dates and save it again",
        )
    example = next(filter(needs_order, sample), None)
    if layout.date_order or example is None:
        return layout
    orders = find_order(_dates(layout))
    if len(orders) != 1:
        flags = " or ".join(f"--{order}-first" for order in orders or ("day", "month"))
        raise UserError(
            f"{layout.path}: the order of day and month in {shown(example)} cannot be told; "
            f"give {flags}"
        )
    if not re.search(r"\d{4}", example.split()[0]) and (day := readings(example).get(orders[0])):
        source.note(layout.path, f"reads {shown(example)} as a time on {day:%d %B %Y}")
    return replace(layout, date_order=orders[0])


def _dates(layout: Layout) -> Iterator[Any]:
    at = layout.fields.index("date" if "date" in layout.fields else "time")
    if layout.form == "jsonl":
        rows = (json_object(text) for _, text in source.read_lines(layout.path, layout.encoding))
        return (row.get(layout.names[at]) for row in rows if isinstance(row, dict))
    return (row[at].strip() for _, row in layout.cells() if isinstance(row, list) and row[at:])
