"""Decisions from simulated aircraft, and a sender that costs almost nothing."""

import json
import socket
import threading
import time
from contextlib import suppress
from pathlib import Path

import numpy as np

AIRCRAFT = (Path(__file__).parents[2] / "config" / "aircraft.yaml").read_text()
ROOT = "mendwatch/in/systems/aircraft"


def decisions(count, seed):
    """A healthy aircraft's detector: an alarm in 1,000 cycles, which lasts 13.5 on average."""
    random, alarms = np.random.default_rng(seed), count // 200 + 10
    stays = 6 + random.geometric([0.001, 0.133], (alarms, 2)).ravel()
    return np.resize(np.repeat(np.tile(np.uint8([0, 2]), alarms), stays), count)


def messages(assets, rounds, batch=1, first=0):
    """Each asset in turn sends its next decision, or batch of them."""
    streams = [decisions(rounds * batch, [asset, first]) for asset in range(assets)]
    for at in range(0, rounds * batch, batch):
        for asset, stream in enumerate(streams):
            modes = stream[at : at + batch].tolist()
            fields = {"modes": modes} if batch > 1 else {"mode": modes[0]}
            yield f"{ROOT}/a{asset}", json.dumps(fields | {"cycle": first + at}).encode()


def _packet(kind, body):
    size, length = len(body), bytearray()
    while size > 127:
        length.append(size & 127 | 128)
        size >>= 7
    return bytes([kind, *length, size]) + body


def packets(found):
    """Messages as QoS 1 PUBLISH packets."""
    return [
        _packet(0x32, b"%b%b%b%b" % (_two(len(topic)), topic.encode(), _two(n % 65535 + 1), data))
        for n, (topic, data) in enumerate(found)
    ]


def _two(number):
    return number.to_bytes(2)


class Sender:
    def __init__(self, port):
        self._socket = socket.create_connection(("127.0.0.1", port))
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket.sendall(_packet(0x10, b"\0\4MQTT\4\2\0\0\0\0"))
        threading.Thread(target=self._drain, daemon=True).start()

    def _drain(self):
        with suppress(OSError):
            while self._socket.recv(1 << 16):
                pass

    def write(self, data):
        self._socket.sendall(data)

    def send(self, ready, rate=None, each_step=lambda: None):
        """Send packets at once, or so many a second, in steps of 2 ms."""
        began, sent = time.perf_counter(), 0
        while sent < len(ready):
            due = int((time.perf_counter() - began) * rate) if rate else len(ready)
            self.write(b"".join(ready[sent:due]))
            sent = due
            each_step()
            time.sleep(0.002)

    def stop(self):
        self._socket.shutdown(socket.SHUT_RDWR)
