"""The store under faults, its backups, and changes of configuration."""

import json
import resource
import shutil
import signal
import sqlite3
from contextlib import closing

import pytest

from mendwatch.config import parse
from mendwatch.service import store_file
from mendwatch.service.durable import DurableEngine
from mendwatch.service.errors import ServiceError
from mendwatch.service.store import Store
from tests.support import START
from tests.support.histories import run
from tests.support.models import pump
from tests.support.processes import Client, Daemon, wait_for


def decisions(first, last):
    return [("systems/pump/p1", {"mode": 0, "cycle": cycle}) for cycle in range(first, last)]


def cycles(state):
    return state["systems"]["pump"]["assets"]["p1"]["cycles"]


def filled(folder, batches=50):
    with closing(Store(folder)) as store:
        durable = DurableEngine(store, parse(pump()))
        for n in range(batches):
            payload = json.dumps({"modes": [n % 2] * 3000, "cycle": 3000 * n}).encode()
            durable.commit([("mendwatch/in/systems/pump/p1", payload, START, 0)])
    return store.path


def set_version(path):
    with closing(sqlite3.connect(path)) as db:
        db.execute("PRAGMA user_version = 99")


@pytest.mark.parametrize(
    ("harm", "cause"),
    [
        (lambda path: path.write_bytes(b""), "damaged: it is empty"),
        (lambda path: path.write_bytes(b"not a database" * 100), "damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:100_000]), "damaged"),
        (lambda p: p.write_bytes(p.read_bytes().replace(b"1, 1, 1", b"1, 0, 1", 1)), "checksum"),
        (set_version, "from a newer mendwatch"),
    ],
)
def test_a_store_that_cannot_be_trusted_is_refused_untouched(tmp_path, harm, cause):
    harm(path := filled(tmp_path))
    before = path.read_bytes()
    with pytest.raises(ServiceError, match=cause):
        Store(tmp_path)
    assert path.read_bytes() == before


def test_a_migration_runs_once_and_a_failed_one_changes_nothing(tmp_path, monkeypatch):
    filled(tmp_path, 2)
    steps = store_file.MIGRATIONS

    def failing(db):
        db.execute("DELETE FROM journal")
        db.execute("not SQL")

    monkeypatch.setattr(store_file, "MIGRATIONS", [*steps, failing])
    with pytest.raises(ServiceError):
        Store(tmp_path)
    monkeypatch.setattr(
        store_file, "MIGRATIONS", [*steps, lambda db: db.execute("CREATE TABLE t (x)")]
    )
    for _ in range(2):
        with closing(Store(tmp_path)) as store:
            assert cycles(DurableEngine(store, parse(pump())).engine.state()) == 6000


def test_the_store_stays_bounded(tmp_path):
    with closing(Store(tmp_path)) as store:
        durable, sizes = DurableEngine(store, parse(pump())), []
        for _ in range(300):
            durable.commit(
                [
                    (
                        "mendwatch/in/systems/pump/p1",
                        b'{"mode": 0, "x": "%s"}' % (b"x" * 500_000),
                        START,
                        0,
                    )
                ]
            )
            durable.snapshot(if_due=True)
            sizes.append(sum(path.stat().st_size for path in tmp_path.iterdir()))
    assert max(sizes) < 80_000_000  # of 150 MB taken


@pytest.mark.skipif(
    not hasattr(resource, "prlimit"), reason="needs Linux, to limit a running process"
)
def test_with_no_room_it_stops_acknowledging_and_then_recovers(tmp_path, own, mosquitto):
    daemon = own(Daemon(tmp_path, pump(), mosquitto)).start()
    client = own(Client(daemon.port))
    client.send_all([("systems/pump/p1", 0)] * 10)  # bare, so any repeat would count twice
    daemon.state_after(10)

    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (1, resource.RLIM_INFINITY))
    client.send_all([("systems/pump/p1", 0)] * 90)
    wait_for(lambda: "cannot be written" in daemon.get("/readyz")[1])
    assert cycles(daemon.state()) == 10

    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    assert cycles(daemon.state_after(100)) == 100
    wait_for(lambda: daemon.get("/readyz")[0] == 200)


def test_reload_backup_and_one_process_for_each_folder(tmp_path, own, mosquitto):
    daemon = own(Daemon(tmp_path, pump(), mosquitto)).start()
    client = own(Client(daemon.port))
    client.send_all(decisions(0, 50))
    before = daemon.state_after(50)["systems"]["pump"]["assets"]["p1"]

    def reload(text, outcome):
        daemon.configure(text)
        seen = daemon.log.count(outcome)
        daemon.process.send_signal(signal.SIGHUP)
        wait_for(lambda: daemon.log.count(outcome) > seen)

    reload(pump(steady_cycles="many"), "reload failed")
    assert "mendwatch_config_last_reload_successful 0" in daemon.get("/metrics")[1]
    assert daemon.state()["systems"]["pump"]["assets"]["p1"] == before

    reload(pump().replace("100h", "1h"), "reloaded")
    after = client.expect(
        "systems/pump/p1/reliability", lambda e: e["mttf_seconds"] < before["mttf_seconds"] / 2
    )
    assert after["cycles"] == 50

    second = run("run", daemon.config)
    assert second.exit_code == 2 and "another mendwatch is using" in second.stderr

    assert run("backup", daemon.config, tmp_path / "copy.db").exit_code == 0
    (tmp_path / "restored").mkdir()
    shutil.copy(tmp_path / "copy.db", tmp_path / "restored" / "mendwatch.db")
    with closing(Store(tmp_path / "restored")) as store:
        assert cycles(DurableEngine(store, parse(pump())).engine.state()) == 50


def test_a_topic_that_is_edited_is_no_longer_subscribed_to(tmp_path, own, mosquitto):
    daemon = own(Daemon(tmp_path, pump(source="{topic: 'old/{asset}'}"), mosquitto)).start()
    client = own(Client(daemon.port))
    daemon.configure(pump(source="{topic: 'new/{asset}'}"))
    daemon.process.send_signal(signal.SIGHUP)
    wait_for(lambda: sum(heard == ("status", "online") for heard in client.heard) == 2)
    for topic in "old/p1", "new/p1":
        client.paho.publish(topic, "0", qos=1)
    assert daemon.state_after(1)["messages"] == {"accepted": 1, "duplicate": 0, "rejected": 0}


def test_a_history_is_loaded_and_then_its_assets_are_retired(tmp_path, own, mosquitto):
    daemon = own(Daemon(tmp_path, pump(), mosquitto))
    (tmp_path / "log.csv").write_text("asset,mode\n" + "p1,0\np2,0\np3,0\n" * 5)
    assert run("replay", daemon.config, tmp_path / "log.csv", "--save").exit_code == 0
    assert "Retired p3" in run("retire", daemon.config, "p3").stdout

    client = own(Client(daemon.port))
    assert cycles(daemon.start().state()) == 5
    assert 'asset="p1"' in daemon.get("/metrics")[1]  # it has not expired as idle
    client.expect("systems/pump/p2/mode")
    assert "running daemon" in run("retire", daemon.config, "p2").stdout
    client.expect("systems/pump/p2/mode", lambda document: document == "")
    assert list(daemon.state()["systems"]["pump"]["assets"]) == ["p1"]
