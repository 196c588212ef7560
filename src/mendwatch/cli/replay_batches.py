"""A plain file of decisions, replayed in batches: the same state as row by row, and far sooner.

Rows form a stretch while they follow each other cycle by cycle, under one label. The first and the
last go to the engine alone, so it judges gaps, repeats and restarts as it does for any message.
"""

from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise, repeat
from typing import Any

import numpy as np

from mendwatch.cli.history import Layout
from mendwatch.cli.history.plain import Codes, NotPlain, read_blocks
from mendwatch.config.units import DAY
from mendwatch.engine import Engine
from mendwatch.engine.events import Decisions, Delivery
from mendwatch.engine.system import SystemEngine
from mendwatch.engine.values import read_id
from mendwatch.reliability.chain import Array

_LONGEST = 1 << 15  # rows in a stretch
_JITTER = 1e-3  # in cycles


def replay_batches(engine: Engine, name: str, layout: Layout) -> bool:
    """False, with nothing changed, unless the file is plain and each asset's rows are in order."""
    if engine.systems[name].assets or "mode" not in layout.fields:
        return False
    system = SystemEngine(name, engine.systems[name].config, None)
    rows = new = 0
    try:
        for event in _events(system, layout, engine.router.systems[name].modes.index):
            before = asset.cycles if (asset := system.assets.get(event.asset)) else 0
            system.take(event, 0.0, None, Delivery.FIRST)
            rows, new = rows + len(event.modes), new + system.assets[event.asset].cycles - before
    except ValueError:
        return False
    engine.systems[name].assets, engine.systems[name].changed = system.assets, True
    engine.messages.accepted += new
    engine.messages.duplicate += rows - new
    return rows > 0


def _events(
    system: SystemEngine, layout: Layout, index: Callable[[str | None], int]
) -> Iterator[Decisions]:
    numbers: dict[str, int] = {}
    codes = {
        "asset": Codes(lambda text: numbers.setdefault(read_id(text, "asset"), len(numbers))),
        "mode": Codes(index),
        "true_mode": Codes(lambda text: -1 if text is None else index(text)),
    }
    latest: dict[str, float] = {}
    for block in read_blocks(layout, codes):
        if "asset" in block:
            order = np.argsort(
                block["asset"].astype(np.min_scalar_type(len(numbers))), kind="stable"
            )
            block = {field: column[order] for field, column in block.items()}
        names = list(numbers) or [read_id(layout.path.stem, "asset")]
        modes, edges = block["mode"].astype(np.uint8).tobytes(), _edges(block, system.config.cycle)
        columns: list[Iterable[Any]] = [
            block[field][edges[:-1]].tolist() if field in block else repeat(absent)
            for field, absent in (("asset", 0), ("cycle", None), ("time", None), ("true_mode", -1))
        ]
        for (start, end), asset, cycle, time, label in zip(pairwise(edges.tolist()), *columns):
            if time is not None:
                if time < latest.get(names[asset], time):
                    raise NotPlain
                latest[names[asset]] = time
            if cycle is not None and end - start > 1:
                time = None  # the numbers place these rows, whose stamps need not be even
            label = None if label < 0 else label
            yield Decisions(system.name, names[asset], modes[start:end], cycle, time, label)


def _edges(block: dict[str, Array], cycle: float) -> Array:
    """The rows at which events begin, and then the number of rows."""
    size = len(block["mode"])
    follows = np.arange(1, size) % _LONGEST > 0
    for field in {"asset", "true_mode"} & block.keys():
        follows &= np.diff(block[field]) == 0
    if "cycle" in block:
        follows &= np.diff(block["cycle"]) == 1
    if (time := block.get("time")) is not None:
        follows &= (time[1:] >= time[:-1]) & (np.diff(np.floor(time / DAY)) == 0)
        if "cycle" not in block:
            follows &= np.abs(np.diff(time) / cycle - 1) < _JITTER
            starts = np.maximum.accumulate(np.arange(size) * np.append(True, ~follows))
            drift = (time - time[starts]) / cycle - (np.arange(size) - starts)
            follows &= np.abs(drift[1:]) < _JITTER
    begins = np.concatenate([[True], ~follows, [True]])
    return np.flatnonzero(begins | np.roll(begins, 1) | np.roll(begins, -1))
