import json
import re
import subprocess
import sys
from textwrap import indent

import numpy as np
import pytest
from click.testing import CliRunner

from mendwatch.cli import main
from mendwatch.config.loading import parse
from tests.support import ROOT

PLANT = """\
cycle: 1s
form: discrete
horizon: 100s
runs: 10
start: [1]
safe: [{weights: [1], within: [-100, 100]}]
modes:
  ok:
    plant: {a: [[1]], b: [[1]]}
    controller: {d: [[-1]]}
  "wired: back":
    plant: {a: [[1]], b: [[-1]]}
    controller: {d: [[0.5]]}
"""
HEADER = "true_mode,engaged_mode,time_to_failure,censored\n"


@pytest.fixture
def run(tmp_path):
    def run(name, text, *options):
        (tmp_path / name).write_text(text)
        arguments = ["characterize", str(tmp_path / name), *map(str, options)]
        return CliRunner().invoke(main, arguments, catch_exceptions=False)

    return run


def test_the_block_loads_as_a_configuration(run, tmp_path):
    report = run("plant.yaml", PLANT, "--plot", tmp_path / "plots").stdout
    block = indent(report[report.index("time_to_failure:") :], "    ")
    config = parse(f'systems:\n  s:\n    cycle: 1s\n    modes: [ok, "wired: back"]\n{block}')
    deadlines = config.systems["s"].plant.deadline_cycles
    assert (deadlines[0, 1], deadlines[1, 0]) == (12, 7)  # 1.5^12 and 2^7 first pass 100
    assert "ok: 5.56min  # a lower bound: 0 of 10 runs failed" in block  # 1000s / ln 20
    assert len(list((tmp_path / "plots").glob("*.png"))) == 2


def test_observed_times(run):
    text = HEADER + "ok,ok,2h,0\nOK,ok,3600,yes\nok,worn,4s,\nok,worn,6,no\nworn,worn,1d,1\n"
    table = json.loads(run("seen.csv", text, "--json").stdout)["time_to_failure"]
    assert (table["ok"]["ok"]["seconds"], table["ok"]["worn"]["seconds"]) == (10800, 5)
    assert table["worn"]["worn"]["interval_seconds"] == [pytest.approx(86400 / np.log(20)), None]
    assert "# ok: not observed" in run("seen.csv", text).stdout


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("p.yaml", PLANT.replace("[[0.5]]", "[[1, 2]]"), "p.yaml:13: modes.wired: back.controller"),
        ("p.yaml", PLANT.replace("100s", "1y"), "p.yaml:3: horizon: is 31,557,600 cycles"),
        ("p.yaml", PLANT.replace("start: [1]", "start: [200]"), "would start outside"),
        ("p.yaml", PLANT.replace("discrete", "continuous").replace("[[1]],", "[[1e4]],"), "overfl"),
        ("t.csv", HEADER, "holds no rows"),
        ("t.csv", HEADER + "a,a,never,0\n", "t.csv:2: rejected: time_to_failure"),
        ("t.csv", HEADER + "a,a,3,maybe\n", "t.csv:2: rejected: censored"),
        ("t.csv", HEADER + "a,#,3,0\n", "cannot be a name"),
        ("t.csv", "true_mode,time\na,3\n", "engaged_mode is missing"),
    ],
)
def test_mistakes_are_named(run, name, text, words):
    result = run(name, text)
    assert result.exit_code == 2
    assert words in result.stderr


@pytest.mark.slow
def test_the_worked_example():
    command = [sys.executable, ROOT / "examples" / "balancer.py", "--lives=30", "--runs=50"]
    report = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
    assert 0.5 < float(re.search(r"Ratio: (\S+)", report)[1]) < 2
    wrong, right = (
        float(
            re.search(rf"weak with {mode} engaged: \d+ failures in ([\d,]+)", report)[1].replace(
                ",", ""
            )
        )
        for mode in ("healthy", "weak")
    )
    assert wrong < right / 5  # the filter bank finds the fault
