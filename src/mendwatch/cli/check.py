"""`check`: is this configuration usable, and is it what was meant?"""

import re
from pathlib import Path

import click
from msgspec.structs import asdict

from mendwatch.cli.entries import load_checked, load_config
from mendwatch.cli.errors import UserError
from mendwatch.cli.tables import print_json
from mendwatch.config import Config
from mendwatch.engine.events import (
    ComponentChange,
    Counts,
    Decisions,
    DeviceState,
    Document,
    Event,
    Rejected,
)
from mendwatch.engine.routes import Router
from mendwatch.engine.values import rfc3339


def check_config(path: Path, as_json: bool) -> None:
    config, warnings = load_checked(path)
    entries = {
        "systems": list(config.systems),
        "fleets": list(config.fleets),
        "redundant": list(config.redundant),
    }
    if not any(entries.values()):
        warnings.append(f"{path}:1: nothing is configured; add systems, fleets or redundant")
    if as_json:
        print_json({**entries, "warnings": warnings})
        return
    for warning in warnings:
        click.echo(f"Warning: {warning}", err=True)
    listed = [f"{section}: {', '.join(names)}" for section, names in entries.items() if names]
    click.echo("; ".join([f"{path} is valid", *listed]))


def check_message(path: Path, topic: str, payload: bytes, as_json: bool) -> None:
    config = load_config(path)
    try:
        reading = _in_words(config, Router(config).read(topic, payload))
    except Rejected as rejection:
        raise UserError(f"the message would be rejected: {rejection}") from None
    if as_json:
        print_json(reading)
        return
    for name, value in reading.items():
        click.echo(f"{name + ':':<11}{'not given' if value is None else value}")


def _in_words(config: Config, event: Event) -> Document:
    """An event with names in the place of indexes."""
    fields = {"kind": re.sub("(?<=.)(?=[A-Z])", " ", type(event).__name__).lower(), **asdict(event)}
    if "time" in fields:
        fields["time"] = rfc3339(fields["time"])
    if isinstance(event, Decisions):
        modes = config.systems[event.system].modes
        fields["modes"] = [modes[mode] for mode in event.modes]
        fields["true_mode"] = None if event.true_mode is None else modes[event.true_mode]
    elif isinstance(event, ComponentChange):
        fields["component"] = list(config.redundant[event.group].components)[event.component]
    elif isinstance(event, DeviceState):
        fields["state"] = config.fleets[event.fleet].states[event.state]
    elif isinstance(event, Counts):
        states, checked = (
            config.fleets[event.fleet].states,
            config.fleets[event.fleet].checked_states,
        )
        fields["counts"] = dict(zip(states, event.counts))
        fields["moved"] = event.moved and [[states[a], states[b], n] for a, b, n in event.moved]
        fields["checked"] = event.checked and dict(zip(checked, event.checked))
    return fields
