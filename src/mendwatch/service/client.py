"""A paho client set up from the configuration: transport, TLS, login and session."""

from io import BytesIO
from typing import Any, TypeVar
from urllib.parse import urlsplit

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from mendwatch.config.service import Address, Mqtt
from mendwatch.service.tls import client_context

_KEEPALIVE_SECONDS = 30
C = TypeVar("C", bound=paho.Client)


class BrokerError(Exception):
    """The connection failed or was refused. The text says which."""


def make_client(kind: type[C], settings: Mqtt, name: str = "", *, resume: bool = False) -> C:
    """A client that is not yet connected. With `resume`, the broker keeps messages for it."""
    url, five = urlsplit(settings.url), settings.version == "5"
    client = kind(
        CallbackAPIVersion.VERSION2,
        name,
        clean_session=None if five else not resume,
        protocol=paho.MQTTv5 if five else paho.MQTTv311,
        transport="websockets" if url.scheme in ("ws", "wss") else "tcp",
        manual_ack=resume,
        reconnect_on_failure=not name,
    )
    client.ws_set_options(path=(url.path or "/mqtt") + "?" * bool(url.query) + url.query)
    if settings.encrypted:
        client.tls_set_context(client_context(settings.tls, "mqtt.tls"))
    if settings.login:
        client.username_pw_set(settings.login, settings.secret())
    return client


def connect(client: paho.Client, settings: Mqtt, address: Address, *, resume: bool = False) -> None:
    """Open the connection, which blocks. The broker's answer comes to `on_connect`."""
    options: dict[str, Any] = {}
    if settings.version == "5" and resume:
        properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        properties.SessionExpiryInterval = int(min(settings.session_expiry + 0.5, 2**32 - 1))
        properties.ReceiveMaximum = 1000
        options = {"clean_start": False, "properties": properties}
    try:
        client.connect(*address, _KEEPALIVE_SECONDS, **options)
    except (OSError, ValueError) as error:
        raise BrokerError(f"cannot connect to {address}: {error}") from None


class BufferedClient(paho.Client):
    """One system call for a batch of packets, where paho makes up to three for each."""

    dry = False  # whether the last read found nothing
    holding = False  # whether writes wait for `flush`

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._incoming, self._outgoing = BytesIO(), bytearray()

    def _sock_recv(self, bufsize: int) -> bytes:
        if data := self._incoming.read(bufsize):
            return data
        self.dry = True
        self._incoming = BytesIO(super()._sock_recv(max(bufsize, 65536)))
        self.dry = False
        return self._incoming.read(bufsize)

    def _sock_send(self, buf: bytes | bytearray) -> int:
        if not self.holding:
            return super()._sock_send(buf)
        self._outgoing += buf
        return len(buf)

    def flush(self) -> bool:
        """Send what is waiting. False if the socket could not take all of it."""
        self.loop_write()
        try:
            while self._outgoing and (sent := super()._sock_send(bytes(self._outgoing))):
                del self._outgoing[:sent]
        except BlockingIOError:
            pass
        return not self._outgoing
