"""The daemon: a few named loops around one engine.

- A message is acknowledged only after it is on disk, and an output leaves only after that too.
- The engine is touched on the event loop alone.
- A reload does all that can fail before it changes anything.
"""

import asyncio
import random
import time
from collections.abc import Callable
from contextlib import AsyncExitStack, suppress
from importlib.metadata import version

import msgspec
import structlog

from mendwatch.config import Config, ConfigError
from mendwatch.config.service import Address
from mendwatch.engine import agenda
from mendwatch.engine.core import TICK, Engine
from mendwatch.engine.events import Document, Output
from mendwatch.engine.fleet import PUBLISHED_CHECKS
from mendwatch.service import systemd
from mendwatch.service.broker import EmbeddedBroker
from mendwatch.service.client import BrokerError, BufferedClient, make_client
from mendwatch.service.durable import DurableEngine, encode
from mendwatch.service.errors import ServiceError
from mendwatch.service.http import Server
from mendwatch.service.mqtt import Link
from mendwatch.service.refresher import Refresher
from mendwatch.service.store import Message, Store, WriteError
from mendwatch.service.views import EngineViews, Views

log = structlog.get_logger()
_LONGEST_RETRY_SECONDS = 5.0


class Daemon:
    """`await Daemon(config).run(stop)` serves until the event is set."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self.problem: str | None = "starting"  # why it is not ready
        self.reload_failures, self.reload_succeeded = 0, True
        self.installation = ""
        self.http_address: Address | None = None
        self.broker: EmbeddedBroker | None = None
        self.refresher = Refresher(lambda: self.engine, self._publish_figures)
        self._views = EngineViews(lambda: self.engine, self.refresher)
        self.views: Views = self._views
        self._link: Link | None = None
        self._agenda: object = None  # as last published
        self._disk_full, self._version = False, version("mendwatch")
        self._reconnect = asyncio.Event()

    @property
    def engine(self) -> Engine:
        return self._durable.engine

    async def run(self, stop: asyncio.Event) -> None:
        make_client(BufferedClient, self.config.mqtt)  # to find fault with certificates at once
        async with AsyncExitStack() as stack:
            self._store = Store(self.config.state_dir)
            stack.callback(self._store.close)
            self._durable = DurableEngine(self._store, self.config)
            self.installation = self._store.client_id
            self._server = Server(self, self.config.http)
            stack.push_async_callback(self._server.stop)
            self.http_address = await self._server.start()
            log.info("serving HTTP", address=str(self.http_address))
            if self.config.mqtt.url == "embedded":
                self.broker = EmbeddedBroker(self.config.mqtt, self.config.state_dir / "broker")
                stack.push_async_callback(self.broker.stop)
                await self.broker.ensure_running()

            async with asyncio.TaskGroup() as group:
                refresher = self.refresher
                loops = (
                    self._stay_connected,
                    self._follow_the_clock,
                    refresher.keep_current,
                    refresher.advise,
                    self._views.keep_trends,
                )
                tasks = [group.create_task(loop(), name=loop.__name__) for loop in loops]
                tasks.append(group.create_task(systemd.keep_informed(lambda: self.problem)))
                await stop.wait()
                for task in tasks:
                    task.cancel()
            with suppress(WriteError):  # the journal holds it all anyway
                self._durable.snapshot()
        log.info("stopped")

    def health(self) -> Document:
        return {
            "ready": not self.problem,
            "reload_succeeded": self.reload_succeeded,
            "reload_failures": self.reload_failures,
            "refreshed_at": self.refresher.refreshed_at,
            "unpublished": len(self._link.outbox) if self._link else 0,
            "store_bytes": self._store.size,
            "version": self._version,
        }

    def reload(self, load: Callable[[], Config]) -> None:
        """Apply a changed configuration. A bad one leaves the old in force."""
        if self.http_address is None:
            return
        old, filters = self.config, self.engine.router.subscriptions
        try:
            config = load()
            _refuse_what_needs_a_restart(old, config)
            make_client(BufferedClient, config.mqtt)
            token = config.http.secret()
            self._durable.reconfigure(config)
        except (ConfigError, ServiceError, ValueError) as error:
            self.reload_failures, self.reload_succeeded = self.reload_failures + 1, False
            log.error("reload failed; the old configuration stays in force", cause=str(error))
            return
        self.config, self._server.token, self.reload_succeeded = config, token, True
        log.info("reloaded")
        if config.mqtt != old.mqtt or filters != self.engine.router.subscriptions:
            self._reconnect.set()
        else:
            self._publish_figures(list(self.engine.retained()))

    async def _stay_connected(self) -> None:
        delay = 0.1
        while True:
            began = time.monotonic()
            try:
                await self._serve_one_connection()
            except (BrokerError, ServiceError) as error:
                self._disk_full |= isinstance(error, WriteError)
                if self.problem != str(error):
                    log.warning("not ready; trying again", cause=str(error))
                self.problem = str(error)
            lasted = time.monotonic() - began > 10 or self._reconnect.is_set()
            delay = 0.1 if lasted else min(2 * delay, _LONGEST_RETRY_SECONDS)
            await asyncio.sleep(random.uniform(delay / 2, delay))

    async def _serve_one_connection(self) -> None:
        store, settings = self._store, self.config.mqtt
        self._reconnect.clear()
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
        finally:
            self._link = None
            link.abort(BrokerError("closed"))

    def _attach(self, link: Link) -> None:
        """Queue what was never published, then everything retained: a broker may have lost it."""
        self._link, self._agenda = link, None
        for batch, publications in self._store.outbox():
            link.outbox.add(batch, publications)
        self._publish_figures(list(self.engine.retained()))

    def _commit(self, messages: list[Message]) -> None:
        batch, publications = self._durable.commit(messages)
        for _, payload, retain in publications:
            if not retain:
                log.warning("message rejected", **msgspec.json.decode(payload))
        if publications and self._link:
            self._link.outbox.add(batch, publications)

    def _published(self, batch: int) -> None:
        self._store.published = batch

    def _publish_figures(self, outputs: list[Output]) -> None:
        if self._link is None:
            return
        work, total = agenda.entries(self.engine, PUBLISHED_CHECKS)
        if (gist := agenda.gist(work, total)) != self._agenda:
            self._agenda = gist
            outputs.append(Output("schedule", {"total": total, "checks": work}))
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


def _refuse_what_needs_a_restart(old: Config, new: Config) -> None:
    embedded = "embedded" in (old.mqtt.url, new.mqtt.url)
    for key, changed in {
        "state_dir": old.state_dir != new.state_dir,
        "http.listen": old.http.listen != new.http.listen,
        "http.tls": old.http.tls != new.http.tls,
        "mqtt": embedded
        and old.mqtt.model_dump(exclude={"prefix"}) != new.mqtt.model_dump(exclude={"prefix"}),
    }.items():
        if changed:
            raise ConfigError(f"{key}: a change to this takes a restart")
