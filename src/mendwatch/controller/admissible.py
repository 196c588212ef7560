"""Gains for three states that never ask for a negative rate (Amicucci and Platania, 15 to 17).

With the third share written as 1 - x1 - x2, the checked shares move as A x + mu, where
A = [[-d1, a], [b, -d2]]. The gain is K = [[k1, k2], [k3, k4]].
"""

from typing import NamedTuple

import numpy as np

from mendwatch.controller.fleet import FleetModel, Target
from mendwatch.reliability.chain import Array


class _Row(NamedTuple):
    """The terms of one checked state. The other state's conditions mirror them."""

    decay: float  # d1
    coupling: float  # a
    inflow: float  # mu1
    share: float  # target x1
    other_share: float
    other_supply: float  # mu2 + b x1
    other_coupling: float  # b

    def cross_range(self) -> tuple[float, float]:
        most = (self.inflow - self.decay * self.share) / self.other_share
        return -self.coupling, min(self.inflow, most)

    def own_range(self, cross: float) -> tuple[float, float]:
        least = max(
            self.decay,
            -self.other_coupling * self.other_share * cross / max(self.other_supply, 1e-300),
            (1 - self.other_share) * cross / self.share,
            -self.other_share * cross / self.share,
        )
        return least, (self.inflow - cross * self.other_share) / self.share


def applies_to(model: FleetModel) -> bool:
    """Whether the fleet has the paper's shape: three states, two of them checked."""
    return len(model.rates) == 3 and len(model.checked) == 2


def _rows(model: FleetModel, target: Target) -> list[_Row]:
    if not applies_to(model):
        raise ValueError("an admissible gain needs three states, two of them checked")
    q, checked = model.generator(), model.checked
    mu, x = q[model.check_to, checked], target.shares[checked]
    a = q[np.ix_(checked, checked)].T - mu[:, None]
    return [
        _Row(-a[i, i], a[i, j], mu[i], x[i], x[j], mu[j] + a[j, i] * x[i], a[j, i])
        for i, j in ((0, 1), (1, 0))
    ]


def broken_conditions(model: FleetModel, target: Target, gain: Array) -> list[str]:
    """The paper's conditions that `gain` breaks, by name."""
    slack = 1e-9 * np.abs(gain).max()
    broken = []
    for i, row in enumerate(_rows(model, target)):
        own, cross = gain[i, i], gain[i, 1 - i]
        for name, value, (least, most) in (
            (f"(15) on k{2 + i}", cross, row.cross_range()),
            (f"(16) on k{1 + 3 * i}", own, row.own_range(cross)),
        ):
            if not least - slack <= value <= most + slack:
                broken.append(name)
    return broken + ["(17)"] * bool(np.linalg.det(gain) <= 0)


def admissible_gain(model: FleetModel, target: Target) -> Array:
    """The fastest gain within the conditions; a `ValueError` if they leave none."""
    gain = np.zeros((2, 2))
    for i, row in enumerate(_rows(model, target)):
        # The least cross term that leaves room gives the largest own term.
        for cross in np.linspace(*row.cross_range(), 201):
            least, most = row.own_range(cross)
            gain[i, i], gain[i, 1 - i] = most, cross
            if least <= most:
                break
    if broken := broken_conditions(model, target, gain):
        raise ValueError(f"no gain meets condition {' and '.join(broken)} for this target")
    return gain


def rate_bounds(model: FleetModel, target: Target, gain: Array, rho: float | Array) -> Array:
    """The least and the most that an admissible gain asks for, as a row per checked state."""
    bounds = []
    for i, (row, floor) in enumerate(zip(_rows(model, target), np.broadcast_to(rho, 2))):
        own, cross, steady = gain[i, i], gain[i, 1 - i], target.check_rates[i]
        spare = row.inflow - own * row.share - cross * row.other_share
        most = own - row.decay + ((cross + row.coupling) * (1 - floor) + spare) / floor
        bounds.append([min(steady, own - row.decay + spare), max(steady, most)])
    return np.array(bounds)
