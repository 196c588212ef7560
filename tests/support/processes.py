"""A real broker, the real daemon as a process, and a client, all on loopback."""

import json
import os
import signal
import socket
import subprocess
import sys
import threading
import time
import urllib.error
import urllib.request

from paho.mqtt import client as paho

from tests.support import tool
from tests.support.forks import Fork, run_command


def free_port():
    """A port that the system gives to nobody else for a minute, though a server can take it."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        with socket.create_connection(address := probe.getsockname()):
            probe.accept()[0].close()  # closing first leaves the port in TIME_WAIT
        return address[1]


def wait_for(condition, seconds=30):
    """The first true value of `condition`, which is asked less often as the wait grows."""
    deadline, pause = time.monotonic() + seconds, 0.01
    while not (value := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(pause := min(1.3 * pause, 0.2))
    return value


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def mendwatch(*arguments, **options):
    command = [sys.executable, "-m", "mendwatch", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=150, **options)


class Process:
    process = None

    def stop(self, how=signal.SIGTERM):
        if self.process is None:
            return None
        self.process.send_signal(how)
        return self.process.wait(20)

    def kill(self):
        self.stop(signal.SIGKILL)


class Mosquitto(Process):
    def __init__(self, folder, settings="allow_anonymous true\nmax_queued_messages 0", first=""):
        self.port, self._settings = free_port(), folder / "mosquitto.conf"
        self.url = f"mqtt://127.0.0.1:{self.port}"
        as_root = "user root\n" if os.geteuid() == 0 else ""
        self._settings.write_text(f"{first}\n{as_root}listener {self.port} 127.0.0.1\n{settings}\n")

    def start(self):
        command = [tool("mosquitto"), "-c", self._settings]
        self.process = subprocess.Popen(command, stderr=subprocess.DEVNULL)
        wait_for(lambda: listening(self.port))
        return self


class Daemon(Process):
    """`mendwatch run`, on the given broker or else on the embedded one."""

    https = None  # a handler for urllib, where it serves HTTPS

    def __init__(self, folder, models, broker=None, mqtt="", clock="messages", http=""):
        folder.mkdir(exist_ok=True)
        self.folder, self.http_port = folder, free_port()
        self.port = broker.port if broker else free_port()
        url = broker.url if broker else f"embedded, listen: '127.0.0.1:{self.port}'"
        self._head = (
            f"mqtt: {{url: {url}, {mqtt}}}\nclock: {clock}\nstate_dir: {folder / 'state'}\n"
            f"http: {{listen: '127.0.0.1:{self.http_port}', {http}}}\n"
        )
        self.config = folder / "mendwatch.yaml"
        self.configure(models)

    def configure(self, models):
        self.config.write_text(self._head + models)

    def start(self, ready=True, program=None, **options):
        """A fork, unless a `program` or an option of Popen asks for a new interpreter."""
        if program or options:
            with (self.folder / "log").open("a") as log:
                command = [sys.executable, *(program or ["-m", "mendwatch"]), "run", self.config]
                self.process = subprocess.Popen(command, stderr=log, **options)
        else:
            self.process = Fork(self.folder / "log", run_command, "run", self.config)
        wait_for(lambda: self._answers("/readyz" if ready else "/healthz"))
        return self

    def _answers(self, path):
        assert self.process.poll() is None, self.log
        return self.get(path)[0] == 200

    @property
    def log(self):
        return (self.folder / "log").read_text()

    def get(self, path, headers=None, method="GET"):
        request = urllib.request.Request(
            f"http{'s' * bool(self.https)}://127.0.0.1:{self.http_port}{path}",
            None,
            headers or {},
            method=method,
        )
        try:
            with urllib.request.build_opener(
                urllib.request.ProxyHandler({}), *filter(None, [self.https])
            ).open(request, timeout=30) as reply:
                return reply.status, reply.read().decode()
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()
        except OSError:
            return None, ""

    def state(self):
        return json.loads(self.get("/api/state")[1])

    def state_after(self, messages, seconds=60):
        """The state once it has seen this many messages."""
        wait_for(lambda: self.messages() >= messages, seconds)
        return self.state()

    def messages(self):
        lines = self.get("/metrics")[1].splitlines()
        return sum(float(x.split()[-1]) for x in lines if x.startswith("mendwatch_messages_total"))


class Client:
    """Publishes inputs, and keeps every output that it hears."""

    def __init__(self, port, listen=True, prepare=None, prefix="mendwatch"):
        self.heard, self.latest, self._prefix = [], {}, prefix
        subscribed = threading.Event()
        self.paho = paho.Client(paho.CallbackAPIVersion.VERSION2)
        self.paho.reconnect_delay_set(0.1, 0.5)
        topics = (
            ["status", "rejected", "schedule", "systems/#", "fleets/#", "redundant/#"]
            if listen
            else ["-"]
        )
        filters = [(f"{prefix}/{topic}", 1) for topic in topics]
        self.paho.on_connect = lambda client, *_: client.subscribe(filters)
        self.paho.on_subscribe = lambda *_: subscribed.set()
        self.paho.on_message = self._hear
        if prepare:
            prepare(self.paho)
        self.paho.connect("127.0.0.1", port)
        self.paho.loop_start()
        assert subscribed.wait(20)

    def _hear(self, _client, _data, message):
        topic, text = message.topic.removeprefix(f"{self._prefix}/"), message.payload.decode()
        document = json.loads(text) if text.startswith("{") else text
        self.heard.append((topic, document))
        self.latest[topic] = document

    def send(self, topic, payload, retain=False):
        data = payload if isinstance(payload, bytes) else json.dumps(payload)
        return self.paho.publish(f"{self._prefix}/in/{topic}", data, qos=1, retain=retain)

    def send_all(self, messages):
        for number, (topic, payload) in enumerate(messages):
            sent = self.send(topic, payload)
            if number % 500 == 0:
                sent.wait_for_publish(30)
        sent.wait_for_publish(30)

    def expect(self, topic, condition=lambda _: True, seconds=30):
        """The latest document on a topic, once it meets the condition."""
        wait_for(lambda: topic in self.latest and condition(self.latest[topic]), seconds)
        return self.latest[topic]

    def stop(self):
        self.paho.disconnect()
        self.paho.loop_stop()
