"""One policy tried on a simulated fleet, which talks to the real engine in messages."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from mendwatch.config.fleet import Fleet
from mendwatch.config.schema import Config
from mendwatch.config.units import DAY
from mendwatch.engine import Engine
from mendwatch.reliability.chain import Array
from mendwatch.simulator.crew import RateCrew
from mendwatch.simulator.fleet import SimulatedFleet

POLICIES = "fixed", "papers", "adaptive"
_START = 1_767_225_600.0


class Change(NamedTuple):
    """From `at_seconds` on, the true rate from `source` to `to` is multiplied by `factor`."""

    at_seconds: float
    source: int
    to: int
    factor: float


@dataclass(frozen=True)
class Scenario:
    """What the fleet really does. The engine is told none of it."""

    devices: int
    seconds: float
    every_seconds: float  # between counts
    changes: tuple[Change, ...] = ()
    bare: bool = False  # counts come without `moved` and `checked`
    crew: Literal["schedule", "even", "random"] = "schedule"  # the last two follow the rates
    repair_sigma: float | None = None  # makes the stays in states that are not up lognormal
    seed: int = 0

    @property
    def steps(self) -> int:
        return int(self.seconds / self.every_seconds + 1e-9)


@dataclass(frozen=True)
class Trial:
    """The true `shares[i]` at `times[i]` after the start, and the checks done by then."""

    fleet: Fleet
    times: Array
    shares: Array
    checks: Array

    def errors(self, since: float) -> dict[str, float]:
        """The RMS distance of each checked state's share from its target."""
        gaps = self.shares[self.times >= since] - self.fleet.law.target.shares
        errors = np.sqrt((gaps**2).mean(axis=0))[self.fleet.model.checked]
        return dict(zip(self.fleet.checked_states, errors.tolist()))

    def availability(self, since: float) -> float:
        return float(self.shares[self.times >= since].mean(axis=0)[self.fleet.up_states].sum())

    def daily_checks(self, since: float) -> Array:
        """The checks on each whole day; over less than a day, their rate per day."""
        end = self.times[-1]
        length = min(DAY, end - since)
        edges = since + length * np.arange((end - since) // length + 1)
        return np.asarray(np.diff(np.interp(edges, self.times, self.checks)) * DAY / length)


def with_policy(fleet: Fleet, policy: str) -> Fleet:
    """The fleet under another policy. What its `control` sets explicitly stays."""
    fields = {name: getattr(fleet, name) for name in Fleet.model_fields}
    fields["control"] = fleet.control.model_copy(update={"policy": policy})
    return Fleet.model_construct(**fields)


def run_trial(
    fleet: Fleet, scenario: Scenario, progress: Callable[[float], None] = lambda _: None
) -> Trial:
    """Close the loop, from the target on. `progress` is told the share done."""
    fleet = fleet.model_copy(update={"size": None})
    engine = Engine(Config.model_construct(fleets={"f": fleet}, clock="messages"), publish=False)
    loop, random = engine.fleets["f"], np.random.default_rng(scenario.seed)
    devices = SimulatedFleet(
        fleet, fleet.law.target.shares, scenario.devices, _START, random, scenario.repair_sigma
    )
    crew = RateCrew(len(fleet.model.checked), random if scenario.crew == "random" else None)
    rates, changes = fleet.model.rates, sorted(scenario.changes)
    times = scenario.every_seconds * np.arange(scenario.steps + 1)
    counts, checks = [devices.counts()], [0]
    for time in times[1:].tolist():
        progress(time / times[-1])
        now, until = devices.time, _START + time
        while changes and changes[0].at_seconds < time - scenario.every_seconds / 2:
            change, rates = changes.pop(0), rates.copy()
            rates[change.source, change.to] *= change.factor
            devices.set_rates(rates)
        message = devices.message(detailed=not scenario.bare)
        engine.receive("mendwatch/in/fleets/f", json.dumps(message).encode(), now)
        if scenario.crew == "schedule":
            due = [(check.due, check.state) for check in loop.state.schedule.between(now, until)]
        else:
            asked = list(loop.control()["check_rate_per_second"].values())
            due = crew.checks(counts[-1][fleet.model.checked] * asked, now, until)
        devices.advance(until, due)
        counts.append(devices.counts())
        checks.append(devices.checks_done)
    return Trial(fleet, times, np.array(counts) / scenario.devices, np.array(checks))
