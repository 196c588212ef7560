"""A fleet: its states, its target, and how the law steers it there."""

from functools import cached_property
from math import inf
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, Tag, model_validator

from mendwatch.config.base import (
    Mistake,
    Name,
    Section,
    by_shape,
    index_of,
    shape_of,
    shaped,
    spread,
    written,
)
from mendwatch.config.crews import Crews
from mendwatch.config.source import Source
from mendwatch.config.units import (
    RATE_PATTERN,
    Duration,
    FiniteDuration,
    Period,
    PositiveDuration,
    Rate,
    format_rate,
    parse_rate,
)
from mendwatch.controller import admissible
from mendwatch.controller.fleet import FleetModel, Target
from mendwatch.controller.law import Law
from mendwatch.controller.observer import ObserverSettings
from mendwatch.reliability.chain import Array

MAX_STATES = 64
Names = Annotated[
    list[Name],
    BeforeValidator(lambda v: v if isinstance(v, list) else [v], Name | list[Name]),
]
RatePerState = Annotated[
    Annotated[Rate, Tag("<value>")] | Annotated[dict[Name, Rate], Tag("<map>")], by_shape()
]


def _signed(value: Any) -> Any:
    negative = isinstance(value, str) and value.startswith("-")
    return -parse_rate(value[1:]) if negative else parse_rate(value)


_SIGNED = shaped("rate", f"-?{RATE_PATTERN}", zero=True)
Gain = Annotated[
    Annotated[Literal["admissible"], Tag("<word>")]
    | Annotated[Period, Tag("<value>")]
    | Annotated[
        list[list[Annotated[float, BeforeValidator(_signed), _SIGNED]]],
        Tag("<list>"),
    ],
    by_shape(lambda value: "<word>" if value == "admissible" else shape_of(value)),
]


class Checks(Section):
    from_: Names = Field(alias="from", min_length=1)
    """The states in which devices are checked."""
    to: Name
    """The state to which a check moves a device."""
    min_rate: RatePerState = 0
    """The least check rate per device; one rate, or one per checked state."""
    max_rate: RatePerState | None = None
    """The greatest check rate per device; one rate, or one per checked state."""
    spacing: Literal["even", "random"] | None = None
    """How checks are spread over time: `even`, or `random` under the papers' policy."""
    max_interval: Period | None = None
    """The longest that a device may go unchecked. It overrides the law, and needs device events."""


class FleetTarget(Section):
    shares: dict[Name, Annotated[float, Field(gt=0, le=1)]] | None = None
    """The share of the fleet to hold in each checked state."""
    check_every: dict[Name, PositiveDuration] | None = None
    """Or the fixed-interval plan to behave as: its interval in each checked state."""


class Control(Section):
    policy: Literal["adaptive", "papers", "fixed"] = "adaptive"
    """The source of the defaults below: this project's, the papers' own, or no feedback at all."""
    gain: Gain | None = None
    """A settling time, a matrix of rates over the checked states, or `admissible`."""
    rho: float | None = Field(None, gt=0, lt=1)
    """Below this share a state keeps its steady rate: 0.05, or half its target if less."""
    correction: Duration | None = None
    """How fast the estimate follows the counts: at once, or `never` under the papers' policy."""
    window: PositiveDuration | None = None
    """How often the fit of the model is tested: three times the error's peak time."""
    confidence: float = Field(0.95, gt=0, lt=1)
    """The confidence of that test."""


