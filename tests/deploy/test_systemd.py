"""The notices that the unit relies on, heard on a socket of the test's own."""

import os
import signal
import socket
import sys
import tempfile
import uuid
from pathlib import Path

import pytest

from mendwatch.service.systemd import notify
from tests.support.models import pump
from tests.support.processes import Daemon, Mosquitto, wait_for


@pytest.fixture
def manager():
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.settimeout(30)
        yield listener


@pytest.fixture
def address():
    with tempfile.TemporaryDirectory() as folder:  # tmp_path can be too long for a socket
        yield str(Path(folder) / "notify")


def test_the_daemon_reports_its_start_its_status_and_its_stop(tmp_path, own, manager, address):
    def hear(wanted):
        return wait_for(lambda: wanted in (notice := manager.recv(4096).decode()) and notice)

    manager.bind(address)
    broker = own(Mosquitto(tmp_path))
    asked = {"NOTIFY_SOCKET": address, "WATCHDOG_USEC": "600000"}
    daemon = own(Daemon(tmp_path, pump(), broker)).start(ready=False, env=os.environ | asked)

    assert manager.recv(4096) == b"READY=1"  # although the broker is down
    assert hear("cannot connect").startswith("WATCHDOG=1\nSTATUS=cannot connect to 127.0.0.1")
    broker.start()
    hear("WATCHDOG=1\nSTATUS=ready")

    daemon.process.send_signal(signal.SIGHUP)
    wait_for(lambda: "reloaded" in daemon.log)
    hear("WATCHDOG=1")
    daemon.process.terminate()
    hear("STOPPING=1")
    assert daemon.process.wait(20) == 0


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has abstract sockets")
def test_a_notice_reaches_an_abstract_socket(manager, monkeypatch):
    name = uuid.uuid4().hex
    manager.bind(f"\0{name}")
    monkeypatch.setenv("NOTIFY_SOCKET", f"@{name}")
    notify("READY=1")
    assert manager.recv(4096) == b"READY=1"


def test_a_manager_that_is_away_or_not_reading_holds_nothing_up(manager, address, monkeypatch):
    monkeypatch.setenv("NOTIFY_SOCKET", address)
    notify("STATUS=lost")
    manager.bind(address)
    for number in range(2000):  # more than the socket holds
        notify(f"STATUS={number}")
    assert manager.recv(4096) == b"STATUS=0"
