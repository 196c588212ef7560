"""`demo`: the real daemon, an embedded broker and simulated senders, with its outputs narrated."""

import asyncio
import logging
import time
from collections.abc import Iterator
from importlib.resources import files
from pathlib import Path
from tempfile import TemporaryDirectory

import click

from mendwatch.cli.run import serve
from mendwatch.cli.simulate_publish import send_traffic
from mendwatch.config import parse
from mendwatch.config.units import DAY, format_duration
from mendwatch.engine.events import Document
from mendwatch.service.daemon import Daemon
from mendwatch.service.logs import configure_logs
from mendwatch.simulator.traffic import Message, Traffic

_DETECTOR_SPEED, _FLEET_SPEED = 10, DAY  # simulated seconds in one real second
_DEVICES = 200


class _Narrator:
    def __init__(self) -> None:
        self._began = time.monotonic()
        self._confirmed: dict[str, str] = {}
        self._mttf: dict[str, float] = {}
        self._control: Document = {}
        self._planned_at = 0.0

    def hear(self, levels: list[str], document: Document) -> None:
        name, kind = levels[-2:]
        if kind == "mode":
            mode, cause = document["confirmed_mode"], document["confirmed_as"]
            if self._confirmed.setdefault(name, mode) != mode:
                self._confirmed[name] = mode
                self._say(
                    name, f"{cause} confirmed: {mode}", "green" if cause == "repair" else "red"
                )
        elif kind == "reliability":
            mttf, before = document["mttf_seconds"], self._mttf.get(name)
            if before is None:
                self._say(name, f"{document['confirmed_mode']}, MTTF {format_duration(mttf)}")
            elif 0.8 < mttf / before < 1.25:
                return
            else:
                change = f"from {format_duration(before)} to {format_duration(mttf)}"
                self._say(name, f"MTTF {'falls' if mttf < before else 'rises'} {change}", "yellow")
            self._mttf[name] = mttf
        elif kind == "control":
            self._control = document
        elif kind == "schedule" and document["checks"] and time.monotonic() > self._planned_at + 2:
            self._planned_at, first = time.monotonic(), document["checks"][0]
            working, target = (self._control[key]["working"] for key in ("observed", "target"))
            self._say(
                name,
                f"{working:.0%} working (target {target:.0%}); {document['total']} checks "
                f"scheduled, next {first['id']} at {first['due'][:16].replace('T', ' ')}",
                "cyan",
            )

    def _say(self, name: str, text: str, colour: str | None = None) -> None:
        click.secho(f"{time.monotonic() - self._began:5.1f}s  {name:<11} {text}", fg=colour)


def run_demo(seconds: float) -> None:
    configure_logs(logging.WARNING)
    config = parse(files("mendwatch.cli").joinpath("demo.yaml").read_text())
    stop = asyncio.Event()
    with TemporaryDirectory(prefix="mendwatch-demo-") as folder:
        daemon = Daemon(config.model_copy(update={"state_dir": Path(folder)}))

        async def both() -> None:
            async with asyncio.TaskGroup() as group:
                group.create_task(daemon.run(stop))
                group.create_task(_simulate(daemon, seconds, stop))

        serve(both(), stop)


async def _simulate(daemon: Daemon, seconds: float, stop: asyncio.Event) -> None:
    while daemon.problem and not stop.is_set():
        await asyncio.sleep(0.05)
    if stop.is_set() or daemon.broker is None:
        return
    click.echo(
        f"MQTT broker  mqtt://{daemon.broker.address}\n"
        f"Status page  http://{daemon.http_address}/\n"
        f"Three aircraft fly at {_DETECTOR_SPEED} times real time, and {_DEVICES} pumps live a day "
        "each second. Ctrl-C stops.\n"
    )
    traffic = Traffic(daemon.config, time.time(), 3, {"pumps": _DEVICES}, seed=1)

    def messages(elapsed: float) -> Iterator[Message]:
        yield from traffic.decisions(elapsed * _DETECTOR_SPEED)
        yield from traffic.counts(elapsed * _FLEET_SPEED)

    try:
        mqtt, address = daemon.config.mqtt, daemon.broker.address
        await send_traffic(mqtt, address, traffic, messages, seconds, stop, _Narrator().hear)
    finally:
        stop.set()
