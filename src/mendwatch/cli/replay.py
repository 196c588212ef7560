"""`replay`: each row of a history becomes the message that a sender would have sent."""

from collections.abc import Callable
from pathlib import Path

from mendwatch.cli.entries import only
from mendwatch.cli.errors import UserError
from mendwatch.cli.history import Layout, Options, detect, read_rows, take_rows
from mendwatch.cli.replay_batches import replay_batches
from mendwatch.config import Config
from mendwatch.engine import Engine
from mendwatch.engine.events import Event, Rejected
from mendwatch.engine.readers import Fields
from mendwatch.engine.values import read_id


def offline_engine(config: Config) -> Engine:
    return Engine(config.model_copy(update={"clock": "messages"}), publish=False)


def replay_file(engine: Engine, picked: Config, path: Path, options: Options) -> None:
    """Give the engine a file's rows, as messages for one of the `picked` entries."""
    fleets = list(picked.fleets.values())
    layout = detect(path, options, fleets[0].states if len(fleets) == 1 else ())
    if layout.kind == "decisions":
        system, _ = only(picked.systems, "system", "a file of decisions")
        if replay_batches(engine, system, layout):
            return
    read = _reader(engine, picked, layout)
    take_rows(
        path,
        read_rows(layout),
        lambda row: engine.apply(read(row), 0.0),
        lambda rejection: engine.reject("", rejection, 0.0),
    )


def _reader(engine: Engine, picked: Config, layout: Layout) -> Callable[[Fields], Event]:
    # Without a column of ids, the file's name is the id.
    name = None if {"asset", "unit"} & set(layout.fields) else layout.path.stem

    def sender(row: Fields, field: str) -> str:
        if (value := row.get(field, name)) is None:
            raise Rejected("field", f"{field} is missing")
        return read_id(value, field)

    if layout.kind == "lifetimes":
        raise UserError(f"{layout.path}: holds failure times, which `characterize` reads")
    if layout.kind == "decisions":
        system = engine.router.systems[only(picked.systems, "system", "a file of decisions")[0]]
        return lambda row: system.decisions(sender(row, "asset"), row)
    if layout.kind == "components":
        group = engine.router.groups[only(picked.redundant, "group", "a file of components")[0]]
        return lambda row: group.change(sender(row, "unit"), row)
    fleet = engine.router.fleets[only(picked.fleets, "fleet", "a file of devices or counts")[0]]
    if layout.kind == "devices":
        return lambda row: fleet.device_state(read_id(row.get("device"), "device"), row)
    return lambda row: fleet.counts("", row)
