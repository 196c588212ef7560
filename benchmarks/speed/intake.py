"""Messages for each CPU-second, and the delay from a decision to its published mode."""

import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import ExitStack
from importlib.util import find_spec
from itertools import count
from statistics import median

import numpy as np
import psutil

from benchmarks.speed.traffic import AIRCRAFT, ROOT, Sender, messages, packets
from tests.support.cluster import Member, balanced, nats_cluster
from tests.support.processes import Client, Daemon, Mosquitto, Process, free_port, wait_for

ASSETS, REPEATS, PROGRAM = 1000, 3, ["-m", "mendwatch"]
_BASE = "allow_anonymous true\nmax_queued_messages 0\n"
BROKERS = {
    "20 in flight": _BASE,
    "as shipped": _BASE + "max_inflight_messages 1000\nset_tcp_nodelay true",
}


class Peer(Process):
    def __init__(self, *arguments, **environment):
        self.process = subprocess.Popen(
            [sys.executable, "-m", *map(str, arguments)],
            env=os.environ | environment,
            stderr=subprocess.DEVNULL,
        )
        time.sleep(3)

    def stop(self):
        super().stop(signal.SIGKILL)


class Rig(ExitStack):
    """A broker of its own, a sender, and something to take the messages."""

    def __init__(self, folder, settings, taker):
        super().__init__()
        self.folder = folder / str(time.monotonic_ns())
        self.folder.mkdir()
        self.broker = self.own(Mosquitto(self.folder, settings)).start()
        self.takers = [self.own(each) for each in taker(self)]
        self.sender, self._probes = self.own(Sender(self.broker.port)), count()
        self.listener = self.own(Client(self.broker.port, listen=False))
        self.listener.paho.on_message = self._hear
        self.heard = {}

    def own(self, thing):
        self.callback(thing.stop)
        return thing

    def _hear(self, _client, _data, message):
        self.heard.setdefault(message.topic.split("/")[3], time.perf_counter())

    def probes(self, number):
        """New assets, each with a message that makes a fault steady."""
        names = [f"probe{next(self._probes)}" for _ in range(number)]
        self.listener.paho.subscribe([(f"mendwatch/systems/aircraft/{n}/mode", 0) for n in names])
        time.sleep(0.5)
        return names, packets((f"{ROOT}/{n}", b'{"modes": [2, 2, 2, 2, 2, 2, 2]}') for n in names)

    def cpu(self):
        """The CPU-seconds so far of each taker, which is one process."""
        return np.array([sum(psutil.Process(t.process.pid).cpu_times()[:2]) for t in self.takers])

    def flood(self, found):
        """Messages for each CPU-second of each taker, and for each second."""
        ready, (names, probe) = packets(found), self.probes(20)  # enough to reach every member
        began, spent = time.perf_counter(), self.cpu()
        self.sender.send(ready + probe)
        if isinstance(self.takers[0], Peer):
            wait_for(self._is_idle, 300)
        else:
            wait_for(lambda: self.heard.keys() >= set(names), 300)
        return len(ready) / (self.cpu() - spent), len(ready) / (time.perf_counter() - began)

    def introduce(self, assets):
        """Make the assets known, and fill their windows in the daemon, up to cycle 1,200."""
        is_peer = isinstance(self.takers[0], Peer)
        self.flood(messages(assets, 1) if is_peer else messages(assets, 2, 600))

    def _is_idle(self):
        before = self.cpu()
        time.sleep(0.5)
        return (self.cpu() == before).all()


def daemon(rig):
    return [Daemon(rig.folder, AIRCRAFT, rig.broker, clock="wall").start(program=PROGRAM)]


def members(rig):
    servers = [rig.own(each).start() for each in nats_cluster(rig.folder)]
    found = [
        Member(rig.folder / str(n), AIRCRAFT, rig.broker, servers, clock="wall") for n in range(3)
    ]
    balanced([rig.own(each).start(program=PROGRAM) for each in found])
    return sorted(found, key=lambda each: -each.metric("cluster_leader")) + servers


def paho(job):
    return lambda rig: [Peer("benchmarks.speed.peer", rig.broker.port, job)]


