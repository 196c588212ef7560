"""Laws for how long a detector stays in a mode, in whole cycles from 1 up."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mendwatch.reliability.chain import Array
from mendwatch.reliability.series import geometric_sum, log_complement, power


class Sums(NamedTuple):
    """A stay X followed for `limit` cycles, each cycle discounted by z."""

    lingers: Array  # sum of z^(x-1) Pr{X > x}
    ends: Array  # sum of z^(x-1) Pr{X = x}
    outlasts: Array  # z^limit Pr{X > limit}


class Stay(ABC):
    """The law of a stay X."""

    @abstractmethod
    def log_survival(self, cycles: Array) -> Array:
        """ln Pr{X > cycles}."""

    @abstractmethod
    def sums(self, log_z: Array, limit: ArrayLike) -> Sums:
        """All that the kernel needs to know of this law."""

    def mean(self) -> float:
        lingers, ends, _ = self.sums(np.zeros(()), np.inf)
        return float(lingers + ends) if ends else np.inf


@dataclass(frozen=True)
class Geometric(Stay):
    """The stay ends with probability `p` in each cycle. An array of them is a batch of laws."""

    p: float | Array

    def log_survival(self, cycles: Array) -> Array:
        return np.asarray(cycles * log_complement(self.p))

    def sums(self, log_z: Array, limit: ArrayLike) -> Sums:
        log_q = log_complement(self.p)
        present = geometric_sum(log_z + log_q, limit)
        return Sums(present * np.exp(log_q), present * self.p, power(log_z + log_q, limit))
