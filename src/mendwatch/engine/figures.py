"""A system's derived figures. The work holds only copies of the state, so any thread may do it.

Matrices and MTTF are cheap, and are found for all assets at once. Fitted laws, intervals, mission
risks and maintenance periods are not. A thorough pass does them, for the assets that have
waited longest.
"""

from dataclasses import dataclass, field, replace
from math import expm1, isfinite, log1p
from typing import NamedTuple

import numpy as np

from mendwatch.config.system import System
from mendwatch.controller.maintenance import Maintenance
from mendwatch.estimator.evidence import Evidence
from mendwatch.estimator.fitting import DRAWS
from mendwatch.estimator.modes import ObservedStay
from mendwatch.estimator.posterior import Posterior
from mendwatch.reliability.asset import Detector, overrun_probability
from mendwatch.reliability.chain import Array
from mendwatch.reliability.horizon import failure_probability
from mendwatch.reliability.kernel import mttf_seconds

NEWCOMER = ""  # stands for any asset that the figures do not know yet
_TAIL = DRAWS // 20  # the k-th of n draws is, on average, the k / (n + 1) quantile
_MISSION_TERMS = 32


class Outlook(NamedTuple):
    """An asset's figures from one mode."""

    mttf: float
    low: float
    high: float
    mission_risk: float


class _Detail(NamedTuple):
    version: int  # of the evidence behind it
    outlooks: Array  # a row for each mode


class Plan(NamedTuple):
    """The better maintenance policy, as periods in cycles: from a renewal, and from each fault."""

    periodic: float
    on_fault: list[float]


@dataclass(frozen=True)
class Figures:
    version: int
    columns: dict[str, int]
    posterior: Posterior
    mttf: Array  # [mode, column]
    overrun: Array
    details: dict[str, _Detail] = field(default_factory=dict)
    plan: Plan | None = None
    fitted_at: int = -1  # the version behind the laws and the plan

    def column(self, name: str) -> int:
        return self.columns.get(name, -2)

    def outlook(self, name: str, mode: int) -> Outlook:
        """An older interval and risk are scaled by how far MTTF has moved since."""
        mttf = float(self.mttf[mode, self.column(name)])
        detail = self.details.get(name) or self.details[NEWCOMER]
        before, low, high, risk = detail.outlooks[mode].tolist()
        if mttf != before and isfinite(mttf) and isfinite(before):
            low, high = low * mttf / before, high * mttf / before
            risk = -expm1(log1p(-risk) * before / mttf) if risk < 1 else risk
        return Outlook(mttf, min(low, mttf), max(high, mttf), risk)

    def waiting(self) -> list[str]:
        """The assets whose details are out of date, longest first."""
        ages = ((self.details[n].version if n in self.details else -1, n) for n in self.columns)
        return [name for version, name in sorted(ages) if version < self.version]


def compute(
    system: System,
    old: Figures | None,
    assets: dict[str, tuple[Evidence, list[ObservedStay]]] | None,
    others: Evidence,
    detailed: int,
) -> Figures:
    """New figures from `assets`, or from the old evidence if None, with so many assets detailed."""
    figures = old
    version = 0 if old is None else old.version + (assets is not None)
    refit = old is None or (detailed > 0 and old.fitted_at < version)
    if figures is None or assets is not None or refit:
        figures = _survey(system, old, assets or {}, others, version, refit)
    if not (detailed or refit):
        return figures
    names = [NEWCOMER] * refit + figures.waiting()[:detailed]
    details = {name: _detail(system, figures, figures.column(name)) for name in names}
    return replace(figures, details=figures.details | details)


def _survey(
    system: System,
    old: Figures | None,
    assets: dict[str, tuple[Evidence, list[ObservedStay]]],
    others: Evidence,
    version: int,
    refit: bool,
) -> Figures:
    if old is not None and old.version == version:
        columns, posterior = old.columns, old.posterior.refitted()
    else:
        names = sorted(assets)  # so that sums do not depend on the order of first arrival
        for evidence, recent in assets.values():
            evidence.add(recent, system.rules.steady_cycles, system.half_life_cycles)
        fits = None if refit or old is None else old.posterior.fits
        columns = {name: column for column, name in enumerate(names)}
        posterior = Posterior(system.prior, [assets[name][0] for name in names], others, fits)
    plant, pooled = system.plant, posterior.detector(-1)
    chunk = max(1, min(4096, 1_000_000 // plant.size**4))  # which bounds the memory of a solve
    mttf = [
        mttf_seconds(plant, posterior.detector(slice(start, start + chunk)))
        for start in range(0, posterior.columns, chunk)
    ]
    overrun = overrun_probability(plant, pooled)
    figures = Figures(version, columns, posterior, np.concatenate(mttf, axis=-1), overrun)
    if old is not None:
        details = {n: each for n, each in old.details.items() if n in columns or n == NEWCOMER}
        figures = replace(figures, details=details, plan=old.plan, fitted_at=old.fitted_at)
    return replace(figures, plan=_plan(system, pooled), fitted_at=version) if refit else figures


def _detail(system: System, figures: Figures, column: int) -> _Detail:
    plant, posterior = system.plant, figures.posterior
    draws = np.sort(mttf_seconds(plant, posterior.draws(column)), axis=-1)
    risk = failure_probability(
        plant, posterior.detector(column), system.mission_time, _MISSION_TERMS
    )
    outlooks = figures.mttf[:, column], draws[:, _TAIL - 1], draws[:, -_TAIL], risk
    return _Detail(figures.version, np.stack(outlooks, axis=1))


def _plan(system: System, detector: Detector) -> Plan | None:
    if (times := system.maintenance) is None:
        return None
    search = Maintenance(system.plant, detector, times.takes, times.repair_takes)
    periodic, on_fault = search.best_periodic(), search.best_on_fault()
    if periodic.availability >= on_fault.availability:
        return Plan(periodic.period_seconds / system.cycle, [np.inf] * len(system.modes))
    return Plan(np.inf, (on_fault.period_seconds / system.cycle).tolist())
