"""Readiness and watchdog notices, where systemd asks for them."""

import asyncio
import os
import socket
from collections.abc import Callable
from contextlib import suppress
from math import inf


def notify(message: str) -> None:
    if address := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
            sender.setblocking(False)
            sender.sendto(message.encode(), "\0" + address[1:] if address[0] == "@" else address)


async def keep_informed(problem: Callable[[], str | None]) -> None:
    """Report as started at once: a broker that is down is no cause to restart the daemon."""
    if "NOTIFY_SOCKET" not in os.environ:
        return
    watchdog = float(os.environ.get("WATCHDOG_USEC", inf)) / 1e6
    notify("READY=1")
    try:
        while True:
            notify(f"WATCHDOG=1\nSTATUS={' '.join((problem() or 'ready').split())}")
            await asyncio.sleep(min(1.0, watchdog / 3))
    finally:
        notify("STOPPING=1")
