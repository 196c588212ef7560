"""Printing for people and for programs. Users' text is never read as markup."""

import json
import sys
from collections.abc import Iterable, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table


def console() -> Console:
    width = None if sys.stdout.isatty() else 200
    return Console(markup=False, emoji=False, highlight=False, width=width)


def print_json(document: Any) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))


def print_heading(text: str) -> None:
    console().print(f"\n{text}", style="bold", soft_wrap=True)


def print_table(columns: Sequence[str], rows: Iterable[Sequence[object]], names: int = 1) -> None:
    """A table whose first `names` columns hold text, and the others figures."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False)
    for index, column in enumerate(columns):
        table.add_column(column, justify="left" if index < names else "right", overflow="fold")
    for row in rows:
        table.add_row(*map(str, row))
    print()
    console().print(table)


def percent(share: float | None) -> str:
    if share is None:
        return "-"
    return f"{share:.1%}" if share >= 1e-3 or share == 0 else f"{100 * share:.2g}%"