def exporter(rig):
    ports = {"MQTT_PORT": str(rig.broker.port), "PROMETHEUS_PORT": str(free_port())}
    return [Peer("mqtt_exporter", MQTT_TOPIC=f"{ROOT}/+", PROMETHEUS_ADDRESS="127.0.0.1", **ports)]


def rates(folder, settings, taker, batch=1):
    with Rig(folder, settings, taker) as rig:
        rig.introduce(ASSETS)
        return rig.flood(messages(ASSETS, 150, batch, first=1200))


def throughput(folder):
    takers = {"paho": (paho("acknowledge"), 1), "single": (daemon, 1), "batch": (daemon, 100)}
    if find_spec("mqtt_exporter"):
        takers["mqtt-exporter"] = exporter, 1
    for broker, settings in BROKERS.items():
        runs = [
            {name: rates(folder, settings, *taker)[0][0] for name, taker in takers.items()}
            for _ in range(REPEATS)
        ]
        found = {name: median(run[name] for run in runs) for name in takers}
        single, batch = found.pop("single"), 100 * found.pop("batch")
        for name, rate in found.items():
            work, target = f"Single decisions, {broker}", "0.6" if name == "paho" else "1"
            yield work, f"{single:,.0f}/s", f"{name} {rate:,.0f}/s", f"{single / rate:.2f}", target
        ratio = f"{batch / single:.0f}"
        yield f"Batches of 100, {broker}", f"{batch:,.0f}/s", "single ones", ratio, "40"


def cluster(folder):
    """Microseconds of CPU for each message, with three members and three NATS servers."""
    for batch, work in (1, "a single decision"), (100, "a batch of 100"):
        [alone], (leader, *rest) = (
            np.median(
                [1e6 / rates(folder, BROKERS["as shipped"], t, batch)[0] for _ in range(3)], 0
            )
            for t in (daemon, members)
        )
        total = leader + sum(rest)
        parts = (
            f"leader {leader:.0f}, others {rest[0]:.0f} and {rest[1]:.0f}, NATS {sum(rest[2:]):.0f}"
        )
        yield (
            f"CPU in a cluster for {work}",
            f"{total:.0f} µs: {parts}",
            f"one node {alone:.0f} µs",
            f"{total / alone:.1f}",
            "",
        )


def delays(folder, settings, taker, rate, seconds=100):
    """The 99th percentile over a probe each 50 ms, with a scrape each second."""
    with Rig(folder, settings, taker) as rig:
        rig.introduce(ASSETS)
        load = packets(messages(ASSETS, round(rate * seconds / ASSETS), first=1200))
        waiting, sent = list(zip(*rig.probes(20 * seconds - 20))), {}
        done, began = threading.Event(), time.perf_counter()

        def scrape():
            while isinstance(rig.takers[0], Daemon) and not done.wait(1):
                assert rig.takers[0].get("/metrics")[0] == 200

        def probe():
            if waiting and time.perf_counter() - began > 0.05 * len(sent):
                name, packet = waiting.pop()
                sent[name] = time.perf_counter()
                rig.sender.write(packet)

        threading.Thread(target=scrape, daemon=True).start()
        rig.sender.send(load, rate, probe)
        done.set()
        wait_for(lambda: sent.keys() <= rig.heard.keys(), 300)
        return 1000 * np.percentile([rig.heard[name] - at for name, at in sent.items()], 99)


def latency(folder):
    for broker, settings in BROKERS.items():
        # Where paho is the slower, it gets half of its own top load.
        tops = [rates(folder, settings, each)[1] for each in (daemon, paho("echo"))]
        own = delays(folder, settings, daemon, tops[0] / 2)
        echo = delays(folder, settings, paho("echo"), min(tops) / 2)
        yield (
            f"Decision to mode, 99th percentile, {broker}",
            f"{own:.0f} ms at {tops[0] / 2:,.0f}/s",
            f"paho {echo:.0f} ms at {min(tops) / 2:,.0f}/s",
            f"{own - echo:+.0f} ms",
            "+50 ms",
        )
