"""The engine's state as MessagePack records, one for each asset, fleet and unit.

A record is the fields of its dataclass by name, so those names are part of the stored format.
"""

import sys
from array import array
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import msgspec
import numpy as np

from mendwatch.engine.asset import Asset
from mendwatch.engine.core import Engine, Messages
from mendwatch.engine.fleet_state import FleetState
from mendwatch.engine.group import Unit
from mendwatch.estimator.window import Column

KINDS = {"systems": "asset", "fleets": "fleet", "redundant": "unit"}  # by section


class Record(NamedTuple):
    kind: str
    entry: str  # the system or fleet
    id: str
    data: bytes


def _to_plain(value: Any) -> Any:
    if isinstance(value, array):
        return _little_endian(value).tobytes()
    return value.tolist()


def _from_plain(kind: type, value: Any) -> Any:
    if getattr(kind, "__origin__", kind) is array:
        return _little_endian(array("d", value))
    return np.array(value, float)


def _little_endian(values: Column) -> Column:
    if sys.byteorder == "big":
        (values := values[:]).byteswap()
    return values


_encode = msgspec.msgpack.Encoder(enc_hook=_to_plain).encode
_ASSET = msgspec.msgpack.Decoder(Asset, dec_hook=_from_plain)
_FLEET = msgspec.msgpack.Decoder(FleetState, dec_hook=_from_plain)
_UNIT = msgspec.msgpack.Decoder(Unit)


def dump(engine: Engine) -> Iterator[Record]:
    yield Record("messages", "", "", _encode(engine.messages))
    for name, data in engine.dormant.items():
        yield Record("dormant", name, "", data)
    for name, system in engine.systems.items():
        for asset_id, asset in system.assets.items():
            yield Record("asset", name, asset_id, _encode(asset))
    for name, fleet in engine.fleets.items():
        yield Record("fleet", name, "", _encode(fleet.state))
    for name, group in engine.groups.items():
        for unit_id, unit in group.units.items():
            yield Record("unit", name, unit_id, _encode(unit))


def restore(engine: Engine, records: Iterable[Record]) -> None:
    """Load records that were dumped under the same configuration."""
    for kind, entry, record_id, data in records:
        if kind == "asset":
            engine.systems[entry].assets[record_id] = _ASSET.decode(data)
            engine.systems[entry].changed = True
        elif kind == "unit":
            engine.groups[entry].units[record_id] = _UNIT.decode(data)
        elif kind == "fleet":
            engine.fleets[entry].state = _FLEET.decode(data)
            engine.fleets[entry].changed = True
        elif kind == "dormant":
            engine.dormant[entry] = data
        else:
            engine.messages = msgspec.msgpack.decode(data, type=Messages)
