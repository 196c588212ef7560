"""A crew that does what the published schedule says, when it says."""

from mendwatch.config.fleet import Fleet
from mendwatch.engine.events import Document
from mendwatch.engine.values import read_time


def checks_due(
    config: Fleet, schedule: Document, start: float, end: float
) -> list[tuple[float, int]]:
    """The checks due after `start` and up to `end`, as (time, index among the checked states)."""
    listed = ((read_time(check["due"]), check["state"]) for check in schedule.get("checks", []))
    return [
        (due, config.checked_states.index(state)) for due, state in listed if start < due <= end
    ]