class Fleet(Section):
    transitions: dict[Name, dict[Name, Rate]]
    """The rate from each state to each other, without checks."""
    checks: Checks
    """What a check does to a device, and how often one may be ordered."""
    target: FleetTarget
    """What the check rates aim at."""
    control: Control = Control()
    """How the law and its observer are tuned."""
    size: int | None = Field(None, gt=0, le=10**9)
    """The number of devices; any that are not reported count as in the first up state."""
    up: Names | None = Field(None, min_length=1)
    """The states in which a device is available: by default, the checked ones."""
    failed: Names | None = None
    """The states whose entry from an up state is a failure: by default, all that are not up."""
    freeze: FiniteDuration = written("12h")
    """Checks due within this time stay put."""
    schedule_horizon: Period = written("14d")
    """How far ahead checks are planned."""

    crews: Crews | None = None
    """When checks can be done, and how many; by default, any number at any time."""
    prior_weight: float = Field(5, ge=0, le=1e12)
    """How many stays the configured rates out of a state are worth. 0 gives the plain estimate."""
    half_life: PositiveDuration = written("90d")
    """The time in which evidence on the rates fades by half."""
    forecast_horizon: Period = written("90d")
    """The time over which each device's failures are forecast."""
    retire_above: float = Field(0.25, gt=0, le=1)
    """A device that is down for more than this share of the time is flagged for retirement."""
    stale_after: PositiveDuration = written("2d")
    """The silence that marks the fleet stale."""
    source: Source | None = None
    """The senders' own topic and fields: of device events if it gives `device`, else of counts."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len(self.states) > MAX_STATES:
            raise Mistake(["transitions"], f"has more than {MAX_STATES} states; merge some")
        if self.freeze >= self.schedule_horizon:
            raise Mistake(["freeze"], "must be shorter than schedule_horizon; lengthen that")
        _ = self.law, self.failed_states
        if self.source and self.source.gives("device"):
            self.source.check("device", ("state", "time", "cause"), self.states)
        elif self.source:
            fields = "device", "counts", "time", "moved", "checked"
            self.source.check(None, (*fields, *(f"counts.{s}" for s in self.states)), self.states)
            if self.source.values:
                raise Mistake(["source", "values"], "is for device events; give a device too")
        return self

    @cached_property
    def states(self) -> list[str]:
        """Every state that `transitions` names, in its first spelling."""
        names: dict[str, str] = {}
        for name in (*self.transitions, *(to for row in self.transitions.values() for to in row)):
            names.setdefault(name.casefold(), name)
        return list(names.values())

    @cached_property
    def checked_states(self) -> list[str]:
        return [self.states[state] for state in self.model.checked]

    @cached_property
    def model(self) -> FleetModel:
        rates = np.zeros((len(self.states),) * 2)
        for source, row in self.transitions.items():
            state = index_of(source, self.states, [], "state")
            rates[state] += spread(row, self.states, 0.0, [], "state")
            if rates[state, state]:
                raise Mistake(["transitions", source], "a state cannot move to itself; remove that")
        checked = self._indexes(self.checks.from_, "checks", "from")
        [to] = self._indexes([self.checks.to], "checks", "to")
        if to in checked:
            raise Mistake(["checks", "to"], "is also in checks.from; name a state of its own")
        if not rates[to].any():
            raise Mistake(["checks", "to"], "nothing leaves this state; add that to transitions")
        return FleetModel(rates, checked, to)

    @cached_property
    def up_states(self) -> list[int]:
        return self._indexes(self.up, "up") if self.up else self.model.checked

    @cached_property
    def failed_states(self) -> list[int]:
        if self.failed is None:
            return [state for state in range(len(self.states)) if state not in self.up_states]
        failed = self._indexes(self.failed, "failed")
        if set(failed) & set(self.up_states):
            raise Mistake(["failed"], "a state cannot be both up and failed; remove it from one")
        return failed

    @cached_property
    def law(self) -> Law:
        target, checks = self._target(), self.checks
        least = self._per_checked(checks.min_rate, 0.0, "checks", "min_rate")
        most = self._per_checked(
            inf if checks.max_rate is None else checks.max_rate, inf, "checks", "max_rate"
        )
        if (least > most).any():
            raise Mistake(["checks", "min_rate"], "is above max_rate; lower it")
        if self.control.policy == "fixed":
            least = most = np.clip(target.check_rates, least, most)
        rho = self.control.rho or np.minimum(0.05, target.shares[self.model.checked] / 2)
        return Law(self.model, target, self._gain(target), rho, least, most)

    @cached_property
    def settling_seconds(self) -> float:
        """The default settling time: a twelfth of the mean stay in the checked states."""
        target, checked = self._target(), self.model.checked
        leaving = self.model.rates[checked].sum(axis=1) + target.check_rates
        shares = target.shares[checked] + 1e-12
        return float(shares.sum() / max(shares @ leaving, 1e-12) / 12)

    @cached_property
    def step_seconds(self) -> float:
        """How often the plan is revised while the fleet does as expected."""
        return min(max(self.settling_seconds / 8, self.freeze / 4), self.settling_seconds / 2) * 0.8

    @cached_property
    def observer(self) -> ObserverSettings:
        adaptive, control = self.control.policy != "papers", self.control
        correction = (
            (0.0 if adaptive else inf) if control.correction is None else control.correction
        )
        # Where crews ignore the plan, its checks pass for model error, which then calls for more.
        shares, rates = self.law.target
        limit = np.full(len(shares), (shares @ np.abs(self.model.generator(rates))).max())
        limit[self.model.checked] = max(shares[self.model.checked] @ rates, limit[0] / 20)
        return ObserverSettings(
            correction_seconds=correction,
            drift_seconds=12 * self.settling_seconds if adaptive else inf,
            drift_limit=limit,
            window_seconds=control.window or 3 * self.law.peak_seconds,
            confidence=control.confidence,
        )

    @property
    def spaced_randomly(self) -> bool:
        default = "random" if self.control.policy == "papers" else "even"
        return (self.checks.spacing or default) == "random"

    @cached_property
    def failure_rate(self) -> float:
        """Failures per second that a device is up, at the configured rates and the target."""
        shares = self.law.target.shares[self.up_states] + 1e-12
        rates = self.model.rates[np.ix_(self.up_states, self.failed_states)].sum(axis=1)
        return float(shares @ rates / shares.sum())

    def is_check(self, source: int, to: int, said_so: bool) -> bool:
        """Whether a move is a check. Where a transition also leads that way, it must be said."""
        model = self.model
        possible = to == model.check_to and source in model.checked
        return possible and (said_so or not model.rates[source, to])

    def can_reach_target(self, model: FleetModel, drift: float | Array) -> bool:
        """Whether rates within the limits hold the target's checked shares, under `model`."""
        shares, steady = self.law.target
        needed = model.target_for_shares(np.maximum(shares[model.checked], 1e-9), drift).check_rates
        slack = 0.05 * steady.max()  # so that noise in learned rates does not flip the answer
        return bool(
            ((needed >= self.law.min_rate - slack) & (needed <= self.law.max_rate + slack)).all()
        )

    def warnings(self) -> list[Mistake]:
        law, found = self.law, []
        steady = law.target.check_rates
        allowed = np.clip(steady, law.min_rate, law.max_rate)
        if not np.allclose(allowed, steady, atol=0):
            needs = self._listed([format_rate(rate) for rate in steady])
            message = f"needs check rates ({needs}) beyond the limits; {self._reach(allowed)}"
            found.append(Mistake(["target"], message))
        if isinstance(self.control.gain, list) and admissible.applies_to(self.model):
            gain = np.array(self.control.gain)
            if broken := admissible.broken_conditions(self.model, law.target, gain):
                message = f"breaks condition {', '.join(broken)}, so the law may saturate"
                found.append(Mistake(["control", "gain"], message + "; admissible never does"))
        return found

    def _target(self) -> Target:
        shares, every = self.target.shares, self.target.check_every
        if (shares is None) == (every is None):
            raise Mistake(["target"], "give either shares or check_every")
        key = "shares" if every is None else "check_every"
        values = self._per_checked(shares or every or {}, np.nan, "target", key)
        if np.isnan(values).any():
            raise Mistake(["target", key], f"give one for each of {', '.join(self.checked_states)}")
        if every is not None:
            return self.model.target_for_rates(1 / values)
        if values.sum() > 1:
            raise Mistake(["target", key], f"sum to {values.sum():.4g}; keep the sum below 1")
        if values.min() < 1e-9:
            raise Mistake(["target", key], "no check rate can empty a state; give a share above 0")
        target = self.model.target_for_shares(values)
        if not target.feasible:
            reach = self._reach(np.maximum(target.check_rates, 0.0))
            raise Mistake(["target", key], f"cannot be reached with any check rates; {reach}")
        return Target(np.maximum(target.shares, 0.0), np.maximum(target.check_rates, 0.0))

    def _reach(self, rates: Array) -> str:
        shares = self.model.target_for_rates(rates).shares[self.model.checked]
        held = self._listed([f"{share:.3f}" for share in shares])
        return f"the nearest rates that are allowed can reach {held}"

    def _gain(self, target: Target) -> Array | None:
        gain, size, path = self.control.gain, len(self.model.checked), ["control", "gain"]
        if gain is None:
            if self.target.shares is None:
                return None
            if self.control.policy == "papers" and admissible.applies_to(self.model):
                gain = "admissible"
        if gain == "admissible":
            try:
                return admissible.admissible_gain(self.model, target)
            except ValueError as error:
                raise Mistake(path, f"{error}; give a settling time such as 1d") from None
        if not isinstance(gain, list):
            return np.eye(size) / (gain if isinstance(gain, float) else self.settling_seconds)
        if [len(row) for row in gain] != [size] * size:
            raise Mistake(path, f"give {size} rows of {size} rates, one for each checked state")
        if (np.linalg.eigvals(gain).real <= 0).any():
            raise Mistake(path, "would not settle; every eigenvalue needs a positive real part")
        return np.array(gain)

    def _indexes(self, names: list[str], *path: str) -> list[int]:
        return list(dict.fromkeys(index_of(name, self.states, path, "state") for name in names))

    def _per_checked(self, value: float | dict[str, float], default: float, *path: str) -> Array:
        return np.array(spread(value, self.checked_states, default, path, "checked state"))

    def _listed(self, values: list[str]) -> str:
        return ", ".join(f"{name}: {value}" for name, value in zip(self.checked_states, values))
