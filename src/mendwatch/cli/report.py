"""The engine's state as tables for an engineer."""

from pathlib import Path

import click

from mendwatch.cli.groups import print_units
from mendwatch.cli.progress import progress
from mendwatch.cli.system_plots import plot_stays
from mendwatch.cli.tables import percent, print_heading, print_json, print_table
from mendwatch.config.units import format_duration, format_rate
from mendwatch.engine import Engine
from mendwatch.engine.events import Document
from mendwatch.engine.fleet import FleetEngine
from mendwatch.engine.system import SystemEngine

_SHOWN_ASSETS, _SHOWN_CHECKS = 50, 15
_SLICE = 200


def report(engine: Engine, as_json: bool, plot: Path | None) -> None:
    with progress("Estimating") as advance:
        total = max((len(system.assets) for system in engine.systems.values()), default=0)
        for done in range(0, total + 1, _SLICE):
            engine.adopt(engine.survey(_SLICE)())
            advance(done / (total + 1))
    state = engine.state()
    if as_json:
        print_json(state)
    else:
        _print_state(engine, state)
    if plot:
        systems = [system for system in engine.systems.values() if system.assets]
        for system in systems:
            plot_stays(system, plot)
        if not systems:
            click.echo("Nothing was drawn: --plot needs a history of decisions.", err=True)


def _print_state(engine: Engine, state: Document) -> None:
    print("Rows: " + ", ".join(f"{count:,} {kind}" for kind, count in state["messages"].items()))
    for name, system in engine.systems.items():
        if system.assets:
            _print_system(system, state["systems"][name])
    for name, fleet in engine.fleets.items():
        if state["fleets"][name]["time"]:
            _print_fleet(fleet, state["fleets"][name])
    for name, group in state["redundant"].items():
        if group["units"]:
            print_units(name, group)


def _print_system(system: SystemEngine, document: Document) -> None:
    assets, config = document["assets"], system.config
    print_heading(
        f"System {system.name}: {len(assets):,} asset{'s' * (len(assets) != 1)}, lowest MTTF first"
    )
    ranked = sorted(assets, key=lambda name: assets[name]["mttf_seconds"] or float("inf"))
    print_table(
        [
            "Asset",
            "Steady",
            "Confirmed",
            "Cycles",
            "Missing",
            "MTTF",
            "90% interval",
            f"Fails in {format_duration(config.mission_time)}",
        ],
        [
            (
                name,
                entry["steady_mode"],
                entry["confirmed_mode"],
                f"{entry['cycles']:,}",
                f"{entry['missing_cycles']:,}",
                format_duration(entry["mttf_seconds"]),
                " to ".join(format_duration(end, 2) for end in entry["mttf_interval_seconds"]),
                percent(entry["mission_failure_probability"]),
            )
            for name in ranked[:_SHOWN_ASSETS]
            for entry in [assets[name]]
        ],
        names=3,
    )
    if len(ranked) > _SHOWN_ASSETS:
        print(f" and {len(ranked) - _SHOWN_ASSETS:,} more; --json has them all")
    print_heading("The detector's wrong stays, all assets pooled")
    print_table(
        ["True mode", "Engaged mode", "Law", "Stays seen", "Deadline", "Chance of outlasting it"],
        [
            (
                true,
                engaged,
                stay["family"],
                f"{stay['observed']:,.0f}",
                format_duration(deadline * config.cycle),
                percent(chance),
            )
            for true, deadlines in zip(config.modes, config.plant.deadline_cycles)
            for engaged, deadline in zip(config.modes, deadlines)
            if (chance := document["overrun_probability"][true].get(engaged)) is not None
            for stay in [document["stays"][true][engaged]]
        ],
        names=3,
    )


def _print_fleet(fleet: FleetEngine, document: Document) -> None:
    print_heading(f"Fleet {fleet.name}: {document['size']:,} devices at {document['time']}")
    rates, mttf = document["check_rate_per_second"], document["mttf_seconds"]
    print_table(
        ["State", "Observed", "Estimated", "Target", "Check rate", "MTTF"],
        [
            (
                state,
                *(percent((document[key] or {}).get(state)) for key in ("observed", "estimated")),
                percent(target),
                format_rate(rates[state]) + " (at a limit)" * document["saturated"][state]
                if state in rates
                else "",
                format_duration(mttf[state]) if state in mttf else "",
            )
            for state, target in document["target"].items()
        ],
    )
    print(f"\n Reinitializations: {document['reinitializations']:,} (many mean wrong rates)")
    if not document["target_reachable"]:
        print(" The target cannot be reached with check rates within the limits.")
    if document["rates_learned"]:
        print_heading("Learned rates")
        rows = [
            (source, to, format_rate(rate, digits=4))
            for source, row in document["rates_per_second"].items()
            for to, rate in row.items()
        ]
        print_table(["From", "To", "Rate"], rows, names=2)
    else:
        print(" The rates are the configured ones. Learning them takes device events or `moved`.")
    if document["devices"]:
        _print_devices(document["devices"], fleet.config.forecast_horizon)
    coming = fleet.state.schedule.between(fleet.state.time, float("inf"))
    horizon, backlog = format_duration(fleet.config.schedule_horizon), document["backlog"]
    print_heading(
        f"{len(coming):,} check{'s' * (len(coming) != 1)} planned for the next {horizon}, "
        f"with a backlog of {backlog:,}"
    )
    if coming:
        columns = "id", "due", "state", "device"
        checks = [
            [fleet.describe(c).get(key, "") for key in columns] for c in coming[:_SHOWN_CHECKS]
        ]
        print_table(["Check", "Due", "State", "Device"], checks, names=4)


def _print_devices(devices: Document, horizon: float) -> None:
    retiring = sum(device["retire"] for device in devices.values())
    print_heading(f"Devices with the most failures ahead; {retiring:,} are flagged for retirement")
    ranked = sorted(devices.items(), key=lambda item: -item[1]["failures_ahead"]["expected"])
    print_table(
        [
            "Device",
            "State",
            "MTTF",
            f"Failures in {format_duration(horizon)}",
            "90% interval",
            "Down",
        ],
        [
            (
                name,
                device["state"],
                format_duration(device["mttf_seconds"]),
                f"{device['failures_ahead']['expected']:.1f}",
                " to ".join(map(str, device["failures_ahead"]["interval"])),
                percent(device["down_share"]) + " (retire)" * device["retire"],
            )
            for name, device in ranked[:_SHOWN_CHECKS]
        ],
        names=2,
    )
