"""The engine's state as tables for an engineer."""

from mendwatch.cli.tables import percent, print_heading, print_table
from mendwatch.config.units import format_duration, format_rate
from mendwatch.engine import Engine
from mendwatch.engine.events import Document
from mendwatch.engine.fleet import FleetEngine
from mendwatch.engine.system import SystemEngine

_SHOWN_ASSETS, _SHOWN_CHECKS = 50, 15


def print_state(engine: Engine) -> None:
    state = engine.state()
    print("Rows: " + ", ".join(f"{count:,} {kind}" for kind, count in state["messages"].items()))
    for name, system in engine.systems.items():
        if system.assets:
            _print_system(system, state["systems"][name])
    for name, fleet in engine.fleets.items():
        if state["fleets"][name]["time"]:
            _print_fleet(fleet, state["fleets"][name])


def _print_system(system: SystemEngine, document: Document) -> None:
    assets, config = document["assets"], system.config
    print_heading(f"System {system.name}: {len(assets):,} assets, lowest MTTF first")
    ranked = sorted(assets, key=lambda name: assets[name]["mttf_seconds"] or float("inf"))
    print_table(
        ["Asset", "Steady", "Confirmed", "Cycles", "Missing", "MTTF"],
        [
            (
                name,
                entry["steady_mode"],
                entry["confirmed_mode"],
                f"{entry['cycles']:,}",
                f"{entry['missing_cycles']:,}",
                format_duration(entry["mttf_seconds"]),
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
        ["True mode", "Engaged mode", "Deadline", "Chance of outlasting it"],
        [
            (true, engaged, format_duration(deadline * config.cycle), percent(chance))
            for true, deadlines in zip(config.modes, config.plant.deadline_cycles)
            for engaged, deadline in zip(config.modes, deadlines)
            if (chance := document["overrun_probability"][true].get(engaged)) is not None
        ],
        names=2,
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
    coming = fleet.state.schedule.between(fleet.state.observed_at, float("inf"))
    horizon = format_duration(fleet.config.schedule_horizon)
    print_heading(f"{len(coming):,} checks planned for the next {horizon}")
    if coming:
        checks = [fleet.describe(check) for check in coming[:_SHOWN_CHECKS]]
        print_table(["Check", "Due", "State"], [(c["id"], c["due"], c["state"]) for c in checks], 3)
