import numpy as np
import pytest
from scipy import stats

from mendwatch.config import load, parse
from mendwatch.controller import Maintenance
from mendwatch.reliability import (
    Binomial,
    Branch,
    DiscreteWeibull,
    Geometric,
    NegativeBinomial,
    Plant,
    Poisson,
    markov_detector,
    mean_time_to_absorption,
    mttf_seconds,
    reliability,
    state_probabilities,
)
from mendwatch.reliability.horizon import failure_probability
from tests.support import EXAMPLES

NEVER = np.inf
AIRCRAFT = (EXAMPLES / "aircraft.yaml").read_text()
DRIVE = load(EXAMPLES / "maintenance.yaml").systems["drive"]


def model(system):
    return system.plant, system.configured_detector


def test_aircraft():
    strict = parse(AIRCRAFT + "    mismatch: strict").systems["aircraft"]
    expected = [12575.8090524, 8386.68730510, 8273.93100680, 20163.8534141]
    assert mttf_seconds(*model(strict)) == pytest.approx(expected, rel=1e-10)
    general = parse(AIRCRAFT).systems["aircraft"]
    assert reliability(*model(general), 300)[0] == pytest.approx(0.99803884, abs=1e-8)


def test_drive():
    assert mttf_seconds(*model(DRIVE)) == pytest.approx([4554.59829903, 5979.75460123], rel=1e-10)
    curve = reliability(*model(DRIVE), np.array([0, 10, 50, 100, 200]) * 60)[0]
    assert curve == pytest.approx([1, 0.9389229, 0.6469652, 0.2429807, 0.0459721], abs=1e-7)


def test_the_maintenance_of_drive():
    search = Maintenance(*model(DRIVE), 19 * 60, 100 * 60)
    assert search.availability_without() == pytest.approx(0.431527, abs=1e-6)
    assert search.best_periodic() == pytest.approx((52 * 60, 0.464796), abs=1e-6)
    periods, availability = search.best_on_fault()
    assert [*periods, availability] == pytest.approx([NEVER, 53 * 60, 0.444282], abs=1e-6)
    assert search.criterion_limit() == pytest.approx(0.83, abs=0.01)


def test_no_maintenance_is_best_for_a_constant_hazard():
    plant = Plant(1.0, np.full((2, 2), NEVER), [[1e6, 5], [5, 1e6]])
    search = Maintenance(plant, markov_detector([np.eye(2)] * 2), 1, 1000)
    assert search.best_periodic() == pytest.approx((NEVER, 1e6 / (1e6 + 1000)))
    assert search.best_on_fault().period_seconds.tolist() == [NEVER, NEVER]
    assert search.criterion_limit() == pytest.approx(1, abs=1e-3)


def test_the_textile_factory_of_barbu_and_limnios():
    second = 0.95 * DiscreteWeibull.from_q(0.3, 0.5).mean()
    second += 0.05 * DiscreteWeibull.from_q(0.5, 0.7).mean()
    times = mean_time_to_absorption([[0, 1], [0.95, 0]], [0, 0.05], [Geometric(0.8).mean(), second])
    assert times == pytest.approx([67.19099, 65.94099], abs=1e-5)


@pytest.mark.parametrize(
    ("stay", "survival"),
    [
        (Poisson(3e5), stats.poisson(3e5).sf),
        (Binomial(100_000, 0.9), stats.binom(100_000, 0.9).sf),
        (NegativeBinomial(0.3, 1e-4), stats.nbinom(0.3, 1e-4).sf),
        (DiscreteWeibull(100.0, 0.4), lambda x: np.exp(-((x / 100) ** 0.4))),
    ],
)
@pytest.mark.parametrize("log_z", [-1e-7, -1e-5 + 2e-4j])
def test_long_sums_match_adding_every_term(stay, survival, log_z):
    x = np.arange(1, 400_001)
    s, z = survival(x), np.exp(log_z * (x - 1))
    expected = z @ s, z @ -np.diff(s, prepend=1), np.exp(log_z * len(x)) * s[-1]
    assert stay.sums(np.array(log_z), len(x)) == pytest.approx(expected, rel=1e-9, abs=1e-12)


