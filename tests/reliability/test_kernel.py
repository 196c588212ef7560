import numpy as np
import pytest

from mendwatch.config import load
from mendwatch.reliability import Plant, markov_detector, mttf_seconds, overrun_probability
from tests.support import EXAMPLES

NEVER = np.inf


def test_aircraft():
    system = load(EXAMPLES / "aircraft.yaml").systems["aircraft"]
    expected = [30313.7239556, 26837.5013017, 25723.2592864, 20163.8534141]
    assert mttf_seconds(system.plant, system.configured_detector) == pytest.approx(expected, 1e-10)


def simulate(g, failure, steady, h, runs, random):
    """Follows the two steps of the model, cycle by cycle."""
    true, engaged, clock = np.zeros(runs, int), np.zeros(runs, int), np.ones(runs)
    lives, cycle = [], 0
    while len(true):
        cycle += 1
        limit = failure[true, engaged]
        fails = np.where(true == engaged, random.random(len(true)) < 1 / limit, clock > limit)
        lives += [cycle] * fails.sum()
        true, engaged, clock = true[~fails], engaged[~fails], clock[~fails]
        new_true = (g[true].cumsum(1) < random.random((len(true), 1))).sum(1)
        moved = (h[true, engaged].cumsum(1) < random.random((len(true), 1))).sum(1)
        new_engaged = np.where(clock > steady[engaged], moved, engaged)
        clock = np.where((new_true == true) & (new_engaged == engaged), clock + 1, 1)
        true, engaged = new_true, new_engaged
    return np.array(lives)


@pytest.mark.parametrize("seed", range(3))
def test_mttf_agrees_with_a_simulation(seed):
    random = np.random.default_rng(seed)
    g, h = random.dirichlet([1] * 3, 3) * 0.1 + np.eye(3) * 0.9, random.dirichlet([2] * 3, (3, 3))
    failure = random.integers(2, 7, (3, 3)) + np.eye(3) * 60
    steady = random.integers(0, 4, 3)
    lives = simulate(g, failure, steady, h, 40_000, random)
    mttf = mttf_seconds(Plant(1.0, 1 / g, failure, steady), markov_detector(h))[0]
    assert abs(lives.mean() - mttf) < 4 * lives.std() / len(lives) ** 0.5


@pytest.mark.parametrize(("alarm", "deadline"), [(1e-3, 10), (1e-15, 300), (1e-9, 10**9)])
def test_stiff_false_alarms_match_their_closed_form(alarm, deadline):
    recovery = min(0.5, 60 / deadline)
    plant = Plant(1.0, np.full((2, 2), NEVER), [[NEVER, deadline], [NEVER, NEVER]])
    detector = markov_detector([[[1, alarm], [recovery, 0]], np.eye(2)])
    overrun = np.exp(deadline * np.log1p(-recovery))
    renewal = 1 / alarm + (1 - overrun) / recovery + overrun
    assert mttf_seconds(plant, detector).tolist() == [
        pytest.approx(renewal / overrun, 1e-11),
        NEVER,
    ]
    assert overrun_probability(plant, detector)[0, 1] == pytest.approx(overrun, rel=1e-11, abs=0)


def test_a_batch_gives_what_its_models_give_alone():
    h = np.moveaxis(np.random.default_rng(0).dirichlet([1, 1], (5, 2, 2)), 0, -1)
    plant = Plant(1.0, [[NEVER, 50], [NEVER, NEVER]], [[900, 4], [5, 100]], 1)
    alone = [mttf_seconds(plant, markov_detector(h[..., i])) for i in range(5)]
    np.testing.assert_allclose(mttf_seconds(plant, markov_detector(h)).T, alone, rtol=1e-13)
