"""The estimate of a fleet's shares, and the test of whether the model still fits."""

from dataclasses import dataclass
from math import expm1, isinf, log, sqrt

import numpy as np

from mendwatch.controller.fleet import FleetModel
from mendwatch.reliability.chain import Array


def reinitialization_gap(devices: float, confidence: float = 0.95) -> float:
    """The gap between measured and estimated shares that chance seldom explains.

    This is Hoeffding's bound, as Amicucci and Platania (24) use it.

    >>> round(reinitialization_gap(200), 7)
    0.0960323
    """
    return sqrt(-log((1 - confidence) / 2) / (2 * devices))


@dataclass(frozen=True)
class ObserverSettings:
    """Times are in seconds, and `inf` turns that part off."""

    correction_seconds: float  # how fast the estimate is pulled toward the measured shares
    drift_seconds: float  # how fast a standing error of the model is learned
    drift_limit: Array  # the most that is believed of that error, per state
    window_seconds: float
    confidence: float


@dataclass(slots=True)
class Observer:
    """Two estimates follow the model under the checks applied.

    The law uses `estimate`, which measurements may correct. Correction would hide wrong rates, so
    the fit is tested on `uncorrected`, which only reinitialization touches.
    """

    estimate: Array
    uncorrected: Array
    drift: Array  # shares per second that the model leaves unexplained
    window_elapsed: float = 0.0
    window_exceeded: bool = False
    reinitializations: int = 0

    @classmethod
    def starting_at(cls, shares: Array) -> "Observer":
        return cls(shares, shares, np.zeros(len(shares)))

    def update(
        self,
        settings: ObserverSettings,
        model: FleetModel,
        check_rates: Array,
        seconds: float,
        measured: Array,
        devices: float,
    ) -> None:
        """Move on by `seconds`, in which `check_rates` applied, and take a measurement."""
        predicted = model.advance(self.estimate, check_rates, seconds, self.drift)
        correction = _pull(seconds, settings.correction_seconds) * (measured - predicted)
        self.estimate = predicted + correction
        if seconds > 0:
            drift = self.drift + correction * _pull(seconds, settings.drift_seconds) / seconds
            self.drift = drift / max(1.0, (np.abs(drift) / settings.drift_limit).max())

        self.uncorrected = model.advance(self.uncorrected, check_rates, seconds)
        gap = np.abs(measured - self.uncorrected).max()
        self.window_exceeded |= bool(gap > reinitialization_gap(devices, settings.confidence))
        self.window_elapsed += seconds
        if self.window_elapsed >= settings.window_seconds:
            if self.window_exceeded:
                self.estimate = self.uncorrected = measured
                self.reinitializations += 1
            self.window_elapsed, self.window_exceeded = 0.0, False


def _pull(seconds: float, time_constant: float) -> float:
    if isinf(time_constant):
        return 0.0
    return -expm1(-seconds / time_constant) if time_constant else 1.0
