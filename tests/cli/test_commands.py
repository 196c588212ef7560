import json
import re
import signal
import subprocess
import sys

import pytest
from click.testing import CliRunner

from mendwatch.cli import main
from tests.support import DAY, EXAMPLES, real_data
from tests.support.models import pump
from tests.support.real import RIG
from tests.support.reference import detector_decisions


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def test_the_demo_shows_a_fault_a_falling_mttf_and_a_schedule(tmp_path):
    awaited = {"fault confirmed", "MTTF falls", "checks scheduled"}
    command = [sys.executable, "-m", "mendwatch", "demo", "--for", "60s"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, cwd=tmp_path) as demo:
        while awaited and (line := demo.stdout.readline()):
            awaited = {words for words in awaited if words not in line}
        demo.send_signal(signal.SIGINT)
        demo.communicate(timeout=60)
    assert (awaited, demo.returncode) == (set(), 0)
    assert not list(tmp_path.iterdir())


def test_the_demo_stops_when_its_time_is_up():
    result = run("demo", "--for", "0.1s")
    assert result.exit_code == 0 and "Status page" in result.stdout


def test_evaluate():
    document = json.loads(
        run("evaluate", EXAMPLES / "fleets.yaml", "--fleet=pumps", "--json").stdout
    )
    assert list(document["fleets"]) == ["pumps"]
    assert document["fleets"]["pumps"]["mttf_seconds"]["working"] / DAY == pytest.approx(117.475728)
    assert "8.42h" in run("evaluate", EXAMPLES / "aircraft.yaml").stdout


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["check", "absent.yaml"], "absent.yaml: cannot be read"),
        (["evaluate", EXAMPLES / "fleets.yaml", "--fleet", "pump"], "did you mean pumps?"),
        (["replay", EXAMPLES / "fleets.yaml", "absent.csv"], "absent.csv: cannot be read"),
        (["demo", "--for", "soon"], "'soon' is not a duration"),
    ],
)
def test_a_mistake_exits_with_2(arguments, words):
    result = run(*arguments)
    assert result.exit_code == 2 and words in result.stderr


def test_replay_names_the_line_of_a_bad_row_and_goes_on(tmp_path):
    (tmp_path / "site.yaml").write_text(pump())
    (tmp_path / "log.csv").write_text("asset,mode\n[b]p1,0\n[b]p1,7\n[b]p1,worn\n")
    result = run("replay", tmp_path / "site.yaml", tmp_path / "log.csv")
    assert "log.csv:3: rejected: '7' is not a mode" in result.stderr
    assert "2 accepted" in result.stdout and "[b]p1" in result.stdout


@pytest.mark.slow
def test_replay_reports_on_a_real_detector(tmp_path):
    (tmp_path / "rig.yaml").write_text(RIG)
    result = run("replay", tmp_path / "rig.yaml", real_data("skab/isolation-forest.csv"))
    assert "23,801 accepted, 0 duplicate, 0 rejected" in result.stdout
    assert "34 assets" in result.stdout


def test_evaluate_gives_maintenance_periods_hazards_and_pictures(tmp_path):
    result = run(
        "evaluate", EXAMPLES / "maintenance.yaml", "--json", "--at=50min", "--plot", tmp_path
    )
    drive = json.loads(result.stdout)["systems"]["drive"]
    assert drive["maintenance"]["on_fault"]["period_seconds"] == {"faulty": 53 * 60}
    assert drive["horizons"][0]["reliability"]["healthy"] == pytest.approx(0.6469652)
    assert {p.name for p in tmp_path.iterdir()} == {
        "drive-availability.png",
        "drive-reliability.png",
    }
    groups = json.loads(run("evaluate", EXAMPLES / "redundant.yaml", "--json").stdout)["redundant"]
    assert groups["pair"]["hazard_per_second"]["fixed"] * 3600 == pytest.approx(0.62518, abs=1e-5)


def test_replay_gives_a_redundant_unit_its_deadline(tmp_path):
    (tmp_path / "log.csv").write_text(
        "time,unit,component,state\n2026-01-01T00:00Z,e1,power_a,failed\n"
    )
    result = run("replay", EXAMPLES / "redundant.yaml", tmp_path / "log.csv", "--group=fadec")
    assert "deferred" in result.stdout and "2026-01-09" in result.stdout


def test_tune_and_replay_draw_their_pictures(tmp_path):
    (tmp_path / "site.yaml").write_text(pump().replace("20s", "4s"))
    modes = detector_decisions([[0.9, 0.1], [0.4, 0.6]], 2, 1500, seed=1)
    (tmp_path / "log.csv").write_text("mode\n" + "".join(f"{mode}\n" for mode in modes))
    for command in "tune", "replay":
        run(command, tmp_path / "site.yaml", tmp_path / "log.csv", "--plot", tmp_path)
    drawn = {path.name for path in tmp_path.glob("*.png")}
    assert drawn >= {"pump-tuning.png", "pump-stays-healthy-worn.png"}


@pytest.mark.slow
def test_tune_and_replay_draw_a_real_detector(tmp_path):
    (tmp_path / "rig.yaml").write_text(RIG)
    arguments = tmp_path / "rig.yaml", real_data("skab/t2-q.csv"), "--json", "--plot", tmp_path
    tuning = json.loads(run("tune", *arguments).stdout)
    assert tuning["mttf_seconds"][str(tuning["best_steady_cycles"])] > tuning["mttf_seconds"]["110"]
    stays = json.loads(run("replay", *arguments).stdout)["systems"]["rig"]["stays"]
    assert stays["faulty"]["healthy"]["family"] != "geometric"
    assert (tmp_path / "rig-tuning.png").exists() and (
        tmp_path / "rig-stays-faulty-healthy.png"
    ).exists()


@pytest.mark.slow
def test_init_then_replay_gives_a_real_fleet_a_named_plan_and_its_rates(tmp_path):
    events, config = real_data("metro/escalator-events.csv.gz"), tmp_path / "metro.yaml"
    config.write_text(run("init", events, "--name", "metro").stdout)
    plain = {"HALF_LIFE": "never", "PRIOR_WEIGHT": "0", "FREEZE": "2d", "CONTROL__GAIN": "2d"}
    environment = {f"MENDWATCH_FLEETS__METRO__{key}": value for key, value in plain.items()}
    report = CliRunner().invoke(main, ["replay", str(config), str(events)], env=environment).stdout
    assert "0 rejected" in report
    assert re.search(r"ON +BROKEN +0.1143/d", report) and re.search(r"BROKEN +ON +3.818/d", report)
    assert re.search(r"metro-\d+ +2014-12-31T\S+ +ON +[A-Z]\d\d[A-Z]\d\d", report)
