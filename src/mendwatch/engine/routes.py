"""From a topic and a payload to an event."""

import codecs
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeAlias

import msgspec
import numpy as np

from mendwatch.config.schema import Config
from mendwatch.config.source import Source, overlap
from mendwatch.engine.dialect import Dialect
from mendwatch.engine.events import Event, Rejected, Retirement
from mendwatch.engine.group import GroupReader
from mendwatch.engine.readers import Fields, FleetReader, SystemReader
from mendwatch.engine.values import read_id

MAX_PAYLOAD_BYTES, MAX_NESTING = 1_000_000, 64
_CACHED_TOPICS = 200_000
_decode = msgspec.json.Decoder().decode
Reader: TypeAlias = Callable[[str, Fields], Event]


class Route(NamedTuple):
    """How one topic pattern's messages are read. `read` is given the id, or a source's topic."""

    read: Reader
    bare_field: str | None = None  # the field that a payload of one plain value stands for
    names_sender: bool = True  # whether the topic alone tells whose message it is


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
        self._sources: dict[str, Route] = {}  # by filter
        for name, each in config.systems.items():
            self._add(each.source, "asset", self.systems[name].decisions, "mode")
        for name, kind in config.redundant.items():
            self._add(kind.source, "unit", self.groups[name].change, "state")
        for name, entry in config.fleets.items():
            if entry.source and entry.source.gives("device"):
                self._add(entry.source, "device", self.fleets[name].device_state, "state")
            else:
                self._add(entry.source, "", self.fleets[name].counts, None)
        for section in "systems", "fleets", "redundant":
            for name in getattr(config, section):
                self._routes[f"retire/{section}/{name}/+"] = Route(partial(_retire, section, name))
        self._known: dict[str, tuple[Route, str]] = {}

    @property
    def subscriptions(self) -> list[str]:
        own = [each for each in self._sources if not each.startswith(self._root)]
        return [self._root + "#", *own]

    def read(self, topic: str, payload: bytes) -> Event:
        route, sender = self._known.get(topic) or self._resolve(topic)
        if len(payload) > MAX_NESTING:
            _keep_limits(payload)
        try:
            fields = _decode(payload)
        except ValueError:
            fields = _decode_leniently(payload)
        if type(fields) is not dict:
            if route.bare_field is None:
                raise Rejected("payload", "the payload must be a JSON object")
            fields = {route.bare_field: fields}
        return route.read(sender, fields)

    def names_sender(self, topic: str) -> bool:
        return (self._known.get(topic) or self._resolve(topic))[0].names_sender

    def _add(self, source: Source | None, sender: str, read: Reader, bare: str | None) -> None:
        if source:
            named = not sender or sender not in source.fields
            self._sources[source.filter] = Route(Dialect(source, sender, read).read, bare, named)

    def _resolve(self, topic: str) -> tuple[Route, str]:
        own = ((route, topic) for each, route in self._sources.items() if overlap(each, topic))
        found = next(own, None) or self._standard(topic)
        if len(self._known) >= _CACHED_TOPICS:
            self._known.clear()
        if len(topic) < 1000:
            self._known[topic] = found
        return found

    def _standard(self, topic: str) -> tuple[Route, str]:
        levels = topic.removeprefix(self._root).split("/")
        sender, at = "", 2 + (levels[0] == "retire")
        if len(levels) > at:
            sender, levels[at] = read_id(levels[at], "the id in the topic"), "+"
        route = self._routes.get("/".join(levels))
        if route is None or not topic.startswith(self._root):
            raise Rejected("topic", "no configured system, fleet or group takes this topic")
        return route, sender


def _retire(section: str, entry: str, name: str, _: Fields) -> Retirement:
    return Retirement(section, entry, name)


def _keep_limits(payload: bytes) -> None:
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise Rejected("limit", f"the payload is larger than {MAX_PAYLOAD_BYTES:,} bytes")
    if payload.count(b"[") + payload.count(b"{") > MAX_NESTING:
        unescaped = payload.replace(b"\0", b"").replace(b"\\\\", b"").replace(b'\\"', b"")
        outside_text = np.frombuffer(b"".join(unescaped.split(b'"')[::2]), np.uint8) | 32
        steps = (outside_text == ord("{")).astype(np.int32) - (outside_text == ord("}"))
        if np.cumsum(steps).max(initial=0) > MAX_NESTING:  # [ and ] are { and } but for one bit
            raise Rejected("limit", f"the payload is nested more than {MAX_NESTING} deep")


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
    except ValueError as error:
        if text[0] not in '{["' and text.isprintable():
            return text
        raise Rejected("payload", f"the payload is not valid JSON: {error}") from None
