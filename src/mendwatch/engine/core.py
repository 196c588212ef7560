"""The engine: events and the time go in, outputs come out.

- It opens no socket or file and reads no clock, and its random numbers follow from its state.
- A message is either rejected before it changes anything, or applied whole.
- The same messages in the same order give the same state, whoever delivers them.
- Figures such as MTTF are derived from that state, and are never stored.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple
from urllib.parse import unquote

from mendwatch.config.schema import Config
from mendwatch.engine.events import (
    ComponentChange,
    Counts,
    Decisions,
    Delivery,
    DeviceState,
    Document,
    Event,
    Maintained,
    Output,
    Rejected,
    Retirement,
)
from mendwatch.engine.figures import Figures
from mendwatch.engine.fleet import FleetEngine
from mendwatch.engine.group import GroupEngine
from mendwatch.engine.routes import Router
from mendwatch.engine.system import MAX_ASSETS, SystemEngine

# The topic of a message that only brings the time, to the fleet that its payload names or to all.
# No broker can deliver it.
TICK = ""
_REJECTIONS_PER_SECOND, _REJECTION_BURST = 1, 20


@dataclass(slots=True)
class Messages:
    accepted: int = 0
    duplicate: int = 0
    rejected: dict[str, int] = field(default_factory=dict)  # by reason


class Survey(NamedTuple):
    systems: dict[str, Figures]
    devices: dict[str, Document]  # by fleet


class Engine:
    """Runs a configuration's systems and fleets. With `publish` off it builds no outputs.

    >>> from mendwatch.config import parse
    >>> engine = Engine(parse('''
    ... systems:
    ...   pump:
    ...     cycle: 1s
    ...     modes: [healthy, worn]
    ...     confirm_cycles: 2
    ...     time_to_failure: {healthy: {other: never}, worn: {worn: 1h, other: 2s}}
    ... '''))
    >>> engine.receive("mendwatch/in/systems/pump/p1", b'{"modes": [1, 1, 1]}', arrived=0.0)
    >>> engine.refresh()
    >>> engine.state()["systems"]["pump"]["assets"]["p1"]["confirmed_mode"]
    'worn'
    """

    def __init__(self, config: Config, *, publish: bool = True) -> None:
        self.config = config
        self.router = Router(config)
        self.messages = Messages()
        self.dormant: dict[str, bytes] = {}  # the data of entries that are no longer configured
        self.wall: float | None = None  # the latest time of day, where that clock is trusted
        self._trusts_wall = config.clock == "wall"
        self._outputs: list[Output] = []
        self._emit = self._outputs.append if publish else None
        self._quiet_until = 0.0
        self.systems = {n: SystemEngine(n, each, self._emit) for n, each in config.systems.items()}
        self.fleets = {n: FleetEngine(n, each, self._emit) for n, each in config.fleets.items()}
        self.groups = {n: GroupEngine(n, each, self._emit) for n, each in config.redundant.items()}

    def receive(
        self, topic: str, payload: bytes, arrived: float, delivery: int = Delivery.FIRST
    ) -> None:
        """Take one message as a broker delivers it. A bad one is reported, not raised."""
        if topic == TICK:
            for name, fleet in self.fleets.items():
                if payload in (b"", name.encode()):
                    fleet.tick(arrived)
            return
        try:
            self.apply(self.router.read(topic, payload), arrived, delivery)
        except Rejected as rejection:
            self.reject(topic, rejection, arrived)

    def apply(self, event: Event, arrived: float, delivery: int = Delivery.FIRST) -> None:
        """Take one event, or raise `Rejected`."""
        wall = arrived if self._trusts_wall else None
        if isinstance(event, Decisions):
            new = self.systems[event.system].take(event, arrived, wall, delivery)
        elif isinstance(event, Maintained):
            new = self.systems[event.system].take_maintenance(event, wall, delivery)
        elif isinstance(event, ComponentChange):
            new = self.groups[event.group].take(event, arrived, wall, delivery)
        elif isinstance(event, DeviceState):
            new = self.fleets[event.fleet].take_device(event, arrived, wall, delivery)
        elif isinstance(event, Counts):
            new = self.fleets[event.fleet].take_counts(event, arrived, wall, delivery)
        elif isinstance(event, Retirement):  # a retained one would strike again at each connect
            new = delivery != Delivery.RETAINED and self._retire(event)
        else:
            new = self.fleets[event.fleet].take_report(event, arrived, wall)
        if new:
            self.messages.accepted += 1
        else:
            self.messages.duplicate += 1

    def reject(self, topic: str, rejection: Rejected, arrived: float) -> None:
        rejected = self.messages.rejected
        rejected[rejection.reason] = rejected.get(rejection.reason, 0) + 1
        if self._emit and self._quiet_until <= arrived + _REJECTION_BURST:
            self._quiet_until = max(self._quiet_until, arrived) + 1 / _REJECTIONS_PER_SECOND
            document = {"topic": topic[:500], "reason": str(rejection), "kind": rejection.reason}
            self._emit(Output("rejected", document, retain=False))

    def watch(self, now: float) -> bool:
        """Follow the wall clock. True if the state is due to change, which takes a `TICK`."""
        if not self._trusts_wall:
            return False
        self.wall = now
        for system in self.systems.values():
            system.watch(now)
        for group in self.groups.values():
            group.watch(now)
        due = [fleet.watch(now) for fleet in self.fleets.values()]
        return any(due)

    def take_outputs(self) -> list[Output]:
        """What the messages since the last call have caused, in order."""
        outputs = self._outputs.copy()
        self._outputs.clear()
        for fleet in self.fleets.values():
            outputs += fleet.changes()
        return outputs

    def retained(self) -> Iterator[Output]:
        """Every retained output as it stands."""
        for system in self.systems.values():
            yield from system.retained(self.wall)
        for fleet in self.fleets.values():
            yield from fleet.retained()
        for group in self.groups.values():
            yield from group.retained(self.wall)

    def survey(self, detailed: int = 0) -> Callable[[], Survey]:
        """The work of new figures, with intervals for so many assets, for any thread to do."""
        systems = {name: each.survey(self.wall, detailed) for name, each in self.systems.items()}
        fleets = {n: f.survey(self.wall) for n, f in self.fleets.items() if detailed and f.changed}
        return lambda: Survey(
            {name: job() for name, job in systems.items()},
            {name: job() for name, job in fleets.items()},
        )

    def adopt(self, survey: Survey) -> list[Output]:
        """Take the result of a survey, and give the outputs that it changes."""
        for name, devices in survey.devices.items():
            self.fleets[name].device_figures = devices
        return [
            output
            for name, figures in survey.systems.items()
            for output in self.systems[name].adopt(figures, self.wall)
        ]

    def refresh(self) -> None:
        """Bring the figures up to date in this thread."""
        self._outputs += self.adopt(self.survey(MAX_ASSETS)())

    def state(self) -> Document:
        """The document of `/api/state`, with the figures of the last refresh."""
        messages = self.messages
        return {
            "messages": {
                "accepted": messages.accepted,
                "duplicate": messages.duplicate,
                "rejected": sum(messages.rejected.values()),
            },
            "systems": {name: each.document(self.wall) for name, each in self.systems.items()},
            "fleets": {name: each.document(self.wall) for name, each in self.fleets.items()},
            "redundant": {name: each.document(self.wall) for name, each in self.groups.items()},
        }

    def _retire(self, event: Retirement) -> bool:
        entries: Mapping[str, SystemEngine | FleetEngine | GroupEngine] = {
            "systems": self.systems,
            "fleets": self.fleets,
            "redundant": self.groups,
        }[event.section]  # type: ignore[assignment]
        retire = entries[event.entry].retire
        return retire(event.name) or retire(unquote(event.name))
