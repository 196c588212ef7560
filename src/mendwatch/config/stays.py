"""Laws of a detector's stay, as the configuration writes them."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from mendwatch.config.base import Mistake, Section
from mendwatch.reliability import stays

_Chance = Annotated[float, Field(ge=1e-15, le=1)]


class GeometricLaw(Section):
    p: _Chance
    """The chance of leaving in each cycle."""


class PoissonLaw(Section):
    mean: float = Field(gt=0, le=1e12)
    """The mean, in cycles."""


class BinomialLaw(Section):
    n: int = Field(ge=1, le=10**12)
    """The number of trials."""
    p: _Chance
    """The chance that a trial adds a cycle."""


class NegativeBinomialLaw(Section):
    n: float = Field(gt=0, le=1e12)
    """The stay is the number of failures before this many successes."""
    p: _Chance
    """The chance of a success."""


class WeibullLaw(Section):
    q: float = Field(gt=0, lt=1)
    """The stay outlasts x cycles with chance q^(x^b)."""
    b: float = Field(ge=0.1, le=100)
    """Below 1 the tail is heavier than geometric."""


class StayLaw(Section):
    geometric: GeometricLaw | None = None
    """A stay with no memory. Give exactly one of these laws."""
    poisson: PoissonLaw | None = None
    """A Poisson number of cycles."""
    binomial: BinomialLaw | None = None
    """A binomial number of cycles."""
    negative_binomial: NegativeBinomialLaw | None = None
    """A stay that varies more than a Poisson one."""
    discrete_weibull: WeibullLaw | None = None
    """A stay whose chance of ending rises or falls with its age."""

    @model_validator(mode="after")
    def _one(self) -> Self:
        if sum(law is not None for _, law in self) != 1:
            raise Mistake([], f"give exactly one of {', '.join(StayLaw.model_fields)}")
        return self

    @property
    def stay(self) -> stays.Stay:
        if self.geometric:
            return stays.Geometric(self.geometric.p)
        if self.poisson:
            return stays.Poisson(self.poisson.mean)
        if self.binomial:
            return stays.Binomial(self.binomial.n, self.binomial.p)
        if self.negative_binomial:
            return stays.NegativeBinomial(self.negative_binomial.n, self.negative_binomial.p)
        assert self.discrete_weibull
        return stays.DiscreteWeibull.from_q(self.discrete_weibull.q, self.discrete_weibull.b)


def is_by_next_mode(value: Any) -> bool:
    """Whether a `stay` holds laws by mode, which nest one level deeper than a single law."""
    laws = value.values() if isinstance(value, dict) else ()
    return any(
        isinstance(each, dict) for law in laws if isinstance(law, dict) for each in law.values()
    )
