"""Keeps an engine's derived figures current. The sums run in a thread, on copies."""

import asyncio
import time
from collections.abc import Callable

from mendwatch.engine.core import Engine, Survey
from mendwatch.engine.events import Output

# Fitted laws and intervals get this share of a core, can save up so much, and go in such slices.
_COSTLY_SHARE, _ALLOWANCE_SECONDS, _DETAILED = 0.03, 3.0, 100
# While messages take more than this share of a core, costly work waits, for at most so long.
_BUSY_SHARE, _PATIENCE_SECONDS = 0.2, 60.0


class Refresher:
    def __init__(
        self, engine: Callable[[], Engine], publish: Callable[[list[Output]], None]
    ) -> None:
        self._engine, self._publish = engine, publish
        self._lock = asyncio.Lock()
        self._stopping = False
        self._calm_at, self._busy = time.monotonic(), False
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
            last, thorough = now, allowance > 0 and not self._must_wait
            spent = await asyncio.shield(self.refresh(_DETAILED * thorough))
            allowance -= spent * thorough
            # Every second while that is cheap, and never so rarely that MTTF is 10 s old.
            await self._rest(1.0 if thorough and allowance > 1 else min(max(1.0, 100 * spent), 6.0))

    async def advise(self) -> None:
        """Publish advice on `steady_cycles`, with half a percent of a core."""
        advised: dict[str, int] = {}
        try:
            while True:
                await asyncio.sleep(5)
                for name, system in self._engine().systems.items():
                    fresh = system.advice and advised.get(name) == system.figures.version
                    if system.assets and not fresh and not self._must_wait:
                        advised[name], began = system.figures.version, time.monotonic()
                        tuning = await asyncio.to_thread(system.tuning(), progress=self._go_on)
                        self._publish([system.adopt_tuning(tuning)])
                        await asyncio.sleep(min(200 * (time.monotonic() - began), 3600))
        finally:
            self._stopping = True

    @property
    def _must_wait(self) -> bool:
        return self._busy and time.monotonic() - self._calm_at < _PATIENCE_SECONDS

    async def _rest(self, seconds: float) -> None:
        """Sleep, and see how busy the event loop is at the end of that."""
        await asyncio.sleep(seconds - 0.5)
        before = time.thread_time()
        await asyncio.sleep(0.5)
        self._busy = time.thread_time() - before > 0.5 * _BUSY_SHARE
        self._calm_at = self._calm_at if self._busy else time.monotonic()

    def _go_on(self, _: float) -> None:
        if self._stopping:
            raise InterruptedError
