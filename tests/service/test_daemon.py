"""The daemon as a process, over a real broker. Each test reads as a timeline."""

import csv
import json

import numpy as np
import pytest

from mendwatch.config import parse
from mendwatch.reliability import markov_detector, mttf_seconds
from tests.support import DAY, START, assert_close, real_rows
from tests.support.histories import run
from tests.support.models import pump, pumps
from tests.support.processes import Client, Daemon, Mosquitto, wait_for
from tests.support.real import ESCALATORS, RIG
from tests.support.reference import detector_decisions

HEALTHY, WORN = [[0.98, 0.02], [0.3, 0.7]], [[0.6, 0.4], [0.01, 0.99]]
COUNTS = {"stored": 44, "working": 140, "maintenance": 16}


@pytest.fixture(params=["mosquitto", "embedded"])
def broker(request):
    return request.getfixturevalue("mosquitto") if request.param == "mosquitto" else None


def batches(decisions, first=0):
    for start in range(0, len(decisions), 100):
        yield "systems/pump/p1", {"modes": decisions[start : start + 100], "cycle": first + start}


def test_a_detector_is_learned_and_its_fault_confirmed(tmp_path, own, broker):
    daemon = own(Daemon(tmp_path, pump(confirm_cycles=60), broker)).start()
    client = own(Client(daemon.port))

    client.send_all(batches(detector_decisions(HEALTHY, 2, 60_000, seed=1)))
    healthy = client.expect("systems/pump/p1/reliability", lambda entry: entry["cycles"] > 100)
    assert healthy["confirmed_mode"] == "healthy"

    client.send_all(batches(detector_decisions(WORN, 2, 90_000, seed=2, mode=1), 60_000))
    worn = daemon.state_after(1500)["systems"]["pump"]["assets"]["p1"]
    assert client.expect("systems/pump/p1/mode", lambda mode: mode["confirmed_mode"] == "worn")
    np.testing.assert_allclose(list(worn["detector"].values()), [HEALTHY, WORN], rtol=0.12)
    true = mttf_seconds(parse(pump()).systems["pump"].plant, markov_detector([HEALTHY, WORN]))
    assert worn["mttf_seconds"] == pytest.approx(true[1], rel=0.05)
    assert 'mendwatch_mttf_seconds{system="pump",asset="p1"}' in daemon.get("/metrics")[1]


@pytest.mark.parametrize("how", ["stop", "kill"])
def test_it_carries_on_where_it_stopped(tmp_path, own, mosquitto, how):
    daemon = own(Daemon(tmp_path, pump() + pumps(), mosquitto)).start()
    client = own(Client(daemon.port))
    client.send("fleets/pumps", {"time": START, "counts": COUNTS})
    client.send("systems/pump/p1", {"modes": [0] * 50 + [1] * 20, "cycle": 0})
    daemon.state_after(2)
    planned = client.expect("fleets/pumps/schedule")["checks"]

    assert getattr(daemon, how)() in (0, None)
    client.expect("status", lambda status: status == "offline")
    client.send("systems/pump/p1", {"modes": [1] * 20, "cycle": 70})
    client.send("fleets/pumps", {"time": START + DAY / 4, "counts": COUNTS})

    daemon.start(program=("-m", "mendwatch") if how == "kill" else None)  # with other hash seeds
    asset = daemon.state_after(4)["systems"]["pump"]["assets"]["p1"]
    assert (asset["cycles"], asset["missing_cycles"], asset["confirmed_mode"]) == (90, 0, "worn")
    client.expect("status", lambda status: status == "online")
    revised = client.expect("fleets/pumps/schedule", lambda schedule: schedule["revision"] > 1)
    assert revised["checks"][:4] == planned[:4]


def test_a_bad_message_is_rejected_alone(tmp_path, own, broker):
    daemon = own(Daemon(tmp_path, pump(), broker)).start()
    client = own(Client(daemon.port))
    client.send_all(("systems/pump/p1", mode) for mode in (0, "wron", 0))
    rejection = client.expect("rejected")
    assert rejection["topic"] == "mendwatch/in/systems/pump/p1"
    assert "'wron' is not a mode of pump; did you mean worn?" in rejection["reason"]
    assert daemon.state_after(3)["messages"] == {"accepted": 2, "duplicate": 0, "rejected": 1}


def test_it_waits_for_the_broker_and_outlives_its_restart(tmp_path, own):
    broker = own(Mosquitto(tmp_path))
    daemon = own(Daemon(tmp_path, pump(), broker)).start(ready=False)
    wait_for(lambda: "cannot connect" in daemon.get("/readyz")[1])

    for cycle in range(2):
        broker.start()
        wait_for(lambda: daemon.get("/readyz")[0] == 200)
        client = Client(broker.port)
        if cycle:  # this broker has forgotten what was retained
            assert client.expect("systems/pump/p1/mode")["steady_mode"] == "healthy"
        client.send("systems/pump/p1", {"mode": 0, "cycle": cycle})
        assert daemon.state_after(cycle + 1)["messages"]["accepted"] == cycle + 1
        client.stop()
        broker.stop()
        wait_for(lambda: daemon.get("/readyz")[0] == 503)


@pytest.mark.parametrize(
    ("name", "rows"),
    [
        ("skab/t2-q.csv", 1500),
        ("metro/escalator-counts.csv", 200),
        pytest.param("skab/t2-q.csv", 23_801, marks=pytest.mark.slow),
        pytest.param("metro/escalator-counts.csv", 13151, marks=pytest.mark.slow),
    ],
)
def test_real_rows_give_the_same_state_over_mqtt_as_in_replay(tmp_path, own, mosquitto, name, rows):
    path = real_rows(name, rows, tmp_path)
    daemon = own(Daemon(tmp_path, RIG + ESCALATORS, mosquitto)).start()
    with path.open() as file:
        own(Client(daemon.port, listen=False)).send_all(
            (f"systems/rig/{row.pop('asset')}", row)
            if "asset" in row
            else ("fleets/escalators", {"time": row.pop("time"), "counts": row})
            for row in csv.DictReader(file)
        )
    replayed = json.loads(run("replay", daemon.config, path, "--json").stdout)
    assert replayed["messages"] == {"accepted": rows, "duplicate": 0, "rejected": 0}
    assert_close(daemon.state_after(rows, 300), replayed)


def test_a_crew_gets_named_checks_over_mqtt_as_csv_and_as_a_calendar(tmp_path, own, mosquitto):
    daemon = own(Daemon(tmp_path, pumps(), mosquitto, clock="wall")).start()
    client = own(Client(daemon.port))
    client.send_all((f"fleets/pumps/p{number}", b"working") for number in range(40))
    client.expect("fleets/pumps/control", lambda control: control["size"] == 40)
    client.expect("schedule", lambda schedule: schedule["total"])
    wait_for(
        lambda: (
            client.latest["schedule"]["total"] == client.latest["fleets/pumps/schedule"]["total"]
        )
    )
    first = client.latest["schedule"]["checks"][0]
    assert f'"{first["id"]}"' in daemon.get("/fleets/pumps/schedule.csv")[1]
    assert first["device"] in daemon.get("/schedule.ics")[1]

    client.send("checks/pumps", {"id": first["id"], "status": "done"})
    wait_for(lambda: f'"{first["id"]}"' not in daemon.get("/schedule.csv")[1])
    assert daemon.get("/fleets/none/schedule.ics")[0] == 404
