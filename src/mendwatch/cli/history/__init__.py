"""History files as people save them: `detect` finds the layout, and `read_rows` reads with it."""

from mendwatch.cli.history.layout import Layout, Options, detect
from mendwatch.cli.history.order import read_rows
from mendwatch.cli.history.rows import Row, take_most_rows, take_rows

__all__ = ["Layout", "Options", "Row", "detect", "read_rows", "take_most_rows", "take_rows"]
