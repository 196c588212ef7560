"""The commands and their options. Each imports its work late, so that start-up stays quick."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from mendwatch.cli.history_options import history_options

if TYPE_CHECKING:
    from mendwatch.cli.history import Options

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
@click.option("--topic", help="With --payload: show how this message would be read.")
@click.option("--payload", help="The text of the sample message.")
@_json
def check(config: Path, topic: str | None, payload: str | None, as_json: bool) -> None:
    """Validate a configuration, or show how it reads a sample message."""
    from mendwatch.cli.check import check_config, check_message

    if topic is None and payload is None:
        check_config(config, as_json)
    elif topic is None or payload is None:
        raise click.UsageError("--topic and --payload go together")
    else:
        check_message(config, topic, os.fsencode(payload), as_json)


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
@click.option("--save", is_flag=True, help="Add the history to the store; stop the daemon first.")
@_json
@_plot
@history_options
def replay(
    config: Path,
    file: Path,
    options: "Options",
    system: str | None,
    fleet: str | None,
    group: str | None,
    save: bool,
    as_json: bool,
    plot: Path | None,
) -> None:
    """Run a history file through the daemon's own engine."""
    from mendwatch.cli.entries import load_config, select
    from mendwatch.cli.replay import offline_engine, replay_file
    from mendwatch.cli.report import report

    loaded = load_config(config)
    picked = select(loaded, systems=system, fleets=fleet, redundant=group)
    if save:
        from mendwatch.cli.store import stored_engine

        with stored_engine(loaded) as engine:
            replay_file(engine, picked, file, options)
    else:
        replay_file(engine := offline_engine(loaded), picked, file, options)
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
@history_options
def tune(
    config: Path,
    file: Path,
    options: "Options",
    system: str | None,
    alpha: float,
    as_json: bool,
    plot: Path | None,
) -> None:
    """Find the best steady_cycles for a history."""
    from mendwatch.cli.entries import load_config, select
    from mendwatch.cli.tune import tune_file

    tune_file(select(load_config(config), systems=system), file, options, alpha, as_json, plot)


@main.command()
@click.argument("file", type=_FILE)
@click.option("--name", help="The name of the entry; by default, the file's.")
@history_options
def init(file: Path, options: "Options", name: str | None) -> None:
    """Print a starting configuration, estimated from a history file."""
    from mendwatch.cli.init import print_configuration

    print_configuration(file, options, name)


@main.command()
@click.argument("file", type=_FILE)
@click.option(
    "--runs", type=click.IntRange(10, 10**6), help="Simulated runs for each pair of modes."
)
@click.option("--seed", type=click.IntRange(0), default=0, help="The seed of the simulation.")
@_json
@_plot
@history_options
def characterize(
    file: Path, options: "Options", runs: int | None, seed: int, as_json: bool, plot: Path | None
) -> None:
    """Estimate time_to_failure from a plant model, or from observed failure times."""
    from mendwatch.cli.characterize import characterize_file

    characterize_file(file, options, runs, seed, as_json, plot)


@main.command()
@_config
@_entry("fleet")
@click.option(
    "--devices", type=click.IntRange(1, 10**6), help="In each fleet: its size, or else 1,000."
)
@click.option(
    "--for", "seconds", type=_Duration(), help="Simulated time: 240d, or no end with --publish."
)
@click.option("--every", type=_Duration(), help="Between counts: 6h, or 1min with --publish.")
@click.option(
    "--change",
    "changes",
    multiple=True,
    metavar="FROM:TO=FACTOR@TIME",
    help="Multiply a true rate, as in working:maintenance=2.5@90d.",
)
@click.option("--bare", is_flag=True, help="Send counts without `moved` and `checked`.")
@click.option("--seed", type=click.IntRange(0), default=0, help="The seed of the simulation.")
@click.option("--publish", is_flag=True, help="Send simulated traffic to the configured broker.")
@click.option(
    "--speed", type=click.FloatRange(1e-3, 1e7), help="With --publish: times real time, 1 if unset."
)
@_json
@_plot
def simulate(
    config: Path,
    fleet: str | None,
    devices: int | None,
    seconds: float | None,
    every: float | None,
    changes: tuple[str, ...],
    bare: bool,
    seed: int,
    publish: bool,
    speed: float | None,
    as_json: bool,
    plot: Path | None,
) -> None:
    """Compare policies on a simulated fleet, or publish simulated traffic."""
    from math import inf, isnan

    from mendwatch.cli.entries import load_config, select
    from mendwatch.cli.errors import UserError
    from mendwatch.cli.simulate import compare_policies, devices_of
    from mendwatch.config.units import DAY
    from mendwatch.simulator.trial import Scenario

    if seconds == 0 or every in (0, inf) or isnan(speed or 1):
        raise UserError("--for, --every and --speed must be above zero, and --every finite")
    picked = select(load_config(config), fleets=fleet, systems=None, redundant=None)
    sizes = {name: devices_of(each, devices) for name, each in picked.fleets.items()}
    if publish:
        from mendwatch.cli.simulate_publish import publish_traffic

        if changes or as_json or plot:
            raise UserError("--change, --json and --plot are for comparing; drop them or --publish")
        publish_traffic(picked, sizes, seconds or inf, every or 60.0, speed or 1.0, bare, seed)
    elif speed:
        raise UserError("--speed needs --publish")
    else:
        common = Scenario(0, seconds or 240 * DAY, every or DAY / 4, bare=bare, seed=seed)
        compare_policies(picked, common, sizes, changes, as_json, plot)


@main.command()
@_config
@click.argument("file", type=_FILE)
def backup(config: Path, file: Path) -> None:
    """Copy the store to a new file, even while the daemon runs."""
    from mendwatch.cli.entries import load_config
    from mendwatch.cli.store import back_up_store

    back_up_store(load_config(config), file)


@main.command()
@_config
@click.argument("name")
@_entry("system")
@_entry("fleet")
@_entry("group")
def retire(
    config: Path, name: str, system: str | None, fleet: str | None, group: str | None
) -> None:
    """Forget an asset, a device or a redundant unit."""
    from mendwatch.cli import store
    from mendwatch.cli.entries import load_config, the_entry

    loaded = load_config(config)
    store.retire(loaded, *the_entry(loaded, systems=system, fleets=fleet, redundant=group), name)
