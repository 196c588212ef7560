"""Keeps an engine's derived figures current. The sums run in a thread, on copies."""

import asyncio
import time
from collections.abc import Callable

from mendwatch.engine.core import Engine, Survey
from mendwatch.engine.events import Output

# Fitted laws and intervals get this share of a core, can save up so much, and go in such slices.
_COSTLY_SHARE, _ALLOWANCE_SECONDS, _DETAILED = 0.03, 3.0, 100


class Refresher:
    def __init__(
        self, engine: Callable[[], Engine], publish: Callable[[list[Output]], None]
    ) -> None:
        self._engine, self._publish = engine, publish
        self._lock = asyncio.Lock()
        self._stopping = False
        self.refreshed_at = time.time()

    async def refresh(self, detailed: int = _DETAILED) -> float:
        """Bring MTTF up to date, and the costlier figures of so many assets. Gives the CPU time."""
        async with self._lock:
            engine, began = self._engine(), time.time()
            spent = -time.thread_time()
            work = engine.survey(detailed)
            spent += time.thread_time()

            def timed() -> None:
                nonlocal spent
                spent -= time.thread_time()
                found.append(work())
                spent += time.thread_time()

            found: list[Survey] = []
            await asyncio.to_thread(timed)
            if engine is self._engine():  # unless it was replaced meanwhile
                self._publish(engine.adopt(found[0]))
                self.refreshed_at = began
            return spent

    async def keep_current(self) -> None:
        allowance, last = _ALLOWANCE_SECONDS, time.monotonic()
        while True:
            now = time.monotonic()
            allowance = min(allowance + _COSTLY_SHARE * (now - last), _ALLOWANCE_SECONDS)
            last, thorough = now, allowance > 0
            spent = await asyncio.shield(self.refresh(_DETAILED * thorough))
            allowance -= spent * thorough
            # Every second while that is cheap, and never so rarely that MTTF is 10 s old.
            await asyncio.sleep(1.0 if allowance > 1 else min(max(1.0, 100 * spent), 6.0))

    async def advise(self) -> None:
        """Publish advice on `steady_cycles`, with half a percent of a core."""
        advised: dict[str, int] = {}
        try:
            while True:
                await asyncio.sleep(5)
                for name, system in self._engine().systems.items():
                    fresh = system.advice and advised.get(name) == system.figures.version
                    if system.assets and not fresh:
                        advised[name], began = system.figures.version, time.monotonic()
                        tuning = await asyncio.to_thread(system.tuning(), progress=self._go_on)
                        self._publish([system.adopt_tuning(tuning)])
                        await asyncio.sleep(min(200 * (time.monotonic() - began), 3600))
        finally:
            self._stopping = True

    def _go_on(self, _: float) -> None:
        if self._stopping:
            raise InterruptedError