def test_reliability_at_a_trillion_cycles_matches_its_closed_form():
    plant = Plant(1.0, [[NEVER, 1e12], [NEVER, NEVER]], [[NEVER, NEVER], [NEVER, 3e11]])
    detector = markov_detector([np.eye(2), [[0, 1], [0, 1]]])
    times, a, b = np.array([1e6, 1e11, 1e12, 5e12]), 1e-12, 1 / 3e11
    failed = (a * np.expm1(-b * times) - b * np.expm1(-a * times)) / (b - a)
    assert failure_probability(plant, detector, times)[0] == pytest.approx(failed, rel=1e-5, abs=0)
    assert reliability(plant, detector, times)[0] == pytest.approx(1 - failed, abs=1e-7)
    healthy = state_probabilities(plant, detector, times)[0, 0, 0]
    assert healthy == pytest.approx(np.exp(-a * times), abs=1e-7)


FAULTS = np.array([[NEVER, 40, 70], [NEVER, NEVER, 90], [NEVER] * 3])
FAILURE = np.array([[900, 7, 6], [8, 50, 5], [6, 7, 20]])


def simulate(strict, periods, runs=60_000):
    """Stays depend on where they lead. Gives the cycles, and who was maintained."""
    random = np.random.default_rng(3)

    def enter(true, engaged):
        matched, other = true == engaged, random.random(len(true)) < 0.3
        to = np.where(matched, (true + 1 + other) % 3, np.where(other, 3 - true - engaged, true))
        wrong = np.where(other, random.binomial(4, 0.5, len(true)), random.poisson(3, len(true)))
        return to, 1 + np.maximum(
            1, np.where(matched, np.ceil(25 * random.weibull(2, len(true))), wrong)
        )

    true = engaged = np.zeros(runs, int)
    (to, stay), clock, ends, cycle, at_20 = enter(true, engaged), np.ones(runs), [], 0, None
    while len(true):
        cycle, matched, limit = cycle + 1, true == engaged, FAILURE[true, engaged]
        maintained = matched & (clock > periods[true])
        fails = ~maintained & np.where(matched, random.random(len(true)) < 1 / limit, clock > limit)
        ends += [(cycle, True)] * maintained.sum() + [(cycle, False)] * fails.sum()
        on = ~(maintained | fails)
        true, engaged, to, stay, clock = true[on], engaged[on], to[on], stay[on], clock[on]
        held = (true != engaged) & strict
        fault = ((1 / FAULTS[true]).cumsum(1) < random.random((len(true), 1))).sum(1)
        new_true = np.where((fault < 3) & ~held, fault, true)
        new_engaged = np.where((clock == stay) & (~held | (to == true)), to, engaged)
        same = (new_true == true) & (new_engaged == engaged)
        true, engaged, clock = new_true, new_engaged, np.where(same, clock + 1, 1)
        to, stay = (np.where(same, *pair) for pair in zip((to, stay), enter(true, engaged)))
        at_20 = np.bincount(true * 3 + engaged, minlength=9) / runs if cycle == 20 else at_20
    return *np.array(ends).T, at_20


def three_modes(strict):
    def branches(true, engaged):
        to = np.eye(3)
        if true == engaged:
            return [Branch(0.7 * to[true - 2] + 0.3 * to[true - 1], DiscreteWeibull(25.0, 2.0))]
        other = Branch(0.3 * to[3 - true - engaged], Binomial(4, 0.5))
        return [Branch(0.7 * to[true], Poisson(3.0)), other]

    detector = [[branches(true, engaged) for engaged in range(3)] for true in range(3)]
    return Plant(1.0, FAULTS, FAILURE, 1, strict), detector


@pytest.mark.parametrize("strict", [pytest.param(False, marks=pytest.mark.slow), True])
def test_every_solver_agrees_with_a_simulation(strict):
    plant, detector = three_modes(strict)
    lives, _, at_20 = simulate(strict, np.full(3, NEVER))
    assert mttf_seconds(plant, detector)[0] == pytest.approx(lives.mean(), rel=0.012)
    survived = [(lives > n).mean() for n in (20, 60)]
    assert reliability(plant, detector, [20, 60])[0] == pytest.approx(survived, abs=0.007)
    assert state_probabilities(plant, detector, 20)[0].ravel() == pytest.approx(at_20, abs=0.007)

    search = Maintenance(plant, detector, 4, 100)
    period, availability = search.best_periodic()
    ups = [np.minimum(lives, n).mean() for n in range(1, 100)]
    simulated = [up / (up + 4 + 96 * (lives <= n).mean()) for n, up in enumerate(ups, 1)]
    assert [simulated[int(period) - 1], max(simulated)] == pytest.approx(
        [availability] * 2, abs=0.005
    )

    periods, availability = search.best_on_fault()
    cycles, maintained, _ = simulate(strict, periods, 200_000)
    simulated = cycles.sum() / (cycles + np.where(maintained, 4, 100)).sum()
    assert availability == pytest.approx(simulated, abs=0.005)
    assert availability > search.availability_without()
