"""`simulate`: the policies compared on the user's own fleets."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from mendwatch.cli.errors import UserError
from mendwatch.cli.plots import picture, time_unit
from mendwatch.cli.progress import progress
from mendwatch.cli.tables import print_heading, print_json, print_table
from mendwatch.config import Config
from mendwatch.config.base import Mistake, index_of
from mendwatch.config.fleet import Fleet
from mendwatch.config.units import format_duration, parse_duration
from mendwatch.engine.events import Document
from mendwatch.simulator.trial import POLICIES, Change, Scenario, Trial, run_trial, with_policy

_DEVICES, _MAX_DEVICES, _MAX_STEPS = 1000, 10**6, 10**6


def devices_of(fleet: Fleet, asked: int | None) -> int:
    if (devices := asked or fleet.size or _DEVICES) > _MAX_DEVICES:
        raise UserError(f"at most {_MAX_DEVICES:,} devices can be simulated; lower --devices")
    return devices


def compare_policies(
    config: Config,
    scenario: Scenario,
    sizes: dict[str, int],
    changes: Sequence[str],
    as_json: bool,
    plot: Path | None,
) -> None:
    if not config.fleets:
        raise UserError("comparing policies needs a fleet; --publish also simulates the others")
    if not 1 <= scenario.seconds / scenario.every_seconds <= _MAX_STEPS:
        raise UserError(f"--for must be 1 to {_MAX_STEPS:,} times --every")
    end = scenario.steps * scenario.every_seconds
    scenarios = {
        name: replace(
            scenario,
            devices=sizes[name],
            changes=tuple(_change(text, name, fleet, end) for text in changes),
        )
        for name, fleet in config.fleets.items()
    }
    documents = {}
    for name, each in scenarios.items():
        trials, refused = _trials(name, config.fleets[name], each)
        since = max((change.at_seconds for change in each.changes), default=0.0)
        documents[name] = {
            "devices": each.devices,
            "from_seconds": since,
            "to_seconds": end,
            "policies": {policy: _figures(trial, since) for policy, trial in trials.items()},
            "refused": refused,
        }
        if not as_json:
            _print(name, config.fleets[name], documents[name])
        if plot:
            _draw(plot, name, trials, each)
    if as_json:
        print_json({"fleets": documents})


def _change(text: str, name: str, fleet: Fleet, end: float) -> Change:
    match = re.fullmatch(r"(.+):(.+)=(\d{1,6}(?:\.\d*)?|\.\d+)(?:@(.+))?", text)
    if not match:
        raise UserError(f"--change {text!r}: write FROM:TO=FACTOR@TIME, as in working:repair=2@90d")
    try:
        source, to = (index_of(state, fleet.states, [], "state") for state in match.group(1, 2))
        at = parse_duration(match[4] or 0)
    except (Mistake, ValueError) as error:
        raise UserError(f"--change {text!r}, for {name}: {error}") from None
    if not fleet.model.rates[source, to]:
        raise UserError(f"--change {text!r}: {name} has no such transition")
    if at >= end:
        raise UserError(f"--change {text!r} comes after the end; lengthen --for")
    return Change(at, source, to, float(match[3]))


def _trials(name: str, fleet: Fleet, scenario: Scenario) -> tuple[dict[str, Trial], dict[str, str]]:
    """The trial of each policy, and why any cannot run on this fleet."""
    trials, refused = {}, {}
    for policy in POLICIES:
        try:
            with progress(f"{name}, {policy}") as report:
                trials[policy] = run_trial(with_policy(fleet, policy), scenario, report)
        except Mistake as mistake:
            refused[policy] = f"{'.'.join(map(str, mistake.path))}: {mistake}"
    return trials, refused


def _figures(trial: Trial, since: float) -> Document:
    daily = trial.daily_checks(since)
    return {
        "rms_error": trial.errors(since),
        "availability": trial.availability(since),
        "checks_per_day": float(daily.mean()),
        "peak_checks_per_day": float(daily.max()),
    }


def _print(name: str, fleet: Fleet, document: Document) -> None:
    span = " to ".join(format_duration(document[key]) for key in ("from_seconds", "to_seconds"))
    print_heading(f"{name}: {document['devices']:,} devices, from {span}")
    errors = [f"RMS error, {state}" for state in fleet.checked_states]
    print_table(
        ["Policy", *errors, "Availability", "Checks a day", "Busiest day"],
        (
            [
                policy,
                *(f"{error:.4f}" for error in figures["rms_error"].values()),
                f"{figures['availability']:.2%}",
                f"{figures['checks_per_day']:,.1f}",
                f"{figures['peak_checks_per_day']:,.0f}",
            ]
            for policy, figures in document["policies"].items()
        ),
    )
    for policy, reason in document["refused"].items():
        print(f"{policy} cannot run: {reason}")


def _draw(folder: Path, name: str, trials: dict[str, Trial], scenario: Scenario) -> None:
    fleet, (unit, seconds) = trials["fixed"].fleet, time_unit(scenario.seconds)
    target = fleet.law.target.shares
    state = max(fleet.model.checked, key=lambda state: target[state])
    with picture(folder, f"{name}-policies", (8, 6)) as figure:
        shares, load = figure.subplots(2, sharex=True, height_ratios=[3, 2])
        for policy, trial in trials.items():
            shares.plot(trial.times / seconds, trial.shares[:, state], lw=1, label=policy)
            daily = trial.daily_checks(0)
            edges = np.linspace(0, trial.times[-1] / seconds, len(daily) + 1)
            load.stairs(daily, edges, baseline=None, lw=1)
        shares.axhline(target[state], color="black", ls="--", lw=1, label="target")
        for change in scenario.changes:
            for axes in shares, load:
                axes.axvline(change.at_seconds / seconds, color="grey", ls=":")
        shares.set(ylabel=f"Share {fleet.states[state]}", title=f"{name}: policies compared")
        load.set(xlabel=f"Time ({unit})", ylabel="Checks a day", ylim=(0, None))
        figure.legend(loc="outside lower center", ncols=4)
