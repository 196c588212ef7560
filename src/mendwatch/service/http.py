"""The HTTP side: metrics, health and the state. No route changes anything."""

import asyncio
import os
import time
from typing import Protocol

import msgspec
from aiohttp import web
from prometheus_client import CONTENT_TYPE_LATEST

from mendwatch.config.service import Address, Http, parse_address
from mendwatch.engine import agenda
from mendwatch.engine.core import Engine
from mendwatch.service import feeds, metrics
from mendwatch.service.errors import ServiceError


class Source(Protocol):
    """What the routes need of the daemon."""

    problem: str | None
    installation: str

    @property
    def engine(self) -> Engine: ...

    async def refresh(self) -> None: ...


class Server:
    def __init__(self, source: Source) -> None:
        self._source = source
        app = web.Application()
        app.router.add_get("/healthz", self._health)
        app.router.add_get("/readyz", self._readiness)
        app.router.add_get("/metrics", self._metrics)
        app.router.add_get("/api/state", self._state)
        app.router.add_get("/schedule.{format:ics|csv|json}", self._schedule)
        app.router.add_get("/fleets/{fleet}/schedule.{format:ics|csv|json}", self._schedule)
        self._runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)

    async def start(self, settings: Http) -> Address:
        address = parse_address(settings.listen)
        await self._runner.setup()
        try:
            await web.TCPSite(self._runner, *address).start()
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
            raise ServiceError(
                f"cannot listen on {address}: {cause}; set http.listen to a free port"
            ) from None
        return Address(address.host, self._runner.addresses[0][1])

    async def stop(self) -> None:
        await self._runner.cleanup()

    async def _health(self, _: web.Request) -> web.Response:
        return web.Response(text="ok\n")

    async def _readiness(self, _: web.Request) -> web.Response:
        problem = self._source.problem
        return web.Response(text=f"{problem or 'ready'}\n", status=503 if problem else 200)

    async def _metrics(self, _: web.Request) -> web.Response:
        source = self._source
        body = await asyncio.to_thread(metrics.render, source.engine.state(), not source.problem)
        return web.Response(body=body, headers={"Content-Type": CONTENT_TYPE_LATEST})

    async def _state(self, _: web.Request) -> web.Response:
        await self._source.refresh()
        body = msgspec.json.encode(self._source.engine.state())
        return web.Response(body=body, content_type="application/json")

    async def _schedule(self, request: web.Request) -> web.Response:
        engine, name = self._source.engine, request.match_info.get("fleet")
        if name is None:
            entries = agenda.entries(engine)[0]
        elif name in engine.fleets:
            entries = agenda.fleet_entries(engine.fleets[name], engine.wall)
        else:
            raise web.HTTPNotFound(text="no such fleet\n")
        if request.match_info["format"] == "json":
            body = msgspec.json.encode({"total": len(entries), "checks": entries})
            return web.Response(body=body, content_type="application/json")
        if request.match_info["format"] == "csv":
            body = await asyncio.to_thread(feeds.to_csv, entries)
            return web.Response(body=body, content_type="text/csv", charset="utf-8")
        details = name or "mendwatch", self._source.installation, time.time()
        body = await asyncio.to_thread(feeds.to_ics, entries, *details)
        return web.Response(body=body, content_type="text/calendar", charset="utf-8")
