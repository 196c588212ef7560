"""An engine whose state survives a crash: every message is journalled with what it caused."""

from collections.abc import Iterable
from time import perf_counter

import msgspec
import structlog

from mendwatch.config.schema import Config
from mendwatch.engine import records
from mendwatch.engine.carry import carry_over
from mendwatch.engine.core import Engine
from mendwatch.engine.events import Output, Rejected
from mendwatch.service.errors import ServiceError
from mendwatch.service.store import Message, Publication, Store, WriteError

log = structlog.get_logger()
# A snapshot is taken when the journal would take this long to run again, or has grown this large.
_JOURNAL_SECONDS, _JOURNAL_BYTES = 2.0, 32_000_000
_to_json = msgspec.json.Encoder().encode


def receive_all(engine: Engine, messages: Iterable[Message]) -> None:
    """A message that meets a bug is rejected, or it would come again and stop all the others."""
    receive = engine.receive
    for topic, payload, arrived, delivery in messages:
        try:
            receive(topic, payload, arrived, delivery)
        except Exception as error:
            log.exception("a message met a bug in mendwatch", topic=topic[:500])
            engine.reject(topic, Rejected("internal", type(error).__name__), arrived)


def encode(outputs: Iterable[Output], prefix: str) -> list[Publication]:
    """An empty document clears what the broker has retained."""
    return [
        (f"{prefix}/{topic}", _to_json(doc) if doc else b"", retain)
        for topic, doc, retain in outputs
    ]


def log_rejections(publications: list[Publication]) -> None:
    for _, payload, retain in publications:
        if not retain:
            log.warning("message rejected", **msgspec.json.decode(payload))


def recover(store: Store) -> Engine | None:
    """The engine as of the last commit, under the configuration that it then had."""
    try:
        if (settings := store.get("engine")) is None:
            return None
        engine = Engine(Config.model_validate(settings), publish=False)
        records.restore(engine, store.records())
        for batch in store.journal():
            receive_all(engine, batch)
    except (ValueError, KeyError) as error:
        raise ServiceError(f"{store.path} is damaged: it cannot be read: {error}") from None
    return engine


def successor(old: Engine | None, config: Config, *, publish: bool = True) -> Engine:
    """An engine under `config` that knows all that `old` does."""
    engine = Engine(config, publish=publish)
    if old is not None:
        for entry in carry_over(old, engine):
            log.warning("no longer configured; its data is kept", entry=entry)
    return engine


def reconfigured(old: Engine, config: Config) -> Engine:
    """As `successor`, but `old` stays as it is."""
    twin = Engine(old.config, publish=False)
    records.restore(twin, records.dump(old))
    return successor(twin, config)


class DurableEngine:
    engine: Engine

    def __init__(self, store: Store, config: Config) -> None:
        self.store = store
        self._journal_seconds, self._journal_bytes = 0.0, 0
        self._install(successor(recover(store), config))

    def reconfigure(self, config: Config) -> None:
        """Go on under another configuration, or raise and change nothing."""
        self._install(reconfigured(self.engine, config))

    def commit(self, messages: list[Message]) -> tuple[int, list[Publication]]:
        """Apply messages and put them on disk. Gives their outputs, as a batch of the outbox."""
        began, config = perf_counter(), self.engine.config
        receive_all(self.engine, messages)
        self._journal_seconds += perf_counter() - began
        publications = encode(self.engine.take_outputs(), config.mqtt.prefix)
        if not messages and not publications:
            return 0, []
        try:
            batch, size = self.store.append(messages, publications)
        except WriteError:  # the engine must not know more than the disk
            self.engine = _surveyed(successor(recover(self.store), config))
            raise
        self._journal_bytes += size
        return batch, publications

    @property
    def snapshot_due(self) -> bool:
        return self._journal_seconds > _JOURNAL_SECONDS or self._journal_bytes > _JOURNAL_BYTES

    def snapshot(self, *, if_due: bool = False) -> None:
        if self.snapshot_due or not if_due:
            self._save(self.engine)

    def _install(self, engine: Engine) -> None:
        self._save(_surveyed(engine))
        self.engine = engine

    def _save(self, engine: Engine) -> None:
        self.store.save(engine.config.engine_settings(), records.dump(engine))
        self._journal_seconds, self._journal_bytes = 0.0, 0


def _surveyed(engine: Engine) -> Engine:
    engine.adopt(engine.survey(20)())
    return engine
