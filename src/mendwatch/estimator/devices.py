"""Each device's failure rate and its failures ahead.

A device's lifetime rate is shrunk toward the fleet's, and then moved by its recent record on
several time scales. How far, and how widely counts scatter about the result, is learnt by
forecasting the fleet's own past. Where that says little, the priors below decide.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mendwatch.estimator.counts import Scatter, fit_scatter, fleet_shape, quantile, regress
from mendwatch.estimator.failure_record import BINS_PER_HORIZON, FailureRecord, Floats, tabulate

__all__ = ["DeviceForecast", "FailureRecord", "forecast"]

_HALF_LIVES = np.array([0.25, 1, 4])  # in horizons
_PRIOR_FAILURES = 3.0  # a rate is shrunk toward a broader one as if by this many
_PRIOR_POWERS = np.array([0.05, 0.1, 0.15, -0.1, 0.0])  # one for each row of _Past.signs
_PRIOR_SPREAD = 0.1
_CUTS = range(2, 25, 2)  # the trials begin this many bins ago
_TRIAL_WEIGHT = _CUTS.step / BINS_PER_HORIZON  # they overlap
_MOST_TRIED = 3000  # devices; a larger fleet is sampled


class DeviceForecast(NamedTuple):
    """One entry a device."""

    rate: Floats  # failures per second up
    expected: Floats  # failures in the horizon
    low: Floats  # their 5% quantile
    high: Floats  # their 95% quantile
    down_share: Floats  # recent share of time not up


class _Fading(NamedTuple):
    """How much the recent record counts."""

    powers: Floats  # for each of a device's signs
    blend: Floats  # for each of the fleet's levels


class _Past(NamedTuple):
    """What was known of each device at one time."""

    lifetime: Floats  # failures per horizon up
    doubt: Floats  # the squared relative error of a forecast from it
    signs: Floats  # logarithms of ratios that may tell of a change, one row each
    levels: Floats  # the fleet's failures over those due at lifetime rates, on each time scale
    down_share: Floats
    usual_down: Floats  # the share of time down in the long run
    outage: Floats  # how long an outage under way may be expected to go on, in horizons

    def rate(self, fading: _Fading | None) -> Floats:
        if fading is None:
            return self.lifetime
        moved: Floats = self.lifetime * np.exp(fading.powers @ self.signs)
        return moved * float(fading.blend @ self.levels * self.lifetime.sum() / moved.sum())

    def up_ahead(self, down: Floats, span: Floats | float) -> Floats:
        """The expected time up of a two-state chain that starts `down` with this probability."""
        memory = self.outage * (1 - self.usual_down)
        settling = -memory * np.expm1(-span / memory)
        return (1 - self.usual_down) * span + (self.usual_down - down) * settling


class _Trial(NamedTuple):
    """A past forecast, and what followed."""

    past: _Past
    expected_up: Floats
    up: Floats
    failures: Floats


def forecast(
    records: Sequence[FailureRecord],
    down_now: Sequence[bool],
    now: float,
    horizon_seconds: float,
    fleet_rate: float,
    fading: bool = True,
) -> DeviceForecast:
    """Forecast one fleet, whose records reach up to `now`."""
    if not records:
        return DeviceForecast(*np.zeros((5, 0)))
    width = horizon_seconds / BINS_PER_HORIZON
    table = tabulate(records, now, width)
    table[:2] /= horizon_seconds  # from here on, the unit of time is the horizon
    up, _, failures = table.sum(axis=1)
    prior_up = _PRIOR_FAILURES / (fleet_rate * horizon_seconds) if fleet_rate > 0 else 1.0
    prior_failures = _PRIOR_FAILURES if fleet_rate > 0 else 0.5
    pooled = (failures.sum() + prior_failures) / (up.sum() + prior_up)
    shape = fleet_shape(failures, up * pooled)
    trials = _trials(table[:, :, :: -(-len(records) // _MOST_TRIED)], shape)
    learnt = _fit_fading(trials) if fading else None
    past = _recall(table, pooled, shape, filled=now / width % 1 or 1.0)
    rate = past.rate(learnt)
    expected = rate * past.up_ahead(np.array(down_now, float), 1.0)
    variance = _fit_scatter(trials, learnt).variance(expected, past.doubt)
    low, high = (quantile(share, expected, variance) for share in (0.05, 0.95))
    return DeviceForecast(rate / horizon_seconds, expected, low, high, past.down_share)


def _recall(table: Floats, pooled: float, shape: float, filled: float = 1.0) -> _Past:
    """Sum up a table, whose newest bin is `filled` to this share."""
    up, _, failures = table.sum(axis=1)
    lifetime = (failures + shape) / (up + shape / pooled)
    ages = (np.arange(table.shape[1] - 1) + filled - 0.5) / BINS_PER_HORIZON
    ages[0] = filled / 2 / BINS_PER_HORIZON
    faded_up, faded_down, faded = 0.5 ** (ages / _HALF_LIVES[:, None]) @ table[:, :-1]
    due = faded_up * lifetime
    levels = (faded.sum(axis=1) + _PRIOR_FAILURES) / (due.sum(axis=1) + _PRIOR_FAILURES)
    changes = (faded + _PRIOR_FAILURES) / (due * levels[:, None] + _PRIOR_FAILURES)
    # The sign of a young device's distance from the fleet corrects the shrinkage.
    distance = np.log(lifetime / pooled) * 2 / (1 + up)
    usual = table[0] * lifetime
    in_bursts = np.maximum(table[2] - usual - 1.5 * np.sqrt(usual) - 1, 0).sum(axis=0)
    calm = 2 * np.log1p(-in_bursts / (failures + _PRIOR_FAILURES))

    # A device's own time down is weighed against this much of the fleet's.
    lent = min(1 / 3, 5 / pooled)
    seen = faded_up[1] + faded_down[1] + lent
    down_share = (faded_down[1] + lent * np.median(faded_down[1] / seen)) / seen
    usual_down, repair, idle = _outages(table, min(2.0, 20 / pooled))
    borrowed = shape / (failures + shape)
    doubt = 1 / (failures + shape) + borrowed**2 / (failures.sum() + 1) + np.minimum(idle, 1)
    signs = np.vstack([np.log(changes), distance, calm])
    return _Past(
        lifetime, doubt, signs, np.append(levels, 1), down_share, usual_down, repair + idle
    )


def _outages(table: Floats, lent: float) -> tuple[Floats, float, Floats]:
    """Usual shares of time down, the mean outage, and the time in whole bins down until now."""
    up, down, failures = table
    worked = up > 0
    idle = (down * ~np.logical_or.accumulate(worked)).sum(axis=0)
    ended = max(down.sum() - idle.sum(), 0.0)
    # Outages of whole bins, such as an overhaul, are shared out: they seldom hit one device twice.
    short = (down * worked).sum(axis=0)
    odds = (short + lent * short.sum() / (up.sum() + lent)) / (up.sum(axis=0) + lent)
    odds *= (ended + 1e-9) / (short.sum() + 1e-9)
    outages = max(failures.sum(), np.count_nonzero(down * worked) / 2, 1)
    return odds / (1 + odds), ended / outages + 1e-9, idle


def _trials(table: Floats, shape: float) -> list[_Trial]:
    """Forecasts from earlier times, each over a horizon or as much of one as has passed."""
    trials = []
    for cut in _CUTS:
        ahead = table[:, max(cut - BINS_PER_HORIZON, 0) : cut].sum(axis=1)
        watched = ahead[:2].any(axis=0) & table[:2, cut].any(axis=0)
        before = table[:, cut:].compress(watched, axis=2)
        if before[0].any() and before[2].any():
            past = _recall(before, before[2].sum() / before[0].sum(), shape)
            up, down, failures = ahead[:, watched]
            was_down = before[1, 0] / before[:2, 0].sum(axis=0)
            trials.append(_Trial(past, past.up_ahead(was_down, up + down), up, failures))
    return trials


def _fit_fading(trials: list[_Trial]) -> _Fading:
    groups = [(t.past.signs, t.past.lifetime * t.up, t.failures) for t in trials]
    powers = regress(groups, _PRIOR_POWERS, _PRIOR_SPREAD, _TRIAL_WEIGHT)
    # Each level counts by how well it foretold the fleet's total. A root evens out the noise.
    misses = np.full(len(_HALF_LIVES) + 1, 0.25)
    for t in trials:
        totals = t.past.levels * (t.past.lifetime @ t.up)
        misses += (np.sqrt(totals) - np.sqrt(t.failures.sum())) ** 2
    blend = (misses.min() / misses) ** (len(trials) * _TRIAL_WEIGHT)
    return _Fading(powers, blend / blend.sum())


def _fit_scatter(trials: list[_Trial], fading: _Fading | None) -> Scatter:
    rows = [
        np.array([t.failures, t.past.rate(fading) * t.expected_up, t.past.doubt]) for t in trials
    ]
    counts, means, doubts = np.hstack([np.zeros((3, 0)), *rows])
    return fit_scatter(counts, means, doubts, _TRIAL_WEIGHT)
