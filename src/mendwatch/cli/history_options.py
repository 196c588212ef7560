"""The options of every command that reads a history file."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import click

_OPTIONS = [
    click.option(
        "--column",
        "columns",
        multiple=True,
        metavar="FIELD=NAME",
        help="Your name for a column, as in time=Zeitstempel.",
    ),
    click.option("--time-zone", metavar="ZONE", help="Of times with no offset; UTC if unset."),
    click.option("--day-first/--month-first", default=None, help="How to read 01/02/2026."),
    click.option("--year-first", is_flag=True, help="Read 26-04-14 as 14 April 2026."),
    click.option("--decimal-comma/--decimal-point", default=None, help="How to read 1,234."),
    click.option("--encoding", metavar="NAME", help="The file's code page, as in cp1250."),
    click.option("--sheet", metavar="NAME", help="The sheet, where a workbook has several."),
]


def history_options(command: Callable[..., None]) -> Callable[..., None]:
    """Adds the options, and hands them to the command as one argument, `options`."""

    @wraps(command)
    def gathered(**given: Any) -> None:
        from mendwatch.cli.history import Options

        order = {True: "day", False: "month"}.get(given.pop("day_first"))
        if given.pop("year_first"):
            if order:
                raise click.UsageError(f"--year-first and --{order}-first exclude each other")
            order = "year"
        decimal = {True: ",", False: "."}.get(given.pop("decimal_comma"))
        plain = {name: given.pop(name) for name in ("columns", "time_zone", "encoding", "sheet")}
        command(options=Options(date_order=order, decimal=decimal, **plain), **given)

    for option in reversed(_OPTIONS):
        gathered = option(gathered)
    return gathered
