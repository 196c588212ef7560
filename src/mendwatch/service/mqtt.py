"""One connection to the broker: paho, driven by the asyncio loop, acknowledging by hand."""

import asyncio
import socket
import time
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from typing import Any

from paho.mqtt import client as paho

from mendwatch.config.service import Address, Mqtt
from mendwatch.engine.events import Delivery
from mendwatch.engine.routes import MAX_PAYLOAD_BYTES
from mendwatch.service.client import BrokerError, BufferedClient, connect, make_client
from mendwatch.service.outbox import Outbox
from mendwatch.service.store import Message, Publication

_REPLY_SECONDS = 10
_BATCH_MESSAGES, _BATCH_BYTES, _BATCH_SECONDS = 1000, 4_000_000, 0.004
MOST_UNPUBLISHED = 2000  # beyond this, acknowledgements wait, and so inputs wait at the broker
_MOST_WITHHELD = 1000  # a broker that sends more is not waiting, and might send them all again
_RETAINED = Delivery.RETAINED.value


class Link:
    """Lives until the connection ends. What it has not acknowledged by then, the broker keeps.

    `commit` is given each batch of messages, and they are acknowledged when it is done. A batch
    ends when the socket runs dry, for a broker sends only so many before it waits. A link without
    `commit` only publishes: it has no session, and no part in the topic `status`.
    """

    def __init__(
        self,
        settings: Mqtt,
        name: str,
        commit: Callable[[list[Message]], Awaitable[None] | None] | None = None,
        published: Callable[[int], None] = lambda _: None,
    ) -> None:
        self.outbox = Outbox(self._publish, published)
        self._settings, self._commit = settings, commit
        self._status_topic = f"{settings.prefix}/status"
        self._loop = asyncio.get_running_loop()
        self._ended: asyncio.Future[BaseException] = self._loop.create_future()
        self._replies: asyncio.Queue[Any] = asyncio.Queue()
        self._batch: list[Message] = []
        self._unacknowledged: list[int] = []
        self._bytes, self._most, self._batches = 0, 20, 0
        self._descriptor: int | None = None
        self._taking, self._flush_due, self._blocked = True, False, False
        self._connected: Callable[[], None] | None = None
        self._committing: asyncio.Future[None] | None = None

        client = self._client = make_client(BufferedClient, settings, name, resume=bool(commit))
        client.max_inflight_messages = 0  # the outbox sets the limit
        if commit:
            client.will_set(self._status_topic, "offline", qos=1, retain=True)
        client.on_message = self._on_message
        client.on_publish = lambda _c, _u, packet_id, *_: self.outbox.acknowledge(packet_id)
        client.on_subscribe = lambda _c, _u, _id, codes, _p: self._replies.put_nowait(codes)

    async def open(self, address: Address, connected: Callable[[], None] | None = None) -> None:
        """Connect. `connected` is called once the broker agrees, before it delivers anything."""

        def on_connect(
            _client: paho.Client, _data: Any, _flags: Any, code: Any, limits: Any
        ) -> None:
            self._replies.put_nowait([code])
            self._connected = None if code.is_failure else connected
            self.outbox.window = min(self.outbox.window, getattr(limits, "ReceiveMaximum", 65535))

        client = self._client
        client.on_connect = on_connect
        await asyncio.to_thread(connect, client, self._settings, address, resume=bool(self._commit))
        if (sock := client.socket()) is None:
            raise BrokerError(f"{address} closed the connection")
        if isinstance(sock, socket.socket):
            sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.holding, self._descriptor = True, sock.fileno()
        client.on_socket_close = lambda *_: self._end(
            BrokerError(f"{address} closed the connection")
        )
        client.on_socket_register_write = self._flush_soon
        self._loop.add_reader(self._descriptor, self._read)
        [code] = await self._reply()
        if code.is_failure:
            raise BrokerError(f"the broker refused the login: {code}")

    async def subscribe(self, filters: Sequence[str], obsolete: Sequence[str]) -> None:
        self._client.subscribe([(each, 1) for each in filters])
        for each, code in zip(filters, await self._reply()):
            if code.is_failure:
                raise BrokerError(f"the broker refused the subscription to {each}")
        if obsolete:
            self._client.unsubscribe(list(obsolete))
        self.outbox.add(0, [(self._status_topic, b"online", True)])

    async def run(self, until: asyncio.Event) -> None:
        """Keep the connection alive until the event is set, or raise whatever ends it."""
        while not (await asyncio.wait([self._ended], timeout=0.25))[0]:
            if until.is_set():
                return
            self._client.loop_misc()
            self._read()
        raise self._ended.result()

    async def close(self) -> None:
        """Finish publishing, say goodbye, and hang up."""
        self._taking, client = False, self._client
        if client.is_connected() and not self._ended.done():
            self.outbox.drop_background()
            if self._commit:
                self.outbox.add(0, [(self._status_topic, b"offline", True)])
            with suppress(TimeoutError):
                async with asyncio.timeout(3):
                    while self._has_more_to_send() and not self._ended.done():
                        await asyncio.sleep(0.01)
                    client.holding = False
                    client.disconnect()
                    await asyncio.shield(self._ended)
        self.abort(BrokerError("closed"))

    def abort(self, cause: BaseException) -> None:
        """Drop the connection at once, so that the broker sends the will."""
        self._end(cause)
        if sock := self._client.socket():
            sock.close()

    def _has_more_to_send(self) -> bool:
        return bool(len(self.outbox) or self._blocked or self._committing)

    async def _reply(self) -> Any:
        reply = asyncio.ensure_future(self._replies.get())
        either: list[asyncio.Future[Any]] = [reply, self._ended]
        try:
            batches = -1
            while batches < self._batches:  # the reply may be behind a backlog
                batches = self._batches
                await asyncio.wait(either, timeout=_REPLY_SECONDS, return_when="FIRST_COMPLETED")
            if reply.done():
                return reply.result()
        finally:
            reply.cancel()
        if not self._replies.empty():
            return self._replies.get_nowait()
        raise self._ended.result() if self._ended.done() else BrokerError("the broker is silent")

    def _end(self, cause: BaseException) -> None:
        if self._descriptor is not None:
            self._loop.remove_reader(self._descriptor)
            self._loop.remove_writer(self._descriptor)
            self._descriptor = None
        if not self._ended.done():
            self._ended.set_result(cause)
        if self._committing:
            self._committing.cancel()

    def _read(self) -> None:
        client, batch = self._client, self._batch
        if self._committing:
            return
        try:
            client.dry, self._flush_due = False, True
            while len(batch) < self._most and self._bytes < _BATCH_BYTES:
                if self._ended.done() or client.loop_read() or client.dry:
                    break
            else:
                self._loop.call_soon(self._read)
            if self._ended.done():
                return  # the batch could not be acknowledged, so it will come again
            if connected := self._connected:
                self._connected = None
                connected()
            if batch and self._commit:
                began = time.thread_time()
                unfinished = self._commit(batch)
                pace = len(batch) / (time.thread_time() - began + 1e-6)
                self._most = min(20 + int(pace * _BATCH_SECONDS), _BATCH_MESSAGES)
                self._batch, self._bytes, self._batches = [], 0, self._batches + 1
                if unfinished and self._descriptor is not None:
                    self._loop.remove_reader(self._descriptor)
                    self._committing = asyncio.ensure_future(unfinished)
                    self._committing.add_done_callback(self._go_on)
            self._acknowledge()
        except Exception as error:
            self.abort(error)

    def _go_on(self, commit: asyncio.Future[None]) -> None:
        self._committing = None
        if not commit.cancelled() and (error := commit.exception()):
            self.abort(error)
        elif self._descriptor is not None:
            self._acknowledge()
            self._loop.add_reader(self._descriptor, self._read)
            self._read()  # some may be waiting in the client, where the loop cannot see them

    def _acknowledge(self) -> None:
        self.outbox.pump()
        if not self._committing:
            ready = slice(None if self.outbox.urgent < MOST_UNPUBLISHED else -_MOST_WITHHELD)
            for packet_id in self._unacknowledged[ready]:
                self._client.ack(packet_id, 1)
            del self._unacknowledged[ready]
        self._flush()

    def _flush_soon(self, *_: Any) -> None:
        if not self._flush_due:
            self._flush_due = True
            self._loop.call_soon(self._flush)

    def _flush(self) -> None:
        try:
            blocked = not self._ended.done() and not self._client.flush()
        except OSError as error:
            return self.abort(BrokerError(f"the connection was lost: {error}"))
        if self._descriptor is not None and blocked != self._blocked:
            if blocked:
                self._loop.add_writer(self._descriptor, self._flush)
            else:
                self._loop.remove_writer(self._descriptor)
        self._flush_due = self._blocked = blocked
        return None

    def _on_message(self, _client: paho.Client, _data: Any, message: paho.MQTTMessage) -> None:
        if not self._taking:
            return
        payload = bytes(message.payload[: MAX_PAYLOAD_BYTES + 1])  # enough to tell if too long
        try:
            topic = message.topic
        except UnicodeDecodeError:
            topic = "\ufffd"
        self._batch.append(
            (topic, payload, time.time(), _RETAINED if message.retain else +message.dup)
        )
        if message.qos:
            self._unacknowledged.append(message.mid)
        self._bytes += len(payload)

    def _publish(self, publication: Publication) -> int:
        topic, payload, retain = publication
        if self._settings.url == "embedded":  # it hangs up on a space in a topic
            topic = topic.replace(" ", "%20")
        packet_id = self._client.publish(topic, payload, qos=1, retain=retain).mid
        self._flush_soon()
        return packet_id
