"""The rows of a history file as named fields, in the order of the file."""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import click

from mendwatch.cli.errors import UserError
from mendwatch.cli.history import source
from mendwatch.cli.history.columns import FIELDS, TOTAL, key_of, renamed
from mendwatch.cli.history.layout import BLANK, UNKNOWN, Layout, is_numeric, json_object
from mendwatch.cli.history.numbers import plain_number
from mendwatch.cli.history.times import Stamps, readings
from mendwatch.engine.events import Rejected
from mendwatch.engine.values import shown

# The line, and the fields that are not empty, with `time` in Unix seconds; or why there are none.
Row = tuple[int, dict[str, Any] | Rejected]
_SHOWN_REJECTIONS = 10
_TRAILER_ROWS = 20


class Pass:
    """One pass through a file."""

    def __init__(self, layout: Layout, newest_first: bool = False) -> None:
        self._layout = layout
        self.stamps = Stamps(layout.date_order, layout.zone, layout.compact_dates, newest_first)
        self.trailer: list[Row] = []  # rows that hold no data, and that no data has followed
        self.empty_counts = 0

    def __iter__(self) -> Iterator[Row]:
        layout, seconds = self._layout, self.stamps.seconds
        counts = layout.kind == "counts"
        for line, row in self._objects() if layout.form == "jsonl" else self._records():
            if isinstance(row, dict):
                try:
                    if "date" in row:
                        day, clock = str(row.pop("date")), row.get("time")
                        day = day.removesuffix("T00:00:00")
                        row["time"] = day if clock is None else f"{day} {clock}"
                    if "time" in row:
                        row["time"] = seconds(row["time"], row.get("asset") or row.get("device"))
                    if counts and "counts" not in row:
                        row = {"time": row.pop("time", None), "counts": row}
                        if not row["counts"]:
                            raise Rejected("field", "holds no count")
                except Rejected as rejection:
                    row = rejection
            yield line, row

    def _objects(self) -> Iterator[Row]:
        layout = self._layout
        known = {name.casefold(): field for name, field in zip(layout.names, layout.fields)}
        for line, text in source.read_lines(layout.path, layout.encoding):
            if text.lstrip()[:1] in ("", "#"):
                continue
            row = source.undecodable() if "\ufffd" in text else json_object(text)
            if isinstance(row, dict):
                given, row = row, {}
                for name, value in given.items():
                    field = known.get(name.casefold(), "")
                    if field == "":  # a key that the first rows lack
                        field = renamed(name, layout.own)
                        if field not in FIELDS[layout.kind]:
                            field = name if layout.kind == "counts" else None
                    is_count = layout.kind == "counts" and field not in FIELDS["counts"]
                    if field and (is_count or value not in (None, "")):
                        row[field] = value.strip() if isinstance(value, str) else value
            yield line, row

    def _records(self) -> Iterator[Row]:
        layout = self._layout
        width = len(layout.fields)
        used = [(at, name) for at, name in enumerate(layout.fields) if name]
        numeric = [name for _, name in used if is_numeric(layout.kind, name)]
        counted = [
            at for at, name in used if layout.kind == "counts" and name not in ("time", "date")
        ]
        heading = layout.names[used[0][0]]
        for line, cells in layout.cells():
            if isinstance(cells, Rejected):
                yield line, cells
                continue
            size = len(cells)
            row = {n: c for at, n in used if at < size and (c := cells[at].strip()) not in BLANK}
            first = cells[0].strip()
            whole = size == width and len(row) == len(used)
            if not whole or row[used[0][1]] == heading or first[:1] in "#TtSsGgAaMm\ufeff":
                filled = [text for cell in cells if (text := cell.strip()) not in BLANK]
                if self._is_filler(cells, filled):
                    continue
                if self._is_remark(row, filled) and len(self.trailer) < _TRAILER_ROWS:
                    why = Rejected("field", f"{shown(filled[0])} begins no row of data")
                    self.trailer.append((line, why))
                    continue
            if self.trailer:
                yield from self.trailer
                self.trailer = []
            cut = counted and size <= counted[-1] and layout.form == "csv"
            counts = [] if whole else [cells[at].strip() if at < size else "" for at in counted]
            if cut or any(cell.strip() for cell in cells[width:]):
                yield line, Rejected("field", f"has {size:,} cells, and the header {width}")
            elif unknown := UNKNOWN.intersection(counts):
                yield (
                    line,
                    Rejected("field", f"a count must be a number, not {shown(min(unknown))}"),
                )
            elif "\ufffd" in "".join(row.values()):
                yield line, source.undecodable()
            else:
                self.empty_counts += sum(count in BLANK for count in counts)
                for name in numeric:
                    if (text := row.get(name, "")) and not text.isdigit() and ":" not in text:
                        row[name] = self._number(line, text)
                yield line, row

    def _is_filler(self, cells: list[str], filled: list[str]) -> bool:
        """An empty row, a comment, or the header again."""
        names = self._layout.names
        if not filled or list(map(key_of, cells)) == list(map(key_of, names)):
            return True
        return filled[0].startswith("#") and (len(filled) == 1 or filled[0].startswith("# "))

    def _is_remark(self, row: dict[str, str], filled: list[str]) -> bool:
        """A total or a closing line."""
        fields, stamp = self._layout.fields, row.get("date") or row.get("time", "")
        if readings(stamp) or stamp.replace(".", "", 1).isdigit():
            return len(filled) < len(fields) and filled[0] != stamp and filled[0].endswith(":")
        timed = "time" in fields or "date" in fields
        if TOTAL.fullmatch(filled[0]) and (timed or len(row) < len(set(fields) - {None})):
            return True
        if timed and not stamp and self._layout.kind == "counts":
            return True
        return len(fields) > 1 and len(filled) == 1 and not {"mode", "state"} & row.keys()

    def _number(self, line: int, text: str) -> str:
        layout = self._layout
        if (plain := plain_number(text, layout.decimal, layout.delimiter)) is None:
            raise UserError(
                f"{layout.path}:{line}: {shown(text)} may hold decimals or thousands; "
                "give --decimal-comma or --decimal-point"
            )
        return plain


def take_rows(
    path: Path,
    rows: Iterable[Row],
    take: Callable[[dict[str, Any]], object],
    on_rejection: Callable[[Rejected], None] | None = None,
) -> tuple[int, int]:
    """Hand over each row, and report those that are rejected. Counts the taken and the rejected."""
    taken = rejected = 0
    for line, row in rows:
        try:
            if isinstance(row, Rejected):
                raise row
            take(row)
            taken += 1
        except Rejected as rejection:
            rejected += 1
            if rejected <= _SHOWN_REJECTIONS:
                click.echo(f"{path}:{line}: rejected: {rejection}", err=True)
            if on_rejection:
                on_rejection(rejection)
    if rejected > _SHOWN_REJECTIONS:
        source.note(path, f"{rejected:,} rows are rejected in all")
    if not taken:
        raise UserError(f"{path}: {'no row could be used' if rejected else 'holds no rows'}")
    return taken, rejected


def take_most_rows(
    path: Path, rows: Iterable[Row], take: Callable[[dict[str, Any]], object]
) -> None:
    """As `take_rows`, for an estimate, which a minority of the rows should not decide."""
    taken, rejected = take_rows(path, rows, take)
    if rejected >= taken:
        raise UserError(
            f"{path}: {rejected:,} of {taken + rejected:,} rows are rejected; mend them"
        )
