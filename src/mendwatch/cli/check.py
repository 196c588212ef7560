"""`check`: is this configuration usable, and is it what was meant?"""

from pathlib import Path

import click

from mendwatch.cli.entries import load_checked
from mendwatch.cli.tables import print_json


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
