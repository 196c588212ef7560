"""The daemon: a few named loops around one engine.

- A message is acknowledged only after it is on disk, and an output leaves only after that too.
- The engine is touched on the event loop alone. Long sums run in a thread, on copies.
"""

import asyncio
import random
import time
from contextlib import AsyncExitStack

import msgspec
import structlog

from mendwatch.config.schema import Config
from mendwatch.config.service import Address
from mendwatch.engine import agenda
from mendwatch.engine.core import TICK, Engine
from mendwatch.engine.events import Output
from mendwatch.engine.fleet import PUBLISHED_CHECKS
from mendwatch.service.broker import EmbeddedBroker
from mendwatch.service.durable import DurableEngine
from mendwatch.service.http import Server
from mendwatch.service.mqtt import BrokerError, Link
from mendwatch.service.store import Message, Store

log = structlog.get_logger()
_LONGEST_RETRY_SECONDS = 5.0
# Fitted laws and intervals get this share of a core, can save up so much, and go in such slices.
_COSTLY_SHARE, _ALLOWANCE_SECONDS, _DETAILED = 0.03, 3.0, 100


class Daemon:
    """`await Daemon(config).run(stop)` serves until the event is set."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self.problem: str | None = "starting"  # why it is not ready
        self.http_address: Address | None = None
        self.broker: EmbeddedBroker | None = None
        self._link: Link | None = None
        self.installation = ""
        self._agenda: object = None  # as last published
        self._refreshing = asyncio.Lock()

    @property
    def engine(self) -> Engine:
        return self._durable.engine

    async def run(self, stop: asyncio.Event) -> None:
        self._stop = stop
        async with AsyncExitStack() as stack:
            self._store = Store(self.config.state_dir)
            stack.callback(self._store.close)
            self.installation = self._store.client_id
            self._durable = DurableEngine(self._store, self.config)
            server = Server(self)
            stack.push_async_callback(server.stop)
            self.http_address = await server.start(self.config.http)
            log.info("serving", address=f"http://{self.http_address}")
            if self.config.mqtt.url == "embedded":
                self.broker = EmbeddedBroker(self.config.mqtt, self.config.state_dir / "broker")
                stack.push_async_callback(self.broker.stop)
                await self.broker.ensure_running()

            async with asyncio.TaskGroup() as group:
                loops = (
                    self._stay_connected,
                    self._keep_figures_current,
                    self._advise,
                    self._follow_the_clock,
                )
                tasks = [group.create_task(loop(), name=loop.__name__) for loop in loops]
                await stop.wait()
                for task in tasks:
                    task.cancel()
            self._durable.snapshot()
        log.info("stopped")

    async def refresh(self, detailed: int = _DETAILED) -> None:
        """Bring MTTF up to date, and the costlier figures of so many assets."""
        async with self._refreshing:
            engine = self.engine
            found = await asyncio.to_thread(engine.survey(detailed))
            self._publish_later(engine.adopt(found))

    def _publish_agenda(self) -> None:
        work, total = agenda.entries(self.engine, PUBLISHED_CHECKS)
        gist = (
            total,
            [(each["id"], each["due"][:15], each["status"], each.get("device")) for each in work],
        )
        if gist != self._agenda:  # times count to the ten minutes, for some of them creep
            self._agenda = gist
            self._publish_later([Output("schedule", {"total": total, "checks": work})])

    def _publish_later(self, outputs: list[Output]) -> None:
        if self._link:
            self._link.outbox.add_background(self._durable.encode(outputs))

    async def _stay_connected(self) -> None:
        delay = 0.1
        while True:
            began = time.monotonic()
            try:
                await self._serve_one_connection()
            except BrokerError as error:
                if self.problem != str(error):
                    log.warning("not ready; trying again", cause=str(error))
                self.problem = str(error)
            lasted = time.monotonic() - began > 10
            delay = 0.1 if lasted else min(2 * delay, _LONGEST_RETRY_SECONDS)
            await asyncio.sleep(random.uniform(delay / 2, delay))

    async def _serve_one_connection(self) -> None:
        store, settings = self._store, self.config.mqtt
        if self.broker:
            await self.broker.ensure_running()
        address = self.broker.address if self.broker else settings.address
        link = Link(store.client_id, f"{settings.prefix}/status", self._commit, self._published)
        try:
            await link.open(address, lambda: self._attach(link))
            filters = self.engine.router.subscriptions
            obsolete = [each for each in store.get("subscriptions") or [] if each not in filters]
            await link.subscribe(filters, obsolete)
            store.set("subscriptions", filters)
            self.problem = None
            log.info("ready", broker=str(address))
            await link.run()
        except asyncio.CancelledError:
            self.problem = "stopping"
            await link.close()
            raise
        finally:
            self._link = None
            link.abort(BrokerError("closed"))

    def _attach(self, link: Link) -> None:
        """Queue what was never published, then everything retained: a broker may have lost it."""
        self._link, self._agenda = link, None
        for batch, publications in self._store.outbox():
            link.outbox.add(batch, publications)
        link.outbox.add_background(self._durable.encode(self.engine.retained()))

    def _commit(self, messages: list[Message]) -> None:
        batch, publications = self._durable.commit(messages)
        for _, payload, retain in publications:
            if not retain:
                log.warning("message rejected", **msgspec.json.decode(payload))
        if publications and self._link:
            self._link.outbox.add(batch, publications)

    def _published(self, batch: int) -> None:
        self._store.published = batch

    async def _keep_figures_current(self) -> None:
        allowance, last = _ALLOWANCE_SECONDS, time.monotonic()
        while True:
            began = time.monotonic()
            allowance = min(allowance + _COSTLY_SHARE * (began - last), _ALLOWANCE_SECONDS)
            last, spent, thorough = began, time.process_time() - time.thread_time(), allowance > 0
            await self.refresh(_DETAILED * thorough)
            self._publish_agenda()
            spent = time.process_time() - time.thread_time() - spent  # in other threads
            allowance -= spent * thorough
            # Every second while that is cheap, and never so rarely that MTTF is 10 s old.
            await asyncio.sleep(1.0 if allowance > 1 else min(max(1.0, 100 * spent), 6.0))

    async def _advise(self) -> None:
        advised: dict[str, int] = {}
        while True:
            await asyncio.sleep(5)
            for name, system in self.engine.systems.items():
                if system.assets and advised.get(name) != system.figures.version:
                    advised[name], began = system.figures.version, time.monotonic()
                    tuning = await asyncio.to_thread(
                        system.tuning(), progress=self._unless_stopping
                    )
                    self._publish_later([system.adopt_tuning(tuning)])
                    await asyncio.sleep(min(200 * (time.monotonic() - began), 3600))

    def _unless_stopping(self, _: float) -> None:
        if self._stop.is_set():
            raise InterruptedError

    async def _follow_the_clock(self) -> None:
        while True:
            now = time.time()
            self._commit([(TICK, b"", now, 0)] if self.engine.watch(now) else [])
            self._durable.snapshot(if_due=True)
            await asyncio.sleep(0.25)
