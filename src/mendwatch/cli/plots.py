"""Pictures for `--plot`, in one style."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import click

from mendwatch.cli.errors import UserError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STYLE = {
    "axes.grid": True,
    "grid.alpha": 0.25,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "text.parse_math": False,  # users' names stay text
    "axes.formatter.useoffset": False,
}


@contextmanager
def picture(folder: Path, name: str, size: tuple[float, float] = (7.5, 4.5)) -> Iterator["Figure"]:
    """A figure to draw on, which is then saved as `name`.png."""
    try:
        from matplotlib import rc_context
        from matplotlib.figure import Figure
    except ImportError:
        raise UserError("--plot needs matplotlib; install mendwatch with its extra `all`") from None
    path = folder / (re.sub(r"[^\w.-]", "_", name) + ".png")
    with rc_context(_STYLE):  # type: ignore[arg-type]
        figure = Figure(figsize=size, layout="constrained")
        yield figure
        for axes in figure.axes:
            for axis in axes.xaxis, axes.yaxis:
                if axis.get_scale() == "log":  # its own labels are written as mathematics
                    axis.set_major_formatter(lambda value, _: f"{value:g}")
                    low, high = sorted(axis.get_view_interval())
                    axis.set_minor_formatter("{x:g}" if high < 8 * low else "")
        try:
            folder.mkdir(parents=True, exist_ok=True)
            figure.savefig(path, dpi=130)
        except OSError as error:
            raise UserError(f"{path}: cannot be written: {error.strerror}") from None
    click.echo(f"Wrote {path}", err=True)


def time_unit(seconds: float) -> tuple[str, float]:
    """The name and length of the unit that suits an axis reaching to `seconds`."""
    units = ("years", 31_557_600.0), ("days", 86400.0), ("hours", 3600.0), ("minutes", 60.0)
    return next((unit for unit in units if seconds >= 4 * unit[1]), ("seconds", 1.0))
