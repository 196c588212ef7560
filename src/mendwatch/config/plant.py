"""A plant file: a state-space plant and a controller for each mode, and where they are safe."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from mendwatch.config.base import Key, Mistake, Name, Section, require_distinct
from mendwatch.config.document import Document
from mendwatch.config.loading import Source
from mendwatch.config.system import MAX_MODES
from mendwatch.config.units import Period

MAX_ORDER = 32  # states, inputs and outputs, each
MAX_CYCLES = 1_000_000


def _range(ends: list[float]) -> list[float]:
    if len(ends) != 2 or not ends[0] < ends[1]:
        raise ValueError("must be [low, high], with low below high")
    return ends


_Number = Annotated[float, Field(allow_inf_nan=False)]
_Vector = Annotated[list[_Number], Field(min_length=1, max_length=MAX_ORDER)]
_Matrix = Annotated[list[_Vector], Field(min_length=1, max_length=MAX_ORDER)]
_Deviations = list[Annotated[_Number, Field(ge=0, le=1e30)]]
_Range = Annotated[list[float], AfterValidator(_range)]


def _require_length(values: Sequence[object] | None, size: int, each: str, *path: Key) -> None:
    if values is not None and len(values) != size:
        raise Mistake(path, f"has {len(values)} entries; give {size}, one for each {each}")


def _require_shape(
    matrix: _Matrix | None, rows: tuple[int, str], columns: tuple[int, str], *path: Key
) -> None:
    if matrix is not None and len(matrix) != rows[0]:
        raise Mistake(path, f"has {len(matrix)} rows; give {rows[0]}, one for each {rows[1]}")
    for index, row in enumerate(matrix or []):
        _require_length(row, *columns, *path, index)


class Dynamics(Section):
    a: _Matrix
    """How the state drives itself."""
    b: _Matrix
    """How the inputs drive the state."""
    c: _Matrix | None = None
    """What is measured; the whole state if left out."""
    process_noise: _Deviations | None = None
    """The standard deviation on each state: a cycle if discrete, else a root second."""
    sensor_noise: _Deviations | None = None
    """The standard deviation of each measurement."""


class Controller(Section):
    d: _Matrix
    """The gain from measurements to inputs, with its sign."""
    a: _Matrix | None = None
    """How the controller's own state drives itself, if it has one."""
    b: _Matrix | None = None
    """How the measurements drive that state."""
    c: _Matrix | None = None
    """The gain from that state to the inputs."""

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if len({self.a is None, self.b is None, self.c is None}) > 1:
            raise ValueError("a controller with a state needs a, b and c; give all three or none")
        return self


class Mode(Section):
    plant: Dynamics
    """The plant while this mode is true."""
    controller: Controller
    """The controller while this mode is engaged."""


class Bound(Section):
    weights: _Vector
    """A weight for each state."""
    within: _Range
    """Where the weighted sum is safe."""


class PlantModel(Section):
    cycle: Period
    """The controller's sampling period."""
    form: Literal["continuous", "discrete"]
    """Whether the matrices give derivatives, per second, or the next cycle's state."""
    horizon: Period
    """How long a run is followed before it counts as censored."""
    runs: int = Field(1000, ge=10, le=10**6)
    """Runs for each pair of modes."""
    start: _Vector | None = None
    """The state in which each run starts; zero if left out."""
    actuator_limits: list[_Range] | None = None
    """The range to which each input is clipped."""
    safe: list[Bound] = Field(min_length=1, max_length=2 * MAX_ORDER)
    """The safety region. A run fails when it breaks any of these."""
    modes: dict[Name, Mode] = Field(min_length=1, max_length=MAX_MODES)
    """The modes, the healthy one first."""

    @property
    def horizon_cycles(self) -> int:
        return round(self.horizon / self.cycle)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        require_distinct(list(self.modes), ["modes"])
        if not 1 <= self.horizon_cycles <= MAX_CYCLES:
            message = f"is {self.horizon_cycles:,} cycles; give from 1 to {MAX_CYCLES:,}"
            raise Mistake(["horizon"], message)
        first = next(iter(self.modes.values())).plant
        states, inputs = (len(first.a), "state"), (len(first.b[0]), "input")
        outputs = len(first.c or first.a), "measurement"
        for name, mode in self.modes.items():
            plant, path = mode.plant, ("modes", name, "plant")
            _require_shape(plant.a, states, states, *path, "a")
            _require_shape(plant.b, states, inputs, *path, "b")
            _require_shape(plant.c, outputs, states, *path, "c")
            if plant.c is None and outputs[0] != states[0]:
                raise Mistake(path, "c is missing; every mode must have the same measurements")
            _require_length(plant.process_noise, *states, *path, "process_noise")
            _require_length(plant.sensor_noise, *outputs, *path, "sensor_noise")
            law, path = mode.controller, ("modes", name, "controller")
            own = len(law.a or []), "state of the controller"
            _require_shape(law.d, inputs, outputs, *path, "d")
            _require_shape(law.a, own, own, *path, "a")
            _require_shape(law.b, own, outputs, *path, "b")
            _require_shape(law.c, inputs, own, *path, "c")
        _require_length(self.start, *states, "start")
        _require_length(self.actuator_limits, *inputs, "actuator_limits")
        for index, bound in enumerate(self.safe):
            _require_length(bound.weights, *states, "safe", index, "weights")
            at_start = sum(w * x for w, x in zip(bound.weights, self.start or []))
            if not bound.within[0] <= at_start <= bound.within[1]:
                raise Mistake(["safe", index], "runs would start outside this; change it or start")
        return self


def load_plant(path: str | Path) -> PlantModel:
    """Read a plant file. A `ConfigError` names the line and the mend of each mistake."""
    return Source(Document.read(Path(path)), {}).validate(PlantModel)
