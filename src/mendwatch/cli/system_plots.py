"""Pictures of a system: R(t), availability, tuning, and fitted stays."""

from pathlib import Path

import numpy as np

from mendwatch.cli.plots import picture, time_unit
from mendwatch.config.system import System
from mendwatch.controller import Maintenance
from mendwatch.engine.system import SystemEngine
from mendwatch.estimator.fitting import Histogram
from mendwatch.estimator.tuning import Tuning
from mendwatch.reliability import Geometric, mttf_seconds, reliability


def plot_reliability(name: str, system: System, folder: Path) -> None:
    mttf = mttf_seconds(system.plant, system.configured_detector)
    span = min(3 * mttf[np.isfinite(mttf)].max(initial=system.cycle), 1e15 * system.cycle)
    times = np.linspace(0, span if np.isfinite(mttf).any() else system.mission_time, 200)
    unit, seconds = time_unit(times[-1])
    with picture(folder, f"{name}-reliability") as figure:
        axes = figure.subplots()
        for mode, curve in zip(
            system.modes, reliability(system.plant, system.configured_detector, times)
        ):
            axes.plot(times / seconds, curve, label=f"from {mode}")
        axes.set(
            title=f"{name}: reliability", xlabel=f"time ({unit})", ylabel="R(t)", ylim=(0, 1.02)
        )
        axes.legend()


def plot_availability(name: str, system: System, folder: Path) -> None:
    if (takes := system.maintenance) is None:
        return
    search = Maintenance(system.plant, system.configured_detector, takes.takes, takes.repair_takes)
    cycles, best = search.periods(), search.best_on_fault().period_seconds / system.cycle
    curves = {"periodic": search.periodic_downtime(cycles)}
    for index, mode in list(enumerate(system.modes))[1:]:
        curves[f"on fault: {mode}"] = search.on_fault_downtime(best, index, cycles)
    unit, seconds = time_unit(np.median(cycles) * system.cycle)
    with picture(folder, f"{name}-availability") as figure:
        axes, periods = figure.subplots(), cycles * system.cycle / seconds
        for label, downtime in curves.items():
            axes.plot(periods, 1 / (1 + downtime), "-o", markevery=[downtime.argmin()], label=label)
        axes.axhline(without := search.availability_without(), c="grey", ls="--", label="none")
        axes.set(title=f"{name}: availability by maintenance period", xlabel=f"period ({unit})")
        top = 1 / (1 + min(downtime.min() for downtime in curves.values()))
        margin = max(4 * (top - without), 0.2 * min(without, 1 - without), 1e-9)
        axes.set(
            xscale="log", ylabel="availability", ylim=(max(0, without - margin), top + margin / 5)
        )
        axes.legend()


def plot_tuning(name: str, tuning: Tuning, folder: Path) -> None:
    mttf = np.array(list(tuning.mttf_seconds.values()))
    unit, seconds = time_unit(mttf[np.isfinite(mttf)].max(initial=1))
    with picture(folder, f"{name}-tuning") as figure:
        axes = figure.subplots()
        axes.plot(list(tuning.mttf_seconds), mttf / seconds, ".-")
        axes.axvline(tuning.best, c="tab:green", label=f"best: {tuning.best}")
        if (rule := tuning.quantile_cycles) is not None:
            axes.axvline(rule, c="grey", ls="--", label=f"quantile rule: {rule}")
        axes.set(
            title=f"{name}: MTTF by steady_cycles", xlabel="steady_cycles", ylabel=f"MTTF ({unit})"
        )
        axes.set_ylim(bottom=0)
        axes.legend()


def plot_stays(system: SystemEngine, folder: Path) -> None:
    posterior, modes = system.figures.posterior, system.config.modes
    for (true, engaged), fit in posterior.fits.items():
        data = Histogram.of(posterior.histograms[true, engaged])
        at_risk = data.at_risk(data.low)
        observed = np.cumprod(1 - data.ended / at_risk)  # Kaplan and Meier
        edges = np.unique(np.round(np.geomspace(1, data.high[-1] + 1, 16)))
        below = np.append(1.0, observed)[np.searchsorted(data.low, edges)]
        cycles = np.unique(np.round(np.geomspace(1, data.high[-1] + 1, 200)))
        row = posterior.matrices[true, engaged, :, -1]
        laws = {"geometric": Geometric(np.delete(row, engaged).sum()), fit.family: fit.stay}
        with picture(
            folder, f"{system.name}-stays-{modes[true]}-{modes[engaged]}", (10, 4.2)
        ) as figure:
            left, right = figure.subplots(1, 2)
            left.stairs(
                -np.diff(below) / np.diff(edges),
                edges - 0.5,
                fill=True,
                color="0.8",
                label="observed",
            )
            right.step(data.high, observed, where="post", c="0.4", label="observed")
            for label, law in laws.items():
                survival = np.exp(law.log_survival(np.array([cycles - 1, cycles])))
                left.plot(cycles, survival[0] - survival[1], label=label.replace("_", " "))
                right.plot(cycles, survival[1], label=label.replace("_", " "))
            if true != engaged:
                plant = system.config.plant
                deadline = plant.deadline_cycles[true, engaged] - plant.steady_cycles[engaged]
                right.axvline(deadline, c="tab:red", ls=":", label="deadline")
            floor, label = 0.1 / at_risk[0], "cycles beyond steady_cycles"
            left.set(xscale="log", yscale="log", xlabel=label, ylabel="chance of this length")
            right.set(xscale="log", yscale="log", xlabel=label, ylabel="chance of a longer stay")
            left.set_ylim(floor / edges[-1], 1)
            right.set_ylim(floor, 1.2)
            right.legend()
            figure.suptitle(f"{system.name}: stays in {modes[engaged]} while truly {modes[true]}")
