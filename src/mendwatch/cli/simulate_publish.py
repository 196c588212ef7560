"""Simulated traffic sent to a broker, for `simulate --publish` and `demo`."""

import asyncio
import json
import time
from collections.abc import Callable, Iterable
from queue import SimpleQueue

import click
from paho.mqtt import client as paho

from mendwatch.cli.errors import UserError
from mendwatch.cli.run import serve
from mendwatch.config import Config
from mendwatch.config.service import Address, Mqtt
from mendwatch.config.units import format_duration
from mendwatch.engine.events import Document
from mendwatch.service.client import BrokerError, connect, make_client
from mendwatch.simulator.traffic import Message, Traffic

_STEP_SECONDS, _PATIENCE_SECONDS = 0.1, 10.0
_ASSETS = 3


def publish_traffic(
    config: Config,
    sizes: dict[str, int],
    seconds: float,
    every: float,
    speed: float,
    bare: bool,
    seed: int,
) -> None:
    """Send `seconds` of simulated time, at `speed` times real time."""
    if not (config.systems or config.fleets or config.redundant):
        raise UserError("the configuration has no system, fleet or group to simulate")
    mqtt = config.mqtt
    address = mqtt.address
    if not address.port:
        raise UserError("mqtt.listen: port 0 does not say where the broker is; give it a port")
    if config.clock == "wall" and speed != 1:
        click.echo("Warning: at this --speed the daemon needs `clock: messages`", err=True)
    traffic, stop = Traffic(config, time.time(), _ASSETS, sizes, seed), asyncio.Event()
    next_counts = 0.0

    def messages(elapsed: float) -> Iterable[Message]:
        nonlocal next_counts
        now = min(elapsed * speed, seconds)
        yield from traffic.decisions(now)
        yield from traffic.faults(now)
        if now >= next_counts:
            next_counts = (now // every + 1) * every
            yield from traffic.counts(now, detailed=not bare)

    async def send() -> None:
        pace = format_duration(speed)
        click.echo(f"Publishing to {address}, {pace} each second. Ctrl-C stops.", err=True)
        sent = await send_traffic(mqtt, address, traffic, messages, seconds / speed, stop)
        click.echo(f"Sent {sent:,} messages", err=True)

    serve(send(), stop)


async def send_traffic(
    mqtt: Mqtt,
    address: Address,
    traffic: Traffic,
    messages: Callable[[float], Iterable[Message]],
    seconds: float,
    stop: asyncio.Event,
    hear: Callable[[list[str], Document], None] = lambda _levels, _document: None,
) -> int:
    """Publish the `messages` of each moment for so many real seconds, and say how many.

    The daemon's outputs go to `hear`, and its schedules to the crews of `traffic`.
    """
    heard: SimpleQueue[paho.MQTTMessage] = SimpleQueue()
    prefix = mqtt.prefix
    topics = [(f"{prefix}/systems/#", 1), (f"{prefix}/fleets/#", 1)]
    client = make_client(paho.Client, mqtt)
    try:
        connect(client, mqtt, address)
    except BrokerError as error:
        raise UserError(f"{error}; start the broker, or `mendwatch run`") from None
    client.on_message = lambda _client, _data, message: heard.put(message)
    client.on_connect = lambda *_: client.subscribe(topics)  # type: ignore[assignment]
    client.loop_start()
    try:
        await _until(client.is_connected, stop, f"the broker at {address} refuses the connection")
        sent, elapsed, began = 0, 0.0, time.monotonic()
        while not stop.is_set():
            batch = [
                client.publish(f"{prefix}/in/{topic}", json.dumps(payload), qos=1)
                for topic, payload in messages(elapsed)
            ]
            if batch:  # waiting for the broker keeps the queue short
                last = batch[-1]
                await _until(
                    lambda last=last: not last.rc and last.is_published(),  # type: ignore[misc]
                    stop,
                    f"the broker at {address} has stopped taking messages",
                )
            sent += len(batch)
            if elapsed >= seconds:
                break
            await asyncio.sleep(_STEP_SECONDS)
            while not heard.empty():
                message = heard.get()
                if message.payload:  # an empty one only clears a retained topic
                    levels, document = message.topic.split("/"), json.loads(message.payload)
                    if levels[-1] == "schedule":
                        traffic.schedules[levels[-2]] = document
                    hear(levels, document)
            elapsed = time.monotonic() - began
        return sent
    finally:
        client.disconnect()
        client.loop_stop()


async def _until(done: Callable[[], bool], stop: asyncio.Event, otherwise: str) -> None:
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while not done() and not stop.is_set():
        if time.monotonic() > deadline:
            raise UserError(otherwise)
        await asyncio.sleep(0.005)
