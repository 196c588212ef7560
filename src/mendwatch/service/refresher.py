"""Keeps an engine's derived figures current. The sums run in the background, on copies."""

import asyncio
import time
from collections.abc import Callable
from functools import partial

from mendwatch.engine.core import Engine
from mendwatch.engine.events import Output
from mendwatch.service.background import in_background

# Fitted laws and intervals get this share of a core, can save up so much, and go in such slices.
_COSTLY_SHARE, _ALLOWANCE_SECONDS, _DETAILED = 0.03, 3.0, 100
# While messages take more than this share of a core, nothing is saved up and slices are small.
_BUSY_SHARE, _DETAILED_WHEN_BUSY = 0.1, 15


class Refresher:
    def __init__(
        self, engine: Callable[[], Engine], publish: Callable[[list[Output]], None]
    ) -> None:
        self._engine, self._publish = engine, publish
        self._lock = asyncio.Lock()
        self._stopping = self._busy = False
        self.refreshed_at = time.time()

    async def refresh(self, *, thorough: bool = True) -> float:
        """Bring MTTF up to date and, if thorough, a slice of the rest. Gives the CPU time."""
        async with self._lock:
            if thorough and self._busy:  # the rush may be over
                await self._gauge(0.1)
            engine, began, copying = self._engine(), time.time(), time.thread_time()
            work = engine.survey(thorough * (_DETAILED_WHEN_BUSY if self._busy else _DETAILED))
            copying = time.thread_time() - copying
            survey, spent = await in_background(work)
            if engine is self._engine():  # unless it was replaced meanwhile
                self._publish(engine.adopt(survey))
                self.refreshed_at = began
            return copying + spent

    async def keep_current(self) -> None:
        allowance, last = _ALLOWANCE_SECONDS, time.monotonic()
        while True:
            now, most = time.monotonic(), 0.0 if self._busy else _ALLOWANCE_SECONDS
            allowance = min(allowance + _COSTLY_SHARE * (now - last), most)
            last, thorough = now, allowance >= 0
            spent = await asyncio.shield(self.refresh(thorough=thorough))
            allowance -= spent * thorough
            # Every second while that is cheap, and never so rarely that MTTF is 10 s old.
            rest = min(100 * spent, 6.0 - (time.monotonic() - now))
            await asyncio.sleep((1.0 if allowance > 1 else max(1.0, rest)) - 0.5)
            await self._gauge(0.5)

    async def advise(self) -> None:
        """Publish advice on `steady_cycles`, with half a percent of a core."""
        advised: dict[str, int] = {}
        try:
            while True:
                await asyncio.sleep(5)
                for name, system in self._engine().systems.items():
                    fresh = system.advice and advised.get(name) == system.figures.version
                    if system.assets and system.advises and not fresh:
                        advised[name] = system.figures.version
                        work = partial(system.tuning(), progress=self._go_on)
                        tuning, spent = await in_background(work)
                        self._publish([system.adopt_tuning(tuning)])
                        await asyncio.sleep(min(200 * spent, 3600))
        finally:
            self._stopping = True

    async def _gauge(self, seconds: float) -> None:
        """Sleep, and see how busy the event loop is meanwhile."""
        before = time.thread_time()
        await asyncio.sleep(seconds)
        self._busy = time.thread_time() - before > seconds * _BUSY_SHARE

    def _go_on(self, _: float) -> None:
        if self._stopping:
            raise InterruptedError
