"""From decisions to steady and confirmed modes, and to the stays that describe the detector.

- The steady mode changes when a run of equal decisions grows longer than `steady_cycles`.
- The confirmed mode is the same test on the steady mode, back-dated to the start of the run.
  Until a run is confirmed or broken, its stays belong to no true mode.
- A gap cuts the present stay but not the runs, so a lossy link cannot hide a fault.

The work is per run of equal decisions, not per decision.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

CUT = -1  # the `next` of a stay that did not end in a move
RENEWAL = 254  # the label that stands for maintenance or repair
UNLABELLED = 255  # the true mode of a decision that came without one


@dataclass(frozen=True, slots=True)
class ModeRules:
    """The settings of the two tests. `barred` holds (from, to) changes that are never confirmed."""

    steady_cycles: Sequence[int]
    confirm_cycles: Sequence[int]
    barred: frozenset[tuple[int, int]] = frozenset()


class ObservedStay(NamedTuple):
    """A stay of the steady mode under one true mode."""

    true_mode: int
    mode: int
    cycles: int
    next: int
    age: int  # the cycles that the asset had been seen to run when the stay became known


@dataclass(slots=True)
class ModeTracker:
    """Both tests for one asset. Finished stays collect in `stays` for the caller to take."""

    decision: int = 0
    decision_run: int = 0
    steady: int = 0
    confirmed: int = 0
    open_run: int = 0  # cycles for which the steady mode has awaited confirmation
    stay: int = 0
    pending: list[tuple[int, int, int]] = field(default_factory=list)  # mode, cycles, next
    stays: list[ObservedStay] = field(default_factory=list)
    clock: int = 0  # cycles elapsed, missing ones included
    missing: int = 0
    confirmed_before: int = 0
    confirmed_at: int = 0
    renewed_at: int = 0

    def copy(self) -> "ModeTracker":
        return replace(self, pending=self.pending.copy(), stays=self.stays.copy())

    def observe(self, rules: ModeRules, mode: int, count: int, label: int = UNLABELLED) -> None:
        """Take `count` equal decisions, with their true mode where it is known."""
        labelled = label != UNLABELLED
        if labelled:
            self._assert(label)
        if mode != self.decision:
            self.decision, self.decision_run = mode, 0
        delay = rules.steady_cycles[mode] - self.decision_run
        self.decision_run += count
        if mode != self.steady and count > delay:
            if delay > 0:
                self._dwell(rules, delay, labelled)
                count -= delay
            self._attribute()
            self._end_stay(mode)
            self.steady = mode
        self._dwell(rules, count, labelled)

    def skip(self, cycles: int) -> None:
        """Pass over cycles of which nothing is known."""
        self._end_stay(CUT)
        if not self.open_run:
            self._attribute()
        self.clock += cycles
        self.missing += cycles

    def mark(self, label: int) -> None:
        """Take a label that came without a decision."""
        if label == RENEWAL:
            self._renew()
        else:
            self._assert(label)

    def _assert(self, true_mode: int) -> None:
        """Take the true mode from a source that knows it."""
        if true_mode == self.confirmed:
            return
        if true_mode != self.steady:
            self._attribute()
        self._confirm(true_mode)

    def _renew(self) -> None:
        """Return to the first mode, after maintenance or repair."""
        self._end_stay(CUT)
        if self.open_run:
            self.pending = [(m, n, CUT) for m, n, move in self.pending if move != CUT]
        self._attribute()
        self.confirmed_before = self.confirmed
        self.decision = self.decision_run = self.steady = self.confirmed = 0
        self.confirmed_at = self.renewed_at = self.clock

    def known_stays(self) -> list[ObservedStay]:
        """The finished stays, and the one that the present cuts short."""
        if self.open_run:
            cut = [(mode, cycles) for mode, cycles, move in self.pending if move != CUT]
        else:
            cut = [(self.steady, self.stay)] * (self.stay > 0)
        return self.stays + [self._known(self.confirmed, *stay, CUT) for stay in cut]

    def _dwell(self, rules: ModeRules, count: int, labelled: bool) -> None:
        if (
            self.steady != self.confirmed
            and not labelled
            and (self.confirmed, self.steady) not in rules.barred
        ):
            step = min(count, max(1, rules.confirm_cycles[self.steady] + 1 - self.open_run))
            self.open_run += step
            self.stay += step
            self.clock += step
            count -= step
            if self.open_run > rules.confirm_cycles[self.steady]:
                self._confirm(self.steady)
        elif self.pending or self.open_run:
            self._attribute()
        self.stay += count
        self.clock += count

    def _known(self, true_mode: int, mode: int, cycles: int, move: int) -> ObservedStay:
        return ObservedStay(true_mode, mode, cycles, move, self.clock - self.missing)

    def _end_stay(self, move: int) -> None:
        if self.stay:
            self.pending.append((self.steady, self.stay, move))
            self.stay = 0

    def _attribute(self) -> None:
        """The open run came to nothing, so its stays happened under the confirmed mode."""
        for stay in self.pending:
            self.stays.append(self._known(self.confirmed, *stay))
        self.pending.clear()
        self.open_run = 0

    def _confirm(self, mode: int) -> None:
        """Change the true mode as of the start of the open run."""
        for engaged, cycles, move in self.pending:
            true_mode = mode if move == CUT else self.confirmed  # a move opened the run
            self.stays.append(self._known(true_mode, engaged, cycles, CUT))
        if (before := self.stay - self.open_run) > 0:
            self.stays.append(self._known(self.confirmed, self.steady, before, CUT))
            self.stay = self.open_run
        self.confirmed_before = self.confirmed
        self.confirmed, self.confirmed_at = mode, self.clock - self.open_run
        if mode == 0:
            self.renewed_at = self.confirmed_at
        self.pending.clear()
        self.open_run = 0


def steady_modes(decisions: Iterable[int], steady_cycles: int) -> list[int]:
    """The steady mode after each decision (Li, Zhao and Yang, section 3.1).

    >>> steady_modes([0, 1, 1, 0, 1, 1, 1, 0], steady_cycles=2)
    [0, 0, 0, 0, 0, 0, 1, 1]
    """
    decisions = list(decisions)
    size = max(decisions, default=0) + 1
    rules, tracker = ModeRules([steady_cycles] * size, [0] * size), ModeTracker()
    modes = []
    for decision in decisions:
        tracker.observe(rules, decision, 1)
        modes.append(tracker.steady)
    return modes
