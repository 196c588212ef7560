"""An engine whose state survives a crash: every message is journalled with what it caused."""

from collections.abc import Iterable
from time import perf_counter

import msgspec

from mendwatch.config.schema import Config
from mendwatch.engine import records
from mendwatch.engine.carry import carry_over
from mendwatch.engine.core import Engine
from mendwatch.engine.events import Output
from mendwatch.service.store import Message, Publication, Store

# A snapshot is taken when the journal would take this long to run again, or has grown this large.
_JOURNAL_SECONDS, _JOURNAL_BYTES = 1.0, 32_000_000
_to_json = msgspec.json.Encoder().encode


def recover(store: Store) -> Engine | None:
    """The engine as of the last commit, under the configuration that it then had."""
    settings = store.get("engine")
    if settings is None:
        return None
    engine = Engine(Config.model_validate(settings), publish=False)
    records.restore(engine, store.records())
    for message in store.journal():
        engine.receive(*message)
    return engine


class DurableEngine:
    def __init__(self, store: Store, config: Config) -> None:
        self.store = store
        self._journal_seconds, self._journal_bytes = 0.0, 0
        self.engine = self._adopt(config, recover(store))

    def _adopt(self, config: Config, old: Engine | None) -> Engine:
        engine = Engine(config)
        if old is not None:
            carry_over(old, engine)
        self.store.save(config.engine_settings(), records.dump(engine))
        engine.adopt(engine.survey(20)())
        return engine

    def commit(self, messages: list[Message]) -> tuple[int, list[Publication]]:
        """Apply messages and put them on disk. Gives their outputs, as a batch of the outbox."""
        began, receive = perf_counter(), self.engine.receive
        for message in messages:
            receive(*message)
        self._journal_seconds += perf_counter() - began
        publications = self.encode(self.engine.take_outputs())
        if not messages and not publications:
            return 0, []
        batch, size = self.store.append(messages, publications)
        self._journal_bytes += size
        return batch, publications

    def snapshot(self, *, if_due: bool = False) -> None:
        due = self._journal_seconds > _JOURNAL_SECONDS or self._journal_bytes > _JOURNAL_BYTES
        if due or not if_due:
            self.store.save(self.engine.config.engine_settings(), records.dump(self.engine))
            self._journal_seconds, self._journal_bytes = 0.0, 0

    def encode(self, outputs: Iterable[Output]) -> list[Publication]:
        prefix = self.engine.config.mqtt.prefix
        return [(f"{prefix}/{topic}", _to_json(doc), retain) for topic, doc, retain in outputs]
