"""A fleet of devices that move at random, and are checked when told."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mendwatch.config.fleet import Fleet
from mendwatch.reliability.chain import Array


class SimulatedFleet:
    """Each device has a state and the time of its next move.

    Stays are exponential. With `repair_sigma`, those in states that are not up are lognormal
    with the same mean.
    """

    def __init__(
        self,
        config: Fleet,
        shares: Array,
        size: int,
        time: float,
        random: np.random.Generator,
        repair_sigma: float | None = None,
    ) -> None:
        self.config, self.time, self._random = config, time, random
        self._rates, self._sigma = config.model.rates, repair_sigma
        self.checks_done = 0
        self.states = np.searchsorted(np.cumsum(shares), (np.arange(size) + 0.5) / size)
        self._moves_at = np.zeros(size)
        self._draw(np.arange(size), np.full(size, time))
        self._moved = np.zeros(self._rates.shape, int)
        self._checked = np.zeros(len(config.model.checked), int)

    def set_rates(self, rates: Array) -> None:
        changed = np.flatnonzero((rates != self._rates).any(axis=1)[self.states])
        self._rates = rates
        self._draw(changed, np.full(len(changed), self.time))

    def counts(self) -> Array:
        return np.bincount(self.states, minlength=len(self._rates))

    def advance(self, until: float, checks: Sequence[tuple[float, int]] = ()) -> None:
        """Run on, doing `checks`, given as (time, index among the checked states)."""
        model, start = self.config.model, self.time
        parts = max(1, min(len(checks), 4))  # checks are done in a few rounds, for speed
        rounds = np.zeros((parts, len(model.checked)), int)
        for time, state in checks:
            rounds[
                max(0, min(parts - 1, int((time - start) / (until - start) * parts))), state
            ] += 1
        for part, counts in enumerate(rounds):
            self._move(start + (until - start) * (part + 0.5) / parts)
            for index in np.flatnonzero(counts):
                present = np.flatnonzero(self.states == model.checked[index])
                chosen = self._random.choice(present, min(counts[index], len(present)), False)
                self.states[chosen] = model.check_to
                self._draw(chosen, np.full(len(chosen), self.time))
                self._checked[index] += len(chosen)
                self.checks_done += len(chosen)
        self._move(until)

    def message(self, *, detailed: bool) -> dict[str, Any]:
        """A counts message; if `detailed`, with the moves and checks since the last one."""
        names = self.config.states
        message: dict[str, Any] = {
            "time": self.time,
            "counts": dict(zip(names, self.counts().tolist())),
        }
        if detailed:
            message["moved"] = {
                source: {to: count for to, count in zip(names, row) if count}
                for source, row in zip(names, self._moved.tolist())
            }
            message["checked"] = dict(zip(self.config.checked_states, self._checked.tolist()))
        self._moved[:], self._checked[:] = 0, 0
        return message

    def _move(self, until: float) -> None:
        while len(moving := np.flatnonzero(self._moves_at <= until)):
            sources = self.states[moving]
            ladder = np.cumsum(self._rates[sources], axis=1)
            rungs = self._random.random(len(moving)) * ladder[:, -1]
            self.states[moving] = (ladder <= rungs[:, None]).sum(axis=1)
            np.add.at(self._moved, (sources, self.states[moving]), 1)
            self._draw(moving, self._moves_at[moving])
        self.time = until

    def _draw(self, devices: Array, since: Array) -> None:
        stays = self._random.exponential(size=len(devices))
        if sigma := self._sigma:
            down = ~np.isin(self.states[devices], self.config.up_states)
            stays[down] = self._random.lognormal(-(sigma**2) / 2, sigma, down.sum())
        with np.errstate(divide="ignore"):
            self._moves_at[devices] = since + stays / self._rates.sum(axis=1)[self.states[devices]]
