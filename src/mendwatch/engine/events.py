"""What the engine takes and gives. Modes and states are indexes, and times are Unix seconds."""

from enum import IntEnum
from typing import Any, Literal, NamedTuple, TypeAlias

from msgspec import Struct

Document: TypeAlias = dict[str, Any]
Reason: TypeAlias = Literal["topic", "payload", "field", "name", "limit", "internal"]


class Rejected(ValueError):
    """A message that cannot be used. `reason` is its class, and the text says what to mend."""

    def __init__(self, reason: Reason, detail: str) -> None:
        super().__init__(detail)
        self.reason = reason


class Delivery(IntEnum):
    """What the broker says of a message's past."""

    FIRST = 0
    REDELIVERED = 1
    RETAINED = 2


class Decisions(Struct, frozen=True, gc=False):
    """Consecutive decisions, one byte each. `cycle` and `time` are those of the first."""

    system: str
    asset: str
    modes: bytes
    cycle: int | None = None
    time: float | None = None
    true_mode: int | None = None
    run: str | None = None


class Maintained(Struct, frozen=True):
    system: str
    asset: str
    time: float | None = None


class ComponentChange(Struct, frozen=True):
    group: str
    unit: str
    component: int
    failed: bool
    time: float | None = None


class Counts(Struct, frozen=True):
    """Devices in each state, with the moves and checks since the last such message."""

    fleet: str
    counts: tuple[float, ...]
    time: float | None = None
    moved: tuple[tuple[int, int, float], ...] | None = None
    checked: tuple[float, ...] | None = None


class DeviceState(Struct, frozen=True):
    fleet: str
    device: str
    state: int
    time: float | None = None
    by_check: bool = False


class CheckReport(Struct, frozen=True):
    fleet: str
    id: str
    status: Literal["started", "done", "skipped"]
    time: float | None = None


class Retirement(Struct, frozen=True):
    section: str  # as in the configuration
    entry: str
    name: str


Event: TypeAlias = (
    Decisions | Maintained | ComponentChange | Counts | DeviceState | CheckReport | Retirement
)


class Output(NamedTuple):
    """A document for a topic below the prefix."""

    topic: str
    document: Document
    retain: bool = True
