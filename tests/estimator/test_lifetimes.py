from math import gamma, inf, log

import numpy as np
import pytest
from scipy import stats

from mendwatch.simulator import estimate_lifetime


def test_uncensored_deadlines_give_students_interval():
    times = [3.0, 4.5, 4.5, 7.0, 11.0]
    life = estimate_lifetime(times, [True] * 5, constant_hazard=False)
    assert (life.seconds, life.lower_bound) == (pytest.approx(6), False)
    assert life.interval_seconds == pytest.approx(stats.t.interval(0.9, 4, 6, stats.sem(times)))


def test_the_survival_curve_is_scipys():
    times, failed = np.array([2, 3, 3, 5, 8, 8, 9]), np.array([1, 0, 1, 1, 0, 1, 1], bool)
    steps, share = estimate_lifetime(times, failed, constant_hazard=False).survival
    reference = stats.ecdf(stats.CensoredData.right_censored(times, ~failed))
    assert share == pytest.approx(reference.sf.evaluate(steps))


@pytest.mark.parametrize(("shape", "watched"), [(1, 0.7), (3, 3.0)])
def test_intervals_cover_the_mean_under_censoring(shape, watched):
    random, covered = np.random.default_rng(1), 0
    for _ in range(600):
        lives, ends = random.weibull(shape, 80), random.exponential(watched, 80)
        life = estimate_lifetime(np.minimum(lives, ends), lives <= ends, constant_hazard=shape == 1)
        covered += life.interval_seconds[0] <= gamma(1 + 1 / shape) <= life.interval_seconds[1]
    assert 0.87 < covered / 600 < 0.95


@pytest.mark.parametrize(("matched", "bound"), [(True, 1000 / log(20)), (False, 100 * 0.05**0.1)])
def test_no_failure_gives_a_lower_bound(matched, bound):
    life = estimate_lifetime([100] * 10, [False] * 10, constant_hazard=matched)
    assert life.lower_bound
    assert (life.seconds, *life.interval_seconds) == pytest.approx((bound, bound, inf))


def test_a_deadline_with_survivors_is_a_lower_bound():
    life = estimate_lifetime([4, 5, 6, 10], [1, 1, 1, 0], constant_hazard=False)
    assert life.lower_bound
    assert 0 < life.seconds < 6.25
    assert life.interval_seconds[1] == inf


def test_one_failure_is_not_certainty():
    assert estimate_lifetime([4], [True], constant_hazard=False).interval_seconds == (0.2, inf)
