"""An asset's recent decisions in their true order, so that each counts once.

Each message has a key on a scale of cycles: its cycle number, or its time over the cycle. Two
trackers read the window. The live one has read all of it. The settled one has read only what has
left it, and is the point from which the live one is rebuilt when a late message fills a hole.
"""

from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field
from math import inf
from typing import TYPE_CHECKING

from mendwatch.estimator.history import GAP, MARK, record
from mendwatch.estimator.modes import RENEWAL, UNLABELLED, ModeRules, ModeTracker, ObservedStay

if TYPE_CHECKING:
    Column = array[float]
else:
    Column = array  # it takes no subscript before Python 3.12

WINDOW_CYCLES = 1000  # repeats are recognised, and late messages put in order, this far back
WINDOW_MESSAGES = 100  # ... and over at least this many messages that are not consecutive
HOLE_CYCLES = 20_000  # a skipped cycle number can be made good for this long
MOST_DECISIONS, MOST_ENTRIES = 100_000, 5000  # all of which holds only within these bounds
_PIECE = 4096  # a batch is split into runs piece by piece, as each split copies the rest
_SLACK = 250  # the window is trimmed in steps, which keeps the cost per message low


@dataclass(frozen=True, slots=True)
class Pace:
    """How keys are read. A silence within `hold` cycles is no gap; `fills` counts its cycles."""

    numbered: bool
    hold: float
    fills: bool


@dataclass(slots=True)
class Cursor:
    """A tracker with its place on the scale of keys."""

    tracker: ModeTracker = field(default_factory=ModeTracker)
    expected: float | None = None  # the key of the next decision
    label: int = UNLABELLED

    def copy(self) -> "Cursor":
        return Cursor(self.tracker.copy(), self.expected, self.label)

    def read(
        self,
        rules: ModeRules,
        pace: Pace,
        key: float,
        modes: bytes,
        label: int,
        history: Column | None = None,
    ) -> None:
        """Take one entry of the window, and add it to a raw `history` if one is given."""
        tracker = self.tracker
        if not modes:
            tracker.mark(label)
            self.label = UNLABELLED
            if label == RENEWAL and not pace.numbered:
                self.expected = None  # the time in the workshop is not missing
            if history is not None:
                record(history, MARK, label, 0)
            return
        expected = key if self.expected is None else self.expected
        if key - expected >= 0.5:
            silent = int(key - expected + 0.5)
            expected += silent
            lost = silent >= pace.hold
            if lost:
                tracker.skip(silent)
            elif pace.fills:
                tracker.observe(rules, tracker.decision, silent, self.label)
            if history is not None and (lost or pace.fills):
                record(history, GAP if lost else tracker.decision, self.label, silent)
        # Running up to one message ahead of the keys absorbs jitter; a burst earns no more.
        self.expected = min(expected, key + len(modes)) + len(modes)
        self.label = label
        for mode, count in runs(modes):
            tracker.observe(rules, mode, count, label)
            if history is not None:
                record(history, mode, label, count)


def runs(modes: bytes) -> Iterator[tuple[int, int]]:
    """Runs of equal decisions as (mode, count). A long one may come in parts."""
    if len(modes) > _PIECE:
        for start in range(0, len(modes), _PIECE):
            yield from runs(modes[start : start + _PIECE])
        return
    while modes:
        rest = modes.lstrip(modes[:1])
        yield modes[0], len(modes) - len(rest)
        modes = rest


