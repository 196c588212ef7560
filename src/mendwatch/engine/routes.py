"""From a topic and a payload to an event."""

import codecs
from collections.abc import Callable
from typing import NamedTuple

import msgspec

from mendwatch.config.schema import Config
from mendwatch.engine.events import Event, Rejected
from mendwatch.engine.group import GroupReader
from mendwatch.engine.readers import Fields, FleetReader, SystemReader
from mendwatch.engine.values import read_id

MAX_PAYLOAD_BYTES = 1_000_000
_CACHED_TOPICS = 200_000
_decode = msgspec.json.Decoder().decode


class Route(NamedTuple):
    """How the messages of one topic pattern are read. A `+` in the pattern is the sender's id."""

    read: Callable[[str, Fields], Event]
    bare_field: str | None = None  # the field that a payload of one plain value stands for


class Router:
    def __init__(self, config: Config) -> None:
        self._root = f"{config.mqtt.prefix}/in/"
        self.systems = {name: SystemReader(name, each) for name, each in config.systems.items()}
        self.fleets = {name: FleetReader(name, each) for name, each in config.fleets.items()}
        self.groups = {name: GroupReader(name, each) for name, each in config.redundant.items()}
        self._routes: dict[str, Route] = {}
        for name, system in self.systems.items():
            self._routes[f"systems/{name}/+"] = Route(system.decisions, "mode")
            self._routes[f"systems/{name}/+/maintenance"] = Route(system.maintenance, "status")
        for name, group in self.groups.items():
            self._routes[f"redundant/{name}/+"] = Route(group.change)
        for name, fleet in self.fleets.items():
            self._routes[f"fleets/{name}"] = Route(fleet.counts)
            self._routes[f"fleets/{name}/+"] = Route(fleet.device_state, "state")
            self._routes[f"checks/{name}"] = Route(fleet.check_report)
        self._known: dict[str, tuple[Route, str]] = {}

    @property
    def subscriptions(self) -> list[str]:
        return [self._root + "#"]

    def read(self, topic: str, payload: bytes) -> Event:
        route, sender = self._known.get(topic) or self._resolve(topic)
        if len(payload) > MAX_PAYLOAD_BYTES:
            raise Rejected("limit", f"the payload is larger than {MAX_PAYLOAD_BYTES:,} bytes")
        try:
            fields = _decode(payload)
        except (ValueError, RecursionError):
            fields = _decode_leniently(payload)
        if type(fields) is not dict:
            if route.bare_field is None:
                raise Rejected("payload", "the payload must be a JSON object")
            fields = {route.bare_field: fields}
        return route.read(sender, fields)

    def _resolve(self, topic: str) -> tuple[Route, str]:
        levels = topic.removeprefix(self._root).split("/")
        sender = ""
        if len(levels) > 2:
            sender, levels[2] = read_id(levels[2], "the id in the topic"), "+"
        route = self._routes.get("/".join(levels))
        if route is None or not topic.startswith(self._root):
            raise Rejected("topic", "no configured system, fleet or group takes this topic")
        if len(self._known) >= _CACHED_TOPICS:
            self._known.clear()
        self._known[topic] = route, sender
        return route, sender


def _decode_leniently(payload: bytes) -> object:
    """Reads what strict JSON does not: a byte-order mark, UTF-16, or a name without quotes."""
    wide = payload.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = payload.decode("utf-16" if wide else "utf-8-sig").strip()
    except UnicodeDecodeError:
        raise Rejected("payload", "the payload is not text") from None
    if not text:
        raise Rejected("payload", "the payload is empty")
    try:
        return _decode(text)
    except RecursionError:
        raise Rejected("limit", "the payload is nested too deeply") from None
    except ValueError as error:
        if text[0] not in '{["' and text.isprintable():
            return text
        raise Rejected("payload", f"the payload is not valid JSON: {error}") from None
