"""Times to failure of each plant under each controller, by Monte Carlo over all runs at once."""

from collections.abc import Callable
from itertools import product

import numpy as np
from numpy.typing import NDArray

from mendwatch.config.plant import PlantModel
from mendwatch.estimator.lifetimes import Lifetime, estimate_lifetime
from mendwatch.reliability.chain import Array

_BATCH = 20_000  # runs held in memory at once


def characterize(
    model: PlantModel,
    runs: int | None = None,
    seed: int = 0,
    progress: Callable[[float], None] = lambda _: None,
) -> dict[tuple[str, str], Lifetime]:
    """The time to failure by true mode and engaged mode. `progress` is told the share done."""
    runs = model.runs if runs is None else runs
    pairs = list(product(model.modes, repeat=2))
    table = {}
    for index, (true, engaged) in enumerate(pairs):
        random, batches = np.random.default_rng([seed, index]), []
        for done in range(0, runs, _BATCH):
            progress((index + done / runs) / len(pairs))
            batches.append(_run(model, true, engaged, min(_BATCH, runs - done), random))
        cycles, failed = map(np.concatenate, zip(*batches))
        table[true, engaged] = estimate_lifetime(
            cycles * model.cycle, failed, constant_hazard=true == engaged
        )
    return table


def sampled_plant(model: PlantModel, mode: str) -> tuple[Array, Array, Array]:
    """A and B over one cycle, and the covariance of the noise that the cycle adds."""
    plant = model.modes[mode].plant
    a, b = np.array(plant.a), np.array(plant.b)
    noise = np.diag(np.square(plant.process_noise or np.zeros(len(a))))
    if model.form == "discrete":
        return a, b, noise
    with np.errstate(all="ignore"):
        sampled = *_held(a, b, model.cycle), _gathered(a, noise, model.cycle)
    if not all(np.isfinite(matrix).all() for matrix in sampled):
        raise OverflowError(f"the plant of {mode} overflows within one cycle; check a, b and cycle")
    return sampled


def _held(a: Array, b: Array, seconds: float) -> tuple[Array, Array]:
    """The exact step under an input that is held."""
    from scipy.linalg import expm

    size, inputs = b.shape
    step = np.asarray(expm(np.block([[a, b], [np.zeros((inputs, size + inputs))]]) * seconds))
    return step[:size, :size], step[:size, size:]


def _gathered(a: Array, intensity: Array, seconds: float) -> Array:
    """Van Loan's integral over a short time, then doubled, so that a stiff plant keeps digits."""
    from scipy.linalg import expm

    size = len(a)
    doublings = int(np.clip(np.log2(1 + np.abs(a).sum() * seconds), 0, 200))
    both = np.block([[-a, intensity], [np.zeros_like(a), a.T]])
    block = np.asarray(expm(both * (seconds / 2**doublings)))
    step = block[size:, size:].T
    covariance: Array = step @ block[:size, size:]
    for _ in range(doublings):
        covariance, step = covariance + step @ covariance @ step.T, step @ step
    return covariance


@np.errstate(over="ignore", invalid="ignore")  # a state that overflows is not safe
def _run(
    model: PlantModel, true: str, engaged: str, runs: int, random: np.random.Generator
) -> tuple[Array, NDArray[np.bool_]]:
    """The cycles that each run lasted, and whether it failed. Runs are columns."""
    plant, law = model.modes[true].plant, model.modes[engaged].controller
    a, b, covariance = sampled_plant(model, true)
    variances, axes = np.linalg.eigh(covariance)
    shake = axes[:, variances > 0] * np.sqrt(variances[variances > 0])
    c = np.array(plant.c or np.eye(len(a)))
    blur = np.array(plant.sensor_noise or np.zeros(len(c)))[:, None]
    law_a, law_b, law_c, law_d = (np.array(m or []) for m in (law.a, law.b, law.c, law.d))
    if law.a and model.form == "continuous":
        law_a, law_b = _held(law_a, law_b, model.cycle)
    least, most = np.array(model.actuator_limits or [[-np.inf, np.inf]]).T[..., None]
    weights = np.array([bound.weights for bound in model.safe])
    low, high = np.array([bound.within for bound in model.safe]).T[..., None]

    state = np.tile(np.array(model.start or np.zeros(len(a)))[:, None], runs)
    memory = np.zeros((len(law_a), runs))
    cycles, left = np.full(runs, float(model.horizon_cycles)), runs
    for cycle in range(1, model.horizon_cycles + 1):
        measured = c @ state
        if plant.sensor_noise:
            measured += blur * random.standard_normal(measured.shape)
        command = law_d @ measured
        if law.a:
            command += law_c @ memory
            memory = law_a @ memory + law_b @ measured
        state = a @ state + b @ np.minimum(np.maximum(command, least), most)
        state += shake @ random.standard_normal((shake.shape[1], left))
        watched = weights @ state
        inside = (watched >= low) & (watched <= high)
        if not inside.all():
            safe = inside.all(axis=0)
            state, memory = state[:, safe], memory[:, safe]
            cycles[state.shape[1] : left] = cycle
            if not (left := state.shape[1]):
                break
    return cycles, np.arange(runs) >= left
