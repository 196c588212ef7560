"""The work on a member's partitions: loading them, following the log, checkpoints, handing over.

- A partition is loaded only after its evicted owners have been cut off from the broker.
- A checkpoint counts only once the outputs up to it are published, and only if the ledger takes it.
"""

import asyncio
import time
from collections.abc import Collection

import structlog

from mendwatch.cluster.lease import Lease
from mendwatch.cluster.ledger import Ledger, Part
from mendwatch.cluster.partitions import partition_of
from mendwatch.cluster.share import Held, Share
from mendwatch.cluster.streams import Streams
from mendwatch.config import Config
from mendwatch.engine import records
from mendwatch.engine.events import Output
from mendwatch.engine.records import Record
from mendwatch.service.durable import encode, log_rejections, successor
from mendwatch.service.mqtt import MOST_UNPUBLISHED, Link
from mendwatch.service.refresher import Refresher

log = structlog.get_logger()
# Checkpoints come no more often than this, and take no more than this share of the time.
_CHECKPOINT_SECONDS, _CHECKPOINT_SHARE = 5.0, 0.02


class Owner:
    def __init__(self, config: Config, streams: Streams, lease: Lease) -> None:
        self.config, self._streams, self._lease = config, streams, lease
        self.share = Share(config, len(lease.ledger.parts))
        self.link = Link(config.mqtt, lease.member, published=self._note_published)
        self.refresher = Refresher(lambda: self.share.engine, self.publish_figures)
        self._lock = asyncio.Lock()  # held while the engine is being replaced
        self._queued = self._published = 0  # batches of outputs
        self._checkpoint_at = 0.0

    @property
    def unread(self) -> int:
        """The entries of the log that it has yet to take."""
        position = self.share.position
        return 0 if position is None else max(0, self._streams.announced - position)

    def renew(self, ledger: Ledger) -> None:
        """Claim a fair share, and record how far it is published."""
        ledger.claim(self._lease.member)
        for number, part in self.share.held.items():
            ledger.parts[number].published = part.published

    async def follow(self) -> None:
        while True:
            position = self.share.position
            if position is None or self.link.outbox.urgent > MOST_UNPUBLISHED:
                await asyncio.sleep(0.05)
                continue
            for number, entry in await self._streams.entries(position):
                async with self._lock:
                    self._publish(self.share.apply(number, entry))
                await asyncio.sleep(0)

    async def watch(self) -> None:
        """Follow the wall clock, for what it changes in outputs alone."""
        while True:
            await asyncio.sleep(0.25)
            async with self._lock:
                if len(self.share.current) == len(self.share.held):
                    self.share.engine.watch(time.time())
                    self._publish(self.share.engine.take_outputs())

    async def keep(self, until: asyncio.Event) -> None:
        """Hold the partitions that the ledger gives, and hand all over when the event is set."""
        lease, share = self._lease, self.share
        while not until.is_set():
            owned = lease.ledger.owned(lease.member)
            if new := [number for number in owned if number not in share.held]:
                await self._load({number: lease.ledger.parts[number] for number in new})
            elif surplus := owned[lease.ledger.quota(lease.member) :]:
                await self._checkpoint(release=surplus)
                self._publish_all()
            elif time.monotonic() > self._checkpoint_at:
                await self._checkpoint()
            await self._await_publication()
            await asyncio.sleep(0.1)
        await self._checkpoint(release=list(share.held))

    def publish_figures(self, outputs: list[Output]) -> None:
        self.link.outbox.add_background(encode(outputs, self.config.mqtt.prefix))

    def _publish_all(self) -> None:
        self.share.engine.watch(time.time())
        self.publish_figures(list(self.share.engine.retained()))

    def _publish(self, outputs: list[Output]) -> None:
        if publications := encode(outputs, self.config.mqtt.prefix):
            log_rejections(publications)
            self._queued += 1
            self.link.outbox.add(self._queued, publications)

    def _note_published(self, batch: int) -> None:
        self._published = batch

    async def _await_publication(self) -> None:
        queued, marks = self._queued, [(part, part.position) for part in self.share.held.values()]
        while self._published < queued:
            await asyncio.sleep(0.01)
        for part, position in marks:
            part.published = max(part.published, position)

    async def _load(self, parts: dict[int, Part]) -> None:
        share, mqtt = self.share, self.config.mqtt
        for member in {member for part in parts.values() for member in part.evicted}:
            fence = Link(mqtt, member)  # a broker drops a client whose id connects again
            try:
                await fence.open(mqtt.address)
            finally:
                await fence.close()
        head, found, held = await self._streams.head(), {}, {}
        for number, part in parts.items():
            settings, found[number] = await self._streams.get_checkpoint(part.checkpoint)
            held[number] = Held(part.position, part.published, head)
            if settings != self.config.engine_settings():
                old = Config.model_validate(settings)
                until = head if part.evicted else part.position
                found[number] = await self._carry_over(
                    number, held[number], found[number], old, until
                )
            held[number].keep(found[number])
        async with self._lock:
            share.engine = await asyncio.to_thread(share.rebuilt, share.dump() | found)
            share.held |= held
        while len(share.current) < len(share.held):
            await asyncio.sleep(0.02)
        self._publish_all()
        log.info("took over", partitions=list(parts))

    async def _carry_over(
        self, number: int, part: Held, found: list[Record], config: Config, until: int
    ) -> list[Record]:
        """Do again what a former owner may have done under its settings, and then change them."""
        old = Share(config, self.share.count)
        records.restore(old.engine, found)
        old.held[number], part.messages = part, old.engine.messages
        while part.position < until:
            for position, entry in await self._streams.entries(part.position):
                self._publish(old.apply(position, entry))
        found = [  # an engine has a record of every fleet, if only an empty one
            each
            for each in records.dump(successor(old.engine, self.config, publish=False))
            if each.kind != "fleet" or partition_of(*each[:3], old.count) == number
        ]
        await self._commit({number: (part.position, found)})
        return found

    async def _checkpoint(self, release: Collection[int] = ()) -> None:
        share = self.share
        async with self._lock:
            began, dumped = time.monotonic(), share.dump()
            rest = (time.monotonic() - began) / _CHECKPOINT_SHARE
            saving = {
                number: (part.position, dumped[number] if part.changed else None)
                for number, part in share.held.items()
            }
            for part in share.held.values():
                part.changed = False
            if release:
                kept = {number: dumped[number] for number in dumped if number not in release}
                share.engine = await asyncio.to_thread(share.rebuilt, kept)
                share.held = {number: share.held[number] for number in kept}
                self.link.outbox.drop_background()
        await self._commit(saving, release)
        self._checkpoint_at = time.monotonic() + max(_CHECKPOINT_SECONDS, rest)
        if release:
            log.info("handed over", partitions=list(release))

    async def _commit(
        self, parts: dict[int, tuple[int, list[Record] | None]], release: Collection[int] = ()
    ) -> None:
        """Record each partition's position, and its records if they have changed."""
        streams, settings = self._streams, self.config.engine_settings()
        await self._await_publication()
        chunks = {
            number: await streams.put_checkpoint(number, (settings, found))
            for number, (_, found) in parts.items()
            if found is not None
        }

        def point(ledger: Ledger) -> None:
            for number in parts.keys() & set(ledger.owned(self._lease.member)):
                part, (position, _) = ledger.parts[number], parts[number]
                part.checkpoint, part.position = chunks.get(number, part.checkpoint), position
                part.published = max(part.published, position)
                part.evicted, part.owner = [], None if number in release else part.owner

        await self._lease.change(point)
        for number, places in chunks.items():
            await streams.drop_checkpoints(number, before=places[0])
