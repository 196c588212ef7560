"""What one member does for all: taking from MQTT, pooling evidence, and tidying the log.

An input is acknowledged only after JetStream has it. Each entry names the one that it follows, so
a former leader that wakes up finds its place taken, and cannot add what it had read.
"""

import asyncio
import time
from contextlib import suppress
from itertools import count

import structlog

from mendwatch.cluster.lease import Lease
from mendwatch.cluster.ledger import Ledger
from mendwatch.cluster.owner import Owner
from mendwatch.cluster.partitions import Sorter
from mendwatch.cluster.streams import ClusterError, Streams
from mendwatch.cluster.views import ClusterViews
from mendwatch.engine import agenda
from mendwatch.engine.core import TICK
from mendwatch.engine.fleet import PUBLISHED_CHECKS
from mendwatch.service.client import BrokerError
from mendwatch.service.mqtt import Link
from mendwatch.service.store import Message


class Leader:
    def __init__(self, streams: Streams, lease: Lease, owner: Owner, views: ClusterViews) -> None:
        self._streams, self._lease, self._owner, self._views = streams, lease, owner, views
        self._config = config = owner.config
        self._sorter = Sorter(config, len(lease.ledger.parts), streams.largest)
        self._head, self._lock = 0, asyncio.Lock()

    async def lead(self, until: asyncio.Event) -> None:
        """Wait for the lead, and keep it until the event is set."""
        streams, lease, mqtt = self._streams, self._lease, self._config.mqtt
        while lease.ledger.leader != lease.member:
            if until.is_set():
                return
            await asyncio.sleep(0.05)
        filters = self._owner.share.engine.router.subscriptions

        def note(ledger: Ledger, *, done: bool = False) -> None:
            ledger.subscriptions = filters if done else sorted({*filters, *ledger.subscriptions})
            ledger.subscribed |= done

        while not await streams.append(b"\x80", head := await streams.head()):  # an empty map
            await lease.change(note)
        await lease.change(note)  # which shows that the lead was still this member's at `head`
        self._head, link = head + 1, Link(mqtt, lease.ledger.session, self._append)
        try:
            await link.open(mqtt.address)
            await link.subscribe(
                filters, [f for f in lease.ledger.subscriptions if f not in filters]
            )
            await lease.change(lambda ledger: note(ledger, done=True))
            structlog.get_logger().info("leading", broker=str(mqtt.address))
            async with asyncio.TaskGroup() as group:
                chores = [
                    group.create_task(each()) for each in (self._tick, self._gather, self._tidy)
                ]
                await link.run(until)
                await link.close()
                for chore in chores:
                    chore.cancel()
        finally:
            link.abort(BrokerError("closed"))

    async def _append(self, messages: list[Message]) -> None:
        async with self._lock:
            for entry in self._sorter.entries(messages):
                if not await self._streams.append(entry, self._head):
                    raise ClusterError("another member has taken the lead")
                self._head += 1

    async def _tick(self) -> None:
        """Plans roll forward only through the log, so that every owner would make the same."""
        while self._config.clock == "wall" and self._config.fleets:
            await asyncio.sleep(1)
            await self._append([(TICK, n.encode(), time.time(), 0) for n in self._config.fleets])

    async def _gather(self) -> None:
        notice = agenda.Notice()
        while True:
            began = time.monotonic()
            with suppress(ClusterError):  # partitions are changing hands
                await self._views.pool()
                work, total = await self._views.schedule(None, PUBLISHED_CHECKS)
                self._owner.publish_figures(notice.update(work, total))
            await asyncio.sleep(min(max(1.0, 50 * (time.monotonic() - began)), 4.0))

    async def _tidy(self) -> None:
        for turn in count():
            await self._streams.drop_entries(min(p.position for p in self._lease.ledger.parts))
            if turn % 12 == 0:
                await self._streams.replicate()
            await asyncio.sleep(5)
