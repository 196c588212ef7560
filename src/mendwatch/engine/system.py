"""The assets of one system, and what is published about them."""

from collections.abc import Callable, Iterator
from functools import partial
from math import inf, isclose

import numpy as np

from mendwatch.config.system import System
from mendwatch.engine.asset import Asset, Reading
from mendwatch.engine.events import Decisions, Document, Maintained, Output, Rejected
from mendwatch.engine.figures import Figures, compute
from mendwatch.engine.values import finite, rfc3339, topic_level
from mendwatch.estimator.evidence import Evidence
from mendwatch.estimator.modes import ModeTracker
from mendwatch.estimator.tuning import Tuning, tune

MAX_ASSETS = 100_000
_MATTERS = 0.01, 0.1, 0.1  # the change in MTTF, or in an end of its interval, worth publishing
_SWEEP_SECONDS = 2.0


class SystemEngine:
    def __init__(self, name: str, config: System, emit: Callable[[Output], None] | None) -> None:
        self.name, self.config, self._emit = name, config, emit
        self.reading = Reading(config)
        self.assets: dict[str, Asset] = {}
        self.changed = False  # since the last survey
        self.advice: Document | None = None
        self.advises = True
        self._others = Evidence()  # of the system's assets that other engines hold
        self.stale: set[str] = set()
        self._unpublished: set[str] = set()  # assets that have turned stale, or fresh
        self._swept_at = 0.0
        self._figures: Figures | None = None
        self._modes: dict[str, tuple[int, int]] = {}  # as last published
        self._outlooks: dict[str, tuple[float, ...]] = {}  # likewise, with when maintenance is due

    @property
    def figures(self) -> Figures:
        if self._figures is None:
            self._figures = compute(self.config, None, {}, self._others, 0)
        return self._figures

    def share(self, others: Evidence, *, advises: bool) -> None:
        """Pool with the assets of other engines, of which one gives advice for all."""
        self.changed |= others != self._others
        self._others, self.advises = others, advises
        self.advice = self.advice if advises else None

    def follow(self, former: "SystemEngine") -> None:
        """Start from the figures of an engine that had the same configuration."""
        self._figures, self.advice, self.changed = former.figures, former.advice, True
        self.share(former._others, advises=former.advises)

    def take(self, event: Decisions, arrived: float, wall: float | None, delivery: int) -> bool:
        name = event.asset
        asset = self.assets.get(name) or self._admit(name)
        if not asset.take(self.reading, event, wall, delivery):
            return False
        asset.seen_at, self.changed = arrived, True
        tracker = asset.run.window.live.tracker
        if (tracker.steady, tracker.confirmed) != self._modes.get(name):
            self._announce(name, tracker)
        return True

    def take_maintenance(self, event: Maintained, wall: float | None, delivery: int) -> bool:
        asset = self.assets.get(event.asset) or self._admit(event.asset)
        if not asset.renew(self.reading, event.time, wall, delivery):
            return False
        self.changed = True
        self._modes.pop(event.asset, None)
        self._announce(event.asset, asset.run.window.live.tracker)
        return True

    def retire(self, name: str) -> bool:
        """Forget an asset; False if it is not known."""
        if self.assets.pop(name, None) is None:
            return False
        self._modes.pop(name, None)
        self._outlooks.pop(name, None)
        self.stale.discard(name)
        self.changed = True
        if self._emit:
            for kind in "mode", "reliability":
                self._emit(Output(f"systems/{self.name}/{topic_level(name)}/{kind}", {}))
        return True

    def watch(self, wall: float) -> None:
        """Mark silent senders stale, and let standing decisions pass the two tests."""
        if abs(wall - self._swept_at) >= _SWEEP_SECONDS:
            self._swept_at, limit = wall, wall - self.config.stale_seconds
            before, self.stale = (
                self.stale,
                {n for n, a in self.assets.items() if a.seen_at < limit},
            )
            self._unpublished |= before ^ self.stale
        if not self.reading.stands:
            return
        self.changed = True
        for name, asset in self.assets.items():
            last = asset.run.window.live.tracker
            if self._modes.get(name) != (last.decision, last.decision):
                tracker = asset.tracker(self.reading, wall)
                if (tracker.steady, tracker.confirmed) != self._modes.get(name):
                    self._announce(name, tracker)

    def survey(self, wall: float | None, detailed: int) -> Callable[[], Figures]:
        """The work of new figures, with intervals for up to so many assets."""
        evidence = None
        if self.changed:
            evidence = {
                name: (asset.evidence.copy(), asset.tracker(self.reading, wall).known_stays())
                for name, asset in self.assets.items()
            }
        self.changed = False
        return partial(compute, self.config, self.figures, evidence, self._others, detailed)

    def adopt(self, figures: Figures, wall: float | None) -> Iterator[Output]:
        """Take new figures, and give the entries that they change enough to matter."""
        turned, self._unpublished = self._unpublished, set()
        if figures is self._figures and not turned:
            return
        self._figures = figures
        for name, asset in self.assets.items() if self._emit else ():
            tracker = asset.tracker(self.reading, wall)
            *before, was_due = self._outlooks.get(name, (0, 0, 0, inf))
            now, due = figures.outlook(name, tracker.confirmed), self.due(name, tracker)
            moved = due != was_due and not abs(due - was_due) < 0.02 * abs(due - asset.time) + 1
            same = all(isclose(a, b, rel_tol=c) for a, b, c in zip(now, before, _MATTERS))
            if moved or not same or name in turned:
                yield self._reliability(name, tracker)

    def tuning(self, alpha: float = 0.05) -> Callable[..., Tuning]:
        """The work of advice on `steady_cycles`, from the histories kept, for any thread to do."""
        histories = [h for asset in self.assets.values() if (h := asset.history(self.reading))]
        return partial(
            tune, self.config.plant, self.config.prior, self.config.rules, histories, alpha
        )

    def adopt_tuning(self, tuning: Tuning) -> Output:
        self.advice = {
            "steady_cycles": self.config.steady_cycles,
            "best_steady_cycles": tuning.best,
            "mttf_seconds": {str(n): finite(time) for n, time in tuning.mttf_seconds.items()},
            "false_alarms": tuning.false_alarms,
            "quantile_steady_cycles": tuning.quantile_cycles,
        }
        return Output(f"systems/{self.name}/advice", self.advice)

    def retained(self, wall: float | None) -> Iterator[Output]:
        for name, asset in self.assets.items():
            tracker = asset.tracker(self.reading, wall)
            yield self._mode(name, tracker)
            yield self._reliability(name, tracker)
        if self.advice:
            yield Output(f"systems/{self.name}/advice", self.advice)

    def due(self, name: str, tracker: ModeTracker) -> float:
        """When an asset should be maintained, if it runs without a pause; infinite for never."""
        asset, plan = self.assets[name], self.figures.plan
        if plan is None or not asset.time:
            return inf
        on_fault = tracker.confirmed_at + plan.on_fault[tracker.confirmed]
        left = (
            min(tracker.renewed_at + plan.periodic, on_fault) - asset.run.window.live.tracker.clock
        )
        return asset.time + left * self.config.cycle

    def document(self, wall: float | None) -> Document:
        return {
            **self.summary(),
            "assets": {
                name: self.entry(name, self.assets[name].tracker(self.reading, wall))
                for name in sorted(self.assets)
            },
        }

    def summary(self) -> Document:
        """What is known of the detector, all assets pooled."""
        modes, figures = self.config.modes, self.figures
        ended = figures.posterior.histograms[:, :, 0].sum(axis=-1)
        stays: Document = {mode: {} for mode in modes}
        for true, engaged in np.ndindex(len(modes), len(modes)):
            stays[modes[true]][modes[engaged]] = {
                "family": figures.posterior.family((true, engaged)),
                "observed": float(ended[true, engaged]),
            }
        return {"overrun_probability": self.overrun(), "stays": stays}

    def overrun(self) -> Document:
        modes = self.config.modes
        return {
            true: {engaged: chance for engaged, chance in zip(modes, row) if engaged != true}
            for true, row in zip(modes, self.figures.overrun.tolist())
        }

    def entry(self, name: str, tracker: ModeTracker) -> Document:
        modes, figures = self.config.modes, self.figures
        outlook = figures.outlook(name, tracker.confirmed)
        matrices = figures.posterior.matrices[..., figures.column(name)]
        return {
            "cycles": self.assets[name].cycles,
            "missing_cycles": tracker.missing,
            "stale": name in self.stale,
            "steady_mode": modes[tracker.steady],
            "confirmed_mode": modes[tracker.confirmed],
            "mttf_seconds": finite(outlook.mttf),
            "mttf_interval_seconds": [finite(outlook.low), finite(outlook.high)],
            "mission_failure_probability": outlook.mission_risk,
            "maintenance_due": rfc3339(self.due(name, tracker)),
            "detector": dict(zip(modes, matrices.tolist())),
        }

    def _admit(self, name: str) -> Asset:
        if len(self.assets) >= MAX_ASSETS:
            raise Rejected("limit", f"{self.name} already has {MAX_ASSETS:,} assets")
        with_history = len(self.assets) < self.reading.histories
        return self.assets.setdefault(name, Asset.new(with_history))

    def _announce(self, name: str, tracker: ModeTracker) -> None:
        before = self._modes.get(name)
        self._modes[name] = tracker.steady, tracker.confirmed
        if self._emit:
            self._emit(self._mode(name, tracker))
            if before is None or tracker.confirmed != before[1]:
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
        outlook = self.figures.outlook(name, tracker.confirmed)
        self._outlooks[name] = (*outlook[:3], self.due(name, tracker))
        topic = f"systems/{self.name}/{topic_level(name)}/reliability"
        return Output(topic, self.entry(name, tracker))
