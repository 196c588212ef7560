"""One schedule for crews: fleet checks, assets' maintenance, and redundant units' repairs."""

from collections.abc import Iterator
from math import isfinite
from operator import itemgetter

from mendwatch.engine.core import Engine
from mendwatch.engine.events import Document, Output
from mendwatch.engine.fleet import FleetEngine
from mendwatch.engine.values import rfc3339


def fleet_entries(
    fleet: FleetEngine, wall: float | None, most: int | None = None
) -> list[Document]:
    schedule, now = fleet.state.schedule, fleet.now(wall)
    return [
        fleet.describe(check)
        | {
            "kind": "check",
            "entry": fleet.name,
            "overdue": check.due < now,
            "sequence": check.sequence,
        }
        for check in (schedule.checks if most is None else schedule.next(now, most))
    ]


def entries(engine: Engine, most: int | None = None) -> tuple[list[Document], int]:
    """Open work in order of time, at most so much of it, and how much there is in all."""
    found = list(_deadlines(engine))
    total = len(found) + sum(len(fleet.state.schedule.checks) for fleet in engine.fleets.values())
    for fleet in engine.fleets.values():
        found += fleet_entries(fleet, engine.wall, most)
    return sorted(found, key=itemgetter("due"))[:most], total


class Notice:
    """The topic `schedule`, as one connection has published it."""

    def __init__(self) -> None:
        self._gist: object = None

    def update(self, work: list[Document], total: int) -> list[Output]:
        """The output, if it has changed enough. Maintenance times creep a little."""
        keys = [(e["id"], e["due"][:15], e["status"], e.get("device"), e["overdue"]) for e in work]
        if (total, keys) == self._gist:
            return []
        self._gist = total, keys
        return [Output("schedule", {"total": total, "checks": work})]


def _deadlines(engine: Engine) -> Iterator[Document]:
    # These times are derived, so they keep no count of their changes. The minute of the last
    # message rises whenever they can have changed, which is what a calendar needs.
    def entry(kind: str, owner: str, name: str, due: float, overdue: bool, seen: float) -> Document:
        return {
            "id": f"{kind}/{owner}/{name}",
            "due": rfc3339(round(due)),
            "status": "planned",
            "device": name,
            "kind": kind,
            "entry": owner,
            "overdue": overdue,
            "sequence": int(seen // 60),
        }

    for owner, system in engine.systems.items():
        for name, asset in system.assets.items() if system.figures.plan else ():
            due = system.due(name, asset.tracker(system.reading, engine.wall))
            if isfinite(due) and rfc3339(due):
                overdue = due < (engine.wall or asset.time)
                yield entry(
                    "maintenance", owner, name, due, overdue, max(asset.time, asset.seen_at)
                )
    for owner, group in engine.groups.items():
        units = group.document(engine.wall)["units"]
        for name, due in group.deadlines():
            if rfc3339(due):
                seen = max(
                    change.time for log in group.units[name].changes.values() for change in log
                )
                yield entry("repair", owner, name, due, units[name]["status"] != "deferred", seen)
