"""Carries what was learned over to a changed configuration, by name, or refuses with the cause."""

from mendwatch.config.document import ConfigError
from mendwatch.engine.core import Engine


def carry_over(old: Engine, new: Engine) -> None:
    """Move the state of `old` into `new`. A refusal leaves both as they were."""
    for name, system in old.systems.items():
        if system.assets and (
            name not in new.systems or new.systems[name].config.modes != system.config.modes
        ):
            raise ConfigError(f"systems.{name}: the store holds data for other modes")
    for name, fleet in old.fleets.items():
        shape = fleet.config.states, fleet.config.checked_states
        if fleet.state.counts is not None and (
            name not in new.fleets
            or (new.fleets[name].config.states, new.fleets[name].config.checked_states) != shape
        ):
            raise ConfigError(f"fleets.{name}: the store holds data for other states")
    new.messages = old.messages
    for name, system in new.systems.items():
        if name in old.systems:
            system.assets, system.changed = old.systems[name].assets, True
    for name, fleet in new.fleets.items():
        if name in old.fleets:
            fleet.state, fleet.changed = old.fleets[name].state, True
    for name, group in new.groups.items():
        if name in old.groups:
            group.units.update(old.groups[name].units)
