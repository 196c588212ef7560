"""`tune`: the best `steady_cycles` for a history."""

import sys
from pathlib import Path

from mendwatch.cli.entries import only
from mendwatch.cli.errors import UserError
from mendwatch.cli.history import Options
from mendwatch.cli.progress import progress
from mendwatch.cli.replay import offline_engine, replay_file
from mendwatch.cli.system_plots import plot_tuning
from mendwatch.cli.tables import print_heading, print_json, print_table
from mendwatch.config import Config
from mendwatch.config.units import format_duration


def tune_file(
    config: Config, path: Path, options: Options, alpha: float, as_json: bool, plot: Path | None
) -> None:
    name, _ = only(config.systems, "system", "tuning")
    engine = offline_engine(config)
    system = engine.systems[name]
    system.reading.histories = system.reading.history_runs = sys.maxsize // 4
    replay_file(engine, config, path, options)
    if not system.assets:
        raise UserError(f"{path}: holds no decisions")
    with progress("Tuning") as advance:
        tuning = system.tuning(alpha)(progress=advance)
    if as_json:
        print_json({"system": name, **system.adopt_tuning(tuning).document, "alpha": alpha})
    else:
        print_heading(f"System {name}: steady_cycles of {tuning.best} gives the highest MTTF")
        notes = {tuning.best: "best"}
        if isinstance(now := system.config.steady_cycles, int):
            notes[now] = "best, configured" if now == tuning.best else "configured"
        rows = [(n, format_duration(t), notes.get(n, "")) for n, t in tuning.mttf_seconds.items()]
        print_table(["steady_cycles", "MTTF", ""], rows, names=0)
        rule = "too few ended for the quantile rule"
        if tuning.quantile_cycles is not None:
            rule = (
                f"a setting of {tuning.quantile_cycles} stops {1 - alpha:.1%} (the quantile rule)"
            )
        print(f"\n Of {tuning.false_alarms:,} false alarms, {rule}.")
    if plot:
        plot_tuning(name, tuning, plot)
