"""A short form of benchmarks/fleet_policies.py, and the simulated senders against closed forms."""

from dataclasses import replace

import numpy as np
import pytest

from mendwatch.config import parse
from mendwatch.simulator.fleet import SimulatedFleet
from mendwatch.simulator.trial import Change, Scenario, run_trial, with_policy
from mendwatch.simulator.unit import SimulatedUnit
from tests.support import DAY, EXAMPLES
from tests.support.models import pumps

PUMPS = parse(pumps()).fleets["pumps"]
MORE_FAILURES = Scenario(2000, 160 * DAY, DAY / 4, (Change(10 * DAY, 1, 2, 2.5),))
HARDER = {"bare": True}, {"crew": "random"}, {"crew": "even", "bare": True}


def error(policy, **changed):
    trial = run_trial(with_policy(PUMPS, policy), replace(MORE_FAILURES, **changed))
    return trial.errors(50 * DAY)["working"]


@pytest.fixture(scope="module")
def offset():
    """How far the working share settles from its target under fixed rates."""
    rates = PUMPS.model.rates.copy()
    rates[1, 2] *= 2.5
    return 0.7 - PUMPS.model.with_rates(rates).target_for_rates(PUMPS.law.target[1]).shares[1]


def test_fixed_rates_settle_where_the_chain_does(offset):
    assert error("fixed", every_seconds=DAY) == pytest.approx(offset, rel=0.25)


@pytest.mark.parametrize(
    "case", [{}, *(pytest.param(case, marks=pytest.mark.slow) for case in HARDER)], ids=str
)
def test_the_defaults_leave_at_most_a_quarter_of_that_error(offset, case):
    assert error("adaptive", **case) <= offset / 4


def test_lognormal_repairs_have_their_median():
    fleet = SimulatedFleet(PUMPS, np.array([0, 0, 1]), 20_000, 0, np.random.default_rng(0), 1.0)
    fleet.advance(2 * DAY * np.exp(-0.5))
    assert fleet.counts()[2] == pytest.approx(10_000, rel=0.03)


def test_a_pair_goes_down_if_the_other_part_fails_within_the_repair_interval():
    pair = parse((EXAMPLES / "redundant.yaml").read_text()).redundant["pair"]
    changes = SimulatedUnit(pair, 0, np.random.default_rng(0)).changes(3000 * 3600)
    story = "".join(change["state"][0] for change in changes)
    assert story.count("ff") / story.count("fr") == pytest.approx(1 - np.exp(-1), abs=0.03)
