"""Passwords, TLS, client certificates, websockets and MQTT 5, each against Mosquitto."""

import json
import ssl
import subprocess
import urllib.request
from base64 import b64encode

import pytest

from mendwatch.config import ConfigError, parse
from mendwatch.service.broker import find_server
from tests.support import tool
from tests.support.certificates import make_certificates
from tests.support.models import pump
from tests.support.processes import (
    Client,
    Daemon,
    Mosquitto,
    Process,
    free_port,
    listening,
    wait_for,
)

SECRET = "correct-horse-9"


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    make_certificates(folder)
    (folder / "secret").write_text(SECRET + "\n")
    subprocess.run(
        [tool("mosquitto_passwd"), "-c", "-b", folder / "logins", "mw", SECRET], check=True
    )
    return folder


@pytest.fixture
def guarded(tmp_path, own, keys):
    """Mosquitto with an open listener for the test's own client, and one for each way in."""
    tls = f"cafile {keys}/ca.crt\ncertfile {keys}/server.crt\nkeyfile {keys}/server.key\n"
    login = f"password_file {keys}/logins\n"
    listeners = {
        "mqtt": login,
        "mqtts": tls + "require_certificate true\nuse_identity_as_username true\n",
        "ws": "protocol websockets\nsocket_domain ipv4\n" + login,
        "wss": "protocol websockets\nsocket_domain ipv4\n" + login + tls,
    }
    ports = {scheme: free_port() for scheme in listeners}
    settings = "".join(f"listener {ports[s]} 127.0.0.1\n{text}" for s, text in listeners.items())
    broker = own(
        Mosquitto(tmp_path, f"allow_anonymous true\n{settings}", "per_listener_settings true")
    ).start()

    def daemon(scheme, mqtt):
        broker.url = f"{scheme}://127.0.0.1:{ports[scheme]}"
        return own(Daemon(tmp_path, pump(), broker, mqtt.replace("KEYS", str(keys))))

    return daemon


LOGIN = "username: mw, password_file: KEYS/secret"


@pytest.mark.parametrize(
    ("scheme", "mqtt"),
    [
        ("mqtt", f"{LOGIN}, version: 5, session_expiry: 1h"),
        (
            "mqtts",
            "tls: {ca_file: KEYS/ca.crt, cert_file: KEYS/client.crt, key_file: KEYS/client.key}",
        ),
        ("ws", LOGIN),
        ("wss", f"{LOGIN}, tls: {{ca_file: KEYS/ca.crt}}"),
    ],
)
def test_messages_flow_and_wait_for_the_daemon(guarded, own, scheme, mqtt):
    daemon = guarded(scheme, mqtt).start()
    client = own(Client(daemon.port))
    if "version" in mqtt:
        daemon.stop()
    client.send_all(
        ("systems/pump/p1", {"modes": [n % 2] * 200, "cycle": 200 * n}) for n in range(300)
    )
    if "version" in mqtt:
        daemon.start()
    assert daemon.state_after(300)["systems"]["pump"]["assets"]["p1"]["cycles"] == 60_000
    wait_for(lambda: sum(topic.endswith("/mode") for topic, _ in client.heard) >= 300)
    assert SECRET not in daemon.log + daemon.get("/api/state")[1] + daemon.get("/metrics")[1]


@pytest.mark.parametrize(
    ("scheme", "mqtt", "cause"),
    [
        ("mqtt", f"username: mw, password: not-{SECRET}", "refused the login"),
        ("wss", LOGIN, "certificate verify failed"),
    ],
)
def test_a_refusal_is_named_and_the_daemon_is_not_ready(guarded, scheme, mqtt, cause):
    daemon = guarded(scheme, mqtt).start(ready=False)
    wait_for(lambda: cause in daemon.get("/readyz")[1])
    assert daemon.get("/readyz")[0] == 503 and cause in daemon.log and SECRET not in daemon.log


def test_a_refused_subscription_is_named(tmp_path, own):
    broker = own(Process())
    broker.port = free_port()
    broker.url = f"mqtt://mw:pw@127.0.0.1:{broker.port}"
    user = {
        "user": "mw",
        "password": "pw",
        "permissions": {"subscribe": {"deny": "mendwatch.in.>"}},
    }
    settings = {"server_name": "t", "listen": "127.0.0.1:-1", "authorization": {"users": [user]}}
    settings |= {
        "jetstream": {"store_dir": str(tmp_path)},
        "mqtt": {"listen": f"127.0.0.1:{broker.port}"},
    }
    (tmp_path / "nats.json").write_text(json.dumps(settings, indent=1))
    broker.process = subprocess.Popen(
        [find_server(), "-c", tmp_path / "nats.json"], stderr=subprocess.DEVNULL
    )
    wait_for(lambda: listening(broker.port))
    daemon = own(Daemon(tmp_path, pump(), broker)).start(ready=False)
    wait_for(lambda: "refused the subscription to mendwatch/in/#" in daemon.get("/readyz")[1])


def test_http_takes_tls_and_a_token_and_changes_nothing(tmp_path, own, mosquitto, keys):
    tls = f"tls: {{cert_file: {keys}/server.crt, key_file: {keys}/server.key}}"
    daemon = own(Daemon(tmp_path, pump(), mosquitto, http=f"token_file: {keys}/secret, {tls}"))
    daemon.https = urllib.request.HTTPSHandler(
        context=ssl.create_default_context(cafile=keys / "ca.crt")
    )
    daemon.start()
    basic = "Basic " + b64encode(f"any:{SECRET}".encode()).decode()
    for path in "/api/state", "/metrics", "/schedule.ics":
        assert daemon.get(path)[0] == daemon.get(path, {"Authorization": "Bearer é"})[0] == 401
        assert daemon.get(path, {"Authorization": f"Bearer {SECRET}"})[0] == 200
        assert daemon.get(path, {"Authorization": basic})[0] == 200
        assert daemon.get(f"{path}?token={SECRET}")[0] == 200
        assert daemon.get(f"{path}?token={SECRET}", method="POST")[0] == 405
    assert SECRET not in daemon.log


@pytest.mark.parametrize(
    "mqtt",
    [
        f"{{url: 'ftp://mw:{SECRET}@host'}}",
        f"{{password: {SECRET}}}",
        f"{{pasword: {SECRET}}}",
        f"{{password: [{SECRET}]}}",
    ],
)
def test_no_secret_reaches_an_error(mqtt):
    with pytest.raises(ConfigError) as error:
        parse(f"mqtt: {mqtt}")
    assert SECRET not in str(error.value)
