"""The daemon: a few named loops around one engine.

- A message is acknowledged only after it is on disk, and an output leaves only after that too.
- The engine is touched on the event loop alone.
- A reload does all that can fail before it changes anything.
"""

import asyncio
import time
from contextlib import AsyncExitStack, suppress

import structlog

from mendwatch.config import Config
from mendwatch.engine import agenda
from mendwatch.engine.core import TICK, Engine
from mendwatch.engine.events import Document, Output
from mendwatch.engine.fleet import PUBLISHED_CHECKS
from mendwatch.service.broker import EmbeddedBroker
from mendwatch.service.client import BrokerError
from mendwatch.service.durable import DurableEngine, encode, log_rejections
from mendwatch.service.mqtt import Link
from mendwatch.service.node import Node
from mendwatch.service.refresher import Refresher
from mendwatch.service.store import Message, Store, WriteError
from mendwatch.service.views import EngineViews, Views

log = structlog.get_logger()


class Daemon(Node):
    """`await Daemon(config).run(stop)` serves until the event is set."""

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self.broker: EmbeddedBroker | None = None
        self.refresher = Refresher(lambda: self.engine, self._publish_figures)
        self._views = EngineViews(lambda: self.engine, self.refresher)
        self._link: Link | None = None
        self._notice = agenda.Notice()
        self._disk_full = False

    @property
    def engine(self) -> Engine:
        return self._durable.engine

    @property
    def views(self) -> Views:
        return self._views

    async def run(self, stop: asyncio.Event) -> None:
        async with AsyncExitStack() as stack:
            self._store = Store(self.config.state_dir)
            stack.callback(self._store.close)
            self._durable = DurableEngine(self._store, self.config)
            self.installation = self._store.client_id
            await self._serve_http(stack)
            if self.config.mqtt.url == "embedded":
                self.broker = EmbeddedBroker(self.config.mqtt, self.config.state_dir / "broker")
                stack.push_async_callback(self.broker.stop)
                await self.broker.ensure_running()
            await self._run_loops(
                stop,
                self._follow_the_clock(),
                self.refresher.keep_current(),
                self.refresher.advise(),
                self._views.keep_trends(),
            )
            with suppress(WriteError):  # the journal holds it all anyway
                self._durable.snapshot()
        log.info("stopped")

    def health(self) -> Document:
        return super().health() | {
            "refreshed_at": self.refresher.refreshed_at,
            "unpublished": len(self._link.outbox) if self._link else 0,
            "store_bytes": self._store.size,
        }

    def _reconfigure(self, config: Config) -> None:
        filters = self.engine.router.subscriptions
        self._durable.reconfigure(config)
        if config.mqtt != self.config.mqtt or filters != self.engine.router.subscriptions:
            self._reconnect.set()
        else:
            self._publish_figures(list(self.engine.retained()))

    async def _serve_one_connection(self) -> None:
        store, settings = self._store, self.config.mqtt
        if self._disk_full:
            self._durable.snapshot()  # which shows that there is room again
            self._disk_full = False
        if self.broker:
            await self.broker.prepare(self.installation)
        address = self.broker.address if self.broker else settings.address
        link = Link(settings, self.installation, self._commit, self._published)
        try:
            filters, before = self.engine.router.subscriptions, store.get("subscriptions") or []
            if not set(filters) <= set(before):
                store.set("subscriptions", sorted({*filters, *before}))
            await link.open(address, lambda: self._attach(link))
            await link.subscribe(filters, [each for each in before if each not in filters])
            self.problem = None
            log.info("ready", broker=str(address))
            await link.run(until=self._reconnect)
            self.problem = "connecting under the new configuration"
            await link.close()
        except asyncio.CancelledError:
            self.problem = "stopping"
            await link.close()
            raise
        except WriteError:
            self._disk_full = True
            raise
        finally:
            self._link = None
            link.abort(BrokerError("closed"))

    def _attach(self, link: Link) -> None:
        """Queue what was never published, then everything retained: a broker may have lost it."""
        self._link, self._notice = link, agenda.Notice()
        for batch, publications in self._store.outbox():
            link.outbox.add(batch, publications)
        self._publish_figures(list(self.engine.retained()))

    def _commit(self, messages: list[Message]) -> None:
        batch, publications = self._durable.commit(messages)
        log_rejections(publications)
        if publications and self._link:
            self._link.outbox.add(batch, publications)

    def _published(self, batch: int) -> None:
        self._store.published = batch

    def _publish_figures(self, outputs: list[Output]) -> None:
        if self._link is None:
            return
        outputs += self._notice.update(*agenda.entries(self.engine, PUBLISHED_CHECKS))
        self._link.outbox.add_background(encode(outputs, self.config.mqtt.prefix))

    async def _follow_the_clock(self) -> None:
        while True:
            try:
                now = time.time()
                # While messages wait at the broker, silence and the time of day tell nothing.
                if self._link and not self._disk_full:
                    self._commit([(TICK, b"", now, 0)] if self.engine.watch(now) else [])
                    self._durable.snapshot(if_due=True)
            except WriteError as error:
                if self._link:
                    self._link.abort(error)
            await asyncio.sleep(0.25)
