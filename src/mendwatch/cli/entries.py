"""Loading a configuration for a command, and picking among its entries."""

from collections.abc import Mapping
from pathlib import Path
from typing import TypeVar

from mendwatch.cli.errors import UserError
from mendwatch.config import Config, ConfigError
from mendwatch.config.base import suggest
from mendwatch.config.loading import load_with_warnings

T = TypeVar("T")


def load_checked(path: Path) -> tuple[Config, list[str]]:
    try:
        return load_with_warnings(path)
    except ConfigError as error:
        raise UserError(str(error)) from None


def load_config(path: Path) -> Config:
    return load_checked(path)[0]


def select(config: Config, **names: str | None) -> Config:
    """Only the entries named, by section; all of them if none is named."""
    if not any(names.values()):
        return config
    chosen = {}
    for section, name in names.items():
        entries = getattr(config, section)
        if name is not None and name not in entries:
            mend = suggest(name, entries) if entries else "it has none"
            raise UserError(f"the configuration has no {name!r} under {section}; {mend}")
        chosen[section] = {name: entries[name]} if name else {}
    return config.model_copy(update=chosen)


def only(entries: Mapping[str, T], option: str, purpose: str) -> tuple[str, T]:
    """The one entry that a command can be about."""
    if not entries:
        raise UserError(f"{purpose} needs a {option}, and none is configured or picked")
    if len(entries) > 1:
        raise UserError(f"{purpose} could be for {' or '.join(entries)}; pick one with --{option}")
    return next(iter(entries.items()))


def the_entry(config: Config, **names: str | None) -> tuple[str, str]:
    """The section and the name of the one entry that is picked, or that there is."""
    picked = select(config, **names)
    found = [(section, name) for section in names for name in getattr(picked, section)]
    if len(found) != 1:
        raise UserError("pick one entry with --system, --fleet or --group")
    return found[0]
