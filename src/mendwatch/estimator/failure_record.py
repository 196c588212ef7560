"""One device's time up, time down and failures, in a space that does not grow.

A few spells are kept as they are. Beyond that they are summed into the newest `BINS` bins of a
grid fixed in time, so the order of arrival does not matter. Lifetime totals are kept beside them.
"""

from array import array
from collections.abc import Sequence
from dataclasses import dataclass, field
from math import exp, expm1, log

import numpy as np
from numpy.typing import NDArray

from mendwatch.estimator.window import Column

Floats = NDArray[np.float64]

BINS_PER_HORIZON = 6
BINS = 36
_FEW_SPELLS = 12
_UP, _DOWN, _FAILURES = range(3)


@dataclass(slots=True)
class FailureRecord:
    """What one device has done. `bins` holds (up, down, failures) for each bin, newest first."""

    up_seconds: float = 0.0
    down_seconds: float = 0.0
    failures: int = 0
    bin_seconds: float = 0.0
    newest: int = 0  # the newest bin begins at this many times bin_seconds
    bins: Column = field(default_factory=lambda: array("d"))
    spells: Column = field(default_factory=lambda: array("d"))  # start, end, up, failures

    def copy(self) -> "FailureRecord":
        totals = self.up_seconds, self.down_seconds, self.failures
        return FailureRecord(*totals, self.bin_seconds, self.newest, self.bins[:], self.spells[:])

    def add(
        self, start: float, end: float, up: bool, failure: bool, unit_seconds: float, sign: int = 1
    ) -> None:
        """Count one spell in one state, or take it back with a `sign` of -1."""
        if up:
            self.up_seconds += sign * (end - start)
        else:
            self.down_seconds += sign * (end - start)
        self.failures += sign * failure
        if self.bin_seconds != unit_seconds / BINS_PER_HORIZON:
            self._regrid(unit_seconds / BINS_PER_HORIZON)
        if not self.bins:
            spells, spell = self.spells, array("d", (start, end, up, failure))
            if sign > 0 and len(spells) < 4 * _FEW_SPELLS:
                spells += spell
                return
            for at in range(0, len(spells), 4):
                if sign < 0 and spells[at : at + 4] == spell:
                    del spells[at : at + 4]
                    return
            for at in range(0, len(spells), 4):
                first, last, was_up, failed = spells[at : at + 4]
                self._spread(first, last, _UP if was_up else _DOWN, 1, failed)
            del spells[:]
        self._spread(start, end, _UP if up else _DOWN, sign, sign * failure)

    def recent_rate(self, now: float, fleet_rate: float) -> float:
        """Failures per second up, with a half-life of one horizon and two failures of prior."""
        if fleet_rate <= 0 or not self.bin_seconds:
            return fleet_rate
        fade = 0.5 ** (1 / BINS_PER_HORIZON)
        up = failures = 0.0
        weight = fade ** max(0.0, now / self.bin_seconds - self.newest - 1)
        for seconds, count in zip(self.bins[_UP::3], self.bins[_FAILURES::3]):
            up += weight * seconds
            failures += weight * count
            weight *= fade
        life = self.bin_seconds * BINS_PER_HORIZON / log(2)
        for at in range(0, len(self.spells), 4):
            start, end, was_up, failed = self.spells[at : at + 4]
            weight = exp(min(0.0, end - now) / life)
            up -= was_up * weight * life * expm1((start - end) / life)
            failures += weight * failed
        lifetime = (self.failures + 2) / (self.up_seconds + 2 / fleet_rate)
        return (max(failures, 0.0) + 2) / (max(up, 0.0) + 2 / lifetime)

    def _spread(self, start: float, end: float, column: int, share: float, failures: float) -> None:
        """Add a `share` of each second to a column, and the failures to the bin of the end."""
        bins, width = self.bins, self.bin_seconds
        first, last = int(start // width), int(-(-end // width)) - 1
        if not bins:
            self.newest = last
        elif last > self.newest:
            bins[:0] = array("d", bytes(24 * min(last - self.newest, BINS)))
            del bins[3 * BINS :]
            self.newest = last
        newest = self.newest
        if last <= newest - BINS:
            return
        first = max(min(first, last), newest - BINS + 1)
        if (lacking := 3 * (newest - first + 1) - len(bins)) > 0:
            bins.frombytes(bytes(8 * lacking))
        bins[3 * (newest - last) + _FAILURES] += failures
        for index in range(last, first, -1):
            bins[3 * (newest - index) + column] += share * (end - index * width)
            end = index * width
        bins[3 * (newest - first) + column] += share * (end - max(start, first * width))

    def _regrid(self, width: float) -> None:
        """Share the bins out over a grid of another width."""
        old, old_width, newest = self.bins, self.bin_seconds, self.newest
        self.bins, self.bin_seconds = array("d"), width
        for at in range(0, len(old), 3):
            start = (newest - at // 3) * old_width
            up, down, failures = old[at : at + 3]
            # The newest bin is not yet full: spread to its end, it would lie in the future.
            length = min(old_width, up + down) if at == 0 else old_width
            if length > 0:
                for column, amount in enumerate((up, down, failures)):
                    self._spread(start, start + length, column, amount / length, 0)


def tabulate(records: Sequence[FailureRecord], now: float, width: float) -> Floats:
    """Up, down and failures, by age in bins and by device. The last row has all that is older."""
    count, newest = len(records), int(-(-now // width)) - 1
    records = [r if r.bin_seconds == width or not r.bins else _regridded(r, width) for r in records]
    table = np.zeros((3, BINS + 1, count))

    def put(column: int, age: NDArray[np.int64], device: NDArray[np.int64], value: Floats) -> None:
        cells = np.clip(age, 0, BINS) * count + device
        table[column] += np.bincount(cells, value, table[0].size).reshape(BINS + 1, count)

    spells = np.frombuffer(b"".join([r.spells for r in records])).reshape(-1, 4)
    device = np.repeat(np.arange(count), [len(r.spells) // 4 for r in records])
    if len(spells):
        # A spell is all the time before its end less all the time before its start.
        ages = np.maximum(newest + 1 - spells[:, :2] / width, 0)
        whole = ages.astype(np.int64)
        for column, chosen in (_UP, spells[:, 2]), (_DOWN, 1 - spells[:, 2]):
            for side, sign in (0, -width), (1, width):
                part = ages[:, side] - whole[:, side]
                put(column, whole[:, side], device, sign * chosen * (1 - part))
                put(column, whole[:, side] + 1, device, sign * chosen * part)
        np.cumsum(table[:2], axis=1, out=table[:2])
        put(_FAILURES, whole[:, 1], device, spells[:, 3])

    bins = np.frombuffer(b"".join([r.bins for r in records])).reshape(-1, 3)
    lengths = np.array([len(r.bins) // 3 for r in records])
    offsets = np.array([newest - r.newest for r in records]) - np.cumsum(lengths) + lengths
    device = np.repeat(np.arange(count), lengths)
    age = np.arange(len(bins)) + offsets[device]
    for column in range(3):
        put(column, age, device, bins[:, column])
    totals = np.array([(r.up_seconds, r.down_seconds, r.failures) for r in records]).T
    table[:, BINS] = totals - table[:, :BINS].sum(axis=1)
    table[table < 1e-6] = 0  # what rounding leaves of a spell taken back
    return table


def _regridded(record: FailureRecord, width: float) -> FailureRecord:
    record = record.copy()
    record._regrid(width)
    return record
