"""A CSV file of decisions as a program writes it, read a column at a time.

It has whole rows, no quotes or comments, and times that need no zone. At anything else this gives
up, and leaves the file to the reader of rows, which can say what is wrong and where.
"""

import io
from collections.abc import Callable, Iterator, Mapping
from datetime import UTC, datetime, timedelta
from itertools import islice, repeat
from operator import sub

import numpy as np

from mendwatch.cli.history import source
from mendwatch.cli.history.layout import BLANK, Layout
from mendwatch.cli.history.times import Stamps
from mendwatch.reliability.chain import Array

BLOCK_ROWS = 1_000_000
_PIECE = 1 << 16  # characters split at a time, which keeps their cells in the cache


class NotPlain(ValueError):
    """The file must be read a row at a time."""


class Codes(dict[str, int]):
    """A number for each text. `read` is asked once for each, and is given None for a blank."""

    def __init__(self, read: Callable[[str | None], int]) -> None:
        self._read = read

    def __missing__(self, cell: str) -> int:
        text = cell.strip()
        return self.setdefault(cell, self._read(None if text in BLANK else text))

    def __call__(self, cells: list[str]) -> Array:
        return np.fromiter(map(self.__getitem__, cells), np.int32, len(cells))


def read_blocks(layout: Layout, codes: Mapping[str, Codes]) -> Iterator[dict[str, Array]]:
    """Columns by field: `time`, `cycle`, and those that have codes. Raises `ValueError`."""
    readers: dict[str, Callable[[list[str]], Array]] = {
        "time": lambda cells: _seconds(cells, layout),
        "cycle": _cycles,
        **codes,
    }
    used = {field: at for at, field in enumerate(layout.fields) if field}
    if layout.form != "csv" or used.keys() - readers.keys():
        raise NotPlain
    pieces: dict[str, list[Array]] = {field: [] for field in used}
    rows, stride = 0, len(layout.fields) + 1
    for cells in _cells(layout):
        for field, at in used.items():
            pieces[field].append(readers[field](cells[at::stride]))
        if (rows := rows + len(cells) // stride) >= BLOCK_ROWS:
            yield {field: np.concatenate(each) for field, each in pieces.items()}
            rows, pieces = 0, {field: [] for field in used}
    if rows:
        yield {field: np.concatenate(each) for field, each in pieces.items()}


def _cells(layout: Layout) -> Iterator[list[str]]:
    """The cells of many rows in one list, with a line end as the last cell of each row."""
    mark, width = layout.delimiter, len(layout.fields)
    with (
        source.opened(layout.path) as raw,
        io.TextIOWrapper(raw, layout.encoding, "replace") as file,
    ):
        for _ in islice(file, layout.header_line):
            pass
        while piece := file.read(_PIECE):
            rest = file.readline(_PIECE)
            if len(rest) == _PIECE or any(odd in piece + rest for odd in '"#\ufffd'):
                raise NotPlain
            if text := source.tidy(piece + rest).strip("\n"):
                cells = text.replace("\n", f"{mark}\n{mark}").split(mark)
                cells.append("\n")
                rows = text.count("\n") + 1
                if (
                    len(cells) != rows * (width + 1)
                    or cells[width :: width + 1].count("\n") != rows
                ):
                    raise NotPlain
                yield cells


def _cycles(cells: list[str]) -> Array:
    if not "".join(cells).isdigit() or max(numbers := list(map(int, cells))) > 10**15:
        raise NotPlain
    return np.array(numbers)


def _seconds(cells: list[str], layout: Layout) -> Array:
    if len(set(cells[:200])) > 150:
        return _each_in_seconds(cells, layout)
    distinct = list(dict.fromkeys(cells))  # where assets report together
    seconds = dict(zip(distinct, _each_in_seconds(distinct, layout).tolist()))
    return np.fromiter(map(seconds.__getitem__, cells), float, len(cells))


def _each_in_seconds(cells: list[str], layout: Layout) -> Array:
    """As `Stamps` reads them, with short cuts for Unix time and for ISO 8601."""
    if layout.compact_dates:
        raise NotPlain
    joined, point = "".join(cells), "." * (layout.delimiter == "," and layout.decimal != ",")
    if joined.replace(point, "").isdigit():
        seconds = np.array(list(map(float, cells)))
        for _ in range(3):
            seconds[seconds >= 1e11] /= 1000
    elif joined.count(":") < len(cells):
        raise NotPlain
    else:
        try:
            moments = list(map(datetime.fromisoformat, cells))
            epoch = datetime(1970, 1, 1, tzinfo=moments[0].tzinfo and UTC)
            seconds = np.array(list(map(timedelta.total_seconds, map(sub, moments, repeat(epoch)))))
            zoned = epoch.tzinfo is not None
        except (ValueError, TypeError):
            stamps, zoned = Stamps(layout.date_order, UTC, False, False), False
            seconds = np.array([stamps.seconds(cell.strip()) for cell in cells])
        if not zoned and layout.zone is not UTC:
            raise NotPlain
    if not 0 <= seconds.min() <= seconds.max() < 1e11:
        raise NotPlain
    return seconds
