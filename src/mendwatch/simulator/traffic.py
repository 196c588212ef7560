"""Simulated senders for every system, fleet and group of a configuration, as MQTT messages."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np

from mendwatch.config.schema import Config
from mendwatch.engine.events import Document
from mendwatch.simulator.crew import checks_due
from mendwatch.simulator.detector import SimulatedDetector
from mendwatch.simulator.fleet import SimulatedFleet
from mendwatch.simulator.unit import SimulatedUnit

Message: TypeAlias = tuple[str, dict[str, Any]]  # a topic under `in/`, and its payload


class Traffic:
    """Fleets obey `schedules`. The first asset of each system fails and is mended in turn."""

    def __init__(
        self, config: Config, start: float, assets: int, sizes: dict[str, int], seed: int
    ) -> None:
        self._config, self._start = config, start
        self._random = random = np.random.default_rng(seed)
        self.schedules: dict[str, Document] = {}  # by fleet, as last published
        self._detectors = {
            (name, number): SimulatedDetector(system.plant, system.configured_detector, random)
            for name, system in config.systems.items()
            for number in range(1, assets + 1)
        }
        self._cycles = dict.fromkeys(self._detectors, 0)
        self._fleets = {
            name: SimulatedFleet(fleet, fleet.law.target.shares, sizes[name], start, random)
            for name, fleet in config.fleets.items()
        }
        self._units = {
            f"redundant/{name}/{name}-{number}": SimulatedUnit(group, start, random)
            for name, group in config.redundant.items()
            for number in range(1, assets + 1)
        }

    def decisions(self, seconds: float) -> Iterator[Message]:
        """What the detectors have yet to send by `seconds` after the start."""
        for (name, number), detector in self._detectors.items():
            system, first = self._config.systems[name], self._cycles[name, number]
            if (count := min(int(seconds / system.cycle) - first, 10_000)) <= 0:
                continue
            spell = 3 * (max(system.rules.confirm_cycles) + max(system.rules.steady_cycles) + 10)
            if (
                number == 1
                and (first + count + spell // 2) // spell > (first + spell // 2) // spell
            ):
                faults = np.flatnonzero(system.plant.faults[detector.true_mode])
                # With faults this frequent, broken confirmations would swamp the false alarms.
                mode = int(self._random.choice(faults)) if len(faults) else 0
                detector.announce(mode, spell // 3)
            self._cycles[name, number] += count
            time = round(self._start + first * system.cycle, 3)
            payload = {"modes": detector.decisions(count), "cycle": first, "time": time}
            yield f"systems/{name}/{name}-{number}", payload

    def faults(self, seconds: float) -> Iterator[Message]:
        """What the redundant units have yet to send by `seconds` after the start."""
        for topic, unit in self._units.items():
            for payload in unit.changes(self._start + seconds):
                yield topic, payload

    def counts(self, seconds: float, *, detailed: bool = True) -> Iterator[Message]:
        """Each fleet's counts at `seconds` after the start."""
        now = self._start + seconds
        for name, fleet in self._fleets.items():
            due = checks_due(fleet.config, self.schedules.get(name, {}), fleet.time, now)
            fleet.advance(now, due)
            yield f"fleets/{name}", fleet.message(detailed=detailed)
