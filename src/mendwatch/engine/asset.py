"""One asset's stream of decisions: which run of its sender a message belongs to, and where."""

from array import array
from dataclasses import dataclass, field
from math import inf
from typing import Literal, TypeAlias

from mendwatch.config.system import System
from mendwatch.engine.clock import Clock, Verdict
from mendwatch.engine.events import Decisions, Delivery
from mendwatch.estimator.evidence import Evidence
from mendwatch.estimator.history import GAP, record
from mendwatch.estimator.modes import RENEWAL, UNLABELLED, ModeTracker
from mendwatch.estimator.window import HOLE_CYCLES, WINDOW_CYCLES, Column, Pace, Window

Kind: TypeAlias = Literal["numbered", "stamped", "bare"]
_EARLIER_RUNS = 3
_IN_FLIGHT = 1000  # the most messages that a broker is expected to deliver again


class Reading:
    """How a system's messages are read, worked out once for all its assets."""

    def __init__(self, system: System) -> None:
        self.rules, self.cycle = system.rules, system.cycle
        self.half_life = system.half_life_cycles
        self.histories, self.history_runs = 64, 2000  # the assets, and their runs, kept for tuning
        # Unless `hold` is set, only a stamp is evidence that a decision stood through a silence.
        self.stands = system.hold is not None
        self.hold = system.hold / system.cycle if system.hold else 3.0
        self.paces: dict[Kind, Pace] = {
            "numbered": Pace(True, self.hold if self.stands else 0.0, self.stands),
            "stamped": Pace(False, self.hold, True),
            "bare": Pace(False, self.hold, self.stands),
        }


@dataclass(slots=True)
class Run:
    """One life of the sender's counter or clock."""

    kind: Kind = "bare"
    id: str | None = None
    window: Window = field(default_factory=Window)
    newest: float | None = None  # its latest stamp

    def behind(self, key: float) -> float:
        """How many cycles before the next expected decision a key falls."""
        expected = self.window.live.expected
        return -inf if expected is None else expected - key


