import numpy as np
import pytest

from mendwatch.config import load
from mendwatch.controller import Law, admissible_gain
from mendwatch.controller.admissible import broken_conditions, rate_bounds
from tests.support import DAY, EXAMPLES

FLEETS = load(EXAMPLES / "fleets.yaml").fleets
PUMPS, TURBINES = FLEETS["pumps"], FLEETS["turbines"]
GAIN = np.array([[0.26, 0.131], [0.27, 0.40]]) / DAY


def test_targets_and_mttf():
    assert PUMPS.law.target.check_rates * DAY == pytest.approx([0.0171818, 0.0414286], abs=1e-7)
    assert PUMPS.model.mttf_seconds([0, 1], [2])[1] / DAY == pytest.approx(117.475728, abs=1e-6)
    shares = [0.220130, 0.723613, 0.012651, 0.043607]
    assert TURBINES.law.target.shares == pytest.approx(shares, abs=1e-6)


@pytest.mark.parametrize(
    ("stored", "working", "rates"),
    [
        (0.3, 0.5, [0.0143333, 0.0532]),
        (0.02, 0.9, [0.0171818, 0.0322222]),
        (0.9, 0.02, [(-0.0782 + 0.26 * 0.68 - 0.131 * 0.68 - 0.0003) / 0.9, 0.0414286]),
        (0.01, 0.01, [0.0171818, 0.0414286]),
    ],
)
def test_the_four_regions(stored, working, rates):
    law = Law(PUMPS.model, PUMPS.law.target, GAIN, rho=0.05)
    found = law.check_rates([stored, working, 1 - stored - working]).per_second
    assert found * DAY == pytest.approx(rates, abs=1e-7)


def test_an_admissible_gain_stays_within_the_papers_bounds():
    model, target = PUMPS.model, PUMPS.law.target
    for gain in GAIN, admissible_gain(model, target):
        law, bounds = (
            Law(model, target, gain, min_rate=-np.inf),
            rate_bounds(model, target, gain, 0.05),
        )
        shares = np.random.default_rng(0).dirichlet([0.5] * 3, 500)
        rates = np.array([law.check_rates(x).per_second for x in shares])
        assert (bounds >= -1e-18).all()
        assert (rates >= bounds[:, 0] - 1e-18).all() and (rates <= bounds[:, 1] + 1e-18).all()
    assert "(15) on k2" in broken_conditions(model, target, np.eye(2) / DAY)


def test_a_plan_is_followed_as_failures_rise():
    worse = TURBINES.model.with_rates(TURBINES.model.rates.copy())
    worse.rates[1, 3] *= 2.5
    shares = [0.3, 0.6, 0.05, 0.05]
    assert TURBINES.law.check_rates(shares).per_second * DAY == pytest.approx([1 / 90, 1 / 30])
    rates = TURBINES.law.check_rates(shares, worse).per_second * DAY
    assert rates == pytest.approx([1 / 90, 1 / 30 - 0.015])


def test_limits_clamp_and_are_reported():
    rates, saturated = PUMPS.law.check_rates([0.6, 0.3, 0.1])
    assert (rates * DAY).tolist() == [pytest.approx(0.2), 0] and saturated.all()


@pytest.mark.parametrize("seconds", [1e-3, DAY, 1e12])
def test_the_observer_stays_in_the_simplex(seconds):
    shares = TURBINES.model.advance(np.array([0, 0, 1.0, 0]), [1e-3, 0], seconds)
    assert shares.min() >= 0 and shares.sum() == pytest.approx(1)


def test_excess_uptime_is_the_integral_of_availability_less_its_limit():
    model, (target, rates), shares = PUMPS.model, PUMPS.law.target, np.array([0.1, 0.4, 0.5])
    excess, total, step = model.excess_uptime_seconds(shares, rates, [0, 1]), 0.0, DAY / 200
    for _ in range(200 * 100):
        total += (shares - target)[:2].sum() * step
        shares = shares + shares @ model.generator(rates) * step
    assert excess == pytest.approx(total, rel=1e-4) and excess < 0
