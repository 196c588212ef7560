"""One fleet's loop: measurements move the observer, and the law moves the schedule."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from zlib import crc32

import numpy as np

from mendwatch.config.fleet import Fleet
from mendwatch.controller.forecast import Forecast, rates_of
from mendwatch.controller.law import CheckRates
from mendwatch.controller.observer import Observer, reinitialization_gap
from mendwatch.controller.schedule import Check, Schedule
from mendwatch.engine.clock import Clock, Verdict
from mendwatch.engine.events import CheckReport, Counts, Delivery, Document, Output, Rejected
from mendwatch.engine.values import finite, rfc3339, shown
from mendwatch.reliability.chain import Array

PUBLISHED_CHECKS = 500
_REMEMBERED_MESSAGES = 1000


@dataclass(slots=True)
class FleetState:
    clock: Clock = field(default_factory=Clock)
    seen: dict[int, None] = field(default_factory=dict)  # digests of recent stamped messages
    seen_at: float = 0.0
    counts: Array | None = None
    observed_at: float = 0.0
    interval: float = 0.0  # between the last two measurements
    observer: Observer | None = None
    schedule: Schedule = field(default_factory=Schedule)
    planned_at: float | None = None
    planned_for: Array | None = None  # the counts at that time
    reported: Array | None = None  # checks since the last measurement; None if crews do not report
    reported_at: float = 0.0


class FleetEngine:
    def __init__(self, name: str, config: Fleet, emit: Callable[[Output], None] | None) -> None:
        self.name, self.config, self._emit = name, config, emit
        self.state = FleetState()
        self.model = config.model
        self._published_revision = -1

    def take_counts(self, event: Counts, arrived: float, wall: float | None, delivery: int) -> bool:
        state = self.state
        if event.time is None:
            if delivery == Delivery.RETAINED and state.counts is not None:
                return False
        elif not self._first_time(event):
            return False
        time = self._time(event.time, arrived, wall)
        state.seen_at = arrived
        if event.checked is not None:
            self._close_oldest(event.checked, time)
        if state.counts is None or time >= state.observed_at:  # late counts are out of date
            self._measure(np.array(event.counts), time)
            self._plan_if_needed(max(time, wall or time))
            if self._emit:
                self._emit(self._control())
        return True

    def take_report(self, event: CheckReport, arrived: float, wall: float | None) -> bool:
        prefix, _, serial = event.id.rpartition("-")
        schedule = self.state.schedule
        check = schedule.find(int(serial)) if prefix == self.name and serial.isdecimal() else None
        if check is None:
            raise Rejected("name", f"{shown(event.id)} is not a check of {self.name}")
        if check.status in (event.status, "done") or (
            check.status == "skipped" and event.status == "started"
        ):
            return False
        began = event.status != "skipped" and check.status != "started"
        self._count_checks(
            np.eye(len(self.model.checked))[check.state] * began, self.state.observed_at
        )
        schedule.set_status(check, event.status)
        return True

    def is_due(self, wall: float) -> bool:
        """Whether the plan needs to be rolled forward although no message has come."""
        planned_at = self.state.planned_at
        return planned_at is not None and wall - planned_at >= self.config.step_seconds

    def tick(self, wall: float) -> None:
        if self.is_due(wall):
            self._plan(wall)

    def changes(self) -> Iterator[Output]:
        if (
            self.state.schedule.revision != self._published_revision
            and self.state.planned_at is not None
        ):
            yield self._schedule()

    def retained(self) -> Iterator[Output]:
        if self.state.counts is not None:
            yield self._control()
            yield self._schedule()

    @property
    def devices(self) -> float:
        return 0.0 if self.state.counts is None else float(self.state.counts.sum())

    def check_rates(self) -> CheckRates:
        """The law's rates, meant to hold until the next measurement."""
        observer, law = self.state.observer, self.config.law
        if observer is None:
            return law.check_rates(law.target.shares, self.model)
        return law.check_rates(observer.estimate, self.model, observer.drift, self.state.interval)

    def document(self) -> Document:
        config, state, observer = self.config, self.state, self.state.observer
        states, checked = config.states, config.checked_states
        rates = self.check_rates()
        mttf = self.model.mttf_seconds(config.up_states, config.failed_states)
        observed = (
            state.counts / self.devices if state.counts is not None and self.devices else None
        )
        return {
            "time": None if state.counts is None else rfc3339(state.observed_at),
            "size": round(self.devices),
            "observed": None if observed is None else dict(zip(states, observed.tolist())),
            "estimated": observer and dict(zip(states, observer.estimate.tolist())),
            "target": dict(zip(states, config.law.target.shares.tolist())),
            "check_rate_per_second": dict(zip(checked, rates.per_second.tolist())),
            "saturated": dict(zip(checked, rates.saturated.tolist())),
            "reinitializations": observer.reinitializations if observer else 0,
            "mttf_seconds": {states[i]: finite(t) for i, t in zip(config.up_states, mttf)},
            "excess_uptime_seconds": observer
            and self.model.excess_uptime_seconds(
                observer.estimate, config.law.target.check_rates, config.up_states
            ),
            "rates_per_second": {
                source: {to: rate for to, rate in zip(states, row) if rate}
                for source, row in zip(states, self.model.rates.tolist())
            },
        }

    def describe(self, check: Check) -> Document:
        return {
            "id": f"{self.name}-{check.serial}",
            "due": rfc3339(check.due),
            "state": self.config.checked_states[check.state],
            "status": check.status,
        }

    def _first_time(self, event: Counts) -> bool:
        seen = self.state.seen
        digest = round((event.time or 0) * 1000) % 2**31 << 32 | crc32(repr(event).encode())
        if digest in seen:
            return False
        seen[digest] = None
        if len(seen) > _REMEMBERED_MESSAGES:
            del seen[next(iter(seen))]
        return True

    def _time(self, stamp: float | None, arrived: float, wall: float | None) -> float:
        """When a message counts as having happened."""
        state = self.state
        if stamp is not None:
            verdict = state.clock.take(stamp, wall)
            if verdict is Verdict.JUMPED:  # nothing is known of the time between
                state.observed_at, state.planned_at = stamp, None
                state.schedule.cancel_all()
            if verdict in (Verdict.BELIEVED, Verdict.JUMPED):
                return stamp
        if state.counts is None:
            return arrived
        return (
            state.observed_at if wall is None or stamp is not None else max(wall, state.observed_at)
        )

    def _count_checks(self, checks: Array, time: float) -> None:
        state = self.state
        state.reported = checks if state.reported is None else state.reported + checks
        state.reported_at = max(state.reported_at, time)

    def _close_oldest(self, checked: tuple[float, ...], time: float) -> None:
        self._count_checks(np.array(checked), time)
        self.state.schedule.close_oldest([round(count) for count in checked])

    def _checks_since(self, start: float, end: float) -> Array:
        """The checks that crews reported or, where they do not report, those that were planned."""
        state = self.state
        if (reported := state.reported) is not None:
            silent = end - state.reported_at > self.config.schedule_horizon
            state.reported = None if silent else reported * 0
            return reported
        planned = [check.state for check in state.schedule.between(start, end)]
        return np.bincount(planned, minlength=len(self.model.checked))

    def _measure(self, counts: Array, time: float) -> None:
        state, config = self.state, self.config
        if config.size:
            counts[config.up_states[0]] += max(0.0, config.size - counts.sum())
        devices, seconds = counts.sum(), time - state.observed_at
        if devices and (state.observer is None or state.counts is None):
            state.observer = Observer.starting_at(counts / devices)
        elif devices and state.observer and state.counts is not None:
            exposed = (state.counts + counts)[self.model.checked] / 2
            checks = self._checks_since(state.observed_at, time) if seconds else exposed * 0
            applied = rates_of(checks, exposed, seconds)
            state.observer.update(
                config.observer, self.model, applied, seconds, counts / devices, devices
            )
            state.interval = min(seconds, 4 * state.interval or seconds) or state.interval
        state.counts, state.observed_at = counts, time

    def _plan_if_needed(self, now: float) -> None:
        state = self.state
        if state.planned_at is not None and not self.is_due(now):
            assert state.counts is not None and state.planned_for is not None
            noise = reinitialization_gap(max(self.devices, 1)) * self.devices
            if np.abs(state.counts - state.planned_for).max() <= noise / 2:
                return
        self._plan(now)

    def _plan(self, now: float) -> None:
        state, config, schedule = self.state, self.config, self.state.schedule
        now = max(now, state.planned_at or now)
        shares, drift = config.law.target.shares, np.zeros(len(config.states))
        if state.observer:
            shares, drift = state.observer.estimate, state.observer.drift
        forecast = Forecast(config.law, self.model, drift, self.devices, config.step_seconds)
        edge = now if schedule.edge is None else max(schedule.edge, now + config.freeze)
        start = max(state.observed_at, now - config.schedule_horizon)
        committed = [(check.due, check.state) for check in schedule.between(start, edge)]
        shares = forecast.through(shares, start, edge, committed)
        demand = forecast.demand(shares, edge, now + config.schedule_horizon)
        schedule.revise(demand, self.name if config.spaced_randomly else None)
        schedule.expire(now - config.schedule_horizon / 2)
        state.planned_at, state.planned_for = now, state.counts

    def _control(self) -> Output:
        return Output(f"fleets/{self.name}/control", self.document())

    def _schedule(self) -> Output:
        schedule = self.state.schedule
        self._published_revision = schedule.revision
        now = max(self.state.planned_at or 0.0, self.state.observed_at)
        document = {
            "revision": schedule.revision,
            "total": len(schedule.checks),
            "checks": [self.describe(check) for check in schedule.next(now, PUBLISHED_CHECKS)],
        }
        return Output(f"fleets/{self.name}/schedule", document)
