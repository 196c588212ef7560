"""The assets of one system, and the figures that follow from their evidence."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from math import isclose

from mendwatch.config.system import System
from mendwatch.engine.asset import Asset, Reading
from mendwatch.engine.events import Decisions, Document, Output, Rejected
from mendwatch.engine.values import finite, topic_level
from mendwatch.estimator import live
from mendwatch.estimator.evidence import Evidence
from mendwatch.estimator.modes import ModeTracker, ObservedStay
from mendwatch.reliability.asset import markov_matrices

MAX_ASSETS = 100_000
_MATTERS = 0.01  # a change of MTTF that is worth publishing


@dataclass(frozen=True)
class Estimate:
    """Figures, with the column of each asset in them."""

    columns: dict[str, int]
    figures: live.Figures


class SystemEngine:
    def __init__(self, name: str, config: System, emit: Callable[[Output], None] | None) -> None:
        self.name, self.config, self._emit = name, config, emit
        self.reading = Reading(config)
        self.assets: dict[str, Asset] = {}
        self.changed = False  # since the last survey
        self.estimate = _estimate(config, self.reading, {})
        self._modes: dict[str, tuple[int, int]] = {}  # as last published
        self._mttf: dict[str, float] = {}  # likewise

    def take(self, event: Decisions, arrived: float, wall: float | None, delivery: int) -> bool:
        name = event.asset
        asset = self.assets.get(name) or self._admit(name)
        if not event.modes and event.true_mode is not None:
            asset.mark(self.reading, event.true_mode)
        elif not asset.take(self.reading, event, wall, delivery):
            return False
        asset.seen_at, self.changed = arrived, True
        tracker = asset.run.window.live.tracker
        if (tracker.steady, tracker.confirmed) != self._modes.get(name):
            self._announce(name, tracker)
        return True

    def watch(self, wall: float) -> None:
        """Let standing decisions pass the two tests while their senders are silent."""
        if not self.reading.stands:
            return
        self.changed = True
        for name, asset in self.assets.items():
            last = asset.run.window.live.tracker
            if self._modes.get(name) != (last.decision, last.decision):
                tracker = asset.tracker(self.reading, wall)
                if (tracker.steady, tracker.confirmed) != self._modes.get(name):
                    self._announce(name, tracker)

    def survey(self, wall: float | None) -> Callable[[], Estimate]:
        """The work of a new estimate. It holds only copies, so any thread may do it."""
        self.changed = False
        evidence = {
            name: (asset.evidence.copy(), asset.tracker(self.reading, wall).known_stays())
            for name, asset in self.assets.items()
        }
        return partial(_estimate, self.config, self.reading, evidence)

    def adopt(self, estimate: Estimate, wall: float | None) -> Iterator[Output]:
        """Take a new estimate, and give the entries that it changes enough to matter."""
        self.estimate = estimate
        for name, asset in self.assets.items():
            tracker = asset.tracker(self.reading, wall)
            if not isclose(self.mttf(name, tracker), self._mttf.get(name, 0), rel_tol=_MATTERS):
                yield self._reliability(name, tracker)

    def retained(self, wall: float | None) -> Iterator[Output]:
        for name, asset in self.assets.items():
            tracker = asset.tracker(self.reading, wall)
            yield self._mode(name, tracker)
            yield self._reliability(name, tracker)

    def mttf(self, name: str, tracker: ModeTracker) -> float:
        column = self.estimate.columns.get(name, -1)
        return float(self.estimate.figures.mttf_seconds[tracker.confirmed, column])

    def document(self, wall: float | None) -> Document:
        modes, overrun = self.config.modes, self.estimate.figures.overrun_probability.tolist()
        return {
            "overrun_probability": {
                true: {engaged: p for engaged, p in zip(modes, row) if engaged != true}
                for true, row in zip(modes, overrun)
            },
            "assets": {
                name: self.entry(name, self.assets[name].tracker(self.reading, wall))
                for name in sorted(self.assets)
            },
        }

    def entry(self, name: str, tracker: ModeTracker) -> Document:
        modes, column = self.config.modes, self.estimate.columns.get(name, -1)
        return {
            "cycles": self.assets[name].cycles,
            "missing_cycles": tracker.missing,
            "steady_mode": modes[tracker.steady],
            "confirmed_mode": modes[tracker.confirmed],
            "mttf_seconds": finite(self.mttf(name, tracker)),
            "detector": dict(zip(modes, self.estimate.figures.matrices[..., column].tolist())),
        }

    def _admit(self, name: str) -> Asset:
        if len(self.assets) >= MAX_ASSETS:
            raise Rejected("limit", f"{self.name} already has {MAX_ASSETS:,} assets")
        return self.assets.setdefault(name, Asset())

    def _announce(self, name: str, tracker: ModeTracker) -> None:
        before = self._modes.get(name, (0, 0))[1]
        known, self._modes[name] = name in self._modes, (tracker.steady, tracker.confirmed)
        if self._emit:
            self._emit(self._mode(name, tracker))
            if tracker.confirmed != before or not known:
                self._emit(self._reliability(name, tracker))

    def _mode(self, name: str, tracker: ModeTracker) -> Output:
        modes = self.config.modes
        self._modes[name] = tracker.steady, tracker.confirmed
        change = tracker.confirmed_before, tracker.confirmed
        cause = None
        if change in self.config.repairs:
            cause = "repair"
        elif change[0] != change[1]:
            cause = "fault" if self.config.plant.faults[change] > 0 else "correction"
        document = {
            "steady_mode": modes[tracker.steady],
            "confirmed_mode": modes[tracker.confirmed],
            "confirmed_as": cause,
        }
        return Output(f"systems/{self.name}/{topic_level(name)}/mode", document)

    def _reliability(self, name: str, tracker: ModeTracker) -> Output:
        self._mttf[name] = self.mttf(name, tracker)
        topic = f"systems/{self.name}/{topic_level(name)}/reliability"
        return Output(topic, self.entry(name, tracker))


def _estimate(
    config: System, reading: Reading, assets: dict[str, tuple[Evidence, list[ObservedStay]]]
) -> Estimate:
    names = sorted(assets)  # so that sums do not depend on the order of first arrival
    for evidence, recent in assets.values():
        evidence.add(recent, reading.rules.steady_cycles, reading.half_life)
    configured = markov_matrices(config.configured_detector)
    figures = live.estimate(
        config.plant,
        configured,
        config.prior_stays,
        config.prior_weight,
        [assets[name][0] for name in names],
    )
    return Estimate({name: column for column, name in enumerate(names)}, figures)
