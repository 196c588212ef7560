"""A member's partitions, in one engine. Each follows the log from its own position."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import msgspec

from mendwatch.cluster.partitions import REFUSED, Entry, split
from mendwatch.config import Config
from mendwatch.engine import records
from mendwatch.engine.core import Engine, Messages
from mendwatch.engine.events import Output, Rejected
from mendwatch.engine.records import Record
from mendwatch.service.durable import receive_all

_decode = msgspec.msgpack.Decoder(Entry).decode
_OWN_KINDS = "messages", "dormant"  # records that name no asset, so are kept beside the engine


@dataclass
class Held:
    position: int  # the last entry of the log that it has taken
    published: int  # the last whose outputs the broker has
    current_at: int  # the position at which it has caught up with its former owner
    changed: bool = False  # since its checkpoint
    messages: Messages = field(default_factory=Messages)
    dormant: list[Record] = field(default_factory=list)

    def keep(self, found: Iterable[Record]) -> None:
        """Take the records that the engine does not."""
        for record in found:
            if record.kind == "messages":
                self.messages = msgspec.msgpack.decode(record.data, type=Messages)
            elif record.kind == "dormant":
                self.dormant.append(record)


class Share:
    def __init__(self, config: Config, count: int) -> None:
        self.count = count  # of partitions in the cluster
        self.engine = Engine(config)
        self.held: dict[int, Held] = {}

    @property
    def position(self) -> int | None:
        return min((part.position for part in self.held.values()), default=None)

    @property
    def current(self) -> list[int]:
        return sorted(n for n, part in self.held.items() if part.position >= part.current_at)

    def apply(self, position: int, entry: bytes) -> list[Output]:
        """Take an entry of the log, and give the outputs that have yet to be published."""
        engine, outputs, batches = self.engine, [], _decode(entry)
        for number, part in self.held.items():
            if part.position != position - 1:
                continue
            part.position = position
            if messages := batches.get(number):
                engine.messages, part.changed = part.messages, True
                for topic, payload, arrived, delivery in messages if number == 0 else ():
                    if delivery == REFUSED:
                        engine.reject(topic, Rejected(*msgspec.json.decode(payload)), arrived)
                receive_all(engine, [each for each in messages if each[3] != REFUSED])
                caused = engine.take_outputs()
                outputs += caused if position > part.published else []
        return outputs

    def dump(self) -> dict[int, list[Record]]:
        found = (each for each in records.dump(self.engine) if each.kind not in _OWN_KINDS)
        parts = split(found, self.count)
        return {
            number: [
                Record("messages", "", "", msgspec.msgpack.encode(part.messages)),
                *part.dormant,
                *parts[number],
            ]
            for number, part in self.held.items()
        }

    def rebuilt(self, parts: Mapping[int, list[Record]]) -> Engine:
        """An engine with just these records, and its figures. Any thread may make it."""
        engine = Engine(self.engine.config)
        found = (each for part in parts.values() for each in part if each.kind not in _OWN_KINDS)
        records.restore(engine, found)
        for name, system in engine.systems.items():
            system.follow(self.engine.systems[name])
        engine.adopt(engine.survey()())
        engine.take_outputs()
        return engine

    def total_messages(self) -> Messages:
        total = Messages()
        for part in self.held.values():
            total.accepted += part.messages.accepted
            total.duplicate += part.messages.duplicate
            for reason, count in part.messages.rejected.items():
                total.rejected[reason] = total.rejected.get(reason, 0) + count
        return total
