"""A group of like redundant units: their components, and when a unit works."""

from collections.abc import Iterator
from functools import cached_property
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, Tag, model_validator

from mendwatch.config.base import (
    Key,
    Mistake,
    Name,
    Section,
    by_shape,
    index_of,
    require_distinct,
    shaped,
)
from mendwatch.config.source import Source
from mendwatch.config.units import RATE_PATTERN, PositiveDuration, Rate, format_rate
from mendwatch.reliability.faults import Works
from mendwatch.reliability.redundancy import MAX_COMPONENTS, RedundantUnit


def _above_zero(rate: float) -> float:
    if rate <= 0:
        raise ValueError("must be above zero")
    return rate


PositiveRate = Annotated[Rate, AfterValidator(_above_zero), shaped("rate", RATE_PATTERN)]
Part = Annotated[Annotated[Name, Tag("<value>")] | Annotated["Rule", Tag("<map>")], by_shape()]


class Component(Section):
    failure_rate: PositiveRate
    """How often the component fails while it works."""
    repair_within: PositiveDuration
    """How long a unit may stay in service with this fault alone."""


class Rule(Section):
    any: list[Part] | None = Field(None, min_length=1)
    """Components or rules, of which one must work."""
    all: list[Part] | None = Field(None, min_length=1)
    """Components or rules, of which each must work."""
    at_least: int | None = Field(None, ge=1, strict=True)
    """How many of `of` must work."""
    of: list[Part] | None = Field(None, min_length=1)
    """The components or rules that `at_least` counts."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        given = {key for key, value in self if value is not None}
        if given not in ({"any"}, {"all"}, {"at_least", "of"}):
            raise Mistake([], "give either any, or all, or at_least with of")
        if self.at_least and self.of and self.at_least > len(self.of):
            raise Mistake(["at_least"], f"is more than the {len(self.of)} listed; lower it")
        return self


class Group(Section):
    components: dict[Name, Component] = Field(min_length=1)
    """The components of one unit, by name; 16 at most."""
    works: Part
    """When a unit works: a component, or `any`, `all` or `at_least` with `of`, nested at will."""
    multiple_faults_within: PositiveDuration | None = None
    """How long a unit may stay in service with several faults: by default, their shortest time."""
    hazard_limit: PositiveRate | None = None
    """The greatest hazard allowed, for which `evaluate` finds the longest repair intervals."""
    source: Source | None = None
    """The senders' own topic and fields, where they are not the standard ones."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (count := len(self.components)) > MAX_COMPONENTS:
            message = f"has {count} and the limit is {MAX_COMPONENTS}; merge those in series"
            raise Mistake(["components"], message)
        require_distinct(list(self.components), ["components"])
        if self.source:
            self.source.check("unit", ("component", "state", "time"), ("failed", "repaired"))
        _ = self.rule
        return self

    @cached_property
    def rule(self) -> Works:
        """`works`, with each component in its own spelling."""
        return self._resolved(self.works, ["works"])

    @cached_property
    def model(self) -> RedundantUnit:
        return RedundantUnit(
            {name: each.failure_rate for name, each in self.components.items()},
            {name: each.repair_within for name, each in self.components.items()},
            self.rule,
            self.multiple_faults_within,
        )

    @cached_property
    def hazard_per_second(self) -> float:
        """The hazard when every repair waits for its whole interval."""
        return self.model.hazard_per_second("fixed")

    def warnings(self) -> list[Mistake]:
        used = set(_names(self.rule))
        found = [
            Mistake(["components", name], "is not in works, so it never brings a unit down")
            for name in self.components
            if name not in used
        ]
        if self.hazard_limit and self.hazard_per_second > self.hazard_limit:
            hazard = format_rate(self.hazard_per_second, "h")
            message = f"is below the hazard of {hazard}; evaluate gives intervals that meet it"
            found.append(Mistake(["hazard_limit"], message))
        return found

    def _resolved(self, part: str | Rule, path: list[Key]) -> Works:
        if isinstance(part, str):
            names = list(self.components)
            return names[index_of(part, names, path, "component")]
        key = "any" if part.any else "all" if part.all else "of"
        parts: list[Any] = [
            self._resolved(each, [*path, key, i]) for i, each in enumerate(getattr(part, key))
        ]
        require_distinct([each for each in parts if isinstance(each, str)], [*path, key])
        return {"at_least": part.at_least or (1 if part.any else len(parts)), "of": parts}


def _names(rule: Works) -> Iterator[str]:
    if isinstance(rule, str):
        yield rule
    else:
        for part in rule["of"]:
            yield from _names(part)
