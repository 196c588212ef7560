import json

import pytest
from click.testing import CliRunner

from mendwatch.cli import main
from mendwatch.config import parse
from tests.support import DAY, real_data


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def written(folder, text):
    path = folder / "my log (1).csv"
    path.write_text(text.replace("|", "\n") + "\n", encoding="utf-8")
    return path


def estimate(path):
    result = run("init", path, "--name=x")
    assert result.exit_code == 0, result.stderr
    config = parse(result.stdout)
    return (config.systems | config.fleets)["x"]


def events(*rows):
    lines = (f"{day * DAY},{rest}" for day, rest in rows)
    return "time,device,state,cause|" + "|".join(lines)


ODD = [
    "time,mode|5,0",
    "mode|faulty",
    "mode|0|2|1.0|0",
    "mode|100|7|100",
    "mode|False|True",
    "mode|null|other|a: b|1e3|OTHER|é",
    "time,mode|0,ok|700,leak|705,OK|9000,leak",
    "time,mode,true_mode|0,0,|1,,1|2,1,",
    '{"modes": [0, 0, 2], "cycle": 0, "time": 1}|{"modes": [1, 0], "cycle": 3, "time": 1.3}',
    "time,ON|0,5",
    "broken|5",
    "time,null,1,check|0,0,3,1|60,0,4,",
    '{"time": 1, "counts": {"stored": 44, "working": 140, "maintenance": 16}}',
    "time,device,state|0,a,ON",
    "time,device,state|0,a,broken|9,b,broken",
    "device,state|a,ON|a,failed",
    "time,device,state|0,a,1|50,a,2|50,a,3|90,b,true",
    "time,device,state|0,a,spare|50,a,inspection|60,a,running|900,a,scrapped",
]


@pytest.mark.parametrize("text", ODD)
def test_the_configuration_replays_its_history(tmp_path, text):
    path, config = written(tmp_path, text), tmp_path / "c.yaml"
    config.write_text(run("init", path).stdout, encoding="utf-8")
    assert "GUESS" in config.read_text(encoding="utf-8").split("\n", 2)[2]
    result = run("replay", config, path, "--json")
    assert result.exit_code == 0, result.stderr
    assert not json.loads(result.stdout)["messages"]["rejected"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,mode", "holds no rows"),
        ("time,unit,component,state|0,u,cpu,failed", "redundant"),
        ("time,mode|0,ok|soon,ok", ":3: rejected: time must be"),
        ("time,mode|0,a/b", ":2: rejected: 'a/b' cannot be a mode"),
        ("time,verdict|0,ok", "need a `mode` column"),
        ("time,ON|0,0", "counts no device"),
        ("mode|" + "|".join(map(str, range(17))), "more than 16 modes"),
    ],
)
def test_refusals_name_the_cause(tmp_path, text, cause):
    result = run("init", written(tmp_path, text))
    assert (result.exit_code, result.stdout) == (2, "")
    assert cause in result.stderr


def test_causes_part_checks_from_failures(tmp_path):
    rows = (0, "a,use"), (4, "a,shop,check"), (5, "a,use"), (10, "a,shop"), (7, "b,use")
    fleet = estimate(written(tmp_path, events(*rows, (8, "b,shop,check"), (9, "b,use"))))
    assert fleet.transitions["use"]["shop"] * DAY == pytest.approx(1 / 11, rel=1e-4)
    assert fleet.target.check_every == {"use": 5.5 * DAY}
    assert fleet.failed == ["shop"]


@pytest.mark.slow
def test_the_escalators_rates():
    fleet = estimate(real_data("metro/escalator-events.csv.gz"))
    assert fleet.transitions["ON"]["BROKEN"] * DAY == pytest.approx(0.11431, rel=1e-4)
    assert fleet.transitions["BROKEN"]["ON"] * DAY == pytest.approx(3.81775, rel=1e-4)
    assert fleet.target.check_every["ON"] / DAY == pytest.approx(318846.05 / 13755, rel=1e-3)
    assert "INSPECTION" not in fleet.transitions["ON"]
    assert (fleet.up, fleet.failed, fleet.checks.to) == (["ON"], ["BROKEN"], "INSPECTION")


@pytest.mark.parametrize("states", ["working,broken,inspection", "working,stored,maintenance"])
def test_guesses_from_counts_hold_the_mean_shares(tmp_path, states):
    fleet = estimate(written(tmp_path, f"time,{states}|0,80,15,5|60,60,25,15"))
    shares = dict(zip(fleet.states, fleet.law.target.shares))
    assert shares == pytest.approx(dict(zip(states.split(","), [0.7, 0.2, 0.1])), rel=1e-3)


def test_detector_and_fault_times(tmp_path):
    pairs = ["0,0"] * 10 + ["1,0"] * 2 + ["0,0"] * 8 + ["0,1"] * 3 + ["1,1"] * 7
    rows = "|".join(f"{2 * n},{pair}" for n, pair in enumerate(pairs))
    system = estimate(written(tmp_path, f"time,mode,true_mode|{rows}"))
    assert (system.cycle, system.hold, system.faults) == (2, None, {"healthy": {"faulty": 40}})
    assert dict(system.detector) == {
        "false_alarm_every": 50,
        "false_alarm_lasts": 4,
        "detection_takes": 6,
    }


def test_a_log_of_changes_holds_each_decision(tmp_path):
    system = estimate(written(tmp_path, "time,mode|0,ok|700,leak|705,ok|3600,leak|9000,ok"))
    assert system.hold == float("inf")
    assert system.faults == {"ok": {"leak": 3600}}
    assert system.detector.false_alarm_lasts == 5


def test_frequent_checks_shorten_the_plan(tmp_path):
    fleet = estimate(written(tmp_path, "time,device,state|0,a,on|60,a,check|70,a,on|120,a,check"))
    assert (fleet.schedule_horizon, fleet.freeze) == pytest.approx((14 * 55, 55 / 2), rel=0.01)
