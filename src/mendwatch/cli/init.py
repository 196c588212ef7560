"""`init`: a starting configuration, estimated from a history file."""

import re
from pathlib import Path

import click

from mendwatch.cli.errors import UserError
from mendwatch.cli.history import Options, detect
from mendwatch.cli.init_fleet import from_counts, from_events
from mendwatch.cli.init_system import from_decisions
from mendwatch.cli.init_text import quoted
from mendwatch.config import ConfigError, parse
from mendwatch.engine.events import Rejected

_HEADER = """\
# A starting configuration. A line marked GUESS could not be estimated from the history:
# it lets the configuration run, and every figure that rests on it is a guess too.
"""


def print_configuration(file: Path, options: Options, name: str | None) -> None:
    if name is None:
        name = re.sub(r"\W+", "-", file.name.split(".")[0]).strip("-")[:64] or "history"
    elif not re.fullmatch(r"\w[\w-]{0,63}", name):
        raise UserError(f"--name: {name!r} goes into topics; use up to 64 letters, digits, _ and -")
    section, lines = _estimate(file, options)
    text = f"{_HEADER}{section}:\n  {quoted(name)}:\n" + "".join(f"    {x}\n" for x in lines)
    try:
        parse(text, "the estimate")
    except ConfigError as error:
        raise UserError(f"{file}: gives no usable configuration:\n{error}") from None
    click.echo(text, nl=False)


def _estimate(file: Path, options: Options) -> tuple[str, list[str]]:
    layout = detect(file, options)
    if layout.kind == "lifetimes":
        raise UserError(f"{file}: holds failure times, which `characterize` reads")
    if layout.kind == "components":
        raise UserError(
            f"{file}: lists components of redundant units, and does not tell which of them back "
            "each other up; write the `redundant` section by hand (see docs/redundancy.md)"
        )
    try:
        if layout.kind == "decisions":
            return "systems", from_decisions(layout)
        return "fleets", from_events(layout) if layout.kind == "devices" else from_counts(layout)
    except Rejected as rejection:
        raise UserError(f"{file}: {rejection}") from None
