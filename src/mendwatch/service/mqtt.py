"""One connection to the broker: paho, driven by the asyncio loop, acknowledging by hand."""

import asyncio
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion

from mendwatch.config.service import Address
from mendwatch.engine.events import Delivery
from mendwatch.engine.routes import MAX_PAYLOAD_BYTES
from mendwatch.service.outbox import Outbox
from mendwatch.service.store import Message, Publication

_KEEPALIVE_SECONDS, _REPLY_SECONDS = 30, 10
_BATCH_MESSAGES, _BATCH_BYTES = 1000, 4_000_000


class BrokerError(Exception):
    """The connection failed or was refused. The text says which."""


class Link:
    """Lives until the connection ends. What it has not acknowledged by then, the broker keeps.

    `commit` is given each batch of messages, and they are acknowledged when it returns. A batch
    ends when the socket runs dry, for a broker sends only so many before it waits.
    """

    def __init__(
        self,
        client_id: str,
        status_topic: str,
        commit: Callable[[list[Message]], None],
        published: Callable[[int], None],
    ) -> None:
        self.outbox = Outbox(self._publish, published)
        self._status_topic, self._commit = status_topic, commit
        self._loop = asyncio.get_running_loop()
        self._ended: asyncio.Future[BaseException] = self._loop.create_future()
        self._replies: asyncio.Queue[Any] = asyncio.Queue()
        self._batch: list[Message] = []
        self._unacknowledged: list[tuple[int, int]] = []
        self._packets = self._bytes = 0
        self._descriptor: int | None = None
        self._taking = True
        self._connected: Callable[[], None] | None = None

        client = self._client = paho.Client(
            CallbackAPIVersion.VERSION2,
            client_id,
            clean_session=False,
            manual_ack=True,
            reconnect_on_failure=False,
        )
        client.max_inflight_messages = 0  # the outbox sets the limit
        client.will_set(status_topic, "offline", qos=1, retain=True)
        client.on_message = self._on_message
        client.on_publish = self._on_publish
        client.on_subscribe = lambda _c, _u, _id, codes, _p: self._replies.put_nowait(codes)

    async def open(self, address: Address, connected: Callable[[], None]) -> None:
        """Connect. `connected` is called once the broker agrees, before it delivers anything."""

        def on_connect(_client: paho.Client, _data: Any, _flags: Any, code: Any, _: Any) -> None:
            self._replies.put_nowait([code])
            self._connected = None if code.is_failure else connected

        client = self._client
        client.on_connect = on_connect
        try:
            await asyncio.to_thread(client.connect, *address, _KEEPALIVE_SECONDS)
        except (OSError, ValueError) as error:
            raise BrokerError(f"cannot connect to {address}: {error}") from None
        if (sock := client.socket()) is None:
            raise BrokerError(f"{address} closed the connection")
        self._descriptor = descriptor = sock.fileno()
        client.on_socket_close = lambda *_: self._end(BrokerError("the connection was lost"))
        client.on_socket_register_write = lambda *_: self._loop.add_writer(descriptor, self._write)
        client.on_socket_unregister_write = lambda *_: self._stop_writing(descriptor)
        self._loop.add_reader(descriptor, self._read)
        [code] = await self._reply()
        if code.is_failure:
            raise BrokerError(f"the broker refused the login: {code}")

    async def subscribe(self, filters: Sequence[str], obsolete: Sequence[str]) -> None:
        if obsolete:
            self._client.unsubscribe(list(obsolete))
        self._client.subscribe([(each, 1) for each in filters])
        for each, code in zip(filters, await self._reply()):
            if code.is_failure:
                raise BrokerError(f"the broker refused the subscription to {each}")
        self.outbox.add(0, [(self._status_topic, b"online", True)])

    async def run(self) -> None:
        """Keep the connection alive, and raise whatever ends it."""
        while not (await asyncio.wait([self._ended], timeout=1))[0]:
            self._client.loop_misc()
        raise self._ended.result()

    async def close(self) -> None:
        """Finish publishing, say goodbye, and hang up."""
        self._taking = False
        if self._client.is_connected() and not self._ended.done():
            self.outbox.add(0, [(self._status_topic, b"offline", True)])
            with suppress(TimeoutError):
                async with asyncio.timeout(3):
                    while len(self.outbox) and not self._ended.done():
                        await asyncio.sleep(0.01)
                    self._client.disconnect()
                    await asyncio.shield(self._ended)
        self.abort(BrokerError("closed"))

    def abort(self, cause: BaseException) -> None:
        """Drop the connection at once, so that the broker sends the will."""
        self._end(cause)
        if sock := self._client.socket():
            sock.close()

    async def _reply(self) -> Any:
        reply = asyncio.ensure_future(self._replies.get())
        either: list[asyncio.Future[Any]] = [reply, self._ended]
        try:
            await asyncio.wait(either, timeout=_REPLY_SECONDS, return_when="FIRST_COMPLETED")
            if reply.done():
                return reply.result()
        finally:
            reply.cancel()
        if not self._replies.empty():
            return self._replies.get_nowait()
        raise self._ended.result() if self._ended.done() else BrokerError("the broker is silent")

    def _end(self, cause: BaseException) -> None:
        client = self._client
        client.on_socket_register_write = client.on_socket_unregister_write = lambda *_: None
        if self._descriptor is not None:
            self._loop.remove_reader(self._descriptor)
            self._loop.remove_writer(self._descriptor)
            self._descriptor = None
        if not self._ended.done():
            self._ended.set_result(cause)

    def _read(self) -> None:
        client, batch = self._client, self._batch
        try:
            while len(batch) < _BATCH_MESSAGES and self._bytes < _BATCH_BYTES:
                packets = self._packets
                client.loop_read()
                if self._packets == packets:
                    break
            if self._ended.done():
                return  # it could not be acknowledged, so it will come again
            if connected := self._connected:
                self._connected = None
                connected()
            if batch:
                self._commit(batch)
                for packet_id, qos in self._unacknowledged:
                    client.ack(packet_id, qos)
                self._batch, self._unacknowledged, self._bytes = [], [], 0
            self.outbox.pump()
            client.loop_write()
        except Exception as error:
            self.abort(error)

    def _stop_writing(self, descriptor: int) -> None:
        self._loop.remove_writer(descriptor)

    def _write(self) -> None:
        self._client.loop_write()

    def _on_message(self, _client: paho.Client, _data: Any, message: paho.MQTTMessage) -> None:
        self._packets += 1
        if not self._taking:
            return
        delivery = Delivery.RETAINED.value if message.retain else int(message.dup)
        payload = bytes(message.payload[: MAX_PAYLOAD_BYTES + 1])  # enough to tell if too long
        try:
            topic = message.topic
        except UnicodeDecodeError:
            topic = "\ufffd"
        self._batch.append((topic, payload, time.time(), delivery))
        self._unacknowledged.append((message.mid, message.qos))
        self._bytes += len(payload)

    def _on_publish(self, _client: paho.Client, _data: Any, packet_id: int, *_: Any) -> None:
        self._packets += 1
        self.outbox.acknowledge(packet_id)

    def _publish(self, publication: Publication) -> int:
        topic, payload, retain = publication
        return self._client.publish(topic, payload, qos=1, retain=retain).mid
