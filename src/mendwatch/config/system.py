"""A system: the model that all its assets share."""

from functools import cached_property
from math import inf
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, Tag, model_validator

from mendwatch.config.base import (
    Mistake,
    Name,
    Section,
    by_shape,
    index_of,
    require_distinct,
    spread,
    written,
)
from mendwatch.config.detector import DetectorSetting, PlainDetector, build_detector
from mendwatch.config.source import Source
from mendwatch.config.units import DAY, Duration, Period, PositiveDuration, format_duration
from mendwatch.estimator.modes import ModeRules
from mendwatch.estimator.posterior import Prior
from mendwatch.reliability.asset import Detector, Plant
from mendwatch.reliability.chain import Array
from mendwatch.reliability.kernel import mttf_seconds

MAX_MODES = 16
_Count = Annotated[int, Field(ge=0, le=10**9)]
Cycles = Annotated[
    Annotated[_Count, Tag("<value>")] | Annotated[dict[Name, _Count], Tag("<map>")], by_shape()
]


class MaintenanceTimes(Section):
    takes: Period
    """The mean time that maintenance takes."""
    repair_takes: Period
    """The mean time that a repair after failure takes."""


class System(Section):
    cycle: Period
    """The time between two decisions."""
    modes: list[Name] = Field(min_length=2, max_length=MAX_MODES)
    """The modes, the healthy one first."""
    steady_cycles: Cycles = 0
    """Equal decisions that pass before the steady mode follows; one number, or one per mode."""
    confirm_cycles: Cycles = 100
    """Cycles of a steady mode that pass before it is confirmed; one number, or one per mode."""
    faults: dict[Name, dict[Name, PositiveDuration]] = {}
    """The mean time from each true mode to each fault."""
    time_to_failure: dict[Name, dict[Name, Duration]]
    """By true mode and engaged mode (or `other`): a mean where they match, else a deadline."""
    detector: DetectorSetting | None = None
    """How the detector is believed to behave, before any data."""
    mismatch: Literal["general", "strict"] = "general"
    """With `strict`, only a direct return to the right mode ends a mismatch in time."""
    repair: Literal["detected", "reported"] = "detected"
    """With `reported`, a confirmed fault stands until a maintenance message arrives."""
    maintenance: MaintenanceTimes | None = None
    """With these times, the best maintenance period is found and each asset gets a due date."""
    mission_time: Period = written("1h")
    """The time over which the chance of failure is given."""
    prior_weight: float = Field(5, ge=0, le=1e12)
    """How many stays the configured detector is worth in each row. 0 gives the plain estimate."""
    half_life: PositiveDuration | None = None
    """The running time in which evidence fades by half: 90d, or 100,000 cycles if longer."""
    hold: PositiveDuration | None = None
    """How long a decision stands with no new message: 3 cycles, or `forever`."""
    stale_after: PositiveDuration | None = None
    """The silence that marks an asset stale: the longest of 5min, 10 cycles and `hold`."""
    source: Source | None = None
    """The senders' own topic and fields, where they are not the standard ones."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        require_distinct(self.modes, ["modes"])
        _ = self.plant, self.rules, self.configured_detector
        if self.source:
            fields = "mode", "modes", "cycle", "time", "true_mode", "run"
            self.source.check("asset", fields, self.modes)
        return self

    @cached_property
    def stale_seconds(self) -> float:
        return self.stale_after or max(300.0, 10 * self.cycle, self.hold or 0.0)

    @cached_property
    def plant(self) -> Plant:
        steady = spread(self.steady_cycles, self.modes, 0, ["steady_cycles"], "mode")
        strict = self.mismatch == "strict"
        return Plant(self.cycle, self._fault_seconds(), self._failure_seconds(), steady, strict)

    @cached_property
    def configured_detector(self) -> Detector:
        return build_detector(self.detector or PlainDetector(), self.modes, self.plant)

    @cached_property
    def configured_mttf(self) -> float:
        """From the first mode, before anything is learned."""
        return float(mttf_seconds(self.plant, self.configured_detector)[0])

    @cached_property
    def rules(self) -> ModeRules:
        confirm = spread(self.confirm_cycles, self.modes, 100, ["confirm_cycles"], "mode")
        barred = self.repairs if self.repair == "reported" else frozenset()
        return ModeRules(self.plant.steady_cycles.tolist(), confirm, barred)

    @cached_property
    def repairs(self) -> frozenset[tuple[int, int]]:
        """The changes of mode that lead back toward the first."""
        size, leads = len(self.modes), self.plant.faults > 0
        for middle in range(size):
            leads = leads | leads[:, middle, None] & leads[middle]
        back = leads.T & ~leads
        back[1:, 0] = True
        return frozenset((int(a), int(b)) for a, b in zip(*np.nonzero(back)))

    @cached_property
    def prior(self) -> Prior:
        # A detector that was left out is only this project's guess, and is worth little.
        stays = self.prior_weight if self.detector else min(self.prior_weight, 0.2)
        return Prior(self.configured_detector, stays, self.prior_weight)

    @cached_property
    def half_life_cycles(self) -> float:
        return self.half_life / self.cycle if self.half_life else max(90 * DAY / self.cycle, 1e5)

    def warnings(self) -> list[Mistake]:
        deadlines = np.where(np.isfinite(self.plant.deadline_cycles), self.plant.deadline_cycles, 0)
        longest = deadlines.max(axis=0)
        short = longest > self.rules.confirm_cycles
        if not short.any():
            return []
        message = (
            f"is below a deadline of {longest[short].max():.0f} cycles. Without true_mode, a wrong "
            "decision that outlasts it passes for a real change and MTTF comes out too high; "
            "raise it above the deadline"
        )
        return [Mistake(["confirm_cycles"], message)]

    def _fault_seconds(self) -> Array:
        seconds = np.full((len(self.modes),) * 2, inf)
        for source, row in self.faults.items():
            path = ["faults", source]
            mode = index_of(source, self.modes, path, "mode")
            seconds[mode] = spread(row, self.modes, inf, path, "mode")
            if seconds[mode, mode] < inf:
                raise Mistake(path, "a mode cannot be a fault of itself; remove that entry")
            if (self.cycle / seconds[mode]).sum() > 1:
                raise Mistake(path, "faults come more often than once a cycle; lengthen the times")
        return seconds

    def _failure_seconds(self) -> Array:
        empty: dict[str, float] = {}
        rows = spread(self.time_to_failure, self.modes, empty, ["time_to_failure"], "mode")
        table = []
        for index, (mode, row) in enumerate(zip(self.modes, rows)):
            path = ["time_to_failure", mode]
            named = {k: v for k, v in row.items() if k != "other" or "other" in self.modes}
            times = spread(named, self.modes, row.get("other", -1.0), path, "mode")
            if lacking := [name for name, time in zip(self.modes, times) if time < 0]:
                raise Mistake(
                    path,
                    f"no time is given with {', '.join(lacking)} engaged; "
                    f"write, say, {mode}: {{{mode}: never, other: 6s}}",
                )
            if times[index] < self.cycle:
                cycle = format_duration(self.cycle)
                raise Mistake([*path, mode], f"a mean time must be at least one cycle ({cycle})")
            table.append(times)
        return np.array(table)