@dataclass(slots=True)
class Asset:
    run: Run = field(default_factory=Run)
    earlier: list[Run] = field(default_factory=list)
    evidence: Evidence = field(default_factory=Evidence)
    clock: Clock = field(default_factory=Clock)
    cycles: int = 0
    seen_at: float = 0.0  # when its last message arrived
    time: float = 0.0  # when its last cycle ended, by its own stamps if it has any
    marked: list[tuple[float, int]] = field(default_factory=list)  # recent lone labels, by stamp
    raw: Column | None = None  # its history of runs, up to the window

    @classmethod
    def new(cls, with_history: bool) -> "Asset":
        return cls(raw=array("d") if with_history else None)

    def take(self, reading: Reading, event: Decisions, wall: float | None, delivery: int) -> bool:
        """Count a message's decisions; False if none of them is new."""
        time, run = event.time, self.run
        if not event.modes and event.true_mode is not None:
            return self._mark(reading, event.true_mode, time, delivery)
        verdict = Verdict.BELIEVED if time is None else self.clock.take(time, wall)
        if verdict is Verdict.WILD or verdict is Verdict.REPEATED:
            time = None
        if time is None and event.cycle is None:
            if verdict is Verdict.REPEATED or (delivery == Delivery.RETAINED and self.cycles):
                return False
            self.time = wall or self.time
            return self._take_next(reading, event, wall)
        if time is not None:
            end = time + len(event.modes) * reading.cycle
            if end > self.time or verdict is Verdict.JUMPED:
                self.time = end
        elif wall is not None and delivery != Delivery.RETAINED:
            self.time = wall
        kind: Kind = "stamped" if event.cycle is None else "numbered"
        key = (time or 0.0) / reading.cycle if event.cycle is None else event.cycle

        label = UNLABELLED if event.true_mode is None else event.true_mode
        pace = reading.paces[kind]
        if self.earlier and (owner := self._owner(kind, key, time, event.run, delivery)):
            missing = owner.window.live.tracker.missing
            owner.newest = max(owner.newest or 0.0, time or 0.0) or None
            new = owner.window.add(reading.rules, pace, key, event.modes, label)
            for cursor in run.window.settled, run.window.live:
                cursor.tracker.missing += owner.window.live.tracker.missing - missing
            return self._count(reading, new)
        if (
            kind != run.kind
            or (event.run is not None and event.run != run.id)
            or (verdict is Verdict.JUMPED and kind == "stamped")
            or (
                key != run.window.live.expected
                and self._restarted(key, time, event, delivery)
                and not run.window.withdraw_leap(reading.rules, pace, key)
            )
        ):
            run = self._begin(reading, kind, event.run)
        if time is not None and (run.newest is None or time > run.newest):
            run.newest = time
        return self._count(reading, run.window.add(reading.rules, pace, key, event.modes, label))

    def renew(
        self, reading: Reading, time: float | None, wall: float | None, delivery: int
    ) -> bool:
        """Return to the first mode; False if this renewal is already known."""
        if not self._mark(reading, RENEWAL, time, delivery):
            return False
        believed = time is not None and self.clock.take(time, wall) is Verdict.BELIEVED
        self.time = max(self.time, (time if believed else wall) or 0.0)
        return True

    def history(self, reading: Reading) -> Column | None:
        """A copy of its raw history up to the present, if one is kept."""
        if self.raw is None:
            return None
        history = self.raw[:]
        self.run.window.copy().trim(
            reading.rules, reading.paces[self.run.kind], history, whole=True
        )
        return history

    def tracker(self, reading: Reading, wall: float | None) -> ModeTracker:
        """The modes at `wall`: where `hold` is set, the last decision stands through a silence."""
        live = self.run.window.live
        if not reading.stands or wall is None or not self.cycles:
            return live.tracker
        silent = int(min((wall - self.seen_at) / reading.cycle, reading.hold - 1))
        if silent < 1:
            return live.tracker
        tracker = live.tracker.copy()
        tracker.observe(reading.rules, tracker.decision, silent, live.label)
        return tracker

    def _mark(self, reading: Reading, label: int, time: float | None, delivery: int) -> bool:
        if (time, label) in self.marked or (time is None and delivery == Delivery.RETAINED):
            return False
        key = inf
        if time is not None:
            self.marked = [*self.marked[-99:], (time, label)]
            key = time / reading.cycle if self.run.kind == "stamped" else inf
        self.run.window.mark(reading.rules, reading.paces[self.run.kind], label, key)
        self._count(reading, 0)
        return True

    def _take_next(self, reading: Reading, event: Decisions, wall: float | None) -> bool:
        """Decisions with nothing to place them by come after all the others."""
        wild = event.time is not None and self.run.kind == "stamped"
        run = self.run if wild or self.run.kind == "bare" else self._begin(reading, "bare", None)
        window = run.window
        key = (window.live.expected or 0.0) if wall is None or wild else wall / reading.cycle
        label = UNLABELLED if event.true_mode is None else event.true_mode
        pace, key = reading.paces[run.kind], max(key, window.last_key)
        return self._count(reading, window.append(reading.rules, pace, key, event.modes, label))

    def _count(self, reading: Reading, new: int) -> bool:
        self.cycles += new
        if len(self.run.window.modes) > self.run.window.trim_at:
            self._settle(reading, whole=False)
            if self.run.window.floor is not None:
                self.earlier.clear()
        return new > 0

    def _settle(self, reading: Reading, *, whole: bool) -> None:
        window = self.run.window.copy() if whole else self.run.window
        stays = window.trim(reading.rules, reading.paces[self.run.kind], self.raw, whole=whole)
        if self.raw is not None:
            if whole:
                record(self.raw, GAP, UNLABELLED, 0)
            del self.raw[: -2 * reading.history_runs]
        self.evidence.add(stays, reading.rules.steady_cycles, reading.half_life)

    def _begin(self, reading: Reading, kind: Kind, run_id: str | None) -> Run:
        self._settle(reading, whole=True)
        if self.run.kind != "bare":
            self.earlier = [*self.earlier, self.run][-_EARLIER_RUNS:]
        self.run = Run(kind, run_id, self.run.window.following())
        return self.run

    def _owner(
        self, kind: Kind, key: float, time: float | None, run_id: str | None, delivery: int
    ) -> Run | None:
        """The earlier run that a straggler comes from."""
        for run in reversed(self.earlier):
            if run.kind != kind or run.window.live.expected is None:
                continue
            behind = run.behind(key)
            # Past a run's end, a message is that run going on, unless it is known to be late.
            late = delivery == Delivery.REDELIVERED and behind > -WINDOW_CYCLES / 2
            if run_id is not None and (run_id != self.run.id or run_id != run.id):
                owns = run_id == run.id and (behind > 0 or late)
            elif time is not None and run.newest is not None and kind == "numbered":
                if behind > 0:
                    owns = time <= run.newest and self._is_older(key, time)
                else:
                    owns = run.newest < time < (self.run.newest or 0) and self.run.behind(key) <= 0
            else:
                owns = (behind > 0 or late) and behind <= WINDOW_CYCLES
                owns = owns and self._is_foreign(kind, key)
            if owns:
                return run
        return None

    def _is_older(self, key: float, time: float) -> bool:
        return time < (self.run.newest or inf) or self._is_foreign("numbered", key)

    def _is_foreign(self, kind: Kind, key: float) -> bool:
        return kind != self.run.kind or abs(self.run.behind(key)) > WINDOW_CYCLES / 2

    def _restarted(self, key: float, time: float | None, event: Decisions, delivery: int) -> bool:
        run = self.run
        behind = run.behind(key)
        if behind <= 0:  # a leap to where an earlier run stopped is that run going on, not a gap
            return -inf < behind < -WINDOW_CYCLES / 2 and any(
                -WINDOW_CYCLES < earlier.behind(key) <= 0 for earlier in self.earlier
            )
        window = run.window
        if run.kind == "stamped":
            return delivery == Delivery.FIRST and window.floor is not None and key < window.floor
        if time is not None and run.newest is not None and time > run.newest:
            return True
        if behind <= WINDOW_CYCLES + len(event.modes) or delivery == Delivery.RETAINED:
            return False
        if delivery == Delivery.REDELIVERED and behind <= _IN_FLIGHT * (len(event.modes) + 1):
            return False
        inside = behind < HOLE_CYCLES and key >= min(window.keys[0], window.floor or inf)
        return not (inside and window.holes(key, key + 1))
