"""A cluster's first ledger: empty, or with all that a single node's store holds."""

from contextlib import ExitStack, closing

import structlog

from mendwatch.cluster.ledger import FORMAT, Ledger, Part
from mendwatch.cluster.partitions import split
from mendwatch.cluster.streams import Streams
from mendwatch.config import Config, ConfigError
from mendwatch.engine import records
from mendwatch.service.durable import recover, successor
from mendwatch.service.store import Publication, Store, new_client_id
from mendwatch.service.store_file import FILE_NAME


async def find_or_found(
    streams: Streams, config: Config, count: int
) -> tuple[Ledger, list[Publication]]:
    """The ledger, and what a store that has just been moved in had yet to publish."""
    with ExitStack() as stack:
        store, unpublished = None, []
        if (config.state_dir / FILE_NAME).exists():
            store = stack.enter_context(closing(Store(config.state_dir)))
        if await streams.find_ledger() is None:
            engine = successor(recover(store) if store else None, config, publish=False)
            parts = [
                Part(await streams.put_checkpoint(number, (config.engine_settings(), found)))
                for number, found in enumerate(split(records.dump(engine), count))
            ]
            ledger = Ledger(FORMAT, store.client_id if store else new_client_id(), parts)
            ledger.subscriptions = (store and store.get("subscriptions")) or []
            if await streams.write_ledger(ledger, 0) and store:
                unpublished = [each for _, batch in store.outbox() for each in batch]
                structlog.get_logger().info(
                    "moved the store into the cluster", path=str(store.path)
                )
        ledger, _ = await streams.read_ledger()
        if store and store.client_id != ledger.session:
            raise ConfigError(
                f"{store.path} is no part of the cluster {streams.name}, which began without it. "
                "To move it in, set a new cluster.name and start this member first; to leave it "
                "out, set another state_dir"
            )
    if len(ledger.parts) != count:
        raise ConfigError(f"cluster.partitions: this cluster has {len(ledger.parts)}, for good")
    return ledger, unpublished
