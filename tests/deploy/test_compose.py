"""The compose file's broker, daemon and simulator, with only their paths and ports moved."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from queue import SimpleQueue

import pytest
from paho.mqtt import client as paho
from ruamel.yaml import YAML

from mendwatch.config.schema import OUTPUT_TOPICS
from tests.support import ROOT, tool
from tests.support.processes import Client, Daemon, Process, free_port, listening, wait_for

DEPLOY = ROOT / "deploy"
COMPOSE = YAML(typ="safe").load(DEPLOY / "compose.yaml")
SERVICES = COMPOSE["services"]


def make_passwords(folder):
    subprocess.run([shutil.copy(DEPLOY / "make-passwords.sh", folder)], check=True)
    return dict(line.split("=") for line in (folder / ".env").read_text().splitlines())


class Stack(Process):
    """The shipped files in a folder. The process is the broker."""

    def __init__(self, folder):
        self.folder, self.port = folder, free_port()
        self.url, self.passwords = f"mqtt://127.0.0.1:{self.port}", make_passwords(folder)
        for name in "config", "data":
            (folder / name).mkdir()
        for file in (DEPLOY / "mosquitto").iterdir():
            (folder / "config" / file.name).write_text(self.moved(file.read_text()))
        (folder / "mendwatch.yaml").write_text(self.moved((DEPLOY / "mendwatch.yaml").read_text()))
        if os.geteuid() == 0:  # or Mosquitto would change to a user who cannot enter the folder
            with (folder / "config" / "mosquitto.conf").open("a") as settings:
                settings.write("user root\n")

    def moved(self, text):
        text = re.sub("/mosquitto/|/etc/mendwatch/", f"{self.folder}/", text)
        text = text.replace("mqtt://mosquitto:1883", self.url)
        return text.replace("listener 1883 0.0.0.0", f"listener {self.port} 127.0.0.1")

    def environment(self, service):
        return os.environ | {
            name: re.sub(r"\$\{(\w+):\?.*\}", lambda match: self.passwords[match[1]], value)
            for name, value in SERVICES[service]["environment"].items()
        }

    def run(self, service, *program, **more):
        command = [*program, *map(self.moved, SERVICES[service]["command"])]
        return subprocess.Popen(command, env=self.environment(service) | more)

    def start(self):
        folders = [str(Path(tool(name)).parent) for name in ("mosquitto", "mosquitto_passwd")]
        self.process = self.run("mosquitto", PATH=os.pathsep.join([*folders, os.environ["PATH"]]))
        wait_for(lambda: listening(self.port))
        return self

    def login(self, user):
        return user, self.passwords[f"{'DAEMON' if user == 'mendwatch' else user.upper()}_PASSWORD"]

    def client(self, user):
        return Client(self.port, prepare=lambda client: client.username_pw_set(*self.login(user)))


class Session:
    """A client that keeps its session, as the daemon does, and the topics that it hears."""

    def __init__(self, stack, login, subscribe=True):
        self.heard, self.dropped, replies = [], False, SimpleQueue()
        name = login[0] or "anonymous"
        self.paho = client = paho.Client(paho.CallbackAPIVersion.VERSION2, name, False)
        client.username_pw_set(*login)
        client.on_connect = client.on_subscribe = lambda *reply: replies.put(reply[3])
        client.on_message = self._hear
        client.on_disconnect = lambda *_: setattr(self, "dropped", True)
        client.connect("127.0.0.1", stack.port)
        client.loop_start()
        self.answer = replies.get(timeout=20)
        if subscribe:
            client.subscribe("mendwatch/#", 1)
            replies.get(timeout=20)

    def _hear(self, _client, _data, message):
        self.heard.append(message.topic.removeprefix("mendwatch/"))

    def send(self, topics):
        sent = [self.paho.publish(f"mendwatch/{topic}", "{}", 1) for topic in topics]
        wait_for(sent[-1].is_published)

    def stop(self):
        self.paho.disconnect()
        self.paho.loop_stop()


@pytest.fixture
def stack(tmp_path, own):
    return own(Stack(tmp_path)).start()


def test_the_simulator_feeds_the_daemon_and_a_reader_hears_it(stack, own):
    daemon = own(Daemon(stack.folder / "daemon", "", stack))
    daemon.config = stack.folder / "mendwatch.yaml"
    as_in_the_image = {
        "MENDWATCH_STATE_DIR": str(stack.folder / "state"),
        "MENDWATCH_HTTP__LISTEN": f"127.0.0.1:{daemon.http_port}",
    }
    daemon.start(env=stack.environment("mendwatch") | as_in_the_image)
    reader, simulator = own(stack.client("reader")), own(Process())
    simulator.process = stack.run("simulator", sys.executable, "-m", "mendwatch")

    assert reader.expect("status") == "online"
    assert reader.expect("systems/aircraft/aircraft-1/reliability")["mttf_seconds"] > 0
    assert reader.expect("fleets/pumps/schedule")["checks"]
    assert simulator.stop() == 0
    assert daemon.state()["messages"]["rejected"] == 0


def test_each_login_writes_and_reads_only_its_own_topics(stack, own):
    inputs, retire = ["in/systems/a/b", "in/checks/a"], "in/retire/systems/a/b"
    outputs = [re.sub("{.*?}", "a", topic) for topic in OUTPUT_TOPICS]
    topics, last = [*inputs, retire, *outputs], "fleets/last/schedule"
    users = "mendwatch", "sender", "simulator", "reader"
    sessions = {user: own(Session(stack, stack.login(user))) for user in users}

    def heard_from(writer):
        """What each login hears when the writer tries every topic."""
        sessions[writer].send(topics)
        sessions["mendwatch"].send([last])
        wait_for(lambda: all(last in sessions[user].heard for user in users if user != "sender"))
        heard = {user: [t for t in sessions[user].heard if t != last] for user in users}
        for session in sessions.values():
            session.heard.clear()
        return {user: heard[user] for user in users if heard[user]}

    everything = {"mendwatch": topics, "reader": outputs, "simulator": ["fleets/a/schedule"]}
    assert heard_from("mendwatch") == everything
    assert heard_from("sender") == heard_from("simulator") == {"mendwatch": inputs}
    assert heard_from("reader") == {}
    assert not any(session.dropped for session in sessions.values())


def test_the_broker_needs_the_right_password(stack, own):
    for login in (None, None), ("sender", stack.passwords["READER_PASSWORD"]):
        assert own(Session(stack, login, subscribe=False)).answer == "Not authorized"


def test_the_broker_keeps_a_backlog_through_a_restart(stack, own):
    backlog = [f"in/systems/a/{number}" for number in range(2500)]  # the defaults keep 1,020
    Session(stack, stack.login("mendwatch")).stop()
    sender = Session(stack, stack.login("sender"))
    sender.send(backlog)
    sender.stop()
    stack.stop()
    daemon = own(Session(stack.start(), stack.login("mendwatch"), subscribe=False))
    wait_for(lambda: len(daemon.heard) >= len(backlog))
    assert daemon.heard == backlog


def test_the_broker_has_the_settings_that_the_guarantees_rest_on():
    guarantees = (ROOT / "docs" / "guarantees.md").read_text()
    table = guarantees.partition("| Mosquitto setting")[2].partition("\n\n")[0]
    asked = {" ".join(row) for row in re.findall(r"(?m)^\| `(\w+)` \|[^|]+\| `?(\w+)", table)}
    assert len(asked) >= 5
    shipped = (DEPLOY / "mosquitto" / "mosquitto.conf").read_text().splitlines()
    assert asked <= set(shipped)


def test_passwords_are_private_distinct_and_kept(tmp_path):
    first = make_passwords(tmp_path)
    needed = re.findall(r"\$\{(\w+):\?", "".join(map(Path.read_text, DEPLOY.glob("compose*"))))
    assert set(first) == set(needed)
    assert len({each for each in first.values() if len(each) == 32}) == len(first)
    assert (tmp_path / ".env").stat().st_mode & 0o077 == 0

    (tmp_path / ".env").write_text("SENDER_PASSWORD=my-own")  # saved with no end of line
    second = make_passwords(tmp_path)
    assert second.pop("SENDER_PASSWORD") == "my-own"
    assert len(second) == len(first) - 1 and not set(second.values()) & set(first.values())


@pytest.mark.parametrize("name", SERVICES)
def test_a_service_is_pinned_local_and_has_what_it_mounts(name):
    service = SERVICES[name]
    if "build" in service:
        assert (DEPLOY / service["build"] / "Dockerfile").is_file()
    else:
        assert re.search(r":v?\d+\.\d+\.\d+$", service["image"])
    assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
    for source in (volume.partition(":")[0] for volume in service["volumes"]):
        assert (DEPLOY / source).exists() if source[0] == "." else source in COMPOSE["volumes"]
