"""`evaluate`: what the configured models imply, with no data."""

from mendwatch.cli.tables import percent, print_heading, print_table
from mendwatch.config import Config
from mendwatch.config.fleet import Fleet
from mendwatch.config.system import System
from mendwatch.config.units import format_duration, format_rate
from mendwatch.controller import admissible
from mendwatch.engine.events import Document
from mendwatch.engine.values import finite
from mendwatch.reliability import mttf_seconds


def evaluate_config(config: Config) -> Document:
    return {
        "systems": {name: _system(system) for name, system in config.systems.items()},
        "fleets": {name: _fleet(fleet) for name, fleet in config.fleets.items()},
    }


def _system(system: System) -> Document:
    mttf = mttf_seconds(system.plant, system.configured_detector)
    return {"mttf_seconds": dict(zip(system.modes, map(finite, mttf)))}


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


def print_evaluation(document: Document) -> None:
    for name, system in document["systems"].items():
        print_heading(f"System {name}")
        rows = [(mode, format_duration(time, 4)) for mode, time in system["mttf_seconds"].items()]
        print_table(["From mode", "MTTF"], rows)
    for name, fleet in document["fleets"].items():
        _print_fleet(name, fleet)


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
