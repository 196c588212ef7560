"""What the metrics and the status page show: totals, and the assets and units most at risk.

Times are Unix seconds, and an infinite duration is `inf`. The cost is one light pass over the
assets, and then a row for each that is shown.
"""

from collections import Counter
from heapq import nsmallest
from math import inf
from typing import NamedTuple

import numpy as np

from mendwatch.engine.core import Engine
from mendwatch.engine.events import Document
from mendwatch.engine.fleet import FleetEngine
from mendwatch.engine.group import GroupEngine
from mendwatch.engine.system import SystemEngine
from mendwatch.estimator.modes import ModeTracker
from mendwatch.reliability.chain import Array

STATUSES = "failed", "overdue", "deferred", "full_up"  # the worst first


class Choice(NamedTuple):
    """Which assets and units get a row."""

    most: int  # of each system and group
    search: str = ""  # a part of the id
    seen_since: float = -inf


def overview(engine: Engine, choice: Choice) -> Document:
    messages, wall = engine.messages, engine.wall
    return {
        "messages": {"accepted": messages.accepted, "duplicate": messages.duplicate},
        "rejected": dict(messages.rejected),
        "systems": {name: _system(each, wall, choice) for name, each in engine.systems.items()},
        "fleets": {name: _fleet(each, wall) for name, each in engine.fleets.items()},
        "redundant": {name: _group(each, wall, choice) for name, each in engine.groups.items()},
    }


def standing(system: SystemEngine, wall: float | None) -> tuple[list[ModeTracker], Array, Array]:
    """Each asset's tracker, confirmed mode and MTTF, in the order of `system.assets`."""
    reading, figures = system.reading, system.figures
    trackers = [asset.tracker(reading, wall) for asset in system.assets.values()]
    modes = np.array([tracker.confirmed for tracker in trackers], int)
    return trackers, modes, figures.mttf[modes, list(map(figures.column, system.assets))]


def asset_risk(row: Document) -> tuple[float, str]:
    return row["mttf_seconds"], row["asset"]


def unit_risk(row: Document) -> tuple[int, float, str]:
    return STATUSES.index(row["status"]), row["repair_by"], row["unit"]


def _system(system: SystemEngine, wall: float | None, choice: Choice) -> Document:
    names, assets, config = list(system.assets), system.assets.values(), system.config
    trackers, modes, mttf = standing(system, wall)
    seen = np.array([asset.seen_at for asset in assets])
    wanted = seen >= choice.seen_since
    if search := choice.search.casefold():
        wanted &= np.array([search in name.casefold() for name in names], bool)
    found = np.flatnonzero(wanted)
    # Ties go by name, so that the same assets are shown from one time to the next.
    worst = found
    if len(found) > choice.most > 0:
        worst = found[mttf[found] <= np.partition(mttf[found], choice.most - 1)[choice.most - 1]]
    ranked = sorted(zip(mttf[worst].tolist(), map(names.__getitem__, worst), worst.tolist()))
    return {
        "modes": config.modes,
        "mission_seconds": config.mission_time,
        "assets": dict(zip(config.modes, np.bincount(modes, None, len(config.modes)).tolist())),
        "matching": len(found),
        "stale": len(system.stale),
        "cycles": sum([asset.cycles for asset in assets]),
        "missing_cycles": sum([tracker.missing for tracker in trackers]),
        "failure_rate_per_second": float((1 / mttf).sum()),
        "lowest_mttf_seconds": float(mttf.min(initial=inf)),
        "last_seen": float(seen.max(initial=0.0)),
        **_quality(system, -1),
        "overrun_probability": system.overrun(),
        "rows": [asset_row(system, name, trackers[at]) for _, name, at in ranked[: choice.most]],
    }


def asset_row(system: SystemEngine, name: str, tracker: ModeTracker) -> Document:
    asset, modes = system.assets[name], system.config.modes
    outlook = system.figures.outlook(name, tracker.confirmed)
    return {
        "asset": name,
        "confirmed_mode": modes[tracker.confirmed],
        "steady_mode": modes[tracker.steady],
        "fault": tracker.confirmed > 0,
        "mttf_seconds": outlook.mttf,
        "mttf_lower_seconds": outlook.low,
        "mttf_upper_seconds": outlook.high,
        "mission_failure_probability": outlook.mission_risk,
        "maintenance_due": system.due(name, tracker),
        "cycles": asset.cycles,
        "missing_cycles": tracker.missing,
        "last_seen": asset.seen_at,
        "stale": name in system.stale,
        **_quality(system, system.figures.column(name)),
    }


def _quality(system: SystemEngine, column: int) -> Document:
    figures, config = system.figures, system.config
    learned, configured = figures.mttf.item(0, column), config.configured_mttf
    leaving = 1 - figures.posterior.matrices.item(0, 0, 0, column)
    delay = config.rules.steady_cycles[0]  # the detector cannot leave in these cycles of a stay
    return {
        "detector_mttf_ratio": 1.0 if learned == configured else learned / configured,
        "false_alarms_per_second": leaving / (1 + leaving * delay) / config.cycle,
    }


def _fleet(fleet: FleetEngine, wall: float | None) -> Document:
    return fleet.control(wall) | {
        "last_seen": fleet.state.seen_at,
        "open_checks": len(fleet.state.schedule.checks),
        "to_retire": sum([device["retire"] for device in fleet.device_figures.values()]),
    }


def _group(group: GroupEngine, wall: float | None, choice: Choice) -> Document:
    document, deadlines = group.document(wall), dict(group.deadlines())
    units, search = document.pop("units"), choice.search.casefold()
    rows = [
        entry | {"unit": name, "repair_by": deadlines.get(name, inf)}
        for name, entry in units.items()
        if search in name.casefold()
    ]
    counts = Counter(entry["status"] for entry in units.values())
    return document | {
        "units": {status: counts[status] for status in STATUSES},
        "matching": len(rows),
        "rows": nsmallest(choice.most, rows, key=unit_risk),
    }
