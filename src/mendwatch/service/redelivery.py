"""Makes nats-server resume a session in order, as MQTT asks of a broker.

Left alone, it sends new messages first, and unacknowledged ones only when they time out. But it
queues those at once, oldest first, whenever their consumer's delivery subject changes.
"""

import asyncio
import base64
import hashlib
import json
import string
from contextlib import closing
from typing import Any

from mendwatch.service.client import BrokerError

_DIGITS = string.digits + string.ascii_uppercase + string.ascii_lowercase
_NOTHING_STORED = {10037, 10059}  # no such message; no such stream


async def requeue(port: int, login: dict[str, str], session: str) -> None:
    """Put what a session has not acknowledged ahead of the rest. It must not be connected."""
    try:
        async with asyncio.timeout(10):
            reader, writer = await asyncio.open_connection("127.0.0.1", port)
            with closing(writer):
                greeting = json.dumps(login | {"verbose": False})
                writer.write(f"CONNECT {greeting}\r\nSUB reply 1\r\n".encode())
                await _requeue(reader, writer, session)
    except (OSError, EOFError) as error:
        cause = str(error) or "it is silent"
        raise BrokerError(f"the embedded broker cannot resume the session: {cause}") from None


async def _requeue(
    reader: asyncio.StreamReader, writer: asyncio.StreamWriter, session: str
) -> None:
    async def ask(subject: str, request: object) -> Any:
        body = json.dumps(request)
        writer.write(f"PUB $JS.API.{subject} reply {len(body)}\r\n{body}\r\n".encode())
        while not (line := await reader.readuntil(b"\r\n")).startswith(b"MSG "):
            if line.startswith(b"PING"):
                writer.write(b"PONG\r\n")
        reply = json.loads(await reader.readexactly(int(line.split()[-1])))
        if (error := reply.get("error")) and error.get("err_code") not in _NOTHING_STORED:
            raise OSError(error["description"])
        return reply

    key = "".join(_DIGITS[byte % 62] for byte in hashlib.sha256(session.encode()).digest()[:8])
    stored = await ask("STREAM.MSG.GET.$MQTT_sess", {"last_by_subj": f"$MQTT.sess.{key}"})
    record = json.loads(base64.b64decode(stored["message"]["data"])) if "message" in stored else {}
    for consumer in record.get("cons", {}).values():
        for config in consumer | {"deliver_subject": "nobody"}, consumer:
            await ask(
                f"CONSUMER.DURABLE.CREATE.$MQTT_msgs.{consumer['durable_name']}",
                {"stream_name": "$MQTT_msgs", "config": config},
            )
