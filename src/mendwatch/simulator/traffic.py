"""Simulated senders for every system and fleet of a configuration, as MQTT messages."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mendwatch.config.schema import Config
from mendwatch.engine.events import Document
from mendwatch.simulator.crew import checks_due
from mendwatch.simulator.detector import SimulatedDetector
from mendwatch.simulator.fleet import SimulatedFleet


class Traffic:
    """Fleets obey `schedules`. The first asset of each system fails and is mended in turn."""

    def __init__(self, config: Config, start: float, assets: int, devices: int, seed: int) -> None:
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
            name: SimulatedFleet(
                fleet, fleet.law.target.shares, fleet.size or devices, start, random
            )
            for name, fleet in config.fleets.items()
        }

    def decisions(self, seconds: float) -> Iterator[tuple[str, dict[str, Any]]]:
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
                detector.set_true_mode(int(self._random.choice(faults)) if len(faults) else 0)
            self._cycles[name, number] += count
            time = round(self._start + first * system.cycle, 3)
            payload = {"modes": detector.decisions(count), "cycle": first, "time": time}
            yield f"systems/{name}/{name}-{number}", payload

    def counts(self, seconds: float) -> Iterator[tuple[str, dict[str, Any]]]:
        """Each fleet's counts at `seconds` after the start."""
        now = self._start + seconds
        for name, fleet in self._fleets.items():
            due = checks_due(fleet.config, self.schedules.get(name, {}), fleet.time, now)
            fleet.advance(now, due)
            yield f"fleets/{name}", fleet.message(detailed=True)
