"""A site with a system, a fleet and a group, and enough messages to give every metric a value."""

import time

from tests.support.models import pump, pumps

SITE = (
    pump(mission_time="5h", maintenance="{takes: 1min, repair_takes: 10h}")
    + pumps(schedule_horizon="2d")
    + """
redundant:
  pair:
    components:
      a: {failure_rate: 1e-4/h, repair_within: 10h}
      b: {failure_rate: 1e-4/h, repair_within: 10h}
    works: {any: [a, b]}
    hazard_limit: 1e-5/h
"""
)


def feed(client):
    """Wear out p1, defer a repair of u1, and have one message rejected. Gives how many went."""
    now, counts = time.time(), {"stored": 22, "working": 70, "maintenance": 8}
    messages = [
        ("systems/pump/p1", {"modes": [1] * 50, "cycle": 0, "time": now - 50}),
        ("systems/pump/p2", {"modes": [0] * 50, "cycle": 0, "time": now - 50}),
        ("systems/pump/p2", {"mode": "unheard of"}),
        ("fleets/pumps", {"counts": counts, "time": now}),
        ("redundant/pair/u1", {"component": "a", "state": "failed", "time": now}),
    ]
    client.send_all(messages)
    return len(messages)
