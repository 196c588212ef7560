"""Carries what was learned over to a changed configuration, by name, or refuses with the cause."""

from collections.abc import Sequence

import msgspec

from mendwatch.config.document import ConfigError
from mendwatch.config.schema import Config
from mendwatch.engine import records
from mendwatch.engine.core import Engine
from mendwatch.engine.fleet import FleetEngine
from mendwatch.engine.renumber import renumber_asset, renumber_fleet, reread
from mendwatch.engine.system import SystemEngine


def carry_over(old: Engine, new: Engine) -> list[str]:
    """Move the state of `old`, which is used up, into `new`.

    Entries that `new` lacks sleep in it until they are configured again. Gives their names.
    """
    new.messages = old.messages
    _carry_entries(old, new)
    for key, data in old.dormant.items():
        section, name = key.split(".")
        if name in getattr(new.config, section):
            settings, kept = msgspec.msgpack.decode(data, type=tuple[dict, list[records.Record]])  # type: ignore[type-arg]
            sleeper = Engine(Config.model_validate({section: {name: settings}}), publish=False)
            records.restore(sleeper, kept)
            _carry_entries(sleeper, new)
        else:
            new.dormant[key] = data
    asleep = []
    for section, kind in records.KINDS.items():
        for name in getattr(old.config, section).keys() - getattr(new.config, section).keys():
            kept = [each for each in records.dump(old) if each[:2] == (kind, name)]
            if kept and (kind != "fleet" or old.fleets[name].state.counts is not None):
                settings = old.config.engine_settings()[section][name]
                new.dormant[f"{section}.{name}"] = msgspec.msgpack.encode((settings, kept))
                asleep.append(f"{section}.{name}")
    return asleep


def _carry_entries(old: Engine, new: Engine) -> None:
    for name in old.systems.keys() & new.systems.keys():
        _carry_system(old.systems[name], new.systems[name])
    for name in old.fleets.keys() & new.fleets.keys():
        _carry_fleet(old.fleets[name], new.fleets[name])
    for name in old.groups.keys() & new.groups.keys():
        new.groups[name].units.update(old.groups[name].units)  # they hold components by name


def _carry_system(old: SystemEngine, new: SystemEngine) -> None:
    if not old.assets:
        return
    if old.config.cycle != new.config.cycle:
        raise ConfigError(
            f"systems.{old.name}.cycle: what is stored was learned per cycle of "
            f"{old.config.cycle:g}s; keep that, or give the system a new name to start afresh"
        )
    places = _places(old.config.modes, new.config.modes, f"systems.{old.name}.modes")
    size = len(new.config.modes)
    for asset in old.assets.values():
        if places != list(range(size)):
            renumber_asset(asset, places, size)
        if (old.reading.rules, old.reading.paces) != (new.reading.rules, new.reading.paces):
            reread(asset, new.reading)
    new.assets, new.changed = old.assets, True


def _carry_fleet(old: FleetEngine, new: FleetEngine) -> None:
    if old.state.counts is None:
        return
    if old.config.model_dump() != new.config.model_dump() or old.config.states != new.config.states:
        places = _places(old.config.states, new.config.states, f"fleets.{old.name}.transitions")
        renumber_fleet(old.state, places, old.config, new.config)
    new.state, new.changed = old.state, True


def _places(old: Sequence[str], new: Sequence[str], key: str) -> list[int]:
    """Where each old name stands among the new ones."""
    folded = [name.casefold() for name in new]
    if lost := [name for name in old if name.casefold() not in folded]:
        raise ConfigError(
            f"{key}: the store holds data on {', '.join(lost)}, which is no longer listed; "
            "list it again, or give the entry a new name to start afresh"
        )
    return [folded.index(name.casefold()) for name in old]
