"""The tutorial's commands, run as the page has them, on other ports."""

import csv
import os
import re
import signal
import subprocess
import sys
from datetime import time
from pathlib import Path
from zoneinfo import ZoneInfo

from icalendar import Calendar

from tests.support import ROOT, tool
from tests.support.forks import Fork, run_command
from tests.support.processes import Daemon, wait_for


def run_in(folder, arguments):
    os.chdir(folder)
    run_command(*arguments)


def test_the_tutorial_leads_from_a_history_to_a_calendar(tmp_path, own):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    programs = [sys.executable, tool("mosquitto_pub"), tool("curl")]
    path = os.pathsep.join([*(str(Path(each).parent) for each in programs), os.environ["PATH"]])
    environment = os.environ | {"PATH": path, "no_proxy": "127.0.0.1"}
    daemon = own(Daemon(tmp_path, ""))  # for its ports and its view of HTTP; the page starts it
    ports = {"1883": daemon.port, "9731": daemon.http_port}
    page = (ROOT / "docs" / "tutorial.md").read_text("utf-8")
    page = re.sub("|".join(ports), lambda port: str(ports[port[0]]), page)

    folder, where, messages = tmp_path, tmp_path / "where", 0
    for block in re.findall(r"(?ms)^```sh\n(.*?)^```$", page):
        if re.fullmatch(r"mendwatch [\w .-]+\n", block):  # needs no shell, and a fork is quicker
            arguments = block.split()[1:]
            daemon.process = Fork(tmp_path / "log", run_in, folder, arguments)
            if arguments[0] == "run":
                wait_for(lambda: daemon.get("/readyz")[0] == 200)
                messages = daemon.messages()
            else:
                assert daemon.process.wait(120) == 0, daemon.log
            continue
        script = f"{block}pwd > '{where}'"
        subprocess.run(["sh", "-ec", script], cwd=folder, env=environment, check=True, timeout=120)
        folder = Path(where.read_text().strip())
        if sent := block.count("mosquitto_pub"):
            state = daemon.state_after(messages := messages + sent)

    history = (folder / "pumps.csv").read_text().splitlines()[1:]
    assert state["messages"] == {"accepted": len(history) + 2, "duplicate": 0, "rejected": 0}
    assert state["fleets"]["pumps"]["devices"]["pump-07"]["state"] == "broken"
    assert state["fleets"]["pumps"]["size"] == 40
    assert "# GUESS" not in (folder / "pumps.yaml").read_text()

    done, *rest = csv.DictReader((folder / "checks.csv").read_text().splitlines())
    events = Calendar.from_ical((folder / "pumps.ics").read_bytes()).walk("VEVENT")
    listed = {re.match(r"id: ([\w-]+)", event["DESCRIPTION"])[1] for event in events}
    assert done["id"] not in listed
    assert len(listed & {check["id"] for check in rest}) >= 5
    for event in events:
        due = event.start.astimezone(ZoneInfo("Europe/Berlin"))
        assert due.weekday() < 5 and time(8) <= due.time() <= time(16)
        assert re.search(r"Check pump-\d\d \(pumps\)$", event["SUMMARY"])
    assert daemon.stop(signal.SIGINT) == 0
