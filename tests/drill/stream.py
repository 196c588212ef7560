"""A seeded stream with every kind of message, each of which counts exactly once."""

import random
from itertools import count

from tests.support import DAY, EXAMPLES, START
from tests.support.models import Bench, pump

MODELS = (
    pump(confirm_cycles=5)
    + (EXAMPLES / "fleets.yaml").read_text()
    + (EXAMPLES / "redundant.yaml").read_text()
)
_TURBINE_STATES = ["stored", "working", "inspection", "repair"]


def is_promised(topic):
    """Whether every output on a topic is published, and not just the latest."""
    return topic.endswith(("/mode", "/control", "/dispatch"))


def stream(seed, length):
    """The messages, and the positions, from 1, of those that cause a promised output."""
    rng, bench = random.Random(seed), Bench(MODELS)  # an engine tells which checks are open
    senders = [
        _decisions(rng, "numbered", 1),
        _decisions(rng, "batched", 40),
        _decisions(rng, "stamped", 1),
        _counts(rng),
        _devices(rng),
        _reports(rng, bench),
        _components(rng),
    ]
    messages, causes = [], []
    while len(messages) < length:
        if message := next(rng.choices(senders, [5, 2, 4, 1, 2, 1, 1])[0]):
            messages.append(message)
            bench.send(*message)
            if any(is_promised(output.topic) for output in bench.outputs):
                causes.append(len(messages))
            bench.outputs.clear()
    assert bench.engine.messages.accepted == length, bench.engine.messages
    return messages, causes


def _decisions(rng, asset, most):
    cycle = mode = 0
    while True:
        modes = [mode := mode ^ (rng.random() < 0.15) for _ in range(rng.randint(1, most))]
        place = {"time": START + cycle} if asset == "stamped" else {"cycle": cycle}
        yield f"systems/pump/{asset}", place | ({"modes": modes} if most > 1 else {"mode": mode})
        cycle += len(modes)


def _counts(rng):
    for step in count():
        stored, down = rng.randint(8, 14), rng.randint(2, 6)
        fields = {
            "time": START + step * DAY / 2,
            "counts": {"stored": stored, "working": 50 - stored - down, "maintenance": down},
            "moved": {"working": {"maintenance": rng.randint(0, 1), "stored": rng.randint(0, 1)}},
        }
        yield "fleets/pumps", fields | ({"checked": {"working": 1}} if step % 2 else {})


def _devices(rng):
    for step in count():
        state = rng.choices(_TURBINE_STATES, [3, 8, 1, 1])[0]
        fields = {"time": START + step * DAY / 4, "state": state}
        yield f"fleets/turbines/t{rng.randrange(30)}", fields


def _reports(rng, bench):
    while True:
        fleet = rng.choice(["pumps", "turbines"])
        if checks := bench.retained.get(f"fleets/{fleet}/schedule", {}).get("checks"):
            check = rng.choice(checks[:5])
            status = rng.choice(["done", "skipped"] + ["started"] * (check["status"] == "planned"))
            yield f"checks/{fleet}", {"id": check["id"], "status": status}
        else:
            yield None


def _components(rng):
    for step in count():
        fields = {
            "time": START + step * 3600,
            "component": rng.choice(["cpu_a", "cpu_b", "power_a", "power_b"]),
            "state": rng.choice(["failed", "repaired", "repaired"]),
        }
        yield f"redundant/fadec/u{rng.randrange(4)}", fields
