"""All that is kept in JetStream: the log of inputs, the checkpoints, and the ledger.

Every call goes to a stream's leader and is tried again through an election. No consumer is used,
as it would have an election of its own to wait for.
"""

import asyncio
import zlib
from collections.abc import Awaitable, Callable
from contextlib import suppress
from time import monotonic
from typing import Any, TypeVar

import msgspec
from nats.aio.client import Client
from nats.aio.msg import Msg
from nats.errors import Error as NatsError
from nats.js import api
from nats.js.errors import (
    APIError,
    KeyNotFoundError,
    KeyWrongLastSequenceError,
    NotFoundError,
    ServiceUnavailableError,
)

from mendwatch.cluster.ledger import FORMAT, Ledger
from mendwatch.engine.records import Record
from mendwatch.service.errors import ServiceError

T = TypeVar("T")
Checkpoint = tuple[dict[str, Any], list[Record]]  # the settings, and the records under them
_REPLICAS, _PATIENCE_SECONDS = 3, 20.0
_FETCHED, _HEARD_BYTES = 64, 64_000_000
_CONFLICTS = {10071, 10164}  # the last sequence number is not the expected one
_TOO_FEW_SERVERS = {10005, 10074}
_NOT_ENABLED = {None, 10039, 10076}  # nobody listens; not for this account; not at all


class ClusterError(ServiceError):
    """The cluster cannot be worked with at present."""


def _cause(error: Exception) -> str:
    if isinstance(error, APIError):
        return error.description or "no server answers for it"
    return str(error) or "timeout"


async def _patiently(call: Callable[[], Awaitable[T]]) -> T:
    deadline, task = monotonic() + _PATIENCE_SECONDS, asyncio.current_task()
    assert task
    cancellations = task.cancelling()
    while True:
        try:
            return await call()
        except (NatsError, TimeoutError) as error:
            if monotonic() > deadline:
                raise ClusterError(f"JetStream does not serve: {_cause(error)}") from None
        finally:
            if task.cancelling() > cancellations:  # the client can swallow one, as an answer comes
                raise asyncio.CancelledError
        await asyncio.sleep(0.1)


