"""Which partition a message or a record belongs to. The hash is part of the stored format."""

from collections.abc import Iterable, Iterator
from hashlib import blake2b
from typing import Any, TypeAlias
from urllib.parse import unquote

import msgspec

from mendwatch.config import Config
from mendwatch.engine import events
from mendwatch.engine.core import TICK
from mendwatch.engine.records import KINDS, Record
from mendwatch.engine.routes import Router
from mendwatch.service.store import Message

Entry: TypeAlias = dict[int, list[Message]]  # of the log: messages by partition
REFUSED = -1  # in place of a delivery: the payload is the kind and the text of a rejection
_CACHED_TOPICS = 200_000


def partition_of(kind: str, entry: str, name: str, count: int) -> int:
    """A fleet stays whole, and an id goes with its form in a topic."""
    key = f"{kind}/{entry}/{'' if kind == 'fleet' else unquote(name)}"
    return int.from_bytes(blake2b(key.encode(), digest_size=8).digest()) % count


def split(records: Iterable[Record], count: int) -> list[list[Record]]:
    """Records by partition. The counts of messages go to the first."""
    parts: list[list[Record]] = [[] for _ in range(count)]
    for record in records:
        if record.kind == "dormant":
            settings, asleep = msgspec.msgpack.decode(record.data, type=tuple[Any, list[Record]])
            for part, own in zip(parts, split(asleep, count)):
                part += [record._replace(data=msgspec.msgpack.encode((settings, own)))] * bool(own)
        else:
            parts[0 if record.kind == "messages" else partition_of(*record[:3], count)].append(
                record
            )
    return parts


class Sorter:
    """Makes entries of the log. It reads a message only if its topic does not tell its owner."""

    def __init__(self, config: Config, count: int, largest: int) -> None:
        self._router, self._count, self._largest = Router(config), count, largest
        self._known: dict[str, int] = {}

    def entries(self, messages: Iterable[Message]) -> Iterator[bytes]:
        entry: Entry = {}
        size = 0
        for message in messages:
            topic, payload, arrived, _ = message
            try:
                if (needs := len(payload) + 4 * len(topic) + 40) > self._largest:
                    raise events.Rejected("limit", "the message is larger than NATS allows")
                if (number := self._known.get(topic)) is None:
                    number = self._find(topic, payload)
            except events.Rejected as rejection:  # which is final, whatever others are set to take
                why = msgspec.json.encode((rejection.reason, str(rejection)))
                number, message, needs = 0, (topic[:500], why, arrived, REFUSED), len(why) + 2100
            if (size := size + needs) > self._largest:
                yield msgspec.msgpack.encode(entry)
                entry, size = {}, needs
            entry.setdefault(number, []).append(message)
        yield msgspec.msgpack.encode(entry)

    def _find(self, topic: str, payload: bytes) -> int:
        if topic == TICK:
            return partition_of("fleet", payload.decode(), "", self._count)
        try:
            event = self._router.read(topic, payload)
        except events.Rejected:
            raise
        except Exception as error:  # or it would come again, and stop all the others
            raise events.Rejected("internal", type(error).__name__) from None
        number = partition_of(*_owner(event), self._count)
        if self._router.names_sender(topic) and len(topic) < 1000:
            if len(self._known) >= _CACHED_TOPICS:
                self._known.clear()
            self._known[topic] = number
        return number


def _owner(event: events.Event) -> tuple[str, str, str]:
    if isinstance(event, events.Decisions | events.Maintained):
        return "asset", event.system, event.asset
    if isinstance(event, events.ComponentChange):
        return "unit", event.group, event.unit
    if isinstance(event, events.Retirement):
        return KINDS[event.section], event.entry, event.name
    return "fleet", event.fleet, ""
