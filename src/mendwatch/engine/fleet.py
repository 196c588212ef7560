"""The messages of one fleet, and what is published about it."""

from collections.abc import Callable, Iterator
from math import inf
from zlib import crc32

import numpy as np

from mendwatch.config.fleet import Fleet
from mendwatch.controller.schedule import Check
from mendwatch.engine import devices, planning
from mendwatch.engine.clock import Verdict
from mendwatch.engine.events import (
    CheckReport,
    Counts,
    Delivery,
    DeviceState,
    Document,
    Output,
    Rejected,
)
from mendwatch.engine.fleet_state import Entered, FleetState
from mendwatch.engine.values import finite, rfc3339, shown
from mendwatch.estimator.rates import RateEvidence
from mendwatch.reliability.chain import Array

PUBLISHED_CHECKS = 500
_REMEMBERED_MESSAGES = 1000


class FleetEngine:
    def __init__(self, name: str, config: Fleet, emit: Callable[[Output], None] | None) -> None:
        self.name, self.config, self._emit = name, config, emit
        self.state = FleetState()
        self.changed = False  # whether a device has, since the last survey
        self.stale = False
        self.device_figures: Document = {}
        self._published_revision = -1
        self._held: tuple[int, dict[str | None, Check]] = (-1, {})  # open checks, by revision

    def take_counts(self, event: Counts, arrived: float, wall: float | None, delivery: int) -> bool:
        state, config = self.state, self.config
        if sum(event.counts) > devices.MAX_DEVICES:
            raise Rejected("limit", f"the counts add up to more than {devices.MAX_DEVICES:,}")
        if event.time is None:
            if delivery == Delivery.RETAINED and state.counts is not None:
                return False
        elif not self._first_time(event, event.time, delivery):
            return False
        if state.devices:  # they tell all that counts could, and more
            return True
        time = self._time(event.time, arrived, wall)
        counts = np.array(event.counts)
        counts[config.up_states[0]] += max(0.0, (config.size or 0) - counts.sum())
        self._learn(event, counts, time)
        if event.checked is not None:
            self._count_checks(np.array(event.checked), time)
            state.schedule.close_oldest([round(count) for count in event.checked])
        if time >= state.time:  # late counts are out of date, but their moves and checks are not
            state.counts, state.time = counts, time
            self._step(wall, always=True)
        return True

    def take_device(
        self, event: DeviceState, arrived: float, wall: float | None, delivery: int
    ) -> bool:
        state, name = self.state, event.device
        known = state.devices.get(name)
        if known is None and len(state.devices) >= devices.MAX_DEVICES:
            raise Rejected("limit", f"{self.name} already has {devices.MAX_DEVICES:,} devices")
        if known and event.time is None and delivery == Delivery.RETAINED:
            return False
        if known and event.time is not None and devices.repeats(known, event.time, event.state):
            return False
        time = self._time(event.time, arrived, wall)
        if not state.devices:
            state.began = time
        check = self._open_check(name) if event.state == self.config.model.check_to else None
        by_check = event.by_check or (check is not None and check.status == "started")
        log = devices.DeviceLog(self.config, state)
        source = log.take(name, Entered(time, event.state, by_check))
        if source is not None:
            self._count_checks(np.equal(self.config.model.checked, source) * 1.0, time)
            if check:
                state.schedule.set_status(check, "done")
                self._held = state.schedule.revision, self._held[1]
                del self._held[1][name]
        self.changed = True
        self._step(wall, always=False)
        return True

    def take_report(self, event: CheckReport, arrived: float, wall: float | None) -> bool:
        state, (prefix, _, serial) = self.state, event.id.rpartition("-")
        valid = prefix == self.name and serial.isdecimal()
        if (check := state.schedule.find(int(serial)) if valid else None) is None:
            raise Rejected("name", f"{shown(event.id)} is not a check of {self.name}")
        if check.status in (event.status, "done"):
            return False
        reopened = event.status == "started" and check.status != "planned"
        if reopened and (check.status == "skipped" or self._open_check(check.device)):
            return False
        now = self.now(wall)
        if not state.devices:  # where devices report, their own moves show the checks
            began = event.status != "skipped" and check.status != "started"
            self._count_checks(np.eye(len(self.config.model.checked))[check.state] * began, now)
        elif event.status == "done" and (device := state.devices.get(check.device or "")):
            time = (
                now if event.time is None else min(event.time, now + self.config.schedule_horizon)
            )
            device.last_check, self.changed = max(device.last_check, time), True
        state.schedule.set_status(check, event.status)
        return True

    def retire(self, name: str) -> bool:
        """Forget a device; False if it is not known. Under `size`, an unnamed one replaces it."""
        state = self.state
        if (device := state.devices.pop(name, None)) is None or state.counts is None:
            return False
        state.counts[device.state] -= 1
        state.counts[self.config.up_states[0]] += len(state.devices) < (self.config.size or 0)
        if check := self._open_check(name):
            state.schedule.set_status(check, "cancelled")
        self.device_figures.pop(name, None)
        self.changed = True
        return True

    def watch(self, wall: float) -> bool:
        """Mark a silent fleet stale. True if its plan is due for revision."""
        state = self.state
        if state.counts is not None and not self.stale:
            self.stale = wall - state.seen_at > self.config.stale_after
            if self.stale and self._emit:
                self._emit(Output(f"fleets/{self.name}/control", self.control(wall)))
        return planning.is_due(self.config, self.state, wall)

    def tick(self, wall: float) -> None:
        """Roll the plan forward although no message has come."""
        if planning.is_due(self.config, self.state, wall):
            self._step(wall, always=False)

    def changes(self) -> Iterator[Output]:
        if (
            self.state.schedule.revision != self._published_revision
            and self.state.counts is not None
        ):
            yield self._schedule()

    def retained(self) -> Iterator[Output]:
        if self.state.counts is not None:
            yield Output(f"fleets/{self.name}/control", self.control())
            yield self._schedule()

    def now(self, wall: float | None) -> float:
        return max(self.state.time, wall or 0.0)

    def survey(self, wall: float | None) -> Callable[[], Document]:
        self.changed = False
        return devices.survey(self.config, self.state, self.now(wall))

    def document(self, wall: float | None) -> Document:
        names, figures = self.config.states, self.device_figures
        return self.control(wall) | {
            "devices": {
                name: {"state": names[device.state], **figures.get(name, {})}
                for name, device in sorted(self.state.devices.items())
            }
        }

    def control(self, wall: float | None = None) -> Document:
        config, state, observer, law = self.config, self.state, self.state.observer, self.config.law
        states, checked, model = (
            config.states,
            config.checked_states,
            planning.model_of(config, state),
        )
        shares, drift = (
            (observer.estimate, observer.drift) if observer else (law.target.shares, 0.0)
        )
        rates = law.check_rates(shares, model, drift, state.interval)
        mttf = model.mttf_seconds(config.up_states, config.failed_states)
        size = 0.0 if state.counts is None else float(state.counts.sum())
        observed = (state.counts / size).tolist() if state.counts is not None and size else None
        return {
            "time": None if state.counts is None else rfc3339(state.time),
            "stale": self.stale,
            "size": round(size),
            "observed": observed and dict(zip(states, observed)),
            "estimated": observer and dict(zip(states, shares.tolist())),
            "target": dict(zip(states, law.target.shares.tolist())),
            "target_reachable": config.can_reach_target(model, drift),
            "check_rate_per_second": dict(zip(checked, rates.per_second.tolist())),
            "saturated": dict(zip(checked, rates.saturated.tolist())),
            "reinitializations": observer.reinitializations if observer else 0,
            "backlog": state.schedule.backlog,
            "overdue": state.schedule.overdue(self.now(wall)),
            "mttf_seconds": {states[i]: finite(t) for i, t in zip(config.up_states, mttf)},
            "excess_uptime_seconds": observer
            and model.excess_uptime_seconds(shares, law.target.check_rates, config.up_states),
            "rates_learned": model is not config.model,
            "rates_per_second": {
                source: {to: rate for to, rate, given in zip(states, row, listed) if rate or given}
                for source, row, listed in zip(states, model.rates.tolist(), config.model.rates)
            },
        }

    def describe(self, check: Check) -> Document:
        document = {
            "id": f"{self.name}-{check.serial}",
            "due": rfc3339(check.due),
            "state": self.config.checked_states[check.state],
            "status": check.status,
        }
        return document if check.device is None else document | {"device": check.device}

    def _step(self, wall: float | None, *, always: bool) -> None:
        """Observe and publish if asked to or if the plan is due, and then plan if it is."""
        config, state, now = self.config, self.state, self.now(wall)
        due = planning.is_due(config, state, now)
        if always or (due and state.devices):
            planning.observe(config, state)
        if due:
            planning.plan(self.name, config, state, now)
        if self._emit and (always or (due and state.devices)):
            self._emit(Output(f"fleets/{self.name}/control", self.control(wall)))

    def _first_time(self, event: Counts, time: float, delivery: int) -> bool:
        seen = self.state.seen
        digest = round(time * 1000) % 2**31 << 32 | crc32(repr(event).encode())
        forgotten = len(seen) == _REMEMBERED_MESSAGES and time < next(iter(seen.values()))
        if digest in seen or (forgotten and delivery != Delivery.FIRST):
            return False
        seen[digest] = time
        if len(seen) > _REMEMBERED_MESSAGES:
            del seen[next(iter(seen))]
        return True

    def _time(self, stamp: float | None, arrived: float, wall: float | None) -> float:
        """When a message counts as having happened."""
        state, time = self.state, None
        state.seen_at, self.stale = arrived, False
        if stamp is not None:
            verdict = state.clock.take(stamp, wall)
            time = stamp if verdict in (Verdict.BELIEVED, Verdict.JUMPED) else None
            if verdict is Verdict.JUMPED and state.counts is not None:
                self._jump(stamp)
        elif wall is not None:
            time = max(wall, state.time)
        if state.counts is None:
            state.time = state.observed_at = arrived if time is None else time
        return state.time if time is None else time

    def _jump(self, time: float) -> None:
        """Start again at another time. Nothing is known of the time between."""
        state = self.state
        state.time = state.observed_at = time
        state.planned_at, state.schedule.demand, state.schedule.edge = None, None, -inf
        state.schedule.expire(inf)
        for device in state.devices.values():
            device.recent = [device.recent[-1]._replace(time=time)]
            device.last_check = min(device.last_check, time)

    def _learn(self, event: Counts, counts: Array, time: float) -> None:
        state = self.state
        if event.moved is not None and state.evidence is None:
            state.evidence = RateEvidence.empty(len(counts))
        if state.evidence is None or state.counts is None:
            return
        # A sender may leave out `moved` when nothing moved, so exposure waits for the next one.
        exposure = (state.counts + counts) / 2 * max(0.0, time - state.time)
        state.unreported = exposure if state.unreported is None else state.unreported + exposure
        if event.moved is not None:
            state.evidence.exposure += state.unreported
            state.unreported = None
            for source, to, count in event.moved:
                state.evidence.moves[source, to] += count * (source != to)

    def _count_checks(self, checks: Array, time: float) -> None:
        state = self.state
        state.reported = checks if state.reported is None else state.reported + checks
        state.reported_at = max(state.reported_at, time)

    def _open_check(self, device: str | None) -> Check | None:
        schedule = self.state.schedule
        if self._held[0] != schedule.revision:
            self._held = schedule.revision, {c.device: c for c in schedule.checks if c.device}
        return self._held[1].get(device)

    def _schedule(self) -> Output:
        state, schedule = self.state, self.state.schedule
        self._published_revision = schedule.revision
        checks = schedule.next(max(state.planned_at or 0.0, state.time), PUBLISHED_CHECKS)
        document = {
            "revision": schedule.revision,
            "total": len(schedule.checks),
            "backlog": schedule.backlog,
            "checks": [self.describe(check) for check in checks],
        }
        return Output(f"fleets/{self.name}/schedule", document)
