"""The embedded broker: who it lets in, and the order in which it resumes a session."""

import asyncio
import json
import re
import socket

import pytest
from paho.mqtt import client as paho

from mendwatch.config.service import Mqtt
from mendwatch.service.broker import EmbeddedBroker
from mendwatch.service.errors import ServiceError
from tests.support.models import pump
from tests.support.processes import Client, Daemon, wait_for

SECRET = 'sésame "open" \\n $HOME #1'


def mqtt_admits(port, *login):
    client, answers = paho.Client(paho.CallbackAPIVersion.VERSION2), []
    client.on_connect = lambda _client, _data, _flags, code, _: answers.append(code)
    if login:
        client.username_pw_set(*login)
    client.connect("127.0.0.1", port)
    wait_for(lambda: client.loop(0.1) or answers)
    client.disconnect()
    return not answers[0].is_failure


def nats_admits(port, *login):
    greeting = json.dumps(dict(zip(["user", "pass"], login), verbose=False))
    with socket.create_connection(("127.0.0.1", port), 20) as link, link.makefile() as lines:
        lines.readline()
        link.sendall(f"CONNECT {greeting}\r\nPING\r\n".encode())
        return lines.readline().startswith("PONG")


def test_both_ports_require_the_login(tmp_path, own):
    (tmp_path / "secret").write_text(SECRET, "utf-8")
    login = f"username: plant, password_file: {tmp_path / 'secret'}"
    daemon = own(Daemon(tmp_path, pump(), mqtt=login)).start()
    folder = tmp_path / "state" / "broker"
    output = (folder / "nats.log").read_text()
    nats_port = int(re.search(r"client connections on 127.0.0.1:(\d+)", output)[1])

    for admits, port in (mqtt_admits, daemon.port), (nats_admits, nats_port):
        assert admits(port, "plant", SECRET)
        for wrong in (), ("plant",), ("plant", "guess"), ("other", SECRET):
            assert not admits(port, *wrong)

    client = own(Client(daemon.port, prepare=lambda it: it.username_pw_set("plant", SECRET)))
    client.send("systems/pump/p1", 0)
    assert daemon.state_after(1)["messages"]["accepted"] == 1
    assert (folder / "nats.json").stat().st_mode & 0o777 == 0o600
    assert "$HOME" not in daemon.log + (folder / "nats.log").read_text()


@pytest.mark.parametrize("host", ["0.0.0.0", "[::]", "192.0.2.1", "plant.invalid"])
@pytest.mark.parametrize("login", [{}, {"username": "plant"}])
def test_it_refuses_to_listen_beyond_loopback_without_a_password(tmp_path, host, login):
    with pytest.raises(ServiceError, match="beyond loopback the embedded broker needs a login"):
        EmbeddedBroker(Mqtt(url="embedded", listen=f"{host}:1883", **login), tmp_path)


@pytest.mark.parametrize("password", ["sesame\x01", "$2a$11$sesame"])
def test_a_password_that_the_server_would_misread_is_refused_unseen(tmp_path, password):
    with pytest.raises(ServiceError, match="choose another") as refusal:
        EmbeddedBroker(Mqtt(url="embedded", username="plant", password=password), tmp_path)
    assert "sesame" not in str(refusal.value)


def run(folder, scenario, **settings):
    async def main():
        broker = EmbeddedBroker(Mqtt(url="embedded", listen="127.0.0.1:0", **settings), folder)
        try:
            await broker.ensure_running()
            await scenario(broker)
        finally:
            await broker.stop()

    asyncio.run(main())


def test_it_follows_a_changed_password_file(tmp_path):
    async def scenario(broker):
        secret.write_text("new")
        await broker.ensure_running()
        assert mqtt_admits(broker.address.port, "plant", "new")
        assert not mqtt_admits(broker.address.port, "plant", "old")

    (secret := tmp_path / "secret").write_text("old")
    run(tmp_path / "broker", scenario, username="plant", password_file=secret)


def test_unacknowledged_messages_come_again_before_newer_ones(tmp_path):
    def send(port, numbers):
        sender = Client(port, listen=False)
        sender.send_all(("numbers", number) for number in numbers)
        sender.stop()

    async def scenario(broker):
        port, heard, granted = broker.address.port, [], []
        reader = paho.Client(paho.CallbackAPIVersion.VERSION2, "reader", False, manual_ack=True)
        reader.on_message = lambda _c, _d, message: heard.append(int(message.payload))
        reader.on_subscribe = lambda *_: granted.append(True)
        reader.connect("127.0.0.1", port)
        reader.subscribe("mendwatch/in/#", 1)
        wait_for(lambda: not reader.loop(0.1) and granted)
        send(port, range(5))
        wait_for(lambda: not reader.loop(0.1) and len(heard) == 5)
        await broker.stop()
        await broker.ensure_running()
        send(port, range(5, 10))

        await broker.prepare("reader")
        reader.reconnect()
        wait_for(lambda: not reader.loop(0.1) and len(heard) >= 15)
        reader.disconnect()
        assert heard[5:] == list(range(10))

    run(tmp_path, scenario)
