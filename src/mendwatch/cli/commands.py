"""The commands and their options. Each imports its work late, so that start-up stays quick."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

_FILE = click.Path(dir_okay=False, path_type=Path)
_config = click.argument("config", type=_FILE)
_json = click.option("--json", "as_json", is_flag=True, help="Print JSON, for programs.")
_plot = click.option(
    "--plot",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="Draw pictures into this folder.",
)


class _Duration(click.ParamType):  # type: ignore[type-arg]
    name = "duration"

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> float:
        from mendwatch.config.units import parse_duration

        try:
            return parse_duration(value)
        except ValueError as error:
            self.fail(str(error), param, ctx)


def _entry(kind: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    return click.option(f"--{kind}", metavar="NAME", help=f"The {kind}, where there are several.")


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="mendwatch")
def main() -> None:
    """Live MTTF, fleet check rates and crew schedules from fault decisions over MQTT."""
    # The matrices here are tiny, and BLAS threads would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@main.command()
@click.option("--for", "seconds", type=_Duration(), default="never", help="Stop after, say, 20s.")
def demo(seconds: float) -> None:
    """Run the daemon with an embedded broker and simulated assets."""
    from mendwatch.cli.demo import run_demo

    run_demo(seconds)


@main.command()
@_config
def run(config: Path) -> None:
    """Run the daemon."""
    from mendwatch.cli.run import run_daemon

    run_daemon(config)


@main.command()
@_config
@_json
def check(config: Path, as_json: bool) -> None:
    """Validate a configuration."""
    from mendwatch.cli.check import check_config

    check_config(config, as_json)


@main.command()
@_config
@_entry("system")
@_entry("fleet")
@_entry("group")
@click.option(
    "--at", "times", type=_Duration(), multiple=True, help="Give R(t) and the modes at this time."
)
@_json
@_plot
def evaluate(
    config: Path,
    system: str | None,
    fleet: str | None,
    group: str | None,
    times: tuple[float, ...],
    as_json: bool,
    plot: Path | None,
) -> None:
    """Report what the configured models imply, with no data."""
    from mendwatch.cli.entries import load_config, select
    from mendwatch.cli.evaluate import evaluate_config

    picked = select(load_config(config), systems=system, fleets=fleet, redundant=group)
    evaluate_config(picked, times, as_json, plot)


@main.command()
@_config
@click.argument("file", type=_FILE)
@_entry("system")
@_entry("fleet")
@_entry("group")
@_json
@_plot
def replay(
    config: Path,
    file: Path,
    system: str | None,
    fleet: str | None,
    group: str | None,
    as_json: bool,
    plot: Path | None,
) -> None:
    """Run a history file through the daemon's own engine."""
    from mendwatch.cli.entries import load_config, select
    from mendwatch.cli.replay import offline_engine, replay_file
    from mendwatch.cli.report import report

    loaded = load_config(config)
    engine = offline_engine(loaded)
    replay_file(engine, select(loaded, systems=system, fleets=fleet, redundant=group), file)
    report(engine, as_json, plot)


@main.command()
@_config
@click.argument("file", type=_FILE)
@_entry("system")
@click.option(
    "--alpha",
    type=click.FloatRange(0, 1, min_open=True, max_open=True),
    default=0.05,
    help="The share of false alarms that the quantile rule lets through.",
)
@_json
@_plot
def tune(
    config: Path, file: Path, system: str | None, alpha: float, as_json: bool, plot: Path | None
) -> None:
    """Find the best steady_cycles for a history."""
    from mendwatch.cli.entries import load_config, select
    from mendwatch.cli.tune import tune_file

    tune_file(select(load_config(config), systems=system), file, alpha, as_json, plot)


@main.command()
@click.argument("file", type=_FILE)
@click.option(
    "--runs", type=click.IntRange(10, 10**6), help="Simulated runs for each pair of modes."
)
@click.option("--seed", type=click.IntRange(0), default=0, help="The seed of the simulation.")
@_json
@_plot
def characterize(file: Path, runs: int | None, seed: int, as_json: bool, plot: Path | None) -> None:
    """Estimate time_to_failure from a plant model, or from observed failure times."""
    from mendwatch.cli.characterize import characterize_file

    characterize_file(file, runs, seed, as_json, plot)
