"""A relay that can be cut, and a sender that outlasts its broker, and a listener."""

import json
import select
import socket
import threading
import time
from contextlib import suppress

from paho.mqtt import client as paho

from tests.drill.stream import is_promised
from tests.support.processes import wait_for


class Relay:
    """Carries one loopback connection at a time to a port."""

    def __init__(self, target):
        self._target, self._server = target, socket.create_server(("127.0.0.1", 0))
        self.port = self._server.getsockname()[1]
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self._ends, self._deaf = [], set()
        threading.Thread(target=self._serve, daemon=True).start()

    def deafen(self, both_ways):
        """Lose what the daemon sends from now on, and perhaps what it is sent."""
        self._deaf = set(self._ends[: 1 + both_ways])

    def cut(self):
        for end in self._ends:
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)

    def stop(self):
        self.cut()
        self._server.shutdown(socket.SHUT_RDWR)
        self._server.close()

    def _serve(self):
        with suppress(OSError):
            while True:
                with self._server.accept()[0] as near, suppress(OSError):
                    self._carry(near)

    def _carry(self, near):
        with socket.create_connection(("127.0.0.1", self._target)) as far:
            self._ends = [near, far]
            for end in self._ends:
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while True:
                for end in select.select(self._ends, [], [])[0]:
                    if not (data := end.recv(65536)):
                        return
                    if end not in self._deaf:
                        (far if end is near else near).sendall(data)


class Sender:
    """Sends in order, and never again sends what the broker has acknowledged."""

    def __init__(self, port, messages):
        self._port, self._messages, self.acknowledged = port, messages, 0

    def send(self, end, midway=(None, None)):
        """Try to get as far as `end`. `midway` is a position, and what to do on reaching it."""
        client, sent = paho.Client(paho.CallbackAPIVersion.VERSION2), self.acknowledged

        def acknowledge(*_):
            self.acknowledged += 1
            if self.acknowledged == midway[0]:
                midway[1]()

        client.on_publish = acknowledge
        deadline = time.monotonic() + 10
        with suppress(OSError):
            client.connect("127.0.0.1", self._port)
            client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while self.acknowledged < end and time.monotonic() < deadline and not client.loop(0.1):
                while client.is_connected() and sent < min(end, self.acknowledged + 10):
                    topic, payload = self._messages[sent]
                    client.publish(f"mendwatch/in/{topic}", json.dumps(payload), qos=1)
                    sent += 1
            client.disconnect()
        return self.acknowledged >= end


class Listener:
    """Subscribes and leaves, so that the broker holds the promised outputs until `collect`."""

    def __init__(self, port):
        self._port, self.heard, granted = port, [], []
        client = paho.Client(paho.CallbackAPIVersion.VERSION2, "listener", clean_session=False)
        client.on_subscribe = lambda *_: granted.append(True)
        client.on_message = self._hear
        client.connect("127.0.0.1", port)
        client.subscribe(
            [(f"mendwatch/{each}/#", 1) for each in ("systems", "fleets", "redundant")]
        )
        wait_for(lambda: not client.loop(0.1) and granted)
        client.disconnect()
        self._client = client

    def collect(self):
        self._client.connect("127.0.0.1", self._port)
        self._client.loop_start()

    def _hear(self, _client, _data, message):
        if is_promised(message.topic):
            self.heard.append((message.topic, json.loads(message.payload)))

    def stop(self):
        self._client.disconnect()
        self._client.loop_stop()
