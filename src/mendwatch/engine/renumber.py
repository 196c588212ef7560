"""Rewrites stored state for modes or states that have been added to, or put in another order.

`places[i]` is the new index of what had index i.
"""

import numpy as np

from mendwatch.config.fleet import Fleet
from mendwatch.engine.asset import Asset, Reading
from mendwatch.engine.fleet_state import FleetState
from mendwatch.estimator.evidence import BINS
from mendwatch.estimator.modes import CUT, ModeTracker, ObservedStay
from mendwatch.reliability.chain import Array


def renumber_asset(asset: Asset, places: list[int], size: int) -> None:
    table, old = bytes(places) + bytes(range(len(places), 256)), len(places)

    def pair(number: int) -> int:
        return places[number // old] * size + places[number % old]

    evidence, span = asset.evidence, 2 * BINS
    evidence.tally = {pair(k // old) * size + places[k % old]: n for k, n in evidence.tally.items()}
    evidence.lengths = {pair(k // span) * span + k % span: n for k, n in evidence.lengths.items()}
    for index, code in enumerate(map(int, asset.raw[::2])) if asset.raw else ():
        asset.raw[2 * index] = table[code // 256] * 256 + table[code % 256]  # type: ignore[index]
    for run in asset.run, *asset.earlier:
        window = run.window
        window.modes, window.labels = window.modes.translate(table), window.labels.translate(table)
        for cursor in window.settled, window.live:
            cursor.label = table[cursor.label]
            _renumber_tracker(cursor.tracker, places)


def _renumber_tracker(tracker: ModeTracker, places: list[int]) -> None:
    to = [*places, CUT]  # which index -1 finds
    for name in "decision", "steady", "confirmed", "confirmed_before":
        setattr(tracker, name, to[getattr(tracker, name)])
    tracker.pending = [(to[mode], cycles, to[move]) for mode, cycles, move in tracker.pending]
    tracker.stays = [
        ObservedStay(to[true], to[mode], cycles, to[move], age)
        for true, mode, cycles, move, age in tracker.stays
    ]


def reread(asset: Asset, reading: Reading) -> None:
    """Read the window again, under rules that have changed."""
    window = asset.run.window
    window.live = window.settled.copy()
    for entry in window.entries():
        window.live.read(reading.rules, reading.paces[asset.run.kind], *entry)


def renumber_fleet(state: FleetState, places: list[int], old: Fleet, new: Fleet) -> None:
    states: Array = np.eye(len(new.states))[places]
    checked: Array = states[old.model.checked][:, new.model.checked]
    for holder, names, change in (
        (state, ("counts", "observed", "unreported"), states),
        (state, ("reported",), checked),
        (state.observer, ("estimate", "uncorrected", "drift"), states),
        (state.evidence, ("exposure",), states),
        (state.schedule.demand, ("totals",), checked),
    ):
        for name in names:
            if (values := getattr(holder, name, None)) is not None:
                object.__setattr__(holder, name, values @ change)
    if state.evidence:
        state.evidence.moves = states.T @ state.evidence.moves @ states
    for device in state.devices.values():
        device.state = places[device.state]
        device.recent = [each._replace(state=places[each.state]) for each in device.recent]
    if state.devices:
        known = [device.state for device in state.devices.values()]
        state.counts = np.bincount(known, minlength=len(new.states)).astype(float)
        state.counts[new.up_states[0]] += max(0, (new.size or 0) - len(known))

    schedule = state.schedule
    schedule.owed = (schedule.owed @ checked).tolist() if schedule.owed else []
    for check in [*schedule.checks, *schedule.closed.values()]:
        if check.status in ("planned", "started") and not checked[check.state].any():
            schedule.cancel(check)
        check.state = int(checked[check.state].argmax())
    schedule.tidy()
    state.planned_for = None  # so the plan is revised at once
