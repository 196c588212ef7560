"""What a daemon does alone or in a cluster: serving HTTP, reloading, and trying again."""

import asyncio
import random
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Coroutine
from contextlib import AsyncExitStack
from importlib.metadata import version
from typing import Any

import structlog

from mendwatch.config import Config, ConfigError
from mendwatch.config.service import Address
from mendwatch.engine.events import Document
from mendwatch.service import systemd
from mendwatch.service.client import BrokerError, BufferedClient, make_client
from mendwatch.service.errors import ServiceError
from mendwatch.service.http import Server
from mendwatch.service.views import Views

log = structlog.get_logger()
_LONGEST_RETRY_SECONDS = 5.0


class Node(ABC):
    def __init__(self, config: Config) -> None:
        self.config = config
        self.problem: str | None = "starting"  # why it is not ready
        self.installation = ""
        self.http_address: Address | None = None
        self._reload_failures, self._reload_succeeded = 0, True
        self._version = version("mendwatch")
        self._reconnect = asyncio.Event()

    @property
    @abstractmethod
    def views(self) -> Views: ...

    @property
    def exports_models(self) -> bool:
        return True

    @abstractmethod
    async def run(self, stop: asyncio.Event) -> None:
        """Serve until the event is set."""

    @abstractmethod
    async def _serve_one_connection(self) -> None:
        """Work until `_reconnect` is set, or raise whatever ends the connection."""

    @abstractmethod
    def _reconfigure(self, config: Config) -> None:
        """Go on under another configuration, or raise and change nothing."""

    def health(self) -> Document:
        return {
            "ready": not self.problem,
            "reload_succeeded": self._reload_succeeded,
            "reload_failures": self._reload_failures,
            "version": self._version,
        }

    def reload(self, load: Callable[[], Config]) -> None:
        """Apply a changed configuration. A bad one leaves the old in force."""
        if self.http_address is None:
            return
        try:
            config = load()
            _refuse_what_needs_a_restart(self.config, config)
            make_client(BufferedClient, config.mqtt)
            token = config.http.secret()
            self._reconfigure(config)
        except (ConfigError, ServiceError, ValueError) as error:
            self._reload_failures, self._reload_succeeded = self._reload_failures + 1, False
            log.error("reload failed; the old configuration stays in force", cause=str(error))
            return
        self.config, self._server.token, self._reload_succeeded = config, token, True
        log.info("reloaded")

    async def _serve_http(self, stack: AsyncExitStack) -> None:
        make_client(BufferedClient, self.config.mqtt)  # to find fault with certificates at once
        self._server = Server(self, self.config.http)
        stack.push_async_callback(self._server.stop)
        self.http_address = await self._server.start()
        log.info("serving HTTP", address=str(self.http_address))

    async def _run_loops(self, stop: asyncio.Event, *loops: Coroutine[Any, Any, None]) -> None:
        async with asyncio.TaskGroup() as group:
            own = self._stay_connected(), systemd.keep_informed(lambda: self.problem)
            tasks = [group.create_task(loop) for loop in (*own, *loops)]
            await stop.wait()
            for task in tasks:
                task.cancel()

    async def _stay_connected(self) -> None:
        delay, logged = 0.1, None
        while True:
            began = time.monotonic()
            self._reconnect.clear()
            try:
                await self._serve_one_connection()
            except (BrokerError, ServiceError) as error:
                if not self.problem or logged != str(error) or time.monotonic() - began > 10:
                    log.warning("not ready; trying again", cause=str(error))
                self.problem = logged = str(error)
            lasted = time.monotonic() - began > 10 or self._reconnect.is_set()
            delay = 0.1 if lasted else min(2 * delay, _LONGEST_RETRY_SECONDS)
            await asyncio.sleep(random.uniform(delay / 2, delay))


def _refuse_what_needs_a_restart(old: Config, new: Config) -> None:
    embedded = "embedded" in (old.mqtt.url, new.mqtt.url)
    for key, changed in {
        "state_dir": old.state_dir != new.state_dir,
        "cluster": old.cluster != new.cluster,
        "http.listen": old.http.listen != new.http.listen,
        "http.tls": old.http.tls != new.http.tls,
        "mqtt": embedded
        and old.mqtt.model_dump(exclude={"prefix"}) != new.mqtt.model_dump(exclude={"prefix"}),
    }.items():
        if changed:
            raise ConfigError(f"{key}: a change to this takes a restart")
