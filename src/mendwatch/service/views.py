"""The answers that HTTP gives about one engine."""

import asyncio
import time
from collections.abc import Callable
from functools import partial
from math import isfinite
from typing import NamedTuple, Protocol

import numpy as np

from mendwatch.engine import agenda
from mendwatch.engine.core import Engine
from mendwatch.engine.events import Document
from mendwatch.reliability.chain import Array
from mendwatch.reliability.horizon import failure_probability
from mendwatch.service.background import in_background
from mendwatch.service.overview import Choice, asset_row, overview, standing
from mendwatch.service.refresher import Refresher

_TREND_POINTS, _FIRST_STEP, _LAST_STEP = 48, 1800 / 2**10, 1800.0  # it grows to span a day


class Views(Protocol):
    async def state(self) -> Document:
        """The document of `/api/state`."""

    async def overview(self, choice: Choice, trends: bool) -> Document:
        """As `service.overview` gives it, with each asset's past MTTF if `trends` is set."""

    async def schedule(self, fleet: str | None, most: int | None) -> tuple[list[Document], int]:
        """The open work of one fleet, or the first so much of all work, and how much there is."""

    async def curve(self, system: str, asset: str) -> Document | None:
        """An asset's R(t) and its row of the overview, or None if it is not known."""


class _Sample(NamedTuple):
    time: float
    places: dict[str, int]
    mttf: Array


class EngineViews:
    def __init__(self, engine: Callable[[], Engine], refresher: Refresher) -> None:
        self._engine, self._refresher = engine, refresher
        self._samples: dict[str, list[_Sample]] = {}

    async def state(self) -> Document:
        await self._refresher.refresh()
        return self._engine().state()

    async def overview(self, choice: Choice, trends: bool) -> Document:
        document = overview(self._engine(), choice)
        for name, system in document["systems"].items() if trends else ():
            for row in system["rows"]:
                row["trend"] = [
                    (sample.time, sample.mttf.item(sample.places[row["asset"]]))
                    for sample in self._samples.get(name, ())
                    if row["asset"] in sample.places
                ]
        return document

    async def schedule(self, fleet: str | None, most: int | None) -> tuple[list[Document], int]:
        engine = self._engine()
        if fleet is None:
            return agenda.entries(engine, most)
        entries = agenda.fleet_entries(engine.fleets[fleet], engine.wall)
        return entries, len(entries)

    async def curve(self, system: str, asset: str) -> Document | None:
        engine = self._engine()
        if (owner := engine.systems.get(system)) is None or asset not in owner.assets:
            return None
        tracker = owner.assets[asset].tracker(owner.reading, engine.wall)
        row, mode = asset_row(owner, asset, tracker), tracker.confirmed
        figures, config, mttf = owner.figures, owner.config, row["mttf_seconds"]
        seconds = np.linspace(0, min(3 * mttf, 1e15) if isfinite(mttf) else 3e7, 41)
        detector = figures.posterior.detector(figures.column(asset))
        failed, _ = await in_background(
            partial(failure_probability, config.plant, detector, seconds)
        )
        return {"seconds": seconds.tolist(), "reliability": (1 - failed[mode]).tolist(), "row": row}

    async def keep_trends(self) -> None:
        step, taken = _FIRST_STEP, 0
        while True:
            await asyncio.sleep(step)
            engine, taken = self._engine(), taken + 1
            self._samples = {name: self._samples.get(name, []) for name in engine.systems}
            thinning = taken >= _TREND_POINTS and step < _LAST_STEP
            for name, samples in self._samples.items():
                system = engine.systems[name]
                places = {asset: place for place, asset in enumerate(system.assets)}
                if samples and samples[-1].places == places:
                    places = samples[-1].places
                samples.append(_Sample(time.time(), places, standing(system, engine.wall)[2]))
                samples[:] = samples[::2] if thinning else samples[-_TREND_POINTS:]
            if thinning:
                step, taken = 2 * step, taken // 2
