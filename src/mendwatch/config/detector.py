"""The three ways to write a detector: plain times, or for each true mode a matrix or stays."""

from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import Field, Tag

from mendwatch.config.base import Key, Mistake, Name, Section, by_shape, shape_of, spread
from mendwatch.config.stays import StayLaw, is_by_next_mode
from mendwatch.config.units import PositiveDuration
from mendwatch.reliability.asset import Branch, Detector, Plant, markov_branch
from mendwatch.reliability.chain import Array
from mendwatch.reliability.stays import Stay

Probability = Annotated[float, Field(ge=0, le=1)]
_ROUNDING = 2e-3  # rows printed to three or four places miss 1 by up to this


class PlainDetector(Section):
    false_alarm_every: PositiveDuration | None = None
    """The mean time between wrong steady modes; 1,000 cycles if left out."""
    false_alarm_lasts: PositiveDuration | None = None
    """The mean length of a false alarm."""
    detection_takes: PositiveDuration | None = None
    """The mean time to engage the right mode after a fault."""

    def matrices(self, plant: Plant) -> Array:
        def leaving(seconds: float | None, mode: int, default: float) -> float:
            if seconds is None:
                return default
            return 1 / max(1.0, seconds / plant.cycle_seconds - float(plant.steady_cycles[mode]))

        h = np.zeros((plant.size,) * 3)
        for true, engaged in np.ndindex(plant.size, plant.size):
            if true == engaged:
                h[true, true] = leaving(self.false_alarm_every, true, 1e-3) / (plant.size - 1)
            else:
                # With nothing said, a wrong mode lasts about a quarter of its deadline.
                spare = plant.deadline_cycles[true, engaged] - plant.steady_cycles[engaged]
                wait = self.detection_takes if true else self.false_alarm_lasts
                h[true, engaged, true] = leaving(wait, engaged, 1 / np.clip(spare / 4, 2, 25))
        return h


def _form(value: Any) -> str:
    plain = isinstance(value, dict) and all(shape_of(v) == "<value>" for v in value.values())
    return "<plain>" if plain else shape_of(value)


class Leaving(Section):
    next: dict[Name, Probability]
    """The chance of each next mode."""
    stay: Annotated[
        Annotated[StayLaw, Tag("<law>")] | Annotated[dict[Name, StayLaw], Tag("<map>")],
        by_shape(lambda value: "<map>" if is_by_next_mode(value) else "<law>"),
    ]
    """The law of the stay, counted from `steady_cycles`; one law, or one for each next mode."""


_Matrix = list[list[Probability]]
_Table = Annotated[
    Annotated[_Matrix, Tag("<list>")] | Annotated[dict[Name, Leaving], Tag("<map>")], by_shape()
]
DetectorSetting = Annotated[
    Annotated[PlainDetector, Tag("<plain>")] | Annotated[dict[Name, _Table], Tag("<map>")],
    by_shape(_form),
]


def build_detector(setting: DetectorSetting, modes: Sequence[str], plant: Plant) -> Detector:
    tables: list[Any]
    if isinstance(setting, PlainDetector):
        return [
            [[markov_branch(row, mode)] for mode, row in enumerate(rows)]
            for rows in setting.matrices(plant)
        ]
    tables = spread(setting, modes, [], ["detector"], "mode")
    return [
        (_from_stays if isinstance(table, dict) else _from_matrix)(table, modes, ["detector", mode])
        for mode, table in zip(modes, tables)
    ]


def _from_stays(
    rows: dict[str, Leaving], modes: Sequence[str], path: list[Key]
) -> list[list[Branch]]:
    branches: list[list[Branch]] = []
    given: list[Leaving | None] = spread(dict(rows), modes, None, path, "mode")
    for mode, row in enumerate(given):
        here = [*path, modes[mode]]
        if row is None:
            raise Mistake(path, f"says nothing of {modes[mode]}; add its next and stay")
        chances = spread(row.next, modes, 0.0, [*here, "next"], "mode")
        if chances[mode]:
            raise Mistake([*here, "next"], "a stay ends in another mode; remove this one from next")
        next_modes = _normalized(chances, modes[mode], [*here, "next"])
        laws = spread(row.stay, modes, None, [*here, "stay"], "mode")
        shares: dict[Stay, Array] = {}
        for to in map(int, np.flatnonzero(next_modes)):
            if (law := laws[to]) is None:
                raise Mistake([*here, "stay"], f"has no law for a move to {modes[to]}; add one")
            shares.setdefault(law.stay, np.zeros(len(modes)))[to] = next_modes[to]
        branches.append([Branch(share, stay) for stay, share in shares.items()])
    return branches


def _from_matrix(rows: _Matrix, modes: Sequence[str], path: list[Key]) -> list[list[Branch]]:
    size = len(modes)
    if len(rows) != size:
        raise Mistake(
            path, f"has {len(rows)} rows; give {size}, one for each of {', '.join(modes)}"
        )
    branches = []
    for mode, row in enumerate(rows):
        if len(row) != size:
            raise Mistake([*path, mode], f"has {len(row)} entries; give {size}, one for each mode")
        branches.append([markov_branch(_normalized(row, modes[mode], [*path, mode]), mode)])
    return branches


def _normalized(row: Sequence[float], mode: str, path: list[Key]) -> Array:
    if abs(sum(row) - 1) > _ROUNDING:
        raise Mistake(path, f"the row for {mode} sums to {sum(row):.6g}; make it sum to 1")
    return np.asarray(np.divide(row, sum(row)))
