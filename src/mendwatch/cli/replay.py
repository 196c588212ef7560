"""`replay`: each row of a history becomes the message that a sender would have sent."""

from collections.abc import Callable
from itertools import chain
from pathlib import Path

import click

from mendwatch.cli.entries import only
from mendwatch.cli.errors import UserError
from mendwatch.cli.history import read_rows
from mendwatch.config import Config
from mendwatch.engine import Engine
from mendwatch.engine.events import Event, Rejected
from mendwatch.engine.readers import Fields
from mendwatch.engine.values import read_id

_SHOWN_REJECTIONS = 10


def offline_engine(config: Config) -> Engine:
    return Engine(config.model_copy(update={"clock": "messages"}), publish=False)


def replay_file(engine: Engine, picked: Config, path: Path) -> None:
    """Give the engine a file's rows, as messages for one of the `picked` entries."""
    rows = read_rows(path)
    if (first := next(rows, None)) is None:
        raise UserError(f"{path}: holds no rows")
    read = _reader(engine, picked, first[1], path)
    for line, fields in chain([first], rows):
        try:
            engine.apply(read(fields), 0.0)
        except Rejected as rejection:
            engine.reject("", rejection, 0.0)
            if sum(engine.messages.rejected.values()) <= _SHOWN_REJECTIONS:
                click.echo(f"{path}:{line}: rejected: {rejection}", err=True)
    if not engine.messages.accepted:
        raise UserError(f"{path}: no row could be used")


def _reader(engine: Engine, picked: Config, first: Fields, path: Path) -> Callable[[Fields], Event]:
    if "mode" in first or "modes" in first:
        system = engine.router.systems[only(picked.systems, "system", "a file of decisions")[0]]
        return lambda row: system.decisions(read_id(row.get("asset", path.stem), "asset"), row)
    if "component" in first:
        group = engine.router.groups[only(picked.redundant, "group", "a file of components")[0]]
        return lambda row: group.change(read_id(row.get("unit", path.stem), "unit"), row)
    fleet = engine.router.fleets[only(picked.fleets, "fleet", "a file of devices or counts")[0]]
    if "device" in first:
        return lambda row: fleet.device_state(read_id(row.get("device"), "device"), row)

    def counts(row: Fields) -> Event:
        if "counts" not in row:
            row = {"time": row.get("time"), "counts": {k: v for k, v in row.items() if k != "time"}}
        return fleet.counts("", row)

    return counts