class Streams:
    def __init__(self, client: Client, name: str) -> None:
        self.client, self.name = client, name
        self._js = client.jetstream(timeout=1)
        self._log, self._checkpoints = f"{name}_log", f"{name}_checkpoints"
        self._heard: dict[int, bytes] = {}  # entries, as the log's leader announces them
        self._heard_bytes, self._news = 0, asyncio.Event()
        self.announced = 0  # the number of the latest entry heard of

    @property
    def largest(self) -> int:
        """The most bytes in one message."""
        return self.client.max_payload - 1000

    async def open(self) -> None:
        """Find the streams, or else create them."""
        name = self.name
        announce = api.RePublish(src=f"{name}.log", dest=f"{name}.logged")
        log = api.StreamConfig(self._log, subjects=[f"{name}.log"], republish=announce)
        checkpoints = api.StreamConfig(self._checkpoints, subjects=[f"{name}.checkpoint.*"])
        add, js = self._js.add_stream, self._js
        await self._ensure(self._log, lambda n: add(log, num_replicas=n))
        await self._ensure(self._checkpoints, lambda n: add(checkpoints, num_replicas=n))
        await self._ensure(
            f"KV_{name}", lambda n: js.create_key_value(bucket=name, replicas=n, direct=False)
        )
        self._bucket = await _patiently(lambda: js.key_value(name))
        await self.client.subscribe(f"{name}.logged", cb=self._hear)

    async def replicate(self) -> None:
        """Add replicas, if servers have joined since the streams were made."""
        for stream in self._log, self._checkpoints, f"KV_{self.name}":
            with suppress(NatsError):
                config = (await self._js.stream_info(stream)).config
                if (replicas := config.num_replicas or 1) < _REPLICAS:
                    await self._js.update_stream(config, num_replicas=replicas + 1)

    async def find_ledger(self) -> tuple[Ledger, int] | None:
        """The ledger and its revision, unless the cluster is new."""

        async def read() -> tuple[bytes, int] | None:
            with suppress(KeyNotFoundError):
                entry = await self._bucket.get("ledger")
                return entry.value or b"", entry.revision or 0
            return None

        if (found := await _patiently(read)) is None:
            return None
        try:
            if (version := msgspec.json.decode(found[0])["format"]) > FORMAT:
                raise ClusterError(f"the cluster has format {version}; upgrade this member")
            return msgspec.json.decode(found[0], type=Ledger), found[1]
        except (ValueError, KeyError, TypeError) as error:
            raise ClusterError(f"the bucket {self.name} holds no ledger: {error}") from None

    async def read_ledger(self) -> tuple[Ledger, int]:
        if (found := await self.find_ledger()) is None:
            raise ClusterError(f"the ledger has gone from the bucket {self.name}")
        return found

    async def write_ledger(self, ledger: Ledger, revision: int) -> bool:
        """False if it has changed since that revision, perhaps by an earlier try of this write."""

        async def write() -> bool:
            try:
                await self._bucket.update("ledger", msgspec.json.encode(ledger), revision)
            except KeyWrongLastSequenceError:
                return False
            return True

        return await _patiently(write)

    async def head(self) -> int:
        """The number of the log's last entry."""
        return (await _patiently(lambda: self._js.stream_info(self._log))).state.last_seq

    async def append(self, entry: bytes, after: int) -> bool:
        """Add an entry to the log, once. False if another member's has taken that place."""

        async def write() -> bool:
            expected = {api.Header.EXPECTED_LAST_SEQUENCE.value: str(after)}
            try:
                await self._js.publish(f"{self.name}.log", entry, headers=expected)
            except APIError as error:
                if error.err_code not in _CONFLICTS or await self.head() == after:
                    raise
                return await self._get(self._log, after + 1) == entry
            return True

        return await _patiently(write)

    async def entries(self, after: int) -> list[tuple[int, bytes]]:
        """The log's next entries with their numbers, or none after a short wait."""
        if not self._heard:
            self._news.clear()
            with suppress(TimeoutError):
                async with asyncio.timeout(0.5):
                    await self._news.wait()
        numbers = range(after + 1, after + 1 + _FETCHED)
        if after + 1 not in self._heard:
            missing = range(after + 1, min(await self.head() + 1, numbers.stop))
            fetched = await asyncio.gather(*(self._get(self._log, each) for each in missing))
            if None in fetched:
                raise ClusterError(f"the log has lost what came after entry {after}")
            found = [(number, entry or b"") for number, entry in zip(missing, fetched)]
        else:
            found = []
            while (number := after + 1 + len(found)) in self._heard and number in numbers:
                found.append((number, self._heard[number]))
        self._heard = {n: entry for n, entry in self._heard.items() if n > after + len(found)}
        self._heard_bytes = sum(map(len, self._heard.values()))
        return found

    async def drop_entries(self, up_to: int) -> None:
        await _patiently(lambda: self._js.purge_stream(self._log, seq=up_to + 1))

    async def put_checkpoint(self, partition: int, checkpoint: Checkpoint) -> list[int]:
        """Store chunks, and say where. They count only once the ledger points to them."""
        data = await asyncio.to_thread(zlib.compress, msgspec.msgpack.encode(checkpoint), 1)

        async def put(chunk: bytes) -> int:
            subject = f"{self.name}.checkpoint.{partition}"
            return (await _patiently(lambda: self._js.publish(subject, chunk, timeout=3))).seq

        return [await put(chunk) for chunk in self.chunks(data)]

    async def get_checkpoint(self, chunks: list[int]) -> Checkpoint:
        data = b"".join([await self._get(self._checkpoints, each) or b"" for each in chunks])
        try:
            return msgspec.msgpack.decode(zlib.decompress(data), type=Checkpoint)
        except (zlib.error, ValueError) as error:
            raise ClusterError(f"{self._checkpoints} is damaged: {error}") from None

    async def drop_checkpoints(self, partition: int, before: int) -> None:
        subject = f"{self.name}.checkpoint.{partition}"
        await _patiently(lambda: self._js.purge_stream(self._checkpoints, before, subject))

    def chunks(self, data: bytes) -> list[bytes]:
        return [data[at : at + self.largest] for at in range(0, len(data), self.largest)]

    async def _get(self, stream: str, number: int) -> bytes | None:
        async def get() -> bytes | None:
            with suppress(NotFoundError):
                return (await self._js.get_msg(stream, number)).data
            return None

        return await _patiently(get)

    async def _hear(self, message: Msg) -> None:
        self.announced = int((message.headers or {}).get("Nats-Sequence", 0))
        if self._heard_bytes < _HEARD_BYTES and len(self._heard) < 2000:
            self._heard[self.announced] = message.data
            self._heard_bytes += len(message.data)
            self._news.set()

    async def _ensure(self, stream: str, create: Callable[[int], Awaitable[object]]) -> None:
        async def ensure() -> object:
            try:
                with suppress(NotFoundError):
                    return await self._js.stream_info(stream)
            except ServiceUnavailableError as error:
                if error.err_code in _NOT_ENABLED:
                    raise ClusterError(
                        "JetStream is not enabled; turn it on at the NATS servers, for this account"
                    ) from None
                raise
            for replicas in range(_REPLICAS, 1, -1):
                try:
                    return await create(replicas)
                except APIError as error:
                    if error.err_code not in _TOO_FEW_SERVERS:
                        raise
            return await create(1)

        await _patiently(ensure)
