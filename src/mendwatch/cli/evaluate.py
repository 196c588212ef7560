"""`evaluate`: what the configured models imply, with no data."""

from collections.abc import Sequence
from math import inf
from pathlib import Path

from mendwatch.cli.errors import UserError
from mendwatch.cli.groups import evaluate_group, plot_group, print_group
from mendwatch.cli.system_plots import plot_availability, plot_reliability
from mendwatch.cli.tables import percent, print_heading, print_json, print_table
from mendwatch.config import Config
from mendwatch.config.fleet import Fleet
from mendwatch.config.system import System
from mendwatch.config.units import format_duration, format_rate
from mendwatch.controller import Maintenance, admissible
from mendwatch.engine.events import Document
from mendwatch.engine.values import finite
from mendwatch.reliability import mttf_seconds, reliability, state_probabilities


def evaluate_config(
    config: Config, times: Sequence[float], as_json: bool, plot: Path | None
) -> None:
    if inf in times:
        raise UserError("--at needs a finite time, such as 10h")
    document = {
        "systems": {name: _system(system, times) for name, system in config.systems.items()},
        "fleets": {name: _fleet(fleet) for name, fleet in config.fleets.items()},
        "redundant": {name: evaluate_group(group) for name, group in config.redundant.items()},
    }
    if as_json:
        print_json(document)
    else:
        for section, show in zip(document.values(), (_print_system, _print_fleet, print_group)):
            for name, entry in section.items():
                show(name, entry)
    if plot:
        for name, system in config.systems.items():
            plot_reliability(name, system, plot)
            plot_availability(name, system, plot)
        for name, group in config.redundant.items():
            plot_group(name, group, plot)


def _system(system: System, times: Sequence[float]) -> Document:
    plant, detector, modes = system.plant, system.configured_detector, system.modes
    document: Document = {
        "mttf_seconds": dict(zip(modes, map(finite, mttf_seconds(plant, detector)))),
        "horizons": [
            {
                "seconds": time,
                "reliability": dict(zip(modes, reliability(plant, detector, time).tolist())),
                "state_probabilities": {
                    true: dict(zip(modes, row))
                    for true, row in zip(
                        modes, state_probabilities(plant, detector, time)[0].tolist()
                    )
                },
            }
            for time in times or [system.mission_time]
        ],
        "maintenance": None,
    }
    if takes := system.maintenance:
        search = Maintenance(plant, detector, takes.takes, takes.repair_takes)
        periodic, on_fault = search.best_periodic(), search.best_on_fault()
        document["maintenance"] = {
            "none": {"availability": search.availability_without()},
            "periodic": {
                "period_seconds": finite(periodic.period_seconds),
                "availability": periodic.availability,
                "criterion_limit": search.criterion_limit(),
                "criterion_threshold": 1 - takes.takes / takes.repair_takes,
            },
            "on_fault": {
                "period_seconds": dict(zip(modes[1:], map(finite, on_fault.period_seconds[1:]))),
                "availability": on_fault.availability,
            },
        }
    return document


def _fleet(fleet: Fleet) -> Document:
    law, model, checked = fleet.law, fleet.model, fleet.checked_states
    mttf = model.mttf_seconds(fleet.up_states, fleet.failed_states)
    document: Document = {
        "target": dict(zip(fleet.states, law.target.shares.tolist())),
        "availability": float(law.target.shares[fleet.up_states].sum()),
        "check_rate_per_second": dict(zip(checked, law.target.check_rates.tolist())),
        "mttf_seconds": {fleet.states[i]: finite(time) for i, time in zip(fleet.up_states, mttf)},
        "gain_per_second": None if law.gain is None else law.gain.tolist(),
    }
    if law.gain is not None and admissible.applies_to(model):
        broken = admissible.broken_conditions(model, law.target, law.gain)
        document["broken_conditions"] = broken
        if not broken:
            bounds = admissible.rate_bounds(model, law.target, law.gain, law.rho)
            document["check_rate_bounds_per_second"] = dict(zip(checked, bounds.tolist()))
    return document


def _print_system(name: str, system: Document) -> None:
    print_heading(f"System {name}")
    horizons = system["horizons"]
    print_table(
        ["From mode", "MTTF", *(f"R({format_duration(each['seconds'])})" for each in horizons)],
        [
            (mode, format_duration(time, 4), *(f"{h['reliability'][mode]:.6f}" for h in horizons))
            for mode, time in system["mttf_seconds"].items()
        ],
    )
    if not (policies := system["maintenance"]):
        return
    periodic, on_fault = policies["periodic"], policies["on_fault"]
    waits = [
        f"{mode}: {format_duration(time)}" for mode, time in on_fault["period_seconds"].items()
    ]
    periods = "", format_duration(periodic["period_seconds"]), ", ".join(waits)
    print_table(
        ["Maintenance", "Best period", "Availability"],
        [
            (policy.replace("_", " "), period, f"{entry['availability']:.6f}")
            for (policy, entry), period in zip(policies.items(), periods)
        ],
        names=2,
    )
    if periodic["period_seconds"] is None and {*on_fault["period_seconds"].values()} == {None}:
        print("\n No maintenance is best: no period gives more availability than never.")
    print(
        f"\n Li and Zhao's f tends to {periodic['criterion_limit']:.2f}, "
        f"against 1 - takes / repair_takes = {periodic['criterion_threshold']:.2f}."
    )


def _print_fleet(name: str, fleet: Document) -> None:
    print_heading(f"Fleet {name}: availability {percent(fleet['availability'])} at its target")
    rates, mttf = fleet["check_rate_per_second"], fleet["mttf_seconds"]
    print_table(
        ["State", "Target", "Check rate", "A check every", "MTTF"],
        [
            (
                state,
                percent(share),
                format_rate(rates[state]) if state in rates else "",
                format_duration(1 / rates[state] if rates[state] else None)
                if state in rates
                else "",
                format_duration(mttf[state], 4) if state in mttf else "",
            )
            for state, share in fleet["target"].items()
        ],
    )
    for state, (least, most) in fleet.get("check_rate_bounds_per_second", {}).items():
        print(
            f" The admissible gain asks for {format_rate(least)} to {format_rate(most)} in {state}."
        )
