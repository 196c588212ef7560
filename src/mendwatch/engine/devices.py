"""Device events: each device's state and record, and the fleet's counts and moves from them."""

from bisect import bisect_right
from collections.abc import Callable
from functools import partial
from operator import itemgetter

import numpy as np

from mendwatch.config.fleet import Fleet
from mendwatch.engine.events import Document
from mendwatch.engine.fleet_state import Device, Entered, FleetState
from mendwatch.engine.values import finite, rfc3339
from mendwatch.estimator.devices import FailureRecord, forecast
from mendwatch.estimator.rates import RateEvidence
from mendwatch.reliability.chain import Array

MAX_DEVICES = 1_000_000
_RECENT = 32  # events kept for each device, among which a repeat or a late one is placed


def repeats(device: Device, time: float, state: int) -> bool:
    """Whether an event is a repeat, or too old to be told from one."""
    recent = device.recent
    if time > recent[-1].time:
        return False
    too_old = len(recent) >= _RECENT and time < recent[0].time
    return too_old or any(each.time == time and each.state == state for each in recent)


class DeviceLog:
    """Applies events to a fleet's state. Every sum is one over spells, so a late event is exact."""

    def __init__(self, config: Fleet, state: FleetState) -> None:
        self._config, self._state = config, state
        size = len(config.states)
        if state.evidence is None:
            state.evidence = RateEvidence.empty(size)
        if state.counts is None or not state.devices:
            state.counts = np.zeros(size)
            state.counts[config.up_states[0]] = config.size or 0
        self._evidence, self._counts = state.evidence, state.counts

    def take(self, name: str, event: Entered) -> int | None:
        """Place an event. If it was a check, gives the state that the device was checked in."""
        state, config = self._state, self._config
        if event.time > state.time:
            self._evidence.exposure += self._counts * (event.time - state.time)
            state.time = event.time
        device = state.devices.get(name) or self._admit(name, event)
        recent = device.recent
        index = bisect_right(recent, event.time, key=itemgetter(0))
        before, after = (recent[index - 1] if index else None), next(iter(recent[index:]), None)
        held = (after.time if after else state.time) - event.time
        self._evidence.exposure[event.state] += held
        if before:
            self._evidence.exposure[before.state] -= held
            self._count(device.record, before, event, 1)
        if after:
            self._count(device.record, event, after, 1)
            if before:
                self._count(device.record, before, after, -1)
        else:
            self._counts[event.state] += 1
            self._counts[device.state] -= before is not None
            device.state = event.state
        recent.insert(index, event)
        del recent[:-_RECENT]
        device.risk = device.record.recent_rate(state.time, config.failure_rate)
        if before is None or not config.is_check(before.state, event.state, event.by_check):
            return None
        device.last_check = max(device.last_check, event.time)
        return before.state

    def _admit(self, name: str, event: Entered) -> Device:
        state, config = self._state, self._config
        device = Device(event.state, event.time, 0.0, [])
        if len(state.devices) < (config.size or 0):  # it has been counted as up from the start
            device.state, device.last_check = config.up_states[0], state.began
            if event.time > state.began:
                device.recent.append(Entered(state.began, device.state, False))
            else:
                self._counts[device.state] -= 1
                self._evidence.exposure[device.state] -= state.time - state.began
        return state.devices.setdefault(name, device)

    def _count(self, record: FailureRecord, first: Entered, then: Entered, sign: int) -> None:
        config = self._config
        moved = then.state != first.state and not config.is_check(
            first.state, then.state, then.by_check
        )
        self._evidence.moves[first.state, then.state] += sign * moved
        up = first.state in config.up_states
        failure = moved and up and then.state in config.failed_states
        record.add(first.time, then.time, up, failure, config.forecast_horizon, sign)


def survey(config: Fleet, state: FleetState, now: float) -> Callable[[], Document]:
    """The work of each device's figures. It holds only copies, so any thread may do it."""
    devices = sorted(state.devices.items())
    copies = [(name, d.record.copy(), d.recent[-1], d.last_check) for name, d in devices]
    return partial(_figures, config, copies, now)


def _figures(
    config: Fleet, devices: list[tuple[str, FailureRecord, Entered, float]], now: float
) -> Document:
    if not devices:
        return {}
    down = [last.state not in config.up_states for _, _, last, _ in devices]
    for (_, record, last, _), is_down in zip(devices, down):
        record.add(last.time, max(now, last.time), not is_down, False, config.forecast_horizon)
    records, fading = [each[1] for each in devices], config.half_life != np.inf
    found: tuple[Array, ...] = forecast(
        records, down, now, config.forecast_horizon, config.failure_rate, fading
    )
    return {
        name: {
            "last_check": rfc3339(last_check),
            "mttf_seconds": finite(1 / own) if own else None,
            "failures_ahead": {"expected": expected, "interval": [round(low), round(high)]},
            "down_share": share,
            "retire": share > config.retire_above,
        }
        for (name, _, _, last_check), (own, expected, low, high, share) in zip(
            devices, zip(*(column.tolist() for column in found))
        )
    }
