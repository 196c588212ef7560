"""One fleet's loop: counts move the observer, and the law moves the schedule."""

from math import inf

import numpy as np

from mendwatch.config.fleet import Fleet
from mendwatch.config.units import DAY
from mendwatch.controller.assignment import Assignment
from mendwatch.controller.fleet import FleetModel
from mendwatch.controller.forecast import Forecast, rates_of
from mendwatch.controller.observer import Observer, reinitialization_gap
from mendwatch.controller.shifts import ANY_TIME, Slots
from mendwatch.engine.fleet_state import FleetState
from mendwatch.reliability.chain import Array

_ROLL_CALL_SECONDS = 60  # while a fleet's devices first report, its plan is not yet frozen


def model_of(config: Fleet, state: FleetState) -> FleetModel:
    """The model with the rates learned so far."""
    if state.evidence is None or config.control.policy == "papers":
        return config.model
    return config.model.with_rates(state.evidence.rates(config.model.rates, config.prior_weight))


def observe(config: Fleet, state: FleetState) -> None:
    """Bring the observer up to the present counts."""
    assert state.counts is not None
    counts, devices, seconds = (
        state.counts.copy(),
        state.counts.sum(),
        state.time - state.observed_at,
    )
    if devices and (
        state.observer is None or state.observed is None or is_roll_call(state, state.time)
    ):
        state.observer = Observer.starting_at(counts / devices)
    elif devices and state.observer and state.observed is not None:
        exposed = (state.observed + counts)[config.model.checked] / 2
        applied = rates_of(
            _checks_applied(config, state) if seconds else 0 * exposed, exposed, seconds
        )
        model = model_of(config, state)
        state.observer.update(config.observer, model, applied, seconds, counts / devices, devices)
        state.interval = min(seconds, 4 * state.interval or seconds) or state.interval
        if state.evidence:
            state.evidence.fade(seconds, config.half_life)
    state.observed, state.observed_at = counts, state.time


def _checks_applied(config: Fleet, state: FleetState) -> Array:
    """The checks that were really done or, where nobody tells, those that were planned."""
    size, reported = len(config.model.checked), state.reported
    if reported is None and not state.devices:
        planned = [check.state for check in state.schedule.between(state.observed_at, state.time)]
        return np.bincount(planned, minlength=size)
    silent = state.time - state.reported_at > config.schedule_horizon
    state.reported = None if silent else np.zeros(size)
    return np.zeros(size) if reported is None else reported


def is_roll_call(state: FleetState, now: float) -> bool:
    """Whether the fleet has only just begun, and has grown since its last plan."""
    young = bool(state.devices) and now - state.began < _ROLL_CALL_SECONDS
    counts, before = state.counts, state.planned_for
    return young and counts is not None and (before is None or counts.sum() > before.sum())


def is_due(config: Fleet, state: FleetState, now: float) -> bool:
    """Whether the plan should be revised: it is old, or the fleet is not what it was made for."""
    counts, before = state.counts, state.planned_for
    if counts is None or before is None or state.planned_at is None:
        return counts is not None
    if now - state.planned_at >= config.step_seconds:
        return True
    size, change = before.sum(), np.abs(counts - before).max()
    if now > state.planned_at + 1 and is_roll_call(state, now):
        return True
    return bool(change > size * max(0.05, reinitialization_gap(max(size, 1)) / 2))


def plan(name: str, config: Fleet, state: FleetState, now: float) -> None:
    assert state.counts is not None
    schedule, now = state.schedule, max(now, state.planned_at or now)
    longest = config.checks.max_interval
    shares, drift = config.law.target.shares, np.zeros(len(config.states))
    if state.observer:
        shares, drift = state.observer.estimate, state.observer.drift
    devices = float(state.counts.sum())
    forecast = Forecast(config.law, model_of(config, state), drift, devices, config.step_seconds)

    unfrozen = schedule.demand is None or is_roll_call(state, now)
    edge = max(schedule.edge, now if unfrozen else now + config.freeze)
    # No plan needs to see every device through more than a few dozen checks.
    horizon = min(now + config.schedule_horizon, edge + 500 * config.settling_seconds)
    start = max(state.observed_at, now - config.schedule_horizon)
    committed = [(c.due, c.state) for c in schedule.between(start, inf) if c.wanted <= edge]
    shares = forecast.through(shares, start, edge, committed)

    schedule.expire(now - config.schedule_horizon / 2)
    slots = Slots(ANY_TIME, now)
    if config.crews:
        last = max(horizon, now + (longest or 0)) + 31 * DAY
        slots = Slots(config.crews.calendar.shifts(now - 31 * DAY, last), now)
        for check in schedule.closed.values():
            if check.status == "done" and check.due > now - 2 * DAY:
                slots.hold(check.due)
    demand = forecast.demand(shares, edge, max(horizon, edge + 1e-3))
    schedule.revise(demand, slots, name if config.spaced_randomly else None)
    if state.devices:
        assignment = Assignment(schedule, slots, state.devices, config.model.checked)
        if longest:
            schedule.backlog += assignment.keep_interval(longest, horizon)
        assignment.by_risk()
    state.planned_at, state.planned_for = now, state.counts.copy()
