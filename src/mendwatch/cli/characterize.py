"""`characterize`: the `time_to_failure` table, from a plant file or from observed failures."""

import json
import re
from collections import defaultdict
from math import inf, isfinite
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import TypeAdapter, ValidationError

from mendwatch.cli.errors import UserError
from mendwatch.cli.history import Options, detect, read_rows, take_most_rows
from mendwatch.cli.plots import picture, time_unit
from mendwatch.cli.progress import progress
from mendwatch.cli.tables import print_json, print_table
from mendwatch.config import ConfigError
from mendwatch.config.base import Name
from mendwatch.config.plant import load_plant
from mendwatch.config.system import MAX_MODES
from mendwatch.config.units import format_duration, parse_duration
from mendwatch.engine.events import Rejected
from mendwatch.estimator.lifetimes import Lifetime, estimate_lifetime
from mendwatch.simulator.plant import characterize

Table = dict[str, dict[str, Lifetime]]  # by true mode and engaged mode
_FLAGS = {"1": True, "true": True, "yes": True, "0": False, "false": False, "no": False}
_NAME: TypeAdapter[str] = TypeAdapter(Name)


def characterize_file(
    file: Path, options: Options, runs: int | None, seed: int, as_json: bool, plot: Path | None
) -> None:
    if file.suffix.lower() in (".yaml", ".yml"):
        table, cycle = _simulated(file, runs, seed)
    elif runs is not None:
        raise UserError(f"--runs is for a plant file (.yaml), and {file} is read as observed times")
    else:
        table, cycle = _observed(file, options), 0.0
    if as_json:
        rows = {true: {k: _entry(v) for k, v in row.items()} for true, row in table.items()}
        print_json({"time_to_failure": rows})
    else:
        _print_report(table)
        _print_block(table, cycle)
    if plot:
        _draw(table, plot)


def _simulated(file: Path, runs: int | None, seed: int) -> tuple[Table, float]:
    try:
        model = load_plant(file)
        with progress("Simulating") as advance:
            pairs = characterize(model, runs, seed, advance)
    except ConfigError as error:
        raise UserError(str(error)) from None
    except OverflowError as error:
        raise UserError(f"{file}: {error}") from None
    return {i: {j: pairs[i, j] for j in model.modes} for i in model.modes}, model.cycle


def _observed(file: Path, options: Options) -> Table:
    modes: dict[str, str] = {}  # as first written, by folded name
    lives: dict[tuple[str, str], list[tuple[float, bool]]] = defaultdict(list)

    def take(row: dict[str, Any]) -> None:
        try:
            for column in "true_mode", "engaged_mode":
                _cell(row, column)
            life = _seconds(row), _failed(row)
            lives[_mode(row, "true_mode", modes), _mode(row, "engaged_mode", modes)].append(life)
        except ValueError as error:
            raise Rejected("field", str(error)) from None

    take_most_rows(file, read_rows(detect(file, options)), take)
    table: Table = {mode: {} for mode in modes.values()}
    for (true, engaged), rows in lives.items():
        seconds, failed = zip(*rows)
        table[true][engaged] = estimate_lifetime(seconds, failed, constant_hazard=true == engaged)
    return table


def _cell(row: dict[str, Any], column: str) -> str:
    if row.get(column) is None:
        raise ValueError(f"{column} is missing; give true_mode, engaged_mode and time_to_failure")
    return str(row[column]).strip()


def _mode(row: dict[str, Any], column: str, modes: dict[str, str]) -> str:
    name = _cell(row, column)
    if name.casefold() not in modes:
        if len(modes) == MAX_MODES:
            raise UserError(f"{column}: {name!r} passes the limit of {MAX_MODES} modes")
        try:
            modes[name.casefold()] = _NAME.validate_python(name)
        except ValidationError as error:
            raise ValueError(f"{column}: {error.errors()[0]['ctx']['error']}") from None
    return modes[name.casefold()]