@dataclass(slots=True)
class Window:
    """Entries in order of key, in columns. Consecutive numbered messages share an entry."""

    settled: Cursor = field(default_factory=Cursor)
    live: Cursor = field(default_factory=Cursor)
    keys: Column = field(default_factory=lambda: array("d"))
    counts: Column = field(default_factory=lambda: array("d"))
    labels: bytearray = field(default_factory=bytearray)
    modes: bytearray = field(default_factory=bytearray)
    floor: float | None = None  # nothing below this key can be placed any more
    trim_at: int = WINDOW_CYCLES + _SLACK

    def copy(self) -> "Window":
        columns = self.keys[:], self.counts[:], self.labels[:], self.modes[:]
        return Window(self.settled.copy(), self.live.copy(), *columns, self.floor)

    def following(self) -> "Window":
        """An empty window that goes on from this one, whose stays have been taken."""
        tracker = self.live.tracker.copy()
        tracker.stays.clear()
        tracker.skip(0)
        return Window(Cursor(tracker), Cursor(tracker.copy()))

    @property
    def last_key(self) -> float:
        return self.keys[-1] if self.keys else -inf

    def add(self, rules: ModeRules, pace: Pace, key: float, modes: bytes, label: int) -> int:
        """Place a message, and return how many of its decisions were new."""
        if not pace.numbered:
            if key > self.last_key:
                return self.append(rules, pace, key, modes, label)
            repeats = self._repeats(key, modes)
            return 0 if repeats else self._insert(rules, pace, [(key, modes)], label)
        if self.live.expected is None or key >= self.live.expected:
            return self.append(rules, pace, key, modes, label)
        holes = self.holes(key, key + len(modes))
        parts = [(start, modes[int(start - key) : int(end - key)]) for start, end in holes]
        return self._insert(rules, pace, parts, label)

    def append(self, rules: ModeRules, pace: Pace, key: float, modes: bytes, label: int) -> int:
        """Add an entry after all the others."""
        keys, counts = self.keys, self.counts
        if pace.numbered and keys and key == keys[-1] + counts[-1] and label == self.labels[-1]:
            merges = bool(modes and counts[-1])
        else:
            merges = False
        if merges:
            counts[-1] += len(modes)
        else:
            keys.append(key)
            counts.append(len(modes))
            self.labels.append(label)
        self.modes += modes
        self.live.read(rules, pace, key, modes, label)
        return len(modes)

    def mark(self, rules: ModeRules, pace: Pace, label: int, key: float = inf) -> None:
        """Add a label without a decision: before the entries after `key`, or else after all."""
        end = self.keys[-1] + self.counts[-1] * pace.numbered if self.keys else -inf
        place = max(key - 1e-4, self.floor or -inf)
        self._insert(rules, pace, [(min(place, end), b"")], label)
        self.trim_at -= 1  # it takes room too

    def withdraw_leap(self, rules: ModeRules, pace: Pace, key: float) -> bool:
        """Drop the last entry if `key` shows its number to be wild, by going on from before it."""
        if not pace.numbered or len(self.keys) < 2 or self.counts[-1] > WINDOW_MESSAGES:
            return False
        end = self.keys[-2] + self.counts[-2]
        if not end <= key < min(end + WINDOW_CYCLES, self.keys[-1] - WINDOW_CYCLES):
            return False
        del self.keys[-1], self.labels[-1], self.modes[len(self.modes) - int(self.counts.pop()) :]
        self._read_again(rules, pace)
        return True

    def holes(self, start: float, end: float) -> list[tuple[float, float]]:
        """The ranges of cycle numbers from `start` up to `end` that can still be placed."""
        if self.floor is not None:
            start = max(start, self.floor)
        found = []
        for index in range(max(0, bisect_right(self.keys, start) - 1), len(self.keys)):
            key, count = self.keys[index], self.counts[index]
            if key >= end:
                break
            if key > start:
                found.append((start, key))
            start = max(start, key + count)
        return [*found, (start, end)] if start < end else found

    def trim(
        self, rules: ModeRules, pace: Pace, history: Column | None, *, whole: bool = False
    ) -> list[ObservedStay]:
        """Let old entries leave, and return the stays that can no longer change."""
        cursor, keys, counts = self.settled, self.keys, self.counts
        end = self.live.expected or self.last_key
        oldest = inf if whole else end - WINDOW_CYCLES
        movable = len(keys) if whole or pace.numbered else len(keys) - WINDOW_MESSAGES
        entries = taken = 0
        while entries < len(keys):
            key, count = keys[entries], int(counts[entries])
            full = len(keys) - entries > MOST_ENTRIES or len(self.modes) - taken > MOST_DECISIONS
            if not full and (key >= oldest or entries >= movable):
                break
            if pace.numbered and not whole and key < oldest:
                after_hole = cursor.expected is not None and key > cursor.expected
                if after_hole and not (full or pace.fills) and key > end - HOLE_CYCLES:
                    break
                count = min(count, int(oldest - key))
            modes = bytes(self.modes[taken : taken + count])
            cursor.read(rules, pace, key, modes, self.labels[entries], history)
            taken += count
            self.floor = key + (count if pace.numbered else 1e-3)
            if count < counts[entries]:
                keys[entries], counts[entries] = key + count, counts[entries] - count
                break
            entries += 1
        del keys[:entries], counts[:entries], self.labels[:entries], self.modes[:taken]
        self.trim_at = len(self.modes) + _SLACK
        stays, cursor.tracker.stays = cursor.tracker.stays, []
        del self.live.tracker.stays[: len(stays)]
        return stays

    def entries(self) -> Iterator[tuple[float, bytes, int]]:
        """Each entry as (key, decisions, label)."""
        start = 0
        for key, count, label in zip(self.keys, map(int, self.counts), self.labels):
            yield key, bytes(self.modes[start : start + count]), label
            start += count

    def _repeats(self, key: float, modes: bytes) -> bool:
        if self.floor is not None and key < self.floor:
            return True
        first = bisect_left(self.keys, key)
        start = len(self.modes) - int(sum(self.counts[first:]))
        for count in map(int, self.counts[first : bisect_right(self.keys, key)]):
            if self.modes[start : start + count] == modes:
                return True
            start += count
        return False

    def _insert(
        self, rules: ModeRules, pace: Pace, parts: list[tuple[float, bytes]], label: int
    ) -> int:
        """Place the parts of one message, which are in order of key."""
        if not parts or parts[0][0] >= self.last_key:
            return sum(self.append(rules, pace, key, modes, label) for key, modes in parts)
        index = start = 0
        for key, modes in parts:
            passed, index = index, bisect_right(self.keys, key)
            start += int(sum(self.counts[passed:index]))
            self.modes[start:start] = modes
            self.keys.insert(index, key)
            self.counts.insert(index, len(modes))
            self.labels.insert(index, label)
        self._read_again(rules, pace)
        return sum(len(modes) for _, modes in parts)

    def _read_again(self, rules: ModeRules, pace: Pace) -> None:
        self.live = self.settled.copy()
        for entry in self.entries():
            self.live.read(rules, pace, *entry)
