"""Long sums in a thread that gives way to messages.

Python shares the interpreter evenly between threads, so a plain one would halve the intake while
it ran. This one stops after each slice, for longer the more the other threads have had to do.
"""

import asyncio
import sys
from collections.abc import Callable
from time import perf_counter, process_time, sleep, thread_time
from typing import TypeVar

T = TypeVar("T")
_SLICE_SECONDS, _LONGEST_PAUSE, _DEFERENCE = 0.001, 0.008, 3


async def in_background(work: Callable[[], T]) -> tuple[T, float]:
    """The result of `work`, and its CPU-seconds."""

    def run() -> tuple[T, float]:
        began, slice_ends = thread_time(), 0.0
        others = process_time() - began

        def give_way(*_: object) -> None:
            nonlocal slice_ends, others
            if perf_counter() > slice_ends:
                before, others = others, process_time() - thread_time()
                if (pause := _DEFERENCE * (others - before)) > _SLICE_SECONDS / 10:
                    sleep(min(pause, _LONGEST_PAUSE))
                slice_ends = perf_counter() + _SLICE_SECONDS

        sys.setprofile(give_way)  # which is called at every call, in libraries too
        try:
            return work(), thread_time() - began
        finally:
            sys.setprofile(None)

    return await asyncio.to_thread(run)