def _seconds(row: dict[str, Any]) -> float:
    text = _cell(row, "time_to_failure")
    try:
        seconds = parse_duration(text + "s" if text[-1:].isdigit() else text)
    except ValueError:
        seconds = inf
    if not 0 < seconds < inf:
        raise ValueError(
            f"time_to_failure: {text!r} is not a time above zero; write seconds, or one such as "
            "90min. For a run that did not fail, give its length and set censored to 1"
        )
    return seconds


def _failed(row: dict[str, Any]) -> bool:
    said = set()
    for column in "failed", "censored":
        if row.get(column) is not None:
            text = re.sub(r"\.0+$", "", _cell(row, column).lower())
            if (flag := _FLAGS.get(text)) is None:
                raise ValueError(f"{column}: {row[column]!r} must be one of {', '.join(_FLAGS)}")
            said.add(flag == (column == "failed"))
    if len(said) > 1:
        raise ValueError("failed and censored disagree; a run is one or the other")
    return said != {False}


def _entry(life: Lifetime) -> dict[str, Any]:
    return {
        "seconds": life.seconds,
        "interval_seconds": [end if isfinite(end) else None for end in life.interval_seconds],
        "lower_bound": life.lower_bound,
        "runs": life.runs,
        "failures": life.failures,
    }


def _print_report(table: Table) -> None:
    print_table(
        ["True mode", "Engaged mode", "Used as", "Time to failure", "5%", "95%", "Failed", "Runs"],
        (
            [
                true,
                engaged,
                "mean" if true == engaged else "deadline",
                ("at least " if life.lower_bound else "") + format_duration(life.seconds),
                *(format_duration(end) if end < inf else "-" for end in life.interval_seconds),
                f"{life.failures:,}",
                f"{life.runs:,}",
            ]
            for true, row in table.items()
            for engaged, life in row.items()
        ),
        names=3,
    )


def _print_block(table: Table, cycle: float) -> None:
    print("\ntime_to_failure:")
    for true, row in table.items():
        print(f"  {_key(true)}:")
        for engaged in table:
            if (life := row.get(engaged)) is None:
                print(f"    # {_key(engaged)}: not observed; add a time")
                continue
            time = format_duration(life.seconds)
            if true == engaged and parse_duration(time) < cycle:  # a mean is at least one cycle
                time = format_duration(cycle * 1.01)
            note = f"  # a lower bound: {life.failures:,} of {life.runs:,} runs failed"
            print(f"    {_key(engaged)}: {time}{note if life.lower_bound else ''}")


def _key(name: str) -> str:
    return name if re.fullmatch(r"[\w-]+", name) else json.dumps(name, ensure_ascii=False)


def _draw(table: Table, folder: Path) -> None:
    """A picture for each true mode. Time is logarithmic, since deadlines are far below means."""
    for index, (true, row) in enumerate(table.items()):
        if not row:
            continue
        first = min(min(v.survival[0][1] / 2, v.survival[0][-1] / 100) for v in row.values())
        unit, length = time_unit(first)
        with picture(folder, f"survival-{index}-{true}") as figure:
            axes = figure.subplots()
            lines = []
            for engaged, life in row.items():
                times, share = life.survival
                times, color = np.maximum(times, first) / length, f"C{list(table).index(engaged)}"
                lines += axes.step(times, share, where="post", color=color)
                if engaged == true and life.failures:
                    grid = np.geomspace(times[0], times[-1], 200)
                    axes.plot(grid, np.exp(-grid * length / life.seconds), ":", color=color)
                elif not life.lower_bound:
                    axes.axvline(life.seconds / length, linestyle=":", color=color)
            labels = [f"{k} engaged: {v.failures:,} of {v.runs:,} failed" for k, v in row.items()]
            axes.legend(lines, labels, loc="lower left")
            axes.set(xscale="log", xlabel=f"Time ({unit})", ylabel="Share of runs still safe")
            axes.set(ylim=(-0.02, 1.02), title=f"True mode {true} (dotted: as the model takes it)")
