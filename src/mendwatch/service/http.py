"""The HTTP side: metrics, health and the state. No route changes anything."""

import asyncio
import hmac
import logging
import os
import time
from base64 import b64decode
from contextlib import suppress
from typing import Protocol

import msgspec
import structlog
from aiohttp import web
from aiohttp.typedefs import Handler
from prometheus_client import CONTENT_TYPE_LATEST

from mendwatch.config.service import Address, Http, parse_address
from mendwatch.engine import agenda
from mendwatch.engine.core import Engine
from mendwatch.service import feeds, metrics
from mendwatch.service.errors import ServiceError
from mendwatch.service.refresher import Refresher
from mendwatch.service.tls import server_context

_HEADERS = {
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",
    "Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'",
}
_QUIET = logging.Logger("http", logging.CRITICAL)  # aiohttp would log a bad request's token


def _token_of(request: web.Request) -> str:
    """A bearer token, a browser's password, or `?token=` from a calendar, which has no headers."""
    scheme, _, value = request.headers.get("Authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        return value
    if scheme.lower() == "basic":
        with suppress(ValueError):
            return b64decode(value).decode().partition(":")[2]
    return request.query.get("token", "")


class Source(Protocol):
    """What the routes need of the daemon."""

    problem: str | None
    installation: str

    @property
    def engine(self) -> Engine: ...

    refresher: Refresher
    reload_failures: int
    reload_succeeded: bool


class Server:
    def __init__(self, source: Source, settings: Http) -> None:
        self._source, self._settings, self.token = source, settings, settings.secret()
        app = web.Application(middlewares=[self._guard], client_max_size=1024)
        app.router.add_get("/healthz", self._health)
        app.router.add_get("/readyz", self._readiness)
        app.router.add_get("/metrics", self._metrics)
        app.router.add_get("/api/state", self._state)
        app.router.add_get("/schedule.{format:ics|csv|json}", self._schedule)
        app.router.add_get("/fleets/{fleet}/schedule.{format:ics|csv|json}", self._schedule)
        self._runner = web.AppRunner(app, access_log=None, logger=_QUIET, shutdown_timeout=1)

    async def start(self) -> Address:
        address, tls = parse_address(self._settings.listen), self._settings.tls
        context = server_context(tls, "http.tls") if tls else None
        await self._runner.setup()
        try:
            await web.TCPSite(self._runner, *address, ssl_context=context).start()
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
            raise ServiceError(
                f"cannot listen on {address}: {cause}; set http.listen to a free port"
            ) from None
        return Address(address.host, self._runner.addresses[0][1])

    async def stop(self) -> None:
        await self._runner.cleanup()

    @web.middleware
    async def _guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        if self.token and request.path not in ("/healthz", "/readyz"):
            offered = _token_of(request).encode(errors="replace")
            if not hmac.compare_digest(offered, self.token.encode()):
                raise web.HTTPUnauthorized(headers={"WWW-Authenticate": 'Basic realm="mendwatch"'})
        try:
            response = await handler(request)
        except web.HTTPException:
            raise
        except Exception:
            structlog.get_logger().exception("a request met a bug in mendwatch", path=request.path)
            raise web.HTTPInternalServerError from None
        response.headers.update(_HEADERS)
        return response

    async def _health(self, _: web.Request) -> web.Response:
        return web.Response(text="ok\n")

    async def _readiness(self, _: web.Request) -> web.Response:
        problem = self._source.problem
        return web.Response(text=f"{problem or 'ready'}\n", status=503 if problem else 200)

    async def _metrics(self, _: web.Request) -> web.Response:
        source = self._source
        body = await asyncio.to_thread(
            metrics.render,
            source.engine.state(),
            not source.problem,
            source.reload_succeeded,
            source.reload_failures,
        )
        return web.Response(body=body, headers={"Content-Type": CONTENT_TYPE_LATEST})

    async def _state(self, _: web.Request) -> web.Response:
        await self._source.refresher.refresh()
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
