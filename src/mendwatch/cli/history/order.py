"""Rows in the order of time, in bounded memory."""

import heapq
import pickle
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import islice, pairwise
from math import inf
from tempfile import TemporaryFile
from typing import IO, Any

from mendwatch.cli.errors import UserError
from mendwatch.cli.history.layout import Layout
from mendwatch.cli.history.rows import Pass, Row
from mendwatch.cli.history.source import note
from mendwatch.engine.events import Rejected

SORT_ROWS = 100_000  # sorted in memory at a time
_BLOCK_ROWS = 200
_Run = tuple[str, str]  # asset and run
_Keyed = tuple[int, float, float, int, dict[str, Any]]  # run, time, cycle, line, fields


def read_rows(layout: Layout) -> Iterator[Row]:
    """A first pass tells whether the rows are in order. If they are, the second only streams."""
    rises, falls, runs = _survey(layout) if {"time", "date"} & set(layout.fields) else (0, 0, {})
    newest_first = falls > 3 * rises
    rows = Pass(layout, newest_first)
    if newest_first:
        note(layout.path, "has the newest row first, and is read from the bottom up")
    yield from _sorted(layout, rows, -1 if newest_first else 1, runs) if falls else rows
    if rows.trailer:
        note(f"{layout.path}:{rows.trailer[0][0]}", "holds no data from here on; ignored")
    if rows.empty_counts:
        note(layout.path, f"{rows.empty_counts:,} empty counts are read as 0")
    if repeated := rows.stamps.repeated:
        note(layout.path, f"{repeated:,} times in a repeated hour are placed by the order of rows")


def _run(row: dict[str, Any]) -> _Run:
    return str(row.get("asset")), str(row.get("run"))


def _survey(layout: Layout) -> tuple[int, int, dict[_Run, int]]:
    """How often time rises and falls, and a rank for each run if runs have clocks of their own."""
    rises = falls = 0
    last = None
    spans: dict[_Run, tuple[float, float]] = {}
    for _, row in Pass(layout):
        if isinstance(row, dict) and (time := row.get("time")) is not None:
            if last is not None:
                rises, falls = rises + (time > last), falls + (time < last)
            last = time
            if "run" in row:
                start, end = spans.get(run := _run(row), (time, time))
                spans[run] = min(start, time), max(end, time)
    ordered = sorted((asset, *span) for (asset, _), span in spans.items())
    overlap = any(a[0] == b[0] and b[1] < a[2] for a, b in pairwise(ordered))
    return rises, falls, {run: rank for rank, run in enumerate(spans)} if overlap else {}


def _sorted(layout: Layout, rows: Pass, sign: int, runs: dict[_Run, int]) -> Iterator[Row]:
    """A merge sort through temporary files. A row with no time stays with the one above it."""
    chunk: list[_Keyed] = []
    spilled: list[Iterator[_Keyed]] = []
    time, cycle, weight = -sign * inf, 0.0, 0
    with ExitStack() as files:
        for line, row in rows:
            if isinstance(row, Rejected):
                yield line, row
                continue
            if row.get("time") is not None:
                number = str(row.get("cycle"))
                time, cycle = row["time"], float(number) if number.isdecimal() else 0.0
            rank = runs.get(_run(row), 0) if runs else 0
            chunk.append((sign * rank, time, cycle, sign * line, row))
            weight += 1 + (len(repr(row)) // 200 if layout.form == "jsonl" else 0)
            if weight >= SORT_ROWS:
                try:
                    spilled.append(_spill(files.enter_context(TemporaryFile()), chunk))
                except OSError as error:
                    cause = f"cannot be sorted in the temporary folder: {error.strerror}"
                    raise UserError(f"{layout.path}: {cause}") from None
                chunk, weight = [], 0
        for *_, line, fields in heapq.merge(*spilled, sorted(chunk)):
            yield abs(line), fields


def _spill(file: IO[bytes], chunk: list[_Keyed]) -> Iterator[_Keyed]:
    rows, blocks = iter(sorted(chunk)), 0
    while block := list(islice(rows, _BLOCK_ROWS)):
        pickle.dump(block, file)
        blocks += 1
    file.seek(0)
    return (row for _ in range(blocks) for row in pickle.load(file))
