"""Memory, restart, and how costs grow with the job."""

import json
import subprocess
import sys
import time
import tracemalloc
from contextlib import closing
from itertools import islice

import numpy as np
import psutil

from benchmarks.speed.intake import BROKERS, PROGRAM, Rig, daemon
from benchmarks.speed.solver import aircraft, timed
from benchmarks.speed.traffic import AIRCRAFT, messages, packets
from mendwatch.config import load, parse
from mendwatch.engine import Engine
from mendwatch.reliability import markov_detector, mttf_seconds
from mendwatch.service.durable import DurableEngine
from mendwatch.service.store import Store
from tests.support.models import pumps
from tests.support.processes import Daemon, Mosquitto

ASSETS, SOAK_MINUTES = 10_000, 20


def restart(folder):
    """From the start of the process to ready, with a journal that is just due for a snapshot."""
    broker, times = Mosquitto(folder).start(), []
    process = Daemon(folder, AIRCRAFT, broker, clock="wall")
    config, now = load(process.config), time.time()
    stream = ((*message, now, 0) for message in messages(ASSETS, 400, 10, first=3000))
    try:
        for attempt in range(3):
            with closing(Store(config.state_dir)) as store:
                durable = DurableEngine(store, config)
                if not attempt:
                    durable.commit([(*message, now, 0) for message in messages(ASSETS, 3, 1000)])
                    durable.snapshot()
                while not durable.snapshot_due:
                    store.published = durable.commit(list(islice(stream, 500)))[0]
            began = time.perf_counter()
            process.start(program=PROGRAM)
            ready = time.perf_counter()
            process.kill()
            subprocess.run([sys.executable, "-c", "import numpy, scipy.stats"], check=True)
            times.append((ready - began, time.perf_counter() - ready))
    finally:
        broker.stop()
    own, imports = np.median(times, axis=0)
    work = f"Restart with {ASSETS:,} assets"
    yield work, f"{own:.1f} s", f"imports {imports:.1f} s", f"{own / imports:.1f}", "5"


def soak(folder):
    """Every asset at 10 Hz, in batches of 100, with a scrape every 15 s."""
    sizes, rounds = [], 6
    with Rig(folder, BROKERS["as shipped"], daemon) as rig:
        [taker], scraped = rig.takers, [time.monotonic()]

        def scrape():
            if time.monotonic() > scraped[0] + 15:
                assert taker.get("/metrics")[0] == 200
                sizes.append(psutil.Process(taker.process.pid).memory_info().rss / 1e6)
                scraped[0] = time.monotonic()

        rig.introduce(ASSETS)
        began, spent = time.monotonic(), rig.cpu()
        for minute in range(SOAK_MINUTES):
            ready = packets(messages(ASSETS, rounds, 100, first=1200 + 100 * rounds * minute))
            left = began + 60 * (minute + 1) - time.monotonic()
            rig.sender.send(ready, len(ready) / max(left, 1), scrape)
        share = (rig.cpu() - spent).sum() / (time.monotonic() - began)
    _, second, _, last = map(np.median, np.array_split(sizes, 4))
    yield (
        f"Memory with {ASSETS:,} assets, which take {share:.0%} of a core",
        f"{last:.0f} MB in the last quarter, at most {max(sizes):.0f}",
        f"{second:.0f} MB in the second",
        f"{last / second:.2f}",
        "500 MB, flat",
    )


def _assets(size):
    config, stream = parse(AIRCRAFT), list(messages(size // 10, 15, 100))

    def work():
        engine = Engine(config)
        for topic, payload in stream:
            engine.receive(topic, payload, 0.0)
        engine.adopt(engine.survey()())

    return work


def _deadlines(size):
    plant, h = aircraft(1000, AIRCRAFT.replace("other: 6s", f"other: {6 * size // 10_000}s"))
    return lambda: mttf_seconds(plant, markov_detector(h))


def _schedule(size):
    """A plan with a named device for each check, made when the devices have reported."""
    config = parse("clock: messages\n" + pumps())
    states = np.random.default_rng(0).choice(config.fleets["pumps"].states, size, p=[0.2, 0.7, 0.1])
    engine = Engine(config)
    for device, state in enumerate(states):
        payload = json.dumps({"state": state, "time": 1.8e9}).encode()
        engine.receive(f"mendwatch/in/fleets/pumps/d{device}", payload, 0.0)
    fleet = engine.fleets["pumps"]

    def work():
        fleet.state.schedule, fleet.state.planned_at = type(fleet.state.schedule)(), None
        fleet.tick(1.8e9 + 100)
        assert sum(bool(check.device) for check in fleet.state.schedule.checks) > size / 20

    return work


def _cost(work):
    _, seconds = timed(work, 3)
    tracemalloc.start()
    work()
    megabytes = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return seconds, megabytes


def tenfold(_folder):
    for work, job, target in (
        ("A schedule for 100,000 devices, over 10,000", _schedule, "12"),
        ("10,000 assets, over 1,000", _assets, "10"),
        ("Deadlines of 60 s, over 6 s", _deadlines, "10"),
    ):
        small, large = (_cost(job(size)) for size in (10_000, 100_000))
        costs = [f"{seconds:.3g} s, {megabytes:.3g} MB" for seconds, megabytes in (large, small)]
        yield work, *costs, "{:.1f}, {:.1f}".format(*np.divide(large, small)), target
