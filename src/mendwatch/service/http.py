"""The HTTP side: the status page, metrics, health and the state. No route changes anything."""

import asyncio
import hmac
import logging
import os
import time
from base64 import b64decode
from contextlib import suppress
from importlib.resources import files
from typing import Protocol

import msgspec
import structlog
from aiohttp import web
from aiohttp.typedefs import Handler
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

from mendwatch.config import Config
from mendwatch.config.service import Address, Http, parse_address
from mendwatch.engine.events import Document
from mendwatch.service import feeds, metrics
from mendwatch.service.background import in_background
from mendwatch.service.errors import ServiceError
from mendwatch.service.overview import Choice
from mendwatch.service.tls import server_context
from mendwatch.service.views import Views

_HEADERS = {
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",
    "Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'",
}
_TYPES = {"html": "text/html", "js": "text/javascript", "css": "text/css", "svg": "image/svg+xml"}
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


def _count(request: web.Request, name: str, default: int, digits: int) -> int:
    text = request.query.get(name, str(default))
    if not (text.isascii() and text.isdigit() and len(text) <= digits):
        raise web.HTTPBadRequest(text=f"{name} must be a whole number below {10**digits}\n")
    return int(text)


def _json(document: Document) -> web.Response:
    return web.Response(body=msgspec.json.encode(document), content_type="application/json")


class Source(Protocol):
    """What the routes need of the daemon."""

    config: Config
    problem: str | None
    installation: str

    @property
    def views(self) -> Views: ...

    @property
    def exports_models(self) -> bool:
        """In a cluster only one member does, so that no series is doubled."""

    def health(self) -> Document: ...


class Server:
    def __init__(self, source: Source, settings: Http) -> None:
        self._source, self._settings, self.token = source, settings, settings.secret()
        app = web.Application(middlewares=[self._guard], client_max_size=1024)
        app.router.add_get("/", self._page)
        app.router.add_get(r"/page/{file:[a-z]+\.(?:js|css|svg)}", self._page)
        app.router.add_get("/page/overview", self._overview)
        app.router.add_get("/page/curve", self._curve)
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
        # The page's scripts and styles hold no data, and a browser does not pass `?token=` to them.
        public = request.path in ("/healthz", "/readyz") or "file" in request.match_info
        if self.token and not public:
            offered = _token_of(request).encode(errors="replace")
            if not hmac.compare_digest(offered, self.token.encode()):
                raise web.HTTPUnauthorized(headers={"WWW-Authenticate": 'Basic realm="mendwatch"'})
        try:
            response = await handler(request)
        except web.HTTPException:
            raise
        except ServiceError as error:
            raise web.HTTPServiceUnavailable(text=f"{error}\n") from None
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
        source, settings = self._source, self._source.config.metrics
        choice = Choice(settings.max_assets, "", time.time() - settings.expire_after)
        overview, body = None, bytearray()
        if source.exports_models:
            with suppress(ServiceError):  # its own health is still worth having
                overview = await source.views.overview(choice, False)
        for metric in metrics.render(overview, source.health()):
            body += metric
            await asyncio.sleep(0)  # which lets messages in
        return web.Response(body=body, headers={"Content-Type": CONTENT_TYPE_PLAIN_0_0_4})

    async def _state(self, _: web.Request) -> web.Response:
        return _json(await self._source.views.state())

    async def _page(self, request: web.Request) -> web.Response:
        name = request.match_info.get("file", "index.html")
        if not (file := files("mendwatch.service") / "page" / name).is_file():
            raise web.HTTPNotFound
        kind = _TYPES[name.rpartition(".")[2]]
        return web.Response(body=file.read_bytes(), content_type=kind, charset="utf-8")

    async def _overview(self, request: web.Request) -> web.Response:
        source = self._source
        choice = Choice(_count(request, "most", 25, digits=3), request.query.get("search", ""))
        work, total = await source.views.schedule(None, _count(request, "checks", 500, digits=4))
        about = {"time": time.time(), "problem": source.problem, "clock": source.config.clock}
        schedule = {"schedule": {"total": total, "checks": work}}
        return _json(await source.views.overview(choice, True) | schedule | about)

    async def _curve(self, request: web.Request) -> web.Response:
        system, asset = request.query.get("system", ""), request.query.get("asset", "")
        if (curve := await self._source.views.curve(system, asset)) is None:
            raise web.HTTPNotFound(text="no such asset\n")
        return _json(curve)

    async def _schedule(self, request: web.Request) -> web.Response:
        name = request.match_info.get("fleet")
        if name is not None and name not in self._source.config.fleets:
            raise web.HTTPNotFound(text="no such fleet\n")
        entries, total = await self._source.views.schedule(name, None)
        if request.match_info["format"] == "json":
            return _json({"total": total, "checks": entries})
        if request.match_info["format"] == "csv":
            body, _ = await in_background(lambda: feeds.to_csv(entries))
            return web.Response(body=body, content_type="text/csv", charset="utf-8")
        details = name or "mendwatch", self._source.installation, time.time()
        body, _ = await in_background(lambda: feeds.to_ics(entries, *details))
        return web.Response(body=body, content_type="text/calendar", charset="utf-8")
