"""Commands on the store: `backup`, `retire`, and `replay --save`."""

import logging
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from time import time

import click
from paho.mqtt import client as paho

from mendwatch.cli.errors import UserError
from mendwatch.config import Config, ConfigError
from mendwatch.engine import Engine, records
from mendwatch.engine.values import topic_level
from mendwatch.service.client import BrokerError, connect, make_client
from mendwatch.service.durable import DurableEngine, recover, successor
from mendwatch.service.errors import ServiceError
from mendwatch.service.logs import configure_logs
from mendwatch.service.store import InUseError, Store
from mendwatch.service.store_file import FILE_NAME, back_up


@contextmanager
def _as_user_errors() -> Iterator[None]:
    configure_logs(logging.WARNING)
    try:
        yield
    except (ServiceError, ConfigError, BrokerError) as error:
        raise UserError(str(error)) from None


def back_up_store(config: Config, target: Path) -> None:
    if config.cluster:
        raise UserError("a cluster keeps its state in JetStream; back that up with NATS's tools")
    with _as_user_errors():
        back_up(config.state_dir / FILE_NAME, target)
    click.echo(f"Wrote {target}. To restore it, copy it into an empty state_dir as {FILE_NAME}.")


@contextmanager
def stored_engine(config: Config) -> Iterator[Engine]:
    """The store's engine, going by stamps. It is saved if all goes well."""
    if config.cluster:
        raise UserError("--save fills a single node's store; do that first, and then set `cluster`")
    with _as_user_errors(), closing(Store(config.state_dir)) as store:
        offline = config.model_copy(update={"clock": "messages"})
        engine = successor(recover(store), offline, publish=False)
        yield engine
        _note_last_seen(engine, time())
        store.save(config.engine_settings(), records.dump(engine))


def _note_last_seen(engine: Engine, now: float) -> None:
    """A file's rows never arrived, so their senders count as last heard at their last stamps."""
    for system in engine.systems.values():
        for asset in system.assets.values():
            asset.seen_at = asset.seen_at or min(asset.time or now, now)
    for fleet in engine.fleets.values():
        fleet.state.seen_at = fleet.state.seen_at or min(fleet.state.time, now)


def retire(config: Config, section: str, entry: str, name: str) -> None:
    """Retire in the store if no daemon has it, and otherwise through the daemon's broker."""
    topic = f"{config.mqtt.prefix}/in/retire/{section}/{entry}/{topic_level(name)}"
    with _as_user_errors():
        if not config.cluster and _retire_in_store(config, topic, f"{entry} has no {name!r}"):
            click.echo(f"Retired {name}.")
        else:
            _publish(config, topic)
            click.echo(f"Asked the running daemon to retire {name}.")


def _retire_in_store(config: Config, topic: str, absent: str) -> bool:
    """False if a daemon has the store."""
    with suppress(InUseError), closing(Store(config.state_dir)) as store:
        durable = DurableEngine(store, config)
        before = durable.engine.messages.accepted
        durable.commit([(topic, b"{}", time(), 0)])
        if durable.engine.messages.accepted == before:
            raise UserError(f"{absent} in {store.path}")
        return True
    return False


def _publish(config: Config, topic: str) -> None:
    settings, address = config.mqtt, config.mqtt.address
    client = make_client(paho.Client, settings)
    connect(client, settings, address)
    sent, deadline = client.publish(topic, b"{}", qos=1), time() + 10
    while not sent.is_published():
        if client.loop(0.2) or time() > deadline:
            raise BrokerError(f"{address} did not take the message; check the login")
    client.disconnect()
