"""A round: one stream through an undisturbed daemon, and then through a disturbed one."""

import asyncio
import json
import os
import random
import re
import signal
import time
from collections import Counter
from contextlib import ExitStack, suppress
from functools import partial

from mendwatch.service.redelivery import requeue
from tests.drill.life import live
from tests.drill.stream import MODELS, stream
from tests.drill.wire import Listener, Relay, Sender
from tests.support import assert_close
from tests.support.forks import Fork
from tests.support.processes import Daemon, Mosquitto, wait_for

INSIDE = ["before commit", "before acknowledgement", "before publication", "in a snapshot"]
KILLS = [*INSIDE, "in recovery", "from outside"]
MISHAPS = {
    "mosquitto": ["connection cut", "broker restarted"],  # it saves its queues only when it stops
    "embedded": ["connection cut", "broker killed", "broker restarted"],
}
_MESSAGES_EACH = 80


class Site(ExitStack):
    """A broker, the daemon behind a relay, a sender and a listener."""

    def __init__(self, folder, broker, messages, seed):
        super().__init__()
        folder.mkdir(parents=True)
        self.folder, self.rng, self.life, self.mosquitto = folder, random.Random(seed), None, None
        if broker == "mosquitto":
            settings = "allow_anonymous true\nmax_queued_messages 0\nset_tcp_nodelay true\n"
            settings += f"persistence true\npersistence_location {folder}/"
            self.mosquitto = Mosquitto(folder, settings)
            self.relay = Relay(self.mosquitto.port)
        self.daemon = Daemon(folder, MODELS, self.mosquitto and self.relay)
        self.port = (self.mosquitto or self.daemon).port
        if not self.mosquitto:
            self.relay = Relay(self.port)
        self.sender = Sender(self.port, messages)

    def open(self):
        self.callback(self.relay.stop)
        if self.mosquitto:
            self.callback(self.mosquitto.start().stop)
        self.callback(self._kill)
        self._order(None, 0)
        self._revive()
        wait_for(self._ready)
        self.listener = Listener(self.port)
        self.callback(self.listener.stop)

    def disturb(self, what, at, end):
        """Send the stream up to `end`, with one disturbance at message `at`."""
        if what == "in recovery":
            self._kill()
            self._order(what, 0)
            self._revive()
            self._await_death()
        elif what in INSIDE:
            self._order(what, at)
            self._revive()
            wait_for(lambda: self._dead() or self.sender.send(end))
            self._await_death()
        else:
            self._order(None, 0)
            self._revive()
            wait_for(lambda: self.sender.send(at - 1) and self._ready())
            strike = {
                "from outside": self._kill,
                "connection cut": partial(self.relay.deafen, self.rng.random() < 0.5),
                "broker restarted": partial(self._end_broker, signal.SIGTERM),
                "broker killed": partial(self._end_broker, signal.SIGKILL),
            }[what]
            wait_for(lambda: self.sender.send(end, (at, strike)) or self.sender.acknowledged >= at)
            if what == "connection cut":
                self.relay.cut()
            if what != "from outside":
                time.sleep(0.05)  # for the daemon to notice

    def finish(self, length):
        """The state and the schedule once the whole stream is in, and the duplicates seen."""
        self._order(None, 0)
        self._revive()
        wait_for(lambda: self.sender.send(length) and self._ready())
        with suppress(AssertionError):  # the comparison tells what is missing
            wait_for(lambda: self._accepted() >= length, 15)
        if not self.mosquitto:  # after a restart it would keep the listener waiting for 30 s
            log = (self.folder / "state" / "broker" / "nats.log").read_text()
            port = re.search(r"client connections on 127.0.0.1:(\d+)", log)[1]
            asyncio.run(requeue(int(port), {}, "listener"))
        self.listener.collect()
        state, schedule = self.daemon.state(), json.loads(self.daemon.get("/schedule.json")[1])
        for entry in schedule["checks"]:
            if entry["kind"] != "check":
                del entry["sequence"]  # the minute in which a message arrived
        return {"state": state, "schedule": schedule}, state["messages"].pop("duplicate")

    def _accepted(self):
        time.sleep(0.1)
        return self.daemon.state()["messages"]["accepted"]

    def _ready(self):
        assert not self._dead(), self.daemon.log
        return self.daemon.get("/readyz")[0] == 200 or time.sleep(0.1)

    def _order(self, moment, after):
        (self.folder / "order.new").write_text(json.dumps([moment, after]))
        (self.folder / "order.new").replace(self.folder / "order")

    def _revive(self):
        if self._dead():
            arguments = self.daemon.config, self.relay.port, self.rng.random()
            self.life = Fork(self.folder / "log", live, *arguments)

    def _dead(self):
        return self.life is None or self.life.poll() is not None

    def _await_death(self):
        wait_for(self._dead)
        assert self.life.poll() == -signal.SIGKILL, self.daemon.log

    def _kill(self):
        if not self._dead():
            self.life.send_signal(signal.SIGKILL)
            self._await_death()

    def _end_broker(self, how):
        if self.mosquitto:
            self.mosquitto.stop(how)
            self.mosquitto.start()
        else:
            os.kill(int((self.folder / "broker.pid").read_text()), how)


def play(folder, broker, disturbances, seed):
    """Counts of what was done and seen. Raises AssertionError where the two runs differ."""
    rng, length = random.Random(seed), _MESSAGES_EACH * (len(disturbances) + 1)
    messages, causes = stream(seed, length)
    with Site(folder / "undisturbed", broker, messages, seed) as site:
        site.open()
        expected, _ = site.finish(length)
        assert expected["state"]["messages"] == {"accepted": length, "rejected": 0}
        wait_for(lambda: len(site.listener.heard) >= len(causes))
        outputs = site.listener.heard
    with Site(folder / "disturbed", broker, messages, seed) as site:
        site.open()
        for number, what in enumerate(disturbances):
            start, end = number * _MESSAGES_EACH, (number + 1) * _MESSAGES_EACH
            site.disturb(what, rng.choice([at for at in causes if start < at <= end]), end)
        found, duplicates = site.finish(length)
        assert_close(found, expected)
        with suppress(AssertionError):
            wait_for(lambda: not unheard(outputs, site.listener.heard), 70)
        missing = unheard(outputs, site.listener.heard)
        assert not missing, f"{len(missing)} outputs were never published, such as {missing[0]}"
    return Counter(disturbances) + Counter(
        {"messages": length, "duplicates ignored": duplicates, "outputs heard": len(outputs)}
    )


def unheard(outputs, heard):
    """Equal outputs, such as a mode that returns, must be heard as many times."""

    def counted(found):
        return Counter(json.dumps(each, sort_keys=True) for each in [*found])

    return list((counted(outputs) - counted(heard)).elements())
