"""A connection to NATS, set up from the configuration."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Any

from nats.aio.client import Client
from nats.errors import Error as NatsError

from mendwatch.cluster.streams import ClusterError, Streams
from mendwatch.config.cluster import Cluster
from mendwatch.service.tls import client_context


def options(settings: Cluster) -> dict[str, Any]:
    """Raises if a certificate or a secret cannot be read."""
    user, secret = settings.login, settings.secret()
    found: dict[str, Any] = {"user": user, "password": secret} if user else {"token": secret}
    if settings.credentials_file:
        found["user_credentials"] = str(settings.credentials_file)
    if settings.encrypted:
        found["tls"] = client_context(settings.tls, "cluster.tls")
    return found


@asynccontextmanager
async def connected(settings: Cluster) -> AsyncIterator[Streams]:
    client, causes = Client(), ["no answer"]

    async def note(error: Exception) -> None:
        causes[0] = str(error) or type(error).__name__

    try:
        try:
            async with asyncio.timeout(2 + len(settings.servers)):
                await client.connect(
                    settings.servers,
                    error_cb=note,
                    name="mendwatch",
                    connect_timeout=1,
                    reconnect_time_wait=1,
                    max_reconnect_attempts=-1,
                    ping_interval=1,  # a server that hangs must be left before the lease runs out
                    max_outstanding_pings=2,
                    **options(settings),
                )
        except (NatsError, OSError, ValueError) as error:
            cause = causes[0] if isinstance(error, TimeoutError) else error
            servers = ", ".join(settings.servers)
            raise ClusterError(f"cannot connect to {servers}: {cause}") from None
        streams = Streams(client, settings.name)
        await streams.open()
        yield streams
    except NatsError as error:
        raise ClusterError(f"the connection to NATS failed: {error}") from None
    finally:
        with suppress(NatsError, OSError):
            await asyncio.wait_for(client.close(), 1)
