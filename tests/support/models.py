"""Small configurations, and an engine that is spoken to as a sender would."""

import json

from mendwatch.config import parse
from mendwatch.engine import Engine
from tests.support import EXAMPLES, START


def pump(**settings):
    """A system of two modes, as configuration text."""
    settings = {"steady_cycles": 2, "confirm_cycles": 30, **settings}
    return """
systems:
  pump:
    cycle: 1s
    modes: [healthy, worn]
    faults: {healthy: {worn: 100h}}
    time_to_failure: {healthy: {healthy: never, other: 20s}, worn: {worn: 10h, other: 20s}}
""" + "".join(f"    {key}: {value}\n" for key, value in settings.items())


def pumps(**settings):
    """The example fleet of pumps, as configuration text."""
    text = (EXAMPLES / "fleets.yaml").read_text().partition("  turbines:")[0]
    return text + "".join(f"    {key}: {value}\n" for key, value in settings.items())


class Bench:
    def __init__(self, text, clock="messages"):
        self.engine = Engine(parse(f"clock: {clock}\n{text}"))
        self.text, self.retained = text, {}
        self.outputs = []

    def send(self, topic, payload, arrived=START, delivery=0):
        data = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
        self.engine.receive(f"mendwatch/in/{topic}", data, arrived, delivery)
        for output in self.engine.take_outputs():
            self.outputs.append(output)
            self.retained[output.topic] = output.document

    def decide(self, payload, asset="p1", **options):
        self.send(f"systems/pump/{asset}", payload, **options)

    def state(self):
        self.engine.refresh()
        return json.loads(json.dumps(self.engine.state(), allow_nan=False))

    def asset(self, name="p1"):
        return self.state()["systems"]["pump"]["assets"][name]

    def fleet(self, name="pumps"):
        return self.state()["fleets"][name]

    def checks(self, name="pumps"):
        return self.retained[f"fleets/{name}/schedule"]["checks"]
