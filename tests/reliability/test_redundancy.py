import random
from itertools import combinations
from math import expm1, inf

import numpy as np
import pytest
from pytest import approx

from mendwatch.reliability.redundancy import METHODS, RedundantUnit

CPUS = ["cpu_a", "cpu_b"]
RATES = {"a": 0.5, "b": 0.8, "c": 1.1, "d": 0.3}
WITHIN = {"a": 0.9, "b": 0.4, "c": 0.6, "d": 1.5}
VOTE = {"at_least": 2, "of": list(RATES)}


def close(value, rel=1e-9):
    return approx(value, rel=rel, abs=0)


def pair(within=1):
    return RedundantUnit({"a": 1, "b": 1}, {"a": within, "b": within}, {"any": ["a", "b"]})


def fadec(cpu=2000):
    """In hours."""
    rates = {"cpu_a": 5.2e-5, "cpu_b": 6.5e-5, "power_a": 8e-5, "power_b": 9e-5}
    works = {"all": [{"any": CPUS}, {"any": ["power_a", "power_b"]}]}
    return RedundantUnit(rates, dict(zip(rates, [cpu, cpu, 200, 200])), works, 5)


@pytest.mark.parametrize(
    ("unit", "method", "value", "rel"),
    [
        (pair(), "exponential", 0.58579, 1e-5),
        (pair(), "steady_state", 0.5, 1e-12),
        (pair(), "balanced", 0.58333, 1e-5),
        (pair(), "fixed", 0.62518, 1e-5),
        (pair(), "fixed_steady_state", 2 / (3 + 1 / expm1(1)), 1e-12),
        (fadec(200), "exponential", 3.857e-6, 2e-4),
        (fadec(), "exponential", 1.021e-5, 5e-4),
        (fadec(), "fixed", 1.1294066e-5, 1e-7),
        (fadec(), "time_weighted", 1.293375e-5, 1e-6),
        (fadec(), "reduced", 1.201502e-5, 1e-6),
        (fadec(), "refined", 1.009525e-5, 1e-6),
    ],
)
def test_known_values(unit, method, value, rel):
    assert unit.hazard_per_second(method) == close(value, rel)


def test_published_equivalent_repair_rate_gives_the_fixed_hazard():
    assert pair(1 / 0.82427).hazard_per_second("exponential") == close(
        pair().hazard_per_second(), 1e-5
    )


def test_agrees_with_the_dense_generator():
    states = [frozenset(s) for size in range(3) for s in combinations(RATES, size)]
    generator = np.zeros((len(states),) * 2)
    for i, state in enumerate(states):
        moves = [(state | {name}, RATES[name]) for name in RATES if name not in state]
        if state:
            moves.append((frozenset(), 1 / min(WITHIN[name] for name in state)))
        for to, rate in moves:
            generator[i, i] -= rate
            if to in states:
                generator[i, states.index(to)] += rate
    unit = RedundantUnit(RATES, WITHIN, VOTE)
    assert unit.hazard_per_second("exponential") == close(-np.linalg.eigvals(generator).real.max())
    mttf = np.linalg.solve(-generator, np.ones(len(states)))
    assert [unit.mttf_seconds(state) for state in states] == close(mttf)


@pytest.mark.parametrize("repair", ["fixed", "exponential"])
def test_agrees_with_simulation(repair):
    draw = random.Random(1).expovariate
    lives = []
    for _ in range(20_000):
        now, failed = 0.0, []
        while len(failed) < 3:
            wait, name = min((draw(r), n) for n, r in RATES.items() if n not in failed)
            delay = inf if not failed else WITHIN[failed[0]] if len(failed) == 1 else 0.3
            if failed and repair == "exponential":
                delay = draw(1 / delay)
            now += min(wait, delay)
            failed = [*failed, name] if wait < delay else []
        lives.append(now)
    unit, lives = RedundantUnit(RATES, WITHIN, VOTE, 0.3), np.array(lives)
    assert unit.hazard_per_second(repair) == close(1 / (lives[lives > 2] - 2).mean(), 0.025)
    steady = "fixed_steady_state" if repair == "fixed" else "steady_state"
    assert unit.hazard_per_second(steady) == close(1 / lives.mean(), 0.025)


@pytest.mark.parametrize("least", [1, 8])
def test_sixteen_components(least):
    def unit(rates):
        rates = {f"c{i}": rate for i, rate in enumerate(rates)}
        return RedundantUnit(rates, dict.fromkeys(rates, 1), {"at_least": least, "of": list(rates)})

    weights = [1.0]  # equal components lump into a chain that counts faults
    for faults in range(1, 17 - least):
        weights.append(weights[-1] * (17 - faults) * 1e-5 / ((16 - faults) * 1e-5 + 1))
    rate = weights[-1] * least * 1e-5 / sum(weights)
    equal = unit([1e-5] * 16)
    assert equal.hazard_per_second("exponential") == close(rate)
    assert equal.mttf_seconds() == close(1 / rate)
    rates = np.linspace(1e-5, 3e-5, 16)
    # To first order: a fatal set, in any order, each fault within the delay of the one before.
    size = 17 - least
    first_order = np.poly(-rates)[size] * np.prod(np.arange(1.0, size + 1))
    assert unit(rates).hazard_per_second() == close(first_order, 3e-3)


def test_without_repair_the_most_durable_survivor_sets_the_hazard():
    unit = RedundantUnit({"a": 1, "b": 3}, {"a": inf, "b": inf}, {"any": ["a", "b"]})
    assert unit.hazard_per_second() == unit.hazard_per_second("exponential") == close(1)
    assert unit.mttf_seconds() == close(1 + 1 / 3 - 1 / 4)


@pytest.mark.parametrize("method", METHODS)
def test_a_series_has_the_sum_of_its_rates(method):
    unit = RedundantUnit(RATES, WITHIN, {"all": list(RATES)})
    assert unit.hazard_per_second(method) == close(2.7)


@pytest.mark.parametrize("repair", ["fixed", "exponential"])
def test_longest_interval_meets_the_limit(repair):
    longest = fadec().longest_repair_seconds(CPUS, 1e-5, repair)
    assert 1e-5 * (1 - 1e-9) < fadec(longest).hazard_per_second(repair) <= 1e-5
    assert fadec().longest_repair_seconds(CPUS, 1e-3, repair) == inf
    assert fadec().longest_repair_seconds(CPUS, 1e-7, repair) == 0


def test_all_intervals_scaled_by_the_longest_factor_meet_the_limit():
    factor = RedundantUnit(RATES, WITHIN, VOTE, 0.3).longest_repair_factor(0.01)
    scaled = {name: within * factor for name, within in WITHIN.items()}
    assert RedundantUnit(RATES, scaled, VOTE, 0.3 * factor).hazard_per_second() == close(0.01)
