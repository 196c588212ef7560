"""All that is stored of a fleet."""

from dataclasses import dataclass, field
from typing import NamedTuple

from mendwatch.controller.observer import Observer
from mendwatch.controller.schedule import Schedule
from mendwatch.engine.clock import Clock
from mendwatch.estimator.devices import FailureRecord
from mendwatch.estimator.rates import RateEvidence
from mendwatch.reliability.chain import Array


class Entered(NamedTuple):
    """A device's entry into a state."""

    time: float
    state: int
    by_check: bool  # as the sender or a started check said


@dataclass(slots=True)
class Device:
    state: int
    last_check: float  # or when it was first seen
    risk: float  # its failure rate as of its last event
    recent: list[Entered]
    record: FailureRecord = field(default_factory=FailureRecord)


@dataclass(slots=True)
class FleetState:
    clock: Clock = field(default_factory=Clock)
    seen: dict[int, float] = field(default_factory=dict)  # recent counts: digest and stamp
    seen_at: float = 0.0  # when the last message arrived
    began: float = 0.0  # the time of the first
    time: float = 0.0  # and of the latest
    counts: Array | None = None  # at that time
    devices: dict[str, Device] = field(default_factory=dict)

    evidence: RateEvidence | None = None  # None while no moves have been reported
    unreported: Array | None = None  # exposure since moves were last reported

    observer: Observer | None = None
    observed: Array | None = None  # the counts that the observer last took
    observed_at: float = 0.0
    interval: float = 0.0  # between the last two of those
    reported: Array | None = None  # checks since then; None if crews do not report
    reported_at: float = 0.0

    schedule: Schedule = field(default_factory=Schedule)
    planned_at: float | None = None
    planned_for: Array | None = None  # the counts at that time
